"""The rows of a table of species: in the workbook layout by position, or else by a header."""

import re
import warnings
from collections.abc import Iterator

from flowfly.errors import FlowflyWarning, InputError
from flowfly.numerals import to_number
from flowfly.properties.compounds.elements import atomic_masses
from flowfly.properties.compounds.readers import column_units
from flowfly.properties.compounds.readers.cells import Cells
from flowfly.properties.compounds.readers.column_units import Conversion, split_title
from flowfly.properties.compounds.readers.rows import RANGE, Row
from flowfly.properties.compounds.species import split_phase

_C6 = 5, 2
_MOST_TITLES, _MOST_INDENT = 60, 8  # rows above the data, and columns to their left
_BY_POSITION = ("name", *RANGE, "h", "formation", "entropy", "exergy")
_TITLES = {
    "name": "name names species component components compound",
    "low": "tlow tmin t1 tfrom low from",
    "high": "thigh tmax t2 tto high to",
    "formula": "formula elements composition",
    "formation": "hf dhf deltahf fh dfh deltafh hf0 hf298 dhf298 fh298 hform formation "
    "enthalpyofformation heatofformation standardenthalpyofformation",
    "exergy": "exergy chemicalexergy",
    "phase": "phase state",
    "source": "source",
}


def table_rows(cells: Cells) -> Iterator[Row]:
    header = next((r for r, row in enumerate(cells[:_MOST_TITLES]) if _header(row)), None)
    start = _first_name(cells)
    if header is not None:
        columns = _header(cells[header])
        if start != _C6 or [columns[key] for key in ("name", *RANGE)] != list(range(2, 12)):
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


def _by_position(cells: Cells, top: int, left: int) -> Iterator[Row]:
    right = left + len(_BY_POSITION)
    titles = ((c, title.capitalize()) for row in cells[:top] for c, title in enumerate(row))
    symbols = {c: title for c, title in titles if re.fullmatch(r"[A-Z][a-z]?", title)}
    above = (
        " ".join(cell for row in cells[:top] for cell in row[c : c + 1]) for c in range(left, right)
    )
    stated = {
        k: column_units.loose_unit(k, text) for k, text in zip(_BY_POSITION, above, strict=True)
    }
    units = _conversions(stated, cells[:top])
    for r in range(top, len(cells)):
        if not any(cells[r][left : left + 1]):
            if later := [k for k in range(r + 1, len(cells)) if _is_data(cells[k][left:])]:
                message = (
                    f"The species table ends at the blank name in row {r + 1}, "
                    f"so {cells[later[0]][left]} in row {later[0] + 1} and all below are ignored."
                )
                warnings.warn(message, FlowflyWarning, stacklevel=1)
            return
        row = Row(r + 1, dict(zip(_BY_POSITION, cells[r][left:], strict=False)), {}, units)
        for c, cell in enumerate(cells[r][right:], right):
            if c in symbols and symbols[c] not in row.atoms:
                row.atoms[symbols[c]] = cell
            elif to_number(cell):
                raise row.fault(f"column {c + 1} has atoms, but no element symbol of its own above")
        yield row


def _by_header(cells: Cells, top: int) -> Iterator[Row]:
    columns = _header(cells[top])
    body = [(r, row) for r, row in enumerate(cells[top + 1 :], top + 1) if any(row)]
    body = [(r, row) for r, row in body if not _header(row) and not row[0].startswith("#")]
    stated = {key: split_title(cells[top][c])[1] for key, c in columns.items()}
    for _, row in (pair for pair in body[:1] if not any(map(to_number, pair[1]))):
        below = {key: column_units.unit_in("".join(row[c : c + 1])) for key, c in columns.items()}
        stated |= {key: unit for key, unit in below.items() if unit}
    units = _conversions(stated, cells[:top])
    symbols = {c: t.capitalize() for c, t in enumerate(cells[top]) if c not in columns.values()}
    if "h" in columns and "H" not in symbols.values():
        # After G stands the eighth coefficient, or hydrogen if it holds only counts.
        found = [cell for _, row in body for cell in row[columns["h"] :][:1] if cell]
        if all(cell.isdigit() for cell in found) and any(map(to_number, found)):
            symbols[columns["h"]] = "H"
    for r, row in body:
        named = {key: "".join(row[c : c + 1]) for key, c in columns.items()}
        is_units = named["name"].lower().strip("[]()-") in ("", "unit", "units")
        if not any(to_number(named[key]) if is_units else named[key] for key in RANGE):
            continue  # a note, or a row of units
        if not named["name"]:
            raise InputError(f"row {r + 1} has numbers, but no name.")
        stem = split_phase(named["name"])[0]
        atoms = {e: "".join(row[c : c + 1]) for c, e in symbols.items() if e in atomic_masses()}
        yield Row(r + 1, named | {"formula": named.get("formula") or stem}, atoms, units)


def _conversions(stated: dict[str, str], titles: Cells) -> dict[str, Conversion]:
    """Those of the units stated. A remark on calories must be borne out by some column."""
    calories = column_units.CALORIES
    remark = next((cell for row in titles for cell in row if calories.search(cell)), None)
    is_stated = any(stated.get(key) for key in "abcdefg") or any(
        calories.search(unit) for key, unit in stated.items() if key != "name"
    )
    if remark and not is_stated:
        raise InputError(
            f"the title {remark[:60]!r} speaks of calories, but no column does. "
            "State the unit of A, as in A (cal/mol K)."
        )
    return column_units.conversions(stated)


def _header(row: list[str]) -> dict[str, int]:
    """The column of each title, or nothing unless all that are needed are there."""
    words = [re.sub("[^a-z0-9]", "", split_title(title)[0].lower()) for title in row]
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
    return columns if {"name", *RANGE} <= columns.keys() else {}


def _is_data(cells: list[str]) -> bool:
    """Whether these cells are a name and then mostly numbers."""
    numbers = [to_number(cell) is not None for cell in cells[:10]]
    return sum(numbers) >= 6 and bool(cells[0]) and not numbers[0]
