"""One cell of a cooled expansion, and a turbine of several cells."""

import math

from pyomo.common.config import NonNegativeInt

from flowfly.models.unit import OptionError
from flowfly.solver.declare import declare_block, option
from flowfly.types import Expr, Relation, State, Unit

from .base import EFFICIENCIES, efficiency_option
from .cell_initializer import TurbineInitializer
from .cells import TEMPERATURE_TOLERANCE, CellsData
from .gas import AdiabaticProcess, Gas, add_process

MAX_CELLS = 300  # each takes about 0.1 s to build and solve


@declare_block("CooledExpansionCell")
class CooledExpansionCellData(CellsData):
    """One step of a cooled expansion, with the compressor of its coolant.

    The coolant is compressed to the pressure of the gas. The gas loses heat to the blades, and
    the coolant takes that up. The gas then expands, and the coolant mixes in at a loss of
    pressure. docs/gas-turbine.md describes the model.

    Ports:
        inlet, outlet: the hot gas, on a `ShomateParameterBlock`.
        coolant: a supply before its compression, from which only what is needed is drawn.
        unused_coolant: the rest of that supply.
        spent_coolant: the coolant that was drawn, if there is no `mixing`.

    Variables, with the values at which they are fixed:
        blade_temperature[t] (K): Tb, 1130.
        cell_temperature_drop[t] (K): ΔT, the temperature drop of a whole expansion step, 75.
        cooled_efficiency[t]: the efficiency of that expansion, 0.89.
        compressor_efficiency[t]: the efficiency of the coolant's compression, 0.86.
        area_ratio_per_kelvin[t] (1/K): a, blade area over flow area per K of expansion, 0.05.
        stanton[t]: St, the Stanton number of the gas on a bare blade, 0.005.
        cooling_effectiveness[t]: ε, the heat exchanger effectiveness inside a blade, 0.4.
        film_effectiveness[t]: f, the fraction of the heat that a film keeps off, 0.23.
        transpiration_coefficient[t]: C, how strongly transpired coolant shields the blade, 0.5.
        mach[t]: Ma, the Mach number of the gas where the coolant joins it, 0.7.
        mixing_loss_coefficient[t]: K, the coefficient of the mixing loss, 0.4.
        smoothing[t] (K): δ, the width over which a smooth cell turns off, 5.

    Results, where the cell's index i is 1:
        work_mechanical[t] (W): the coolant's compression minus the power of the expansion.
        coolant_flow_mass[t, i] (kg/s): mc, the coolant drawn.
        coolant_temperature[t, i] (K): Tc, its temperature after compression.
        temperature_drop[t, i] (K): d, the temperature drop of the expansion.
        blade_heat[t, i] (W): the heat that the coolant takes up.

    Specification:
        Fix `inlet` and `coolant`.

    Equations, for gas of mass flow m at T:
        bleed_isentrope, bleed_efficiency_law: the coolant's compression, as in `GasCompressor`.
        extent: d is ΔT where T > Tb, and else 0. A smooth cell stops at about Tb.
        heat_transfer: the gas cools by N (T − Tb), where N is St a d for convection,
            St a d (1 − f) for film cooling, and St a d − C mc/m for transpiration.
        coolant_warming: the coolant warms to Tc + ε (Tb − Tc), or to Tb for transpiration.
        blade_balance: the coolant takes up the heat that the gas loses, which determines mc.
        expansion_isentrope, expansion_efficiency_law: the expansion by d, as in `GasExpander`.
        material_balances, mixing_balance: gas and coolant mix adiabatically.
        hodge_loss, pressure_change: mixing loses the fraction K γ Ma² mc/m of the pressure.

    Example:
        >>> import pyomo.environ as pyo
        >>> from idaes.core import FlowsheetBlock
        >>> from flowfly.properties import ShomateParameterBlock
        >>> from flowfly.solver import solve
        >>> m = pyo.ConcreteModel()
        >>> m.fs = FlowsheetBlock(dynamic=False)
        >>> m.fs.gas = ShomateParameterBlock(species=["N2"])
        >>> m.fs.cell = unit = CooledExpansionCell(property_package=m.fs.gas)
        >>> for port, kelvin, pascal in ((unit.inlet, 1400, 20e5), (unit.coolant, 300, 1e5)):
        ...     port.flow_mol_comp.fix(1000)
        ...     port.temperature.fix(kelvin)
        ...     port.pressure.fix(pascal)
        >>> _ = solve(m)
        >>> round(unit.coolant_flow_mass[0, 1].value, 2)
        0.8
    """

    def build(self) -> None:
        super().build()
        self.add_streams(1)
        self.add_cells()

        @self.Constraint(self.flowsheet().time, doc="the work is that of bleed and expansion")
        def energy_balance(b: Unit, t: float) -> Relation:
            return b.work_mechanical[t] == b.coolant_power[t] - b.cooled_power[t]

    def state_after(self, t: float, i: int) -> State:
        return self.outlet_state[t] if i else self.inlet_state[t]


@declare_block("CooledTurbine")
class CooledTurbineData(CellsData):
    """A turbine with cooled cells down to the blade temperature, and then an uncooled expansion.

    Each cell is a `CooledExpansionCell`, whose coolant is bled at the cell's own pressure. Cells
    that are not needed turn off, and too few are refused.

    Ports:
        inlet, outlet: the hot gas, on a `ShomateParameterBlock`.
        coolant: a supply before its compression, from which only what is needed is drawn.
        unused_coolant: the rest of that supply.
        spent_coolant: the coolant that was drawn, if there is no `mixing`.

    Variables:
        Those of `CooledExpansionCell`, which all cells share, fixed at the same values.
        uncooled_efficiency[t]: the efficiency of the last expansion. It is fixed at 0.92.

    Results:
        Those of `CooledExpansionCell`, for the cells i from 1 to `num_cells`.
        power[t] (W): the power of the whole expansion, of which cooled_power[t] is the cells'.
        coolant_drawn[t] (kg/s), coolant_power[t] (W): the coolant of all cells, and the power of
            its compression.
        cell_state[t, i]: the state of the gas after each cell.

    Specification:
        Fix `inlet`, `coolant` and `outlet.pressure`.

    Equations:
        Those of `CooledExpansionCell`, for each cell.
        uncooled_isentrope, uncooled_efficiency_law: the last expansion, as in `GasExpander`.
        outlet_flows: the outlet has the flows that leave the last cell.
        energy_balance: work_mechanical = coolant_power − power.

    Example:
        >>> import pyomo.environ as pyo
        >>> from idaes.core import FlowsheetBlock
        >>> from flowfly.properties import ShomateParameterBlock
        >>> from flowfly.solver import solve
        >>> m = pyo.ConcreteModel()
        >>> m.fs = FlowsheetBlock(dynamic=False)
        >>> m.fs.gas = ShomateParameterBlock(species=["N2"])
        >>> m.fs.turbine = unit = CooledTurbine(property_package=m.fs.gas, num_cells=5)
        >>> for port, kelvin, pascal in ((unit.inlet, 1400, 20e5), (unit.coolant, 300, 1e5)):
        ...     port.flow_mol_comp.fix(1000)
        ...     port.temperature.fix(kelvin)
        ...     port.pressure.fix(pascal)
        >>> unit.outlet.pressure.fix(1e5)
        >>> _ = solve(m)
        >>> unit.working_cells()
        [1, 2, 3, 4]
    """

    default_initializer = TurbineInitializer

    CONFIG = CellsData.CONFIG()
    option(CONFIG, "num_cells", "The number of cooled cells.", 10, NonNegativeInt)
    CONFIG.declare("uncooled_efficiency_type", efficiency_option("the last expansion"))

    def build(self) -> None:
        super().build()
        time, count = self.flowsheet().time, self.config.num_cells
        if count > MAX_CELLS:
            raise OptionError(f"{self.name} has num_cells = {count}, but {MAX_CELLS} is the most.")
        self.add_streams(count)
        self.add_design("uncooled_efficiency", 0.92, bounds=EFFICIENCIES).fix()
        if count:
            self.build_states("cell_state", self.config.property_package, self.cells)
        fault = "{1:.6g} Pa is left for the uncooled expansion, which is to end at {0:.6g} Pa"
        for t, outlet in self.outlet_state.items():
            left = self.state_after(t, count).pressure
            self.add_limit("back_pressure", outlet.pressure, left, fault)
        self.add_cells()
        add_process(self, "uncooled_", self.uncooled_expansion, time)
        for t in time if count else ():
            self._add_count_limit(t)

        @self.Expression(time, doc="Power that the whole expansion delivers")
        def power(b: Unit, t: float) -> Expr:
            return b.cooled_power[t] - b.uncooled_work[t]

        @self.Constraint(time, self.outlet_state.component_list, doc="each species is conserved")
        def outlet_flows(b: Unit, t: float, j: str) -> Relation:
            return b.outlet_state[t].flow_mol_comp[j] == b.state_after(t, count).flow_mol_comp[j]

        @self.Constraint(time, doc="the work is that of the bleeds and the expansions")
        def energy_balance(b: Unit, t: float) -> Relation:
            return b.work_mechanical[t] == b.coolant_power[t] - b.power[t]

    def state_after(self, t: float, i: int) -> State:
        return self.cell_state[t, i] if i else self.inlet_state[t]

    def uncooled_expansion(self, t: float) -> AdiabaticProcess:
        gas, outlet = self.state_after(t, len(self.cells)), self.outlet_state[t]
        ideal, kind = self.uncooled_ideal_temperature[t], self.config.uncooled_efficiency_type
        return AdiabaticProcess(Gas.of(gas), gas, outlet, ideal, self.uncooled_efficiency[t], kind)

    def _add_count_limit(self, t: float) -> None:
        last = len(self.cells)
        fault = f"num_cells = {last} is too few to reach the blade_temperature"
        if self.config.cell_model == "smooth":
            fault += " with one cell to spare"
            self.add_limit("cells", self.excess[t, last], self.smoothing[t], fault)
        else:
            hottest = self.blade_temperature[t] + TEMPERATURE_TOLERANCE
            self.add_limit("cells", self.state_after(t, last).temperature, hottest, fault)


def cells_needed(excess: float, drop: float) -> int:
    """The number of cells for gas that is `excess` K hotter than the blade, with one to spare."""
    return math.ceil(min(max(excess, 0.0) / drop, 1e9)) + 1
