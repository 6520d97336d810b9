"""Solving and optimising any Pyomo model, with nothing but what pip installs.

Importing this package registers `SolverFactory("flowfly")`, and fills the names `ipopt` and
`ipopt_v2` where no executable is found. Set FLOWFLY_STAND_IN=0 to leave those names alone.
"""

from flowfly.solver.compat import pyomo_patches
from flowfly.solver.diagnostics.conditioning import Diagnosis, diagnose
from flowfly.solver.driver import solve
from flowfly.solver.initializers import FireflyInitializer
from flowfly.solver.plugin import FlowflySolver
from flowfly.solver.studies.global_search import solve_globally
from flowfly.solver.studies.pareto import pareto
from flowfly.solver.studies.sensitivity import sensitivity
from flowfly.solver.studies.shadow_prices import active_limits
from flowfly.solver.studies.sweep.driver import sweep

pyomo_patches.differentiate_piecewise()
pyomo_patches.check_units_of_maximum()
pyomo_patches.stand_in_for_ipopt(FlowflySolver)

__all__ = [
    "Diagnosis",
    "FireflyInitializer",
    "active_limits",
    "diagnose",
    "pareto",
    "sensitivity",
    "solve",
    "solve_globally",
    "sweep",
]
