"""From a name as typed to the compound that it means. Every package asks here."""

import re
import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from typing import Protocol, runtime_checkable

from flowfly.data import read_rows
from flowfly.errors import FlowflyWarning, InputError, listing
from flowfly.numerals import plain_text
from flowfly.properties.compounds import catalog
from flowfly.properties.compounds.builtin import builtin_table, common_names
from flowfly.properties.compounds.catalog import Record
from flowfly.properties.compounds.elements import parse_formula
from flowfly.properties.compounds.species import Species, split_phase

_LONGEST = 200  # characters
# The table of species has one isomer under each of these, but no custom says which is meant.
_NO_CUSTOM = frozenset("C2H4O C8H10 C7H8O C7H14 C8H16 C6H10 C5H8 C5H6 C2H2Cl2".split())
_PREFIX = re.compile(r"(n|iso|i|tert|trans|t|cis)-?(?=[A-Z(])")
_MIXTURE = re.compile(
    r"\b(?:gas(?:es)?|oils?|fuel|spirits?|petroleum|naphtha|tar|wax|coal|coke|solution|aqueous|"
    r"mixed|mixture|crude|liquor|sea|hydrocarbons|paraffins?|olefins|aromatics|air)\b"
    r"|^(?:(?:bio|syn|off)gas|gasoline|petrol|benzine?|ligroine?|keros[ei]ne|jet.?a.*|"
    r"jp-?\d+|rp-?1|(?:bio)?diesel|lpg|lng|cng|ngl|btx|btex|[ns]ox|turpentine|bitumen|"
    r"asphalt|wood|biomass|vinegar|formalin|oleum|brine|seawater|bleach|antifreeze|"
    r"aqua regia|c\d+ ?\+|r-?[45]\d\d[a-z]?)$"
)
_PURE_DESPITE_WORDS = re.compile(r"(?:marsh|laughing|carbonic acid|olefiant) gas")
# A synonym that is chemical nomenclature or a refrigerant's number, and no trade name.
_SYSTEMATIC = re.compile(
    r".{2,}(?:[aeiy]ne|ol|one|ide|ate|ite|acid|ether|ester|[ae]l|yde|in|[rt]an|yl|ile|ole|ose|form|"
    r"ium|gen|urea)(?:-\d)?|(?:r|hfc|hcfc|cfc|hfo|freon)[- ]?\d+[a-z()]*"
)


@dataclass(frozen=True, eq=False)
class Identity:
    cas: str
    name: str
    atoms: Mapping[str, float]


@runtime_checkable
class HasIdentities(Protocol):
    """A property package whose reports show which compound each of its names was taken for."""

    def identities(self) -> Mapping[str, Identity | None]: ...


def identify(name: str, thorough: bool = True) -> Identity | None:
    """The compound of this name, abbreviation, CAS number or formula, or None if it is unknown.

    There is a warning if the name is only a trade name or a loose synonym in the library.
    Unless `thorough`, it may be a user's own label: only a sure name counts, and none is refused.

    Raises:
        InputError: if the name fits several compounds, or is that of a mixture.

    >>> identify("CH3COOC2H5").name, identify("nC4").cas, identify("CO₂").name
    ('ethyl acetate', '106-97-8', 'carbon dioxide')
    """
    text, phase = split_phase(plain_text(name))
    if phase == "(s)" or not text or len(text) > _LONGEST:
        return None
    if found := _listed(text):
        return found
    record, is_sure = _search(text) if thorough else (_search_surely(text), True)
    if record is None:
        return None
    found = _identity(record)
    if not is_sure:
        message = (
            f"{name!r} is taken as {found.name} (CAS {found.cas}), but is only a loose synonym "
            "of it. Write that name or number, or those of the compound that you mean."
        )
        warnings.warn(message, FlowflyWarning, stacklevel=2)
    return found


def identify_species(species: Species) -> Identity | None:
    """The compound that a species is, in whichever phase. Its name must agree with its atoms."""
    stem = split_phase(species.name)[0]
    found = _built_in().get(species.name) or _built_in().get(stem)
    if found is None and species.name not in builtin_table():
        for spelling in dict.fromkeys([stem, stem.upper()]):
            with suppress(InputError), warnings.catch_warnings(action="ignore"):
                is_formula = parse_formula(spelling) == species.elements
                found = found or identify(spelling, thorough=is_formula)
    return found if found and found.atoms == species.elements else None


def builtin_gas(identity: Identity) -> Species | None:
    """The built-in Shomate species of this compound. A formula does not tell isomers apart."""
    names = (name for name, each in _built_in().items() if each.cas == identity.cas)
    return next((species for name in names if (species := builtin_table()[name]).is_gas), None)


def _listed(text: str) -> Identity | None:
    """By flowfly's own lists, which need no library for the compounds of its table."""
    key = re.sub(r"^r-(?=\d)", "r", text.lower())
    alkane = re.fullmatch(r"(neo|n|i)(?:so)?[- ]?c(\d+)(?:h(\d+))?", key)
    if alkane and alkane[3] in (None, str(2 * int(alkane[2]) + 2)):
        key = f"{alkane[1]}c{alkane[2]}"
    if cas := _abbreviations().get(key):
        return _by_cas().get(cas) or _identity(catalog.by_cas(cas))
    if text in _NO_CUSTOM:
        return None
    common = common_names().get(text.lower(), "").removesuffix("(l)")
    named = _built_in().get(text) or _built_in().get(common)
    if named is None and parse_formula(text) is None:  # as co2 or AR, but Co is not CO
        alike = [key for key in _built_in() if key.lower() == text.lower()]
        named = _listed(alike[0]) if len(alike) == 1 else None
    return named or _by_cas().get(text)


@cache
def _search(text: str) -> tuple[Record | None, bool]:
    """The library's compound, and whether the name is sure to mean it."""
    if _is_cas(text):
        return catalog.by_cas(text), True
    if re.match(r"(?i)(?:smiles|inchi|inchikey|pubchem)=", text):
        return catalog.by_notation(text), True
    lower = text.lower()
    sounds_mixed = _MIXTURE.search(lower) and not _PURE_DESPITE_WORDS.fullmatch(lower)
    if sounds_mixed or catalog.is_listed_mixture(text):
        raise InputError(f"{text!r} is a mixture. {_constituents(lower)}")
    if re.fullmatch(r"c\d\d?", lower):
        raise InputError(f"{text!r} fits several compounds. Write n{text} or i{text}, or a name.")
    for spelling in dict.fromkeys([text, text.upper() if re.search(r"h\d", text) else text]):
        isomers = _by_formula(spelling)
        if isomers or (isomers is not None and re.search(r"\d", text)):  # PVC is an abbreviation
            return _only(text, isomers), True
    return _by_name(text)


def _by_formula(text: str) -> list[Record] | None:
    """The compounds that fit, or None if this is no formula."""
    found = _PREFIX.match(text)
    prefix, formula = (found[1], text[found.end() :]) if found else ("", text)
    atoms = parse_formula(re.sub("[-=≡#](?=.)", "", formula).replace("[", "(").replace("]", ")"))
    if atoms is None:
        return None
    is_smiles = re.fullmatch(r"[CNO=#()]*C[=#]?C[CNO=#()]*", formula)
    if is_smiles and (record := catalog.by_notation(f"smiles={formula}")):
        return [record]
    carbons, symbols = atoms.get("C", 0), re.findall("[A-Z][a-z]?", formula)
    is_molecular = formula.isalnum() and len(symbols) == len(atoms) and symbols[:2] == ["C", "H"]
    if carbons and (prefix or carbons == 1 or "C6H5" in formula or not is_molecular):
        spelled = catalog.by_structure(formula, atoms, prefix)
        if spelled is not None and (not is_molecular or any(map(catalog.is_well_known, spelled))):
            return spelled
    is_simple = not carbons or (carbons == 1 and is_molecular)
    return (catalog.by_atoms(atoms, False) if is_simple else []) or catalog.by_atoms(atoms, True)


def _by_name(text: str) -> tuple[Record | None, bool]:
    lower = text.lower()
    found = catalog.by_name(text, thorough=False)
    if found and catalog.is_own_name(text, found) and catalog.is_well_known(found):
        return found, True
    singular = lower.removesuffix("s") if lower.endswith(("enes", "anes", "ols", "ines")) else lower
    is_normal = found and (lower[:2] == "n-" or ("yl " in lower and f"n-{lower}" in found.synonyms))
    isomers = [] if is_normal else catalog.positional_isomers(singular, found)
    if singular != lower and len(isomers) < 2 and (one := catalog.by_name(singular, False)):
        isomers = catalog.by_atoms(catalog.atoms_in(one), thorough=False)
    if len(isomers) > 1:
        _only(text, isomers)
    found = found or catalog.by_name(text)
    is_usual = lower in common_names() or _SYSTEMATIC.fullmatch(lower) is not None
    return found, found is not None and (is_usual or catalog.is_own_name(text, found))


def _search_surely(text: str) -> Record | None:
    if _is_cas(text):
        return catalog.by_cas(text, thorough=False)
    with suppress(InputError):
        if parse_formula(text) is None and catalog.by_name(text, thorough=False):
            found, is_sure = _search(text)
            return found if is_sure else None
    return None


def _only(text: str, found: list[Record]) -> Record | None:
    if len(found) > 1:
        names = (f"{each.common_name} ({each.CASs})" for each in found)
        raise InputError(
            f"{text!r} fits several compounds: {listing(names, 6)}. "
            "Give a name, a CAS number or a structural formula that fits only one."
        )
    return found[0] if found else None


def _constituents(mixture: str) -> str:
    known = [row for row in read_rows("mixtures.csv") if re.search(row["pattern"], mixture)]
    example = f", such as {known[0]['constituents']}," if known else ""
    return f"Name its compounds{example} and give the amount of each."


def _is_cas(text: str) -> bool:
    return re.fullmatch(r"\d{2,7}-\d\d-\d", text) is not None


def _identity(record: Record) -> Identity:
    known = _by_cas().get(record.CASs)
    return known or Identity(record.CASs, record.common_name, catalog.atoms_in(record))


@cache
def _built_in() -> dict[str, Identity]:
    """The compounds of the built-in table, by the name of the species."""
    rows, table = read_rows("cas_numbers.csv"), builtin_table()
    return {r["species"]: Identity(r["cas"], r["name"], table[r["species"]].elements) for r in rows}


@cache
def _by_cas() -> dict[str, Identity]:
    return {identity.cas: identity for identity in _built_in().values()}


@cache
def _abbreviations() -> dict[str, str]:
    """The CAS number of each abbreviation, and of the name of each built-in compound."""
    rows, names = read_rows("abbreviations.csv"), {i.name: cas for cas, i in _by_cas().items()}
    return names | {
        name.lower(): row["cas"] for row in rows for name in row["abbreviations"].split("|")
    }
