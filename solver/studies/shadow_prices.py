"""The active constraints of an optimum, and their Lagrange multipliers (shadow prices)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import nnls

from flowfly.errors import InputError, SolveError
from flowfly.solver.compile.model import compile_block
from flowfly.solver.compile.system import EquationSystem, Linearization
from flowfly.solver.numerics.linear import factorize
from flowfly.solver.optimize.branches import at_corner, on_branches, present_branches
from flowfly.types import Array, Component, Model

_ACTIVE = 1e-5  # distance from a limit, in variables scaled to one
_NOISE = 1e-9  # in a scaled derivative
_STATIONARY = 1e-3  # of the scaled gradient: the residual allowed in the stationarity condition


@dataclass(frozen=True)
class ActiveLimit:
    component: Component  # a variable on its bound, or an inequality
    limit: float
    shadow_price: float  # the rise in the best objective for each unit that the limit is raised


def active_limits(model: Model, /) -> pd.DataFrame:
    """The bounds and inequalities that are active at a model's optimum.

    Args:
        model: a Pyomo model with an objective, after `solve`.

    Returns:
        A row for each, by name, with its `limit` and its `shadow_price`. That is the rise in the
        optimal objective for each unit by which the limit is raised.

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
def find_active_limits(model: Model) -> list[ActiveLimit]:
    """From the Karush-Kuhn-Tucker conditions, in the null space of the equalities.

    IPOPT's multipliers would not do: they split a price with any redundant bound, such as the
    one that keeps a phase absent.
    """
    compiled = compile_block(model, expand_arcs=True)
    if compiled.objective is None:
        raise InputError("The model has no active objective, so no limit has a price.")
    whole = EquationSystem.whole(compiled)
    point = whole.linearize()
    if not point.is_feasible:
        raise SolveError("The model is not solved at its present inputs: call solve(model) first.")
    # Where a phase is about to appear, a limit on its amount has a derivative only if it is there.
    corners, signs = at_corner(point), present_branches(point)
    for trial in (signs, np.where(corners, 1, signs)) if corners.any() else ():
        with on_branches(whole, trial):
            found, is_stationary = _prices(whole.linearize(), np.zeros_like(corners))
        if is_stationary:
            return found
    return _prices(point, corners)[0]


def _prices(point: Linearization, corners: Array) -> tuple[list[ActiveLimit], bool]:
    """The active limits, and whether they and these corners account for the gradient."""
    whole, compiled = point.system, point.system.compiled
    basis = _null_space(EquationSystem(compiled, compiled.equalities, compiled.free).linearize())
    objective = whole.objective().linearize()
    gradient = objective.entries * point.nominal[objective.system.entry_columns]
    descent = -compiled.sense * (objective.system.matrix(gradient) @ basis)[0]
    size = np.linalg.norm(gradient)

    # The variables and then the rows, as (gradient, scale, value, limits, component).
    rows = compiled.inequalities
    gradients = np.vstack(
        [basis, point.scaled_jacobian(point.jacobian_scales).tocsr()[rows] @ basis]
    )
    scales = np.concatenate([point.nominal, point.jacobian_scales[rows]])
    values = np.concatenate([point.x, point.residuals[rows]])
    components = [compiled.variables[j] for j in whole.columns]
    components += [compiled.constraints[i] for i in rows]
    norms = np.linalg.norm(gradients, axis=1)
    near = [
        (k, side, limits[k])
        for side, limits in (
            (-1, np.concatenate([whole.lower, whole.row_lower[rows]])),
            (1, np.concatenate([whole.upper, whole.row_upper[rows]])),
        )
        for k in np.flatnonzero(
            (norms > _NOISE) & (abs(values - limits) < _ACTIVE * norms * scales)
        )
    ]
    normals = [side * gradients[k] / norms[k] for k, side, _ in near]
    multipliers, residual = _multipliers([*normals, *basis[corners], *-basis[corners]], descent)
    found = [
        ActiveLimit(
            components[k], limit + 0.0, -compiled.sense * side * multiplier / norms[k] / scales[k]
        )
        for (k, side, limit), multiplier in zip(near, multipliers.tolist(), strict=False)
        if multiplier > 0
    ]
    return found, bool(residual <= _STATIONARY * np.linalg.norm(descent) + _NOISE * size)


def _multipliers(normals: list[Array], descent: Array) -> tuple[Array, float]:
    """Lagrange multipliers by non-negative least squares, and the norm of the residual."""
    if not normals:
        return np.zeros(0), float(np.linalg.norm(descent))
    return nnls(np.transpose(normals), descent)


def _null_space(point: Linearization) -> Array:
    """An orthonormal basis, in scaled variables, of the null space of the Jacobian."""
    rows, columns = point.system.pattern.shape
    if rows >= columns or not rows:
        return np.eye(columns, columns - min(rows, columns))
    others = np.random.default_rng(0).normal(size=(columns - rows, columns))
    try:  # being small, the dense rows are pivoted last
        square = sparse.vstack([point.scaled_jacobian(point.pivot_scales), 1e-8 * others], "csc")
        return np.linalg.qr(factorize(square).solve(np.eye(columns, len(others), -rows)))[0]
    except RuntimeError:
        raise SolveError("The limits have no prices: the equations are singular here.") from None
