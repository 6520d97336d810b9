"""The points of a sweep, as a table with one column for each input."""

import math
from collections.abc import Iterable, Mapping
from itertools import islice
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from flowfly.errors import InputError
from flowfly.types import Indices

MOST_POINTS = 10_000_000


def read_points(over: Any) -> pd.DataFrame:
    """A DataFrame as it is, or the grid of a mapping's values, the last key varying fastest."""
    if isinstance(over, pd.DataFrame):
        _check_count(len(over))
        points = pd.DataFrame({k: _column(over.iloc[:, k]) for k in range(over.shape[1])})
        points.columns, points.index = over.columns, over.index
    elif isinstance(over, Mapping):
        sized = (v[: MOST_POINTS + 1] for v in over.values() if isinstance(v, range | list))
        _check_count(math.prod(map(len, sized)))  # before any time is spent on the values
        axes = {key: _column(values) for key, values in over.items()}
        _check_count(math.prod(map(len, axes.values())))
        points = pd.DataFrame(
            {
                key: grid.ravel()
                for key, grid in zip(axes, np.meshgrid(*axes.values(), indexing="ij"), strict=True)
            }
        )
    else:
        raise InputError(
            f"over must map inputs to their values, or be a DataFrame, not {type(over).__name__}."
        )
    if points.empty:
        raise InputError("over holds no point: give at least one input, with at least one value.")
    for key, is_twin in zip(points.columns, points.columns.duplicated(), strict=True):
        if is_twin or not isinstance(key, str) or key == "status":
            raise InputError(f"over has the key {key!r}, but needs each input's name, once.")
    return points


def codes(column: pd.Series) -> Indices:
    """Numbers that are equal where the values are."""
    return pd.factorize(column if is_number(column) else column.map(repr), sort=True)[0]


def is_number(column: pd.Series) -> bool:
    return column.dtype.kind in "fiu"


def in_order(points: pd.DataFrame) -> Indices:
    """The same order however the points came, with counts and choices changing most seldom."""
    columns = sorted((c for _, c in points.items()), key=lambda column: column.dtype.kind == "f")
    return np.lexsort([c.to_numpy() if is_number(c) else codes(c) for c in reversed(columns)])


def span(column: pd.Series) -> float:
    reals = column if is_number(column) else [x for x in column if isinstance(x, float)]
    numbers = np.asarray(reals, dtype=float)
    return float(np.ptp(numbers[np.isfinite(numbers)])) if np.isfinite(numbers).any() else 0.0


def _column(values: Any) -> Any:
    """An array of numbers if they all are, or else of the objects."""
    if isinstance(values, np.ndarray | pd.Series) and np.ndim(values) == 1:
        array = np.asarray(values)
        if array.dtype.kind in "fiu":
            return array.astype(float if array.dtype.kind == "f" else int, copy=False)
    is_one = isinstance(values, str | Mapping) or getattr(values, "ndim", 1) == 0
    values = [values] if is_one or not isinstance(values, Iterable) else values
    items = list(islice(values, MOST_POINTS + 1))
    kinds = set(map(type, items))
    if all(issubclass(kind, Real) and kind is not bool for kind in kinds):
        return np.array(items)
    return np.fromiter(
        (item.item() if isinstance(item, np.generic) else item for item in items), dtype=object
    )


def _check_count(count: int) -> None:
    if count > MOST_POINTS:
        raise InputError(f"over holds more points than the limit of {MOST_POINTS:,}.")
