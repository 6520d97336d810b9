"""The cubic equations of state of Peng and Robinson (1976) and of Soave (1972)."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import pyomo.environ as pyo
from numpy.polynomial import Chebyshev, Polynomial

from flowfly.properties.algebra import (
    at_least,
    at_most,
    cached_by_temperature,
    derivative,
    dot,
    exp,
    log,
    magnitude,
    polynomial,
    sqrt,
    where,
)
from flowfly.properties.compounds.compound import Compound
from flowfly.properties.compounds.gases import KnownGas
from flowfly.properties.constants import GAS_CONSTANT, TINY
from flowfly.properties.phases.model import INSOLUBLE, Departure, PhaseModel
from flowfly.types import Numeric

CRITICAL_VOLUME = 3.95  # per covolume; a single phase with more is called vapour
_WILSON = 5.373
_POINT = 1e-15  # m³/mol: the covolume of an ideal gas, which keeps A/B defined
_ALMOST = 1e-15  # keeps the derivative of an arc cosine finite
_DEGREE = 28  # of the fits to the saturation curve
_SHIFT_AT = (0.7, 330.0)  # the volume is made right at the lower of this T/Tc and this T


@dataclass(frozen=True)
class CubicEquation:
    """P = RT/(v − b) − a/[(v + δ₁b)(v + δ₂b)]. Here `free` is Z − B, and `attraction` is A/B."""

    omega_a: float
    omega_b: float
    kappa: tuple[float, ...]  # a polynomial in the acentric factor
    deltas: tuple[float, float]
    least_attraction: float  # where the fits end; no compound has less at 0.95 Tc

    def covolume(self, compound: Compound | KnownGas) -> float:
        return self.omega_b * GAS_CONSTANT * compound.temperature_crit / compound.pressure_crit

    def root_attraction(self, compound: Compound | KnownGas, temperature: Numeric) -> Numeric:
        """√a, with the sign of Soave's bracket, which turns negative far above Tc."""
        kappa, critical = polynomial(self.kappa, compound.omega), compound.temperature_crit
        at_critical = GAS_CONSTANT * critical * math.sqrt(self.omega_a / compound.pressure_crit)
        falling = at_critical * kappa / math.sqrt(critical)
        return at_critical * (1 + kappa) - falling * sqrt(temperature)

    def attraction_integral(self, free: Numeric, big_b: Numeric) -> Numeric:
        """ln[(Z + δ₁B)/(Z + δ₂B)]/(δ₁ − δ₂)."""
        first, second = self.deltas
        return log((free + (1 + first) * big_b) / (free + (1 + second) * big_b)) / (first - second)

    def residual(self, root: Numeric, free: Numeric, big_a: Numeric, big_b: Numeric) -> Numeric:
        """The cubic, as (Z − B)(1 + A/[(Z + δ₁B)(Z + δ₂B)]) = 1: one scale suits gas and liquid."""
        p, q = self._terms
        return root + log(1 + big_a / (free**2 + (p * free + q * big_b) * big_b))

    def free_volume(self, is_liquid: bool, big_a: Numeric, big_b: Numeric) -> Numeric:
        """Z − B at the smallest root above B for a liquid, and at the largest for a vapour."""
        if not isinstance(big_a, float | int | np.ndarray):
            p, q = self._terms
            cubic = -q * big_b**2, big_a + big_b * (q * big_b - p), p * big_b - 1
            return _root_expression(is_liquid, *reversed(cubic))
        if isinstance(big_a, np.ndarray) and big_a.ndim:
            pairs = zip(big_a.tolist(), big_b.tolist(), strict=True)
            return np.array([self.free_volume(is_liquid, *pair) for pair in pairs])
        (p, q), a, b = self._terms, float(big_a), float(big_b)
        if not (1e-150 < b < 1e20 and abs(a) < 1e30):
            return math.nan
        return _positive_root(is_liquid, p * b - 1, a + b * (q * b - p), -q * b * b)

    # The pure fluid at saturation, where B and φ depend on A/B alone: one curve serves all.

    def log_vapor_pressure(self, compound: Compound, temperature: Numeric) -> Numeric:
        """ln(P_sat/Pa), up to 0.95 Tc."""
        attraction = self._attraction(compound, temperature)
        finite_part = polynomial(self._pressure_fit, self._place(attraction))
        scale = GAS_CONSTANT * temperature / self.covolume(compound)
        return log(attraction * scale) - self._densest * attraction + finite_part

    def log_saturated_fugacity_coeff(self, compound: Compound, temperature: Numeric) -> Numeric:
        """ln φ at that pressure."""
        return polynomial(self._fugacity_fit, self._place(self._attraction(compound, temperature)))

    def volume_shift(self, compound: Compound) -> float:
        """The c, in m³/mol, with which v − c is right for the pure saturated liquid."""
        if "volume_shift" in compound.given:
            return compound.given["volume_shift"]
        temperature = min(_SHIFT_AT[0] * compound.temperature_crit, _SHIFT_AT[1])
        attraction = float(self._attraction(compound, temperature))
        big_b = math.exp(max(self._log_saturated_b(attraction), -100))
        reduced = 1 + self.free_volume(True, attraction * big_b, big_b) / big_b
        return float(reduced * self.covolume(compound) - compound.liquid_volume(temperature))

    @cached_property
    def _terms(self) -> tuple[float, float]:
        """(Z + δ₁B)(Z + δ₂B) is f² + p f B + q B², with f = Z − B."""
        first, second = self.deltas
        return round(2 + first + second), round((1 + first) * (1 + second))

    @cached_property
    def _densest(self) -> float:
        return float(self.attraction_integral(0.0, 1.0))

    def _attraction(self, compound: Compound, temperature: Numeric) -> Numeric:
        scale = self.covolume(compound) * GAS_CONSTANT * temperature
        return self.root_attraction(compound, temperature) ** 2 / scale

    def _place(self, attraction: Numeric) -> Numeric:
        # As one quotient: the solver would take the powers of a difference for huge terms.
        return (2 * self.least_attraction - attraction) / attraction

    @cached_property
    def _pressure_fit(self) -> list[float]:
        """Of the part of ln B that stays finite in the cold."""
        return self._fit(lambda a: self._log_saturated_b(a) - math.log(a) + self._densest * a)

    @cached_property
    def _fugacity_fit(self) -> list[float]:
        def log_phi(attraction: float) -> float:
            b = math.exp(max(self._log_saturated_b(attraction), -100))
            free = self.free_volume(False, attraction * b, b)
            return free + b - 1 - math.log(free) - attraction * self.attraction_integral(free, b)

        return self._fit(log_phi)

    def _fit(self, of_attraction: Numeric) -> list[float]:
        curve = np.vectorize(lambda place: of_attraction(2 * self.least_attraction / (place + 1)))
        return Chebyshev.interpolate(curve, _DEGREE).convert(kind=Polynomial).coef.real.tolist()

    def _log_saturated_b(self, attraction: float) -> float:
        """ln B at which the pure liquid and vapour have one fugacity, by Newton's method."""
        (p, q), free = self._terms, CRITICAL_VOLUME - 1
        # Either start has three roots: the critical volume, or a liquid at no pressure.
        if (b := 1 / free - attraction / (free**2 + p * free + q)) > 0:
            log_b = math.log(b)
        else:
            middle = attraction - p
            free = 2 * q / (middle + math.sqrt(middle * middle - 4 * q))
            log_b = -1 - math.log(free) - attraction * self.attraction_integral(free, 1.0)
        for _ in range(12 if log_b > -100 else 0):
            b = math.exp(log_b)
            liquid, vapor = (self.free_volume(kind, attraction * b, b) for kind in (True, False))
            integrals = self.attraction_integral(liquid, b) - self.attraction_integral(vapor, b)
            log_b += (math.log(liquid / vapor) + attraction * integrals) / (liquid - vapor) - 1
        return log_b


PENG_ROBINSON = CubicEquation(
    0.4572355289, 0.0777960739, (0.37464, 1.54226, -0.26992), (1 + 2**0.5, 1 - 2**0.5), 6.0
)
SRK = CubicEquation(0.4274802335, 0.08664034996, (0.480, 1.574, -0.176), (1.0, 0.0), 5.04)


class Cubic(PhaseModel):
    """One phase of a cubic, with the van der Waals mixing rules.

    `kij` is by pairs of places in `compounds`. With `is_held`, a compound's attraction stays at
    zero once Soave's bracket gets there (N2: 1388 K); else it rises again, as first published.
    """

    has_root, is_ideal_mixture, critical_volume = True, False, CRITICAL_VOLUME

    def __init__(
        self,
        equation: CubicEquation,
        compounds: Sequence[Compound],
        kij: Mapping[tuple[int, int], float],
        is_liquid: bool,
        is_held: bool = True,
    ) -> None:
        self.equation, self._compounds = equation, compounds
        self._is_liquid, self._is_held = is_liquid, is_held
        self._kij = [
            [(j, k) for (first, j), k in kij.items() if first == i and k]
            for i in range(len(compounds))
        ]
        self._covolumes = [_POINT if c.is_ideal_gas else equation.covolume(c) for c in compounds]
        self._excluded = [INSOLUBLE * (is_liquid and c.is_ideal_gas) for c in compounds]

    def properties(
        self, temperature: Numeric, pressure: Numeric, x: Sequence[Numeric], root: Numeric = None
    ) -> Departure:
        equation, rt, pure = self.equation, GAS_CONSTANT * temperature, self._pure(temperature)
        terms = [z * r for z, r in zip(x, pure, strict=True)]
        mean = sum(terms)
        # Mixing rule: the sum over j of x_j (1 − k_ij) √a_j.
        mixed = [mean - sum(k * terms[j] for j, k in row) for row in self._kij]
        a, b = dot(terms, mixed), dot(x, self._covolumes)
        big_b, attraction = b * pressure / rt, a / (b * rt)
        big_a = attraction * big_b

        if root is None:
            root = log(equation.free_volume(self._is_liquid, big_a, big_b))
        free = exp(root)
        big_z, g = free + big_b, equation.attraction_integral(free, big_b)
        by_size, by_attraction = (big_z - 1 + attraction * g) / b, 2 * g / (b * rt)

        def enthalpy() -> Numeric:
            changes = (
                derivative(partial(self._root_a, c), temperature)[1] for c in self._compounds
            )
            t_da_dt = 2 * temperature * dot((z * m for z, m in zip(x, mixed, strict=True)), changes)
            return rt * (big_z - 1) + (t_da_dt - a) * g / b

        return Departure(
            log_fugacity_coeff=[
                size * by_size - root - r * m * by_attraction + out
                for size, r, m, out in zip(
                    self._covolumes, pure, mixed, self._excluded, strict=True
                )
            ],
            enthalpy=enthalpy,
            volume=lambda: big_z * rt / pressure - dot(x, self._shifts),
            root=root,
            residual=equation.residual(root, free, big_a, big_b),
            compress_fact=big_z,
            reduced_volume=big_z / big_b,
            coldness=attraction * (equation.omega_b / equation.omega_a),
        )

    def estimate_log_fugacity(self, temperature: Numeric, x: Numeric = None) -> list[Numeric]:
        """Wilson's rule."""
        return [
            INSOLUBLE + 0 * temperature
            if c.is_ideal_gas
            else math.log(c.pressure_crit)
            + _WILSON * (1 + c.omega) * (1 - c.temperature_crit / temperature)
            for c in self._compounds
        ]

    @cached_by_temperature
    def _pure(self, temperature: Numeric) -> list[Numeric]:
        return [self._root_a(c, temperature) for c in self._compounds]

    def _root_a(self, compound: Compound, temperature: Numeric) -> Numeric:
        if compound.is_ideal_gas:
            return 0.0
        signed = self.equation.root_attraction(compound, temperature)
        return at_least(signed, 0.0) if self._is_held else magnitude(signed)

    @cached_property
    def _shifts(self) -> list[float]:
        return [0.0 if c.is_ideal_gas else self.equation.volume_shift(c) for c in self._compounds]


def _positive_root(is_smallest: bool, c2: float, c1: float, c0: float) -> float:
    """Of f³ + c₂f² + c₁f + c₀, with c₀ below zero."""
    p, q = (c1 - c2 * c2 / 3) / 3, (c2 * (2 * c2 * c2 / 9 - c1) / 3 + c0) / 2
    if (discriminant := q * q + p**3) >= 0:
        spread = math.sqrt(discriminant)
        largest = math.cbrt(spread - q) - math.cbrt(spread + q) - c2 / 3
    else:
        angle = math.acos(max(-1.0, min(1.0, -q / (-p) ** 1.5)))
        largest = 2 * math.sqrt(-p) * math.cos(angle / 3) - c2 / 3
    for _ in range(2):  # the formulas lose the digits of a small root
        gradient = (3 * largest + 2 * c2) * largest + c1
        largest -= (((largest + c2) * largest + c1) * largest + c0) / (gradient or math.inf)
    if is_smallest and largest > 0:
        product = -c0 / largest  # of the other two roots
        total = (c1 - product) / largest
        if total > 0 and total * total >= 4 * product:
            return min(largest, 2 * product / (total + math.sqrt(total * total - 4 * product)))
    return largest


def _root_expression(is_smallest: bool, c2: Numeric, c1: Numeric, c0: Numeric) -> Numeric:
    """The same root as a Pyomo expression, for a phase that has no variable for it."""
    p, q = (c1 - c2 * c2 / 3) / 3, (c2 * (2 * c2 * c2 / 9 - c1) / 3 + c0) / 2
    discriminant = q * q + p**3
    cardano = (magnitude(q) + sqrt(at_least(discriminant, TINY))) ** (1 / 3) * where(q >= 0, -1, 1)
    radius = sqrt(at_least(-p, TINY))
    angle = pyo.acos(at_most(at_least(-q / radius**3, _ALMOST - 1), 1 - _ALMOST))
    root = where(discriminant >= 0, cardano - p / cardano, 2 * radius * pyo.cos(angle / 3)) - c2 / 3

    def polished(f: Numeric) -> Numeric:
        """A Newton step restores the digits, and makes the derivatives exact."""
        return f - (((f + c2) * f + c1) * f + c0) / ((3 * f + 2 * c2) * f + c1)

    root = polished(polished(root))
    if not is_smallest:
        return root
    product = -c0 / root
    total = (c1 - product) / root
    spread = total * total - 4 * product
    smallest = 2 * product / (magnitude(total) + sqrt(at_least(spread, TINY)))
    return where(total > 0, where(spread > 0, smallest, root), root)
