import tomllib

import numpy as np
import pytest
from chemicals.iapws import iapws95_Psat
from hypothesis import given, settings
from hypothesis import strategies as st
from pyomo.util.check_units import assert_units_consistent
from scipy.optimize import brentq

from flowfly import InputError, data
from flowfly.flowsheets import build, run, sweep
from flowfly.properties.compounds.water import CRITICAL_PRESSURE, log_reduced_vapor_pressure
from helpers import assert_closes, enthalpies

EXAMPLE = tomllib.loads(data.example("recuperated_turbine"))["inputs"]
AS_GIVEN = EXAMPLE | {"optimize": None}


@pytest.fixture(scope="module")
def plant():
    return run("recuperated_turbine")


@pytest.fixture(scope="module")
def best():
    return run("recuperated_turbine", **EXAMPLE)


def assert_every_unit_closes(plant):
    duties, streams = plant["duties"], plant["streams"]
    fed = ["air", "coolant", "natural_gas", "water", "injection"]
    for entering, leaving, added in [
        (["water"], ["steam"], duties["boiler"]),
        (["natural_gas", "steam"], ["reformate"], duties["reformer"]),
        (["compressed", "reformate", "injection"], ["fired"], 0.0),
        (["exhaust"], ["cooled_exhaust"], -duties["reformer"]),
        (["cooled_exhaust"], ["stack"], -duties["boiler"]),
        (fed, streams.keys() & {"stack", "spent_coolant"}, -plant["power"]),
    ]:
        assert_closes([streams[n] for n in entering], [streams[n] for n in leaving], added, 1e-10)


def enthalpy(stream, temperature=None):
    return sum(enthalpies([stream | {"temperature": temperature or stream["temperature"]}]))


def reforming(plant):
    """The inputs of the `equilibrium` flowsheet for the plant's reformer."""
    feeds = [
        {"flow_mol": {j: n for j, n in s["flow_mol"].items() if n}, "temperature": s["temperature"]}
        for s in (plant["streams"]["natural_gas"], plant["streams"]["steam"])
    ]
    conditions = {key: plant["streams"]["reformate"][key] for key in ("temperature", "pressure")}
    return {"feeds": feeds, "species": ["CO", "CO2", "H2", "C(s)"], **conditions}


def test_it_closes_and_no_unit_makes_exergy(plant):
    assert_every_unit_closes(plant)
    assert all(unit["destroyed"] > 0 for unit in plant["exergy"].values())


def test_its_units_are_consistent():
    assert_units_consistent(build("recuperated_turbine", turbine_inlet_temperature=1150))


def test_the_reformate_is_at_equilibrium_just_below_the_exhaust(plant):
    reformate, alone = plant["streams"]["reformate"], run("equilibrium", **reforming(plant))
    assert reformate["temperature"] == pytest.approx(plant["exhaust"]["temperature"] - 20)
    assert reformate["flow_mol"] == pytest.approx(alone["flow_mol"] | {"H2O(l)": 0}, rel=1e-8)


def test_the_simple_cycle_is_the_gas_turbine_flowsheet(plant):
    simple = run("gas_turbine", flow_mass=100, pressure_ratio=20, turbine_inlet_temperature=1600)
    for key in ("efficiency", "specific_work", "power"):
        assert plant["simple_cycle"][key] == pytest.approx(simple[key], rel=1e-9)
        assert plant["gain"][key] == pytest.approx(plant[key] - simple[key], rel=1e-8)
        assert plant["gain"][key] > 0


@pytest.mark.parametrize("temperature", [273.16, 373.15, 500, 600])
def test_water_boils_as_iapws_95_says(temperature):
    pressure = CRITICAL_PRESSURE * np.exp(log_reduced_vapor_pressure(temperature))
    assert pressure == pytest.approx(iapws95_Psat(temperature), rel=1e-4)


def test_the_pinch_is_where_the_water_starts_to_boil(best):
    water, stack = best["streams"]["water"], best["streams"]["stack"]
    boiling = best["boiling_temperature"]
    assert iapws95_Psat(boiling) == pytest.approx(water["pressure"], rel=1e-4)
    given_off = enthalpy(stack, boiling + best["pinch"]) - enthalpy(stack)
    assert given_off == pytest.approx(enthalpy(water, boiling) - enthalpy(water), rel=1e-8)


def test_the_reformer_is_nowhere_closer_to_the_exhaust_than_at_its_hot_end(best):
    inputs, exhaust = reforming(best), best["streams"]["cooled_exhaust"]
    colder = {"temperature": inputs.pop("temperature") - np.linspace(1, 280, 15)}
    for temperature, duty, _ in sweep("equilibrium", colder, ["heat_duty"], **inputs).to_numpy():
        level = enthalpy(exhaust) + duty
        outside = brentq(lambda t, level=level: enthalpy(exhaust, t) - level, 300, 2000)
        assert outside - temperature > 20


@settings(max_examples=5)
@given(
    st.fixed_dictionaries(
        {
            "flow_mass": st.sampled_from([1e-3, 1e4]),
            "pressure_ratio": st.floats(10, 25),
            "turbine_inlet_temperature": st.floats(1400, 1650),
            "steam_to_carbon": st.floats(0, 3),
            "cooling": st.sampled_from(["film", "transpiration", "none"]),
            "mixing": st.booleans(),
            "injection_ratio": st.sampled_from([0, 0.01]),
            "fuel_mass_frac": st.sampled_from([{"CH4": 1}, {"C3H8": 0.7, "CO2": 0.2, "N2": 0.1}]),
        }
    )
)
def test_it_converges_cold_anywhere(inputs):
    assert_every_unit_closes(run("recuperated_turbine", **inputs))


def test_the_optimum_is_on_the_pinch_and_no_worse_than_a_grid(best):
    assert_every_unit_closes(best)
    assert best["pinch"] == pytest.approx(15, abs=1e-4)
    ratio, firing, steam = (best["optimum"][key] for key in EXAMPLE["optimize"]["over"])
    grid = {
        "pressure_ratio": [10, 18, ratio - 0.5, ratio, ratio + 0.5, 35],
        "turbine_inlet_temperature": [firing - 10, firing],
        "steam_to_carbon": [2, 4, *(steam + np.linspace(-0.04, 0.04, 5)), 7],
    }
    table = sweep("recuperated_turbine", grid, ["efficiency", "pinch"], **AS_GIVEN)
    allowed = table[table["pinch"] >= 15]
    assert best["efficiency"] - 1e-3 < allowed["efficiency"].max() <= best["efficiency"] + 1e-8
    assert all("pinch" in status for status in table["status"] if status != "ok")


def test_an_optimum_can_lie_on_the_graphite_limit():
    study = EXAMPLE["optimize"] | {"maximize": None, "minimize": "steam_to_carbon"}
    least = run("recuperated_turbine", optimize=study | {"over": {"steam_to_carbon": [0, 5]}})
    assert least["graphite_margin"] == pytest.approx(0, abs=1e-6)
    assert least["streams"]["reformate"]["flow_mol"]["C(s)"] == 0


@pytest.mark.parametrize(
    ("inputs", "words"),
    [
        ({"steam_to_carbon": 9}, "negative pinch. Lower steam_to_carbon"),
        ({"exhaust_approach": 400}, "below the steam's .* exhaust_approach"),
        ({"water_temperature": 480, "pressure_ratio": 10}, "water_temperature is 480 K"),
        ({"pressure_ratio": 110}, "the boiler is at"),
        ({"fuel_mass_frac": {"H2": 1}}, "no hydrocarbon"),
        ({"fuel_hydrocarbon": {}}, "unknown"),
    ],
)
def test_an_impossible_plant_is_refused(inputs, words):
    with pytest.raises(InputError, match=words):
        run("recuperated_turbine", **{"cooling": "none"} | inputs)
