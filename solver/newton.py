"""Newton's method and continuation for square systems."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from flowfly.solver.program import Array
from flowfly.solver.system import TOLERANCE, Point, System

_SHORTEST_STEP = 1e-6
_MEMORY = 4  # a step must improve on the worst of this many iterates, so it can cross a kink
_CANCELLED = 1e-14  # what is left of a variable after a step to zero
_DAMPING = 1e-14  # Levenberg-Marquardt weight for a singular Jacobian


@np.errstate(all="ignore")
def newton(system: System, iterations: int = 40) -> bool:
    """Solve within the bounds, to round-off. On failure the point is left as it was."""
    start = system.x
    point = _iterate(system, iterations, TOLERANCE)
    if point is None:
        system.x = start
        return False
    _polish(point)
    return True


@np.errstate(all="ignore")
def follow(system: System, origin: Array | None = None, steps: int = 80) -> bool:
    """Solve by continuation from the present point, fading out its residuals.

    If the point belongs to other inputs, `origin` is `z` with those, and the inputs are moved
    too. On failure `z` is left at the last point reached, inputs included.
    """
    z = system.program.z
    system.x = np.clip(system.x, system.lower, system.upper)
    target = z.copy()
    moving = np.flatnonzero(origin != target) if origin is not None else np.zeros(0, dtype=int)
    moving = np.setdiff1d(moving, system.columns)
    first = (target if origin is None else origin)[moving]
    z[moving] = first
    offset = system.residuals()
    reached, stride = 0.0, 0.1
    for _ in range(steps if np.isfinite(offset).all() else 0):
        last = z.copy()
        share = min(1.0, reached + stride)
        z[moving] = target[moving] + (1 - share) * (first - target[moving])
        if share == 1.0 and newton(system, 12):
            return True
        if share < 1.0 and _iterate(system, 8, 1e-6, (1 - share) * offset) is not None:
            reached, stride = share, 2 * stride
            continue
        z[:] = last
        stride = (share - reached) / 4
        if stride < 1e-9 + 1e-5 * min(reached, 1 - reached):
            break
    return False


def _iterate(
    system: System, iterations: int, tolerance: float, offset: Array | float = 0.0
) -> Point | None:
    system.x = np.clip(system.x, system.lower, system.upper)
    merits: list[float] = []
    for remaining in range(iterations, -1, -1):
        point = system.linearise()
        point.residuals -= offset
        if point.error <= tolerance:
            return point
        if not remaining or np.isinf(point.error):
            break
        merits.append(_merit(point.residuals, point))
        step, length = _step(point), 1.0
        while length >= _SHORTEST_STEP:
            _move(point, length * step)
            if _merit(system.residuals() - offset, point) < max(merits[-_MEMORY:]):
                break
            length /= 2
        else:
            break
    return None


def _polish(point: Point) -> None:
    """Go on while that makes the smallest quantities more exact, or zeros exactly zero."""
    system = point.system
    for _ in range(4):
        error = _own_error(point)
        if error < 1e-14:
            return
        _move(point, _step(point))
        trial = system.linearise()
        if trial.error > max(point.error, 1e-13):
            system.x = point.x
            return
        if error / 2 < _own_error(trial) < TOLERANCE:
            return
        point = trial


def _own_error(point: Point) -> float:
    return float(np.max(np.abs(point.residuals) / point.own_scales, initial=0.0))


def _merit(residuals: Array, point: Point) -> float:
    return float(np.linalg.norm(residuals / point.row_scales))


def _move(point: Point, step: Array) -> None:
    x = point.x + step
    x[np.abs(x) < _CANCELLED * np.abs(point.x)] = 0.0
    point.system.x = np.clip(x, point.system.lower, point.system.upper)


def _step(point: Point) -> Array:
    # Scaled by their own terms, the rows of traces and zeros become the pivots for their own
    # variables, which so keep clear of the round-off in large ones.
    try:
        factors = splu(point.scaled_jacobian(point.own_scales))
        step = factors.solve(-point.residuals / point.own_scales)
        if np.isfinite(step).all():
            return step * point.nominal
    except RuntimeError:  # exactly singular
        pass
    return _least_squares_step(point)


def _least_squares_step(point: Point) -> Array:
    jacobian = point.scaled_jacobian(point.row_scales)
    rows, columns = jacobian.shape
    blocks = [
        [sparse.eye_array(rows), jacobian],
        [jacobian.T, -_DAMPING * sparse.eye_array(columns)],
    ]
    right = np.concatenate([-point.residuals / point.row_scales, np.zeros(columns)])
    try:
        return splu(sparse.block_array(blocks, format="csc")).solve(right)[rows:] * point.nominal
    except RuntimeError:
        return np.zeros(columns)
