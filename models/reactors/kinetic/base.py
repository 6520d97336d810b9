"""What the stirred tank and the tube share: options, ports, and the terms of their balances."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyomo.common.config import ConfigValue, In
from pyomo.environ import Var, units, value

from flowfly.errors import InputError
from flowfly.models.reactors.kinetic.point_balances import Memo, PointBalances
from flowfly.models.unit import OptionError, SteadyUnitData
from flowfly.properties.kinetics.fluid import COLDEST, ConstantDensityParameterData
from flowfly.properties.kinetics.reactions import GONE, PowerLawParameterData, no_inhibitor
from flowfly.solver.initialize.guesses import guess
from flowfly.types import Array

ISOTHERMAL, ADIABATIC, COOLED = ENERGY_MODES = ("isothermal", "adiabatic", "cooled")


@dataclass(frozen=True)
class Limits:
    """Where a network's rate laws stop making sense. The masks are over the species."""

    reactor: str
    species: list[str]
    inhibitors: Array  # have a negative order
    overdrawn: Array  # are consumed at zero order

    def refusal(self, points: Array, slack: Array | float, where: str) -> InputError | None:
        """What is wrong with these points, if a species may lie `slack` below zero."""
        lowest = points.min(axis=0)
        if lowest[-1] <= 2 * COLDEST:
            return InputError(f"In {self.reactor}, the temperature would fall to 0 K {where}.")
        for k in np.flatnonzero(self.inhibitors & (lowest[:-1] <= GONE)):
            return no_inhibitor(self.species[k], f"in {self.reactor}, {where},")
        for k in np.flatnonzero(self.overdrawn & (lowest[:-1] < -slack)):
            return InputError(
                f"In {self.reactor}, {self.species[k]} would turn negative {where}: a reaction of "
                "order zero in it goes on when none is left. Give it a small positive order."
            )
        return None


class KineticReactorData(SteadyUnitData):
    """A reactor with one inlet and one outlet, at constant pressure."""

    CONFIG = SteadyUnitData.CONFIG()
    CONFIG.declare("reaction_package", ConfigValue(description="A PowerLawParameterBlock"))
    CONFIG.declare("energy_mode", ConfigValue(ISOTHERMAL, In(ENERGY_MODES), "What sets the heat"))

    def build(self) -> None:
        super().build()
        fluid, network = self.config.property_package, self.config.reaction_package
        if not isinstance(network, PowerLawParameterData):
            raise OptionError(
                f"{self.name} needs a PowerLawParameterBlock as its reaction_package."
            )
        if network.config.property_package is not fluid:
            raise OptionError(f"{self.name} and {network.name} differ in their property_package.")
        self._memo = Memo()
        self.add_port("inlet", self.build_states("properties_in", fluid, defined_state=True))
        self.add_port("outlet", self.build_states("properties_out", fluid, defined_state=False))
        time = self.flowsheet().time
        self.heat_duty = Var(time, initialize=0.0, units=units.W, doc="Heat added")
        if self.config.energy_mode == COOLED:
            self.coolant_temperature = Var(
                time, initialize=298.15, bounds=(COLDEST, None), units=units.K
            )

        @self.Constraint(time, list(self.unchanged(self.properties_in[time.first()])))
        def continuity(b: Any, t: float, name: str) -> Any:
            return b.properties_out[t].component(name) == b.properties_in[t].component(name)

    @property
    def species(self) -> list[str]:
        return list(self.config.property_package.species)

    @property
    def has_constant_density(self) -> bool:
        return isinstance(self.config.property_package, ConstantDensityParameterData)

    def unknowns(self, state: Any) -> list[Any]:
        """The state variables that reaction changes: each species' amount, and the temperature."""
        amounts = state.conc_mol_comp if self.has_constant_density else state.flow_mol_comp
        return [*amounts.values(), state.temperature]

    def unchanged(self, state: Any) -> dict[str, Any]:
        names = ("flow_vol", "pressure") if self.has_constant_density else ("pressure",)
        return {name: state.component(name) for name in names}

    def carried(self, state: Any) -> list[Any]:
        """The flow of each species, and of enthalpy."""
        return [*state.flow_mol_comp.values(), sum(state.flow_enth_phase.values())]

    def generated(self, state: Any, trace: Mapping[str, Any]) -> list[Any]:
        """What reaction adds to each of those, per volume."""
        network = self.config.reaction_package
        rates = network.rates(state, trace)
        return [*network.formation(rates).values(), network.heat_release(rates)]

    def compile(self, t: float, added: list[Any], others: list[Any]) -> PointBalances:
        """The balances at the outlet's state, as a function of it and of these `others`."""
        inlet, outlet = self.properties_in[t], self.properties_out[t]
        carried = self.carried(outlet)
        if self.config.energy_mode == ISOTHERMAL:
            carried[-1], added[-1] = outlet.temperature, 0.0
        same = {id(v): inlet.component(name) for name, v in self.unchanged(outlet).items()}
        return PointBalances([*self.unknowns(outlet), *others], carried, added, same)

    def point(self, state: Any) -> Array:
        return np.array([variable.value for variable in self.unknowns(state)], dtype=float)

    def move(self, state: Any, point: Array, inlet: Any) -> None:
        """Guess that a state is at this point, and otherwise like the inlet."""
        for variable, number in zip(self.unknowns(state), point.tolist(), strict=True):
            guess(variable, number)
        for name, variable in self.unchanged(state).items():
            guess(variable, inlet.component(name).value)

    def limits(self) -> Limits:
        network, species = self.config.reaction_package, self.species
        masks = (np.isin(species, names) for names in (network.inhibitors(), network.overdrawn()))
        return Limits(self.name, species, *masks)

    def require_flow(self, t: float) -> None:
        inlet = self.properties_in[t]
        if not value(inlet.flow_vol) > 0:
            raise InputError(f"{self.name} needs a flow, but the flow_vol of its inlet is 0.")

    def _performance(self, t: float, **names: str) -> dict[str, Any]:
        names |= {"heat_duty": "Heat Duty", "coolant_temperature": "Coolant Temperature"}
        found = {title: self.component(name) for name, title in names.items()}
        shown = {title: v for title, v in found.items() if v is not None}
        return {"vars": {title: v[t] if v.is_indexed() else v for title, v in shown.items()}}
