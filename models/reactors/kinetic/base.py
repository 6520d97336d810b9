"""What the CSTR and the tubular reactor share: options, ports, and the terms of their balances."""

from collections.abc import Callable, Mapping
from typing import TypeVar

import numpy as np
from pyomo.common.config import In
from pyomo.environ import units, value

from flowfly.errors import InputError
from flowfly.models.reactors.base import RateReactorData
from flowfly.models.unit import OptionError
from flowfly.properties.fluid.package import FluidParameterData
from flowfly.properties.fluid.state import EITHER
from flowfly.properties.kinetics.fluid import COLDEST, ConstantDensityParameterData
from flowfly.properties.kinetics.reactions import PowerLawParameterData
from flowfly.solver.declare import option
from flowfly.solver.hooks import can_estimate
from flowfly.solver.initialize.guesses import guess
from flowfly.types import Array, Expr, Relation, State, Tree, Unit, Variable

from .domain import RateDomain
from .one_phase import require_one_phase
from .point_balances import PointBalances

ISOTHERMAL, ADIABATIC, COOLED = ENERGY_MODES = ("isothermal", "adiabatic", "cooled")
_ENERGY_MODE = "'isothermal' (at the inlet's temperature), 'adiabatic', or 'cooled' through a wall."
_SIZES = "volume", "ua", "length", "diameter", "area", "heat_transfer_coefficient", "catalyst_mass"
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
    """A reactor for a network of reactions in one phase.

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

    @property
    def has_real_fluid(self) -> bool:
        return isinstance(self.config.property_package, FluidParameterData)

    @property
    def has_pressure_change(self) -> bool:
        return "has_pressure_change" in self.config and self.config.has_pressure_change

    @property
    def inner_state_options(self) -> Tree:
        """Those of the states at which rates are evaluated, whose properties must be explicit."""
        options = dict(self.config.property_package_args) | {"defined_state": False}
        return options | ({"product_phase": EITHER} if self.has_real_fluid else {})

    def inner_state(self, t: float) -> State:
        """One such state."""
        raise NotImplementedError

    def unknowns(self, state: State) -> list[Variable]:
        """The state variables that change: each species' amount, any pressure, the temperature."""
        amounts = state.conc_mol_comp if self.has_constant_density else state.flow_mol_comp
        return [*amounts.values(), *[state.pressure] * self.has_pressure_change, state.temperature]

    def unchanged(self, state: State) -> dict[str, Variable]:
        """The other state variables, by name."""
        names = ["flow_vol"] * self.has_constant_density + ["pressure"] * (
            not self.has_pressure_change
        )
        names += ["vapor_frac"] * (self.has_real_fluid and state.config.product_phase == EITHER)
        return {name: state.component(name) for name in names}

    def flow_terms(self, state: State) -> list[Expr]:
        """The flow of each species, any pressure that changes, and the flow of enthalpy."""
        pressure = [state.pressure] * self.has_pressure_change
        return [*state.flow_mol_comp.values(), *pressure, state.flow_enth]

    def generation_terms(
        self, state: State, trace: Mapping[str, Expr], bulk_density: Expr
    ) -> list[Expr]:
        """What reaction adds to each flow, per volume. Powers are smoothed below `trace`."""
        network = self.config.reaction_package
        rates = network.rates(state, trace, bulk_density)
        return [*network.formation(rates).values(), network.heat_release(rates)]

    def compile(self, t: float, sources: list[Expr], others: list[Expr]) -> PointBalances:
        """The balances at the inner state, as a function of it and of these `others`."""
        inlet, inner = self.properties_in[t], self.inner_state(t)
        flows = self.flow_terms(inner)
        if self.config.energy_mode == ISOTHERMAL:
            flows[-1], sources[-1] = inner.temperature, 0.0
        same = {id(v): getattr(inlet, name) for name, v in self.unchanged(inner).items()}
        return PointBalances([*self.unknowns(inner), *others], flows, sources, same)

    def point(self, state: State) -> Array:
        """The values of a state's unknowns."""
        return np.array([variable.value for variable in self.unknowns(state)], dtype=float)

    def set_point(self, state: State, point: Array, inlet: State) -> None:
        """Give a state the initial values of this point, and otherwise those of the inlet."""
        for variable, number in zip(self.unknowns(state), point.tolist(), strict=True):
            guess(variable, number)
        for name, variable in self.unchanged(state).items():
            guess(variable, value(getattr(inlet, name)))
        if can_estimate(state):
            state.estimate()

    def rate_domain(self, t: float) -> RateDomain:
        network, species = self.config.reaction_package, self.species
        lists = network.inhibitors(), network.overdrawn(), network.own_rate_species()
        inhibitors, zero_order, own = (np.isin(species, names) for names in lists)
        pressure = self.properties_in[t].pressure.value if self.has_pressure_change else None
        return RateDomain(self.name, species, inhibitors, zero_order, own, pressure)

    def require_flow(self, t: float) -> None:
        if not value(self.properties_in[t].flow_vol) > 0:
            raise InputError(f"{self.name} needs a flow, but the flow_vol of its inlet is 0.")
        self.require_one_phase(t, self.properties_in[t], "at its inlet")

    def require_one_phase(self, t: float, state: State, where: str) -> None:
        if self.has_real_fluid:
            require_one_phase(self.name, self.properties_in[t], state, where)

    def estimate_inlet(self, t: float) -> None:
        if can_estimate(self.properties_in[t]):
            self.properties_in[t].estimate()
