"""The private parts of IDAES that flowfly reads, each behind one function.

Subclasses also set or override the underscored names that IDAES documents for that purpose, such
as `_state_block_class` and `_get_performance_contents`.
"""

from collections.abc import Callable
from typing import Any

from idaes.core.base.process_block import ProcessBlock

from flowfly.types import Expr, Model, Unit


def checking_options(check: Callable[[dict[str, Any]], object]) -> type:
    """A block class that checks its options when made. In `build`, IDAES logs a traceback too."""

    class Checked(ProcessBlock):
        def __init__(self, *args: Any, **kwargs: Any) -> None:
            super().__init__(*args, **kwargs)
            if not args:
                check(self._block_data_config_default)

    return Checked


def performance_contents(unit: Unit, t: float) -> dict[str, dict[str, Expr]]:
    """What a unit's `report()` shows: its "vars", "exprs" and "params", each by title."""
    return unit._get_performance_contents(t) or {}


def declared_name(block: Model) -> str:
    """The name by which users know a block's class: "Heater" for IDAES's `_ScalarHeater`."""
    return type(block).__name__.removeprefix("_Scalar").removesuffix("Data")
