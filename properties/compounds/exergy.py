"""The exergy of pure species, against Szargut's reference environment."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

from flowfly.data import read_rows
from flowfly.errors import InputError
from flowfly.properties.compounds.species import Species
from flowfly.properties.constants import GAS_CONSTANT, STANDARD_PRESSURE, STANDARD_TEMPERATURE

DEAD_TEMPERATURES = (200.0, 400.0)  # K


@dataclass(frozen=True)
class DeadState:
    """The surroundings, in K and Pa. The elements keep their standard exergies in any."""

    temperature: float = STANDARD_TEMPERATURE
    pressure: float = 101325.0

    def __post_init__(self) -> None:
        low, high = DEAD_TEMPERATURES
        if not (low <= self.temperature <= high and 0 < self.pressure < math.inf):
            raise InputError(
                f"The dead_state is at {self.temperature} K and {self.pressure} Pa, but must have "
                f"a temperature from {low:g} to {high:g} K and a positive pressure."
            )

    def thermal(self, species: Species, enth_mol: Any, entr_mol: Any) -> Any:
        """The work that a mole with this h and s° yields on cooling at constant pressure, in J."""
        h, s = self._at_rest(species)
        return enth_mol - h - self.temperature * (entr_mol - s)

    def chemical(self, species: Species) -> float:
        """In J/mol, from the elements; NaN if one of them has no standard exergy."""
        return self.of_compound(species.elements, *self._at_rest(species), species.is_gas)

    def of_compound(self, atoms: Mapping[str, float], h: float, s: float, is_gas: bool) -> float:
        """The chemical exergy of a compound with this h and s° at the dead temperature."""
        exergy = h - self.temperature * self._at_pressure(s, is_gas)
        for element, count in atoms.items():
            if element not in _elements():
                return math.nan
            form = _elements()[element]
            entropy = self._at_pressure(float(form["entropy"]), not form["form"].endswith("(s)"))
            per_mole = float(form["exergy"]) + self.temperature * entropy
            exergy += count / float(form["atoms"]) * per_mole
        return exergy

    def _at_rest(self, species: Species) -> tuple[float, float]:
        """h and s° here. A melt is supercooled along its first range."""
        data = species.ranges[0] if self.temperature < species.low else species
        return data.enth_mol(float(self.temperature)), data.entr_mol(float(self.temperature))

    def _at_pressure(self, entropy: float, is_gas: bool) -> float:
        return entropy - is_gas * GAS_CONSTANT * math.log(self.pressure / STANDARD_PRESSURE)


@cache
def _elements() -> dict[str, dict[str, str]]:
    return {row["element"]: row for row in read_rows("element_exergies.csv")}
