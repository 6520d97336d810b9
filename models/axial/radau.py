"""A mesh of finite elements with five Radau points each, and profiles on it."""

from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real

import numpy as np
from scipy.special import roots_jacobi

from flowfly.models.axial.geometry import as_numbers
from flowfly.models.unit import OptionError
from flowfly.types import Array, Expr, Indices

MOST_ELEMENTS = 2000
POINTS = 5
NODES = np.append((roots_jacobi(POINTS - 1, 1, 0)[0] + 1) / 2, 1.0)  # within an element


def _coefficients(points: Array) -> Array:
    """The matrix from the values at these points to the coefficients of their polynomial."""
    return np.linalg.inv(np.vander(points, increasing=True))


def _derivatives(points: Array) -> Array:
    """The matrix from the values at these points to the derivatives of their polynomial there."""
    powers = np.arange(points.size)
    return powers * points[:, None] ** np.maximum(powers - 1, 0) @ _coefficients(points)


# A flow is continuous: its polynomial passes through the last node of the element upstream.
COEFFICIENTS = _coefficients(np.append(0.0, NODES))
DERIVATIVES = _derivatives(np.append(0.0, NODES))
LEFT_EDGE = _coefficients(NODES)[0]  # extrapolates from an element's nodes to its upstream edge
WEIGHTS = 1 / np.arange(1, POINTS + 1) @ _coefficients(NODES)
# A gradient takes the values at the nodes, and that at the left edge of the element downstream.
GRADIENTS = np.column_stack([_derivatives(NODES), np.zeros(POINTS)])
GRADIENTS[-1, -2:] += np.array([-1, 1]) / WEIGHTS[-1]


def dot(weights: Array, terms: list[Expr]) -> Expr:
    """A weighted sum of Pyomo expressions, as by a row of one of those matrices."""
    return sum(w * term for w, term in zip(weights.tolist(), terms, strict=True))


@dataclass(frozen=True, eq=False)
class RadauMesh:
    """Elements by their widths, as edges could not tell those of a very thin front apart."""

    widths: Array
    origin: float = 0.0

    @classmethod
    def from_option(cls, name: str, given: object, knots: Array) -> "RadauMesh":
        """From a number of elements or their widths, split so that none spans a knot."""
        widths = as_numbers(given)
        if isinstance(given, Real) and given in range(1, MOST_ELEMENTS + 1):
            widths = np.full(int(widths), 1 / widths)
        is_list = widths.ndim == 1 and widths.size <= MOST_ELEMENTS
        if not is_list or (widths <= 0).any() or abs(widths.sum() - 1) > 1e-9:
            raise OptionError(
                f"The mesh of {name} must be a count of up to {MOST_ELEMENTS} elements, or their "
                "widths, which add up to 1."
            )
        mesh = cls(widths)
        missing = [z for z in knots if np.abs(mesh.edges - z).min() > 1e-9]
        return cls.through(mesh.edges, np.array(missing)) if missing else mesh

    @classmethod
    def through(cls, edges: Array, knots: Array) -> "RadauMesh":
        return cls(np.diff(np.union1d(edges, knots)))

    def __len__(self) -> int:
        return self.widths.size

    def __eq__(self, other: object) -> bool:
        return isinstance(other, RadauMesh) and np.array_equal(self.widths, other.widths)

    @cached_property
    def edges(self) -> Array:
        return self.origin + np.append(0.0, np.cumsum(self.widths))

    def positions(self, within: Array = NODES) -> Array:
        """The positions of the nodes, or of other fractions of an element, in each element."""
        return self.edges[:-1, None] + self.widths[:, None] * within

    def element_at(self, positions: Array | float) -> Indices:
        return np.searchsorted(self.edges[1:-1], np.asarray(positions))

    def halved(self) -> "RadauMesh":
        return RadauMesh(np.repeat(self.widths / 2, 2))

    def adapted(self, errors: Array, knots: Array, join: bool = True) -> "RadauMesh":
        """Split each element whose scaled error exceeds 1, and join pairs that are far below."""
        widths, new, e = self.widths, [], 0
        while e < widths.size:
            pair = widths[e : e + 2]
            joined = errors[e : e + 2] * (pair.sum() / pair) ** POINTS
            is_smooth = join and pair.size == 2 and joined.max() < 0.3
            if is_smooth and np.abs(knots - self.edges[e + 1]).min() > 1e-12:
                new.append(pair.sum())
                e += 2
            else:
                parts = 1 if errors[e] <= 1 else 2 if errors[e] < 1e3 else 4
                new += [widths[e] / parts] * parts
                e += 1
        return RadauMesh(np.array(new))


@dataclass(frozen=True)
class Profile:
    """Quantities along a reactor. Called with positions, it interpolates them."""

    mesh: RadauMesh
    values: Array  # by element, node and quantity
    inlet: Array  # just inside the reactor

    @cached_property
    def points(self) -> Array:
        """The quantities at the inlet and at each node."""
        return np.vstack([self.inlet, self.values.reshape(-1, self.inlet.size)])

    @cached_property
    def sizes(self) -> Array:
        """The largest magnitude of each quantity."""
        return np.abs(self.points).max(axis=0)

    def __call__(self, positions: Array) -> Array:
        e = self.mesh.element_at(positions)
        x = np.clip((positions - self.mesh.edges[e]) / self.mesh.widths[e], 0, 1)
        weights = x[..., None] ** np.arange(POINTS + 1) @ COEFFICIENTS
        known = self.points[POINTS * e[..., None] + np.arange(POINTS + 1)]
        first = known[..., 0, :]
        return first + np.einsum("...k,...ki->...i", weights, known - first[..., None, :])

    def on(self, mesh: RadauMesh) -> "Profile":
        return replace(self, mesh=mesh, values=self(mesh.positions()))
