"""A report's tables for a spreadsheet, with all their digits. No text becomes a formula."""

import io
import math
import re
from collections.abc import Iterator
from contextlib import suppress
from numbers import Real
from pathlib import Path
from typing import Any

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from flowfly.errors import InputError
from flowfly.reports.content import Report, Table
from flowfly.reports.display import as_shown
from flowfly.reports.text import printable
from flowfly.reports.units import is_system_chosen

_EXCEL_ROWS, _EXCEL_COLUMNS, _EXCEL_TEXT, _EXCEL_TITLE = 1_048_576, 16_384, 32_767, 31
_BOLD = Font(bold=True)


def write_workbook(report: Report, path: Path) -> None:
    """A worksheet for each table, in SI unless another system is chosen."""
    tables = _all_tables(report)
    for table in tables:
        rows, columns = table.values.shape
        if rows + 1 > _EXCEL_ROWS or columns + 2 > _EXCEL_COLUMNS:
            raise InputError(
                f"A table of {rows:,} rows and {columns:,} columns is beyond Excel. Write a .csv."
            )
    book = Workbook(write_only=True)
    try:
        for table in tables:
            shown = as_shown(table, table.values) if is_system_chosen() else table
            _fill(book.create_sheet(_sheet_title(table.title)), shown)
        book.save(content := io.BytesIO())
    except BaseException:
        for sheet in book.worksheets * 2:  # each streams into a temporary file, in two layers
            with suppress(Exception):
                sheet.close()
        raise
    path.write_bytes(content.getvalue())


def write_csv(report: Report, path: Path) -> None:
    """A study's own table, or else a line for each value of each table."""
    if report.data is None:
        cells = [cell for table in _all_tables(report) for cell in _cells(table)]
        frame = pd.DataFrame(cells, None, ["table", "row", "column", "value", "unit"], object)
    else:
        frame = report.data.values
        frame = frame.reset_index(names="result") if report.data.has_index else frame.copy(False)
    texts = [str(name) for name in frame.columns]
    for name in [name for name, kind in frame.dtypes.items() if kind.kind not in "biuf"]:
        frame[name] = pd.Series(map(_escape_formula, frame[name]), frame.index, object)
        texts += {cell for cell in frame[name] if isinstance(cell, str)}
    # Excel reads UTF-8 only after a byte-order mark, which other programs would rather not see.
    encoding = "utf-8" if all(text.isascii() for text in texts) else "utf-8-sig"
    frame.to_csv(path, header=list(map(_escape_formula, frame)), index=False, encoding=encoding)


def _all_tables(report: Report) -> list[Table]:
    """The report's tables, and one of its warnings if it has any."""
    warnings = pd.DataFrame({"Warning": report.warnings})
    table = Table("Warnings", warnings, {}, by_row=False, has_index=False)
    return [*report.tables, *([table] if report.warnings else [])]


def _cells(table: Table) -> Iterator[tuple]:
    for row, *cells in table.values.itertuples(name=None):
        for column, cell in zip(table.values.columns, cells, strict=True):
            yield table.title, row, column, cell, table.unit(row if table.by_row else column)


def _escape_formula(content: object) -> object:
    """Put an apostrophe wherever a formula could begin, whether the separator is , or ;."""
    if content is None or isinstance(content, Real):
        return content
    return re.sub(r'(^|;)(?=[\s"]*[-=+@])', r"\1'", printable(content))


def _fill(sheet: Any, table: Table) -> None:
    def cell(content: object, font: Font | None = None) -> object:
        if content is None or isinstance(content, bool):
            return content
        if isinstance(content, Real) and not math.isinf(content):
            return None if math.isnan(content) else content
        text = WriteOnlyCell(sheet, printable(content, _EXCEL_TEXT))
        text.data_type = "s"
        if font:
            text.font = font
        return text

    values, has_units = table.values, table.by_row and any(map(table.unit, table.values.index))
    labels = [""] * table.has_index + ["Unit"] * has_units
    units = ["" if table.by_row else table.unit(name) for name in values.columns]
    names = zip(values.columns, units, strict=True)
    header = [*labels, *(f"{name} ({unit})" if unit else str(name) for name, unit in names)]
    widths = [max(len(name), 12) for name in header]
    if table.has_index:
        widths[0] = max((len(str(row)) for row in values.index), default=0)
    for k, width in enumerate(widths, 1):
        sheet.column_dimensions[get_column_letter(k)].width = min(width, 60) + 2
    sheet.freeze_panes = f"{get_column_letter(len(labels) + 1)}2"
    sheet.append([cell(name, _BOLD) for name in header])
    for row, *cells in values.itertuples(name=None):
        first = [row] * table.has_index + ([table.unit(row)] if has_units else [])
        sheet.append(list(map(cell, [*first, *cells])))


def _sheet_title(title: str) -> str:
    """Excel allows few characters. openpyxl numbers a title that is there already."""
    return re.sub(r"[\\/*?:\[\]']", "_", printable(title, _EXCEL_TITLE - 3)) or "_"
