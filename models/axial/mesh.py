"""Cells along a duct, halved while they are too long. A position is a share of the length."""

import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from pyomo.common.config import ConfigValue, PositiveInt
from pyomo.environ import Block, Constraint, Var, exp, units

from flowfly.errors import FlowflyWarning
from flowfly.models.axial.geometry import read_area
from flowfly.models.unit import OptionError
from flowfly.solver.compile.values import CachedValues
from flowfly.solver.hooks import RebuildRequired
from flowfly.solver.initialize.guesses import guess
from flowfly.types import Array

CELLS, MOST_CELLS = 64, 1024
_SHRUNK = -20.0
_FINE = 20_001  # positions among which the edges are chosen


def declare_duct_options(config: Any) -> None:
    config.declare("area", ConfigValue(description="A cross-section to fix, or [[z, area], ...]"))
    config.declare("cells", ConfigValue(None, PositiveInt, "By default 64, or more if need be"))


class AxialMesh:
    """The cells of a unit, whose method `add_cells()` fills its block `cells` with their laws."""

    def __init__(self, unit: Any, length: str, both_ends: bool) -> None:
        self._unit = unit
        self.length = Var(initialize=1.0, bounds=(0, None), units=units.m)
        unit.add_component(length, self.length)
        unit.area = Var(initialize=1.0, bounds=(0, None), units=units.m**2, doc="Where z is 0")
        *numbers, self._taper = read_area(unit.name, unit.config.area)
        for variable, number in zip((self.length, unit.area), numbers, strict=True):
            if number is not None:
                variable.fix(number)
        # A start shrinks the duct to almost nothing, and its continuation lets it grow back.
        unit.log_growth = Var(initialize=0.0, doc="ln of the share of its length that counts")
        unit.full_length = Constraint(expr=unit.log_growth == 0, doc="all of the length counts")
        self._counted = self.length * exp(unit.log_growth)
        if (unit.config.cells or 0) > MOST_CELLS:
            raise OptionError(f"{unit.name} can have at most {MOST_CELLS} cells.")
        self.edges = _graded(unit.config.cells or CELLS, *self._taper, both_ends).tolist()
        self.resolution: list[Any] = []  # each is negative if the cells are too long

    @property
    def count(self) -> int:
        return len(self.edges) - 1

    def areas(self) -> Iterator[Any]:
        return (self._unit.area * s for s in np.interp(self.edges, *self._taper).tolist())

    def length_of(self, cell: int) -> Any:
        return self._counted * (self.edges[cell + 1] - self.edges[cell])

    def shrink(self) -> None:
        guess(self._unit.log_growth, _SHRUNK)

    def discretise(self) -> None:
        self._unit.del_component("cells")
        self._unit.cells, self.resolution = Block(), []
        self._unit.add_cells()

    def add_laws(self, docs: Mapping[str, str], rows: Mapping[str, dict]) -> None:
        for name, doc in docs.items():
            law = Constraint(list(rows[name]), rule=rows[name], doc=doc)
            self._unit.cells.add_component(name, law)

    def margins(self) -> list[Any]:
        return [] if self._unit.config.cells else self.resolution

    def check_resolution(self, *trains: Any) -> None:
        if min(map(CachedValues(), self.margins()), default=0) < 0:
            fault = f"{self.count} cells do not resolve the temperature in {self._unit.name}."
            self.refine(trains, fault, MOST_CELLS)
            warnings.warn(fault, FlowflyWarning, stacklevel=1)

    def refine(self, trains: Any, reason: str, most: int) -> None:
        """Ask for the cells to be halved, unless their number was given or would pass `most`."""

        def halve() -> None:
            old = np.arange(self.count + 1)
            self.edges = np.interp(np.arange(2 * self.count + 1) / 2, old, self.edges).tolist()
            for train in trains:
                train.halve()
            self.discretise()

        if not self._unit.config.cells and 2 * self.count <= most:
            raise RebuildRequired(reason, halve)


def _graded(cells: int, knots: Array, taper: Array, both_ends: bool) -> Array:
    """Edges at every knot, and closest where a stream enters or the area changes."""
    x = np.union1d((1 - np.cos(np.linspace(0, np.pi, _FINE))) / 2, knots)
    widening = np.abs(np.diff(np.log(np.interp(x, knots, taper)), prepend=0.0))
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
