"""The MESH equations of one stage, in SI without units, for numbers or for expressions.

Each equation is a pair of sides that must be equal. The column's constraints and its
initialization are both made of these.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from flowfly.properties.algebra import exp
from flowfly.properties.phases.mixture import LIQUID, VAPOR, Mixture, Phase
from flowfly.types import Numeric

Sides = tuple[Numeric, Numeric]


@dataclass
class Stage:
    """A tray, the condenser or the reboiler."""

    mixture: Mixture
    temperature: Numeric
    pressure: Numeric
    # x, the equilibrium vapour y*, and on a tray with a Murphree efficiency the actual vapour y.
    mole_fractions: Sequence[Sequence[Numeric]]
    roots: Sequence[Numeric]  # for each of those, or None without an equation of state
    liquid_flow: Numeric  # to the stage below
    vapor_flow: Numeric  # to the stage above
    liquid_drawn: Numeric
    vapor_drawn: Numeric
    feed: Sequence[Numeric]  # of each component
    feed_enthalpy: Numeric

    def __post_init__(self) -> None:
        self.x, self.y_equilibrium, self.y = (self.mole_fractions[k] for k in (0, 1, -1))
        self.phases = [
            self.mixture.phase(VAPOR if k else LIQUID, self.temperature, self.pressure, z, root)
            for k, (z, root) in enumerate(zip(self.mole_fractions, self.roots, strict=True))
        ]
        self.liquid, self.vapor = self.phases[0], self.phases[-1]
        self.liquid_out = self.liquid_flow + self.liquid_drawn
        self.vapor_out = self.vapor_flow + self.vapor_drawn

    def leaving(self, phase: str) -> tuple[Sequence[Numeric], Phase]:
        """The mole fractions and the properties of the "liquid" or "vapor" that leaves."""
        return (self.y, self.vapor) if phase == "vapor" else (self.x, self.liquid)

    def material(self, i: int, above: "Stage | None", below: "Stage | None") -> Sides:
        """The flows of component i into the stage and out of it."""
        falling = above.liquid_flow * above.x[i] if above else 0
        rising = below.vapor_flow * below.y[i] if below else 0
        leaving = self.liquid_out * self.x[i] + self.vapor_out * self.y[i]
        return falling + rising + self.feed[i], leaving

    def energy(self, above: "Stage | None", below: "Stage | None") -> Sides:
        """The enthalpy flows into the stage and out of it, without any heat duty."""
        falling = above.liquid_flow * above.liquid.enth_mol if above else 0
        rising = below.vapor_flow * below.vapor.enth_mol if below else 0
        leaving = self.liquid_out * self.liquid.enth_mol + self.vapor_out * self.vapor.enth_mol
        return falling + rising + self.feed_enthalpy, leaving

    def equilibrium(self, i: int) -> Sides:
        """y* = K x, with K the ratio of the fugacity coefficients."""
        log_k = self.liquid.log_fugacity_coeff[i] - self.phases[1].log_fugacity_coeff[i]
        return self.y_equilibrium[i], exp(log_k) * self.x[i]

    def murphree(self, i: int, below: "Stage", efficiency: Numeric) -> Sides:
        """The Murphree vapour efficiency: y = E y* + (1 − E) y of the stage below."""
        return self.y[i], efficiency * self.y_equilibrium[i] + (1 - efficiency) * below.y[i]
