"""The collocation equations of a tubular reactor on arrays, to choose its mesh and initialize it.

They are those of `elements`, so a solution here needs no further step in Pyomo. SciPy's `solve_bvp`
is no substitute: in ten times as long it solves neither a Peclet number of 1e6 nor a
reactant of order 1/2 that runs out.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.linalg.lapack import dgbsv

from flowfly.models.axial.radau import DERIVATIVES, GRADIENTS, LEFT_EDGE, POINTS, Profile, RadauMesh
from flowfly.properties.kinetics.fluid import COLDEST
from flowfly.solver.numerics.iteration import damped_newton
from flowfly.types import Array

from .boundary_value import BoundaryValueProblem

_ITERATIONS = 29
_ROUND_OFF = 1e-12  # of a gradient's terms, which the jumps on a very narrow element show
_WIDEST_STEP = 0.15  # relative change in temperature


class Collocation:
    """The equations on a mesh. In plug flow it may cover just a part, which `inflow` enters."""

    def __init__(
        self, bvp: BoundaryValueProblem, mesh: RadauMesh, trace: Array, inflow: Array | None = None
    ) -> None:
        self.bvp, self.mesh, self.trace, self.positions = bvp, mesh, trace, mesh.positions()
        self._inflow = bvp.fed.flows if inflow is None else inflow
        self._tapers = bvp.taper(self.positions)[..., None]
        self._dispersion = bvp.inverse_peclet * self._tapers / mesh.widths[:, None, None]
        self._band = _band(len(mesh), bvp.feed.size, bvp.has_dispersion)
        self._transport = self._transport_derivatives()

    def total_flows(self, q: Array) -> Array:
        """N at each node. At the outlet there is no gradient, so that N is q beyond it."""
        if not self.bvp.has_dispersion:
            return q
        ahead = np.concatenate([LEFT_EDGE @ q[1:], q[-1:, -1]])[:, None]
        gradients = GRADIENTS @ (np.concatenate([q, ahead], axis=1) - q[:, -1:])
        dispersed = self._dispersion * gradients
        dispersed[-1, -1] /= 1 + self._dispersion[-1, -1] * GRADIENTS[-1, -1]
        return q - dispersed

    def solve(
        self, guess: Array, past: tuple[Array, float] | None = None, accuracy: float = 1e-9
    ) -> Array | None:
        """y by Newton's method, or None. `past` is the y and duration of an implicit Euler step."""
        newton = _NewtonProblem(lambda y: self._newton_step(y, past), self.trace, accuracy)
        y = damped_newton(newton, guess * self.bvp.present, _ITERATIONS)
        return None if y is None else newton.advance(y)

    def solve_near(self, profile: Profile) -> Profile | None:
        """The solution on this mesh, from a profile on any."""
        y = self.solve(profile.on(self.mesh).values)
        return None if y is None else self.bvp.profile(self.mesh, y)

    def _newton_step(self, y: Array, past: tuple[Array, float] | None) -> Array:
        bvp, m, h = self.bvp, y.shape[-1], self.mesh.widths[:, None, None]
        terms = bvp.terms(y.reshape(-1, m), self.positions, self.trace)
        total = self.total_flows(terms.flows.reshape(y.shape))
        gained = total - self._entering(total)[:, None]
        residuals = DERIVATIVES[1:, 1:] @ gained - h * terms.sources.reshape(y.shape)
        holdup = h * self._tapers / (past[1] if past else np.inf)
        if past:
            residuals += holdup * bvp.capacity * (y - past[0])
        local = holdup[..., None] * np.eye(m) - h[..., None] * terms.ds_dq.reshape(*y.shape, m)
        own = np.abs(self._transport[..., POINTS:].diagonal(axis1=2, axis2=3)).swapaxes(1, 2)
        sizes = (own + holdup) * (np.abs(y) + self.trace) * bvp.capacity
        sizes += h * terms.sizes.reshape(y.shape) + np.abs(residuals)
        change = self._band.solve(self._transport, local, -residuals, sizes) * bvp.present
        return (terms.dy_dq @ change.reshape(-1, m, 1)).reshape(y.shape)

    def _entering(self, total: Array) -> Array:
        """N where it enters each element."""
        return np.concatenate([self._inflow, total[:-1, -1]])

    def errors(self, y: Array, scales: Array) -> Array:
        """Each element's error over `scales`, from the jumps between it and its neighbours."""
        m = y.shape[-1]
        q = self.bvp.terms(y.reshape(-1, m), self.positions, self.trace).flows.reshape(y.shape)
        total, scales = self.total_flows(q), scales * self.bvp.capacity
        jumps = LEFT_EDGE @ total - self._entering(total)
        if not self.bvp.has_dispersion:
            return np.abs(jumps / scales).max(axis=1)
        # Dispersion may carry far more than convection, and is then judged by its own size.
        ratio = np.maximum(1, np.abs(total).max(axis=1) / (np.abs(q).max(axis=1) + 1e-290))
        ratio[:, -1] = 1
        ahead = np.concatenate([LEFT_EDGE @ q[1:], total[-1:, -1]]) - q[:, -1]
        unexplained = ahead - np.concatenate([jumps[1:], np.zeros((1, m))])
        errors = np.maximum(np.abs(jumps) / ratio, np.minimum(np.abs(ahead), np.abs(unexplained)))
        round_off = _ROUND_OFF * self._dispersion.max(axis=1) * np.abs(q).max(axis=1)
        return (errors / (scales + round_off / ratio)).max(axis=1)

    def _transport_derivatives(self) -> Array:
        """d(h dN/dz)/dq by element, quantity, node, and node of the last, own and next element."""
        shape = len(self.mesh), self.bvp.feed.size, POINTS
        dn_dq = np.zeros((*shape, 2 * POINTS))  # in the own and the next element
        dn_dq[..., :POINTS] = np.eye(POINTS)
        if self.bvp.has_dispersion:
            gradients = np.hstack([GRADIENTS[:, :-1], np.outer(GRADIENTS[:, -1], LEFT_EDGE)])
            dn_dq -= self._dispersion.swapaxes(1, 2)[..., None] * gradients
            dn_dq[-1, :, -1] /= 1 + self._dispersion[-1, -1, :, None] * GRADIENTS[-1, -1]
        derivatives = np.zeros((*shape, 3 * POINTS))
        derivatives[..., POINTS:] = DERIVATIVES[1:, 1:] @ dn_dq
        derivatives[1:, ..., : 2 * POINTS] += DERIVATIVES[1:, :1] * dn_dq[:-1, :, -1:]
        return derivatives


@dataclass
class _NewtonProblem:
    """For `damped_newton`. The error is the relative size of the Newton step."""

    newton_step: Callable[[Array], Array]
    trace: Array
    accuracy: float
    last_error: float = np.inf

    def error(self, y: Array) -> float:
        self.step = self.newton_step(y)
        error = float(np.max(np.abs(self.step) / (self.accuracy * np.abs(y) + 1e-4 * self.trace)))
        is_round_off, self.last_error = self.last_error / 2 < error <= 100, error
        return 0.0 if is_round_off else error

    def advance(self, y: Array) -> Array:
        """A step that limits the change in temperature, and stops a species short of zero once."""
        step, trace = self.step, self.trace
        moved = y + step / max(1, np.max(np.abs(step[..., -1] / y[..., -1])) / _WIDEST_STEP)
        moved = np.where((moved * y < 0) & (np.abs(y) > trace), np.copysign(trace, y), moved)
        moved[..., -1] = np.maximum(moved[..., -1], COLDEST)
        return moved


class _BandedJacobian:
    """The places of the derivatives of transport and of reaction in LAPACK's band storage.

    Finding a profile takes about 20 % longer through `solve_banded`, which needs the same places
    and copies the matrix, and 80 % longer with `splu`.
    """

    def __init__(self, count: int, m: int, has_dispersion: bool) -> None:
        e, i, node, other = np.indices((count, m, POINTS, 3 * POINTS))
        rows, columns = (POINTS * e + node) * m + i, (POINTS * (e - 1) + other) * m + i
        first, last = (0, 3 * POINTS) if has_dispersion else (POINTS - 1, 2 * POINTS)
        self._size = size = count * POINTS * m
        self._used = (columns >= 0) & (columns < size) & (first <= other) & (other < last)
        self._rows, columns = rows[self._used], columns[self._used]
        self._below, self._above = (self._rows - columns).max(), (columns - self._rows).max()
        self._height = 2 * self._below + self._above + 1
        point, j, k = np.indices((count * POINTS, m, m))
        self._transport = self._place(self._rows, columns)
        self._local = self._place(point * m + j, point * m + k).ravel()

    def _place(self, rows: Array, columns: Array) -> Array:
        return columns * self._height + self._below + self._above + rows - columns

    def solve(self, transport: Array, local: Array, right: Array, sizes: Array) -> Array:
        """Each equation is scaled by its own terms, so that round-off spares the trace species."""
        band = np.zeros(self._size * self._height)
        band[self._transport] = transport[self._used] / sizes.ravel()[self._rows]
        band[self._local] += (local / sizes[..., None]).ravel()
        matrix = band.reshape(self._size, self._height).T
        *_, x, singular = dgbsv(self._below, self._above, matrix, (right / sizes).ravel(), True)
        return x.reshape(right.shape) * (np.nan if singular else 1.0)


_band = lru_cache(maxsize=8)(_BandedJacobian)
