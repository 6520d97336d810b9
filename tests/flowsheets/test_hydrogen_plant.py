import tomllib

import pytest
from chemicals.iapws import iapws95_Psat
from hypothesis import given, settings
from hypothesis import strategies as st
from pyomo.util.check_units import assert_units_consistent

from flowfly import InputError, data
from flowfly.flowsheets import build, run, sweep
from flowfly.properties import read_solvent
from flowfly.properties.compounds.table import find_species
from flowfly.properties.electrolyte import thermal
from helpers import assert_closes

EXAMPLE = tomllib.loads(data.example("hydrogen_plant"))["inputs"]
HEATED = ("cooler", "condenser", "reboiler", "lean_cooler")


@pytest.fixture(scope="module")
def plant():
    return run("hydrogen_plant")


def assert_plant_closes(plant):
    """The make-up is the solvent's water, and is counted as steam that has given up its heat."""
    streams, duties = plant["streams"], plant["duties"]
    makeup, gases = streams["makeup"], {j: find_species(j) for j in ("H2O", "CO2")}
    liquid = thermal.enthalpies(read_solvent("k2co3"), gases, makeup["temperature"])["H2O"]
    latent = makeup["flow_mol"]["H2O"] * (gases["H2O"].enth_mol(makeup["temperature"]) - liquid)
    for entering, leaving, heated in [
        (["dried_gas"], ["washed_gas", "co2"], HEATED[2:]),
        (
            ["natural_gas", "steam", "fuel", "air"],
            ["hydrogen", "flue_gas", "condensate", "co2"],
            HEATED,
        ),
    ]:
        added = sum(duties[name] for name in heated) - latent
        sides = ([streams[name] for name in names] for names in ([*entering, "makeup"], leaving))
        assert_closes(*sides, added, tolerance=1e-9)


def test_it_closes(plant):
    assert_plant_closes(plant)
    potassium = [plant["streams"][name]["flow_mol"]["K+"] for name in ("lean", "warm_lean")]
    assert potassium[0] == pytest.approx(potassium[1], rel=1e-9)


def test_its_units_are_consistent():
    assert_units_consistent(build("hydrogen_plant", absorber_stages=1, stripper_stages=1))


def test_the_exergy_that_the_plant_loses_is_that_of_its_units_and_vents(plant):
    destroyed = [unit["destroyed"] for unit in plant["exergy"].values()]
    assert min(destroyed) > -1e-3
    total = sum(destroyed) + plant["exergy_vented"]
    assert plant["exergy_destroyed"] == pytest.approx(total, rel=1e-9)


def test_up_to_the_shift_it_is_the_steam_reformer(plant):
    alone = run("steam_reformer")["streams"]
    for name in ("reformate", "shifted_gas"):
        flows = alone[name]["flow_mol"] | {"H2O(l)": 0}
        assert plant["streams"][name]["flow_mol"] == pytest.approx(flows, rel=1e-8)


def test_the_dried_gas_is_saturated_and_the_condensate_is_water(plant):
    gas, condensate = plant["streams"]["dried_gas"], plant["streams"]["condensate"]["flow_mol"]
    water = gas["pressure"] * gas["flow_mol"]["H2O"] / sum(gas["flow_mol"].values())
    assert water == pytest.approx(iapws95_Psat(gas["temperature"]), rel=0.01)
    assert [j for j, flow in condensate.items() if flow] == ["H2O(l)"]


def test_its_loop_is_the_co2_capture_flowsheet(plant):
    gas = plant["streams"]["dried_gas"]
    gas = gas | {"flow_mol": {j: flow for j, flow in gas["flow_mol"].items() if flow}}
    liquid = {"temperature": 353.15, "flow_mass": 100, "mass_frac": {"K2CO3": 0.25, "H2O": 0.75}}
    alone = run("co2_capture", gas=gas, liquid=liquid, reboiler_duty=10e6, exchanger_ua=1e6)
    assert plant["capture"] == pytest.approx(alone["capture"]["CO2"], rel=1e-6)
    assert plant["heat_per_co2"] == pytest.approx(alone["heat_per_co2"], rel=1e-4)


@pytest.mark.filterwarnings("ignore:The ionic strength")
@settings(max_examples=4)
@given(
    st.fixed_dictionaries(
        {
            "gas_flow": st.sampled_from([1e-3, 1e5]),
            "pressure": st.floats(3e5, 5e6),
            "steam_to_carbon": st.floats(0, 6),
            "reformer_temperature": st.floats(850, 1300),
            "knockout_temperature": st.floats(300, 430),
            "solvent_to_gas": st.floats(0.1, 4),
            "lean_temperature": st.floats(310, 385),
            "reboiler_heat": st.floats(1e4, 4e5),
            "absorber_stages": st.integers(1, 6),
            "stripper_stages": st.integers(1, 6),
        }
    )
)
def test_it_converges_cold_anywhere(inputs):
    assert_plant_closes(run("hydrogen_plant", **inputs))


def test_the_optimum_meets_its_capture_and_no_point_around_it_is_better():
    best, goal = run("hydrogen_plant", **EXAMPLE), "exergy_destroyed_per_hydrogen"
    assert_plant_closes(best)
    assert best["carbon_capture"] == pytest.approx(0.6, abs=1e-6)
    around = {key: [0.99 * x, x, 1.01 * x] for key, x in best["optimum"].items()}
    around["pressure"] = [15e5, 15.1e5]
    table = sweep(
        "hydrogen_plant", around, [goal, "carbon_capture"], **EXAMPLE | {"optimize": None}
    )
    assert set(table["status"]) == {"ok"}
    allowed = table[table["carbon_capture"] >= 0.6]
    assert 1 - 1e-7 <= allowed[goal].min() / best[goal] < 1.001


@pytest.mark.parametrize(
    ("inputs", "words"),
    [
        ({"reboiler_heat": "5 MJ/kg"}, "reboiler_heat"),
        ({"stripper_pressure": "30 bar"}, "the solvent's data hold"),
        ({"hydrogen_recovery": 0}, "hydrogen_recovery"),
    ],
)
def test_an_impossible_plant_is_refused(inputs, words):
    with pytest.raises(InputError, match=words):
        run("hydrogen_plant", **inputs)
