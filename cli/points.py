"""The points of `flowfly sweep`: from ranges and lists, or from a table as people save it."""

import re
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from flowfly.cli.case_file import literal
from flowfly.errors import FlowflyWarning, InputError
from flowfly.files import decode, read_bytes
from flowfly.flowsheets.cases.inputs import dotted, leaves
from flowfly.flowsheets.cases.keys import InputKey
from flowfly.flowsheets.cases.runner import find_flowsheet
from flowfly.properties.readers.cells import SEPARATORS, Cells, split_csv, to_number, workbook_cells
from flowfly.quantities import to_si
from flowfly.solver.studies.sweep.points import MOST_POINTS

_LARGEST, _MOST_ROWS = 200_000_000, 1_100_000  # bytes, and lines of a CSV file
_TOP = 30  # rows, among which the header is looked for
_WITH_UNIT = re.compile(r"(.+?) ?\[(.*)\]|(.+?) \((.*)\)|(.+?) / (.+)")
_REMARK = re.compile(r"```|#(?![A-Z/0]+[!?]?$)")  # but not an error of a spreadsheet, as #N/A
_NUMBER = re.compile(r"[-+−.,]*\d")
_GROUPED = r"[-+]?[1-9]\d{0,2}%s\d{3}"


class Case:
    """A flowsheet and its inputs, which say what a key means."""

    def __init__(self, name: str, inputs: dict[str, Any]) -> None:
        self._section, self._inputs = find_flowsheet(name).Inputs, inputs
        self._spelt = {dotted(path).lower(): dotted(path) for path, _ in leaves(inputs)}

    def axis(self, option: str) -> tuple[str, Any]:
        """The key and values of `key=first:last:count` or `key=one,another`."""
        key, _, text = (part.strip() for part in option.partition("="))
        if not key or not text:
            raise InputError(f"--over {option!r} must be key=first:last:count or key=one,another.")
        quantity = self._find(key).quantity
        if isinstance(values := literal(text), list):
            return key, values
        if ":" not in text:
            return key, [literal(part.strip()) for part in text.split(",")]
        *ends, count = text.split(":")
        if len(ends) != 2 or not re.fullmatch(r" *0*[1-9]\d{0,7} *", count):
            raise InputError(f"--over {option!r} must be key=first:last:count, with a whole count.")
        if int(count) > MOST_POINTS:
            raise InputError(
                f"--over {option!r} has more points than the limit of {MOST_POINTS:,}."
            )
        unit = (quantity.unit, quantity.difference) if quantity else ("", False)
        try:
            values = np.linspace(to_si(ends[0], *unit), to_si(ends[1], *unit), int(count))
        except ValueError as fault:
            raise InputError(f"In --over {option!r}, an end {fault}.") from None
        is_whole = quantity is None and np.allclose(values, values.round(), rtol=0, atol=1e-9)
        return key, values.round().astype(int) if is_whole else values

    def table(self, path: str) -> pd.DataFrame:
        """A point in each row of a CSV file or a workbook, below a row of input keys."""
        raw = read_bytes(Path(path), _LARGEST)
        try:
            cells = workbook_cells(raw, None) if raw.startswith(b"PK") else self._split(decode(raw))
            return self._points(cells)
        except InputError as fault:
            raise InputError(f"In {path}: {fault}") from None

    def _split(self, text: str) -> Cells:
        """The separator is the one that yields the most keys."""
        top = "\n".join(text.split("\n", _TOP)[:_TOP])
        separator = max(SEPARATORS, key=lambda mark: self._header(split_csv(top, mark))[:2])
        return split_csv(text, separator, _MOST_ROWS)

    def _header(self, cells: Cells) -> tuple[int, int, int]:
        """The keys in the row with most of them, less its other cells, and that row's place."""
        counts = [sum(self._key(cell) is not None for cell in row) for row in cells[:_TOP]]
        rows = enumerate(zip(counts, cells, strict=False))
        return max(((n, n - sum(map(bool, row)), k) for k, (n, row) in rows), default=(0, 0, 0))

    def _points(self, cells: Cells) -> pd.DataFrame:
        count, _, first = self._header(cells)
        if not count:
            raise InputError("no row names the inputs, as `flowfly list NAME` gives their keys.")
        header = cells[first]
        numbered = enumerate(cells[first + 1 :], first + 2)
        rows = {n: row for n, row in numbered if any(row) and not _REMARK.match(row[0])}
        for number, row in rows.items():
            if any(cell and not "".join(header[k : k + 1]) for k, cell in enumerate(row)):
                raise InputError(f"row {number} has a value in a column that has no name.")
        columns = {}
        for k, title in ((k, title) for k, title in enumerate(header) if title):
            column = ["".join(row[k : k + 1]) for row in rows.values()]
            if self._key(title) is None and not any(map(_NUMBER.match, column)):
                message = f"The column {title!r} names no input, so it is left out."
                warnings.warn(message, FlowflyWarning, stacklevel=1)
                continue
            key, unit = self._key(title) or (title, "")
            if key in columns:
                raise InputError(f"two columns are named {key}.")
            columns[key] = self._find(key), unit, column

        real = [column for found, _, column in columns.values() if found.quantity]
        has_units = bool(rows and real) and not any(_NUMBER.match(c[0]) for c in real)
        if len(rows) <= has_units:
            raise InputError("there is no point below the names of the inputs.")
        _refuse_ambiguous([cell for column in real for cell in column])
        points = {}
        for key, (found, unit, column) in columns.items():
            unit = column.pop(0).strip("[()]") or unit if has_units else unit
            points[key] = _numbers(column, unit, found, key) if found.quantity else _choices(column)
        return pd.DataFrame(points)

    def _key(self, title: str) -> tuple[str, str] | None:
        """The key in a column's title, and any unit."""
        named = _WITH_UNIT.fullmatch(title)
        parted = [part for part in named.groups() if part is not None] if named else [title, ""]
        for name, unit in (parted, (title, "")):
            plain = name.lower().replace(" ", "_")
            for key in (self._spelt.get(plain, name), plain):
                with suppress(InputError):
                    self._find(key)
                    return key, unit
        return None

    def _find(self, key: str) -> InputKey:
        return InputKey.find(self._section, self._inputs, key)


def _refuse_ambiguous(cells: list[str]) -> None:
    """A mark before three digits may part thousands, unless other cells show it to be decimal."""
    commas = [cell for cell in cells if "," in cell]
    doubtful = [cell for cell in commas if re.fullmatch(_GROUPED % ",", cell)]
    if any(re.search(r",\d+$", c) and not re.search(r",\d{3}$", c) for c in commas):
        doubtful = [cell for cell in cells if re.fullmatch(_GROUPED % r"\.", cell)]
    for cell in doubtful:
        raise InputError(f"in {cell}, the mark may part thousands or decimals. Write it without.")


def _numbers(cells: list[str], unit: str, found: InputKey, key: str) -> list[Any]:
    """In SI. Any other cell stays text: a quantity, or a point to be refused."""
    assert found.quantity is not None
    wanted, zero, one = (found.quantity.unit, found.quantity.difference), 0.0, 1.0
    if unit not in ("", "-"):
        try:
            zero, one = to_si(f"0 {unit}", *wanted), to_si(f"1 {unit}", *wanted)
        except ValueError as fault:
            raise InputError(f"the column {key} {fault}.") from None
    numbers = zip(cells, map(to_number, cells), strict=True)
    return [cell if x is None else zero + x * (one - zero) for cell, x in numbers]


def _choices(cells: list[str]) -> pd.Series:
    """Counts, flags and names."""
    values: dict[str, Any] = {}
    for cell in set(cells):
        if (number := to_number(cell)) is None:
            values[cell] = literal(cell.lower() if cell.lower() in ("true", "false") else cell)
        else:
            values[cell] = int(number) if number.is_integer() else number
    return pd.Series([values[cell] for cell in cells], dtype=object)
