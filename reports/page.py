"""A report as one HTML page, which needs neither a network nor scripts."""

import math
from base64 import b64encode
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_string_dtype

from flowfly import __version__
from flowfly.errors import InputError
from flowfly.reports.content import Report, Table
from flowfly.reports.markup import render
from flowfly.reports.picture import picture
from flowfly.reports.text import handy_unit, printable, words, written

_MOST_ROWS, _MOST_CELLS = 1000, 50_000  # of one table
_LIST_ROWS, _MOST_ACROSS = 24, 10  # of one part of it
_LONGEST = 600  # characters of a cell


def write_page(report: Report, path: Path) -> None:
    try:
        diagram, warnings = report.diagram(), report.warnings
    except InputError as refusal:
        diagram, warnings = "", [*report.warnings, str(refusal)]
    page = render(
        "page.html",
        report=report,
        warnings=warnings,
        headline=[_headline(*result) for result in report.headline],
        diagram=diagram,
        charts=[(c.title, b64encode(picture([c]).as_bytes("svg")).decode()) for c in report.charts],
        tables=list(map(_table, report.tables)),
        version=__version__,
    )
    path.write_text(page, encoding="utf-8")


def _headline(name: str, number: float, unit: str) -> tuple[str, str, str]:
    size, unit = handy_unit(unit, [number])
    return name, written(number, 4, size), unit


def _table(table: Table) -> dict[str, Any]:
    """In parts that fit the page: a wide table below itself, and a long list beside itself."""
    width = len(table.values.columns)
    shown = table.sample(max(2, min(_MOST_ROWS, _MOST_CELLS // max(width, 1))))
    texts, units = _written(table, shown)
    across, down = ([""] * width, units) if table.by_row else (units, [""] * len(shown))
    is_text = [not table.by_row and is_string_dtype(cells) for _, cells in shown.items()]
    columns = list(zip(map(words, shown.columns), across, is_text, strict=True))
    if table.by_row and width == 1:
        cuts = [(rows, slice(None)) for rows in _even_parts(len(shown), _LIST_ROWS)]
    else:
        most = _MOST_ACROSS if table.by_row else width
        cuts = [(slice(None), part) for part in _even_parts(width, most)]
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


def _written(table: Table, shown: pd.DataFrame) -> tuple[list[list[str]], list[str]]:
    """The rows as text, and the handy unit of each row or column. `a.x` and `a.y` share theirs."""
    cells = shown.to_numpy(object) if table.by_row else shown.to_numpy(object).T
    names = shown.index if table.by_row else shown.columns
    families = [(str(name).rpartition(".")[0] or name, table.unit(name)) for name in names]
    members: dict[Any, list[Any]] = {family: [] for family in families}
    for family, line in zip(families, () if table.in_si else cells, strict=False):
        members[family] += list(line)
    handy = {family: handy_unit(family[1], found) for family, found in members.items()}
    digits = 6 if len(shown.columns) <= 6 else 5
    texts = np.empty(cells.shape, object)
    for (line, place), cell in np.ndenumerate(cells):
        texts[line, place] = printable(written(cell, digits, handy[families[line]][0]), _LONGEST)
    return (texts if table.by_row else texts.T).tolist(), [handy[f][1] for f in families]


def _even_parts(count: int, most: int) -> list[slice]:
    size = math.ceil(count / math.ceil(count / most)) if count else 1
    return [slice(start, start + size) for start in range(0, count, size)]
