"""Flash calculations in numbers, which start the equations of a state and check their answer."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq, root

from flowfly.errors import InputError
from flowfly.properties.vle.mixture import LIQUID, PHASES, VAPOR, Mixture, Phase
from flowfly.properties.vle.peng_robinson import CRITICAL_VOLUME, OMEGA_A, OMEGA_B
from flowfly.solver.numerics.iteration import StepControl
from flowfly.types import Array

PRESSURE_RANGE = (1e-6, 1e9)  # Pa
UNSTABLE = 1e-8  # ln of a trial phase's summed fractions, above which it would form
_LARGEST_LOG = 300.0
_SUBSTITUTIONS = 300
_ACCELERATE_EVERY = 5


@dataclass
class Split:
    """A mixture as liquid and vapour, of which one may be incipient."""

    mixture: Mixture
    z: Array
    temperature: float
    pressure: float
    quality: float  # the vapour fraction, continued below 0 and above 1
    log_k: Array  # ln(y/x)
    lone: str | None = None  # the root of a phase that has not even an incipient partner
    has_second_liquid: bool = False  # which would form, but is not modelled

    @property
    def vapor_frac(self) -> float:
        return min(max(self.quality, 0.0), 1.0)

    def fractions(self) -> tuple[Array, Array]:
        k, v = _ratios(self.log_k), self.vapor_frac
        x = self.z / (1 - v + v * k)
        return x / x.sum(), k * x / (k @ x)

    def phases(self) -> list[Phase]:
        return [
            self.mixture.phase(self.lone or kind, self.temperature, self.pressure, z.tolist())
            for kind, z in zip(PHASES, self.fractions(), strict=True)
        ]

    def enth_mol(self) -> float:
        liquid, vapor = self.phases()
        return liquid.enth_mol + self.vapor_frac * (vapor.enth_mol - liquid.enth_mol)

    def better_log_k(self) -> Array:
        liquid, vapor = self.phases()
        return np.subtract(liquid.log_fugacity_coeff, vapor.log_fugacity_coeff)

    def is_two_phases(self) -> bool:
        """Whether there is a vapour, distinct from the liquid and no second liquid."""
        liquid, vapor = self.phases()
        if not self.mixture.is_cubic:
            return True
        is_cold = vapor.attraction > OMEGA_A / OMEGA_B  # below its own critical temperature
        is_liquid = is_cold and vapor.reduced_volume < CRITICAL_VOLUME
        return bool(self.mixture.are_distinct(liquid, vapor)) and not is_liquid


def flash(mixture: Mixture, z: Array, temperature: float, pressure: float) -> Split:
    """The stable state at this temperature and pressure."""
    return _flash(mixture, tuple(z.tolist()), float(temperature), float(pressure))


@lru_cache(maxsize=256)  # a feed is checked after every solve, and seldom changes
@np.errstate(all="ignore")
def _flash(mixture: Mixture, fractions: tuple, temperature: float, pressure: float) -> Split:
    z = np.array(fractions)

    def divided(log_k: Array) -> Split:
        quality = _quality(z, log_k)
        excess = quality - min(max(quality, 0.0), 1.0)
        return Split(mixture, z, temperature, pressure, quality, log_k - excess)

    estimate = mixture.estimate_log_k(temperature, pressure)
    if not mixture.is_cubic:
        return divided(estimate)

    # The tangent-plane test: the root of least Gibbs energy, against a trial phase on each side.
    roots = {kind: mixture.phase(kind, temperature, pressure, fractions) for kind in PHASES}
    kind = min(PHASES, key=lambda kind: z @ roots[kind].log_fugacity_coeff)
    own = np.array(roots[kind].log_fugacity_coeff)
    is_vapor = roots[kind].reduced_volume > CRITICAL_VOLUME
    lone = Split(mixture, z, temperature, pressure, 2.0 if is_vapor else -1.0, 0 * z, kind)
    best, is_unstable = lone, False
    for trial, side in ((VAPOR, 1), (LIQUID, -1)):

        def stationary(log_ratio: Array, trial: str = trial) -> Array:
            w = z * _ratios(log_ratio)
            phase = mixture.phase(trial, temperature, pressure, (w / w.sum()).tolist())
            return own - phase.log_fugacity_coeff

        log_ratio = _fixed_point(stationary, side * estimate)
        excess = np.log(z @ _ratios(log_ratio))
        if excess > UNSTABLE:
            for log_k in (side * log_ratio, -side * log_ratio):
                split = divided(_fixed_point(lambda k: divided(k).better_log_k(), log_k))
                if 0 < split.quality < 1 and split.is_two_phases():
                    return split
            is_unstable = True
            continue
        quality = min(excess, 0.0) if trial == VAPOR else 1 - min(excess, 0.0)
        incipient = Split(mixture, z, temperature, pressure, quality, side * (log_ratio - excess))
        is_named_right = is_vapor == (trial == LIQUID) or excess > -UNSTABLE
        is_on_own_root = roots[LIQUID if trial == VAPOR else VAPOR].root == roots[kind].root
        if is_named_right and is_on_own_root and incipient.is_two_phases():
            best = incipient
    return replace(best, has_second_liquid=is_unstable)


def flash_at_quality(
    mixture: Mixture,
    z: Array,
    quality: float,
    temperature: float | None = None,
    pressure: float | None = None,
) -> Split:
    """The state with this vapour fraction, at a given temperature or else pressure."""
    return _flash_at_quality(mixture, tuple(z.tolist()), quality, temperature, pressure)


@lru_cache(maxsize=256)
@np.errstate(all="ignore")
def _flash_at_quality(
    mixture: Mixture, z: tuple, quality: float, temperature: float | None, pressure: float | None
) -> Split:
    line = _Saturation(mixture, np.array(z), quality, temperature is None)
    given = temperature or pressure
    assert given is not None
    if found := line.from_estimate(given) or line.from_below(given) or line.by_scanning(given):
        return found
    at = f"{given:.6g} {'Pa' if temperature is None else 'K'}"
    raise InputError(
        f"A vapour fraction of {quality:g} is infeasible at {at}: the mixture has no such "
        "two-phase state there, as happens above its critical region."
    )


def flash_at_enthalpy(mixture: Mixture, z: Array, enth_mol: float, pressure: float) -> Split:
    """The stable state with this enthalpy and pressure."""

    def excess(temperature: float) -> float:
        return flash(mixture, z, temperature, pressure).enth_mol() - enth_mol

    # Outward from the middle, since a heat capacity's polynomial may turn over far from its data.
    low, high = mixture.temperature_range
    near = far = max(300.0, low)
    factor = 1.2 if excess(near) < 0 else 1 / 1.2
    while not excess(near) * excess(far) <= 0:
        if far == (high if factor > 1 else low):
            raise InputError(
                f"An enthalpy of {enth_mol:.6g} J/mol is infeasible: the temperature would lie "
                f"outside {low:g} to {high:g} K."
            )
        near, far = far, min(max(far * factor, low), high)
    split = flash(mixture, z, brentq(excess, near, far, xtol=1e-9), pressure)
    if abs(split.enth_mol() - enth_mol) < 1e-2:
        return split
    # A nearly pure fluid boils at one temperature, where its enthalpy jumps.
    return boil_to(mixture, z, enth_mol, pressure=pressure) or split


def boil_to(
    mixture: Mixture,
    z: Array,
    enth_mol: float,
    temperature: float | None = None,
    pressure: float | None = None,
) -> Split | None:
    """The two-phase state with this enthalpy, at a given temperature or else pressure, if any."""

    def at(quality: float) -> Split:
        return flash_at_quality(mixture, z, quality, temperature, pressure)

    try:
        return at(brentq(lambda quality: at(quality).enth_mol() - enth_mol, 0.0, 1.0))
    except ValueError:  # there is no bubble or dew point, or the enthalpy is not between theirs
        return None


@dataclass
class _Saturation:
    """A line of constant vapour fraction. A point holds each ln K, then ln of the T or P sought."""

    mixture: Mixture
    z: Array
    quality: float
    seeks_temperature: bool

    def from_estimate(self, given: float) -> Split | None:
        """Substitution from Wilson's K, which finds the ordinary one of two dew points."""

        def improved(point: Array) -> Array:
            offset = self._split(point, given).better_log_k() - self._estimate(point[-1], given)
            return self._balanced(offset, given)

        point = self._balanced(0 * self.z, given)
        for _ in range(12 if self.mixture.is_cubic else 0):
            point = improved(point)
        return self._solve(point, given)

    def from_below(self, given: float) -> Split | None:
        """Up the line from milder conditions, towards the critical point."""
        factor = 0.5 if self.seeks_temperature else 0.9
        tries = ((at, self.from_estimate(at)) for at in given * factor ** np.arange(1, 7))
        reached, split = next((pair for pair in tries if pair[1]), (given, None))
        if split is None:
            return None
        control = StepControl(1 / 4, shortest=1e-5 * given / (given - reached))
        for t in control:
            if further := self._solve(self._point(split), given - (1 - t) * (given - reached)):
                control.accept()
                split = further
        return split if control.reached == 1 else None

    def by_scanning(self, given: float) -> Split | None:
        """From the vapour's side, for a line that reaches no mild conditions, as with hydrogen."""

        def at(log_sought: float) -> Split:
            return flash(self.mixture, self.z, *self._conditions(log_sought, given))

        first, last = (900.0, 50.0) if self.seeks_temperature else (1e4, 2e8)
        splits = map(at, np.log(np.geomspace(first, last, 60))) if self.mixture.is_cubic else ()
        for pair in pairwise(splits):
            inside = [split for split in pair if 0 < split.quality < 1]
            crosses = (pair[0].quality - self.quality) * (pair[1].quality - self.quality) < 0
            for split in inside if crosses or len(inside) == 1 else ():
                if found := self._solve(self._point(split), given):
                    return found
        return None

    def _solve(self, point: Array, given: float) -> Split | None:
        def residuals(point: Array) -> Array:
            gap = point[:-1] - self._split(point, given).better_log_k()
            return np.append(gap, _imbalance(self.z, point[:-1], self.quality))

        if np.isfinite(point).all() and np.abs(residuals(point)).max() > 1e-12:
            point = root(residuals, point, tol=1e-13, options={"maxfev": 30 * point.size}).x
        split, (low, high) = self._split(point, given), self._limits()
        is_solved = low <= point[-1] <= high and np.abs(residuals(point)).max() < 1e-9
        if is_solved and split.is_two_phases() and is_stable(split):
            return split
        return None

    def _balanced(self, offset: Array, given: float) -> Array:
        """The point at which the estimated K, so corrected, give the vapour fraction."""

        def imbalance(log_sought: float) -> float:
            return _imbalance(self.z, self._estimate(log_sought, given) + offset, self.quality)

        low, high = self._limits()
        if not imbalance(low) * imbalance(high) < 0:
            return np.full(self.z.size + 1, np.nan)
        found = brentq(imbalance, low, high, xtol=1e-14)
        return np.append(self._estimate(found, given) + offset, found)

    def _limits(self) -> Array:
        return np.log(self.mixture.temperature_range if self.seeks_temperature else PRESSURE_RANGE)

    def _conditions(self, log_sought: float, given: float) -> tuple[float, float]:
        sought = np.exp(log_sought)
        return (sought, given) if self.seeks_temperature else (given, sought)

    def _estimate(self, log_sought: float, given: float) -> Array:
        return self.mixture.estimate_log_k(*self._conditions(log_sought, given))

    def _split(self, point: Array, given: float) -> Split:
        conditions = self._conditions(point[-1], given)
        return Split(self.mixture, self.z, *conditions, self.quality, point[:-1])

    def _point(self, split: Split) -> Array:
        sought = split.temperature if self.seeks_temperature else split.pressure
        return np.append(split.log_k, np.log(sought))


def is_stable(split: Split) -> bool:
    """Whether no other division of the mixture has less Gibbs energy than this one."""
    if not split.mixture.is_cubic:
        return True
    stable = flash(split.mixture, split.z, split.temperature, split.pressure)
    return not _gibbs(stable) < _gibbs(split) - UNSTABLE


def _gibbs(split: Split) -> float:
    """In RT per mole, but for the terms that all divisions share."""
    liquid, vapor = (
        z @ (np.log(np.where(z > 0, z, 1.0)) + phase.log_fugacity_coeff)
        for z, phase in zip(split.fractions(), split.phases(), strict=True)
    )
    return liquid + split.vapor_frac * (vapor - liquid)


def _ratios(log_k: Array) -> Array:
    return np.exp(np.minimum(np.maximum(log_k, -_LARGEST_LOG), _LARGEST_LOG))


def _imbalance(z: Array, log_k: Array, vapor_frac: float) -> float:
    """ln(Σy/Σx), which is Rachford and Rice's function in a form that is nearly linear."""
    k = _ratios(log_k)
    x = z / (1 - vapor_frac + vapor_frac * k)
    return np.log(k @ x / x.sum())


def _quality(z: Array, log_k: Array) -> float:
    bubble, dew = _imbalance(z, log_k, 0.0), _imbalance(z, log_k, 1.0)
    if bubble > 0 > dew:
        return brentq(lambda v: _imbalance(z, log_k, v), 0.0, 1.0, xtol=1e-15, disp=False)
    return bubble if bubble <= 0 else 1 + dew


def _fixed_point(improved: Callable[[Array], Array], point: Array) -> Array:
    """Successive substitution, with a leap along its slowest direction now and then."""
    last = 0 * point
    for count in range(1, _SUBSTITUTIONS):
        step = improved(point) - point
        point = point + step
        if not np.abs(step).max() > 1e-11:
            break
        if count % _ACCELERATE_EVERY == 0 and 0 < (rate := step @ step / (last @ step)) < 1:
            point = point + step * min(rate / (1 - rate), 0.5 / np.abs(step).max())
        last = step
    return point
