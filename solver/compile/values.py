"""The values of many Pyomo expressions that share their parts."""

from pyomo.core.expr import Expr_ifExpression
from pyomo.environ import value

from flowfly.solver.compat.pyomo_internals import apply_operation
from flowfly.types import Expr, Numeric


class CachedValues:
    """Like `pyomo.environ.value`, but each sub-expression is evaluated once, and only if needed.

    It keeps what it has evaluated, so it is valid only while no variable changes.
    """

    def __init__(self) -> None:
        self._known: dict[int, tuple[Expr, Numeric]] = {}  # an item is kept, so that its id is

    def __call__(self, item: Expr) -> Numeric:
        if type(item) in (float, int, bool):
            return item
        if id(item) not in self._known:
            self._known[id(item)] = item, self._evaluate(item)
        return self._known[id(item)][1]

    def _evaluate(self, item: Expr) -> Numeric:
        if not hasattr(item, "is_expression_type") or not item.is_expression_type():
            return value(item)
        if isinstance(item, Expr_ifExpression):
            return self(item.arg(1 if self(item.arg(0)) else 2))
        return apply_operation(item, [self(argument) for argument in item.args])
