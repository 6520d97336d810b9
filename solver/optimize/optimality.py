"""The check of an optimum: its first-order conditions in its own scale, and its constraints.

IPOPT tests those conditions in the scale of its starting point. That proves nothing if the
objective has since shrunk by many orders of magnitude, or a variable has grown.
"""

from dataclasses import dataclass

import numpy as np

from flowfly.solver.compile.system import EquationSystem, Linearization
from flowfly.solver.numerics.ipopt import IpoptResult
from flowfly.solver.numerics.newton import newton
from flowfly.solver.optimize.branches import on_branches
from flowfly.types import Array, Indices

_STATIONARY = 1e-6  # the error allowed, relative to the objective's size
_ON_LIMIT = 1e-7  # distance from a bound or a limit, relative to the size of what it limits
_RESOLVED = 1e-6  # an objective that is a trace counts as this part of its variables' size
_STEP = 1e-3  # of each variable's size, for the objective's curvature
_VANISHED = 1e-10  # an objective below this, and below this part of its start, counts as zero
_ZERO = 1e-6  # of its size: what IPOPT leaves of a variable that ends at zero
_SMALL = 1e-2  # a variable counts as at least this part of its typical size
_SIGN = 1e-10  # of its size at the start: by how much a row may miss a limit of zero
_DIVERGED = 1e15


@dataclass
class Candidate:
    """Where a run of IPOPT ended."""

    x: Array
    signs: Array  # of the complementarities that were held to one branch
    outcome: IpoptResult
    size: float  # of the objective there
    cost: float = np.inf  # finite only if it has passed the check
    is_one_sided: bool = False  # it is at a change of phases, beyond which the search failed

    @property
    def is_optimum(self) -> bool:
        return self.cost < np.inf


class OptimalityCheck:
    """Made at the starting point, which gives a scale to whatever ends at zero.

    `square` is the system with the decisions held, and `own` are the variables outside all units.
    """

    def __init__(self, square: EquationSystem, own: Indices) -> None:
        self._square, self._compiled = square, square.compiled
        self._whole, compiled = EquationSystem.whole(square.compiled), square.compiled
        given, width = np.abs(compiled.z[own]), np.minimum(compiled.upper - compiled.lower, 1)[own]
        typical = np.where(given > _ZERO * width, np.minimum(given, 1.0), width)
        compiled.least_sizes[compiled.complementarities] = _SMALL
        compiled.least_sizes[own] = _SMALL * typical
        whole, scales = self._whole, np.minimum(self._whole.linearize().row_scales, 1.0)
        is_sign = (whole.row_lower == 0) != (
            whole.row_upper == 0
        )  # a limit with no size of its own
        self._about_zero = np.nan_to_num(_SIGN * scales * is_sign)
        self._farthest = _DIVERGED * np.maximum(np.abs(self._whole.x), 1.0)
        self._least_size = _VANISHED * min(objective_size(self._whole), 1.0)

    def diverged(self) -> Array:
        return np.abs(self._whole.x) > self._farthest

    def judge(self, system: EquationSystem, signs: Array, outcome: IpoptResult) -> Candidate:
        """Check the present point by IPOPT's multipliers, and solve its equations to round-off."""
        whole, point = self._whole, system.linearize()
        size, cost = max(_final_size(point, outcome), self._least_size), self._cost()
        found = Candidate(point.x, signs, outcome, size)
        if outcome.infeasible or self.diverged().any():
            return found
        if _first_order_gain(point, outcome) <= _STATIONARY * size:
            with on_branches(whole, 0 * signs):
                is_same = newton(self._square) and abs(self._cost() - cost) <= 1e-5 * size
                if not (is_same and self.is_feasible()):
                    whole.x = np.clip(point.x, whole.lower, whole.upper)
                if self.is_feasible():
                    found.x, found.cost = whole.x, self._cost()
        whole.x = found.x
        return found

    def is_feasible(self) -> bool:
        """A row such as x y = 0 has no terms to be judged by. It holds if its variables vanish."""
        whole, allowed = self._whole, self._compiled.allowed_violations
        allowed[:] = 0.0
        if (point := whole.linearize()).is_feasible:
            return True
        whole.x = np.where(np.abs(point.x) < _ZERO * point.nominal, 0.0, point.x)
        at_zero, whole.x = whole.residuals(), point.x
        has_vanished = (at_zero == 0) & ((whole.row_lower == 0) | (whole.row_upper == 0))
        allowed[whole.rows] = np.where(has_vanished, 2 * point.violations, self._about_zero)
        return whole.linearize().is_feasible

    def _cost(self) -> float:
        return self._compiled.sense * float(self._compiled.evaluate()[0][-1])


def objective_size(whole: EquationSystem) -> float:
    """The objective, or the change in it if a variable changes by its size."""
    value, gradient = _objective(whole)
    return _largest(value, gradient * whole.linearize().nominal) or 1.0


def _final_size(point: Linearization, outcome: IpoptResult) -> float:
    """The objective's size at an optimum. If it vanishes, its curvature or a limit gives one."""
    system, nominal = point.system, point.nominal
    value, gradient = _objective(system)
    multipliers, distances, sizes = _limits(point, outcome)
    binding = _largest(multipliers * sizes * (distances < _ON_LIMIT * sizes))
    system.x = point.x + _STEP * nominal * np.random.default_rng(0).uniform(0.5, 1, nominal.size)
    curvature, system.x = _objective(system)[1] - gradient, point.x
    return _largest(
        value,
        gradient * np.maximum(np.abs(point.x), _RESOLVED * nominal),
        curvature * nominal,
        min(binding, _largest(gradient * nominal)),
    )


def _first_order_gain(point: Linearization, outcome: IpoptResult) -> float:
    """The most that the objective could gain from one variable, or from the slack in one limit."""
    system = point.system
    residual = _objective(system)[1] - outcome.bound_duals
    residual -= system.matrix(point.entries).T @ outcome.row_duals
    multipliers, distances, sizes = _limits(point, outcome)
    slack = multipliers * np.minimum(distances, sizes) * (distances >= _ON_LIMIT * sizes)
    gains = np.append(residual * point.nominal * (system.lower < system.upper), slack)
    return float(np.abs(gains).max(initial=0.0))


def _objective(system: EquationSystem) -> tuple[float, Array]:
    objective = system.objective()
    point, gradient = objective.linearize(), np.zeros(system.columns.size)
    gradient[objective.entry_columns] = point.entries
    return point.residuals[0], gradient


def _limits(point: Linearization, outcome: IpoptResult) -> tuple[Array, Array, Array]:
    """For each variable and row: its multiplier, its distance from that limit, and its size."""
    system, values = point.system, np.append(point.x, point.residuals)
    multipliers = system.compiled.sense * np.append(outcome.bound_duals, outcome.row_duals)
    lower = np.append(system.lower, system.row_lower)
    upper = np.append(system.upper, system.row_upper)
    distances = np.where(multipliers > 0, values - lower, upper - values)
    multipliers[lower == upper] = 0.0
    return np.abs(multipliers), distances, np.append(point.nominal, point.jacobian_scales)


def _largest(*numbers: Array | float) -> float:
    sizes = np.abs(np.hstack(numbers))
    return float(sizes[np.isfinite(sizes)].max(initial=0.0))
