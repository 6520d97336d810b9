"""What a state block needs to know of the IDAES unit that it is in, as that checks nothing."""

from idaes.core import UnitModelBlockData
from idaes.models.unit_models.flash import FlashData
from idaes.models.unit_models.pressure_changer import PressureChangerData, ThermodynamicAssumption

from flowfly.types import State, Unit


def owner(state: State) -> Unit | None:
    """The innermost unit that holds a state."""
    block = state.parent_block()
    while block is not None and not isinstance(block, UnitModelBlockData):
        block = block.parent_block()
    return block


def is_in_idaes_flash(state: State) -> bool:
    return isinstance(owner(state), FlashData)


def is_pump(machine: Unit) -> bool:
    kind = getattr(machine.config, "thermodynamic_assumption", None)
    return kind == ThermodynamicAssumption.pump


def machine_of(state: State) -> Unit | None:
    """The pump, compressor or turbine that holds a state, if any."""
    unit = owner(state)
    if isinstance(unit, PressureChangerData):
        is_valve = unit.config.thermodynamic_assumption == ThermodynamicAssumption.adiabatic
        return None if is_valve else unit
    return unit if getattr(unit, "is_machine", False) else None


def machine_fed_by(state: State) -> Unit | None:
    return machine_of(state) if state.config.defined_state else None


def is_stream(state: State) -> bool:
    """Whether a state is no mere point of a unit's mesh or one of its stages."""
    unit = owner(state)
    return unit is None or state.parent_component().index_set() is unit.flowsheet().time
