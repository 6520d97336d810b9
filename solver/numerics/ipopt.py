"""IPOPT on a compiled system: through cyipopt, or else the copy inside CasADi's wheel."""

import io
import sys
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass
from functools import cache, lru_cache
from types import SimpleNamespace
from typing import Any

import casadi as ca
import numpy as np
from pyomo.common.tee import capture_output

from flowfly.errors import InputError
from flowfly.solver.compile.evaluator import Evaluator
from flowfly.solver.compile.system import EquationSystem
from flowfly.solver.numerics.ipopt_options import (
    FOR_OPTIMIZATION,
    for_this_build,
    forms_of,
    halts_on_error,
)
from flowfly.solver.numerics.watch import tick
from flowfly.types import Array, Indices

_STATUS = {
    0: "Solve_Succeeded",
    1: "Solved_To_Acceptable_Level",
    2: "Infeasible_Problem_Detected",
    3: "Search_Direction_Becomes_Too_Small",
    4: "Diverging_Iterates",
    5: "User_Requested_Stop",
    6: "Feasible_Point_Found",
    -1: "Maximum_Iterations_Exceeded",
    -2: "Restoration_Failed",
    -3: "Error_In_Step_Computation",
    -4: "Maximum_CpuTime_Exceeded",
    -5: "Maximum_WallTime_Exceeded",
    -10: "Not_Enough_Degrees_Of_Freedom",
    -11: "Invalid_Problem_Definition",
    -12: "Invalid_Option",
    -13: "Invalid_Number_Detected",
}


@dataclass
class Scaling:
    """What IPOPT is to multiply each variable, each row and the objective by."""

    variables: Array
    rows: Array
    objective: float = 1.0


@dataclass
class IpoptResult:
    """How IPOPT ended. The multipliers are the objective's derivatives by each limit and bound."""

    status: str
    iterations: int
    row_duals: Array
    bound_duals: Array

    @property
    def solved(self) -> bool:
        return self.status in (_STATUS[0], _STATUS[1], _STATUS[6])

    @property
    def infeasible(self) -> bool:
        return self.status == _STATUS[2]

    @property
    def undefined(self) -> bool:
        return self.status == _STATUS[-13]

    @property
    def out_of_time(self) -> bool:
        return self.status in (_STATUS[-4], _STATUS[-5])


def run_ipopt(
    system: EquationSystem,
    scaling: Scaling,
    options: Mapping[str, Any],
    *,
    optimize: bool = False,
    tee: bool = False,
) -> IpoptResult:
    """Run IPOPT from the present point, and leave the point where IPOPT ends.

    Under `halt_on_ampl_error`, that is the first point at which something has no value.
    """
    has_objective = optimize and system.compiled.objective is not None
    weight = scaling.objective * system.compiled.sense if has_objective else 0.0
    problem = _ScaledProblem(system, scaling, weight, halts_on_error(options))
    y, outcome = call_ipopt(
        problem, options, tee, _run_casadi, FOR_OPTIMIZATION if has_objective else {}
    )
    if problem.undefined is not None:
        y, outcome.status = problem.undefined, _STATUS[-13]
    system.x = np.clip(y / scaling.variables, system.lower, system.upper)
    outcome.row_duals *= -scaling.rows / (weight or np.inf)
    outcome.bound_duals *= -scaling.variables / (weight or np.inf)
    return outcome


def call_ipopt(
    problem: Any,
    options: Mapping[str, Any],
    tee: bool,
    through_casadi: Callable,
    defaults: Any = (),
) -> tuple[Array, IpoptResult]:
    """Give cyipopt a problem with its callbacks, or where that is missing use `through_casadi`."""
    settings = dict(defaults) | for_this_build(options)
    if not tee:
        settings.setdefault("file_print_level", settings.get("print_level", 5))
        settings |= {"print_level": 0, "sb": "yes"}
    backend = through_casadi if _cyipopt() is None else _run_cyipopt
    # IPOPT writes past Python; this brings its log to wherever sys.stdout points.
    with capture_output(sys.stdout, capture_fd=True) if tee else nullcontext():
        y, outcome = backend(problem, settings)
    if outcome.status == "Invalid_Option":
        raise InputError(f"IPOPT refuses one of the options {dict(options)}.")
    return y, outcome


def check_options(options: Mapping[str, Any]) -> None:
    """Refuse what IPOPT would refuse, without running it."""
    settings = for_this_build(options)
    settings.pop("output_file", None)
    _check_options(_cyipopt(), *((name, *forms_of(name, v)[:1]) for name, v in settings.items()))


@lru_cache
def _check_options(cyipopt: Any, *settings: tuple[str, Any]) -> None:
    if cyipopt is None:
        x = ca.SX.sym("x")
        casadi_ipopt({"x": x, "f": x**2}, dict(settings))
        return
    solver = cyipopt.Problem(1, 0, SimpleNamespace(objective=sum, gradient=np.ones_like))
    for name, setting in settings:
        _set_option(solver, name, setting)


@cache
def _cyipopt() -> Any:
    try:
        import cyipopt
    except ImportError:
        return None
    return cyipopt


class _ScaledProblem:
    """The scaled problem, in the variables y. The methods are those that cyipopt calls."""

    def __init__(
        self, system: EquationSystem, scaling: Scaling, weight: float, halts: bool
    ) -> None:
        self.system, self.scaling, self.weight, self.halts = system, scaling, weight, halts
        self.undefined: Array | None = None  # where it has halted
        self.start = system.x * scaling.variables
        self.bounds = system.lower * scaling.variables, system.upper * scaling.variables
        self.limits = system.row_lower * scaling.rows, system.row_upper * scaling.rows
        self.iterations = 0
        self._objective = system.objective()

    def cached(self, name: str, make: Callable[[], Any]) -> Any:
        """What `make` returns, kept for the next solve of the same rows and columns."""
        system, store = self.system, self.system.compiled.cache
        key = system.rows.tobytes(), system.columns.tobytes(), bool(self.weight)
        if name not in store or store[name][0] != key:
            store[name] = key, make()
        return store[name][1]

    def objective(self, y: Array) -> float:
        self._go_to(y)
        return self.weight * self._objective.residuals()[0] if self.weight else 0.0

    def gradient(self, y: Array) -> Array:
        self._go_to(y)
        gradient = np.zeros(y.size)
        if self.weight:
            gradient[self._objective.entry_columns] = self._objective.linearize().entries
        return self.weight * gradient / self.scaling.variables

    def constraints(self, y: Array) -> Array:
        self._go_to(y)
        return self.system.residuals() * self.scaling.rows

    def jacobianstructure(self) -> tuple[Indices, Indices]:
        return self.system.entry_rows, self.system.entry_columns

    def jacobian(self, y: Array) -> Array:
        self._go_to(y)
        rows, columns = self.jacobianstructure()
        factors = self.scaling.rows[rows] / self.scaling.variables[columns]
        return self.system.linearize().entries * factors

    def hessianstructure(self) -> tuple[Indices, Indices]:
        self._hessian = self.cached("hessian", self._compile_hessian)
        return self._hessian.rows, self._hessian.columns

    def hessian(self, y: Array, multipliers: Array, factor: float) -> Array:
        self._go_to(y)
        hessian, scales = self._hessian, self.scaling.variables
        hessian.weights[:] = np.append(multipliers * self.scaling.rows, factor * self.weight)
        entries = hessian.evaluate()[0] / (scales[hessian.rows] * scales[hessian.columns])
        return np.where(np.isfinite(entries), entries, 0.0)

    def intermediate(self, _mode: int, iteration: int, *_: float) -> bool:
        self.iterations = iteration
        tick()
        return self.undefined is None

    def expressions(self) -> tuple[ca.SX, ca.SX]:
        """The objective and the rows, unscaled."""
        compiled = self.system.compiled
        objective = compiled.rows_at(self._objective.rows) if self.weight else ca.SX(0)
        return objective, compiled.rows_at(self.system.rows)

    def _go_to(self, y: Array) -> None:
        self.system.x = y / self.scaling.variables
        if self.halts and self.undefined is None:
            parts = [self.system, self._objective] if self.weight else [self.system]
            if any(part.undefined_rows().size for part in parts):
                self.undefined = y.copy()

    def _compile_hessian(self) -> SimpleNamespace:
        compiled = self.system.compiled
        objective, rows = self.expressions()
        symbols, weights = ca.SX.sym("w", rows.numel() + 1), np.zeros(rows.numel() + 1)
        lagrangian = ca.dot(symbols, ca.vertcat(rows, objective))
        hessian = ca.tril(ca.hessian(lagrangian, compiled.symbols_at(self.system.columns))[0])
        row, column = (np.array(part, dtype=int) for part in hessian.sparsity().get_triplet())
        evaluate = Evaluator([compiled.symbols, symbols], [hessian]).bind(compiled.z, weights)
        return SimpleNamespace(rows=row, columns=column, weights=weights, evaluate=evaluate)


def _run_cyipopt(problem: _ScaledProblem, options: dict[str, Any]) -> tuple[Array, IpoptResult]:
    names = ["objective", "gradient", "constraints", "jacobian", "jacobianstructure"]
    if options.get("hessian_approximation") != "limited-memory":
        names += "hessian", "hessianstructure"
    callbacks = SimpleNamespace(**{n: getattr(problem, n) for n in [*names, "intermediate"]})
    size = problem.start.size, problem.limits[0].size
    solver = _cyipopt().Problem(*size, callbacks, *problem.bounds, *problem.limits)
    for name, setting in options.items():
        _set_option(solver, name, setting)
    y, info = solver.solve(problem.start)
    solver.close()
    status = _STATUS.get(info["status"], "Internal_Error")
    bound_duals = info["mult_x_U"] - info["mult_x_L"]
    return y, IpoptResult(status, problem.iterations, info["mult_g"], bound_duals)


def _set_option(solver: Any, name: str, setting: Any) -> None:
    for form in forms_of(name, setting):
        try:
            solver.add_option(name, form)
        except TypeError:
            continue
        return
    raise InputError(f"IPOPT has no option {name} that takes the value {setting!r}.")


def _run_casadi(problem: _ScaledProblem, options: dict[str, Any]) -> tuple[Array, IpoptResult]:
    system, scaling = problem.system, problem.scaling
    settings = {name: forms_of(name, setting)[0] for name, setting in options.items()}
    solver = problem.cached(f"casadi {settings}", lambda: _casadi_solver(problem, settings))
    known = np.delete(system.compiled.z, system.columns)
    parameters = np.concatenate([known, scaling.variables, scaling.rows, [problem.weight]])
    return casadi_result(solver, problem, p=parameters)


def casadi_result(solver: ca.Function, problem: Any, **others: Array) -> tuple[Array, IpoptResult]:
    answer = solver(
        x0=problem.start,
        **others,
        **dict(zip(("lbx", "ubx", "lbg", "ubg"), problem.bounds + problem.limits, strict=True)),
    )
    y, row_duals, bound_duals = (answer[name].full().ravel() for name in ("x", "lam_g", "lam_x"))
    stats = solver.stats()
    return y, IpoptResult(
        stats["return_status"], stats.get("iter_count", 0), row_duals, bound_duals
    )


def _casadi_solver(problem: _ScaledProblem, settings: dict[str, Any]) -> ca.Function:
    system, compiled = problem.system, problem.system.compiled
    y, scales = (ca.SX.sym(name, system.columns.size) for name in ("y", "s"))
    row_scales, weight = ca.SX.sym("r", system.rows.size), ca.SX.sym("w")
    known = compiled.symbols_at(np.delete(np.arange(compiled.z.size), system.columns))
    unknown = compiled.symbols_at(system.columns)
    objective, rows = ca.substitute(list(problem.expressions()), [unknown], [y / scales])
    parameters = ca.vertcat(known, scales, row_scales, weight)
    nlp = {"x": y, "p": parameters, "f": weight * objective, "g": row_scales * rows}
    return casadi_ipopt(nlp, settings)


def casadi_ipopt(nlp: dict[str, Any], options: dict[str, Any], **others: Any) -> ca.Function:
    settings = {name: forms_of(name, setting)[0] for name, setting in options.items()}
    quiet = {"print_time": False, "show_eval_warnings": False, "calc_lam_p": False}
    try:
        with capture_output(io.StringIO(), capture_fd=True):
            return ca.nlpsol("ipopt", "ipopt", nlp, {"ipopt": settings, **quiet, **others})
    except RuntimeError as refusal:
        cause = str(refusal).splitlines()[-1].split(": ", 1)[-1]
        raise InputError(f"IPOPT refuses one of the options {settings}: {cause}") from None
