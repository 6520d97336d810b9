"""Reads NASA Glenn's 9-coefficient fits from the `cea` package's binary thermo.lib."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass
from importlib.resources import files

import numpy as np

from flowfly.properties.compounds.refit import nasa_curve

# The fits were made with this value, and reproduce their sources only with it.
GAS_CONSTANT = 8.314510

_HEADER = struct.Struct("<15si6s" + "2sd" * 5 + "iddd")
_GAS_LENGTH, _CONDENSED_LENGTH = _HEADER.size + 27 * 8, _HEADER.size + 9 * 8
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
    for record in _records(files("cea").joinpath("data", "thermo.lib").read_bytes()):
        if len(record) not in (_GAS_LENGTH, _CONDENSED_LENGTH):
            continue
        name, _, _, *formula, _, low, high, _ = _HEADER.unpack_from(record)
        name = name.decode().strip().lstrip("*")
        symbols = (symbol.decode().strip().capitalize() for symbol in formula[::2])
        elements = {e: count for e, count in zip(symbols, formula[1::2], strict=True) if count}
        a = tuple(np.frombuffer(record[_HEADER.size :]).tolist())
        if len(record) == _GAS_LENGTH:
            yield NasaRange(name, elements, True, *_GAS_CUTS[:2], a[:9])
            yield NasaRange(name, elements, True, *_GAS_CUTS[1:], a[9:18])
        elif low < high:
            yield NasaRange(name, elements, False, low, high, a)


def _records(data: bytes) -> Iterator[bytes]:
    """Fortran's unformatted records: each stands between two copies of its length."""
    position = 0
    while position < len(data):
        (length,) = struct.unpack_from("<i", data, position)
        yield data[position + 4 : position + 4 + length]
        position += length + 8
