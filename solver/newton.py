"""Newton's method and continuation for square systems."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from flowfly.solver.program import Array
from flowfly.solver.system import TOLERANCE, Point, System, factorise

_SHORTEST_STEP = 1e-6
_MEMORY = 4  # a step must improve on the worst of this many iterates, so it can cross a kink
_NEAR = 1e-2  # the first steps may raise the scaled residuals this far, for the same reason
_CORRECTIONS = 10  # Newton steps after each step along the tangent
_PROBE = 1e-7  # share of the way, for the tangent
# Where a variable is all but undetermined, the last digits of some rows keep moving it, and so
# unsettle others. After a few steps, rows that are met this well are therefore left as they are.
_QUICK, _SETTLED = 8, TOLERANCE / 10
CANCELLED = 1e-14  # what is left of a variable after a step to zero
_DAMPING = 1e-14  # Levenberg-Marquardt weight for a singular Jacobian


def newton(system: System, iterations: int = 40) -> bool:
    """Solve within the bounds, to round-off. On failure the point is left as it was."""
    start = system.x
    point = _iterate(system, iterations, TOLERANCE)
    if point is None:
        _go_to(system, start)
        return False
    _polish(point)
    return True


def follow(system: System, origin: Array | None = None, steps: int = 120) -> bool:
    """Solve by continuation from the present point, fading out its residuals.

    If the point belongs to other inputs, `origin` is `z` with those, and the inputs are moved
    too. On failure `z` is left at the last point reached, inputs included.
    """
    z = system.program.z
    known = np.delete(np.arange(z.size), system.columns)
    last = z[known]
    first = last if origin is None else origin[known]

    def go_to(share: float, x: Array) -> None:
        z[known] = last + (1 - share) * (first - last)
        _go_to(system, x)

    go_to(0.0, system.x)
    system.nest.settle()
    offset, x = np.where(system.nest.holds, 0.0, system.residuals()), system.x
    reached, stride, tangent = 0.0, 1.0, None
    for _ in range(steps if np.isfinite(offset).all() else 0):
        if tangent is None:
            point = system.linearise()
            go_to(reached + _PROBE, x)
            tangent = _step(point, (system.residuals() - point.residuals) / _PROBE + offset)
        share = min(1.0, reached + stride)
        go_to(share, x)
        before = system.nest.values()
        go_to(share, x + (share - reached) * tangent)
        system.nest.settle(before)
        if share == 1.0 and newton(system, _CORRECTIONS):
            return True
        if share < 1.0 and _iterate(system, _CORRECTIONS, 1e-6, (1 - share) * offset):
            reached, stride, tangent, x = share, 2 * stride, None, system.x
            continue
        go_to(reached, x)
        stride = (share - reached) / 3
        if stride < 1e-9 + 1e-5 * min(reached, 1 - reached):
            break
    return False


def _iterate(
    system: System, iterations: int, tolerance: float, offset: Array | float = 0.0
) -> Point | None:
    _go_to(system, system.x)
    if iterations:
        system.nest.settle()
    merits = [_NEAR]
    for remaining in range(iterations, -1, -1):
        point = system.linearise()
        point.residuals -= offset
        if point.error <= tolerance:
            return point
        if not remaining or np.isinf(point.error):
            break
        merits.append(_merit(point.residuals, point))
        unsettled = point.errors > (_SETTLED if len(merits) > _QUICK else 0.0)
        step, length = _step(point, point.residuals * unsettled), 1.0
        before = system.nest.values()
        while length >= _SHORTEST_STEP:
            _move(point, length * step)
            settled = system.nest.settle(before)
            if settled and _merit(system.residuals() - offset, point) < max(merits[-_MEMORY:]):
                break
            length /= 2 if settled else 8
        else:
            break
    return None


def _polish(point: Point) -> None:
    """Go on while that makes the smallest quantities more exact, or zeros exactly zero."""
    for _ in range(4):
        error = _own_errors(point).max(initial=0.0)
        if error < 1e-14 or (trial := _improved(point, point.residuals)) is None:
            break
        point = trial
        if error / 2 < _own_errors(point).max() < TOLERANCE:
            break
    if _own_errors(point).max(initial=0.0) > TOLERANCE:
        _improved(point, point.residuals * (_own_errors(point) > _SETTLED))


def _improved(point: Point, residuals: Array) -> Point | None:
    """Take a full step, unless that is worse."""
    _move(point, _step(point, residuals))
    trial = point.system.linearise()
    if trial.error <= max(1.1 * point.error, 1e-13):
        return trial
    _go_to(point.system, point.x)
    return None


def _own_errors(point: Point) -> Array:
    return np.abs(point.residuals) / point.own_scales


def _merit(residuals: Array, point: Point) -> float:
    return float(np.linalg.norm(residuals / point.row_scales))


def _move(point: Point, step: Array) -> None:
    x = point.x + step
    x[np.abs(x) < CANCELLED * np.abs(point.x)] = 0.0
    _go_to(point.system, x)


def _go_to(system: System, x: Array) -> None:
    system.x = np.clip(x, system.lower, system.upper)
    system.program.move_anchors()


def _step(point: Point, residuals: Array) -> Array:
    # Scaled by their own terms, the rows of traces and zeros become the pivots for their own
    # variables, which so keep clear of the round-off in large ones.
    try:
        factors = factorise(point.scaled_jacobian(point.own_scales))
        step = factors.solve(-residuals / point.own_scales)
        if np.isfinite(step).all():
            return step * point.nominal
    except RuntimeError:  # exactly singular
        pass
    return _least_squares_step(point, residuals)


def _least_squares_step(point: Point, residuals: Array) -> Array:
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
