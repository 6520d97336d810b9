"""The values in an option such as `--over pressure=1:10 bar:3`, where one unit serves several."""

import re
import warnings

from flowfly.errors import FlowflyWarning, InputError
from flowfly.numerals import plain_text, split_number


def split_list(option: str, text: str) -> list[str]:
    """The items of a list. They are separated by commas, or by semicolons if there are any."""
    if ";" in text:
        return [part.strip() for part in text.split(";")]
    has_thousands = re.search(r"\d,0\d", text)
    has_decimals = re.search(r"\d,\d+ ?[^\d\s,.eE].*, ?-?\d+,\d+ ?[^\d\s,.eE]", text)
    if has_thousands or has_decimals:
        raise InputError(
            f"In {option!r}, a comma may part two values or stand within a number. "
            "Write numbers with a decimal point only, or separate them by semicolons."
        )
    return [part.strip() for part in text.split(",")]


def share_unit(option: str, values: list[str]) -> list[str]:
    """The values, with each plain number given the unit of the next value that has one."""
    shared: list[str] = []
    unit, left_in_si = "", []
    for text in reversed(values):
        number, own = split_number(plain_text(text)) or (None, "")
        is_plain = number is not None and not own
        shared.insert(0, f"{text} {unit}".strip() if is_plain else text)
        left_in_si += [text] if is_plain and not unit else []
        unit = own or unit
    if unit and left_in_si:
        message = (
            f"In {option!r}, {left_in_si[0]} has no unit, so it is taken in SI. "
            "A unit holds for the values before it."
        )
        warnings.warn(message, FlowflyWarning, stacklevel=1)
    return shared
