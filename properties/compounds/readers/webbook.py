"""Shomate tables as pasted from the NIST Chemistry WebBook, with a column for each range."""

import re
from collections.abc import Iterator

from flowfly.errors import InputError
from flowfly.properties.compounds.elements import parse_formula
from flowfly.properties.compounds.readers.cells import Cells
from flowfly.properties.compounds.readers.column_units import CALORIES, conversions, loose_unit
from flowfly.properties.compounds.readers.rows import Row
from flowfly.properties.compounds.species import split_phase
from flowfly.properties.compounds.table import common_names, find_species

_RANGE = re.compile(r"(\d+[.,]?\d*) ?(?:to|-) ?(\d+[.,]?\d*)")
_HEADING = re.compile(r"(?i)(gas|liquid|solid) phase heat capacity")
# What a page holds around its tables.
_OTHER = re.compile(
    r"(?i)reference|comment|go to|data |all rights|view |temperature|"
    r"cp\b|[hs]°|t = |[-(]|\d[\d.]*(?: |$)|```"
)


def is_webbook(cells: Cells) -> bool:
    lines = _lines(cells)
    return any(_starts_a_table(lines, k) for k in range(len(lines)))


def separator_of(text: str) -> str | None:
    """The mark after the A of a table's second line, or None if there is no such table."""
    found = re.search(
        r'(?m)\d\.? ?(?:to|[-–]) ?\d.*\n[\s;,|"-]*^[ \t;,|"]*A"? *([\t;,| ])[ "]*[-−\d]', text
    )
    return found and ("\t" if found[1] == " " else found[1])


def webbook_rows(cells: Cells, file_stem: str) -> Iterator[Row]:
    """A row for each range of each table. Its species and its phase are named above it."""
    lines = _lines(cells)
    name, is_from_page, in_calories, end = "", False, False, 0
    for k in (k for k in range(len(lines)) if _starts_a_table(lines, k)):
        number, first = lines[k]
        above = [text for _, text in lines[end:k]]
        coefficients = _coefficients(lines[k + 1 : k + 9], len(_RANGE.findall(first)))
        end = k + 1 + len(coefficients)

        stated = [found[1] for text in above if (found := re.search(r"Formula ?: ?(.+)", text))]
        corner = _RANGE.split(first)[0].strip()
        titles = [_HEADING.split(text)[0].strip(" :,-") for text in [*above, corner]]
        titles = [text for text in titles if text and not _OTHER.match(text) and text[:2] != "T "]
        if stated:
            name, is_from_page = stated[-1].replace(" ", ""), True
        elif not is_from_page and (titles or not name):
            name = _name_among(titles or [file_stem], number)
        phases = [found[1] for text in above if (found := _HEADING.search(text))]
        if legend := [text for text in above if re.search(r"(?i)\bk?(J|cal)/mol", text)]:
            in_calories = CALORIES.search(legend[-1]) is not None
        units = conversions({"a": "cal/mol/K" * in_calories, "low": loose_unit("low", corner)})

        common = {"name": name, "formula": _formula(name) or "", "phase": "".join(phases[-1:])}
        for column, (low, high) in enumerate(_RANGE.findall(first)):
            given = {letter: numbers[column] for letter, numbers in coefficients.items()}
            given |= {"low": low, "high": high, "formation": given.get("h", "")}
            yield Row(number, common | given, {}, units)


def _lines(cells: Cells) -> list[tuple[int, str]]:
    lines = ((k, " ".join(filter(None, row)).strip("# ")) for k, row in enumerate(cells, 1))
    return [(k, text) for k, text in lines if text.strip("-: ")]


def _starts_a_table(lines: list[tuple[int, str]], k: int) -> bool:
    follows = "".join(text for _, text in lines[k + 1 : k + 2])
    return re.match(r"A [-+]?\d", follows) is not None and _RANGE.search(lines[k][1]) is not None


def _coefficients(lines: list[tuple[int, str]], count: int) -> dict[str, list[str]]:
    """The numbers on the lines A to G, and on the line H if it is there."""
    found = {}
    for letter, (number, text) in zip("ABCDEFGH", lines, strict=False):
        label, *numbers = re.sub(r" ?([×x]) ?10 ?(?=[-^])", r"\g<1>10", text).split()
        if letter == "H" and label != letter:
            break
        if label != letter or len(numbers) != count:
            raise InputError(
                f"row {number} must be {letter}, and then a number for each of {count} ranges."
            )
        found[letter.lower()] = numbers
    if len(found) < len("ABCDEFG"):
        raise InputError(f"it ends within the table of row {lines[0][0] - 1}.")
    return found


def _name_among(titles: list[str], number: int) -> str:
    """The last title that is a formula or a known name."""
    for title in reversed(titles):
        if _formula(title):
            return common_names().get(title.lower(), title)
    raise InputError(
        f"the table of row {number} is of no known species. Put its formula on the line above it."
    )


def _formula(name: str) -> str | None:
    stem = split_phase(name)[0]
    if parse_formula(stem):
        return stem
    if stem.lower() in common_names():
        return "".join(f"{e}{count:g}" for e, count in find_species(stem).elements.items())
    return None
