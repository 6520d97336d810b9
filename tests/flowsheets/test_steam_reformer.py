import tomllib
from itertools import product

import cantera as ct
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from idaes.core.util.diagnostics_tools import DiagnosticsToolbox
from pyomo.util.check_units import assert_units_consistent

from flowfly import InputError, SolveError, data
from flowfly.flowsheets import build, results, run
from flowfly.properties.compounds.table import find_species
from flowfly.solver import diagnose, solve
from helpers import assert_closes

EXAMPLE = tomllib.loads(data.example("steam_reformer"))["inputs"]
UNITS = {  # streams in, streams out, duty
    "mixer": (["natural_gas", "steam"], ["mixed_feed"], None),
    "preheater, cold": (["mixed_feed"], ["preheated_feed"], "preheater"),
    "preheater": (["mixed_feed", "reformate"], ["preheated_feed", "cooled_reformate"], None),
    "reformer": (["preheated_feed"], ["reformate"], "reformer"),
    "cooler": (["cooled_reformate"], ["shift_feed"], "cooler"),
    "shift": (["shift_feed"], ["shifted_gas"], None),
    "separator": (["shifted_gas"], ["hydrogen", "tail_gas"], None),
    "burner": (["tail_gas", "fuel", "air"], ["flame"], None),
    "furnace": (["flame"], ["flue_gas"], "furnace"),
    "plant": (["natural_gas", "steam", "fuel", "air"], ["hydrogen", "flue_gas"], "cooler"),
}


@pytest.fixture(scope="module")
def plant():
    return run("steam_reformer")


def assert_every_unit_closes(plant):
    for entering, leaving, duty in UNITS.values():
        streams = ([plant["streams"][name] for name in names] for names in (entering, leaving))
        assert_closes(*streams, plant["duties"].get(duty, 0.0), tolerance=1e-10)


def shomate_gas(names, temperature):
    """A Cantera gas with our coefficients near one temperature."""
    species = []
    for ours in map(find_species, names):
        r = next(r for r in ours.ranges if temperature <= r.high)
        coefficients = [r.a, r.b, r.c, r.d, r.e, r.f, r.g]
        species.append(ct.Species(ours.name, dict(ours.elements)))
        species[-1].thermo = ct.ShomatePoly2(200, 6000, 1e5, [1000, *coefficients, *coefficients])
    return ct.Solution(thermo="ideal-gas", species=species)


def nasa_gas(names):
    """A Cantera gas on NASA's own fits, which are for 1 bar but load as for 1 atm."""
    species = [s for s in ct.Species.list_from_file("nasa_gas.yaml") if s.name in names]
    for s in species:
        s.thermo = ct.NasaPoly2(s.thermo.min_temp, s.thermo.max_temp, 1e5, s.thermo.coeffs)
    return ct.Solution(thermo="ideal-gas", species=species)


def gases(stream):
    return {name: flow for name, flow in stream["flow_mol"].items() if name != "C(s)"}


def quantity(gas, stream, pressure):
    gas.TPX = stream["temperature"], pressure, gases(stream)
    return ct.Quantity(gas, moles=sum(gases(stream).values()) / 1000, constant="HP")


def test_elements_and_energy_close_in_every_unit(plant):
    assert_every_unit_closes(plant)


def test_the_reformate_is_canteras_equilibrium_on_the_same_data(plant):
    feed, product = (plant["streams"][name] for name in ("preheated_feed", "reformate"))
    gas = shomate_gas(gases(feed), product["temperature"])
    gas.TPX = product["temperature"], product["pressure"], gases(feed)
    gas.equilibrate("TP", rtol=1e-12)
    total = sum(gases(product).values())
    assert [flow / total for flow in gases(product).values()] == pytest.approx(gas.X, rel=1e-7)


@pytest.mark.parametrize(
    "unit", ["mixer", "preheater, cold", "reformer", "cooler", "burner", "furnace"]
)
def test_each_unit_agrees_with_cantera_on_nasa_data(plant, unit):
    entering, (leaving,), duty = UNITS[unit]
    outlet = plant["streams"][leaving]
    gas = nasa_gas(gases(outlet))
    first, *others = (quantity(gas, plant["streams"][n], outlet["pressure"]) for n in entering)
    mixed = sum(others, first)
    mixed.HP = mixed.h + plant["duties"].get(duty, 0.0) / mixed.mass, None
    if unit in ("reformer", "burner"):
        mixed.equilibrate("HP")
    assert pytest.approx(outlet["temperature"], abs=1.5) == mixed.T
    flows = dict(zip(gas.species_names, 1000 * mixed.moles * mixed.X, strict=True))
    assert flows == pytest.approx(gases(outlet), rel=0.02, abs=1e-3)


def test_the_shift_agrees_with_cantera_and_leaves_methane_alone(plant):
    inlet, outlet = (plant["streams"][name] for name in ("shift_feed", "shifted_gas"))
    gas = nasa_gas(gases(outlet))
    assert quantity(gas, outlet, 1e5).enthalpy == pytest.approx(
        quantity(gas, inlet, 1e5).enthalpy, rel=2e-4
    )
    shifting = {name: inlet["flow_mol"][name] for name in ("CO", "H2O", "CO2", "H2")}
    gas = shomate_gas(shifting, outlet["temperature"])
    gas.TPX = outlet["temperature"], 1e5, shifting
    gas.equilibrate("TP")
    assert gas["CO"].X[0] * sum(shifting.values()) == pytest.approx(outlet["flow_mol"]["CO"], 1e-7)
    assert outlet["flow_mol"]["CH4"] == inlet["flow_mol"]["CH4"]


def test_the_efficiency_charges_fuel_and_steam(plant):
    streams = {name: stream["flow_mol"] for name, stream in plant["streams"].items()}
    burnt = {"CH4": 802.3e3, "C2H6": 1428.6e3, "C3H8": 2043.1e3}  # lower heating values, J/mol
    heat = sum(q * (streams["natural_gas"][j] + streams["fuel"][j]) for j, q in burnt.items())
    steam = streams["steam"]["H2O"] * (44.0e3 + 11.35e3)  # evaporation, and heating to 350 °C
    assert streams["steam"]["H2O"] == pytest.approx(3 * (93 + 7 + 3))
    assert streams["hydrogen"]["H2"] == pytest.approx(0.85 * streams["shifted_gas"]["H2"])
    expected = 241.8e3 * streams["hydrogen"]["H2"] / (heat + steam)
    assert plant["efficiency"] == pytest.approx(expected, rel=5e-4)


def test_surplus_tail_gas_needs_no_fuel_and_too_little_steam_gives_graphite():
    plant = run("steam_reformer", steam_to_carbon=0.5, reformer_temperature=1000)
    assert not any(plant["streams"]["fuel"]["flow_mol"].values())
    assert plant["streams"]["flue_gas"]["temperature"] > 1100
    assert plant["streams"]["reformate"]["flow_mol"]["C(s)"] > 0 > plant["graphite_margin"]
    assert_every_unit_closes(plant)


@settings(max_examples=10)
@given(
    st.fixed_dictionaries(
        {
            "gas_flow": st.sampled_from([1e-6, 1, 1e5]),
            "pressure": st.floats(1e5, 6e6),
            "steam_to_carbon": st.floats(0, 6),
            "reformer_temperature": st.floats(700, 1400),
            "hydrogen_recovery": st.floats(0, 1),
            "excess_air": st.floats(0, 0.5),
        }
    )
)
def test_it_converges_cold_anywhere(inputs):
    assert_every_unit_closes(run("steam_reformer", **inputs))


def test_the_optimum_is_no_worse_than_a_grid_search():
    best, m = run("steam_reformer", **EXAMPLE), build("steam_reformer")
    assert_every_unit_closes(best)
    assert best["streams"]["reformate"]["flow_mol"]["C(s)"] == 0
    keys = "reformer_temperature", "pressure", "steam_to_carbon"
    t, _, ratio = (best["optimum"][key] for key in keys)
    coarse = product((973.15, 1050, 1150, 1223.15), (15e5, 25e5, 40e5), (1, 1.5, 2, 3, 5))
    near = product((t - 1, t, t + 1), (15e5, 15.1e5), (ratio - 0.01, ratio, ratio + 0.01))
    for point in [*coarse, *near]:
        for key, number in zip(keys, point, strict=True):
            m.inputs[key].fix(number)
        solve(m)
        found = results(m)
        assert found["graphite_margin"] < 0 or found["efficiency"] <= best["efficiency"] + 1e-8


@pytest.mark.parametrize("limit", ["graphite_margin", "streams.reformate.flow_mol.C(s)"])
@pytest.mark.parametrize("start", [0.5, 4])
def test_an_optimum_can_lie_on_the_graphite_limit(limit, start):
    study = {
        "minimize": "duties.steam",
        "over": {"steam_to_carbon": [0.3, 5]},
        "subject_to": {limit: [0, None if limit == "graphite_margin" else 0]},
    }
    best = run("steam_reformer", steam_to_carbon=start, optimize=study)
    assert best["streams"]["reformate"]["flow_mol"]["C(s)"] == 0
    assert best["graphite_margin"] == pytest.approx(0, abs=1e-6)


def test_the_model_is_sound_and_a_specification_can_be_swapped(plant):
    m = build("steam_reformer")
    assert_units_consistent(m)
    DiagnosticsToolbox(m).assert_no_structural_warnings(ignore_evaluation_errors=True)
    m.inputs["gas_flow"].unfix()
    m.fs.separator.hydrogen.flow_mol_comp[0, "H2"].fix(1000)
    solve(m)
    assert m.inputs["gas_flow"].value == pytest.approx(1000 / plant["hydrogen_yield"])
    assert not diagnose(m).ill_conditioned
    assert "reformate" in m.fs.stream_table()


def test_results_are_refused_until_the_model_is_solved_at_its_inputs():
    m = build("steam_reformer")
    solve(m)
    m.inputs["pressure"].fix(20e5)
    with pytest.raises(SolveError, match="not solved"):
        results(m)


@pytest.mark.parametrize(
    ("inputs", "words"),
    [
        ({"gas_mole_frac": {"CH4": 0.9}}, "add up to 0.9"),
        ({"gas_mole_frac": {"ch4": 1}}, "Did you mean CH4"),
        ({"gas_mole_frac": {"N2": 1}}, "no hydrocarbon"),
        ({"hydrogen_recovery": 85}, "hydrogen_recovery"),
        ({"reformer_temperature": 600}, "reformer_temperature"),
        ({"pressure_drop": "30 bar"}, "pressure_drop"),
        ({"excess_air": 4}, "too cold.*excess_air"),
    ],
)
def test_refusals_name_their_cause(inputs, words):
    with pytest.raises(InputError, match=words):
        run("steam_reformer", **inputs)
