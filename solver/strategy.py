"""The order in which `solve` tries its methods, for a simulation and for an optimisation."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from flowfly.errors import FlowflyWarning, SolveError, listing
from flowfly.solver.compile.layout import layout_of
from flowfly.solver.compile.model import CompiledModel
from flowfly.solver.compile.system import EquationSystem
from flowfly.solver.diagnostics.conditioning import dependent_rows, undetermined
from flowfly.solver.diagnostics.explain import equation_at_fault
from flowfly.solver.diagnostics.specification import check_redundant
from flowfly.solver.hooks import ChecksAccuracy, ChecksSolution, RebuildRequired, implementing
from flowfly.solver.initialize.flowsheet import FlowsheetInitializer, from_own_estimate
from flowfly.solver.initialize.implied import estimate_states
from flowfly.solver.numerics.continuation import continuation
from flowfly.solver.numerics.converge import Settings, by_ipopt, ipopt, scaling_of, wholly_by_ipopt
from flowfly.solver.numerics.newton import newton
from flowfly.solver.numerics.structure import matching
from flowfly.solver.numerics.watch import credit
from flowfly.solver.optimize.nlp import Optimizer
from flowfly.types import Array, Model

_WARM_STEPS = 10  # of continuation; past these, a cold start is the quicker way
_WARM_ITERATIONS = 20  # of IPOPT, likewise
_WARM_GROWTH = 1e6  # past this, a recycle may have diverged, which a cold start tells
_PHASE_CHANGES = 5  # in one solve, each after a state's check has refused the answer


def simulate(block: Model, compiled: CompiledModel, settings: Settings, warm: bool) -> None:
    """Solve a square model from its last answer, or else from its inputs, and check it."""
    system = EquationSystem(compiled, compiled.equalities, compiled.free)
    accept, given = partial(_accept_square, block, system, settings), system.x
    if not settings.firefly_first and _resume(system, warm, settings):
        try:
            return _with_right_phases(accept, system, settings)
        except RebuildRequired:
            raise
        except SolveError as rejection:
            settings.note(f"initializing again, because: {rejection}")
    try:
        if not from_own_estimate(block, system, settings):
            FlowsheetInitializer(block, compiled, settings).run()
    except SolveError as failure:
        if not (_is_plain(block, compiled) and _as_the_bare_solver(block, system, given, settings)):
            raise failure from None
        return _accept(block, compiled)
    return _with_right_phases(accept, system, settings)


def optimize(block: Model, compiled: CompiledModel, settings: Settings, warm: bool) -> None:
    """Solve a flowsheet at its present decisions, optimise from there, and check the optimum."""
    settings = replace(settings, method="newton")  # for the starting point
    initializer = FlowsheetInitializer(block, compiled, settings)
    system = initializer.system
    if layout_of(block, compiled).units:
        initializer.move_decisions_inside()
        try:
            if not (_resume(system, warm, settings) or from_own_estimate(block, system, settings)):
                initializer.run(thorough=False)
        except RebuildRequired:
            raise
        except SolveError as failure:  # the decisions as given are only a guess
            settings.note(f"optimising from an unconverged point: {failure}")

    def search() -> None:
        Optimizer(block, system, settings).run()

    search()
    _with_right_phases(partial(_accept, block, compiled), system, settings, search)


def set_aside_surplus(block: Model, compiled: CompiledModel) -> None:
    """A plain optimisation problem may repeat itself, which IPOPT on its own would not mind."""
    if compiled.objective is not None and _is_plain(block, compiled):
        rows = compiled.equalities
        is_surplus = matching(compiled.incidence[rows][:, compiled.free]) < 0
        compiled.set_aside(np.union1d(compiled.redundant, rows[is_surplus]))


def _is_plain(block: Model, compiled: CompiledModel) -> bool:
    return not layout_of(block, compiled).units and not implementing(
        compiled.blocks, ChecksSolution
    )


def _as_the_bare_solver(
    block: Model, system: EquationSystem, given: Array, settings: Settings
) -> bool:
    """IPOPT on the model as it is posed. That reaches roots at which the Jacobian is singular."""
    nearest, system.x = system.x, given
    try:
        Optimizer(block, system, settings).run()
    except SolveError:
        system.x = nearest
        return False
    return True


def _with_right_phases(
    accept: Callable[[], None],
    system: EquationSystem,
    settings: Settings,
    go_on: Callable[[], None] = lambda: None,
) -> None:
    """Accept the answer. If a stream has ended where it has other phases, find those and go on."""
    for _ in range(_PHASE_CHANGES):
        try:
            return accept()
        except RebuildRequired:
            raise
        except SolveError as rejection:
            before = system.linearize()
            estimate_states(system)
            is_other = np.any(np.abs(system.x - before.x) > 1e-6 * before.nominal)
            if not (is_other and (newton(system) or continuation(system, steps=_WARM_STEPS))):
                system.x = before.x
                raise
            settings.note(f"going on with other phases, because: {rejection}")
        go_on()
    return accept()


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
        return optimize(block, compiled, settings, warm=True)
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
    for discretized in implementing(compiled.blocks, ChecksAccuracy):
        discretized.check_accuracy(compiled)
    for inner in implementing(compiled.blocks, ChecksSolution):
        inner.check_solution()
