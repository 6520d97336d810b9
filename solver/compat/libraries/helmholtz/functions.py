"""IDAES's library `general_helmholtz_external`. The name of each function tells what it does."""

import math
import re
from collections.abc import Callable
from functools import cache, partial

import casadi as ca

from flowfly.solver.compat.libraries.evaluation import from_python
from flowfly.solver.compat.libraries.helmholtz.fluid import Fluid, load_fluid
from flowfly.solver.compat.libraries.helmholtz.jet import Jet
from flowfly.solver.compat.libraries.helmholtz.states import LIQUID, VAPOR, States

_CONSTANTS = {
    **{"mw": "MW", "sgc": "R", "t_star": "T_star", "rho_star": "rho_star"},
    **{"pc": "Pc", "tc": "Tc", "rhoc": "rhoc"},
    **{"pt": "Pt", "tt": "Tt", "rhot_l": "rhot_l", "rhot_v": "rhot_v"},
    **{"pmin": "P_min", "pmax": "P_max", "tmin": "T_min", "tmax": "T_max"},
}
_PHASES = {"l": LIQUID, "liq": LIQUID, "v": VAPOR, "vap": VAPOR}
_PROPERTY = "(?P<name>[hsugfwv]|cv|cp|mu|lambda|sigma)"
_PHASE = "(?P<phase>liq|vap)"

_states_of = cache(States)


def function(name: str, texts: tuple[str, ...]) -> ca.Function | None:
    """The function of this name. Its string arguments are the fluid and the folder of its files."""
    if not texts:
        return None
    fluid = load_fluid(texts[0], texts[1] if len(texts) > 1 else _default_folder())
    if name in _CONSTANTS:
        return ca.Function(name, [ca.SX(0, 1)], [ca.SX(fluid.constants[_CONSTANTS[name]])])
    for pattern, size, rule in _RULES:
        if match := re.fullmatch(pattern, name):
            parts = match.groupdict()
            fluid.function(parts.get("name", ""))  # reads a correlation, or says that it is missing
            if parts.get("phase"):
                parts["phase"] = _PHASES[parts["phase"]]
            return from_python(name, size, _on_floats(partial(rule, _states_of(fluid), **parts)))
    return fluid.function(name)


def _default_folder() -> str:
    from idaes.models.properties.general_helmholtz import get_parameter_path

    return get_parameter_path()


def _on_floats(rule: Callable[..., Jet]) -> Callable[..., tuple[float, ...]]:
    """A rule for jets as one for numbers. Where there is no such state, it gives NaN."""

    def evaluate(x: float, y: float | None = None) -> tuple[float, ...]:
        try:
            f = rule(Jet(x, 1.0)) if y is None else rule(Jet(x, 1.0), Jet(y, 0.0, 1.0))
        except ArithmeticError:
            f = Jet(*[math.nan] * 6)
        return (f.value, f.x, f.xx) if y is None else f.entries()

    return evaluate


def _reciprocal(fluid: Fluid, x: Jet) -> Jet:
    """τ from the temperature, or the temperature from τ."""
    return Jet(fluid.constants["T_star"]) / x


def _after_flash(states: States, x: Jet, p: Jet, name: str, given: str, phase: int | None) -> Jet:
    state = states.flash(given, x.value, p.value)
    if name in ("T", "tau"):
        return state.tau if name == "tau" else _reciprocal(states.fluid, state.tau)
    if name == "vf":
        return state.vapor_fraction
    if phase is not None:
        delta = state.densities.get(phase) or states.density(phase, p, state.tau)
        return states.property(name, delta, state.tau)
    first, *others = (states.property(name, d, state.tau) for d in state.densities.values())
    return first + state.vapor_fraction * (others[0] - first) if others else first


def _at_tau(states: States, p: Jet, tau: Jet, name: str, phase: int) -> Jet:
    delta = states.density(phase, p, tau)
    return delta if name == "delta" else states.property(name, delta, tau)


def _at_temperature(states: States, temperature: Jet, p: Jet, name: str, phase: int) -> Jet:
    return _at_tau(states, p, _reciprocal(states.fluid, temperature), name, phase)


def _saturated(states: States, x: Jet, name: str, given: str = "", phase: int = VAPOR) -> Jet:
    if name in ("T", "tau"):
        tau = states.saturation_tau(x)
        return tau if name == "tau" else _reciprocal(states.fluid, tau)
    tau = states.saturation_tau(x) if given == "p" else _reciprocal(states.fluid, x) if given else x
    *densities, pressure = states.saturation(tau)
    if name in ("p", "delta"):
        return pressure if name == "p" else densities[phase]
    return states.property(name, densities[phase], tau)


# The pattern of a name, the number of its numeric arguments, and the rule for its value.
_RULES: list[tuple[str, int, Callable[..., Jet]]] = [
    (f"{_PROPERTY}(_{_PHASE})?_(?P<given>[hsu])p", 2, _after_flash),
    ("(?P<name>T|tau|vf)_(?P<given>[hsu])p", 2, partial(_after_flash, phase=None)),
    (f"{_PROPERTY}_{_PHASE}_tp", 2, _at_temperature),
    ("(?P<name>[hsu])(?P<phase>[lv])pt", 2, _at_tau),
    (f"(?P<name>delta)_{_PHASE}", 2, _at_tau),
    (f"{_PROPERTY}_{_PHASE}_sat_(?P<given>[tp])", 1, _saturated),
    ("(?P<name>p)_sat_(?P<given>t)", 1, _saturated),
    ("(?P<name>p|T|tau)_sat", 1, _saturated),
    ("(?P<name>delta)_sat_(?P<phase>[lv])", 1, _saturated),
]
