"""Power-law rates, for numbers and Pyomo expressions alike. All are in SI, and without units."""

from collections.abc import Mapping
from typing import Any

from pyomo.environ import Expr_if, exp, prod

NONE = 1e-40  # mol/m³ that change no rate, and keep the slopes of a power finite at zero
TRACE = 1e-20  # mol/m³ below which an order between 0 and 1 turns into first order


def arrhenius(k_ref: Any, activation_temperature: Any, temperature: Any, reference: Any) -> Any:
    """The rate constant, from its value at the reference temperature and from E/R."""
    return k_ref * exp(activation_temperature * (1 / reference - 1 / temperature))


def power(conc: Any, order: Any, trace: Any = TRACE) -> Any:
    """conc^order, with a finite slope at zero. It takes the sign of `conc`, unless order is 0.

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


def power_slope(conc: Any, order: Any) -> Any:
    """The slope of max(conc, 0)^order. At zero it is that to the right, or 0 where unbounded."""
    above = order * (conc**2 + NONE**2) ** ((order - 1) / 2)
    return Expr_if(conc > 0, above, Expr_if(conc < 0, 0.0, Expr_if(order == 1, 1.0, 0.0)))


def conc_term(
    conc: Mapping[str, Any], orders: Mapping[str, Any], trace: Mapping[str, Any] | None = None
) -> Any:
    """The product of conc^order over `orders`.

    Where a solver oversteps zero in any of them the term is negative, which leads it back.
    """
    factors = [
        power(conc[j], order, TRACE if trace is None else trace[j])
        for j, order in orders.items()
        if not isinstance(order, int | float) or order != 0
    ]
    if len(factors) < 2:
        return factors[0] if factors else 1.0
    first, *others = factors
    for factor in others:
        first = _signed_product(first, factor)
    return first


def power_law_rate(
    rate_constant: Any, conc: Mapping[str, Any], orders: Mapping[str, Any], log_quotient: Any = None
) -> Any:
    """k Π conc^order, times 1 − Q/K for a reversible reaction, whose `log_quotient` is ln(Q/K).

    The concentrations must not be negative.

    >>> power_law_rate(0.5, {"A": 4.0, "B": 3.0}, {"A": 0.5, "B": 1})
    3.0
    """
    forward = rate_constant * prod(power(conc[j], order) for j, order in orders.items())
    return forward if log_quotient is None else forward * (1 - exp(log_quotient))


def _signed_product(a: Any, b: Any) -> Any:
    """a b, but negative if both are."""
    return a * Expr_if(a < 0, abs(b), b)
