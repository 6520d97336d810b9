"""Quantities as users write them: a number in SI, or text such as "25 bar"."""

import math
import re
from functools import cache
from numbers import Real
from typing import TYPE_CHECKING

from pint.facets.plain import PlainQuantity
from pyomo.core.expr import Expr_ifExpression, SumExpression, UnaryFunctionExpression
from pyomo.environ import units

if TYPE_CHECKING:
    from flowfly.types import Expr, Variable

_QUANTITY = re.compile(r"\s*([-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?)\s*(.*?)\s*", re.DOTALL)
# Names joined by products and quotients, each with at most a one-digit power: nothing to compute.
_NAME = r"\(?(?:[^\W\d]|[°%])+(?:(?:\^|\*\*)?-?\d)?\)?"
_UNIT = re.compile(rf"(?:1?/)?{_NAME}(?:(?: ?[*/·] ?| ){_NAME}){{0,5}}")
_MAX_LENGTH = 60
_DISPLAYED = ("", "K", "Pa", "W", "mol/s", "kg/s", "J/mol", "J/kg", "W/K", "m^2")


def to_si(given: object, unit: str, difference: bool = False) -> float:
    """Convert a number, a pint quantity or text to the SI `unit`. Raises a ValueError.

    A plain number is taken to be in SI. For a temperature `difference`, 10 degC is 10 K.

    >>> to_si("25 bar", "Pa"), to_si("10 degC", "K", difference=True)
    (2500000.0, 10.0)
    """
    if isinstance(given, PlainQuantity):  # from any of pint's registries
        given = f"{given.magnitude} {given.units:D}"
    if isinstance(given, str):
        given = _parse(given, unit, difference)
    if isinstance(given, bool) or not isinstance(given, Real):
        raise ValueError(f"must be a number{_or_text(unit)}")
    try:
        number = float(given)
    except OverflowError:
        number = math.inf
    if not math.isfinite(number):
        raise ValueError("must be a finite number")
    return number


def unit_of(expression: "Expr") -> str:
    """The SI unit of a Pyomo expression, as engineers write it."""
    found = units.get_units(_pruned(expression))
    return _name_of("" if found is None else str(found))


def has_units_of(variable: "Variable", *names: str) -> bool:
    """Whether a Pyomo variable has the dimensions of any of these units."""
    return _is_compatible(str(units.get_units(variable)), names)


def is_flow(variable: "Variable") -> bool:
    """Whether a Pyomo variable is a flow of matter or of energy."""
    return has_units_of(variable, "mol/s", "kg/s", "m^3/s", "W")


@cache
def _is_compatible(spelling: str, names: tuple[str, ...]) -> bool:
    return any(map(units.pint_registry.parse_units(spelling).is_compatible_with, names))


@cache
def _name_of(spelling: str) -> str:
    """A usual name, or a quotient of two for a derivative such as a shadow price, or pint's."""
    unit = units.pint_registry.parse_units(spelling)
    if usual := [name for name in _DISPLAYED if unit.is_compatible_with(name)]:
        return usual[0]
    quotients = (f"{top or 1}/{bottom}" for top in _DISPLAYED for bottom in ("K", "Pa", "W"))
    return min([f"{unit:~C}", *filter(unit.is_compatible_with, quotients)], key=len)


def _pruned(item: "Expr") -> "Expr":
    """Just enough of an expression to tell its unit. Pyomo would walk every term of every sum."""
    if not getattr(item, "is_expression_type", bool)():
        return item
    if item.is_named_expression_type():
        return _pruned(item.arg(0))
    if isinstance(item, SumExpression | Expr_ifExpression):
        terms = item.args[isinstance(item, Expr_ifExpression) :]
        return _pruned(next((term for term in terms if not isinstance(term, Real)), 1))
    if isinstance(item, UnaryFunctionExpression) and item.getname() in ("exp", "log"):
        return 1
    return item.create_node_with_local_data(tuple(map(_pruned, item.args)))


def _parse(text: str, unit: str, difference: bool) -> float:
    match = _QUANTITY.fullmatch(text.replace("−", "-")) if len(text) <= _MAX_LENGTH else None
    if match is None:
        raise ValueError(f"must be a number{_or_text(unit)}")
    digits, name = match.groups()
    if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", digits):
        raise ValueError("has a comma that may mark thousands or decimals; write it with a point")
    number, name = float(digits.replace(",", ".")), " ".join(name.split())
    if not name or not math.isfinite(number):
        return number
    quantity = units.pint_registry.Quantity
    try:
        if not _UNIT.fullmatch(name):
            raise ValueError(name)
        spelling = re.sub(r"(?<=[^\W\d])(-?\d)", r"**\1", name)
        zero = quantity(0.0, spelling).m_as(unit) if difference else 0.0
        return quantity(number, spelling).m_as(unit) - zero
    except Exception:  # pint's parser raises errors of many kinds
        hint = " (Celsius is degC)" if unit == "K" else ""
        wanted = f"converts to {unit}{hint}" if unit else "suits a plain number"
        raise ValueError(f"has the unit {name!r}, which is not one that {wanted}") from None


def _or_text(unit: str) -> str:
    return f" in {unit}, or text with a unit" if unit else ""
