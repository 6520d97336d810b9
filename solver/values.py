"""The values of many Pyomo expressions that share their parts."""

from typing import Any

from pyomo.core.expr import Expr_ifExpression
from pyomo.environ import value


class Values:
    """Like `pyomo.environ.value`, but each sub-expression is evaluated once, and only if needed.

    It remembers, so it serves for one state of a model.
    """

    def __init__(self) -> None:
        self._known: dict[int, tuple[Any, Any]] = {}  # the item too, so that its id stays its own

    def __call__(self, item: Any) -> Any:
        if type(item) is float or type(item) is int:
            return item
        if id(item) not in self._known:
            self._known[id(item)] = item, self._evaluate(item)
        return self._known[id(item)][1]

    def _evaluate(self, item: Any) -> Any:
        if not hasattr(item, "is_expression_type") or not item.is_expression_type():
            return value(item)
        if isinstance(item, Expr_ifExpression):
            return self(item.arg(1 if self(item.arg(0)) else 2))
        return item._apply_operation([self(argument) for argument in item.args])
