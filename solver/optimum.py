"""Optimising a model with IPOPT, from a solution of its equations where there is one."""

from typing import Any

import numpy as np

from flowfly.errors import SolveError, listing
from flowfly.solver.converge import Settings, scaling_of
from flowfly.solver.explain import equation_at_fault
from flowfly.solver.feasible_path import FeasiblePath
from flowfly.solver.ipopt import Outcome, run_ipopt
from flowfly.solver.newton import newton
from flowfly.solver.program import Array
from flowfly.solver.structure import matching
from flowfly.solver.suffixes import write_duals
from flowfly.solver.system import FEASIBLE, Point, System
from flowfly.solver.units import layout_of

_OPTIONS = {"tol": 1e-9, "acceptable_tol": 1e-7, "bound_relax_factor": 0.0, "max_iter": 1000}
_FROM_A_SOLUTION = {"mu_init": 1e-4, "bound_push": 1e-6, "bound_frac": 1e-6, "max_iter": 300}
# Far from where the equations hold, the exponentials of an equilibrium lead IPOPT astray.
_CLOSE_BY = {"theta_max_fact": 0.01}
_BRIEFLY = {"max_iter": 50}
_NEAR_OPTIMUM = {"mu_init": 1e-8, "bound_push": 1e-9, "bound_frac": 1e-9, "max_iter": 100}
_FEW_DECISIONS = 50  # for a feasible path, whose derivatives are dense
_EASE = 1e-11  # of an inequality, relative to its terms: IPOPT needs some room inside it
_ON_KINK = 1e-5  # relative to the variable's size
_TRACE = 0.5  # likewise; a flow is scaled as at least a hundredth of the largest
_SPECK = 1e-6  # a start this small may be what an earlier optimum has left of a zero
_GAIN = 1e-8  # relative improvement for which the other side of a kink is taken


class Optimiser:
    """One optimisation. `square` is the system that remains when the decisions are held."""

    def __init__(self, block: Any, square: System, settings: Settings) -> None:
        self._block, self._square, self._settings = block, square, settings
        self._program = square.program
        self._whole = System.whole(self._program)
        self._objective = self._whole.objective()
        has_sides = (self._whole.lower < 0) & (self._whole.upper > 0)
        self._kinks = has_sides & np.isin(self._whole.columns, self._program.kinks)
        self._layout = layout_of(block, self._program)
        self._dependent = np.isin(self._whole.columns, square.columns)
        self._from_solution = bool(self._layout.units) and square.linearise().is_feasible
        self._nearest: Array | None = None  # a solution of the equations, as near as was found

    def run(self) -> None:
        """Leave the program at a local optimum, or raise the reason there is none.

        IPOPT needs smooth equations, so each kink is bounded to one side. Where the result lies
        on a kink, its other side is tried, for as long as that leads somewhere better.
        """
        whole = self._whole
        sides, outcome = self._first_optimum()
        seen = {sides.tobytes()}
        while untried := [s for s in self._other_sides(sides) if s.tobytes() not in seen]:
            trial = untried[0]
            seen.add(trial.tobytes())
            best, cost = whole.x, self._cost(outcome)
            # On a tie the negative side wins: there a phase is absent, and so exactly zero.
            margin = _GAIN * self._objective_size() * np.sign(np.sum(trial - sides))
            self._settings.note("optimising on the other side of a kink")
            attempt = self._optimise(trial)
            if not outcome.solved or self._cost(attempt) < cost - margin:
                sides, outcome = trial, attempt
            else:
                whole.x = best
        if not (outcome.solved and self._settle()):
            raise SolveError(self._explain(outcome))
        write_duals(self._block, whole, outcome)

    def _first_optimum(self) -> tuple[Array, Outcome]:
        """IPOPT is quick, or else it crawls: then a feasible path brings it near."""
        whole, start, sides = self._whole, self._whole.x, self._present_sides()
        if self._from_solution and np.count_nonzero(~self._dependent) <= _FEW_DECISIONS:
            if (outcome := self._optimise(sides, _BRIEFLY, persist=False)).solved:
                return sides, outcome
            self._settings.note("optimising over the decisions alone")
            whole.x = start
            FeasiblePath(self._square, self._objective_size()).run()
            near, self._nearest = self._present_sides(), whole.x
            outcome = self._optimise(near, _NEAR_OPTIMUM, persist=False)
            if outcome.solved or outcome.infeasible:
                return near, outcome
            whole.x = start
        return sides, self._optimise(sides)

    def _present_sides(self) -> Array:
        return self._kinks * np.where(self._whole.x > 0, 1, -1)

    def _other_sides(self, sides: Array) -> list[Array]:
        point = self._whole.linearise()
        on_kink = self._kinks & (np.abs(point.x) < _ON_KINK * np.maximum(point.nominal, 1.0))
        return [
            np.where(np.arange(sides.size) == k, -sides, sides) for k in np.flatnonzero(on_kink)
        ]

    def _cost(self, outcome: Outcome) -> float:
        return self._program.sense * self._objective.residuals()[0] if outcome.solved else np.inf

    def _optimise(self, sides: Array, changes: Any = (), persist: bool = True) -> Outcome:
        whole = self._whole
        whole.x = np.where(sides * whole.x < 0, sides * _ON_KINK / 10, whole.x)
        start = whole.linearise()
        if not self._from_solution:
            outcome = self._run_scaled(self._on_sides(start, sides), _OPTIONS)
            if outcome.solved or not np.any(start.nominal < _SPECK):
                return outcome
            whole.x = np.where(start.nominal < _SPECK, 0.0, start.x)  # they misled the scaling
            return self._run_scaled(self._on_sides(start, sides), _OPTIONS)

        # A barrier cannot start from, or end at, a trace that the equations dictate. Such a bound
        # is lifted, and put back only if the optimum breaks it.
        lifted = self._dependent & (whole.lower == 0) & (start.x < _TRACE * start.nominal)
        options = _OPTIONS | _FROM_A_SOLUTION | dict(changes)
        while True:
            whole.x = start.x
            system = self._on_sides(start, sides)
            system.lower[lifted] = -np.inf
            self._set_zeros_aside(system, start)
            outcome = self._run_scaled(system, options | _CLOSE_BY)
            if persist and not outcome.solved and not outcome.infeasible:
                newton(self._square)
                outcome = self._run_scaled(system, options)
            broken = lifted & (whole.x < -FEASIBLE * start.nominal)
            if not broken.any():
                return outcome
            lifted &= ~broken

    def _on_sides(self, start: Point, sides: Array) -> System:
        system = System.whole(self._program)
        system.lower[sides > 0], system.upper[sides < 0] = 0.0, 0.0
        ease = _EASE * start.row_scales * np.isin(system.rows, self._program.inequalities)
        system.row_lower -= ease
        system.row_upper += ease
        return system

    def _set_zeros_aside(self, system: System, start: Point) -> None:
        """Fix the zeros that hang only on each other, as of a species that is never fed.

        Left to IPOPT, they would fill with round-off, which a reactor would take for a feed.
        """
        slopes = system.matrix((start.entries != 0).astype(float)).tocsr()
        slopes.eliminate_zeros()
        zero = self._dependent & (start.x == 0)
        while True:
            rows = np.flatnonzero((slopes @ ~zero == 0) & (start.violations == 0))
            equalities = np.intersect1d(rows, self._program.equalities)
            matched = np.isin(np.arange(zero.size), matching(slopes[equalities]))
            if (matched == zero).all():
                break
            zero = matched
        rows = rows[slopes[rows].sum(axis=1) > 0]
        system.lower[zero] = system.upper[zero] = 0.0
        system.row_lower[rows], system.row_upper[rows] = -np.inf, np.inf

    def _run_scaled(self, system: System, options: dict[str, Any]) -> Outcome:
        """Run IPOPT, and once more if the objective ends far smaller than it was scaled for."""
        size, options = self._objective_size(), options | self._settings.options
        for _ in range(2):
            scaling = scaling_of(system)
            scaling.objective = 1 / size
            outcome = run_ipopt(system, scaling, options, optimise=True, tee=self._settings.tee)
            smaller = max(self._objective_size(), 1e-6 * size)
            if not outcome.solved or smaller > 1e-2 * size:
                break
            size = smaller
        return outcome

    def _objective_size(self) -> float:
        point = self._objective.linearise()
        slopes = point.entries * self._whole.linearise().nominal[self._objective.entry_columns]
        size = max(np.abs(slopes).max(initial=0.0), abs(point.residuals[0]))
        return size if 0 < size < np.inf else 1.0

    def _settle(self) -> bool:
        """Solve the equations to round-off at the decisions found, and judge the result."""
        whole = self._whole
        found = whole.x = np.clip(whole.x, whole.lower, whole.upper)
        best, allowed = self._objective.residuals()[0], 1e-5 * self._objective_size()
        same = newton(self._square) and abs(self._objective.residuals()[0] - best) <= allowed
        if not (same and whole.linearise().is_feasible):
            whole.x = found
        return whole.linearise().is_feasible

    def _explain(self, outcome: Outcome) -> str:
        program, label = self._program, self._layout.label
        ending = f"No optimum was found: IPOPT ended with '{outcome.status.replace('_', ' ')}'."
        if runaway := [label(j) for j in program.free if abs(program.z[j]) > 1e15]:
            return f"{ending} The objective is unbounded: give bounds to {listing(runaway, 4)}."
        newton(self._square)  # with the equations met, what is still broken is a user's limit
        if self._nearest is not None and not self._whole.linearise().is_feasible:
            self._whole.x = self._nearest
        if not self._whole.linearise().is_feasible:
            return f"{ending} {equation_at_fault(self._whole, self._layout)}"
        decisions = self._whole.columns[~self._dependent]
        reached = listing(f"{label(j)} = {program.z[j]:.6g}" for j in decisions)
        return f"{ending} It stopped at {reached}; the objective may be unbounded or not smooth."
