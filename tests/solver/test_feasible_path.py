import numpy as np
import pyomo.environ as pyo
import pytest

from flowfly.flowsheets import build, results, run
from flowfly.solver import solve
from flowfly.solver.compile.layout import layout_of
from flowfly.solver.compile.model import compile_block
from flowfly.solver.compile.system import EquationSystem
from flowfly.solver.initialize.order import CalculationOrder
from flowfly.solver.optimize.feasible_path import FeasiblePath


def test_it_reaches_a_limit_and_steps_back_from_where_there_is_no_solution():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(initialize=0.6, bounds=(-3, 3)), pyo.Var(initialize=0.8)
    m.circle = pyo.Constraint(expr=m.x**2 + m.y**2 == 1)
    m.limit = pyo.Constraint(expr=m.y >= 0.28)
    m.goal = pyo.Objective(expr=m.x, sense=pyo.maximize)
    compiled = compile_block(m)
    x, y = (compiled.column_of[id(variable)] for variable in (m.x, m.y))
    FeasiblePath(EquationSystem(compiled, compiled.equalities, np.array([y])), 1.0).run()
    assert compiled.z[[x, y]] == pytest.approx([0.96, 0.28])


def test_it_finishes_an_optimum_that_ipopt_alone_does_not_reach():
    study = {"maximize": "efficiency", "over": {"pressure": [5e5, 4e6], "steam_to_carbon": [2, 5]}}
    m = build("steam_reformer", optimize=study)
    solve(m, options={"max_iter": 5})
    expected = run("steam_reformer", optimize=study)["efficiency"]
    assert results(m)["efficiency"] == pytest.approx(expected, rel=1e-7)


def test_a_packages_own_bounds_do_not_make_a_liquids_temperature_a_decision():
    study = {"minimize": "heat_per_co2", "over": {"reboiler_duty": [1e5, 5e6]}}
    m = build("co2_capture", optimize=study)
    compiled = compile_block(m, expand_arcs=True)
    (decision,) = CalculationOrder(compiled, layout_of(m, compiled)).decisions
    assert compiled.variables[decision] is m.inputs["reboiler_duty"]
