"""Detecting a user's edits to the constraints of a unit, where the unit could not respect them."""

from pyomo.environ import Constraint

from flowfly.errors import InputError
from flowfly.solver.compat.pyomo_internals import active_components, unquoted_name
from flowfly.types import Model, Relation


class ConstraintRecord:
    """The active constraints of a block, without its sub-blocks, as they are at present."""

    def __init__(self, block: Model) -> None:
        self._block = block
        self._recorded = self._expressions()

    def _expressions(self) -> dict[tuple, Relation]:
        active = active_components(self._block, (Constraint,)) if self._block.active else []
        return {(unquoted_name(c.parent_component()), c.index()): c.expr for c in active}

    def require_unedited(self, reason: str, may_add: bool = False) -> None:
        """Raise an InputError if a constraint has since been changed, deactivated or added."""
        recorded, present = self._recorded, self._expressions()
        for key in recorded if may_add else recorded | present:
            if present.get(key) is not recorded.get(key):
                raise InputError(
                    f"The constraints of {self._block.name} have been edited: {key[0]} is changed, "
                    f"deactivated or new. {reason}"
                )
