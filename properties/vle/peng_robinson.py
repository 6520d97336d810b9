"""The equation of state of Peng and Robinson (1976), for both phases."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from flowfly.properties.constants import GAS_CONSTANT
from flowfly.properties.vle.algebra import dot, exp, log, polynomial, sign, sqrt
from flowfly.properties.vle.compounds import Compound
from flowfly.properties.vle.mixture import LIQUID, Mixture, Phase

OMEGA_A, OMEGA_B = 0.4572355289, 0.0777960739
CRITICAL_VOLUME = 3.95  # per covolume; a lone phase with more is called vapour
_KAPPA = (0.37464, 1.54226, -0.26992)  # a polynomial in the acentric factor
_ROOT_2 = math.sqrt(2)


class PengRobinson(Mixture):
    """With the van der Waals mixing rules. `kij` is by pairs of places in `compounds`."""

    is_cubic = True

    def __init__(self, compounds: Sequence[Compound], kij: Mapping[tuple[int, int], float]) -> None:
        super().__init__(compounds)
        self._kij = [
            [(j, k) for (first, j), k in kij.items() if first == i and k]
            for i in range(len(compounds))
        ]
        self._covolumes = [covolume(c) for c in compounds]

    def phase(self, kind: str, temperature: Any, pressure: Any, z: Any, root: Any = None) -> Phase:
        root_t, rt = sqrt(temperature), GAS_CONSTANT * temperature
        pure, slopes = zip(*(root_attraction(c, root_t) for c in self.compounds), strict=True)
        shares = [x * r for x, r in zip(z, pure, strict=True)]
        mean = sum(shares)
        # What each compound meets: Σ z (1 − k) √a over the others and itself.
        met = [mean - sum(k * shares[j] for j, k in row) for row in self._kij]
        a, b = dot(shares, met), dot(z, self._covolumes)
        t_da_dt = 2 * sum(x * slope * m for x, slope, m in zip(z, slopes, met, strict=True))
        big_b, attraction = b * pressure / rt, a / (b * rt)

        if root is None:
            root = log(free_volume(kind == LIQUID, attraction * big_b, big_b))
        free = exp(root)
        big_z, g = free + big_b, attraction_integral(free, big_b)
        by_size, by_attraction = (big_z - 1 + attraction * g) / b, 2 * g / (b * rt)
        ideal = dot(z, (c.enth_mol_ideal_gas(temperature) for c in self.compounds))
        return Phase(
            log_fugacity_coeff=[
                size * by_size - root - r * m * by_attraction
                for size, r, m in zip(self._covolumes, pure, met, strict=True)
            ],
            enth_mol=ideal + rt * (big_z - 1) + (t_da_dt - a) * g / b,
            root=root,
            # The cubic, as (Z − B)(1 + A/(Z² + 2BZ − B²)) = 1: one scale suits gas and liquid.
            residual=root
            + log(1 + attraction * big_b / (free**2 + (4 * free + 2 * big_b) * big_b)),
            compress_fact=big_z,
            reduced_volume=big_z / big_b,
            attraction=attraction,
        )


def covolume(compound: Compound) -> float:
    return OMEGA_B * GAS_CONSTANT * compound.temperature_crit / compound.pressure_crit


def root_attraction(compound: Compound, root_temperature: Any) -> tuple[Any, Any]:
    """√a, and T times its slope in T."""
    kappa, critical = polynomial(_KAPPA, compound.omega), compound.temperature_crit
    at_critical = GAS_CONSTANT * critical * math.sqrt(OMEGA_A / compound.pressure_crit)
    falling = at_critical * kappa / math.sqrt(critical) * root_temperature
    signed = at_critical * (1 + kappa) - falling
    side = sign(signed)
    return side * signed, -0.5 * side * falling


def attraction_integral(free: Any, big_b: Any) -> Any:
    """ln[(Z + (1 + √2) B)/(Z + (1 − √2) B)]/(2√2), where `free` is Z − B."""
    return log((free + (2 + _ROOT_2) * big_b) / (free + (2 - _ROOT_2) * big_b)) / (2 * _ROOT_2)


def free_volume(is_liquid: bool, big_a: Any, big_b: Any) -> Any:
    """Z − B at the smallest root above B for a liquid, and at the largest for a vapour."""
    if np.ndim(big_a):
        pairs = zip(big_a.tolist(), big_b.tolist(), strict=True)
        return np.array([_free_volume(is_liquid, *pair) for pair in pairs])
    return _free_volume(is_liquid, float(big_a), float(big_b))


def _free_volume(is_liquid: bool, big_a: float, big_b: float) -> float:
    if not (1e-150 < big_b < 1e20 and abs(big_a) < 1e30):
        return math.nan
    c2, c1, c0 = 4 * big_b - 1, big_a + 2 * big_b * (big_b - 2), -2 * big_b * big_b
    p, q = (c1 - c2 * c2 / 3) / 3, (c2 * (2 * c2 * c2 / 9 - c1) / 3 + c0) / 2
    if (discriminant := q * q + p**3) >= 0:
        spread = math.sqrt(discriminant)
        largest = math.cbrt(spread - q) - math.cbrt(spread + q) - c2 / 3
    else:
        angle = math.acos(max(-1.0, min(1.0, -q / (-p) ** 1.5)))
        largest = 2 * math.sqrt(-p) * math.cos(angle / 3) - c2 / 3
    for _ in range(2):  # the formulas lose the digits of a small root
        slope = (3 * largest + 2 * c2) * largest + c1
        largest -= (((largest + c2) * largest + c1) * largest + c0) / (slope or math.inf)
    if is_liquid and largest > 0:
        product = -c0 / largest  # of the other two roots
        total = (c1 - product) / largest
        if total > 0 and total * total >= 4 * product:
            return min(largest, 2 * product / (total + math.sqrt(total * total - 4 * product)))
    return largest
