"""Elements with five Radau points each, and profiles on them. A position is a share of the tube."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import roots_jacobi

from flowfly.types import Array

POINTS = 5
NODES = np.append((roots_jacobi(POINTS - 1, 1, 0)[0] + 1) / 2, 1.0)  # within an element


def _coefficients(points: Array) -> Array:
    """From the values at these points to their polynomial's coefficients, constant first."""
    return np.linalg.inv(np.vander(points, increasing=True))


def _slopes(points: Array) -> Array:
    """From the values at these points to their polynomial's slopes there."""
    powers = np.arange(points.size)
    return powers * points[:, None] ** np.maximum(powers - 1, 0) @ _coefficients(points)


# A flow is continuous: its polynomial starts from the value at the end of the element upstream.
COEFFICIENTS, SLOPES = _coefficients(np.append(0.0, NODES)), _slopes(np.append(0.0, NODES))
START = _coefficients(NODES)[0]  # from the values at the nodes alone to that at the start
WEIGHTS = 1 / np.arange(1, POINTS + 1) @ _coefficients(NODES)
# A gradient looks downstream: it takes the nodes' values, and that at the next element's start.
GRADIENTS = np.column_stack([_slopes(NODES), np.zeros(POINTS)])
GRADIENTS[-1, -2:] += np.array([-1, 1]) / WEIGHTS[-1]


def edges_of(widths: Array) -> Array:
    return np.append(0.0, np.cumsum(widths))


def nodes_of(widths: Array) -> Array:
    return edges_of(widths)[:-1, None] + widths[:, None] * NODES


@dataclass(frozen=True)
class Profile:
    """Quantities along the tube, by element, node and quantity."""

    widths: Array  # not edges, which could not tell the elements of a very thin front apart
    values: Array
    start: Array  # just inside the inlet

    @cached_property
    def points(self) -> Array:
        return np.vstack([self.start, self.values.reshape(-1, self.start.size)])

    @cached_property
    def sizes(self) -> Array:
        return np.abs(self.points).max(axis=0)

    def __call__(self, positions: Array) -> Array:
        edges = edges_of(self.widths)
        e = np.clip(np.searchsorted(edges, positions) - 1, 0, self.widths.size - 1)
        x = np.clip((positions - edges[e]) / self.widths[e], 0, 1)
        weights = x[..., None] ** np.arange(POINTS + 1) @ COEFFICIENTS
        known = self.points[POINTS * e[..., None] + np.arange(POINTS + 1)]
        first = known[..., 0, :]
        return first + np.einsum("...k,...ki->...i", weights, known - first[..., None, :])

    def on(self, widths: Array) -> "Profile":
        return replace(self, widths=widths, values=self(nodes_of(widths)))


def adapted(widths: Array, excess: Array, knots: Array, join: bool = True) -> Array:
    """Halve each element whose error exceeds what is allowed, and join pairs far within it."""
    edges, new, e = edges_of(widths), [], 0
    while e < widths.size:
        pair = widths[e : e + 2]
        joined = excess[e : e + 2] * (pair.sum() / pair) ** POINTS
        if (
            join
            and pair.size == 2
            and joined.max() < 0.3
            and np.abs(knots - edges[e + 1]).min() > 1e-12
        ):
            new.append(pair.sum())
            e += 2
        else:
            parts = 1 if excess[e] <= 1 else 2 if excess[e] < 1e3 else 4
            new += [widths[e] / parts] * parts
            e += 1
    return np.array(new)
