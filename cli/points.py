"""The points of `flowfly sweep`: from ranges and lists, or from a table as people save it."""

import re
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from flowfly.cli.case_file import literal
from flowfly.cli.ranges import share_unit, split_list
from flowfly.errors import FlowflyWarning, InputError
from flowfly.files import decode, read_bytes
from flowfly.flowsheets.cases.inputs import In, flat
from flowfly.flowsheets.cases.keys import InputKey
from flowfly.flowsheets.cases.runner import find_flowsheet
from flowfly.numerals import may_be_thousands, plain_text, to_number
from flowfly.properties.compounds.readers.cells import SEPARATORS, Cells, split_csv, workbook_cells
from flowfly.solver.studies.sweep.points import MOST_POINTS
from flowfly.types import Tree

_MAX_BYTES, _MAX_ROWS = 200_000_000, 1_100_000  # bytes, and lines of a CSV file
_HEADER_ROWS = 30  # rows, among which the header is looked for
_WITH_UNIT = re.compile(r"(.+?) ?\[(.*)\]|(.+?) \((.*)\)|(.+?) / (.+)")
_COMMENT = re.compile(r"```|#(?![A-Z/0]+[!?]?$)")  # but not an error of a spreadsheet, as #N/A
_NUMBER = re.compile(r"[-+−.,]*\d")


class PointReader:
    """Reads the points of a sweep. The flowsheet and its inputs tell what each key means."""

    def __init__(self, name: str, inputs: Tree) -> None:
        self._section, self._inputs = find_flowsheet(name).Inputs, inputs
        self._known_keys = {key.lower(): key for key in flat(inputs)}

    def axis(self, option: str) -> tuple[str, Any]:
        """The key and values of `key=first:last:count` or `key=one,another`."""
        key, _, text = (part.strip() for part in option.partition("="))
        if not key or not text:
            raise InputError(f"--over {option!r} must be key=first:last:count or key=one,another.")
        quantity = self._find(key).quantity
        if isinstance(values := literal(text), list):
            return key, values
        if ":" not in text:
            items = share_unit(option, split_list(option, text))
            return key, list(map(literal, items))
        *ends, last = text.split(":")
        count = to_number(plain_text(last)) or 0.0
        if count > MOST_POINTS:
            raise InputError(
                f"--over {option!r} has more points than the limit of {MOST_POINTS:,}."
            )
        if len(ends) != 2 or not last.strip().isdecimal() or not count:
            raise InputError(f"--over {option!r} must be key=first:last:count, with a whole count.")
        ends = share_unit(option, ends)
        convert = (quantity or In("")).convert
        try:
            values = np.linspace(convert(ends[0]), convert(ends[1]), int(count))
        except ValueError as error:
            raise InputError(f"In --over {option!r}, an end {error}.") from None
        is_whole = quantity is None and np.allclose(values, values.round(), rtol=0, atol=1e-9)
        return key, values.round().astype(int) if is_whole else values

    def table(self, path: str) -> pd.DataFrame:
        """A point in each row of a CSV file or a workbook, below a row of input keys."""
        raw = read_bytes(Path(path), _MAX_BYTES)
        try:
            cells = workbook_cells(raw, None) if raw.startswith(b"PK") else self._split(decode(raw))
            return self._points(cells)
        except InputError as error:
            raise InputError(f"In {path}: {error}") from None

    def _split(self, text: str) -> Cells:
        """The cells of CSV text, split at the separator that yields the most keys."""
        top = "\n".join(text.split("\n", _HEADER_ROWS)[:_HEADER_ROWS])
        separator = max(SEPARATORS, key=lambda mark: self._header(split_csv(top, mark))[:2])
        return split_csv(text, separator, _MAX_ROWS)

    def _header(self, cells: Cells) -> tuple[int, int, int]:
        """Of the row with the most keys: their count, minus that of its other cells, its index."""
        counts = [sum(self._key(cell) is not None for cell in row) for row in cells[:_HEADER_ROWS]]
        rows = enumerate(zip(counts, cells, strict=False))
        return max(((n, n - sum(map(bool, row)), k) for k, (n, row) in rows), default=(0, 0, 0))

    def _points(self, cells: Cells) -> pd.DataFrame:
        count, _, first = self._header(cells)
        if not count:
            raise InputError("no row names the inputs, as `flowfly list NAME` gives their keys.")
        header = cells[first]
        numbered = enumerate(cells[first + 1 :], first + 2)
        rows = {n: row for n, row in numbered if any(row) and not _COMMENT.match(row[0])}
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
            columns[key] = self._find(key).quantity, unit, column

        real = [column for quantity, _, column in columns.values() if quantity]
        has_units = bool(rows and real) and not any(_NUMBER.match(c[0]) for c in real)
        if len(rows) <= has_units:
            raise InputError("there is no point below the names of the inputs.")
        _refuse_ambiguous([cell for column in real for cell in column])
        points = {}
        for key, (quantity, unit, column) in columns.items():
            unit = column.pop(0).strip("[()]") or unit if has_units else unit
            points[key] = _numbers(column, unit, quantity, key) if quantity else _choices(column)
        return pd.DataFrame(points)

    def _key(self, title: str) -> tuple[str, str] | None:
        """The key in a column's title, and any unit."""
        named = _WITH_UNIT.fullmatch(title)
        pieces = [part for part in named.groups() if part is not None] if named else [title, ""]
        for name, unit in (pieces, (title, "")):
            plain = name.lower().replace(" ", "_")
            for key in (self._known_keys.get(plain, name), plain):
                with suppress(InputError):
                    self._find(key)
                    return key, unit
        return None

    def _find(self, key: str) -> InputKey:
        return InputKey.find(self._section, self._inputs, key)


def _refuse_ambiguous(cells: list[str]) -> None:
    """Refuse a mark before three digits, unless other cells show it to be the decimal mark."""
    commas = [cell for cell in cells if "," in cell]
    ambiguous = [cell for cell in commas if may_be_thousands(cell)]
    if any(re.search(r",\d+$", c) and not re.search(r",\d{3}$", c) for c in commas):
        ambiguous = [cell for cell in cells if may_be_thousands(cell, ".")]
    for cell in ambiguous:
        raise InputError(f"in {cell}, the mark may be for thousands or decimals. Leave it out.")


def _numbers(cells: list[str], unit: str, quantity: In, key: str) -> list[float | str]:
    """A column in SI. A cell that is no plain number stays text, to be validated with its point."""
    zero, one = 0.0, 1.0
    if unit not in ("", "-"):
        try:
            zero, one = quantity.convert(f"0 {unit}"), quantity.convert(f"1 {unit}")
        except ValueError as error:
            raise InputError(f"the column {key} {error}.") from None
    numbers = zip(cells, map(to_number, cells), strict=True)
    return [cell if x is None else zero + x * (one - zero) for cell, x in numbers]


def _choices(cells: list[str]) -> pd.Series:
    """A column of integers, flags or names."""
    values: Tree = {}
    for cell in set(cells):
        if (number := to_number(cell)) is None:
            values[cell] = literal(cell.lower() if cell.lower() in ("true", "false") else cell)
        else:
            values[cell] = int(number) if number.is_integer() else number
    return pd.Series([values[cell] for cell in cells], dtype=object)
