"""A gas of frozen composition, and its adiabatic compression or expansion."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from pyomo.environ import Constraint, Expression, Var, exp, log, units, value
from scipy.optimize import brentq

from flowfly.properties import constants
from flowfly.properties.compounds.species import Species
from flowfly.properties.constants import ENERGY, ENTROPY, FLOW, P_STANDARD, R
from flowfly.solver.initialize.guesses import guess
from flowfly.types import Component, Expr, Numeric, Relation, State, Unit, Variable

TEMPERATURES = (100.0, constants.HIGHEST_TEMPERATURE)  # K, as for a state


@dataclass(frozen=True)
class Gas:
    """Molar flows of species, whose total enthalpy and entropy are functions of temperature.

    A Pyomo temperature gives a Pyomo expression. A number in K gives a number, at present flows.
    """

    flows: Mapping[Species, Expr]

    @classmethod
    def of(cls, state: State) -> "Gas":
        return cls({s: state.flow_mol_comp[j] for j, s in state.params.species.items()})

    def __add__(self, other: "Gas") -> "Gas":
        shared = {s: flow + other.flows[s] for s, flow in self.flows.items() if s in other.flows}
        return Gas({**self.flows, **other.flows, **shared})

    @property
    def moles(self) -> Expr:
        """The molar flow of the gases, without solids and liquids."""
        return sum((flow for species, flow in self.flows.items() if species.is_gas), 0 * FLOW)

    def enthalpy(self, temperature: Numeric) -> Numeric:
        return self._total(Species.enth_mol, temperature, ENERGY)

    def entropy(self, temperature: Numeric) -> Numeric:
        """The standard entropy, which leaves out the effects of pressure and of mixing."""
        return self._total(Species.entr_mol, temperature, ENTROPY)

    def heat_capacity(self, temperature: Numeric) -> Numeric:
        return self._total(Species.cp_mol, temperature, ENTROPY)

    def _total(self, per_mole: Callable, temperature: Numeric, unit: Expr) -> Numeric:
        if isinstance(temperature, float | int):
            return sum(value(n) * per_mole(s, temperature) for s, n in self.flows.items())
        kelvin = temperature / units.K
        return sum(n * per_mole(s, kelvin) for s, n in self.flows.items()) * unit


class Conditions(NamedTuple):
    """The temperature and pressure at a point that has no state block."""

    temperature: Variable
    pressure: Variable


@dataclass(frozen=True)
class AdiabaticProcess:
    """The adiabatic compression or expansion of a gas.

    An isentrope to the outlet pressure ends at the `ideal` temperature. The real change is
    `factor` times the ideal one, which is 1/η in compression and η in expansion. It is the change
    of enthalpy if η is isentropic, and that of the standard entropy if η is polytropic.
    """

    gas: Gas
    inlet: State | Conditions
    outlet: State | Conditions
    ideal: Variable
    factor: Expr = 1
    efficiency_type: str = "isentropic"

    def isentrope(self) -> Relation:
        rise = self.gas.entropy(self.ideal) - self.gas.entropy(self.inlet.temperature)
        return rise == self.gas.moles * R * self._log_ratio()

    def efficiency_equation(self) -> Relation:
        before, after = map(self._measure, (self.inlet.temperature, self.outlet.temperature))
        return after - before == self.factor * (self._measure(self.ideal) - before)

    def work(self) -> Expr:
        """The work done on the gas."""
        before, after = (self.gas.enthalpy(end.temperature) for end in (self.inlet, self.outlet))
        return after - before

    def estimate_temperature(self) -> None:
        """Initialize the outlet temperature from the pressures."""
        rise = value(self.gas.moles * constants.GAS_CONSTANT * self._log_ratio())
        entropy = self.gas.entropy(self.inlet.temperature.value) + rise
        guess(self.ideal, invert(self.gas.entropy, entropy))
        guess(self.outlet.temperature, self._scaled(self.ideal.value, value(self.factor)))

    def estimate_pressure(self) -> None:
        """Initialize the outlet pressure from the temperatures."""
        guess(self.ideal, self._scaled(self.outlet.temperature.value, 1 / value(self.factor)))
        rise = self.gas.entropy(self.ideal.value) - self.gas.entropy(self.inlet.temperature.value)
        ratio = exp(rise / value(self.gas.moles * constants.GAS_CONSTANT))
        guess(self.outlet.pressure, self.inlet.pressure.value * ratio)

    def _log_ratio(self) -> Expr:
        return log(self.outlet.pressure / P_STANDARD) - log(self.inlet.pressure / P_STANDARD)

    @property
    def _measure(self) -> Callable[[Numeric], Numeric]:
        """The property whose change the efficiency applies to."""
        return self.gas.entropy if self.efficiency_type == "polytropic" else self.gas.enthalpy

    def _scaled(self, temperature: float, factor: float) -> float:
        """Where a change ends that is `factor` times the one from the inlet to this temperature."""
        before = self._measure(self.inlet.temperature.value)
        return invert(self._measure, before + factor * (self._measure(temperature) - before))


def add_process(unit: Unit, prefix: str, process: Callable, *sets: Component) -> None:
    """Add the variable, equations and work of each `process(*index)`, named with the prefix."""

    def add(name: str, kind: type, method: Callable, doc: str) -> None:
        component = kind(*sets, rule=lambda _, *index: method(process(*index)), doc=doc)
        unit.add_component(prefix + name, component)

    ideal = temperature_variable(*sets, doc="Outlet temperature of the isentropic process")
    unit.add_component(prefix + "ideal_temperature", ideal)
    add("isentrope", Constraint, AdiabaticProcess.isentrope, "the ideal process is isentropic")
    add("efficiency_law", Constraint, AdiabaticProcess.efficiency_equation, "the efficiency holds")
    add("work", Expression, AdiabaticProcess.work, "Work done on the gas")


def temperature_variable(*sets: Component, doc: str) -> Variable:
    return Var(*sets, initialize=1000.0, bounds=TEMPERATURES, units=units.K, doc=doc)


def invert(rising: Callable, target: float, bounds: tuple[float, float] = TEMPERATURES) -> float:
    """The temperature at which an increasing function meets a target, or else the nearer bound."""
    low, high = bounds
    if rising(low) >= target:
        return low
    return high if rising(high) <= target else brentq(lambda t: rising(t) - target, low, high)
