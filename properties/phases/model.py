"""What every model of a phase offers, and the ideal gas.

Temperatures, pressures and compositions are in SI without units, and of any kind that `algebra`
takes. So one correlation serves the equations, their initial values and their check.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from flowfly.properties.algebra import Dual, derivative
from flowfly.properties.constants import GAS_CONSTANT
from flowfly.types import Numeric

PRESSURE_RANGE = (1e-6, 1e9)  # Pa
INSOLUBLE = 100.0  # ln φ of what a liquid does not take up


@dataclass
class Departure:
    """How a phase differs from the ideal gas. Enthalpy and volume are worked out on request."""

    log_fugacity_coeff: list[Numeric]
    enthalpy: Callable[[], Numeric]  # the residual enthalpy, in J/mol
    volume: Callable[[], Numeric]  # m³/mol
    # These are for an equation of state alone.
    root: Numeric = None  # ln(Z − B) of a cubic; ln(density/critical density) of steam
    residual: Numeric = None  # zero if that is a root
    compress_fact: Numeric = None
    reduced_volume: Numeric = None  # Z/B of a cubic; volume/critical volume of steam
    coldness: Numeric = None  # above 1 if a pure fluid with this equation could boil


class PhaseModel(ABC):
    """The fugacity coefficients and the volume of one phase."""

    has_root = False  # whether an equation of state has to be solved
    has_volume = True
    is_ideal_mixture = True  # then the fugacity coefficients do not depend on composition
    critical_volume = 0.0  # with a root: the reduced volume above which a single phase is vapour
    temperature_range, pressure_range = (1.0, 6000.0), PRESSURE_RANGE

    @abstractmethod
    def properties(
        self, temperature: Numeric, pressure: Numeric, x: Sequence[Numeric], root: Numeric = None
    ) -> Departure:
        """Numbers need no `root`: the right one is taken."""

    def estimate_log_fugacity(self, temperature: Numeric, x: Numeric = None) -> list[Numeric]:
        """Of a liquid: roughly ln(f/x) of each compound, with f in Pa, at any pressure."""
        raise NotImplementedError

    def can_exist(self, temperature: float, x: Sequence[float]) -> bool:
        """Whether the model means anything at this temperature and composition."""
        return True


class IdealGas(PhaseModel):
    def properties(
        self, temperature: Numeric, pressure: Numeric, x: Sequence[Numeric], root: Numeric = None
    ) -> Departure:
        return Departure([0.0] * len(x), lambda: 0, lambda: GAS_CONSTANT * temperature / pressure)


def gibbs_helmholtz(gibbs: Callable[[Dual], Numeric], temperature: Numeric) -> Numeric:
    """The enthalpy −R T² d(g/RT)/dT, from g/RT as a function of temperature."""
    return -GAS_CONSTANT * temperature**2 * derivative(gibbs, temperature)[1]
