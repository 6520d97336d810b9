"""The private parts of Pyomo that flowfly reads, each behind one function."""

from pyomo.common.config import ConfigValue
from pyomo.core.base.units_container import _PyomoUnit
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.environ import value
from pyomo.opt import SolverResults

from flowfly.types import Component, Expr, Model, Numeric, Variable


def is_unit_of_measure(item: Expr) -> bool:
    """Whether a leaf of an expression is a unit, such as `units.K`."""
    return isinstance(item, _PyomoUnit)


def apply_operation(node: Expr, arguments: list[Numeric]) -> Numeric:
    """The value of one node of an expression, given the values of its arguments."""
    return node._apply_operation(arguments)


def external_function_of(call: Expr) -> Component:
    """The `ExternalFunction` that a node of an expression calls."""
    return call._fcn


def active_components(block: Model, kinds: tuple[type, ...]) -> list[Component]:
    """As `component_data_objects` on one level, whose cost would rival a warm solve's."""
    if block._ctypes.keys().isdisjoint(kinds):
        return []
    components = block.component_map(kinds, active=True).values()
    return [element for c in components for element in c._data.values() if element.active]


def declared_value(variable: Variable) -> float | None:
    """The initial value that a variable was declared with."""
    rule = variable.parent_component()._rule_init
    if rule is None or (rule.contains_indices() and variable.index() not in rule.indices()):
        return None
    return value(rule(variable.parent_block(), variable.index()), exception=False)


def declared_upper_bound(variable: Variable) -> float | None:
    """The upper bound that a variable was declared with, whatever has been set since."""
    rule = variable.parent_component()._rule_bounds
    upper = None if rule is None else rule(variable.parent_block(), variable.index())[1]
    return value(upper, exception=False) if upper is not None else None


def unquoted_name(component: Component) -> str:
    """The name that a component was added under. `local_name` puts quotes round an unusual one."""
    return component._name or ""


def description_of(option: ConfigValue) -> str:
    """The description that an option was declared with."""
    return option._description or option._doc or ""


def attach_symbol_map(results: SolverResults, symbols: SymbolMap) -> None:
    """Tell `model.solutions.load_from(results)` which component each symbol stands for."""
    results._smap = symbols
