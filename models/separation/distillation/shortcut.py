"""Estimates for a column: its split by the Fenske equation, and its profile by a tearing method."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.linalg import solve_banded
from scipy.optimize import brentq
from scipy.special import expit

from flowfly.properties.fluid.saturation import flash_at_quality
from flowfly.properties.fluid.search import flash_at
from flowfly.properties.phases.mixture import PHASES, Mixture
from flowfly.types import Array, Numeric

from .column_data import ColumnData
from .specifications import LATENT_HEAT, PRODUCTS, End, Spec

TRACE = 1e-30  # of the whole feed; each stage is fed this of everything, so logarithms exist
_REFLUXES = np.geomspace(0.2, 60, 18)
_TYPICAL_REFLUX = 2.0
_SPLITS = expit(np.linspace(-6, 6, 41))  # distillate, as a fraction of both products
_SWEEPS = 25
_TROUTON = 88.0  # J/(mol K): latent heat per boiling point


def guess_rates(data: ColumnData, specs: Sequence[Spec]) -> list[tuple[float, float]]:
    """Reflux ratios and distillate rates that may come near the specifications, best first."""
    mixture, total = data.mixture, data.fed.sum()
    products = total - data.drawn
    kept = (data.fed + TRACE * total) * products / total
    middle, log_k = _volatilities(data)
    share = data.distillate_share

    # Sharp splits need distillate rates close to the sum of the lightest components.
    cuts = np.cumsum(kept[np.argsort(-log_k[:, 0])])[:-1] / products
    near = np.outer(cuts, 1 + np.array([-0.03, -0.01, -0.003, 0.003, 0.01, 0.03])).ravel()
    splits = np.unique(np.concatenate([_SPLITS, near[(near > 1e-4) & (near < 0.998)]]))
    given = {(spec.kind, spec.product): spec.value for spec in specs}
    if ("flow_mol", "distillate") in given:
        splits = np.array([min(given["flow_mol", "distillate"] / share / products, 0.999)])
    refluxes = (
        [share * given["reflux_ratio", None]] if ("reflux_ratio", None) in given else _REFLUXES
    )
    split, reflux = (grid.ravel() for grid in np.meshgrid(splits, refluxes, indexing="ij"))

    if data.ends == 1:
        split, reflux = splits, np.maximum(reflux_without_end(data, splits * products), 0.0)
    rate = split * products
    boilup = (reflux + 1) * rate - data.feed_vapor.sum() + data.vapor_drawn.sum()
    # With next to no reflux, the boil-up still strips the liquid below the feed.
    contact = np.where(
        reflux < _REFLUXES[0], np.clip(boilup / (products - rate), reflux, 1), reflux
    )
    stages = 1 + (data.efficiency.sum() - data.ends) * contact / (contact + _TYPICAL_REFLUX)
    spread = np.minimum(stages, 4 + 8 * contact) * log_k  # little reflux pinches a long column
    low, high = -spread.max(axis=0) - 40, -spread.min(axis=0) + 40
    for _ in range(30):  # bisection for the Fenske split, at all grid points at once
        cut = (low + high) / 2
        is_over = kept @ expit(spread + cut) > split * products
        low, high = np.where(is_over, low, cut), np.where(is_over, cut, high)
    flows = [kept[:, None] * (expit(side * (spread + cut)) + TRACE) for side in (1, -1)]

    totals = [flow.sum(axis=0) for flow in flows]
    z, temperatures = [flows[k] / totals[k] for k in range(2)], [middle, middle]
    if any(spec.kind == "temperature" for spec in specs):
        sides = zip(z, data.pressure[[0, -1]], (data.vapor_overhead, 0), strict=True)
        temperatures = [flash_temperature(mixture, x, p, float(dew)) for x, p, dew in sides]
    if share < 1:  # the vent takes the gases, and the distillate is the liquid that they leave
        vented, top = data.vapor_overhead, data.pressure[0]
        at = flash_temperature(mixture, z[0], top, vented)
        x = z[0] / (share + vented * _estimate_k(mixture, at, top, _log_gamma(mixture, at, z[0])))
        z[0] = x / x.sum(axis=0)
    latent = min(_TROUTON * middle[0], LATENT_HEAT)
    duties = -latent * (reflux + 1 - data.vapor_overhead) * rate, latent * boilup
    returned, common = (reflux * rate, np.maximum(boilup, 1e-3 * rate)), (data.fed, mixture.mw)
    totals[0] *= share
    ends = {
        p: End(totals[k], z[k], temperatures[k], returned[k], duties[k], *common)
        for k, p in enumerate(PRODUCTS)
    }
    cost = 0.01 * np.abs(split - 0.5)
    cost += 0.05 * np.abs(np.log(reflux / _TYPICAL_REFLUX)) if data.ends == 2 else 0.0
    cost += (boilup if data.has_reboiler else reflux) <= 0
    for spec in specs:
        error = spec.measure(ends, mixture.names, data.has_other_products) - spec.target(data)
        cost += np.log1p(np.abs(error)) * (1 if spec.component else 3)

    guesses: list[tuple[float, float]] = []
    while np.isfinite(cost).any() and len(guesses) < 3:
        best = int(np.nanargmin(cost))
        guesses.append((float(reflux[best]), float(rate[best])))
        cost[np.abs(split - split[best]) < 0.08] = np.inf
    return guesses


def guess_vent(data: ColumnData, specs: Sequence[Spec], temperature: float) -> float:
    """The vented part of the overhead that brings a mixed condenser nearest to this temperature."""
    rate = guess_rates(replace(data, vapor_overhead=0.0), specs)[0][1]
    z = np.repeat(_sharp_split(data, rate)[:, :1], _SPLITS.size, axis=1)
    reached = flash_temperature(data.mixture, z, data.pressure[0], _SPLITS)
    return float(_SPLITS[np.argmin(np.abs(reached - temperature))])


def reflux_without_end(data: ColumnData, distillate: Numeric) -> Numeric:
    """The reflux ratio that constant molar overflow gives a column that lacks one of its ends."""
    rising = data.feed_vapor.sum() - data.vapor_drawn.sum()
    return rising / distillate - 1 if data.has_condenser else 0 * distillate


def dry_stage_reflux(data: ColumnData, distillate: float) -> float:
    """The reflux ratio below which, at constant molar overflow, some stage would run dry."""
    liquid, vapor = _overflow(data, 0.0, distillate)
    return float(max(-liquid[:-1].min(), -vapor[1:].min(), 0.0) / distillate)


def guess_profile(data: ColumnData, reflux_ratio: float, distillate: float) -> tuple[Array, ...]:
    """x, y, temperature, liquid flow and vapour flow, whose first is the distillate.

    This is the bubble-point method at constant molar overflow, with Holland's theta method to
    meet the distillate rate. But each new temperature comes from a flash of all that leaves the
    stage, since a bubble point is too sensitive to dissolved gas.
    """
    mixture, pressure = data.mixture, data.pressure
    liquid, vapor = (
        np.maximum(flow, 1e-6 * distillate) for flow in _overflow(data, reflux_ratio, distillate)
    )
    liquid_out, vapor_out = liquid + data.liquid_drawn, vapor + data.vapor_drawn
    condensed = (1 - data.vapor_overhead) * distillate
    liquid_out[0], vapor_out[0] = liquid_out[0] + condensed, vapor_out[0] - condensed
    feed, boiled = data.feed.T + TRACE * data.fed.sum(), vapor_out / (liquid_out + vapor_out)
    coldest, hottest = _end_temperatures(data, distillate)
    temperature = np.linspace(coldest, hottest, pressure.size)
    log_gamma = _log_gamma(mixture, temperature, data.fed[:, None] + 0 * feed)
    for _ in range(_SWEEPS):
        k = _estimate_k(mixture, temperature, pressure, log_gamma)
        bands = np.array([-vapor * k, liquid_out + vapor_out * k, -liquid + 0 * k])
        bands[0, :, 0] = bands[2, :, -1] = 0.0  # the components are solved as one, end to end
        x = np.abs(solve_banded((1, 1), bands.reshape(3, -1), feed.ravel()).reshape(k.shape))
        top = distillate * x[:, 0] * (1 + data.vapor_overhead * (k[:, 0] - 1))
        z = x * _theta_correction(top, liquid[-1] * x[:, -1], distillate)[:, None]
        z *= 1 - boiled + boiled * k
        z /= z.sum(axis=0)
        change = _log_gamma(mixture, temperature, z / (1 - boiled + boiled * k)) - log_gamma
        log_gamma = log_gamma + 0.4 * change
        flashed = flash_temperature(mixture, z, pressure, boiled, temperature, log_gamma)
        if np.abs(flashed - temperature).max() < 0.05 and np.abs(change).max() < 0.01:
            break
        temperature += 0.6 * (flashed - temperature)
    k = _estimate_k(mixture, flashed, pressure, log_gamma)
    x = z / (1 - boiled + boiled * k)
    x, y = (np.maximum(phase / phase.sum(axis=0), TRACE**2) for phase in (x, k * x))
    return x, y, flashed, liquid, vapor


def flash_temperature(
    mixture: Mixture,
    z: Array,
    pressure: Numeric,
    vapor_frac: Numeric = 0.0,
    initial: Array | None = None,
    log_gamma: Numeric = None,
) -> Array:
    """The temperature at which, by the estimated K, each column of z has this vapour fraction.

    This is Newton's method on arrays, kept within a bracket, which SciPy's `newton` is not.
    """

    def excess(temperature: Array) -> Array:
        k = _estimate_k(mixture, temperature, pressure, log_gamma)
        x = z / (1 - vapor_frac + vapor_frac * k)
        return np.log((k * x).sum(axis=0) / x.sum(axis=0))

    low, high = (np.full(z.shape[1], limit) for limit in mixture.temperature_range)
    temperature = np.maximum(300.0, 1.5 * low) if initial is None else initial
    if log_gamma is None:
        log_gamma = _log_gamma(mixture, temperature, z)
    for _ in range(30):
        here = excess(temperature)
        if np.abs(here).max() < 1e-4:
            break
        low, high = np.where(here < 0, temperature, low), np.where(here > 0, temperature, high)
        derivative = (excess(temperature / (1 + 1e-6)) - here) / 1e-6  # in 1/T: nearly linear
        further = temperature / (1 + np.clip(np.nan_to_num(-here / derivative), -0.3, 0.3))
        temperature = np.where((low <= further) & (further <= high), further, (low + high) / 2)
    return temperature


def mixed_profile(data: ColumnData, distillate: float | None = None) -> tuple[Array, ...]:
    """As `guess_profile`, with every stage like one flash of all feeds. It suits an absorber.

    The flash is adiabatic, unless it is to give a `distillate`.
    """
    mixture, total, count = data.mixture, data.fed.sum(), data.pressure.size
    z, pressure = (data.fed + TRACE * total) / total, float(data.pressure.mean())
    mixed = flash_at(mixture, z, "enth_mol", data.feed_enthalpy.sum() / total, pressure)
    if distillate is not None or not 0 < mixed.quality < 1:
        share = min(max(mixed.vapor_frac if distillate is None else distillate / total, 0.01), 0.99)
        mixed = flash_at_quality(mixture, z, share, pressure=pressure)
    x, y = (np.maximum(np.outer(mixed.parts[p][1].x, np.ones(count)), TRACE**2) for p in PHASES)
    overhead, flat = mixed.vapor_frac * (total - data.drawn), np.ones(count)
    flows = (total - data.drawn - overhead) * flat, overhead * flat
    return x, y, mixed.temperature * flat, *flows


def _estimate_k(
    mixture: Mixture, temperature: Array, pressure: Numeric, log_gamma: Numeric
) -> Array:
    return np.exp(np.clip(mixture.estimate_log_k(temperature, pressure) + log_gamma, -60, 60))


def _log_gamma(mixture: Mixture, temperature: Array, amounts: Array) -> Array:
    """What the liquid's composition adds to the estimated ln K."""
    x = np.maximum(amounts, TRACE**2)
    with_x, without = (
        mixture.estimate_log_k(temperature, 1.0, z) for z in (x / x.sum(axis=0), None)
    )
    return with_x - without


def _end_temperatures(data: ColumnData, distillate: float) -> Array:
    """The temperatures of the condenser and the reboiler, for a sharp split."""
    boiled, pressure = np.array([data.vapor_overhead, 0.0]), data.pressure[[0, -1]]
    return flash_temperature(data.mixture, _sharp_split(data, distillate), pressure, boiled)


def _sharp_split(data: ColumnData, distillate: float) -> Array:
    """The compositions of the overhead and the bottoms, if the lightest components go overhead."""
    fed, order = data.fed, np.argsort(-_volatilities(data)[1][:, 0])
    top = np.zeros(fed.size)
    top[order] = np.diff(np.minimum(np.cumsum(fed[order]), distillate), prepend=0.0)
    z = np.column_stack([top, np.maximum(fed - top, 0.0)])
    return z / z.sum(axis=0)


def _volatilities(data: ColumnData) -> tuple[Array, Array]:
    """A temperature that is typical of the column, and ln K there."""
    z, pressure = data.fed[:, None] / data.fed.sum(), data.pressure[0]
    middle = flash_temperature(data.mixture, z, pressure, 0.5)
    # Half of ln γ: the feed's liquid is not that of the stages where the products are purified.
    log_gamma = _log_gamma(data.mixture, middle, z) / 2
    return middle, data.mixture.estimate_log_k(middle, pressure) + log_gamma


def _overflow(data: ColumnData, reflux_ratio: float, distillate: float) -> tuple[Array, Array]:
    """The liquid and vapour flows at constant molar overflow."""
    fed = data.feed.sum(axis=1)
    liquid = reflux_ratio * distillate + np.cumsum(fed - data.feed_vapor - data.liquid_drawn)
    net = np.cumsum(fed - data.liquid_drawn - data.vapor_drawn) - distillate
    vapor = np.append(distillate, (liquid - net)[:-1])
    return np.append(liquid[:-1], net[-1]), vapor


def _theta_correction(top: Array, bottom: Array, distillate: float) -> Array:
    """The factor on each component's flows that gives this distillate rate."""

    def factors(log_theta: float) -> Array:
        return (top + bottom) / (top + np.exp(log_theta) * bottom)

    def excess(log_theta: float) -> float:
        return top @ factors(log_theta) - distillate

    return factors(brentq(excess, -80, 80, xtol=1e-6) if excess(-80) > 0 > excess(80) else 0.0)
