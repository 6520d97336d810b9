"""A flowsheet's diagram in SVG: boxes for units, and a labelled arrow for each stream."""

import re
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from flowfly.errors import InputError
from flowfly.reports.layout import PITCH, Edge, Vertex, center, lay_out
from flowfly.reports.markup import render
from flowfly.reports.streams import Network, Stream
from flowfly.reports.text import format_cell, is_number, printable
from flowfly.reports.units import display_unit
from flowfly.solver.compat.idaes_internals import declared_name
from flowfly.types import Tree

MAX_NODES = 400  # units, feeds and products
Box = tuple[float, float, float, float]  # left, top, right and bottom, in pixels
_CELL, _NODE = (236, 124), (124, 50)
_LINES = ((-140, -118, -96, -36, 0, 36), (-78, -62, -46, -14, 0, 14))  # from a cell's centre
_LETTER, _LINE, _MARGIN = 6.1, 13, 8
_RISING, _FALLING = re.compile("distillate|vap|gas_(in|out)|top"), re.compile("bottom|liq")
_HEAT_LINK = "#8465b5"
_KELVIN, _RGB = (300, 650, 1100), ((42, 111, 176), (214, 138, 31), (200, 50, 50))


class Diagram(str):
    """SVG text, which a notebook displays as an image."""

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
    tooltip: str
    color: str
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


def draw(network: Network, conditions: Tree) -> Diagram:
    """`conditions` are the values in the streams, by name; an unsolved model has none."""
    nodes, arrows = _graph(network, conditions)
    if not nodes:
        raise InputError("The model has no units to draw.")
    if len(nodes) > MAX_NODES:
        raise InputError(f"A diagram holds {MAX_NODES} units, feeds and products at the most.")
    cells, paths = lay_out(len(nodes), [arrow.edge for arrow in arrows])
    for node, cell in zip(nodes, cells, strict=True):
        node.at = _pixels(center(cell))
    for arrow, path in zip(arrows, paths, strict=True):
        arrow.points = _corners(path, *(nodes[end].box for end in arrow.edge[:2]))
    taken = [node.box for node in nodes]
    taken += [_bounding_box(*ends) for arrow in arrows for ends in pairwise(arrow.points)]
    for arrow in sorted((a for a in arrows if a.lines), key=lambda a: len(a.points)):
        arrow.label = _least_overlapping(list(_label_positions(arrow)), np.array(taken))
        taken.append(arrow.label)
    left, top = np.min(taken, axis=0)[:2] - _MARGIN
    right, bottom = np.max(taken, axis=0)[2:] + _MARGIN
    frame = [round(length) for length in (left, top, right - left, bottom - top)]
    return Diagram(render("diagram.svg", nodes=nodes, arrows=arrows, frame=frame, line=_LINE))


def _graph(network: Network, conditions: Tree) -> tuple[list[_Node], list[_Arrow]]:
    """The nodes of the diagram, and an arrow for each stream and each heat link."""
    ends: dict[Stream, list] = {
        stream: [stream if port is None else network.owner(port) for port in stream.ports]
        for stream in network.streams
    }
    keys = dict.fromkeys([*(key for pair in ends.values() for key in pair), *network.units])
    place = {key: k for k, key in enumerate(keys)}

    def node(key: Stream | str) -> _Node:
        if isinstance(key, Stream):
            kind = "feed" if key.source is None else "product"
            return _Node(kind, key.name, _detail(conditions.get(key.name, {})))
        return _Node("unit", key, printable(declared_name(network.units[key]), 20))

    def arrow(stream: Stream) -> _Arrow:
        state, (source, destination) = conditions.get(stream.name, {}), ends[stream]
        ports = [f"{network.owner(p)}.{p.local_name}" for p in stream.ports if p is not None]
        return _Arrow(
            (place[source], place[destination], _direction(stream)),
            f"{stream.name}: {' → '.join(ports)}",
            _color(None if state.get("flow_mol_total") == 0 else state.get("temperature")),
            _wrapped(stream.name, 16) if len(ports) == 2 else [],
            _detail(state),
        )

    def heat(hot: str, cold: str, watts: float | None) -> _Arrow:
        detail = _quantity("heat", watts, "W") if conditions else ""
        edge = place[hot], place[cold], 0
        return _Arrow(edge, f"heat: {hot} → {cold}", _HEAT_LINK, ["heat"], detail, is_heat=True)

    links = [heat(*link) for link in network.heat_links()]
    return list(map(node, keys)), [*map(arrow, network.streams), *links]


def _direction(stream: Stream) -> int:
    """1 if a stream is best drawn upward, as a vapour, or -1 if downward, as a liquid.

    This only steers the layout, so the names of the ports are evidence enough.
    """
    names = [port.local_name for port in stream.ports if port is not None]
    return any(map(_RISING.match, names)) - any(map(_FALLING.match, names))


def _detail(state: Tree) -> str:
    kelvin, pascal = state.get("temperature"), state.get("pressure")
    degree = display_unit("K", [], "temperature")
    stated = [f"{round(degree.of(kelvin))} {degree.name}"] if is_number(kelvin) else []
    stated += [_quantity("pressure", pascal, "Pa")] if is_number(pascal) else []
    return "no flow" if state.get("flow_mol_total") == 0 else ", ".join(stated)


def _quantity(name: str, value: float | None, si_unit: str) -> str:
    unit = display_unit(si_unit, [value], name)
    return f"{format_cell(unit.of(value), 3)} {unit.name}"


def _color(kelvin: float | None) -> str:
    if kelvin is None or not is_number(kelvin):
        return "#6f7782"
    return "#" + "".join(f"{round(np.interp(kelvin, _KELVIN, c)):02x}" for c in np.array(_RGB).T)


def _wrapped(name: str, width: int) -> list[str]:
    """A name on at most two lines, broken after an underscore or a dot if possible."""
    text = printable(name, 2 * width - 2)
    for mark in ".[_ " if len(text) > width else "":
        if (end := text.rfind(mark, 0, width) + 1) and len(text) - end <= width:
            return [text[:end], text[end:]]
    return textwrap.wrap(text.replace(" ", "\u00a0"), width, break_on_hyphens=False) or [""]


def _pixels(vertex: Vertex) -> tuple[float, float]:
    x, y = (_CELL[k] * (vertex[k] // PITCH) + _LINES[k][vertex[k] % PITCH] for k in (0, 1))
    return x, y


def _corners(path: list[Vertex], source: Box, destination: Box) -> list[tuple[float, float]]:
    """The bends of a path, between its ends on the outlines of two boxes."""

    def on_outline(box: Box, outside: Vertex) -> tuple[float, float]:
        x, y = np.clip(_pixels(outside), box[:2], box[2:]).tolist()
        return x, y

    triples = zip(path, path[1:], path[2:], strict=False)
    bends = [_pixels(at) for (x, y), at, (to_x, to_y) in triples if x != to_x and y != to_y]
    return [on_outline(source, path[1]), *bends, on_outline(destination, path[-2])]


def _bounding_box(start: tuple[float, float], end: tuple[float, float]) -> Box:
    (left, right), (top, bottom) = (sorted(pair) for pair in zip(start, end, strict=True))
    return left - 2, top - 2, right + 2, bottom + 2


def _label_positions(arrow: _Arrow) -> Iterator[Box]:
    """Positions for a label, the best first: beside the middle of the longest segment."""
    width = _LETTER * max(map(len, [*arrow.lines, arrow.detail]))
    height = _LINE * (len(arrow.lines) + bool(arrow.detail))
    segments = sorted(np.array(list(pairwise(arrow.points))), key=lambda s: -np.ptp(s, 0).sum())
    for fraction in (0.5, 0.25, 0.75):
        for start, end in segments:
            offset = np.array([0, -height / 2 - 5] if start[1] == end[1] else [width / 2 + 5, 0])
            for side in (1, -1):
                x, y = start + fraction * (end - start) + side * offset
                yield x - width / 2, y - height / 2, x + width / 2, y + height / 2


def _least_overlapping(positions: list[Box], taken: np.ndarray) -> Box:
    boxes = np.array(positions)[:, None]
    overlap = np.minimum(boxes[..., 2:], taken[:, 2:]) - np.maximum(boxes[..., :2], taken[:, :2])
    return positions[np.argmin(overlap.clip(0).prod(axis=2).sum(axis=1))]
