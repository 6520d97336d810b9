"""A liquid of solvents with activity coefficients, and of gases that obey Henry's law."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

from flowfly.properties.algebra import Continued, Dual, cached_by_temperature, dot, exp, log
from flowfly.properties.compounds.compound import LAST_REDUCED_TEMPERATURE, Compound
from flowfly.properties.compounds.water import CRITICAL_TEMPERATURE
from flowfly.properties.constants import GAS_CONSTANT
from flowfly.properties.phases.cubic import CubicEquation
from flowfly.properties.phases.excess import IdealSolution
from flowfly.properties.phases.model import INSOLUBLE, Departure, PhaseModel, gibbs_helmholtz
from flowfly.types import Numeric

_TRACE = 1e-30  # of each solvent, which keeps the solvents' own fractions defined without any
_LEAST_SOLVENT = 0.01  # mole fraction
# Times the solvents' mean Tc. Far above it, the extrapolated Poynting factor would condense a gas.
_HOTTEST = 1.1
_COLDEST = 0.2  # times the lowest Tc of a solvent
_COLDEST_HENRY = 260.0  # K; below it, ln H in water goes on as a straight line in 1/T


class ActivityLiquid(PhaseModel):
    """With solvents s, gases i, X = Σ x_s, x'_s = x_s/X, and γ at x':

        f°_s = P_sat φ_sat exp[v_s (P − P_sat)/RT]      H'_is = H_is exp[v_i (P − P_sat,s)/RT]
        f_i = x_i H_i, with ln H_i = Σ x'_s ln H'_is
        ln(f_s/x_s) = ln(γ_s f°_s) + Σ x_i (ln H'_is − ln H_i)/X

    The last term keeps the Gibbs-Duhem equation. `henry` gives, for each gas's place in
    `compounds`, ln(H/Pa) in each solvent as a function of T. φ_sat is that of `vapor`, or 1.
    """

    def __init__(
        self,
        compounds: Sequence[Compound],
        solution: IdealSolution,
        henry: Mapping[int, Sequence[Callable]],
        vapor: CubicEquation | None,
    ) -> None:
        self._compounds, self.solution, self._henry = compounds, solution, henry
        self.gases = list(henry)
        self.solvents = [i for i in range(len(compounds)) if i not in henry]
        self._solvents = solvents = [compounds[i] for i in self.solvents]
        self._log_phis = [_log_saturated_phi(c, vapor) for c in solvents]
        self.is_ideal_mixture = len(solvents) == 1 or (
            type(solution) is IdealSolution and not henry
        )
        poles = (c.vapor_pressure.low + 10 for c in solvents if c.vapor_pressure)
        coldest = _COLDEST * min(c.temperature_crit for c in solvents)
        self.temperature_range = max(coldest, *poles), self.temperature_range[1]

    def properties(
        self, temperature: Numeric, pressure: Numeric, x: Sequence[Numeric], root: Numeric = None
    ) -> Departure:
        pure, henry = self._references(temperature, pressure)
        total, own = self._solvent_fractions(x)
        logs = dict(zip(self.gases, (dot(own, row) for row in henry), strict=True))
        for k, log_gamma in enumerate(self.solution.log_gamma(temperature, own)):
            logs[self.solvents[k]] = pure[k] + log_gamma
            if henry and len(own) > 1:
                rows = zip(self.gases, henry, strict=True)
                logs[self.solvents[k]] += sum(x[i] * (row[k] - logs[i]) for i, row in rows) / total
        log_pressure = log(pressure)
        return Departure(
            [logs[i] - log_pressure for i in range(len(x))],
            lambda: gibbs_helmholtz(partial(self._gibbs, pressure, x), temperature),
            partial(self._volume, temperature, x),
        )

    def log_activity_coeff(self, temperature: Numeric, x: Sequence[Numeric]) -> dict[int, Numeric]:
        """ln γ of each solvent, by its place among the compounds."""
        logs = self.solution.log_gamma(temperature, self._solvent_fractions(x)[1])
        return dict(zip(self.solvents, logs, strict=True))

    def estimate_log_fugacity(self, temperature: Numeric, x: Numeric = None) -> list[Numeric]:
        """γ P_sat and H. Without `x`, γ is 1 and the solvents count alike."""
        saturated, henry = self._saturated(temperature)
        own = self._solvent_fractions([1.0] * len(self._compounds) if x is None else x)[1]
        gammas = [0] * len(own) if x is None else self.solution.log_gamma(temperature, own)
        logs = dict(zip(self.gases, (dot(own, row) for row in henry), strict=True))
        for i, (log_pressure, *_), log_gamma in zip(self.solvents, saturated, gammas, strict=True):
            logs[i] = log_pressure + log_gamma
        return [logs[i] for i in range(len(logs))]

    def can_exist(self, temperature: float, x: Sequence[float]) -> bool:
        total, own = self._solvent_fractions(x)
        critical = dot(own, (c.temperature_crit for c in self._solvents))
        return bool(total > _LEAST_SOLVENT and temperature < _HOTTEST * critical)

    def _solvent_fractions(self, x: Sequence[Numeric]) -> tuple[Numeric, Sequence[Numeric]]:
        """X and x'."""
        if not self.gases:
            return 1, x
        amounts = [x[i] + _TRACE for i in self.solvents]
        total = sum(amounts)
        return total, [amount / total for amount in amounts] if len(amounts) > 1 else [1.0]

    @cached_by_temperature
    def _saturated(self, temperature: Numeric) -> tuple[list[tuple], list[list[Numeric]]]:
        """ln P_sat, P_sat, ln φ_sat and v of each solvent, and ln H of each gas in each."""
        solvents = []
        for c, log_phi in zip(self._solvents, self._log_phis, strict=True):
            log_pressure, volume = c.log_vapor_pressure(temperature), c.liquid_volume(temperature)
            solvents.append((log_pressure, exp(log_pressure), log_phi(temperature), volume))
        return solvents, [[f(temperature) for f in row] for row in self._henry.values()]

    def _references(self, temperature: Numeric, pressure: Numeric) -> tuple[list, list[list]]:
        """ln f° of each solvent, and ln H' of each gas in each."""
        (saturated, henry), rt = self._saturated(temperature), GAS_CONSTANT * temperature
        pure, compression = [], []
        for log_pressure, saturation, log_phi, volume in saturated:
            compression.append((pressure - saturation) / rt)
            pure.append(log_pressure + log_phi + volume * compression[-1])
        volumes = (self._compounds[i].vol_dissolved for i in self.gases)
        return pure, [
            [log_h + volume * excess for log_h, excess in zip(row, compression, strict=True)]
            for row, volume in zip(henry, volumes, strict=True)
        ]

    def _gibbs(self, pressure: Numeric, x: Sequence[Numeric], temperature: Dual) -> Numeric:
        """Σ x ln φ, without its terms that do not depend on temperature."""
        x = [Dual(fraction) for fraction in x]
        pure, henry = self._references(temperature, Dual(pressure))
        total, own = self._solvent_fractions(x)
        solvents = dot((x[i] for i in self.solvents), pure)
        gases = sum(x[i] * dot(own, row) for i, row in zip(self.gases, henry, strict=True))
        if len(own) == 1:
            return solvents + gases
        return solvents + gases + total * self.solution.thermal_gibbs(temperature, own)

    def _volume(self, temperature: Numeric, x: Sequence[Numeric]) -> Numeric:
        solvents = sum(x[i] * self._compounds[i].liquid_volume(temperature) for i in self.solvents)
        return solvents + sum(x[i] * self._compounds[i].vol_dissolved for i in self.gases)


class PureLiquid(PhaseModel):
    """One of the compounds as a liquid that takes up no other: free water."""

    def __init__(self, compounds: Sequence[Compound], place: int, vapor: CubicEquation) -> None:
        self.place = place
        self._liquid = ActivityLiquid([compounds[place]], IdealSolution(), {}, vapor)
        self.temperature_range = self._liquid.temperature_range

    def properties(
        self, temperature: Numeric, pressure: Numeric, x: Sequence[Numeric], root: Numeric = None
    ) -> Departure:
        pure = self._liquid.properties(temperature, pressure, [1.0])
        logs = [INSOLUBLE] * len(x)
        logs[self.place] = pure.log_fugacity_coeff[0]
        return Departure(logs, pure.enthalpy, pure.volume)

    def can_exist(self, temperature: float, x: Sequence[float]) -> bool:
        return self._liquid.can_exist(temperature, [1.0])


def henry_curve(a: float, b: float, c: float, d: float) -> Callable:
    """ln(H/Pa) = A + B/T + C ln T + D T."""
    return lambda t: a + b / t + c * log(t) + d * t


def henry_curve_in_water(water: Compound, a: float, b: float, c: float) -> Callable:
    """ln(H/Pa) by the guideline IAPWS G7-04."""

    def log_ratio(temperature: Numeric) -> Numeric:
        t = temperature / CRITICAL_TEMPERATURE
        return (a + b * (1 - t) ** 0.355) / t + c * t**-0.41 * exp(1 - t)

    ratio = Continued(log_ratio, LAST_REDUCED_TEMPERATURE * CRITICAL_TEMPERATURE)
    ratio = Continued(ratio, _COLDEST_HENRY, below=True)
    return lambda temperature: water.log_vapor_pressure(temperature) + ratio(temperature)


def _log_saturated_phi(compound: Compound, vapor: CubicEquation | None) -> Callable:
    if vapor is None:
        return lambda _: 0
    edge = LAST_REDUCED_TEMPERATURE * compound.temperature_crit
    return Continued(partial(vapor.log_saturated_fugacity_coeff, compound), edge)
