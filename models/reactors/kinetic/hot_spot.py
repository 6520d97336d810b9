"""The highest temperature of a continuous profile, and its position, as Pyomo equations."""

from pyomo.environ import Expr_if, Var, sqrt, units

from flowfly.models.axial.radau import DERIVATIVES, NODES, POINTS, RadauMesh, dot
from flowfly.types import Expr, Model, Relation

_FLAT = 1e-8  # K: a rise that is lost in round-off


def add_hot_spot(block: Model, mesh: RadauMesh, temperatures: list[Expr]) -> tuple[Expr, Expr]:
    """Add the equations to `block`, and return the temperature and its fraction of the length.

    `temperatures` are those at the inlet end and at every node. Between two of them the profile
    is taken as the cubic with their values and derivatives, whose peak has a closed form.
    """
    kelvin, count = [t / units.K for t in temperatures], len(temperatures)
    widths, places = mesh.widths, mesh.positions()
    gaps = (widths[:, None] * (NODES - [0, *NODES[:-1]])).ravel().tolist()
    spans = [widths[0], *widths.repeat(POINTS)]  # of the element whose derivative a point takes
    block.rise = Var(range(count), initialize=0.0, doc="dT/dz times the element's width, in K")
    block.hottest = Var(range(count), initialize=300.0, doc="up to this point, in K")

    @block.Constraint(range(count), doc="The derivative of the temperature")
    def slope(b: Model, n: int) -> Relation:
        first = POINTS * (max(n - 1, 0) // POINTS)
        rises = [t - kelvin[first] for t in kelvin[first + 1 : first + POINTS + 1]]
        return b.rise[n] == dot(DERIVATIVES[n - first, 1:], rises)

    def peak(n: int) -> tuple[Expr, Expr]:
        """The highest temperature after point n − 1 and up to n, and its fraction of that gap."""
        up, down = (block.rise[k] * float(gaps[n - 1] / spans[k]) for k in (n - 1, n))
        b = 3 * (kelvin[n] - kelvin[n - 1]) - 2 * up - down
        root = sqrt(abs(b**2 + up * (up + 2 * b - down)) + _FLAT**4)
        x = up / (abs(root - b) + _FLAT**2)
        top = kelvin[n - 1] + x * (2 * up + b * x) / 3

        def if_inside(inside: Expr, otherwise: Expr) -> Expr:
            return Expr_if(up > 0, Expr_if(down < -_FLAT, inside, otherwise), otherwise)

        return if_inside(top, kelvin[n]), if_inside(x, 1)

    peaks = [(kelvin[0], 0), *map(peak, range(1, count))]

    @block.Constraint(range(count), doc="The highest temperature so far")
    def running_maximum(b: Model, n: int) -> Relation:
        top = peaks[n][0]
        so_far = Expr_if(top > b.hottest[n - 1], top, b.hottest[n - 1]) if n else top
        return b.hottest[n] == so_far

    highest = block.hottest[count - 1]

    def place(low: int, high: int) -> Expr:
        """The position of the first of these peaks that reaches the highest temperature."""
        if low == high:
            return float(places.flat[low - 1]) + (peaks[low][1] - 1) * gaps[low - 1] if low else 0.0
        middle = (low + high) // 2
        is_reached = block.hottest[middle] >= highest - _FLAT / 100
        return Expr_if(is_reached, place(low, middle), place(middle + 1, high))

    # A profile that levels off as it rises is hottest at its end.
    levels_off = Expr_if(kelvin[0] >= highest - _FLAT, 0.0, 1.0)
    position = Expr_if(kelvin[-1] >= highest - 100 * _FLAT, levels_off, place(0, count - 1))
    return highest * units.K, position
