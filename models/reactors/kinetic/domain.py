"""The states in which a network's rate laws are valid."""

from dataclasses import dataclass

import numpy as np

from flowfly.errors import InputError
from flowfly.properties.kinetics.fluid import COLDEST
from flowfly.properties.kinetics.reactions import GONE, no_inhibitor
from flowfly.types import Array

_USED_UP = 0.02  # of the inlet's pressure; below it, a gas's pressure plunges to zero


@dataclass(frozen=True)
class RateDomain:
    """The limits on the points of a reactor, for its answer and for the searches alike."""

    reactor: str
    species: list[str]
    inhibitors: Array  # whether each species has a negative order
    zero_order: Array  # whether each is consumed by a reaction of order zero in it
    own_rate: Array  # whether a user's own rate law changes each
    inlet_pressure: float | None  # Pa, if the pressure is among the quantities

    def violation(self, points: Array, slack: Array | float, where: str) -> InputError | None:
        """What is wrong with these points, if a species may lie `slack` below zero."""
        lowest = points.min(axis=0)
        if lowest[-1] <= 2 * COLDEST:
            return InputError(f"In {self.reactor}, the temperature would fall to 0 K {where}.")
        if self.inlet_pressure and lowest[-2] <= _USED_UP * self.inlet_pressure:
            return InputError(
                f"In {self.reactor}, the pressure drop would use up the inlet's pressure {where}. "
                "Widen or shorten the bed, use larger particles, or feed less."
            )
        amounts = lowest[: len(self.species)]
        is_negative = (lowest[:-1] < -slack)[: len(self.species)]
        for k in np.flatnonzero(self.inhibitors & (amounts <= GONE)):
            return no_inhibitor(self.species[k], f"in {self.reactor}, {where},")
        for k in np.flatnonzero(self.zero_order & is_negative):
            return InputError(
                f"In {self.reactor}, {self.species[k]} would turn negative {where}: a reaction of "
                "order zero in it goes on when none is left. Give it a small positive order."
            )
        for k in np.flatnonzero(self.own_rate & is_negative):
            return InputError(
                f"In {self.reactor}, {self.species[k]} would turn negative {where}: a rate law "
                "goes on consuming it when none is left. Make that rate vanish with it."
            )
        return None

    def check(self, points: Array, slack: Array | float, where: str) -> None:
        if violation := self.violation(points, slack, where):
            raise violation
