"""Which method solves a model, what is reported of it, and how long it may take."""

import io
import sys

import pyomo.environ as pyo
import pytest

from flowfly import InputError, SolveError, data
from flowfly.flowsheets import build, results, run
from flowfly.flowsheets.cases.inputs import flat
from flowfly.solver import solve
from flowfly.solver.compile.system import EquationSystem
from flowfly.solver.numerics import converge, watch
from helpers import burner, read
from ideal_loop import build as ammonia_loop


@pytest.mark.parametrize("name", data.flowsheet_names())
def test_ipopt_solves_every_example_to_the_answer_that_newton_accepts(name):
    m = build(name, **data.example_inputs(name) | {"optimize": None})
    assert solve(m, method="ipopt").solver.name == "ipopt"
    by_ipopt = flat(results(m))
    again = solve(m).solver
    assert (again.name, again.iterations) == ("newton", 0)
    for key, result in flat(results(m)).items():
        assert result == by_ipopt[key] or result == pytest.approx(by_ipopt[key], rel=1e-6, abs=1e-6)


def test_ipopt_closes_a_recycle_that_no_other_method_has_closed(monkeypatch):
    m, expected, runs, run_ipopt = ammonia_loop(0.05), ammonia_loop(0.05), [], converge.run_ipopt

    def recorded(system: EquationSystem, *arguments, **options):
        before = system.linearize().error
        outcome = run_ipopt(system, *arguments, **options)
        runs.append((system.rows.size, before, system.linearize().error, outcome.iterations))
        return outcome

    monkeypatch.setattr(converge, "run_ipopt", recorded)
    by_newton = solve(expected).solver
    assert (by_newton.name, runs) == ("newton", [])
    assert by_newton.iterations > 0
    found = solve(m, method="ipopt")
    size, before, after, _ = runs[-1]
    assert size == found.problem.number_of_constraints
    assert before > 1e-3 > 1e-7 > after  # the units are converged to 1e-3, and the recycle is not
    assert found.solver.iterations == sum(count for *_, count in runs) > 2
    flows = (read(each.fs.mixer.recycle)["flow_mol"] for each in (m, expected))
    assert next(flows) == pytest.approx(next(flows))


def test_ipopts_failure_is_not_hidden_by_another_method():
    with pytest.raises(SolveError, match="IPOPT did not converge"):
        solve(ammonia_loop(0.05), method="ipopt", options={"max_iter": 0})


@pytest.mark.parametrize(
    "wrong", [{"method": "slsqp"}, {"time_limit": 0}, {"time_limit": "9 s"}, {"time_limit": True}]
)
def test_a_wrong_method_or_time_limit_is_named(wrong):
    with pytest.raises(InputError, match=next(iter(wrong))):
        run("flash", **data.example_inputs("flash"), **wrong)


@pytest.fixture
def clock(monkeypatch):
    """Each look at it takes a second."""
    ticks = iter(range(10**9))
    monkeypatch.setattr(watch.Watch, "elapsed", property(lambda _: next(ticks)))


@pytest.mark.parametrize("optimize", [False, True])
def test_the_time_limit_ends_a_solve_and_leaves_the_model_usable(optimize, clock):
    m = ammonia_loop(0.05)
    purge = m.fs.splitter.split_fraction[0, "purge"]
    if optimize:
        solve(m)
        purge.unfix()
        product = m.fs.knockout.product.flow_mol_comp[0, "NH3"]
        m.cost = pyo.Objective(expr=1e-4 * m.fs.blower.work_mechanical[0] - product)
    fixed = [(v, v.fixed) for v in m.component_data_objects(pyo.Var)]
    limit = watch.Watch().elapsed + 20
    with pytest.raises(SolveError, match=f"time limit.*while {'optim' if optimize else 'initial'}"):
        solve(m, time_limit=limit)
    assert all(v.fixed == was for v, was in fixed)
    solve(m)


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize("stream", [Terminal, io.StringIO])
def test_a_slow_solve_shows_a_line_of_progress_on_a_terminal_only(stream, clock, monkeypatch):
    monkeypatch.setattr(sys, "stderr", stream())
    solve(burner())
    lines = sys.stderr.getvalue().split("\r")
    assert any("s: solving all" in line for line in lines) == (stream is Terminal)
    assert "\n" not in sys.stderr.getvalue()
    assert not "".join(lines[-2:]).strip()  # the line is wiped
