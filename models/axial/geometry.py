"""A tube's options for its cross-section and its first mesh."""

from numbers import Real
from typing import Any

import numpy as np

from flowfly.models.axial.radau import edges_of
from flowfly.models.reactors.kinetic.plug_flow import MOST_ELEMENTS
from flowfly.models.unit import OptionError
from flowfly.types import Array

_MOST_KNOTS = 200


def read_area(name: str, given: Any) -> tuple[float | None, float | None, tuple[Array, Array]]:
    """The length and the inlet's area, where given, and the table with both scaled to one."""
    straight = np.array([0.0, 1.0]), np.ones(2)
    if given is None:
        return None, None, straight
    table = _numbers(given)
    if table.ndim == 0 and table > 0:
        return None, float(table), straight
    if table.ndim == 2 and table.shape[1] == 2 and 2 <= len(table) <= _MOST_KNOTS:
        z, area = table.T
        if z[0] == 0 and (np.diff(z) > 0).all() and (area > 0).all():
            return float(z[-1]), float(area[0]), (z / z[-1], area / area[0])
    raise OptionError(
        f"The area of {name} must be a positive number, or 2 to {_MOST_KNOTS} pairs [z, area] "
        "with z rising from 0 and every area positive."
    )


def first_mesh(name: str, given: Any, knots: Array) -> Array:
    """The widths of the elements, none of which spans a knot of the area."""
    is_count = isinstance(given, Real) and given in range(1, MOST_ELEMENTS + 1)
    widths = np.full(int(given), 1 / given) if is_count else _numbers(given)
    if (
        widths.ndim != 1
        or widths.size > MOST_ELEMENTS
        or (widths <= 0).any()
        or abs(widths.sum() - 1) > 1e-9
    ):
        raise OptionError(
            f"The mesh of {name} must be a count of up to {MOST_ELEMENTS} elements, or their "
            "widths, which add up to 1."
        )
    edges = edges_of(widths)
    missing = [z for z in knots if np.abs(edges - z).min() > 1e-9]
    return np.diff(np.union1d(edges, missing)) if missing else widths


def _numbers(given: Any) -> Array:
    try:
        numbers = np.array(given, dtype=float)
    except (TypeError, ValueError):
        return np.array(np.nan)
    return numbers if np.isfinite(numbers).all() else np.array(np.nan)
