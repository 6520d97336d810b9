"""IDAES's library `functions`: the real cube root, for Underwood's mean temperature difference."""

import casadi as ca


def function(name: str, texts: tuple[str, ...]) -> ca.Function | None:
    """`cbrt`. Its derivative at zero is given as one, not infinity, so that a solver moves on."""
    if name != "cbrt" or texts:
        return None
    x = ca.SX.sym("x")
    nonzero = ca.if_else(x == 0, 1, x)
    root = ca.sign(nonzero) * ca.fabs(nonzero) ** (1 / 3)
    return ca.Function(name, [x], [ca.if_else(x == 0, x, root)])
