"""`solve`: from a model's inputs to a checked answer."""

import warnings
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from itertools import compress
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
from pyomo.opt import SolverResults

from flowfly.errors import FlowflyError, FlowflyWarning, InputError, SolveError, listing
from flowfly.solver.compile.layout import layout_of
from flowfly.solver.compile.model import CompiledModel, cache_of, compile_block
from flowfly.solver.compile.system import EquationSystem
from flowfly.solver.diagnostics.conditioning import dependent_rows, undetermined
from flowfly.solver.diagnostics.explain import equation_at_fault
from flowfly.solver.diagnostics.specification import check_redundant, check_specification
from flowfly.solver.hooks import ChecksSolution, RebuildRequired, implementing
from flowfly.solver.initialize.flowsheet import FlowsheetInitializer, from_own_estimate
from flowfly.solver.initialize.implied import estimate_states
from flowfly.solver.numerics.continuation import continuation
from flowfly.solver.numerics.converge import Settings, by_ipopt, ipopt, scaling_of, wholly_by_ipopt
from flowfly.solver.numerics.firefly import Swarm
from flowfly.solver.numerics.newton import newton
from flowfly.solver.numerics.suffixes import clear_duals
from flowfly.solver.numerics.watch import credit, watching
from flowfly.solver.optimize.nlp import Optimizer
from flowfly.solver.plugin import make_results
from flowfly.types import Array, Model

if TYPE_CHECKING:
    from flowfly.solver.initializers import FireflyInitializer

_WARM_STEPS = 10  # of continuation; past these, a cold start is the quicker way
_WARM_ITERATIONS = 20  # of IPOPT, likewise
_WARM_GROWTH = 1e6  # past this, a recycle may have diverged, which a cold start tells
_PHASE_CHANGES = 6  # in one optimisation, each after a check has refused the optimum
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
            cold = False


def _solve_once(block: Model, settings: Settings, cold: bool) -> CompiledModel:
    compiled = compile_block(block, expand_arcs=True)
    check_specification(block, compiled)
    clear_duals(block)
    compiled.forget_scales()
    cache = cache_of(block)
    warm, cache.solved = cache.solved and not cold, False
    try:
        if compiled.free.size > compiled.equalities.size:
            _optimize(block, compiled, settings, warm)
        else:
            _simulate(block, compiled, settings, warm)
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


def _simulate(block: Model, compiled: CompiledModel, settings: Settings, warm: bool) -> None:
    system = EquationSystem(compiled, compiled.equalities, compiled.free)
    if not settings.firefly_first and _resume(system, warm, settings):
        try:
            return _accept_square(block, system, settings)
        except RebuildRequired:
            raise
        except SolveError as rejection:
            settings.note(f"initializing again, because: {rejection}")
    if not from_own_estimate(block, system, settings):
        FlowsheetInitializer(block, compiled, settings).run()
    return _accept_square(block, system, settings)


def _resume(system: EquationSystem, warm: bool, settings: Settings) -> bool:
    """Solve from the last answer; without one, just see whether the values are an answer."""
    z, given = system.compiled.z, system.compiled.z.copy()
    if settings.method == "ipopt":
        is_near = warm or system.linearize().is_feasible
        return is_near and wholly_by_ipopt(system, settings)
    if newton(system, 0):
        return True
    if warm:
        sizes = system.linearize().nominal
        solved = continuation(system, system.compiled.cache.get("answer"), _WARM_STEPS)
        if not solved and settings.warm_ipopt:
            z[:] = given
            solved = by_ipopt(system, settings, _WARM_ITERATIONS)
        if solved and np.all(np.abs(system.x) < _WARM_GROWTH * sizes):
            return True
    z[:] = given
    return False


def _optimize(block: Model, compiled: CompiledModel, settings: Settings, warm: bool) -> None:
    settings = replace(settings, method="newton")  # for the starting point
    initializer = FlowsheetInitializer(block, compiled, settings)
    if layout_of(block, compiled).units:
        initializer.move_decisions_inside()
        try:
            if not (
                _resume(initializer.system, warm, settings)
                or from_own_estimate(block, initializer.system, settings)
            ):
                initializer.run(thorough=False)
        except RebuildRequired:
            raise
        except SolveError as failure:  # the decisions as given are only a guess
            settings.note(f"optimising from an unconverged point: {failure}")
    for remaining in reversed(range(_PHASE_CHANGES)):
        Optimizer(block, initializer.system, settings).run()
        try:
            return _accept(block, compiled)
        except RebuildRequired:
            raise
        except SolveError as rejection:  # the optimum may lie where a stream has other phases
            if not (remaining and _find_phases_anew(initializer, settings, rejection)):
                raise
    return None


def _find_phases_anew(
    initializer: FlowsheetInitializer, settings: Settings, why: Exception
) -> bool:
    """Solve again at the present decisions. Returns whether that gives another point."""
    system, before = initializer.system, initializer.system.linearize()
    settings.note(f"initializing again, because: {why}")
    estimate_states(system)
    if not newton(system):
        system.x = before.x
        initializer.run(thorough=False)
    return bool(np.any(np.abs(system.x - before.x) > 1e-6 * before.nominal))


def _accept_square(block: Model, system: EquationSystem, settings: Settings) -> None:
    compiled = system.compiled
    everything = EquationSystem.whole(compiled) if compiled.inequalities.size else None
    if everything and not everything.linearize().is_feasible:
        # The inequalities may be there to choose among several roots.
        root = system.x
        if root.size:
            ipopt(everything, scaling_of(everything), {}, settings)
        if newton(system) and everything.linearize().is_feasible:
            credit("ipopt")
        elif not _search_for_another_root(block, system, root, settings):
            system.x = root
            raise SolveError(equation_at_fault(everything, layout_of(block, compiled)))
    columns = undetermined(system)
    if compiled.objective is not None and columns and (rows := dependent_rows(system)).size:
        compiled.set_aside(np.union1d(compiled.redundant, rows))  # they have hidden a decision
        return _optimize(block, compiled, settings, warm=True)
    _accept(block, compiled)
    if columns:
        names = listing(map(layout_of(block, compiled).label, columns), 4)
        message = f"The answer is not unique: at these inputs, the equations leave {names} open."
        warnings.warn(message, FlowflyWarning, stacklevel=1)
    return None


def _search_for_another_root(
    block: Model, system: EquationSystem, root: Array, settings: Settings
) -> bool:
    system.x, compiled = root, system.compiled
    is_solved = FlowsheetInitializer(block, compiled, settings).search_tear_streams()
    return is_solved and EquationSystem.whole(compiled).linearize().is_feasible


def _accept(block: Model, compiled: CompiledModel) -> None:
    """Write the answer, and have each block that knows its own physics check it."""
    check_redundant(block, compiled)
    compiled.write_answer()
    for inner in implementing(compiled.blocks, ChecksSolution):
        inner.check_solution()
