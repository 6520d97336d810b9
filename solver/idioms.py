"""Ways of writing an equation that are plain algebra, and that flowfly's solver recognises."""

from pyomo.environ import Param

from flowfly.solver.hooks import SoftLimit
from flowfly.types import Component, Expr, Variable

__all__ = ["Caution", "add_anchor", "add_proximal_point", "negative_part", "positive_part"]


def positive_part(variable: Variable) -> Expr:
    """max(variable, 0), for writing a complementarity condition.

    Two quantities that must both be non-negative, and one of them zero, are written as the
    positive and the negative part of one free variable. That is exact, and Newton's method passes
    through zero unaided. The optimiser recognises such a variable by its `abs`, and takes one
    branch at a time.

    >>> positive_part(3.0), positive_part(-2.0)
    (3.0, 0.0)
    """
    return (abs(variable) + variable) / 2


def negative_part(variable: Variable) -> Expr:
    """max(-variable, 0), the complement of `positive_part`.

    >>> negative_part(3.0), negative_part(-2.0)
    (0.0, 2.0)
    """
    return (abs(variable) - variable) / 2


def add_proximal_point(variable: Variable) -> Param:
    """Add a parameter that takes an indexed variable's value at every Newton iteration.

    The proximal term `k * (variable - parameter)` is zero in the answer, but keeps the Jacobian
    regular where the equations leave the variable undetermined. Any other solver sees a constant.

    >>> import pyomo.environ as pyo
    >>> m = pyo.ConcreteModel()
    >>> m.x = pyo.Var([1, 2], initialize=0.5)
    >>> add_proximal_point(m.x)[1].value
    0.5
    """
    values = {index: element.value for index, element in variable.items()}
    parameter = Param(variable.index_set(), initialize=values, mutable=True)
    parameter.anchor_of = variable
    variable.parent_block().add_component(f"{variable.local_name}_anchor", parameter)
    return parameter


def anchored_variable(parameter: Component) -> Variable | None:
    """The variable of which this element of a parameter is the proximal point, if any."""
    if not parameter.is_parameter_type():
        return None
    variable = getattr(parameter.parent_component(), "anchor_of", None)
    return None if variable is None else variable[parameter.index()]


# Their names in release 0.1.0
Caution, add_anchor = SoftLimit, add_proximal_point
