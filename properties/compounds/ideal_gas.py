"""Standard states: the heat capacity, enthalpy and entropy of an ideal gas at 1 bar."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

from flowfly.properties.algebra import integral, log, polynomial, where
from flowfly.properties.constants import STANDARD_TEMPERATURE
from flowfly.types import Numeric


class StandardState(Protocol):
    """Functions of kelvin, in J and mol. A `Species` is one."""

    def cp_mol(self, temperature: Numeric) -> Numeric: ...

    def enth_mol(self, temperature: Numeric) -> Numeric: ...

    def entr_mol(self, temperature: Numeric) -> Numeric: ...


@dataclass(frozen=True, eq=False)
class FluidSpecies:
    """A fluid's component as a reactor sees it. In every phase, its standard state is the gas."""

    name: str
    elements: Mapping[str, float]
    ideal_gas: StandardState
    is_gas = True

    def enth_mol(self, temperature: Numeric) -> Numeric:
        return self.ideal_gas.enth_mol(temperature)

    def gibbs_mol(self, temperature: Numeric) -> Numeric:
        return self.enth_mol(temperature) - temperature * self.ideal_gas.entr_mol(temperature)


@dataclass(frozen=True)
class PolynomialGas:
    """cp is a polynomial in T. Enthalpy and entropy are zero at 298.15 K."""

    coefficients: Sequence[float]

    def cp_mol(self, temperature: Numeric) -> Numeric:
        return polynomial(self.coefficients, temperature)

    def enth_mol(self, temperature: Numeric) -> Numeric:
        return integral(self.coefficients, STANDARD_TEMPERATURE, temperature)

    def entr_mol(self, temperature: Numeric) -> Numeric:
        first, *others = self.coefficients
        rest = integral(others or [0.0], STANDARD_TEMPERATURE, temperature)
        return first * log(temperature / STANDARD_TEMPERATURE) + rest


class Shifted:
    """The same heat capacity, with a given enthalpy and entropy at one temperature."""

    def __init__(
        self, gas: StandardState, enth_mol: float, entr_mol: float, at: float = STANDARD_TEMPERATURE
    ) -> None:
        self._gas = gas
        self._enthalpy = float(enth_mol - gas.enth_mol(at))
        self._entropy = float(entr_mol - gas.entr_mol(at))

    def cp_mol(self, temperature: Numeric) -> Numeric:
        return self._gas.cp_mol(temperature)

    def enth_mol(self, temperature: Numeric) -> Numeric:
        return self._gas.enth_mol(temperature) + self._enthalpy

    def entr_mol(self, temperature: Numeric) -> Numeric:
        return self._gas.entr_mol(temperature) + self._entropy


class Joined:
    """One heat capacity below a temperature and another above, with h and s continuous."""

    def __init__(self, cold: StandardState, warm: StandardState, at: float) -> None:
        self._cold = Shifted(cold, warm.enth_mol(at), warm.entr_mol(at), at)
        self._warm, self._at = warm, at

    def cp_mol(self, temperature: Numeric) -> Numeric:
        return self._either("cp_mol", temperature)

    def enth_mol(self, temperature: Numeric) -> Numeric:
        return self._either("enth_mol", temperature)

    def entr_mol(self, temperature: Numeric) -> Numeric:
        return self._either("entr_mol", temperature)

    def _either(self, name: str, temperature: Numeric) -> Numeric:
        cold, warm = (getattr(gas, name)(temperature) for gas in (self._cold, self._warm))
        return where(temperature <= self._at, cold, warm)
