"""An inner Newton loop: small systems that are solved again within each outer iteration.

A titration curve is too steep for a linearization to follow, while the flowsheet around it sees
only gentle functions of its flows. So a block may offer `nested_equations()`. All such systems are
solved side by side, with everything else held. The equations and their answer stay the same.
"""

from dataclasses import dataclass

import casadi as ca
import numpy as np

from flowfly.solver.compile.evaluator import BoundEvaluator, Evaluator
from flowfly.solver.compile.model import CompiledModel
from flowfly.solver.compile.system import EquationSystem
from flowfly.solver.hooks import HasNestedEquations, implementing
from flowfly.solver.numerics.iteration import damped_newton
from flowfly.types import Array, Indices

_FIRST_RADIUS, _LARGEST_RADIUS = 3.0, 12.0  # of the trust region
_STEP_TOLERANCE = 1e-3  # after a step this short, the outer iterations do the rest
_PLATEAU = 0.5  # residual up to which a step may make things worse, to cross a plateau
_ROUND_OFF = 1e-14
_ITERATIONS, _FEW_ITERATIONS = 60, 20  # from anywhere, and after a step that can be shortened
_DIVERGED = 100.0  # residual after such a step


@dataclass
class _Systems:
    """The nested systems of a compiled model, one to a row, padded with -1."""

    rows: Indices
    columns: Indices
    evaluate: BoundEvaluator  # their residuals, and the nonzeros of their Jacobians
    places: tuple[Indices, ...]  # the system, row and column of each nonzero


def inner_newton(system: EquationSystem) -> "InnerNewton":
    if InnerNewton not in system.cache:
        system.cache[InnerNewton] = InnerNewton(system)
    return system.cache[InnerNewton]


class InnerNewton:
    """A trust-region Newton method for the nested systems that lie wholly within one system."""

    def __init__(self, system: EquationSystem) -> None:
        compiled = system.compiled
        if _Systems not in compiled.cache:
            compiled.cache[_Systems] = _find(compiled)
        self._z, self._all = compiled.z, compiled.cache[_Systems]
        self._own = np.zeros(0, dtype=int)
        self.rows = np.zeros(system.rows.size, dtype=bool)  # which of the system's are nested
        if self._all:
            inside = np.isin(self._all.rows, system.rows)
            inside &= np.isin(self._all.columns, system.columns)
            self._own = np.flatnonzero((inside | (self._all.rows < 0)).all(axis=1))
            self._columns = self._all.columns[self._own]
            self._used = self._columns >= 0
            self.rows = np.isin(system.rows, self._all.rows[self._own])

    def values(self) -> Array | None:
        return self._z[self._columns] * self._used if self._own.size else None

    def solve(self, before: Array | None = None) -> bool:
        """Solve every nested system. A prediction is trusted only near its former `values`."""
        x = self.values()
        if x is None:
            return True
        self._radius, self._last = np.full(len(x), _FIRST_RADIUS), np.zeros_like(x)
        self._allowed = np.full(len(x), np.inf if before is None else _DIVERGED)
        self._error = 2.0  # any error above the tolerance: the first step is always taken
        if before is not None:
            longest = np.maximum(np.abs(x - before).max(axis=1), _FIRST_RADIUS)
            x = before + (x - before) * (_FIRST_RADIUS / longest)[:, None]
        x = damped_newton(self, x, _ITERATIONS if before is None else _FEW_ITERATIONS)
        if x is not None:
            self._z[self._columns[self._used]] = x[self._used]
        return x is not None

    def error(self, x: Array) -> float:
        return self._error

    def advance(self, x: Array) -> Array | None:
        (residuals, jacobians), last = self._linearize(x), self._last
        misfit = np.abs(residuals).max(axis=1)
        good = (misfit <= self._allowed) & np.isfinite(jacobians.sum(axis=(1, 2)) + misfit)
        if not last[~good].any(axis=1).all():
            return None
        # A step that has diverged is halved. One that turns back has overshot a root.
        step = -last / 2
        step[good] = _steps(jacobians[good], residuals[good], self._radius[good])
        turned = (step * last).sum(axis=1) < -0.49 * (last**2).sum(axis=1)
        shorter = np.maximum(np.abs(last).max(axis=1) / 2, _STEP_TOLERANCE)
        self._radius = np.where(turned, shorter, np.minimum(1.5 * self._radius, _LARGEST_RADIUS))
        step[turned] = np.clip(step[turned], -shorter[turned, None], shorter[turned, None])
        self._last = np.where(good[:, None], step, -step)
        self._allowed = np.where(good, np.maximum(misfit, _PLATEAU), self._allowed)
        if good.all() and np.abs(step).max() < _STEP_TOLERANCE:
            self._error = 0.0
        return x + step

    def _linearize(self, x: Array) -> tuple[Array, Array]:
        systems, self._z[self._columns[self._used]] = self._all, x[self._used]
        count, size = systems.rows.shape
        residuals, jacobians = np.zeros((count, size)), np.zeros((count, size, size))
        residuals[systems.rows >= 0], jacobians[systems.places] = systems.evaluate()
        residuals, jacobians = residuals[self._own], jacobians[self._own]
        residuals[np.abs(residuals) < _ROUND_OFF] = 0.0
        jacobians[:, range(size), range(size)] += np.where(self._used, _ROUND_OFF, 1.0)
        return residuals, jacobians


def _steps(jacobians: Array, residuals: Array, radius: Array) -> Array:
    """Newton steps. A nearly singular direction is cut to the radius, and the others stay whole."""
    try:
        steps = np.linalg.solve(jacobians, -residuals[..., None])[..., 0]
    except np.linalg.LinAlgError:
        steps = np.full_like(residuals, np.inf)
    far = ~(np.abs(steps).max(axis=1, initial=0.0) <= radius)
    if far.any():
        left, singular_values, right = np.linalg.svd(jacobians[far])
        lengths = -np.einsum("sij,si->sj", left, residuals[far]) / (singular_values + _ROUND_OFF)
        limit = radius[far, None] / np.abs(right).max(axis=2)
        steps[far] = np.einsum("sj,sjk->sk", np.clip(lengths, -limit, limit), right)
    return steps


def _find(compiled: CompiledModel) -> _Systems | None:
    blocks = implementing(compiled.blocks, HasNestedEquations)
    row_of = {id(c): i for i, c in enumerate(compiled.constraints)} if blocks else {}
    found = [
        ([row_of.get(id(c)) for c in equations], [compiled.column_of.get(id(v)) for v in unknowns])
        for block in blocks
        for unknowns, equations in block.nested_equations()
    ]
    found = [(rows, columns) for rows, columns in found if rows and None not in rows + columns]
    if not found:
        return None
    rows, columns = np.full((2, len(found), max(len(own) for own, _ in found)), -1)
    for k, (own_rows, own_columns) in enumerate(found):
        rows[k, : len(own_rows)], columns[k, : len(own_rows)] = own_rows, own_columns
    owner, place = np.nonzero(rows >= 0)
    residuals = compiled.rows_at(rows[owner, place])
    jacobian = ca.jacobian(residuals, compiled.symbols_at(columns[owner, place]))
    i, j = (np.array(part, dtype=int) for part in jacobian.sparsity().get_triplet())
    own = np.flatnonzero(owner[i] == owner[j])
    entries = ca.vec(jacobian.nz[own.tolist()])
    evaluate = Evaluator([compiled.symbols], [residuals, entries]).bind(compiled.z)
    return _Systems(rows, columns, evaluate, (owner[i[own]], place[i[own]], place[j[own]]))
