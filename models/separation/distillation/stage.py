"""The laws of one stage, in SI without units, for any kind of value that `algebra` takes.

Each law is a pair of sides that must be equal. The column's constraints and its start are both
made of these.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from flowfly.properties.vle.algebra import exp
from flowfly.properties.vle.mixture import LIQUID, VAPOR, Mixture

Sides = tuple[Any, Any]


@dataclass
class Stage:
    """A tray, the condenser or the reboiler."""

    mixture: Mixture
    temperature: Any
    pressure: Any
    # Of the liquid, of the vapour in equilibrium with it, and on a real tray of that which leaves.
    mole_fractions: Sequence[Sequence[Any]]
    roots: Sequence[Any]  # of the cubic, for each of those
    liquid_flow: Any  # to the stage below
    vapor_flow: Any  # to the stage above
    liquid_drawn: Any
    vapor_drawn: Any
    feed: Sequence[Any]  # of each component
    feed_enthalpy: Any

    def __post_init__(self) -> None:
        self.x, self.y_ideal, self.y = (self.mole_fractions[k] for k in (0, 1, -1))
        roots = self.roots if self.mixture.is_cubic else [None] * len(self.mole_fractions)
        self.phases = [
            self.mixture.phase(VAPOR if k else LIQUID, self.temperature, self.pressure, z, root)
            for k, (z, root) in enumerate(zip(self.mole_fractions, roots, strict=True))
        ]
        self.liquid, self.ideal_vapor, self.vapor = (self.phases[k] for k in (0, 1, -1))
        self.liquid_out = self.liquid_flow + self.liquid_drawn
        self.vapor_out = self.vapor_flow + self.vapor_drawn

    def material(self, i: int, above: "Stage | None", below: "Stage | None") -> Sides:
        """What enters of a component, and what leaves."""
        falling = above.liquid_flow * above.x[i] if above else 0
        rising = below.vapor_flow * below.y[i] if below else 0
        leaving = self.liquid_out * self.x[i] + self.vapor_out * self.y[i]
        return falling + rising + self.feed[i], leaving

    def energy(self, above: "Stage | None", below: "Stage | None") -> Sides:
        """The enthalpy that enters, and that which leaves."""
        falling = above.liquid_flow * above.liquid.enth_mol if above else 0
        rising = below.vapor_flow * below.vapor.enth_mol if below else 0
        leaving = self.liquid_out * self.liquid.enth_mol + self.vapor_out * self.vapor.enth_mol
        return falling + rising + self.feed_enthalpy, leaving

    def equilibrium(self, i: int) -> Sides:
        """y* = K x, with K the ratio of the fugacity coefficients."""
        log_k = self.liquid.log_fugacity_coeff[i] - self.ideal_vapor.log_fugacity_coeff[i]
        return self.y_ideal[i], exp(log_k) * self.x[i]

    def murphree(self, i: int, below: "Stage", efficiency: Any) -> Sides:
        """The vapour goes this share of the way from what it was to equilibrium."""
        return self.y[i], efficiency * self.y_ideal[i] + (1 - efficiency) * below.y[i]
