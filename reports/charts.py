"""The kinds of chart. Each takes values in SI, and names as users gave them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from flowfly.reports.content import Axes, Chart
from flowfly.reports.text import format_cell, printable
from flowfly.reports.units import display_unit
from flowfly.types import Array, Tree

COLORS = "#2a6fb0 #e0762b #3a9a5c #c8403f #8465b5 #8c6048 #d470b0 #6f7782 #a9a52a #2ab0bf".split()
MAX_SERIES = len(COLORS)
NOISE = 1e-7  # a relative change that is only the solver's tolerance
_FAILED = "#c8403f"
_MARKED, _RASTERIZED = 45, 3000  # most points with markers, and as vector graphics


@dataclass
class Axis:
    name: str
    unit: str = ""
    log: bool = False

    def scaled(self, *series: ArrayLike) -> tuple[str, list[Array]]:
        """The label of the axis, and each series in the unit that the label names."""
        arrays = [np.asarray(values) for values in series]
        if any(values.dtype.kind == "U" for values in arrays):
            return label(self.name), [np.array([label(x) for x in values]) for values in arrays]
        arrays = [values.astype(float) for values in arrays]
        peak = (np.abs(values[np.isfinite(values)]).max(initial=0) for values in arrays)
        unit = display_unit(self.unit, peak, self.name)
        text = label(self.name, 48) + (f" ({label(unit.name)})" if unit.name else "")
        return text, [np.where(np.isfinite(values), unit.of(values), np.nan) for values in arrays]


def label(name: object, longest: int = 26) -> str:
    """Text that matplotlib will not read as a formula."""
    return printable(name, longest).replace("$", r"\$")


def largest(series: Mapping[str, Any], most: int = MAX_SERIES) -> Tree:
    """The series of the greatest magnitude, in their given order, and none that is all zeros."""
    peak = {k: np.nanmax(np.abs(np.asarray(v, float)), initial=0) for k, v in series.items()}
    kept = set(sorted(filter(peak.get, peak), key=peak.__getitem__, reverse=True)[:most])
    return {name: values for name, values in series.items() if name in kept}


def lines(
    title: str,
    x: Axis,
    along: ArrayLike,
    y: Axis,
    series: Mapping[str, ArrayLike],
    failed: ArrayLike = (),
    marked: bool = True,
) -> Chart:
    """Curves over one axis. `failed` are the points on it that have no answer."""
    if len(series) > MAX_SERIES:
        title, series = f"{title}, the {MAX_SERIES} largest", largest(series)

    def draw(axes: Axes) -> None:
        x_label, (xs, gaps) = x.scaled(along, failed)
        y_label, curves = y.scaled(*series.values())
        style: Tree = {
            "marker": "o" if len(xs) <= _MARKED and marked else "",
            "rasterized": len(xs) > _RASTERIZED,
        }
        drawn = [axes.plot(xs, ys, color=COLORS[k], **style)[0] for k, ys in enumerate(curves)]
        names = list(series) if list(series) != [y.name] else []
        if len(gaps):
            style = {"transform": axes.get_xaxis_transform(), "rasterized": len(gaps) > _RASTERIZED}
            crosses = axes.plot(gaps, np.full(len(gaps), 0.03), "x", color=_FAILED, ms=6, **style)
            drawn, names = [*drawn[: len(names)], *crosses], [*names, "failed"]
        if np.asarray(along).dtype.kind == "i" and not x.unit:
            axes.locator_params(axis="x", integer=True)
        low, high = axes.get_ylim()
        if high - low < NOISE * abs(high):
            axes.set_ylim(*sorted((0.99 * high, 1.01 * high)))
        set_axes(axes, x_label, y_label, x.log, y.log)
        legend(axes, drawn, names)

    return Chart(title, draw)


def bars(title: str, x: Axis, heights: Mapping[str, float]) -> Chart:
    """A bar for each name, from the top down, with its value beside it."""

    def draw(axes: Axes) -> None:
        text, (lengths,) = x.scaled(list(heights.values()))
        axes.barh(range(len(heights)), lengths, 0.65, color=COLORS[0], log=x.log)
        beside: Tree = {"xytext": (3, 0), "textcoords": "offset points", "va": "center"}
        size = min(8.5, 160 / len(lengths))
        for row, length in enumerate(lengths):
            axes.annotate(format_cell(length, 4), (max(length, 0), row), size=size, **beside)
        low, high = axes.get_xlim()
        axes.set_xlim(low, high * (high / low) ** 0.2 if x.log else high + 0.18 * (high - low))
        _label_bars(axes, list(heights), text)

    return Chart(title, draw)


def stacked_bars(
    title: str, x: Axis, names: Sequence[str], segments: Mapping[str, ArrayLike]
) -> Chart:
    """A bar for each name, made of one segment from each series."""

    def draw(axes: Axes) -> None:
        text, lengths = x.scaled(*segments.values())
        offsets = np.cumsum(lengths, axis=0) - lengths
        drawn = [
            axes.barh(range(len(names)), length, 0.7, offset, color=color)
            for length, offset, color in zip(lengths, offsets, COLORS, strict=False)
        ]
        _label_bars(axes, names, text)
        axes.set_xlim(0, np.sum(lengths, axis=0).max())
        legend(axes, drawn, list(segments))

    return Chart(title, draw)


def scatter(title: str, x: Axis, xs: ArrayLike, y: Axis, ys: ArrayLike) -> Chart:
    def draw(axes: Axes) -> None:
        (x_label, (across,)), (y_label, (up,)) = x.scaled(xs), y.scaled(ys)
        style: Tree = {"ms": 1.5, "alpha": 0.3, "rasterized": True} if len(up) > _RASTERIZED else {}
        axes.plot(across, up, "o", color=COLORS[0], **style)
        set_axes(axes, x_label, y_label, x.log, y.log)

    return Chart(title, draw)


def heat_map(
    title: str, x: Axis, xs: ArrayLike, y: Axis, ys: ArrayLike, z: Axis, grid: ArrayLike
) -> Chart:
    """A colour at each point of a grid, whose rows go with `ys`. Failed points are grey."""

    def draw(axes: Axes) -> None:
        (x_label, (across,)), (y_label, (up,)) = x.scaled(xs), y.scaled(ys)
        z_label, (heights,) = z.scaled(grid)
        mesh = axes.pcolormesh(_edges(across, x.log), _edges(up, y.log), heights, rasterized=True)
        axes.figure.colorbar(mesh, ax=axes, label=z_label).outline.set_visible(False)
        set_axes(axes, x_label, y_label, x.log, y.log)
        axes.set_facecolor("#d5d9de")
        axes.grid(False)

    return Chart(title, draw)


def set_axes(axes: Axes, xlabel: str, ylabel: str, xlog: bool = False, ylog: bool = False) -> None:
    axes.set(xlabel=xlabel, ylabel=ylabel)
    if xlog:
        axes.set_xscale("log", nonpositive="mask")
    if ylog:
        axes.set_yscale("log", nonpositive="mask")
    axes.grid(True)


def legend(axes: Axes, drawn: Sequence[Any], names: Sequence[str], inside: bool = False) -> None:
    if names:
        # matplotlib leaves out a name that begins with an underscore.
        texts = [f"\u200b{text}" if text[:1] == "_" else text for text in map(label, names)]
        position: Tree = {} if inside else {"loc": "upper left", "bbox_to_anchor": (1, 1)}
        axes.legend(drawn, texts, **position)


def _label_bars(axes: Axes, names: Sequence[str], x_label: str) -> None:
    size = min(9.5, 170 / len(names))
    axes.set_yticks(range(len(names)), [label(name) for name in names], fontsize=size)
    spare = max(0, 4 - len(names)) / 2  # so that a single bar is not too thick
    axes.set(xlabel=x_label, ylim=(len(names) - 0.4 + spare, -0.6 - spare))
    axes.tick_params(axis="y", length=0)
    axes.grid(True, axis="x")


def _edges(centers: Array, log: bool) -> Array:
    at = np.log(centers) if log else centers
    edges = np.concatenate([at[:1], (at[1:] + at[:-1]) / 2, at[-1:]])
    return np.exp(edges) if log else edges
