"""A profile with axial dispersion and its mesh: the one that a reactor full of feed settles to.

The start-up is simulated by an SDIRK method, a one-step method whose mesh can follow a front from
each step to the next. SciPy's BDF is twice as quick on a fixed mesh, but then nothing controls the
error in space. Restarted on each new mesh, it failed on six of eight reactors that ignite.
"""

from contextlib import suppress

import numpy as np

from flowfly.errors import FlowflyError, SolveError
from flowfly.models.axial.radau import MOST_ELEMENTS, Profile, RadauMesh
from flowfly.types import Array

from .boundary_value import SMOOTHING, BoundaryValueProblem, error_scales
from .collocation import Collocation
from .plug_flow import ROUGH, growth_errors, plug_flow

_COARSE = 1e-3  # tolerance of the mesh during start-up
_TIME_TOLERANCE = 1e-2
_GAMMA = 1 - 0.5**0.5  # of the two-stage, L-stable SDIRK method
_SETTLED = 30.0  # residence times in one step
_MOST_STEPS, _MOST_WORK = 1000, 40_000  # the second counts each element in each step
_CONVECTIVE = 0.1  # growth rate over the Peclet number; from 1/4, a disturbance can spread upstream


def start_up(bvp: BoundaryValueProblem) -> tuple[Profile, bool]:
    """A rough steady profile, and whether it is known to be the one that start-up reaches."""
    sizes = bvp.rough_sizes
    with suppress(FlowflyError):  # plug flow may take a species below zero where this does not
        plug = plug_flow(bvp, ROUGH)
        sizes = bvp.sizes(plug)
        if _washes_out(bvp, plug):
            near = refine(bvp, _coarsened(bvp, plug), _COARSE)
            if _washes_out(bvp, near):
                return near, True
    mesh = RadauMesh.through(np.array([0.25, 0.5, 0.75]), bvp.taper.knots)
    reached, has_settled = _evolve(bvp, bvp.uniform(mesh, bvp.feed), _COARSE, sizes, in_time=True)
    if has_settled:
        return reached, True
    # It oscillates, or a thin front creeps along: seek a fully reacted profile, or a near one.
    farthest = reached.points[(np.abs(reached.points - bvp.feed) / sizes).sum(axis=1).argmax()]
    for guess in (bvp.uniform(mesh, farthest), reached):
        with suppress(SolveError):
            return refine(bvp, guess, _COARSE), False
    raise _no_profile(bvp, reached)


def refine(bvp: BoundaryValueProblem, profile: Profile, tolerance: float) -> Profile:
    """The steady profile near this one. The mesh is refined as the smoothing is reduced."""
    for aim in [*(t for t in (_COARSE, 1e-4) if t > tolerance), tolerance]:
        for attempt in range(40):
            assumed = bvp.sizes(profile)
            equations = _equations(bvp, profile.mesh, assumed, aim)
            y = equations.solve(profile.values)
            if y is None:
                profile, has_settled = _evolve(bvp, profile, aim, assumed, in_time=False)
                if not has_settled:
                    raise _no_profile(bvp, profile)
                continue
            profile = bvp.profile(profile.mesh, y)
            errors = mesh_errors(equations, profile, aim)
            if errors.max() <= 1 and attempt and (assumed < 2 * bvp.sizes(profile)).all():
                break
            profile = _adapt(bvp, profile, errors, join=attempt < 3)
        else:
            raise _no_profile(bvp, profile)
    return profile


def mesh_errors(equations: Collocation, profile: Profile, tolerance: float) -> Array:
    """Each element's error, as a multiple of the tolerance."""
    bvp = equations.bvp
    growth = bvp.growth(profile.values[:, -1], equations.positions[:, -1], equations.trace)
    per_length = 2 * growth / (1 + np.sqrt(1 + 4 * growth * bvp.inverse_peclet.max()))
    jumps = equations.errors(profile.values, tolerance * _scales(profile, bvp.sizes(profile)))
    return np.maximum(jumps, growth_errors(profile.mesh.widths * per_length, tolerance))


def _scales(profile: Profile, sizes: Array) -> Array:
    magnitudes = np.abs(profile.values).max(axis=1)
    return error_scales(magnitudes, sizes, np.ptp(profile.points[:, -1]))


def _equations(
    bvp: BoundaryValueProblem, mesh: RadauMesh, sizes: Array, tolerance: float
) -> Collocation:
    return Collocation(bvp, mesh, max(SMOOTHING, tolerance**2) * sizes)


def _adapt(
    bvp: BoundaryValueProblem, profile: Profile, errors: Array, join: bool = True
) -> Profile:
    mesh = profile.mesh.adapted(errors, bvp.taper.knots, join)
    if len(mesh) > MOST_ELEMENTS or mesh.widths.min() < 1e-14:
        raise _no_profile(bvp, profile)
    return profile if mesh == profile.mesh else profile.on(mesh)


def _coarsened(bvp: BoundaryValueProblem, plug: Profile) -> Profile:
    """Without the elements that are far narrower than dispersion reaches."""
    edges, narrowest = plug.mesh.edges, 1e-3 * min(bvp.inverse_peclet.max(), 1)
    _, firsts = np.unique((edges[1:-1] / narrowest).round(), return_index=True)
    kept = edges[1:-1][firsts]
    kept = kept[np.abs(kept[:, None] - bvp.taper.knots).min(axis=1) > narrowest / 2]
    return plug.on(RadauMesh.through(kept, bvp.taper.knots))


def _washes_out(bvp: BoundaryValueProblem, profile: Profile) -> bool:
    """Whether the flow washes out every disturbance, so that start-up can only end here."""
    positions, trace = np.append(0, profile.mesh.positions()), bvp.trace(profile)
    return (
        bvp.growth(profile.points, positions, trace).max() * min(bvp.inverse_peclet.max(), 1)
        < _CONVECTIVE
    )


def _evolve(
    bvp: BoundaryValueProblem, profile: Profile, tolerance: float, sizes: Array, in_time: bool
) -> tuple[Profile, bool]:
    """Step in time on a moving mesh. Returns the last profile, and whether it is steady.

    Unless `in_time`, the steps have no error control: that is pseudo-transient continuation.
    """
    duration, work = 1e-3, 0
    for _ in range(_MOST_STEPS if in_time else _MOST_STEPS // 4):
        if duration < 1e-20 or (work := work + len(profile.mesh)) > _MOST_WORK:
            break
        known = np.maximum(sizes, bvp.sizes(profile))
        equations, before = _equations(bvp, profile.mesh, known, tolerance), profile.values
        if in_time:
            y, error = _sdirk_step(equations, before, duration, known)
        else:
            y, error = equations.solve(before, past=(before, duration), accuracy=1e-5), 0.0
        if y is None or error > 1:
            duration *= 0.25 if y is None else max(0.2, 0.8 / error**0.5)
            continue
        after = bvp.profile(profile.mesh, y)
        known = np.maximum(known, after.sizes)
        scales = np.where(np.arange(known.size) < known.size - 1, known, _scales(after, known))
        errors = equations.errors(y, tolerance * scales)
        if errors.max() > 30:
            profile, duration = _adapt(bvp, profile, errors, join=False), duration / 2
            continue
        profile = _adapt(bvp, after, errors)
        steady = equations.solve(y) if duration > _SETTLED else None
        if steady is not None and (np.abs(steady - y) < ROUGH * scales[:, None]).all():
            return bvp.profile(after.mesh, steady), True
        duration = min(duration * min(4, 0.8 / (error + 1e-9) ** 0.5), 1e3 * _SETTLED)
    return profile, False


def _sdirk_step(
    equations: Collocation, before: Array, duration: float, sizes: Array
) -> tuple[Array | None, float]:
    """One step of second order, and its error as a multiple of the tolerance."""
    stage = equations.solve(before, past=(before, _GAMMA * duration), accuracy=1e-4)
    if stage is None:
        return None, np.inf
    past = before + (stage - before) * (1 - _GAMMA) / _GAMMA
    y = equations.solve(stage, past=(past, _GAMMA * duration), accuracy=1e-4)
    if y is None:
        return None, np.inf
    feed = equations.bvp.feed
    allowed = _TIME_TOLERANCE * np.maximum(sizes, np.abs(y))
    # A seed that is fed must be followed while it is still small.
    allowed = np.where(feed > 0, np.minimum(allowed, 0.05 * np.maximum(np.abs(y), feed)), allowed)
    allowed[..., -1] = _TIME_TOLERANCE * max(np.abs(y[..., -1] - feed[-1]).max(), 0.03 * feed[-1])
    return y, float(np.max(np.abs(y - past - (stage - before)) / allowed))


def _no_profile(bvp: BoundaryValueProblem, nearest: Profile) -> FlowflyError:
    points = np.where(np.abs(nearest.points) < 1e-3 * nearest.sizes, 0.0, nearest.points)
    return bvp.domain.violation(points, 0.0, "along the reactor") or SolveError(
        f"No steady profile was found for {bvp.domain.reactor}. Its reactions may run away: the "
        f"search ended with up to {nearest.sizes[-1]:.5g} K, on {len(nearest.mesh)} elements."
    )
