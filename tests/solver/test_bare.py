"""The bare solver on square models, and as Pyomo's `ipopt` in the old interface and the new."""

import pyomo.environ as pyo
import pytest
from idaes.core.util.diagnostics_tools.ipopt_halt_on_error import ipopt_solve_halt_on_error
from pyomo.common.errors import ApplicationError
from pyomo.contrib.solver.common.factory import SolverFactory as NewFactory
from pyomo.contrib.solver.common.results import TerminationCondition
from pyomo.contrib.solver.common.util import NoOptimalSolutionError

from flowfly import InputError
from flowfly.solver import bare
from flowfly.solver.numerics import ipopt


@pytest.fixture(params=["cyipopt", "casadi"])
def solver(request, monkeypatch):
    if request.param == "casadi":
        monkeypatch.setattr(ipopt, "_cyipopt", lambda: None)
    return pyo.SolverFactory("ipopt")


def equation(rule, start=1.0, bounds=(None, None)):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=start, bounds=bounds)
    m.row = pyo.Constraint(expr=rule(m.x))
    return m


def on_its_bound():
    return equation(lambda x: 2 * x == 6, 0, (0, None))


def test_ipopt_is_credited_with_the_iterations_in_its_log(solver, capsys):
    results = solver.solve(equation(lambda x: x**3 == 2), tee=True)
    assert results.solver.name == "ipopt"
    assert f"Number of Iterations....: {results.solver.iterations}\n" in capsys.readouterr().out


def test_newton_is_credited_with_its_root_and_ipopt_does_not_run(solver, monkeypatch, capsys):
    monkeypatch.delattr(bare, "run_ipopt")
    results = solver.solve(m := on_its_bound(), tee=True)
    pyo.assert_optimal_termination(results)
    assert (results.solver.name, results.solver.iterations, m.x.value) == ("newton", 1, 3)
    assert capsys.readouterr().out.startswith("Newton's method solved")


def test_a_log_file_has_ipopts_iterations(solver, tmp_path):
    results = solver.solve(on_its_bound(), options={"output_file": str(tmp_path / "log")})
    assert results.solver.name == "ipopt"
    assert "Number of Iterations" in (tmp_path / "log").read_text()


@pytest.mark.parametrize("root", [50, 200])  # the second is too far without continuation
def test_newton_takes_over_where_ipopt_fails_and_gives_the_duals(solver, root):
    m = equation(lambda x: pyo.log(x) == root)  # IPOPT gives up on iterates beyond 1e20
    m.cost, m.dual = pyo.Objective(expr=3 * pyo.log(m.x)), pyo.Suffix(direction=pyo.Suffix.IMPORT)
    results = solver.solve(m)
    pyo.assert_optimal_termination(results)
    assert results.solver.name == "newton"
    assert (pyo.value(m.cost), m.dual[m.row]) == pytest.approx((3 * root, 3))


@pytest.mark.parametrize("limit", [0, 2])
def test_a_low_limit_on_the_iterations_holds_for_both_methods(solver, limit):
    m = equation(lambda x: pyo.exp(x) == 50, 0, (0, None))
    results = solver.solve(m, options={"max_iter": limit})
    assert results.solver.termination_condition == pyo.TerminationCondition.maxIterations
    assert (results.solver.name, results.solver.iterations) == ("ipopt", limit)


def test_an_optimization_that_the_move_off_a_bound_spoils_is_started_again(solver):
    m = equation(lambda x: pyo.log(1e-3 - x) >= -20, 1e-4, (0, None))  # no value at 0.01
    m.cost = pyo.Objective(expr=(1e4 * m.x - 5) ** 2)
    assert not pyo.check_optimal_termination(solver.solve(m.clone(), options={"bound_push": 0.01}))
    pyo.assert_optimal_termination(solver.solve(m))
    assert m.x.value == pytest.approx(5e-4)


def test_a_model_without_a_root_keeps_ipopts_verdict(solver):
    results = solver.solve(equation(lambda x: x**2 == 4, bounds=(0, 1.5)))
    assert results.solver.termination_condition == pyo.TerminationCondition.infeasible


def test_a_root_that_is_exact_to_round_off_is_a_success(solver):
    m = equation(lambda x: 1e14 * x**2 == 3e14)
    results = solver.solve(m, options={"max_iter": 50})
    pyo.assert_optimal_termination(results)
    assert "round-off" in results.solver.message
    assert m.x.value == pytest.approx(3**0.5, rel=1e-15)


def test_an_option_for_the_options_file_takes_effect(solver):
    options = {
        "OF_max_iter": 1,
        "OF_ma57_automatic_scaling": "yes",
        "linear_system_scaling": "mc19",
    }
    assert solver.solve(equation(lambda x: x**3 == 2), options=options).solver.iterations == 1


@pytest.mark.parametrize(
    "name", ["linear_solver", "mu_strategy", "tol", "halt_on_ampl_error", "nonsense"]
)
def test_an_unknown_value_is_refused_even_if_ipopt_is_not_needed(solver, name):
    with pytest.raises(InputError, match=name):
        solver.solve(on_its_bound(), options={name: "nonsense"})


@pytest.mark.parametrize(
    ("rule", "cause"),
    [
        (lambda x: pyo.log(x - 6) == 1, "log(-5)"),
        (lambda x: 2 / (x - 1) == 1, "2/0"),
        (lambda x: (-x) ** 0.6 == 1, "pow(-1,0.6)"),
    ],
)
def test_halting_names_what_has_no_value(solver, capsys, rule, cause):
    message = f"Error evaluating constraint row: can't evaluate {cause}."
    assert solver.solve(equation(rule)).solver.message == message
    with pytest.raises(ApplicationError):
        ipopt_solve_halt_on_error(equation(rule))
    assert message in capsys.readouterr().out


@pytest.mark.skipif(ipopt._cyipopt() is None, reason="CasADi's IPOPT shows no trial points")
def test_halting_at_a_trial_point_and_at_a_missing_derivative():
    solver, halt = pyo.SolverFactory("ipopt"), {"halt_on_ampl_error": "yes"}
    pyo.assert_optimal_termination(solver.solve(equation(lambda x: pyo.log(x) == -3)))
    with pytest.raises(ApplicationError, match=r"log\(-2\)"):
        solver.solve(equation(lambda x: pyo.log(x) == -3), options=halt)
    with pytest.raises(ApplicationError, match=r"sqrt'\(0\)"):
        solver.solve(equation(lambda x: x + pyo.sqrt(x) == 2, 0), options=halt)


def test_the_new_interface_optimizes_and_loads_when_asked():
    m = equation(lambda x: x >= 2)
    m.cost = pyo.Objective(expr=m.x**2)
    results = NewFactory("ipopt").solve(m, load_solutions=False, solver_options={"tol": 1e-10})
    assert results.termination_condition == TerminationCondition.convergenceCriteriaSatisfied
    assert f"Iterations....: {results.extra_info.iteration_count}\n" in results.solver_log
    assert (m.x.value, results.incumbent_objective) == pytest.approx((1, 4))
    assert results.solution_loader.get_duals()[m.row] == pytest.approx(4)
    results.solution_loader.load_vars()
    assert m.x.value == pytest.approx(2)


def test_the_new_interface_raises_unless_told_not_to():
    m = equation(lambda x: x**2 == 4, bounds=(0, 1.5))
    with pytest.raises(NoOptimalSolutionError):
        NewFactory("ipopt").solve(m)
    results = NewFactory("ipopt", raise_exception_on_nonoptimal_result=False).solve(m)
    assert results.termination_condition == TerminationCondition.locallyInfeasible


def test_an_executable_that_is_named_is_not_stood_in_for():
    assert NewFactory("ipopt").available()
    assert not NewFactory("ipopt", executable="no_such_ipopt").available()
