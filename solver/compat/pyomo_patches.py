"""The changes that importing `flowfly.solver` makes to Pyomo. docs/idaes.md lists them."""

import shutil
from collections.abc import Callable
from functools import wraps
from typing import Any

import idaes  # noqa: F401  (puts IDAES's own binaries on the path, where they are installed)
from pyomo.common import Executable
from pyomo.common.collections import ComponentMap
from pyomo.contrib.solver.solvers.ipopt import Ipopt
from pyomo.core.base.units_container import PintUnitExtractionVisitor
from pyomo.core.expr import Expr_if, Expr_ifExpression, InequalityExpression, SumExpression
from pyomo.core.expr.calculus import diff_with_pyomo
from pyomo.core.expr.numeric_expr import MaxExpression
from pyomo.opt import SolverFactory
from pyomo.solvers.plugins.solvers.IPOPT import IPOPT

from flowfly.solver.compat.external import has_stand_ins
from flowfly.types import Expr, Model


def differentiate_piecewise() -> None:
    """Let Pyomo differentiate `Expr_if`, as IDAES's block triangularization needs for Shomate."""

    def of_choice(node: Expr, values: ComponentMap, derivatives: ComponentMap) -> None:
        condition, then, otherwise = node.args
        holds = values[condition]
        taken = Expr_if(holds, 1, 0) if hasattr(holds, "is_expression_type") else float(holds)
        derivatives[then] += derivatives[node] * taken
        derivatives[otherwise] += derivatives[node] * (1 - taken)

    diff_with_pyomo._diff_map.setdefault(Expr_ifExpression, of_choice)
    diff_with_pyomo._diff_map.setdefault(InequalityExpression, lambda *_: None)


def check_units_of_maximum() -> None:
    """Let Pyomo's unit check pass a maximum, which has the units of its arguments as a sum has."""
    rules = PintUnitExtractionVisitor.node_type_method_map
    rules.setdefault(MaxExpression, rules[SumExpression])


def stand_in_for_ipopt(solver_class: Callable[..., Any]) -> None:
    """Answer to `ipopt` and `ipopt_v2` whenever Pyomo's own solver would find no executable.

    Also take over from an executable where a model has functions that only flowfly can evaluate.
    """
    if not _has_executable():
        _register("ipopt", solver_class)
        _register("ipopt_v2", solver_class)
    original = IPOPT.solve

    @wraps(original)
    def solve(self: IPOPT, model: Model, *args: Any, **kwargs: Any) -> Any:
        if not has_stand_ins(model):
            return original(self, model, *args, **kwargs)
        options = {name: v for name, v in self.options.items() if name != "solver"}
        solver = solver_class(options=options, writer_config={"scale_model": False})
        return solver.solve(model, **kwargs)

    IPOPT.solve = solve


def stand_in_for_new_ipopt(solve: Callable[[Model, Any], Any], version: tuple[int, ...]) -> None:
    """Likewise for the class `Ipopt` of Pyomo's new interface, which its new factory makes."""

    def patch(name: str, replacement: Callable[..., Any]) -> None:
        original = getattr(Ipopt, name)

        @wraps(original)
        def method(self: Ipopt, *args: Any, **kwargs: Any) -> Any:
            chosen = [option.name() for option in self.config.user_values()]
            is_real = "executable" in [*chosen, *kwargs] or _has_executable()
            is_real = is_real and not any(map(has_stand_ins, args))
            return (original if is_real else replacement)(self, *args, **kwargs)

        setattr(Ipopt, name, method)

    def configure_and_solve(self: Ipopt, model: Model, **options: Any) -> Any:
        return solve(model, self.config(value=options, preserve_implicit=True))

    patch("solve", configure_and_solve)
    patch("version", lambda _: version)
    patch("has_linear_solver", lambda _, linear_solver: linear_solver == "mumps")


def _has_executable() -> bool:
    return bool(shutil.which("ipopt") or Executable("ipopt").path())


def _register(name: str, solver_class: Callable[..., Any]) -> None:
    original, doc = SolverFactory.get_class(name), SolverFactory.doc(name)

    def make(*args: Any, **kwargs: Any) -> Any:
        if kwargs.get("executable") or _has_executable():
            return original(*args, **kwargs)
        solver = solver_class(**kwargs)
        # Pyomo's `ipopt` heeds scaling factors only under nlp_scaling_method = user-scaling.
        solver.config.writer_config.setdefault("scale_model", name != "ipopt")
        return solver

    SolverFactory.unregister(name)
    SolverFactory.register(name, doc)(make)
