"""Numbers and names as people read them."""

import math
import re
from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any

# For an SI unit, those that suit larger values: the first that the largest value reaches is used.
_LARGER = {
    "Pa": [(1e4, 1e5, "bar")],
    **{
        unit: [(1e7 if "/" in unit else 1e6, 1e6, f"M{unit}"), (1e3, 1e3, f"k{unit}")]
        for unit in ("W", "J/kg", "J/mol", "W/K")
    },
}
_TRACE = 1e-4  # below this a number has an exponent, and would crowd a wide table
_UNWRITABLE = re.compile("[\x00-\x1f\x7f\ud800-\udfff\ufffe\uffff]")  # in XML or on a terminal


def is_number(content: object) -> bool:
    return isinstance(content, Real) and not isinstance(content, bool) and not math.isnan(content)


def display_unit(unit: str, contents: Iterable[Any]) -> tuple[float, str]:
    """The size and name of the unit that these values in SI read best in, such as bar or MW."""
    if unit not in _LARGER:
        return 1, unit.replace("**", "^").replace("^2", "²").replace("^3", "³").replace("*", " ")
    largest = max((abs(x) for x in contents if is_number(x)), default=0)
    suited = ((size, name) for least, size, name in _LARGER[unit] if largest >= least)
    return next(suited, (1, unit))


def format_cell(content: Any, digits: int = 6, size: float = 1) -> str:
    """A cell of a table as text. A number is divided by `size`, the size of its display unit."""
    if isinstance(content, bool):
        return "yes" if content else "no"
    if isinstance(content, Integral) and size == 1:
        return str(content)
    if is_number(content):
        number = content / size
        digits = min(digits, 3) if digits < 6 and abs(number) < _TRACE else digits
        return f"{number:.0f}" if 10**digits <= abs(number) < 1e9 else f"{number + 0.0:.{digits}g}"
    return "-" if content is None or isinstance(content, Real) else printable(content)


def split_heading(name: object) -> list[str]:
    """A heading, split where its line may break."""
    return re.split(r"(?<=[_.])(?=\D)", printable(name, 120))


def printable(name: object, longest: int | None = None) -> str:
    """A user's text without control characters, and cut short in the middle if it must be."""
    text = _UNWRITABLE.sub(lambda found: " " if found[0].isspace() else "\ufffd", str(name))
    if longest is None or len(text) <= longest:
        return text
    return f"{text[: longest // 2]}…{text[1 - (longest + 1) // 2 :]}"
