"""Quantities as users write them: a number in SI, or text such as "25 bar"."""

import math
import re
from functools import cache
from numbers import Real
from typing import TYPE_CHECKING

from pint import PintError
from pint.facets.plain import PlainQuantity
from pyomo.core.expr import Expr_ifExpression, SumExpression, UnaryFunctionExpression
from pyomo.core.expr.numeric_expr import MaxExpression
from pyomo.environ import units

from flowfly.numerals import may_be_thousands, plain_text, split_number
from flowfly.unit_names import AmbiguousUnit, WrittenUnit, read_unit

if TYPE_CHECKING:
    from flowfly.types import Expr, Variable

_MAX_LENGTH = 60
_DISPLAYED = ("", "K", "Pa", "W", "mol/s", "kg/s", "J/mol", "J/kg", "W/K", "m^2")

# Pyomo's units do not tell these kinds of quantity apart, so the words of their names must.
_DIFFERENCES = frozenset(
    "activation approach change decrease delta deltap deltat difference dp drop dt glide increase "
    "lift lmtd loss margin offset pinch range rise span step subcooling superheat".split()
)
_LEVELS = frozenset({"temperature", "pressure", "point"})
_BASES = {"mass": "mass_frac|ultimate", "mole": "mole_frac|vapor_frac|steam_to_carbon|loading"}


def to_si(given: object, unit: str, difference: bool = False, name: str = "") -> float:
    """Convert a number, a pint quantity or text to the SI `unit`. Raises a ValueError.

    A plain number is taken to be in SI. For a `difference`, 10 degC is 10 K and 1 barg is 1 bar.
    The quantity's `name` tells whether a fraction is by mass or by moles.

    >>> to_si("25 bar", "Pa"), to_si("10 degC", "K", difference=True)
    (2500000.0, 10.0)
    """
    if isinstance(given, PlainQuantity):  # from any of pint's registries
        given = _convert(given, unit, difference, f"{given.units}")
    elif isinstance(given, str):
        given = _parse(given, unit, difference, name)
    if isinstance(given, bool) or not isinstance(given, Real):
        raise ValueError(f"must be a number{_or_text(unit)}")
    try:
        number = float(given)
    except OverflowError:
        number = math.inf
    if not math.isfinite(number):
        raise ValueError("must be a finite number")
    return number


def is_difference(key: str) -> bool | None:
    """Whether a dotted key names a difference of temperature or pressure. None if it does not say.

    >>> [is_difference(key) for key in ("cells.0.temperature_drop", "pinch_temperature", "x")]
    [True, False, None]
    """
    for part in reversed(key.lower().split(".")):
        words = re.findall("[a-z]+", part)
        if words[-1:] == ["temperature"]:  # the words before it mostly say where, as pinch does
            return not {"activation", "approach", "delta"}.isdisjoint(words)
        if _DIFFERENCES.intersection(words):
            return True
        if _LEVELS.intersection(words):
            return False
    return None


def unit_of(expression: "Expr") -> str:
    """The SI unit of a Pyomo expression, as engineers write it."""
    found = pyomo_unit_of(expression)
    return _name_of("" if found is None else str(found))


def pyomo_unit_of(expression: "Expr") -> "Expr":
    """As Pyomo's `get_units`, but quick for a large expression."""
    return units.get_units(_pruned(expression))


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
    if isinstance(item, MaxExpression):
        return _pruned(item.arg(0))
    if isinstance(item, UnaryFunctionExpression) and item.getname() in ("exp", "log"):
        return 1
    return item.create_node_with_local_data(tuple(map(_pruned, item.args)))


def _parse(text: str, unit: str, difference: bool, name: str) -> float:
    text = plain_text(text) if len(text) <= _MAX_LENGTH else ""
    if (parts := split_number(text)) is None:
        raise ValueError(f"must be a number{_or_text(unit)}")
    if may_be_thousands(text):
        raise ValueError("has a comma that may mark thousands or decimals; write it with a point")
    number, spelling = parts
    if not spelling or not math.isfinite(number):
        return number
    try:
        written = read_unit(spelling)
    except AmbiguousUnit:
        raise
    except Exception:  # pint raises errors of many kinds
        raise _unsuited(spelling, unit) from None
    _check_basis(written, spelling, name)
    size = next((one for one in written.readings if one.is_compatible_with(unit)), None)
    if size is None and written.is_standard_volume and "mol" not in unit:
        raise ValueError(
            f"has the unit {spelling!r}, which counts moles of gas and does not convert to {unit}; "
            "write an actual volume as m3 or ft3"
        )
    if size is None:
        raise _unsuited(spelling, unit)
    quantity = units.pint_registry.Quantity(number * size.magnitude, size.units)
    return _convert(quantity, unit, difference, spelling) + (0.0 if difference else written.gauge)


def _convert(quantity: PlainQuantity, unit: str, difference: bool, spelling: str) -> float:
    try:
        zero = type(quantity)(0.0, quantity.units).m_as(unit) if difference else 0.0
        return quantity.m_as(unit) - zero
    except (PintError, ArithmeticError):
        raise _unsuited(spelling, unit) from None


def _check_basis(written: WrittenUnit, spelling: str, name: str) -> None:
    """Refuse a fraction by mass where one by moles is meant, and the like."""
    wanted = next((basis for basis, words in _BASES.items() if re.search(words, name)), None)
    is_of_gas = "gas" in name or "pp" in spelling.lower()
    given = "mole" if written.basis == "volume" and is_of_gas else written.basis
    if wanted and given and given != wanted:
        advice = "; for an ideal gas, write mol%" if (given, wanted) == ("volume", "mole") else ""
        raise ValueError(f"is by {written.basis}, where a {wanted} basis is needed{advice}")


def _unsuited(spelling: str, unit: str) -> ValueError:
    hint = " (Celsius is degC)" if unit == "K" else ""
    wanted = f"converts to {unit}{hint}" if unit else "suits a plain number"
    return ValueError(f"has the unit {spelling!r}, which is not one that {wanted}")


def _or_text(unit: str) -> str:
    return f" in {unit}, or text with a unit" if unit else ""
