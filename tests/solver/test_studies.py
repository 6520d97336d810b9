"""Sensitivities, shadow prices, global optima and Pareto fronts of plain Pyomo models."""

import numpy as np
import pyomo.environ as pyo
import pytest

from flowfly import FlowflyWarning, InputError, SolveError
from flowfly.solver import active_limits, pareto, sensitivity, solve, solve_globally
from flowfly.solver.idioms import positive_part
from helpers import burner


def plane(low, high, start):
    m = pyo.ConcreteModel()
    m.x, m.y = (pyo.Var(bounds=(low, high), initialize=each) for each in start)
    return m


def test_sensitivities_follow_the_implicit_function():
    m = plane(0, None, (1, 1))
    m.a, m.b, m.c = (
        pyo.Var(initialize=3),
        pyo.Param(initialize=2, mutable=True),
        pyo.Var(initialize=5),
    )
    m.a.fix(), m.c.fix()
    m.product, m.ratio = (
        pyo.Constraint(expr=m.x * m.y == m.a),
        pyo.Constraint(expr=m.x == m.b * m.y),
    )
    table = sensitivity(m, {"x": m.x, "cost": m.c * m.y}, [m.a, "b", m.c])
    x, y = 6**0.5, 1.5**0.5
    assert list(table) == ["a", "b", "c"] and list(table.index) == ["x", "cost"]
    expected = [[x / 6, x / 4, 0], [5 * y / 6, -5 * y / 4, y]]
    assert table.to_numpy() == pytest.approx(np.array(expected), rel=1e-12)


def test_the_slope_at_a_flow_of_zero_is_that_from_above():
    m = burner()
    nitrogen, outlet = m.fs.unit.air.flow_mol_comp[0, "N2"], m.fs.unit.outlet
    nitrogen.fix(0)
    leaving = 2 * outlet.flow_mol_comp[0, "N2"] + outlet.flow_mol_comp[0, "NO"]
    outputs = {"atoms": leaving, "flame": outlet.temperature[0]}
    slopes = sensitivity(m, outputs, {"N2": nitrogen})["N2"]
    assert slopes["atoms"] == pytest.approx(2, rel=1e-6)
    before = outlet.temperature[0].value
    nitrogen.fix(1e-7)
    solve(m)
    assert slopes["flame"] == pytest.approx((outlet.temperature[0].value - before) / 1e-7, rel=1e-3)


def test_a_kink_is_warned_of_and_an_open_answer_is_refused():
    m = plane(None, None, (1, 1))
    m.a = pyo.Param(initialize=1, mutable=True)
    m.first = pyo.Constraint(expr=m.x == m.a - 1)
    m.second = pyo.Constraint(expr=m.y == positive_part(m.x))
    with pytest.warns(FlowflyWarning, match="one side only"):
        sensitivity(m, [m.y], [m.a])
    m.second.set_value(m.x * m.y == 0)
    with pytest.warns(FlowflyWarning), pytest.raises(SolveError, match="leave y open"):
        sensitivity(m, [m.y], [m.a])


@pytest.mark.parametrize("sense", [pyo.maximize, pyo.minimize])
def test_shadow_prices_are_those_of_the_wyndor_glass_problem(sense):
    """Hillier and Lieberman, Introduction to Operations Research: 0, 3/2 and 1."""
    m = plane(0, None, (1, 1))
    m.profit = pyo.Objective(expr=-sense * (3 * m.x + 5 * m.y), sense=sense)
    m.plant = pyo.Constraint(
        [1, 2, 3], rule={1: m.x <= 4, 2: 2 * m.y <= 12, 3: 3 * m.x + 2 * m.y <= 18}
    )
    solve(m)
    found = active_limits(m)
    assert found.limit.to_dict() == {"plant[2]": 12, "plant[3]": 18}
    assert found.shadow_price.tolist() == pytest.approx([-sense * 1.5, -sense * 1.0])


def test_shadow_prices_hold_through_equations():
    m = plane(1, 5, (3, 3))
    m.z = pyo.Var()
    m.product, m.least = pyo.Constraint(expr=m.z == m.x * m.y), pyo.Constraint(expr=m.z >= 2)
    m.cost = pyo.Objective(expr=9 * m.x + m.y**2)
    with pytest.raises(SolveError, match="not solved"):
        active_limits(m)
    solve(m)  # the cost is 9 x + (z/x)², at x = 1 and z = 2
    assert active_limits(m).shadow_price.to_dict() == pytest.approx({"x": 1, "least": 4}, rel=1e-6)


def camel():
    """The six-hump camel, whose least value is -1.0316285 (Dixon and Szegő, 1978)."""
    m = plane(-3, 3, (1.7, -0.8))
    m.height = pyo.Var()
    humps = (4 - 2.1 * m.x**2 + m.x**4 / 3) * m.x**2 + m.x * m.y + (4 * m.y**2 - 4) * m.y**2
    m.height.set_value(pyo.value(humps))
    m.shape, m.goal = pyo.Constraint(expr=m.height == humps), pyo.Objective(expr=m.height)
    return m, -1.0316285


def pool():
    """Haverly's pooling problem (1978): the best profit is 400, and local optima have 100 and 0."""
    m = pyo.ConcreteModel()
    m.flow = pyo.Var(["a", "b", "px", "py", "cx", "cy"], bounds=(0, 300), initialize=0)
    a, b, px, py, cx, cy = m.flow.values()
    m.sulphur = pyo.Var(bounds=(1, 3), initialize=3)
    a.value = px.value = cx.value = 50
    m.rules = pyo.ConstraintList()
    for rule in (
        a + b == px + py,
        3 * a + b == m.sulphur * (px + py),
        px + cx <= 100,
        py + cy <= 200,
        m.sulphur * px + 2 * cx <= 2.5 * (px + cx),
        m.sulphur * py + 2 * cy <= 1.5 * (py + cy),
    ):
        m.rules.add(rule)
    profit = 9 * (px + cx) + 15 * (py + cy) - 6 * a - 16 * b - 10 * (cx + cy)
    m.goal = pyo.Objective(expr=profit, sense=pyo.maximize)
    return m, 400


@pytest.mark.parametrize("problem", [camel, pool])
@pytest.mark.parametrize("seed", range(3))
def test_the_global_search_finds_what_one_start_does_not(problem, seed):
    m, best = problem()
    solve(m)
    assert abs(pyo.value(m.goal) - best) > 0.5
    m, _ = problem()
    solve_globally(m, random_state=seed)
    assert pyo.value(m.goal) == pytest.approx(best, rel=1e-6)


def test_the_global_search_needs_bounds_and_a_feasible_point():
    m = plane(0, None, (1, 1))
    m.goal = pyo.Objective(expr=m.x + m.y)
    with pytest.raises(InputError, match="both bounds on each decision: x, y"):
        solve_globally(m)
    m.x.setub(1), m.y.setub(1)
    m.too_much = pyo.Constraint(expr=m.x + m.y >= 3)
    with pytest.raises(SolveError, match="too_much"):
        solve_globally(m)


def test_a_front_that_is_not_convex_is_traced_whole():
    m = plane(0, 2, (1, 1))
    m.outside = pyo.Constraint(expr=m.x**2 + m.y**2 >= 1)
    m.own = pyo.Objective(expr=m.x + m.y)
    front = pareto(m, {"x": "minimize", "y": "minimize"}, points=6)
    assert set(front.status) == {"ok"} and m.own.active and not m.find_component("pareto_front")
    assert front.y.tolist() == pytest.approx(np.linspace(1, 0, 6), abs=1e-4)
    assert np.hypot(front.x, front.y).tolist() == pytest.approx([1] * 6, abs=1e-6)


def test_objectives_that_agree_have_a_front_of_one_point():
    m = plane(0, 2, (1, 1))
    m.same = pyo.Constraint(expr=m.y == m.x**2)
    front = pareto(m, {"x": "maximize", "y": "maximize"})
    assert len(front) == 1 and front.y[0] == pytest.approx(2)


@pytest.mark.parametrize("objectives", [["x", "y"], {"x": "maximize"}, {"x": "max", "y": "min"}])
def test_a_front_needs_two_objectives_with_their_senses(objectives):
    with pytest.raises(InputError, match="two names"):
        pareto(plane(0, 1, (0, 0)), objectives)


def test_a_front_reaches_an_end_beyond_a_local_optimum():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 4), initialize=1)
    m.waste = pyo.Expression(expr=m.x * (3 - m.x))  # 0 at one bound, and -4 at the other
    front = pareto(m, {"waste": "minimize", "x": "minimize"}, points=3)
    assert front["waste"][0] == pytest.approx(-4)
