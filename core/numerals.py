"""Numbers as people type and paste them: 2,5 and 1 000, 1.5D3 and 2.8×10-7."""

import math
import re
from unicodedata import normalize

_SUPERSCRIPTS = re.compile("[⁺⁻]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_LOOKALIKES = str.maketrans("−–\u2011\u2010º˚\u2019⋅∙•", "----°°'···", "\u200b\ufeff\u00ad")
_NUMBER = re.compile(
    r"""(?P<sign>[-+]?)
    (?: (?P<groups>[1-9]\d{0,2}(?P<mark>[ '])\d{3}(?:(?P=mark)\d{3})*+(?!\d)  # 1 000 and 1'000
        | [1-9]\d{0,2}(?P<dot>[.,])\d{3}(?:(?:(?P=dot)\d{3})++(?!\d)|(?=(?!(?P=dot))[.,]\d)))
        (?P<decimals>(?!(?P=dot))[.,]\d+)?
      | (?P<plain>\d+[.,]?\d*|[.,]\d+) )
    (?: (?:[eE]|[dD](?=[-+]?\d))(?P<exponent>[-+]?\d+)
      | \ ?[×x*·]\ ?10(?:\^|\*\*|(?=[-+])|(?<=[\d.,]\d×10))(?P<power>[-+]?[1-9]\d*) )?""",
    re.VERBOSE,
)


def plain_text(text: str) -> str:
    """Text with single spaces, plain minus and degree signs, no subscripts, and m² as m^2."""
    if not text.isascii():
        text = _SUPERSCRIPTS.sub(r"^\g<0>", text).translate(_LOOKALIKES)
        text = normalize("NFKC", text).translate(_LOOKALIKES)
    return " ".join(text.split())


def split_number(text: str) -> tuple[float, str] | None:
    """The number that begins a plain text, and the rest of the text.

    A single point or comma is the decimal mark.

    >>> split_number("1 250,5 kg/h"), split_number("2.8×10-7")
    ((1250.5, 'kg/h'), (2.8e-07, ''))
    """
    found = _NUMBER.match(text)
    if found is None:
        return None
    digits = found["plain"] or re.sub(r"\D", "", found["groups"]) + (found["decimals"] or "")
    exponent = found["exponent"] or found["power"] or "0"
    number = float(f"{found['sign']}{digits.replace(',', '.')}e{exponent}")
    return number, text[found.end() :].strip()


def to_number(text: str) -> float | None:
    """The finite number that is all of a plain text, or None."""
    number, rest = split_number(text.lstrip("'")) or (math.nan, "")
    return number if math.isfinite(number) and not rest else None


def may_be_thousands(text: str, mark: str = ",") -> bool:
    """Whether the number that begins a text reads both ways, as 1,500 does."""
    return (
        re.match(rf"[-+]?[1-9]\d{{0,2}}[{mark}]\d{{3}}(?![\d.,]|[eEdD][-+]?\d)", text) is not None
    )
