"""From a name as typed to the compound that the library knows."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

from flowfly.errors import InputError, listing
from flowfly.properties.compounds.elements import parse_formula
from flowfly.properties.compounds.gases import gas_of, known_gases
from flowfly.properties.compounds.species import Species
from flowfly.properties.compounds.table import common_names

_SHORTEST_NAME = 4  # letters; a shorter one is more likely a label, such as "A", than a synonym


@dataclass(frozen=True, eq=False)
class Identity:
    cas: str
    name: str  # the library's
    atoms: Mapping[str, float]


@cache
def identify(name: str, thorough: bool = True) -> Identity | None:
    """The compound of this common name, CAS number, or name in the species table, if any.

    Unless `thorough`, only the well-known compounds are searched, and by their exact names.

    Raises:
        InputError: the name is a formula that several compounds have.

    >>> identify("C2H5OH").name, identify("methanol").cas
    ('ethanol', '67-56-1')
    """
    from chemicals import identifiers

    if gas := known_gases().get(common_names().get(name.strip().lower(), name)):
        return _identity(identifiers.search_chemical(gas.cas))
    if not thorough:
        if identifiers.check_CAS(name):
            found = _database().search_CAS(name, autoload=False)
        else:
            is_name = len(name) >= _SHORTEST_NAME and parse_formula(name) is None
            found = is_name and _database().search_name(name.lower(), autoload=False)
        return _identity(found) if found else None
    try:
        found = identifiers.search_chemical(name)
    except (ValueError, LookupError):
        return None
    if found and parse_formula(name.strip()) == _identity(found).atoms:
        _refuse_isomers(name, found)
    return _identity(found) if found else None


def identify_species(species: Species) -> Identity | None:
    """The compound that a gas or a liquid of any table is, if its name and its atoms tell."""
    gas = gas_of(species)
    found = identify(gas.species.name if gas else species.name, thorough=False)
    return found if found and found.atoms == species.elements else None


def builtin_gas(identity: Identity) -> Species | None:
    """The built-in Shomate species with this CAS number. A formula does not tell isomers apart."""
    return next((gas.species for gas in known_gases().values() if gas.cas == identity.cas), None)


def _refuse_isomers(name: str, found: Any) -> None:
    atoms = _identity(found).atoms
    if atoms.get("C", 0) < 2 and ("C" not in atoms or sum(atoms.get(e, 0) for e in "NOS") < 2):
        return
    alike = (entry for entry in _database() if entry.formula == found.formula)
    isomers = {entry.InChI_key: entry.common_name for entry in alike}
    if len(isomers) > 1:
        raise InputError(
            f"The component {name!r} is a formula that has isomers: "
            f"{listing(sorted(isomers.values(), key=len), 4)}. Give a name or a CAS number."
        )


def _database() -> Any:
    from chemicals.identifiers import get_pubchem_db

    return get_pubchem_db()


def _identity(entry: Any) -> Identity:
    from chemicals.elements import simple_formula_parser

    return Identity(entry.CASs, entry.common_name, simple_formula_parser(entry.formula))
