"""Forward-mode differentiation to second order, in two variables."""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass(slots=True)
class Jet:
    """A value with its first and second derivatives by two variables, x and y."""

    value: float
    x: float = 0.0
    y: float = 0.0
    xx: float = 0.0
    xy: float = 0.0
    yy: float = 0.0

    def entries(self) -> tuple[float, ...]:
        return self.value, self.x, self.y, self.xx, self.xy, self.yy

    def of(self, u: "Jet", v: "Jet") -> "Jet":
        """The chain rule: this function with u and v in place of its two variables."""
        by_u, by_v = self.x, self.y
        ux, vx = self.xx * u.x + self.xy * v.x, self.xy * u.x + self.yy * v.x
        uy, vy = self.xx * u.y + self.xy * v.y, self.xy * u.y + self.yy * v.y
        return Jet(
            self.value,
            by_u * u.x + by_v * v.x,
            by_u * u.y + by_v * v.y,
            by_u * u.xx + by_v * v.xx + ux * u.x + vx * v.x,
            by_u * u.xy + by_v * v.xy + ux * u.y + vx * v.y,
            by_u * u.yy + by_v * v.yy + uy * u.y + vy * v.y,
        )

    def __add__(self, other: "Jet") -> "Jet":
        return Jet(self.value + other.value, 1.0, 1.0).of(self, other)

    def __sub__(self, other: "Jet") -> "Jet":
        return Jet(self.value - other.value, 1.0, -1.0).of(self, other)

    def __mul__(self, other: "Jet") -> "Jet":
        return Jet(self.value * other.value, other.value, self.value, xy=1.0).of(self, other)

    def __truediv__(self, other: "Jet") -> "Jet":
        ratio, inverse = self.value / other.value, 1 / other.value
        by_both = Jet(ratio, inverse, -ratio * inverse, 0.0, -(inverse**2), 2 * ratio * inverse**2)
        return by_both.of(self, other)


def implicit(residual: Callable[[Jet], Jet], root: float, derivative: float) -> Jet:
    """The root of an equation as a jet, given the residual's derivative by the unknown there."""
    unknown, chord_step = Jet(root), Jet(root, 1.0, -1 / derivative)
    for _ in range(2):  # each step makes one more order exact
        unknown = chord_step.of(unknown, residual(unknown))
    return unknown


def inverse(u: Jet, v: Jet) -> tuple[Jet, Jet]:
    """The derivatives of x and y by u and v. The values are left at zero."""
    determinant = u.x * v.y - u.y * v.x
    x = Jet(0.0, v.y / determinant, -u.y / determinant)
    y = Jet(0.0, -v.x / determinant, u.x / determinant)
    errors = u.of(x, y), v.of(x, y)  # of the second order only
    x2, y2 = x.of(*errors), y.of(*errors)
    return Jet(0.0, x.x, x.y, -x2.xx, -x2.xy, -x2.yy), Jet(0.0, y.x, y.y, -y2.xx, -y2.xy, -y2.yy)
