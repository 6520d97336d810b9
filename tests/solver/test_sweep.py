"""Sweeps of plain Pyomo models."""

import os
import signal
import sqlite3
import subprocess
import sys
import textwrap
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import casadi as ca
import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.special import lambertw

from flowfly import FlowflyWarning, InputError, SolveError
from flowfly.solver import solve, sweep
from flowfly.solver.compile.evaluator import Evaluator
from flowfly.solver.studies.sweep import sweeper
from flowfly.solver.studies.sweep.elimination import Elimination
from helpers import burner, least_margin

AIR_TEMPERATURE, FLAME = "fs.unit.air.temperature[0]", "fs.unit.outlet.temperature[0]"


def lambert():
    """x e^x = a, on the branch above -1, and y = b x."""
    m = pyo.ConcreteModel()
    m.a, m.b = pyo.Var(initialize=1), pyo.Param(initialize=2, mutable=True)
    m.x, m.y = pyo.Var(bounds=(-1, None), initialize=0), pyo.Var()
    m.a.fix()
    m.root, m.line = (
        pyo.Constraint(expr=m.x * pyo.exp(m.x) == m.a),
        pyo.Constraint(expr=m.y == m.b * m.x),
    )
    return m


@pytest.fixture
def alone(monkeypatch):
    """The points that were solved one by one."""
    points, solve_one = [], sweeper.Sweeper._solve_one

    def counted(self, index, point, *more):
        points.append(point)
        return solve_one(self, index, point, *more)

    monkeypatch.setattr(sweeper.Sweeper, "_solve_one", counted)
    return points


@pytest.mark.parametrize("count", [1, 3, 40, 6000])
def test_a_grid_has_the_closed_form_at_every_point(count, alone):
    table = sweep(lambert(), over={"a": np.geomspace(1e-3, 1e3, count), "b": [1, -3]})
    assert list(table) == ["a", "b", "x", "y", "status"]
    assert table.b[:2].tolist() == [1, -3] and set(table.status) == {"ok"}
    assert table.y.to_numpy() == pytest.approx(table.b * np.real(lambertw(table.a)), rel=1e-11)
    assert len(alone) <= 6


def test_a_point_without_an_answer_fails_alone():
    table = sweep(lambert(), over={"a": np.linspace(-0.5, 2, 51)})
    possible = table.a > -1 / np.e
    assert (table.status == "ok").equals(possible) and table.x[~possible].isna().all()
    assert table.x[possible].to_numpy() == pytest.approx(np.real(lambertw(table.a[possible])))
    assert table.status[~possible].str.contains("root").all()


def test_the_order_of_the_points_changes_nothing():
    points = pd.DataFrame(np.random.default_rng(1).uniform(0, 9, (300, 2)), columns=["a", "b"])
    shuffled = sweep(lambert(), over=points.sample(frac=1, random_state=0))
    pd.testing.assert_frame_equal(shuffled.sort_index(), sweep(lambert(), points), check_exact=True)


def test_the_model_is_left_as_it_was():
    m = lambert()
    solve(m)
    before = [m.a.value, m.b.value, m.x.value, m.y.value]
    sweep(m, over={"a": range(2, 50), "b": [5]}, outputs={"twice": 2 * m.x})
    assert [m.a.value, m.b.value, m.x.value, m.y.value] == before


def test_inequalities_and_the_bounds_of_inputs_hold_in_a_batch():
    m = lambert()
    m.a.setlb(0.5)
    m.cap = pyo.Constraint(expr=m.y <= 3)
    table = sweep(m, over={"a": np.linspace(0.4, 7, 67)})
    assert (table.status == "ok").equals((table.a >= 0.5 - 1e-12) & (table.a <= 1.5 * np.exp(1.5)))
    assert "outside its bounds" in table.status[0] and "cap" in table.status.iloc[-1]


def test_a_bound_that_moves_with_an_input_is_heeded():
    m = lambert()
    m.x.setub(m.b)
    table = sweep(m, over={"b": np.linspace(0.5, 3, 30)})
    assert (table.status == "ok").equals(table.b >= lambertw(1).real)


def test_each_point_is_optimised_if_there_is_an_objective():
    m = lambert()
    m.a.unfix()
    m.goal = pyo.Objective(expr=m.x**2 - m.y)
    table = sweep(m, over={"b": np.linspace(0, 3, 7)}, outputs=["x"])
    assert table.x.to_numpy() == pytest.approx(table.b / 2, abs=1e-6)


def test_a_flowsheet_of_ones_own_matches_separate_solves(alone):
    table = sweep(burner, over={AIR_TEMPERATURE: np.linspace(300, 1200, 100)}, outputs=[FLAME])
    m = burner()
    m.fs.unit.air.temperature.fix(table[AIR_TEMPERATURE][57])
    solve(m)
    assert table[FLAME][57] == pytest.approx(m.fs.unit.outlet.temperature[0].value, rel=1e-11)
    assert len(alone) < 5


def test_a_warning_is_given_once_and_slows_nothing(alone):
    with pytest.warns(FlowflyWarning, match="CH4 is extrapolated") as caught:
        over = {"fs.unit.fuel.temperature[0]": np.linspace(200, 400, 200)}
        table = sweep(burner(), over, [FLAME])
    assert len(caught) == 1 and len(alone) < 5 and table[FLAME].is_monotonic_increasing


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"over": {"c": [1]}}, "no component named 'c'"),
        ({"over": {"x": [1]}}, "x is no input"),
        ({"over": {"a": ["one"]}}, "finite number"),
        ({"over": {"a": []}}, "no point"),
        ({"over": [1, 2]}, "over must map"),
        ({"over": {"a": range(10**4), "b": range(10**4)}}, "limit of 10,000,000"),
        ({"over": {"a": [1]}, "outputs": ["root"]}, "root is not a variable"),
        ({"over": {"a": [1]}, "workers": 0}, "workers is 0"),
        ({"over": {"a": [1]}, "workers": 2}, "function that returns the model"),
        ({"over": {"a": [1]}, "executor": "dask"}, "executor must be"),
    ],
)
def test_refusals(arguments, words):
    with pytest.raises(InputError, match=words):
        sweep(lambert(), **arguments)


def test_processes_and_threads_give_the_same_table():
    over = {AIR_TEMPERATURE: np.linspace(300, 900, 60)}
    expected = sweep(burner, over, [FLAME])
    pd.testing.assert_frame_equal(sweep(burner, over, [FLAME], workers=2), expected, rtol=1e-11)
    with ThreadPoolExecutor(3) as threads:
        found = sweep(burner, over, [FLAME], executor=threads)
    pd.testing.assert_frame_equal(found, expected, rtol=1e-11)


def test_a_function_that_cannot_reach_a_worker_is_refused():
    with pytest.raises(InputError, match="not as a lambda"):
        sweep(lambda: lambert(), {"a": [1, 2]}, workers=2)


def test_the_progress_bar_counts_the_points(capsys):
    sweep(lambert(), {"a": range(1, 31)}, progress=True)
    assert "30/30" in capsys.readouterr().err
    sweep(lambert(), {"a": range(1, 31)})
    assert not capsys.readouterr().err


def test_a_killed_sweep_resumes_with_nothing_lost(tmp_path, alone):
    script = """
        import sys, time
        import pyomo.environ as pyo
        from flowfly.solver import sweep
        from flowfly.solver.studies.sweep.checkpoint import Checkpoint

        def model():
            m = pyo.ConcreteModel()
            m.a, m.x = pyo.Param(initialize=1, mutable=True), pyo.Var(bounds=(0, None))
            m.root = pyo.Constraint(expr=m.x**2 == m.a)
            return m

        def save(self, rows, save=Checkpoint.save):
            save(self, rows)
            if rows.index[0] == 6:
                print("halting", flush=True)
                time.sleep(100)

        if __name__ == "__main__":
            Checkpoint.save = save
            sweep(model(), {"a": range(1, 11)}, checkpoint=sys.argv[1])
    """
    script, saved, names = textwrap.dedent(script), tmp_path / "saved", {"__name__": "script"}
    with subprocess.Popen([sys.executable, "-c", script, saved], stdout=subprocess.PIPE) as process:
        assert process.stdout.readline().strip() == b"halting"
        process.kill()
    exec(script, names)
    table = sweep(names["model"](), {"a": range(1, 11)}, checkpoint=saved)
    assert [point[0] for point in alone] == [8, 9, 10]
    assert table.x.to_numpy() == pytest.approx(np.sqrt(table.a))


@pytest.mark.skipif(not os.path.isdir("/proc"), reason="it looks for the workers in /proc")
def test_workers_end_with_a_killed_parent(tmp_path):
    script = """
        import multiprocessing, os, time
        from flowfly.solver import sweep
        import pyomo.environ as pyo

        def model():
            if multiprocessing.parent_process():
                os.write(1, b"%d\\n" % os.getpid())
                time.sleep(100)
            m = pyo.ConcreteModel()
            m.a, m.x = pyo.Param(initialize=1, mutable=True), pyo.Var()
            m.same = pyo.Constraint(expr=m.x == m.a)
            return m

        if __name__ == "__main__":
            sweep(model, {"a": [1, 2]}, workers=2)
    """
    (tmp_path / "study.py").write_text(textwrap.dedent(script))
    with subprocess.Popen(
        [sys.executable, tmp_path / "study.py"], stdout=subprocess.PIPE
    ) as parent:
        assert int(parent.stdout.readline()) != int(parent.stdout.readline())
        parent.send_signal(signal.SIGKILL)
        started = time.monotonic()
        assert parent.stdout.read() == b""  # the pipe closes with its last writer
    assert time.monotonic() - started < 90


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda m, call: m.b.set_value(3), "changed: b"),
        (lambda m, call: m.line.set_value(m.y == m.b * m.x**2), "the equations"),
        (lambda m, call: call.update(over={"a": [1, 3]}), "points"),
        (lambda m, call: call.update(outputs=["x"]), "outputs"),
    ],
)
def test_a_resume_against_a_change_is_refused(change, words, tmp_path):
    m, call = lambert(), {"over": {"a": [1, 2]}, "checkpoint": tmp_path / "saved"}
    sweep(m, **call)
    before = call["checkpoint"].read_bytes()
    change(m, call)
    with pytest.raises(InputError, match=words):
        sweep(m, **call)
    assert call["checkpoint"].read_bytes() == before


def test_a_file_that_is_no_saved_sweep_of_this_format_is_left_alone(tmp_path):
    notes, later = tmp_path / "notes.txt", tmp_path / "later"
    notes.write_text("Order more catalyst.\n" * 50)
    with pytest.raises(InputError, match="does not serve as a saved sweep"):
        sweep(lambert(), {"a": [1]}, checkpoint=notes)
    assert notes.read_text() == "Order more catalyst.\n" * 50
    sweep(lambert(), {"a": [1]}, checkpoint=later)
    with closing(sqlite3.connect(later, isolation_level=None)) as file:
        file.execute("UPDATE sweep SET version = 3")
    with pytest.raises(InputError, match="format 3"):
        sweep(lambert(), {"a": [1]}, checkpoint=later)


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.integers(1, 25), st.integers(0, 10**6))
def test_elimination_solves_any_regular_matrix(size, seed):
    random = np.random.default_rng(seed)
    scattered = sparse.random_array((size, size), density=0.15, random_state=random).toarray()
    matrix = ca.sparsify(ca.DM(random.permutation(scattered + 5 * np.eye(size))))
    right = random.normal(size=size)
    x = Elimination(ca.SX(matrix), np.array(matrix.nonzeros())).solve(ca.SX(right))
    assert ca.evalf(x).full().ravel() == pytest.approx(np.linalg.solve(matrix.full(), right))


def test_every_operation_gives_the_same_on_arrays_as_point_by_point():
    a, b = ca.vertsplit(x := ca.SX.sym("x", 2))
    unary = ca.exp, ca.log, ca.sqrt, ca.tanh, ca.fabs, ca.sign, ca.sin, ca.atan, ca.logic_not
    parts = [f(a) for f in unary] + [
        a + b,
        a - b,
        a * b,
        a / b,
        -a,
        a**2,
        1 / a,
        2 * a,
        a**b,
        a**1.5,
    ]
    parts += [ca.fmax(a, b), ca.fmin(a, b), a < b, a <= b, a == b, a != b, ca.logic_and(a, b), b, 7]
    parts += [
        ca.if_else(a > 0, ca.log(a), b),
        ca.if_else(a > 9, ca.log(a), b),
        ca.if_else(a < 9, a, b),
    ]
    points, f = np.random.default_rng(0).normal(size=(5000, 2)).round(1), ca.vertcat(*parts)
    expected = ca.Function("f", [x], [f]).map(len(points))(points.T).full().T
    evaluate = Evaluator([x], [ca.densify(f)], vectorize=True)
    for order in (np.argsort(points[:, 0]), np.arange(len(points)), np.argsort(-points[:, 0])):
        np.testing.assert_allclose(evaluate(points[order])[0], expected[order], rtol=1e-14)


@pytest.mark.parametrize("wrong", ["flow", "temperature", "potential"])
def test_the_margins_of_a_reactor_refuse_what_its_check_refuses(wrong):
    m = burner()
    solve(m)
    unit = m.fs.unit
    variable = {
        "flow": unit.outlet.flow_mol_comp[0, "NO"],
        "temperature": unit.outlet.temperature[0],
        "potential": unit.element_potential[0, "O"],
    }[wrong]
    variable.value *= 1 + 1e-5
    with pytest.raises(SolveError, match="failed its check"):
        unit.check_solution()
    assert least_margin(unit) < 0
