import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.sparse.csgraph import structural_rank

from flowfly.solver.numerics import linear
from flowfly.solver.numerics.structure import matching


@given(st.integers(1, 12), st.integers(1, 12), st.integers(0, 99))
def test_a_matching_is_a_largest_one(rows, columns, seed):
    pattern = np.random.default_rng(seed).random((rows, columns)) < 0.25
    matched = matching(sparse.csr_array(pattern))
    found = np.flatnonzero(matched >= 0)
    assert pattern[found, matched[found]].all()
    assert len(set(matched[found])) == found.size == structural_rank(sparse.csr_array(pattern))


def test_a_long_chain_with_a_dead_end_is_matched():
    """From the last row, 2⁶⁰ paths lead nowhere, and one leads to the spare column."""
    layers = 60
    dead = sparse.kron(sparse.eye(layers, k=1), np.ones((2, 2))) + sparse.eye(2 * layers)
    live = sparse.eye(layers + 1, layers + 2) + sparse.eye(layers + 1, layers + 2, k=1)
    for blocks, starts in (([dead, live], [0, 2 * layers]), ([live, dead], [0, layers + 2])):
        last = np.zeros(3 * layers + 2)
        last[starts] = 1
        pattern = sparse.vstack([sparse.block_diag(blocks), last[None]], "csr")
        pattern.eliminate_zeros()
        assert (matching(pattern) >= 0).all()


def test_a_matrix_that_its_zeros_make_singular_never_reaches_superlu(monkeypatch):
    matrix = sparse.csc_array(sparse.eye_array(60) + sparse.eye_array(60, k=1))
    matrix.data[1] = 0.0
    assert linear.factorize(matrix).solve(np.ones(60))[0] == 1
    matrix.data[0] = 0.0
    monkeypatch.delattr(linear, "splu")
    with pytest.raises(RuntimeError, match="singular"):
        linear.factorize(matrix)
