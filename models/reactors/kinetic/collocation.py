"""The tube's equations on any mesh, as arrays: what chooses the mesh and starts the model on it."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from scipy.linalg.lapack import dgbsv

from flowfly.models.axial.radau import GRADIENTS, NODES, POINTS, SLOPES, START, Profile, edges_of
from flowfly.models.reactors.kinetic.base import Limits
from flowfly.models.reactors.kinetic.point_balances import PointBalances, Terms
from flowfly.properties.kinetics.fluid import COLDEST
from flowfly.types import Array

SMOOTHING = 1e-10  # share of a species' size below which an order under one turns into first order
_TRACE = 1e-3  # share of a species' size below which its error is judged by its own value
_STEPS = 30
_ROUND_OFF = 1e-12  # of a gradient's terms, which the jumps on a very narrow element show
_WIDEST_STEP = 0.15  # relative change in temperature


@dataclass(frozen=True)
class Tube:
    """dN/dz = s(y), where N = q − l dq/dz is what passes by flow and dispersion together."""

    local: PointBalances
    feed: Array
    mixing: Array  # l of each quantity, as a share of the length: one over its Peclet number
    knots: Array  # where the cross-section is given
    tapers: Array  # and what it is there, over that at the inlet
    molarity: float  # mol/m³ in the feed, for each unit of a species' amount
    limits: Limits

    def terms(self, points: Array, positions: Array, trace: Array) -> Terms:
        given = np.empty((len(points), 2 * self.feed.size))
        given[:, : self.feed.size] = points
        given[:, self.feed.size] = self.taper(positions).ravel()
        given[:, self.feed.size + 1 :] = self.molarity * trace[:-1]
        return self.local(given)

    def taper(self, positions: Array) -> Array:
        return np.interp(positions, self.knots, self.tapers)

    @cached_property
    def fed(self) -> Terms:
        return self.terms(self.feed[None], np.zeros(1), SMOOTHING * self.rough_sizes)

    @cached_property
    def capacity(self) -> Array:
        """dq/dy in the feed."""
        return 1 / np.diag(self.fed.response[0])

    @cached_property
    def rough_sizes(self) -> Array:
        """Guesses of each quantity's largest value."""
        return np.where(self.feed > 0, self.feed, 1e-3 * self.feed[:-1].sum() or 1.0)

    @cached_property
    def present(self) -> Array:
        """What is fed, or can be formed from that."""
        present, unequal = self.feed > 0, 1 + np.sqrt(np.arange(2, self.feed.size + 2)) / 1e3
        while True:
            point = np.where(present, unequal * self.rough_sizes, 0.0)[None]
            formed = self.terms(point, np.zeros(1), SMOOTHING * self.rough_sizes).added[0] != 0
            if not (formed & ~present).any():
                return present
            present = present | formed

    def sizes(self, profile: Profile) -> Array:
        return np.where(profile.sizes > 0, np.maximum(profile.sizes, 1e-60), self.rough_sizes)

    def profile(self, widths: Array, values: Array) -> Profile:
        return Profile(widths, values, np.where(self.mixing > 0, START @ values[0], self.feed))

    def flows(self, profile: Profile) -> Profile:
        """q in the units of y. Unlike a gas's temperature, its enthalpy flow has no kinks."""
        count = len(profile.points)
        q = self.terms(profile.points, np.zeros(count), self.rough_sizes).carried / self.capacity
        return replace(profile, values=q[1:].reshape(profile.values.shape), start=q[0])

    def growth(self, points: Array, positions: Array, trace: Array) -> Array:
        """The fastest rate at which a disturbance grows at each point, per residence time."""
        feedback = self.terms(points, positions, trace).feedback
        rates = np.linalg.eigvals(np.nan_to_num(feedback[:, self.present][:, :, self.present]))
        return rates.real.max(axis=1, initial=0.0)


def error_scales(magnitudes: Array, sizes: Array, warming: float) -> Array:
    """What an error is judged by: a species' size, less for a trace, and the range of T."""
    scales = np.minimum(sizes, magnitudes / _TRACE + _TRACE * sizes)
    scales[..., -1] = max(warming, _TRACE * sizes[-1])
    return scales


class Collocation:
    """The equations on these elements. In plug flow they may be just a part of the tube."""

    def __init__(self, tube: Tube, widths: Array, trace: Array, origin: float = 0.0) -> None:
        self.tube, self.widths, self.trace = tube, widths, trace
        self.positions = origin + edges_of(widths)[:-1, None] + widths[:, None] * NODES
        self.tapers = tube.taper(self.positions)[..., None]
        self._is_mixed = bool(tube.mixing.any())
        self._reach = tube.mixing * self.tapers / widths[:, None, None]
        self._band = _band(widths.size, tube.feed.size, self._is_mixed)
        self._transport = self._transport_slopes()

    def passing(self, q: Array) -> Array:
        """N at each node. At the outlet there is no gradient, so what passes is what is there."""
        if not self._is_mixed:
            return q
        ahead = np.concatenate([START @ q[1:], q[-1:, -1]])[:, None]
        gradients = GRADIENTS @ (np.concatenate([q, ahead], axis=1) - q[:, -1:])
        drift = self._reach * gradients
        drift[-1, -1] /= 1 + self._reach[-1, -1] * GRADIENTS[-1, -1]
        return q - drift

    def solve(
        self,
        guess: Array,
        inflow: Array | None = None,
        past: tuple[Array, float] | None = None,
        accuracy: float = 1e-9,
    ) -> Array | None:
        """y by Newton's method, or None. With `past`, an implicit step of that time from that y."""
        tube, m, h = self.tube, self.tube.feed.size, self.widths[:, None, None]
        inflow = tube.fed.carried[0] if inflow is None else inflow
        y, last, transport = guess * tube.present, np.inf, self._transport
        storage = h * self.tapers / past[1] if past else np.zeros_like(h * self.tapers)
        for _ in range(_STEPS):
            terms = tube.terms(y.reshape(-1, m), self.positions, self.trace)
            passing = self.passing(terms.carried.reshape(y.shape))
            before = np.concatenate([inflow[None], passing[:-1, -1]])[:, None]
            residuals = SLOPES[1:, 1:] @ (passing - before) - h * terms.added.reshape(y.shape)
            if past:
                residuals += storage * tube.capacity * (y - past[0])
            local = storage[..., None] * np.eye(m) - h[..., None] * terms.feedback.reshape(
                *y.shape, m
            )
            own = np.abs(transport[:, :, :, POINTS:].diagonal(axis1=2, axis2=3)).swapaxes(1, 2)
            sizes = (own + storage) * (np.abs(y) + self.trace) * tube.capacity
            sizes += h * terms.sizes.reshape(y.shape) + np.abs(residuals)
            change = self._band.solve(transport, local, -residuals, sizes) * tube.present
            step = (terms.response @ change.reshape(-1, m, 1)).reshape(y.shape)
            error = np.max(np.abs(step) / (accuracy * np.abs(y) + 1e-4 * self.trace))
            if not np.isfinite(error):
                break
            y = _advance(y, step, self.trace)
            if error <= 1 or last / 2 < error <= 100:  # the latter is round-off
                return y
            last = error
        return None

    def excess(self, y: Array, scales: Array, inflow: Array | None = None) -> Array:
        """Each element's error over `scales`, from the jumps between it and its neighbours."""
        tube, m = self.tube, self.tube.feed.size
        q = tube.terms(y.reshape(-1, m), self.positions, self.trace).carried.reshape(y.shape)
        inflow = tube.fed.carried[0] if inflow is None else inflow
        passing, scales = self.passing(q), scales * tube.capacity
        jumps = START @ passing - np.concatenate([inflow[None], passing[:-1, -1]])
        if not self._is_mixed:
            return np.abs(jumps / scales).max(axis=1)
        # Far more may pass by dispersion than is there, and is then judged by its own size.
        ratio = np.maximum(1, np.abs(passing).max(axis=1) / (np.abs(q).max(axis=1) + 1e-290))
        ratio[:, -1] = 1
        ahead = np.concatenate([START @ q[1:], passing[-1:, -1]]) - q[:, -1]
        unexplained = ahead - np.concatenate([jumps[1:], np.zeros((1, m))])
        errors = np.maximum(np.abs(jumps) / ratio, np.minimum(np.abs(ahead), np.abs(unexplained)))
        round_off = _ROUND_OFF * self._reach.max(axis=1) * np.abs(q).max(axis=1)
        return (errors / (scales + round_off / ratio)).max(axis=1)

    def _transport_slopes(self) -> Array:
        """d(h dN/dz)/dq by element, quantity, node, and node of the last, own and next element."""
        count, m = self.widths.size, self.tube.feed.size
        passing = np.zeros((count, m, POINTS, 2 * POINTS))  # dN/dq in the own and next element
        passing[..., :POINTS] = np.eye(POINTS)
        if self._is_mixed:
            gradients = np.hstack([GRADIENTS[:, :-1], np.outer(GRADIENTS[:, -1], START)])
            passing -= self._reach.swapaxes(1, 2)[..., None] * gradients
            passing[-1, :, -1] /= 1 + self._reach[-1, -1, :, None] * GRADIENTS[-1, -1]
        slopes = np.zeros((count, m, POINTS, 3 * POINTS))
        slopes[..., POINTS:] = SLOPES[1:, 1:] @ passing
        slopes[1:, ..., : 2 * POINTS] += SLOPES[1:, :1] * passing[:-1, :, -1:]
        return slopes


def _advance(y: Array, step: Array, trace: Array) -> Array:
    """A step that keeps the temperature in reach, and pauses before a species crosses zero."""
    moved = y + step / max(1, np.max(np.abs(step[..., -1] / y[..., -1])) / _WIDEST_STEP)
    moved = np.where((moved * y < 0) & (np.abs(y) > trace), np.copysign(trace, y), moved)
    moved[..., -1] = np.maximum(moved[..., -1], COLDEST)
    return moved


class _Band:
    """Where the slopes of transport and of reaction stand in LAPACK's storage of a band."""

    def __init__(self, count: int, m: int, is_mixed: bool) -> None:
        e, i, node, other = np.indices((count, m, POINTS, 3 * POINTS))
        rows, columns = (POINTS * e + node) * m + i, (POINTS * (e - 1) + other) * m + i
        first, last = (0, 3 * POINTS) if is_mixed else (POINTS - 1, 2 * POINTS)
        self._size = size = count * POINTS * m
        self._used = (columns >= 0) & (columns < size) & (first <= other) & (other < last)
        rows, columns = rows[self._used], columns[self._used]
        self._below, self._above = int(np.max(rows - columns)), int(np.max(columns - rows))
        self._height = 2 * self._below + self._above + 1
        point, j, k = np.indices((count * POINTS, m, m))
        self._rows = rows
        self._transport = self._place(rows, columns)
        self._local = self._place(point * m + j, point * m + k).ravel()

    def _place(self, rows: Array, columns: Array) -> Array:
        return columns * self._height + self._below + self._above + rows - columns

    def solve(self, transport: Array, local: Array, right: Array, sizes: Array) -> Array:
        """Scaled by their own terms, the rows of traces keep clear of the round-off in others."""
        band = np.zeros(self._size * self._height)
        band[self._transport] = transport[self._used] / sizes.ravel()[self._rows]
        band[self._local] += (local / sizes[..., None]).ravel()
        matrix = band.reshape(self._size, self._height).T
        *_, x, singular = dgbsv(self._below, self._above, matrix, (right / sizes).ravel(), True)
        return x.reshape(right.shape) * (np.nan if singular else 1.0)


_band = lru_cache(maxsize=8)(_Band)
