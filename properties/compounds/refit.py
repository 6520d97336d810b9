"""Fitting Shomate ranges to other correlations, such as NASA's polynomials."""

from collections.abc import Callable, Sequence

import numpy as np

from flowfly.properties.compounds.species import ShomateRange
from flowfly.properties.constants import GAS_CONSTANT
from flowfly.types import Array

Curve = Callable[[Array], Array]  # from temperatures to rows of cp, h and s, in J, mol and K

GIBBS_ERROR, CP_ERROR = 1.0, 0.01  # J/mol, and relative: a range is split until it is this good
_POINTS, _DEEPEST = 40, 5


def refit(curve: Curve, low: float, high: float, depth: int = _DEEPEST) -> list[ShomateRange]:
    """Least squares in cp, h and s, with h and s exact at both ends. Raises a ValueError."""
    t = np.geomspace(low, high, _POINTS)
    target, basis = curve(t), shomate_basis(t)
    if not np.isfinite(target).all():
        raise ValueError(f"its data are not finite from {low:g} to {high:g} K")
    weights = np.array([np.full_like(t, 3.0), np.ones_like(t), t])
    ends, at_ends = basis[1:, [0, -1]].reshape(4, 7), target[1:, [0, -1]].ravel()
    particular, null = np.linalg.pinv(ends) @ at_ends, np.linalg.svd(ends)[2][4:].T
    matrix = (weights[..., None] * basis).reshape(-1, 7)
    misfit = (weights * target).ravel() - matrix @ particular
    coefficients = particular + null @ np.linalg.lstsq(matrix @ null, misfit, rcond=1e-11)[0]

    cp, h, s = basis @ coefficients - target
    if np.all(np.abs(h - t * s) <= GIBBS_ERROR) and np.all(np.abs(cp) <= CP_ERROR * target[0]):
        return [ShomateRange(low, high, *coefficients.tolist())]
    if not depth:
        raise ValueError(f"no Shomate range fits its data from {low:g} to {high:g} K")
    middle = float(f"{np.sqrt(low * high):.2g}")
    middle = middle if low < middle < high else (low + high) / 2
    return refit(curve, low, middle, depth - 1) + refit(curve, middle, high, depth - 1)


def shomate_basis(temperatures: Array) -> Array:
    """What each of A to G adds to cp, h and s: indexed by property, temperature and coefficient."""
    t, zero, one = temperatures / 1000, 0 * temperatures, 1 + 0 * temperatures
    cp = [one, t, t**2, t**3, t**-2, zero, zero]
    h = [1000 * term for term in (t, t**2 / 2, t**3 / 3, t**4 / 4, -1 / t, one, zero)]
    s = [np.log(t), t, t**2 / 2, t**3 / 3, -(t**-2) / 2, zero, one]
    return np.transpose([cp, h, s], (0, 2, 1))


def nasa_curve(coefficients: Sequence[float], gas_constant: float = GAS_CONSTANT) -> Curve:
    """NASA's polynomial of 9 coefficients, or of 7, which lacks the first two."""
    a = [0.0, 0.0, *coefficients][-9:]

    def curve(t: Array) -> Array:
        cp = sum(a[k] * t ** (k - 2) for k in range(7))
        h = -a[0] / t + a[1] * np.log(t) + sum(a[k] * t ** (k - 1) / (k - 1) for k in range(2, 7))
        s = a[2] * np.log(t) + sum(a[k] * t ** (k - 2) / (k - 2) for k in (0, 1, 3, 4, 5, 6))
        return gas_constant * np.array([cp, h + a[7], s + a[8]])

    return curve
