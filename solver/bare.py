"""The bare solver: IPOPT from the values as they are, and Newton's method for a square model."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from pyomo.common.errors import ApplicationError

from flowfly.errors import SolveError
from flowfly.solver.compile.model import compile_block
from flowfly.solver.compile.system import FEASIBLE, TOLERANCE, EquationSystem
from flowfly.solver.diagnostics.undefined import explain_undefined
from flowfly.solver.numerics.continuation import continuation
from flowfly.solver.numerics.ipopt import IpoptResult, Scaling, check_options, run_ipopt
from flowfly.solver.numerics.ipopt_options import halts_on_error, plain_options
from flowfly.solver.numerics.linear import factorize
from flowfly.solver.numerics.newton import newton
from flowfly.solver.numerics.structure import triangular_blocks
from flowfly.solver.numerics.suffixes import declared_scaling
from flowfly.types import Array, Model

_PUSH, _SMALL_PUSH = 1e-2, 1e-8  # how far IPOPT moves an initial value from its bound
_ON_BOUND = 1e-6  # a value that such a move would lose altogether
_NEWTON_STEPS, _REFINING_STEPS = 25, 5
_PATIENT = 100  # a caller who allows fewer iterations wants a quick verdict
_SUCCEEDED = "Solve_Succeeded"


class EvaluationError(SolveError, ApplicationError):
    """What `halt_on_ampl_error` raises. Pyomo raises the latter when an executable halts."""


@dataclass
class BareResult:
    """How a solve ended. The point is that of `system`."""

    system: EquationSystem
    outcome: IpoptResult
    method: str  # that which reached the point, in `outcome.iterations`: "ipopt" or "newton"
    message: str


@np.errstate(all="ignore")
def solve_bare(model: Model, options: Mapping[str, Any], scale: bool, tee: bool) -> BareResult:
    """Solve without writing to the model. `scale` is whether its scaling suffixes always count."""
    options = plain_options(options)
    check_options(options)
    compiled = compile_block(model)
    everything = EquationSystem.whole(compiled)
    has_unknowns = np.isin(everything.rows, everything.entry_rows)
    system = EquationSystem(compiled, everything.rows[has_unknowns], compiled.free)
    violated = everything.rows[~has_unknowns & (everything.linearize().errors > FEASIBLE)]
    if violated.size:
        message = f"{compiled.constraints[violated[0]].name} is violated, and has no free variable"
        return BareResult(system, _ended(system, "Infeasible_Problem_Detected"), "none", message)
    if not compiled.free.size:
        return BareResult(system, _ended(system, _SUCCEEDED), "none", "No variable is free")

    scaling = Scaling(np.ones(system.columns.size), np.ones(system.rows.size))
    if options.get("nlp_scaling_method") == "user-scaling":
        options["nlp_scaling_method"], scale = "none", True
    if scale:
        scaling = declared_scaling(system, scaling)

    is_square = system.rows.size == system.columns.size and not compiled.inequalities.size
    method = _solve_square if is_square else _optimize
    result = (_by_ipopt if halts_on_error(options) else method)(system, scaling, options, tee)
    system.x = np.clip(system.x, compiled.lower[system.columns], system.upper)
    return result


def _solve_square(
    system: EquationSystem, scaling: Scaling, options: dict[str, Any], tee: bool
) -> BareResult:
    """IPOPT, with Newton's method for what a barrier spoils: exact zeros and traces."""
    start, limit = system.x, _limit(options)
    steps, patient = min(limit, _NEWTON_STEPS), limit >= _PATIENT

    def attempt(method: Callable[[], bool]) -> BareResult | None:
        system.x, before = start, system.compiled.newton_iterations
        if not method():
            return None
        return _from_newton(system, system.compiled.newton_iterations - before, options, tee)

    def as_a_whole() -> bool:
        return newton(system, steps) or (patient and continuation(system))

    on_bound = _margin(system, start) < _ON_BOUND
    # Whoever asks for IPOPT's log file wants to read IPOPT's iterations in it.
    if on_bound and "output_file" not in options and (found := attempt(as_a_whole)):
        return found
    system.x = start
    result = _by_ipopt(system, scaling, options, tee)
    if result.outcome.solved:
        newton(system, _REFINING_STEPS)
        return result
    if newton(system, 0):  # IPOPT's tolerance is absolute, and may be below a large row's round-off
        message = "IPOPT stopped at a point where every equation is met to round-off"
        _log(message, options, tee)
        outcome = _ended(system, _SUCCEEDED, result.outcome.iterations)
        return BareResult(system, outcome, "ipopt", message)
    # A barrier moves every trace away from its bound. The way back may lead through IPOPT's
    # restoration phase, in which release 3.14 strays much farther than IDAES's own 3.13 does.
    ended = system.x
    is_last = patient and not result.outcome.out_of_time
    if is_last and (found := attempt(lambda: newton(system, steps) or _block_by_block(system))):
        return found
    system.x = ended
    return result


def _optimize(
    system: EquationSystem, scaling: Scaling, options: dict[str, Any], tee: bool
) -> BareResult:
    """IPOPT. If it fails after moving initial values off their bounds, it starts again at them."""
    start, first = system.x, _by_ipopt(system, scaling, options, tee)
    is_final = first.outcome.solved or first.outcome.out_of_time or _limit(options) < _PATIENT
    if is_final or options.keys() & {"bound_push", "output_file"} or _margin(system, start) > _PUSH:
        return first
    ended, system.x = system.x, start
    _log("IPOPT starts again, and now keeps the initial values near their bounds", options, tee)
    second = _by_ipopt(system, scaling, options | {"bound_push": _SMALL_PUSH}, tee)
    if second.outcome.solved:
        second.outcome.iterations += first.outcome.iterations
        return second
    system.x = ended
    return first


def _limit(options: dict[str, Any]) -> int:
    return int(float(options.get("max_iter", _PATIENT)))


def _margin(system: EquationSystem, x: Array) -> float:
    """The least distance of a variable from a bound."""
    return float(np.minimum(x - system.lower, system.upper - x).min())


def _by_ipopt(
    system: EquationSystem, scaling: Scaling, options: dict[str, Any], tee: bool
) -> BareResult:
    outcome = run_ipopt(system, scaling, options, optimize=True, tee=tee)
    message = outcome.status.replace("_", " ")
    if outcome.undefined:
        message = explain_undefined(system) or message
        _log(message, options, tee)
        if halts_on_error(options):
            raise EvaluationError(message)
    return BareResult(system, outcome, "ipopt", message)


def _block_by_block(system: EquationSystem) -> bool:
    errors = system.linearize().errors
    for rows, columns in triangular_blocks(system.pattern):
        if errors[rows].max() > TOLERANCE * 1e-3:
            part = system.part(rows, columns)
            if not (newton(part) or continuation(part)):
                return False
            errors = system.linearize().errors
    return newton(system, _REFINING_STEPS)


def _from_newton(
    system: EquationSystem, iterations: int, options: dict[str, Any], tee: bool
) -> BareResult:
    message = f"Newton's method solved the model in {iterations} iteration{'s' * (iterations != 1)}"
    _log(message, options, tee)
    return BareResult(system, _ended(system, _SUCCEEDED, iterations), "newton", message)


def _ended(system: EquationSystem, status: str, iterations: int = 0) -> IpoptResult:
    """The outcome at a point that IPOPT did not approve."""
    duals = np.zeros(system.rows.size)
    if status == _SUCCEEDED and system.rows.size and system.compiled.objective is not None:
        duals = _multipliers(system)
    return IpoptResult(status, iterations, duals, np.zeros(system.columns.size))


def _multipliers(system: EquationSystem) -> Array:
    """Those of a square system, from Jᵀ λ = ∇f; NaN where the Jacobian is singular."""
    objective, point = system.objective(), system.linearize()
    gradient = objective.matrix(objective.linearize().entries).toarray()[0]
    try:
        factors = factorize(point.scaled_jacobian(point.jacobian_scales))
    except RuntimeError:
        return np.full(system.rows.size, np.nan)
    return factors.solve(gradient * point.nominal, "T") / point.jacobian_scales


def _log(line: str, options: dict[str, Any], tee: bool) -> None:
    if tee:
        print(line)
    if "output_file" in options:
        with Path(options["output_file"]).open("a", encoding="utf-8") as file:
            print(line, file=file)
