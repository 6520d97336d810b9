"""Forward-mode differentiation of Pyomo expressions, with the result as an expression."""

import math
from collections.abc import Callable, Iterable

from pyomo.core import expr as ex
from pyomo.environ import Expr_if, cos, log, sin, tanh

from flowfly.errors import InputError
from flowfly.types import Expr, Variable

# The derivative of each function, from its argument and its own value.
_DERIVATIVES: dict[str, Callable[[Expr, Expr], Expr]] = {
    "exp": lambda x, f: f,
    "log": lambda x, f: 1 / x,
    "log10": lambda x, f: 1 / (math.log(10) * x),
    "sqrt": lambda x, f: 0.5 / f,
    "abs": lambda x, f: Expr_if(x >= f, 1, -1),
    "tanh": lambda x, f: 1 - tanh(x) ** 2,
    "sin": lambda x, f: cos(x),
    "cos": lambda x, f: -sin(x),
}


class DirectionalDerivative:
    """The rate of change of expressions, when these variables change at these rates.

    Unlike Pyomo's `differentiate`, it visits each shared sub-expression once. A call returns
    None for an expression that does not change.
    """

    def __init__(self, rates: Iterable[tuple[Variable, Expr]]) -> None:
        self._known = {id(variable): (variable, rate) for variable, rate in rates}

    def __call__(self, item: Expr) -> Expr:
        if id(item) not in self._known:
            if not hasattr(item, "is_expression_type") or not item.is_expression_type():
                return None
            self._known[id(item)] = item, self._derive(item)
        return self._known[id(item)][1]

    def _derive(self, item: Expr) -> Expr:
        if isinstance(item, ex.Expr_ifExpression):
            then, otherwise = self(item.arg(1)), self(item.arg(2))
            if then is otherwise is None:
                return None
            return Expr_if(item.arg(0), *(0 if r is None else r for r in (then, otherwise)))
        rates = [(k, rate) for k, rate in enumerate(map(self, item.args)) if rate is not None]
        terms = [_term(item, k, rate) for k, rate in rates]
        return sum(terms[1:], terms[0]) if terms else None


def _term(item: Expr, k: int, rate: Expr) -> Expr:
    """What the k-th argument adds to the rate of an expression."""
    if item.is_named_expression_type() or isinstance(item, ex.SumExpression):
        return rate
    if isinstance(item, ex.NegationExpression):
        return -rate
    if isinstance(item, ex.ProductExpression):
        return rate * item.arg(1 - k)
    if isinstance(item, ex.DivisionExpression):
        return (-item * rate if k else rate) / item.arg(1)
    if isinstance(item, ex.PowExpression):
        base, power = item.args
        return rate * (item * log(base) if k else power * base ** (power - 1))
    if isinstance(item, ex.UnaryFunctionExpression) and item.getname() in _DERIVATIVES:
        return rate * _DERIVATIVES[item.getname()](item.arg(0), item)
    raise InputError(f"flowfly cannot differentiate {item.getname()}: use plain Pyomo algebra.")
