"""Small sets of equations that are solved anew within each step of Newton's method.

A titration curve is too steep for a linearisation to follow, while the flowsheet around it sees
only gentle functions of its flows. So a block may give `nested_equations()`: pairs of as many
variables as constraints, the variables being logarithms or else of order one. All such sets are
solved side by side, with everything else held. The equations and their answer stay the same.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import casadi as ca
import numpy as np

from flowfly.solver.program import Array, Evaluator, Indices, Program

if TYPE_CHECKING:
    from flowfly.solver.system import System

_FIRST_REACH, _LONGEST_REACH = 3.0, 12.0  # of a step
_CLOSE = 1e-3  # after a step this short, the outer steps do the rest
_ASTRAY = 0.5  # residual up to which a step may make things worse, to cross a plateau
_ROUND_OFF = 1e-14
_ITERATIONS, _FEW_ITERATIONS = 60, 20  # from anywhere, and after a step that can be shortened
_HOPELESS = 100.0  # residual after such a step


@dataclass
class _Sets:
    """The nested sets of a program, one to a row, padded with -1."""

    rows: Indices
    columns: Indices
    evaluate: Evaluator  # their residuals, and the nonzeros of their Jacobians
    places: tuple[Indices, ...]  # the set, row and column of each nonzero


class Nest:
    """The nested sets that lie wholly within one system."""

    def __init__(self, system: "System") -> None:
        program = system.program
        if "nested" not in program.cache:
            program.cache["nested"] = _find(program)
        self._z, self._sets = program.z, program.cache["nested"]
        self._own = np.zeros(0, dtype=int)
        self.holds = np.zeros(system.rows.size, dtype=bool)  # which of the system's rows
        if self._sets:
            inside = np.isin(self._sets.rows, system.rows)
            inside &= np.isin(self._sets.columns, system.columns)
            self._own = np.flatnonzero((inside | (self._sets.rows < 0)).all(axis=1))
            self._columns = self._sets.columns[self._own]
            self._used = self._columns >= 0
            self.holds = np.isin(system.rows, self._sets.rows[self._own])

    def values(self) -> Array | None:
        return self._z[self._columns] * self._used if self._own.size else None

    def settle(self, before: Array | None = None) -> bool:
        """Solve every set. A prediction is trusted only near the `values` it came from."""
        x = self.values()
        if x is None:
            return True
        reach, last = np.full(len(x), _FIRST_REACH), np.zeros_like(x)
        if before is not None:
            longest = np.abs(x - before).max(axis=1)
            x = before + (x - before) * (reach / np.maximum(longest, reach))[:, None]
        allowed = np.full(len(x), np.inf if before is None else _HOPELESS)
        for _ in range(_ITERATIONS if before is None else _FEW_ITERATIONS):
            residuals, jacobians = self._linearise(x)
            misfit = np.abs(residuals).max(axis=1)
            good = (misfit <= allowed) & np.isfinite(jacobians.sum(axis=(1, 2)) + misfit)
            if not last[~good].any(axis=1).all():
                return False
            # A step that has led far astray is halved. One that turns back has leapt a root.
            step = -last / 2
            step[good] = _steps(jacobians[good], residuals[good], reach[good])
            turned = (step * last).sum(axis=1) < -0.49 * (last**2).sum(axis=1)
            shorter = np.maximum(np.abs(last).max(axis=1) / 2, _CLOSE)
            reach = np.where(turned, shorter, np.minimum(1.5 * reach, _LONGEST_REACH))
            step[turned] = np.clip(step[turned], -shorter[turned, None], shorter[turned, None])
            x, last = x + step, np.where(good[:, None], step, -step)
            allowed = np.where(good, np.maximum(misfit, _ASTRAY), allowed)
            if good.all() and np.abs(step).max() < _CLOSE:
                self._z[self._columns[self._used]] = x[self._used]
                return True
        return False

    def _linearise(self, x: Array) -> tuple[Array, Array]:
        sets, self._z[self._columns[self._used]] = self._sets, x[self._used]
        count, size = sets.rows.shape
        residuals, jacobians = np.zeros((count, size)), np.zeros((count, size, size))
        residuals[sets.rows >= 0], jacobians[sets.places] = sets.evaluate()
        residuals, jacobians = residuals[self._own], jacobians[self._own]
        residuals[np.abs(residuals) < _ROUND_OFF] = 0.0
        jacobians[:, range(size), range(size)] += np.where(self._used, _ROUND_OFF, 1.0)
        return residuals, jacobians


def _steps(jacobians: Array, residuals: Array, reach: Array) -> Array:
    """Newton's steps. A flat direction is cut to the reach, and the others are kept whole."""
    try:
        steps = np.linalg.solve(jacobians, -residuals[..., None])[..., 0]
    except np.linalg.LinAlgError:
        steps = np.full_like(residuals, np.inf)
    far = ~(np.abs(steps).max(axis=1, initial=0.0) <= reach)
    if far.any():
        left, slopes, right = np.linalg.svd(jacobians[far])
        lengths = -np.einsum("sij,si->sj", left, residuals[far]) / (slopes + _ROUND_OFF)
        limit = reach[far, None] / np.abs(right).max(axis=2)
        steps[far] = np.einsum("sj,sjk->sk", np.clip(lengths, -limit, limit), right)
    return steps


def _find(program: Program) -> _Sets | None:
    blocks = [b for b in program.blocks if hasattr(type(b), "nested_equations")]
    row_of = {id(c): i for i, c in enumerate(program.constraints)} if blocks else {}
    found = [
        ([row_of.get(id(c)) for c in constraints], [program.column_of.get(id(v)) for v in unknowns])
        for block in blocks
        for unknowns, constraints in block.nested_equations()
    ]
    found = [(rows, columns) for rows, columns in found if rows and None not in rows + columns]
    if not found:
        return None
    rows, columns = np.full((2, len(found), max(len(own) for own, _ in found)), -1)
    for k, (own_rows, own_columns) in enumerate(found):
        rows[k, : len(own_rows)], columns[k, : len(own_rows)] = own_rows, own_columns
    owner, place = np.nonzero(rows >= 0)
    residuals = program.rows_at(rows[owner, place])
    jacobian = ca.jacobian(residuals, program.symbols_at(columns[owner, place]))
    i, j = (np.array(part, dtype=int) for part in jacobian.sparsity().get_triplet())
    own = np.flatnonzero(owner[i] == owner[j])
    entries = ca.vec(jacobian.nz[own.tolist()])
    evaluate = Evaluator([program.symbols], [program.z], [residuals, entries])
    return _Sets(rows, columns, evaluate, (owner[i[own]], place[i[own]], place[j[own]]))
