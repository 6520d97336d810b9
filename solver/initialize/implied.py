"""Values that the specifications imply before any unit is solved, upstream as well as downstream.

A condenser's saturation temperature implies its pressure, and so that of the compressor before it.
Such values are the best guesses for tear streams and for the inputs that the user has freed.
"""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import numpy as np

from flowfly.errors import FlowflyError
from flowfly.quantities import is_flow
from flowfly.solver.compile.model import CompiledModel
from flowfly.solver.compile.system import EquationSystem
from flowfly.solver.hooks import EstimatesState, can_estimate, implementing
from flowfly.types import Array, Indices, State


def implied_values(compiled: CompiledModel, given: Array) -> Array:
    """What the `given` variables imply for each variable, or else NaN. `z` is left as it is."""
    z, start, known = compiled.z, compiled.z.copy(), given.copy()
    system = EquationSystem(compiled, compiled.all_equalities, compiled.free)
    _copy_along_streams(system, known)
    for state, columns in _states(compiled):
        pressure = compiled.column_of.get(id(state.component("pressure")))
        if pressure is None or known[pressure] or not given[columns].any():
            continue
        flows = np.array([is_flow(compiled.variables[j]) for j in columns])
        if np.count_nonzero(known[columns[~flows]]) < 2:
            continue
        with suppress(FlowflyError):  # the composition may be only a guess
            with only_unknown(compiled, columns, ~known[columns] & ~flows):
                state.estimate()
            known[columns[~flows]] = True
            _copy_along_streams(system, known)
    values, z[:] = np.where(known, z[: known.size], np.nan), start
    return values


def estimate_states(system: EquationSystem) -> None:
    """Let each state find its phases anew, from its state variables and whatever else is known."""
    compiled = system.compiled
    for state, columns in _states(compiled):
        unknown = np.isin(columns, system.columns)
        flows = np.array([is_flow(compiled.variables[j]) for j in columns])
        spare = 2 - np.count_nonzero(~unknown & ~flows)  # two conditions determine a state
        conditions = [v for v in state.define_state_vars().values() if not v.is_indexed()]
        for variable in reversed(conditions):
            if (
                spare > 0
                and (at := unknown & (columns == compiled.column_of.get(id(variable)))).any()
            ):
                unknown, spare = unknown & ~at, spare - 1
        with suppress(FlowflyError), only_unknown(compiled, columns, unknown & ~flows):
            state.estimate()


def state_inequalities(compiled: CompiledModel) -> Indices:
    """The rows by which states rule out a false set of phases. They are no limits of the plant."""
    owners = (compiled.constraints[i].parent_block() for i in compiled.inequalities)
    return compiled.inequalities[np.array(list(map(can_estimate, owners)), dtype=bool)]


@contextmanager
def only_unknown(compiled: CompiledModel, columns: Indices, unknown: Array) -> Iterator[None]:
    """Show the model these values of `z`, fixed unless `unknown`, and read back what it sets."""
    variables = [compiled.variables[j] for j in columns]
    given = [variable.value for variable in variables]
    compiled.write(columns)
    for variable, is_unknown in zip(variables, unknown.tolist(), strict=True):
        variable.fixed = not is_unknown
    try:
        yield
    finally:
        numbers = np.array([v.value for v in variables], dtype=float)
        compiled.z[columns] = np.where(np.isfinite(numbers), numbers, compiled.z[columns])
        compiled.clip(columns)
        for j, variable, number in zip(columns, variables, given, strict=True):
            variable.fixed = bool(compiled.fixed[j])
            if variable.fixed:
                variable.set_value(number, skip_validation=True)


def _copy_along_streams(system: EquationSystem, known: Array) -> None:
    """Solve the rows that equate two variables, up to a constant, wherever one is known."""
    jacobian = system.matrix(system.linearize().entries).tocsr()
    counts, others = np.diff(jacobian.indptr), np.abs(jacobian.data) != 1
    owners = np.repeat(np.arange(counts.size), counts)
    rows = np.flatnonzero((counts <= 2) & (np.bincount(owners, others, counts.size) == 0))
    copies = jacobian[rows]
    while (ready := np.flatnonzero(abs(copies) @ ~known[system.columns] == 1)).size:
        entries = copies[ready].tocoo()
        new = ~known[system.columns[entries.col]]
        columns = system.columns[entries.col[new]]
        residuals = system.residuals()[rows[ready[entries.row[new]]]]
        system.compiled.z[columns] -= residuals * entries.data[new]
        known[columns] = True


def _states(compiled: CompiledModel) -> list[tuple[State, Indices]]:
    """The states that can estimate themselves, each with its columns."""
    columns = defaultdict(list)
    for j, variable in enumerate(compiled.variables):
        columns[id(variable.parent_block())].append(j)
    states = implementing(compiled.blocks, EstimatesState)
    return [(state, np.array(columns[id(state)])) for state in states if id(state) in columns]
