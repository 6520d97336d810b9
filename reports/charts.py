"""The kinds of chart. Values come in SI, and names as users gave them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from flowfly.reports.content import Chart
from flowfly.reports.text import handy_unit, printable, written

COLOURS = "#2a6fb0 #e0762b #3a9a5c #c8403f #8465b5 #8c6048 #d470b0 #6f7782 #a9a52a #2ab0bf".split()
MOST_SERIES = len(COLOURS)
NOISE = 1e-7  # a relative change that is only the solver's tolerance
_FAILED = "#c8403f"
_MARKED, _RASTERISED = 45, 3000  # points up to which each has a mark, and is a vector


@dataclass
class Axis:
    name: str
    unit: str = ""
    log: bool = False

    def scaled(self, *series: Any) -> tuple[str, list[np.ndarray]]:
        """The label, and the values in a handy unit."""
        arrays = [np.asarray(values) for values in series]
        if any(values.dtype.kind == "U" for values in arrays):
            return label(self.name), [np.array([label(x) for x in values]) for values in arrays]
        arrays = [values.astype(float) for values in arrays]
        reach = (np.abs(values[np.isfinite(values)]).max(initial=0) for values in arrays)
        size, unit = handy_unit(self.unit, reach)
        text = label(self.name, 48) + (f" ({label(unit)})" if unit else "")
        return text, [np.where(np.isfinite(values), values / size, np.nan) for values in arrays]


def label(name: Any, longest: int = 26) -> str:
    """Text that matplotlib will not read as a formula."""
    return printable(name, longest).replace("$", r"\$")


def largest(series: Mapping[Any, Any], most: int = MOST_SERIES) -> dict[Any, Any]:
    """Those that reach the furthest from zero, in their given order. None that is all zeros."""
    reach = {k: np.nanmax(np.abs(np.asarray(v, float)), initial=0) for k, v in series.items()}
    kept = set(sorted(filter(reach.get, reach), key=reach.__getitem__, reverse=True)[:most])
    return {name: values for name, values in series.items() if name in kept}


def lines(
    title: str,
    x: Axis,
    along: Any,
    y: Axis,
    series: Mapping[Any, Any],
    failed: Any = (),
    marked: bool = True,
) -> Chart:
    """Curves over one axis. `failed` are places on it that have no answer."""
    if len(series) > MOST_SERIES:
        title, series = f"{title}, the {MOST_SERIES} largest", largest(series)

    def draw(axes: Any) -> None:
        x_label, (xs, gaps) = x.scaled(along, failed)
        y_label, curves = y.scaled(*series.values())
        style = {
            "marker": "o" if len(xs) <= _MARKED and marked else "",
            "rasterized": len(xs) > _RASTERISED,
        }
        drawn = [axes.plot(xs, ys, color=COLOURS[k], **style)[0] for k, ys in enumerate(curves)]
        names = list(series) if list(series) != [y.name] else []
        if len(gaps):
            foot = {"transform": axes.get_xaxis_transform(), "rasterized": len(gaps) > _RASTERISED}
            crosses = axes.plot(gaps, np.full(len(gaps), 0.03), "x", color=_FAILED, ms=6, **foot)
            drawn, names = [*drawn[: len(names)], *crosses], [*names, "failed"]
        if np.asarray(along).dtype.kind == "i" and not x.unit:
            axes.locator_params(axis="x", integer=True)
        low, high = axes.get_ylim()
        if high - low < NOISE * abs(high):
            axes.set_ylim(sorted((0.99 * high, 1.01 * high)))
        finish(axes, x_label, y_label, x.log, y.log)
        legend(axes, drawn, names)

    return Chart(title, draw)


def bars(title: str, x: Axis, heights: Mapping[str, float]) -> Chart:
    """A bar for each name, from the top down, with its value beside it."""

    def draw(axes: Any) -> None:
        text, (lengths,) = x.scaled(list(heights.values()))
        axes.barh(range(len(heights)), lengths, 0.65, color=COLOURS[0], log=x.log)
        beside = {"xytext": (3, 0), "textcoords": "offset points", "va": "center"}
        size = min(8.5, 160 / len(lengths))
        for row, length in enumerate(lengths):
            axes.annotate(written(length, 4), (max(length, 0), row), size=size, **beside)
        low, high = axes.get_xlim()
        axes.set_xlim(low, high * (high / low) ** 0.2 if x.log else high + 0.18 * (high - low))
        _name_rows(axes, list(heights), text)

    return Chart(title, draw)


def stacks(title: str, x: Axis, names: Sequence[str], parts: Mapping[str, Any]) -> Chart:
    """A bar for each name, made of its parts."""

    def draw(axes: Any) -> None:
        text, lengths = x.scaled(*parts.values())
        starts = np.cumsum(lengths, axis=0) - lengths
        drawn = [
            axes.barh(range(len(names)), length, 0.7, start, color=colour)
            for length, start, colour in zip(lengths, starts, COLOURS, strict=False)
        ]
        _name_rows(axes, names, text)
        axes.set_xlim(0, np.sum(lengths, axis=0).max())
        legend(axes, drawn, list(parts))

    return Chart(title, draw)


def dots(title: str, x: Axis, xs: Any, y: Axis, ys: Any) -> Chart:
    def draw(axes: Any) -> None:
        (x_label, (across,)), (y_label, (up,)) = x.scaled(xs), y.scaled(ys)
        style = {"ms": 1.5, "alpha": 0.3, "rasterized": True} if len(up) > _RASTERISED else {}
        axes.plot(across, up, "o", color=COLOURS[0], **style)
        finish(axes, x_label, y_label, x.log, y.log)

    return Chart(title, draw)


def surface(title: str, x: Axis, xs: Any, y: Axis, ys: Any, z: Axis, grid: Any) -> Chart:
    """A colour at each point of a grid, whose rows go with `ys`. Failed points are grey."""

    def draw(axes: Any) -> None:
        (x_label, (across,)), (y_label, (up,)) = x.scaled(xs), y.scaled(ys)
        z_label, (heights,) = z.scaled(grid)
        mesh = axes.pcolormesh(_edges(across, x.log), _edges(up, y.log), heights, rasterized=True)
        axes.figure.colorbar(mesh, ax=axes, label=z_label).outline.set_visible(False)
        finish(axes, x_label, y_label, x.log, y.log)
        axes.set_facecolor("#d5d9de")
        axes.grid(False)

    return Chart(title, draw)


def finish(axes: Any, x_label: str, y_label: str, x_log: bool = False, y_log: bool = False) -> None:
    axes.set(xlabel=x_label, ylabel=y_label)
    if x_log:
        axes.set_xscale("log", nonpositive="mask")
    if y_log:
        axes.set_yscale("log", nonpositive="mask")
    axes.grid(True)


def legend(axes: Any, drawn: Sequence[Any], names: Sequence[Any], inside: bool = False) -> None:
    if names:
        # matplotlib leaves out a name that begins with an underscore.
        texts = [f"\u200b{text}" if text[:1] == "_" else text for text in map(label, names)]
        axes.legend(
            drawn, texts, **{} if inside else {"loc": "upper left", "bbox_to_anchor": (1, 1)}
        )


def _name_rows(axes: Any, names: Sequence[str], x_label: str) -> None:
    size = min(9.5, 170 / len(names))
    axes.set_yticks(range(len(names)), [label(name) for name in names], fontsize=size)
    spare = max(0, 4 - len(names)) / 2  # so that a lone bar is no wall
    axes.set(xlabel=x_label, ylim=(len(names) - 0.4 + spare, -0.6 - spare))
    axes.tick_params(axis="y", length=0)
    axes.grid(True, axis="x")


def _edges(centres: np.ndarray, log: bool) -> np.ndarray:
    at = np.log(centres) if log else centres
    edges = np.concatenate([at[:1], (at[1:] + at[:-1]) / 2, at[-1:]])
    return np.exp(edges) if log else edges
