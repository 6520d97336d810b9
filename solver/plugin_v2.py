"""The bare solver behind Pyomo's new interface, `pyomo.contrib.solver`."""

import io
import time
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

from pyomo.common.collections import ComponentMap
from pyomo.common.tee import TeeStream, capture_output
from pyomo.contrib.solver.common.results import Results, SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.solution_loader import SolutionLoader
from pyomo.contrib.solver.common.util import NoOptimalSolutionError

from flowfly.solver.bare import BareResult, solve_bare
from flowfly.solver.numerics.suffixes import write_duals
from flowfly.types import Component, Model, Variable

_TERMINATION = {
    "Infeasible_Problem_Detected": TerminationCondition.locallyInfeasible,
    "Diverging_Iterates": TerminationCondition.unbounded,
    "Search_Direction_Becomes_Too_Small": TerminationCondition.minStepLength,
    "Maximum_Iterations_Exceeded": TerminationCondition.iterationLimit,
    "Maximum_CpuTime_Exceeded": TerminationCondition.maxTimeLimit,
    "Maximum_WallTime_Exceeded": TerminationCondition.maxTimeLimit,
}


def solve_configured(model: Model, config: Any) -> Results:
    """What Pyomo's class `Ipopt` returns under this configuration."""
    results, started, log = Results(), time.perf_counter(), io.StringIO()
    results.timing_info.start_timestamp = datetime.now(UTC)
    options = config.solver_options.value()
    if config.time_limit is not None:
        options["max_cpu_time"] = config.time_limit
    with capture_output(TeeStream(log, *config.tee)):
        found = solve_bare(model, options, config.writer_config.scale_model, tee=True)
    outcome, compiled = found.outcome, found.system.compiled

    results.solver_name, results.solver_config = found.method, config
    results.solver_log, results.solution_loader = log.getvalue(), _Loader(model, found)
    results.extra_info.iteration_count = outcome.iterations
    results.extra_info.solver_message = found.message
    if outcome.solved:
        results.termination_condition = TerminationCondition.convergenceCriteriaSatisfied
        results.solution_status = SolutionStatus.optimal
        if compiled.objective is not None:
            results.incumbent_objective = float(compiled.evaluate()[0][-1])
    elif config.raise_exception_on_nonoptimal_result:
        raise NoOptimalSolutionError
    else:
        results.termination_condition = _TERMINATION.get(outcome.status, TerminationCondition.error)
        is_infeasible = outcome.infeasible
        results.solution_status = SolutionStatus["infeasible" if is_infeasible else "unknown"]
    if config.load_solutions:
        results.solution_loader.load_solution()
    results.timing_info.wall_time = time.perf_counter() - started
    return results


class _Loader(SolutionLoader):
    """A copy of the answer, which later solves of the model leave alone."""

    def __init__(self, model: Model, found: BareResult) -> None:
        self._model, self._found, system = model, found, found.system
        variables = [system.compiled.variables[j] for j in system.columns]
        constraints = [system.compiled.constraints[i] for i in system.rows]
        self._values = ComponentMap(zip(variables, system.x.tolist(), strict=True))
        self._costs = ComponentMap(zip(variables, found.outcome.bound_duals.tolist(), strict=True))
        self._duals = dict.fromkeys(system.compiled.constraints, 0.0)
        self._duals |= zip(constraints, found.outcome.row_duals.tolist(), strict=True)

    def get_number_of_solutions(self) -> int:
        return 1

    def get_vars(self, vars_to_load: Sequence[Variable] | None = None) -> ComponentMap:
        return _chosen(self._values, vars_to_load)

    def get_reduced_costs(self, vars_to_load: Sequence[Variable] | None = None) -> ComponentMap:
        return _chosen(self._costs, vars_to_load)

    def get_duals(self, cons_to_load: Sequence[Component] | None = None) -> dict[Component, float]:
        return {c: self._duals[c] for c in (self._duals if cons_to_load is None else cons_to_load)}

    def load_import_suffixes(self) -> None:
        write_duals(self._model, self._found.system, self._found.outcome)


def _chosen(known: ComponentMap, variables: Sequence[Variable] | None) -> ComponentMap:
    return ComponentMap(
        (v, known[v]) for v in (known if variables is None else variables) if v in known
    )
