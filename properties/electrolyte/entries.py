"""The entries of a solvent's definition. Each correlation is data, or a Python callable."""

from collections.abc import Callable
from typing import Literal, Self

from pydantic import Field, model_validator

from flowfly.errors import InputError
from flowfly.properties.entries import Entry, NotNegative, Positive
from flowfly.properties.reactions import Basis, LnK, Stoichiometry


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
    """The constants of the extended Debye-Hückel equation."""

    A: NotNegative = 0.0
    ba: NotNegative = 0.0
    ionic_strength_max: Positive = 1.0  # mol/kg, above which a warning is given


class Gas(Entry):
    """A gas that the solvent defines by its own Shomate coefficients."""

    molar_mass: Positive
    shomate: list[float] = Field(min_length=1, max_length=5)


class Loading(Entry):
    """The loading, as a ratio of two weighted sums of moles."""

    numerator: Stoichiometry
    denominator: Stoichiometry
