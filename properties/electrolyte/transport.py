"""The viscosity, surface tension, diffusivities and film kinetics of a liquid, in SI."""

from functools import cached_property

from pyomo.environ import exp, prod, units

from flowfly.properties.constants import STANDARD_TEMPERATURE as T0
from flowfly.properties.electrolyte.mixture import Mixture
from flowfly.properties.electrolyte.solvent import Solvent
from flowfly.properties.entries import with_units
from flowfly.properties.reactions import ln_constant
from flowfly.types import Expr, Numeric

VISCOSITY, TENSION, DIFFUSIVITY = units.Pa * units.s, units.N / units.m, units.m**2 / units.s
WATER_TENSION = [0.0724, -1.8e-4]  # within 2 % of IAPWS from 273 to 443 K
_STOKES_EINSTEIN = 0.8  # the exponent of Versteeg and van Swaaij (1988)


def water_viscosity(kelvin: Numeric) -> Numeric:
    """Vogel's equation, within 2.5 % of IAPWS from 273 to 443 K."""
    return 2.414e-5 * exp(570.58 / (kelvin - 140))


def diffusing_gases(solvent: Solvent) -> list[str]:
    """The dissolved gases that have a diffusivity."""
    given = solvent.diffusivity
    return solvent.dissolved_gases if callable(given) else list(given or ())


class Transport:
    """The transport properties of one state block, as expressions without units."""

    def __init__(self, mixture: Mixture) -> None:
        self._mixture, self._solvent, self._state = mixture, mixture.solvent, mixture.state

    @cached_property
    def viscosity(self) -> Expr:
        given = self._solvent.viscosity
        if callable(given):
            return _in_si(given(self._state), VISCOSITY)
        return self._water_viscosity * self.relative_viscosity

    @cached_property
    def surface_tension(self) -> Expr:
        given = self._solvent.surface_tension or WATER_TENSION
        if callable(given):
            return _in_si(given(self._state), TENSION)
        return given[0] + sum(given[1:]) * (self._mixture.kelvin - T0)

    def diffusivity(self, gas: str) -> Expr:
        given = self._solvent.diffusivity
        if callable(given):
            return _in_si(given(self._state, gas), DIFFUSIVITY)
        in_water = exp(ln_constant(given[gas].ln_k, self._mixture.kelvin, self._state))
        return in_water / self.relative_viscosity**_STOKES_EINSTEIN

    def diffusivity_ratio(self, gas: str, solute: str) -> Expr:
        """The diffusivity of a dissolved gas, over that of another solute."""
        given = self._solvent.diffusivity
        if callable(given):
            return self.diffusivity(gas) / self.diffusivity(solute)
        return 1 / given[gas].others

    def film_rate_constant(self, gas: str) -> Expr:
        """The pseudo-first-order constant with which a gas reacts in the film, in 1/s."""
        terms, mixture = self._solvent.film[gas].terms, self._mixture
        if callable(terms):
            return _in_si(terms(self._state), 1 / units.s)
        return sum(
            exp(ln_constant(term.ln_k, mixture.kelvin, self._state))
            * prod(mixture.positive_molarity(j) ** order for j, order in term.orders.items())
            for term in terms
        )

    @cached_property
    def _water_viscosity(self) -> Expr:
        return water_viscosity(self._mixture.kelvin)

    @cached_property
    def relative_viscosity(self) -> Expr:
        given = self._solvent.viscosity
        if callable(given):
            return self.viscosity / self._water_viscosity
        fractions, u = self._mixture.mass_fractions, T0 / self._mixture.kelvin - 1
        terms = (
            fractions[k] * sum(c * term for c, term in zip(row, (1, u, fractions[k]), strict=False))
            for k, row in (given or {}).items()
        )
        return exp(sum(terms))


def _in_si(given: Expr, unit: Expr) -> Expr:
    return with_units(given, unit) / unit
