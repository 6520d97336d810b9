"""A profile in plug flow and its mesh, by integrating from the inlet one element at a time.

The steps are the model's own elements, so that each lies where the model needs it. A mesh taken
from SciPy's `solve_ivp` is as quick for a mild profile, but no solution is found on it for a
thermal explosion, whose front is far thinner than the error in its position.
"""

from dataclasses import replace

import numpy as np

from flowfly.errors import SolveError
from flowfly.models.axial.radau import MOST_ELEMENTS, POINTS, Profile, RadauMesh
from flowfly.types import Array

from .boundary_value import SMOOTHING, BoundaryValueProblem, error_scales
from .collocation import Collocation

ROUGH = 1e-2  # tolerance of a first estimate
_FIRST_WIDTH, _NARROWEST = 1 / 8, 1e-40
_MOST_FAILURES = 60  # in succession
_PASSES = 8


def plug_flow(bvp: BoundaryValueProblem, tolerance: float, sizes: Array | None = None) -> Profile:
    """Errors are judged by the species' sizes, which each pass takes from the one before."""
    bvp = replace(bvp, inverse_peclet=np.zeros_like(bvp.inverse_peclet))
    if sizes is None:
        sizes = bvp.sizes(_integrate(bvp, ROUGH, bvp.rough_sizes))
    for _ in range(_PASSES):
        profile = _integrate(bvp, tolerance, sizes)
        assumed, sizes = sizes, bvp.sizes(profile)
        if (assumed < 1.5 * sizes).all():
            break
    return profile


def growth_errors(e_folds: Array, tolerance: float) -> Array:
    """Radau's method damps what grows by too many e-folds in one element, as a seed of catalyst."""
    return (e_folds / 1.5) ** POINTS * max(2.5e-6 / tolerance, 0.07)


def _integrate(bvp: BoundaryValueProblem, tolerance: float, sizes: Array) -> Profile:
    trace, widths, values = SMOOTHING * sizes, [], []
    left, inflow = bvp.feed, bvp.fed.flows
    coldest = hottest = left[-1]
    z, width, failures = 0.0, _FIRST_WIDTH, 0
    for knot in bvp.taper.knots[1:]:
        while z < knot:
            remaining = knot - z
            h = remaining if remaining < 1.1 * width else min(width, remaining / 2)
            element = Collocation(bvp, RadauMesh(np.array([h]), z), trace, inflow)
            y, error = element.solve(np.tile(left, (1, POINTS, 1))), np.inf
            if y is not None:
                magnitudes = np.maximum(np.abs(y[0]).max(axis=0), np.abs(left))
                warming = max(hottest, y[0, -1, -1]) - min(coldest, y[0, -1, -1])
                scales = error_scales(magnitudes, np.maximum(sizes, magnitudes), warming)
                error = element.errors(y, tolerance * scales)[0]
                end = y[0, -1:], element.positions[0, -1:], trace
                if error <= 1:
                    error = max(error, growth_errors(h * bvp.growth(*end), tolerance)[0])
            if y is not None and error <= 1:
                bvp.domain.check(y[0], 10 * tolerance * scales[:-1], f"by {_percent(z + h)}")
                widths.append(h)
                values.append(y[0])
                left, inflow, sizes = y[0, -1], bvp.terms(*end).flows, np.maximum(sizes, magnitudes)
                coldest, hottest = min(coldest, left[-1]), max(hottest, left[-1])
                z, failures = knot if h == remaining else z + h, -1
            failures += 1
            # Widths change by powers of √2, so that a small change of an input keeps the mesh.
            factor = np.clip(0.9 / (error + 1e-9) ** 0.2, 0.25, 8)
            width = h * 2 ** (np.floor(2 * np.log2(factor)) / 2)
            if width < _NARROWEST or failures > _MOST_FAILURES or len(widths) > MOST_ELEMENTS:
                raise _failure(bvp, left, sizes, z)
    return bvp.profile(RadauMesh(np.array(widths)), np.array(values))


def _percent(z: float) -> str:
    return f"{100 * z:.3g} % of the length"


def _failure(bvp: BoundaryValueProblem, y: Array, sizes: Array, z: float) -> SolveError:
    bvp.domain.check(np.where(y < 1e-3 * sizes, 0.0, y)[None], sizes[:-1], f"by {_percent(z)}")
    return SolveError(
        f"No profile was found for {bvp.domain.reactor}: the reactions run away, or oscillate "
        f"faster than {MOST_ELEMENTS} elements resolve, at {_percent(z)} and {y[-1]:.5g} K."
    )
