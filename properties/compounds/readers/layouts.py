"""Species from cells: in the workbook layout, by position, or in a plain table, by its header."""

import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby

from flowfly.errors import FlowflyWarning, InputError
from flowfly.properties.compounds.elements import atomic_masses, is_metal, parse_formula
from flowfly.properties.compounds.readers.cells import Cells, to_number
from flowfly.properties.compounds.species import ShomateRange, Species, split_phase

_C6 = 5, 2
_MOST_TITLES, _MOST_INDENT = 60, 8  # rows above the data, and columns to their left
_RANGE = ("low", "high", *"abcdefg")
_BY_POSITION = ("name", *_RANGE, "h", "formation", "entropy", "exergy")
_TITLES = {
    "name": "name names species component components compound",
    "low": "tlow tmin t1 tfrom low from",
    "high": "thigh tmax t2 tto high to",
    "formula": "formula elements composition",
    "formation": "hf dhf deltahf formation",
    "exergy": "exergy chemicalexergy",
    "phase": "phase state",
    "source": "source",
}
_PHASES = {"": "g gas vap vapor vapour", "(s)": "s cr sol solid", "(l)": "l liq liquid"}


@dataclass
class _Row:
    number: int  # as a spreadsheet shows it
    cells: dict[str, str]
    atoms: dict[str, str]

    def fault(self, text: str) -> InputError:
        return InputError(f"{self.cells['name']}, row {self.number}: {text}.")

    def read(self, key: str, blank: float | None = None) -> float:
        cell = (self.cells | self.atoms).get(key, "")
        if key in ("low", "high") and re.fullmatch(r"[1-9][.,]\d{3}", cell):
            cell = cell[0] + cell[2:]  # no range ends at a few kelvin, so this marks thousands
        found = to_number(cell) if cell else blank
        if found is None:
            title = {"low": "T low", "high": "T high"}.get(key, key.capitalize())
            raise self.fault(f"{title} is {repr(cell) if cell else 'blank'}, which is no number")
        return found


def species_in_cells(cells: Cells, source: str) -> list[Species]:
    def label(row: _Row) -> tuple[str, str]:
        return row.cells["name"], row.cells.get("phase", "").lower()[:1]

    found: dict[str, Species] = {}
    last = None
    for _, group in groupby(_rows(cells), label):
        for name, rows in _phases(list(group)):
            if name in found:
                raise rows[0].fault(f"{name} stands higher up too, but its rows must be adjacent")
            exergy = 1000 * rows[0].read("exergy", 0.0) or None
            origin = rows[0].cells.get("source") or source
            found[name] = Species(name, _atoms(rows[0]), _ranges(rows), origin, exergy)
            if last and _spelling(last) == _spelling(found[name]):
                raise rows[0].fault(f"it follows {last.name}, which differs only in its spelling")
            last = found[name]
    return list(found.values())


def _spelling(species: Species) -> tuple[str, dict[str, float]]:
    return re.sub(r"[ .]", "", species.name.lower()), dict(species.elements)


def _rows(cells: Cells) -> Iterator[_Row]:
    header = next((r for r, row in enumerate(cells[:_MOST_TITLES]) if _header(row)), None)
    start = _first_name(cells)
    if header is not None:
        columns = _header(cells[header])
        if start != _C6 or [columns[key] for key in ("name", *_RANGE)] != list(range(2, 12)):
            return _by_header(cells, header)
    if start is None:
        raise InputError(
            "no species were found. Either the data start at cell C6 (name, T low, T high, A to H, "
            "and so on), or a header row has the columns name, T low, T high and A to G. "
            "Of a workbook, the first sheet is read unless `sheet` names another."
        )
    return _by_position(cells, *start)


def _first_name(cells: Cells) -> tuple[int, int] | None:
    """Cell C6, or where the data have moved to because titles were added or removed."""
    rows, columns = range(min(len(cells), _MOST_TITLES)), (_C6[1], *range(_MOST_INDENT))
    found = next(((r, c) for r in rows for c in columns if _is_data(cells[r][c:])), None)
    row_6 = cells[_C6[0]][_C6[1] :] if len(cells) > _C6[0] else []
    is_faulty = any(row_6[:1]) and to_number(row_6[0]) is None and any(map(to_number, row_6[1:3]))
    return _C6 if is_faulty and (found is None or found > _C6) else found


def _by_position(cells: Cells, top: int, left: int) -> Iterator[_Row]:
    right = left + len(_BY_POSITION)
    titles = ((c, title.capitalize()) for row in cells[:top] for c, title in enumerate(row))
    symbols = {c: title for c, title in titles if re.fullmatch(r"[A-Z][a-z]?", title)}
    for r in range(top, len(cells)):
        if not any(cells[r][left : left + 1]):
            if later := [k for k in range(r + 1, len(cells)) if _is_data(cells[k][left:])]:
                message = (
                    f"The species table ends at the blank name in row {r + 1}, "
                    f"so {cells[later[0]][left]} in row {later[0] + 1} and all below are ignored."
                )
                warnings.warn(message, FlowflyWarning, stacklevel=1)
            return
        row = _Row(r + 1, dict(zip(_BY_POSITION, cells[r][left:], strict=False)), {})
        for c, cell in enumerate(cells[r][right:], right):
            if c in symbols and symbols[c] not in row.atoms:
                row.atoms[symbols[c]] = cell
            elif to_number(cell):
                raise row.fault(f"column {c + 1} has atoms, but no element symbol of its own above")
        yield row


def _by_header(cells: Cells, top: int) -> Iterator[_Row]:
    columns = _header(cells[top])
    body = [(r, row) for r, row in enumerate(cells[top + 1 :], top + 1) if any(row)]
    body = [(r, row) for r, row in body if not _header(row) and not row[0].startswith("#")]
    symbols = {c: t.capitalize() for c, t in enumerate(cells[top]) if c not in columns.values()}
    if "h" in columns and "H" not in symbols.values():
        # After G stands the eighth coefficient, or hydrogen if it holds only counts.
        found = [cell for _, row in body for cell in row[columns["h"] :][:1] if cell]
        if all(cell.isdigit() for cell in found) and any(map(to_number, found)):
            symbols[columns["h"]] = "H"
    for r, row in body:
        named = {key: "".join(row[c : c + 1]) for key, c in columns.items()}
        if not any(named[key] for key in _RANGE) or (
            not named["name"] and not any(to_number(named[key]) for key in _RANGE)
        ):
            continue  # a note, or a row of units
        if not named["name"]:
            raise InputError(f"row {r + 1} has numbers, but no name.")
        stem = split_phase(named["name"])[0]
        atoms = {e: "".join(row[c : c + 1]) for c, e in symbols.items() if e in atomic_masses()}
        yield _Row(r + 1, named | {"formula": named.get("formula") or stem}, atoms)


def _header(row: list[str]) -> dict[str, int]:
    """The column of each title, or nothing unless all that are needed are there."""
    words = [re.sub(r"[\[(/].*|[^a-z0-9]", "", title.lower()) for title in row]
    # The coefficients that stand together are told from the elements B, C, F and H.
    start = next((c for c in range(len(row)) if words[c : c + 7] == list("abcdefg")), None)
    if start is None:
        columns = {letter: words.index(letter) for letter in "abcdefgh" if words.count(letter) == 1}
    else:
        letters = "abcdefgh" if words[start + 7 : start + 8] == ["h"] else "abcdefg"
        columns = {letter: start + k for k, letter in enumerate(letters)}
    for c, word in enumerate(words):
        for key in (key for key, titles in _TITLES.items() if word in titles.split()):
            columns.setdefault(key, c)
    return columns if {"name", *_RANGE} <= columns.keys() else {}


def _phases(rows: list[_Row]) -> Iterator[tuple[str, list[_Row]]]:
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


def _atoms(row: _Row) -> dict[str, float]:
    formula = row.cells.get("formula", "").replace(":", "").replace(" ", "")
    atoms = {e: row.read(e, 0.0) for e in row.atoms} if row.atoms else parse_formula(formula) or {}
    if min(atoms.values(), default=0) < 0 or not any(atoms.values()):
        raise row.fault("it has no atoms, or a negative count of some")
    return {element: count for element, count in atoms.items() if count}


def _ranges(rows: list[_Row]) -> list[ShomateRange]:
    ranges: list[ShomateRange] = []
    for row in rows:
        piece = ShomateRange(*(row.read(key) for key in _RANGE))
        if fault := piece.fault_after(ranges[-1] if ranges else None):
            raise row.fault(fault)
        if any(row.atoms.values()) and _atoms(row) != _atoms(rows[0]):
            raise row.fault(f"its atoms differ from those in row {rows[0].number}")
        ranges.append(piece)
    return ranges


def _is_data(cells: list[str]) -> bool:
    """Whether these cells are a name and then mostly numbers."""
    numbers = [to_number(cell) is not None for cell in cells[:10]]
    return sum(numbers) >= 6 and bool(cells[0]) and not numbers[0]
