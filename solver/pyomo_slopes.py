"""Teaches Pyomo's own differentiation and unit check the piecewise expressions that they lack.

IDAES's BlockTriangularizationInitializer needs it for any property with several ranges.
"""

from typing import Any

from pyomo.core.base.units_container import PintUnitExtractionVisitor
from pyomo.core.expr import Expr_if, Expr_ifExpression, InequalityExpression, SumExpression
from pyomo.core.expr.calculus import diff_with_pyomo
from pyomo.core.expr.numeric_expr import MaxExpression


def _of_choice(node: Any, values: Any, slopes: Any) -> None:
    condition, then, otherwise = node.args
    holds = values[condition]
    share = Expr_if(holds, 1, 0) if hasattr(holds, "is_expression_type") else float(holds)
    slopes[then] += slopes[node] * share
    slopes[otherwise] += slopes[node] * (1 - share)


def _of_condition(*_: Any) -> None:
    """A condition has no slope."""


_rules = getattr(diff_with_pyomo, "_diff_map", {})
_rules.setdefault(Expr_ifExpression, _of_choice)
_rules.setdefault(InequalityExpression, _of_condition)

# A maximum has the units of its arguments, as a sum has.
_units = getattr(PintUnitExtractionVisitor, "node_type_method_map", {})
_units.setdefault(MaxExpression, _units.get(SumExpression))
