"""Pyomo suffixes: reading scaling factors, and writing Lagrange multipliers."""

import numpy as np
from pyomo.core.base.suffix import SuffixFinder
from pyomo.environ import Suffix

from flowfly.errors import InputError
from flowfly.solver.compile.system import EquationSystem
from flowfly.solver.numerics.ipopt import IpoptResult, Scaling
from flowfly.types import Array, Component, Model


def declared_scaling(system: EquationSystem, default: Scaling) -> Scaling:
    """The model's `scaling_factor` suffixes, with `default` wherever they are silent."""
    compiled = system.compiled
    finder = SuffixFinder("scaling_factor")

    def factors(components: list[Component], defaults: Array | float) -> Array:
        found = np.array([finder.find(c) for c in components], dtype=float)
        for i in np.flatnonzero((found == 0) | np.isinf(found)):
            raise InputError(f"The scaling factor of {components[i].name} is {found[i]}.")
        return np.where(np.isnan(found), defaults, np.abs(found))

    objective = [] if compiled.objective is None else [compiled.objective]
    return Scaling(
        factors([compiled.variables[j] for j in system.columns], default.variables),
        factors([compiled.constraints[i] for i in system.rows], default.rows),
        float(factors(objective, default.objective).prod()),
    )


def clear_duals(block: Model) -> None:
    """Multipliers belong to one optimum, and must not outlive it."""
    for name in ("dual", "ipopt_zL_out", "ipopt_zU_out", "rc"):
        if (suffix := _imported(block, name)) is not None:
            suffix.clear()


def write_duals(block: Model, system: EquationSystem, outcome: IpoptResult) -> None:
    """Fill those of the suffixes `dual`, `ipopt_zL_out`, `ipopt_zU_out` and `rc` that exist."""
    compiled = system.compiled
    variables = [compiled.variables[j] for j in system.columns]
    row_duals = np.zeros(len(compiled.constraints))
    row_duals[system.rows] = outcome.row_duals
    at_lower = compiled.sense * outcome.bound_duals > 0
    for name, components, duals in (
        ("dual", compiled.constraints, row_duals),
        ("ipopt_zL_out", variables, np.where(at_lower, outcome.bound_duals, 0.0)),
        ("ipopt_zU_out", variables, np.where(at_lower, 0.0, outcome.bound_duals)),
        ("rc", variables, outcome.bound_duals),
    ):
        if (suffix := _imported(block, name)) is not None:
            suffix.clear()
            suffix.update(zip(components, duals.tolist(), strict=True))


def _imported(block: Model, name: str) -> Suffix | None:
    suffix = None if block.is_indexed() else block.component(name)
    is_wanted = isinstance(suffix, Suffix) and suffix.active and suffix.import_enabled()
    return suffix if is_wanted else None
