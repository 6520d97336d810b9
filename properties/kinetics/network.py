"""The reactions of a network as users give them, and what is refused."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any

from flowfly.errors import InputError, suggestion

MOST_SPECIES, MOST_REACTIONS = 100, 500


@dataclass(frozen=True)
class Reaction:
    """One irreversible reaction, in SI. Once read, `orders` holds just those that are not 0."""

    stoichiometry: Mapping[str, float]
    k_ref: float
    orders: Mapping[str, float]
    elementary: bool = False
    activation_temperature: float = 0.0
    temperature_ref: float | None = None
    heat_of_reaction: float = 0.0


def read_species(names: Any) -> list[str]:
    if isinstance(names, str) or not isinstance(names, Collection) or not len(names):
        raise InputError(f"species must be a list, such as ['A', 'B'], not {names!r}.")
    if len(names) > MOST_SPECIES:
        raise InputError(f"species has {len(names)} names, but at most {MOST_SPECIES} are allowed.")
    names = list(names)
    for name in names:
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"species holds {name!r}, but each must be a name.")
        if names.count(name) > 1:
            raise InputError(f"species holds {name} twice.")
    return names


def read_reactions(given: Any, species: Collection[str]) -> dict[Any, Reaction]:
    """The reactions of a list by their places, or those of a dict by their names."""
    if isinstance(given, str) or not isinstance(given, Mapping | Sequence):
        raise InputError(f"reactions must be a list of dicts, not {given!r}.")
    if len(given) > MOST_REACTIONS:
        raise InputError(f"reactions has {len(given)}, but at most {MOST_REACTIONS} are allowed.")
    entries = given.items() if isinstance(given, Mapping) else enumerate(given)
    return {name: _read(f"reactions.{name}", entry, species) for name, entry in entries}


def check_names(key: str, names: Collection[str], species: Collection[str]) -> None:
    for name in names:
        if name not in species:
            raise InputError(
                f"{key} names {name!r}, which is no species. {suggestion(name, species)}"
            )


def read_number(key: str, given: Any, above: float = -math.inf, or_equal: bool = False) -> float:
    if isinstance(given, bool) or not isinstance(given, Real) or not math.isfinite(given):
        raise InputError(f"{key} is {given!r}, but must be a finite number.")
    number = float(given)
    if number < above or (number == above and not or_equal):
        raise InputError(
            f"{key} is {number:g}, but must be {'at least' if or_equal else 'above'} {above:g}."
        )
    return number


def _read(key: str, entry: Any, species: Collection[str]) -> Reaction:
    if not isinstance(entry, Mapping):
        raise InputError(f"{key} must be a dict, not {entry!r}.")
    known = [field.name for field in fields(Reaction)]
    for name in entry.keys() - known:
        raise InputError(f"In {key}: The key {name!r} is unknown. {suggestion(name, known)}")
    given = {name: content for name, content in entry.items() if content is not None}
    for name in {"stoichiometry", "k_ref"} - given.keys():
        raise InputError(f"{key}.{name} is required.")

    def by_species(name: str) -> dict[str, float]:
        if not isinstance(given[name], Mapping):
            raise InputError(f"{key}.{name} must be a dict by species, not {given[name]!r}.")
        check_names(f"{key}.{name}", given[name], species)
        numbers = {j: read_number(f"{key}.{name}.{j}", n) for j, n in given[name].items()}
        return {j: n for j, n in numbers.items() if n}

    def number(name: str, *limit: Any) -> float:
        return read_number(f"{key}.{name}", given.get(name, 0.0), *limit)

    elementary = given.get("elementary", False)
    if not isinstance(elementary, bool):
        raise InputError(f"{key}.elementary is {elementary!r}, but must be true or false.")
    if elementary == ("orders" in given):
        raise InputError(f"{key} needs exactly one of orders and elementary = true.")
    if not (stoichiometry := by_species("stoichiometry")):
        raise InputError(f"{key}.stoichiometry changes no species.")
    reactants = {j: -nu for j, nu in stoichiometry.items() if nu < 0}
    activation = number("activation_temperature", 0, True)
    if activation and "temperature_ref" not in given:
        raise InputError(f"{key} has an activation_temperature, and so needs a temperature_ref.")
    return Reaction(
        stoichiometry,
        number("k_ref", 0, True),
        reactants if elementary else by_species("orders"),
        elementary,
        activation,
        number("temperature_ref", 0) if "temperature_ref" in given else None,
        number("heat_of_reaction"),
    )
