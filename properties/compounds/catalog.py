"""Searching the identifiers in the package `chemicals`, by formula and by name.

Its own search returns one compound where several fit, and trusts every synonym that PubChem lists.
These functions return all that fit, and leave the choice to `names`.
"""

import re
from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any, TypeAlias

from flowfly.properties.compounds.structures import smiles_structure, structures_of

Record: TypeAlias = Any  # the library's ChemicalMetadata

_LOCANT = re.compile(
    r"(?<![a-z\d,])(?:\d+'?(?:,\d+'?)*|[omp]|ortho|meta|para|alpha|beta|gamma|cis|trans|\([ez]\))-"
)


def by_cas(cas: str, thorough: bool = True) -> Record | None:
    return _database().search_CAS(cas, autoload=thorough) or None


def by_name(name: str, thorough: bool = True) -> Record | None:
    """The compound that lists this synonym, perhaps with other spaces or hyphens."""
    spellings = dict.fromkeys(
        [
            name,
            name.replace(" ", ""),
            name.replace(" ", "-"),
            name.replace("-", " "),
            _squeezed(name),
        ]
    )
    for autoload in sorted({False, thorough}):
        for spelling in spellings:
            if found := _database().search_name(spelling.lower(), autoload=autoload):
                return found
    return None


def by_notation(text: str) -> Record | None:
    """The compound of `smiles=...`, `InChI=...`, `InChIKey=...` or `pubchem=...`."""
    from chemicals.identifiers import search_chemical

    try:
        return search_chemical(text)
    except (ValueError, LookupError):
        return None


def by_atoms(atoms: Mapping[str, float], thorough: bool) -> list[Record]:
    """The isomers, the best known first. Unless `thorough`, only the well-known ones."""
    from chemicals.elements import atoms_to_Hill

    if thorough and not _database().finished_loading:
        _database().autoload_main_db()
    formula = atoms_to_Hill({e: int(n) if n == int(n) else n for e, n in atoms.items()})
    found = [each for each in _database().CAS_index.values() if each.formula == formula]
    return _distinct(each for each in found if thorough or is_well_known(each))


def by_structure(formula: str, atoms: Mapping[str, float], prefix: str) -> list[Record] | None:
    """The compounds that a condensed formula spells, or None if it spells no structure.

    The `prefix` may be n, i or t for an alkyl, or cis or trans. Of optical isomers
    only the racemate is returned, as their properties are alike.
    """
    if not (structures := structures_of(formula, "" if prefix == "trans" else prefix[:1])):
        return None
    for thorough in (False, True):
        found = [r for r in by_atoms(atoms, thorough) if smiles_structure(r.smiles) in structures]
        if found:
            break
    if mark := {"cis": r"cis-|\(\d?z\)", "trans": r"trans-|\(\d?e\)"}.get(prefix):
        found = [r for r in found if re.search(mark, f"{r.common_name} {r.iupac_name}".lower())]
    return [each for each in found if "@" not in each.smiles] or found[:1]


def positional_isomers(name: str, found: Record | None) -> list[Record]:
    """The well-known compounds whose names are this one with a locant, as o-xylene is."""
    alike = (r for r in _well_known_records() if found is None or r.formula == found.formula)
    wanted, stem = _squeezed(name), max(re.findall("[a-z]+", name.lower()), key=len, default="")[:3]
    return _distinct(
        record
        for record in alike
        if any(wanted in _with_fewer_locants(s) for s in record.synonyms if stem in s.lower())
    )


def is_own_name(name: str, record: Record) -> bool:
    """Whether this is the compound's main or systematic name, and not just a synonym."""
    return _squeezed(name) in map(_squeezed, (record.common_name, record.iupac_name))


def is_well_known(record: Record) -> bool:
    """Whether it is among the two thousand industrial compounds that DIPPR lists."""
    return record.CASs in _industrial()


def is_listed_mixture(name: str) -> bool:
    from chemicals.identifiers import common_mixtures

    return _squeezed(name) in map(_squeezed, common_mixtures)


def atoms_in(record: Record) -> dict[str, float]:
    from chemicals.elements import simple_formula_parser

    return simple_formula_parser(record.formula)


def _with_fewer_locants(synonym: str) -> list[str]:
    """The name without its first locant, and without any. Nothing if it has none."""
    name = synonym.lower()
    return [_squeezed(_LOCANT.sub("", name, n)) for n in (1, 0)] if _LOCANT.search(name) else []


def _squeezed(name: str) -> str:
    return re.sub("[- _]", "", name.lower())


def _distinct(records: Iterable[Record]) -> list[Record]:
    """One for each compound, the best known first, without isotopically labelled ones."""
    ranked = sorted(records, key=lambda each: (not is_well_known(each), -len(each.synonyms)))
    kept: dict[str, Record] = {}
    for each in (each for each in ranked if not re.search(r"\[\d", each.smiles)):
        kept.setdefault(each.InChI_key or each.CASs, each)
    return list(kept.values())


@cache
def _industrial() -> set[str]:
    from chemicals.identifiers import dippr_compounds

    return dippr_compounds()


@cache
def _well_known_records() -> list[Record]:
    return [found for cas in sorted(_industrial()) if (found := by_cas(cas, thorough=False))]


def _database() -> Any:
    from chemicals.identifiers import get_pubchem_db

    return get_pubchem_db()
