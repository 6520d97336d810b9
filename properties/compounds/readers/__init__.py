"""Users' species tables: workbooks, CSV, the NIST WebBook's, CHEMKIN's and Cantera's."""

import os
import re
import warnings
from collections.abc import Collection, Iterable, Mapping
from itertools import pairwise
from pathlib import Path
from typing import Any

from flowfly.errors import FlowflyWarning, InputError, listing
from flowfly.files import check_legible, decode, read_bytes
from flowfly.properties.compounds.readers import webbook
from flowfly.properties.compounds.readers.cantera_yaml import species_in_yaml
from flowfly.properties.compounds.readers.cells import csv_cells, split_csv, workbook_cells
from flowfly.properties.compounds.readers.chemkin import is_chemkin, species_in_chemkin
from flowfly.properties.compounds.readers.layouts import table_rows
from flowfly.properties.compounds.readers.rows import species_in_rows
from flowfly.properties.compounds.readers.yaml_files import LARGEST
from flowfly.properties.compounds.species import Species
from flowfly.properties.compounds.table import builtin_species, without_doubles

_ENTHALPY_JUMP, _ENTROPY_JUMP = 100.0, 0.1  # J/mol and J/(mol K): beyond any published fit's


def read_species(path: str | os.PathLike, sheet: str | None = None) -> dict[str, Species]:
    """Read a table of species from a workbook, or a CSV, CHEMKIN or Cantera YAML file.

    docs/species.md describes the layouts, of which one is a table as it is pasted from the NIST
    WebBook. There is a warning if the enthalpy or the entropy of a gas is discontinuous between
    two of its temperature ranges.

    Args:
        path: the file.
        sheet: the name of a workbook's sheet. By default the first is read.

    Returns:
        A dict of `Species` by name, which can be the `database` of a `ShomateParameterBlock`.

    Raises:
        InputError: if the file cannot be read, or its data are faulty.

    Example:
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = Path(folder, "species.csv")
        ...     with path.open("w") as file:
        ...         print("name,elements,t_low,t_high,A,B,C,D,E,F,G", file=file)
        ...         print("Ar,Ar:1,298,6000,20.786,0,0,0,0,-6.197,179.999", file=file)
        ...     table = read_species(path)
        >>> table["Ar"].cp_mol(500)
        20.786
    """
    path = Path(path)
    raw = read_bytes(path, LARGEST)
    try:
        if not (found := _read(raw, path, sheet)):
            raise InputError("there is no species.")
    except InputError as fault:
        raise InputError(f"In {path}: {fault}") from None
    check_legible([species.name for species in found], raw, path)
    if jumps := [jump for species in found if species.is_gas for jump in _jumps(species)]:
        message = f"In {path}, a gas jumps at a join of its ranges: {listing(jumps, 5)}."
        warnings.warn(message, FlowflyWarning, stacklevel=2)
    return {species.name: species for species in found}


def as_table(database: Any, sheet: str | None = None) -> dict[str, Species]:
    """A table from a file's path, from `Species` objects, or the built-in one from None."""
    if database is None:
        return builtin_species()
    if isinstance(database, str | os.PathLike):
        return read_species(database, sheet)
    entries = database.values() if isinstance(database, Mapping) else database
    if isinstance(entries, Collection) and all(isinstance(s, Species) for s in entries):
        return without_doubles({species.name: species for species in entries})
    raise InputError("database must be the path of a file, or a collection of Species.")


def _read(raw: bytes, path: Path, sheet: str | None) -> list[Species]:
    """The species in a file, whose content tells its format."""
    suffix = path.suffix.lower()
    if raw.startswith(b"PK\x03") or suffix in (".xlsx", ".xlsm", ".xls"):
        cells = workbook_cells(raw, sheet)
    elif sheet is not None:
        raise InputError(f"it is no workbook, so it has no sheet {sheet!r}.")
    elif suffix in (".cti", ".xml"):
        raise InputError(
            "Cantera's older formats are not read. Convert it with cti2yaml or ctml2yaml."
        )
    else:
        text = decode(raw)
        if suffix in (".yaml", ".yml") or re.search(r"(?m)^(?:species|phases): *$", text):
            return species_in_yaml(text, path)
        if is_chemkin(text):
            return species_in_chemkin(text, path.name)
        separator = webbook.separator_of(text)
        cells = split_csv(text, separator) if separator else csv_cells(text)
    is_pasted = webbook.is_webbook(cells)
    rows = webbook.webbook_rows(cells, path.stem) if is_pasted else table_rows(cells)
    return species_in_rows(rows, path.name)


def _jumps(species: Species) -> Iterable[str]:
    for lower, upper in pairwise(species.ranges):
        t = lower.high
        h, s = upper.enth_mol(t) - lower.enth_mol(t), upper.entr_mol(t) - lower.entr_mol(t)
        if abs(h) > _ENTHALPY_JUMP or abs(s) > _ENTROPY_JUMP:
            yield f"{species.name} at {t:g} K by {h:.0f} J/mol and {s:.2f} J/(mol K)"
