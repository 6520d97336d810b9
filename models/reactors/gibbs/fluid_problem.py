"""The equilibrium of a real fluid in NumPy, for initialization."""

import numpy as np

from flowfly.properties.fluid.flash import flash
from flowfly.properties.fluid.result import FlashResult
from flowfly.properties.fluid.stability import fixed_point
from flowfly.types import Array, Unit

from .minimum import Minimum
from .problem import GibbsProblem

_TOLERANCE, _ITERATIONS = 1e-7, 200  # of the substitution, which Newton's method finishes
_BRACKETS = (2000.0, 1200.0, 800.0, 600.0, 480.0, 400.0, 330.0, 270.0)  # K


class FluidGibbsProblem(GibbsProblem):
    """It alternates the minimum at frozen fugacity coefficients with a flash that renews them.

    The coefficients are those of all phases together, f/(z P), so the fluid counts as one gas.
    """

    def __init__(self, unit: Unit, t: float) -> None:
        super().__init__(unit, t)
        self._mixture = unit.config.property_package.mixture
        self._places = [self._mixture.names.index(s.name) for s in self.species if s.is_gas]
        inerts = {s.name: amount for s, amount in self.inerts.items()}
        self._inert = np.array([inerts.get(name, 0.0) for name in self._mixture.names])
        self._log_fugacity_coeff = np.zeros(len(self._places))

    def gibbs(self, temperature: float) -> Array:
        gibbs = super().gibbs(temperature)
        gibbs[self.is_gas] += self._log_fugacity_coeff
        return gibbs

    def enthalpy(self, temperature: float, amounts: Array) -> float:
        fluid = self._fluid(amounts).sum() * self._flash(temperature, amounts).enth_mol()
        return fluid + sum(
            n * s.enth_mol(temperature) for s, n in self.leaving(amounts) if not s.is_gas
        )

    def _minimize(self, temperature: float) -> Minimum:
        at_frozen = super()._minimize

        def renewed(logs: Array) -> Array:
            self._log_fugacity_coeff = logs
            result = self._flash(temperature, at_frozen(temperature).amounts)
            return result.log_fugacity_coeff()[self._places]

        if self._places:
            ideal = np.zeros(len(self._places))
            self._log_fugacity_coeff = fixed_point(renewed, ideal, _TOLERANCE, _ITERATIONS)
        return at_frozen(temperature)

    def _range_ends(self) -> tuple[list[float], list[float]]:
        """With further brackets, so that no flash is made far colder than the answer."""
        lows, highs = super()._range_ends()
        return sorted({*lows, *(t for t in _BRACKETS if t > lows[-1])}, reverse=True), highs

    def _fluid(self, amounts: Array) -> Array:
        fluid = self._inert.copy()
        fluid[self._places] = amounts[self.is_gas]
        return fluid

    def _flash(self, temperature: float, amounts: Array) -> FlashResult:
        fluid = self._fluid(amounts)
        z = fluid / fluid.sum() if fluid.any() else np.full(fluid.size, 1 / fluid.size)
        return flash(self._mixture, z, temperature, self.outlet.pressure.value)
