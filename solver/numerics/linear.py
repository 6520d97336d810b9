"""The sparse LU factorization of a Jacobian."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from flowfly.solver.numerics.structure import matching
from flowfly.types import Array

_TINY = 1e-300
_SMALL = 40  # rows; such a matrix is not worth the test


def factorize(jacobian: sparse.csc_array) -> SuperLU:
    """Raises a RuntimeError if the matrix is exactly singular.

    Where its zeros alone make it so, SuperLU would go on to call BLAS with a wrong size, and BLAS
    would print that. So those are looked at first, once for each pattern.
    """
    size, is_nonzero = jacobian.shape[0], np.abs(jacobian.data) > 0
    if size > _SMALL and not is_nonzero.all():
        counts = np.append(0, np.cumsum(is_nonzero))[jacobian.indptr]
        pattern = (a.astype(np.int32).tobytes() for a in (jacobian.indices[is_nonzero], counts))
        if not _has_full_rank(*pattern):
            raise RuntimeError("The matrix is structurally singular.")
    return splu(jacobian, relax=1, panel_size=1)  # a flowsheet's rows are too short for panels


def adjoint_solver(jacobian: sparse.csc_array) -> Callable[[Array], Array]:
    """The function that solves Jᵀ λ = b, as for multipliers.

    Each column is scaled to one. Otherwise a variable that hardly enters any row, as the recovery
    of a trace, would give its row a multiplier of round-off divided by that trace.
    """
    sizes = abs(jacobian).max(axis=0).toarray().ravel()
    weights = 1 / np.where(sizes > _TINY, sizes, 1.0)
    factors = factorize(sparse.csc_array(jacobian.multiply(weights).T))
    return lambda right: factors.solve(weights * right)


@lru_cache(maxsize=32)
def _has_full_rank(indices: bytes, pointers: bytes) -> bool:
    rows, starts = (np.frombuffer(part, np.int32) for part in (indices, pointers))
    pattern = sparse.csc_array((np.ones(rows.size), rows, starts), shape=(starts.size - 1,) * 2)
    return bool((matching(pattern) >= 0).all())
