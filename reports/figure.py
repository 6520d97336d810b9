"""Charts on a matplotlib figure, in one style and without pyplot's global state."""

import io
import math
import warnings
from collections.abc import Sequence
from typing import Any

from matplotlib import rc_context
from matplotlib.figure import Figure

from flowfly.reports.charts import label
from flowfly.reports.content import Chart

_INK, _GRID = "#24303c", "#e3e7eb"
_PANEL = 5.4, 3.6  # inches
_STYLE: Any = {
    "font.size": 9.5,
    "font.sans-serif": ["DejaVu Sans", "Verdana", "sans-serif"],
    "text.usetex": False,
    "text.parse_math": True,
    **dict.fromkeys(["text.color", "axes.labelcolor", "xtick.color", "ytick.color"], _INK),
    "axes.edgecolor": "#9aa4ae",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.titlelocation": "left",
    "axes.titleweight": "bold",
    "axes.titlesize": 10.5,
    "axes.formatter.useoffset": False,
    "grid.color": _GRID,
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    "legend.handlelength": 1.3,
    "lines.markersize": 3.5,
    "svg.hashsalt": "flowfly",  # the same chart gives the same file
    "agg.path.chunksize": 10_000,
}


class ReportFigure(Figure):
    """A Figure that a notebook shows even if pyplot was never used."""

    def _repr_png_(self) -> bytes:
        return self.as_bytes("png", dpi=100)

    def as_bytes(self, kind: str, dpi: int = 150) -> bytes:
        undated: Any = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(kind)
        with rc_context(_STYLE), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            self.savefig(out := io.BytesIO(), format=kind, dpi=dpi, metadata=undated)
        return out.getvalue()


def draw_figure(charts: Sequence[Chart]) -> ReportFigure:
    across = 1 if len(charts) == 1 else 2 if len(charts) < 5 else 3
    down = math.ceil(len(charts) / across)
    with rc_context(_STYLE):
        figure = ReportFigure((_PANEL[0] * across, _PANEL[1] * down), layout="constrained")
        panels = figure.subfigures(down, across, squeeze=False).flat
        for chart, panel in zip(charts, panels, strict=False):
            axes = panel.add_subplot()
            axes.set_title(label(chart.title, 52))
            chart.draw(axes)
    return figure
