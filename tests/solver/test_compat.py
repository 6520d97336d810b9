"""Each private use of Pyomo and IDAES, and each patch, so that an upgrade shows what it breaks."""

import pyomo.environ as pyo
import pytest
from idaes.core import FlowsheetBlock
from idaes.models.unit_models import Heater
from pyomo.common.config import ConfigValue
from pyomo.core.expr.calculus.derivatives import differentiate
from pyomo.core.expr.numeric_expr import MaxExpression
from pyomo.util.check_units import assert_units_consistent

from flowfly import InputError
from flowfly.properties import ShomateParameterBlock
from flowfly.solver.compat import idaes_internals, pyomo_internals
from flowfly.solver.plugin import FlowflySolver


@pytest.fixture
def m():
    m = pyo.ConcreteModel()
    m.x = pyo.Var([1, 2], initialize=3, units=pyo.units.K)
    return m


def test_a_unit_of_measure_is_told_from_a_variable(m):
    assert pyomo_internals.is_unit_of_measure(pyo.units.K)
    assert not pyomo_internals.is_unit_of_measure(m.x[1])


def test_a_unit_has_the_name_of_its_class_whether_or_not_it_is_indexed(m):
    m.fs = FlowsheetBlock(dynamic=False)
    m.fs.gas = ShomateParameterBlock(species=["N2"])
    m.fs.one, m.fs.many = (Heater(*index, property_package=m.fs.gas) for index in ([], [[1]]))
    assert {idaes_internals.declared_name(u) for u in (m.fs.one, m.fs.many[1])} == {"Heater"}


def test_a_node_is_applied_to_other_arguments(m):
    assert pyomo_internals.apply_operation(m.x[1] / m.x[2], [6, 4]) == 1.5


def test_the_active_components_are_those_of_pyomo(m):
    m.rows = pyo.Constraint([1, 2], rule=lambda m, i: m.x[i] == i)
    m.rows[1].deactivate()
    assert pyomo_internals.active_components(m, (pyo.Constraint,)) == [m.rows[2]]
    assert pyomo_internals.active_components(m, (pyo.Objective,)) == []


def test_an_unusual_name_has_no_quotes(m):
    m.add_component("lean, cold", pyo.Var())
    assert pyomo_internals.unquoted_name(m.component("lean, cold")) == "lean, cold"


def test_a_variable_tells_how_it_was_declared():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var([1, 2], initialize={1: 3}, bounds=(0, 5)), pyo.Var()
    for variable in (m.x[1], m.x[2], m.y):
        variable.value, variable.bounds = 1, (0, 2)
    assert [pyomo_internals.declared_value(v) for v in (m.x[1], m.x[2], m.y)] == [3, None, None]
    assert [pyomo_internals.declared_upper_bound(v) for v in (m.x[1], m.y)] == [5, None]


def test_an_option_tells_its_description():
    assert pyomo_internals.description_of(ConfigValue(1, int, "A count.")) == "A count."


def test_results_can_be_loaded_later(m):
    m.rows = pyo.Constraint([1, 2], rule=lambda m, i: m.x[i] == i)
    m.solutions.load_from(FlowflySolver().solve(m, load_solutions=False))
    assert m.x[2].value == pytest.approx(2)


def test_options_are_checked_before_a_block_is_built():
    with pytest.raises(InputError, match="unobtainium"):
        ShomateParameterBlock(species=["unobtainium"])


def test_the_performance_contents_of_a_stock_unit(m):
    m.fs = FlowsheetBlock(dynamic=False)
    m.fs.gas = ShomateParameterBlock(species=["N2"])
    m.fs.heater = Heater(property_package=m.fs.gas)
    shown = idaes_internals.performance_contents(m.fs.heater, 0)
    assert shown["vars"]["Heat Duty"] is m.fs.heater.heat_duty[0]


@pytest.mark.parametrize(("x", "derivative"), [(1, 2), (3, 5)])
def test_pyomo_differentiates_a_choice(m, x, derivative):
    m.x[1].value = x
    choice = pyo.Expr_if(m.x[1] <= 2, m.x[1] ** 2, 5 * m.x[1])
    assert differentiate(choice, wrt=m.x[1], mode="reverse_numeric") == derivative
    assert pyo.value(differentiate(choice, wrt=m.x[1], mode="reverse_symbolic")) == derivative


def test_pyomo_checks_the_units_of_a_maximum(m):
    largest = MaxExpression((m.x[1], m.x[2]))
    assert_units_consistent(largest)
    assert str(pyo.units.get_units(largest)) == "K"


@pytest.mark.parametrize("name", ["ipopt", "ipopt_v2"])
def test_the_names_of_ipopt_lead_to_a_solver(name):
    assert pyo.SolverFactory(name).available()
