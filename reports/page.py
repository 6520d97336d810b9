"""A report as one HTML page, which needs neither a network nor scripts."""

import math
from base64 import b64encode
from pathlib import Path

from pandas.api.types import is_string_dtype

from flowfly import __version__
from flowfly.errors import InputError
from flowfly.reports.content import Chart, Report, Table
from flowfly.reports.display import Sizes, as_shown
from flowfly.reports.figure import draw_figure
from flowfly.reports.markup import render
from flowfly.reports.text import format_cell, printable, split_heading
from flowfly.types import Tree

_MAX_ROWS, _MAX_CELLS = 1000, 50_000  # of one table
_LIST_ROWS, _MAX_ACROSS = 24, 10  # of one part of it
_LONGEST = 600  # characters of a cell


def write_page(report: Report, path: Path) -> None:
    try:
        diagram, warnings = report.diagram(), report.warnings
    except InputError as error:
        diagram, warnings = "", [*report.warnings, str(error)]
    sizes = Sizes(report.tables)
    page = render(
        "page.html",
        report=report,
        warnings=warnings,
        headline=[_headline(*result, sizes) for result in report.headline],
        diagram=diagram,
        charts=list(map(_embedded, report.charts)),
        tables=[_table(table, sizes) for table in report.tables],
        version=__version__,
    )
    path.write_text(page, encoding="utf-8")


def _embedded(chart: Chart) -> tuple[str, str]:
    """A chart's title, and its SVG in base 64."""
    return chart.title, b64encode(draw_figure([chart]).as_bytes("svg")).decode()


def _headline(name: str, number: float, unit: str, sizes: Sizes) -> tuple[str, str, str]:
    table = Table.of_columns("", {"": {name: number}}, {name: unit}, by_row=True)
    table = as_shown(table, table.values, sizes)
    return name, format_cell(table.values.iat[0, 0], 4), table.unit(name)


def _table(table: Table, sizes: Sizes) -> Tree:
    """A table for the template, split to fit: a wide one into rows, a long list into columns."""
    length, width = table.values.shape
    sample = table.sample(max(2, min(_MAX_ROWS, _MAX_CELLS // max(width, 1))))
    is_text = [not table.by_row and is_string_dtype(cells) for _, cells in sample.items()]
    table = as_shown(table, sample, sizes)
    shown, digits = table.values, 6 if width <= 6 else 5
    cells = shown.to_numpy(object).tolist()
    texts = [[printable(format_cell(cell, digits), _LONGEST) for cell in row] for row in cells]
    units = list(map(table.unit, shown.index if table.by_row else shown.columns))
    across, down = ([""] * width, units) if table.by_row else (units, [""] * len(shown))
    columns = list(zip(map(split_heading, shown.columns), across, is_text, strict=True))
    if table.by_row and width == 1:
        cuts = [(rows, slice(None)) for rows in _even_slices(len(shown), _LIST_ROWS)]
    else:
        most = _MAX_ACROSS if table.by_row else width
        cuts = [(slice(None), part) for part in _even_slices(width, most)]
    lines = list(zip(map(str, shown.index), down, texts, strict=True))
    cut = f"{len(shown):,} of {length:,} rows, evenly spaced. A .csv or .xlsx holds all."
    return {
        "title": table.title,
        "note": f"{table.note} {cut}" if len(shown) < length else table.note,
        "has_index": table.has_index,
        "has_units": any(down),
        "parts": [
            (columns[part], [(name, unit, cells[part]) for name, unit, cells in lines[rows]])
            for rows, part in cuts
        ],
    }


def _even_slices(count: int, most: int) -> list[slice]:
    size = math.ceil(count / math.ceil(count / most)) if count else 1
    return [slice(start, start + size) for start in range(0, count, size)]
