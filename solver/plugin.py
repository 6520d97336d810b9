"""`SolverFactory("flowfly")`, which also stands in for a missing IPOPT executable."""

import time
from collections.abc import Mapping
from typing import Any

from pyomo.common.collections import Bunch
from pyomo.contrib.solver.common.util import NoOptimalSolutionError
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.opt import Solution, SolverFactory, SolverResults, TerminationCondition

from flowfly.errors import InputError, listing
from flowfly.solver.bare import solve_bare
from flowfly.solver.compat.pyomo_internals import attach_symbol_map
from flowfly.solver.compile.model import CompiledModel
from flowfly.solver.compile.system import EquationSystem
from flowfly.solver.numerics.ipopt import IpoptResult
from flowfly.solver.numerics.suffixes import write_duals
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
# Arguments of Pyomo's other solvers that concern the files they write.
_ABOUT_FILES = {
    *("symbolic_solver_labels", "keepfiles", "file_determinism", "export_nonlinear_variables"),
    *("skip_trivial_constraints", "export_defined_variables", "report_timing", "suffixes"),
    *("solver_io", "solnfile"),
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

    def set_options(self, options: Mapping | str) -> None:
        self.options.update(_parse(options) if isinstance(options, str) else options)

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
        writer_config: Mapping | None = None,
        raise_exception_on_nonoptimal_result: bool = False,
        **others: Any,
    ) -> SolverResults:
        """Solve from the model's present values. As with IPOPT, the result says if it worked.

        Its `solver.name` and `solver.iterations` are those of the method that reached the point.
        """
        if unknown := others.keys() - _ABOUT_FILES:
            raise InputError(f"The flowfly solver has no argument {listing(sorted(unknown))}.")
        settings = dict(self.options) | dict(options or {}) | dict(solver_options or {})
        settings |= _parse(options_string)
        settings |= {"max_wall_time": timelimit, "output_file": logfile} | settings
        settings = {name: v for name, v in settings.items() if v is not None}

        started, writer = (
            time.perf_counter(),
            {**self.config.writer_config, **(writer_config or {})},
        )
        found = solve_bare(model, settings, writer.get("scale_model", True), tee)
        system, outcome = found.system, found.outcome
        results = make_results(system.compiled, outcome.status, outcome.solved, started)
        results.solver.name, results.solver.iterations = found.method, outcome.iterations
        results.solver.message = found.message
        if raise_exception_on_nonoptimal_result and not outcome.solved:
            raise NoOptimalSolutionError
        if load_solutions:
            system.compiled.write_answer()
            write_duals(model, system, outcome)
        else:
            _attach_solution(results, system, outcome)
        return results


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


def _parse(text: str) -> dict[str, str]:
    pairs = [word.partition("=") for word in text.split()]
    if not all(setting for _, _, setting in pairs):
        raise InputError(f"The options {text!r} must each be written as name=value.")
    return {name: setting for name, _, setting in pairs}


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
