"""The bare solver, on both of its IPOPTs."""

import gc
import os
import subprocess
import sys
import weakref

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st
from idaes.core.solvers import get_solver
from pyomo.core.expr.calculus.derivatives import differentiate
from pyomo.dae import ContinuousSet, DerivativeVar
from pyomo.gdp import Disjunction

from flowfly import InputError
from flowfly.solver.compile.model import compile_block
from flowfly.solver.compile.system import EquationSystem
from flowfly.solver.numerics import ipopt


@pytest.fixture(params=["cyipopt", "casadi"])
def solver(request, monkeypatch):
    if request.param == "casadi":
        monkeypatch.setattr(ipopt, "_cyipopt", lambda: None)
    elif ipopt._cyipopt() is None:
        pytest.skip("cyipopt has no wheel for this platform")
    return pyo.SolverFactory("flowfly")


def hs71():
    """Hock and Schittkowski's problem 71."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(4), bounds=(1, 5), initialize=dict(enumerate([1, 5, 5, 1])))
    m.least, m.radius = pyo.Param(initialize=25, mutable=True), pyo.Var(initialize=40)
    m.radius.fix()
    m.cost = pyo.Objective(expr=m.x[0] * m.x[3] * (m.x[0] + m.x[1] + m.x[2]) + m.x[2])
    m.product = pyo.Constraint(expr=pyo.prod(m.x.values()) >= m.least)
    m.sphere = pyo.Constraint(expr=sum(x**2 for x in m.x.values()) == m.radius)
    return m


def optimum(solver, m, **arguments):
    pyo.assert_optimal_termination(solver.solve(m, **arguments))
    return pyo.value(next(m.component_data_objects(pyo.Objective, active=True)))


def test_finds_the_published_optimum_in_silence(solver, capfd):
    m = hs71()
    assert optimum(solver, m) == pytest.approx(17.0140173)
    assert [x.value for x in m.x.values()] == pytest.approx([1, 4.7429994, 3.8211503, 1.3794082])
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
@pytest.mark.parametrize("scaled", [False, True])
def test_duals_are_the_slopes_of_the_optimum(solver, sense, scaled):
    m = hs71()
    m.cost.expr, m.cost.sense = int(sense) * m.cost.expr, sense
    for name in ("dual", "ipopt_zL_out", "ipopt_zU_out"):
        m.add_component(name, pyo.Suffix(direction=pyo.Suffix.IMPORT))
    if scaled:
        m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
        m.scaling_factor.update([(m.cost, 7), (m.product, 0.1), (m.sphere, 3), (m.x[0], 20)])
    solver.options.update({"tol": 1e-11, "bound_relax_factor": 0})
    best, step = optimum(solver, m), 1e-5
    duals = m.dual[m.product], m.dual[m.sphere], m.ipopt_zL_out[m.x[0]]
    assert m.ipopt_zU_out[m.x[0]] == 0
    changes = (
        lambda: m.least.set_value(25 + step),
        lambda: m.radius.fix(40 + step),
        lambda: m.x[0].setlb(1 + step),
    )
    for dual, change in zip(duals, changes, strict=True):
        change()
        last, best = best, optimum(solver, m)
        assert (best - last) / step == pytest.approx(dual, rel=1e-3)


def test_scaling_factors_rescue_a_badly_scaled_model(solver):
    def solved(scaled):
        m = pyo.ConcreteModel()
        m.x = pyo.Var(initialize=0)
        m.cost = pyo.Objective(expr=1e-14 * (m.x - 3) ** 2)
        m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
        m.scaling_factor[m.cost] = 1e14 if scaled else 1
        optimum(solver, m)
        return m.x.value

    assert solved(False) == 0
    assert solved(True) == pytest.approx(3)


def test_options_and_tee_reach_ipopt(solver, capsys):
    results = solver.solve(hs71(), options={"max_iter": 2, "linear_solver": "ma57"}, tee=True)
    assert results.solver.termination_condition == pyo.TerminationCondition.maxIterations
    assert "Number of Iterations....: 2" in capsys.readouterr().out


def test_options_may_be_of_any_numeric_type(solver, capfd):
    options = {"max_iter": 50.0, "max_cpu_time": 60, "tol": "1e-9", "mu_strategy": "adaptive"}
    assert optimum(solver, hs71(), options=options) == pytest.approx(17.0140173)
    assert capfd.readouterr().out == ""


def test_an_unknown_option_is_named(solver):
    with pytest.raises(InputError, match="max_itr"):
        solver.solve(hs71(), options={"max_itr": 2})


def test_the_log_goes_to_a_file_if_asked(solver, tmp_path):
    optimum(solver, hs71(), logfile=str(tmp_path / "log"))
    gc.collect()
    assert "Optimal Solution Found" in (tmp_path / "log").read_text()


def test_an_answer_can_be_loaded_later(solver):
    m = hs71()
    results = solver.solve(m, load_solutions=False)
    assert m.x[1].value == 5
    m.solutions.load_from(results)
    assert m.x[1].value == pytest.approx(4.7429994)


def test_infeasibility_is_reported(solver):
    m = hs71()
    m.least = 1000
    assert solver.solve(m).solver.termination_condition == pyo.TerminationCondition.infeasible
    m.x.fix(2)
    assert solver.solve(m).solver.termination_condition == pyo.TerminationCondition.infeasible


CHANGES = {
    "parameter": lambda m: m.least.set_value(30),
    "fixed value": lambda m: m.radius.fix(45),
    "fix": lambda m: m.x[3].fix(1.5),
    "unfix": lambda m: m.radius.unfix(),
    "bound": lambda m: m.x[1].setub(4.5),
    "deactivate": lambda m: m.product.deactivate(),
    "deactivate block": lambda m: m.part.deactivate(),
    "add": lambda m: m.add_component("extra", pyo.Constraint(expr=m.x[0] >= 1.2)),
    "delete": lambda m: m.del_component(m.sphere),
    "constraint": lambda m: m.product.set_value(pyo.prod(m.x.values()) >= 28),
    "expression": lambda m: m.part.inner.set_value(1.1 * m.x[2]),
    "objective": lambda m: m.cost.set_value(m.cost.expr + m.x[1]),
    "sense": lambda m: m.cost.set_sense(pyo.maximize),
}


@pytest.mark.parametrize("change", CHANGES)
def test_no_change_leaves_a_stale_compile(solver, change):
    def build():
        m = hs71()
        m.part = pyo.Block()
        m.part.inner = pyo.Expression(expr=m.x[2])
        m.part.outer = pyo.Expression(expr=2 * m.part.inner)
        m.part.limit = pyo.Constraint(expr=m.part.outer <= 7.4)
        return m

    used, fresh = build(), build()
    before = optimum(solver, used)
    fresh.x.set_values(used.x.get_values())
    for m in (used, fresh):
        CHANGES[change](m)
    assert optimum(solver, used) == pytest.approx(optimum(solver, fresh), rel=1e-9)
    assert pyo.value(used.cost) != pytest.approx(before, rel=1e-6)


def test_new_values_need_no_new_compile_and_a_clone_has_its_own():
    m = hs71()
    compiled = compile_block(m)
    for change in ("parameter", "fixed value", "fix", "bound"):
        CHANGES[change](m)
        assert compile_block(m) is compiled
    clone = m.clone()
    assert compile_block(clone).variables[0].model() is clone


def test_a_solved_model_is_freed():
    m = hs71()
    pyo.SolverFactory("flowfly").solve(m)
    reference = weakref.ref(m)
    del m
    gc.collect()
    assert reference() is None


@given(st.floats(0.1, 0.9), st.floats(1.1, 3))
def test_values_and_slopes_are_those_of_pyomo(x, y):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(initialize=x), pyo.Var(initialize=y)
    names = ["exp", "log", "log10", "sqrt", "sin", "cos", "tan", "asin", "acos", "atan"]
    terms = [getattr(pyo, name)(m.x) * m.y for name in names]
    terms += [m.x**m.y, 2**m.x, m.x**-1.5, -m.x / m.y, abs(m.x - m.y), m.x * pyo.units.m]
    others = [
        getattr(pyo, name)(m.x)
        for name in ["sinh", "cosh", "tanh", "asinh", "atanh", "ceil", "floor"]
    ]
    others += [pyo.acosh(m.y), pyo.Expr_if(pyo.inequality(0.3, m.x, 0.6), m.y, m.x)]
    m.rows = pyo.Constraint(range(len(terms + others)), rule=lambda m, i: (terms + others)[i] == 0)
    system = EquationSystem.whole(compile_block(m))
    point = system.linearize()
    assert point.residuals == pytest.approx([pyo.value(term) for term in terms + others])
    slopes = [differentiate(term, wrt_list=system.compiled.variables) for term in terms]
    assert system.matrix(point.entries).toarray()[: len(terms)] == pytest.approx(np.array(slopes))


def test_a_deeply_nested_expression_compiles(solver):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=0)
    nested = m.x
    for _ in range(3000):
        nested = (nested + 1) * 0.9999
    m.row = pyo.Constraint(expr=nested == 3000)
    pyo.assert_optimal_termination(solver.solve(m))
    assert pyo.value(nested) == pytest.approx(3000)


def add_integer(m):
    m.count = pyo.Var(domain=pyo.Integers)
    m.row = pyo.Constraint(expr=m.count >= m.x[0])


def add_external(m):
    m.magic = pyo.ExternalFunction(lambda x: x)
    m.row = pyo.Constraint(expr=m.magic(m.x[0]) >= 1)


def add_derivative(m):
    m.t = ContinuousSet(bounds=(0, 1))
    m.y = pyo.Var(m.t)
    m.slope = DerivativeVar(m.y)


@pytest.mark.parametrize(
    ("add", "words"),
    [
        (add_integer, "integer.*count"),
        (add_external, "row.*external function magic"),
        (add_derivative, "slope: discretise"),
        (lambda m: m.add_component("either", Disjunction(expr=[[m.x[0] <= 1], []])), "either"),
        (lambda m: m.add_component("second", pyo.Objective(expr=m.x[0])), "cost, second"),
        (lambda m: m.radius.set_value(None), "no finite value: radius"),
    ],
)
def test_what_cannot_be_done_is_refused_by_name(add, words):
    m = hs71()
    add(m)
    with pytest.raises(InputError, match=words):
        pyo.SolverFactory("flowfly").solve(m)


@pytest.mark.parametrize("name", [None, "ipopt", "ipopt_v2"])
def test_idaes_finds_a_solver(name):
    assert optimum(get_solver(name), hs71()) == pytest.approx(17.0140173, rel=1e-5)


@pytest.mark.skipif(sys.platform == "win32", reason="makes a shell script")
@pytest.mark.parametrize("reason", ["executable", "switch"])
def test_the_names_are_left_alone_for(reason, tmp_path):
    environment = dict(os.environ)
    if reason == "switch":
        environment["FLOWFLY_STAND_IN"] = "0"
    else:
        (tmp_path / "ipopt").write_text("#!/bin/sh\necho Ipopt 3.14.0\n")
        (tmp_path / "ipopt").chmod(0o755)
        environment["PATH"] = f"{tmp_path}{os.pathsep}{environment['PATH']}"
    code = (
        "import flowfly.solver, pyomo.environ as p\n"
        "print([type(p.SolverFactory(n)).__name__ for n in ('ipopt', 'ipopt_v2', 'flowfly')])"
    )
    output = subprocess.check_output([sys.executable, "-c", code], env=environment, text=True)
    assert output.count("FlowflySolver") == 1
