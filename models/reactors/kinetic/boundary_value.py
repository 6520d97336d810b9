"""The balances of a tubular reactor as a boundary value problem, on arrays."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from flowfly.models.axial.geometry import Taper
from flowfly.models.axial.radau import LEFT_EDGE, POINTS, Profile, RadauMesh
from flowfly.types import Array

from .domain import RateDomain
from .point_balances import PointBalances, Terms

SMOOTHING = 1e-10  # fraction of a species' size below which an order under one becomes first order
_TRACE = 1e-3  # fraction of a species' size below which its error is judged by its own value


@dataclass(frozen=True)
class BoundaryValueProblem:
    """dN/dz = s(y), where N = q − (dq/dz)/Pe is the total flow by convection and dispersion.

    A species' size is its largest amount along the reactor. The argument `trace` of several methods
    holds the amounts below which the powers in the rates are smoothed.
    """

    balances: PointBalances
    feed: Array
    inverse_peclet: Array  # of each quantity
    taper: Taper
    molarity: float  # mol/m³ in the feed, for each unit of a species' amount
    domain: RateDomain

    def terms(self, points: Array, positions: Array, trace: Array) -> Terms:
        given = np.empty((len(points), 2 * self.feed.size))
        given[:, : self.feed.size] = points
        given[:, self.feed.size] = self.taper(positions).ravel()
        given[:, self.feed.size + 1 :] = self.molarity * trace[:-1]
        return self.balances(given)

    def inlet_terms(self, points: Array, trace: Array) -> Terms:
        """The terms of these points, were each at the inlet's cross-section."""
        return self.terms(points, np.zeros(len(points)), trace)

    @cached_property
    def has_dispersion(self) -> bool:
        return bool(self.inverse_peclet.any())

    @cached_property
    def fed(self) -> Terms:
        return self.inlet_terms(self.feed[None], SMOOTHING * self.rough_sizes)

    @cached_property
    def capacity(self) -> Array:
        """dq/dy in the feed."""
        return 1 / np.diag(self.fed.dy_dq[0])

    @cached_property
    def rough_sizes(self) -> Array:
        """Guesses of each quantity's largest value."""
        amounts = self.feed[: len(self.domain.species)]
        return np.where(self.feed > 0, self.feed, 1e-3 * amounts.sum() or 1.0)

    @cached_property
    def present(self) -> Array:
        """Whether each quantity is fed, or can be formed from what is."""
        present, unequal = self.feed > 0, 1 + np.sqrt(np.arange(2, self.feed.size + 2)) / 1e3
        while True:
            point = np.where(present, unequal * self.rough_sizes, 0.0)[None]
            formed = self.inlet_terms(point, SMOOTHING * self.rough_sizes).sources[0] != 0
            if not (formed & ~present).any():
                return present
            present = present | formed

    def sizes(self, profile: Profile) -> Array:
        return np.where(profile.sizes > 0, np.maximum(profile.sizes, 1e-60), self.rough_sizes)

    def trace(self, profile: Profile) -> Array:
        return SMOOTHING * self.sizes(profile)

    def profile(self, mesh: RadauMesh, values: Array) -> Profile:
        """With dispersion, a quantity just inside the inlet differs from that in the feed."""
        inside = np.where(self.inverse_peclet > 0, LEFT_EDGE @ values[0], self.feed)
        return Profile(mesh, values, inside)

    def uniform(self, mesh: RadauMesh, point: Array) -> Profile:
        return self.profile(mesh, np.tile(point, (len(mesh), POINTS, 1)))

    def flows(self, profile: Profile) -> Profile:
        """q in the units of y. Unlike a gas's temperature, its enthalpy flow is smooth."""
        q = self.inlet_terms(profile.points, self.rough_sizes).flows / self.capacity
        return replace(profile, values=q[1:].reshape(profile.values.shape), inlet=q[0])

    def growth(self, points: Array, positions: Array, trace: Array) -> Array:
        """The fastest rate at which a disturbance grows at each point, per residence time."""
        ds_dq = self.terms(points, positions, trace).ds_dq
        rates = np.linalg.eigvals(np.nan_to_num(ds_dq[:, self.present][:, :, self.present]))
        return rates.real.max(axis=1, initial=0.0)

    def check(self, profile: Profile, tolerance: float) -> None:
        """Raise an InputError if a profile lies where the rate laws are not valid."""
        self.domain.check(profile.points, tolerance * profile.sizes[:-1], "along the reactor")


def error_scales(magnitudes: Array, sizes: Array, temperature_range: float) -> Array:
    """What an error is divided by: a species' size (less for a trace), and the range of T."""
    scales = np.minimum(sizes, magnitudes / _TRACE + _TRACE * sizes)
    scales[..., -1] = max(temperature_range, _TRACE * sizes[-1])
    return scales
