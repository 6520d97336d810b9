"""A fluid's properties at a reduced density δ and an inverse reduced temperature τ.

They come from the files that IDAES keeps for each fluid, and are in the units of its library:
kPa, kJ/kg, kJ/kg/K, m³/kg, m/s, μPa s, mW/m/K and mN/m.
"""

import json
from collections.abc import Callable
from functools import cache, lru_cache
from pathlib import Path

import casadi as ca

from flowfly.errors import InputError
from flowfly.solver.compat.libraries.evaluation import with_derivatives
from flowfly.solver.compat.libraries.helmholtz.jet import Jet
from flowfly.solver.compat.libraries.nl_file import NLFile
from flowfly.solver.compile.evaluator import on_floats

_IDEAL, _RESIDUAL, _SATURATED_LIQUID = 0, 6, 13  # places in a fluid's `expr_map`
TRANSPORT = {"mu": "visc", "lambda": "tcx", "sigma": "st"}  # with the names of their files


class Fluid:
    """One fluid's Helmholtz function and transport correlations. `constants` are IDAES's."""

    def __init__(self, name: str, folder: Path) -> None:
        self._name, self._folder = name, folder
        path = folder / f"{name}_parameters.json"
        if not path.is_file():
            raise InputError(f"There is no Helmholtz equation for {name}: {path} is missing.")
        self._files = json.loads(path.read_text(encoding="utf-8"))
        self.constants = self._files["param"]
        self.symbols = ca.SX.sym("state", 2)
        parts, places = self._read(""), self._files["expr_map"]
        entropy_offset, energy_offset = self.constants.get("reference_state_offset") or (0, 0)
        ideal = parts[places[_IDEAL]] + entropy_offset + energy_offset * self.symbols[1]
        self.expressions = self._thermodynamics(ideal, parts[places[_RESIDUAL]])
        self.approximate_liquid_density = on_floats(self.symbols, parts[places[_SATURATED_LIQUID]])
        self.jet = lru_cache(4096)(self._jet)
        self._compiled: dict[str, Callable[..., list[float]]] = {}

    def function(self, name: str) -> ca.Function | None:
        """A property as a function of (δ, τ), or None if there is none of this name."""
        if name in TRANSPORT and name not in self.expressions:
            self.expressions[name] = self._transport(name)
        if name not in self.expressions:
            return None
        return ca.Function(f"of_{name}", [self.symbols], [self.expressions[name]])

    def _jet(self, name: str, delta: float, tau: float) -> Jet:
        if name not in self._compiled:
            entries = with_derivatives(self.expressions[name], self.symbols)
            self._compiled[name] = on_floats(self.symbols, entries)
        return Jet(*self._compiled[name](delta, tau))

    def _thermodynamics(self, ideal: ca.SX, residual: ca.SX) -> dict[str, ca.SX]:
        delta, tau = ca.vertsplit(self.symbols)
        found: dict[str, ca.SX] = {}
        for name, phi in (("phi0", ideal), ("phir", residual)):
            second, first = ca.hessian(phi, self.symbols)
            found |= {name: phi, f"{name}_d": first[0], f"{name}_t": first[1]}
            found |= {f"{name}_dd": second[0, 0], f"{name}_dt": second[0, 1]}
            found[f"{name}_tt"] = second[1, 1]

        R, rho = self.constants["R"], self.constants["rho_star"] * delta
        RT = R * self.constants["T_star"] / tau
        z = 1 + delta * found["phir_d"]
        u, f = RT * tau * (found["phi0_t"] + found["phir_t"]), RT * (ideal + residual)
        cv = -R * tau**2 * (found["phi0_tt"] + found["phir_tt"])
        by_density = 2 * z - 1 + delta**2 * found["phir_dd"]  # (∂p/∂rho) / RT
        by_temperature = z - delta * tau * found["phir_dt"]  # (∂p/∂T) / (rho R)
        cp = cv + R * by_temperature**2 / by_density
        return found | {
            **{"p": rho * RT * z, "v": 1 / rho, "cv": cv, "cp": cp},
            **{"u": u, "h": u + RT * z, "s": R * (u - f) / RT, "f": f, "g": f + RT * z},
            "w": ca.sqrt(1e3 * RT * by_density * cp / cv),
            "itc": 1e3 / (rho * RT * by_density),  # isothermal compressibility, in 1/MPa
        }

    def _transport(self, name: str) -> ca.SX:
        if not self._files.get(f"have_{TRANSPORT[name]}"):
            raise InputError(f"IDAES has no correlation for {name} of {self._name}.")
        correlation = self._read(f"_{TRANSPORT[name]}")[0]
        if name != "sigma":
            return correlation
        critical = self.constants["T_star"] / self.constants["Tc"]
        return ca.if_else(self.symbols[1] > critical, correlation, 0)

    def _read(self, suffix: str) -> ca.SX:
        """The expressions in one of the NL files, which may call for other properties."""
        path = self._folder / self._files[f"nl_file{suffix}"]
        nl = NLFile(path, lambda name, texts: load_fluid(texts[0], self._folder).function(name))
        order = self._files[f"var_map{suffix}"][: nl.x.numel()]
        return ca.substitute(nl.objectives, nl.x, self.symbols[order])


def load_fluid(name: str, folder: str | Path) -> Fluid:
    return _load(name.lower(), Path(folder))


_load = cache(Fluid)
