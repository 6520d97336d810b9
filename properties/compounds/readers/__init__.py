"""Users' species tables: workbooks, CSV and Cantera YAML."""

import os
import warnings
from collections.abc import Collection, Iterable, Mapping
from itertools import pairwise
from pathlib import Path
from typing import Any

from flowfly.errors import FlowflyWarning, InputError, listing
from flowfly.files import decode, read_bytes
from flowfly.properties.compounds.readers.cantera_yaml import species_in_yaml
from flowfly.properties.compounds.readers.cells import csv_cells, workbook_cells
from flowfly.properties.compounds.readers.layouts import species_in_cells
from flowfly.properties.compounds.species import Species
from flowfly.properties.compounds.table import builtin_species

_LARGEST = 20_000_000  # bytes
_ENTHALPY_JUMP, _ENTROPY_JUMP = 100.0, 0.1  # J/mol and J/(mol K): beyond any published fit's


def read_species(path: str | os.PathLike, sheet: str | None = None) -> dict[str, Species]:
    """Read a table of species from an Excel workbook, a CSV file or a Cantera YAML file.

    docs/species.md describes the layouts. There is a warning if the enthalpy or the entropy of a
    gas is discontinuous between two of its temperature ranges.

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
    raw = read_bytes(path, _LARGEST)
    try:
        if raw.startswith(b"PK") or path.suffix.lower() in (".xlsx", ".xlsm", ".xls"):
            found = species_in_cells(workbook_cells(raw, sheet), path.name)
        elif sheet is not None:
            raise InputError(f"it is no workbook, so it has no sheet {sheet!r}.")
        elif path.suffix.lower() in (".yaml", ".yml"):
            found = species_in_yaml(decode(raw), path.name)
        else:
            found = species_in_cells(csv_cells(decode(raw)), path.name)
    except InputError as fault:
        raise InputError(f"In {path}: {fault}") from None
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
        return {species.name: species for species in entries}
    raise InputError("database must be the path of a file, or a collection of Species.")


def _jumps(species: Species) -> Iterable[str]:
    for lower, upper in pairwise(species.ranges):
        t = lower.high
        h, s = upper.enth_mol(t) - lower.enth_mol(t), upper.entr_mol(t) - lower.entr_mol(t)
        if abs(h) > _ENTHALPY_JUMP or abs(s) > _ENTROPY_JUMP:
            yield f"{species.name} at {t:g} K by {h:.0f} J/mol and {s:.2f} J/(mol K)"
