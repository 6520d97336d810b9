"""Solving a model from its inputs alone: unit by unit, then all at once."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from flowfly.errors import FlowflyError, InputError, SolveError, listing
from flowfly.solver import stock
from flowfly.solver.converge import Settings, converge
from flowfly.solver.explain import explain_failure
from flowfly.solver.newton import follow, newton
from flowfly.solver.plan import Plan, Step
from flowfly.solver.program import Array, Indices, Program
from flowfly.solver.system import System
from flowfly.solver.units import layout_of

_PASSES = (2, 6, 30)  # round a recycle, before each try at the whole system
_OTHER_GUESSES = (4, 1 / 4, 30, 1 / 30, 1e3, 1e-3)  # factors on the held inputs


class Start:
    """A cold start of one compiled block."""

    def __init__(self, block: Any, program: Program, settings: Settings) -> None:
        self._program, self._settings = program, settings
        self._layout = layout_of(block, program)
        self._plan = Plan(program, self._layout)
        self._complaints: list[str] = []
        self._nearest: Array | None = None
        dependent = np.setdiff1d(program.free, self._plan.decisions)
        self.system = System(program, program.equalities, dependent)

    def run(self, thorough: bool = True) -> None:
        """Leave the program at a solution of its equalities, or raise the reason there is none."""
        program, plan = self._program, self._plan
        self._specified = program.z.copy()
        program.derivatives(np.array(plan.released, dtype=int))
        self._guess_held()
        first = None
        for _ in self._attempts():
            origin = program.z.copy()
            self._restore_specifications()
            first = program.z.copy() if first is None else first
            self._settings.note(f"solving all {self.system.rows.size} equations at once")
            if self._solve_from(origin):
                return
        program.z[:] = first
        if failed := converge(self.system, self._settings, thorough):
            raise SolveError(self._explain(failed))

    def _attempts(self) -> Iterator[None]:
        """Passes through the flowsheet, pausing wherever the whole system is worth a try."""
        plan, z = self._plan, self._program.z
        inputs = np.setdiff1d(plan.held, self._plan.decisions).astype(int)
        for attempt, passes in enumerate(_PASSES if plan.closure else [1]):
            for number in range(passes):
                self._pass(first=not attempt and not number)
            if not attempt:
                start = z.copy()
            yield
        for factor in _OTHER_GUESSES if inputs.size else ():
            z[:] = start
            z[inputs] *= factor
            self._clip(inputs)
            for _ in range(_PASSES[0] if plan.closure else 1):
                self._pass(first=False)
            yield

    def _solve_from(self, origin: Array) -> bool:
        z, released = self._program.z, self._fixed_results()
        if newton(self.system):
            return True
        if follow(self.system, origin):
            return True
        if released.size and (self._nearest is None or self._miss(z) < self._miss(self._nearest)):
            self._nearest = z.copy()
        z[:] = origin
        return False

    def _pass(self, first: bool) -> None:
        self._restore_specifications()
        self._complaints = []
        if not first and (closure := self._plan.closure):
            newton(System(self._program, closure.rows, closure.columns))
        for step in self._plan.steps:
            system = System(self._program, step.rows, step.columns)
            if step.unit is not None:
                self._start_unit(step, system, first)
            elif failed := converge(system, self._settings, thorough=step.certain):
                self._give_up(step, failed)

    def _start_unit(self, step: Step, system: System, first: bool) -> None:
        assert step.unit is not None
        block, settings = step.unit.block, self._settings
        settings.note(f"starting {block.name}")
        initializer = block.default_initializer
        own, simple = hasattr(initializer, "estimate"), stock.is_simple(step.unit)
        search = getattr(initializer, "search", None)
        try:
            with self._on_the_model(step, first):
                if first:
                    self._guess_torn(step)
                if settings.firefly_first and search:
                    search(block, settings.swarm)
                elif own:
                    initializer.estimate(block)
                elif simple:
                    stock.estimate_simple(step.unit)
                elif first or not newton(system):
                    stock.run_own_initializer(block)
        except InputError as refusal:
            if step.certain:
                raise
            self._complaints.append(str(refusal))
            return
        except (FlowflyError, ArithmeticError, ValueError) as failure:
            settings.note(f"the start of {block.name} failed: {failure}")
        if not system.rows.size or ((search or not settings.firefly_first) and newton(system)):
            return
        if search and step.certain and not settings.firefly_first:
            settings.note(f"firefly search for a start of {block.name}")
            with self._on_the_model(step, first):
                search(block, settings.swarm)
        if failed := converge(system, settings, thorough=step.certain):
            self._give_up(step, failed)

    def _give_up(self, step: Step, failed: System) -> None:
        if step.certain:
            raise SolveError(explain_failure(failed, self._layout))

    @contextmanager
    def _on_the_model(self, step: Step, first: bool) -> Iterator[None]:
        """Show a unit the values so far, with just those fixed that the step takes as known."""
        assert step.unit is not None
        program, columns = self._program, step.unit.columns
        variables = [program.variables[j] for j in columns]
        unknown = [step.columns]
        if first:
            unknown += [
                step.unit.inlets[k][1][~program.fixed[step.unit.inlets[k][1]]] for k in step.torn
            ]
            if hasattr(step.unit.block.default_initializer, "estimate") or stock.is_simple(
                step.unit
            ):
                unknown.append(step.guessed)
        program.write(columns)
        for variable, known in zip(
            variables, ~np.isin(columns, np.concatenate(unknown)), strict=True
        ):
            variable.fixed = bool(known)
        try:
            yield
        finally:
            numbers = np.array([v.value for v in variables], dtype=float)
            program.z[columns] = np.where(np.isfinite(numbers), numbers, program.z[columns])
            self._clip(columns)
            for j, variable in zip(columns, variables, strict=True):
                variable.fixed = bool(program.fixed[j])
                if variable.fixed:
                    variable.set_value(float(self._specified[j]), skip_validation=True)
            for j, parameter in enumerate(program.parameters, len(program.variables)):
                program.z[j] = parameter.value

    def _guess_torn(self, step: Step) -> None:
        """A stream that comes round later is first taken to be like one that is known."""
        assert step.unit is not None
        ports = [port for port, _ in step.unit.inlets]
        known = [port for k, port in enumerate(ports) if k not in step.torn]
        for k in step.torn if known else ():
            stock.copy_port(known[0], ports[k])

    def _guess_held(self) -> None:
        """Bring each held input into its bounds, and to the size of the fixed ones of its name."""
        program, z = self._program, self._program.z
        z[program.unset] = 1.0
        sizes: dict[str, float] = {}
        names = [v.parent_component().local_name for v in program.variables]
        for j in np.flatnonzero(program.fixed):
            sizes[names[j]] = max(sizes.get(names[j], 0.0), abs(z[j]))
        for j in self._plan.held:
            low, high, size = program.lower[j], program.upper[j], sizes.get(names[j], 0.0)
            if np.isfinite(high - low):
                z[j] = z[j] if low <= z[j] <= high else (low + high) / 2
            elif low >= 0 and not 1e-2 * size < z[j] <= 1e2 * (size or np.inf):
                z[j] = size or 1.0
        self._clip(program.free)

    def _clip(self, columns: Indices) -> None:
        program = self._program
        columns = columns[~program.fixed[columns]]
        program.z[columns] = np.clip(
            program.z[columns], program.lower[columns], program.upper[columns]
        )

    def _fixed_results(self) -> Indices:
        return np.array([j for j in self._plan.released if self._program.fixed[j]], dtype=int)

    def _restore_specifications(self) -> None:
        released = self._fixed_results()
        self._program.z[released] = self._specified[released]

    def _miss(self, z: Array) -> float:
        released = self._fixed_results()
        return float(np.abs(z[released] - self._specified[released]).sum())

    def _explain(self, failed: System) -> str:
        label, sentences = self._layout.label, []
        if self._nearest is not None:
            wanted = [f"{label(j)} = {self._specified[j]:g}" for j in self._fixed_results()]
            varied = [label(j) for j in self._plan.held if j not in self._plan.decisions]
            reached = [f"{self._nearest[j]:.5g}" for j in self._fixed_results()]
            means = f" by varying {listing(varied)}" if varied else ""
            sentences.append(
                f"{listing(wanted)} could not be met{means}; "
                f"the nearest reached was {', '.join(reached[:8])}."
            )
        return " ".join([*sentences, *self._complaints[:2], explain_failure(failed, self._layout)])
