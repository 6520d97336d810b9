"""The electrolyte package: its laws, its definition, and what it refuses."""

import json
import math

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from idaes.core.util.exceptions import PropertyNotSupportedError
from pyomo.environ import units, value

from battery import PackageBattery
from electrolyte_helpers import Reference, amine, decaying, ln_constant, shipped, slow_carbonate
from flowfly import FlowflyWarning, InputError
from flowfly.flowsheets import build, results, run
from flowfly.properties import ElectrolyteParameterBlock, builtin_species, read_solvent
from flowfly.solver import solve

LOADED = {"K2CO3": 1.5, "CO2": 0.6}


class TestHarness(PackageBattery):
    def configure(self):
        self.prop_pack = ElectrolyteParameterBlock
        self.param_args = {"solvent": "k2co3"}
        self.prop_args = {}
        self.has_density_terms = False


def speciate(solvent, molality, temperature=320, **inputs):
    liquid = {"temperature": temperature, "molality": molality}
    return run("speciation", solvent=solvent, liquid=liquid, **inputs)


def state_of(solvent, molality, temperature=320):
    m = build(
        "speciation", solvent=solvent, liquid={"temperature": temperature, "molality": molality}
    )
    solve(m)
    return m, m.fs.feed.outlet_state[0]


def test_against_phreeqc():
    """PHREEQC through phreeqpython 1.6.2, with phreeqc.dat."""
    carbonate = speciate("k2co3", {"K2CO3": 0.005, "CO2": 0.003}, 298.15)
    assert carbonate["ph"] == pytest.approx(9.696, abs=0.01)
    assert carbonate["molality"]["CO3-2"] == pytest.approx(0.001946, rel=5e-3)
    assert carbonate["vapor_pressure"]["CO2"] == pytest.approx(7.327, rel=5e-3)
    equivalence = speciate("ammonia_hcl", {"HCl": 0.01, "NH3": 0.01}, 298.15)
    assert equivalence["ph"] == pytest.approx(5.665, abs=0.01)
    assert equivalence["molality"]["NH3"] == pytest.approx(2.360e-6, rel=5e-3)


def test_an_amine_on_molarities():
    """testlablib at 169cc56, iterated to convergence."""
    found = speciate(amine(), {"MEA": 7, "CO2": 2.8}, 313.15)
    assert found["molality"]["MEACOO-"] == pytest.approx(2.72409, rel=1e-4)
    assert found["vapor_pressure"]["CO2"] == pytest.approx(240.93, rel=1e-3)
    assert found["heat_of_absorption"]["CO2"] == pytest.approx(82638, rel=1e-3)


@pytest.fixture(scope="module")
def models():
    names = {"k2co3": ("K2CO3", "CO2", "KOH"), "ammonia_hcl": ("HCl", "NH3", "NH4Cl")}
    return {name: (state_of(name, dict.fromkeys(fed, 0.1))[0], fed) for name, fed in names.items()}


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    name=st.sampled_from(["k2co3", "ammonia_hcl"]),
    amounts=st.tuples(*[st.just(0.0) | st.floats(-12, -0.4).map(lambda x: 10**x)] * 3),
    temperature=st.floats(274, 443),
)
def test_any_liquid_obeys_mass_action_and_its_balances(models, name, amounts, temperature):
    (m, fed), reference = models[name], Reference(shipped(name))
    for species, amount in zip(fed, amounts, strict=True):
        m.inputs[f"liquid.molality.{species}"].fix(amount)
    m.inputs["liquid.temperature"].fix(temperature)
    solve(m)
    solvent, flows = read_solvent(name), results(m)["flow_mol"]
    given = solvent.true_amounts(dict(zip(fed, amounts, strict=True)), "molality")
    assert solvent.totals.of_amounts(flows) == pytest.approx(
        solvent.totals.of_amounts(given), rel=1e-9, abs=0
    )
    n = reference.array(flows)
    assert n @ reference.z == pytest.approx(0, abs=1e-9 * (n @ abs(reference.z)))
    for nu, reaction in zip(reference.nu, reference.data["reactions"], strict=True):
        if n[nu != 0].all():
            quotient = nu @ reference.ln_activities(np.maximum(n, 1e-300))
            assert quotient == pytest.approx(ln_constant(reaction["ln_k"], temperature), abs=1e-7)


@pytest.mark.parametrize("solvent", ["k2co3", shipped("k2co3") | {"cp_mass": 3500}])
def test_the_slopes_in_temperature_are_those_of_the_shifting_equilibrium(solvent):
    found, sides = (
        speciate(solvent, LOADED),
        [state_of(solvent, LOADED, t) for t in (319.99, 320.01)],
    )
    (_, cold), (_, hot) = sides
    assert found["cp_mass"] == pytest.approx(value(hot.enth_mass - cold.enth_mass) / 0.02, rel=1e-6)
    for j, heat in found["heat_of_absorption"].items():
        slope = math.log(value(hot.vapor_pressure[j] / cold.vapor_pressure[j])) / 0.02
        assert heat == pytest.approx(8.314462618 * 320**2 * slope, rel=1e-6)


def test_the_sensitivities_of_the_species():
    m, state = state_of("k2co3", LOADED)
    slopes, before = state.sensitivities(), results(m)["flow_mol"]
    m.fs.feed.material_balances.deactivate()
    state.flow_mol_comp.fix()
    for cause, variable in (
        ("CO2", state.flow_mol_comp["CO2"]),
        ("temperature", state.temperature),
    ):
        variable.fix(variable.value + 1e-6)
        solve(m)
        after = results(m)["flow_mol"]
        for j in ("CO2", "CO3-2", "H+"):
            assert slopes[j][cause] == pytest.approx((after[j] - before[j]) / 1e-6, rel=1e-4)
        before = after


def test_the_entropy_follows_from_the_same_equilibria():
    """T ds = dh on warming, and dissolving a gas at its vapour pressure destroys nothing."""
    (_, cold), (_, hot) = sides = [state_of("k2co3", LOADED, t) for t in (349.9, 350.1)]
    gained = value(hot.flow_enth_phase["Liq"] - cold.flow_enth_phase["Liq"])
    assert 350 * value(hot.flow_entr - cold.flow_entr) == pytest.approx(gained, rel=1e-4)

    (m, state), _ = sides
    for j in ("CO2", "H2O"):
        m.fs.feed.material_balances.deactivate()
        state.flow_mol_comp.fix()
        gibbs = state.flow_enth_phase["Liq"] - state.temperature * state.flow_entr
        before, pressure = value(gibbs), value(state.vapor_pressure[j])
        state.flow_mol_comp[j].fix(state.flow_mol_comp[j].value + 1e-5)
        solve(m)
        potential = builtin_species()[j].gibbs_mol(349.9) + 8.314 * 349.9 * math.log(pressure / 1e5)
        assert (value(gibbs) - before) / 1e-5 == pytest.approx(potential, abs=150)


def test_pure_water_at_rest_has_its_tabulated_exergy():
    _, state = state_of("k2co3", {}, 298.15)
    assert value(state.flow_exergy / state.flow_mol) == pytest.approx(900, abs=50)  # Szargut


def test_a_solvent_without_one_standard_state_has_no_exergy():
    _, state = state_of(decaying(), {"A": 1})
    with pytest.raises(PropertyNotSupportedError, match="cp_mass"):
        state.flow_exergy  # noqa: B018


@pytest.mark.parametrize("basis", ["molality", "mole_frac", "molarity", "mass_frac", "none"])
def test_a_concentration_may_be_on_any_basis(basis):
    solvent = shipped("ammonia_hcl")
    solvent["reactions"][1]["basis"] = {"NH3": "molarity", "NH4+": basis}
    solvent["volatile"]["NH3"]["basis"] = basis
    found = speciate(solvent, {"NH3": 0.5, "HCl": 0.2})

    def activity(j, on):
        return found["activity_coefficient"][j] * (1 if on == "none" else found[on][j])

    quotient = activity("NH3", "molarity") * activity("H+", "molality") / activity("NH4+", basis)
    assert math.log(quotient) == pytest.approx(ln_constant(solvent["reactions"][1]["ln_k"], 320))
    volatility = math.exp(ln_constant(solvent["volatile"]["NH3"]["ln_k"], 320))
    assert found["vapor_pressure"]["NH3"] == pytest.approx(volatility * activity("NH3", basis))
    moles, mass = found["flow_mol"]["NH3"], found["flow_mass"]
    assert found["molarity"]["NH3"] == pytest.approx(moles * found["density"] / mass)


@pytest.mark.parametrize("cp", [None, 4000])
@pytest.mark.parametrize("mode", ["isothermal", "adiabatic"])
def test_callables_give_what_the_same_data_give(mode, cp):
    def as_callable(a):
        def ln_k(state):
            t = state.temperature / units.K
            return a[0] + a[1] / t + a[2] * pyo.log(t) + a[3] * t + a[4] / t**2 + a[5] * t**2

        return ln_k

    def ln_gamma(state, j):
        return math.log(10) * 0.1 * state.ionic_strength * units.kg / units.mol

    def density(state):
        dissolved = sum(state.molarity[j] * mass for j, mass in masses.items() if j != "H2O")
        return 997.4 - 0.4616 * (state.temperature - 298.15) + 299.8 * dissolved / state.dens_mass

    data, mine = shipped("ammonia_hcl"), shipped("ammonia_hcl")
    masses = {j: species["molar_mass"] for j, species in data["species"].items()}
    for entry in (*mine["reactions"], *mine["volatile"].values()):
        entry["ln_k"] = as_callable(entry["ln_k"])
    mine["species"]["NH3"] |= {"b": 0, "ln_gamma": ln_gamma}
    mine["density"] = density
    if cp:
        data["cp_mass"], mine["cp_mass"] = cp, lambda state: cp * (state.temperature - 298.15)
    ours, expected = (speciate(s, {"NH3": 1, "HCl": 0.4}, mode=mode) for s in (mine, data))
    for key, numbers in expected.items():
        assert ours[key] == pytest.approx(numbers, rel=1e-8), key


def test_further_properties_and_rates_may_be_callables():
    solvent = decaying() | {"properties": {"visc_d": lambda state: 0.3 / state.temperature}}
    solvent["rate_reactions"][0] |= {
        "ln_k_forward": None,
        "rate": lambda s: s.molarity["A"] * s.visc_d,
    }
    _, state = state_of(solvent, {"A": 1 / 0.95}, 300)
    assert value(state.generation["B"]) == pytest.approx(1.0)


def neutral(reactions, **masses):
    """Made-up solutes in water, of which the first has a cp_mol."""
    solvent = decaying() | {"rate_reactions": [], "reactions": reactions}
    del solvent["volatile"]["A"]
    species = {j: {"molar_mass": mass} for j, mass in masses.items()}
    for j in list(species)[: len(species) - len(reactions)]:
        species[j]["cp_mol"] = 0
    return solvent | {"species": {"H2O": solvent["species"]["H2O"]} | species}


@pytest.mark.parametrize("fed", [{"A": 1}, {"B": 0.5}, {}])
def test_totals_need_not_count_whole_pieces(fed):
    reaction = {"stoichiometry": {"A": -3, "B": 2}, "ln_k": [1.0]}
    found = speciate(neutral([reaction], A=0.02, B=0.03), fed)["molality"]
    expected = fed.get("A", 0) + 1.5 * fed.get("B", 0)
    assert found["A"] + 1.5 * found["B"] == pytest.approx(expected, abs=1e-15)
    assert found["B"] ** 2 == pytest.approx(math.e * found["A"] ** 3, rel=1e-9, abs=0)


@pytest.mark.filterwarnings("ignore:The answer is not unique")  # how traces of A and B compare
@pytest.mark.parametrize("fed", [{"C": 1}, {"D": 1, "A": 0.1}, {"A": 1, "B": 2}, {"A": 1}])
def test_a_total_may_be_negative(fed):
    reaction = {"stoichiometry": {"A": -1, "D": -1, "B": 1, "C": 1}, "ln_k": [1.0]}
    found = speciate(neutral([reaction], A=0.02, B=0.03, C=0.04, D=0.05), fed)["molality"]
    extents = [(found[j] - fed.get(j, 0)) / nu for j, nu in reaction["stoichiometry"].items()]
    assert extents == pytest.approx([extents[0]] * 4, abs=1e-12)
    assert found["B"] * found["C"] == pytest.approx(
        math.e * found["A"] * found["D"], rel=1e-9, abs=0
    )


def test_a_strong_brine_is_warned_of():
    with pytest.warns(FlowflyWarning, match="ionic strength exceeds 1 mol/kg"):
        speciate("ammonia_hcl", {"NH4Cl": 3})


@pytest.mark.parametrize("solvent", ["k2co3", "ammonia_hcl", slow_carbonate(), decaying()])
def test_a_solvent_comes_back_from_its_file(solvent, tmp_path):
    read_solvent(solvent).save(tmp_path / "mine.json")
    assert json.loads((tmp_path / "mine.json").read_text("utf-8"))["format"] == 1
    assert read_solvent(tmp_path / "mine.json").model_dump() == read_solvent(solvent).model_dump()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_needs_no_format_and_may_be_in_any_unicode(encoding, tmp_path):
    content = shipped("k2co3")
    del content["format"]
    (tmp_path / "old.json").write_text(json.dumps(content), encoding=encoding)
    assert (
        read_solvent(str(tmp_path / "old.json")).model_dump() == read_solvent("k2co3").model_dump()
    )


def test_a_callable_cannot_be_saved(tmp_path):
    with pytest.raises(InputError, match="callable"):
        read_solvent(decaying() | {"density": lambda state: 1000}).save(tmp_path / "mine.json")
    assert not list(tmp_path.iterdir())


WATER_TWICE = {"stoichiometry": {"H2O": -2, "H+": 2, "OH-": 2}, "ln_k": [-64]}


@pytest.mark.parametrize(
    ("path", "content", "word"),
    [
        ("species.HCO3-.molar_mass", 0.062, "conserve mass"),
        ("species.HCO3-.molar_mass", -1, "molar_mass"),
        ("species.CO3-2.charge", -1, "conserve charge"),
        ("reactions.2", WATER_TWICE, "independent"),
        ("species.K+.cp_mol", None, "enthalpy.*K\\+ open"),
        ("species.OH-.cp_mol", 1, "enthalpy.*twice"),
        ("reactions.0.basis", {"H+": "normality"}, "normality"),
        ("reactions.0.stoichiometry.H3O+", 1, "'H3O\\+'"),
        ("reactions.0.ln_k", [1] * 7, "ln_k"),
        ("volatile.CO2.law", "dalton", "dalton"),
        ("volatile.K+", {"law": "henry", "ln_k": [0]}, "no charge"),
        ("apparent.KCl", {"K+": 1, "Cl-": 1}, "'Cl-'"),
        ("colour", 1, "'colour'"),
        ("density", 0, "density"),
        ("density", math.nan, "density"),
        ("temperature_range", [400, 300], "temperature_range"),
        ("format", 2, "format is 2"),
    ],
)
def test_a_wrong_definition_is_refused(path, content, word):
    branch = solvent = shipped("k2co3")
    *parents, last = (int(key) if key.isdigit() else key for key in path.split("."))
    for key in parents:
        branch = branch[key]
    branch[last] = content
    with pytest.raises(InputError, match=word):
        read_solvent(solvent)


@pytest.mark.parametrize(
    ("text", "word"),
    [("{", "not valid JSON"), ("[]", "one object"), (" " * 2_000_000, "limit")],
    ids=range(3),
)
def test_a_wrong_file_is_refused(text, word, tmp_path):
    (tmp_path / "mine.json").write_text(text)
    with pytest.raises(InputError, match=word):
        read_solvent(tmp_path / "mine.json")
    with pytest.raises(InputError, match="Did you mean k2co3"):
        read_solvent("K2CO3")
