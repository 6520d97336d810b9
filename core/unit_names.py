"""Units as engineers write them. pint knows most, and this file has the rest and its traps."""

import re
from dataclasses import dataclass
from functools import lru_cache

from pint.facets.plain import PlainQuantity
from pyomo.environ import units

ATMOSPHERE = 101325.0  # Pa: the zero of a gauge pressure, and the pressure of a standard volume
_MOLES_KELVIN = ATMOSPHERE / 8.314462618  # mol K in a cubic metre of ideal gas
_SCF = 0.3048**3 * _MOLES_KELVIN / ((60 + 459.67) / 1.8)  # mol
_MAX_DEPTH = 3  # of parentheses

# The size and pint's unit of each name, in whatever case it is written.
_NAMES: dict[str, tuple[float, str]] = {
    name: (size, unit)
    for names, size, unit in [
        ("nm³ ncm", _MOLES_KELVIN / 273.15, "mol"),
        ("nl", _MOLES_KELVIN / 273.15e3, "mol"),
        ("sm³ scm", _MOLES_KELVIN / 288.15, "mol"),
        ("scmd", _MOLES_KELVIN / 288.15, "mol/day"),
        ("scmh", _MOLES_KELVIN / 288.15, "mol/h"),
        ("scf sft³", _SCF, "mol"),
        ("scfd", _SCF, "mol/day"),
        ("scfh", _SCF, "mol/h"),
        ("scfm", _SCF, "mol/min"),
        ("kmol kgmol kgmole kmole", 1, "kmol"),
        ("mol gmol gmole", 1, "mol"),
        ("lbmol lbmole", 453.59237, "mol"),
        ("bbl bbls barrel barrels", 1, "oil_barrel"),
        ("bpd bpsd", 1, "oil_barrel/day"),
        ("gal", 1, "gallon"),
        ("gpm usgpm", 1, "gallon/min"),
        ("cfm acfm", 1, "ft**3/min"),
        ("lpm", 1, "L/min"),
        ("lb lbm lbs", 1, "lb"),
        ("kg", 1, "kg"),
        ("kt", 1e3, "t"),
        ("tph", 1, "t/h"),
        ("tpd mtpd", 1, "t/day"),
        ("btu", 1, "Btu"),
        ("btuh", 1, "Btu/h"),
        ("kj", 1, "kJ"),
        ("kcal", 1, "kcal"),
        ("kw kwth kwe", 1, "kW"),
        ("kwh", 1, "kWh"),
        ("mwth mwe", 1, "MW"),
        ("bar", 1, "bar"),
        ("atm", 1, "atm"),
        ("psi psid", 1, "psi"),
        ("kpa", 1, "kPa"),
        ("torr", 1, "torr"),
        ("mmhg", 1, "mmHg"),
        ("mmwc mmwg mmwater", 1, "mmH2O"),
        ("inwc inwg inwater", 1, "inH2O"),
        ("h hr hrs", 1, "h"),
        ("d day", 1, "day"),
        ("ppm", 1e-6, ""),
        ("ppb", 1e-9, ""),
    ]
    for name in names.split()
}
_PREFIXES = {"k": 1e3, "mm": 1e6}  # the trade writes MM for a million
_PREFIXED = "nm³|sm³|scm[dh]?|scf[dhm]?|bbl|bpd|btuh?|lb|gal"
_DEGREES = {"C": "degC", "F": "degF", "R": "degR", "K": "K"}

_AMBIGUOUS = {
    r"(?i:m(?:scf[dhm]?|cfd?|scm[dh]?|[ns]m³|bbl|bpd|btuh?|bh|lbs?|gal))": (
        "M is a thousand in US practice, but a million in SI: write k or MM, as in kBtu or MMBtu"
    ),
    r"(?i:mt|mtp[ay]|m?tons?)|T": "write t for the tonne, kt for a thousand, or short_ton",
    r"[Mk]m³": "write the number in m3",
    r"mw|mpa|Mbar": "write the prefix m for milli or M for mega, as in MW, MPa and mbar",
    r"(?i:slpm|slm|sccm)": "its reference state varies: write NL/min for 0 °C, or Sm3/h for 15 °C",
    r"(?i:deg|degrees?)|°": "write degC, degF or K",
    r"ppt": "write % or ppb",
}

# Each pattern and its replacement, in turn.
_RESPELLINGS = [
    (
        r"(?i)(?:°|(?<![^\W\d])(?:deg(?:rees?)?[._]?|o)) ?"
        r"(?:(c)(?:elsius|entigrade)?|(f)(?:ahrenheit)?|(r)(?:ankine)?|(k)(?:elvin)?)(?![^\W\d])",
        lambda found: " " + _DEGREES[found[found.lastindex].upper()],
    ),
    (r"(?i)\b(?:celsius|centigrade)\b", "degC"),
    (r"(?i)\bfahrenheit\b", "degF"),
    (r"(?i)\bkelvins?\b", "K"),
    (r"(?i)\b(kg|lb|g)[- ](mole?)\b(?! ?(?:\^|\*\*|-?\d))", r"\1\2"),
    (r"(?i)\b(mm|in) ?(?:H2O|w\.?c\.?)", r"\1wc"),
    (r"(?i)\bmm Hg\b", "mmHg"),
    (r"(?i)\b(metric|short|long) ton(?:ne)?s?\b", lambda found: f"{found[1].lower()}_ton"),
    (r"\bMt(?= ?/ ?(?:a|yr?|year)\b)", "megatonne"),
    (r"/ ?y\b", "/year"),
    (r"\bCAL\b", "cal"),
    (r"(?i)\bm\^?3 ?\(([ns])\)", r"\1m³"),
    (r"\b((?i:k|m|mm)?(?i:[ns]m|sft)|[Mk]m)(?:\^|\*\*)?3", r"\1³"),
    (r"(?i)^kgf?/cm\^?2(?= ?\(?[ag]?[a-z]*\)?$)", "technical_atmosphere"),
    (r"(?i)(?:^| )per ", "/"),
]
_PRESSURE = re.compile(
    r"(m?bar|psi|[hkM]?Pa|atm|technical_atmosphere) ?[-_(]?(?:(g|gauge|gage)|a|abs\.?|absolute)\)?",
    re.IGNORECASE,
)
_BASES = {
    "mass": r"wt\.?|weight|mass|w/w|m/m|w|by (?:weight|mass)",
    "mole": r"mole?\.?|molar|mol/mol",
    "volume": r"vol\.?|volume|v/v|v|by volume",
}
_TOKEN = re.compile(
    r" ?(?:(?P<name>(?:[^\W\d]|[°%‰])+)|(?: ?(?:\^|\*\*) ?|(?<=[^\W\d]|\)))"
    r"(?P<power>-?\d(?:\.\d{1,3})?)(?!\d)|(?P<sign>[-*/·.×()]))"
)


class AmbiguousUnit(ValueError):
    """The message completes a sentence that begins with the quantity's name."""


@dataclass(frozen=True)
class WrittenUnit:
    """What a unit's text means.

    Attributes:
        readings: the size of the unit. The second differs if a product follows a slash.
        gauge: the pressure at its zero, in Pa.
        basis: "mass", "mole" or "volume" if it is a fraction that says so.
        is_standard_volume: whether it holds an amount of gas that is written as a volume.
    """

    readings: tuple[PlainQuantity, ...]
    gauge: float = 0.0
    basis: str | None = None
    is_standard_volume: bool = False


@lru_cache(maxsize=512)
def read_unit(text: str) -> WrittenUnit:
    """The meaning of a unit in plain text. Raises an AmbiguousUnit, or any error if unknown."""
    if text.upper() in ("C", "F", "R"):
        raise AmbiguousUnit(f"has the unit {text!r}, which is ambiguous: write deg{text.upper()}")
    for basis, words in _BASES.items():
        part = r"(%|pp[mb])"
        if found := re.fullmatch(rf"(?i)(?:{words})[- ]?{part}|{part}[- ]?\(?(?:{words})\)?", text):
            return WrittenUnit((_named(found[1] or found[2]),), basis=basis)
    for pattern, replacement in _RESPELLINGS:
        text = " ".join(re.sub(pattern, replacement, text).split())  # type: ignore[call-overload]
    if found := _PRESSURE.fullmatch(text):
        return WrittenUnit((_named(found[1]),), gauge=ATMOSPHERE if found[2] else 0.0)
    if text in _DEGREES.values():  # only alone is a degree a point on its scale
        return WrittenUnit((units.pint_registry.Quantity(1.0, text),))
    tokens = _tokens(re.sub(r"^1 ?/", "/", text))
    readings = tuple(_product(tokens[::-1], is_strict) for is_strict in (False, True))
    names = [token for token in tokens if isinstance(token, str) and token not in "*/()"]
    is_standard = any(re.search(r"(?i)[ns]m³|[ns]c[mf]|sft³|^nl$", name) for name in names)
    return WrittenUnit(readings, basis=_ratio_basis(names), is_standard_volume=is_standard)


def _tokens(text: str) -> list[str | float]:
    """Names, powers, and the signs * / ( and )."""
    tokens: list[str | float] = []
    position = 0
    while position < len(text):
        found = _TOKEN.match(text, position)
        if found is None:
            raise ValueError(text)
        position = found.end()
        if found["power"]:
            tokens.append(float(found["power"]))
        elif found["sign"]:
            tokens.append(found["sign"] if found["sign"] in "/()" else "*")
        elif "/" in tokens and (fused := re.fullmatch(r"(m|k?g|\w*mol|lb)([KCF])", found["name"])):
            tokens += fused.groups()  # W/mK is not per millikelvin
        else:
            tokens.append(found["name"])
    is_balanced = tokens.count("(") == tokens.count(")") <= _MAX_DEPTH
    if not is_balanced or tokens[-1] in ("*", "/") or tokens[0] == "*":
        raise ValueError(text)
    return tokens


def _product(stack: list[str | float], is_strict: bool) -> PlainQuantity:
    """Unless `is_strict`, all that follows a slash is below it, as in kJ/kg K."""
    total, sign = units.pint_registry.Quantity(1.0), 1
    while stack and (token := stack.pop()) != ")":
        if token in ("*", "/"):
            sign = -1 if token == "/" else sign
            continue
        if not isinstance(token, str):
            raise ValueError(token)
        factor = _product(stack, is_strict) if token == "(" else _named(token)
        power = float(stack.pop()) if stack and isinstance(stack[-1], float) else 1.0
        total = total * factor ** (sign * (int(power) if power.is_integer() else power))
        sign = 1 if is_strict else sign
    return total


def _named(name: str) -> PlainQuantity:
    quantity, lower = units.pint_registry.Quantity, name.lower()
    if prefixed := re.fullmatch(rf"(k|mm)({_PREFIXED})", lower):
        return _PREFIXES[prefixed[1]] * _named(prefixed[2])
    if lower in _NAMES:
        return quantity(float(_NAMES[lower][0]), _NAMES[lower][1])
    for pattern, advice in _AMBIGUOUS.items():
        if re.fullmatch(pattern, name):
            shown = name.replace("³", "3")
            raise AmbiguousUnit(f"has the unit {shown!r}, which is ambiguous: {advice}")
    name = _DEGREES.get(name.upper(), "MPa" if name in ("Mpa", "MPA") else name)
    found = quantity(1.0, f"delta_{name}" if name in ("degC", "degF") else name)
    if found.dimensionless and name not in ("%", "percent", "‰", "permille", "dimensionless"):
        raise ValueError(name)  # an angle, or a constant such as pi
    return found


def _ratio_basis(names: list[str]) -> str | None:
    """The basis of a ratio such as g/kg."""
    kinds = {"mass": "[mass]", "mole": "[substance]", "volume": "[volume]"}
    found = (basis for basis, kind in kinds.items() if all(_named(n).check(kind) for n in names))
    return next(found, None) if len(names) == 2 else None
