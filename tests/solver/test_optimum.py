"""An optimum is checked in its own scale, and is found wherever the bare solver finds one."""

import math

import pyomo.environ as pyo
import pytest
from idaes.core.util.utility_minimization import min_utility
from idaes.models.unit_models import Heater

from flowfly import SolveError
from flowfly.flowsheets import build as build_case
from flowfly.flowsheets import results
from flowfly.solver import active_limits, solve
from helpers import feed, flowsheet


def model(start, cost, *rules, bounds=None):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(len(start)), initialize=dict(enumerate(start)), bounds=bounds)
    m.cost = pyo.Objective(expr=cost(*m.x.values()))
    m.rules = pyo.Constraint(range(len(rules)), rule=lambda m, k: rules[k](*m.x.values()))
    return m


def answer(m):
    solve(m)
    return [x.value for x in m.x.values()]


@pytest.mark.parametrize("start", [25, 60, 200])
@pytest.mark.parametrize("factor", [1e-12, 1, 1e9])
def test_an_objective_that_shrinks_by_many_decades_reaches_its_minimum(start, factor):
    m = model([start], lambda x: factor * (pyo.cosh(x) - 3 * x))
    assert answer(m) == pytest.approx([math.asinh(3)], rel=1e-5)


@pytest.mark.parametrize(
    ("start", "cost", "rules", "expected"),
    [
        ([5], lambda x: x, [lambda x: x >= 0], [0]),
        ([0, 0], lambda x, y: x + y, [lambda x, y: x >= 0, lambda x, y: y >= x], [0, 0]),
        ([3], lambda x: x**4, [], [0]),
        ([-1.2, 1], lambda x, y: 100 * (y - x**2) ** 2 + (1 - x) ** 2, [], [1, 1]),
        ([2, 1], lambda x, y: (x - 3) ** 2 + (y - 1) ** 2, [lambda x, y: x * y == 0], [3, 0]),
        ([1, 1], lambda x, t: t, [lambda x, t: t >= x**2, lambda x, t: t >= -x], [0, 0]),
        # Hock and Schittkowski's problem 13, whose optimum is a cusp
        (
            [0, 0],
            lambda x, y: (x - 2) ** 2,
            [lambda x, y: (1 - x) ** 3 - y >= 0, lambda x, y: y >= 0],
            [1, 0],
        ),
        ([3, 1], lambda x, y: 0, [lambda x, y: x == 2 * y, lambda x, y: (x + y) ** 2 == 0], [0, 0]),
    ],
)
def test_an_optimum_where_terms_vanish_is_accepted(start, cost, rules, expected):
    m = model(start, cost, *rules)
    assert answer(m) == pytest.approx(expected, abs=1e-3)
    active_limits(m)  # which needs the model to count as solved


@pytest.mark.parametrize("cost", [lambda x: -(x**0.3), lambda x: -pyo.log(x), lambda x: -x])
def test_an_objective_that_falls_for_ever_has_no_optimum(cost):
    with pytest.raises(SolveError, match=r"unbounded.*x\[0\]"):
        solve(model([3], cost, bounds=(1, None)))


def test_a_redundant_equation_does_not_hide_the_objective():
    rules = (lambda x, y, z: x + y == 4), (lambda x, y, z: y == z), (lambda x, y, z: x + z == 4)
    m = model([2, 2, 2], lambda x, y, z: x**2 + 3 * z**2, *rules)
    assert answer(m) == pytest.approx([3, 1, 1])


def test_a_surplus_equation_of_a_plain_model_is_checked():
    rules = (lambda x, y: x == 1), (lambda x, y: x**2 == 1)
    assert answer(model([0, 0], lambda x, y: (y - x) ** 2, *rules)) == pytest.approx([1, 1])
    with pytest.raises(SolveError, match=r"rules\[1\]"):
        solve(model([0, 0], lambda x, y: (y - x) ** 2, rules[0], lambda x, y: x == 2))


def test_a_limit_is_judged_by_its_own_terms():
    rules = (lambda p, y: p == 5e7), (lambda p, y: y == 2e-5), (lambda p, y: y <= 1e-5)
    m = model([1, 1], lambda p, y: 0, *rules)
    m.cost.deactivate()
    with pytest.raises(SolveError, match=r"rules\[2\]"):
        solve(m)


def test_the_multipliers_of_an_optimum_do_not_outlive_it():
    m = model([1, 1], lambda x, y: x**2 + y**2, lambda x, y: x + y == 2)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    solve(m)
    assert m.dual[m.rules[0]] == pytest.approx(2)
    m.x[0].fix(5)
    solve(m)
    assert m.rules[0] not in m.dual


def test_idaes_utility_minimisation_gives_the_problem_tables_answer():
    """Its bounds of 1e-8 hold only within IPOPT's tolerance."""
    m, package = flowsheet(["Ar"])
    m.fs.hot, m.fs.cold = Heater(**package), Heater(**package)
    for unit, flow, inlet, outlet in ((m.fs.hot, 100, 600, 400), (m.fs.cold, 200, 350, 550)):
        feed(unit.inlet, inlet, 1e5, {"Ar": flow})
        unit.outlet.temperature.fix(outlet)
    solve(m)
    min_utility(m.fs, [m.fs.cold], [m.fs.hot], 10, DG_units=pyo.units.MW)
    m.cost = pyo.Objective(expr=m.fs.Qs)
    solve(m)
    assert m.fs.Qs.value == pytest.approx(100 * 200 * 20.786e-6, rel=1e-3)


def carbon_free_reforming(most):
    feeds = [{"flow_mol": {"CH4": 1, "H2O": 0.5}, "temperature": 800}]
    over = {"feeds.0.flow_mol.H2O": [0.2, 3]}
    study = {"minimize": "heat_duty", "over": over, "subject_to": {"flow_mol.C(s)": [None, most]}}
    species = ["CO", "CO2", "H2", "C(s)"]
    inputs = {"feeds": feeds, "temperature": 950, "pressure": 2e5, "species": species}
    m = build_case("equilibrium", **inputs, optimize=study)
    solve(m)
    return results(m)


def test_a_limit_that_binds_where_a_phase_appears_has_its_price():
    none, some = carbon_free_reforming(0), carbon_free_reforming(1e-5)
    assert none["flow_mol"]["C(s)"] == 0
    rate = (some["heat_duty"] - none["heat_duty"]) / 1e-5
    assert none["active_limits"]["flow_mol.C(s)"]["shadow_price"] == pytest.approx(rate, rel=1e-3)
