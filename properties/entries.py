"""Validation of the dicts and numbers that users give."""

import math
from collections.abc import Collection, Iterable, Mapping
from numbers import Real
from typing import Annotated, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, WrapValidator, model_validator
from pydantic_core import ErrorDetails

from flowfly.errors import InputError, suggestion
from flowfly.files import check_depth
from flowfly.types import Expr

OrCallable = WrapValidator(lambda given, check: given if callable(given) else check(given))
Positive = Annotated[float, Field(gt=0)]
NotNegative = Annotated[float, Field(ge=0)]


class Entry(BaseModel):
    """A dict of known keys, which is validated once and then cannot be changed."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: object) -> Expr:
        for key in given if isinstance(given, Mapping) else ():
            if key not in cls.model_fields:
                raise InputError(f"The key {key!r} is unknown. {suggestion(key, cls.model_fields)}")
        return given

    @classmethod
    def read(cls, given: object, title: str = "") -> Self:
        """This entry, checked. The `title` names it in a refusal."""
        check_depth(given, title or "An input")
        try:
            return cls.model_validate(given)
        except ValidationError as refusal:
            faults = (_describe(title, fault) for fault in refusal.errors()[:5])
            raise InputError(" ".join(faults)) from None


def check_names(
    key: str, names: Iterable[str], known: Collection[str], kind: str = "species"
) -> None:
    """Refuse a name that is not known, and suggest the nearest ones."""
    for name in names:
        if name not in known:
            raise InputError(f"{key} names {name!r}, which is no {kind}. {suggestion(name, known)}")


def with_units(given: Expr, unit: Expr) -> Expr:
    """What a user's callable returns: a plain number is SI, and an expression has its own units."""
    return given * unit if isinstance(given, int | float) else given


def read_number(key: str, given: object, above: float = -math.inf, or_equal: bool = False) -> float:
    """A finite number that is above a lower bound, or else an InputError that names the key."""
    if isinstance(given, bool) or not isinstance(given, Real) or not math.isfinite(given):
        raise InputError(f"{key} is {given!r}, but must be a finite number.")
    number = float(given)
    if number < above or (number == above and not or_equal):
        raise InputError(
            f"{key} is {number:g}, but must be {'at least' if or_equal else 'above'} {above:g}."
        )
    return number


def _describe(title: str, fault: ErrorDetails) -> str:
    """One of pydantic's errors, as a sentence that names the key."""
    key = ".".join(map(str, [title, *fault["loc"]])).strip(".")
    message = fault["msg"].removeprefix("Value error, ")
    if fault["type"] == "missing":
        return f"{key} is required."
    if fault["type"] == "too_long":
        return f"{key} has more entries than the limit of {fault['ctx']['max_length']:,}."
    if message.endswith((".", "?")):  # one of flowfly's own sentences
        return f"In {key}: {message}" if key else message
    shown = repr(fault["input"])
    shown = shown if len(shown) <= 60 else f"{shown[:57]}..."
    if fault["type"] != "value_error":
        message = message.removeprefix("Input ").split(" or instance of")[0]
        message = (message[0].lower() + message[1:]).replace("a valid boolean", "true or false")
    return f"{key} is {shown}, but {message}."
