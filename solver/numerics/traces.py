"""Exact zeros and traces, which an interior-point method can neither start from nor end at."""

import numpy as np

from flowfly.solver.compile.system import EquationSystem, Linearization
from flowfly.solver.numerics.structure import matching
from flowfly.types import Array

_TRACE = 0.5  # of a variable's size, which for a flow is at least a hundredth of the largest


def traces(point: Linearization) -> Array:
    """Which variables are so near a lower bound of zero that IPOPT is better off without it."""
    return (point.system.lower == 0) & (point.x < _TRACE * point.nominal)


def fix_structural_zeros(system: EquationSystem, point: Linearization, among: Array) -> None:
    """Fix the zeros that depend only on each other, as of a species that is never fed.

    Left to IPOPT, they would fill with round-off, which a reactor would take for a feed.
    """
    entries = system.matrix((point.entries != 0).astype(float)).tocsr()
    entries.eliminate_zeros()
    zero, is_equality = among & (point.x == 0), system.row_lower == system.row_upper
    while True:
        rows = np.flatnonzero((entries @ ~zero == 0) & (point.violations == 0))
        matched = np.isin(np.arange(zero.size), matching(entries[rows[is_equality[rows]]]))
        if (matched == zero).all():
            break
        zero = matched
    rows = rows[entries[rows].sum(axis=1) > 0]
    system.lower[zero] = system.upper[zero] = 0.0
    system.row_lower[rows], system.row_upper[rows] = -np.inf, np.inf
