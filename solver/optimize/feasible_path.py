"""Feasible-path optimisation: SLSQP over the decisions, with the equations solved at each point.

IPOPT moves all variables at once, and may take tiny steps where the equations are very nonlinear.
This method does not, but it ignores the bounds of other variables, so IPOPT has to finish.
"""

from contextlib import suppress

import numpy as np
from scipy.optimize import minimize

from flowfly.solver.compile.system import EquationSystem, factorize
from flowfly.solver.numerics.continuation import continuation
from flowfly.types import Array

_ITERATIONS = 25  # more would mostly go to zigzagging along a complementarity
_STEPS = 12  # of continuation to a trial point; one farther off is rejected
_REJECTED = 1e3  # the scaled cost of such a point


class FeasiblePath:
    """The objective and the inequalities of a model, as functions of its scaled decisions."""

    def __init__(self, square: EquationSystem, objective_size: float) -> None:
        self._square, self._compiled = square, square.compiled
        compiled, whole = self._compiled, EquationSystem.whole(square.compiled)
        start, limits = whole.linearize(), compiled.inequalities
        self._whole, self._objective = whole, whole.objective()
        self._chosen = ~np.isin(whole.columns, square.columns)
        self._unreachable = np.zeros(0)  # the last trial point that was out of reach
        width = (whole.upper - whole.lower)[self._chosen]
        self._sizes = np.where(np.isfinite(width) & (width > 0), width, start.nominal[self._chosen])

        # The cost comes first. Each side of a limit follows, as what must not be negative.
        rows = np.tile(limits, 2)
        bounds = np.concatenate([whole.row_lower[limits], whole.row_upper[limits]])
        factors = np.repeat([1.0, -1.0], limits.size) / start.row_scales[rows]
        kept = np.isfinite(bounds)
        self._rows, self._bounds = rows[kept], np.append(0.0, bounds[kept])
        self._factors = np.append(compiled.sense / objective_size, factors[kept])

    def run(self) -> None:
        """From a solution of the equations, move to one near a local optimum."""
        whole, chosen, sizes = self._whole, self._chosen, self._sizes
        limits = {
            "type": "ineq",
            "fun": lambda x: self._values(x)[1:],
            "jac": lambda x: self._gradients(x)[1:],
        }
        with suppress(RuntimeError):  # the equations are singular here
            minimize(
                lambda x: self._values(x)[0],
                whole.x[chosen] / sizes,
                jac=lambda x: self._gradients(x)[0],
                method="SLSQP",
                bounds=list(
                    zip(whole.lower[chosen] / sizes, whole.upper[chosen] / sizes, strict=True)
                ),
                constraints=[limits] if self._rows.size else [],
                options={"maxiter": _ITERATIONS, "ftol": 1e-7},
            )

    def _go_to(self, x: Array) -> bool:
        z, columns = self._compiled.z, self._whole.columns[self._chosen]
        if np.array_equal(z[columns], x * self._sizes):
            return True
        if np.array_equal(x, self._unreachable):
            return False
        origin = z.copy()
        z[columns] = x * self._sizes
        if continuation(self._square, origin, _STEPS):
            return True
        z[:], self._unreachable = origin, x.copy()
        return False

    def _values(self, x: Array) -> Array:
        is_solved = self._go_to(x)
        rows = np.append(self._objective.residuals(), self._whole.residuals()[self._rows])
        values = self._factors * (rows - self._bounds)
        values[0] += 0.0 if is_solved else _REJECTED
        return values

    def _gradients(self, x: Array) -> Array:
        self._go_to(x)
        whole, chosen = self._whole, self._chosen
        point, equalities = whole.linearize(), self._compiled.equalities
        scaled = point.scaled_jacobian(point.pivot_scales).tocsr()[equalities].tocsc()
        tangent = np.zeros((chosen.size, self._sizes.size))
        tangent[chosen] = np.eye(self._sizes.size)
        tangent[~chosen] = -factorize(scaled[:, ~chosen]).solve(scaled[:, chosen].toarray())
        tangent *= point.nominal[:, None] * self._sizes / point.nominal[chosen]
        cost = self._objective.matrix(self._objective.linearize().entries) @ tangent
        limits = (whole.matrix(point.entries) @ tangent)[self._rows]
        return np.ascontiguousarray(self._factors[:, None] * np.vstack([cost, limits]))
