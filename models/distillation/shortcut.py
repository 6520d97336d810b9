"""First guesses at a column: its split by Fenske's equation, its profile by constant overflow."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import solve_banded
from scipy.optimize import brentq
from scipy.special import expit

from flowfly.models.distillation.problem import LATENT_HEAT, Ends, Problem, Spec
from flowfly.properties.vle.mixture import Mixture
from flowfly.solver.program import Array

TRACE = 1e-30  # of the whole feed; each stage is fed this of everything, so logarithms exist
_REFLUXES = np.geomspace(0.2, 60, 18)
_USUAL_REFLUX = 2.0
_SHARES = expit(np.linspace(-6, 6, 41))  # of the products, that is distillate
_SWEEPS = 25
_SENSIBLE = 0.15  # heat, in latent heats, that changes K by a factor of e
_TROUTON = 88.0  # J/(mol K): latent heat per boiling point


def guess_rates(problem: Problem, specs: Sequence[Spec]) -> list[tuple[float, float]]:
    """Reflux ratios and distillate rates that may come near the specifications, best first."""
    mixture, total = problem.mixture, problem.fed.sum()
    products = total - problem.drawn
    kept = (problem.fed + TRACE * total) * products / total
    middle = saturation_temperature(mixture, kept[:, None] / products, problem.pressure[:1])
    log_k = mixture.estimate_log_k(middle, problem.pressure[:1])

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
            saturation_temperature(mixture, f / f.sum(axis=0), p, is_dew) for f, p, is_dew in sides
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

    guesses = []
    while np.isfinite(cost).any() and len(guesses) < 3:
        best = int(np.nanargmin(cost))
        guesses.append((float(reflux[best]), float(rate[best])))
        cost[np.abs(share - share[best]) < 0.08] = np.inf
    return guesses


def vapor_from(quality: float) -> float:
    """About what a mole of feed adds to a column's vapour, with its subcooling or superheat."""
    vapor_frac = min(max(quality, 0.0), 1.0)
    return vapor_frac + _SENSIBLE * min(max(quality - vapor_frac, -2.0), 2.0)


def least_reflux(problem: Problem, distillate: float) -> float:
    """The reflux ratio below which, at constant overflow, some stage would run dry."""
    liquid, vapor = _overflow(problem, 0.0, distillate)
    return float(max(-liquid[:-1].min(), -vapor[1:].min(), 0.0) / distillate)


def guess_profile(problem: Problem, reflux_ratio: float, distillate: float) -> tuple[Array, ...]:
    """x, y, temperature, liquid flow and vapour flow, whose first is the distillate.

    The component balances are linear at given K, and the bubble points give new K. After each
    sweep the split is rescaled to the distillate rate, which is Holland's theta method.
    """
    mixture, pressure = problem.mixture, problem.pressure
    liquid, vapor = _overflow(problem, reflux_ratio, distillate)
    liquid_out, vapor_out = liquid + problem.liquid_drawn, vapor + problem.vapor_drawn
    if not problem.has_vapor_distillate:
        liquid_out[0], vapor_out[0] = liquid[0] + distillate, 0.0
    feed = problem.feed.T + TRACE * problem.fed.sum()
    x = np.outer(problem.fed / problem.fed.sum(), np.ones(pressure.size))
    temperature = saturation_temperature(mixture, x, pressure)
    for _ in range(_SWEEPS):
        k = np.exp(np.clip(mixture.estimate_log_k(temperature, pressure), -60, 60))
        bands = np.array([-vapor * k, liquid_out + vapor_out * k, -liquid + 0 * k])
        bands[0, :, 0] = bands[2, :, -1] = 0.0  # the components are solved as one, end to end
        x = np.abs(solve_banded((1, 1), bands.reshape(3, -1), feed.ravel()).reshape(k.shape))
        top = distillate * x[:, 0] * (k[:, 0] if problem.has_vapor_distillate else 1)
        x *= _rescaling(top, liquid[-1] * x[:, -1], distillate)[:, None]
        x = np.maximum(x / x.sum(axis=0), TRACE**2)
        change = saturation_temperature(mixture, x, pressure, start=temperature) - temperature
        temperature = temperature + 0.6 * change
        if np.abs(change).max() < 0.05:
            break
    temperature = saturation_temperature(mixture, x, pressure, start=temperature)
    y = np.maximum(x * np.exp(mixture.estimate_log_k(temperature, pressure)), TRACE**2)
    return x, y / y.sum(axis=0), temperature, liquid, vapor


def saturation_temperature(
    mixture: Mixture, z: Array, pressure: Array, is_dew: bool = False, start: Array | None = None
) -> Array:
    """Bubble or dew points by the estimated K, for the compositions in the columns of z."""
    side, (low, high) = -1 if is_dew else 1, mixture.temperature_range

    def excess(temperature: Array) -> Array:
        log_k = np.clip(mixture.estimate_log_k(temperature, pressure), -300, 300)
        return np.log((z * np.exp(side * log_k)).sum(axis=0))

    temperature = np.full(z.shape[1], max(300.0, 1.5 * low)) if start is None else start
    for _ in range(30):
        here = excess(temperature)
        if np.abs(here).max() < 1e-4:
            break
        slope = (excess(temperature / (1 + 1e-6)) - here) / 1e-6  # in 1/T, which is nearly linear
        step = np.clip(np.nan_to_num(-here / slope), -0.3, 0.3)
        temperature = np.clip(temperature / (1 + step), low, high)
    return temperature


def _overflow(problem: Problem, reflux_ratio: float, distillate: float) -> tuple[Array, Array]:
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
