"""Solving a square system by Newton's method, or else by continuation, IPOPT or firefly."""

import logging
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from flowfly.solver.compile.system import TOLERANCE, EquationSystem
from flowfly.solver.numerics.continuation import continuation
from flowfly.solver.numerics.firefly import Swarm, search_residuals
from flowfly.solver.numerics.ipopt import IpoptResult, Scaling, run_ipopt
from flowfly.solver.numerics.newton import newton
from flowfly.solver.numerics.structure import triangular_blocks
from flowfly.solver.numerics.suffixes import declared_scaling
from flowfly.solver.numerics.traces import fix_structural_zeros, traces
from flowfly.solver.numerics.watch import begin, credit, tick, time_left

log = logging.getLogger("flowfly")

_SQUARE = {"tol": 1e-10, "bound_push": 1e-6}
_REFINING_STEPS = 10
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
    method: str = "newton"  # or "ipopt", for the whole of a simulation
    time_limit: float | None = None  # s
    keeps_tear_streams: bool = False  # whether passes go on from their present values

    def note(self, progress: str) -> None:
        begin(progress)
        log.debug(progress)
        if self.tee:
            print(f"flowfly: {progress}")


def ipopt_options(defaults: dict[str, Any], settings: Settings) -> dict[str, Any]:
    limit = {"max_wall_time": max(time_left(), 1e-3)} if time_left() < np.inf else {}
    return defaults | limit | settings.options


def ipopt(
    system: EquationSystem,
    scaling: Scaling,
    defaults: dict[str, Any],
    settings: Settings,
    optimize: bool = False,
) -> IpoptResult:
    """Run IPOPT with the caller's options and within the time limit, and count its iterations."""
    options = ipopt_options(defaults, settings)
    outcome = run_ipopt(system, scaling, options, optimize=optimize, tee=settings.tee)
    tick("ipopt", outcome.iterations)
    return outcome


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
    """Let IPOPT come as near as it can, and Newton's method take the last steps."""
    settings.note(f"running IPOPT on {system.rows.size} equations")
    ipopt(system, scaling_of(system), _SQUARE | {"max_iter": iterations}, settings)
    if solved := newton(system):
        credit("ipopt")
    return solved


def wholly_by_ipopt(system: EquationSystem, settings: Settings) -> bool:
    """IPOPT must converge. Newton's method then only makes the zeros and the traces exact."""
    start, relaxed = (
        system.linearize(),
        EquationSystem(system.compiled, system.rows, system.columns),
    )
    relaxed.lower[traces(start)] = -np.inf
    fix_structural_zeros(relaxed, start, np.ones(start.x.size, dtype=bool))
    options = _SQUARE | {"mu_init": 1e-6, "bound_relax_factor": 0.0, "max_iter": 200}
    if not system.rows.size or ipopt(relaxed, scaling_of(system), options, settings).solved:
        credit("ipopt")
        if newton(system, _REFINING_STEPS):
            return True
    system.x = start.x
    return False


def _by_firefly(system: EquationSystem, settings: Settings) -> bool:
    if system.columns.size > _LARGEST_SWARM_SEARCH:
        return False
    start = system.x
    for attempt, span in enumerate(_SPANS):
        settings.note(f"searching over {system.columns.size} variables by firefly")
        system.x = np.clip(start, system.lower, system.upper)
        swarm = replace(settings.swarm, random_state=settings.swarm.random_state + attempt)
        search_residuals(system, swarm, span)
        if newton(system) or by_ipopt(system, settings):
            return True
    return False
