"""Sequential-modular passes, in which each unit is initialized from its inlets and solved."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from flowfly.errors import FlowflyError, InputError, SolveError
from flowfly.solver import hooks
from flowfly.solver.compile.layout import Layout, LocatedUnit
from flowfly.solver.compile.model import CompiledModel
from flowfly.solver.compile.system import EquationSystem
from flowfly.solver.diagnostics.explain import explain_failure
from flowfly.solver.initialize import flashed_states, idaes_units
from flowfly.solver.initialize.guesses import copy_port
from flowfly.solver.initialize.implied import implied_values, only_unknown
from flowfly.solver.initialize.order import CalculationOrder, Step
from flowfly.solver.numerics.continuation import continuation
from flowfly.solver.numerics.converge import Settings, converge
from flowfly.solver.numerics.newton import iterate, newton
from flowfly.types import Array, Indices, State

_ITERATIONS, _ROUGH = 40, 1e-3
_EVERY, _MOST_SEARCHES = 4, 3  # a unit that keeps refusing is searched in full every fourth pass
_SETTLED = 2e-2  # relative change in its inlets from one pass to the next
_MOST_REFUSALS = 3  # of one unit, after which continuation is no longer tried on it


class SequentialPass:
    """Runs a calculation order. A failure is final only in a step that rests on no guess."""

    def __init__(
        self, compiled: CompiledModel, layout: Layout, order: CalculationOrder, settings: Settings
    ) -> None:
        self._compiled, self._layout = compiled, layout
        self._order, self._settings = order, settings
        self._specified = compiled.z.copy()
        self._count = int(settings.keeps_tear_streams)
        self._implied = np.zeros(compiled.fixed.size, dtype=bool)  # guesses not to be replaced
        self._cause = ""  # why the present unit's estimate failed, in its own words
        self._refused: dict[LocatedUnit, list[str]] = {}  # after a continuation, pass by pass
        self._refused_inlets: dict[LocatedUnit, list[Array]] = {}  # in the latest passes
        self.refusals: list[str] = []  # of the units in the last pass
        self.recycled: list[Array] = []  # the tear streams, pass by pass

    def run(self, substitute: bool = True) -> None:
        """Make one pass, from the tear streams that the last gave or else from their values."""
        compiled = self._compiled
        self.restore_specifications()
        self.refusals = []
        if self._count < 2:  # a saturation pressure is better known with the composition
            self._guess_implied()
        if self._count and substitute:
            self.substitute()
        for step in self._order.steps:
            system, self._cause = EquationSystem(compiled, step.rows, step.columns), ""
            if step.unit and self._initialize(step.unit, step, system):
                continue
            failed = converge(system, self._settings, thorough=step.certain)
            if failed and step.certain:
                raise SolveError(self._cause + explain_failure(failed, self._layout))
        self._count += 1

    def substitute(self) -> None:
        """Direct substitution: give each tear stream the values at its source."""
        if update := self._order.tear_update:
            newton(EquationSystem(self._compiled, update.rows, update.columns))
            self.recycled.append(self._compiled.z[update.columns])

    @property
    def is_refused(self) -> bool:
        """Whether some unit could not even be estimated in the last pass."""
        return bool(self._refused_inlets)

    @property
    def is_stuck(self) -> bool:
        """Whether a unit has refused in so many passes that more would not help."""
        for unit, inlets in self._refused_inlets.items():
            if len(inlets) % _EVERY == 0:  # it has just been searched in full
                values = np.zeros(self._compiled.fixed.size)
                values[unit.inlet_columns] = inlets[-1]
                sizes = self._compiled.largest_of_same_quantity(values)[unit.inlet_columns]
                has_settled = np.all(np.abs(inlets[-1] - inlets[-2]) <= _SETTLED * sizes)
                if has_settled or len(inlets) >= _MOST_SEARCHES * _EVERY:
                    return True
        return False

    def restore_specifications(self) -> None:
        """Undo what a pass did to the fixed results that it released."""
        fixed = np.flatnonzero(self._compiled.fixed)
        self._compiled.z[fixed] = self._specified[fixed]

    def _guess_implied(self) -> None:
        """Give the held inputs, and at first the tear streams, any values that are implied."""
        compiled, order = self._compiled, self._order
        columns = np.setdiff1d(order.held, order.decisions).astype(int)
        if order.tear_update and not self._count:
            columns = np.union1d(columns, order.tear_update.columns)
        if columns.size:
            values = implied_values(compiled, order.given)
            columns = columns[np.isfinite(values[columns])]
            compiled.z[columns], self._implied[columns] = values[columns], True
            compiled.clip(columns)

    def _initialize(self, unit: LocatedUnit, step: Step, system: EquationSystem) -> bool:
        """Give a unit its initial values. Returns whether nothing more is to be done for it."""
        block, settings = unit.block, self._settings
        settings.note(f"initializing {block.name}")
        initializer = block.default_initializer
        search = initializer.search if hooks.implements(initializer, hooks.SearchesUnit) else None
        is_slow = hooks.implements(initializer, hooks.RetriesEstimate) or not _has_estimate(unit)
        if self._count and is_slow and self._newton(system):
            return True  # quicker than another continuation, or someone else's Initializer
        if settings.firefly_first and search:
            with self._on_the_model(unit, step):
                search(block, settings.swarm)
            if self._newton(system) or continuation(system):
                return True
            settings.note(f"initializing {block.name} as usual, since the swarm's start failed")
        refused = self._refused_inlets.pop(unit, [])
        try:
            self._estimate(unit, step, roughly=(len(refused) + 1) % _EVERY > 0)
        except hooks.RebuildRequired:
            raise
        except (InputError, hooks.SearchFailed) as refusal:
            if step.certain:
                raise
            settings.note(f"going on past a refusal: {refusal}")
            self.refusals.append(str(refusal))
            self._refused_inlets[unit] = [*refused, self._compiled.z[unit.inlet_columns]]
            return True
        except (FlowflyError, ArithmeticError, ValueError) as failure:
            settings.note(f"the initialization of {block.name} failed: {failure}")
            if isinstance(failure, SolveError):
                self._cause = f"{failure} "

        if settings.firefly_first and not search:
            return False
        if self._newton(system):
            return True
        if hooks.implements(initializer, hooks.RetriesEstimate):
            return self._continue(unit, step, system, initializer)
        if search and step.certain:
            settings.note(f"searching for initial values of {block.name} by firefly")
            with self._on_the_model(unit, step):
                search(block, settings.swarm)
        return False

    def _estimate(self, unit: LocatedUnit, step: Step, roughly: bool) -> None:
        block, initializer = unit.block, unit.block.default_initializer
        in_recycle = self._order.tear_update is not None and not step.certain
        with self._on_the_model(unit, step):
            if roughly and in_recycle and hooks.implements(initializer, hooks.EstimatesRoughly):
                return initializer.estimate_roughly(block)
            if hooks.implements(initializer, hooks.EstimatesUnit):
                return initializer.estimate(block)
            if not idaes_units.is_simple(unit):
                return idaes_units.run_own_initializer(block)
            idaes_units.estimate_simple(unit)
        return self._initialize_states(unit, step)

    def _newton(self, system: EquationSystem) -> bool:
        """If IPOPT is to solve the whole, a unit is only brought near enough to start the next."""
        if self._settings.method == "newton":
            return newton(system)
        start = system.x
        if iterate(system, _ITERATIONS, _ROUGH) is None:
            system.x = start
            return False
        return True

    def _continue(
        self,
        unit: LocatedUnit,
        step: Step,
        system: EquationSystem,
        initializer: hooks.RetriesEstimate,
    ) -> bool:
        """Go on by continuation. Where that fails, the unit may know why, or estimate anew."""
        start, refused = system.x, self._refused.setdefault(unit, [])
        if len(refused) == _MOST_REFUSALS:
            self.refusals.append(refused[-1])
            return True
        # On the way, the homotopy may ask for a flow a little below zero.
        if continuation(system.unbounded()) and newton(system):
            return True
        try:
            with self._on_the_model(unit, step):
                initializer.retry(unit.block)
        except InputError as refusal:
            if step.certain:
                raise
            self.refusals.append(str(refusal))
            refused.append(str(refusal))
            system.x = start
            return True
        return False

    def _initialize_states(self, unit: LocatedUnit, step: Step) -> None:
        """Let each state initialize itself, once the unit's balances have told it what they can."""
        compiled, rows, unknown = self._compiled, step.rows, step.columns
        owners = np.array([id(compiled.constraints[i].parent_block()) for i in rows])
        states = filter(hooks.can_estimate, idaes_units.states_of(unit.block))
        known = {id(compiled.variables[j]) for j in np.setdiff1d(unit.columns, unknown).tolist()}

        def precedence(state: State) -> tuple:
            thermal = (state.component(name) for name in ("temperature", "enth_mol", "quality"))
            is_known = any(id(variable) in known for variable in thermal)
            return flashed_states.precedence(unit.block, state, is_known)

        pending = sorted(states, key=precedence)
        balances = rows[~np.isin(owners, [id(state) for state in pending])]
        for state in pending:
            unknown = self._solve_singles(balances, unknown)
            with self._on_the_model(unit, replace(step, columns=unknown, guessed=unknown)):
                flashed_states.estimate_state(unit.block, state)
            unknown = np.setdiff1d(unknown, compiled.incidence[rows[owners == id(state)]].indices)
        if any(map(flashed_states.flashes, pending)):
            self._solve_singles(balances, unknown)

    def _solve_singles(self, rows: Indices, unknown: Indices) -> Indices:
        """Solve rows that have one unknown, for as long as there are any. Returns the rest."""
        while True:
            pattern = self._compiled.incidence[rows][:, unknown]
            ready = np.flatnonzero(pattern.sum(axis=1) == 1)
            if not ready.size:
                return unknown
            found, first = np.unique(pattern[ready].indices, return_index=True)
            newton(EquationSystem(self._compiled, rows[ready[first]], unknown[found]))
            unknown = np.delete(unknown, found)

    @contextmanager
    def _on_the_model(self, unit: LocatedUnit, step: Step) -> Iterator[None]:
        """Show a unit the values so far, with just those fixed that the step takes as known."""
        compiled, columns = self._compiled, unit.columns
        unknown = np.isin(columns, step.columns)
        if not self._count:
            if step.torn:
                with only_unknown(
                    compiled, columns, ~compiled.fixed[columns] & ~self._implied[columns]
                ):
                    _guess_tear_streams(unit, step)
            if _has_estimate(unit):
                unknown |= np.isin(columns, step.guessed)
        with only_unknown(compiled, columns, unknown):
            yield


def _has_estimate(unit: LocatedUnit) -> bool:
    return hooks.implements(
        unit.block.default_initializer, hooks.EstimatesUnit
    ) or idaes_units.is_simple(unit)


def _guess_tear_streams(unit: LocatedUnit, step: Step) -> None:
    """In the first pass, a tear stream is taken to be like an inlet that is known."""
    ports = [port for port, _ in unit.inlets]
    if hooks.implements(initializer := unit.block.default_initializer, hooks.EstimatesTearStream):
        for k in step.torn:
            initializer.estimate_torn(unit.block, ports[k])
        return
    known = [port for k, port in enumerate(ports) if k not in step.torn]
    for k in step.torn if known else ():
        copy_port(known[0], ports[k])
