"""A tubular reactor's profile to a given accuracy, measured against a finer solution."""

from dataclasses import dataclass

import numpy as np

from flowfly.errors import SolveError
from flowfly.models.axial.radau import NODES, POINTS, Profile

from .boundary_value import BoundaryValueProblem, error_scales
from .collocation import Collocation
from .dispersion import mesh_errors, refine, start_up
from .plug_flow import plug_flow

_TIGHTER = 30  # factor on the tolerance of each element, where errors add up or grow
_TRIES = 4
_SHIFT = 1e-7  # relative error in the position of a front that counts as none


@dataclass(frozen=True)
class Solution:
    profile: Profile
    finer: Profile
    has_settled: bool  # False if start-up led to no steady state, and this one was found otherwise


@np.errstate(all="ignore")
def resolve(bvp: BoundaryValueProblem, tolerance: float) -> Solution:
    """Solve from the inputs alone, and so finely that the mesh also serves inputs nearby."""
    bvp.domain.check(bvp.feed[None], 0.0, "at the inlet")
    rough, has_settled = start_up(bvp) if bvp.has_dispersion else (None, True)

    def solved(near: Profile | None, aim: float) -> Profile:
        if near and bvp.has_dispersion:
            return refine(bvp, near, aim)
        return plug_flow(bvp, aim, bvp.sizes(near) if near else None)

    aim = tolerance / 2
    profile = solved(rough, aim)
    for _ in range(_TRIES):
        aim /= _TIGHTER
        halved = _halved(bvp, profile)
        finer = halved or solved(profile, aim)
        if distance(bvp, profile, finer) <= tolerance / 4:
            bvp.check(profile, tolerance)
            return Solution(profile, finer, has_settled)
        profile = solved(profile, aim) if halved else finer
    raise SolveError(
        f"The profile of {bvp.domain.reactor} is too sensitive to be found to {tolerance:g}: it "
        f"still changes on {len(profile.mesh)} elements, as at the very edge of a runaway."
    )


@np.errstate(all="ignore")
def is_unique_and_accurate(bvp: BoundaryValueProblem, profile: Profile, tolerance: float) -> bool:
    """Whether this is the only solution, and accurate. That is far quicker than `resolve`."""
    equations = Collocation(bvp, profile.mesh, bvp.trace(profile))
    if bvp.has_dispersion:
        ds_dq = bvp.inlet_terms(np.vstack([profile.points, bvp.feed]), equations.trace).ds_dq
        if not np.allclose(ds_dq, ds_dq[0], rtol=1e-9, atol=0):  # not linear
            return False
    if not mesh_errors(equations, profile, tolerance).max() <= 5:
        return False
    halved = _halved(bvp, profile)
    return halved is not None and distance(bvp, profile, halved) <= tolerance / 2


def distance(bvp: BoundaryValueProblem, profile: Profile, other: Profile) -> float:
    """The largest relative difference, at the nodes of both and between them."""
    between = np.append(0, NODES[:-1]) / 2 + NODES / 2
    places = [np.zeros(1)]
    for mesh in (profile.mesh, other.mesh):
        wide = mesh.widths > 10 * _SHIFT * mesh.edges[1:]
        places.append(mesh.positions(np.append(NODES, between))[wide].ravel())
    z = np.concatenate(places)
    ours = bvp.flows(profile)(z)
    theirs = bvp.flows(other)(np.outer([1 - _SHIFT, 1, 1 + _SHIFT], z))
    gaps = np.abs(ours - np.clip(ours, theirs.min(axis=0), theirs.max(axis=0)))
    magnitudes = np.maximum(np.abs(profile.values).max(axis=1), np.abs(profile.points[:-1:POINTS]))
    scales = error_scales(magnitudes, bvp.sizes(other), np.ptp(other.points[:, -1]))
    return float(np.max(gaps / scales[profile.mesh.element_at(z)]))


def _halved(bvp: BoundaryValueProblem, profile: Profile) -> Profile | None:
    return Collocation(bvp, profile.mesh.halved(), bvp.trace(profile)).solve_near(profile)
