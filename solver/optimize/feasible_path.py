"""The reduced-space formulation: IPOPT moves the decisions, and the equations hold all the way.

The equations of a column or an equilibrium are so curved that a straight step in all variables
soon leaves them, and IPOPT's line search then takes a hundredth of each step. Here Newton's method
solves all equations at each trial point. Traces, zeros and saturated streams are then its affair,
and IPOPT sees a small, smooth problem with exact gradients.
"""

from functools import partial

import numpy as np

from flowfly.solver.compile.system import FEASIBLE, EquationSystem
from flowfly.solver.initialize.implied import estimate_states, state_inequalities
from flowfly.solver.numerics.continuation import continuation
from flowfly.solver.numerics.converge import ipopt_options
from flowfly.solver.numerics.ipopt import IpoptResult
from flowfly.solver.numerics.ipopt_dense import DenseProblem, run_dense
from flowfly.solver.numerics.linear import adjoint_solver, factorize
from flowfly.solver.numerics.newton import newton
from flowfly.solver.numerics.watch import tick
from flowfly.solver.optimize import branches
from flowfly.solver.optimize.formulation import FROM_A_SOLUTION, TIGHT, Formulation, Options
from flowfly.solver.optimize.optimality import Candidate
from flowfly.types import Array

_OPTIONS = TIGHT | FROM_A_SOLUTION | {"max_iter": 100, "acceptable_iter": 3, "max_soc": 0}
_RESTARTS = 12
_CORRECTIONS = 10  # Newton iterations from a predicted point
_STEPS = 3  # of continuation to a trial point; one farther off is rejected
_FIRST_RADIUS, _NEAR = 0.5, 0.1  # steps in the scaled decisions
_MOST_FAILURES = 25  # trial points without a solution, in one run
_MOST_CROSSINGS = 3  # of a corner, to and fro, before it is taken to be in the way
_ROOM = 1e-3
_DIFFERENCE = 1e-6  # in a scaled decision, for second derivatives


class FeasiblePath(Formulation):
    """For a flowsheet with few decisions, whose equations hold at the start.

    The user's bounds on dependent variables are constraints. Any other bound becomes one once a
    trial point has violated it. So does the corner of a complementarity, once the trial points
    zigzag across it.
    """

    def optimize(self, signs: Array | None = None) -> Candidate:
        whole = self.whole
        signs = np.zeros(whole.columns.size) if signs is None else signs.copy()
        watched = self.bounded_by_user.copy()
        for _ in range(_RESTARTS):
            with branches.on_branches(whole, signs):
                system = self.bounded(signs)
                problem = ReducedProblem(system, self.square, signs, watched)
                found = self.until_checked(partial(self._run, problem), system, signs, _OPTIONS)
            if found.is_optimum or not (problem.violated.any() or problem.zigzags.any()):
                break
            watched |= problem.violated
            signs = np.where(problem.zigzags, np.where(whole.x > 0, 1, -1), signs)
        return found

    def _run(self, problem: "ReducedProblem", size: float, options: Options) -> IpoptResult:
        problem.restart(size)
        outcome = run_dense(problem, ipopt_options(options, self.settings), self.settings.tee)
        tick("ipopt", outcome.iterations)
        return problem.finish(outcome)


class ReducedProblem(DenseProblem):
    """The objective, the inequalities and the `watched` variables, over the scaled decisions."""

    def __init__(
        self, system: EquationSystem, square: EquationSystem, signs: Array, watched: Array
    ) -> None:
        self._compiled = compiled = system.compiled
        self._signs, watched = signs, watched | (signs != 0)
        self._system, self._dependent = system, np.isin(system.columns, square.columns)
        self._watched = np.flatnonzero(watched & self._dependent)
        self._square = EquationSystem(compiled, square.rows, square.columns)
        relaxed = watched[self._dependent]
        self._square.lower[relaxed], self._square.upper[relaxed] = -np.inf, np.inf
        self._of_states = state_inequalities(compiled)
        limits = np.setdiff1d(compiled.inequalities, self._of_states)
        self._rows = np.append(len(compiled.constraints), limits)  # the objective comes first
        self._all = EquationSystem(compiled, np.arange(self._rows[0] + 1), system.columns)
        self._may_cross = branches.has_branches(self._all) & (signs == 0)
        self._sides = np.zeros(watched.size)
        self._crossings = np.zeros(watched.size, dtype=int)
        self.violated = np.zeros(watched.size, dtype=bool)

    @property
    def zigzags(self) -> Array:
        return self._crossings >= _MOST_CROSSINGS

    @property
    def is_stopped(self) -> bool:
        return self._failures >= _MOST_FAILURES or bool((self.violated | self.zigzags).any())

    def restart(self, objective_size: float) -> None:
        """Scale the problem at the present point."""
        system, point, chosen = self._system, self._system.linearize(), ~self._dependent
        width = (system.upper - system.lower)[chosen]
        nominal = point.nominal[chosen]
        self._sizes = np.where((width > 0) & (width < 100 * nominal), width, nominal)
        rows, watched = self._rows[1:], self._watched
        scales = np.append(point.jacobian_scales[rows], point.nominal[watched])
        self._factors = np.append(self._compiled.sense / objective_size, 1 / scales)
        self.start = point.x[chosen] / self._sizes
        self.bounds = system.lower[chosen] / self._sizes, system.upper[chosen] / self._sizes
        self.limits = (
            np.append(system.row_lower[rows], system.lower[watched]) / scales,
            np.append(system.row_upper[rows], system.upper[watched]) / scales,
        )
        self._y, self._z = self.start, self._compiled.z.copy()  # the last iterate
        self._trial, self._is_solved, self._trial_z = self.start, True, self._z
        self._radius, self._failures, self._linearized = _FIRST_RADIUS, 0, np.zeros(0)
        # A limit that nothing moves, as on a phase that is absent, must not stifle the barrier.
        room = _ROOM * ~self.gradients(self.start)[1:].any(axis=1)
        self.limits = self.limits[0] - room, self.limits[1] + room

    def values(self, y: Array) -> Array:
        if not self._go_to(y):
            return np.full(self._factors.size, np.nan)
        rows = self._compiled.evaluate()[0][self._rows]
        return self._factors * np.append(rows, self._system.x[self._watched])

    def gradients(self, y: Array) -> Array:
        if not self._linearize(y):
            return np.full((self._factors.size, y.size), np.nan)
        rates = np.vstack(
            [self._jacobian[self._rows] @ self._tangent, self._tangent[self._watched]]
        )
        return self._factors[:, None] * rates

    def curvature(self, y: Array, weights: Array) -> Array:
        """By differences of the Lagrangian's gradient, along the tangent of each decision."""
        if not self._linearize(y):
            return np.full((y.size, y.size), np.nan)
        system, tangent, x = self._all, self._tangent, self._all.x
        multipliers, _ = self._multipliers(weights * self._factors)
        steps = _DIFFERENCE * np.where(y + _DIFFERENCE < self.bounds[1], 1, -1)

        def gradient(step: Array) -> Array:
            system.x = x + step
            return tangent.T @ (system.matrix(system.linearize().entries).T @ multipliers)

        with branches.on_branches(system, self._signs + self._may_cross * np.where(x > 0, 1, -1)):
            changes = np.array([gradient(h * t) for h, t in zip(steps, tangent.T, strict=True)])
            hessian = (changes - gradient(0 * x)) / steps[:, None]
        return np.nan_to_num(hessian + hessian.T, posinf=0.0, neginf=0.0) / 2

    def finish(self, outcome: IpoptResult) -> IpoptResult:
        """Go to IPOPT's last iterate, and return the multipliers of all rows and bounds."""
        rows, bounds = np.zeros(self._system.rows.size), np.zeros(self._dependent.size)
        self._compiled.z[:] = self._z
        if self._linearize(self._y):
            weight = self._factors[0]
            every, bounds = self._multipliers(np.append(1.0, outcome.row_duals) * self._factors)
            bounds[~self._dependent] = outcome.bound_duals / self._sizes
            rows, bounds = -every[:-1] / weight, -bounds / weight
        return IpoptResult(outcome.status, outcome.iterations, rows, bounds)

    def _multipliers(self, weights: Array) -> tuple[Array, Array]:
        """The weights of all rows and variables in a Lagrangian that is flat in the dependent."""
        rows, variables = np.zeros(self._all.rows.size), np.zeros(self._dependent.size)
        rows[self._rows], variables[self._watched] = np.split(weights, [self._rows.size])
        gradient, point = (self._jacobian.T @ rows + variables)[self._dependent], self._point
        adjoint = self._adjoint(gradient * point.nominal)
        rows[self._square.rows] = -adjoint / point.jacobian_scales
        return rows, variables

    def _linearize(self, y: Array) -> bool:
        """Accept y as an iterate, and find how all variables move with each decision there."""
        if np.array_equal(y, self._linearized):
            self._compiled.z[:] = self._z
            return True
        if not self._go_to(y):
            return False
        self._y, self._z = y.copy(), self._compiled.z.copy()
        self._jacobian = self._all.matrix(self._all.linearize().entries).tocsr()
        self._point = point = self._square.linearize()
        try:  # the pivots that keep the traces exact would spoil the multipliers
            factors = factorize(point.scaled_jacobian(point.pivot_scales))
            self._adjoint = adjoint_solver(point.scaled_jacobian(point.jacobian_scales))
        except RuntimeError:  # exactly singular
            self._failures, self._linearized = _MOST_FAILURES, np.zeros(0)
            return False
        self._tangent = tangent = np.zeros((self._dependent.size, y.size))
        tangent[~self._dependent] = np.diag(self._sizes)
        rates = (self._jacobian @ tangent)[self._square.rows] / point.pivot_scales[:, None]
        tangent[self._dependent] = -factors.solve(rates) * point.nominal[:, None]
        self._linearized = self._y
        return True

    def _go_to(self, y: Array) -> bool:
        """Solve the equations at these decisions, from the last iterate."""
        z = self._compiled.z
        if np.array_equal(y, self._y):
            z[:] = self._z
            return True
        if not np.array_equal(y, self._trial):
            is_open = np.isinf(self.bounds[1] - self.bounds[0])  # it may grow without end
            step = np.max(np.abs(y - self._y) / np.maximum(np.abs(self._y) * is_open, 1))
            self._trial, self._is_solved = y.copy(), False
            if step <= self._radius and not self.is_stopped:
                self._is_solved = self._simulate(y, step)
                self._radius = max(self._radius, 2 * step) if self._is_solved else 0.6 * step
                self._failures += not self._is_solved
            if self._is_solved:
                self._count_crossings()
            self._trial_z = z.copy()
        z[:] = self._trial_z
        return self._is_solved

    def _simulate(self, y: Array, step: float) -> bool:
        z, square, chosen = self._compiled.z, self._square, self._system.columns[~self._dependent]
        z[:] = self._z
        z[chosen] = y * self._sizes
        if not continuation(square, self._z, _STEPS):
            z[:] = self._z
            self._system.x += self._tangent @ (y - self._y)
            z[chosen] = y * self._sizes
            if self._solves_out_of_bounds() or step > _NEAR:
                return False
        elif self._has_valid_phases():
            return True
        self._compiled.clip(square.columns)
        estimate_states(square)  # an absent phase may have ceased to exist even as an incipient one
        return newton(square, _CORRECTIONS) and self._has_valid_phases()

    def _solves_out_of_bounds(self) -> bool:
        """Whether the equations have a solution here that violates bounds, which are then noted."""
        square = self._square

        def excess() -> Array:
            return np.abs(square.x - np.clip(square.x, square.lower, square.upper))

        if excess().any() and newton(square.unbounded(), _CORRECTIONS):
            self.violated[self._dependent] = excess() > FEASIBLE * square.linearize().nominal
        return bool(self.violated.any())

    def _has_valid_phases(self) -> bool:
        rows, system = self._of_states, self._all
        values = self._compiled.evaluate()[0][rows]
        return bool(np.all((system.row_lower[rows] <= values) & (values <= system.row_upper[rows])))

    def _count_crossings(self) -> None:
        x = self._system.x
        sides = np.sign(x) * (self._may_cross & (np.abs(x) > branches.AT_CORNER / 10))
        self._crossings += sides * self._sides < 0
        self._sides = np.where(sides == 0, self._sides, sides)
