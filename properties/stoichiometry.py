"""Linear algebra on stoichiometric coefficients, which are held in dicts by species."""

from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction

from flowfly.types import Numeric, Weights

CONSERVED = 1e-6  # relative tolerance of a balance of mass, charge or atoms


def reduce_rows(rows: Iterable[Weights], order: Sequence[str]) -> dict[str, dict[str, Fraction]]:
    """The reduced row echelon form, each row under its pivot. Pivots are taken in this order.

    It is in exact fractions, so that a total has whole-number weights. SciPy's null space is
    orthonormal, and so mixes all the species.
    """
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


def null_space(rows: Iterable[Weights], preferred: Sequence[str]) -> dict[str, dict[str, float]]:
    """A basis of the null space, with one vector for each name that is not a pivot."""
    reduced = reduce_rows(rows, preferred[::-1])
    return {
        k: {k: 1.0} | {j: -float(row[k]) for j, row in reduced.items() if row[k]}
        for k in preferred
        if k not in reduced
    }


def weighted(weights: Weights, amounts: Mapping[str, Numeric]) -> Numeric:
    """The sum of weight times amount, over the names that `amounts` has."""
    terms = (amounts[j] if w == 1 else w * amounts[j] for j, w in weights.items() if j in amounts)
    return sum(terms)


def is_balanced(terms: Sequence[float], tolerance: float = CONSERVED) -> bool:
    """Whether the terms add up to zero, within this fraction of the largest."""
    return abs(sum(terms)) <= tolerance * max(map(abs, terms), default=0)


def sides(weights: Weights) -> list[dict[str, float]]:
    """The positive weights and the negative ones, both as positive numbers."""
    return [{j: sign * w for j, w in weights.items() if sign * w > 0} for sign in (1, -1)]


def nonzero(weights: Weights) -> dict[str, float]:
    return {j: w for j, w in weights.items() if w}
