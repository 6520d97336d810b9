"""A tube's profile to a given accuracy, which is measured against a finer solution."""

from dataclasses import dataclass

import numpy as np

from flowfly.errors import SolveError
from flowfly.models.axial.radau import NODES, Profile, edges_of, nodes_of
from flowfly.models.reactors.kinetic.collocation import SMOOTHING, Collocation, Tube, error_scales
from flowfly.models.reactors.kinetic.dispersion import mesh_excess, refine, start_up
from flowfly.models.reactors.kinetic.plug_flow import march

_TIGHTER = 30  # factor on the tolerance of each element, where errors add up or grow
_TRIES = 4
_SHIFT = 1e-7  # relative error in the position of a front that counts as none


@dataclass(frozen=True)
class Solution:
    profile: Profile
    finer: Profile
    has_settled: bool  # False if start-up led to no steady state, so that this one was sought


@np.errstate(all="ignore")
def resolve(tube: Tube, tolerance: float) -> Solution:
    """From the inputs alone, with room to spare, so that the mesh also serves inputs nearby."""
    refuse(tube, tube.feed[None], 0.0, "at the inlet")
    rough, has_settled = start_up(tube) if tube.mixing.any() else (None, True)

    def solved(near: Profile | None, aim: float) -> Profile:
        if near and tube.mixing.any():
            return refine(tube, near, aim)
        return march(tube, aim, tube.sizes(near) if near else None)

    aim = tolerance / 2
    profile = solved(rough, aim)
    for _ in range(_TRIES):
        aim /= _TIGHTER
        halved = _halved(tube, profile)
        finer = halved or solved(profile, aim)
        if distance(tube, profile, finer) <= tolerance / 4:
            refuse(tube, profile.points, tolerance * profile.sizes[:-1], "along the tube")
            return Solution(profile, finer, has_settled)
        profile = solved(profile, aim) if halved else finer
    raise SolveError(
        f"The profile of {tube.limits.reactor} is too sensitive to be found to {tolerance:g}: it "
        f"still changes on {profile.widths.size} elements, as at the very edge of a runaway."
    )


@np.errstate(all="ignore")
def is_beyond_doubt(tube: Tube, profile: Profile, tolerance: float) -> bool:
    """Whether this is the only solution, and accurate. That is far quicker than `resolve`."""
    equations = Collocation(tube, profile.widths, SMOOTHING * tube.sizes(profile))
    if tube.mixing.any():
        points = np.vstack([profile.points, tube.feed])
        feedback = tube.terms(points, np.zeros(len(points)), equations.trace).feedback
        if not np.allclose(feedback, feedback[0], rtol=1e-9, atol=0):  # not linear
            return False
    if not mesh_excess(equations, profile, tolerance).max() <= 5:
        return False
    halved = _halved(tube, profile)
    return halved is not None and distance(tube, profile, halved) <= tolerance / 2


def refuse(tube: Tube, points: np.ndarray, slack: np.ndarray | float, where: str) -> None:
    if refusal := tube.limits.refusal(points, slack, where):
        raise refusal


def distance(tube: Tube, profile: Profile, other: Profile) -> float:
    """The largest relative difference, at the nodes of both and between them."""
    between = np.append(0, NODES[:-1]) / 2 + NODES / 2
    places = [np.zeros(1)]
    for widths in (profile.widths, other.widths):
        wide = widths > 10 * _SHIFT * edges_of(widths)[1:]
        inside = edges_of(widths)[:-1, None] + widths[:, None] * between
        places += [nodes_of(widths)[wide].ravel(), inside[wide].ravel()]
    z = np.concatenate(places)
    ours, theirs = (
        tube.flows(profile)(z),
        tube.flows(other)(np.outer([1 - _SHIFT, 1, 1 + _SHIFT], z)),
    )
    gaps = np.abs(ours - np.clip(ours, theirs.min(axis=0), theirs.max(axis=0)))
    e = np.clip(np.searchsorted(edges_of(profile.widths), z) - 1, 0, profile.widths.size - 1)
    magnitudes = np.maximum(np.abs(profile.values).max(axis=1), np.abs(profile.points[:-1:5]))[e]
    return float(
        np.max(gaps / error_scales(magnitudes, tube.sizes(other), np.ptp(other.points[:, -1])))
    )


def _halved(tube: Tube, profile: Profile) -> Profile | None:
    widths = np.repeat(profile.widths / 2, 2)
    y = Collocation(tube, widths, SMOOTHING * tube.sizes(profile)).solve(profile.on(widths).values)
    return None if y is None else tube.profile(widths, y)
