"""Structural analysis of an incidence matrix: matchings and block triangular form."""

from graphlib import TopologicalSorter

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from flowfly.types import Indices


def matching(pattern: sparse.sparray) -> Indices:
    """The column that each row determines in a maximum matching, or -1."""
    # As a maximum flow: SciPy's own matching can take exponential time on a chain of like stages.
    (rows, columns), entries = pattern.shape, sparse.coo_array(pattern)
    source, sink = rows + columns, rows + columns + 1
    tails = np.concatenate([np.full(rows, source), entries.row, np.arange(rows, source)])
    heads = np.concatenate([np.arange(rows), rows + entries.col, np.full(columns, sink)])
    edges = np.ones(tails.size, np.int32), (tails.astype(np.int32), heads.astype(np.int32))
    network = sparse.csr_array(edges, shape=(sink + 1, sink + 1))
    flow = sparse.coo_array(csgraph.maximum_flow(network, source, sink).flow)
    taken, matched = (flow.data > 0) & (flow.row < rows), np.full(rows, -1)
    matched[flow.row[taken]] = flow.col[taken] - rows
    return matched


def cheapest_matching(pattern: sparse.sparray, costs: Indices) -> Indices:
    """Like `matching`, but the columns left over are the costliest that can be."""
    rows, columns = pattern.shape
    if not rows:
        return np.zeros(0, dtype=int)
    weights = sparse.csr_array(pattern).astype(float)
    weights.data = 1.0 + costs[weights.indices]
    spare = (2.0 + costs.max(initial=0)) * sparse.eye_array(rows)  # lets a row go unmatched
    _, matched = csgraph.min_weight_full_bipartite_matching(sparse.hstack([weights, spare], "csr"))
    return np.where(matched < columns, matched, -1)


def overdetermined_rows(pattern: sparse.sparray) -> tuple[int, Indices]:
    """How many rows are too many, and the rows among which they lie (Dulmage-Mendelsohn)."""
    pattern = sparse.csr_array(pattern)
    column_of = matching(pattern)
    row_of = {j: i for i, j in enumerate(column_of.tolist())}
    found = np.flatnonzero(column_of < 0).tolist()
    count, seen = len(found), set(found)
    for i in found:
        for j in pattern.indices[pattern.indptr[i] : pattern.indptr[i + 1]].tolist():
            if row_of[j] not in seen:
                seen.add(row_of[j])
                found.append(row_of[j])
    return count, np.array(found, dtype=int)


def ordered_components(needs: sparse.sparray) -> list[Indices]:
    """The strongly connected components of a graph in which i needs j, in topological order."""
    count, label = csgraph.connected_components(needs, connection="strong")
    sorter: TopologicalSorter[int] = TopologicalSorter(dict.fromkeys(range(count), ()))
    for after, before in zip(*(label[end].tolist() for end in needs.nonzero()), strict=True):
        if after != before:
            sorter.add(after, before)
    groups = np.split(np.argsort(label, kind="stable"), np.cumsum(np.bincount(label))[:-1])
    return [groups[k] for k in sorter.static_order()]


def triangular_blocks(pattern: sparse.sparray) -> list[tuple[Indices, Indices]]:
    """The rows and columns of the irreducible blocks, in the order in which they can be solved."""
    column_of = matching(pattern)
    if (column_of < 0).any():
        return [(np.arange(pattern.shape[0]), np.arange(pattern.shape[1]))]
    needs = sparse.csr_array(pattern)[:, column_of]
    return [(rows, column_of[rows]) for rows in ordered_components(needs)]
