"""Power-law rates, for numbers and Pyomo expressions alike. All are in SI, and without units."""

from collections.abc import Mapping
from functools import reduce

from pyomo.environ import Expr_if, exp, prod

from flowfly.types import Numeric

NONE = 1e-40  # mol/m³ that change no rate, and keep the derivatives of a power finite at zero
TRACE = 1e-20  # mol/m³ below which an order between 0 and 1 turns into first order


def arrhenius(
    k_ref: Numeric, activation_temperature: Numeric, temperature: Numeric, reference: Numeric
) -> Numeric:
    """The rate constant, from its value at the reference temperature and from E/R."""
    return k_ref * exp(activation_temperature * (1 / reference - 1 / temperature))


def power(conc: Numeric, order: Numeric, trace: Numeric = TRACE) -> Numeric:
    """conc^order, with a finite derivative at zero. It takes the sign of `conc`, unless order is 0.

    >>> power(9.0, 0.5), power(0.0, 0.5), power(0.0, 0), power(-3.0, 2)
    (3.0, 0.0, 1.0, -9.0)
    """
    if not isinstance(order, int | float):  # a variable, which may be fitted
        trace = Expr_if(order * (1 - order) > 0, trace, NONE)
    elif order in (0, 1, 2, 3):
        return conc * abs(conc) if order == 2 else conc if order == 1 else conc ** int(order)
    elif not 0 < order < 1:
        trace = NONE
    return conc * (conc**2 + trace**2) ** ((order - 1) / 2)


def power_derivative(conc: Numeric, order: Numeric) -> Numeric:
    """The derivative of max(conc, 0)^order. At zero it is the right-hand one, or 0 if unbounded."""
    above = order * (conc**2 + NONE**2) ** ((order - 1) / 2)
    return Expr_if(conc > 0, above, Expr_if(conc < 0, 0.0, Expr_if(order == 1, 1.0, 0.0)))


def conc_term(
    conc: Mapping[str, Numeric],
    orders: Mapping[str, Numeric],
    trace: Mapping[str, Numeric] | None = None,
) -> Numeric:
    """The product of conc^order over `orders`.

    If a solver steps below zero in any of them, the product is negative, which leads it back.
    """
    factors = [
        power(conc[j], order, TRACE if trace is None else trace[j])
        for j, order in orders.items()
        if not isinstance(order, int | float) or order != 0
    ]
    return reduce(_signed_product, factors) if factors else 1.0


def power_law_rate(
    rate_constant: Numeric,
    conc: Mapping[str, Numeric],
    orders: Mapping[str, Numeric],
    log_quotient: Numeric = None,
) -> Numeric:
    """k Π conc^order, times 1 − Q/K for a reversible reaction, whose `log_quotient` is ln(Q/K).

    The concentrations must not be negative.

    >>> power_law_rate(0.5, {"A": 4.0, "B": 3.0}, {"A": 0.5, "B": 1})
    3.0
    """
    forward = rate_constant * prod(power(conc[j], order) for j, order in orders.items())
    return forward if log_quotient is None else forward * (1 - exp(log_quotient))


def _signed_product(a: Numeric, b: Numeric) -> Numeric:
    """a b, but negative if both are."""
    return a * Expr_if(a < 0, abs(b), b)
