"""Solving and optimising any Pyomo model, with nothing but what pip installs.

Importing this package registers `SolverFactory("flowfly")`. It also stands in for the `ipopt`
executable and for IDAES's compiled libraries, where they are missing, unless FLOWFLY_STAND_IN=0.
"""

import os

from flowfly.solver.compat import idaes_patches, pyomo_patches
from flowfly.solver.diagnostics.conditioning import Diagnosis, diagnose
from flowfly.solver.driver import solve
from flowfly.solver.initializers import FireflyInitializer
from flowfly.solver.plugin import FlowflySolver
from flowfly.solver.plugin_v2 import solve_configured
from flowfly.solver.studies.global_search import solve_globally
from flowfly.solver.studies.pareto import pareto
from flowfly.solver.studies.sensitivity import sensitivity
from flowfly.solver.studies.shadow_prices import active_limits
from flowfly.solver.studies.sweep.driver import sweep

pyomo_patches.differentiate_piecewise()
pyomo_patches.check_units_of_maximum()
if os.environ.get("FLOWFLY_STAND_IN") != "0":
    pyomo_patches.stand_in_for_ipopt(FlowflySolver)
    pyomo_patches.stand_in_for_new_ipopt(solve_configured, FlowflySolver().version())
    idaes_patches.stand_in_for_libraries()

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
