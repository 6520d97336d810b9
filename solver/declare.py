"""Declaring an IDAES block class whose `help()` shows its own docstring and its options."""

import inspect
import sys
import textwrap
from collections.abc import Callable
from typing import Any, TypeVar

from idaes.core import declare_process_block_class, useDefault
from idaes.core.base.process_block import ProcessBlock
from pyomo.common.config import ConfigDict, ConfigValue

from flowfly.solver.compat.idaes_internals import checking_options
from flowfly.solver.compat.pyomo_internals import description_of

Data = TypeVar("Data", bound=type)


def declare_block(
    name: str, check: Callable[[dict[str, Any]], object] | None = None
) -> Callable[[Data], Data]:
    """As IDAES's `declare_process_block_class`, for a unit model or a parameter block.

    The new class has the docstring of the decorated one, and then a list of its options with
    their descriptions. `check` is called with the options as soon as a block is made.
    """

    def declare(data: Data) -> Data:
        declare_process_block_class(name, checking_options(check) if check else ProcessBlock)(data)
        options = _describe(data.CONFIG)  # type: ignore[attr-defined]
        declared = getattr(sys.modules[data.__module__], name)
        declared.__doc__ = f"{inspect.cleandoc(data.__doc__ or '')}\n\nOptions:\n{options}"
        return data

    return declare


def option(config: ConfigDict, name: str, text: str, default: Any = None, kind: Any = None) -> None:
    """Declare an option of a block, with its description."""
    config.declare(name, ConfigValue(default, kind, text))


def _describe(config: ConfigDict) -> str:
    def entry(key: str, declared: ConfigValue) -> str:
        default = declared.value()
        shown = "" if default in (None, useDefault, (), [], {}) else f" (default {default!r})"
        text = f"{key}{shown}: {' '.join(description_of(declared).split())}"
        return textwrap.fill(text, 92, initial_indent=" " * 4, subsequent_indent=" " * 8)

    return "\n".join(entry(key, config.get(key)) for key in config)
