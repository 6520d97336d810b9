"""Cells along a plug-flow reactor or packed column, which are halved while they are too long."""

import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import pairwise
from typing import Protocol

import numpy as np
from pyomo.common.config import ConfigDict, PositiveInt
from pyomo.core.expr.numeric_expr import MinExpression
from pyomo.environ import Block, Constraint, Var, exp

from flowfly.errors import FlowflyWarning
from flowfly.models.axial.geometry import Taper, add_geometry, declare_area
from flowfly.models.edits import ConstraintRecord
from flowfly.models.unit import OptionError
from flowfly.solver.declare import option
from flowfly.solver.hooks import RebuildRequired
from flowfly.solver.initialize.guesses import guess
from flowfly.solver.limits import Limit
from flowfly.types import Array, Expr, Relation, Unit

CELLS, MOST_CELLS = 64, 1024
_FOR_A_FURTHER_BED = 16  # cells
_SHRUNK = -20.0  # logarithm of the fraction of the length with which continuation begins
_LAYER, _IN_LAYER = 2e-3, 0.6  # its fraction of the length, and the weight of its spacing
_FINE = 20_001  # positions among which the edges are chosen


Spacing = Callable[[Array], Array]  # the fraction of the cells that lie before each position


def short_at_inlet(x: Array) -> Array:
    return np.sqrt(x)


def short_at_both_ends(x: Array) -> Array:
    return np.arccos(1 - 2 * x) / np.pi


def shortest_at_far_end(x: Array) -> Array:
    """For a thin boundary layer there, in which the cells shrink geometrically."""
    layer = 1 - np.log1p((1 - x) / _LAYER) / np.log1p(1 / _LAYER)
    return (1 - _IN_LAYER) * np.sqrt(x) + _IN_LAYER * layer


class Halvable(Protocol):
    def halve(self, whole: Collection[int]) -> None:
        """Put a new state into the middle of every cell, but for those that stay `whole`."""


def declare_mesh_options(config: ConfigDict) -> None:
    declare_area(config)
    description = f"The number of cells. By default {CELLS}, which are halved where necessary."
    option(config, "cells", description, None, PositiveInt)


class AxialMesh:
    """The geometry and cells of a unit.

    The unit's method `add_cells()` passes the cells' equations to `add_constraints`. It also
    appends to `resolution` some expressions, which are negative if the cells are too long.

    `breaks` are positions, in order, that divide the length into beds. Two beds are joined by a
    cell of no length. `edges` are fractions of their bed, so a break can move without a new mesh.
    """

    def __init__(
        self, unit: Unit, length: str, spacing: Spacing, breaks: Sequence[Expr] = ()
    ) -> None:
        self._unit, self._taper = unit, add_geometry(unit, length)
        # The initialization shrinks the unit to almost nothing, and continuation lets it grow back.
        unit.log_growth = Var(initialize=0.0, doc="ln of the fraction of the length that is active")
        unit.full_length = Constraint(expr=unit.log_growth == 0, doc="The whole length is active")
        ends = [0 * unit.component(length), *breaks, unit.component(length)]
        self._starts, self._lengths = ends[:-1], [end - start for start, end in pairwise(ends)]
        self._active = [bed * exp(unit.log_growth) for bed in self._lengths]
        if (unit.config.cells or 0) > MOST_CELLS:
            raise OptionError(f"{unit.name} can have at most {MOST_CELLS} cells.")
        beds = len(self._lengths)
        each = math.ceil(unit.config.cells / beds) if unit.config.cells else _default_cells(beds)
        self._set_edges(_graded(each, self._taper, spacing).tolist())
        self.resolution: list[Expr] = []

    @property
    def count(self) -> int:
        """The number of cells, without the joints."""
        return self.steps - len(self.joints)

    @property
    def steps(self) -> int:
        """The number of cells and joints."""
        return len(self.edges) - 1

    def positions(self) -> list[Expr]:
        """The distance of each edge from the inlet."""
        beds = zip(self._starts, self._lengths, strict=True)
        return [start + x * length for start, length in beds for x in self._in_a_bed]

    def beds(self) -> list[range]:
        """The edges of each bed."""
        size = len(self._in_a_bed)
        return [range(first, first + size) for first in range(0, len(self.edges), size)]

    def areas(self) -> Iterator[Expr]:
        """The cross-section at each edge."""
        return (self._unit.area * ratio for ratio in self._taper(np.array(self.edges)).tolist())

    def length_of(self, cell: int, count: int = 1) -> Expr:
        """The length of a cell, or of several that follow each other in one bed."""
        bed = self._active[cell // len(self._in_a_bed)]
        return bed * (self.edges[cell + count] - self.edges[cell])

    def shrink(self) -> None:
        guess(self._unit.log_growth, _SHRUNK)

    def discretize(self) -> None:
        """Replace the unit's block `cells` by one for the present edges."""
        self._unit.del_component("cells")
        self._unit.cells, self.resolution = Block(), []
        self._unit.add_cells()
        self._built = ConstraintRecord(self._unit.cells)

    def add_constraints(
        self, docs: Mapping[str, str], equations: Mapping[str, dict[tuple, Relation]]
    ) -> None:
        """Add a constraint of each name in `docs` to `cells`, from its equations by index."""
        for name, doc in docs.items():
            constraint = Constraint(list(equations[name]), rule=equations[name], doc=doc)
            self._unit.cells.add_component(name, constraint)

    def limits(self, *streams: Halvable) -> Iterator[Limit]:
        """Cells that are too long are halved, or give a warning if there are too many already."""
        if not self._unit.config.cells:
            message = f"{self.count} cells do not resolve the temperature in {self._unit.name}."
            halve = partial(RebuildRequired, apply=partial(self._halve, streams))
            error = halve if 2 * self.count <= MOST_CELLS else FlowflyWarning
            yield Limit(0, MinExpression(self.resolution), lambda *_: message, error)

    def refine(self, streams: Iterable[Halvable], reason: str, most: int) -> None:
        """Ask for the cells to be halved, unless their number was given or would pass `most`."""
        if not self._unit.config.cells and 2 * self.count <= most:
            raise RebuildRequired(reason, partial(self._halve, streams))

    def _halve(self, streams: Iterable[Halvable]) -> None:
        self._built.require_unedited("A finer mesh would lose that. Set the option cells.")
        for stream in streams:
            stream.halve(self.joints)  # the joints are the same from either end
        old = np.arange(len(self._in_a_bed))
        self._set_edges(np.interp(np.arange(2 * old.size - 1) / 2, old, self._in_a_bed).tolist())
        self.discretize()

    def _set_edges(self, in_a_bed: list[float]) -> None:
        self._in_a_bed, self.edges = in_a_bed, in_a_bed * len(self._lengths)
        self.joints = [bed[-1] for bed in self.beds()[:-1]]


def _default_cells(beds: int) -> int:
    """For each bed, an even number."""
    return 2 * math.ceil((CELLS + _FOR_A_FURTHER_BED * (beds - 1)) / beds / 2)


def _graded(cells: int, taper: Taper, spacing: Spacing) -> Array:
    """Edges at every knot, and closest where a stream enters or the area changes."""
    knots = taper.knots
    x = np.union1d((1 - np.cos(np.linspace(0, np.pi, _FINE))) / 2, knots)
    widening = np.abs(np.diff(np.log(taper(x)), prepend=0.0))
    measure = spacing(x)
    measure += widening.cumsum() / (4 + widening.sum())
    levels = np.interp(knots, x, measure)
    spare = max(cells - (knots.size - 1), 0)
    counts = 1 + np.diff(np.round(spare * levels / levels[-1])).astype(int)
    edges = [knots[:1]]
    for k, count in enumerate(counts):
        inner = np.linspace(levels[k], levels[k + 1], count + 1)[1:-1]
        edges += [np.interp(inner, measure, x), knots[k + 1 : k + 2]]
    return np.concatenate(edges)
