"""The built-in table of species, and their common names."""

from collections.abc import Iterator, Mapping
from functools import cache
from itertools import groupby

from flowfly.data import read_rows
from flowfly.properties.compounds.species import ShomateRange, Species

_NUMBERS = ("t_low", "t_high", *"ABCDEFG")


@cache
def common_names() -> dict[str, str]:
    return {row["common_name"]: row["species"] for row in read_rows("common_names.csv")}


@cache
def builtin_table() -> Mapping[str, Species]:
    return {s.name: s for s in (*_read("species.csv", False), *_read("reactants.csv", True))}


def _read(file: str, reactant_only: bool) -> Iterator[Species]:
    for name, group in groupby(read_rows(file), key=lambda row: row["name"]):
        rows = list(group)
        atoms = {e: float(n) for e, n in (pair.split(":") for pair in rows[0]["elements"].split())}
        ranges = [ShomateRange(*[float(row[key]) for key in _NUMBERS]) for row in rows]
        yield Species(name, atoms, ranges, rows[0]["source"], reactant_only=reactant_only)
