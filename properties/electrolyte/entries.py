"""The entries of a solvent's definition. Each correlation is data, or a Python callable."""

from collections.abc import Callable, Mapping
from typing import Annotated, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    FiniteFloat,
    TypeAdapter,
    WrapValidator,
    model_validator,
)

from flowfly.errors import InputError
from flowfly.properties.entries import Entry, NotNegative, OrCallable, Positive
from flowfly.properties.reactions import Basis, LnK, ReactionBase, Stoichiometry
from flowfly.properties.stoichiometry import weighted
from flowfly.types import Numeric

_OrNumber = BeforeValidator(lambda given: [given] if isinstance(given, int | float) else given)
Linear = Annotated[list[float], Field(min_length=1, max_length=2), _OrNumber]
Coefficients = Annotated[list[FiniteFloat], Field(min_length=1, max_length=3), _OrNumber]


class Solute(Entry):
    """A true species of the liquid, the solvent species included."""

    molar_mass: Positive
    charge: int = Field(default=0, ge=-20, le=20)
    ba: NotNegative | None = None
    b: float = 0.0
    cp_mol: float | None = None
    ln_gamma: Callable | None = None


class Volatility(Entry):
    """The vapour pressure of a species, p* = k γ C, by Henry's or Raoult's law."""

    law: Literal["henry", "raoult"]
    ln_k: LnK
    basis: Basis | None = None

    @model_validator(mode="after")
    def _raoult_is_in_mole_fractions(self) -> Self:
        if self.law == "raoult" and self.basis not in (None, "mole_frac"):
            raise InputError(f"The basis is {self.basis!r}, but raoult's law takes mole_frac.")
        return self

    @property
    def concentration(self) -> Basis:
        return self.basis or ("mole_frac" if self.law == "raoult" else "molality")


class Activity(Entry):
    """The constants of the extended Debye-Hückel equation, or else the β (kg/mol) of `pairs`."""

    A: NotNegative = 0.0
    ba: NotNegative = 0.0
    pairs: list[tuple[str, str, float]] | None = Field(default=None, max_length=2000)
    ionic_strength_max: Positive = 1.0  # mol/kg, above which a warning is given
    mass_frac_max: dict[str, Positive] = Field(default={})  # likewise, by conserved total


class Gas(Entry):
    """A gas that the solvent defines by its own Shomate coefficients.

    One that the species table lacks may state its formula, and its enthalpy of formation and
    entropy at 298.15 K. They give it an exergy.
    """

    molar_mass: Positive
    shomate: list[float] = Field(min_length=1, max_length=5)
    formula: str | None = None
    enth_mol_form: float = 0.0
    entr_mol: float = 0.0


class Loading(Entry):
    """The loading, as a ratio of two weighted sums of moles."""

    numerator: Stoichiometry
    denominator: Stoichiometry

    def co2_to_reach(self, loading: Numeric, moles: Mapping[str, Numeric]) -> Numeric:
        """The CO2 that brings these moles of true species to a loading."""
        lacking = loading * weighted(self.denominator, moles) - weighted(self.numerator, moles)
        return lacking / self.numerator["CO2"]


class DensityTable(Entry):
    """d0 + d1 (T − T0) + d2 (T − T0)² + Σ a x, with x the mass fraction of a total."""

    water: Coefficients
    totals: dict[str, float] = Field(default={})


def _read_density(given: object, _: Callable) -> object:
    """As a table or else as a list, so that a refusal speaks of only one."""
    is_table = isinstance(given, Mapping | DensityTable)
    return TypeAdapter(DensityTable if is_table else Coefficients).validate_python(given)


Density = Annotated[list[float] | DensityTable, WrapValidator(_read_density), OrCallable]


class Diffusivity(Entry):
    """Of a dissolved gas: D = k (μ_water/μ)^0.8. The other solutes have `others` times that."""

    ln_k: LnK
    others: Positive = 0.5


class FilmTerm(Entry):
    """A term k Π molarity^order of a pseudo-first-order rate constant, in 1/s."""

    ln_k: LnK
    orders: dict[str, NotNegative] = Field(default={})


class Film(ReactionBase):
    """The overall reaction of a gas in the liquid film, and its pseudo-first-order constant."""

    terms: Annotated[list[FilmTerm], Field(max_length=20), OrCallable]
