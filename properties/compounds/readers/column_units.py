"""The units that the titles of a table of species state, and the way from them to flowfly's."""

import re
from collections.abc import Mapping

from flowfly.errors import InputError
from flowfly.quantities import to_si

Conversion = tuple[float, float]  # a factor and an offset

CALORIES = re.compile(r"(?i)\bk?cal(?:ories?)?\b")
_CALORIE = 4.184  # J
_ENERGIES, _ENTROPIES = ("f", "h", "formation", "exergy"), (*"abcde", "g")
_TITLES = {"low": "T low", "high": "T high", "formation": "Hf", "exergy": "exergy"}
_TITLE = re.compile(
    r"(.*?) ?((?:[\[(/,]|(?:\bin |_)?°|(?<=[ _])(?:in )?(?:deg|[KC]$|k?J\b|k?cal)).*)"
)


def title_of(key: str) -> str:
    return _TITLES.get(key, key.capitalize())


def split_title(title: str) -> tuple[str, str]:
    """A column's name and its unit, without a remark such as the 298 K of `Hf (298 K) [kJ/mol]`."""
    found = _TITLE.fullmatch(re.sub(r"(?<=[HSf])°(?![CFK]\b)", "", title))
    if found is None or not found[1]:
        return title, ""
    return found[1], unit_in(found[2])


def unit_in(text: str) -> str:
    """The unit in the end of a title, or in a cell below it."""
    text = re.sub(
        r"(?:at |T ?= ?)?(?<![\w^-])(?:\d{3}(?:\.\d*)? ?K?|25 ?°C|1 ?(?:atm|bar))(?!\w)", "", text
    )
    text = re.sub(r"[\[(][ ,;]*[\])]", "", text)
    text = re.sub(r"^(?:[ ,;/_]|in )+", "", text).strip()
    if re.fullmatch(r"\[.*\]|\((?:[^()]|\([^()]*\))*\)", text):
        text = text[1:-1]
    return text.strip(" ,;-")


def loose_unit(key: str, titles: str) -> str:
    """The unit that free text above a column suggests. Only calories and degrees are heeded."""
    if key in ("low", "high"):
        found = re.search(r"(?i)(?:°|\bdeg\w* ?) ?[CF]\b|celsius|fahrenheit|[\[(]C[\])]", titles)
        return found[0].strip("[]()") if found else ""
    if not CALORIES.search(titles):
        return "kJ/mol" if key in _ENERGIES and re.search(r"\bk?J\b", titles) else ""
    return "kcal/mol" if key in _ENERGIES else "cal/mol/K"


def conversions(units: Mapping[str, str]) -> dict[str, Conversion]:
    """From the unit that each column states, by its key, to K, kJ/mol and J/(mol K).

    T high follows T low, and the reverse. If a coefficient is in calories, so are all the
    columns that state nothing.
    """
    found: dict[str, Conversion] = {}
    in_calories = any(CALORIES.search(units.get(key, "")) for key in "abcdefgh")
    for key in ("low", "high", *_ENTROPIES, *_ENERGIES):
        unit = units.get(key, "")
        try:
            if key in ("low", "high"):
                unit = unit or units.get("low") or units.get("high") or "K"
                unit = f"deg{unit}" if unit in ("C", "F") else unit
                found[key] = to_si(f"1 {unit}", "K", difference=True), to_si(f"0 {unit}", "K")
            elif unit:
                found[key] = _size(unit, key), 0.0
            else:
                found[key] = _CALORIE if in_calories else 1.0, 0.0
        except ValueError as fault:
            raise InputError(f"the column {title_of(key)} {fault}.") from None
    if not any(units.get(key) for key in "bcde"):
        found |= dict.fromkeys("bcde", found["a"])
    return found


def _size(unit: str, key: str) -> float:
    if key in _ENERGIES:
        return to_si(f"1 {unit}", "kJ/mol")
    if re.fullmatch("k?(J|cal)/mol", unit):  # a habit, which says only which kind of unit it is
        return _CALORIE if "cal" in unit else 1.0
    return to_si(f"1 {unit}", "J/mol/K")
