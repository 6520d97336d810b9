"""How flowsheets declare their inputs, and how a wrong one is reported."""

import json
from collections.abc import Collection, Hashable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal, Self, get_args, get_origin

from pydantic import ConfigDict, Field, GetCoreSchemaHandler, model_validator
from pydantic.fields import FieldInfo
from pydantic_core import CoreSchema, core_schema

from flowfly.properties.entries import Entry
from flowfly.quantities import is_difference, to_si
from flowfly.types import Tree

_MAX_FLOW = 1e12  # mol/s


@dataclass(frozen=True)
class In:
    """Annotates a float as a quantity in this SI unit, which may also be given as text.

    The `name` is that of its field. A name such as `pressure_drop` also marks a difference.
    """

    unit: str
    difference: bool = False
    name: str = ""

    def convert(self, given: object) -> float:
        """The number in SI. Raises a ValueError."""
        is_drop = self.unit == "Pa" and bool(is_difference(self.name))
        return to_si(given, self.unit, self.difference or is_drop, self.name)

    def __get_pydantic_core_schema__(
        self, source: type, handler: GetCoreSchemaHandler
    ) -> CoreSchema:
        named = replace(self, name=handler.field_name or "")
        return core_schema.no_info_before_validator_function(named.convert, handler(source))


Number = Annotated[float, In("")]
Temperature = Annotated[float, Field(ge=200, le=6000), In("K")]
TemperatureDifference = Annotated[float, In("K", difference=True)]
Pressure = Annotated[float, Field(ge=1e-9, le=1e12), In("Pa")]
Power = Annotated[float, In("W")]
Flow = Annotated[float, Field(ge=0, le=_MAX_FLOW), In("mol/s")]


class Section(Entry):
    """A table of inputs. The docstring below each field is its help."""

    model_config = ConfigDict(use_attribute_docstrings=True)

    @classmethod
    def defaults_for(cls, given: Mapping) -> Tree:
        """The defaults that depend on other inputs. They come before those of the fields."""
        return {}

    @model_validator(mode="before")
    @classmethod
    def _with_defaults(cls, given: object) -> object:
        if not isinstance(given, Mapping) or not (defaults := cls.defaults_for(given)):
            return given
        return {**given, **{key: x for key, x in defaults.items() if given.get(key) is None}}

    def exactly(self, count: int, *keys: str) -> list[str]:
        """Those of the keys that are given, if they are as many as they must be."""
        given = [key for key in keys if getattr(self, key) is not None]
        if len(given) != count:
            wanted = f"{('one', 'two')[count - 1]} of {', '.join(keys[:-1])} and {keys[-1]}"
            raise ValueError(f"Give exactly {wanted}, not {' and '.join(given) or 'none'}.")
        return given

    def plain(self) -> Tree:
        """These inputs as new dicts and lists. A user's own objects stay as they are."""
        return as_plain(self)

    @classmethod
    def describe(cls, prefix: str = "") -> Iterator[dict[str, str]]:
        """The key, unit, default and meaning of each input, for help and for the docs."""
        for name, field in sorted(cls.model_fields.items(), key=lambda f: f[0] == "optimize"):
            inner, quantity, _ = field_types(field)
            if inner is not None and name != "optimize":
                is_list = get_origin(field.annotation) is list
                yield from inner.describe(f"{prefix}{name}.{'N.' if is_list else ''}")
                continue
            default = "" if field.default is None else json.dumps(field.default, default=str)
            yield {
                "key": prefix + name,
                "unit": quantity.unit if quantity else "",
                "default": "required" if field.is_required() else default,
                "meaning": " ".join((field.description or "").split()),
            }


class DeadState(Section):
    """The surroundings, to which exergy is referred."""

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
    def _join_dotted_keys(cls, given: object) -> object:
        """TOML reads an unquoted `a.b = ...` as nested tables."""
        if not isinstance(given, Mapping):
            return given
        return {k: flat(v, lists=False) if isinstance(v, Mapping) else v for k, v in given.items()}

    @model_validator(mode="after")
    def _has_one_objective(self) -> Self:
        self.exactly(1, "maximize", "minimize")
        return self

    @property
    def objective(self) -> str:
        """The dotted key of the result or input to optimise."""
        return self.maximize or self.minimize or ""


class FlowsheetInputs(Section):
    """Base class of each flowsheet's `Inputs`."""

    optimize: Optimization | None = None
    """A result to `maximize` or `minimize`, `over` inputs, `subject_to` limits on results."""

    @property
    def varied(self) -> Collection[str]:
        """The keys of the inputs that an optimisation varies."""
        return self.optimize.over if self.optimize else ()

    def solve_options(self) -> Tree:
        """The arguments for `solve` that these inputs ask for."""
        return {}

    def shape(self) -> Hashable:
        """A value that differs wherever these inputs need a model of another structure.

        A sweep reuses one model for points that differ only in the inputs of `m.inputs`. Override
        this if such an input also decides the structure, as a dispersion coefficient of zero does.
        """
        return None


def leaves(tree: Any, path: tuple = (), lists: bool = True) -> Iterator[tuple[tuple, Any]]:
    """Each value in nested dicts and lists, with the keys that lead to it."""
    if isinstance(tree, Mapping) or (lists and isinstance(tree, list)):
        for key, branch in tree.items() if isinstance(tree, Mapping) else enumerate(tree):
            yield from leaves(branch, (*path, key), lists)
    else:
        yield path, tree


def dotted(path: tuple) -> str:
    """The key of a path: `feeds.0.temperature` for ("feeds", 0, "temperature")."""
    return ".".join(map(str, path))


def flat(tree: Any, lists: bool = True) -> Tree:
    """Each value in nested dicts and lists, by its dotted key."""
    return {dotted(path): leaf for path, leaf in leaves(tree, lists=lists)}


def as_plain(tree: Any) -> Any:
    """A copy of nested inputs, with each section as a dict."""
    if isinstance(tree, Section | dict):
        return {key: as_plain(branch) for key, branch in dict(tree).items()}
    return [as_plain(branch) for branch in tree] if isinstance(tree, list) else tree


def field_types(field: FieldInfo) -> tuple[type[Section] | None, In | None, list[object]]:
    """The section and the quantity that a field holds, if any, and all the types within it."""
    types = [*field.metadata, *_nested_types(field.annotation)]
    section = next((t for t in types if isinstance(t, type) and issubclass(t, Section)), None)
    return section, next((t for t in types if isinstance(t, In)), None), types


def _nested_types(annotation: object) -> Iterator[object]:
    """A type, and all the types and annotations within it."""
    yield annotation
    for argument in get_args(annotation):
        yield from _nested_types(argument)
