"""One pass through a flowsheet, in which each unit is started from its inlets and solved."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from flowfly.errors import FlowflyError, InputError, SolveError
from flowfly.solver import stock
from flowfly.solver.converge import Settings, converge
from flowfly.solver.explain import explain_failure
from flowfly.solver.newton import follow, newton
from flowfly.solver.plan import Plan, Step
from flowfly.solver.program import Array, Program
from flowfly.solver.revision import Revision
from flowfly.solver.system import System
from flowfly.solver.units import Layout, Unit

_PATIENCE = 3  # passes in which a unit may refuse, before it is spared further continuations


class Passes:
    """Runs a plan's steps. Where a step rests on assumptions, a failure is only a poor start."""

    def __init__(self, program: Program, layout: Layout, plan: Plan, settings: Settings) -> None:
        self._program, self._layout, self._plan, self._settings = program, layout, plan, settings
        self._specified = program.z.copy()
        self._count = 0
        self._setback = ""  # why the start of the present unit failed, in its own words
        self._refused: dict[Unit, list[str]] = {}  # after a continuation, pass by pass
        self.refusals: list[str] = []  # of the units in the last pass
        self.recycled: list[Array] = []  # the torn streams, pass by pass

    def run(self) -> None:
        program, closure = self._program, self._plan.closure
        self.restore_specifications()
        self.refusals = []
        if self._count and closure:
            newton(System(program, closure.rows, closure.columns))
            self.recycled.append(program.z[closure.columns])
        for step in self._plan.steps:
            system, self._setback = System(program, step.rows, step.columns), ""
            if step.unit and self._start(step.unit, step, system):
                continue
            failed = converge(system, self._settings, thorough=step.certain)
            if failed and step.certain:
                raise SolveError(self._setback + explain_failure(failed, self._layout))
        self._count += 1

    def restore_specifications(self) -> None:
        """Undo what a pass did to the fixed results that it released."""
        fixed = np.flatnonzero(self._program.fixed)
        self._program.z[fixed] = self._specified[fixed]

    def _start(self, unit: Unit, step: Step, system: System) -> bool:
        """Give a unit its starting values. Returns whether nothing more is to be done for it."""
        block, settings = unit.block, self._settings
        settings.note(f"starting {block.name}")
        initializer = block.default_initializer
        search = getattr(initializer, "search", None)
        if self._count and not _has_estimate(unit) and newton(system):
            return True  # quicker than another run of someone else's Initializer
        try:
            with self._on_the_model(unit, step):
                if settings.firefly_first and search:
                    search(block, settings.swarm)
                elif hasattr(initializer, "estimate"):
                    initializer.estimate(block)
                elif stock.is_simple(unit):
                    stock.estimate_simple(unit)
                else:
                    stock.run_own_initializer(block)
            if not hasattr(initializer, "estimate") and stock.is_simple(unit):
                self._start_states(unit, step)
        except Revision:
            raise
        except InputError as refusal:
            if step.certain:
                raise
            self.refusals.append(str(refusal))
            return True
        except (FlowflyError, ArithmeticError, ValueError) as failure:
            settings.note(f"the start of {block.name} failed: {failure}")
            if isinstance(failure, SolveError):
                self._setback = f"{failure} "

        if settings.firefly_first:
            return bool(search) and newton(system)
        if newton(system):
            return True
        if retry := getattr(initializer, "retry", None):
            return self._follow(unit, step, system, retry)
        if search and step.certain:
            settings.note(f"firefly search for a start of {block.name}")
            with self._on_the_model(unit, step):
                search(block, settings.swarm)
        return False

    def _follow(self, unit: Unit, step: Step, system: System, retry: Any) -> bool:
        """Go on by continuation. Where that ends short, the unit may know why, or start anew."""
        start, refused = system.x, self._refused.setdefault(unit, [])
        if len(refused) == _PATIENCE:
            self.refusals.append(refused[-1])
            return True
        # On the way, the fading residuals may ask for a flow a little below zero.
        if follow(system.unbounded()) and newton(system):
            return True
        try:
            with self._on_the_model(unit, step):
                retry(unit.block)
        except InputError as refusal:
            if step.certain:
                raise
            self.refusals.append(str(refusal))
            refused.append(str(refusal))
            system.x = start
            return True
        return False

    def _start_states(self, unit: Unit, step: Step) -> None:
        """Let each state start itself, once the unit's balances have told it what they can."""
        program, rows, unknown = self._program, step.rows, step.columns
        owners = np.array([id(program.constraints[i].parent_block()) for i in rows])
        states = filter(stock.starts_itself, stock.states_of(unit.block))
        pending = sorted(states, key=lambda state: not state.config.defined_state)
        balances = rows[~np.isin(owners, [id(state) for state in pending])]
        for state in pending:
            while True:
                pattern = program.incidence[balances][:, unknown]
                ready = np.flatnonzero(pattern.sum(axis=1) == 1)
                if not ready.size:
                    break
                found, first = np.unique(pattern[ready].indices, return_index=True)
                newton(System(program, balances[ready[first]], unknown[found]))
                unknown = np.delete(unknown, found)
            with self._on_the_model(unit, replace(step, columns=unknown, guessed=unknown)):
                state.estimate()
            unknown = np.setdiff1d(unknown, program.incidence[rows[owners == id(state)]].indices)

    @contextmanager
    def _on_the_model(self, unit: Unit, step: Step) -> Iterator[None]:
        """Show a unit the values so far, with just those fixed that the step takes as known."""
        program, columns = self._program, unit.columns
        variables = [program.variables[j] for j in columns]
        program.write(columns)
        unknown = np.isin(columns, step.columns)
        if not self._count:
            _guess_torn(unit, step)
            if _has_estimate(unit):
                unknown |= np.isin(columns, step.guessed)
        for variable, is_unknown in zip(variables, unknown.tolist(), strict=True):
            variable.fixed = not is_unknown
        try:
            yield
        finally:
            numbers = np.array([v.value for v in variables], dtype=float)
            program.z[columns] = np.where(np.isfinite(numbers), numbers, program.z[columns])
            program.clip(columns)
            for j, variable in zip(columns, variables, strict=True):
                variable.fixed = bool(program.fixed[j])
                if variable.fixed:
                    variable.set_value(float(self._specified[j]), skip_validation=True)


def _has_estimate(unit: Unit) -> bool:
    return hasattr(unit.block.default_initializer, "estimate") or stock.is_simple(unit)


def _guess_torn(unit: Unit, step: Step) -> None:
    """A stream that comes round later is first taken to be like one that is known."""
    ports = [port for port, _ in unit.inlets]
    if own_guess := getattr(unit.block.default_initializer, "estimate_torn", None):
        for k in step.torn:
            own_guess(unit.block, ports[k])
        return
    known = [port for k, port in enumerate(ports) if k not in step.torn]
    for k in step.torn if known else ():
        stock.copy_port(known[0], ports[k])
