"""Initial values for IDAES's own units, and for those of third parties."""

import logging
import math
from contextlib import suppress

from idaes.core import StateBlockData
from idaes.core.util.model_serializer import StoreSpec, from_json, to_json
from idaes.models import unit_models
from idaes.models.unit_models.heat_exchanger import HeatExchangerData, HeatExchangerFlowPattern
from pyomo.environ import Block, Constraint, value

from flowfly.quantities import is_flow
from flowfly.solver.compile.layout import LocatedUnit
from flowfly.solver.hooks import can_estimate
from flowfly.solver.initialize.guesses import guess
from flowfly.types import Model, State, Unit

_STANDARD_UNITS = {kind for kind in vars(unit_models).values() if isinstance(kind, type)}


def is_simple(unit: LocatedUnit) -> bool:
    """Whether this is one of IDAES's standard units, and each of its states initializes itself."""
    return unit.block.parent_component().process_block_class() in _STANDARD_UNITS and all(
        can_estimate(state)
        or next(state.component_data_objects(Constraint, active=True), None) is None
        for state in states_of(unit.block)
    )


def estimate_simple(unit: LocatedUnit) -> None:
    """Guess that every state equals the inlet on its side, or the sum of the inlets."""
    fed = {id(v.parent_block()) for port, _ in unit.inlets for v in port.iter_vars()}
    states = states_of(unit.block)
    inlets = [state for state in states if id(state) in fed]
    for state in (s for s in states if id(s) not in fed):
        sources = [s for s in inlets if s.params is state.params and _time(s) == _time(state)]
        sources = [s for s in sources if s.parent_block() is state.parent_block()] or sources
        for name, variable in state.define_state_vars().items() if sources else ():
            for index, element in variable.items():
                numbers = [s.define_state_vars()[name][index].value or 0.0 for s in sources]
                guess(element, sum(numbers) / (1 if is_flow(element) else len(numbers)))
    if isinstance(unit.block, HeatExchangerData):
        for t in unit.block.flowsheet().time:
            estimate_exchanger(unit.block, t)


def run_own_initializer(block: Model) -> None:
    """Run a unit's Initializer, or else its older `initialize()`. Only values are kept."""
    flags = StoreSpec.value_isfixed_isactive(only_fixed=True)
    state, silenced = to_json(block, wts=flags, return_dict=True), logging.root.manager.disable
    logging.disable(logging.ERROR)
    try:
        for initialize in (lambda: block.default_initializer().initialize(block), block.initialize):
            try:
                with suppress(Exception):  # a failure here only means poorer initial values
                    initialize()
                    return
            finally:
                from_json(block, sd=state, wts=flags)
    finally:
        logging.disable(silenced)


def states_of(block: Model) -> list[State]:
    blocks = block.component_data_objects(Block, active=True)
    return [b for b in blocks if isinstance(b, StateBlockData)]


def _time(state: State) -> float:
    index = state.index()
    return index[0] if isinstance(index, tuple) else index


def estimate_exchanger(unit: Unit, t: float) -> None:
    """Effectiveness-NTU with mean heat capacities, which keeps the LMTD's logarithm defined."""
    hot, cold = (side.properties_out[t] for side in (unit.hot_side, unit.cold_side))
    if not all(state.temperature.is_variable_type() for state in (hot, cold)):
        return
    t_hot, t_cold = (value(s.properties_in[t].temperature) for s in (unit.hot_side, unit.cold_side))
    span = t_hot - t_cold
    c_hot, c_cold = (_heat_capacity(s, t_cold, t_hot) if span else 0.0 for s in (hot, cold))
    c_min, c_max = sorted((c_hot, c_cold))
    if c_min <= 0:
        return
    coefficient = unit.overall_heat_transfer_coefficient[t]
    guess(unit.area, c_min / value(coefficient))
    guess(coefficient, c_min / value(unit.area))
    ntu, ratio = value(coefficient * unit.area) / c_min, min(c_min / c_max, 0.999)

    parallel = unit.config.flow_pattern == HeatExchangerFlowPattern.cocurrent
    decay = math.exp(-min(ntu * (1 + ratio if parallel else 1 - ratio), 600))
    effectiveness = (1 - decay) / (1 + ratio if parallel else 1 - ratio * decay)
    wide = span if parallel else span * (1 - ratio * effectiveness)
    ends = (wide, wide * decay) if parallel or c_hot <= c_cold else (wide * decay, wide)
    duty = effectiveness * c_min * span
    guess(unit.delta_temperature_in[t], ends[0])
    guess(unit.delta_temperature_out[t], ends[1])
    guess(hot.temperature, t_hot - duty / c_hot)
    guess(cold.temperature, t_cold + duty / c_cold)
    guess(unit.hot_side.heat[t], -duty)
    guess(unit.cold_side.heat[t], duty)


def _heat_capacity(state: State, first: float, second: float) -> float:
    """The mean heat capacity rate of a stream between two temperatures."""
    own, enthalpies = state.temperature.value, []
    for temperature in (first, second):
        state.temperature.set_value(temperature, skip_validation=True)
        enthalpies.append(sum(value(state.get_enthalpy_flow_terms(p)) for p in state.phase_list))
    state.temperature.set_value(own, skip_validation=True)
    return (enthalpies[1] - enthalpies[0]) / (second - first)
