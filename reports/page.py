"""A report as one HTML page, which needs neither a network nor scripts."""

import math
from base64 import b64encode
from pathlib import Path

import numpy as np
import pandas as pd
from pandas.api.types import is_string_dtype

from flowfly import __version__
from flowfly.errors import InputError
from flowfly.reports.content import Chart, Report, Table
from flowfly.reports.figure import draw_figure
from flowfly.reports.markup import render
from flowfly.reports.text import display_unit, format_cell, printable, split_heading
from flowfly.types import Tree

_MAX_ROWS, _MAX_CELLS = 1000, 50_000  # of one table
_LIST_ROWS, _MAX_ACROSS = 24, 10  # of one part of it
_LONGEST = 600  # characters of a cell


def write_page(report: Report, path: Path) -> None:
    try:
        diagram, warnings = report.diagram(), report.warnings
    except InputError as error:
        diagram, warnings = "", [*report.warnings, str(error)]
    page = render(
        "page.html",
        report=report,
        warnings=warnings,
        headline=[_headline(*result) for result in report.headline],
        diagram=diagram,
        charts=list(map(_embedded, report.charts)),
        tables=list(map(_table, report.tables)),
        version=__version__,
    )
    path.write_text(page, encoding="utf-8")


def _embedded(chart: Chart) -> tuple[str, str]:
    """A chart's title, and its SVG in base 64."""
    return chart.title, b64encode(draw_figure([chart]).as_bytes("svg")).decode()


def _headline(name: str, number: float, unit: str) -> tuple[str, str, str]:
    size, unit = display_unit(unit, [number])
    return name, format_cell(number, 4, size), unit


def _table(table: Table) -> Tree:
    """A table for the template, split to fit: a wide one into rows, a long list into columns."""
    width = len(table.values.columns)
    shown = table.sample(max(2, min(_MAX_ROWS, _MAX_CELLS // max(width, 1))))
    texts, units = _formatted(table, shown)
    across, down = ([""] * width, units) if table.by_row else (units, [""] * len(shown))
    is_text = [not table.by_row and is_string_dtype(cells) for _, cells in shown.items()]
    columns = list(zip(map(split_heading, shown.columns), across, is_text, strict=True))
    if table.by_row and width == 1:
        cuts = [(rows, slice(None)) for rows in _even_slices(len(shown), _LIST_ROWS)]
    else:
        most = _MAX_ACROSS if table.by_row else width
        cuts = [(slice(None), part) for part in _even_slices(width, most)]
    lines = list(zip(map(str, shown.index), down, texts, strict=True))
    cut = f"{len(shown):,} of {len(table.values):,} rows, evenly spaced. A .csv or .xlsx holds all."
    return {
        "title": table.title,
        "note": f"{table.note} {cut}" if len(shown) < len(table.values) else table.note,
        "has_index": table.has_index,
        "has_units": any(down),
        "parts": [
            (columns[part], [(name, unit, cells[part]) for name, unit, cells in lines[rows]])
            for rows, part in cuts
        ],
    }


def _formatted(table: Table, shown: pd.DataFrame) -> tuple[list[list[str]], list[str]]:
    """The rows as text, and the display unit of each row or column. `a.x` and `a.y` share one."""
    cells = shown.to_numpy(object) if table.by_row else shown.to_numpy(object).T
    names = shown.index if table.by_row else shown.columns
    families = [(str(name).rpartition(".")[0] or name, table.unit(name)) for name in names]
    members: dict[tuple, list[object]] = {family: [] for family in families}
    for family, line in zip(families, () if table.in_si else cells, strict=False):
        members[family] += list(line)
    display = {family: display_unit(family[1], found) for family, found in members.items()}
    digits = 6 if len(shown.columns) <= 6 else 5
    texts = np.empty(cells.shape, object)
    for (line, place), cell in np.ndenumerate(cells):
        size, _ = display[families[line]]
        texts[line, place] = printable(format_cell(cell, digits, size), _LONGEST)
    return (texts if table.by_row else texts.T).tolist(), [display[f][1] for f in families]


def _even_slices(count: int, most: int) -> list[slice]:
    size = math.ceil(count / math.ceil(count / most)) if count else 1
    return [slice(start, start + size) for start in range(0, count, size)]
