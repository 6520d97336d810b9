"""Newton's method with a sparse Jacobian, for a square system of a compiled model."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from flowfly.solver.compile.system import TOLERANCE, EquationSystem, Linearization
from flowfly.solver.numerics.inner_newton import inner_newton
from flowfly.solver.numerics.iteration import damped_newton
from flowfly.solver.numerics.linear import factorize
from flowfly.solver.numerics.watch import tick
from flowfly.types import Array

_SHORTEST_STEP = 1e-6
# The line search is non-monotone, so that it can pass the corner of a complementarity.
_MEMORY = 4  # a step must improve on the worst of this many iterates
_FIRST_MERIT = 1e-2  # the first steps may raise the scaled residuals this far
# Where a variable is all but undetermined, the last digits of some rows keep moving it, and so
# disturb others. After a few steps, rows that are met this well are therefore left as they are.
_EARLY_STEPS, _CONVERGED = 8, TOLERANCE / 10
CANCELLED = 1e-14  # what round-off leaves of a variable after a step to zero
_DAMPING = 1e-14  # Levenberg-Marquardt weight for a singular Jacobian


def newton(system: EquationSystem, iterations: int = 40) -> bool:
    """Solve within the bounds, to round-off. On failure the point is left as it was."""
    start = system.x
    point = iterate(system, iterations, TOLERANCE)
    if point is None:
        move_to(system, start)
        return False
    _refine(point)
    return True


def iterate(
    system: EquationSystem, iterations: int, tolerance: float, offset: Array | float = 0.0
) -> Linearization | None:
    """Bring the residuals to `offset`. Returns the linearization there, or None on failure."""
    move_to(system, system.x)
    if iterations:
        inner_newton(system).solve()
    search = _LineSearch(system, tolerance, offset)
    return None if damped_newton(search, system.x, iterations) is None else search.point


class _LineSearch:
    """Newton steps with backtracking. The iterate is the system's own point."""

    def __init__(self, system: EquationSystem, tolerance: float, offset: Array | float) -> None:
        self._system, self._tolerance, self._offset = system, tolerance, offset
        self._merits = [_FIRST_MERIT]

    def error(self, x: Array) -> float:
        self.point = self._system.linearize()
        self.point.residuals -= self._offset
        return self.point.error / self._tolerance

    def advance(self, x: Array) -> Array | None:
        system, point, merits = self._system, self.point, self._merits
        system.compiled.newton_iterations += 1
        tick("newton")
        merits.append(_merit(point.residuals, point))
        unconverged = point.errors > (_CONVERGED if len(merits) > _EARLY_STEPS else 0.0)
        step, length = newton_step(point, point.residuals * unconverged), 1.0
        inner = inner_newton(system)
        before, worst = inner.values(), max(merits[-_MEMORY:])
        while length >= _SHORTEST_STEP:
            _take(point, length * step)
            is_solved = inner.solve(before)
            if is_solved and _merit(system.residuals() - self._offset, point) < worst:
                return system.x
            length /= 2 if is_solved else 8
        return None


def move_to(system: EquationSystem, x: Array) -> None:
    """Set the point, within the bounds."""
    system.x = np.clip(x, system.lower, system.upper)
    system.compiled.update_proximal_points()


def newton_step(point: Linearization, residuals: Array) -> Array:
    """The solution of J step = −residuals, by least squares if J is singular."""
    # Scaled by their own terms, the rows of traces and zeros become the pivots for their own
    # variables, which so keep clear of the round-off in large ones.
    try:
        factors = factorize(point.scaled_jacobian(point.pivot_scales))
        step = factors.solve(-residuals / point.pivot_scales)
        if np.isfinite(step).all():
            return step * point.nominal
    except RuntimeError:  # exactly singular
        pass
    return _least_squares_step(point, residuals)


def _refine(point: Linearization) -> None:
    """Iterative refinement, while it makes the traces more exact or the zeros exactly zero."""
    for _ in range(4):
        error = _trace_errors(point).max(initial=0.0)
        if error < 1e-14 or (trial := _improved(point, point.residuals)) is None:
            break
        point = trial
        if error / 2 < _trace_errors(point).max() < TOLERANCE:
            break
    if _trace_errors(point).max(initial=0.0) > TOLERANCE:
        _improved(point, point.residuals * (_trace_errors(point) > _CONVERGED))


def _improved(point: Linearization, residuals: Array) -> Linearization | None:
    """Take a full step, unless that is worse."""
    _take(point, newton_step(point, residuals))
    trial = point.system.linearize()
    if trial.error <= max(1.1 * point.error, 1e-13):
        return trial
    move_to(point.system, point.x)
    return None


def _trace_errors(point: Linearization) -> Array:
    return np.abs(point.residuals) / point.pivot_scales


def _merit(residuals: Array, point: Linearization) -> float:
    return float(np.linalg.norm(residuals / point.row_scales))


def _take(point: Linearization, step: Array) -> None:
    x = point.x + step
    x[np.abs(x) < CANCELLED * np.abs(point.x)] = 0.0
    move_to(point.system, x)


def _least_squares_step(point: Linearization, residuals: Array) -> Array:
    jacobian = point.scaled_jacobian(point.row_scales)
    rows, columns = jacobian.shape
    blocks = [
        [sparse.eye_array(rows), jacobian],
        [jacobian.T, -_DAMPING * sparse.eye_array(columns)],
    ]
    right = np.concatenate([-residuals / point.row_scales, np.zeros(columns)])
    try:
        return splu(sparse.block_array(blocks, format="csc")).solve(right)[rows:] * point.nominal
    except RuntimeError:
        return np.zeros(columns)
