"""What a report holds, whatever it is about and however it is written."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from flowfly.reports.text import written

_DISPLAY = "display.float_format", written, "display.max_columns", 100, "display.max_rows", 250


class Frame(pd.DataFrame):
    """A DataFrame that shows each number to its own six digits, not a column to one exponent."""

    @property
    def _constructor(self) -> type["Frame"]:
        return Frame

    def __repr__(self) -> str:
        with pd.option_context(*_DISPLAY):
            return super().__repr__()

    def _repr_html_(self) -> str | None:
        with pd.option_context(*_DISPLAY, "display.html.use_mathjax", False):
            return super()._repr_html_()


@dataclass
class Table:
    """Values in SI. Either each row has a unit or each column, and `units` is keyed by its name."""

    title: str
    values: pd.DataFrame
    units: Mapping[Any, str]
    by_row: bool
    note: str = ""
    has_index: bool = True
    is_profile: bool = False  # its rows follow a column or a tube
    in_si: bool = False  # a page must not turn its values into bar or MW

    @classmethod
    def of_columns(
        cls, title: str, columns: Mapping[Any, Mapping[Any, Any]], units: Mapping, by_row: bool
    ) -> "Table":
        """Rows keep the order in which they first appear, and a count stays an integer."""
        rows = list(dict.fromkeys(row for column in columns.values() for row in column))
        cells = [[column.get(row) for column in columns.values()] for row in rows]
        return cls(title, pd.DataFrame(cells, rows, list(columns), dtype=object), units, by_row)

    def unit(self, name: Any) -> str:
        return (self.units.get(name) or "").replace("**", "^")

    def frame(self) -> Frame:
        """For users: the numbers, after a column of units."""
        frame = Frame(self.values.astype(float))
        frame.insert(0, "unit", list(map(self.unit, frame.index)), allow_duplicates=True)
        return frame

    def without_zeros(self) -> "Table":
        """Without the rows that hold nothing, such as those of absent species."""
        is_kept = self.values.map(lambda cell: bool(cell) and cell == cell).any(axis=1)
        return replace(self, values=self.values[is_kept])

    def sample(self, most: int) -> pd.DataFrame:
        """At most this many rows, evenly spaced from the first to the last."""
        last = len(self.values) - 1
        if last < most:
            return self.values
        return self.values.iloc[[round(k * last / (most - 1)) for k in range(most)]]


@dataclass
class Chart:
    """`draw` fills a matplotlib Axes."""

    title: str
    draw: Callable[[Any], None]


@dataclass
class Report:
    title: str
    summary: str
    tables: Sequence[Table]
    charts: Sequence[Chart]
    headline: Sequence[tuple[str, Any, str]] = ()  # name, value and unit
    warnings: Sequence[str] = ()
    diagram: Callable[[], str] = field(default=lambda: "")  # SVG; only a page needs it
    data: Table | None = None  # of a study: the one table that its CSV holds
