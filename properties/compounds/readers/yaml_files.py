"""Cantera's YAML files as lists, dicts and text: their sections, and their nested `units`."""

import os
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import yaml

from flowfly.errors import InputError
from flowfly.files import MAX_DEPTH, decode, read_bytes, too_deep
from flowfly.numerals import plain_text, to_number
from flowfly.quantities import to_si

Units = dict[str, str]

LARGEST = 20_000_000  # bytes, of any file of species
_MOST_FILES = 20
# This loader builds only lists, dicts and text. It also leaves the name NO as it is.
_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_DEFAULT_UNITS = {"energy": "J", "quantity": "kmol", "pressure": "Pa"}
_UNIT_OF = {
    "K": "K",
    "Pa": "{pressure}",
    "J/mol": "({energy})/({quantity})",
    "J/mol/K": "({energy})/({quantity})/K",
}


class YamlFiles:
    """A file, and the others that it names."""

    def __init__(self, path: Path, text: str) -> None:
        self._folder, self.main = path.parent, _load(text)
        self._documents = {"": self.main, path.name: self.main}

    def section(self, source: str) -> list[tuple[Any, Units]]:
        """The entries of `section` or `file/section`, each with the units that hold around it."""
        file, _, key = source.rpartition("/")
        if file not in self._documents:
            if len(self._documents) > _MOST_FILES:
                raise InputError(f"it names more files than the limit of {_MOST_FILES}.")
            path = self._find(file)
            try:
                self._documents[file] = _load(decode(read_bytes(path, LARGEST)))
            except InputError as fault:
                raise InputError(f"it names {path}, but {fault}") from None
        entries, units = self._documents[file].get(key), units_in(self._documents[file])
        if not isinstance(entries, list):
            raise InputError(f"there is no section `{source}`, with a list of species.")
        if entries and isinstance(entries[0], dict) and list(entries[0]) == ["units"]:
            entries, units = entries[1:], units_in(entries[0], units)
        return [(entry, units) for entry in entries]

    def _find(self, file: str) -> Path:
        for folder in (self._folder, Path(), *_cantera_folders()):
            if os.path.isfile(folder / file):
                return folder / file
        raise InputError(f"it takes species from {file}, which is not found. Put that beside it.")


def units_in(mapping: dict[str, Any], outer: Units = _DEFAULT_UNITS) -> Units:
    """The units that hold within a mapping: its own, and for the rest those around it."""
    own = mapping.get("units", {})
    if not isinstance(own, dict) or not all(isinstance(unit, str) for unit in own.values()):
        raise InputError("`units` must be a mapping such as {energy: J, quantity: mol}.")
    return outer | own


def read_quantity(key: str, text: object, si_unit: str, units: Units) -> float:
    """A number with a unit of its own, or else in the units that hold. Raises a ValueError."""
    if not isinstance(text, str):
        raise ValueError(f"{key} must be a number")
    if to_number(plain_text(text)) is not None:
        text = f"{text} {_UNIT_OF[si_unit].format_map(units)}"
    try:
        return to_si(text, si_unit)
    except ValueError as fault:
        raise ValueError(f"{key} is {text[:60]!r}, but {fault}") from None


def _load(text: str) -> dict[str, Any]:
    try:
        depth = 0
        for event in yaml.parse(text, _LOADER):  # the loader itself would overflow the stack
            depth += isinstance(event, yaml.CollectionStartEvent)
            depth -= isinstance(event, yaml.CollectionEndEvent)
            if depth > MAX_DEPTH:
                raise too_deep("it")
        document = yaml.load(text, _LOADER)
    except yaml.YAMLError as fault:
        raise InputError(f"it is not valid YAML: {' '.join(str(fault).split())}") from None
    return document if isinstance(document, dict) else {}


def _cantera_folders() -> Iterator[Path]:
    """Where Cantera keeps its data, if it is installed."""
    yield from map(Path, filter(None, os.environ.get("CANTERA_DATA", "").split(os.pathsep)))
    if (spec := find_spec("cantera")) and spec.origin:
        yield Path(spec.origin).parent / "data"
