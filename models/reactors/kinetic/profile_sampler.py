"""A tubular reactor's profile at chosen positions, as Expressions that outlive its mesh."""

from dataclasses import dataclass, field

import numpy as np
from pyomo.environ import Expression, units

from flowfly.errors import InputError
from flowfly.types import Model, Unit

from .elements import Elements

_SLACK = 1e-9  # fraction of the length


@dataclass
class ProfileSampler:
    block: Model  # holds the temperatures, and then the amounts
    positions: list[float]
    relative: bool  # whether they are fractions of the length, rather than metres
    spans: list[tuple[int, int]] = field(default_factory=list)  # the elements that each covers

    def attach(self, elements: Elements, length_varies: bool) -> None:
        """Write the expressions. If the length varies, a position may come to lie anywhere."""
        unit, (temperature, amounts) = elements.unit, self.block.component_objects(Expression)
        self.spans = [
            (0, len(elements.mesh) - 1) if length_varies and not self.relative else (e, e)
            for e in elements.mesh.element_at(np.array(self._fractions(unit))).tolist()
        ]
        for k, (z, span) in enumerate(zip(self.positions, self.spans, strict=True)):
            fraction = z if self.relative else z * units.m / unit.length
            *found, temperature[k] = elements.at(fraction, *span)
            for j, amount in zip(unit.species, found, strict=False):
                amounts[k, j] = (abs(amount) + amount) / 2

    def is_valid(self, elements: Elements) -> bool:
        """Whether each position still lies in the elements that its expressions cover."""
        edges, fractions = elements.mesh.edges, self._fractions(elements.unit)
        name = self.block.name
        for z, fraction in zip(self.positions, fractions, strict=True):
            if not 0 <= fraction <= 1 + _SLACK:
                raise InputError(f"The positions of {name} hold {z:g}, outside the reactor.")
        return all(
            edges[low] - _SLACK <= fraction <= edges[high + 1] + _SLACK
            for fraction, (low, high) in zip(fractions, self.spans, strict=True)
        )

    def _fractions(self, unit: Unit) -> list[float]:
        return [z if self.relative else z / unit.length.value for z in self.positions]
