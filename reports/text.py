"""Numbers and names as people read them."""

import math
import re
from numbers import Integral, Real
from typing import Any

_TRACE = 1e-4  # below this a number has an exponent, and would crowd a wide table
_UNWRITABLE = re.compile("[\x00-\x1f\x7f\ud800-\udfff\ufffe\uffff]")  # in XML or on a terminal


def is_number(content: object) -> bool:
    return isinstance(content, Real) and not isinstance(content, bool) and not math.isnan(content)


def format_cell(content: Any, digits: int = 6) -> str:
    """A cell of a table as text."""
    if isinstance(content, bool):
        return "yes" if content else "no"
    if isinstance(content, Integral):
        return str(content)
    if is_number(content):
        digits = min(digits, 3) if digits < 6 and abs(content) < _TRACE else digits
        is_long = 10**digits <= abs(content) < 1e9
        return f"{content:.0f}" if is_long else f"{content + 0.0:.{digits}g}"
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
