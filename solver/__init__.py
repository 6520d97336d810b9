"""Solving and optimising any Pyomo model, with nothing but what pip installs.

Importing this package registers `SolverFactory("flowfly")`, and fills the names `ipopt` and
`ipopt_v2` where no executable is found. Set FLOWFLY_STAND_IN=0 to leave those names alone.
"""

from flowfly.solver import plugin, pyomo_slopes  # noqa: F401
from flowfly.solver.diagnostics import Diagnosis, diagnose
from flowfly.solver.driver import solve
from flowfly.solver.initializers import FireflyInitializer
from flowfly.solver.studies.pareto import pareto
from flowfly.solver.studies.prices import active_limits
from flowfly.solver.studies.search import solve_globally
from flowfly.solver.studies.sensitivity import sensitivity
from flowfly.solver.studies.sweep import sweep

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
