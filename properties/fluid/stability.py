"""The tangent-plane test of Michelsen (1982): which further phase would form, or nearly so."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from flowfly.properties.fluid.result import FlashResult, Part, ratios
from flowfly.properties.phases.activity import ActivityLiquid
from flowfly.properties.phases.mixture import LIQUID, SECOND_LIQUID, VAPOR, Phase
from flowfly.types import Array

UNSTABLE = 1e-8  # the extent of a trial phase above which it would form
_SUBSTITUTIONS = 300
_ACCELERATE_EVERY = 5
_PURE_TRIALS = 6  # of the nearly pure liquids, the likeliest so many are followed
_HOTTEST_LIQUID = 1.1  # T/Tc of a compound that a trial liquid starts from


def stationary_points(result: FlashResult) -> list[Part]:
    """The stationary points of the tangent-plane distance, but for the phases that are present.

    The one that is nearest to forming, or furthest beyond that, comes first.
    """
    mixture, z, plane = result.mixture, result.z, result.log_fugacity_coeff()
    known, found = [phase for _, phase in result.present.values()], []

    def trial(kind: str, log_ratio: Array) -> Phase:
        amounts = z * ratios(log_ratio)
        fractions = (amounts / amounts.sum()).tolist()
        return mixture.phase(kind, result.temperature, result.pressure, fractions)

    def improved(kind: str, stops_early: bool, log_ratio: Array) -> Array | None:
        phase = trial(kind, log_ratio)
        if stops_early and any(mixture.are_same(phase, other) for other in known):
            return None
        return plane - phase.log_fugacity_coeff

    for kind, start, stops_early in _trials(result, plane):
        log_ratio = fixed_point(partial(improved, kind, stops_early), start)
        phase, extent = trial(kind, log_ratio), float(np.log(z @ ratios(log_ratio)))
        if np.isfinite(extent) and not any(mixture.are_same(phase, other) for other in known):
            known.append(phase)
            found += [(extent, phase)] * mixture.admits(phase)
    return sorted(found, key=lambda part: -part[0])


def _trials(result: FlashResult, plane: Array) -> Iterator[tuple[str, Array, bool]]:
    """Each trial phase's kind and ln(amount/z), and whether it may stop near a known phase."""
    mixture, present = result.mixture, result.present
    conditions = result.temperature, result.pressure
    log_k = mixture.estimate_log_k(*conditions)
    if mixture.has_trivial_solution:
        own = [phase for _, phase in present.values() if phase.root is not None]
        base = plane - own[0].log_fugacity_coeff if own else 0 * plane
        sides = (
            ((VAPOR, 1), (LIQUID, -1)) if len(own) < 2 else [(VAPOR, 1)] * (VAPOR not in present)
        )
        yield from ((kind, base + side * log_k, False) for kind, side in sides)
    elif VAPOR not in present:
        yield VAPOR, plane, False
    elif len(present) == 1:
        yield LIQUID, plane - log_k, False
    if mixture.free_water and SECOND_LIQUID not in present:
        water = mixture.phase(SECOND_LIQUID, *conditions, result.z.tolist())
        yield SECOND_LIQUID, plane - water.log_fugacity_coeff, False
    if mixture.may_split:
        pure = np.eye(result.z.size)[_condensable(result)].tolist()
        starts = [plane - mixture.phase(LIQUID, *conditions, x).log_fugacity_coeff for x in pure]
        # The first step from a pure liquid tells how near that is to forming.
        starts.sort(key=lambda start: -(result.z @ ratios(start)))
        yield from ((LIQUID, start, True) for start in starts[:_PURE_TRIALS])


def _condensable(result: FlashResult) -> list[int]:
    mixture, liquid = result.mixture, result.mixture.liquid
    if isinstance(liquid, ActivityLiquid):
        places = liquid.solvents
    else:
        hottest = (_HOTTEST_LIQUID * (c.temperature_crit or 0) for c in mixture.compounds)
        places = [i for i, limit in enumerate(hottest) if result.temperature < limit]
    water = mixture.free_water.place if mixture.free_water else None
    return [i for i in places if result.z[i] > 0 and i != water]


def fixed_point(
    improved: Callable[[Array], Array | None],
    point: Array,
    tolerance: float = 1e-11,
    iterations: int = _SUBSTITUTIONS,
) -> Array:
    """Successive substitution, accelerated by the dominant eigenvalue. None stops it."""
    last = 0 * point
    for count in range(1, iterations):
        if (better := improved(point)) is None:
            break
        step, point = better - point, better
        if not (size := np.abs(step).max()) > tolerance:
            break
        rate = np.vdot(step, step) / np.vdot(last, step) if count > 1 else 0.0
        if rate < -0.5:  # it oscillates, as with strong negative deviations from Raoult's law
            point, step = point + step * rate / (1 - rate), step * np.nan
        elif count % _ACCELERATE_EVERY == 0 and 0 < rate < 1:
            point = point + step * min(rate / (1 - rate), 0.5 / size)
        last = step
    return point
