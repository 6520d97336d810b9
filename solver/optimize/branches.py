"""The branches of the complementarities, on each of which the equations are smooth.

A complementarity is a variable whose `abs` is taken. An optimiser bounds it to one side of zero,
and changes sides at its corner. But some stay at the corner whatever the decisions, as a stream's
vapour fraction after a drum has saturated it. A bound would leave these no interior, in which
IPOPT crawls. They need none, as both branches give the same answer.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from flowfly.solver.compile.system import EquationSystem, Linearization
from flowfly.solver.numerics.newton import newton_step
from flowfly.types import Array

AT_CORNER = 1e-5  # where both parts of a complementarity are zero; relative to its size
_FAR = 1e300
_STILL = 1e-7  # the change in one that stays there, if each decision changes by its size


def has_branches(whole: EquationSystem) -> Array:
    """Which variables are complementarities that may take either sign."""
    is_marked = np.isin(whole.columns, whole.compiled.complementarities)
    return is_marked & (whole.lower < 0) & (whole.upper > 0)


def at_corner(point: Linearization) -> Array:
    is_small = np.abs(point.x) < AT_CORNER * np.maximum(point.nominal, 1.0)
    return has_branches(point.system) & is_small


def present_branches(point: Linearization) -> Array:
    """The sign of each complementarity, and 0 for other variables. A corner counts as negative."""
    return has_branches(point.system) * np.where((point.x > 0) & ~at_corner(point), 1, -1)


@contextmanager
def on_branches(whole: EquationSystem, signs: Array) -> Iterator[None]:
    """Meanwhile each of these branches goes on smoothly beyond its corner."""
    compiled = whole.compiled
    every, before = np.zeros(compiled.fixed.size), compiled.branches.copy()
    every[whole.columns] = signs
    compiled.branches[:] = _FAR * every[compiled.complementarities]
    try:
        yield
    finally:
        compiled.branches[:] = before


def staying_at_corner(whole: EquationSystem, square: EquationSystem, signs: Array) -> Array:
    """Which complementarities are at their corner, and on these branches would not leave it."""
    with on_branches(whole, signs):
        point = whole.linearize()
        if not (corners := at_corner(point)).any():
            return corners
        dependent = np.isin(whole.columns, square.columns)
        move = np.random.default_rng(0).uniform(0.5, 1, dependent.size) * point.nominal * ~dependent
        rates = (whole.matrix(point.entries) @ move)[square.rows]
        move[dependent] = newton_step(square.linearize(), rates)
    return corners & (np.abs(move) < _STILL)
