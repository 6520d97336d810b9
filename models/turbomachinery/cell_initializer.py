"""Initial values for cooled cells, calculated one cell after another."""

from pyomo.environ import value

from flowfly.errors import InputError
from flowfly.solver.initialize.guesses import guess
from flowfly.solver.initializers import UnitInitializer
from flowfly.types import Unit

from .base import assign
from .gas import Gas, invert

_ITERATIONS = 3  # of successive substitution, in which only the heat capacity changes


class CellsInitializer(UnitInitializer):
    """Initializes cooled cells one after another, from their inlets."""

    @classmethod
    def estimate(cls, unit: Unit) -> None:
        for t in unit.flowsheet().time:
            cls.estimate_cells(unit, t)
        unit.check_solution()

    @classmethod
    def estimate_cells(cls, unit: Unit, t: float) -> None:
        """Check only those limits beyond which a cell has no solution."""
        for port, state in ((unit.inlet, unit.inlet_state), (unit.coolant, unit.coolant_state)):
            if not value(state[t].flow_mass) > 0:
                raise InputError(f"{port.name} has no flow, but must have some.")
        for i in unit.cells:
            _estimate_cell(unit, t, i)
        assign(unit.coolant_balance[t], *unit.unused_flows[t, :], *unit.unused_conditions[t, :])
        if not unit.config.mixing:
            assign(*unit.spent_flows[t, :], unit.spent_pressure[t])
            warm = invert(Gas.of(unit.coolant_state[t]).enthalpy, value(unit.gathered_enthalpy[t]))
            guess(unit.spent_coolant_state[t].temperature, warm)
        cls.finish(unit, t)
        assign(unit.energy_balance[t])

    @staticmethod
    def finish(unit: Unit, t: float) -> None:
        """Initialize whatever follows the cells."""


class TurbineInitializer(CellsInitializer):
    """Initializes a cooled turbine cell by cell, and then its uncooled expansion."""

    @staticmethod
    def finish(unit: Unit, t: float) -> None:
        assign(*unit.outlet_flows[t, :])
        unit.uncooled_expansion(t).estimate_temperature()


def _estimate_cell(unit: Unit, t: float, i: int) -> None:
    mixed = unit.state_after(t, i)
    assign(unit.excess_law[t, i], unit.extent[t, i])
    unit.bleed(t, i).estimate_temperature()
    unit.require(unit.cell_limits[t, i, "hot_coolant"])
    assign(unit.coolant_warming[t, i])
    guess(unit.coolant_flow_mass[t, i], 0.0)
    _estimate_coolant_flow(unit, t, i)
    assign(unit.heat_transfer[t, i], unit.expansion_end[t, i])
    unit.require(unit.cell_limits[t, i, "transfer_units"])
    unit.expansion(t, i).estimate_pressure()

    assign(*(unit.material_balances[t, i, j] for j in mixed.component_list))
    guess(mixed.temperature, invert(Gas.of(mixed).enthalpy, value(unit.mixed_enthalpy[t, i])))
    assign(unit.hodge_loss[t, i], unit.pressure_change[t, i])
    unit.require(unit.cell_limits[t, i, "mixing_loss"])


def _estimate_coolant_flow(unit: Unit, t: float, i: int) -> None:
    """The flow that takes up the gas's heat. Transpiration reduces that heat as the flow rises."""
    state, supply = unit.state_after(t, i - 1), unit.coolant_state[t]
    gas, coolant, flow = Gas.of(state), Gas.of(supply), unit.coolant_flow_mass[t, i]
    hot, force = state.temperature.value, value(unit.driving_force[t, i])
    bare_fall = value(unit.transfer_units[t, i]) * force
    if bare_fall <= 0:
        return
    cold, spent = unit.coolant_temperature[t, i].value, unit.spent_temperature[t, i].value
    uptake = (coolant.enthalpy(spent) - coolant.enthalpy(cold)) / value(supply.flow_mass)
    shielding = 0.0  # K by which the gas cools less, per kg/s of coolant
    if unit.config.cooling == "transpiration":
        shielding = value(unit.transpiration_coefficient[t] * force / state.flow_mass)
    fall = min(bare_fall, force)
    for _ in range(_ITERATIONS):
        capacity = gas.heat_capacity(hot - fall / 2)
        guess(flow, capacity * bare_fall / (uptake + capacity * shielding))
        fall = min(bare_fall - shielding * flow.value, force)
