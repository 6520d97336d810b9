"""The length and cross-section of a tubular reactor or packed column."""

from dataclasses import dataclass

import numpy as np
from pyomo.common.config import ConfigDict
from pyomo.environ import Var, units

from flowfly.models.unit import OptionError
from flowfly.solver.declare import option
from flowfly.types import Array, Unit

_MOST_KNOTS = 200


@dataclass(frozen=True)
class Taper:
    """The cross-section divided by that at the inlet, which is linear between the knots."""

    knots: Array
    ratios: Array

    def __call__(self, positions: Array) -> Array:
        return np.interp(positions, self.knots, self.ratios)


def declare_area(config: ConfigDict) -> None:
    description = (
        "A cross-section in m² at which to fix the variable `area`, or a table [[z, area], ...] "
        "that is linear between its rows and also fixes the length."
    )
    option(config, "area", description)


def add_geometry(unit: Unit, length: str = "length", initial_area: float = 1.0) -> Taper:
    """Add the variables `area` and `length`, and fix them as far as the option `area` does."""
    unit.add_component(length, Var(initialize=1.0, bounds=(0, None), units=units.m))
    unit.area = Var(initialize=initial_area, bounds=(0, None), units=units.m**2, doc="At z = 0")
    *numbers, taper = read_area(unit.name, unit.config.area)
    for variable, number in zip((unit.component(length), unit.area), numbers, strict=True):
        if number is not None:
            variable.fix(number)
    return taper


def read_area(name: str, given: object) -> tuple[float | None, float | None, Taper]:
    """The length and the inlet's area, where the option gives them, and the taper."""
    table = as_numbers(given)
    if given is None or (table.ndim == 0 and table > 0):
        return None, None if given is None else float(table), Taper(np.arange(2.0), np.ones(2))
    if table.ndim == 2 and table.shape[1] == 2 and 2 <= len(table) <= _MOST_KNOTS:
        z, area = table.T
        if z[0] == 0 and (np.diff(z) > 0).all() and (area > 0).all():
            return float(z[-1]), float(area[0]), Taper(z / z[-1], area / area[0])
    raise OptionError(
        f"The area of {name} must be a positive number, or 2 to {_MOST_KNOTS} pairs [z, area] "
        "with z rising from 0 and every area positive."
    )


def as_numbers(given: object) -> Array:
    """An option as an array, or NaN unless it consists of finite numbers."""
    try:
        numbers = np.array(given, dtype=float)
    except (TypeError, ValueError):
        return np.array(np.nan)
    return numbers if np.isfinite(numbers).all() else np.array(np.nan)
