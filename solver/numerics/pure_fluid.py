"""The density and saturation roots of an equation of state in the Helmholtz energy.

All is in reduced form: the density δ = v*/v, the inverse temperature τ = T*/T, and the pressure
p v*/(R T*). Where there is no such state, a method raises `ArithmeticError`.
"""

import math
from collections.abc import Callable
from functools import lru_cache

import casadi as ca
import numpy as np
from scipy.interpolate import CubicSpline

from flowfly.solver.compile.evaluator import on_floats

_TOLERANCE = 1e-9  # on a relative Newton step, after which the error is round-off
_ITERATIONS = 100
# Nearness to the critical point is measured by √(1 − T/Tc), in which the densities are smooth.
_ILL_CONDITIONED = 5e-4  # nearer than this, interpolation is more exact than Newton's method
_CRITICAL = 1e-5  # nearer than this, the two phases are one
_GRADED = 0.07  # nearer than this, the nodes of the saturation curve lie ever closer
_DENSEST = 2  # times the density of the liquid at the triple point


class PureFluid:
    """The roots of one equation of state.

    Args:
        symbols: δ and τ, which are about one at the critical point.
        residual: the residual Helmholtz energy over RT, as an expression in them.
        triple_point: δ of the liquid there, and τ.
        coldest: the greatest τ that is wanted.
    """

    def __init__(
        self, symbols: ca.SX, residual: ca.SX, triple_point: tuple[float, float], coldest: float
    ) -> None:
        delta, tau = ca.vertsplit(symbols)
        by_delta, by_tau = ca.vertsplit(ca.gradient(residual, symbols))
        pressure = delta * (1 + delta * by_delta) / tau
        stiffness = ca.gradient(pressure, symbols)[0]
        gibbs = (ca.log(delta) + residual + delta * by_delta) / tau  # but for a function of τ
        enthalpy = by_tau + pressure / delta  # likewise
        self._isotherm = on_floats(symbols, ca.vertcat(pressure, stiffness))
        self._phase = on_floats(symbols, ca.vertcat(pressure, stiffness, gibbs, enthalpy))
        self._densest, self._coldest = _DENSEST * triple_point[0], coldest
        self.critical_density, self.critical_tau = _critical_point(symbols, stiffness)
        self.critical_pressure = self._isotherm(self.critical_density, self.critical_tau)[0]
        self._trace_saturation(*triple_point)
        self.saturation = lru_cache(4096)(self._saturation)
        self.saturation_tau = lru_cache(4096)(self._saturation_tau)

    def density(self, pressure: float, tau: float, vapor: bool) -> float | None:
        """The density of a stable or metastable phase, or None beyond its spinodal.

        Above the critical temperature or pressure, both phases are the one fluid that exists.
        """
        if not (pressure > 0 and 0 < tau <= self._coldest * (1 + _TOLERANCE)):
            raise ArithmeticError

        def residual(delta: float) -> tuple[float, float]:
            found, stiffness = self._isotherm(delta, tau)
            return found - pressure, stiffness

        if self._nearness(tau) < _CRITICAL:
            ideal = min(pressure * tau, self._densest / 2)
            return self._possible(bracketed_newton(residual, ideal, 0.0, self._densest))
        liquid, gas = self._interpolate(tau)
        vapor = vapor and pressure < self.critical_pressure
        saturated = gas if vapor else liquid
        excess = residual(saturated)[0]
        if vapor and excess > 0:
            return bracketed_newton(residual, gas * pressure / (pressure + excess), 0.0, gas)
        if not vapor and excess < 0:
            return self._possible(bracketed_newton(residual, liquid, liquid, self._densest))
        return _metastable(residual, saturated, self.critical_density)

    def _saturation(self, tau: float) -> tuple[float, float, float]:
        """The densities of the liquid and vapour, and the pressure; or else the critical ones."""
        if not 0 < tau <= self._coldest * (1 + _TOLERANCE):
            raise ArithmeticError
        if (nearness := self._nearness(tau)) < _CRITICAL:
            return self.critical_density, self.critical_density, self.critical_pressure
        liquid, gas = self._interpolate(tau)
        if nearness > _ILL_CONDITIONED:
            liquid, gas = self._coexistence(liquid, gas, tau)
        return liquid, gas, self._isotherm(gas, tau)[0]

    def _saturation_tau(self, pressure: float) -> float:
        """τ at which the fluid boils; above the critical pressure, the critical one."""
        if pressure >= self.critical_pressure:
            return self.critical_tau
        if not pressure >= self.lowest_pressure:
            raise ArithmeticError

        def residual(tau: float) -> tuple[float, float]:
            liquid, gas, found = self.saturation(tau)
            if liquid == gas:
                return math.log(pressure / found), math.nan
            latent = self._phase(gas, tau)[3] - self._phase(liquid, tau)[3]
            clapeyron = latent / (tau * found * (1 / gas - 1 / liquid))
            return math.log(pressure / found), clapeyron

        guess = float(self._boiling(math.log(self.critical_pressure / pressure)))
        if self._nearness(guess) < _ILL_CONDITIONED:
            return guess
        return bracketed_newton(residual, guess, self.critical_tau, self._coldest)

    def _possible(self, delta: float) -> float:
        if delta > self._densest * (1 - _TOLERANCE):
            raise ArithmeticError
        return delta

    def _nearness(self, tau: float) -> float:
        return math.sqrt(max(0.0, 1 - self.critical_tau / tau))

    def _interpolate(self, tau: float) -> tuple[float, float]:
        liquid, logarithm = self._densities(self._nearness(tau)).tolist()
        return liquid, math.exp(logarithm * tau)

    def _coexistence(self, liquid: float, gas: float, tau: float) -> tuple[float, float]:
        """Newton's method for equal pressures and Gibbs energies, in δ' and ln δ''."""
        for _ in range(_ITERATIONS):
            p_liquid, k_liquid, g_liquid, _ = self._phase(liquid, tau)
            p_gas, k_gas, g_gas, _ = self._phase(gas, tau)
            rise = (g_liquid - g_gas + (p_gas - p_liquid) / liquid) / (1 / gas - 1 / liquid)
            steps = (p_gas + rise - p_liquid) / (k_liquid * liquid), rise / (k_gas * gas)
            liquid, gas = liquid * (1 + steps[0]), gas * math.exp(steps[1])
            if max(map(abs, steps)) < _TOLERANCE / (liquid - gas) ** 2:
                return liquid, gas
        raise ArithmeticError

    def _trace_saturation(self, liquid: float, triple: float) -> None:
        """Follow the saturation curve from the triple point both ways, and fit splines to it."""
        _, _, gibbs, _ = self._phase(liquid, triple)
        known = {triple: self._coexistence(liquid, math.exp(gibbs * triple - 1), triple)}
        near = np.geomspace(_ILL_CONDITIONED, _GRADED, 35, endpoint=False)
        nodes = np.append(near, np.linspace(_GRADED, self._nearness(self._coldest), 70))
        taus = self.critical_tau / (1 - nodes**2)
        for side in (taus[taus >= triple], taus[taus < triple][::-1]):
            path = [triple]
            for tau in side[~np.isclose(side, triple, rtol=1e-4)].tolist():
                points = np.array([self._row(t, *known[t]) for t in path[-2:]])
                line = np.polyfit(points[:, 0], points[:, 1:], len(points) - 1)
                liquid, logarithm = np.polyval(line, self._nearness(tau)).tolist()
                known[tau] = self._coexistence(liquid, math.exp(logarithm * tau), tau)
                path.append(tau)
        known[self.critical_tau] = self.critical_density, self.critical_density
        taus = np.array(sorted(known))
        rows = np.array([self._row(tau, *known[tau]) for tau in taus])
        self._densities = CubicSpline(rows[:, 0], rows[:, 1:])
        pressures = np.array([self._isotherm(known[tau][1], tau)[0] for tau in taus])
        self._boiling = CubicSpline(np.log(self.critical_pressure / pressures), taus)
        self.lowest_pressure = self._saturation(self._coldest)[2]

    def _row(self, tau: float, liquid: float, gas: float) -> tuple[float, float, float]:
        """A point of the saturation curve, in coordinates in which that is nearly straight."""
        return self._nearness(tau), liquid, math.log(gas) / tau


def bracketed_newton(
    residual: Callable[[float], tuple[float, float]], x: float, low: float, high: float
) -> float:
    """The positive root of a rising function, by Newton's method with bisection as a safeguard.

    `residual` gives the value and the derivative. If there is no root, the result is a limit.
    """
    last = before_last = math.inf
    for _ in range(_ITERATIONS):
        value, derivative = residual(x)
        if math.isnan(value):
            break
        step = value / derivative if derivative > 0 else math.inf
        if abs(step) <= _TOLERANCE * x:
            return x - step
        low, high = (low, x) if value > 0 else (x, high)
        if not (low < x - step < high and abs(step) < before_last / 2):
            step = x - (low + high) / 2
        x, last, before_last = x - step, abs(step), last
        if last <= _TOLERANCE * x / 1e4:
            return x
    raise ArithmeticError


def _metastable(
    residual: Callable[[float], tuple[float, float]], delta: float, critical: float
) -> float | None:
    """Follow an isotherm from saturation towards the spinodal, while it grows flatter."""
    last, is_liquid = math.inf, delta > critical
    for _ in range(_ITERATIONS):
        value, stiffness = residual(delta)
        if stiffness > 0 and abs(value) <= _TOLERANCE * delta * stiffness:
            return delta - value / stiffness
        if not 0 < stiffness < 1.01 * last:
            break
        delta, last = delta - value / stiffness, stiffness
        if (delta > critical) != is_liquid:
            break
    return None


def _critical_point(symbols: ca.SX, stiffness: ca.SX) -> tuple[float, float]:
    """Where the isotherm has a flat inflection, which may be a little off the published point."""
    conditions = ca.vertcat(stiffness, ca.gradient(stiffness, symbols)[0])
    newton_step = on_floats(symbols, ca.solve(ca.jacobian(conditions, symbols), conditions))
    point = np.ones(2)
    for _ in range(_ITERATIONS):
        step = np.array(newton_step(*point))
        point -= step
        if np.abs(step).max() < _TOLERANCE:
            return float(point[0]), float(point[1])
    raise ArithmeticError
