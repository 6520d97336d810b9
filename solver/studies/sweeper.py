"""Solving one model at many values of its inputs, each from the nearest one solved."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from flowfly.errors import FlowflyError, FlowflyWarning
from flowfly.solver.driver import resume_from
from flowfly.solver.idioms import Caution
from flowfly.solver.program import Array, Evaluator, Indices, Program, compile_block, memory
from flowfly.solver.studies.batch import Batch
from flowfly.solver.studies.readout import Readout
from flowfly.solver.studies.snapshot import assign
from flowfly.solver.tape import Tape

OK = "ok"
_WORTH_A_BATCH = 24  # points
_GROWTH = 8  # of the number of points, from one wave to the next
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

    expressions: dict[str, Any] = field(default_factory=dict)
    cautions: Sequence[Caution] = ()
    read: Callable[[], dict[str, float]] | None = None


class Sweeper:
    """Nearness is judged by `spans`, the inputs' ranges. `outputs` is called on a solved model."""

    def __init__(
        self,
        model: Any,
        inputs: list[Any],
        spans: Array,
        outputs: Callable[[], Outputs],
        solve: Callable[[Any], Any],
    ) -> None:
        self._model, self._inputs, self._spans = model, inputs, spans
        self._find_outputs, self._solve = outputs, solve
        self._readout: Readout | None = None
        self._batch: Batch | None = None
        self._program = compile_block(model, expand_arcs=True)
        self._home, self._was_solved = self._program.z.copy(), memory(model).solved

    def run(self, points: Array, count: int) -> Iterator[Rows]:
        """Solve these points, of a sweep of `count`. Neighbours should be near in order too."""
        pending = np.arange(len(points))
        while pending.size and self._batch is None:
            yield self._solve_one(pending[0], points[pending[0]], count >= _WORTH_A_BATCH)
            pending = pending[1:]
        # A few points spread over the whole range, then ever more between them, then all the rest.
        wave = _GROWTH
        while pending.size:
            is_last = pending.size <= 2 * wave or wave > self._solved.capacity
            count = pending.size if is_last else wave
            chosen = np.linspace(0, pending.size - 1, count).astype(int)
            width = self._columns.size + len(self._names)
            for part in np.array_split(pending[chosen], 1 + count * width // _MOST_NUMBERS):
                yield from self._solve_wave(part, points, keep=not is_last)
            pending, wave = np.delete(pending, chosen), wave * _GROWTH

    def _solve_wave(self, index: Indices, points: Array, keep: bool) -> Iterator[Rows]:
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
                sound = self._is_sound(values, p[solved])
                solved[solved] = sound
                if solved.any():
                    reported = values[sound, : len(self._names)]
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
        """By `solve`, which has every means to converge, and the words for a failure."""
        self._go_near(point)
        for variable, number in zip(self._inputs, point.tolist(), strict=True):
            assign(variable, number)
        try:
            self._solve(self._model)
            is_current = self._readout is not None and self._readout.is_current()
            if not is_current or memory(self._model).program is not self._program:
                self._compile(may_batch)
            columns, values = self._read()
        except FlowflyError as failure:
            return Rows(np.array([index]), str(failure))
        x = self._program.z[None, self._columns]
        if self._batch:
            self._batch.learn(x, point[None])
        self._keep(point[None], x)
        return Rows(np.array([index]), OK, columns, values[None])

    def _go_near(self, point: Array) -> None:
        """Make the nearest solution the model's last answer, or return to the very start."""
        remembered, program = memory(self._model), self._program
        if remembered.program is not program:
            return
        if self._readout is None:
            program.z[:], remembered.solved = self._home, self._was_solved
            program.write(program.free)
            return
        nearest, z = self._solved.nearest(point[None])[1][0], self._home.copy()
        inside = self._readout.inputs < z.size
        z[self._readout.inputs[inside]] = self._solved.p[nearest, inside]
        z[self._columns] = self._solved.x[nearest]
        resume_from(self._model, z)

    def _compile(self, may_batch: bool) -> None:
        """Compile the outputs for the model as it is now solved, and a batch if that will do."""
        self._program = program = compile_block(self._model)
        self._outputs = self._find_outputs()
        self._home, self._names = program.z.copy(), list(self._outputs.expressions)
        limits = self._margins() if may_batch else None
        self._cautions = [*self._outputs.cautions, *(c for c in limits or () if _is_caution(c))]
        self._heeded = np.zeros(len(self._cautions), dtype=bool)
        expressions = [*self._outputs.expressions.values(), *(c.margin for c in self._cautions)]
        expressions += [margin for margin in limits or () if not _is_caution(margin)]
        self._readout = readout = Readout(program, expressions, self._inputs)
        self._z = readout.point()
        self._evaluate = Evaluator([readout.symbols], [self._z], [readout.values])
        self._batch = None if limits is None else Batch(readout)
        self._columns = self._batch.columns if self._batch else program.free
        self._solved = _Solved(self._spans, self._columns.size)

    def _margins(self) -> list[Any] | None:
        """What stands in for the checks of `solve`; None if something needs `solve` itself."""
        program = self._program
        checked = [b for b in program.blocks if hasattr(type(b), "check_solution")]
        if (
            self._outputs.read
            or program.free.size > program.equalities.size
            or not all(hasattr(type(block), "margins") for block in checked)
            or _moves_bounds(program, self._inputs)
        ):
            return None
        margins = [margin for block in checked for margin in block.margins()]
        for row in (program.constraints[i] for i in program.inequalities):
            margins += [row.body - row.lower] if row.has_lb() else []
            margins += [row.upper - row.body] if row.has_ub() else []
        return margins

    def _read(self) -> tuple[list[str], Array]:
        if self._outputs.read:
            found = self._outputs.read()
            return list(found), np.array(list(found.values()), dtype=float)
        assert self._readout is not None
        self._z[:] = self._readout.point()
        values, margins = np.split(self._evaluate()[0].copy(), [len(self._names)])
        due = ~(margins[: self._heeded.size] >= 0) & ~self._heeded
        for k in np.flatnonzero(due):
            warnings.warn(self._cautions[k].words(), FlowflyWarning, stacklevel=1)
        self._heeded |= due
        return self._names, values

    def _is_sound(self, values: Array, p: Array) -> Array:
        """Whether `solve` would accept each point, and have nothing new to warn of."""
        within = values[:, len(self._names) :] >= 0
        within[:, np.flatnonzero(self._heeded)] = True
        bounds = [getattr(variable, "bounds", (None, None)) for variable in self._inputs]
        lower, upper = np.array(bounds, dtype=float).reshape(-1, 2).T
        return within.all(axis=1) & ~((p < lower) | (p > upper)).any(axis=1)

    def _keep(self, p: Array, x: Array) -> None:
        self._solved.add(p, x, self._batch.slopes(x, p, self._spans) if self._batch else None)


class _Solved:
    """The latest solutions, to start from."""

    def __init__(self, spans: Array, width: int) -> None:
        self._scales = np.where(spans > 0, spans, 1.0)
        self.capacity = max(16, min(1024, _MOST_NUMBERS // (1 + width * (1 + spans.size))))
        self.p, self.x = np.zeros((0, spans.size)), np.zeros((0, width))
        self._slopes = np.zeros((0, spans.size, width))

    def add(self, p: Array, x: Array, slopes: Array | None) -> None:
        # Once full, half of the older make room: so some stay from every stage of the sweep.
        older = slice(None, None, -2 if len(self.p) > 2 * self.capacity else -1)
        self.p, self.x = np.vstack([self.p[older][::-1], p]), np.vstack([self.x[older][::-1], x])
        if slopes is not None:
            self._slopes = np.vstack([self._slopes[older][::-1], slopes])

    def nearest(self, p: Array) -> tuple[Array, Indices]:
        if not p.shape[1]:
            return np.zeros(len(p)), np.zeros(len(p), dtype=int)
        return cKDTree(self.p / self._scales, balanced_tree=False).query(p / self._scales)

    def predict(self, p: Array, nearest: Indices) -> Array:
        """A first-order Taylor step from each nearest solution."""
        return self.x[nearest] + np.einsum("ik,ikj->ij", p - self.p[nearest], self._slopes[nearest])


def _is_caution(margin: Any) -> bool:
    return isinstance(margin, Caution)


def _moves_bounds(program: Program, inputs: list[Any]) -> bool:
    """Whether a variable's bound is an expression in these inputs."""
    tape = Tape()
    for bound in (bound for v in program.variables for bound in (v.lower, v.upper)):
        tape.record(0 if bound is None else bound)
    return not set(map(id, inputs)).isdisjoint(map(id, tape.parameters.values()))
