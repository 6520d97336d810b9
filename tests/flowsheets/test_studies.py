"""Sweeps, sensitivities, shadow prices and fronts of the ready flowsheets."""

import copy
import math
import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from dask.distributed import Client, LocalCluster
from fit_rate_constants import ERROR, FEED, REFERENCE, TRUTH, fit, measurements
from scipy.optimize import least_squares

from flowfly import FlowflyWarning, InputError, data
from flowfly.cli.case_file import read_case
from flowfly.flowsheets import build, pareto, results, run, sensitivity, sweep
from flowfly.flowsheets.cases.inputs import dotted, leaves
from flowfly.flowsheets.cases.outputs import is_compilable
from flowfly.solver import solve

pytestmark = pytest.mark.filterwarnings("ignore::flowfly.FlowflyWarning")

DRY = {
    "feeds": [{"flow_mol": {"CH4": 1, "CO2": 1, "N2": 0}, "temperature": 600}],
    "pressure": 1e5,
    "species": ["CO", "H2", "H2O", "NH3", "C(s)"],
}


def example(name):
    return read_case(name)[1] | {"optimize": None}


def flat(tree):
    return {dotted(path): float(x) for path, x in leaves(tree) if not isinstance(x, str | None)}


def assert_as_run(row, ran, rel=1e-7):
    assert row["status"] == "ok"
    found, expected = row.drop("status").dropna().to_dict(), flat(ran)
    size = max(map(abs, expected.values()))
    assert {key: found[key] for key in expected} == pytest.approx(expected, rel, 1e-14 * size)


def mild_inputs(m):
    """Those that may be moved a little either way: not zero, and not at a limit such as one."""
    return [key for key, v in m.inputs.items() if v.value not in (0, 1) and "frac" not in key]


@pytest.mark.parametrize("name", data.flowsheet_names())
def test_sensitivities_match_central_differences(name):
    m = build(name, **example(name))
    solve(m)
    keys, at = mild_inputs(m), flat(results(m))
    keys = keys[:: 1 + len(keys) // 5]
    table = sensitivity(name, keys, **example(name))
    assert table.notna().all(axis=None) and table.to_numpy().any()
    largest = dict.fromkeys(table.attrs["units"].values(), 0.0)
    for key in table.index:
        largest[table.attrs["units"][key]] = max(largest[table.attrs["units"][key]], abs(at[key]))
    floor = [abs(at[key]) + 1e-3 * largest[table.attrs["units"][key]] for key in table.index]
    for key in keys:
        given, ends = m.inputs[key].value, []
        for factor in (1 + 1e-5, 1 - 1e-5):
            m.inputs[key].fix(given * factor)
            solve(m)
            ends.append(pd.Series(flat(results(m)), dtype=float)[table.index])
        m.inputs[key].fix(given)
        miss = table[key] * given - (ends[0] - ends[1]) / 2e-5
        wrong = miss.abs() > 1e-5 * ((table[key] * given).abs() + floor)
        assert not wrong.any(), (key, miss[wrong])


@pytest.mark.parametrize("name", data.flowsheet_names())
def test_a_sweep_gives_what_run_gives(name):
    m = build(name, **example(name))
    keys = mild_inputs(m)
    key = next((key for key in keys if "temperature" in key), keys[0])
    count = 3 if name in ("distillation_design", "cstr", "tubular_reactor") else 30
    values = m.inputs[key].value * np.linspace(0.995, 1, count)
    table = sweep(name, {key: values}, **example(name))
    assert set(table.status) == {"ok"}
    # Two meshes of a tube agree only as far as each is right.
    rel = 1e-4 if name == "tubular_reactor" else 1e-7
    assert_as_run(table.iloc[-1], run(name, **example(name)), rel)


def test_phases_and_elements_come_and_go_along_a_sweep():
    over = {"feeds.0.flow_mol.N2": [0, 0.5], "temperature": np.linspace(500, 1700, 300)}
    table = sweep("equilibrium", over, **DRY | {"pressure": "20 bar"})
    carbon = table["flow_mol.C(s)"]
    assert (carbon > 0).any() and (table["flow_mol.NH3"][:300] == 0).all()
    atoms = carbon + table[["flow_mol.CH4", "flow_mol.CO", "flow_mol.CO2"]].sum(axis=1)
    assert atoms.to_numpy() == pytest.approx(2, rel=1e-10)

    wet = {"feeds": [{"flow_mol": {"H2O(l)": 1, "N2": 1}, "temperature": 300}], "pressure": 1e5}
    table = sweep("equilibrium", {"temperature": range(300, 700)}, species=["H2O"], **wet)
    assert table["flow_mol.H2O(l)"].iloc[0] > 0.9 and table["flow_mol.H2O(l)"].iloc[-1] == 0
    for k in (20, 54, 55, 56, 399):
        assert_as_run(
            table.iloc[k], run("equilibrium", temperature=300 + k, species=["H2O"], **wet)
        )
    assert np.isnan(table["heat_of_reaction"].iloc[-1])  # no liquid exists there


def test_random_points_match_cold_runs():
    random = np.random.default_rng(3)
    points = pd.DataFrame({"heat_duty": random.uniform(0, 4e5, 500)})
    points["pressure"] = 10 ** random.uniform(4, 7, 500)
    points["feeds.0.flow_mol.CO2"] = random.uniform(0, 4, 500)
    table = sweep("equilibrium", points, **DRY)
    for _, row in table.sample(8, random_state=0).iterrows():
        inputs = copy.deepcopy(DRY) | {key: row[key] for key in ("heat_duty", "pressure")}
        inputs["feeds"][0]["flow_mol"]["CO2"] = row["feeds.0.flow_mol.CO2"]
        assert_as_run(row, run("equilibrium", **inputs))


def test_bad_points_fail_alone_each_with_its_reason():
    values = [*np.linspace(150, 1000, 86), "700 degC", "7 bar", np.nan, None]
    status = sweep("equilibrium", {"temperature": values}, ["heat_duty"], **DRY)["status"]
    assert status[:5].str.contains("greater than or equal to 200").all()
    assert set(status[5:87]) == {"ok"}
    for reason, words in zip(status[87:], ("'bar'", "finite", "exactly one"), strict=True):
        assert words in reason


def test_an_input_that_changes_the_structure_rebuilds():
    over = {"number_of_trays": [16, 22, 0], "pressure_drop": [0, 100]}
    inputs = example("distillation")
    table = sweep("distillation", over, **inputs)
    assert table.number_of_trays.dtype.kind == "i"
    assert_as_run(
        table.iloc[3], run("distillation", **inputs | {"number_of_trays": 22, "pressure_drop": 100})
    )
    assert table["stages.temperature.23"].notna().tolist() == [
        False,
        False,
        True,
        True,
        False,
        False,
    ]
    assert "number_of_trays is 0" in table.status[4]


def test_the_cells_of_a_turbine_come_and_go():
    inputs, key = example("gas_turbine"), "turbine_inlet_temperature"
    table = sweep("gas_turbine", {key: np.linspace(1250, 1400, 76)}, **inputs)
    assert table.cooled_cells.nunique() > 1
    for k in (0, 37, 75):
        assert_as_run(table.iloc[k], run("gas_turbine", **inputs | {key: table[key][k]}))


def test_a_default_table_keeps_its_other_entries():
    table = sweep("steam_reformer", {"gas_mole_frac.CH4": [0.93]}, "efficiency")
    assert list(table) == ["gas_mole_frac.CH4", "efficiency", "status"]
    assert table.efficiency[0] == pytest.approx(run("steam_reformer")["efficiency"], rel=1e-9)


def test_a_swept_input_is_held_while_the_others_are_optimised():
    study = {
        "maximize": "flow_mol.CH4",
        "over": {"pressure": [1e5, 5e5], "temperature": [600, 900]},
    }
    with pytest.warns(FlowflyWarning, match="temperature is swept"):
        table = sweep("equilibrium", {"temperature": [800, 900]}, optimize=study, **DRY)
    assert table["optimum.pressure"].tolist() == pytest.approx([5e5, 5e5], rel=1e-6)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"over": {"temperatur": [900]}}, "Did you mean temperature"),
        ({"over": {"feeds.1.temperature": [900]}}, "no entry 1"),
        ({"outputs": ["flow_mol.CO3"]}, "no result 'flow_mol.CO3'"),
        ({"outputs": [3]}, "dotted keys"),
        ({"pressure": -1}, "pressure is -1"),
        ({"species": ["Unobtainium"]}, "Unobtainium"),
    ],
)
def test_what_is_wrong_with_every_point_is_raised(changes, words):
    with pytest.raises(InputError, match=words):
        sweep("equilibrium", **DRY | {"over": {"temperature": [800, 900]}} | changes)


def test_a_sweep_saved_in_format_1_opens(tmp_path):
    identity = (
        '{"pressure": "100000.0", "the flowsheet": "steam_reformer", '
        '"the outputs": ["efficiency"], "points": {"gas_flow": '
        '"6c3c396ed6b5c36dcae172271f462051b1266b851e92df3deea8ac65478fd712"}}'
    )
    with closing(sqlite3.connect(tmp_path / "saved", isolation_level=None)) as file:
        file.execute("CREATE TABLE sweep (version INTEGER, identity TEXT)")
        file.execute("CREATE TABLE part (places BLOB, status TEXT, columns TEXT, numbers BLOB)")
        file.execute("INSERT INTO sweep VALUES (1, ?)", [identity])
        part = bytes(8), "ok", '["efficiency"]', bytes.fromhex("000000000000d03f")
        file.execute("INSERT INTO part VALUES (?, ?, ?, ?)", part)
    call = {"over": {"gas_flow": [1]}, "outputs": ["efficiency"], "checkpoint": tmp_path / "saved"}
    assert sweep("steam_reformer", **call, pressure=1e5).efficiency.tolist() == [0.25]
    with pytest.raises(InputError, match="changed: pressure"):
        sweep("steam_reformer", **call, pressure=2e5)


def test_a_sweep_runs_on_a_dask_cluster():
    over = {"temperature": [*np.linspace(800, 1200, 99), -1]}
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 2}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        table = sweep("equilibrium", over, executor=client, **DRY)
    pd.testing.assert_frame_equal(table, sweep("equilibrium", over, **DRY), rtol=1e-9)


def test_shadow_prices_match_optimising_again():
    def best(pressure=15e5, margin=1.0):
        over = {"pressure": [pressure, 40e5], "steam_to_carbon": [1, 5]}
        over["reformer_temperature"] = [1000, 1220]
        limits = {"graphite_margin": [margin, None]}
        return run(
            "steam_reformer",
            optimize={"maximize": "efficiency", "over": over, "subject_to": limits},
        )

    limits = best()["active_limits"]
    assert {key: limit["limit"] for key, limit in limits.items()} == {
        "pressure": 15e5,
        "graphite_margin": 1,
    }
    for key, name, step in (("pressure", "pressure", 1e4), ("graphite_margin", "margin", 1e-2)):
        above, below = (
            best(**{name: limits[key]["limit"] + s})["efficiency"] for s in (step, -step)
        )
        assert limits[key]["shadow_price"] == pytest.approx((above - below) / (2 * step), rel=2e-3)


def test_a_limit_on_a_phase_boundary_keeps_its_whole_price():
    def least(margin):
        study = {"minimize": "steam_to_carbon", "over": {"steam_to_carbon": [0.5, 4]}}
        return run(
            "steam_reformer", optimize=study | {"subject_to": {"graphite_margin": [margin, None]}}
        )

    at, beside = least(0), least(1e-4)
    slope = (beside["optimum"]["steam_to_carbon"] - at["optimum"]["steam_to_carbon"]) / 1e-4
    assert at["active_limits"]["graphite_margin"]["shadow_price"] == pytest.approx(slope, rel=1e-3)


def test_the_global_method_leaves_a_local_optimum():
    """When cold, graphite and water take the methane; when hot, CO and hydrogen do."""
    study = {"minimize": "flow_mol.CH4", "over": {"temperature": [400, 1300]}}
    inputs = DRY | {"temperature": 450}
    assert run("equilibrium", optimize=study, **inputs)["temperature"] == pytest.approx(
        400, rel=1e-5
    )
    best = run("equilibrium", optimize=study | {"method": "global"}, **inputs)
    scan = sweep("equilibrium", {"temperature": np.linspace(400, 1300, 200)}, "flow_mol.CH4", **DRY)
    assert best["flow_mol"]["CH4"] == pytest.approx(scan["flow_mol.CH4"].min(), rel=1e-5)


def test_no_point_of_a_grid_betters_the_front():
    inputs, ranges = example("gas_turbine"), {"pressure_ratio": [8, 30]}
    goals = {"efficiency": "maximize", "specific_work": "maximize"}
    front = pareto("gas_turbine", goals, 5, "power", **inputs | {"optimize": {"over": ranges}})
    assert list(front) == ["pressure_ratio", *goals, "power", "status"]
    assert front.efficiency.is_monotonic_decreasing and front.specific_work.is_monotonic_increasing
    grid = sweep("gas_turbine", {"pressure_ratio": np.linspace(8, 30, 200)}, list(goals), **inputs)
    for _, point in front.iterrows():
        assert (
            not (grid[list(goals)] > point[list(goals)].astype(float) * (1 + 1e-7))
            .all(axis=1)
            .any()
        )
    assert front.specific_work.iloc[-1] == pytest.approx(grid.specific_work.max(), rel=1e-4)


def test_an_input_without_a_variable_has_no_sensitivity():
    with pytest.raises(InputError, match="number_of_trays has no derivative"):
        sensitivity("distillation", ["number_of_trays"], **example("distillation"))


def test_parmest_finds_the_least_squares_of_the_closed_form():
    runs = measurements()

    def misses(constants):
        k, activation = np.reshape(constants, (2, 2, 1))
        coldness = (1 / runs.temperature - 1 / REFERENCE).to_numpy()
        first, second = runs.time.to_numpy() * k * np.exp(-activation * coldness)
        a = FEED / (1 + first)
        return np.concatenate([a - runs.A, a * first / (1 + second) - runs.B]) / ERROR

    truth = np.transpose(list(TRUTH.values())).ravel()
    expected, found = least_squares(misses, truth, x_scale=truth, xtol=1e-14, ftol=1e-14), fit()
    found = pd.concat([found.filter(like=name, axis=0) for name in ("k_ref", "activation")])
    assert found["estimate"].tolist() == pytest.approx(expected.x, rel=1e-6)
    errors = np.diag(np.linalg.inv(expected.jac.T @ expected.jac)) ** 0.5
    assert found["standard error"].tolist() == pytest.approx(errors, rel=1e-2)


def test_a_hot_spot_is_followed_as_it_moves():
    inputs = example("tubular_reactor")
    table = sweep("tubular_reactor", {"density": [630, 810, 990, 1170]}, **inputs)
    highest = table.filter(like="profile.temperature").max(axis=1)
    assert (table["hot_spot.temperature"] >= highest * (1 - 1e-5)).all()
    for k in (2, 3):  # each of two meshes is right to 1e-5 of the largest value, here the length
        ran = run("tubular_reactor", **inputs | {"density": table.density[k]})
        spot, length = ran["hot_spot"], ran["profile"]["position"][-1]
        assert table["hot_spot.temperature"][k] == pytest.approx(spot["temperature"], rel=2e-5)
        assert table["hot_spot.position"][k] == pytest.approx(spot["position"], abs=2e-5 * length)


def test_results_that_are_chosen_by_the_solution_are_not_compiled():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(9), initialize=lambda _, k: k)
    parts = list(m.x.values())
    assert is_compilable(lambda: {"sum": sum(parts), "none": None}, parts)
    assert not is_compilable(lambda: {"most": max(parts, key=pyo.value)}, parts)
    assert not is_compilable(
        lambda: {"root": m.x[0] * math.sqrt(min(map(pyo.value, parts)))}, parts
    )
    assert [part.value for part in parts] == list(range(9))


def test_a_sweep_of_only_bad_points_keeps_its_columns():
    table = sweep("equilibrium", {"temperature": [-1, -2]}, ["heat_duty"], **DRY)
    assert list(table) == ["temperature", "heat_duty", "status"] and table.heat_duty.isna().all()


@pytest.mark.parametrize("name", data.flowsheet_names())
def test_the_price_of_a_bound_is_the_slope_there(name):
    inputs = example(name)
    m = build(name, **inputs)
    keys = mild_inputs(m)
    key = next((key for key in keys if "temperature" in key), keys[0])
    slopes = sensitivity(name, [key], **inputs)
    values = pd.Series(slopes.attrs["values"])[slopes.index]
    large = values.abs() > 1e-3
    goal = (slopes[key] / values)[large].abs().idxmax()
    given = m.inputs[key].value
    sense = "maximize" if slopes[key][goal] > 0 else "minimize"
    best = run(name, **inputs | {"optimize": {sense: goal, "over": {key: [0.999 * given, given]}}})
    expected = {"limit": given, "shadow_price": slopes[key][goal]}
    assert best["active_limits"] == {key: pytest.approx(expected, rel=1e-3)}
