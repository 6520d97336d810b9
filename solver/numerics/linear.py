"""The sparse LU factorization of a Jacobian."""

from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from flowfly.solver.numerics.structure import matching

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


@lru_cache(maxsize=32)
def _has_full_rank(indices: bytes, pointers: bytes) -> bool:
    rows, starts = (np.frombuffer(part, np.int32) for part in (indices, pointers))
    pattern = sparse.csc_array((np.ones(rows.size), rows, starts), shape=(starts.size - 1,) * 2)
    return bool((matching(pattern) >= 0).all())
