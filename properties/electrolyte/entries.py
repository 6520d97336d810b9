"""The entries of a solvent's definition. Each correlation is data, or a Python callable."""

from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    ValidationError,
    WrapValidator,
    model_validator,
)

from flowfly.errors import InputError, suggestion

Basis = Literal["molality", "mole_frac", "molarity", "mass_frac", "none"]
OrCallable = WrapValidator(lambda given, check: given if callable(given) else check(given))
Positive = Annotated[float, Field(gt=0)]
NotNegative = Annotated[float, Field(ge=0)]
LnK = Annotated[list[float], Field(min_length=1, max_length=6), OrCallable]
Stoichiometry = Annotated[
    dict[str, Annotated[float, Field(ge=-1e3, le=1e3)]],
    AfterValidator(lambda given: {name: nu for name, nu in given.items() if nu}),
    Field(min_length=1),
]


class Entry(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        check_names(given if isinstance(given, Mapping) else (), cls.model_fields, "The key")
        return given

    @classmethod
    def read(cls, given: Any, title: str) -> Self:
        """This entry, checked. The `title` names it in a refusal."""
        try:
            return cls.model_validate(given)
        except ValidationError as refusal:
            faults = (_describe(title, fault) for fault in refusal.errors()[:5])
            raise InputError(" ".join(faults)) from None


class Solute(Entry):
    """A true species of the liquid, the solvent species included."""

    molar_mass: Positive
    charge: int = Field(default=0, ge=-20, le=20)
    ba: NotNegative | None = None
    b: float = 0.0
    cp_mol: float | None = None
    ln_gamma: Callable | None = None


class Reaction(Entry):
    stoichiometry: Stoichiometry
    ln_k: LnK
    basis: dict[str, Basis] = {}


class RateReaction(Entry):
    stoichiometry: Stoichiometry
    ln_k_forward: LnK | None = None
    orders: dict[str, NotNegative] = {}
    rate: Callable | None = None
    ln_k: LnK | None = None
    basis: dict[str, Basis] = {}
    heat_of_reaction: float | None = None

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if (self.ln_k_forward is None) == (self.rate is None):
            raise InputError("Give exactly one of ln_k_forward and rate.")
        if (self.ln_k is None) == (self.heat_of_reaction is None):
            raise InputError("Give exactly one of ln_k and heat_of_reaction, to fix the enthalpy.")
        return self


class Volatility(Entry):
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
    A: NotNegative = 0.0
    ba: NotNegative = 0.0
    ionic_strength_max: Positive = 1.0  # mol/kg, above which a warning is given


class Gas(Entry):
    molar_mass: Positive
    shomate: list[float] = Field(min_length=1, max_length=5)


class Loading(Entry):
    numerator: Stoichiometry
    denominator: Stoichiometry


def check_names(names: Any, known: Any, what: str) -> None:
    for name in names:
        if name not in known:
            raise InputError(f"{what} {name!r} is unknown. {suggestion(name, known)}")


def _describe(title: str, fault: Any) -> str:
    key = ".".join(map(str, [title, *fault["loc"]])).strip(".")
    if fault["type"] == "missing":
        return f"{key} is required."
    if fault["type"] == "value_error":
        return f"In {key}: " * bool(key) + fault["msg"].removeprefix("Value error, ")
    rule = fault["msg"].removeprefix("Input ").split(" or instance of")[0]
    return f"{key} is {fault['input']!r:.60}, but {rule[0].lower()}{rule[1:]}."
