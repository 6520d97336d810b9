"""`solve`: from a model's inputs to a checked answer."""

import time
import warnings
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
from pyomo.opt import SolverResults

from flowfly.errors import FlowflyError, FlowflyWarning, InputError, SolveError, listing
from flowfly.solver.converge import Settings, by_ipopt, scaling_of
from flowfly.solver.diagnostics import undetermined
from flowfly.solver.explain import equation_at_fault
from flowfly.solver.firefly import Swarm
from flowfly.solver.ipopt import run_ipopt
from flowfly.solver.newton import follow, newton
from flowfly.solver.optimum import Optimiser
from flowfly.solver.plugin import make_results
from flowfly.solver.program import Array, Program, compile_block, memory
from flowfly.solver.revision import Revision
from flowfly.solver.specification import check_specification
from flowfly.solver.start import Start, from_own_estimate
from flowfly.solver.system import System
from flowfly.solver.units import layout_of

_WARM_STEPS = 10  # of continuation; past these, a fresh start is the quicker way
_WARM_ITERATIONS = 20  # of IPOPT, likewise
_WARM_GROWTH = 1e6  # past this, a recycle may have run away, which a fresh start tells
_REVISIONS = 8  # for one and the same reason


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
    return solve_with(block, settings_for(initializer, options, tee))


def settings_for(
    initializer: Any = "default",
    options: Mapping[str, Any] | None = None,
    tee: bool = False,
    persistent: bool = False,
) -> Settings:
    swarm = Swarm() if initializer == "firefly" else getattr(initializer, "swarm", None)
    if swarm is None and initializer != "default":
        allowed = "'default', 'firefly' or a FireflyInitializer"
        raise InputError(f"initializer is {initializer!r}, but must be {allowed}.")
    return Settings(swarm or Swarm(), swarm is not None, dict(options or {}), tee, persistent)


def resume_from(block: Any, z: Array) -> None:
    """Make this solution of the block's program its last answer."""
    remembered = memory(block)
    assert remembered.program is not None
    program, remembered.solved = remembered.program, True
    program.z[:] = z
    program.move_anchors()
    program.cache["answer"] = program.z.copy()
    program.write(program.free)


@np.errstate(all="ignore")  # a trial point may overflow; it is then rejected
def solve_with(block: Any, settings: Settings, cold: bool = False) -> SolverResults:
    started, asked = time.perf_counter(), Counter[str]()
    while True:
        try:
            return _solve_once(block, settings, cold, started)
        except Revision as revision:
            asked[str(revision)] += 1
            if asked[str(revision)] > _REVISIONS:
                raise SolveError(str(revision)) from None
            settings.note(f"revising the model, because: {revision}")
            revision.apply()
            cold = False


def _solve_once(block: Any, settings: Settings, cold: bool, started: float) -> SolverResults:
    program = compile_block(block, expand_arcs=True)
    check_specification(block, program)
    remembered = memory(block)
    warm, remembered.solved = remembered.solved and not cold, False
    try:
        if program.free.size > program.equalities.size:
            _optimise(block, program, settings, warm)
            _accept(program)
        else:
            _simulate(block, program, settings, warm)
    except FlowflyError as failure:
        if isinstance(failure, Revision):  # from a check, it leaves an answer to go on from
            remembered.solved = System.whole(program).linearise().is_feasible
            program.cache.pop("answer", None)
        program.write(program.free[np.isfinite(program.z[program.free])])  # for `diagnose`
        raise
    remembered.solved, program.cache["answer"] = True, program.z.copy()
    if not warm and compile_block(block) is not program:  # an Initializer has changed the model
        return solve_with(block, settings)
    return make_results(program, "Solve_Succeeded", True, started)


def is_solved(block: Any) -> bool:
    """Whether the block's present values meet all its constraints."""
    program = compile_block(block, expand_arcs=True)
    return System.whole(program).linearise().is_feasible


def _simulate(block: Any, program: Program, settings: Settings, warm: bool) -> None:
    system = System(program, program.equalities, program.free)
    if not settings.firefly_first and _resume(system, warm, settings):
        try:
            return _accept_square(block, system, settings)
        except Revision:
            raise
        except SolveError as rejection:
            settings.note(f"starting afresh, because: {rejection}")
    if not from_own_estimate(block, system, settings):
        Start(block, program, settings).run()
    return _accept_square(block, system, settings)


def _resume(system: System, warm: bool, settings: Settings) -> bool:
    """Solve from the last answer; without one, just see whether the values are an answer."""
    z, given = system.program.z, system.program.z.copy()
    if newton(system, 0):
        return True
    if warm:
        sizes = system.linearise().nominal
        solved = follow(system, system.program.cache.get("answer"), _WARM_STEPS)
        if not solved and settings.persistent:
            z[:] = given
            solved = by_ipopt(system, settings, _WARM_ITERATIONS)
        if solved and np.all(np.abs(system.x) < _WARM_GROWTH * sizes):
            return True
    z[:] = given
    return False


def _optimise(block: Any, program: Program, settings: Settings, warm: bool) -> None:
    start = Start(block, program, settings)
    if layout_of(block, program).units:
        start.move_decisions_inside()
        try:
            if not (
                _resume(start.system, warm, settings)
                or from_own_estimate(block, start.system, settings)
            ):
                start.run(thorough=False)
        except Revision:
            raise
        except SolveError as failure:  # the decisions as given are only a guess
            settings.note(f"optimising from an unconverged start: {failure}")
    Optimiser(block, start.system, settings).run()


def _accept_square(block: Any, system: System, settings: Settings) -> None:
    program = system.program
    everything = System.whole(program) if program.inequalities.size else None
    if everything and not everything.linearise().is_feasible:
        # The inequalities may be there to choose among several roots.
        root = system.x
        if root.size:
            run_ipopt(everything, scaling_of(everything), settings.options, tee=settings.tee)
        if not newton(system) or not everything.linearise().is_feasible:
            system.x = root
            raise SolveError(equation_at_fault(everything, layout_of(block, program)))
    _accept(program)
    if columns := undetermined(system):
        names = listing(map(layout_of(block, program).label, columns), 4)
        message = f"The answer is not unique: at these inputs, the equations leave {names} open."
        warnings.warn(message, FlowflyWarning, stacklevel=1)


def _accept(program: Program) -> None:
    """Write the answer, and have each block that knows its own physics check it."""
    program.write_answer()
    for inner in program.blocks:
        if hasattr(type(inner), "check_solution"):
            inner.check_solution()
