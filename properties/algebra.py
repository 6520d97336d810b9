"""Functions that take a number, an array, or an expression of Pyomo or CasADi alike.

`derivative` differentiates any function that is written with them, in forward mode.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache, wraps
from typing import Any

import casadi as ca
import numpy as np
import pyomo.environ as pyo

from flowfly.properties.constants import TINY
from flowfly.types import Numeric


class Dual:
    """A value and its derivative. CasADi's symbols must be wrapped in one to meet another."""

    __slots__ = ("derivative", "value")
    __array_ufunc__ = None  # so that NumPy leaves `array * dual` to this class

    def __init__(self, value: Numeric, derivative: Numeric = 0) -> None:
        self.value, self.derivative = value, derivative

    def __add__(self, other: Numeric) -> "Dual":
        if type(other) is not Dual:
            return Dual(_plus(self.value, other), self.derivative)
        return Dual(self.value + other.value, _plus(self.derivative, other.derivative))

    def __mul__(self, other: Numeric) -> "Dual":
        if type(other) is not Dual:
            return Dual(_times(self.value, other), _times(self.derivative, other))
        terms = _times(self.derivative, other.value), _times(other.derivative, self.value)
        return Dual(self.value * other.value, _plus(*terms))

    def __truediv__(self, other: Numeric) -> "Dual":
        other = other if type(other) is Dual else Dual(other)
        quotient = self.value / other.value
        change = _plus(self.derivative, _times(-other.derivative, quotient))
        return Dual(quotient, 0 if _is_zero(change) else change / other.value)

    def __pow__(self, power: float) -> "Dual":
        if power == 1:
            return self
        return self.through(self.value**power, lambda: power * self.value ** (power - 1))

    def __neg__(self) -> "Dual":
        return Dual(-self.value, -self.derivative)

    def __sub__(self, other: Numeric) -> "Dual":
        return self + -other

    def __rsub__(self, other: Numeric) -> "Dual":
        return -self + other

    def __rtruediv__(self, other: Numeric) -> "Dual":
        return Dual(other) / self

    __radd__, __rmul__ = __add__, __mul__

    def through(self, value: Numeric, outer: Callable[[], Numeric]) -> "Dual":
        """The chain rule, for a function with this value and the derivative `outer()`."""
        return Dual(value, 0 if _is_zero(self.derivative) else _times(self.derivative, outer()))


def derivative(function: Callable[[Numeric], Numeric], at: Numeric) -> tuple[Numeric, Numeric]:
    """The value and the derivative of a function.

    >>> derivative(lambda t: 3 * t * t, 2.0)
    (12.0, 12.0)
    """
    result = function(Dual(at, 1))
    return (result.value, result.derivative) if type(result) is Dual else (result, 0)


def _is_zero(x: Numeric) -> bool:
    return type(x) is int and x == 0


def _plus(a: Numeric, b: Numeric) -> Numeric:
    return b if _is_zero(a) else a if _is_zero(b) else a + b


def _times(a: Numeric, b: Numeric) -> Numeric:
    """Whole zeros and ones leave no trace in an expression."""
    if type(a) is int and a in (0, 1):
        return b if a else 0
    if type(b) is int and b in (0, 1):
        return a if b else 0
    return a * b


def _elementary(name: str, outer: Callable) -> Callable[[Numeric], Numeric]:
    of_array, of_casadi, of_pyomo = (getattr(library, name) for library in (np, ca, pyo))

    def function(x: Numeric) -> Numeric:
        if isinstance(x, float | int | np.ndarray | np.generic):
            return of_array(x)
        if type(x) is Dual:
            value = function(x.value)
            return x.through(value, lambda: outer(x.value, value))
        return of_casadi(x) if isinstance(x, ca.SX) else of_pyomo(x)

    return function


exp = _elementary("exp", lambda _, value: value)
log = _elementary("log", lambda x, _: 1 / x)
sqrt = _elementary("sqrt", lambda _, value: 0.5 / value)


def where(condition: Numeric, then: Numeric, otherwise: Numeric) -> Numeric:
    if isinstance(condition, bool | np.bool_):
        return then if condition else otherwise
    if isinstance(condition, np.ndarray):
        return np.where(condition, then, otherwise)
    return (ca.if_else if isinstance(condition, ca.SX) else pyo.Expr_if)(condition, then, otherwise)


def at_most(x: Numeric, top: float) -> Numeric:
    if type(x) is Dual:
        return x.through(at_most(x.value, top), lambda: where(x.value <= top, 1.0, 0.0))
    return where(x <= top, x, top)


def at_least(x: Numeric, bottom: float) -> Numeric:
    return -at_most(-x, -bottom)


def magnitude(x: Numeric) -> Numeric:
    """|x|, but not by `abs`, which would mark a complementarity."""
    return x * where((x.value if type(x) is Dual else x) >= 0, 1.0, -1.0)


def log_fraction(x: Numeric) -> Numeric:
    """ln x, which stays finite at zero and at round-off below it, so that x ln x is 0 there."""
    return log(x**2 + TINY) / 2


def dot(first: Iterable[Numeric], second: Iterable[Numeric]) -> Numeric:
    return sum(a * b for a, b in zip(first, second, strict=True))


def polynomial(coefficients: Sequence[float], x: Numeric) -> Numeric:
    """The coefficients are those of x⁰, x¹, ..."""
    if type(x) is Dual:
        lowered = [k * c for k, c in enumerate(coefficients)][1:] or [0.0]
        return x.through(polynomial(coefficients, x.value), lambda: polynomial(lowered, x.value))
    total: Numeric = coefficients[-1]
    for coefficient in reversed(coefficients[:-1]):
        total = total * x + coefficient
    return total


def integral(coefficients: Sequence[float], low: float, high: Numeric) -> Numeric:
    """That of a polynomial, between two limits."""
    raised = [c / (k + 1) for k, c in enumerate(coefficients)]
    return polynomial([-low * polynomial(raised, low), *raised], high)


class Continued:
    """A function of T that goes on as a straight line beyond `edge`, in 1/T or else in T."""

    def __init__(
        self, function: Callable, edge: float, in_reciprocal: bool = True, below: bool = False
    ) -> None:
        self._function, self._edge, self._in_reciprocal = function, edge, in_reciprocal
        self._limit = at_least if below else at_most
        self._gradient = float(derivative(function, edge)[1]) * (-(edge**2) if in_reciprocal else 1)

    def __call__(self, temperature: Numeric) -> Numeric:
        t = self._limit(temperature, self._edge)
        beyond = 1 / temperature - 1 / t if self._in_reciprocal else temperature - t
        return self._function(t) + self._gradient * beyond


def cached_by_temperature(method: Callable) -> Callable:
    """Remember a method's last results for plain numbers: a flash repeats each temperature."""
    remembered = lru_cache(maxsize=64)(method)

    @wraps(method)
    def cached(self: object, temperature: Numeric) -> Any:
        return (remembered if isinstance(temperature, float) else method)(self, temperature)

    return cached


def is_finite_number(given: object) -> bool:
    if isinstance(given, bool) or not isinstance(given, float | int | np.number):
        return False
    return math.isfinite(given)
