"""A parameter sweep of one model, warm-started from the nearest solved point."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.spatial import cKDTree

from flowfly.errors import FlowflyError, FlowflyWarning
from flowfly.solver.compile.evaluator import Evaluator
from flowfly.solver.compile.graph import ExpressionGraph
from flowfly.solver.compile.model import CompiledModel, cache_of, compile_block
from flowfly.solver.driver import resume_from
from flowfly.solver.hooks import (
    ChecksAccuracy,
    ChecksSolution,
    HasMargins,
    RebuildRequired,
    SoftLimit,
    implementing,
)
from flowfly.solver.studies.outputs import CompiledOutputs
from flowfly.solver.studies.snapshot import assign
from flowfly.solver.studies.sweep.batch import Batch
from flowfly.types import Array, Component, Expr, Indices, Model

OK = "ok"
_WORTH_A_BATCH = 24  # points
_GROWTH = 8  # of the number of points, from one refinement level to the next
_MOST_NUMBERS = 3_000_000  # in the solutions of one batch, and in those kept to start from


@dataclass
class Rows:
    """Finished points. They share one status, and have values only if that is "ok"."""

    index: Indices
    status: str = OK
    columns: Sequence[str] = ()
    values: Array = field(default_factory=lambda: np.zeros(0))


@dataclass
class Outputs:
    """What to report, by name: expressions, or else a function that reads a solved model."""

    expressions: dict[str, Expr] = field(default_factory=dict)
    soft_limits: Sequence[SoftLimit] = ()
    read: Callable[[], dict[str, float]] | None = None


class Sweeper:
    """Solves a model at many points, in batches where it can and by `solve` where it cannot.

    Distances between points are measured in `spans`, the ranges of the inputs. `outputs` is called
    once the model is solved.
    """

    def __init__(
        self,
        model: Model,
        inputs: list[Component],
        spans: Array,
        outputs: Callable[[], Outputs],
        solve: Callable[[Model], object],
    ) -> None:
        self._model, self._inputs, self._spans = model, inputs, spans
        self._find_outputs, self._solve = outputs, solve
        self._compiled_outputs: CompiledOutputs | None = None
        self._batch: Batch | None = None
        self._compiled = compile_block(model, expand_arcs=True)
        self._initial, self._was_solved = self._compiled.z.copy(), cache_of(model).solved

    def run(self, points: Array, count: int) -> Iterator[Rows]:
        """Solve these points, of a sweep of `count`. Neighbours should be near in order too."""
        pending = np.arange(len(points))
        while pending.size and self._batch is None:
            yield self._solve_one(pending[0], points[pending[0]], count >= _WORTH_A_BATCH)
            pending = pending[1:]
        # A few points spread over the whole range, then ever more between them, then all the rest.
        level_size = _GROWTH
        while pending.size:
            is_last = pending.size <= 2 * level_size or level_size > self._solved.capacity
            count = pending.size if is_last else level_size
            chosen = np.linspace(0, pending.size - 1, count).astype(int)
            width = self._columns.size + len(self._names)
            for part in np.array_split(pending[chosen], 1 + count * width // _MOST_NUMBERS):
                yield from self._solve_level(part, points, keep=not is_last)
            pending, level_size = np.delete(pending, chosen), level_size * _GROWTH

    def _solve_level(self, index: Indices, points: Array, keep: bool) -> Iterator[Rows]:
        """In a batch as far as that goes. A point that fails waits for a nearer neighbour."""
        tried_from = np.full(index.size, np.inf)
        while index.size:
            distance, nearest = self._solved.nearest(points[index])
            fresh = np.flatnonzero(distance < tried_from)
            if fresh.size and self._batch:
                tried_from[fresh] = distance[fresh]
                p = points[index[fresh]]
                x = self._solved.predict(p, nearest[fresh])
                solved, values = self._batch.solve(x, p)
                within = self._is_within_limits(values, p[solved])
                if implementing(self._compiled.blocks, ChecksAccuracy):
                    passed = np.flatnonzero(solved)[within]
                    within[within] = [self._is_accurate(p[k], x[k]) for k in passed]
                solved[solved] = within
                if solved.any():
                    reported = values[within, : len(self._names)]
                    yield Rows(index[fresh[solved]], OK, self._names, reported)
                waiting = np.ones(index.size, dtype=bool)
                waiting[fresh[solved]] = False
                is_beside = np.convolve(waiting, [1, 0, 1])[1:-1][fresh] > 0
                if (kept := solved & (is_beside | keep)).any():
                    self._keep(p[kept], x[kept])
                done = fresh[solved]
            else:
                done = np.argmin(distance, keepdims=True)
                yield self._solve_one(index[done[0]], points[index[done[0]]], True)
            index, tried_from = np.delete(index, done), np.delete(tried_from, done)

    def _solve_one(self, index: int, point: Array, may_batch: bool) -> Rows:
        """By `solve`, which has every method to converge, and can explain a failure."""
        self._warm_start(point)
        for variable, number in zip(self._inputs, point.tolist(), strict=True):
            assign(variable, number)
        try:
            self._solve(self._model)
            is_current = self._compiled_outputs is not None and self._compiled_outputs.is_current()
            if not is_current or cache_of(self._model).compiled is not self._compiled:
                self._compile(may_batch)
            columns, values = self._read()
        except FlowflyError as failure:
            return Rows(np.array([index]), str(failure))
        x = self._compiled.z[None, self._columns]
        if self._batch:
            self._batch.find_pivots(x, point[None])
        self._keep(point[None], x)
        return Rows(np.array([index]), OK, columns, values[None])

    def _warm_start(self, point: Array) -> None:
        """Make the nearest solution the model's last answer, or return to the initial values."""
        cache, compiled = cache_of(self._model), self._compiled
        if cache.compiled is not compiled:
            return
        if self._compiled_outputs is None:
            compiled.z[:], cache.solved = self._initial, self._was_solved
            compiled.write(compiled.free)
            return
        nearest = self._solved.nearest(point[None])[1][0]
        resume_from(self._model, self._whole(self._solved.p[nearest], self._solved.x[nearest]))

    def _whole(self, p: Array, x: Array) -> Array:
        """The compiled model's `z` at a solved point."""
        assert self._compiled_outputs is not None
        z, inputs = self._initial.copy(), self._compiled_outputs.inputs
        z[inputs[inputs < z.size]] = p[inputs < z.size]
        z[self._columns] = x
        return z

    def _is_accurate(self, p: Array, x: Array) -> bool:
        """Whether `solve` would keep every mesh at this solved point."""
        self._compiled.z[:] = self._whole(p, x)
        try:
            for block in implementing(self._compiled.blocks, ChecksAccuracy):
                block.check_accuracy(self._compiled)
        except RebuildRequired:
            return False
        return True

    def _compile(self, may_batch: bool) -> None:
        """Compile the outputs for the model as it is now solved, and a batch if that will do."""
        self._compiled = compiled = compile_block(self._model)
        self._outputs = self._find_outputs()
        self._initial, self._names = compiled.z.copy(), list(self._outputs.expressions)
        limits = self._margins() if may_batch else None
        self._soft_limits = [*self._outputs.soft_limits, *(c for c in limits or () if _is_soft(c))]
        self._warned = np.zeros(len(self._soft_limits), dtype=bool)
        expressions = [*self._outputs.expressions.values(), *(c.margin for c in self._soft_limits)]
        expressions += [margin for margin in limits or () if not _is_soft(margin)]
        self._compiled_outputs = outputs = CompiledOutputs(compiled, expressions, self._inputs)
        self._z = outputs.point()
        self._evaluate = Evaluator([outputs.symbols], [outputs.values]).bind(self._z)
        self._batch = None if limits is None else Batch(outputs)
        self._columns = self._batch.columns if self._batch else compiled.free
        self._solved = _SolvedPoints(self._spans, self._columns.size)

    def _margins(self) -> list[Expr | SoftLimit] | None:
        """What stands in for the checks of `solve`; None if something needs `solve` itself."""
        compiled = self._compiled
        checked = implementing(compiled.blocks, ChecksSolution)
        with_margins = implementing(checked, HasMargins)
        if (
            self._outputs.read
            or compiled.free.size > compiled.equalities.size
            or compiled.redundant.size
            or len(with_margins) < len(checked)
            or _moves_bounds(compiled, self._inputs)
        ):
            return None
        margins = [margin for block in with_margins for margin in block.margins()]
        for row in (compiled.constraints[i] for i in compiled.inequalities):
            margins += [row.body - row.lower] if row.has_lb() else []
            margins += [row.upper - row.body] if row.has_ub() else []
        return margins

    def _read(self) -> tuple[list[str], Array]:
        if self._outputs.read:
            found = self._outputs.read()
            return list(found), np.array(list(found.values()), dtype=float)
        assert self._compiled_outputs is not None
        self._z[:] = self._compiled_outputs.point()
        values, margins = np.split(self._evaluate()[0].copy(), [len(self._names)])
        due = ~(margins[: self._warned.size] >= 0) & ~self._warned
        for k in np.flatnonzero(due):
            warnings.warn(self._soft_limits[k].words(), FlowflyWarning, stacklevel=1)
        self._warned |= due
        return self._names, values

    def _is_within_limits(self, values: Array, p: Array) -> Array:
        """Whether `solve` would accept each point, and have nothing new to warn of."""
        within = values[:, len(self._names) :] >= 0
        within[:, np.flatnonzero(self._warned)] = True
        bounds = [getattr(variable, "bounds", (None, None)) for variable in self._inputs]
        lower, upper = np.array(bounds, dtype=float).reshape(-1, 2).T
        return within.all(axis=1) & ~((p < lower) | (p > upper)).any(axis=1)

    def _keep(self, p: Array, x: Array) -> None:
        self._solved.add(p, x, self._batch.derivatives(x, p, self._spans) if self._batch else None)


class _SolvedPoints:
    """The latest solutions, to start from."""

    def __init__(self, spans: Array, width: int) -> None:
        self._scales = np.where(spans > 0, spans, 1.0)
        self.capacity = max(16, min(1024, _MOST_NUMBERS // (1 + width * (1 + spans.size))))
        self.p, self.x = np.zeros((0, spans.size)), np.zeros((0, width))
        self._derivatives = np.zeros((0, spans.size, width))

    def add(self, p: Array, x: Array, derivatives: Array | None) -> None:
        # Once full, half of the older make room: so some stay from every stage of the sweep.
        older = slice(None, None, -2 if len(self.p) > 2 * self.capacity else -1)
        self.p, self.x = np.vstack([self.p[older][::-1], p]), np.vstack([self.x[older][::-1], x])
        if derivatives is not None:
            self._derivatives = np.vstack([self._derivatives[older][::-1], derivatives])

    def nearest(self, p: Array) -> tuple[Array, Indices]:
        if not p.shape[1]:
            return np.zeros(len(p)), np.zeros(len(p), dtype=int)
        return cKDTree(self.p / self._scales, balanced_tree=False).query(p / self._scales)

    def predict(self, p: Array, nearest: Indices) -> Array:
        """A first-order Taylor step from each nearest solution."""
        return self.x[nearest] + np.einsum(
            "ik,ikj->ij", p - self.p[nearest], self._derivatives[nearest]
        )


def _is_soft(margin: Expr | SoftLimit) -> bool:
    return isinstance(margin, SoftLimit)


def _moves_bounds(compiled: CompiledModel, inputs: list[Component]) -> bool:
    """Whether a variable's bound is an expression in these inputs."""
    graph = ExpressionGraph()
    for bound in (bound for v in compiled.variables for bound in (v.lower, v.upper)):
        graph.add(0 if bound is None else bound)
    return not set(map(id, inputs)).isdisjoint(map(id, graph.parameters.values()))
