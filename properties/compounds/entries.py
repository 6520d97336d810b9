"""The constants that a user may give in `component_data`, and their check."""

from collections.abc import Mapping
from copy import deepcopy
from typing import Any

from flowfly.errors import InputError, suggestion
from flowfly.properties.algebra import is_finite_number
from flowfly.properties.compounds import library

# The least and the most of each number, or of each list's length.
_NUMBERS = {
    "temperature_crit": (1.0, 1e4),
    "pressure_crit": (1e4, 1e10),
    "omega": (-0.5, 3.0),
    "mw": (1e-3, 1.5),
    "dh_vap_ref": (1.0, 1e6),
    "enth_form": (-1e8, 1e8),
    "entr_std": (0.0, 1e5),
    "vol_dissolved": (0.0, 1e-2),
    "volume_shift": (-1e-3, 1e-3),
    "uniquac_r": (0.1, 1e3),
    "uniquac_q": (0.1, 1e3),
}
_LISTS = {
    "antoine": (3, 3),
    "cp_ig": (1, 10),
    "cp_liq": (1, 10),
    "vapor_pressure": (5, 5),
    "vol_liq": (1, 10),
}
_GROUPS = "unifac_groups"
_LARGEST_VOLUME = 1e-2  # m³/mol


def checked_entries(name: str, given: object) -> dict[str, Any]:
    """A copy of one component's constants, if they are right."""
    where = f"component_data.{name}"
    if not isinstance(given, Mapping):
        raise InputError(f"{where} is {given!r}, but must be a table of constants.")
    for key, entry in given.items():
        if key not in (known := [*_NUMBERS, *_LISTS, _GROUPS]):
            raise InputError(f"In {where}: The key {key!r} is unknown. {suggestion(key, known)}")
        if allowed := _fault(key, entry):
            raise InputError(f"{where}.{key} is {entry!r}, but must be {allowed}.")
    if ("cp_liq" in given) != ("dh_vap_ref" in given):
        raise InputError(f"{where} must have both of cp_liq and dh_vap_ref, or neither.")
    return deepcopy(dict(given))


def _fault(key: str, entry: Any) -> str | None:
    """What the entry must be, if it is not."""
    if key in _NUMBERS:
        low, high = _NUMBERS[key]
        is_right = is_finite_number(entry) and low <= entry <= high
        return None if is_right else f"a number from {low:g} to {high:g}, in SI"
    if key == _GROUPS:
        is_right = isinstance(entry, Mapping) and bool(entry) and all(map(_is_group, entry.items()))
        return None if is_right else "a table of counts by Dortmund subgroup, such as {'1': 2}"
    low, high = _LISTS[key]
    is_list = isinstance(entry, list | tuple) and low <= len(entry) <= high
    if not (is_list and all(map(is_finite_number, entry))):
        return f"a list of {low if low == high else f'{low} to {high}'} finite numbers"
    if key == "antoine" and entry[1] <= 0:
        return "[A, B, C] with B above zero"
    if key == "vapor_pressure" and not (entry[1] < 0 and abs(entry[4]) <= 10):
        return "[A, B, C, D, E] with B below zero and E from -10 to 10"
    if key == "vol_liq" and not (any(entry) and abs(entry[0]) < _LARGEST_VOLUME):
        return "the coefficients of a volume in m³/mol"
    return None


def _is_group(item: tuple[object, Any]) -> bool:
    number, count = item
    is_known = str(number).isdecimal() and library.dortmund_subgroup(int(str(number))) is not None
    return is_known and is_finite_number(count) and count > 0
