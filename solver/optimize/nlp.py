"""Optimising a model with IPOPT, from a solution of its equations where there is one."""

from typing import Any

import numpy as np

from flowfly.errors import SolveError, listing
from flowfly.solver.compile.layout import layout_of
from flowfly.solver.compile.system import FEASIBLE, EquationSystem, Linearization
from flowfly.solver.diagnostics.explain import equation_at_fault
from flowfly.solver.numerics.converge import Settings, scaling_of
from flowfly.solver.numerics.ipopt import IpoptResult, run_ipopt
from flowfly.solver.numerics.newton import newton
from flowfly.solver.numerics.structure import matching
from flowfly.solver.numerics.suffixes import write_duals
from flowfly.solver.optimize.feasible_path import FeasiblePath
from flowfly.types import Array, Model

_OPTIONS = {"tol": 1e-9, "acceptable_tol": 1e-7, "bound_relax_factor": 0.0, "max_iter": 1000}
_FROM_A_SOLUTION = {"mu_init": 1e-4, "bound_push": 1e-6, "bound_frac": 1e-6, "max_iter": 300}
# Far from where the equations hold, the exponentials of an equilibrium lead IPOPT astray.
_CLOSE_BY = {"theta_max_fact": 0.01}
_BRIEFLY = {"max_iter": 50}
_NEAR_OPTIMUM = {"mu_init": 1e-8, "bound_push": 1e-9, "bound_frac": 1e-9, "max_iter": 100}
_FEW_DECISIONS = 50  # for a feasible path, whose derivatives are dense
_RELAXATION = 1e-11  # of an inequality, relative to its terms: IPOPT needs some room inside it
_AT_CORNER = 1e-5  # of a complementarity, where both its parts are zero; relative to its size
_TRACE = (
    0.5  # relative to the variable's size; a flow is scaled as at least a hundredth of the largest
)
_NEAR_ZERO = 1e-6  # an initial value this small may be what an earlier optimum has left of a zero
_GAIN = 1e-8  # relative improvement for which the other branch of a complementarity is taken


class Optimizer:
    """One optimisation. `square` is the system that remains when the decisions are held."""

    def __init__(self, block: Model, square: EquationSystem, settings: Settings) -> None:
        self._block, self._square, self._settings = block, square, settings
        self._compiled = square.compiled
        self._whole = EquationSystem.whole(self._compiled)
        self._objective = self._whole.objective()
        has_branches = (self._whole.lower < 0) & (self._whole.upper > 0)
        self._complementarities = has_branches & np.isin(
            self._whole.columns, self._compiled.complementarities
        )
        self._layout = layout_of(block, self._compiled)
        self._dependent = np.isin(self._whole.columns, square.columns)
        self._from_solution = bool(self._layout.units) and square.linearize().is_feasible
        self._nearest: Array | None = None  # a solution of the equations, as near as was found

    def run(self) -> None:
        """Leave the model at a local optimum, or raise the reason there is none.

        IPOPT needs smooth equations, so each complementarity is bounded to one branch. Where the
        result has both parts at zero, the other branch is tried, for as long as that is better.
        """
        whole = self._whole
        branches, outcome = self._first_optimum()
        seen = {branches.tobytes()}
        while untried := [s for s in self._other_branches(branches) if s.tobytes() not in seen]:
            trial = untried[0]
            seen.add(trial.tobytes())
            best, cost = whole.x, self._cost(outcome)
            # On a tie the negative branch wins: there a phase is absent, and so exactly zero.
            margin = _GAIN * self._objective_size() * np.sign(np.sum(trial - branches))
            self._settings.note("optimising on the other branch of a complementarity")
            attempt = self._optimize(trial)
            if not outcome.solved or self._cost(attempt) < cost - margin:
                branches, outcome = trial, attempt
            else:
                whole.x = best
        if not (outcome.solved and self._converge_equations()):
            raise SolveError(self._explain(outcome))
        write_duals(self._block, whole, outcome)

    def _first_optimum(self) -> tuple[Array, IpoptResult]:
        """If IPOPT does not converge quickly, a feasible-path method first brings it near."""
        whole, start, branches = self._whole, self._whole.x, self._present_branches()
        if self._from_solution and np.count_nonzero(~self._dependent) <= _FEW_DECISIONS:
            if (outcome := self._optimize(branches, _BRIEFLY, persist=False)).solved:
                return branches, outcome
            self._settings.note("optimising over the decisions alone")
            whole.x = start
            FeasiblePath(self._square, self._objective_size()).run()
            near, self._nearest = self._present_branches(), whole.x
            outcome = self._optimize(near, _NEAR_OPTIMUM, persist=False)
            if outcome.solved or outcome.infeasible:
                return near, outcome
            whole.x = start
        return branches, self._optimize(branches)

    def _present_branches(self) -> Array:
        return self._complementarities * np.where(self._whole.x > 0, 1, -1)

    def _other_branches(self, branches: Array) -> list[Array]:
        point = self._whole.linearize()
        at_corner = self._complementarities & (
            np.abs(point.x) < _AT_CORNER * np.maximum(point.nominal, 1.0)
        )
        return [
            np.where(np.arange(branches.size) == k, -branches, branches)
            for k in np.flatnonzero(at_corner)
        ]

    def _cost(self, outcome: IpoptResult) -> float:
        return self._compiled.sense * self._objective.residuals()[0] if outcome.solved else np.inf

    def _optimize(self, branches: Array, changes: Any = (), persist: bool = True) -> IpoptResult:
        whole = self._whole
        whole.x = np.where(branches * whole.x < 0, branches * _AT_CORNER / 10, whole.x)
        start = whole.linearize()
        if not self._from_solution:
            outcome = self._run_scaled(self._on_branches(start, branches), _OPTIONS)
            if outcome.solved or not np.any(start.nominal < _NEAR_ZERO):
                return outcome
            whole.x = np.where(start.nominal < _NEAR_ZERO, 0.0, start.x)  # they misled the scaling
            return self._run_scaled(self._on_branches(start, branches), _OPTIONS)

        # A barrier cannot start from, or end at, a trace that the equations dictate. Such a bound
        # is dropped, and put back only if the optimum violates it.
        dropped = self._dependent & (whole.lower == 0) & (start.x < _TRACE * start.nominal)
        options = _OPTIONS | _FROM_A_SOLUTION | dict(changes)
        while True:
            whole.x = start.x
            system = self._on_branches(start, branches)
            system.lower[dropped] = -np.inf
            self._fix_structural_zeros(system, start)
            outcome = self._run_scaled(system, options | _CLOSE_BY)
            if persist and not outcome.solved and not outcome.infeasible:
                newton(self._square)
                outcome = self._run_scaled(system, options)
            violated = dropped & (whole.x < -FEASIBLE * start.nominal)
            if not violated.any():
                return outcome
            dropped &= ~violated

    def _on_branches(self, start: Linearization, branches: Array) -> EquationSystem:
        system = EquationSystem.whole(self._compiled)
        system.lower[branches > 0], system.upper[branches < 0] = 0.0, 0.0
        relaxation = (
            _RELAXATION * start.row_scales * np.isin(system.rows, self._compiled.inequalities)
        )
        system.row_lower -= relaxation
        system.row_upper += relaxation
        redundant = self._compiled.redundant
        system.row_lower[redundant], system.row_upper[redundant] = -np.inf, np.inf
        return system

    def _fix_structural_zeros(self, system: EquationSystem, start: Linearization) -> None:
        """Fix the zeros that depend only on each other, as of a species that is never fed.

        Left to IPOPT, they would fill with round-off, which a reactor would take for a feed.
        """
        entries = system.matrix((start.entries != 0).astype(float)).tocsr()
        entries.eliminate_zeros()
        zero = self._dependent & (start.x == 0)
        while True:
            rows = np.flatnonzero((entries @ ~zero == 0) & (start.violations == 0))
            equalities = np.intersect1d(rows, self._compiled.equalities)
            matched = np.isin(np.arange(zero.size), matching(entries[equalities]))
            if (matched == zero).all():
                break
            zero = matched
        rows = rows[entries[rows].sum(axis=1) > 0]
        system.lower[zero] = system.upper[zero] = 0.0
        system.row_lower[rows], system.row_upper[rows] = -np.inf, np.inf

    def _run_scaled(self, system: EquationSystem, options: dict[str, Any]) -> IpoptResult:
        """Run IPOPT, and once more if the objective ends far smaller than it was scaled for."""
        size, options = self._objective_size(), options | self._settings.options
        for _ in range(2):
            scaling = scaling_of(system)
            scaling.objective = 1 / size
            outcome = run_ipopt(system, scaling, options, optimize=True, tee=self._settings.tee)
            smaller = max(self._objective_size(), 1e-6 * size)
            if not outcome.solved or smaller > 1e-2 * size:
                break
            size = smaller
        return outcome

    def _objective_size(self) -> float:
        point = self._objective.linearize()
        entries = point.entries * self._whole.linearize().nominal[self._objective.entry_columns]
        size = max(np.abs(entries).max(initial=0.0), abs(point.residuals[0]))
        return size if 0 < size < np.inf else 1.0

    def _converge_equations(self) -> bool:
        """Solve the equations to round-off at the decisions found, and judge the result."""
        whole = self._whole
        found = whole.x = np.clip(whole.x, whole.lower, whole.upper)
        best, allowed = self._objective.residuals()[0], 1e-5 * self._objective_size()
        same = newton(self._square) and abs(self._objective.residuals()[0] - best) <= allowed
        if not (same and whole.linearize().is_feasible):
            whole.x = found
        return whole.linearize().is_feasible

    def _explain(self, outcome: IpoptResult) -> str:
        compiled, label = self._compiled, self._layout.label
        ending = f"No optimum was found: IPOPT ended with '{outcome.status.replace('_', ' ')}'."
        if diverged := [label(j) for j in compiled.free if abs(compiled.z[j]) > 1e15]:
            return f"{ending} The objective is unbounded: give bounds to {listing(diverged, 4)}."
        newton(self._square)  # with the equations met, what is still violated is a user's limit
        if self._nearest is not None and not self._whole.linearize().is_feasible:
            self._whole.x = self._nearest
        if not self._whole.linearize().is_feasible:
            return f"{ending} {equation_at_fault(self._whole, self._layout)}"
        decisions = self._whole.columns[~self._dependent]
        reached = listing(f"{label(j)} = {compiled.z[j]:.6g}" for j in decisions)
        return f"{ending} It stopped at {reached}; the objective may be unbounded or not smooth."
