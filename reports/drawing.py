"""A flowsheet's diagram in SVG: boxes for units, and a labelled arrow for each stream."""

import re
import textwrap
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np

from flowfly.errors import InputError
from flowfly.reports.layout import PITCH, Edge, Spot, centre, lay_out
from flowfly.reports.markup import render
from flowfly.reports.streams import Network, Stream
from flowfly.reports.text import handy_unit, is_number, printable, written

MOST_NODES = 400  # units, feeds and products
Box = tuple[float, float, float, float]  # left, top, right and bottom, in pixels
_CELL, _NODE = (236, 124), (124, 50)
_LINES = ((-140, -118, -96, -36, 0, 36), (-78, -62, -46, -14, 0, 14))  # from a cell's centre
_LETTER, _LINE, _MARGIN = 6.1, 13, 8
_RISING, _FALLING = re.compile("distillate|vap|gas_(in|out)|top"), re.compile("bottom|liq")  # ports
_HEAT_LINK = "#8465b5"
_KELVIN, _HEAT = (300, 650, 1100), ((42, 111, 176), (214, 138, 31), (200, 50, 50))


class Diagram(str):
    """SVG text, which a notebook shows as a picture."""

    def _repr_svg_(self) -> str:
        return str(self)


@dataclass
class _Node:
    kind: str  # unit, feed or product
    name: str
    detail: str
    at: tuple[float, float] = 0, 0

    @property
    def box(self) -> Box:
        (x, y), (width, height) = self.at, _NODE
        return x - width / 2, y - height / 2, x + width / 2, y + height / 2

    @property
    def lines(self) -> list[str]:
        return _wrapped(self.name, 16)


@dataclass
class _Arrow:
    edge: Edge
    hint: str
    colour: str
    lines: list[str]  # of its name; a feed or a product is named at its end
    detail: str
    is_heat: bool = False
    points: list[tuple[float, float]] = field(default_factory=list)
    label: Box = 0, 0, 0, 0

    @property
    def head(self) -> list[tuple[float, float]]:
        before, tip = np.array(self.points[-2:])
        along = np.sign(tip - before)
        return [tuple(tip), *(tuple(tip - 9 * along + side * along[::-1]) for side in (-4, 4))]


def draw(network: Network, conditions: Mapping[str, Any]) -> Diagram:
    """`conditions` are the values in the streams, by name; an unsolved model has none."""
    nodes, arrows = _graph(network, conditions)
    if not nodes:
        raise InputError("The model has no units to draw.")
    if len(nodes) > MOST_NODES:
        raise InputError(f"A diagram holds {MOST_NODES} units, feeds and products at the most.")
    cells, paths = lay_out(len(nodes), [arrow.edge for arrow in arrows])
    for node, cell in zip(nodes, cells, strict=True):
        node.at = _pixels(centre(cell))
    for arrow, path in zip(arrows, paths, strict=True):
        arrow.points = _corners(path, *(nodes[end].box for end in arrow.edge[:2]))
    taken = [node.box for node in nodes]
    taken += [_spanned(*ends) for arrow in arrows for ends in pairwise(arrow.points)]
    for arrow in sorted((a for a in arrows if a.lines), key=lambda a: len(a.points)):
        arrow.label = _freest(list(_places(arrow)), np.array(taken))
        taken.append(arrow.label)
    left, top = np.min(taken, axis=0)[:2] - _MARGIN
    right, bottom = np.max(taken, axis=0)[2:] + _MARGIN
    frame = [round(length) for length in (left, top, right - left, bottom - top)]
    return Diagram(render("diagram.svg", nodes=nodes, arrows=arrows, frame=frame, line=_LINE))


def _graph(network: Network, conditions: Mapping[str, Any]) -> tuple[list[_Node], list[_Arrow]]:
    ends = {
        stream: [stream if port is None else network.owner(port) for port in stream.ports]
        for stream in network.streams
    }
    keys = dict.fromkeys([*(key for pair in ends.values() for key in pair), *network.units])
    place = {key: k for k, key in enumerate(keys)}

    def node(key: Any) -> _Node:
        if isinstance(key, Stream):
            kind = "feed" if key.source is None else "product"
            return _Node(kind, key.name, _detail(conditions.get(key.name, {})))
        kind = re.sub(r"^_Scalar|Data$", "", type(network.units[key]).__name__)
        return _Node("unit", key, printable(kind, 20))

    def arrow(stream: Stream) -> _Arrow:
        held, (source, destination) = conditions.get(stream.name, {}), ends[stream]
        ports = [f"{network.owner(p)}.{p.local_name}" for p in stream.ports if p is not None]
        return _Arrow(
            (place[source], place[destination], _rise(stream)),
            f"{stream.name}: {' → '.join(ports)}",
            _colour(None if held.get("flow_mol_total") == 0 else held.get("temperature")),
            _wrapped(stream.name, 16) if len(ports) == 2 else [],
            _detail(held),
        )

    def heat(giver: str, taker: str, watts: float | None) -> _Arrow:
        size, unit = handy_unit("W", [watts])
        detail = f"{written(watts, 3, size)} {unit}" if conditions else ""
        edge = place[giver], place[taker], 0
        return _Arrow(edge, f"heat: {giver} → {taker}", _HEAT_LINK, ["heat"], detail, is_heat=True)

    links = [heat(*link) for link in network.heat_links()]
    return list(map(node, keys)), [*map(arrow, network.streams), *links]


def _rise(stream: Stream) -> int:
    """As in a column or a drum, vapour goes up and liquid down."""
    names = [port.local_name for port in stream.ports if port is not None]
    return any(map(_RISING.match, names)) - any(map(_FALLING.match, names))


def _detail(held: Mapping[str, Any]) -> str:
    kelvin, pascal = held.get("temperature"), held.get("pressure")
    stated = [f"{kelvin:.0f} K"] if is_number(kelvin) else []
    stated += [f"{written(pascal, 3, 1e5)} bar"] if is_number(pascal) else []
    return "no flow" if held.get("flow_mol_total") == 0 else ", ".join(stated)


def _colour(kelvin: Any) -> str:
    if not is_number(kelvin):
        return "#6f7782"
    return "#" + "".join(f"{round(np.interp(kelvin, _KELVIN, c)):02x}" for c in np.array(_HEAT).T)


def _wrapped(name: str, width: int) -> list[str]:
    """At most two lines, parted after an underscore or a dot if possible."""
    text = printable(name, 2 * width - 2)
    for mark in ".[_ " if len(text) > width else "":
        if (end := text.rfind(mark, 0, width) + 1) and len(text) - end <= width:
            return [text[:end], text[end:]]
    return textwrap.wrap(text.replace(" ", "\u00a0"), width, break_on_hyphens=False) or [""]


def _pixels(spot: Spot) -> tuple[float, float]:
    x, y = (_CELL[k] * (spot[k] // PITCH) + _LINES[k][spot[k] % PITCH] for k in (0, 1))
    return x, y


def _corners(path: list[Spot], source: Box, destination: Box) -> list[tuple[float, float]]:
    """The bends of a path, between its ends on the outlines of two boxes."""

    def on_outline(box: Box, outside: Spot) -> tuple[float, float]:
        x, y = np.clip(_pixels(outside), box[:2], box[2:]).tolist()
        return x, y

    triples = zip(path, path[1:], path[2:], strict=False)
    bends = [_pixels(at) for (x, y), at, (to_x, to_y) in triples if x != to_x and y != to_y]
    return [on_outline(source, path[1]), *bends, on_outline(destination, path[-2])]


def _spanned(start: tuple[float, float], end: tuple[float, float]) -> Box:
    (left, right), (top, bottom) = (sorted(pair) for pair in zip(start, end, strict=True))
    return left - 2, top - 2, right + 2, bottom + 2


def _places(arrow: _Arrow) -> Iterator[Box]:
    """Where a label could go, best first: beside the middle of the longest stretch."""
    width = _LETTER * max(map(len, [*arrow.lines, arrow.detail]))
    height = _LINE * (len(arrow.lines) + bool(arrow.detail))
    stretches = sorted(np.array(list(pairwise(arrow.points))), key=lambda s: -np.ptp(s, 0).sum())
    for share in (0.5, 0.25, 0.75):
        for start, end in stretches:
            is_level = start[1] == end[1]
            for side in (1, -1):
                shift = (0, -side * (height / 2 + 5)) if is_level else (side * (width / 2 + 5), 0)
                x, y = start + share * (end - start) + shift
                yield x - width / 2, y - height / 2, x + width / 2, y + height / 2


def _freest(places: list[Box], taken: np.ndarray) -> Box:
    boxes = np.array(places)[:, None]
    overlap = np.minimum(boxes[..., 2:], taken[:, 2:]) - np.maximum(boxes[..., :2], taken[:, :2])
    return places[np.argmin(overlap.clip(0).prod(axis=2).sum(axis=1))]
