"""Flashes that seek the temperature or the pressure, at a given h, s or vapour fraction."""

from collections.abc import Callable
from dataclasses import replace

from scipy.optimize import brentq

from flowfly.errors import InputError
from flowfly.properties.fluid.flash import flash
from flowfly.properties.fluid.result import FlashResult, Part, named
from flowfly.properties.phases.mixture import VAPOR, Mixture
from flowfly.types import Array

_TITLES = {"enth_mol": ("An enthalpy", "J/mol"), "entr_mol": ("An entropy", "J/(mol K)")}
_MIDDLE = 300.0  # K


def flash_at(mixture: Mixture, z: Array, name: str, wanted: float, pressure: float) -> FlashResult:
    """The stable state with this pressure, and this "enth_mol" or "entr_mol"."""
    low, high = limits = mixture.temperature_range
    # Outward from the middle, since a heat capacity's polynomial may turn over far from its data.
    found = search(
        lambda temperature: flash(mixture, z, temperature, pressure),
        lambda result: result.mean(name) - wanted,
        max(_MIDDLE, low),
        limits,
        factor=1.2,
    )
    if found is None:
        title, unit = _TITLES[name]
        raise InputError(
            f"{title} of {wanted:.6g} {unit} is infeasible: the temperature would lie outside "
            f"{low:g} to {high:g} K, the range of the method {mixture.method}."
        )
    return found


def search(
    at: Callable[[float], FlashResult],
    excess: Callable[[FlashResult], float],
    start: float,
    limits: tuple[float, float],
    factor: float,
) -> FlashResult | None:
    """The state at which `excess` is zero, which rises as the argument is multiplied by `factor`.

    It may jump, where a pure fluid or an azeotrope boils, or a binary has three phases.
    """
    known: dict[float, tuple[float, FlashResult]] = {}

    def miss(argument: float) -> float:
        if argument not in known:
            known[argument] = excess(result := at(argument)), result
        return known[argument][0]

    near = far = start
    factor = factor if miss(start) < 0 else 1 / factor
    while not miss(near) * miss(far) <= 0:
        if far == limits[factor > 1]:
            return None
        near, far = far, min(max(far * factor, limits[0]), limits[1])
    root = brentq(miss, near, far, xtol=1e-12 * start, disp=False) if near != far else near
    nearest = sorted(known, key=lambda argument: abs(argument - root))
    short, below = next(known[x] for x in nearest if known[x][0] <= 0)
    over, above = next(known[x] for x in nearest if known[x][0] >= 0)
    return _lever_rule(below, above, short / (short - over) if short else 0.0)


def _lever_rule(first: FlashResult, second: FlashResult, share: float) -> FlashResult:
    """The phases of two states that coexist, with this share of the second."""
    mixture, parts = first.mixture, list[Part]()
    for weight, result in ((1 - share, first), (share, second)):
        for name, (beta, phase) in result.present.items():
            twin = first.present.get(VAPOR, (0, None))[1] if name == VAPOR else None
            alike = (
                k for k, p in enumerate(parts) if p[1] is twin or mixture.are_same(p[1], phase)
            )
            if (k := next(alike, None)) is None:
                parts.append((weight * beta, phase))
            else:
                parts[k] = parts[k][0] + weight * beta, parts[k][1]
    nearer, found = first if share < 0.5 else second, named(mixture, parts)
    # Without a jump, the nearer state will do, and it has its incipient phases.
    if not found or all(abs(nearer.extent(name) - found[name][0]) < 1e-7 for name in found):
        return nearer
    return replace(first, parts=found)
