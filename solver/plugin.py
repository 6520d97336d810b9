"""`SolverFactory("flowfly")`, which also stands in for a missing IPOPT executable."""

import time
from collections.abc import Mapping
from typing import Any

import numpy as np
from pyomo.common.collections import Bunch
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.opt import Solution, SolverFactory, SolverResults, TerminationCondition

from flowfly.errors import InputError, listing
from flowfly.solver.compat.pyomo_internals import attach_symbol_map
from flowfly.solver.compile.model import CompiledModel, compile_block
from flowfly.solver.compile.system import EquationSystem
from flowfly.solver.numerics.continuation import continuation
from flowfly.solver.numerics.ipopt import IpoptResult, Scaling, run_ipopt
from flowfly.solver.numerics.newton import newton
from flowfly.solver.numerics.suffixes import declared_scaling, write_duals
from flowfly.types import Model

_TERMINATION = {
    "Infeasible_Problem_Detected": TerminationCondition.infeasible,
    "Diverging_Iterates": TerminationCondition.unbounded,
    "Search_Direction_Becomes_Too_Small": TerminationCondition.minStepLength,
    "Maximum_Iterations_Exceeded": TerminationCondition.maxIterations,
    "Maximum_CpuTime_Exceeded": TerminationCondition.maxTimeLimit,
    "Maximum_WallTime_Exceeded": TerminationCondition.maxTimeLimit,
    "Not_Enough_Degrees_Of_Freedom": TerminationCondition.invalidProblem,
}
_ON_BOUND = 1e-6  # IPOPT would move such an initial value by 1e-2, and so lose it
_LAST_STEPS = 1e-4  # fraction of the way from the start to a root
_NEWTON_STEPS, _REFINING_STEPS = 25, 5
# Arguments of Pyomo's other solvers that concern the files they write.
_ABOUT_FILES = {
    *("symbolic_solver_labels", "keepfiles", "file_determinism", "export_nonlinear_variables"),
    *("skip_trivial_constraints", "export_defined_variables", "report_timing", "suffixes"),
}


@SolverFactory.register("flowfly", doc="IPOPT with CasADi derivatives; needs no executable")
class FlowflySolver:
    """A Pyomo solver for continuous models in plain algebra. `options` are IPOPT's."""

    name = "flowfly"

    def __init__(
        self, options: Mapping | None = None, writer_config: Mapping | None = None, **_: Any
    ) -> None:
        self.options = Bunch(**dict(options or {}))
        self.config = Bunch()
        self.config.writer_config = Bunch(**dict(writer_config or {}))

    def available(self, exception_flag: bool = True) -> bool:
        return True

    def license_is_valid(self) -> bool:
        return True

    def version(self) -> tuple[int, ...]:
        """The release series of IPOPT that both wheels hold."""
        return 3, 14

    def __enter__(self) -> "FlowflySolver":
        return self

    def __exit__(self, *_: object) -> None:
        pass

    def solve(
        self,
        model: Model,
        tee: bool = False,
        load_solutions: bool = True,
        options: Mapping | None = None,
        solver_options: Mapping | None = None,
        options_string: str = "",
        timelimit: float | None = None,
        logfile: str | None = None,
        **others: Any,
    ) -> SolverResults:
        """Solve from the model's present values. As with IPOPT, the result says if it worked."""
        if unknown := others.keys() - _ABOUT_FILES:
            raise InputError(f"The flowfly solver has no argument {listing(sorted(unknown))}.")
        settings = dict(self.options) | dict(options or {}) | dict(solver_options or {})
        settings |= dict(pair.split("=", 1) for pair in options_string.split())
        settings |= {"max_wall_time": timelimit, "output_file": logfile} | settings
        settings = {name: v for name, v in settings.items() if v is not None}

        started = time.perf_counter()
        compiled = compile_block(model)
        system, outcome = self._run(compiled, settings, tee)
        results = make_results(compiled, outcome.status, outcome.solved, started)
        results.solver.iterations = outcome.iterations
        if load_solutions:
            compiled.write_answer()
            write_duals(model, system, outcome)
        else:
            _attach_solution(results, system, outcome)
        return results

    @np.errstate(all="ignore")
    def _run(
        self, compiled: CompiledModel, settings: dict, tee: bool
    ) -> tuple[EquationSystem, IpoptResult]:
        everything = EquationSystem.whole(compiled)
        has_unknowns = np.isin(everything.rows, everything.entry_rows)
        system = EquationSystem(compiled, everything.rows[has_unknowns], compiled.free)
        violated = everything.linearize().errors[~has_unknowns] > 1e-8
        if violated.any() or not compiled.free.size:
            status = "Infeasible_Problem_Detected" if violated.any() else "Solve_Succeeded"
            return system, IpoptResult(status, 0, 0.0 * system.rows, 0.0 * system.columns)

        scaling = Scaling(np.ones(system.columns.size), np.ones(system.rows.size))
        if settings.get("nlp_scaling_method") == "user-scaling":
            settings["nlp_scaling_method"] = "none"
            scaling = declared_scaling(system, scaling)
        elif self.config.writer_config.get("scale_model", True):
            scaling = declared_scaling(system, scaling)

        square = system.rows.size == system.columns.size and not compiled.inequalities.size
        if square and compiled.objective is None:
            return system, _solve_square(system, scaling, settings, tee)
        return system, run_ipopt(system, scaling, settings, optimize=True, tee=tee)


def _solve_square(
    system: EquationSystem, scaling: Scaling, settings: dict, tee: bool
) -> IpoptResult:
    """IPOPT, with Newton's method for what a barrier spoils: exact zeros and traces."""
    start = system.x
    steps = min(int(float(settings.get("max_iter", _NEWTON_STEPS))), _NEWTON_STEPS)
    on_bound = (np.minimum(start - system.lower, system.upper - start) < _ON_BOUND).any()
    if newton(system, steps if on_bound else 0) or (
        on_bound and steps == _NEWTON_STEPS and continuation(system)
    ):
        # IPOPT takes the last steps, so that its log, count and verdict are its own.
        root, near = (
            system.x,
            {"hessian_approximation": "limited-memory", "max_iter": min(steps, 5)},
        )
        for share in (_LAST_STEPS, 0.0):
            system.x = root + share * (start - root)
            outcome = run_ipopt(system.unbounded(), scaling, settings | near, tee=tee)
            if outcome.solved:
                system.x = root
                return outcome
    system.x = start
    outcome = run_ipopt(system, scaling, settings, tee=tee)
    if outcome.solved:
        newton(system, _REFINING_STEPS)
    return outcome


def make_results(
    compiled: CompiledModel, message: str, solved: bool, started: float
) -> SolverResults:
    """The results object that Pyomo's and IDAES's helpers expect."""
    results = SolverResults()
    condition = _TERMINATION.get(message, TerminationCondition.error)
    condition = TerminationCondition.optimal if solved else condition
    results.solver.name = "flowfly"
    results.solver.termination_condition = condition
    results.solver.status = TerminationCondition.to_solver_status(condition)
    results.solver.message = message.replace("_", " ")
    results.solver.time = time.perf_counter() - started
    results.problem.number_of_variables = compiled.free.size
    results.problem.number_of_constraints = len(compiled.constraints)
    return results


def _attach_solution(results: SolverResults, system: EquationSystem, outcome: IpoptResult) -> None:
    """Keep the answer in the results, for `model.solutions.load_from(results)`."""
    solution, symbols = Solution(), SymbolMap()
    for j, number in zip(system.columns, system.x.tolist(), strict=True):
        symbols.addSymbol(system.compiled.variables[j], f"v{j}")
        solution.variable[f"v{j}"] = {"Value": number}
    for i, dual in zip(system.rows, outcome.row_duals.tolist(), strict=True):
        symbols.addSymbol(system.compiled.constraints[i], f"c{i}")
        solution.constraint[f"c{i}"] = {"Dual": dual}
    results.solution.insert(solution)
    attach_symbol_map(results, symbols)
