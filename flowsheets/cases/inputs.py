"""How flowsheets declare their inputs, and how a wrong one is reported."""

import json
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self, get_args, get_origin

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator
from pydantic_core import core_schema

from flowfly.errors import InputError, suggestion
from flowfly.quantities import to_si

_LARGEST_FLOW = 1e12  # mol/s


@dataclass(frozen=True)
class In:
    """Annotates a float as a quantity in this SI unit, which may also be given as text."""

    unit: str
    difference: bool = False

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        def convert(given: Any) -> float:
            return to_si(given, self.unit, self.difference)

        return core_schema.no_info_before_validator_function(convert, handler(source))


Number = Annotated[float, In("")]
Temperature = Annotated[float, Field(ge=200, le=6000), In("K")]
TemperatureDifference = Annotated[float, In("K", difference=True)]
Pressure = Annotated[float, Field(ge=1e-9, le=1e12), In("Pa")]
Power = Annotated[float, In("W")]
Flow = Annotated[float, Field(ge=0, le=_LARGEST_FLOW), In("mol/s")]


class Section(BaseModel):
    """A table of inputs. The docstring below each field is its help."""

    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        for key in given if isinstance(given, Mapping) else ():
            if key not in cls.model_fields:
                raise ValueError(f"The key {key!r} is unknown. {suggestion(key, cls.model_fields)}")
        return given

    def plain(self) -> dict[str, Any]:
        """These inputs as new dicts and lists. A user's own objects stay as they are."""
        return {key: as_plain(content) for key, content in self}

    @classmethod
    def describe(cls, prefix: str = "") -> Iterator[dict[str, str]]:
        """The key, unit, default and meaning of each input, for help and for the docs."""
        for name, field in sorted(cls.model_fields.items(), key=lambda f: f[0] == "optimize"):
            parts = [*field.metadata, *annotation_parts(field.annotation)]
            inner = next((p for p in parts if isinstance(p, type) and issubclass(p, Section)), None)
            if inner is not None and name != "optimize":
                is_list = get_origin(field.annotation) is list
                yield from inner.describe(f"{prefix}{name}.{'N.' if is_list else ''}")
                continue
            default = "" if field.default is None else json.dumps(field.default, default=str)
            yield {
                "key": prefix + name,
                "unit": next((p.unit for p in parts if isinstance(p, In)), ""),
                "default": "required" if field.is_required() else default,
                "meaning": " ".join((field.description or "").split()),
            }

    @classmethod
    def read(cls, given: Mapping[str, Any]) -> Self:
        """These inputs, checked and in SI."""
        try:
            return cls.model_validate(given)
        except ValidationError as refusal:
            raise InputError(" ".join(map(_describe, refusal.errors()[:5]))) from None


class DeadState(Section):
    temperature: Temperature = Field(default=298.15, le=400)
    """Temperature of the surroundings, for exergy."""
    pressure: Pressure = 101325.0
    """Pressure of the surroundings, for exergy."""


class Optimization(Section):
    """What to optimise. A limit of `subject_to` may be left open with None or inf."""

    maximize: str | None = None
    minimize: str | None = None
    over: dict[str, tuple[Any, Any]] = Field(min_length=1)
    subject_to: dict[str, tuple[Any, Any]] = {}
    method: Literal["local", "global"] = "local"

    @model_validator(mode="before")
    @classmethod
    def _join_dotted_keys(cls, given: Any) -> Any:
        """TOML reads an unquoted `a.b = ...` as nested tables."""
        if not isinstance(given, Mapping):
            return given
        tables = {k: v for k, v in given.items() if isinstance(v, Mapping)}
        flat = {k: {dotted(p): v for p, v in leaves(t, lists=False)} for k, t in tables.items()}
        return dict(given) | flat

    @model_validator(mode="after")
    def _one_goal(self) -> Self:
        if (self.maximize is None) == (self.minimize is None):
            raise ValueError("Give exactly one of maximize and minimize.")
        return self


class FlowsheetInputs(Section):
    """What every flowsheet takes."""

    optimize: Optimization | None = None
    """A result to `maximize` or `minimize`, `over` inputs, `subject_to` limits on results."""

    def solve_options(self) -> dict[str, Any]:
        """The arguments for `solve` that these inputs ask for."""
        return {}

    def shape(self) -> Hashable:
        """What the model's structure takes from those inputs that have a variable in it."""
        return None


def leaves(tree: Any, path: tuple = (), lists: bool = True) -> Iterator[tuple[tuple, Any]]:
    """Each value in nested dicts and lists, with the keys that lead to it."""
    if isinstance(tree, Mapping) or (lists and isinstance(tree, list)):
        for key, branch in tree.items() if isinstance(tree, Mapping) else enumerate(tree):
            yield from leaves(branch, (*path, key), lists)
    else:
        yield path, tree


def dotted(path: tuple) -> str:
    return ".".join(map(str, path))


def flat(tree: Any, lists: bool = True) -> dict[str, Any]:
    """Those values by their dotted keys."""
    return {dotted(path): leaf for path, leaf in leaves(tree, lists=lists)}


def as_plain(tree: Any) -> Any:
    if isinstance(tree, Section | dict):
        return {key: as_plain(branch) for key, branch in dict(tree).items()}
    return [as_plain(branch) for branch in tree] if isinstance(tree, list) else tree


def annotation_parts(annotation: Any) -> Iterator[Any]:
    """A type, and all the types and annotations within it."""
    yield annotation
    for argument in get_args(annotation):
        yield from annotation_parts(argument)


def _describe(error: Any) -> str:
    key, message = dotted(error["loc"]), error["msg"].removeprefix("Value error, ")
    if error["type"] == "missing":
        return f"{key} is required."
    if message.endswith((".", "?")):  # a whole sentence of our own
        return f"In {key}: {message}" if key else message
    shown = repr(error["input"])
    shown = shown if len(shown) <= 60 else f"{shown[:57]}..."
    if error["type"] == "value_error":
        return f"{key} is {shown}, but {message}."
    message = message.split(" or instance of")[0]
    return f"{key} is {shown}, but {message[0].lower()}{message[1:]}.".replace("but input ", "but ")
