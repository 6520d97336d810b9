"""A model's values, to come back to."""

from collections.abc import Iterable

from pyomo.environ import value

from flowfly.solver.compile.model import cache_of, compile_block
from flowfly.types import Component, Model


class Snapshot:
    """The values of all variables and parameters in the equations, and of `others`."""

    def __init__(self, model: Model, others: Iterable[Component] = ()) -> None:
        self._cache, compiled = cache_of(model), compile_block(model)
        self._items = [*compiled.variables, *compiled.parameters, *others]
        self._numbers = [value(item, exception=False) for item in self._items]
        self._compiled, self._answer = compiled, compiled.cache.get("answer")
        self._was_solved = self._cache.solved

    def restore(self) -> None:
        for item, number in zip(self._items, self._numbers, strict=True):
            assign(item, number)
        self._compiled.cache["answer"] = self._answer
        # A block may since have rebuilt the model, whose new variables then do not fit.
        self._cache.solved = self._was_solved and self._cache.compiled is self._compiled


def assign(item: Component, number: float | None) -> None:
    """Set a variable, whatever its bounds, or a parameter."""
    if item.is_variable_type():
        item.set_value(number, skip_validation=True)
    else:
        item.set_value(number)
