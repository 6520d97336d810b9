"""The totals that a set of reactions conserves, each in terms of a primary species."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from flowfly.properties.stoichiometry import Weights, null_space, weighted
from flowfly.types import Numeric


@dataclass(frozen=True)
class Totals:
    """The conserved totals b = A n, each named after its primary species.

    The liquid is neutral, so the total of one reacting ion follows from the others and is left
    out: that is `balancing_ion`, which is H+ where there is one.
    """

    rows: dict[str, dict[str, float]]
    balancing_ion: str | None

    @classmethod
    def of(
        cls, reactions: Sequence[Weights], charges: Weights, orders: list[list[str]]
    ) -> "Totals":
        """Of these orders of preference, the first in which fewest totals can be negative."""
        choices = []
        for order in orders:
            rows = null_space(reactions, order)
            ions = [k for k, row in rows.items() if charges[k] and len(row) > 1]
            for ion in ions or [None]:  # type: ignore[list-item]
                choices.append(cls({k: row for k, row in rows.items() if k != ion}, ion))
        return min(
            choices, key=lambda c: sum(not c.is_like_an_element(k) for k in list(c.rows)[1:])
        )

    def is_like_an_element(self, total: str) -> bool:
        """Whether each species holds a whole, positive number of this total, as of an element."""
        return all(weight >= 1 and weight.is_integer() for weight in self.rows[total].values())

    def of_amounts(self, amounts: Mapping[str, Numeric]) -> dict[str, Numeric]:
        """The totals in these amounts of the true species."""
        return {k: weighted(row, amounts) for k, row in self.rows.items()}

    def unchanged_by(self, species: Iterable[str]) -> dict[str, dict[str, float]]:
        """The combinations of totals that gaining or losing these species cannot change."""
        columns = [{k: row.get(j, 0) for k, row in self.rows.items()} for j in species]
        return null_space(columns, list(self.rows)[::-1])
