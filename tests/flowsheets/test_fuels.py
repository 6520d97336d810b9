"""Liquefied and solid fuels. NASA's CEA gave the flame temperatures."""

import warnings

import pytest

from flowfly import FlowflyWarning, InputError
from flowfly.flowsheets import run, sweep
from flowfly.properties import solid_fuel
from flowfly.properties.compounds.combustion import lower_heating_value
from flowfly.properties.compounds.elements import molar_mass
from flowfly.properties.compounds.table import find_species

COAL = {"C": 0.6375, "H": 0.045, "O": 0.0688, "N": 0.0125, "S": 0.0251, "Cl": 0.0029}
COAL |= {"ash": 0.097, "moisture": 0.1112}
HHV = 27.11e6


def rocket(fuel, kelvin, ratio, bar):
    feeds = [
        {"flow_mass": {fuel: 1}, "temperature": kelvin},
        {"flow_mass": {"LOX": ratio}, "temperature": 90.17},
    ]
    return {"feeds": feeds, "pressure": bar * 1e5, "heat_duty": 0}


@pytest.mark.parametrize(
    ("inputs", "flame"),
    [
        (rocket("liquid hydrogen", 20.27, 5.55157, 53.3172), 3383.84),
        (rocket("RP-1", 298.15, 2.6, 70), 3672.33),
        (rocket("kerosene", 298.15, 2.6, 70), 3672.98),
        (rocket("CH4(l)", 111.643, 3.4, 100), 3598.29),
    ],
)
def test_a_rockets_chamber_is_as_in_cea(inputs, flame):
    found = run("equilibrium", **inputs)
    # The built-in steam is JANAF's, whose cp is 2 % below CEA's at these temperatures.
    assert found["temperature"] == pytest.approx(flame, abs=8)
    assert found["flow_mol"]["O2(l)"] == 0 < found["exergy"]["destroyed"]


def test_a_mass_flow_is_an_input_like_any_other():
    inputs = rocket("H2(l)", 20.27, 4, 50)
    table = sweep(
        "equilibrium", {"feeds.1.flow_mass.LOX": [4, "21.6 t/h"]}, "temperature", **inputs
    )
    alone = run("equilibrium", **rocket("H2(l)", 20.27, 6, 50))
    assert table["temperature"][1] == pytest.approx(alone["temperature"])


def test_a_gas_beside_a_liquefied_one_and_too_cold_a_gas():
    feeds = [
        {"flow_mol": {"H2(l)": 20}, "temperature": 20.27},
        {"flow_mol": {"O2": 1, "CO2": 0.1}, "temperature": 300},
    ]
    found = run("equilibrium", feeds=feeds, pressure=1e6, heat_duty=0, species=["H2", "H2O"])
    assert found["temperature_mixed"] is None and found["flow_mol"]["H2O"] == pytest.approx(2)
    with pytest.raises(InputError, match=r"at least 200 K for a gas.*O2\(l\)"):
        run("equilibrium", **rocket("H2", 20.27, 6, 50))


def test_a_reactant_is_never_a_product_unless_it_is_named():
    feeds = [{"flow_mol": {"NH3": 1}, "temperature": 400}]
    assert (
        "NH3(l)" not in run("equilibrium", feeds=feeds, pressure=1e5, temperature=400)["flow_mol"]
    )


@pytest.mark.parametrize(
    ("name", "kelvin", "enthalpy"),
    [("LH2", 20.27, -9012), ("LOX", 90.17, -12979), ("RP-1", 298.15, -24717.7)],
)
def test_a_reactant_has_nasas_enthalpy(name, kelvin, enthalpy):
    assert find_species(name).enth_mol(kelvin) == pytest.approx(enthalpy, abs=0.01)


def test_liquid_ammonia_is_in_equilibrium_with_its_vapour_at_its_boiling_point():
    liquid, gas = (find_species(name).gibbs_mol(239.72) for name in ("NH3(l)", "NH3"))
    assert liquid == pytest.approx(gas, abs=0.2 * 8.314 * 239.72)


def test_each_basis_and_each_heating_value_gives_the_same_fuel():
    wet = solid_fuel(COAL, hhv=HHV)
    lhv = lower_heating_value(wet) / molar_mass(wet.elements)
    assert lhv == pytest.approx(HHV - 2.442e6 * (8.936 * 0.045 + 0.1112), rel=2e-4)
    others = [solid_fuel(COAL, lhv=lhv)]
    for basis, apart in (("dry", ["moisture"]), ("dry_ash_free", ["moisture", "ash"])):
        share = 1 - sum(map(COAL.get, apart))
        analysis = {key: x if key in apart else x / share for key, x in COAL.items()}
        others.append(solid_fuel(analysis, hhv=HHV / share, basis=basis))
        others.append(solid_fuel(analysis, lhv=(lhv + 2.442e6 * 0.1112) / share, basis=basis))
    for other in others:
        assert other.elements == pytest.approx(wet.elements)
        assert other.enth_mol(300) == pytest.approx(wet.enth_mol(300), abs=5)


def test_coal_in_a_calorimeter_gives_its_heating_value_and_its_ash():
    feeds = [{"flow_mass": {"fuel(s)": "3.6 t/h", "O2": 3}, "temperature": 298.15}]
    products = ["CO2", "H2O(l)", "N2", "SO2", "HCl", "SiO2(s)"]
    fuel = {"mass_frac": COAL, "hhv": "27.11 MJ/kg"}
    found = run(
        "equilibrium", feeds=feeds, fuel=fuel, species=products, pressure=1e5, temperature=298.15
    )
    assert -found["heat_duty"] == pytest.approx(HHV, rel=1e-6)
    assert found["flow_mol"]["SiO2(s)"] * 0.0600843 == pytest.approx(0.097)
    assert found["exergy"]["in"] == pytest.approx(1.03 * HHV + 3 / 0.032 * 3970, rel=0.01)


def test_wood_is_gasified_with_every_species_as_a_candidate():
    wood = {"C": "50 wt%", "H": 0.06, "O": 0.43, "ash": 0.01, "moisture": 0.1}
    feeds = [
        {"flow_mass": {"fuel(s)": 1}, "temperature": 300},
        {"flow_mass": {"O2": 0.45, "N2": 1.48}, "temperature": 300},
    ]
    fuel = {"mass_frac": wood, "hhv": 20e6, "basis": "dry"}
    found = run("equilibrium", feeds=feeds, fuel=fuel, pressure=1e5, heat_duty=0)
    assert 950 < found["temperature"] < 1400 and found["flow_mol"]["fuel(s)"] == 0
    assert 0.2 < found["mole_frac"]["CO"] < 0.3


def test_a_doubtful_fuel_is_refused_or_warned_of():
    for change, words in [
        ({"mass_frac": {key: 100 * x for key, x in COAL.items()}}, "add up to 100"),
        ({"basis": "dry"}, "add up to 0.888"),
        ({"mass_frac": COAL | {"water": 0}}, "no 'water'"),
        ({"lhv": 26e6}, "exactly one"),
    ]:
        with pytest.raises(InputError, match=words):
            solid_fuel(**{"mass_frac": COAL, "hhv": HHV} | change)
    with pytest.warns(FlowflyWarning, match="Check the unit"):
        solid_fuel(COAL, hhv=27110)


def heat(flows, kelvin, pressure=1e5, **more):
    feeds = [{"temperature": kelvin} | flows]
    return run("equilibrium", feeds=feeds, pressure=pressure, temperature=900, **more)


@pytest.mark.parametrize(
    "flows, kelvin, pressure, meant",
    [
        ({"flow_mol": {"CaO": 1, "CO2": 1}}, 900, 1e5, "CaO(s)"),
        ({"flow_mass": {"CaO": 1, "CO2": 1}}, 900, 1e5, "CaO(s)"),
        ({"flow_mol": {"C3": 1, "O2": 5}}, 300, 1e5, "C(s)"),
        ({"flow_mol": {"S": 1, "O2": 5}}, 410, 1e5, "S(l)"),
        ({"flow_mol": {"water": 1}}, 298.15, 10e5, "H2O(l)"),
    ],
)
def test_a_feed_that_cannot_be_a_gas_is_warned_of_with_its_name(flows, kelvin, pressure, meant):
    with pytest.warns(FlowflyWarning) as caught:
        heat(flows, kelvin, pressure)
    assert any(f" {meant}" in str(each.message) for each in caught)


def test_a_saturated_gas_and_a_hot_vapor_are_not_warned_of():
    with warnings.catch_warnings(action="error"):
        assert heat({"flow_mol": {"H2O": 0.031, "N2": 0.969}}, 298.15)["heat_duty"] > 0
        assert heat({"flow_mol": {"S2": 1, "O2": 5}}, 1000)["heat_duty"] < 0
