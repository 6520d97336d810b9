"""The forms in which vapour pressures, as ln(P/Pa), and liquid volumes, in m³/mol, are fitted."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from flowfly.properties.algebra import dot, exp, log, polynomial
from flowfly.properties.constants import GAS_CONSTANT
from flowfly.types import Numeric

WAGNER_2_5, WAGNER_3_6 = (1, 1.5, 2.5, 5), (1, 1.5, 3, 6)  # the powers of 1 − T/Tc

# Ambrose and Walton (1989): each of Wagner's coefficients, as a polynomial in the acentric factor.
_AMBROSE_WALTON = (
    (-5.97616, -5.03365, -0.64771),
    (1.29874, 1.11505, 2.41539),
    (-0.60394, -5.41217, -4.26979),
    (-1.06841, -7.46628, 3.25259),
)
_YAMADA_GUNN = (0.29056, -0.08775)  # Rackett's compressibility, likewise


@dataclass(frozen=True)
class Correlation:
    """A function of temperature, which is defined between two limits."""

    function: Callable[[Numeric], Numeric]
    low: float = 0.0
    high: float = math.inf
    is_estimate: bool = False


def dippr_101(a: float, b: float, c: float, d: float, e: float) -> Correlation:
    return Correlation(lambda t: a + b / t + c * log(t) + d * t**e)


def antoine(a: float, b: float, c: float) -> Correlation:
    """log10(P/Pa) = A − B/(T + C)."""
    return Correlation(lambda t: a * math.log(10) - b * math.log(10) / (t + c), low=-c)


def wagner(powers: Sequence[float], tc: float, pc: float, *coefficients: float) -> Correlation:
    def log_pressure(t: Numeric) -> Numeric:
        distance = 1 - t / tc
        return math.log(pc) + tc / t * dot(coefficients, (distance**p for p in powers))

    return Correlation(log_pressure, high=tc)


def ambrose_walton(tc: float, pc: float, omega: float) -> Correlation:
    fit = wagner(WAGNER_2_5, tc, pc, *(polynomial(row, omega) for row in _AMBROSE_WALTON))
    return Correlation(fit.function, high=tc, is_estimate=True)


def dippr_105(density: float, base: float, tc: float, power: float) -> Correlation:
    return Correlation(
        lambda t: exp(math.log(base) * (1 + (1 - t / tc) ** power)) / density, high=tc
    )


def rackett(tc: float, pc: float, omega: float) -> Correlation:
    return dippr_105(pc / (GAS_CONSTANT * tc), polynomial(_YAMADA_GUNN, min(omega, 2)), tc, 2 / 7)


def vdi_volume(grams: float, tc: float, critical: float, *coefficients: float) -> Correlation:
    """The PPDS equation, for a density in kg/m³."""

    def volume(t: Numeric) -> Numeric:
        terms = ((1 - t / tc) ** p for p in (0.35, 2 / 3, 1, 4 / 3))
        return grams / 1000 / (critical + dot(coefficients, terms))

    return Correlation(volume, high=tc)
