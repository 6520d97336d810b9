"""Species from CHEMKIN's thermodynamic data: four lines of fixed columns for each."""

import re
from collections.abc import Iterator

from flowfly.errors import InputError
from flowfly.numerals import to_number
from flowfly.properties.compounds.readers import polynomials
from flowfly.properties.compounds.readers.polynomials import Omissions, Unusable
from flowfly.properties.compounds.species import Species
from flowfly.unit_names import ATMOSPHERE

Line = tuple[int, str]  # its number, and its text

_COEFFICIENT = re.compile(r"[-+]?\d*\.\d+[EeDd][-+ ]?\d\d?")
_WIDTH = 15  # of a coefficient
_SUFFIXES = {"G": "", "L": "(l)", "S": "(s)", "C": "(s)"}


def is_chemkin(text: str) -> bool:
    """Whether a line is that of the keyword THERMO, or the second of a species."""
    keyword = r"[ \t]*THER(?:MO?)?(?:[ \t]+(?:ALL|NASA9?))?[ \t]*(?:!.*)?"
    return (
        re.search(rf"(?im)^(?:{keyword}|(?:[-+ \d]{{2}}\.\d+[ED][-+ ]\d\d){{5}} +2 *)$", text)
        is not None
    )


def species_in_chemkin(text: str, source: str) -> list[Species]:
    """Those of a file of thermodynamic data, or of a mechanism's THERMO sections, at 1 atm."""
    found: dict[str, Species] = {}
    omissions = Omissions()
    for (number, first), more_atoms, numbers, defaults in _records(list(_lines(text))):
        name = "".join(first[:24].split()[:1])
        try:
            species = _species(name, first, more_atoms, numbers, defaults, source)
            if found.setdefault(species.name, species) is not species:
                raise Unusable("as a second definition")  # CHEMKIN also takes the first
        except Unusable as reason:
            omissions.add(name, reason)
        except ValueError as fault:
            raise InputError(f"{name}, line {number}: {str(fault).rstrip('.')}.") from None
    omissions.report(source, len(found))
    return list(found.values())


def _lines(text: str) -> Iterator[Line]:
    """The lines of thermodynamic data, without comments and the other sections."""
    is_thermo = True
    for number, line in enumerate(text.split("\n"), 1):
        line = line.partition("!")[0].rstrip().expandtabs().replace("−", "-")
        words = line.upper().split()
        if words[:1] in (["THERMO"], ["THERM"], ["THER"]):
            is_thermo = True
            if "NASA9" in words:
                raise InputError("it holds NASA9 polynomials. Convert it with Cantera's ck2yaml.")
        elif words and re.fullmatch("ELEM(ENTS?)?|SPEC(IES)?|REAC(TIONS?)?|TRAN(SPORT)?", words[0]):
            is_thermo = False
        elif words and is_thermo and not re.fullmatch("END(OFDATA)?", words[0]):
            yield number, line


def _records(lines: list[Line]) -> Iterator[tuple[Line, str, list[float], list[float]]]:
    """Of each species: its first line, any line of more atoms, its coefficients, and the
    default temperatures. Other text, such as Burcat's notes, is passed over."""
    defaults: list[float] = []
    k = 0
    while k < len(lines):
        number, line = lines[k]
        start = k + 1 + line.endswith("&")
        if len(_COEFFICIENT.findall(line)) >= 3:
            raise InputError(f"line {number} has coefficients, but no line names their species.")
        if start < len(lines) and len(_COEFFICIENT.findall(lines[start][1])) >= 2:
            if start + 3 > len(lines):
                raise InputError(f"it ends within the species of line {number}.")
            rows = zip(lines[start : start + 3], (2, 3, 4), strict=True)
            numbers = [x for row, place in rows for x in _coefficients(row, place)]
            yield lines[k], lines[k + 1][1] if line.endswith("&") else "", numbers, defaults
            k = start + 3
            continue
        if re.fullmatch(r".{44}[GLSC].{34}1", line, re.IGNORECASE):
            raise InputError(f"the species of line {number} has no coefficients below it.")
        temperatures = [x for word in line.split()[:3] if (x := to_number(word)) is not None]
        defaults, k = sorted(temperatures) if len(temperatures) == 3 else defaults, k + 1


def _coefficients(line: Line, place: int) -> list[float]:
    number, text = line
    count = 4 if place == 4 else 5
    cells = [text[k * _WIDTH : (k + 1) * _WIDTH] for k in range(count)]
    numbers = [to_number(re.sub(r"(?<=[EeDd]) ", "+", cell.strip())) for cell in cells]
    is_aligned = all(len(cell) == _WIDTH and cell[-1] != " " for cell in cells)
    is_aligned &= not text[count * _WIDTH :][:1].isdigit()
    if None in numbers or not is_aligned or text[79:80].strip() not in ("", str(place)):
        raise InputError(
            f"line {number} must be line {place} of a species, with {count} numbers in fields of "
            f"{_WIDTH} columns. Of NASA's polynomials, only those of 7 coefficients are read."
        )
    return [x for x in numbers if x is not None]


def _species(
    name: str, line: str, more_atoms: str, numbers: list[float], defaults: list[float], source: str
) -> Species:
    line = line.ljust(80)
    if (letter := line[44].upper()) == "I":
        raise Unusable("as adsorbed")
    if letter not in _SUFFIXES:
        raise ValueError(f"column 45 holds {letter!r}, but must hold the phase G, L or S")
    has_fifth = line[73].isalpha()  # many files run the common temperature on to column 75
    fields = [line[k : k + 5] for k in (24, 29, 34, 39, *[73] * has_fifth)]
    pairs = [(field[:2].strip(), field[2:].strip()) for field in fields]
    words = more_atoms.split()
    pairs = list(zip(words[::2], words[1::2], strict=False)) or pairs
    counts: dict[str, float] = {}
    for symbol, text in (pair for pair in pairs if "".join(pair).strip("0. ")):
        if not symbol.isalpha() or (count := to_number(text)) is None:
            raise ValueError(f"{symbol + text!r} is no element with a count, in columns 25 to 44")
        counts[symbol] = counts.get(symbol, 0.0) + count
    atoms = polynomials.atoms_of(counts)

    cuts = []
    for k, text in enumerate((line[45:55], line[65 : 73 if has_fifth else 75], line[55:65])):
        given = to_number(text.split()[0] if k == 1 else text.strip()) if text.strip() else 0.0
        if given is None or not (given or defaults):
            raise ValueError("its temperatures are not in columns 46 to 73")
        cuts.append(given or defaults[k])
    cuts[1] = min(max(cuts[1], cuts[0]), cuts[2])  # a species may lie on one side of it
    rows = [numbers[7:], numbers[:7]]
    rows = [row if any(row) else other for row, other in zip(rows, rows[::-1], strict=True)]
    ranges = polynomials.fitted_ranges("NASA7", cuts, rows)
    if not ranges:
        raise ValueError("it has no range of temperature")
    suffix = _SUFFIXES[letter]
    if letter == "C":
        suffix = polynomials.labelled_phase(name, atoms, ranges[0]) or suffix
    return polynomials.named_species(name, suffix, atoms, ranges, ATMOSPHERE, source)
