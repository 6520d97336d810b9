"""Cells along a plug-flow reactor or packed column, which are halved while they are too long."""

from collections.abc import Iterable, Iterator, Mapping
from functools import partial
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
_SHRUNK = -20.0  # logarithm of the fraction of the length with which continuation begins
_FINE = 20_001  # positions among which the edges are chosen


class Halvable(Protocol):
    def halve(self) -> None:
        """Put a new state into the middle of every cell."""


def declare_mesh_options(config: ConfigDict) -> None:
    declare_area(config)
    description = f"The number of cells. By default {CELLS}, which are halved where necessary."
    option(config, "cells", description, None, PositiveInt)


class AxialMesh:
    """The geometry and cells of a unit.

    The unit's method `add_cells()` passes the cells' equations to `add_constraints`. It also
    appends to `resolution` some expressions, which are negative if the cells are too long.
    """

    def __init__(self, unit: Unit, length: str, both_ends: bool) -> None:
        self._unit, self._taper = unit, add_geometry(unit, length)
        # The initialization shrinks the unit to almost nothing, and continuation lets it grow back.
        unit.log_growth = Var(initialize=0.0, doc="ln of the fraction of the length that is active")
        unit.full_length = Constraint(expr=unit.log_growth == 0, doc="The whole length is active")
        self._active_length = unit.component(length) * exp(unit.log_growth)
        if (unit.config.cells or 0) > MOST_CELLS:
            raise OptionError(f"{unit.name} can have at most {MOST_CELLS} cells.")
        self.edges = _graded(unit.config.cells or CELLS, self._taper, both_ends).tolist()
        self.resolution: list[Expr] = []

    @property
    def count(self) -> int:
        return len(self.edges) - 1

    def areas(self) -> Iterator[Expr]:
        """The cross-section at each edge."""
        return (self._unit.area * ratio for ratio in self._taper(self.edges).tolist())

    def length_of(self, cell: int) -> Expr:
        return self._active_length * (self.edges[cell + 1] - self.edges[cell])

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
        old = np.arange(self.count + 1)
        self.edges = np.interp(np.arange(2 * self.count + 1) / 2, old, self.edges).tolist()
        for stream in streams:
            stream.halve()
        self.discretize()


def _graded(cells: int, taper: Taper, both_ends: bool) -> Array:
    """Edges at every knot, and closest where a stream enters or the area changes."""
    knots = taper.knots
    x = np.union1d((1 - np.cos(np.linspace(0, np.pi, _FINE))) / 2, knots)
    widening = np.abs(np.diff(np.log(taper(x)), prepend=0.0))
    measure = np.arccos(1 - 2 * x) / np.pi if both_ends else np.sqrt(x)
    measure += widening.cumsum() / (4 + widening.sum())
    levels = np.interp(knots, x, measure)
    spare = max(cells - (knots.size - 1), 0)
    counts = 1 + np.diff(np.round(spare * levels / levels[-1])).astype(int)
    edges = [knots[:1]]
    for k, count in enumerate(counts):
        inner = np.linspace(levels[k], levels[k + 1], count + 1)[1:-1]
        edges += [np.interp(inner, measure, x), knots[k + 1 : k + 2]]
    return np.concatenate(edges)
