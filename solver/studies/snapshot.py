"""A model's values, to come back to."""

from collections.abc import Iterable
from typing import Any

from pyomo.environ import value

from flowfly.solver.program import compile_block, memory


class Snapshot:
    """Of all that the equations hold, and of `others`."""

    def __init__(self, model: Any, others: Iterable[Any] = ()) -> None:
        self._memory, program = memory(model), compile_block(model)
        self._items = [*program.variables, *program.parameters, *others]
        self._numbers = [value(item, exception=False) for item in self._items]
        self._program, self._answer = program, program.cache.get("answer")
        self._was_solved = self._memory.solved

    def restore(self) -> None:
        for item, number in zip(self._items, self._numbers, strict=True):
            assign(item, number)
        self._program.cache["answer"] = self._answer
        # A block may since have revised the model, whose new variables then do not fit.
        self._memory.solved = self._was_solved and self._memory.program is self._program


def assign(item: Any, number: float | None) -> None:
    """Set a variable, whatever its bounds, or a parameter."""
    if item.is_variable_type():
        item.set_value(number, skip_validation=True)
    else:
        item.set_value(number)
