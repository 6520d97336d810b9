"""Intercoolers, which bring all the liquid of a packed column to a temperature between two beds."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from flowfly.models.unit import OptionError
from flowfly.properties.entries import Entry, Positive
from flowfly.solver.limits import Limit
from flowfly.types import Expr, Tree

MOST_INTERCOOLERS = 10
_THINNEST = 1e-9  # bed, as a fraction of the height


class Intercooler(Entry):
    """Its height above the gas inlet (m), and the temperature at which the liquid returns (K)."""

    z: float
    temperature: Positive


def read_intercoolers(given: Sequence[Tree]) -> list[Intercooler]:
    if len(given) > MOST_INTERCOOLERS:
        raise OptionError(f"A column can have at most {MOST_INTERCOOLERS} intercoolers.")
    return [Intercooler.read(entry, f"intercoolers.{k}") for k, entry in enumerate(given)]


def in_order(heights: Sequence[float]) -> tuple[int, ...]:
    """The indices of intercoolers at these heights, from the gas inlet."""
    return tuple(sorted(range(len(heights)), key=heights.__getitem__))


def position_limits(title: str, ordered: Sequence[Expr], height: Expr) -> Iterator[Limit]:
    """There must be some packing below, between and above intercoolers at these heights."""
    words = (
        f"{title} must each have a z of its own, above 0 and below the height of the packing, and "
        "must keep their order."
    )
    for below, above in pairwise([0, *ordered, height]) if ordered else ():
        yield Limit(_THINNEST * height, above - below, lambda *_: words)
