"""Results and species as tables for a terminal."""

from collections.abc import Iterable, Iterator

import pandas as pd
from rich import box
from rich.table import Table
from rich.text import Text

from flowfly.properties.compounds.species import Species
from flowfly.properties.constants import STANDARD_TEMPERATURE
from flowfly.reports import content
from flowfly.reports.display import Sizes, as_shown
from flowfly.reports.readers import reader_for
from flowfly.reports.study import study_report
from flowfly.reports.text import format_cell, printable, split_heading
from flowfly.reports.units import unit_system
from flowfly.types import Model

_MAX_FULL_SERIES, _SAMPLE = 42, 21  # rows of a profile or a study: shown in full, or sampled
_MAX_ROWS, _LONGEST_CELL = 80, 40  # of any other table; characters
_GAP, _NUMBER = 3, 11  # characters between columns, and of a number
_MAX_PAGES = 3  # of columns, one below the other


def terminal_tables(
    subject: Model | pd.DataFrame, width: int, units: str | None = None
) -> list[Table | Text]:
    """The results of a ready flowsheet's model, or a study, with no table beyond a screenful."""
    is_study = isinstance(subject, pd.DataFrame)
    tables = study_report(subject).tables if is_study else reader_for(subject).tables()
    hidden = ["inputs", *["ranges"] * (is_study and len(subject) <= _MAX_FULL_SERIES)]
    with unit_system(units):
        sizes = Sizes(tables)
        kept = (table for table in tables if table.kind not in hidden)
        return [part for table in kept for part in _fit_to_width(table, width, sizes)]


def _fit_to_width(table: content.Table, width: int, sizes: Sizes) -> Iterator[Table | Text]:
    """Columns side by side as far as they fit, and the rest below."""
    table = table.without_zeros() if table.kind == "streams" else table
    is_series = table.kind == "profile" or not table.has_index
    is_long = is_series and len(table.values) > _MAX_FULL_SERIES
    rows, shape = (
        table.sample(_SAMPLE) if is_long else table.values.iloc[:_MAX_ROWS],
        table.values.shape,
    )
    table = as_shown(table, rows, sizes)
    shown = table.values
    labels = [["", *(printable(row) for row in shown.index)]] if table.has_index else []
    labels += [["Unit", *map(table.unit, shown.index)]] if table.by_row else []
    pages: list[list[list[str]]] = [[]]
    for name, cells in shown.items():
        title = _heading(printable(name, _LONGEST_CELL))
        title += f"\n{table.unit(name)}" if not table.by_row and any(table.units.values()) else ""
        column = [
            title,
            *(
                printable(format_cell(cell, 6 if name in table.given else 5), _LONGEST_CELL)
                for cell in cells
            ),
        ]
        if pages[-1] and sum(map(_width, [*labels, *pages[-1], column])) > width:
            pages.append([])
        pages[-1].append(column)
    kept = pages if table.kind == "streams" else pages[:_MAX_PAGES]
    if not is_series and table.kind != "streams":
        shown = shown.iloc[: _MAX_ROWS // len(kept)]
    for page in kept:
        columns = [column[: len(shown) + 1] for column in (*labels, *page)]
        yield _table(table.title if page is pages[0] else "", columns, len(labels))
    counts = zip((len(shown), sum(map(len, kept))), shape, ("rows", "columns"), strict=True)
    if cuts := [f"{part} of {whole:,} {what}" for part, whole, what in counts if part < whole]:
        yield Text(f"{' and '.join(cuts)}; --report FILE writes them all.\n", "italic")
    if table.note:
        yield Text(f"{table.note}\n", "italic")


def _heading(name: str) -> str:
    """On several lines, each about as wide as a number if the name can be split so."""
    lines = [""]
    for word in split_heading(name):
        if lines[-1] and len(lines[-1] + word) > _NUMBER:
            lines.append("")
        lines[-1] += word
    return "\n".join(lines)


def _width(column: list[str]) -> int:
    return _GAP + max(len(line) for cell in column for line in cell.split("\n"))


def input_table(rows: list[dict[str, str]]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for title, width in (("Key", None), ("Unit", None), ("Default", 22), ("Meaning", None)):
        table.add_column(title, max_width=width, no_wrap=title in ("Key", "Unit"))
    for row in rows:
        table.add_row(*map(Text, row.values()))
    return table


def species_table(species: Iterable[Species]) -> Table:
    rows = [[s.name, s.source, s.low, s.high, *_at_standard_temperature(s)] for s in species]
    titles = ["Name", "Source", "From\nK", "To\nK", "h°(298)\nkJ/mol", "s°(298)\nJ/(mol K)"]
    columns = [[title, *(format_cell(row[k]) for row in rows)] for k, title in enumerate(titles)]
    return _table("", columns, 2)


def _at_standard_temperature(species: Species) -> list[float | None]:
    if not species.is_gas and not species.covers(STANDARD_TEMPERATURE):
        return [None, None]
    h, s = species.enth_mol(STANDARD_TEMPERATURE), species.entr_mol(STANDARD_TEMPERATURE)
    return [round(h / 1000, 2) + 0.0, round(s, 2)]


def _table(title: str, columns: list[list[str]], labels: int) -> Table:
    """Columns that begin with their headings. As `Text`, no name is read as markup."""
    heading = Text(printable(title), "italic") if title else None
    table = Table(title=heading, title_justify="left", box=box.SIMPLE_HEAD, pad_edge=False)
    for k, column in enumerate(columns):
        table.add_column(
            Text(column[0]), justify="left" if k < labels else "right", overflow="fold"
        )
    for row in list(zip(*columns, strict=True))[1:]:
        table.add_row(*map(Text, row))
    return table
