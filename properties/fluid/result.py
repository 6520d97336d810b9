"""The outcome of a flash calculation in numbers, and the names of its phases."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from flowfly.properties.phases.mixture import LIQUID, SECOND_LIQUID, VAPOR, Mixture, Phase
from flowfly.types import Array

LARGEST_LOG = 300.0

Part = tuple[float, Phase]  # a phase, with its extent


@dataclass
class FlashResult:
    """A mixture divided among its phases.

    `parts` has each phase that is present or incipient, by its name, with its extent. That is its
    fraction of the moles if it is present. If it is incipient, it is the logarithm of the sum of
    the mole fractions that equilibrium would give it, which is negative.
    """

    mixture: Mixture
    z: Array
    temperature: float
    pressure: float
    parts: dict[str, Part]
    has_further_liquid: bool = False  # which would form, but is not allowed

    def extent(self, name: str) -> float:
        """It is −1 for a phase that is not even incipient."""
        return self.parts[name][0] if name in self.parts else -1.0

    @property
    def present(self) -> dict[str, Part]:
        return {name: part for name, part in self.parts.items() if part[0] > 0}

    @property
    def vapor_frac(self) -> float:
        return max(self.extent(VAPOR), 0.0)

    @property
    def quality(self) -> float:
        """The vapour fraction, continued below 0 and above 1 by the absent phase's extent."""
        liquid = max((extent for p, (extent, _) in self.parts.items() if p != VAPOR), default=-1.0)
        return self.extent(VAPOR) - min(liquid, 0.0)

    @property
    def log_k(self) -> Array:
        """ln(y/x) between the vapour and the first liquid; zero if one is not even incipient."""
        if not {LIQUID, VAPOR} <= self.parts.keys():
            return 0 * self.z
        return self.log_weights(VAPOR) - self.log_weights(LIQUID)

    def log_weights(self, name: str) -> Array:
        """ln(x P/f) of each compound in a phase."""
        extent, phase = self.parts[name]
        return -min(extent, 0.0) - np.array(phase.log_fugacity_coeff, dtype=float)

    def log_fugacity_coeff(self) -> Array:
        """ln[f/(z P)] of each compound in the whole mixture."""
        terms = [np.log(beta) + self.log_weights(p) for p, (beta, _) in self.present.items()]
        return -np.logaddexp.reduce(terms)

    def mean(self, name: str) -> float:
        """The molar property of this name, for all phases together."""
        return sum(beta * getattr(phase, name) for beta, phase in self.present.values())

    def enth_mol(self) -> float:
        return self.mean("enth_mol")

    def entr_mol(self) -> float:
        return self.mean("entr_mol")


def named(mixture: Mixture, parts: Sequence[Part]) -> dict[str, Part] | None:
    """These phases by their names, or None if the mixture may not have such a set."""
    found = {p[1].kind: p for p in parts if mixture.model(p[1].kind) is mixture.free_water}
    others = [p for p in parts if p is not found.get(SECOND_LIQUID)]
    if mixture.has_trivial_solution:
        others.sort(key=lambda part: -part[1].reduced_volume)
        has_vapor = bool(others) and _is_vapor(mixture, *(phase for _, phase in others[:2]))
    else:
        others.sort(key=lambda part: part[1].kind != VAPOR)
        has_vapor = bool(others) and others[0][1].kind == VAPOR
    if has_vapor:
        found[VAPOR] = others.pop(0)
    places = mixture.liquids[:1] if mixture.free_water else mixture.liquids
    is_second_vapor = not mixture.has_trivial_solution and any(p.kind == VAPOR for _, p in others)
    if len(others) > len(places) or is_second_vapor:
        return None
    are_present = len(others) > 1 and all(extent > 0 for extent, _ in others)
    others.sort(key=lambda part: part[1].dens_mass if are_present else -part[0])
    return found | dict(zip(places, others, strict=False))


def ratios(logs: Array) -> Array:
    """exp, which does not overflow."""
    return np.exp(np.minimum(np.maximum(logs, -LARGEST_LOG), LARGEST_LOG))


def _is_vapor(mixture: Mixture, lightest: Phase, other: Phase | None = None) -> bool:
    """Whether the lightest phase of an equation of state is called a vapour."""
    if other is None:
        return lightest.reduced_volume > mixture.vapor.critical_volume
    return bool(mixture.are_distinct(other, lightest)) and not mixture.is_further_liquid(lightest)
