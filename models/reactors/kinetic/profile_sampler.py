"""A tube's profile at chosen positions, as Expressions that outlive its mesh."""

from dataclasses import dataclass, field
from typing import Any

from pyomo.environ import Expression, units

from flowfly.errors import InputError
from flowfly.models.axial.radau import edges_of
from flowfly.models.reactors.kinetic.elements import Elements

_SLACK = 1e-9  # share of the length


@dataclass
class ProfileSampler:
    block: Any  # holds the temperatures, and then the amounts
    positions: list[float]
    relative: bool  # whether they are shares of the length, rather than metres
    spans: list[tuple[int, int]] = field(default_factory=list)  # the elements that each is valid in

    def aim(self, elements: Elements, length_varies: bool) -> None:
        """Write the expressions. If the length varies, a position may come to lie anywhere."""
        tube, (temperature, amounts) = elements.unit, self.block.component_objects(Expression)
        self.spans = [
            (0, elements.widths.size - 1) if length_varies and not self.relative else (e, e)
            for e in map(elements.element_at, self._shares(tube))
        ]
        for k, (z, span) in enumerate(zip(self.positions, self.spans, strict=True)):
            share = z if self.relative else z * units.m / tube.length
            *found, temperature[k] = elements.at(share, *span)
            for j, amount in zip(tube.species, found, strict=True):
                amounts[k, j] = (abs(amount) + amount) / 2

    def is_aimed(self, elements: Elements) -> bool:
        edges, shares = edges_of(elements.widths), self._shares(elements.unit)
        for z, share in zip(self.positions, shares, strict=True):
            if not 0 <= share <= 1 + _SLACK:
                raise InputError(
                    f"The positions of {self.block.name} hold {z:g}, outside the tube."
                )
        return all(
            edges[low] - _SLACK <= share <= edges[high + 1] + _SLACK
            for share, (low, high) in zip(shares, self.spans, strict=True)
        )

    def _shares(self, tube: Any) -> list[float]:
        return [z if self.relative else z / tube.length.value for z in self.positions]
