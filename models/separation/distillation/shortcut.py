"""First guesses at a column: its split by Fenske's equation, its profile by constant overflow."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.linalg import solve_banded
from scipy.optimize import brentq
from scipy.special import expit

from flowfly.models.separation.distillation.column_data import LATENT_HEAT, ColumnData, Ends, Spec
from flowfly.properties.vle.mixture import Mixture
from flowfly.types import Array

TRACE = 1e-30  # of the whole feed; each stage is fed this of everything, so logarithms exist
_REFLUXES = np.geomspace(0.2, 60, 18)
_USUAL_REFLUX = 2.0
_SHARES = expit(np.linspace(-6, 6, 41))  # of the products, that is distillate
_SWEEPS = 25
_SENSIBLE = 0.15  # heat, in latent heats, that changes K by a factor of e
_TROUTON = 88.0  # J/(mol K): latent heat per boiling point


def guess_rates(problem: ColumnData, specs: Sequence[Spec]) -> list[tuple[float, float]]:
    """Reflux ratios and distillate rates that may come near the specifications, best first."""
    mixture, total = problem.mixture, problem.fed.sum()
    products = total - problem.drawn
    kept = (problem.fed + TRACE * total) * products / total
    middle, log_k = _volatilities(problem)

    # Sharp splits need distillate rates close to the sum of the lightest components.
    cuts = np.cumsum(kept[np.argsort(-log_k[:, 0])])[:-1] / products
    near = np.outer(cuts, 1 + np.array([-0.03, -0.01, -0.003, 0.003, 0.01, 0.03])).ravel()
    shares = np.unique(np.concatenate([_SHARES, near[(near > 1e-4) & (near < 0.998)]]))
    given = {(spec.kind, spec.product): spec.value for spec in specs}
    if ("flow_mol", "distillate") in given:
        shares = np.array([given["flow_mol", "distillate"] / products])
    refluxes = [given["reflux_ratio", None]] if ("reflux_ratio", None) in given else _REFLUXES
    share, reflux = (grid.ravel() for grid in np.meshgrid(shares, refluxes, indexing="ij"))

    stages = 1 + (problem.efficiency.sum() - 2) * reflux / (reflux + _USUAL_REFLUX)
    spread = np.minimum(stages, 4 + 8 * reflux) * log_k  # little reflux pinches a long column
    low, high = -spread.max(axis=0) - 40, -spread.min(axis=0) + 40
    for _ in range(30):
        cut = (low + high) / 2
        is_over = kept @ expit(spread + cut) > share * products
        low, high = np.where(is_over, low, cut), np.where(is_over, cut, high)
    flows = [kept[:, None] * (expit(side * (spread + cut)) + TRACE) for side in (1, -1)]

    rate = share * products
    boilup = (reflux + 1) * rate - problem.feed_vapor.sum() + problem.vapor_drawn.sum()
    temperatures = [middle, middle]
    if any(spec.kind == "temperature" for spec in specs):
        sides = zip(
            flows, problem.pressure[[0, -1]], (problem.has_vapor_distillate, False), strict=True
        )
        temperatures = [
            flash_temperature(mixture, f / f.sum(axis=0), p, float(dew)) for f, p, dew in sides
        ]
    latent = min(_TROUTON * middle[0], LATENT_HEAT)
    condensed = (reflux + (not problem.has_vapor_distillate)) * rate
    duties = -latent * condensed, latent * boilup
    ends = Ends(flows, temperatures, reflux * rate, np.maximum(boilup, 1e-3 * rate), duties)
    cost = (
        0.05 * np.abs(np.log(reflux / _USUAL_REFLUX)) + 0.01 * np.abs(share - 0.5) + (boilup <= 0)
    )
    for spec in specs:
        miss = spec.measure(ends, mixture, list(problem.fed), problem.drawn > 0) - spec.target(
            problem
        )
        cost = cost + np.log1p(np.abs(miss)) * (1 if spec.component else 3)

    guesses: list[tuple[float, float]] = []
    while np.isfinite(cost).any() and len(guesses) < 3:
        best = int(np.nanargmin(cost))
        guesses.append((float(reflux[best]), float(rate[best])))
        cost[np.abs(share - share[best]) < 0.08] = np.inf
    return guesses


def vapor_from(quality: float) -> float:
    """About what a mole of feed adds to a column's vapour, with its subcooling or superheat."""
    vapor_frac = min(max(quality, 0.0), 1.0)
    return vapor_frac + _SENSIBLE * min(max(quality - vapor_frac, -2.0), 2.0)


def least_reflux(problem: ColumnData, distillate: float) -> float:
    """The reflux ratio below which, at constant overflow, some stage would run dry."""
    liquid, vapor = _overflow(problem, 0.0, distillate)
    return float(max(-liquid[:-1].min(), -vapor[1:].min(), 0.0) / distillate)


def guess_profile(problem: ColumnData, reflux_ratio: float, distillate: float) -> tuple[Array, ...]:
    """x, y, temperature, liquid flow and vapour flow, whose first is the distillate.

    The component balances are linear at given K. After each sweep the split is rescaled to the
    distillate rate, which is Holland's theta method, and what leaves each stage is flashed for
    new K. Bubble points would do for that only where no gas is dissolved.
    """
    mixture, pressure = problem.mixture, problem.pressure
    liquid, vapor = _overflow(problem, reflux_ratio, distillate)
    liquid_out, vapor_out = liquid + problem.liquid_drawn, vapor + problem.vapor_drawn
    if not problem.has_vapor_distillate:
        liquid_out[0], vapor_out[0] = liquid[0] + distillate, 0.0
    feed, boiled = problem.feed.T + TRACE * problem.fed.sum(), vapor_out / (liquid_out + vapor_out)
    coldest, hottest = _end_temperatures(problem, distillate)
    temperature = np.linspace(coldest, hottest, pressure.size)
    for _ in range(_SWEEPS):
        k = _estimate_k(mixture, temperature, pressure)
        bands = np.array([-vapor * k, liquid_out + vapor_out * k, -liquid + 0 * k])
        bands[0, :, 0] = bands[2, :, -1] = 0.0  # the components are solved as one, end to end
        x = np.abs(solve_banded((1, 1), bands.reshape(3, -1), feed.ravel()).reshape(k.shape))
        top = distillate * x[:, 0] * (k[:, 0] if problem.has_vapor_distillate else 1)
        z = x * _rescaling(top, liquid[-1] * x[:, -1], distillate)[:, None]
        z *= 1 - boiled + boiled * k
        z /= z.sum(axis=0)
        flashed = flash_temperature(mixture, z, pressure, boiled, temperature)
        if np.abs(flashed - temperature).max() < 0.05:
            break
        temperature += 0.6 * (flashed - temperature)
    k = _estimate_k(mixture, flashed, pressure)
    x = z / (1 - boiled + boiled * k)
    x, y = (np.maximum(phase / phase.sum(axis=0), TRACE**2) for phase in (x, k * x))
    return x, y, flashed, liquid, vapor


def flash_temperature(
    mixture: Mixture, z: Array, pressure: Any, vapor_frac: Any = 0.0, start: Array | None = None
) -> Array:
    """At which, by the estimated K, each column of z has this vapour fraction."""

    def excess(temperature: Array) -> Array:
        k = _estimate_k(mixture, temperature, pressure)
        x = z / (1 - vapor_frac + vapor_frac * k)
        return np.log((k * x).sum(axis=0) / x.sum(axis=0))

    low, high = (np.full(z.shape[1], limit) for limit in mixture.temperature_range)
    temperature = np.maximum(300.0, 1.5 * low) if start is None else start
    for _ in range(30):
        here = excess(temperature)
        if np.abs(here).max() < 1e-4:
            break
        low, high = np.where(here < 0, temperature, low), np.where(here > 0, temperature, high)
        slope = (excess(temperature / (1 + 1e-6)) - here) / 1e-6  # in 1/T, which is nearly linear
        further = temperature / (1 + np.clip(np.nan_to_num(-here / slope), -0.3, 0.3))
        temperature = np.where((low <= further) & (further <= high), further, (low + high) / 2)
    return temperature


def _estimate_k(mixture: Mixture, temperature: Array, pressure: Any) -> Array:
    return np.exp(np.clip(mixture.estimate_log_k(temperature, pressure), -60, 60))


def _end_temperatures(problem: ColumnData, distillate: float) -> Array:
    """Those of a sharp split."""
    fed, pressure = problem.fed, problem.pressure[[0, -1]]
    order = np.argsort(-_volatilities(problem)[1][:, 0])
    top = np.zeros(fed.size)
    top[order] = np.diff(np.minimum(np.cumsum(fed[order]), distillate), prepend=0.0)
    z = np.column_stack([top, np.maximum(fed - top, 0.0)])
    boiled = np.array([problem.has_vapor_distillate, 0.0])
    return flash_temperature(problem.mixture, z / z.sum(axis=0), pressure, boiled)


def _volatilities(problem: ColumnData) -> tuple[Array, Array]:
    """A temperature that is typical of the column, and ln K there."""
    z, pressure = problem.fed[:, None] / problem.fed.sum(), problem.pressure[0]
    middle = flash_temperature(problem.mixture, z, pressure, 0.5)
    return middle, problem.mixture.estimate_log_k(middle, pressure)


def _overflow(problem: ColumnData, reflux_ratio: float, distillate: float) -> tuple[Array, Array]:
    fed = problem.feed.sum(axis=1)
    liquid = reflux_ratio * distillate + np.cumsum(fed - problem.feed_vapor - problem.liquid_drawn)
    net = np.cumsum(fed - problem.liquid_drawn - problem.vapor_drawn) - distillate
    vapor = np.append(distillate, (liquid - net)[:-1])
    return np.append(liquid[:-1], net[-1]), vapor


def _rescaling(top: Array, bottom: Array, distillate: float) -> Array:
    def factors(log_theta: float) -> Array:
        return (top + bottom) / (top + np.exp(log_theta) * bottom)

    def excess(log_theta: float) -> float:
        return top @ factors(log_theta) - distillate

    return factors(brentq(excess, -80, 80, xtol=1e-6) if excess(-80) > 0 > excess(80) else 0.0)
