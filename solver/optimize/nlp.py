"""Optimising a model with IPOPT, from a solution of its equations where there is one."""

import warnings

import numpy as np

from flowfly.errors import FlowflyWarning, SolveError, listing
from flowfly.solver.compile.layout import layout_of
from flowfly.solver.compile.system import EquationSystem
from flowfly.solver.diagnostics.explain import equation_at_fault
from flowfly.solver.initialize.implied import state_inequalities
from flowfly.solver.initialize.ranks import Rank, rank_variables
from flowfly.solver.numerics.converge import Settings
from flowfly.solver.numerics.newton import newton
from flowfly.solver.numerics.suffixes import write_duals
from flowfly.solver.numerics.watch import credit
from flowfly.solver.optimize import branches
from flowfly.solver.optimize.feasible_path import FeasiblePath
from flowfly.solver.optimize.formulation import Formulation
from flowfly.solver.optimize.full_space import (
    FromGivenValues,
    FromSolvedFlowsheet,
    FromUnsolvedFlowsheet,
)
from flowfly.solver.optimize.optimality import Candidate, OptimalityCheck
from flowfly.types import Array, Model

_FEW_DECISIONS = 50  # for a feasible path, whose derivatives are dense
_GAIN = 1e-8  # relative improvement for which the other branch of a complementarity is taken
_TIE = 1e-6
_ONE_SIDED = (
    "The optimum lies where a phase appears or vanishes, and the search failed on the other side. "
    "A better one may lie there: start from that side to see."
)


class Optimizer:
    """One optimisation. `square` is the system that remains when the decisions are held."""

    def __init__(self, block: Model, square: EquationSystem, settings: Settings) -> None:
        self._block, self._square, self._settings = block, square, settings
        compiled = square.compiled
        self._whole, self._layout = EquationSystem.whole(compiled), layout_of(block, compiled)
        self._chosen = ~np.isin(self._whole.columns, square.columns)
        self._from_solution = bool(self._layout.units) and newton(square, 0)
        is_bounded = np.isfinite(self._whole.lower) | np.isfinite(self._whole.upper)
        ranks = rank_variables(compiled, self._layout)[compiled.free]
        self._bounded = is_bounded & (ranks >= Rank.INPUT)
        own = np.intersect1d(self._layout.flowsheet_columns, compiled.free)
        self._check = OptimalityCheck(square, own)

    def run(self) -> None:
        """Leave the model at a checked local optimum, or raise the reason there is none."""
        whole, start, tried = self._whole, self._whole.x, []
        for kind in self._formulations():
            whole.x = start
            space = "the decisions" if kind is FeasiblePath else "all variables"
            self._settings.note(f"optimising with IPOPT over {space}")
            posed = kind(self._square, self._check, self._settings, self._bounded)
            tried.append(last := self._across_corners(posed))
            whole.x = last.x
            is_hopeless = self._check.diverged().any() or last.outcome.infeasible
            if (last.is_optimum and not last.is_one_sided) or is_hopeless:
                break
        best = min(tried, key=lambda found: found.cost + found.is_one_sided * _TIE * found.size)
        whole.x = best.x
        if not (best.is_optimum and self._check.is_feasible()):
            raise SolveError(self._explain(best))
        if best.is_one_sided:
            warnings.warn(_ONE_SIDED, FlowflyWarning, stacklevel=1)
        credit("ipopt")
        write_duals(self._block, whole, best.outcome)

    def _formulations(self) -> list[type[Formulation]]:
        """A feasible path cannot pass a turning point of the equations, as the full space can."""
        if not self._from_solution:
            return [FromUnsolvedFlowsheet if self._layout.units else FromGivenValues]
        if np.count_nonzero(self._chosen) > _FEW_DECISIONS:
            return [FromSolvedFlowsheet]
        return [FeasiblePath, FromSolvedFlowsheet]

    def _across_corners(self, posed: Formulation) -> Candidate:
        """Where a branch ends at its corner, try the other one, for as long as that is better."""
        best = posed.optimize()
        seen = {best.signs.tobytes()}
        while (signs := self._other_branches(best)).tobytes() not in seen:
            seen.add(signs.tobytes())
            # On a tie the negative branch wins: there a phase is absent, and so exactly zero.
            margin = _GAIN * best.size * np.sign(np.sum(signs - best.signs))
            self._settings.note("optimising on the other branch of a complementarity")
            trial = posed.optimize(signs)
            if not best.is_optimum or trial.cost < best.cost - margin:
                best = trial
            elif not trial.is_optimum:
                best.is_one_sided = True
        rows = state_inequalities(self._whole.compiled)
        self._whole.x = best.x
        prices = best.outcome.row_duals[rows] * self._whole.linearize().jacobian_scales[rows]
        best.is_one_sided |= bool(np.any(np.abs(prices) > _TIE * best.size))
        return best

    def _other_branches(self, best: Candidate) -> Array:
        """All corners are crossed at once, since one stream may be several states."""
        self._whole.x = best.x
        crossed = branches.at_corner(self._whole.linearize()) & (best.signs != 0)
        if self._from_solution and crossed.any():
            crossed &= ~branches.staying_at_corner(self._whole, self._square, best.signs)
        return np.where(crossed, -best.signs, best.signs)

    def _explain(self, last: Candidate) -> str:
        whole, label, status = self._whole, self._layout.label, last.outcome.status
        whole.x = last.x
        if (diverged := self._check.diverged()).any():
            diverged &= self._chosen | ~(diverged & self._chosen).any()
            names = listing(map(label, whole.columns[diverged]), 4)
            return f"No optimum was found. The objective seems unbounded: give bounds to {names}."
        ending = f"No optimum was found: IPOPT ended with '{status.replace('_', ' ')}'."
        if last.outcome.solved:
            ending = "No optimum was found: the point where IPOPT ended fails its check."
        newton(self._square)  # with the equations met, what is still violated is a user's limit
        if not whole.linearize().is_feasible:
            return f"{ending} {equation_at_fault(whole, self._layout)}"
        decisions = zip(whole.columns[self._chosen], whole.x[self._chosen], strict=True)
        reached = listing(f"{label(j)} = {number:.6g}" for j, number in decisions)
        return f"{ending} It stopped at {reached}; the objective may be unbounded or not smooth."
