"""The fluid package: the laws of thermodynamics for every method, and other people's numbers."""

import numpy as np
import pyomo.environ as pyo
import pytest
from chemicals import iapws
from idaes.models.unit_models import Feed
from pytest import approx
from thermo import PRMIX, SRKMIX
from thermo.unifac import DOUFIP2016, DOUFSG, UNIFAC

from flowfly import InputError
from flowfly.properties.constants import GAS_CONSTANT as R
from flowfly.properties.fluid.methods import make_mixture
from flowfly.solver import solve
from fluid_helpers import flash, real_flowsheet, warnings_of

ATM = 101325.0
GAS = ["methane", "carbon dioxide", "n-pentane"]
POLAR = ["acetone", "methanol", "water"]
OIL = ["n-pentane", "n-hexane", "benzene"]
METHODS = {
    "peng_robinson": (GAS, {"kij": "library"}),
    "srk": (GAS, {"kij": "library"}),
    "ideal": (OIL, {}),
    "nrtl": (POLAR, {"vapor_method": "peng_robinson"}),
    "uniquac": (POLAR, {}),
    "unifac": (POLAR, {"vapor_method": "srk"}),
    "auto": (["carbon dioxide", "hydrogen", "water"], {}),
    "steam": (["water"], {}),
    "raoult_pr": (OIL, {}),
    "raoult_antoine": (OIL, {}),
}


def random_phases(method, kind):
    """Functions that give a phase near a seeded random state, with that state."""
    names, options = METHODS[method]
    mixture, rng = make_mixture(names, method, **options), np.random.default_rng(5)
    for _ in range(6):
        x = rng.dirichlet(np.ones(len(names)))
        x[-1] += 30 * (kind == "Liq" and method in ("peng_robinson", "srk", "auto"))
        temperature = rng.uniform(290, 350) if kind == "Liq" else rng.uniform(420, 600)
        pressure = rng.uniform(20e5, 40e5) if kind == "Liq" else rng.uniform(0.2e5, 3e5)

        def phase(temperature, pressure, amounts):
            return mixture.phase(kind, temperature, pressure, (amounts / amounts.sum()).tolist())

        yield phase, temperature, pressure, x / x.sum()


def derivative(function, at):
    return (function(at * (1 + 1e-5)) - function(at * (1 - 1e-5))) / (2e-5 * at)


@pytest.mark.parametrize("kind", ["Liq", "Vap"])
@pytest.mark.parametrize("method", METHODS)
class TestIdentities:
    def test_the_gibbs_energy_is_h_minus_ts_and_its_slope_is_minus_s(self, method, kind):
        for phase, t, p, x in random_phases(method, kind):
            here = phase(t, p, x)
            pure = [gas.enth_mol(t) - t * gas.entr_mol(t) for gas in here.mixture.ideal_gases]
            potentials = pure + R * t * (np.log(x * p / 1e5) + here.log_fugacity_coeff)
            assert here.enth_mol - t * here.entr_mol == approx(x @ potentials, rel=1e-10)
            slope = derivative(lambda at, f=phase, p=p, x=x: f(at, p, x).gibbs_mol, t)
            assert slope == approx(-here.entr_mol, rel=1e-6)

    def test_gibbs_duhem(self, method, kind):
        for phase, t, p, x in random_phases(method, kind):
            for step in 1e-6 * np.diag(x):
                up, down = (phase(t, p, x + s).log_fugacity_coeff for s in (step, -step))
                assert x @ (np.array(up) - down) / 2e-6 == approx(0, abs=1e-6)


@pytest.mark.filterwarnings("ignore::flowfly.FlowflyWarning")
@pytest.mark.parametrize("method", METHODS)
def test_a_state_has_equal_fugacities_and_cp_is_the_slope_of_its_enthalpy(method):
    names, options = METHODS[method]
    m, package = real_flowsheet(names, property_method=method, **options)
    m.fs.feed = Feed(**package)
    state, rng = m.fs.feed.properties[0], np.random.default_rng(1)
    for flow in state.flow_mol_comp.values():
        flow.fix(rng.uniform(0.5, 1))
    state.pressure.fix(2e5 if names != GAS else 30e5)
    state.quality.fix(0.8)
    solve(m)
    t, p, mixture = state.temperature.value, state.pressure.value, state.mixture
    for kind in ("Liq", "Vap"):
        x = [pyo.value(state.phase_mole_frac[kind, j]) for j in names]
        fugacities = p * np.array(x) * np.exp(mixture.phase(kind, t, p, x).log_fugacity_coeff)
        assert fugacities == approx([pyo.value(f) for f in state.fugacity.values()], rel=1e-7)
        slope = derivative(lambda at, k=kind, x=x: mixture.phase(k, at, p, x).enth_mol, t)
        assert pyo.value(state.cp_mol_phase[kind]) == approx(slope, rel=1e-5)


@pytest.mark.parametrize(("method", "theirs"), [("peng_robinson", PRMIX), ("srk", SRKMIX)])
def test_a_cubic_agrees_with_thermo(method, theirs):
    mixture, x = make_mixture(GAS, method, kij=[[*GAS[:2], 0.1]]), [0.6, 0.3, 0.1]
    keys = {"Tcs": "temperature_crit", "Pcs": "pressure_crit", "omegas": "omega"}
    constants = {k: [getattr(c, name) for c in mixture.compounds] for k, name in keys.items()}
    kijs = [[0, 0.1, 0], [0.1, 0, 0], [0, 0, 0]]
    peer, ours = (
        theirs(**constants, kijs=kijs, zs=x, T=400, P=8e6),
        mixture.phase("Vap", 400, 8e6, x),
    )
    side = "g" if hasattr(peer, "V_g") else "l"
    assert ours.log_fugacity_coeff == approx(getattr(peer, f"lnphis_{side}"), rel=1e-6)
    ideal = np.dot(x, [gas.enth_mol(400.0) for gas in mixture.ideal_gases])
    assert ours.enth_mol - ideal == approx(getattr(peer, f"H_dep_{side}"), rel=1e-6)


def test_unifac_agrees_with_thermo():
    found = flash({"ethanol": 0.3, "water": 0.7}, "unifac", temperature=340, pressure=ATM)
    groups = [{1: 1, 2: 1, 14: 1}, {16: 1}]
    peer = UNIFAC.from_subgroups(340, [0.3, 0.7], groups, DOUFSG, DOUFIP2016, version=1)
    assert list(found["liquid"]["activity_coeff"].values()) == approx(peer.gammas(), rel=1e-7)


@pytest.mark.parametrize(("temperature", "pressure"), [(300, 1e7), (500, 1e5), (800, 3e7)])
def test_steam_agrees_with_iapws_95(temperature, pressure):
    found = flash({"water": 1}, temperature=temperature, pressure=pressure)
    assert found["property_method"] == "steam"
    # IAPWS-95 has a gas constant of its own, which is 1.1e-5 below today's.
    assert found["dens_mass"] == approx(iapws.iapws95_rho(temperature, pressure), rel=1.2e-5)


@pytest.mark.parametrize("method", ["nrtl", "uniquac", "unifac"])
def test_ethanol_and_water_boil_at_their_azeotrope(method):
    """The CRC Handbook: 351.3 K, at 0.894 of ethanol."""
    found = flash({"ethanol": 0.894, "water": 0.106}, method, pressure=ATM, vapor_frac=0)
    assert found["temperature"] == approx(351.3, abs=0.4)
    assert found["vapor"]["mole_frac"]["ethanol"] == approx(0.894, abs=0.006)


def test_carbon_dioxide_dissolves_in_water():
    """IAPWS G7-04: Henry's constant is 1,656 bar at 25 °C."""
    found = flash({"CO2": 0.5, "water": 0.5}, temperature=298.15, pressure=ATM)
    pressure = ATM * found["vapor"]["mole_frac"]["CO2"]
    assert pressure / found["liquid"]["mole_frac"]["CO2"] == approx(1656e5, rel=0.02)


def test_benzene_and_water_boil_together_as_three_phases():
    """The CRC Handbook: 342.4 K, with 0.70 of benzene in the vapour."""
    mixture = {"benzene": 0.5, "water": 0.5}
    found = flash(mixture, "unifac", liquid_phases=2, pressure=ATM, vapor_frac=0.3)
    assert found["temperature"] == approx(342.4, abs=0.5)
    assert found["vapor"]["mole_frac"]["benzene"] == approx(0.70, abs=0.015)
    assert found["liquid"]["mole_frac"]["benzene"] > 0.95 < found["liquid_2"]["mole_frac"]["water"]


def test_the_water_content_of_methane():
    """Olds, Sage and Lacey (1942) measured 0.0045."""
    state = {"temperature": 344.26, "pressure": 96.45e5}
    found = flash({"methane": 0.95, "water": 0.05}, kij="library", **state)
    assert found["vapor"]["mole_frac"]["water"] == approx(0.0045, rel=0.05)


def test_free_water_is_pure():
    inputs = {"liquid_phases": "free_water", "kij": "library", "temperature": 310, "pressure": 5e6}
    found = flash({"methane": 0.6, "n-heptane": 0.2, "water": 0.2}, "srk", **inputs)
    assert found["liquid_2"]["mole_frac"]["water"] == approx(1)
    assert found["liquid_2"]["flow_mol"] == approx(0.2, abs=0.002)


def test_a_gas_has_two_phases_just_beside_its_critical_point():
    gas = {"N2": 0.02, "methane": 0.85, "ethane": 0.07, "propane": 0.04, "n-hexane": 0.02}
    assert 0.05 < flash(gas, temperature=212, pressure=70e5)["vapor_frac"] < 0.95


@pytest.mark.parametrize(
    ("names", "method"),
    [
        (["water"], "steam"),
        (["ethanol", "water"], "nrtl"),
        (["N2", "water"], "nrtl"),
        (["methane", "benzene"], "peng_robinson"),
    ],
)
def test_auto_chooses(names, method):
    assert real_flowsheet(names)[0].fs.fluid.method == method


@pytest.mark.parametrize(
    ("name", "boils_at"),
    [("ethylene glycol", 470.5), ("styrene", 418.4), ("MTBE", 328.3), ("acetonitrile", 354.8)],
)
def test_an_everyday_compound_boils_as_the_handbooks_say(name, boils_at):
    found = flash({name: 1}, "ideal", pressure=ATM, vapor_frac=0)
    assert found["temperature"] == approx(boils_at, abs=1)


@pytest.mark.parametrize(
    ("names", "method", "temperature", "pressure", "words"),
    [
        (["methane", "CO2"], "peng_robinson", 230, 50e5, 'kij="library"'),
        (["ethanol", "water"], "raoult_pr", 350, ATM, "nrtl or unifac"),
        (["H2", "water"], "srk", 300, 10e5, "henry_components"),
        (["n-hexane", "water"], "unifac", 300, ATM, "liquid_phases=2"),
        (["methanol", "water"], "nrtl", 450, 10e5, "vapor_method"),
        (["methane", "water"], "auto", 344, 96e5, "share of the vapour"),
        (["CO2", "H2S", "water"], "auto", 280, 35e5, "a liquid of their own"),
        (["water"], "peng_robinson", 300, ATM, '"steam"'),
        (["acetic acid", "water"], "unifac", 400, ATM, "dimers"),
        (["1-propanol", "water"], "nrtl", 300, ATM, "estimated by UNIFAC"),
        (["benzene"], "srk", 270, ATM, "freezing point"),
    ],
)
def test_an_unfit_method_names_a_better_one(names, method, temperature, pressure, words):
    mixture, state = (
        dict.fromkeys(names, 1 / len(names)),
        {"temperature": temperature, "pressure": pressure},
    )
    assert words in warnings_of(lambda: flash(mixture, method, **state))


TWICE = [{"pair": ["ethanol", "water"]}, {"pair": ["water", "ethanol"]}]


@pytest.mark.parametrize(
    ("names", "method", "options", "words"),
    [
        (["water", "ethanol"], "steam", {}, "steam"),
        (["water"], "steam", {"temperature": 1500}, "steam"),
        (["ammonia", "benzene"], "unifac", {}, "unifac_groups"),
        (["ammonia", "benzene"], "nrtl", {}, "binary_parameters"),
        (["N2", "benzene"], "nrtl", {}, "henry_constants"),
        (["N2", "CO2"], "nrtl", {}, "henry_components"),
        (["N2", "CO2"], "srk", {"vapor_method": "srk"}, "vapor_method"),
        (["N2", "CO2"], "srk", {"liquid_phases": "free_water"}, "liquid_phases"),
        (["ethanol", "water"], "nrtl", {"binary_parameters": TWICE}, "binary_parameters"),
    ],
)
def test_a_refusal_names_the_key(names, method, options, words):
    inputs = {"temperature": 300, "pressure": ATM} | options
    with pytest.raises(InputError, match=words):
        flash(dict.fromkeys(names, 1 / len(names)), method, **inputs)
