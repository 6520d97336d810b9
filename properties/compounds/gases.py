"""Which compound each built-in gas is, and the constants that tell whether it is an ideal gas.

They ship with flowfly, so that the Shomate package need not load `chemicals`.
"""

from dataclasses import dataclass
from functools import cache

from flowfly.data import read_rows
from flowfly.properties.algebra import log
from flowfly.properties.compounds.species import Species
from flowfly.properties.compounds.table import builtin_species, common_names
from flowfly.types import Numeric


@dataclass(frozen=True)
class KnownGas:
    species: Species
    cas: str
    temperature_crit: float
    pressure_crit: float
    omega: float
    coefficients: tuple[float, ...]

    def log_vapor_pressure(self, temperature: Numeric) -> Numeric:
        """ln(P_sat/Pa), to about 1 % from 0.4 Tc to Tc."""
        a, b, c, d = self.coefficients
        return a + b / temperature + c * log(temperature) + d * temperature**2


@cache
def known_gases() -> dict[str, KnownGas]:
    """By the names of the built-in species."""
    table, found = builtin_species(), {}
    for row in read_rows("gases.csv"):
        name, cas, *numbers = row.values()
        tc, pc, omega, *fit = map(float, numbers)
        found[name] = KnownGas(table[name], cas, tc, pc, omega, tuple(fit))
    return found


def gas_of(species: Species) -> KnownGas | None:
    """The known gas with the name and the atoms of this gas or liquid, from whichever table."""
    name = species.name.removesuffix("(l)")
    gas = known_gases().get(name) or known_gases().get(common_names().get(name.lower(), ""))
    return gas if gas and gas.species.elements == species.elements else None
