"""Gaussian elimination written out as CasADi expressions, for one order of pivots.

A sweep so compiles the linear solve with the rest of a Newton step. One SuperLU factorization
for each point would cost several times as much as the whole point does.
"""

from heapq import nsmallest
from typing import Any

import casadi as ca

from flowfly.types import Array

_THRESHOLD = 0.05  # the least that a pivot may be of the largest entry in its column
_CANDIDATES = 4  # of the shortest columns, in which a pivot is looked for
_ZERO, _apply = ca.SX(0), ca.SX.binary

Entries = dict[int, Any]  # of one row or column, by their places in it


class Elimination:
    """The LU factors of a symbolic matrix, with pivots chosen on a sample of its nonzeros.

    The sample's rows must be scaled. If it is singular, this raises a ZeroDivisionError.
    """

    def __init__(self, matrix: ca.SX, sample: Array) -> None:
        rows: dict[int, Entries] = {i: {} for i in range(matrix.size1())}
        columns: dict[int, Entries] = {j: {} for j in range(matrix.size2())}
        places = matrix.sparsity().get_triplet()
        for i, j, entry, number in zip(*places, matrix.nonzeros(), sample.tolist(), strict=True):
            rows[i][j], columns[j][i] = entry, number

        self._steps: list[tuple[int, int, ca.SX, Entries, Entries]] = []
        while rows:
            i, j = _choose_pivot(rows, columns)
            right, below = rows.pop(i), columns.pop(j)
            pivot, size = right.pop(j), below.pop(i)
            factors = {r: _apply(ca.OP_DIV, rows[r].pop(j), pivot) for r in below}
            for c, entry in right.items():
                ratio = columns[c].pop(i) / size
                for r, number in below.items():
                    rows[r][c] = _minus_product(rows[r].get(c, _ZERO), factors[r], entry)
                    columns[c][r] = columns[c].get(r, 0.0) - ratio * number
            self._steps.append((i, j, pivot, right, factors))

    def solve(self, given: ca.SX) -> ca.SX:
        y = list(ca.densify(given).nonzeros())
        x: Entries = {}
        for i, _, _, _, factors in self._steps:
            for r, factor in factors.items():
                y[r] = _minus_product(y[r], factor, y[i])
        for i, j, pivot, right, _ in reversed(self._steps):
            for c, entry in right.items():
                y[i] = _minus_product(y[i], entry, x[c])
            x[j] = _apply(ca.OP_DIV, y[i], pivot)
        return ca.vertcat(*(x[j] for j in range(len(x))))


def _choose_pivot(rows: dict[int, Entries], columns: dict[int, Entries]) -> tuple[int, int]:
    """Markowitz's: the entry that fills in least, of those that are large enough."""
    i = min(rows, key=lambda i: len(rows[i]))
    if len(rows[i]) == 1:  # it changes no other entry, so its size does not matter
        return i, next(iter(rows[i]))
    choices = []
    for j in nsmallest(_CANDIDATES, columns, key=lambda j: len(columns[j])):
        largest = max(map(abs, columns[j].values()), default=0.0)
        for i, number in columns[j].items():
            if (share := abs(number) / largest) >= _THRESHOLD:
                choices.append(((len(rows[i]) - 1) * (len(columns[j]) - 1), -share, i, j))
    if not choices:
        raise ZeroDivisionError("there is no pivot")
    return min(choices)[2:]


def _minus_product(a: ca.SX, b: ca.SX, c: ca.SX) -> ca.SX:
    return _apply(ca.OP_SUB, a, _apply(ca.OP_MUL, b, c))
