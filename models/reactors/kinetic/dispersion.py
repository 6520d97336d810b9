"""A profile with axial dispersion, and its mesh: the one that a tube full of feed settles to."""

from contextlib import suppress

import numpy as np

from flowfly.errors import FlowflyError, SolveError
from flowfly.models.axial.radau import POINTS, Profile, adapted, edges_of, nodes_of
from flowfly.models.reactors.kinetic.collocation import SMOOTHING, Collocation, Tube, error_scales
from flowfly.models.reactors.kinetic.plug_flow import MOST_ELEMENTS, ROUGH, growth_excess, march
from flowfly.types import Array

_COARSE = 1e-3  # tolerance of the mesh during start-up
_TIME_TOLERANCE = 1e-2
_GAMMA = 1 - 0.5**0.5  # of the two-stage, L-stable SDIRK method
_SETTLED = 30.0  # residence times in one step
_MOST_STEPS, _MOST_WORK = 1000, 40_000  # the second counts each element in each step
_CALM = 0.1  # rate of growth times l; from 1/4, a disturbance can spread upstream


def start_up(tube: Tube) -> tuple[Profile, bool]:
    """A rough steady profile, and whether it is known to be the one that start-up reaches."""
    sizes = tube.rough_sizes
    with suppress(FlowflyError):  # plug flow may overdraw a species where dispersion does not
        plug = march(tube, ROUGH)
        sizes = tube.sizes(plug)
        if _is_calm(tube, plug) and _is_calm(
            tube, near := refine(tube, _blurred(tube, plug), _COARSE)
        ):
            return near, True
    widths = np.diff(np.union1d(tube.knots, [0.25, 0.5, 0.75]))
    full = tube.profile(widths, np.tile(tube.feed, (widths.size, POINTS, 1)))
    reached, has_settled = _evolve(tube, full, _COARSE, sizes, in_time=True)
    if has_settled:
        return reached, True
    # It oscillates, or a thin front creeps along: seek a profile burnt out, or one near.
    farthest = reached.points[(np.abs(reached.points - tube.feed) / sizes).sum(axis=1).argmax()]
    burnt = tube.profile(widths, np.tile(farthest, (widths.size, POINTS, 1)))
    for guess in (burnt, reached):
        with suppress(SolveError):
            return refine(tube, guess, _COARSE), False
    raise _no_profile(tube, reached)


def refine(tube: Tube, profile: Profile, tolerance: float) -> Profile:
    """The steady profile near this one. Its mesh and its rate laws are sharpened by turns."""
    for aim in [*(t for t in (_COARSE, 1e-4) if t > tolerance), tolerance]:
        for attempt in range(40):
            equations = _equations(tube, profile.widths, tube.sizes(profile), aim)
            y = equations.solve(profile.values)
            if y is None:
                profile, has_settled = _evolve(
                    tube, profile, aim, tube.sizes(profile), in_time=False
                )
                if not has_settled:
                    raise _no_profile(tube, profile)
                continue
            assumed, profile = tube.sizes(profile), tube.profile(profile.widths, y)
            excess = mesh_excess(equations, profile, aim)
            if excess.max() <= 1 and attempt and (assumed < 2 * tube.sizes(profile)).all():
                break
            profile = _adapt(tube, profile, excess, join=attempt < 3)
        else:
            raise _no_profile(tube, profile)
    return profile


def mesh_excess(equations: Collocation, profile: Profile, tolerance: float) -> Array:
    """Each element's error, over what is allowed."""
    tube = equations.tube
    growth = tube.growth(profile.values[:, -1], equations.positions[:, -1], equations.trace)
    per_length = 2 * growth / (1 + np.sqrt(1 + 4 * growth * tube.mixing.max()))
    jumps = equations.excess(profile.values, tolerance * _scales(profile, tube.sizes(profile)))
    return np.maximum(jumps, growth_excess(profile.widths * per_length, tolerance))


def _scales(profile: Profile, sizes: Array) -> Array:
    magnitudes = np.abs(profile.values).max(axis=1)
    return error_scales(magnitudes, sizes, np.ptp(profile.points[:, -1]))


def _equations(tube: Tube, widths: Array, sizes: Array, tolerance: float) -> Collocation:
    return Collocation(tube, widths, max(SMOOTHING, tolerance**2) * sizes)


def _adapt(tube: Tube, profile: Profile, excess: Array, join: bool = True) -> Profile:
    widths = adapted(profile.widths, excess, tube.knots, join)
    if widths.size > MOST_ELEMENTS or widths.min() < 1e-14:
        raise _no_profile(tube, profile)
    return profile if np.array_equal(widths, profile.widths) else profile.on(widths)


def _blurred(tube: Tube, plug: Profile) -> Profile:
    """Without the elements that are far narrower than dispersion reaches."""
    edges, narrowest = edges_of(plug.widths), 1e-3 * min(tube.mixing.max(), 1)
    _, firsts = np.unique((edges[1:-1] / narrowest).round(), return_index=True)
    kept = edges[1:-1][firsts]
    kept = kept[np.abs(kept[:, None] - tube.knots).min(axis=1) > narrowest / 2]
    return plug.on(np.diff(np.union1d(kept, tube.knots)))


def _is_calm(tube: Tube, profile: Profile) -> bool:
    """Whether the flow washes out every disturbance, so that start-up has no choice."""
    positions, trace = np.append(0, nodes_of(profile.widths)), SMOOTHING * tube.sizes(profile)
    return tube.growth(profile.points, positions, trace).max() * min(tube.mixing.max(), 1) < _CALM


def _evolve(
    tube: Tube, profile: Profile, tolerance: float, sizes: Array, in_time: bool
) -> tuple[Profile, bool]:
    """Step in time on a moving mesh, faithfully or as fast as can be. Says if that has settled."""
    duration, work = 1e-3, 0
    for _ in range(_MOST_STEPS if in_time else _MOST_STEPS // 4):
        if duration < 1e-20 or (work := work + profile.widths.size) > _MOST_WORK:
            break
        known = np.maximum(sizes, tube.sizes(profile))
        equations, before = _equations(tube, profile.widths, known, tolerance), profile.values
        y, error = (
            _step(equations, before, duration, known)
            if in_time
            else (equations.solve(before, past=(before, duration), accuracy=1e-5), 0.0)
        )
        if y is None or error > 1:
            duration *= 0.25 if y is None else max(0.2, 0.8 / error**0.5)
            continue
        after = tube.profile(profile.widths, y)
        known = np.maximum(known, after.sizes)
        scales = np.where(np.arange(known.size) < known.size - 1, known, _scales(after, known))
        excess = equations.excess(y, tolerance * scales)
        if excess.max() > 30:
            profile, duration = _adapt(tube, profile, excess, join=False), duration / 2
            continue
        profile = _adapt(tube, after, excess)
        steady = equations.solve(y) if duration > _SETTLED else None
        if steady is not None and (np.abs(steady - y) < ROUGH * scales[:, None]).all():
            return tube.profile(after.widths, steady), True
        duration = min(duration * min(4, 0.8 / (error + 1e-9) ** 0.5), 1e3 * _SETTLED)
    return profile, False


def _step(
    equations: Collocation, before: Array, duration: float, sizes: Array
) -> tuple[Array | None, float]:
    """One step of second order, and its error over what is allowed."""
    stage = equations.solve(before, past=(before, _GAMMA * duration), accuracy=1e-4)
    if stage is None:
        return None, np.inf
    past = before + (stage - before) * (1 - _GAMMA) / _GAMMA
    y = equations.solve(stage, past=(past, _GAMMA * duration), accuracy=1e-4)
    if y is None:
        return None, np.inf
    feed = equations.tube.feed
    allowed = _TIME_TOLERANCE * np.maximum(sizes, np.abs(y))
    # A seed that is fed must be followed while it is still small.
    allowed = np.where(feed > 0, np.minimum(allowed, 0.05 * np.maximum(np.abs(y), feed)), allowed)
    allowed[..., -1] = _TIME_TOLERANCE * max(np.abs(y[..., -1] - feed[-1]).max(), 0.03 * feed[-1])
    return y, float(np.max(np.abs(y - past - (stage - before)) / allowed))


def _no_profile(tube: Tube, nearest: Profile) -> FlowflyError:
    points = np.where(np.abs(nearest.points) < 1e-3 * nearest.sizes, 0.0, nearest.points)
    return tube.limits.refusal(points, 0.0, "along the tube") or SolveError(
        f"No steady profile was found for {tube.limits.reactor}. Its reactions may run away: the "
        f"search ended with up to {nearest.sizes[-1]:.5g} K, on {nearest.widths.size} elements."
    )
