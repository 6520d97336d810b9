"""What the units for a reacting liquid share: a series of states, and initial values."""

import math
from collections.abc import Collection, Iterable

from pyomo.environ import Var, units, value

from flowfly.models.unit import PortedUnitData
from flowfly.properties.electrolyte.package import ElectrolyteParameterData
from flowfly.properties.electrolyte.solvent import Solvent
from flowfly.solver.hooks import can_estimate
from flowfly.solver.initialize.guesses import guess
from flowfly.types import State, Unit

CLAPEYRON = 5000.0  # K, a solvent's heat of vaporisation over R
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

    def halve(self, whole: Collection[int] = ()) -> None:
        """Put a new state into the middle of every step, but for those that stay `whole`."""
        steps = [k for k in range(self.steps) if k not in whole]
        middles = self._new_states(f"{self._name}_of_{2 * len(steps)}", range(len(steps)))
        for t, states in self._states.items():
            for k, middle in reversed(list(zip(steps, middles[t], strict=True))):
                interpolate(middle, *states[k : k + 2])
                states.insert(k + 1, middle)

    def _new_states(self, name: str, places: range) -> dict[float, list[State]]:
        states = self._unit.build_states(name, self._package, places) if places else {}
        return {t: [states[t, k] for k in places] for t in self._unit.flowsheet().time}


def heat_to_boiling(liquid: State, pressure: float) -> None:
    """Guess the temperature at which a liquid's solvent species has this vapour pressure."""
    for _ in range(3):
        ratio = value(liquid.vapor_pressure[liquid.mixture.water]) / pressure
        guess(liquid.temperature, 1 / (1 / liquid.temperature.value + math.log(ratio) / CLAPEYRON))


def interpolate(state: State, first: State, second: State, share: float = 0.5) -> None:
    """Give a state, and its speciation, initial values on the way from one state to another."""
    for variable in state.component_data_objects(Var):
        name, index = variable.parent_component().local_name, variable.index()
        if first.component(name) is not None:
            a, b = (other.component(name)[index].value for other in (first, second))
            guess(variable, a + share * (b - a))


def copy_state(source: State, others: Iterable[State]) -> None:
    """Give other states the values of this one as their initial values."""
    others = list(others)
    for name, given in source.define_state_vars().items():
        for other in others:
            for index, variable in other.component(name).items():
                guess(variable, given[index].value)
    for state in filter(can_estimate, [source, *others]):
        state.estimate()
