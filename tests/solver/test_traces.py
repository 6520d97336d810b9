"""A trace on which much hangs is as well determined as a main component."""

import pyomo.environ as pyo
import pytest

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
