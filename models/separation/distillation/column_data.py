"""The inputs of a column as NumPy arrays, for its initialization and its design."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from flowfly.properties.phases.mixture import Mixture
from flowfly.types import Array

_SENSIBLE_HEAT = 0.15  # the heat, in latent heats, that changes K by a factor of e


@dataclass(eq=False)
class ColumnData:
    """The inputs of each stage, from the top, in SI units.

    Each feed is its tray, component flows, molar enthalpy and `quality`. Each side draw is its
    tray, "liquid" or "vapor", and flow. `vapor_overhead` is the fraction of all that leaves the
    top that is vapour. Where it lies between 0 and 1, the distillate is the liquid alone.
    """

    mixture: Mixture
    vapor_overhead: float
    pressure: Array
    tray_efficiency: Array | float
    feeds: Sequence[tuple[int, Array, float, float]]
    side_draws: Sequence[tuple[int, str, float]] = ()
    has_condenser: bool = True
    has_reboiler: bool = True

    def __post_init__(self) -> None:
        count, self.first = (
            self.pressure.size,
            int(not self.has_condenser),
        )  # the top stage's number
        self.efficiency = np.ones(count)
        self.efficiency[1 - self.first : count - self.has_reboiler] = self.tray_efficiency
        self.efficiency[-1] = 1.0  # no vapour enters from below
        self.feed = np.zeros((count, len(self.mixture.names)))
        self.feed_enthalpy, self.feed_vapor = np.zeros((2, count))
        self.liquid_drawn, self.vapor_drawn = np.zeros((2, count))
        for tray, flows, enth_mol, quality in self.feeds:
            self.feed[tray - self.first] += flows
            self.feed_enthalpy[tray - self.first] += flows.sum() * enth_mol
            self.feed_vapor[tray - self.first] += flows.sum() * _vapor_added(quality)
        for tray, phase, flow in self.side_draws:
            (self.vapor_drawn if phase == "vapor" else self.liquid_drawn)[tray - self.first] += flow
        self.fed = self.feed.sum(axis=0)  # of each component
        self.drawn = float(self.liquid_drawn.sum() + self.vapor_drawn.sum())
        self.has_efficiency = bool((self.efficiency != 1).any())
        self.has_vapor_distillate = self.vapor_overhead == 1
        self.distillate_share = 1 - self.vapor_overhead or 1.0  # of all that leaves the top
        self.has_other_products = self.drawn > 0 or self.distillate_share < 1
        self.ends = self.has_condenser + self.has_reboiler


def _vapor_added(quality: float) -> float:
    """An estimate of 1 − q: the vapour that a mole of feed adds, with subcooling or superheat."""
    vapor_frac = min(max(quality, 0.0), 1.0)
    return vapor_frac + _SENSIBLE_HEAT * min(max(quality - vapor_frac, -2.0), 2.0)
