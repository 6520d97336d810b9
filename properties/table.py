"""The built-in species table."""

from collections.abc import Iterable, Mapping
from functools import cache
from itertools import groupby

from flowfly.data import read_rows
from flowfly.errors import InputError, suggestion
from flowfly.properties.species import ShomateRange, Species

_NUMBERS = ("t_low", "t_high", *"ABCDEFG")


@cache
def builtin_species() -> Mapping[str, Species]:
    """Every species that ships with flowfly, by name."""
    table = {}
    for name, group in groupby(read_rows("species.csv"), key=lambda row: row["name"]):
        rows = list(group)
        atoms = (pair.split(":") for pair in rows[0]["elements"].split())
        ranges = tuple(ShomateRange(*(float(row[key]) for key in _NUMBERS)) for row in rows)
        table[name] = Species(name, {e: float(n) for e, n in atoms}, ranges, rows[0]["source"])
    return table


def find_species(name: str) -> Species:
    table = builtin_species()
    if name not in table:
        raise InputError(f"The species {name!r} is not in the table. {suggestion(name, table)}")
    return table[name]


def species_made_of(elements: Iterable[str]) -> list[Species]:
    """Every species that holds no elements but these."""
    allowed = set(elements)
    return [s for s in builtin_species().values() if s.elements.keys() <= allowed]


def molar_mass(species: Species) -> float:
    """In kg/mol."""
    return sum(count * _atomic_masses()[element] for element, count in species.elements.items())


@cache
def _atomic_masses() -> dict[str, float]:
    return {row["symbol"]: float(row["molar_mass"]) for row in read_rows("elements.csv")}
