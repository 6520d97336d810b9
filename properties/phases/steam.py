"""Pure water by IAPWS-95, whose coefficients ship with IDAES.

Its last two terms are left out: they matter only within a few kelvin of the critical point, and
have no smooth derivatives there. δ is the density over the critical one, and τ is Tc/T.
"""

import json
import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cache, partial
from importlib.resources import files
from typing import Any

import casadi as ca

from flowfly.properties.algebra import Dual, derivative, dot, exp, log
from flowfly.properties.compounds.compound import Compound
from flowfly.properties.compounds.water import CRITICAL_TEMPERATURE, TRIPLE_TEMPERATURE
from flowfly.properties.constants import GAS_CONSTANT
from flowfly.properties.phases.model import Departure, PhaseModel
from flowfly.solver.compile.evaluator import on_floats
from flowfly.solver.numerics.pure_fluid import PureFluid
from flowfly.types import Numeric

# 322 kg/m³, in moles of such a size that the specific gas constant of IAPWS-95 becomes ours.
_CRITICAL_DENSITY = 322 * 461.51805 / GAS_CONSTANT
_TRIPLE_DENSITY = 999.793 / 322
_ANALYTIC_TERMS = 54
_COLDEST = 255.0  # K, for the roots of supercooled water, which a search may pass
_FILE = "models/properties/general_helmholtz/components/parameters/h2o.json"


class Steam(PhaseModel):
    """One phase of water. Where it has no root, not even a metastable one, it takes the other's."""

    has_root, critical_volume = True, 1.0
    temperature_range, pressure_range = (TRIPLE_TEMPERATURE, 1273.15), (1e-6, 1e8)

    def __init__(self, water: Compound, is_liquid: bool) -> None:
        self._water, self._is_liquid = water, is_liquid

    def properties(
        self, temperature: Numeric, pressure: Numeric, x: Sequence[Numeric], root: Numeric = None
    ) -> Departure:
        rt, tau = GAS_CONSTANT * temperature, CRITICAL_TEMPERATURE / temperature
        ideal = pressure / (_CRITICAL_DENSITY * rt)  # δ of the ideal gas
        if root is None:
            root = log(_density(self._is_liquid, float(tau), float(ideal)))
        delta = exp(root)
        if is_number := isinstance(delta, float) and isinstance(tau, float):
            helmholtz, by_density, by_tau = _water()[1](delta, tau)
        else:
            helmholtz, by_density = derivative(lambda d: _helmholtz(d, Dual(tau)), delta)
        big_z = ideal / delta

        def enthalpy() -> Numeric:
            rate = by_tau if is_number else derivative(partial(_helmholtz, Dual(delta)), tau)[1]
            return rt * (tau * rate + big_z - 1)

        return Departure(
            log_fugacity_coeff=[helmholtz + big_z - 1 - log(big_z)],
            enthalpy=enthalpy,
            volume=lambda: 1 / (_CRITICAL_DENSITY * delta),
            root=root,
            residual=1 + delta * by_density - big_z,
            compress_fact=big_z,
            reduced_volume=1 / delta,
            coldness=tau,
        )

    def estimate_log_fugacity(self, temperature: Numeric, x: Numeric = None) -> list[Numeric]:
        return [self._water.log_vapor_pressure(temperature)]


class IdealSteam:
    """The ideal gas of IAPWS-95, whose cp is a constant and five of Einstein's terms."""

    def __init__(self) -> None:
        data = _coefficients()
        self._constant = 1 + data["n0"]["3"]
        self._modes = [(data["n0"][k], g * CRITICAL_TEMPERATURE) for k, g in data["g0"].items()]

    def cp_mol(self, temperature: Numeric) -> Numeric:
        return derivative(self.enth_mol, temperature)[1]

    def enth_mol(self, temperature: Numeric) -> Numeric:
        modes = sum(n * theta / (1 - exp(-theta / temperature)) for n, theta in self._modes)
        return GAS_CONSTANT * (self._constant * temperature + modes)

    def entr_mol(self, temperature: Numeric) -> Numeric:
        total = self._constant * log(temperature)
        for n, theta in self._modes:
            excited = exp(-theta / temperature)
            total = total + n * (theta / temperature * excited / (1 - excited) - log(1 - excited))
        return GAS_CONSTANT * total


@cache
def _coefficients() -> dict[str, Any]:
    return json.loads(files("idaes").joinpath(*_FILE.split("/")).read_text("utf-8"))["eos"]


def _helmholtz(delta: Numeric, tau: Numeric) -> Numeric:
    """The residual Helmholtz energy over RT, of dual numbers."""
    data, by_decay = _coefficients(), defaultdict(list)
    of_delta, of_tau = cache(delta.__pow__), cache(tau.__pow__)
    for k, n in list(data["n"].items())[:_ANALYTIC_TERMS]:
        term = n * of_tau(data["t"][k]) * of_delta(data["d"][k])
        if k in data["a"]:
            a, b, g, e = (data[letter][k] for letter in "abge")
            term = term * exp(-a * (delta - e) ** 2 - b * (tau - g) ** 2)
        by_decay[data["c"].get(k, 0)].append(term)
    return dot(map(sum, by_decay.values()), (exp(-of_delta(c)) if c else 1 for c in by_decay))


@cache
def _water() -> tuple[PureFluid, Callable[..., list[float]]]:
    """The roots, and a quick function for the Helmholtz energy and its derivatives by δ and τ."""
    point = ca.SX.sym("point", 2)
    residual = _helmholtz(*map(Dual, ca.vertsplit(point))).value
    triple = _TRIPLE_DENSITY, CRITICAL_TEMPERATURE / TRIPLE_TEMPERATURE
    terms = on_floats(point, ca.vertcat(residual, ca.gradient(residual, point)))
    return PureFluid(point, residual, triple, CRITICAL_TEMPERATURE / _COLDEST), terms


def _density(is_liquid: bool, tau: float, ideal: float) -> float:
    """δ at the root that belongs to this phase, or else at the other phase's."""
    try:
        roots = (_water()[0].density(ideal / tau, tau, v) for v in (not is_liquid, is_liquid))
        return next(filter(None, roots), math.nan)
    except ArithmeticError:
        return math.nan
