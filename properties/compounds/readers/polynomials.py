"""What the readers of Cantera's and CHEMKIN's files share: ranges, phases and what is left out."""

import math
import re
import warnings
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

from flowfly.errors import FlowflyWarning, InputError, listing
from flowfly.properties.compounds.elements import molar_mass
from flowfly.properties.compounds.refit import nasa_curve, refit
from flowfly.properties.compounds.species import ShomateRange, Species, split_phase
from flowfly.properties.constants import GAS_CONSTANT, STANDARD_PRESSURE

COEFFICIENTS = {"Shomate": 7, "NASA7": 7, "NASA9": 9}
_COLDEST = 50.0  # K; a polynomial in 1/T cannot be refitted down to zero
_SACKUR_TETRODE = -1.1517  # s/R of a monatomic gas of 1 g/mol at 1 K and 1 bar
_LABEL = re.compile(r"(.+)\(([^()]+)\)(,.*)?")
_CRYSTAL_FORM = re.compile(r"[a-z].*|[IV]+'?|Lqz|\d")  # as in Fe(a), MgF2(II) and K2S(1)


class Unusable(Exception):
    """A species is sound, but flowfly cannot use it. The message says why, after "left out"."""


class Omissions:
    """The species of a file that are left out, by the reason."""

    def __init__(self) -> None:
        self._names: dict[str, list[str]] = defaultdict(list)

    def add(self, name: str, reason: object) -> None:
        self._names[str(reason)].append(name)

    def report(self, source: str, found: int) -> None:
        """Warn of them, or refuse the file if nothing was `found` beside them."""
        text = "; ".join(f"{why}: {listing(names)}" for why, names in self._names.items())
        if text and not found:
            raise InputError(f"every species is left out, {text}.")
        if text:
            warnings.warn(f"{source}: left out, {text}.", FlowflyWarning, stacklevel=1)


def fitted_ranges(
    model: str, cuts: Sequence[float], rows: Sequence[Sequence[float]]
) -> list[ShomateRange]:
    """Shomate ranges as they are, or NASA polynomials refitted. Raises a ValueError if faulty."""
    if len(cuts) != len(rows) + 1:
        raise ValueError("it needs one more temperature than it has rows of data")
    ranges = []
    for (low, high), row in zip(pairwise(cuts), rows, strict=True):
        if len(row) != COEFFICIENTS[model]:
            raise ValueError(f"a row of {model} data needs {COEFFICIENTS[model]} numbers")
        if low > high:
            raise ValueError(f"the range from {low:g} to {high:g} K does not ascend")
        if model == "Shomate" and low < high:
            ranges.append(ShomateRange(low, high, *row))
        elif max(low, _COLDEST) < high:
            try:
                ranges += refit(nasa_curve(row), max(low, _COLDEST), high)
            except ValueError:
                raise Unusable("as no Shomate form fits the data") from None
    return ranges


def atoms_of(counts: Mapping[str, float]) -> dict[str, float]:
    """The atoms of a neutral species, by their usual symbols."""
    atoms = {symbol.capitalize(): count for symbol, count in counts.items() if count}
    if "E" in atoms or not atoms:
        raise Unusable("as ions" if atoms else "as without atoms")
    return atoms


def labelled_phase(name: str, atoms: Mapping[str, float], first: ShomateRange) -> str | None:
    """The suffix that a name's label implies, as in Fe(a) or C8H18(L),n-octane, if any."""
    found = _LABEL.fullmatch(name)
    if found is None:
        return None
    if found[2].lower() == "aq":
        raise Unusable("as dissolved")
    suffix = split_phase(f"{found[1]}({found[2]})")[1]
    is_doubtful = found[2] == "S" or (suffix is None and _CRYSTAL_FORM.fullmatch(found[2]))
    if is_doubtful:  # CH2(S) is a singlet, and N2(v1) an excited state
        return "" if _is_like_a_small_gas(atoms, first) else "(s)"
    return suffix


def named_species(
    name: str,
    suffix: str,
    atoms: Mapping[str, float],
    ranges: list[ShomateRange],
    pressure: float,
    source: str,
) -> Species:
    """A species in the phase of this suffix, with its data moved from `pressure` to 1 bar."""
    stem, own = split_phase(name)
    if suffix:
        name = stem + suffix
    else:  # a label such as (s) must not make a gas a solid
        name = stem if own == "" else re.sub(r"\([sl]\)$", lambda label: label[0].upper(), name)
        shift = GAS_CONSTANT * math.log(pressure / STANDARD_PRESSURE)
        ranges = [replace(piece, g=piece.g + shift) for piece in ranges]
    return Species(name, atoms, ranges, source)


def _is_like_a_small_gas(atoms: Mapping[str, float], data: ShomateRange) -> bool:
    """Whether it has the entropy of free translation, and no more cp than its motions allow."""
    count, t = sum(atoms.values()), max(data.low, min(300.0, data.high))
    least = _SACKUR_TETRODE + 1.5 * math.log(1000 * molar_mass(atoms)) + 2.5 * math.log(t)
    entropy, cp = data.entr_mol(t) / GAS_CONSTANT, data.cp_mol(t) / GAS_CONSTANT
    return count <= 3 and entropy > least - 0.5 and cp < 3 * count + 0.5 * (count < 3)
