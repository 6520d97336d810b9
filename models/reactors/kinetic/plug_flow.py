"""A profile in plug flow, and its mesh, by marching from the inlet one element at a time."""

from dataclasses import replace

import numpy as np

from flowfly.errors import SolveError
from flowfly.models.axial.radau import POINTS, Profile
from flowfly.models.reactors.kinetic.collocation import SMOOTHING, Collocation, Tube, error_scales
from flowfly.types import Array

MOST_ELEMENTS = 2000
ROUGH = 1e-2  # tolerance of a first look
_FIRST_WIDTH, _NARROWEST = 1 / 8, 1e-40
_MOST_FAILURES = 60  # in a row
_PASSES = 8


def march(tube: Tube, tolerance: float, sizes: Array | None = None) -> Profile:
    """Errors are judged by the species' sizes, which each pass tells the next."""
    tube = replace(tube, mixing=np.zeros_like(tube.mixing))
    if sizes is None:
        sizes = tube.sizes(_march(tube, ROUGH, tube.rough_sizes))
    for _ in range(_PASSES):
        profile = _march(tube, tolerance, sizes)
        assumed, sizes = sizes, tube.sizes(profile)
        if (assumed < 1.5 * sizes).all():
            break
    return profile


def growth_excess(spans: Array, tolerance: float) -> Array:
    """Radau's method damps what grows by too many e-folds in one element, as a seed of catalyst."""
    return (spans / 1.5) ** POINTS * max(2.5e-6 / tolerance, 0.07)


def _march(tube: Tube, tolerance: float, sizes: Array) -> Profile:
    trace, widths, values = SMOOTHING * sizes, [], []
    left, inflow = tube.feed, tube.fed.carried[0]
    coldest = hottest = left[-1]
    z, width, failures = 0.0, _FIRST_WIDTH, 0
    for knot in tube.knots[1:]:
        while z < knot:
            remaining = knot - z
            h = remaining if remaining < 1.1 * width else min(width, remaining / 2)
            element = Collocation(tube, np.array([h]), trace, z)
            y, excess = element.solve(np.tile(left, (1, POINTS, 1)), inflow), np.inf
            if y is not None:
                magnitudes = np.maximum(np.abs(y[0]).max(axis=0), np.abs(left))
                warming = max(hottest, y[0, -1, -1]) - min(coldest, y[0, -1, -1])
                scales = error_scales(magnitudes, np.maximum(sizes, magnitudes), warming)
                excess = element.excess(y, tolerance * scales, inflow)[0]
                end = y[0, -1:], element.positions[0, -1:], trace
                if excess <= 1:
                    excess = max(excess, growth_excess(h * tube.growth(*end), tolerance)[0])
            if y is not None and excess <= 1:
                _check(tube, y[0], 10 * tolerance * scales[:-1], z + h)
                widths.append(h)
                values.append(y[0])
                left, inflow, sizes = (
                    y[0, -1],
                    tube.terms(*end).carried[0],
                    np.maximum(sizes, magnitudes),
                )
                coldest, hottest = min(coldest, left[-1]), max(hottest, left[-1])
                z, failures = knot if h == remaining else z + h, -1
            failures += 1
            # Widths come in steps, so that a small change of an input leaves the mesh as it is.
            width = h * 2 ** (
                np.floor(2 * np.log2(np.clip(0.9 / (excess + 1e-9) ** 0.2, 0.25, 8))) / 2
            )
            if width < _NARROWEST or failures > _MOST_FAILURES or len(widths) > MOST_ELEMENTS:
                raise _stuck(tube, left, sizes, z)
    return tube.profile(np.array(widths), np.array(values))


def _check(tube: Tube, points: Array, slack: Array, z: float) -> None:
    if refusal := tube.limits.refusal(points, slack, f"by {100 * z:.3g} % of the length"):
        raise refusal


def _stuck(tube: Tube, left: Array, sizes: Array, z: float) -> SolveError:
    _check(tube, np.where(left < 1e-3 * sizes, 0.0, left)[None], sizes[:-1], z)
    return SolveError(
        f"No profile was found for {tube.limits.reactor}: the reactions run away, or swing faster "
        f"than {MOST_ELEMENTS} elements resolve, at {100 * z:.3g} % of the length and "
        f"{left[-1]:.5g} K."
    )
