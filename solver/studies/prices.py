"""The limits that hold an optimum back, and what each of them costs."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import nnls

from flowfly.errors import InputError, SolveError
from flowfly.solver.program import Array, compile_block
from flowfly.solver.system import Point, System, factorise

_ACTIVE = 1e-5  # distance from a limit, in variables scaled to one
_NOISE = 1e-9  # in a scaled slope
_STATIONARY = 1e-3  # of the objective's scaled slope: what the limits may leave unexplained


@dataclass(frozen=True)
class ActiveLimit:
    component: Any  # a variable on its bound, or an inequality
    limit: float
    shadow_price: float  # the rise in the best objective for each unit that the limit is raised


def active_limits(model: Any, /) -> pd.DataFrame:
    """The bounds and inequalities that bind at a model's optimum, by name.

    The columns are the `limit` and its `shadow_price`: the rise in the best objective for each
    unit by which that limit is raised.

    >>> import pyomo.environ as pyo
    >>> from flowfly.solver import solve
    >>> m = pyo.ConcreteModel()
    >>> m.side = pyo.Var(bounds=(1, 3))
    >>> m.area = pyo.Objective(expr=m.side**2, sense=pyo.maximize)
    >>> _ = solve(m)
    >>> active_limits(m).round(6).to_dict("index")
    {'side': {'limit': 3.0, 'shadow_price': 6.0}}
    """
    found = find_active_limits(model)
    rows = [(each.limit, each.shadow_price) for each in found]
    names = [each.component.name for each in found]
    return pd.DataFrame(rows, index=names, columns=["limit", "shadow_price"], dtype=float)


@np.errstate(all="ignore")
def find_active_limits(model: Any) -> list[ActiveLimit]:
    """From the conditions of optimality, within the moves that the equations allow.

    IPOPT's multipliers would not do: they share a price with any bound that says the same, such
    as the one that keeps a phase absent.
    """
    program = compile_block(model, expand_arcs=True)
    if program.objective is None:
        raise InputError("The model has no active objective, so no limit has a price.")
    whole = System.whole(program)
    point = whole.linearise()
    if not point.is_feasible:
        raise SolveError("The model is not solved at its present inputs: call solve(model) first.")
    moves = _moves(System(program, program.equalities, program.free).linearise())
    goal = whole.objective().linearise()
    descent = -program.sense * (goal.system.matrix(goal.entries * _nominal(goal, point)) @ moves)[0]

    # The variables and then the rows, as (slope, scale, value, limits, component).
    rows = program.inequalities
    slopes = np.vstack([moves, point.scaled_jacobian(point.slope_scales).tocsr()[rows] @ moves])
    scales = np.concatenate([point.nominal, point.slope_scales[rows]])
    values = np.concatenate([point.x, point.residuals[rows]])
    components = [program.variables[j] for j in whole.columns]
    components += [program.constraints[i] for i in rows]
    reach = np.linalg.norm(slopes, axis=1)
    near = [
        (k, side, limits[k])
        for side, limits in (
            (-1, np.concatenate([whole.lower, whole.row_lower[rows]])),
            (1, np.concatenate([whole.upper, whole.row_upper[rows]])),
        )
        for k in np.flatnonzero(
            (reach > _NOISE) & (abs(values - limits) < _ACTIVE * reach * scales)
        )
    ]
    normals = [side * slopes[k] / reach[k] for k, side, _ in near]
    weights, left = _balance(normals, descent)
    if left > _STATIONARY * np.linalg.norm(descent):  # so a kink holds the optimum too
        on_kink = np.isin(whole.columns, program.kinks) & (abs(point.x) < _ACTIVE)
        weights, _ = _balance([*normals, *moves[on_kink], *-moves[on_kink]], descent)
    return [
        ActiveLimit(
            components[k], limit + 0.0, -program.sense * side * weight / reach[k] / scales[k]
        )
        for (k, side, limit), weight in zip(near, weights.tolist(), strict=False)
        if weight > 0
    ]


def _nominal(goal: Point, point: Point) -> Array:
    return point.nominal[goal.system.entry_columns]


def _balance(normals: list[Array], descent: Array) -> tuple[Array, float]:
    """The pushes of these limits that best cancel the objective's pull, and what is left of it."""
    if not normals:
        return np.zeros(0), float(np.linalg.norm(descent))
    return nnls(np.transpose(normals), descent)


def _moves(point: Point) -> Array:
    """An orthonormal basis, in scaled variables, of the moves that keep the equations met."""
    rows, columns = point.system.pattern.shape
    if rows >= columns or not rows:
        return np.eye(columns, columns - min(rows, columns))
    others = np.random.default_rng(0).normal(size=(columns - rows, columns))
    try:  # being small, the dense rows are pivoted last
        square = sparse.vstack([point.scaled_jacobian(point.own_scales), 1e-8 * others], "csc")
        return np.linalg.qr(factorise(square).solve(np.eye(columns, len(others), -rows)))[0]
    except RuntimeError:
        raise SolveError("The limits have no prices: the equations are singular here.") from None
