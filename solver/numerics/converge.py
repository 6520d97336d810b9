"""Solving a square system by Newton's method, or else by continuation, IPOPT or firefly."""

import logging
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from flowfly.solver.compile.system import TOLERANCE, EquationSystem
from flowfly.solver.numerics.continuation import continuation
from flowfly.solver.numerics.firefly import Swarm, search_residuals
from flowfly.solver.numerics.ipopt import Scaling, run_ipopt
from flowfly.solver.numerics.newton import newton
from flowfly.solver.numerics.structure import triangular_blocks
from flowfly.solver.numerics.suffixes import declared_scaling

log = logging.getLogger("flowfly")

_SPANS = (10.0, 1e3)  # of successive swarms, where variables have no bounds
_LARGEST_SWARM_SEARCH = 60  # variables; among more, a swarm finds nothing in useful time


@dataclass(frozen=True)
class Settings:
    """How a caller wants a model solved."""

    swarm: Swarm = field(default_factory=Swarm)
    firefly_first: bool = False
    options: dict[str, Any] = field(default_factory=dict)  # for IPOPT
    tee: bool = False
    warm_ipopt: bool = False  # whether IPOPT is tried from the last answer, before a cold start

    def note(self, progress: str) -> None:
        log.debug(progress)
        if self.tee:
            print(f"flowfly: {progress}")


def scaling_of(system: EquationSystem) -> Scaling:
    """Scaling from the present values, wherever the model declares none."""
    point = system.linearize()
    return declared_scaling(system, Scaling(1 / point.nominal, 1 / point.jacobian_scales))


def converge(
    system: EquationSystem, settings: Settings, thorough: bool = True
) -> EquationSystem | None:
    """Solve a square system. Returns None, or the first irreducible block that failed.

    Unless `thorough`, only Newton's method is used, and a block that fails is passed over.
    """
    if not settings.firefly_first and newton(system):
        return None
    failed = None
    errors = system.linearize().errors
    for rows, columns in triangular_blocks(system.pattern):
        if errors[rows].max() <= TOLERANCE * 1e-3:
            continue
        part = system.part(rows, columns)
        if not (_converge_block(part, settings) if thorough else newton(part)):
            failed = failed or part
            if thorough:
                break
        errors = system.linearize().errors
    return failed


def _converge_block(system: EquationSystem, settings: Settings) -> bool:
    """On failure the point is the nearest to a solution that IPOPT came."""
    start = system.x
    if settings.firefly_first and (newton(system, 1) or _by_firefly(system, settings)):
        return True  # a block that one Newton step solves is linear, and needs no search
    system.x = start
    if newton(system) or continuation(system):
        return True
    system.x = start
    if by_ipopt(system, settings):
        return True
    nearest, system.x = system.x, start
    if not settings.firefly_first and _by_firefly(system, settings):
        return True
    system.x = nearest
    return False


def by_ipopt(system: EquationSystem, settings: Settings, iterations: int = 200) -> bool:
    settings.note(f"IPOPT on {system.rows.size} equations")
    options = {"tol": 1e-10, "max_iter": iterations, "bound_push": 1e-6} | settings.options
    run_ipopt(system, scaling_of(system), options, tee=settings.tee)
    return newton(system)


def _by_firefly(system: EquationSystem, settings: Settings) -> bool:
    if system.columns.size > _LARGEST_SWARM_SEARCH:
        return False
    start = system.x
    for attempt, span in enumerate(_SPANS):
        settings.note(f"firefly search over {system.columns.size} variables")
        system.x = np.clip(start, system.lower, system.upper)
        swarm = replace(settings.swarm, random_state=settings.swarm.random_state + attempt)
        search_residuals(system, swarm, span)
        if newton(system) or by_ipopt(system, settings):
            return True
    return False
