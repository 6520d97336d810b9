"""Solving a model from its inputs alone: unit by unit, then all at once."""

from collections.abc import Iterator

import numpy as np

from flowfly.errors import SolveError, listing
from flowfly.solver.compile.layout import layout_of
from flowfly.solver.compile.model import CompiledModel, active_blocks
from flowfly.solver.compile.system import EquationSystem
from flowfly.solver.diagnostics.explain import explain_failure
from flowfly.solver.hooks import EstimatesFlowsheet, implementing
from flowfly.solver.initialize.order import CalculationOrder
from flowfly.solver.initialize.sequential import SequentialPass
from flowfly.solver.initialize.tear_search import search_tear_streams
from flowfly.solver.numerics.continuation import continuation
from flowfly.solver.numerics.converge import Settings, converge, wholly_by_ipopt
from flowfly.solver.numerics.newton import newton
from flowfly.types import Array, Model

_PASSES = (2, 6, 30)  # round a recycle, before each try at the whole system
_STEPS = 120  # of continuation
_SMALL = 400  # equations, beyond which a swarm of passes takes too long
_OTHER_GUESSES = (4, 1 / 4, 30, 1 / 30, 1e3, 1e-3)  # factors on the held inputs
_DIVERGED = 1e8  # growth of a recycle since the first passes, past which no balance is exact
_INSIDE = 1e-3  # of the range between a decision's bounds


def from_own_estimate(block: Model, system: EquationSystem, settings: Settings) -> bool:
    """Solve from the values that a flowsheet's `estimate_solution` sets. That may also refuse."""
    compiled = system.compiled
    flowsheets = implementing(active_blocks(block), EstimatesFlowsheet)
    if settings.firefly_first or not flowsheets:
        return False
    compiled.write(np.setdiff1d(compiled.free, compiled.unset))
    for flowsheet in flowsheets:
        settings.note(f"initializing {flowsheet.name} from its own estimate")
        flowsheet.estimate_solution()
    compiled.read()
    return _solve_all(system, settings)


def _solve_all(
    system: EquationSystem, settings: Settings, origin: Array | None = None, steps: int = _STEPS
) -> bool:
    """Solve all equations at once. The initial values belong to the inputs in `origin`."""
    settings.note(f"solving all {system.rows.size} equations at once")
    if settings.method == "ipopt":
        return wholly_by_ipopt(system, settings)
    return newton(system) or continuation(system, origin, steps)


class FlowsheetInitializer:
    """Initializes one compiled block. `system` is square: any decisions are held."""

    def __init__(self, block: Model, compiled: CompiledModel, settings: Settings) -> None:
        self._compiled, self._settings = compiled, settings
        self._layout = layout_of(block, compiled)
        self._order = order = CalculationOrder(compiled, self._layout)
        self._passes = SequentialPass(compiled, self._layout, order, settings)
        self._results = np.array([j for j in order.released if compiled.fixed[j]], dtype=int)
        self._wanted = compiled.z[self._results]
        self._nearest: list[Array] = []  # how far each try got with those results
        self._inputs = np.setdiff1d(order.held, order.decisions).astype(int)
        self._torn = order.tear_update.columns if order.tear_update else np.zeros(0, dtype=int)
        compiled.derivatives(np.union1d(self._results, compiled.free))
        dependent = np.setdiff1d(compiled.free, order.decisions)
        self.system = EquationSystem(compiled, compiled.equalities, dependent)

    def run(self, thorough: bool = True) -> None:
        """Leave the model at a solution of its equalities, or raise the reason there is none."""
        z, starts, passes = self._compiled.z, [], self._passes
        self._guess_held()
        try:
            for _ in self._attempts():
                origin = z.copy()
                passes.restore_specifications()
                starts.append(z.copy())
                steps = 0 if passes.is_refused else _STEPS
                solved = _solve_all(self.system, self._settings, origin, steps)
                if solved and not self._has_diverged(starts[0]):
                    return
                self._nearest.append(z[self._results])
                z[:] = origin
        finally:
            passes.restore_specifications()
        if passes.is_stuck:
            raise SolveError(
                " ".join(["No steady state was found.", *self._unmet(), *passes.refusals[:2]])
            )
        build_up = self._explain_build_up()
        z[:] = starts[0]
        failed = converge(self.system, self._settings, thorough)
        if not failed and self._settings.method == "ipopt":
            raise SolveError(
                "IPOPT did not converge from the initial values; Newton's method does."
            )
        if failed or self._has_diverged(starts[0]):
            message, nearest = build_up or self._explain(failed or self.system), z.copy()
            z[:] = starts[0]
            if build_up or not (thorough and self.search_tear_streams()):
                z[:] = nearest
                raise SolveError(message)

    def search_tear_streams(self) -> bool:
        """Solve from the tear streams that a swarm finds best, if the flowsheet is small enough."""
        if not self._torn.size or self._results.size or self.system.rows.size > _SMALL:
            return False
        self._settings.note("searching over the tear streams by firefly")
        self._passes.run()
        search_tear_streams(self._compiled, self._passes, self._torn, self._settings.swarm)
        return _solve_all(self.system, self._settings)

    def move_decisions_inside(self) -> None:
        """A decision on its bound, such as a feed of zero, can hide what it would bring about."""
        compiled, decisions = self._compiled, self._order.decisions
        low, high = compiled.lower[decisions], compiled.upper[decisions]
        margin = _INSIDE * np.nan_to_num(high - low, posinf=0.0)
        compiled.z[decisions] = np.clip(compiled.z[decisions], low + margin, high - margin)

    def _attempts(self) -> Iterator[None]:
        """Passes through the flowsheet, pausing wherever the whole system is worth a try."""
        z, counts, ends = self._compiled.z, _PASSES if self._torn.size else (1,), []
        accepted = 0  # passes in a row with no refusal
        for count in counts:
            for _ in range(count):
                self._passes.run()
                accepted = 0 if self._passes.is_refused else accepted + 1
                if self._passes.is_stuck or accepted == _PASSES[0]:
                    break
            ends.append(z.copy())
            yield
            if self._passes.is_stuck:
                break
        for factor in _OTHER_GUESSES if self._inputs.size else ():
            z[:] = ends[0]
            z[self._inputs] *= factor
            self._compiled.clip(self._inputs)
            for _ in range(counts[0]):
                self._passes.run()
            yield

    def _guess_held(self) -> None:
        """Bring each held input into its bounds, and to the size of the fixed ones of its kind."""
        compiled, z = self._compiled, self._compiled.z
        z[compiled.unset] = 1.0
        sizes = compiled.largest_of_same_quantity(z[: compiled.fixed.size] * compiled.fixed)
        for j in self._order.held:
            low, high, size = compiled.lower[j], compiled.upper[j], sizes[j]
            if np.isfinite(high - low):
                z[j] = z[j] if low <= z[j] <= high else (low + high) / 2
            elif low >= 0 and not 1e-4 * size < z[j] <= 1e2 * (size or np.inf):
                z[j] = 1e-2 * size or 1.0  # from below, to find the least that will do
        compiled.clip(compiled.free)

    def _has_diverged(self, first: Array) -> bool:
        """Whether a recycle has grown until what is fed to it is lost in its round-off."""
        torn = self._torn
        size, main = (
            np.abs(self._compiled.z[torn]),
            self._compiled.largest_of_same_quantity(first)[torn],
        )
        return bool(np.any((size > _DIVERGED * np.abs(first[torn])) & (size > 1e3 * main)))

    def _explain_build_up(self) -> str | None:
        if not self._torn.size:
            return None
        rounds = self._passes.recycled[: sum(_PASSES) - 1][-3:]
        before, last = np.diff(rounds, axis=0)
        growing = self._torn[(last > 1e-3 * np.abs(rounds[-1])) & (last > 0.999 * before)]
        if not growing.size:
            return None
        return (
            f"No steady state was found: {listing(map(self._layout.label, growing), 4)} builds up "
            "with every pass. What enters a loop needs a way out, such as a purge."
        )

    def _explain(self, failed: EquationSystem) -> str:
        """A unit's own words, where it has refused, say more than an equation's residual."""
        return " ".join(
            self._unmet() + (self._passes.refusals[:2] or [explain_failure(failed, self._layout)])
        )

    def _unmet(self) -> list[str]:
        """A sentence on the results that the user fixed, if there are any."""
        if not self._results.size:
            return []
        label = self._layout.label
        nearest = min(self._nearest, key=lambda got: np.abs(got - self._wanted).sum())
        wanted = [f"{label(j)} = {self._compiled.z[j]:g}" for j in self._results]
        means = f" by varying {listing(map(label, self._inputs))}" if self._inputs.size else ""
        reached = ", ".join(f"{number:.5g}" for number in nearest[:8])
        return [f"{listing(wanted)} could not be met{means}; the nearest reached was {reached}."]
