"""Initial values for those states of IDAES's own units that solve a flash."""

import math

from idaes.models.unit_models.heat_exchanger import HeatExchangerData, HeatExchangerFlowPattern
from pyomo.environ import value
from scipy.optimize import brentq

from flowfly.solver.hooks import Flashes, implements
from flowfly.types import State, Unit


def flashes(state: State) -> bool:
    return implements(state, Flashes)


def precedence(unit: Unit, state: State, is_known: bool) -> tuple[bool, bool, bool]:
    """Inlets come first, then states that `is_known` says are specified, then an isentropic one."""
    return not state.config.defined_state, not is_known, not _is_isentropic(unit, state)


def estimate_state(unit: Unit, state: State) -> None:
    """Initialize one state, once the unit's balances have fixed what they can."""
    volume = state.parent_block()
    if _is_isentropic(unit, state):
        volume = unit.control_volume
    inlets = volume.component("properties_in")
    is_open = flashes(state) and not state.config.defined_state and inlets is not None
    if not is_open or any(v.fixed for v in (state.temperature, state.enth_mol, state.quality)):
        return state.estimate()
    inlet = inlets[state.index()]
    if not flashes(inlet):
        return state.estimate()
    if _is_isentropic(unit, state):
        return state.estimate(entr_mol=value(inlet.entr_mol))
    gained = 0.0
    if isinstance(unit, HeatExchangerData) and (flow := value(inlet.flow_mol)):
        gained = _duty(unit, state.index()) / flow * (-1 if volume is unit.hot_side else 1)
    return state.estimate(inlet.enth_mol.value + gained)


def _is_isentropic(unit: Unit, state: State) -> bool:
    return state.parent_component() is unit.component("properties_isentropic")


def _duty(unit: Unit, t: float) -> float:
    """The root of Q = U A LMTD, with each outlet's temperature from its enthalpy."""
    sides = [
        (side.properties_in[t], side.properties_out[t]) for side in (unit.hot_side, unit.cold_side)
    ]
    hot, cold = (value(inlet.temperature) for inlet, _ in sides)
    conductance = value(unit.overall_heat_transfer_coefficient[t] * unit.area)
    fed = [_enthalpy(inlet) for inlet, _ in sides]
    reached = [_enthalpy(out, at) for (_, out), at in zip(sides, (cold, hot), strict=True)]
    most = min(fed[0] - reached[0], reached[1] - fed[1])

    def excess(duty: float) -> float:
        cooled = _temperature(sides[0][1], fed[0] - duty, cold, hot)
        warmed = _temperature(sides[1][1], fed[1] + duty, cold, hot)
        is_parallel = unit.config.flow_pattern == HeatExchangerFlowPattern.cocurrent
        a, b = (hot - cold, cooled - warmed) if is_parallel else (hot - warmed, cooled - cold)
        mean = 0.0 if min(a, b) <= 0 else a if abs(a - b) < 1e-9 * a else (a - b) / math.log(a / b)
        return duty - conductance * mean

    if not (hot > cold and most > 0):
        return 0.0
    nearly = (1 - 1e-6) * most
    return brentq(excess, 0.0, nearly, rtol=1e-4) if excess(nearly) > 0 else nearly


def _enthalpy(state: State, temperature: float | None = None) -> float:
    """The enthalpy flow of a state, as it is or after it has been brought to a temperature."""
    if temperature is not None:
        low, high = state.temperature.bounds
        within = min(max(temperature, low or 0.0), high or math.inf)
        state.temperature.set_value(within, skip_validation=True)
        if flashes(state):
            state.estimate()
    return sum(value(state.get_enthalpy_flow_terms(p)) for p in state.phase_list)


def _temperature(state: State, enthalpy: float, low: float, high: float) -> float:
    if flashes(state):
        state.estimate(enthalpy / value(state.flow_mol))
        return state.temperature.value
    return brentq(lambda at: _enthalpy(state, at) - enthalpy, low - 1e-6, high + 1e-6, xtol=1e-8)
