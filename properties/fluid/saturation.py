"""The flash at a given vapour fraction, as at a bubble or a dew point, in numbers."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq, root

from flowfly.errors import InputError
from flowfly.properties.fluid.flash import flash, imbalance, is_stable
from flowfly.properties.fluid.result import FlashResult, ratios
from flowfly.properties.fluid.search import search
from flowfly.properties.fluid.stability import fixed_point
from flowfly.properties.phases.mixture import LIQUID, PHASES, VAPOR, Mixture
from flowfly.solver.numerics.iteration import StepControl
from flowfly.types import Array


def flash_at_quality(
    mixture: Mixture,
    z: Array,
    quality: float,
    temperature: float | None = None,
    pressure: float | None = None,
) -> FlashResult:
    """The state with this vapour fraction, at a given temperature or else pressure."""
    return _flash_at_quality(mixture, tuple(z.tolist()), quality, temperature, pressure)


@lru_cache(maxsize=256)
@np.errstate(all="ignore")
def _flash_at_quality(
    mixture: Mixture, z: tuple, quality: float, temperature: float | None, pressure: float | None
) -> FlashResult:
    line = QualityLine(mixture, np.array(z), quality, temperature is None)
    given = temperature or pressure
    assert given is not None
    methods = line.from_estimate, line.by_bracketing, line.from_below, line.by_scanning
    for method in methods if mixture.liquids else ():
        if found := method(given):
            return found
    at = f"{given:.6g} {'Pa' if temperature is None else 'K'}"
    raise InputError(
        f"A vapour fraction of {quality:g} is infeasible at {at}: by the method {mixture.method}, "
        "the mixture has no such two-phase state there, as happens above its critical region."
    )


def boil_to(mixture: Mixture, z: Array, enth_mol: float, temperature: float) -> FlashResult | None:
    """The two-phase state with this enthalpy and temperature, if there is one."""

    def at(quality: float) -> FlashResult:
        return flash_at_quality(mixture, z, quality, temperature)

    try:
        return at(brentq(lambda quality: at(quality).enth_mol() - enth_mol, 0.0, 1.0))
    except ValueError:  # there is no bubble or dew point, or the enthalpy is not between theirs
        return None


def are_two_phases(result: FlashResult) -> bool:
    """Whether there is a vapour that is distinct from the first liquid, and is no liquid itself."""
    mixture, (liquid, vapor) = result.mixture, (result.parts[name][1] for name in PHASES)
    if mixture.has_trivial_solution and mixture.is_further_liquid(vapor):
        return False
    return bool(mixture.are_distinct(liquid, vapor)) and all(map(mixture.admits, (liquid, vapor)))


@dataclass
class QualityLine:
    """A line of constant vapour fraction. A point holds each ln K, then ln of the T or P sought."""

    mixture: Mixture
    z: Array
    quality: float
    seeks_temperature: bool
    _near: float | None = None  # the T or P of a solution that is not stable

    def from_estimate(self, given: float) -> FlashResult | None:
        """Substitution from the estimated K, which finds the ordinary one of two dew points."""

        def improved(point: Array) -> Array:
            offset = self._log_k(point, given) - self._estimate(point[-1], given)
            return self._balanced(offset, given)

        point = self._balanced(0 * self.z, given)
        self._near = float(np.exp(point[-1])) if len(self.mixture.liquids) > 1 else None
        if self.mixture.k_depends_on_composition:
            point = fixed_point(improved, point, 1e-6, 13 if self.mixture.liquid.has_root else 60)
        return self.solve(point, given)

    def by_bracketing(self, given: float) -> FlashResult | None:
        """By flashes near an unstable solution, which find the liquid or liquids that do form."""
        if self._near is None or not np.isfinite(self._near):
            return None
        found = search(
            lambda sought: flash(self.mixture, self.z, *self._conditions(sought, given)),
            lambda result: result.quality - self.quality,
            self._near,
            self._limits(),
            factor=1.03 if self.seeks_temperature else 0.6,
        )
        is_met = found and len(found.parts) > 1 and abs(found.quality - self.quality) < 1e-6
        return found if is_met else None

    def from_below(self, given: float) -> FlashResult | None:
        """Up the line from milder conditions, towards the critical point."""
        factor = 0.5 if self.seeks_temperature else 0.9
        tries = ((at, self.from_estimate(at)) for at in given * factor ** np.arange(1, 7))
        reached, found = next((pair for pair in tries if pair[1]), (given, None))
        if found is None:
            return None
        control = StepControl(1 / 4, shortest=1e-5 * given / (given - reached))
        for t in control:
            if further := self.solve(self.point(found), given - (1 - t) * (given - reached)):
                control.accept()
                found = further
        return found if control.reached == 1 else None

    def by_scanning(self, given: float) -> FlashResult | None:
        """From the vapour's side, for a line that reaches no mild conditions, as with hydrogen."""
        first, last = np.clip(
            (900.0, 50.0) if self.seeks_temperature else (1e4, 2e8), *self._limits()
        )
        grid = np.geomspace(first, last, 60) if self.mixture.k_depends_on_composition else ()
        results = (flash(self.mixture, self.z, *self._conditions(x, given)) for x in grid)
        for pair in pairwise(results):
            inside = [result for result in pair if 0 < result.quality < 1]
            crosses = (pair[0].quality - self.quality) * (pair[1].quality - self.quality) < 0
            for result in inside if crosses or len(inside) == 1 else ():
                if found := self.solve(self.point(result), given):
                    return found
            if crosses and self.mixture.may_split:
                self._near = float(np.exp(self.point(pair[0])[-1]))
                if found := self.by_bracketing(given):
                    return found
        return None

    def solve(self, point: Array, given: float) -> FlashResult | None:
        """The stable state of a vapour and one liquid that is near this point, if any."""

        def residuals(point: Array) -> Array:
            gap = point[:-1] - self._log_k(point, given)
            return np.append(gap, imbalance(self.z, ratios(point[:-1]), self.quality))

        if np.isfinite(point).all() and np.abs(residuals(point)).max() > 1e-12:
            point = root(residuals, point, tol=1e-13, options={"maxfev": 30 * point.size}).x
        result, (low, high) = self._result(point, given), self._limits()
        sought = float(np.exp(point[-1]))
        if not (low <= sought <= high and np.abs(residuals(point)).max() < 1e-9):
            return None
        if are_two_phases(result) and is_stable(result):
            return result
        self._near = sought if self.mixture.may_split else None
        return None

    def point(self, result: FlashResult) -> Array:
        sought = result.temperature if self.seeks_temperature else result.pressure
        return np.append(result.log_k, np.log(sought))

    def _balanced(self, offset: Array, given: float) -> Array:
        """The point at which the estimated K, so corrected, give the vapour fraction."""

        def excess(log_sought: float) -> float:
            k = ratios(self._estimate(log_sought, given) + offset)
            return imbalance(self.z, k, self.quality)

        low, high = np.log(self._limits())
        if not excess(low) * excess(high) < 0:
            return np.full(self.z.size + 1, np.nan)
        found = brentq(excess, low, high, xtol=1e-14)
        return np.append(self._estimate(found, given) + offset, found)

    def _limits(self) -> tuple[float, float]:
        mixture = self.mixture
        return mixture.temperature_range if self.seeks_temperature else mixture.pressure_range

    def _conditions(self, sought: float, given: float) -> tuple[float, float]:
        return (sought, given) if self.seeks_temperature else (given, sought)

    def _estimate(self, log_sought: float, given: float) -> Array:
        return self.mixture.estimate_log_k(*self._conditions(np.exp(log_sought), given))

    def _result(self, point: Array, given: float) -> FlashResult:
        conditions, k = self._conditions(np.exp(point[-1]), given), ratios(point[:-1])
        x = self.z / (1 - self.quality + self.quality * k)
        sides = {LIQUID: (1 - self.quality, x / x.sum()), VAPOR: (self.quality, k * x / (k @ x))}
        parts = {
            name: (beta, self.mixture.phase(name, *conditions, fractions.tolist()))
            for name, (beta, fractions) in sides.items()
        }
        return FlashResult(self.mixture, self.z, *conditions, parts)

    def _log_k(self, point: Array, given: float) -> Array:
        return self._result(point, given).log_k
