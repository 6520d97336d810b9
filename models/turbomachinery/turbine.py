"""One cooled cell, and a turbine of many."""

import math
from typing import Any

from pyomo.common.config import ConfigValue, NonNegativeInt

from flowfly.models.turbomachinery.base import EFFICIENCIES, Limit, efficiency_option
from flowfly.models.turbomachinery.cell_initializer import TurbineInitializer
from flowfly.models.turbomachinery.cells import SAME, CellsData
from flowfly.models.turbomachinery.gas import AdiabaticProcess, Gas, add_passage
from flowfly.models.unit import OptionError
from flowfly.solver.declare import declare_block

MOST_CELLS = 300  # each takes about 0.1 s to build and solve

CooledExpansionCell: Any  # these two are made by the decorators below
CooledTurbine: Any


@declare_block("CooledExpansionCell")
class CooledExpansionCellData(CellsData):
    """One step of a cooled expansion, with the compressor of its coolant.

    Fix `inlet` and `coolant`. The coolant is a supply at its suction state, of which the cell
    draws what it needs; the rest leaves as `unused_coolant`. Every design variable is fixed at a
    typical value. The cell's own variables have the index [time, 1].

    1. Coolant is compressed to the gas's pressure.
    2. The gas loses heat to the blade, and the coolant flow is what takes that up.
    3. The gas expands, until it is `cell_temperature_drop` colder.
    4. The coolant mixes in at a loss of pressure, or else leaves as `spent_coolant`.
    """

    def build(self) -> None:
        super().build()
        self.add_streams(1)
        self.add_cells()

        @self.Constraint(self.flowsheet().time, doc="the work is that of bleed and expansion")
        def energy_balance(b: Any, t: float) -> Any:
            return b.work_mechanical[t] == b.coolant_power[t] - b.cooled_power[t]

    def state_after(self, t: float, i: int) -> Any:
        return self.outlet_state[t] if i else self.inlet_state[t]


@declare_block("CooledTurbine")
class CooledTurbineData(CellsData):
    """Cooled cells down to the blade temperature, and then an uncooled expansion.

    It is specified as a `CooledExpansionCell`, and by `outlet.pressure`. Each cell is bled at its
    own pressure. Cells that are not needed turn off, and too few are refused.
    """

    default_initializer = TurbineInitializer

    CONFIG = CellsData.CONFIG()
    CONFIG.declare("num_cells", ConfigValue(10, NonNegativeInt, "With none, nothing is cooled"))
    CONFIG.declare("uncooled_efficiency_type", efficiency_option("the last expansion"))

    def build(self) -> None:
        super().build()
        time, count = self.flowsheet().time, self.config.num_cells
        if count > MOST_CELLS:
            raise OptionError(f"{self.name} has num_cells = {count}, but {MOST_CELLS} is the most.")
        self.add_streams(count)
        self.add_design("uncooled_efficiency", 0.92, bounds=EFFICIENCIES).fix()
        if count:
            self.build_states("cell_state", self.config.property_package, self.cells)
        self.limits += map(self._pressure_limit, time)
        self.add_cells()
        add_passage(self, "uncooled_", self.uncooled_expansion, time)
        self.limits += map(self._count_limit, time if count else ())

        @self.Expression(time, doc="That the whole expansion delivers")
        def power(b: Any, t: float) -> Any:
            return b.cooled_power[t] - b.uncooled_work[t]

        @self.Constraint(time, self.config.property_package.component_list, doc="species are kept")
        def outlet_flows(b: Any, t: float, j: str) -> Any:
            return b.outlet_state[t].flow_mol_comp[j] == b.state_after(t, count).flow_mol_comp[j]

        @self.Constraint(time, doc="the work is that of the bleeds and the expansions")
        def energy_balance(b: Any, t: float) -> Any:
            return b.work_mechanical[t] == b.coolant_power[t] - b.power[t]

    def state_after(self, t: float, i: int) -> Any:
        return self.cell_state[t, i] if i else self.inlet_state[t]

    def uncooled_expansion(self, t: float) -> AdiabaticProcess:
        state, outlet = self.state_after(t, len(self.cells)), self.outlet_state[t]
        return AdiabaticProcess(
            Gas.of(state),
            state.temperature,
            outlet.temperature,
            self.uncooled_ideal_temperature[t],
            state.pressure,
            outlet.pressure,
            self.uncooled_efficiency[t],
            self.config.uncooled_efficiency_type,
        )

    def _pressure_limit(self, t: float) -> Limit:
        left = self.state_after(t, len(self.cells)).pressure
        fault = "{high:.6g} Pa is left for the uncooled expansion, which is to end at {low:.6g} Pa"
        return Limit("back_pressure", self.outlet_state[t].pressure, left, fault)

    def _count_limit(self, t: float) -> Limit:
        last = len(self.cells)
        fault = f"num_cells = {last} is too few to reach the blade_temperature"
        if self.config.cell_model == "smooth":
            fault += " with one cell to spare"
            return Limit("cells", self.excess[t, last], self.smoothing[t], fault)
        hottest = self.blade_temperature[t] + SAME
        return Limit("cells", self.state_after(t, last).temperature, hottest, fault)


def cells_needed(excess: float, drop: float) -> int:
    """Enough for gas that is `excess` hotter than the blade, with one to spare."""
    return math.ceil(min(max(excess, 0.0) / drop, 1e9)) + 1
