"""Activity coefficients: the ideal solution, NRTL, UNIQUAC and the Dortmund UNIFAC."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import permutations

from flowfly.errors import InputError, listing
from flowfly.properties.algebra import cached_by_temperature, dot, exp, log
from flowfly.properties.compounds import library
from flowfly.properties.compounds.compound import Compound
from flowfly.types import Numeric

Matrix = list[list[Numeric]]
_HALF_COORDINATION = 5
_DORTMUND_POWER = 0.75


@dataclass(frozen=True)
class Interaction:
    """That of an ordered pair: a + b/T + c T, which is τ in NRTL, and ln τ or ln Ψ otherwise."""

    a: float = 0.0
    b: float = 0.0
    c: float = 0.0
    alpha: float = 0.3

    def at(self, temperature: Numeric) -> Numeric:
        total = self.b / temperature
        total = total + self.a if self.a else total
        return total + self.c * temperature if self.c else total


Interactions = Mapping[tuple[int, int], Interaction]


class IdealSolution:
    """γ = 1, and the base of the other models. Mole fractions add up to one."""

    def log_gamma(self, temperature: Numeric, x: Sequence[Numeric]) -> list[Numeric]:
        return [0] * len(x)

    def thermal_gibbs(self, temperature: Numeric, x: Sequence[Numeric]) -> Numeric:
        """gE/RT, without its terms that do not depend on temperature."""
        return 0


class NRTL(IdealSolution):
    """Renon and Prausnitz (1968)."""

    def __init__(self, count: int, interactions: Interactions) -> None:
        self._count, self._interactions = count, interactions

    def log_gamma(self, temperature: Numeric, x: Sequence[Numeric]) -> list[Numeric]:
        (g, tau_g), (totals, means) = self._matrices(temperature), self._means(temperature, x)
        weights = [z / total for z, total in zip(x, totals, strict=True)]
        weighted = [w * mean for w, mean in zip(weights, means, strict=True)]
        return [
            mean + _product(tau_g[i], weights) - _product(g[i], weighted)
            for i, mean in enumerate(means)
        ]

    def thermal_gibbs(self, temperature: Numeric, x: Sequence[Numeric]) -> Numeric:
        return dot(x, self._means(temperature, x)[1])

    def _means(self, temperature: Numeric, x: Sequence[Numeric]) -> tuple[list, list]:
        """Around each compound j: the sum of x_k G_kj, and the mean of τ_kj with those weights."""
        totals, sums = (
            [_product(column, x) for column in zip(*matrix, strict=True)]
            for matrix in self._matrices(temperature)
        )
        return totals, [part / total for part, total in zip(sums, totals, strict=True)]

    @cached_by_temperature
    def _matrices(self, temperature: Numeric) -> tuple[Matrix, Matrix]:
        """G, and τ G."""
        g, tau_g = _filled(self._count, 1), _filled(self._count, 0)
        for (i, j), interaction in self._interactions.items():
            tau = interaction.at(temperature)
            g[i][j] = exp(-interaction.alpha * tau)
            tau_g[i][j] = tau * g[i][j]
        return g, tau_g


class QuasiChemical(IdealSolution):
    """UNIFAC, and UNIQUAC as the case in which each compound is one group.

    `areas[i][m]` is the part of compound i's surface q that belongs to main group m.
    """

    def __init__(
        self, r: Sequence[float], areas: Matrix, interactions: Interactions, power: float = 1.0
    ) -> None:
        self._r, self._areas, self._interactions = r, areas, interactions
        self._q, self._sizes = [sum(row) for row in areas], [size**power for size in r]

    def log_gamma(self, temperature: Numeric, x: Sequence[Numeric]) -> list[Numeric]:
        (psi, pure), areas = self._matrices(temperature), self._mixed_areas(x)
        total, around = sum(areas), _around(psi, areas)
        weights = [area / near for area, near in zip(areas, around, strict=True)]
        by_group = [
            1 - log(near / total) - _product(row, weights)
            for near, row in zip(around, psi, strict=True)
        ]
        mean_size, area_per_volume = dot(x, self._sizes), total / dot(x, self._r)
        logs = []
        for i, q in enumerate(self._q):
            v, shape = self._sizes[i] / mean_size, self._r[i] / q * area_per_volume
            combinatorial = 1 - v + log(v) - _HALF_COORDINATION * q * (1 - shape + log(shape))
            logs.append(combinatorial + _product(self._areas[i], by_group) - pure[i])
        return logs

    def thermal_gibbs(self, temperature: Numeric, x: Sequence[Numeric]) -> Numeric:
        psi, pure = self._matrices(temperature)
        return _residual_gibbs(psi, self._mixed_areas(x)) - _product(pure, x)

    def _mixed_areas(self, x: Sequence[Numeric]) -> list[Numeric]:
        return [_product(column, x) for column in zip(*self._areas, strict=True)]

    @cached_by_temperature
    def _matrices(self, temperature: Numeric) -> tuple[Matrix, list[Numeric]]:
        """Ψ, and the residual g/RT of each pure compound."""
        psi = _filled(len(self._areas[0]), 1)
        for (m, n), interaction in self._interactions.items():
            psi[m][n] = exp(interaction.at(temperature))
        is_mixed = (sum(map(bool, row)) > 1 for row in self._areas)
        rows = zip(self._areas, is_mixed, strict=True)
        return psi, [_residual_gibbs(psi, row) if mixed else 0 for row, mixed in rows]


def uniquac(compounds: Sequence[Compound], interactions: Interactions) -> QuasiChemical:
    """Abrams and Prausnitz (1975)."""
    areas = _filled(len(compounds), 0)
    for i, compound in enumerate(compounds):
        compound.require(["uniquac_r", "uniquac_q"])
        areas[i][i] = compound.uniquac_q
    return QuasiChemical([c.uniquac_r for c in compounds], areas, interactions)


def unifac(compounds: Sequence[Compound]) -> QuasiChemical:
    """Weidlich and Gmehling (1987). A pair of groups without parameters is refused."""
    r, by_main = [0.0] * len(compounds), [dict[int, float]() for _ in compounds]
    for i, compound in enumerate(compounds):
        compound.require(["unifac_groups"])
        for number, count in (compound.unifac_groups or {}).items():
            subgroup = library.dortmund_subgroup(number)
            if subgroup is None:
                raise InputError(f"The unifac_groups of {compound.name} have no parameters.")
            main, volume, area = subgroup
            r[i] += count * volume
            by_main[i][main] = by_main[i].get(main, 0.0) + count * area
        if not any(by_main[i].values()):
            raise InputError(f"The unifac_groups of {compound.name} give it no surface.")
    mains = sorted({main for areas in by_main for main, area in areas.items() if area})
    interactions = {}
    for (m, first), (n, second) in permutations(enumerate(mains), 2):
        if (found := library.dortmund_interaction(first, second)) is None:
            owners = zip(compounds, by_main, strict=True)
            names = listing(c.name for c, areas in owners if first in areas or second in areas)
            raise InputError(
                f"UNIFAC has no parameters between main groups {first} and {second}, of {names}. "
                "Give other unifac_groups, or binary_parameters under nrtl."
            )
        interactions[m, n] = Interaction(a=-found[1], b=-found[0], c=-found[2])
    areas = [[own.get(main) or 0 for main in mains] for own in by_main]
    return QuasiChemical(r, areas, interactions, _DORTMUND_POWER)


def _filled(size: int, number: int) -> Matrix:
    return [[number] * size for _ in range(size)]


def _product(first: Sequence[Numeric], second: Sequence[Numeric]) -> Numeric:
    """A dot product in which a whole 0 in `first` leaves no term, and a whole 1 no factor."""
    total: Numeric = 0
    for a, b in zip(first, second, strict=True):
        if type(a) is not int:
            total = total + a * b
        elif a:
            total = total + (b if a == 1 else a * b)
    return total


def _around(psi: Matrix, areas: Sequence[Numeric]) -> list[Numeric]:
    return [_product(areas, column) for column in zip(*psi, strict=True)]


def _residual_gibbs(psi: Matrix, areas: Sequence[Numeric]) -> Numeric:
    total = sum(areas)
    return -_product(areas, [log(near / total) for near in _around(psi, areas)])
