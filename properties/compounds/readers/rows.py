"""Species from the rows of a table, of which each holds one range of temperature."""

import re
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby

from flowfly.errors import FlowflyWarning, InputError
from flowfly.numerals import may_be_thousands, to_number
from flowfly.properties.compounds.elements import is_metal, parse_formula
from flowfly.properties.compounds.readers.column_units import Conversion, title_of
from flowfly.properties.compounds.species import ShomateRange, Species, split_phase
from flowfly.properties.constants import STANDARD_TEMPERATURE

RANGE = ("low", "high", *"abcdefg")
_PHASES = {"": "g gas vap vapor vapour", "(s)": "s cr sol solid", "(l)": "l liq liquid"}
_ROUNDING = 1000.0, 0.002  # J/mol, and relative: so much may Hf differ between sources
_TRANSITIONS = 60.0  # J/(mol K): more than the entropy that a solid gains as it changes and melts


@dataclass
class Row:
    number: int  # as a spreadsheet shows it
    cells: dict[str, str]
    atoms: dict[str, str]
    units: dict[str, Conversion]

    def fault(self, text: str) -> InputError:
        return InputError(f"{self.cells['name']}, row {self.number}: {text}.")

    def read(self, key: str, blank: float | None = None) -> float:
        cell = (self.cells | self.atoms).get(key, "")
        if key in ("low", "high") and len(cell) == 5 and may_be_thousands(cell, ".,"):
            cell = cell[0] + cell[2:]  # no range ends at a few kelvin, so this marks thousands
        found = to_number(cell) if cell else blank
        if found is None:
            shown = repr(cell) if cell else "blank"
            raise self.fault(f"{title_of(key)} is {shown}, which is no number")
        factor, offset = self.units.get(key, (1.0, 0.0))
        return round(found * factor + offset, 9) if offset else found * factor


def species_in_rows(table: Iterable[Row], source: str) -> list[Species]:
    def label(row: Row) -> tuple[str, str]:
        return row.cells["name"], row.cells.get("phase", "").lower()[:1]

    found: dict[str, Species] = {}
    last = None
    for _, group in groupby(table, label):
        for name, rows in _phases(list(group)):
            if name in found:
                raise rows[0].fault(f"{name} stands higher up too, but its rows must be adjacent")
            exergy = 1000 * rows[0].read("exergy", 0.0) or None
            origin = rows[0].cells.get("source") or source
            found[name] = Species(name, _atoms(rows[0]), _ranges(rows), origin, exergy)
            if last and _spelling(last) == _spelling(found[name]):
                raise rows[0].fault(f"it follows {last.name}, which differs only in its spelling")
            last = found[name]
            _check_name(rows[0], last)
            for row, piece in zip(rows, last.ranges, strict=True):
                _check_formation(row, piece, last.is_gas)
    return list(found.values())


def _spelling(species: Species) -> tuple[str, dict[str, float]]:
    return re.sub(r"[ .]", "", species.name.lower()), dict(species.elements)


def _phases(rows: list[Row]) -> Iterator[tuple[str, list[Row]]]:
    """A suffix or a phase column decides. Else a metal's compound is a solid, and then its melt."""
    first = rows[0]
    stem, suffix = split_phase(first.cells["name"])
    if given := first.cells.get("phase", "").lower().strip("()"):
        suffix = next((s for s, words in _PHASES.items() if given in words.split()), None)
        if suffix is None:
            raise first.fault(f"the phase {given!r} is none of gas, liquid and solid")
    if suffix is not None:
        yield stem + suffix, rows
        return
    heats = [row.read("formation", 0.0) for row in rows]
    is_element = stem in ("C", "S") and "formation" in first.cells and heats[0] == 0
    if not is_element and not any(map(is_metal, _atoms(first))):
        yield stem, rows
        return
    given_at = [k for k, row in enumerate(rows) if row.cells.get("formation")]
    melt = next((k for k in given_at if heats[k] != heats[0]), len(rows))
    yield f"{stem}(s)", rows[:melt]
    if rows[melt:]:
        yield f"{stem}(l)", rows[melt:]


def _atoms(row: Row) -> dict[str, float]:
    formula = row.cells.get("formula", "").replace(":", "").replace(" ", "")
    atoms = {e: row.read(e, 0.0) for e in row.atoms} if row.atoms else parse_formula(formula) or {}
    if min(atoms.values(), default=0) < 0 or not any(atoms.values()):
        raise row.fault("it has no atoms, or a negative count of some")
    return {element: count for element, count in atoms.items() if count}


def _ranges(rows: list[Row]) -> list[ShomateRange]:
    ranges: list[ShomateRange] = []
    for row in rows:
        piece = ShomateRange(*(row.read(key) for key in RANGE))
        if fault := piece.fault_after(ranges[-1] if ranges else None):
            raise row.fault(fault)
        if any(row.atoms.values()) and _atoms(row) != _atoms(rows[0]):
            raise row.fault(f"its atoms differ from those in row {rows[0].number}")
        ranges.append(piece)
    return ranges


def _check_formation(row: Row, piece: ShomateRange, is_gas: bool) -> None:
    """Refuse a row whose enthalpy is not its Hf at 298.15 K. An Hf of 0 counts as not given.

    From a range that lies elsewhere, the way there is at constant cp, so less is asked.
    """
    stated = 1000 * row.read("formation", 0.0)
    edge = min(max(STANDARD_TEMPERATURE, piece.low), piece.high)
    sensible = piece.cp_mol(edge) * (edge - STANDARD_TEMPERATURE)
    found = piece.enth_mol(edge) - sensible
    allowed = _ROUNDING[0] + _ROUNDING[1] * abs(stated) + abs(sensible) / 2
    allowed += _TRANSITIONS * edge if not is_gas and abs(edge - STANDARD_TEMPERATURE) > 2 else 0.0
    if stated and abs(found - stated) > allowed:
        raise row.fault(
            f"F gives an enthalpy of formation of {found / 1000:.1f} kJ/mol, but Hf is "
            f"{stated / 1000:.1f}. F must include Hf, and the titles must state any other unit"
        )


def _check_name(row: Row, species: Species) -> None:
    """Warn if the name is a formula that holds more than the cells count."""
    named, given = parse_formula(split_phase(species.name)[0]) or {}, species.elements
    is_part = len(named) > 1 and given.keys() <= named.keys()
    if is_part and any(abs(given.get(e, 0) - n) > 0.2 * n for e, n in named.items()):
        atoms = " ".join(f"{e}{n:g}" for e, n in given.items())
        message = f"{species.name}, row {row.number}, is given the atoms {atoms}, unlike its name."
        warnings.warn(message, FlowflyWarning, stacklevel=1)
