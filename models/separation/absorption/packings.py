"""Sheet-metal structured packings and their correlations, in SI and without units.

The wetted area and the hold-up have the forms of Tsai (2010), and the film coefficients those of
Billet and Schultes (1993), all with the constants of Chinen et al. (2018). Velocities are
superficial. A function takes numbers or Pyomo expressions.
"""

import math
from collections.abc import Mapping
from typing import Annotated, NamedTuple

from pydantic import Field
from pyomo.environ import asinh, exp, sinh, sqrt

from flowfly.errors import InputError, suggestion
from flowfly.properties.entries import Entry, Positive
from flowfly.types import Numeric

GRAVITY = 9.80665  # m/s²
FOOT = 0.3048  # m
_FLUX, _DENSITY, _GRADIENT = 737.33812, 0.062427961, 817.22083  # lb/(h ft²), lb/ft³, in. H2O/ft


class PackingData(Entry):
    """The constants of a packing, as a user gives them."""

    specific_area: Positive
    void_fraction: Annotated[float, Field(gt=0, le=1)]
    packing_factor: Positive
    c_liquid: Positive = 0.5
    c_gas: Positive = 0.357
    area_factor: Positive = 1.0


PACKINGS = {
    name: PackingData(specific_area=area, void_fraction=void, packing_factor=factor)
    for name, area, void, factor in (
        ("mellapakplus_252y", 250, 0.97, 39),
        ("mellapak_125y", 125, 0.99, 33),
        ("mellapak_250y", 250, 0.98, 66),
        ("mellapak_500y", 500, 0.98, 112),
    )
}


def read_packing(given: str | Mapping | PackingData) -> PackingData:
    """A packing by its name, or from a dict of its constants."""
    if not isinstance(given, str):
        return PackingData.read(given, "packing")
    if given not in PACKINGS:
        raise InputError(f"There is no packing named {given!r:.60}. {suggestion(given, PACKINGS)}")
    return PACKINGS[given]


class Fluid(NamedTuple):
    """A phase as it flows through the packing."""

    velocity: Numeric
    density: Numeric
    kinematic_viscosity: Numeric


class Packing(NamedTuple):
    """The correlations of a packing, whose constants are numbers or variables."""

    specific_area: Numeric
    void_fraction: Numeric
    packing_factor: Numeric
    c_liquid: Numeric
    c_gas: Numeric
    area_factor: Numeric

    @property
    def hydraulic_diameter(self) -> Numeric:
        return 4 * self.void_fraction / self.specific_area

    def wetted_area(self, liquid: Fluid, surface_tension: Numeric) -> Numeric:
        """The interfacial area per volume of column."""
        per_perimeter = liquid.velocity * self.void_fraction / self.specific_area
        group = liquid.density * GRAVITY ** (1 / 3) * per_perimeter ** (4 / 3) / surface_tension
        return self.area_factor * 1.43914 * self.specific_area * group**0.12

    def holdup(self, liquid: Fluid) -> Numeric:
        """The liquid's fraction of the column's volume."""
        group = 3.185966 * liquid.velocity * liquid.kinematic_viscosity ** (1 / 3)
        return 11.4474 * group**0.6471

    def liquid_film(self, liquid: Fluid, holdup: Numeric, diffusivity: Numeric) -> Numeric:
        """The liquid's mass transfer coefficient, in m/s."""
        renewal = liquid.velocity / (holdup * self.hydraulic_diameter)
        return self.c_liquid * 12 ** (1 / 6) * sqrt(renewal * diffusivity)

    def gas_film(self, gas: Fluid, holdup: Numeric) -> Numeric:
        """The gas's transfer coefficient in m/s, over its diffusivity to the power of 2/3."""
        a, nu = self.specific_area, gas.kinematic_viscosity
        geometry = sqrt(a / (self.hydraulic_diameter * (self.void_fraction - holdup)))
        return self.c_gas * geometry * nu ** (1 / 3) * (gas.velocity / (a * nu)) ** 0.75

    @property
    def flooding_gradient(self) -> Numeric:
        """The pressure gradient at which flooding sets in (Kister and Gill, 1991)."""
        return 94 * (FOOT * self.packing_factor) ** 0.7

    def hydraulics(self, liquid: Fluid, gas: Fluid) -> tuple[Numeric, Numeric]:
        """The pressure gradient by Robbins (1991), and the gas velocity over that at flooding.

        In his units the gradient is x + c x⁴, where x goes with the square of the gas velocity.
        """
        factor = FOOT * self.packing_factor / 20
        centipoise = 1e3 * liquid.kinematic_viscosity * liquid.density
        load = liquid.velocity * (_FLUX * 62.4 / _DENSITY) * sqrt(factor) * centipoise**0.1
        gas_load_squared = gas.velocity**2 * gas.density * (_FLUX**2 * 0.075 / _DENSITY) * factor
        x = 7.4e-8 * gas_load_squared * exp(2.7e-5 * math.log(10) * load)
        c = 0.4 * (load / 20000) ** 0.1
        at_flooding = _quartic_root(1 / c, self.flooding_gradient / _GRADIENT / c)
        return _GRADIENT * (x + c * x**4), sqrt(x / at_flooding)


def enhancement_factor(hatta_squared: Numeric, depletion: Numeric) -> Numeric:
    """By an explicit model after Gaspar and Fosbøl (2015), for absorption and desorption.

    `depletion` is Σ ν² (D/D_j) c°/c_j over the other solutes of the film's reaction. Where it is
    zero the reaction is of pseudo-first order, and where it is large, instantaneous.
    """
    first_order = sqrt(1 + hatta_squared)
    return 1 + (first_order - 1) / (1 + first_order * depletion)


def _quartic_root(p: Numeric, q: Numeric) -> Numeric:
    """The positive root of x⁴ + p x = q, by Ferrari's method."""
    square = 4 * sqrt(q / 3) * sinh(asinh(p**2 / 16 * (3 / q) ** 1.5) / 3)
    return (sqrt(2 * p / sqrt(square) - square) - sqrt(square)) / 2
