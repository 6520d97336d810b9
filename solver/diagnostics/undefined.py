"""Naming the operation in a model that has no value, in the words of an AMPL solver."""

import math

import numpy as np
from pyomo.core import expr as ex

from flowfly.solver.compat.pyomo_internals import apply_operation
from flowfly.solver.compile.model import CompiledModel
from flowfly.solver.compile.system import EquationSystem
from flowfly.solver.compile.values import CachedValues
from flowfly.types import Expr, Numeric


def explain_undefined(system: EquationSystem) -> str | None:
    """Which constraint, or objective, has no value or no derivative at the present point."""
    compiled = system.compiled
    rows = np.append(system.undefined_rows(), system.objective().undefined_rows())
    if not rows.size:
        return None
    row = rows[np.argmin(np.isfinite(compiled.evaluate()[0][rows]))]  # a value before a derivative
    component, trace = [*compiled.constraints, compiled.objective][row], _Trace(compiled)
    is_objective = component is compiled.objective
    trace(component.expr if is_objective else component.body)
    cause = [*trace.undefined, *trace.singular, "its derivative"][0]
    kind = "objective" if is_objective else "constraint"
    return f"Error evaluating {kind} {component.name}: can't evaluate {cause}."


class _Trace(CachedValues):
    """Evaluates at the compiled model's point, and notes the operations that fail."""

    def __init__(self, compiled: CompiledModel) -> None:
        super().__init__()
        self._compiled = compiled
        self.undefined: list[str] = []
        self.singular: list[str] = []  # roots of zero, which have a value but no derivative

    def _evaluate(self, item: Expr) -> Numeric:
        if (column := self._compiled.column_of.get(id(item))) is not None:
            return float(self._compiled.z[column])
        if not isinstance(item, ex.NumericExpression) or isinstance(item, ex.Expr_ifExpression):
            return super()._evaluate(item)
        arguments = [self(argument) for argument in item.args]
        try:
            result = float(apply_operation(item, arguments))
        except (ArithmeticError, ValueError, TypeError):  # the last, for a complex power
            result = math.nan
        name, shown = item.getname(), [a if isinstance(a, str) else f"{a:g}" for a in arguments]
        if not math.isfinite(result):
            is_quotient = isinstance(item, ex.DivisionExpression)
            self.undefined.append("/".join(shown) if is_quotient else f"{name}({','.join(shown)})")
        elif name in ("sqrt", "pow") and arguments[0] == 0 and arguments[-1] < 1:
            self.singular.append(f"{name}'({','.join(shown)})")
        return result
