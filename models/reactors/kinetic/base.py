"""What the CSTR and the tubular reactor share: options, ports, and the terms of their balances."""

from collections.abc import Callable, Mapping
from typing import TypeVar

import numpy as np
from pyomo.common.config import In
from pyomo.environ import units, value

from flowfly.errors import InputError
from flowfly.models.reactors.base import RateReactorData
from flowfly.models.unit import OptionError
from flowfly.properties.kinetics.fluid import COLDEST, ConstantDensityParameterData
from flowfly.properties.kinetics.reactions import PowerLawParameterData
from flowfly.solver.declare import option
from flowfly.solver.initialize.guesses import guess
from flowfly.types import Array, Expr, Relation, State, Unit, Variable

from .domain import RateDomain
from .point_balances import PointBalances

ISOTHERMAL, ADIABATIC, COOLED = ENERGY_MODES = ("isothermal", "adiabatic", "cooled")
_ENERGY_MODE = "'isothermal' (at the inlet's temperature), 'adiabatic', or 'cooled' through a wall."
_SIZES = "volume", "ua", "length", "diameter", "area", "heat_transfer_coefficient"
_REPORTED = (*_SIZES, "temperature_max", "heat_duty", "coolant_temperature")
_TITLES = {"ua": "UA", "temperature_max": "Hot Spot"}  # other names are capitalised

Result = TypeVar("Result")


class ResultCache(dict):
    """The latest result of each of a reactor's calculations. A copy of the reactor has none."""

    def __deepcopy__(self, _: dict) -> "ResultCache":
        return ResultCache()

    def latest(self, name: str, key: object, calculate: Callable[[], Result]) -> Result:
        """What `calculate()` gives, unless it was last called for this same key."""
        if name not in self or self[name][0] != key:
            self[name] = key, calculate()
        return self[name][1]


class KineticReactorData(RateReactorData):
    """A reactor for a network of power-law reactions, at constant pressure.

    It has a `check_solution` but no `margins`, so a sweep solves its points one by one. No
    inequality could tell whether a mesh is fine enough, or which steady state has been reached.
    """

    reported = {_TITLES.get(name, name.replace("_", " ").title()): name for name in _REPORTED}

    CONFIG = RateReactorData.CONFIG()
    option(CONFIG, "reaction_package", "The PowerLawParameterBlock of its reactions.")
    option(CONFIG, "energy_mode", _ENERGY_MODE, ISOTHERMAL, In(ENERGY_MODES))

    def build(self) -> None:
        super().build()
        network, time = self.config.reaction_package, self.flowsheet().time
        self.require_package(network, PowerLawParameterData, "reaction_package")
        if network.config.property_package is not self.config.property_package:
            raise OptionError(f"{self.name} and {network.name} differ in their property_package.")
        self._cache = ResultCache()
        inlet, outlet = self.add_ports("properties_in", "properties_out")
        if self.config.energy_mode == COOLED:
            self.add_design("coolant_temperature", 298.15, bounds=(COLDEST, None), units=units.K)

        @self.Constraint(time, list(self.unchanged(inlet[time.first()])))
        def continuity(b: Unit, t: float, name: str) -> Relation:
            return outlet[t].component(name) == inlet[t].component(name)

    @property
    def species(self) -> list[str]:
        """The names of the species, in the order of the property package."""
        return list(self.config.property_package.species)

    @property
    def has_constant_density(self) -> bool:
        return isinstance(self.config.property_package, ConstantDensityParameterData)

    def unknowns(self, state: State) -> list[Variable]:
        """The state variables that reaction changes: each species' amount, and the temperature."""
        amounts = state.conc_mol_comp if self.has_constant_density else state.flow_mol_comp
        return [*amounts.values(), state.temperature]

    def unchanged(self, state: State) -> dict[str, Variable]:
        """The other state variables, by name."""
        names = ("flow_vol", "pressure") if self.has_constant_density else ("pressure",)
        return {name: state.component(name) for name in names}

    def flow_terms(self, state: State) -> list[Expr]:
        """The flow of each species, and of enthalpy."""
        return [*state.flow_mol_comp.values(), state.flow_enth]

    def generation_terms(self, state: State, trace: Mapping[str, Expr]) -> list[Expr]:
        """What reaction adds to each flow, per volume. Powers are smoothed below `trace`."""
        network = self.config.reaction_package
        rates = network.rates(state, trace)
        return [*network.formation(rates).values(), network.heat_release(rates)]

    def compile(self, t: float, sources: list[Expr], others: list[Expr]) -> PointBalances:
        """The balances at the outlet's state, as a function of it and of these `others`."""
        inlet, outlet = self.properties_in[t], self.properties_out[t]
        flows = self.flow_terms(outlet)
        if self.config.energy_mode == ISOTHERMAL:
            flows[-1], sources[-1] = outlet.temperature, 0.0
        same = {id(v): inlet.component(name) for name, v in self.unchanged(outlet).items()}
        return PointBalances([*self.unknowns(outlet), *others], flows, sources, same)

    def point(self, state: State) -> Array:
        """The values of a state's unknowns."""
        return np.array([variable.value for variable in self.unknowns(state)], dtype=float)

    def set_point(self, state: State, point: Array, inlet: State) -> None:
        """Give a state the initial values of this point, and otherwise those of the inlet."""
        for variable, number in zip(self.unknowns(state), point.tolist(), strict=True):
            guess(variable, number)
        for name, variable in self.unchanged(state).items():
            guess(variable, inlet.component(name).value)

    def rate_domain(self) -> RateDomain:
        network, species = self.config.reaction_package, self.species
        masks = (np.isin(species, names) for names in (network.inhibitors(), network.overdrawn()))
        return RateDomain(self.name, species, *masks)

    def require_flow(self, t: float) -> None:
        if not value(self.properties_in[t].flow_vol) > 0:
            raise InputError(f"{self.name} needs a flow, but the flow_vol of its inlet is 0.")
