"""The loops that all of flowfly's Newton and continuation methods share."""

from collections.abc import Callable, Iterator
from typing import Protocol

import numpy as np

from flowfly.solver.numerics.watch import tick
from flowfly.types import Array, Indices


class NewtonProblem(Protocol):
    """One system of equations, with its own linear algebra and its own way to damp a step."""

    def error(self, x: Array) -> float:
        """Linearize at x, and return the error there as a multiple of the tolerance."""

    def advance(self, x: Array) -> Array | None:
        """The next iterate, by a damped Newton step from that linearization; None on failure."""


def damped_newton(problem: NewtonProblem, x: Array, iterations: int) -> Array | None:
    """A root, or None if these iterations do not reach one."""
    for remaining in range(iterations, -1, -1):
        tick()
        error = problem.error(x)
        if error <= 1:
            return x
        if not (remaining and np.isfinite(error)) or (moved := problem.advance(x)) is None:
            break
        x = moved
    return None


def batched_newton(
    advance: Callable[[Array, Indices], tuple[Array, Array, Array]], x: Array, iterations: int
) -> Array:
    """Iterate on many independent systems, one to a row of `x`. Returns which have converged.

    `advance(x[active], active)` takes one step on the rows that are still active. It returns the
    new rows, which of them have converged, and which have failed. `x` is updated in place.
    """
    converged, active, trial = np.zeros(len(x), dtype=bool), np.arange(len(x)), x
    for _ in range(iterations):
        if not active.size:
            break
        trial, done, failed = advance(trial, active)
        if (stopped := done | failed).any():
            x[active[stopped]], converged[active[done]] = trial[stopped], True
            active, trial = active[~stopped], trial[~stopped]
    x[active] = trial
    return converged


class StepControl:
    """The step length of a continuation, whose parameter runs from 0 to 1.

    Iterating gives the next value to try. Call `accept` if the corrector converged there.
    Otherwise the step is cut to a third, and the iteration ends once it is `shortest` or less.

    >>> control = StepControl()
    >>> for target in control:
    ...     if target - control.reached < 0.5:
    ...         control.accept(growth=2)
    >>> control.reached
    1.0
    """

    def __init__(self, step: float = 1.0, shortest: float = 1e-5, longest: float = np.inf) -> None:
        self.reached, self.step = 0.0, step
        self._target, self._shortest, self._longest = 0.0, shortest, longest

    def __iter__(self) -> Iterator[float]:
        while self.reached < 1 and self.step > self._shortest:
            self._target = min(1.0, self.reached + self.step)
            yield self._target
            if self.reached < self._target:
                self.step = (self._target - self.reached) / 3

    def accept(self, growth: float = 1.0) -> None:
        """Move on to the value just tried, and lengthen the step by this factor."""
        self.reached, self.step = self._target, min(growth * self.step, self._longest)
