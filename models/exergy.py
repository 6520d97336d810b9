"""The exergy balance of any unit whose states have `flow_exergy`."""

from collections.abc import Mapping

from idaes.core import ControlVolumeBlockData, UnitModelBlockData
from pyomo.environ import Block, units
from pyomo.network import Port

from flowfly.errors import InputError
from flowfly.properties.constants import TINY
from flowfly.solver.compile.layout import is_inlet
from flowfly.solver.hooks import HasDuties, implements
from flowfly.solver.idioms import negative_part, positive_part
from flowfly.types import Expr, Model, State, Unit

_NONE = 0 * units.W


def exergy_balance(unit: Unit, heat_temperature: Expr = None, t: float = 0) -> dict[str, Expr]:
    """The exergy balance of one unit.

    Args:
        unit: a unit model. As in IDAES, its heat and work are `heat_duty` and `work_mechanical`.
        heat_temperature: the temperature in K at which the heat crosses the unit's boundary. By
            default it is that of the first outlet.
        t: the time point.

    Returns:
        Pyomo expressions for `in`, `out`, `heat`, `work` and `destroyed` in W, and for the
        `efficiency`. Heat and work count as positive when added.

    Raises:
        InputError: if the state at one of the unit's ports has no exergy.
    """
    entering, leaving = port_states(unit, t)
    flow_in, flow_out = (sum(state.flow_exergy for state in side) for side in (entering, leaving))
    if (added := unit.component("exergy_added")) is not None:  # matter that enters by no port
        flow_in += added[t]
    power = unit.component("work_mechanical")
    work, heat = _NONE if power is None else power[t], _NONE
    for duty, own in _duties(unit, t, leaving[0]):
        boundary = own if heat_temperature is None else heat_temperature
        boundary *= units.K if isinstance(boundary, float | int) else 1
        carnot = 1 - leaving[0].params.dead_state.temperature * units.K / boundary
        heat = duty * carnot if heat is _NONE else heat + duty * carnot
    supplied = flow_in + positive_part(heat) + positive_part(work)
    return {
        "in": flow_in,
        "out": flow_out,
        "heat": heat,
        "work": work,
        "destroyed": flow_in + heat + work - flow_out,
        "efficiency": (flow_out + negative_part(work)) / (supplied + TINY * units.W),
    }


def exergy_balances(
    block: Model, heat_temperatures: Mapping[str, Expr] | None = None
) -> dict[str, dict[str, Expr]]:
    """The balance of each outermost unit that has both inlets and outlets, by its name there."""
    found = {
        unit.getname(fully_qualified=True, relative_to=block): unit for unit in units_in(block)
    }
    temperatures = dict(heat_temperatures or {})
    for name in temperatures.keys() - found.keys():
        raise InputError(f"heat_temperatures names {name!r}, but the units are {list(found)}.")
    return {
        name: exergy_balance(unit, temperatures.get(name))
        for name, unit in found.items()
        if all(port_states(unit, 0))
    }


def port_states(unit: Unit, t: float) -> tuple[list[State], list[State]]:
    """The states at a unit's inlets, and those at its outlets."""
    sides: dict[bool, list[State]] = {True: [], False: []}
    for port in unit.component_objects(Port, descend_into=False):
        member = port.vars.get("pressure")
        state = None if member is None else member[t].parent_block()
        if not hasattr(state, "flow_exergy"):
            raise InputError(f"{port.name} is not on a state that has an exergy.")
        sides[is_inlet(port)].append(state)
    return sides[True], sides[False]


def units_in(block: Model) -> list[Unit]:
    """The outermost active unit models in a block."""
    inner = block.component_data_objects(Block, active=True, descend_into=False)
    return [u for b in inner for u in ([b] if isinstance(b, UnitModelBlockData) else units_in(b))]


def _duties(unit: Unit, t: float, outlet: State) -> list[tuple[Expr, Expr]]:
    """Each heat flow into a unit, with the temperature of the stream that takes it."""
    if implements(unit, HasDuties):
        return unit.duties(t)
    duty = unit.component("heat_duty")
    return [] if duty is None or _is_exchanger(unit) else [(duty[t], outlet.temperature)]


def _is_exchanger(unit: Unit) -> bool:
    """Whether the duty passes between two control volumes, and so stays inside the unit."""
    blocks = unit.component_data_objects(Block, descend_into=False)
    return sum(isinstance(b, ControlVolumeBlockData) and hasattr(b, "heat") for b in blocks) > 1
