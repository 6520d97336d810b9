"""The units in which a report shows its values, which are all held in SI."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

from flowfly.errors import InputError
from flowfly.files import UNIT_SYSTEMS
from flowfly.quantities import is_difference, to_si
from flowfly.reports.text import is_number
from flowfly.types import Numeric

# The units of each quantity, from small to large. The last that a value reaches is used.
_DEFAULT = {
    "Pa": ["Pa", "bar"],
    "W": ["W", "kW", "MW"],
    "W/K": ["W/K", "kW/K", "MW/K"],
    "J/kg": ["J/kg", "kJ/kg", "MJ/kg"],
    "J/mol": ["J/mol", "kJ/mol"],
    "J/kg/K": ["J/(kg K)", "kJ/(kg K)"],
}
_METRIC = _DEFAULT | {
    "K": ["°C"],
    "Pa": ["bar"],
    "mol/s": ["kmol/h"],
    "kg/s": ["kg/h", "t/h"],
    "m^3/s": ["m³/h"],
    "mol/m^3": ["kmol/m³"],
}
_US = {
    "K": ["°F"],
    "Pa": ["psia"],
    "W": ["Btu/h", "MMBtu/h"],
    "W/K": ["Btu/(h °F)"],
    "J/kg": ["Btu/lb"],
    "J/mol": ["Btu/lbmol"],
    "J/kg/K": ["Btu/(lb °F)"],
    "J/mol/K": ["Btu/(lbmol °F)"],
    "mol/s": ["lbmol/h"],
    "kg/s": ["lb/h"],
    "m": ["ft"],
    "m^2": ["ft²"],
    "m^3": ["ft³"],
    "m/s": ["ft/s"],
    "m^2/s": ["ft²/h"],
    "m^3/s": ["ft³/h"],
    "m^3/mol": ["ft³/lbmol"],
    "kg/m^3": ["lb/ft³"],
    "kg/m^2/s": ["lb/(h ft²)"],
    "kg/mol": ["lb/lbmol"],
    "mol/m^3": ["lbmol/ft³"],
    "mol/m^3/s": ["lbmol/(h ft³)"],
    "Pa/m": ["psi/ft"],
    "W/m/K": ["Btu/(h ft °F)"],
    "W/m^2/K": ["Btu/(h ft² °F)"],
    "W/m^3/K": ["Btu/(h ft³ °F)"],
}
_SYSTEMS = {None: _DEFAULT, "si": {}, "metric": _METRIC, "us": _US}
_LEAST = {"bar": 0.1, "MW/K": 10.0, "MJ/kg": 10.0, "t/h": 10.0}  # of each; otherwise 1
_OF_DIFFERENCE = {"°C": "K", "°F": "°R", "psia": "psi"}  # these are right for a level too

_system: ContextVar[str | None] = ContextVar("unit_system", default=None)


@dataclass(frozen=True)
class DisplayUnit:
    """A unit, with its `size` and its `zero` in SI."""

    name: str
    size: float = 1
    zero: float = 0

    def of(self, value: Numeric) -> Numeric:
        """A value in SI, or an array of them, in this unit. Anything else stays as it is."""
        is_numeric = is_number(value) or hasattr(value, "shape")
        return (value - self.zero) / self.size if is_numeric and self.is_converted else value

    @property
    def is_converted(self) -> bool:
        return (self.size, self.zero) != (1, 0)


@contextmanager
def unit_system(name: str | None) -> Iterator[None]:
    """Show all values in this system, or by default in SI with bar, kW, MW and the like."""
    if name is not None and name not in UNIT_SYSTEMS:
        raise InputError(f"units is {name!r}, but must be one of {', '.join(UNIT_SYSTEMS)}.")
    token = _system.set(name)
    try:
        yield
    finally:
        _system.reset(token)


def is_system_chosen() -> bool:
    return _system.get() is not None


def display_unit(unit: str, values: Iterable[Any], key: object = "") -> DisplayUnit:
    """The unit that these values in the SI `unit` read best in.

    The `key` names the quantity. Only one that it shows to be a temperature is put in °C or °F.
    """
    system = _system.get()
    is_power = unit == "W" and system == "us" and re.search("(?i)power|work", str(key))
    names = _choices(None if is_power else system, unit)
    if not names:
        return DisplayUnit(_typeset(unit))
    if names[0] in _OF_DIFFERENCE and (difference := is_difference(str(key))) is not False:
        found = _named(_OF_DIFFERENCE[names[0]], unit)
        return replace(found, name="°F") if difference and found.name == "°R" else found
    options = [_named(name, unit) for name in names]
    largest = max((abs(x) for x in values if is_number(x)), default=0) if options[1:] else 0
    reached = [each for each in options if largest >= _LEAST.get(each.name, 1) * each.size]
    return (reached or options[:1])[-1]


def _typeset(unit: str) -> str:
    return unit.replace("**", "^").replace("^2", "²").replace("^3", "³").replace("*", " ")


@cache
def _choices(system: str | None, unit: str) -> list[str]:
    """The units of a system for the quantity that has this SI unit, however that is spelled."""
    for known, names in _SYSTEMS[system].items() if unit else ():
        try:
            return names if abs(to_si(f"1 {known}", unit) - 1) < 1e-9 else []
        except (AttributeError, TypeError, ValueError):  # it is another quantity, or no unit
            continue
    return []


@cache
def _named(name: str, unit: str) -> DisplayUnit:
    size = to_si(f"1 {name}", unit, difference=True)
    return DisplayUnit(name, float(f"{size:.13g}"), to_si(f"0 {name}", unit))
