"""The cells of a CSV file or a worksheet, as text, and the numbers in them."""

import csv
import io
import re
import warnings
from collections.abc import Iterable
from itertools import islice
from typing import Any
from zipfile import ZipFile

from flowfly.errors import InputError, listing
from flowfly.numerals import plain_text, to_number

Cells = list[list[str]]

_MOST_ROWS, _MOST_COLUMNS = 100_000, 200
_LARGEST_UNPACKED = 200_000_000  # bytes
SEPARATORS = ";\t,|"


def csv_cells(text: str) -> Cells:
    """The separator is the one that a line `sep=` names, or that yields the most numbers."""
    if named := re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE):
        return split_csv(text[named.end() :], named[1])
    sample = "\n".join(text.split("\n", 60)[:60])

    def numbers(separator: str) -> tuple[bool, int]:
        # Decimal commas make many numbers too, so commas count only if nothing else does.
        counts = [
            sum(to_number(c) is not None for c in row) for row in split_csv(sample, separator)
        ]
        return separator != "," and max(counts, default=0) >= 6, sum(counts)

    return split_csv(text, max(SEPARATORS, key=numbers))


def workbook_cells(raw: bytes, sheet: str | None) -> Cells:
    from openpyxl import load_workbook  # slow to import, and seldom needed

    try:
        with ZipFile(io.BytesIO(raw)) as archive:
            if sum(member.file_size for member in archive.infolist()) > _LARGEST_UNPACKED:
                raise InputError(f"it unpacks to more than {_LARGEST_UNPACKED:,} bytes.")
            parts = [archive.read(name) for name in archive.namelist() if name.endswith(".xml")]
        has_formulas = any(re.search(rb"<(?:\w+:)?f[ >]", part) for part in parts)
        awaits_calculation = any(re.search(rb'fullCalcOnLoad="[1t]', part) for part in parts)
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions
            book = load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
            pages = {page.title.strip().lower(): page for page in book.worksheets}
            page = book.worksheets[0] if sheet is None else pages.get(sheet.strip().lower())
            if page is None:
                raise InputError(f"there is no sheet {sheet!r}, only {listing(book.sheetnames)}.")
            page.reset_dimensions()  # some programs save wrong ones
            cells = _as_text(page.iter_rows(min_row=1, min_col=1, values_only=True))
            if has_formulas:
                _check_calculated(raw, page, awaits_calculation)
            return cells
    except InputError:
        raise
    except Exception:  # a damaged workbook fails in many ways
        raise InputError(
            "it is not a readable .xlsx workbook. Save it as one, or as CSV."
        ) from None


def _check_calculated(raw: bytes, values: Any, awaits_calculation: bool) -> None:
    """Refuse a formula without a value. A program that only writes them leaves none, or 0."""
    from openpyxl import load_workbook

    formulas = load_workbook(io.BytesIO(raw), read_only=True)[values.title]
    formulas.reset_dimensions()
    for rows in zip(formulas.iter_rows(), values.iter_rows(), strict=True):
        for formula, cell in zip(*rows, strict=True):
            is_empty = cell.value is None or (awaits_calculation and cell.value == 0)
            if formula.data_type == "f" and cell.data_type == "n" and is_empty:
                raise InputError(
                    f"cell {formula.coordinate} holds a formula that has not been calculated. "
                    "Open the workbook in a spreadsheet program and save it, or type the value."
                )


def split_csv(text: str, separator: str, most_rows: int = _MOST_ROWS) -> Cells:
    try:
        rows = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        return _as_text(rows, most_rows)
    except (csv.Error, ValueError) as fault:
        raise InputError(f"it cannot be read as CSV: {fault}") from None


def _clean(cell: object) -> str:
    """Trimmed, and with subscripts and full-width characters as plain ones."""
    return "" if cell is None else plain_text(str(cell).replace("\0", ""))


def _as_text(rows: Iterable[Iterable[object]], most: int = _MOST_ROWS) -> Cells:
    cells = [
        [_clean(cell) for cell in islice(row, _MOST_COLUMNS)] for row in islice(rows, most + 1)
    ]
    if any(cells[most:] and cells[most]):
        raise InputError(f"it has more than {most:,} rows.")
    return cells
