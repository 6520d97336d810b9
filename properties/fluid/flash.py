"""The flash at a given temperature and pressure, in numbers.

It gives a state's equations their initial values, and checks their answer. Phases are added one at
a time, as the stability test finds them, and converged by successive substitution.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import combinations

import numpy as np
from scipy.optimize import brentq

from flowfly.errors import InputError
from flowfly.properties.fluid.result import FlashResult, Part, named, ratios
from flowfly.properties.fluid.stability import UNSTABLE, fixed_point, stationary_points
from flowfly.properties.phases.mixture import LIQUID, SECOND_LIQUID, VAPOR, Mixture, Phase
from flowfly.types import Array

SAME_ROOT = 1e-6  # difference in the logarithm that stands for a root
_ROUNDS = 5  # of the stability test
_ROUND_OFF = 1e-12  # in g/RT
_REMOTE = -0.5  # the extent below which a second liquid is not treated as incipient


def flash(mixture: Mixture, z: Array, temperature: float, pressure: float) -> FlashResult:
    """The stable state at this temperature and pressure."""
    return _flash(mixture, tuple(z.tolist()), float(temperature), float(pressure))


@lru_cache(maxsize=256)  # a feed is checked after every solve, and seldom changes
@np.errstate(all="ignore")
def _flash(mixture: Mixture, fractions: tuple, temperature: float, pressure: float) -> FlashResult:
    result = _single_phase(mixture, fractions, temperature, pressure)
    if not mixture.liquids:
        return result
    for remaining in reversed(range(_ROUNDS)):
        trials = stationary_points(result)
        unstable = [phase for extent, phase in trials if extent > UNSTABLE]
        candidates = (_with_phase(result, phase) for phase in unstable if remaining)
        if (better := next(filter(None, candidates), None)) is None:
            break
        result = better
    if mixture.free_water and unstable and list(result.parts) == [SECOND_LIQUID]:
        raise InputError(
            f"At {temperature:.6g} K and {pressure:.6g} Pa the first liquid would be more than "
            'half water, so liquid_phases="free_water" does not suit. Use 2, or the method nrtl.'
        )
    for trial in trials[len(unstable) :]:
        result = _with_incipient(result, trial)
    return replace(result, has_further_liquid=bool(unstable))


def is_stable(result: FlashResult) -> bool:
    """Whether no other division of the mixture that is allowed has less Gibbs energy."""
    stable = flash(result.mixture, result.z, result.temperature, result.pressure)
    if not stable.mean("mixing_gibbs") < result.mean("mixing_gibbs") - UNSTABLE:
        return True
    # With one liquid allowed, a liquid that would split stands, with a warning.
    return len(result.mixture.liquids) == 1 and would_split(result)


@np.errstate(all="ignore")
def would_split(result: FlashResult) -> bool:
    """Whether the first liquid is present, and would by itself form two liquids."""
    mixture = result.mixture
    if not mixture.may_split or result.extent(LIQUID) <= 0:
        return False
    liquid = result.parts[LIQUID][1]
    alone = replace(result, z=np.array(liquid.x), parts={LIQUID: (1.0, liquid)})
    trials = (phase for extent, phase in stationary_points(alone) if extent > UNSTABLE)
    return any(VAPOR not in (named(mixture, [(1, liquid), (1, p)]) or ()) for p in trials)


def _single_phase(mixture: Mixture, z: tuple, temperature: float, pressure: float) -> FlashResult:
    """Of all that the mixture could be as one phase, that with the least Gibbs energy."""
    kinds = mixture.kinds if mixture.free_water else mixture.kinds[:2]
    phases = [mixture.phase(kind, temperature, pressure, list(z)) for kind in kinds]
    possible = [p for p in phases if np.isfinite(p.log_fugacity_coeff).all()]
    if not (possible := [p for p in possible if mixture.admits(p)] or possible):
        raise InputError(
            f"By {mixture.method} there is no phase at {temperature:.6g} K and {pressure:.6g} Pa."
        )
    part = 1.0, min(possible, key=lambda phase: np.dot(z, phase.log_fugacity_coeff))
    parts = named(mixture, [part]) or {VAPOR: part}
    return FlashResult(mixture, np.array(z), temperature, pressure, parts)


def _with_phase(result: FlashResult, trial: Phase) -> FlashResult | None:
    """A state of less Gibbs energy with this phase, beside the others or in place of one."""
    mixture, present = result.mixture, [phase for _, phase in result.present.values()]
    sizes = [size for size in (len(present), len(present) - 1) if 0 < size < 3]
    for kept in (kept for size in sizes for kept in combinations(present, size)):
        *others, new = parts = _converge(result, [*kept, trial])
        parts = [part for part in parts if part[0] > 0]
        phases = [phase for _, phase in parts]
        is_new = new[0] > 0 and not any(mixture.are_same(*two) for two in combinations(phases, 2))
        if is_new and all(map(mixture.admits, phases)) and (found := named(mixture, parts)):
            better = replace(result, parts=found)
            slack = _ROUND_OFF if len(others) == len(present) else -_ROUND_OFF
            if better.mean("mixing_gibbs") < result.mean("mixing_gibbs") + slack:
                return better
    return None


def _with_incipient(result: FlashResult, trial: Part) -> FlashResult:
    """With this stationary point as an incipient phase, if it has a name that is still free."""
    mixture, (extent, phase) = result.mixture, trial
    trial = min(extent, 0.0), phase
    parts = named(mixture, [*result.parts.values(), trial]) or {}
    # On the phase boundary, the other phase tells better than its density what a phase is.
    keeps_names = all(parts.get(name) is part for name, part in result.parts.items())
    is_remote = parts.get(SECOND_LIQUID) is trial and extent < _REMOTE and not mixture.free_water
    if not parts or is_remote or not (keeps_names or extent > -UNSTABLE):
        return result
    are_own = all(is_on_own_root(name, phase) for name, (_, phase) in parts.items())
    return replace(result, parts=parts) if are_own else result


def is_on_own_root(name: str, phase: Phase) -> bool:
    """Whether a vapour has the lightest root of its equation of state, or a liquid the densest."""
    if phase.root is None:
        return True
    own = phase.mixture.phase(name, phase.temperature, phase.pressure, phase.x)
    return bool(abs(own.root - phase.root) < SAME_ROOT)


def _converge(result: FlashResult, phases: Sequence[Phase]) -> list[Part]:
    """The equilibrium among phases of these kinds, of which some may vanish."""
    mixture, conditions = result.mixture, (result.temperature, result.pressure)
    kinds = [phase.kind for phase in phases]
    if mixture.has_trivial_solution and len(own := [p for p in phases if p.root is not None]) > 1:
        lightest = max(own, key=lambda phase: phase.reduced_volume)
        vapor = None if mixture.is_liquid_root(lightest) else lightest
        kinds = [VAPOR if p is vapor else LIQUID if p in own else p.kind for p in phases]

    def divided(log_phi: Array) -> list[Part]:
        weights = ratios(log_phi.min(axis=0) - log_phi)
        beta = _phase_fractions(result.z, weights)
        x = weights * (result.z / (beta @ weights))
        rows = zip(kinds, (x / x.sum(axis=1, keepdims=True)).tolist(), beta.tolist(), strict=True)
        return [(share, mixture.phase(kind, *conditions, row)) for kind, row, share in rows]

    def improved(log_phi: Array) -> Array:
        return np.array([phase.log_fugacity_coeff for _, phase in divided(log_phi)])

    first = np.array([phase.log_fugacity_coeff for phase in phases], dtype=float)
    return divided(fixed_point(improved, first) if mixture.k_depends_on_composition else first)


def _phase_fractions(z: Array, weights: Array) -> Array:
    """The Rachford-Rice problem for two or three phases, with x in proportion to `weights`."""
    for pair in map(list, combinations(range(len(weights)), 2)):
        beta, share = (
            np.zeros(len(weights)),
            _second_fraction(z, weights[pair[1]] / weights[pair[0]]),
        )
        beta[pair] = 1 - share, share
        sums = weights @ (z / (beta @ weights))
        if len(weights) == 2 or np.delete(sums, pair)[0] <= 1 + 1e-10:
            return beta
    # All three are present, at the minimum of Michelsen's convex function Σβ − Σ z ln(Σβ w).
    beta = np.full(3, 1 / 3)
    for _ in range(60):
        shares = weights / (beta @ weights)
        step = np.linalg.lstsq((shares * z) @ shares.T, shares @ z - 1, rcond=1e-14)[0]
        beta += step / max(1.0, np.max(-step / beta) / 0.9)
        if not np.abs(step / beta).max() > 1e-13:
            break
    return beta


def _second_fraction(z: Array, k: Array) -> float:
    if not imbalance(z, k, 0.0) > 0:
        return 0.0
    if not imbalance(z, k, 1.0) < 0:
        return 1.0
    return brentq(lambda v: imbalance(z, k, v), 0.0, 1.0, xtol=1e-16, disp=False)


def imbalance(z: Array, k: Array, vapor_frac: float) -> float:
    """ln(Σy/Σx), which is Rachford and Rice's function in a form that is nearly linear."""
    x = z / (1 - vapor_frac + vapor_frac * k)
    return np.log(k @ x / x.sum())
