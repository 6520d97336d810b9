"""The highest temperature of a continuous profile, and its place, in plain algebra."""

from typing import Any

from pyomo.environ import Expr_if, Var, sqrt, units

from flowfly.models.axial.radau import NODES, POINTS, SLOPES, edges_of
from flowfly.types import Array

_FLAT = 1e-8  # K: a rise that is lost in round-off


def add_hot_spot(block: Any, widths: Array, temperatures: list[Any]) -> tuple[Any, Any]:
    """Add the equations to `block`, and return the temperature and its share of the length.

    `temperatures` are those at the inlet end and at every node. Between two of them the profile
    is taken as the cubic with their values and slopes, whose peak has a closed form.
    """
    kelvin, count = [t / units.K for t in temperatures], len(temperatures)
    gaps = (widths[:, None] * (NODES - [0, *NODES[:-1]])).ravel().tolist()
    spans = [widths[0], *widths.repeat(POINTS)]  # of the element whose slope a point takes
    block.rise = Var(range(count), initialize=0.0, doc="dT/dz times the element's width, in K")
    block.hottest = Var(range(count), initialize=300.0, doc="up to this point, in K")

    @block.Constraint(range(count), doc="the slope of the temperature")
    def slope(b: Any, n: int) -> Any:
        first = POINTS * (max(n - 1, 0) // POINTS)
        weights = SLOPES[n - first, 1:].tolist()
        known = kelvin[first + 1 : first + POINTS + 1]
        return b.rise[n] == sum(
            w * (t - kelvin[first]) for w, t in zip(weights, known, strict=True)
        )

    def peak(n: int) -> tuple[Any, Any]:
        """The highest temperature after point n − 1 and up to n, and its share of that gap."""
        up, down = (block.rise[k] * float(gaps[n - 1] / spans[k]) for k in (n - 1, n))
        b = 3 * (kelvin[n] - kelvin[n - 1]) - 2 * up - down
        root = sqrt(abs(b**2 + up * (up + 2 * b - down)) + _FLAT**4)
        x = up / (abs(root - b) + _FLAT**2)
        top = kelvin[n - 1] + x * (2 * up + b * x) / 3

        def if_inside(inside: Any, otherwise: Any) -> Any:
            return Expr_if(up > 0, Expr_if(down < -_FLAT, inside, otherwise), otherwise)

        return if_inside(top, kelvin[n]), if_inside(x, 1)

    peaks = [(kelvin[0], 0), *map(peak, range(1, count))]

    @block.Constraint(range(count), doc="the highest temperature so far")
    def running_maximum(b: Any, n: int) -> Any:
        top = peaks[n][0]
        return b.hottest[n] == (
            Expr_if(top > b.hottest[n - 1], top, b.hottest[n - 1]) if n else top
        )

    highest, places = (
        block.hottest[count - 1],
        edges_of(widths)[:-1, None] + widths[:, None] * NODES,
    )

    def place(low: int, high: int) -> Any:
        """That of the first of these points by which the highest temperature has been reached."""
        if low == high:
            return float(places.flat[low - 1]) + (peaks[low][1] - 1) * gaps[low - 1] if low else 0.0
        middle = (low + high) // 2
        is_reached = block.hottest[middle] >= highest - _FLAT / 100
        return Expr_if(is_reached, place(low, middle), place(middle + 1, high))

    # A profile that levels off as it rises is hottest at its end.
    levels_off = Expr_if(kelvin[0] >= highest - _FLAT, 0.0, 1.0)
    return highest * units.K, Expr_if(
        kelvin[-1] >= highest - 100 * _FLAT, levels_off, place(0, count - 1)
    )
