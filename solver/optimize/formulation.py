"""What the two ways of posing an optimisation to IPOPT have in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from flowfly.solver.compile.system import EquationSystem
from flowfly.solver.numerics.converge import Settings
from flowfly.solver.numerics.ipopt import IpoptResult
from flowfly.solver.optimize.optimality import Candidate, OptimalityCheck, objective_size
from flowfly.types import Array

Options = dict[str, Any]

TIGHT: Options = {"tol": 1e-9, "acceptable_tol": 1e-7, "bound_relax_factor": 0.0, "max_iter": 1000}
FROM_A_SOLUTION: Options = {"mu_init": 1e-4, "bound_push": 1e-6, "bound_frac": 1e-6}
NEAR_OPTIMUM: Options = {"mu_init": 1e-8, "bound_push": 1e-9, "bound_frac": 1e-9, "max_iter": 100}
_RELAXATION = 1e-11  # of an inequality's limit: IPOPT needs some room inside it
_RESCALINGS = 8  # each may shrink the objective by IPOPT's tolerance


class Formulation(ABC):
    """`square` is the system that remains when the decisions are held."""

    def __init__(
        self,
        square: EquationSystem,
        check: OptimalityCheck,
        settings: Settings,
        bounded_by_user: Array,
    ) -> None:
        self.bounded_by_user = bounded_by_user
        self.square, self.check, self.settings = square, check, settings
        self.whole = EquationSystem.whole(square.compiled)
        self.dependent = np.isin(self.whole.columns, square.columns)

    @abstractmethod
    def optimize(self, signs: Array | None = None) -> Candidate:
        """Run from the present point, with complementarities held to these branches."""

    def bounded(self, signs: Array) -> EquationSystem:
        """The model's bounds and limits for IPOPT, with those of these branches."""
        compiled, system = self.whole.compiled, EquationSystem.whole(self.whole.compiled)
        system.lower[signs > 0], system.upper[signs < 0] = 0.0, 0.0
        rows = compiled.inequalities
        scales = system.linearize().row_scales[rows]
        for limits, outward in ((system.row_lower, -_RELAXATION), (system.row_upper, _RELAXATION)):
            limits[rows] += outward * np.where(limits[rows] == 0, scales, np.abs(limits[rows]))
        system.row_lower[compiled.redundant], system.row_upper[compiled.redundant] = -np.inf, np.inf
        return system

    def until_checked(
        self,
        run: Callable[[float, Options], IpoptResult],
        system: EquationSystem,
        signs: Array,
        options: Options,
    ) -> Candidate:
        """Run IPOPT for an objective of the present size, and then of the size at its result."""
        size = objective_size(system)
        for _ in range(_RESCALINGS):
            found = self.check.judge(system, signs, run(size, options))
            if found.is_optimum or not found.outcome.solved or self.check.diverged().any():
                break
            size, options = found.size, options | NEAR_OPTIMUM
        return found
