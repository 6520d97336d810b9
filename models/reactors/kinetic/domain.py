"""The states in which a network's rate laws are valid."""

from dataclasses import dataclass

import numpy as np

from flowfly.errors import InputError
from flowfly.properties.kinetics.fluid import COLDEST
from flowfly.properties.kinetics.reactions import GONE, no_inhibitor
from flowfly.types import Array


@dataclass(frozen=True)
class RateDomain:
    """The limits on the points of a reactor, for its answer and for the searches alike."""

    reactor: str
    species: list[str]
    inhibitors: Array  # whether each species has a negative order
    zero_order: Array  # whether each is consumed by a reaction of order zero in it

    def violation(self, points: Array, slack: Array | float, where: str) -> InputError | None:
        """What is wrong with these points, if a species may lie `slack` below zero."""
        lowest = points.min(axis=0)
        if lowest[-1] <= 2 * COLDEST:
            return InputError(f"In {self.reactor}, the temperature would fall to 0 K {where}.")
        for k in np.flatnonzero(self.inhibitors & (lowest[:-1] <= GONE)):
            return no_inhibitor(self.species[k], f"in {self.reactor}, {where},")
        for k in np.flatnonzero(self.zero_order & (lowest[:-1] < -slack)):
            return InputError(
                f"In {self.reactor}, {self.species[k]} would turn negative {where}: a reaction of "
                "order zero in it goes on when none is left. Give it a small positive order."
            )
        return None

    def check(self, points: Array, slack: Array | float, where: str) -> None:
        if violation := self.violation(points, slack, where):
            raise violation
