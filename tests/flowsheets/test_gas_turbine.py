import itertools
import tomllib

import cantera as ct
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyomo.environ import value
from pyomo.util.check_units import assert_units_consistent

from flowfly import InputError, data
from flowfly.flowsheets import build, results, run
from flowfly.flowsheets.cases.inputs import dotted, leaves
from flowfly.properties.compounds.table import find_species
from flowfly.solver import solve
from helpers import assert_closes, read

FIRING = "turbine_inlet_temperature"
LM6000 = tomllib.loads(data.example("gas_turbine"))["inputs"]
SMALL = {"flow_mass": 100, "pressure_ratio": 15, FIRING: 1250}
KEROSENE = {"carbon": 12, "hydrogen": 23, "lhv": "43.2 MJ/kg", "cp_mass": 2000}


def flat(tree):
    return {dotted(path): number for path, number in leaves(tree)}


def assert_has(found, expected, rel):
    assert {key: flat(found)[key] for key in expected} == pytest.approx(expected, rel=rel)


def solved_at(m, **inputs):
    for key, number in inputs.items():
        m.inputs[key].fix(number)
    solve(m)
    return m


def test_the_lm6000_is_as_published_and_as_marched_with_cantera():
    engine = run("gas_turbine", **LM6000, cell_model="discrete")
    assert engine["cooled_cells"] == len(engine["cells"]) == 5
    assert isinstance(engine["cooled_cells"], int)
    # R. Curtatone's program for the cooled Joule cycle (Florence, 2003)
    published = {"fuel.flow_mass": 2.127, "turbine.power": 114.881e6, "exhaust.temperature": 736.2}
    assert_has(engine, published, rel=0.01)
    # An independent march through the cells, on NIST's coefficients in Cantera 3.2
    marched = {"power": 46589120, "coolant.flow_mass": 16.4576, "cells.4.pressure": 949759.4}
    assert_has(engine, marched, rel=1e-4)


@pytest.mark.parametrize(
    ("inputs", "expected"),
    [
        (LM6000, {"efficiency": 0.4387829, "turbine.ideal_power_ratio": 0.8495349}),
        (
            {"flow_mass": 60, "pressure_ratio": 20, FIRING: 1450, "mixing": False}
            | {"fuel_hydrocarbon": KEROSENE, "fuel_temperature": 340},
            {"efficiency": 0.3863979, "exhaust.flow_mass": 57.02652, "fuel.lhv": 43.2e6},
        ),
    ],
)
def test_smooth_cells_are_as_marched_with_cantera(inputs, expected):
    assert_has(run("gas_turbine", **inputs), expected, rel=1e-4)


def test_the_uncooled_cycle_is_tespys():
    engine = run("gas_turbine", **SMALL | {FIRING: 1400}, cooling="none")
    # TESPy 0.11.3, on CoolProp's real gases
    tespy = {"power": 36375120, "fuel.flow_mass": 1.828721, "exhaust.temperature": 787.8754}
    assert_has(engine, tespy, rel=0.004)
    assert (engine["cells"], engine["coolant"]["flow_mass"]) == ([], 0)


@settings(max_examples=8, deadline=None, derandomize=True)
@given(
    st.fixed_dictionaries(
        {
            "pressure_ratio": st.floats(8, 35),
            FIRING: st.floats(1050, 1350),
            "cooling": st.sampled_from(["convection", "film", "transpiration"]),
            "cell_model": st.sampled_from(["smooth", "discrete"]),
            "mixing": st.booleans(),
            "cooled_efficiency_type": st.sampled_from(["isentropic", "polytropic"]),
            "injection_ratio": st.sampled_from([0.05, 0]),
            "injection_phase": st.sampled_from(["Liq", "Vap"]),
            "fuel_mass_frac": st.sampled_from([{"CO": 0.5, "H2": 0.1, "N2": 0.4}, {"C3H8": 1}]),
            "coolant_mass_frac": st.sampled_from([{"CO2": 1}, None]),
        }
    )
)
def test_any_engine_keeps_mass_elements_and_energy_and_destroys_exergy(inputs):
    m = solved_at(build("gas_turbine", flow_mass=100, **inputs))
    fs, engine = m.fs, results(m)
    unmixed = [] if inputs["mixing"] else [fs.turbine.spent_coolant]
    entering = [fs.compressor.inlet, fs.combustor.fuel, fs.combustor.water, fs.turbine.coolant]
    leaving = [fs.turbine.outlet, fs.turbine.unused_coolant, *unmixed]
    assert_closes([*map(read, entering)], [*map(read, leaving)], -engine["power"], 1e-10)
    fed = 100 * (1 + inputs["injection_ratio"]) + engine["fuel"]["flow_mass"]
    lost = engine["coolant"]["flow_mass"] * len(unmixed)
    assert engine["exhaust"]["flow_mass"] + lost == pytest.approx(fed, rel=1e-10)
    assert all(unit["destroyed"] > 0 for unit in engine["exergy"].values())


def test_the_model_is_consistent_in_units():
    study = {"maximize": "efficiency", "over": {"pressure_ratio": [5, 30]}}
    m = build("gas_turbine", **SMALL | {FIRING: 1100}, optimize=study)
    assert_units_consistent(m)


def test_the_ideal_engine_is_the_uncooled_one_without_loss():
    wet = SMALL | {"injection_ratio": 0.05, "coolant_mass_frac": {"N2": 1}}
    real = run("gas_turbine", **wet)["turbine"]
    ideal = run("gas_turbine", **wet, cooling="none", uncooled_efficiency=1)["turbine"]
    assert real["ideal_power_ratio"] == pytest.approx(real["power"] / ideal["power"], rel=1e-9)


@pytest.mark.parametrize("cell_model", ["smooth", "discrete"])
def test_solving_again_follows_the_inputs_and_the_count_of_cells(cell_model):
    m = solved_at(build("gas_turbine", **SMALL, cell_model=cell_model, num_cells=4))
    assert results(solved_at(m, **{FIRING: 1100}))["cooled_cells"] == 0
    change = {FIRING: 1350, "temperature": 310, "pressure": 9e4}
    again = flat(results(solved_at(m, **change)))
    assert again == pytest.approx(flat(run("gas_turbine", **SMALL | change, cell_model=cell_model)))
    with pytest.raises(InputError, match="larger num_cells"):
        solved_at(m, **{FIRING: 1700})


def test_an_input_may_be_freed_for_a_result():
    m = build("gas_turbine", **SMALL)
    m.inputs["pressure_ratio"].unfix()
    m.fs.turbine.outlet.temperature.fix(750)
    solve(m)
    forward = run("gas_turbine", **SMALL | {"pressure_ratio": m.inputs["pressure_ratio"].value})
    assert forward["exhaust"]["temperature"] == pytest.approx(750)


def test_the_optimum_is_that_of_a_search_by_brute_force():
    engine = LM6000 | {"cooling": "convection", "blade_temperature": 1100}
    over = {"pressure_ratio": [3, 55], FIRING: [1300, 2000]}
    impossible = {"pressure_ratio": 3, FIRING: 2000}
    study = {"maximize": "efficiency", "over": over}
    m = solved_at(build("gas_turbine", **engine | impossible, optimize=study))
    ratio, firing = (m.inputs[key].value for key in over)
    best = value(m.objective)
    # A zooming grid on the march with Cantera
    assert (best, ratio, firing) == pytest.approx((0.4402997, 42.519, 1909.9), rel=1e-3)
    for more, hotter in itertools.product((-0.5, 0.5), (-10, 10)):
        solved_at(m, **{"pressure_ratio": ratio + more, FIRING: firing + hotter})
        assert value(m.objective) < best


def test_an_optimum_stops_where_the_oxygen_runs_out():
    study = {"maximize": "power", "over": {"injection_ratio": [0, 1]}}
    assert 0 <= run("gas_turbine", **SMALL, optimize=study)["combustor"]["mass_frac"]["O2"] < 1e-6


def test_an_optimum_stops_where_the_pressure_runs_out():
    study = {"maximize": "exhaust.temperature", "over": {"back_pressure": [1e5, 20e5]}}
    best = run("gas_turbine", **SMALL, optimize=study)
    room = best["turbine"]["cooled_outlet_pressure"] / best["optimum"]["back_pressure"] - 1
    assert 0 <= room < 1e-5


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"mass_frac": {"N2": 0.8, "Xe": 0.2}}, "mass_frac.*Xe"),
        ({"fuel_mass_frac": {"CH4": 0.8}}, "fuel_mass_frac.*add up to 0.8"),
        ({"fuel_mass_frac": {"N2": 1}}, "fuel_mass_frac.*nothing to burn"),
        ({"fuel_mass_frac": {"H2": 1}, "fuel_hydrocarbon": KEROSENE}, "only one of fuel_mass_frac"),
        ({"fuel_hydrocarbon": KEROSENE | {"carbon": 0, "hydrogen": 0}}, "fuel_hydrocarbon"),
        ({"pressure_ratio": 1}, "pressure_ratio is 1"),
        ({"cooled_efficiency": 1.1}, "cooled_efficiency is 1.1"),
        ({"cooling": "steam"}, "cooling is 'steam'"),
        ({"injection_temperature": 600}, "injection_temperature is 600"),
        ({"cell_temperature_drop": 0.1}, "cell_temperature_drop is 0.1 K.*at most"),
        ({FIRING: 600}, f"{FIRING} is 600 K.*without fuel"),
        ({"fuel_mass_frac": {"CO": 0.05, "N2": 0.95}}, f"{FIRING}.*too weak"),
        ({"mass_frac": {"N2": 0.97, "O2": 0.03}}, "oxygen"),
        ({"coolant_temperature": 600}, "colder than the blade_temperature"),
        ({"pressure_ratio": 1.5}, "Raise pressure_ratio"),
        ({"coolant_pressure": 14e5}, "cell 2 is bled at.*coolant_pressure"),
        ({"mach": 20}, "mixing in the coolant"),
        ({"stanton": 0.5}, "transfer units.*stanton"),
        ({"cooling_effectiveness": 1e-3, "mixing": False, "injection_ratio": 0.2}, "leave no air"),
        (
            {"cell_model": "discrete", "optimize": {"maximize": "power", "over": {"mach": [0, 1]}}},
            "optimize needs",
        ),
        ({"optimize": {"maximize": "cooled_cells", "over": {"mach": [0, 1]}}}, "optimize names"),
        ({"optimize": {"maximize": "power", "over": {FIRING: [400, 600]}}}, "no possible cycle"),
    ],
)
def test_a_wrong_input_or_an_impossible_cycle_is_refused(change, words, caplog):
    with pytest.raises(InputError, match=words):
        run("gas_turbine", **SMALL | change)
    assert not caplog.records


def test_the_mean_heat_capacity_is_canteras():
    flue = tomllib.loads(data.example("mean_heat_capacity"))["inputs"]
    expected = {"cp_mass": 1210.622, "cv_mass": 917.3168, "heat_capacity_ratio": 1.319743}
    assert run("mean_heat_capacity", **flue) == pytest.approx(expected, rel=1e-4)


def test_the_mean_heat_capacity_over_no_range_is_the_point_value():
    point, near = (
        run(
            "mean_heat_capacity", mass_frac={"CO2": 1}, temperature_1=800 - d, temperature_2=800 + d
        )
        for d in (0, 0.01)
    )
    assert point == pytest.approx(near, rel=1e-8)


def test_cold_carbon_dioxide_is_near_nasas():
    gas = ct.Solution("gri30.yaml")
    nasa = gas.species("CO2").thermo.cp(250) / 1000
    assert find_species("CO2").cp_mol(250) == pytest.approx(nasa, rel=0.01)
