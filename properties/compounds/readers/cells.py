"""The cells of a CSV file or a worksheet, as text, and the numbers in them."""

import csv
import io
import math
import re
import warnings
from collections.abc import Iterable
from itertools import islice
from unicodedata import normalize
from zipfile import ZipFile

from flowfly.errors import InputError, listing

Cells = list[list[str]]

_MOST_ROWS, _MOST_COLUMNS = 100_000, 200
_LARGEST_UNPACKED = 200_000_000  # bytes
SEPARATORS = ";\t,|"
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eEdD][-+]?\d+)?")
_GROUPED = re.compile(r"[-+]?\d{1,3}(?:([.,'])\d{3})(?:\1\d{3})*(?!\1)[.,]\d+")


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
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions
            book = load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
            pages = {page.title.strip().lower(): page for page in book.worksheets}
            page = book.worksheets[0] if sheet is None else pages.get(sheet.strip().lower())
            if page is None:
                raise InputError(f"there is no sheet {sheet!r}, only {listing(book.sheetnames)}.")
            page.reset_dimensions()  # some programs save wrong ones
            return _as_text(page.iter_rows(min_row=1, min_col=1, values_only=True))
    except InputError:
        raise
    except Exception:  # a damaged workbook fails in many ways
        raise InputError(
            "it is not a readable .xlsx workbook. Save it as one, or as CSV."
        ) from None


def to_number(cell: str) -> float | None:
    """A number with a decimal point or comma, or None."""
    cell = cell.replace("−", "-").replace("–", "-").lstrip("'")
    cell = re.sub(r"(?<=\d) (?=\d{3}\b)", "", cell)  # spaces between thousands
    if grouped := _GROUPED.fullmatch(cell):
        cell = cell.replace(grouped[1], "")
    if not _NUMBER.fullmatch(cell):
        return None
    number = float(cell.replace(",", ".").lower().replace("d", "e"))
    return number if math.isfinite(number) else None


def split_csv(text: str, separator: str, most_rows: int = _MOST_ROWS) -> Cells:
    try:
        rows = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        return _as_text(rows, most_rows)
    except (csv.Error, ValueError) as fault:
        raise InputError(f"it cannot be read as CSV: {fault}") from None


def _clean(cell: object) -> str:
    """Trimmed, and with subscripts and full-width characters as plain ones."""
    return "" if cell is None else " ".join(normalize("NFKC", str(cell)).split())


def _as_text(rows: Iterable[Iterable[object]], most: int = _MOST_ROWS) -> Cells:
    cells = [
        [_clean(cell) for cell in islice(row, _MOST_COLUMNS)] for row in islice(rows, most + 1)
    ]
    if any(cells[most:] and cells[most]):
        raise InputError(f"it has more than {most:,} rows.")
    return cells
