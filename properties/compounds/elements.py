"""Chemical elements and formulas."""

import math
import re
from collections import Counter
from collections.abc import Mapping
from functools import cache

from flowfly.data import read_rows
from flowfly.errors import InputError

_NOT_METALS = set("H D He B C N O F Ne Si P S Cl Ar Ge As Se Br Kr Te I Xe At Rn".split())
_TOKEN = re.compile(r"(\(|\)|[A-Z][a-z]?)(\d*\.?\d*)")


@cache
def atomic_masses() -> dict[str, float]:
    return {row["symbol"]: float(row["molar_mass"]) for row in read_rows("elements.csv")}


def molar_mass(elements: Mapping[str, float]) -> float:
    """In kg/mol; NaN if an element is of the user's own making."""
    return sum(count * atomic_masses().get(e, math.nan) for e, count in elements.items())


def is_metal(element: str) -> bool:
    return element in atomic_masses() and element not in _NOT_METALS


def parse_elements(text: str) -> list[str]:
    """The symbols in a list such as "Fe, O"."""
    symbols = [word.capitalize() for word in re.findall(r"[^\s,;-]+", text)]
    for symbol in set(symbols) - atomic_masses().keys():
        raise InputError(f"{symbol!r} is no element. Separate the symbols by commas, as in Fe,O.")
    return symbols


def parse_formula(text: str) -> dict[str, float] | None:
    """The atoms of a formula such as Ca(OH)2 or Fe0.947O, or None if it is not one."""
    tokens = _TOKEN.findall(text)
    if "".join(symbol + digits for symbol, digits in tokens) != text:
        return None
    groups: list[Counter] = [Counter()]
    for symbol, digits in tokens:
        if symbol == "(" and not digits:
            groups.append(Counter())
            continue
        if digits == "." or not (symbol in atomic_masses() or (symbol == ")" and groups[1:])):
            return None
        atoms = groups.pop() if symbol == ")" else {symbol: 1}
        groups[-1].update({e: count * float(digits or 1) for e, count in atoms.items()})
    return dict(+groups[0]) if len(groups) == 1 and +groups[0] else None
