"""The inputs of a column as NumPy arrays, for its initialization and its design."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from flowfly.properties.vle.mixture import Mixture
from flowfly.types import Array

_SENSIBLE_HEAT = 0.15  # the heat, in latent heats, that changes K by a factor of e


@dataclass(eq=False)
class ColumnData:
    """The inputs of each stage, from the condenser to the reboiler, in SI units.

    Each feed is its tray, component flows, molar enthalpy and `quality`. Each side draw is its
    tray, "liquid" or "vapor", and flow.
    """

    mixture: Mixture
    has_vapor_distillate: bool
    pressure: Array
    tray_efficiency: Array | float
    feeds: Sequence[tuple[int, Array, float, float]]
    side_draws: Sequence[tuple[int, str, float]] = ()

    def __post_init__(self) -> None:
        count = self.pressure.size
        self.efficiency = np.ones(count)
        self.efficiency[1:-1] = self.tray_efficiency
        self.feed = np.zeros((count, len(self.mixture.names)))
        self.feed_enthalpy, self.feed_vapor = np.zeros((2, count))
        self.liquid_drawn, self.vapor_drawn = np.zeros((2, count))
        for tray, flows, enth_mol, quality in self.feeds:
            self.feed[tray] += flows
            self.feed_enthalpy[tray] += flows.sum() * enth_mol
            self.feed_vapor[tray] += flows.sum() * _vapor_added(quality)
        for tray, phase, flow in self.side_draws:
            (self.vapor_drawn if phase == "vapor" else self.liquid_drawn)[tray] += flow
        self.fed = self.feed.sum(axis=0)  # of each component
        self.drawn = float(self.liquid_drawn.sum() + self.vapor_drawn.sum())
        self.has_efficiency = bool((self.efficiency != 1).any())


def _vapor_added(quality: float) -> float:
    """An estimate of 1 − q: the vapour that a mole of feed adds, with subcooling or superheat."""
    vapor_frac = min(max(quality, 0.0), 1.0)
    return vapor_frac + _SENSIBLE_HEAT * min(max(quality - vapor_frac, -2.0), 2.0)
