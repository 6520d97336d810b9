"""Raoult's law: an ideal gas over an ideal liquid, with either of two vapour pressures."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from flowfly.properties.constants import GAS_CONSTANT, STANDARD_TEMPERATURE
from flowfly.properties.vle import peng_robinson
from flowfly.properties.vle.algebra import at_most, dot, integral, log, polynomial, sqrt
from flowfly.properties.vle.compounds import Compound
from flowfly.properties.vle.mixture import VAPOR, Mixture, Phase

_LAST_REDUCED_TEMPERATURE = 0.95  # above it, ln P goes on as a straight line in 1/T
_LEAST_ATTRACTION = 6.0  # A/B at which the fit ends; no compound has less at that temperature
_DENSEST = float(peng_robinson.attraction_integral(0.0, 1.0))  # the integral at Z = B
_DEGREE = 28
_GUESS = (-1.0, 1.9)  # of the fitted part, in powers of B/A; it keeps three roots in being


class Raoult(Mixture):
    """K = P_sat/P. The latent heat is that of Clausius and Clapeyron, unless `cp_liq` is given."""

    @abstractmethod
    def saturation(self, compound: Compound, temperature: Any) -> tuple[Any, Any]:
        """ln(P_sat/Pa), and R T² times its slope in T."""

    def phase(self, kind: str, temperature: Any, pressure: Any, z: Any, root: Any = None) -> Phase:
        if kind == VAPOR:
            enthalpies = [c.enth_mol_ideal_gas(temperature) for c in self.compounds]
            return Phase([0.0] * len(enthalpies), dot(z, enthalpies))
        log_pressure, coefficients, enthalpies = log(pressure), [], []
        for c in self.compounds:
            log_saturation, latent = self.saturation(c, temperature)
            coefficients.append(log_saturation - log_pressure)
            if c.cp_liq:
                enthalpy = integral(c.cp_liq, STANDARD_TEMPERATURE, temperature) - c.dh_vap_ref
            else:
                enthalpy = c.enth_mol_ideal_gas(temperature) - latent
            enthalpies.append(enthalpy)
        return Phase(coefficients, dot(z, enthalpies))

    def estimate_log_k(self, temperature: Any, pressure: Any) -> Any:
        logs = [self.saturation(c, temperature)[0] for c in self.compounds]
        return np.array(logs) - log(pressure)


class RaoultAntoine(Raoult):
    """With Antoine's vapour pressures."""

    needs = ("mw", "cp_ig", "antoine")

    def __init__(self, compounds: Sequence[Compound]) -> None:
        super().__init__(compounds)
        low, high = self.temperature_range
        pole = max(-c.antoine[2] for c in compounds)
        self.temperature_range = max(low, pole + low), high

    def saturation(self, compound: Compound, temperature: Any) -> tuple[Any, Any]:
        a, b, c = compound.antoine
        a, b, shifted = a * math.log(10), b * math.log(10), temperature + c
        return a - b / shifted, GAS_CONSTANT * b * (temperature / shifted) ** 2


class RaoultPengRobinson(Raoult):
    """With the vapour pressure that the Peng-Robinson equation gives each pure compound."""

    def saturation(self, compound: Compound, temperature: Any) -> tuple[Any, Any]:
        t = at_most(temperature, _LAST_REDUCED_TEMPERATURE * compound.temperature_crit)
        root_a, slope = peng_robinson.root_attraction(compound, sqrt(t))
        b, rt = peng_robinson.covolume(compound), GAS_CONSTANT * t
        attraction = root_a**2 / (b * rt)
        # As one quotient: the solver would take the powers of a difference for huge terms.
        place = (2 * _LEAST_ATTRACTION - attraction) / attraction
        fit, fit_slope = _saturation_fit()
        log_b = log(attraction) - _DENSEST * attraction + polynomial(fit, place)
        by_log_attraction = 1 - _DENSEST * attraction - (place + 1) * polynomial(fit_slope, place)
        latent = rt * (1 + by_log_attraction * (2 * slope / root_a - 1))
        beyond = latent / GAS_CONSTANT * (1 / t - 1 / temperature)
        return log_b + log(rt / b) + beyond, latent


@cache
def _saturation_fit() -> tuple[list, list]:
    """A polynomial for the saturation curve, and its derivative.

    At saturation B depends on A/B alone, so one curve serves all compounds. What is fitted is
    the part of ln B that stays finite in the cold.
    """

    def finite_part(place: float) -> float:
        attraction = 2 * _LEAST_ATTRACTION / (place + 1)
        return _log_saturated_b(attraction) - math.log(attraction) + _DENSEST * attraction

    fit = Chebyshev.interpolate(np.vectorize(finite_part), _DEGREE).convert(kind=Polynomial)
    return fit.coef.tolist(), fit.deriv().coef.tolist()


def _log_saturated_b(attraction: float) -> float:
    """ln B at which the pure liquid and vapour have one fugacity, by Newton's method."""
    log_b = math.log(attraction) - _DENSEST * attraction + _GUESS[0] + _GUESS[1] / attraction
    if log_b < -100:  # an ideal gas over a liquid at no pressure
        middle = attraction - 4
        free = 4 / (middle + math.sqrt(middle * middle - 8))
        return -1 - math.log(free) - attraction * peng_robinson.attraction_integral(free, 1.0)
    for _ in range(30):
        b = math.exp(log_b)
        liquid, vapor = (
            peng_robinson.free_volume(kind, attraction * b, b) for kind in (True, False)
        )
        integrals = peng_robinson.attraction_integral(
            liquid, b
        ) - peng_robinson.attraction_integral(vapor, b)
        log_b += (math.log(liquid / vapor) + attraction * integrals) / (liquid - vapor) - 1
    return log_b
