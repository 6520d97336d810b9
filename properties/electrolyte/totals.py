"""What a set of reactions conserves, found by row reduction on primary species."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

Row = Mapping[str, float]


def reduce_rows(rows: Iterable[Row], order: Sequence[str]) -> dict[str, dict[str, Fraction]]:
    """The reduced echelon form, each row under its pivot. Pivots are taken in this order."""
    exact = ({j: Fraction(x).limit_denominator(10**6) for j, x in row.items()} for row in rows)
    pending = [{j: row.get(j, Fraction(0)) for j in order} for row in exact]
    done: dict[str, dict[str, Fraction]] = {}
    for pivot in order:
        k = next((k for k, row in enumerate(pending) if row[pivot]), None)
        if k is not None:
            chosen = pending.pop(k)
            chosen = {j: x / chosen[pivot] for j, x in chosen.items()}
            for row in [*pending, *done.values()]:
                if factor := row[pivot]:
                    row.update({j: row[j] - factor * x for j, x in chosen.items() if x})
            done[pivot] = chosen
    return done


def null_space(rows: Iterable[Row], preferred: Sequence[str]) -> dict[str, dict[str, float]]:
    """The weights that every row annuls: one set for each name that is left free."""
    reduced = reduce_rows(rows, preferred[::-1])
    return {
        k: {k: 1.0} | {j: -float(row[k]) for j, row in reduced.items() if row[k]}
        for k in preferred
        if k not in reduced
    }


def weighted(weights: Row, amounts: Any) -> Any:
    """The sum of weight times amount, over the names that `amounts` has."""
    terms = (amounts[j] if w == 1 else w * amounts[j] for j, w in weights.items() if j in amounts)
    return sum(terms)


@dataclass(frozen=True)
class Totals:
    """The conserved totals b = A n, each named after its primary species.

    The liquid is neutral, so the total of one reacting ion follows from the others and is left
    out: that is `balancing_ion`, which is H+ where there is one.
    """

    rows: dict[str, dict[str, float]]
    balancing_ion: str | None

    @classmethod
    def of(cls, reactions: Sequence[Row], charges: Row, orders: list[list[str]]) -> "Totals":
        """Of these orders of preference, the first in which fewest totals can be negative."""
        choices = []
        for order in orders:
            rows = null_space(reactions, order)
            ions = [k for k, row in rows.items() if charges[k] and len(row) > 1]
            for ion in ions or [None]:  # type: ignore[list-item]
                choices.append(cls({k: row for k, row in rows.items() if k != ion}, ion))
        return min(choices, key=lambda c: sum(not c.counts(k) for k in list(c.rows)[1:]))

    def counts(self, total: str) -> bool:
        """Whether this total counts whole pieces of its species, as that of an element does."""
        return all(weight >= 1 and weight.is_integer() for weight in self.rows[total].values())

    def of_amounts(self, amounts: Any) -> dict[str, Any]:
        return {k: weighted(row, amounts) for k, row in self.rows.items()}

    def unchanged_by(self, species: Iterable[str]) -> dict[str, dict[str, float]]:
        """The combinations of totals that gaining or losing these species cannot change."""
        columns = [{k: row.get(j, 0) for k, row in self.rows.items()} for j in species]
        return null_space(columns, list(self.rows)[::-1])
