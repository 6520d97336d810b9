"""The content of a report, independent of its source and of the file format."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import pandas as pd

from flowfly.reports.text import format_cell

if TYPE_CHECKING:  # matplotlib is slow to import, and tables do not need it
    import matplotlib.axes

Axes: TypeAlias = "matplotlib.axes.Axes"
Kind = Literal[
    "values", "inputs", "streams", "exergy", "species", "profile", "ranges", "limits", "derivatives"
]

_DISPLAY = "display.float_format", format_cell, "display.max_columns", 100, "display.max_rows", 250


class Frame(pd.DataFrame):
    """A DataFrame that displays each number to six significant digits, not a column at a time."""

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
    """A table of values in SI.

    Attributes:
        units: the unit of each row if `by_row`, or else of each column, by name.
        has_index: whether the rows have names to show.
        kind: what the table holds, which decides its charts and its layout in a terminal.
        given: the names of the rows or columns that are inputs.
        quantities: of limits or derivatives, the unit and the value of each quantity, by key.
            The first of a table of limits is the objective.
    """

    title: str
    values: pd.DataFrame
    units: Mapping[Any, str]
    by_row: bool
    note: str = ""
    has_index: bool = True
    kind: Kind = "values"
    given: Collection[str] = ()
    quantities: Mapping[str, tuple[str, float | None]] = field(default_factory=dict)

    @classmethod
    def of_columns(
        cls, title: str, columns: Mapping, units: Mapping, by_row: bool, **options: Any
    ) -> "Table":
        """Rows keep the order in which they first appear, and a count stays an integer."""
        rows = list(dict.fromkeys(row for column in columns.values() for row in column))
        cells = [[column.get(row) for column in columns.values()] for row in rows]
        values = pd.DataFrame(cells, rows, list(columns), dtype=object)
        return cls(title, values, units, by_row, **options)

    def unit(self, name: object) -> str:
        return (self.units.get(name) or "").replace("**", "^")

    def frame(self) -> Frame:
        """The DataFrame that users get: a column of units, and then the numbers."""
        is_text = self.values.map(lambda cell: isinstance(cell, str)).any(axis=1)
        frame = Frame(self.values[~is_text].astype(float))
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
    """A titled chart, which `draw` plots on a matplotlib Axes."""

    title: str
    draw: Callable[[Axes], None]


@dataclass
class Report:
    """All that is written about one model or study."""

    title: str
    summary: str
    tables: Sequence[Table]
    charts: Sequence[Chart]
    headline: Sequence[tuple[str, Any, str]] = ()  # name, value and unit
    warnings: Sequence[str] = ()
    diagram: Callable[[], str] = field(default=lambda: "")  # SVG; only a page needs it
    data: Table | None = None  # of a study: the one table that its CSV holds
