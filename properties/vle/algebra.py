"""Functions that take a number, an array, or an expression of Pyomo or CasADi alike."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import casadi as ca
import numpy as np
import pyomo.environ as pyo


def _for_every_kind(of_array: Callable, of_casadi: Callable, of_pyomo: Callable) -> Callable:
    def function(x: Any, *others: Any) -> Any:
        if isinstance(x, float | int | np.ndarray | np.generic):
            return of_array(x, *others)
        return (of_casadi if isinstance(x, ca.SX) else of_pyomo)(x, *others)

    return function


exp = _for_every_kind(np.exp, ca.exp, pyo.exp)
log = _for_every_kind(np.log, ca.log, pyo.log)
sqrt = _for_every_kind(np.sqrt, ca.sqrt, pyo.sqrt)
sign = _for_every_kind(np.sign, ca.sign, lambda x: pyo.Expr_if(x >= 0, 1, -1))
at_most = _for_every_kind(np.minimum, ca.fmin, lambda x, top: pyo.Expr_if(x <= top, x, top))


def dot(first: Iterable[Any], second: Iterable[Any]) -> Any:
    return sum(a * b for a, b in zip(first, second, strict=True))


def polynomial(coefficients: Sequence[float], x: Any) -> Any:
    """The coefficients are those of x⁰, x¹, ..."""
    total: Any = coefficients[-1]
    for coefficient in reversed(coefficients[:-1]):
        total = total * x + coefficient
    return total


def integral(coefficients: Sequence[float], low: float, high: Any) -> Any:
    """That of a polynomial, between two limits."""
    raised = [c / (k + 1) for k, c in enumerate(coefficients)]
    return polynomial([-low * polynomial(raised, low), *raised], high)


def is_finite_number(given: Any) -> bool:
    is_number = isinstance(given, float | int | np.number) and not isinstance(given, bool)
    return is_number and math.isfinite(given)
