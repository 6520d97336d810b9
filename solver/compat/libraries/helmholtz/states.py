"""The states of a pure fluid, with their derivatives by whatever specifies them.

Each root is found in floats. The implicit function theorem then gives its derivatives.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache

import casadi as ca

from flowfly.solver.compat.libraries.helmholtz.fluid import Fluid
from flowfly.solver.compat.libraries.helmholtz.jet import Jet, implicit, inverse
from flowfly.solver.compile.evaluator import on_floats
from flowfly.solver.numerics.pure_fluid import PureFluid, bracketed_newton

LIQUID, VAPOR = 0, 1
_REMEMBERED = 4096  # states: a flowsheet asks for several properties of each
_REFINEMENTS, _CONVERGED = 8, 1e-9
_HOTTEST = 4  # times the highest temperature of the equation's range


@dataclass
class Equilibrium:
    """The result of a flash."""

    tau: Jet
    vapor_fraction: Jet
    densities: dict[int, Jet]  # of the phases that are present


class States:
    """Densities, saturation and flashes of one fluid.

    They follow IDAES's conventions. Beyond the critical point, saturation is the critical point,
    and above the critical pressure the fluid counts as liquid. A phase that is absent is
    metastable, or saturated at the same temperature where no metastable state exists.
    """

    def __init__(self, fluid: Fluid) -> None:
        self.fluid, c = fluid, fluid.constants
        self._unit = c["rho_star"] * c["R"] * c["T_star"]  # of the reduced pressure
        self._coldest = c["T_star"] / min(c["T_min"], c["Tt"])
        self._hottest = c["T_star"] / (_HOTTEST * c["T_max"])
        triple = c["T_star"] / c["Tt"]  # IDAES's constant for the density there is wrong for R125
        triple_point = fluid.approximate_liquid_density(1.0, triple)[0], triple
        self._roots = PureFluid(
            fluid.symbols, fluid.expressions["phir"], triple_point, self._coldest
        )
        self.flash = lru_cache(_REMEMBERED)(self._flash)
        self._saturation_at = lru_cache(_REMEMBERED)(self._saturation_by_tau)
        self._root_density = lru_cache(_REMEMBERED)(self._roots.density)
        self._along_isobar = cache(self._compile_isobar)

    def property(self, name: str, delta: Jet, tau: Jet) -> Jet:
        return self.fluid.jet(name, delta.value, tau.value).of(delta, tau)

    def density(self, phase: int, pressure: Jet, tau: Jet) -> Jet:
        """The reduced density of a phase."""
        delta = self._root_density(pressure.value / self._unit, tau.value, phase == VAPOR)
        if delta is None:
            return self.saturation(tau)[phase]
        return self._density_from(delta, pressure, tau)

    def saturation(self, tau: Jet) -> list[Jet]:
        """The reduced densities of the liquid and the vapour, and the pressure."""
        return [jet.of(tau, tau) for jet in self._saturation_at(tau.value)]

    def saturation_tau(self, pressure: Jet) -> Jet:
        tau = self._roots.saturation_tau(pressure.value / self._unit)
        curve = self._saturation_at(tau)[2]
        if not curve.x:
            return Jet(tau)
        return implicit(lambda t: curve.of(t, t) - pressure, tau, curve.x)

    def _density_from(self, delta: float, pressure: Jet, tau: Jet) -> Jet:
        p = self.fluid.jet("p", delta, tau.value)
        return implicit(lambda d: p.of(d, tau) - pressure, delta, p.x)

    def _saturation_by_tau(self, value: float) -> list[Jet]:
        liquid, vapor, reduced = self._roots.saturation(value)
        if liquid == vapor:
            return [Jet(liquid), Jet(vapor), Jet(reduced * self._unit)]
        tau = Jet(value, 1.0)

        def gibbs(delta: float, pressure: Jet) -> Jet:
            return self.property("g", self._density_from(delta, pressure, tau), tau)

        volume = (1 / liquid - 1 / vapor) / self.fluid.constants["rho_star"]
        p = implicit(lambda p: gibbs(liquid, p) - gibbs(vapor, p), reduced * self._unit, volume)
        return [self._density_from(liquid, p, tau), self._density_from(vapor, p, tau), p]

    def _flash(self, name: str, given: float, p: float) -> Equilibrium:
        """The state at a pressure and a value of h, s or u, which are the jets' x and y."""
        target, pressure, reduced = Jet(given, 1.0), Jet(p, 0.0, 1.0), p / self._unit
        roots = self._roots
        if reduced >= roots.critical_pressure:
            return self._one_phase(name, target, pressure, LIQUID, self._hottest, self._coldest)
        if reduced < roots.lowest_pressure:
            return self._one_phase(name, target, pressure, VAPOR, self._hottest, self._coldest)
        boiling = roots.saturation_tau(reduced)
        saturated = roots.saturation(boiling)[:2]
        bubble, dew = (self._along_isobar(name)(delta, boiling)[0] for delta in saturated)
        if given <= bubble:
            return self._one_phase(name, target, pressure, LIQUID, boiling, self._coldest)
        if given >= dew:
            return self._one_phase(name, target, pressure, VAPOR, self._hottest, boiling)
        tau = self.saturation_tau(pressure)
        densities = dict(enumerate(self.saturation(tau)[:2]))
        liquid, vapor = (self.property(name, delta, tau) for delta in densities.values())
        return Equilibrium(tau, (target - liquid) / (vapor - liquid), densities)

    def _one_phase(
        self, name: str, target: Jet, pressure: Jet, phase: int, hottest: float, coldest: float
    ) -> Equilibrium:
        delta, tau = self._search(name, target.value, pressure.value, phase, hottest, coldest)
        # Newton's method in both δ and τ, which stays well conditioned at the critical point.
        for _ in range(_REFINEMENTS):
            f, p = self.fluid.jet(name, delta, tau), self.fluid.jet("p", delta, tau)
            change = inverse(f, p)
            steps = [
                c.x * (target.value - f.value) + c.y * (pressure.value - p.value) for c in change
            ]
            delta, tau = delta + steps[0], tau + steps[1]
            if not (delta > 0 and self._hottest < tau < self._coldest * (1 + _CONVERGED)):
                break
            if abs(steps[0]) < _CONVERGED * delta and abs(steps[1]) < _CONVERGED * tau:
                change[0].value, change[1].value = delta, tau
                return Equilibrium(change[1], Jet(float(phase)), {phase: change[0]})
        raise ArithmeticError

    def _search(
        self, name: str, target: float, pressure: float, phase: int, hottest: float, coldest: float
    ) -> tuple[float, float]:
        """δ and τ near where a property has this value, by a search along the isobar."""
        evaluate, state = self._along_isobar(name), (math.nan, math.nan)

        def residual(t: float) -> tuple[float, float]:  # of the reduced temperature, 1/τ
            nonlocal state
            state = self._roots.density(pressure / self._unit, 1 / t, phase == VAPOR) or 0.0, 1 / t
            found, derivative = evaluate(*state)
            return found - target, -derivative / t**2

        low, high = 1 / coldest, 1 / hottest
        guess = (
            1.05 * low if phase == VAPOR else max(0.95 * min(high, 1.0), (low + min(high, 1.0)) / 2)
        )
        bracketed_newton(residual, guess, low, high)
        return state

    def _compile_isobar(self, name: str) -> Callable[..., list[float]]:
        """A function of (δ, τ) for a property, and its derivative by τ at constant pressure."""
        x, expressions = self.fluid.symbols, self.fluid.expressions
        f, p = ca.gradient(expressions[name], x), ca.gradient(expressions["p"], x)
        return on_floats(x, ca.vertcat(expressions[name], f[1] - f[0] * p[1] / p[0]))
