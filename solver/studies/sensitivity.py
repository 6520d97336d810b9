"""Exact derivatives of a solved model's results, from the Jacobian of its equations."""

import warnings
from typing import Any

import casadi as ca
import numpy as np
import pandas as pd

from flowfly.errors import FlowflyWarning, InputError, SolveError, listing
from flowfly.solver.diagnostics import undetermined
from flowfly.solver.driver import solve
from flowfly.solver.newton import follow
from flowfly.solver.program import Array, Evaluator, compile_block
from flowfly.solver.studies.readout import Readout, find_inputs, find_outputs
from flowfly.solver.system import System, factorise
from flowfly.solver.units import layout_of

_NUDGES = (1e-8, 1e-9)  # off zero, relative to the input's namesakes
_ON_KINK = 1e-6
_SAME = 1e-3  # relative change between those two, beyond which a slope has no limit


def sensitivity(model: Any, /, outputs: Any, inputs: Any) -> pd.DataFrame:
    """Solve a model, and differentiate: a row for each output, a column for each input.

    Both are names or components, or mappings from labels to them. An input is a fixed variable
    or a mutable parameter, and an output may be any expression.

    >>> import pyomo.environ as pyo
    >>> m = pyo.ConcreteModel()
    >>> m.area, m.side = pyo.Param(initialize=4, mutable=True), pyo.Var(bounds=(0, None))
    >>> m.square = pyo.Constraint(expr=m.side**2 == m.area)
    >>> print(round(sensitivity(m, [m.side], [m.area]).loc["side", "area"], 9))
    0.25
    """
    inputs, program = find_inputs(model, inputs), compile_block(model, expand_arcs=True)
    if program.objective is not None and program.free.size > program.equalities.size:
        raise InputError("sensitivity needs a model with no degree of freedom: fix the decisions.")
    solve(model)
    return differentiate(model, find_outputs(model, outputs), inputs)


@np.errstate(all="ignore")
def differentiate(model: Any, outputs: dict[str, Any], inputs: dict[str, Any]) -> pd.DataFrame:
    """For a square model that is solved. An output without a value or a finite slope gives NaN."""
    if not outputs or not inputs:
        raise InputError("sensitivity needs at least one output and one input.")
    program = compile_block(model)
    system = System(program, program.equalities, program.free)
    if columns := undetermined(system):
        names = listing(map(layout_of(model, program).label, columns), 4)
        raise SolveError(f"There are no sensitivities here: the equations leave {names} open.")
    slopes = _Slopes(Readout(program, list(outputs.values()), list(inputs.values())), system)
    values, table = slopes.values(), slopes.matrix()
    table = pd.DataFrame(table + 0.0, index=list(outputs), columns=list(inputs))
    at = dict(zip([*outputs, *inputs], [*values.tolist(), *slopes.given.tolist()], strict=True))
    table.attrs = {"study": "sensitivity", "over": list(inputs), "units": {}, "values": at}
    return table


class _Slopes:
    def __init__(self, readout: Readout, system: System) -> None:
        self._readout, self._system, self._z = readout, system, readout.point()
        self.given = self._z[readout.inputs]
        symbols, rows = readout.symbols, system.program.rows_at(system.rows)
        by_input = ca.densify(ca.jacobian(rows, readout.symbols_at(readout.inputs)))
        self._by_input = Evaluator([symbols], [self._z], [by_input])

        moving = readout.symbols_at(np.concatenate([system.columns, readout.inputs]))
        way, self._way = ca.SX.sym("way", moving.numel()), np.zeros(moving.numel())
        results = [readout.values, ca.densify(ca.jtimes(readout.values, moving, way))]
        self._along = Evaluator([symbols, way], [self._z, self._way], results)

    def values(self) -> Array:
        return self._along()[0].copy()

    def matrix(self) -> Array:
        system, ways = self._system, self._ways()
        table = np.column_stack([self._slope(way) for way in ways])
        self._warn_of_kinks(ways)
        absent = (system.x == 0) & (system.lower == 0)
        for k in np.flatnonzero(self.given == 0).tolist():
            column = self._readout.inputs[k]
            is_flow = column < system.program.fixed.size and system.program.lower[column] == 0
            if is_flow or np.any(ways[k, : absent.size][absent]):
                table[:, k] = self._from_above(k)
        return table

    def _warn_of_kinks(self, ways: Array) -> None:
        system = self._system
        moves = np.abs(ways[:, : system.columns.size]).T @ np.abs(self.given) > _ON_KINK
        is_on = np.isin(system.columns, system.program.kinks) & (np.abs(system.x) < _ON_KINK)
        if names := listing(
            system.program.variables[j].name for j in system.columns[is_on & moves]
        ):
            message = f"The slopes hold on one side only: there is a kink at zero in {names}."
            warnings.warn(message, FlowflyWarning, stacklevel=1)

    def _ways(self) -> Array:
        """How the variables, and the inputs, move with each input: J dx = −∂r/∂p."""
        count, point = self.given.size, self._system.linearise()
        self._z[: self._system.program.z.size] = self._system.program.z
        moves = np.nan_to_num(self._by_input()[0].reshape(count, -1), posinf=0.0, neginf=0.0)
        if moves.size:
            factors = factorise(point.scaled_jacobian(point.own_scales))
            moves = factors.solve(-(moves / point.own_scales).T).T * point.nominal
        return np.hstack([moves, np.eye(count)])

    def _slope(self, way: Array) -> Array:
        self._way[:] = way
        values, slopes = self._along()
        return np.where(np.isfinite(values) & np.isfinite(slopes), slopes, np.nan)

    def _from_above(self, k: int) -> Array:
        """The limit of the slopes as an input falls to zero.

        At zero itself, equations that only its presence turns on would be missed.
        """
        program, column = self._system.program, self._readout.inputs[k]
        origin, found = program.z.copy(), []
        sizes = np.resize(program.largest_namesake(origin), origin.size)
        size = max(sizes[column], 1.0) if column < program.fixed.size else 1.0
        for nudge in _NUDGES:
            program.z[column] = nudge * size
            is_solved = follow(self._system) or follow(self._system, origin)
            found.append(self._slope(self._ways()[k]) if is_solved else np.nan)
            program.z[:] = self._z[: origin.size] = origin
        far, near = found
        slack = _SAME * (np.abs(near) + 1e-3 * np.abs(self.values()) / size) + 1e-12
        return np.where(np.abs(far - near) <= slack, near, np.nan)
