"""Tables of species: the built-in one, and looking things up in any."""

from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from itertools import groupby

from flowfly.data import read_rows
from flowfly.errors import InputError, suggestion
from flowfly.properties.compounds.elements import parse_formula
from flowfly.properties.compounds.species import ShomateRange, Species, split_phase

Table = Mapping[str, Species]

_NUMBERS = ("t_low", "t_high", *"ABCDEFG")


def builtin_species() -> dict[str, Species]:
    """The table of species that ships with flowfly.

    Returns:
        A new dict of `Species` by name. `builtin_species() | yours` lays your own over it.

    Example:
        >>> methane = builtin_species()["CH4"]
        >>> round(methane.enth_mol(298.15) / 1000)  # the enthalpy of formation, in kJ/mol
        -75
    """
    return dict(_builtin())


def find_species(name: str, table: Table | None = None) -> Species:
    """The species of this exact name, or of this common name, such as methane."""
    table = _builtin() if table is None else table
    if isinstance(name, str):
        for key in (name, common_names().get(name.strip().lower(), name)):
            if key in table:
                return table[key]
    known = [*table, *(common for common, key in common_names().items() if key in table)]
    same = [key for key in table if key.lower() == str(name).lower()]
    same = same or [s.name for s in _with_formula(str(name), table)]
    hint = f"Did you mean {' or '.join(same[:6])}?" if same else suggestion(name, known)
    raise InputError(f"The species {name!r} is not in the table. {hint}")


def names_a_condensed_phase(name: str) -> bool:
    """Whether this name or common name is that of a solid or a liquid, in any table."""
    return bool(split_phase(common_names().get(name.strip().lower(), name))[1])


def species_made_of(elements: Iterable[str], table: Table) -> list[Species]:
    """Every product species that holds no elements but these."""
    allowed = set(elements)
    return [s for s in table.values() if s.elements.keys() <= allowed and not s.reactant_only]


def search_species(text: str, table: Table) -> list[Species]:
    """Every species of this formula; or else those with this text in a name or common name."""
    if found := _with_formula(text, table):
        return found
    word = text.strip().lower()
    named = {key for common, key in common_names().items() if word in common}
    found = [s for name, s in table.items() if word in name.lower() or name in named]
    return found or [find_species(text, table)]


@cache
def common_names() -> dict[str, str]:
    return {row["common_name"]: row["species"] for row in read_rows("common_names.csv")}


def _with_formula(text: str, table: Table) -> list[Species]:
    atoms = parse_formula(text)
    return [s for s in table.values() if s.elements == atoms]


@cache
def _builtin() -> Table:
    return {s.name: s for s in (*_read("species.csv", False), *_read("reactants.csv", True))}


def _read(file: str, reactant_only: bool) -> Iterator[Species]:
    for name, group in groupby(read_rows(file), key=lambda row: row["name"]):
        rows = list(group)
        atoms = {e: float(n) for e, n in (pair.split(":") for pair in rows[0]["elements"].split())}
        ranges = [ShomateRange(*[float(row[key]) for key in _NUMBERS]) for row in rows]
        yield Species(name, atoms, ranges, rows[0]["source"], reactant_only=reactant_only)
