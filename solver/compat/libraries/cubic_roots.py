"""IDAES's library `cubic_roots`: the least and greatest real roots of z³ + b z² + c z + d."""

import casadi as ca

from flowfly.solver.compat.libraries.evaluation import frozen

_CHOICES = {"cubic_root_l": ca.fmin, "cubic_root_h": ca.fmax}


def function(name: str, texts: tuple[str, ...]) -> ca.Function | None:
    """A root as plain algebra. Where only one is real, both functions give it."""
    if name not in _CHOICES or texts:
        return None
    choose, coefficients = _CHOICES[name], ca.SX.sym("a", 3)
    b, c, d = ca.vertsplit(coefficients)
    first = _newton_step(_isolated_root(b, c, d), b, c, d)
    are_real, *others = _other_roots(first, b, c, d)
    # The closed form gives the value only. Each Newton step makes one more derivative exact.
    z = frozen(ca.if_else(are_real, choose(first, choose(*others)), first))
    for _ in range(2):
        z = _newton_step(z, b, c, d)
    return ca.Function(name, [coefficients], [z])


def _isolated_root(b: ca.SX, c: ca.SX, d: ca.SX) -> ca.SX:
    """The real root farthest from the other two, by Viète's formula or else by Cardano's."""
    q, r = (b**2 - 3 * c) / 9, (2 * b**3 - 9 * b * c + 27 * d) / 54
    of_three = 2 * ca.sqrt(q) * ca.cos(ca.acos(ca.fmin(1, ca.fabs(r) / ca.sqrt(q**3))) / 3)
    a = (ca.fabs(r) + ca.sqrt(r**2 - q**3)) ** (1 / 3)
    distance = ca.if_else(r**2 < q**3, of_three, a + ca.if_else(a > 0, q / a, 0))
    return ca.if_else(r < 0, distance, -distance) - b / 3


def _other_roots(z: ca.SX, b: ca.SX, c: ca.SX, d: ca.SX) -> tuple[ca.SX, ca.SX, ca.SX]:
    """Whether the other two are real, and their values. This keeps the digits of small ones."""
    is_largest = ca.fabs(z**3) > ca.fabs(d)
    product = ca.if_else(is_largest, -d / z, c + z * (b + z))
    half_sum = ca.if_else(is_largest, (c - product) / z, -b - z) / 2
    discriminant = half_sum**2 - product
    larger = half_sum + ca.if_else(half_sum < 0, -1, 1) * ca.sqrt(discriminant)
    return discriminant >= 0, larger, ca.if_else(larger == 0, 0, product / larger)


def _newton_step(z: ca.SX, b: ca.SX, c: ca.SX, d: ca.SX) -> ca.SX:
    derivative = (3 * z + 2 * b) * z + c
    # At a multiple root the derivative is only round-off, and the step would be arbitrary.
    is_multiple = ca.fabs(derivative) <= 1e-12 * (3 * z**2 + ca.fabs(c))
    return z - (((z + b) * z + c) * z + d) / (derivative + is_multiple)
