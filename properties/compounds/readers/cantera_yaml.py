"""Species from Cantera's YAML: those that its phases list, or else those of its `species`."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from flowfly.errors import InputError
from flowfly.numerals import plain_text, to_number
from flowfly.properties.compounds.readers import polynomials
from flowfly.properties.compounds.readers.polynomials import Omissions, Unusable
from flowfly.properties.compounds.readers.yaml_files import (
    Units,
    YamlFiles,
    read_quantity,
    units_in,
)
from flowfly.properties.compounds.species import HIGHEST_TEMPERATURE, ShomateRange, Species

_GASES = {"ideal-gas", "ideal-gas-VPSS", "Redlich-Kwong", "Peng-Robinson", "plasma"}
_FLUIDS = {"pure-fluid", "liquid-water-IAPWS95"}  # their species' data are those of the ideal gas
_MOST_PHASES = 2000


@dataclass
class _Entry:
    """The definition of a species, and the phases that list it."""

    content: Any
    units: Units
    section: str
    number: int
    phases: list[dict[str, Any]] = field(default_factory=list)

    @property
    def name(self) -> str:
        name = self.content.get("name") if isinstance(self.content, dict) else None
        return name if isinstance(name, str) else ""

    def fault(self, cause: str) -> InputError:
        return InputError(f"{self.name or 'No name'}, {self.section} {self.number}: {cause}.")


def species_in_yaml(text: str, path: Path) -> list[Species]:
    """Ions, adsorbed and dissolved species, and other models are left out, with a warning."""
    entries, omissions = _entries(YamlFiles(path, text)), Omissions()
    has_gas = any(phase["thermo"] in _GASES for entry in entries for phase in entry.phases)
    found: dict[str, tuple[Species, _Entry]] = {}
    for entry in entries:
        try:
            species = _species(entry, path.name)
            if species.is_gas and has_gas and not entry.phases:
                raise Unusable("as in no phase")
            _, first = found.setdefault(species.name, (species, entry))
            if first.section != entry.section:
                raise Unusable("as a second definition")
            if first is not entry:
                raise ValueError(f"{species.name} stands higher up too")
        except Unusable as reason:
            omissions.add(entry.name, reason)
        except KeyError as key:
            raise entry.fault(f"{key} is missing") from None
        except (AttributeError, IndexError, TypeError):
            raise entry.fault("it needs a name, a composition and thermo data") from None
        except ValueError as fault:
            raise entry.fault(str(fault).rstrip(".")) from None
    omissions.report(path.name, len(found))
    return [species for species, _ in found.values()]


def _entries(files: YamlFiles) -> list[_Entry]:
    """Those of the file's own `species`, and those that a phase takes from elsewhere."""
    sections: dict[str, list[_Entry]] = {}

    def section(source: str) -> list[_Entry]:
        if source not in sections:
            numbered = enumerate(files.section(source), 1)
            sections[source] = [_Entry(*pair, source, number) for number, pair in numbered]
        return sections[source]

    phases = files.main.get("phases") or []
    if not isinstance(phases, list) or len(phases) > _MOST_PHASES:
        raise InputError(f"`phases` must be a list of at most {_MOST_PHASES:,} phases.")
    for number, phase in enumerate(phases, 1):
        if not isinstance(phase, dict) or not isinstance(phase.get("thermo"), str):
            raise InputError(f"phase {number} does not name its model in `thermo`.")
        for source, names in _lists(phase.get("species", "all"), number):
            by_name = {entry.name: entry for entry in section(source)}
            for name in (name for name in names or () if name not in by_name):
                raise InputError(f"phase {number} lists {name}, which is not in `{source}`.")
            for entry in section(source) if names is None else map(by_name.__getitem__, names):
                entry.phases += [phase] if _has_elements_of(phase, entry) else []
    if "species" in files.main or not phases:
        section("species")
    return [e for key, each in sections.items() for e in each if e.phases or key == "species"]


def _lists(given: object, number: int) -> Iterator[tuple[str, list[str] | None]]:
    """Each section that a phase takes species from, with their names, or None for all."""
    items = [{"species": given}] if given == "all" or _is_names(given) else given
    for item in items if isinstance(items, list) else [None]:
        for source, names in item.items() if isinstance(item, dict) else [("", None)]:
            if names != "all" and not _is_names(names):
                raise InputError(
                    f"the `species` of phase {number} are no list of names or sections."
                )
            yield source, None if names == "all" else names


def _is_names(given: object) -> bool:
    return isinstance(given, list) and all(isinstance(name, str) for name in given)


def _has_elements_of(phase: dict[str, Any], entry: _Entry) -> bool:
    """False only if the phase skips species with other elements than its own, as this one."""
    if phase.get("skip-undeclared-elements") not in ("true", "True", "TRUE") or not entry.name:
        return True
    declared, atoms = phase.get("elements"), entry.content.get("composition")
    if not isinstance(declared, list) or not isinstance(atoms, dict):
        return True
    lists = [
        each
        for item in declared
        for each in (item.values() if isinstance(item, dict) else [[item]])
    ]
    symbols = {symbol.lower() for each in lists if _is_names(each) for symbol in each}
    return {symbol.lower() for symbol in atoms} <= symbols


def _species(entry: _Entry, source: str) -> Species:
    content = entry.content
    if not entry.name:
        raise TypeError
    if "thermo" not in content:
        raise Unusable("as without thermodynamic data")
    models = {phase["thermo"] for phase in entry.phases}
    if models and all(re.search("surface|edge", model) for model in models):
        raise Unusable("as adsorbed")
    counts = {symbol: _number(count) for symbol, count in content["composition"].items()}
    atoms = polynomials.atoms_of({"E": _number(content.get("charge", "0"))} | counts)
    thermo = content["thermo"]
    if models and models <= _FLUIDS and thermo["model"] == "constant-cp":
        raise Unusable("as the data only fix a real fluid's reference state")

    units = units_in(thermo, units_in(content, entry.units))
    ranges = _ranges(thermo, units)
    if not ranges:
        raise ValueError("it has no range of temperature")
    key = "reference-pressure"
    pressure = read_quantity(key, thermo.get(key, "1 atm"), "Pa", units)
    if pressure <= 0:
        raise ValueError(f"its {key} is not positive")
    suffix = "" if models & (_GASES | _FLUIDS) else _suffix(entry, atoms, ranges[0])
    return polynomials.named_species(entry.name, suffix, atoms, ranges, pressure, source)


def _suffix(entry: _Entry, atoms: dict[str, float], first: ShomateRange) -> str:
    """The phase of a species that is in no gas: by its label, its phase, or its volume."""
    labelled = polynomials.labelled_phase(entry.name, atoms, first)
    if not entry.phases:
        given = entry.content.get("equation-of-state", [])
        models = [each.get("model") for each in (given if isinstance(given, list) else [given])]
        return labelled or ("(s)" if "constant-volume" in models else "")
    if labelled:
        return labelled
    for phase in entry.phases:
        is_alone = phase["thermo"] == "ideal-condensed" and phase.get("species") == [entry.name]
        if phase["thermo"] == "fixed-stoichiometry" or is_alone:
            name = phase.get("name")
            return (
                "(l)" if isinstance(name, str) and re.search("(?i)liq|melt|molten", name) else "(s)"
            )
    raise Unusable("as parts of a solution")


def _ranges(thermo: dict[str, Any], units: Units) -> list[ShomateRange]:
    def read(key: str, default: str, unit: str) -> float:
        return read_quantity(key, thermo.get(key, default), unit, units)

    if thermo["model"] == "constant-cp":
        high = read("T-max", f"{HIGHEST_TEMPERATURE}", "K")
        constant = ShomateRange(read("T-min", "0", "K"), high, read("cp0", "0", "J/mol/K"))
        if (at := read("T0", "298.15", "K")) <= 0:
            raise ValueError("T0 is not positive")
        return [constant.through(at, read("h0", "0", "J/mol"), read("s0", "0", "J/mol/K"))]
    if thermo["model"] not in polynomials.COEFFICIENTS:
        raise Unusable("as of another model than Shomate, NASA7, NASA9 and constant-cp")
    cuts = [read_quantity("a temperature", t, "K", units) for t in thermo["temperature-ranges"]]
    rows = [list(map(_number, row[:10])) for row in thermo["data"]]  # ten are too many for any
    return polynomials.fitted_ranges(thermo["model"], cuts, rows)


def _number(text: str) -> float:
    if (number := to_number(plain_text(text))) is None:
        raise ValueError(f"{text[:60]!r} is no number")
    return number
