"""`SolverFactory("flowfly")`, which also stands in for a missing IPOPT executable."""

import os
import shutil
import time
from typing import Any

import idaes  # noqa: F401  (puts IDAES's own binaries on the path, where they are installed)
import numpy as np
from pyomo.common import Executable
from pyomo.common.collections import Bunch
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.opt import Solution, SolverFactory, SolverResults, TerminationCondition

from flowfly.errors import InputError, listing
from flowfly.solver.ipopt import Outcome, Scaling, run_ipopt
from flowfly.solver.newton import follow, newton
from flowfly.solver.program import Program, compile_block
from flowfly.solver.suffixes import declared_scaling, write_duals
from flowfly.solver.system import System

_TERMINATION = {
    "Infeasible_Problem_Detected": TerminationCondition.infeasible,
    "Diverging_Iterates": TerminationCondition.unbounded,
    "Search_Direction_Becomes_Too_Small": TerminationCondition.minStepLength,
    "Maximum_Iterations_Exceeded": TerminationCondition.maxIterations,
    "Maximum_CpuTime_Exceeded": TerminationCondition.maxTimeLimit,
    "Maximum_WallTime_Exceeded": TerminationCondition.maxTimeLimit,
    "Not_Enough_Degrees_Of_Freedom": TerminationCondition.invalidProblem,
}
_ON_BOUND = 1e-6  # IPOPT would move such a start by 1e-2, and so lose it
_LAST_STEPS = 1e-4  # share of the way from the start to a root
_NEWTON_STEPS, _POLISHING_STEPS = 25, 5
# Arguments of Pyomo's other solvers that concern the files they write.
_ABOUT_FILES = {
    *("symbolic_solver_labels", "keepfiles", "file_determinism", "export_nonlinear_variables"),
    *("skip_trivial_constraints", "export_defined_variables", "report_timing", "suffixes"),
}


@SolverFactory.register("flowfly", doc="IPOPT with CasADi derivatives; needs no executable")
class FlowflySolver:
    """A Pyomo solver for continuous models in plain algebra. `options` are IPOPT's."""

    name = "flowfly"

    def __init__(self, options: Any = None, writer_config: Any = None, **_: Any) -> None:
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
        model: Any,
        tee: bool = False,
        load_solutions: bool = True,
        options: Any = None,
        solver_options: Any = None,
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
        program = compile_block(model)
        system, outcome = self._run(program, settings, tee)
        results = make_results(program, outcome.status, outcome.solved, started)
        results.solver.iterations = outcome.iterations
        if load_solutions:
            program.write_answer()
            write_duals(model, system, outcome)
        else:
            _attach_solution(results, system, outcome)
        return results

    @np.errstate(all="ignore")
    def _run(self, program: Program, settings: dict, tee: bool) -> tuple[System, Outcome]:
        everything = System.whole(program)
        has_unknowns = np.isin(everything.rows, everything.entry_rows)
        system = System(program, everything.rows[has_unknowns], program.free)
        violated = everything.linearise().errors[~has_unknowns] > 1e-8
        if violated.any() or not program.free.size:
            status = "Infeasible_Problem_Detected" if violated.any() else "Solve_Succeeded"
            return system, Outcome(status, 0, 0.0 * system.rows, 0.0 * system.columns)

        scaling = Scaling(np.ones(system.columns.size), np.ones(system.rows.size))
        if settings.get("nlp_scaling_method") == "user-scaling":
            settings["nlp_scaling_method"] = "none"
            scaling = declared_scaling(system, scaling)
        elif self.config.writer_config.get("scale_model", True):
            scaling = declared_scaling(system, scaling)

        square = system.rows.size == system.columns.size and not program.inequalities.size
        if square and program.objective is None:
            return system, _solve_square(system, scaling, settings, tee)
        return system, run_ipopt(system, scaling, settings, optimise=True, tee=tee)


def _solve_square(system: System, scaling: Scaling, settings: dict, tee: bool) -> Outcome:
    """IPOPT, with Newton's method for what a barrier spoils: exact zeros and traces."""
    start = system.x
    steps = min(int(float(settings.get("max_iter", _NEWTON_STEPS))), _NEWTON_STEPS)
    on_bound = (np.minimum(start - system.lower, system.upper - start) < _ON_BOUND).any()
    if newton(system, steps if on_bound else 0) or (
        on_bound and steps == _NEWTON_STEPS and follow(system)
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
        newton(system, _POLISHING_STEPS)
    return outcome


def make_results(program: Program, message: str, solved: bool, started: float) -> SolverResults:
    """The results object that Pyomo's and IDAES's helpers expect."""
    results = SolverResults()
    condition = _TERMINATION.get(message, TerminationCondition.error)
    condition = TerminationCondition.optimal if solved else condition
    results.solver.name = "flowfly"
    results.solver.termination_condition = condition
    results.solver.status = TerminationCondition.to_solver_status(condition)
    results.solver.message = message.replace("_", " ")
    results.solver.time = time.perf_counter() - started
    results.problem.number_of_variables = program.free.size
    results.problem.number_of_constraints = len(program.constraints)
    return results


def _attach_solution(results: SolverResults, system: System, outcome: Outcome) -> None:
    """Keep the answer in the results, for `model.solutions.load_from(results)`."""
    solution, symbols = Solution(), SymbolMap()
    for j, number in zip(system.columns, system.x.tolist(), strict=True):
        symbols.addSymbol(system.program.variables[j], f"v{j}")
        solution.variable[f"v{j}"] = {"Value": number}
    for i, dual in zip(system.rows, outcome.row_duals.tolist(), strict=True):
        symbols.addSymbol(system.program.constraints[i], f"c{i}")
        solution.constraint[f"c{i}"] = {"Dual": dual}
    results.solution.insert(solution)
    results._smap = symbols


def _has_executable() -> bool:
    return bool(shutil.which("ipopt") or Executable("ipopt").path())


def _stand_in(name: str) -> None:
    """Answer to `name` whenever Pyomo's own solver of that name would find no executable."""
    original, doc = SolverFactory.get_class(name), SolverFactory.doc(name)

    def make(*args: Any, **kwargs: Any) -> Any:
        if kwargs.get("executable") or _has_executable():
            return original(*args, **kwargs)
        solver = FlowflySolver(**kwargs)
        # Pyomo's `ipopt` heeds scaling factors only under nlp_scaling_method = user-scaling.
        solver.config.writer_config.setdefault("scale_model", name != "ipopt")
        return solver

    SolverFactory.unregister(name)
    SolverFactory.register(name, doc)(make)


if os.environ.get("FLOWFLY_STAND_IN") != "0" and not _has_executable():
    _stand_in("ipopt")
    _stand_in("ipopt_v2")
