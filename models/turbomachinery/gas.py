"""A gas of frozen composition, and its passage through an adiabatic machine."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from pyomo.environ import Constraint, Expression, Var, exp, log, units, value
from scipy.optimize import brentq

from flowfly.properties.blocks import ENERGY, ENTROPY, FLOW, P_STANDARD, R
from flowfly.properties.species import GAS_CONSTANT, HIGHEST_TEMPERATURE, Species
from flowfly.solver.initialize.guesses import guess

EFFICIENCY_TYPES = ("isentropic", "polytropic")
TEMPERATURES = (100.0, HIGHEST_TEMPERATURE)  # K, as for a state


@dataclass(frozen=True)
class Gas:
    """Molar flows at any temperature. A number in kelvin gives a number, at the present flows."""

    flows: Mapping[Species, Any]

    @classmethod
    def of(cls, state: Any) -> "Gas":
        return cls({s: state.flow_mol_comp[j] for j, s in state.params.species.items()})

    def __add__(self, other: "Gas") -> "Gas":
        shared = {s: flow + other.flows[s] for s, flow in self.flows.items() if s in other.flows}
        return Gas({**self.flows, **other.flows, **shared})

    @property
    def moles(self) -> Any:
        """The flow of the species that have a volume."""
        return sum((flow for species, flow in self.flows.items() if species.is_gas), 0 * FLOW)

    def enthalpy(self, temperature: Any) -> Any:
        return self._total(Species.enth_mol, temperature, ENERGY)

    def entropy(self, temperature: Any) -> Any:
        """At the standard pressure and unmixed: the part that depends on temperature."""
        return self._total(Species.entr_mol, temperature, ENTROPY)

    def heat_capacity(self, temperature: Any) -> Any:
        return self._total(Species.cp_mol, temperature, ENTROPY)

    def _total(self, per_mole: Callable, temperature: Any, unit: Any) -> Any:
        if isinstance(temperature, float | int):
            return sum(value(n) * per_mole(s, temperature) for s, n in self.flows.items())
        kelvin = temperature / units.K
        return sum(n * per_mole(s, kelvin) for s, n in self.flows.items()) * unit


@dataclass(frozen=True)
class AdiabaticProcess:
    """A gas on its way through a machine, from one temperature and pressure to another.

    An isentrope to the outlet pressure ends at the `ideal` temperature. The real change is
    `factor` times the ideal one, which is 1/η in compression and η in expansion. It is the change
    of enthalpy if η is isentropic, and that of the standard entropy if η is polytropic.
    """

    gas: Gas
    start: Any
    end: Any
    ideal: Any
    pressure_in: Any
    pressure_out: Any
    factor: Any
    efficiency_type: str

    def isentrope(self) -> Any:
        rise = self.gas.entropy(self.ideal) - self.gas.entropy(self.start)
        return rise == self.gas.moles * R * self._log_ratio()

    def efficiency_law(self) -> Any:
        before = self._measure(self.start)
        return self._measure(self.end) - before == self.factor * (
            self._measure(self.ideal) - before
        )

    def work(self) -> Any:
        """Done on the gas."""
        return self.gas.enthalpy(self.end) - self.gas.enthalpy(self.start)

    def estimate_temperature(self) -> None:
        """Start the outlet temperature from the pressures."""
        rise = value(self.gas.moles * GAS_CONSTANT * self._log_ratio())
        guess(self.ideal, invert(self.gas.entropy, self.gas.entropy(self.start.value) + rise))
        guess(self.end, self._stretched(self.ideal.value, value(self.factor)))

    def estimate_pressure(self) -> None:
        """Start the outlet pressure from the temperatures."""
        guess(self.ideal, self._stretched(self.end.value, 1 / value(self.factor)))
        rise = self.gas.entropy(self.ideal.value) - self.gas.entropy(self.start.value)
        ratio = exp(rise / value(self.gas.moles * GAS_CONSTANT))
        guess(self.pressure_out, self.pressure_in.value * ratio)

    def _log_ratio(self) -> Any:
        return log(self.pressure_out / P_STANDARD) - log(self.pressure_in / P_STANDARD)

    @property
    def _measure(self) -> Callable[[Any], Any]:
        return self.gas.entropy if self.efficiency_type == "polytropic" else self.gas.enthalpy

    def _stretched(self, temperature: float, factor: float) -> float:
        before = self._measure(self.start.value)
        return invert(self._measure, before + factor * (self._measure(temperature) - before))


def add_passage(
    block: Any, prefix: str, passage: Callable[..., AdiabaticProcess], *sets: Any
) -> None:
    """Give a block the variable and the two laws of `passage(*index)`, named after the prefix."""
    parts = {
        "ideal_temperature": temperature_variable(*sets, doc="At the end of the isentrope"),
        "isentrope": Constraint(
            *sets,
            rule=lambda _, *index: passage(*index).isentrope(),
            doc="an ideal machine keeps the entropy",
        ),
        "efficiency_law": Constraint(
            *sets,
            rule=lambda _, *index: passage(*index).efficiency_law(),
            doc="the efficiency relates the real change to the ideal one",
        ),
        "work": Expression(*sets, rule=lambda _, *index: passage(*index).work()),
    }
    for name, part in parts.items():
        block.add_component(prefix + name, part)


def temperature_variable(*sets: Any, doc: str) -> Any:
    return Var(*sets, initialize=1000.0, bounds=TEMPERATURES, units=units.K, doc=doc)


def invert(rising: Callable[[float], float], target: float) -> float:
    """The temperature at which a rising function meets a target, or else comes nearest to it."""
    low, high = TEMPERATURES
    if rising(low) >= target:
        return low
    return high if rising(high) <= target else brentq(lambda t: rising(t) - target, low, high)
