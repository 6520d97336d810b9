"""The constants of pure compounds: from the `chemicals` package, unless the user gives them."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from flowfly.errors import InputError, listing, suggestion
from flowfly.properties.constants import GAS_CONSTANT, STANDARD_TEMPERATURE
from flowfly.properties.vle.algebra import integral, is_finite_number

# What a user may give, with the least and most of each number, or of each list's length.
_NUMBERS = {
    "temperature_crit": (1.0, 1e4),
    "pressure_crit": (1e4, 1e10),
    "omega": (-0.5, 3.0),
    "mw": (1e-3, 1.5),
    "dh_vap_ref": (1.0, 1e6),
}
_LISTS = {"antoine": (3, 3), "cp_ig": (1, 10), "cp_liq": (1, 10)}


@dataclass(frozen=True, eq=False)
class Compound:
    """A pure compound, in SI. A constant that its property method does not use is left empty."""

    name: str
    mw: float
    cp_ig: Sequence[float]  # coefficients of T⁰, T¹, ...
    temperature_crit: float = math.nan
    pressure_crit: float = math.nan
    omega: float = math.nan
    antoine: Sequence[float] = ()  # log10(P/Pa) = A − B/(T + C)
    cp_liq: Sequence[float] = ()
    dh_vap_ref: float = math.nan
    ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # of the fits, in K

    def enth_mol_ideal_gas(self, temperature: Any) -> Any:
        return integral(self.cp_ig, STANDARD_TEMPERATURE, temperature)


def find_compound(name: str, needed: Sequence[str], given: Any) -> Compound:
    """The compound with the constants `needed`. Those `given` take the place of the library's."""
    constants, ranges = _checked(name, given), {}
    if missing := [key for key in needed if key not in constants]:
        cas = _identify(name)
        if cas is None:
            raise InputError(
                f"The component {name!r} is unknown. Give its common name or CAS number, "
                f"or else its {listing(missing)} in component_data."
            )
        for key in missing:
            constants[key], ranges[key] = _look_up(cas, key)
        if lacking := [key for key in missing if constants[key] is None]:
            raise InputError(
                f"The component {name!r} has no known {listing(lacking)}: "
                "give that in component_data."
            )
    return Compound(name, ranges={key: span for key, span in ranges.items() if span}, **constants)


def elements_of(name: str) -> dict[str, float] | None:
    """The atoms in a molecule, if the compound is known."""
    from chemicals.elements import simple_formula_parser
    from chemicals.identifiers import search_chemical

    cas = _identify(name)
    return None if cas is None else simple_formula_parser(search_chemical(cas).formula)


@cache
def _identify(name: str) -> str | None:
    from chemicals.identifiers import CAS_from_any

    try:
        return CAS_from_any(name)
    except (ValueError, LookupError):
        return None


@cache
def _look_up(cas: str, key: str) -> tuple[Any, tuple[float, float] | None]:
    """A constant or None, and the range of temperature if it is a fit."""
    import chemicals

    single: dict[str, Callable] = {
        "temperature_crit": chemicals.Tc,
        "pressure_crit": chemicals.Pc,
        "omega": chemicals.omega,
        "mw": lambda cas: chemicals.MW(cas) / 1000,
    }
    if key in single:
        return single[key](cas), None
    if key == "antoine":
        table, columns, factor = chemicals.vapor_pressure.Psat_data_AntoinePoling, [*"ABC"], 1.0
    else:
        table, factor = chemicals.heat_capacity.Cp_data_Poling, GAS_CONSTANT
        columns = [f"a{k}" for k in range(5)]
    if cas not in table.index or table.loc[cas, columns].isna().any():
        return None, None
    low, high, *numbers = map(float, table.loc[cas, ["Tmin", "Tmax", *columns]])
    return tuple(factor * number for number in numbers), (low, high) if low < high else None


def _checked(name: str, given: Any) -> dict[str, Any]:
    where = f"component_data.{name}"
    if not isinstance(given, Mapping):
        raise InputError(f"{where} is {given!r}, but must be a table of constants.")
    for key, entry in given.items():
        if key in _NUMBERS:
            low, high = _NUMBERS[key]
            is_right = is_finite_number(entry) and low <= entry <= high
            allowed = f"a number from {low:g} to {high:g}, in SI"
        elif key in _LISTS:
            low, high = _LISTS[key]
            is_list = isinstance(entry, list | tuple) and low <= len(entry) <= high
            is_right = is_list and all(map(is_finite_number, entry))
            allowed = f"a list of {low if low == high else f'{low} to {high}'} finite numbers"
            if is_right and key == "antoine":
                is_right, allowed = entry[1] > 0, "[A, B, C] with B above zero"
        else:
            raise InputError(
                f"In {where}: The key {key!r} is unknown. {suggestion(key, _NUMBERS | _LISTS)}"
            )
        if not is_right:
            raise InputError(f"{where}.{key} is {entry!r}, but must be {allowed}.")
    if ("cp_liq" in given) != ("dh_vap_ref" in given):
        raise InputError(f"{where} must have both of cp_liq and dh_vap_ref, or neither.")
    return dict(given)
