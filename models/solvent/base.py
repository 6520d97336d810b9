"""What the units for a reacting liquid share: a series of states, and initial values."""

from collections.abc import Iterable
from itertools import pairwise

from pyomo.environ import Var, units

from flowfly.models.unit import PortedUnitData
from flowfly.properties.electrolyte.package import ElectrolyteParameterData
from flowfly.properties.electrolyte.solvent import Solvent
from flowfly.solver.hooks import can_estimate
from flowfly.solver.initialize.guesses import guess
from flowfly.types import State, Unit

HEAT = {"units": units.W, "doc": "Heat added"}


class SolventUnitData(PortedUnitData):
    """A unit on an `ElectrolyteParameterBlock`."""

    package_class = ElectrolyteParameterData

    @property
    def solvent(self) -> Solvent:
        return self.config.property_package.solvent


class StateSeries:
    """The states that a stream passes through. Called with a time, it lists them in its order."""

    def __init__(
        self, unit: Unit, name: str, inlet: State | None, outlet: State, steps: int
    ) -> None:
        self._unit, self._name, self._package = unit, name, outlet.params
        inside = self._new_states(f"{name}_inside", range(1, steps))
        self._states: dict[float, list[State]] = {
            t: [None if inlet is None else inlet[t], *inside[t], outlet[t]] for t in outlet
        }

    def __call__(self, t: float) -> list[State]:
        return self._states[t]

    @property
    def steps(self) -> int:
        return len(next(iter(self._states.values()))) - 1

    def halve(self) -> None:
        """Put a new state into the middle of every step."""
        middles = self._new_states(f"{self._name}_of_{2 * self.steps}", range(self.steps))
        for t, old in self._states.items():
            self._states[t] = old[:1]
            for middle, (before, after) in zip(middles[t], pairwise(old), strict=True):
                for variable in middle.component_data_objects(Var):
                    name, index = variable.parent_component().local_name, variable.index()
                    ends = (state.component(name)[index].value for state in (before, after))
                    guess(variable, sum(ends) / 2)
                self._states[t] += middle, after

    def _new_states(self, name: str, places: range) -> dict[float, list[State]]:
        states = self._unit.build_states(name, self._package, places) if places else {}
        return {t: [states[t, k] for k in places] for t in self._unit.flowsheet().time}


def copy_state(source: State, others: Iterable[State]) -> None:
    """Give other states the values of this one as their initial values."""
    others = list(others)
    for name, given in source.define_state_vars().items():
        for other in others:
            for index, variable in other.component(name).items():
                guess(variable, given[index].value)
    for state in filter(can_estimate, [source, *others]):
        state.estimate()
