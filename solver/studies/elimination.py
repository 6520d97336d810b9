"""Gaussian elimination written out as CasADi expressions, for one order of pivots."""

from typing import Any

import casadi as ca
import numpy as np
from scipy import sparse

from flowfly.solver.program import Array
from flowfly.solver.system import factorise


class Elimination:
    """The LU factors of a symbolic matrix, with the pivots that suit `entries`, a scaled sample.

    Raises a RuntimeError if the sample is singular.
    """

    def __init__(self, matrix: ca.SX, entries: Array) -> None:
        row, column = (np.array(part) for part in matrix.sparsity().get_triplet())
        sample = factorise(sparse.csc_array((entries, (row, column)), shape=matrix.shape))
        self._row_place, self._column_place = sample.perm_r, sample.perm_c
        self._rows: list[dict[int, Any]] = [{} for _ in range(matrix.size1())]
        places = self._row_place[row].tolist(), self._column_place[column].tolist()
        for i, j, entry in zip(*places, matrix.nonzeros(), strict=True):
            self._rows[i][j] = entry

        for i, entries_of in enumerate(self._rows):
            k = -1
            while (k := min(j for j in entries_of if j > k)) < i:
                above = self._rows[k]
                factor = entries_of[k] = _apply(ca.OP_DIV, entries_of[k], above[k])
                for j in (j for j in above if j > k):
                    entries_of[j] = _less(entries_of.get(j, _ZERO), factor, above[j])

    def solve(self, right: ca.SX) -> ca.SX:
        given = ca.densify(right).nonzeros()
        x = [given[i] for i in np.argsort(self._row_place)]
        for i, entries in enumerate(self._rows):
            for j in (j for j in entries if j < i):
                x[i] = _less(x[i], entries[j], x[j])
        for i, entries in reversed(list(enumerate(self._rows))):
            for j in (j for j in entries if j > i):
                x[i] = _less(x[i], entries[j], x[j])
            x[i] = _apply(ca.OP_DIV, x[i], entries[i])
        return ca.vertcat(*(x[j] for j in self._column_place))


_ZERO, _apply = ca.SX(0), ca.SX.binary


def _less(a: Any, b: Any, c: Any) -> Any:
    return _apply(ca.OP_SUB, a, _apply(ca.OP_MUL, b, c))
