"""Predictor-corrector continuation along the Newton homotopy, F(x) = (1 − t) F(x₀)."""

from itertools import islice

import numpy as np

from flowfly.solver.compile.system import EquationSystem
from flowfly.solver.numerics.inner_newton import inner_newton
from flowfly.solver.numerics.iteration import StepControl
from flowfly.solver.numerics.newton import iterate, move_to, newton, newton_step
from flowfly.types import Array

_CORRECTIONS = 10  # Newton iterations after each step along the tangent
_DIFFERENCE = 1e-7  # in t, for the tangent


def continuation(system: EquationSystem, origin: Array | None = None, steps: int = 120) -> bool:
    """Solve from the present point, by reducing its residuals to zero in steps.

    If the point belongs to other inputs, `origin` is `z` with those, and the inputs are moved
    too. On failure `z` is left at the last point reached, inputs included.
    """
    z, inner = system.compiled.z, inner_newton(system)
    known = np.delete(np.arange(z.size), system.columns)
    last = z[known]
    first = last if origin is None else origin[known]

    def go_to(t: float, x: Array) -> None:
        z[known] = last + (1 - t) * (first - last)
        move_to(system, x)

    go_to(0.0, system.x)
    inner.solve()
    offset, x = np.where(inner.rows, 0.0, system.residuals()), system.x
    control, tangent = StepControl(shortest=1e-9), None
    for t in islice(control, steps if np.isfinite(offset).all() else 0):
        reached = control.reached
        if control.step < 1e-5 * min(reached, 1 - reached):
            break
        if tangent is None:
            point = system.linearize()
            go_to(reached + _DIFFERENCE, x)
            rate = (system.residuals() - point.residuals) / _DIFFERENCE + offset
            tangent = newton_step(point, rate)
        go_to(t, x)
        before = inner.values()
        go_to(t, x + (t - reached) * tangent)
        inner.solve(before)
        if t == 1.0 and newton(system, _CORRECTIONS):
            return True
        if t < 1.0 and iterate(system, _CORRECTIONS, 1e-6, (1 - t) * offset):
            control.accept(growth=2)
            tangent, x = None, system.x
        else:
            go_to(reached, x)
    return False
