"""Exact derivatives of a solved model's results, from the Jacobian of its equations."""

import warnings

import casadi as ca
import numpy as np
import pandas as pd

from flowfly.errors import FlowflyWarning, InputError, SolveError, listing
from flowfly.solver.compile.evaluator import Evaluator
from flowfly.solver.compile.layout import layout_of
from flowfly.solver.compile.model import compile_block
from flowfly.solver.compile.system import EquationSystem
from flowfly.solver.diagnostics.conditioning import undetermined
from flowfly.solver.driver import solve
from flowfly.solver.numerics.continuation import continuation
from flowfly.solver.numerics.linear import factorize
from flowfly.solver.studies.outputs import CompiledOutputs, Selection, find_inputs, find_outputs
from flowfly.types import Array, Expr, Model

_PERTURBATIONS = (1e-8, 1e-9)  # from zero, relative to other inputs of the same kind
_AT_CORNER = 1e-6  # of a complementarity
_SAME = 1e-3  # relative change between those two, beyond which a derivative has no limit


def sensitivity(model: Model, /, outputs: Selection, inputs: Selection) -> pd.DataFrame:
    """Solve a model, and give the exact derivatives of its outputs by its inputs.

    Args:
        model: a Pyomo model with no degree of freedom.
        outputs: any expressions, as names or components, or as a mapping from labels to them.
        inputs: fixed variables or mutable parameters, given in the same way.

    Returns:
        A row for each output, and a column for each input.

    >>> import pyomo.environ as pyo
    >>> m = pyo.ConcreteModel()
    >>> m.area, m.side = pyo.Param(initialize=4, mutable=True), pyo.Var(bounds=(0, None))
    >>> m.square = pyo.Constraint(expr=m.side**2 == m.area)
    >>> print(round(sensitivity(m, [m.side], [m.area]).loc["side", "area"], 9))
    0.25
    """
    inputs, compiled = find_inputs(model, inputs), compile_block(model, expand_arcs=True)
    if compiled.objective is not None and compiled.free.size > compiled.equalities.size:
        raise InputError("sensitivity needs a model with no degree of freedom: fix the decisions.")
    solve(model)
    return differentiate(model, find_outputs(model, outputs), inputs)


@np.errstate(all="ignore")
def differentiate(model: Model, outputs: dict[str, Expr], inputs: dict[str, Expr]) -> pd.DataFrame:
    """For a solved square model. An output without a value or a finite derivative gives NaN."""
    if not outputs or not inputs:
        raise InputError("sensitivity needs at least one output and one input.")
    compiled = compile_block(model)
    system = EquationSystem(compiled, compiled.equalities, compiled.free)
    if columns := undetermined(system):
        names = listing(map(layout_of(model, compiled).label, columns), 4)
        raise SolveError(f"There are no sensitivities here: the equations leave {names} open.")
    derivatives = _Derivatives(
        CompiledOutputs(compiled, list(outputs.values()), list(inputs.values())), system
    )
    values, table = derivatives.values(), derivatives.matrix()
    table = pd.DataFrame(table + 0.0, index=list(outputs), columns=list(inputs))
    at = dict(
        zip([*outputs, *inputs], [*values.tolist(), *derivatives.given.tolist()], strict=True)
    )
    table.attrs = {"study": "sensitivity", "over": list(inputs), "units": {}, "values": at}
    return table


class _Derivatives:
    def __init__(self, outputs: CompiledOutputs, system: EquationSystem) -> None:
        self._compiled_outputs, self._system, self._z = outputs, system, outputs.point()
        self.given = self._z[outputs.inputs]
        symbols, rows = outputs.symbols, system.compiled.rows_at(system.rows)
        by_input = ca.densify(ca.jacobian(rows, outputs.symbols_at(outputs.inputs)))
        self._by_input = Evaluator([symbols], [by_input]).bind(self._z)

        moving = outputs.symbols_at(np.concatenate([system.columns, outputs.inputs]))
        tangent, self._tangent = ca.SX.sym("tangent", moving.numel()), np.zeros(moving.numel())
        results = [outputs.values, ca.densify(ca.jtimes(outputs.values, moving, tangent))]
        self._along = Evaluator([symbols, tangent], results).bind(self._z, self._tangent)

    def values(self) -> Array:
        return self._along()[0].copy()

    def matrix(self) -> Array:
        system, tangents = self._system, self._tangents()
        table = np.column_stack([self._derivative(tangent) for tangent in tangents])
        self._warn_of_corners(tangents)
        absent = (system.x == 0) & (system.lower == 0)
        for k in np.flatnonzero(self.given == 0).tolist():
            column = self._compiled_outputs.inputs[k]
            is_flow = column < system.compiled.fixed.size and system.compiled.lower[column] == 0
            if is_flow or np.any(tangents[k, : absent.size][absent]):
                table[:, k] = self._from_above(k)
        return table

    def _warn_of_corners(self, tangents: Array) -> None:
        system = self._system
        moves = np.abs(tangents[:, : system.columns.size]).T @ np.abs(self.given) > _AT_CORNER
        is_on = np.isin(system.columns, system.compiled.complementarities) & (
            np.abs(system.x) < _AT_CORNER
        )
        if names := listing(
            system.compiled.variables[j].name for j in system.columns[is_on & moves]
        ):
            message = (
                f"The derivatives hold on one side only: a complementarity switches at {names}."
            )
            warnings.warn(message, FlowflyWarning, stacklevel=1)

    def _tangents(self) -> Array:
        """How the variables, and the inputs, move with each input: J dx = −∂r/∂p."""
        count, point = self.given.size, self._system.linearize()
        self._z[: self._system.compiled.z.size] = self._system.compiled.z
        moves = np.nan_to_num(self._by_input()[0].reshape(count, -1), posinf=0.0, neginf=0.0)
        if moves.size:
            factors = factorize(point.scaled_jacobian(point.pivot_scales))
            moves = factors.solve(-(moves / point.pivot_scales).T).T * point.nominal
        return np.hstack([moves, np.eye(count)])

    def _derivative(self, tangent: Array) -> Array:
        self._tangent[:] = tangent
        values, derivatives = self._along()
        return np.where(np.isfinite(values) & np.isfinite(derivatives), derivatives, np.nan)

    def _from_above(self, k: int) -> Array:
        """The limit of the derivatives as an input falls to zero.

        At zero itself, equations that only its presence turns on would be missed.
        """
        compiled, column = self._system.compiled, self._compiled_outputs.inputs[k]
        origin, found = compiled.z.copy(), []
        sizes = np.resize(compiled.largest_of_same_quantity(origin), origin.size)
        size = max(sizes[column], 1.0) if column < compiled.fixed.size else 1.0
        for perturbation in _PERTURBATIONS:
            compiled.z[column] = perturbation * size
            is_solved = continuation(self._system) or continuation(self._system, origin)
            found.append(self._derivative(self._tangents()[k]) if is_solved else np.nan)
            compiled.z[:] = self._z[: origin.size] = origin
        far, near = found
        slack = _SAME * (np.abs(near) + 1e-3 * np.abs(self.values()) / size) + 1e-12
        return np.where(np.abs(far - near) <= slack, near, np.nan)
