"""Tables of species: the built-in one, and looking things up in any."""

from collections.abc import Iterable, Mapping

from flowfly.errors import InputError, held_warnings, suggestion
from flowfly.numerals import plain_text
from flowfly.properties.compounds.builtin import builtin_table, common_names
from flowfly.properties.compounds.elements import parse_formula
from flowfly.properties.compounds.names import identify, identify_species
from flowfly.properties.compounds.species import Species, split_phase

Table = Mapping[str, Species]


def builtin_species() -> dict[str, Species]:
    """The table of species that ships with flowfly.

    Returns:
        A new dict of `Species` by name. `builtin_species() | yours` lays your own over it.

    Example:
        >>> methane = builtin_species()["CH4"]
        >>> round(methane.enth_mol(298.15) / 1000)  # the enthalpy of formation, in kJ/mol
        -75
    """
    return dict(builtin_table())


def find_species(name: str, table: Table | None = None) -> Species:
    """The species of this name: its own, a common one, or any that `identify` knows.

    >>> [find_species(name).name for name in ("CO₂", "nC4", "H2O(g)", "water(L)", "CH3CH2OH")]
    ['CO2', 'C4H10', 'H2O', 'H2O(l)', 'C2H5OH']
    """
    table = builtin_table() if table is None else table
    if isinstance(name, str) and (found := table.get(name) or _by_other_name(name, table)):
        return found
    known = [*table, *(common for common, key in common_names().items() if key in table)]
    same = [key for key in table if key.lower() == str(name).lower()]
    same = same or [s.name for s in _with_formula(str(name), table)]
    hint = f"Did you mean {' or '.join(same[:6])}?" if same else suggestion(name, known)
    raise InputError(f"The species {name!r} is not in the table. {hint}")


def without_doubles(table: Table) -> dict[str, Species]:
    """The table without each built-in species that a user's own replaces, under whatever name."""
    shipped = [s for s in table.values() if builtin_table().get(s.name) is s]
    by_atoms: dict[tuple, list[Species]] = {}
    for species in shipped:
        by_atoms.setdefault((species.phase, *sorted(species.elements.items())), []).append(species)
    doubles = {
        other
        for own in set(table.values()).difference(shipped)
        for other in by_atoms.get((own.phase, *sorted(own.elements.items())), ())
        if own.name not in builtin_table() and _is_same(own, other)
    }
    return {name: species for name, species in table.items() if species not in doubles}


def _by_other_name(name: str, table: Table) -> Species | None:
    text = plain_text(name)
    stem, suffix = split_phase(text)
    if text.endswith("(S)") and text not in table:  # mechanisms mean a singlet or a surface by it
        return None
    key = common_names().get(stem.lower(), stem)
    key = key if suffix is None else split_phase(key)[0] + suffix
    if found := table.get(text) or table.get(key):
        return found
    if shipped := builtin_table().get(key):
        alike = [
            s for s in table.values() if (s.elements, s.phase) == (shipped.elements, shipped.phase)
        ]
        own = (s for s in alike if s.name not in builtin_table())
        return next((s for s in own if _is_same(s, shipped)), None)
    if parse_formula(stem) is None and any(key.lower() == other.lower() for other in table):
        return None  # formulas are case-sensitive, and the message says so
    try:
        with held_warnings() as loose:
            identity = identify(stem)
    except InputError:
        if _with_formula(stem, table):  # the table's own isomers make the better message
            return None
        raise
    alike = [s for s in table.values() if identity and not loose and s.elements == identity.atoms]
    alike = [s for s in alike if (split_phase(s.name)[1] or "") == (suffix or "")]
    return next((s for s in alike if _cas_of(s) == getattr(identity, "cas", "")), None)


def _is_same(own: Species, shipped: Species) -> bool:
    """Whether two species with the same atoms and phase are one compound."""
    name = split_phase(own.name)[0].lower()
    names = name, split_phase(common_names().get(name, ""))[0].lower()
    if split_phase(shipped.name)[0].lower() in names:
        return True
    return _cas_of(shipped) is not None and _cas_of(shipped) == _cas_of(own)


def _cas_of(species: Species) -> str | None:
    identity = identify_species(species)
    return identity.cas if identity else None


def names_a_condensed_phase(name: str) -> bool:
    """Whether this name or common name is that of a solid or a liquid, in any table."""
    text = plain_text(name)
    return bool(split_phase(common_names().get(text.lower(), text))[1])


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


def _with_formula(text: str, table: Table) -> list[Species]:
    atoms = parse_formula(text)
    return [s for s in table.values() if s.elements == atoms]
