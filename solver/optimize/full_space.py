"""The full-space formulation: IPOPT moves all variables, and the equations hold only at the end."""

from functools import partial
from typing import ClassVar

import numpy as np

from flowfly.solver.compile.system import FEASIBLE, EquationSystem
from flowfly.solver.numerics.converge import ipopt, scaling_of
from flowfly.solver.numerics.ipopt import IpoptResult, Scaling
from flowfly.solver.numerics.newton import newton
from flowfly.solver.numerics.suffixes import declared_scaling
from flowfly.solver.numerics.traces import fix_structural_zeros, traces
from flowfly.solver.optimize import branches
from flowfly.solver.optimize.formulation import (
    FROM_A_SOLUTION,
    NEAR_OPTIMUM,
    TIGHT,
    Formulation,
    Options,
)
from flowfly.solver.optimize.optimality import Candidate
from flowfly.types import Array

# Far from where the equations hold, the exponentials of an equilibrium lead IPOPT astray.
_CLOSE_BY = {"theta_max_fact": 0.01}


class FromGivenValues(Formulation):
    """For any model, from values that need not meet its equations."""

    _patience: ClassVar[Options] = {}

    def optimize(self, signs: Array | None = None) -> Candidate:
        """The first run takes the model as it is posed, just as the bare solver does."""
        if signs is not None:
            return self._on_branches(signs, TIGHT | self._patience)
        whole, start = self.whole, self.whole.x
        scaling = declared_scaling(whole, Scaling(np.ones(start.size), np.ones(whole.rows.size)))
        system = self.bounded(np.zeros(start.size))
        if (outcome := ipopt(system, scaling, self._patience, self.settings, optimize=True)).solved:
            signs = branches.present_branches(whole.linearize())
            as_posed = self.check.judge(system, signs, outcome)
            if (refined := self._on_branches(signs, TIGHT | NEAR_OPTIMUM)).is_optimum:
                return refined
            if as_posed.is_optimum:
                return as_posed
        whole.x = start
        return self._on_branches(
            branches.present_branches(whole.linearize()), TIGHT | self._patience
        )

    def _on_branches(self, signs: Array, options: Options) -> Candidate:
        with branches.on_branches(self.whole, signs):
            system = self.bounded(signs)
            return self.until_checked(partial(_run, self, system), system, signs, options)


class FromUnsolvedFlowsheet(FromGivenValues):
    """For a flowsheet that has no solution at its starting decisions. Its iterations are costly."""

    _patience: ClassVar[Options] = {"max_iter": 200}


class FromSolvedFlowsheet(Formulation):
    """For a flowsheet whose equations hold at the start."""

    def optimize(self, signs: Array | None = None) -> Candidate:
        """A barrier cannot start from, or end at, a bound that the equations dictate.

        Such a bound is dropped, and put back only if the optimum violates it.
        """
        whole, start = self.whole, self.whole.linearize()
        signs = branches.present_branches(start) if signs is None else signs
        staying = branches.staying_at_corner(whole, self.square, signs)
        signs = np.where(staying, -1, signs)
        dropped = staying | (self.dependent & traces(start))
        options = TIGHT | FROM_A_SOLUTION | {"max_iter": 200}
        with branches.on_branches(whole, signs):
            while True:
                whole.x = start.x
                system = self.bounded(signs * ~dropped)
                system.lower[dropped & ~staying] = -np.inf
                fix_structural_zeros(system, whole.linearize(), self.dependent)
                run = partial(_run, self, system)
                found = self.until_checked(run, system, signs, options | _CLOSE_BY)
                if not (found.is_optimum or found.outcome.infeasible) and newton(self.square):
                    found = self.until_checked(run, system, signs, options)
                is_past = found.x > branches.AT_CORNER, found.x < -FEASIBLE * start.nominal
                violated = dropped & np.where(staying, *is_past)
                if not (found.outcome.solved and violated.any()):
                    return found
                dropped &= ~violated


def _run(posed: Formulation, system: EquationSystem, size: float, options: Options) -> IpoptResult:
    scaling = scaling_of(system)
    scaling.objective = 1 / size
    return ipopt(system, scaling, options, posed.settings, optimize=True)
