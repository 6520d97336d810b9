"""Reads NASA Glenn's 9-coefficient fits from the `cea` package's binary thermo.lib."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass
from importlib.resources import files
from itertools import pairwise

import numpy as np

from flowfly.properties.compounds.refit import nasa_curve

# The fits were made with this value, and reproduce their sources only with it.
GAS_CONSTANT = 8.314510

_HEADER = struct.Struct("<15si6s" + "2sd" * 5 + "iddd")
_GAS_LENGTH, _CONDENSED_LENGTH = _HEADER.size + 27 * 8, _HEADER.size + 9 * 8
_REACTANT_LENGTH = _HEADER.size + 8
_GAS_CUTS = (200.0, 1000.0, 6000.0)


@dataclass(frozen=True)
class NasaRange:
    name: str
    elements: dict[str, float]
    is_gas: bool
    low: float
    high: float
    a: tuple[float, ...]

    def curve(self, temperatures: np.ndarray) -> np.ndarray:
        return nasa_curve(self.a, GAS_CONSTANT)(temperatures)


def read_ranges() -> Iterator[NasaRange]:
    """Every range of every product species; of a gas, those up to 6000 K."""
    for record in _records():
        if len(record) not in (_GAS_LENGTH, _CONDENSED_LENGTH):
            continue
        name, elements, _, low, high = _header(record)
        a = tuple(np.frombuffer(record[_HEADER.size :]).tolist())
        if len(record) == _GAS_LENGTH:
            yield NasaRange(name, elements, True, *_GAS_CUTS[:2], a[:9])
            yield NasaRange(name, elements, True, *_GAS_CUTS[1:], a[9:18])
        elif low < high:
            yield NasaRange(name, elements, False, low, high, a)


def read_reactants() -> Iterator[NasaRange]:
    """Each reactant's first range. One of no width has only its enthalpy, in J/mol, as `a`."""
    for record, following in pairwise([*_records(), b""]):
        if len(record) == _REACTANT_LENGTH:
            name, elements, is_gas, low, high = _header(record)
            if not high:
                yield NasaRange(name, elements, is_gas, low, low, struct.unpack("<d", record[-8:]))
            elif not is_gas:
                a = tuple(np.frombuffer(following)[:9].tolist())
                yield NasaRange(name, elements, False, low, high, a)


def _header(record: bytes) -> tuple[str, dict[str, float], bool, float, float]:
    """The name, the atoms, whether it is a gas, and the ends of its range."""
    name, _, _, *formula, phase, low, high, _ = _HEADER.unpack_from(record)
    symbols = (symbol.decode().strip().capitalize() for symbol in formula[::2])
    elements = {e: count for e, count in zip(symbols, formula[1::2], strict=True) if count}
    return name.decode().strip().lstrip("*"), elements, phase == 0, low, high


def _records() -> Iterator[bytes]:
    """Fortran's unformatted records: each stands between two copies of its length."""
    data, position = files("cea").joinpath("data", "thermo.lib").read_bytes(), 0
    while position < len(data):
        (length,) = struct.unpack_from("<i", data, position)
        yield data[position + 4 : position + 4 + length]
        position += length + 8
