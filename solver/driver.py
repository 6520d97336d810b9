"""`solve`: from a model's inputs to a checked answer."""

import time
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from pyomo.opt import SolverResults

from flowfly.errors import FlowflyError, FlowflyWarning, InputError, SolveError, listing
from flowfly.solver.converge import Settings, scaling_of
from flowfly.solver.diagnostics import undetermined
from flowfly.solver.explain import equation_at_fault
from flowfly.solver.firefly import Swarm
from flowfly.solver.ipopt import run_ipopt
from flowfly.solver.newton import newton
from flowfly.solver.optimum import optimise
from flowfly.solver.plugin import make_results
from flowfly.solver.program import Program, compile_block, members, memory
from flowfly.solver.specification import check_specification
from flowfly.solver.start import Start
from flowfly.solver.system import System
from flowfly.solver.units import layout_of

_WARM_ITERATIONS = 15  # past these, a fresh start is the quicker way


def solve(
    block: Any,
    *,
    initializer: Any = "default",
    options: Mapping[str, Any] | None = None,
    tee: bool = False,
) -> SolverResults:
    """Solve a model, flowsheet or unit from its inputs, or optimise it if it has an objective.

    No guesses or scaling factors are needed, and a second call starts from the last answer.

    Args:
        block: any Pyomo block. Its Arcs are expanded if they are not yet.
        initializer: "default", "firefly", or a `FireflyInitializer` with settings of your own.
        options: IPOPT options, for wherever IPOPT is used.
        tee: print the progress, and IPOPT's log.

    Raises:
        InputError: the model is over- or under-specified, or an input is impossible.
        SolveError: no answer was found, or the one found failed its check.
    """
    swarm = Swarm() if initializer == "firefly" else getattr(initializer, "swarm", None)
    if swarm is None and initializer != "default":
        allowed = "'default', 'firefly' or a FireflyInitializer"
        raise InputError(f"initializer is {initializer!r}, but must be {allowed}.")
    settings = Settings(swarm or Swarm(), swarm is not None, dict(options or {}), tee)
    return solve_with(block, settings)


def solve_with(block: Any, settings: Settings, cold: bool = False) -> SolverResults:
    started = time.perf_counter()
    program = compile_block(block, expand_arcs=True)
    check_specification(block, program)
    remembered = memory(block)
    warm, remembered.solved = remembered.solved and not cold, False
    try:
        if program.free.size > program.equalities.size:
            _optimise(block, program, settings, warm)
            _accept(block, program)
        else:
            _simulate(block, program, settings, warm)
    except FlowflyError:
        program.write(program.free[np.isfinite(program.z[program.free])])  # for `diagnose`
        raise
    remembered.solved = True
    return make_results(program, "Solve_Succeeded", True, started)


def is_solved(block: Any) -> bool:
    """Whether the block's present values meet all its constraints."""
    program = compile_block(block, expand_arcs=True)
    return System.whole(program).linearise().is_feasible


def _simulate(block: Any, program: Program, settings: Settings, warm: bool) -> None:
    system = System(program, program.equalities, program.free)
    if not settings.firefly_first and newton(system, _WARM_ITERATIONS if warm else 0):
        try:
            return _accept_square(block, system, settings)
        except SolveError as rejection:
            settings.note(f"starting afresh, because: {rejection}")
    Start(block, program, settings).run()
    return _accept_square(block, system, settings)


def _optimise(block: Any, program: Program, settings: Settings, warm: bool) -> None:
    start, given = Start(block, program, settings), program.z.copy()
    if layout_of(block, program).units and not (warm and newton(start.system, _WARM_ITERATIONS)):
        try:
            start.run(thorough=False)
        except SolveError as failure:  # the decisions as given are only a guess
            settings.note(f"optimising from an unconverged start: {failure}")
            program.z[np.flatnonzero(program.fixed)] = given[np.flatnonzero(program.fixed)]
    optimise(block, start.system, settings)


def _accept_square(block: Any, system: System, settings: Settings) -> None:
    program = system.program
    everything = System.whole(program)
    if program.inequalities.size and not everything.linearise().is_feasible:
        # The inequalities may be there to choose among several roots.
        root = system.x
        run_ipopt(everything, scaling_of(everything), settings.options, tee=settings.tee)
        if not newton(system) or not everything.linearise().is_feasible:
            system.x = root
            raise SolveError(equation_at_fault(everything, layout_of(block, program)))
    _accept(block, program)
    if columns := undetermined(system):
        names = listing(map(layout_of(block, program).label, columns), 4)
        message = f"The answer is not unique: at these inputs, the equations leave {names} open."
        warnings.warn(message, FlowflyWarning, stacklevel=5)


def _accept(block: Any, program: Program) -> None:
    """Write the answer, and have each block that knows its own physics check it."""
    program.write_answer()
    for member in members(block):
        for inner in member.block_data_objects(active=True):
            if hasattr(type(inner), "check_solution"):
                inner.check_solution()
