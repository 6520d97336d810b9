"""Ways of writing an equation that are plain algebra, and that flowfly's solver recognises."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from pyomo.environ import Param


@dataclass(frozen=True)
class Caution:
    """A margin below zero of which an answer stands, but with a warning."""

    margin: Any
    words: Callable[[], str]  # at the model's present values


def positive_part(variable: Any) -> Any:
    """max(variable, 0).

    Two quantities that must both be non-negative, and one of them zero, are written as the two
    parts of one free variable. That is exact, and Newton's method crosses the kink unaided. The
    optimiser knows such a variable by its `abs`, and takes one side of it at a time.
    """
    return (abs(variable) + variable) / 2


def negative_part(variable: Any) -> Any:
    """max(-variable, 0)."""
    return (abs(variable) - variable) / 2


def add_anchor(variable: Any) -> Any:
    """A parameter that follows an indexed variable through every step of Newton's method.

    A term `k * (variable - anchor)` is so zero in the answer, but keeps the Jacobian regular
    where the equations leave the variable open. To any other solver it is a spring.
    """
    start = {index: element.value for index, element in variable.items()}
    anchor = Param(variable.index_set(), initialize=start, mutable=True)
    anchor.anchor_of = variable
    variable.parent_block().add_component(f"{variable.local_name}_anchor", anchor)
    return anchor


def anchored_variable(parameter: Any) -> Any:
    """The variable that this element of a parameter follows, or None."""
    if not parameter.is_parameter_type():
        return None
    variable = getattr(parameter.parent_component(), "anchor_of", None)
    return None if variable is None else variable[parameter.index()]
