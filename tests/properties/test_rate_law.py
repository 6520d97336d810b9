"""The power law that the kinetic and electrolyte packages share."""

import math

import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from flowfly.properties.rate_law import arrhenius, conc_term, power, power_law_rate

concentrations = st.floats(1e-12, 1e5)
orders = st.sampled_from([0, 1, 2, 3, 4]) | st.floats(-2, 4)


@settings(derandomize=True, max_examples=60, deadline=None)
@given(concentrations, concentrations, orders, orders)
def test_it_is_the_plain_power_law_above_a_trace(a, b, n, m):
    conc, exact = {"A": a, "B": b}, pytest.approx(a**n * b**m, rel=1e-12, abs=0)
    assert pyo.value(conc_term(conc, {"A": n, "B": m})) == exact
    assert power_law_rate(1.0, conc, {"A": n, "B": m}) == exact


@pytest.mark.parametrize("order", [0.3, 1, 1.5, 2])
def test_an_order_may_be_a_variable(order):
    m = pyo.ConcreteModel()
    m.order = pyo.Var(initialize=order)
    assert pyo.value(power(7.0, m.order)) == pytest.approx(7**order)
    assert pyo.value(power(0.0, m.order)) == 0


@pytest.mark.parametrize(("a", "b"), [(-4.0, 9.0), (4.0, -9.0), (-4.0, -9.0)])
def test_a_reaction_runs_backwards_from_any_negative_concentration(a, b):
    assert pyo.value(conc_term({"A": a, "B": b}, {"A": 0.5, "B": 2})) == pytest.approx(-162)


def test_a_reversible_rate_vanishes_at_equilibrium():
    rates = [power_law_rate(2.0, {"A": 3.0}, {"A": 1}, math.log(q)) for q in (0.25, 1, 2)]
    assert rates == pytest.approx([4.5, 0, -6])


def test_arrhenius_is_taken_about_its_reference():
    assert arrhenius(2.0, 9000.0, 350.0, 350.0) == 2
    assert arrhenius(2.0, 9000.0, 360.0, 300.0) == pytest.approx(2 * math.exp(5))
