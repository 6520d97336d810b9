"""`solve`: from a model's inputs to a checked answer."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from itertools import compress
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
from pyomo.opt import SolverResults

from flowfly.errors import FlowflyError, InputError, SolveError
from flowfly.solver.compile.model import CompiledModel, cache_of, compile_block
from flowfly.solver.compile.system import EquationSystem
from flowfly.solver.diagnostics.specification import check_specification
from flowfly.solver.hooks import RebuildRequired
from flowfly.solver.numerics.converge import Settings
from flowfly.solver.numerics.firefly import Swarm
from flowfly.solver.numerics.suffixes import clear_duals
from flowfly.solver.numerics.watch import watching
from flowfly.solver.plugin import make_results
from flowfly.solver.strategy import optimize, set_aside_surplus, simulate
from flowfly.types import Array, Model

if TYPE_CHECKING:
    from flowfly.solver.initializers import FireflyInitializer

_REBUILDS = 8  # for one and the same reason


def solve(
    block: Model,
    *,
    initializer: "str | FireflyInitializer" = "default",
    options: Mapping[str, Any] | None = None,
    tee: bool = False,
    method: str = "newton",
    time_limit: float | None = None,
) -> SolverResults:
    """Solve a model, flowsheet or unit from its inputs, or optimise it if it has an objective.

    No guesses or scaling factors are needed, and a second call starts from the last answer.

    Args:
        block: any Pyomo block. Its Arcs are expanded if they are not yet.
        initializer: "default", "firefly", or a `FireflyInitializer` with settings of your own.
        options: IPOPT options, for wherever IPOPT is used.
        tee: print the progress, and IPOPT's log.
        method: "newton" or "ipopt": what solves all equations of a simulation at once, from their
            initial values. An optimisation is always IPOPT's.
        time_limit: the seconds on the clock after which to give up.

    Returns:
        Pyomo's results object, whose `solver.name` and `solver.iterations` are those of the method
        that did the work. The answer itself is in the model's variables.

    Raises:
        InputError: the model is over- or under-specified, or an input is shown impossible.
        SolveError: no answer was found in time, or the one found failed its check.

    >>> import pyomo.environ as pyo
    >>> m = pyo.ConcreteModel()
    >>> m.extent = pyo.Var(bounds=(0, 1))
    >>> m.equilibrium = pyo.Constraint(expr=m.extent**2 == 4 * (1 - m.extent) ** 2)
    >>> pyo.check_optimal_termination(solve(m))
    True
    >>> round(m.extent.value, 4)
    0.6667
    """
    return solve_with(block, settings_for(initializer, options, tee, method, time_limit))


def settings_for(
    initializer: "str | FireflyInitializer" = "default",
    options: Mapping[str, Any] | None = None,
    tee: bool = False,
    method: str = "newton",
    time_limit: float | None = None,
    warm_ipopt: bool = False,
) -> Settings:
    swarm = Swarm() if initializer == "firefly" else getattr(initializer, "swarm", None)
    if swarm is None and initializer != "default":
        allowed = "'default', 'firefly' or a FireflyInitializer"
        raise InputError(f"initializer is {initializer!r}, but must be {allowed}.")
    if method not in ("newton", "ipopt"):
        raise InputError(f"method is {method!r}, but must be 'newton' or 'ipopt'.")
    is_number = isinstance(time_limit, Real) and not isinstance(time_limit, bool)
    if time_limit is not None and not (is_number and time_limit > 0):
        raise InputError(f"time_limit is {time_limit!r}, but must be a positive number of seconds.")
    first, options = swarm is not None, dict(options or {})
    return Settings(swarm or Swarm(), first, options, tee, warm_ipopt, method, time_limit)


def resume_from(block: Model, z: Array) -> None:
    """Make this solution of the compiled block its last answer."""
    cache = cache_of(block)
    assert cache.compiled is not None
    compiled, cache.solved = cache.compiled, True
    compiled.z[:] = z
    compiled.update_proximal_points()
    compiled.cache["answer"] = compiled.z.copy()
    compiled.write(compiled.free)


@np.errstate(all="ignore")  # a trial point may overflow; it is then rejected
def solve_with(block: Model, settings: Settings, cold: bool = False) -> SolverResults:
    with watching(settings.time_limit, quiet=settings.tee) as watch:
        compiled = _solve_and_rebuild(block, settings, cold)
    results = make_results(compiled, "Solve_Succeeded", True, watch.started)
    methods = watch.credited or ["newton"]
    results.solver.name = "+".join(methods)
    results.solver.iterations = sum(watch.iterations[method] for method in methods)
    return results


def _solve_and_rebuild(block: Model, settings: Settings, cold: bool) -> CompiledModel:
    asked = Counter[str]()
    while True:
        try:
            return _solve_once(block, settings, cold)
        except RebuildRequired as request:
            asked[str(request)] += 1
            if asked[str(request)] > _REBUILDS:
                raise SolveError(str(request)) from None
            settings.note(f"rebuilding the model, because: {request}")
            request.apply()
            # A new first guess would lead to the same answer again, as with a dry condenser.
            settings, cold = replace(settings, keeps_tear_streams=cache_of(block).solved), False


def _solve_once(block: Model, settings: Settings, cold: bool) -> CompiledModel:
    compiled = compile_block(block, expand_arcs=True)
    set_aside_surplus(block, compiled)
    check_specification(block, compiled)
    clear_duals(block)
    compiled.forget_scales()
    cache = cache_of(block)
    warm, cache.solved = cache.solved and not cold, False
    try:
        if compiled.free.size > compiled.equalities.size:
            optimize(block, compiled, settings, warm)
        else:
            simulate(block, compiled, settings, warm)
    except FlowflyError as failure:
        if isinstance(failure, RebuildRequired):  # from a check, it leaves an answer to go on from
            cache.solved = EquationSystem.whole(compiled).linearize().is_feasible
            compiled.cache.pop("answer", None)
        compiled.write(compiled.free[np.isfinite(compiled.z[compiled.free])])  # for `diagnose`
        clear_duals(block)
        raise
    cache.solved, compiled.cache["answer"] = True, compiled.z.copy()
    cache.note_inputs(compress(compiled.variables, compiled.fixed))
    if not warm and compile_block(block) is not compiled:  # an Initializer has changed the model
        return _solve_once(block, settings, cold=False)
    return compiled


def is_solved(block: Model) -> bool:
    """Whether the block's present values meet all its constraints."""
    compiled = compile_block(block, expand_arcs=True)
    return EquationSystem.whole(compiled).linearize().is_feasible
