"""A trace on which much hangs is as well determined as a main component."""

import pyomo.environ as pyo
import pytest

from flowfly import SolveError
from flowfly.solver import solve


def test_a_trace_with_a_steep_slope_is_not_taken_for_an_open_variable():
    m = pyo.ConcreteModel()
    m.c = pyo.Var("ABC", initialize={"A": 1e-24, "B": 0.5, "C": 0.5})
    rate = 1e12 * pyo.sqrt(m.c["A"])
    m.a = pyo.Constraint(expr=1 - m.c["A"] == rate)
    m.b = pyo.Constraint(expr=rate == m.c["B"] + m.c["C"])
    m.split = pyo.Constraint(expr=m.c["C"] == 3 * m.c["B"])
    solve(m)  # a warning would be an error
    assert [c.value for c in m.c.values()] == pytest.approx([1e-24, 0.25, 0.75], rel=1e-9, abs=0)


def test_nor_is_a_zero_with_a_steep_slope():
    m = pyo.ConcreteModel()
    m.c = pyo.Var("ABC", initialize={"A": 0, "B": 0.5, "C": 0.5})
    m.a = pyo.Constraint(expr=m.c["A"] == 0)
    m.b = pyo.Constraint(expr=1 + 1e20 * m.c["A"] == m.c["B"] + m.c["C"])
    m.split = pyo.Constraint(expr=m.c["C"] == 3 * m.c["B"])
    solve(m)
    assert m.c["C"].value == pytest.approx(0.75)


def flows(bound, trace):
    m = pyo.ConcreteModel()
    m.flow = pyo.Var(["feed", "trace"], initialize=0.5, bounds=(bound, None))
    m.flow["feed"].fix(1)
    m.split = pyo.Constraint(expr=m.flow["trace"] == trace * m.flow["feed"])
    return m


@pytest.mark.parametrize(("bound", "trace"), [(1e-12, 9.7e-13), (1e-8, 2e-9)])
def test_a_trace_may_miss_a_bound_that_only_keeps_it_positive(bound, trace):
    solve(m := flows(bound, trace))
    assert m.flow["trace"].value == pytest.approx(trace, rel=1e-12, abs=0)
    pyo.assert_optimal_termination(pyo.SolverFactory("flowfly").solve(m))
    assert m.flow["trace"].value == bound  # as IPOPT reports it


@pytest.mark.parametrize(("bound", "trace"), [(1e-12, -1e-12), (1e-6, 9.7e-7)])
def test_but_it_may_not_be_negative_or_miss_a_larger_bound(bound, trace):
    with pytest.raises(SolveError, match="beyond its lower bound"):
        solve(flows(bound, trace))


def test_nor_may_a_variable_whose_kind_is_small_throughout():
    m = flows(1e-9, 0.1)
    m.flow["feed"].fix(5e-9)
    with pytest.raises(SolveError, match="beyond its lower bound of 1e-09"):
        solve(m)
