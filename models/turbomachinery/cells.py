"""Cooled expansion, in cells that each bleed, cool, expand and mix."""

from typing import Any

from pyomo.common.config import Bool, ConfigValue, In
from pyomo.environ import Expr_if, RangeSet, Var, sqrt, units, value

from flowfly.models.turbomachinery.base import (
    EFFICIENCIES,
    Limit,
    TurbomachineryData,
    efficiency_option,
)
from flowfly.models.turbomachinery.cell_initializer import CellsInitializer
from flowfly.models.turbomachinery.gas import (
    AdiabaticProcess,
    Gas,
    add_passage,
    temperature_variable,
)
from flowfly.properties.blocks import TINY, R

COOLINGS = ("convection", "film", "transpiration")
CELL_MODELS = ("smooth", "discrete")
MASS_FLOW = units.kg / units.s
SAME = 1e-6 * units.K  # gas this near the blade's temperature is not hotter than it
_TRICKLE = 1e-12  # share of the supply that gives spent coolant a temperature when there is none

# The design variables: the value that each is fixed at, its bounds and its units.
DESIGN = {
    "blade_temperature": (1130.0, (0, None), units.K),
    "cell_temperature_drop": (75.0, (0, None), units.K),
    "cooled_efficiency": (0.89, EFFICIENCIES, None),
    "compressor_efficiency": (0.86, EFFICIENCIES, None),
    "area_ratio_per_kelvin": (0.05, (0, None), units.K**-1),
    "stanton": (0.005, (0, None), None),
    "cooling_effectiveness": (0.4, EFFICIENCIES, None),
    "film_effectiveness": (0.23, (0, 1), None),
    "transpiration_coefficient": (0.5, (0, None), None),
    "mach": (0.7, (0, None), None),
    "mixing_loss_coefficient": (0.4, (0, None), None),
    "smoothing": (5.0, (0, None), units.K),
}


class CellsData(TurbomachineryData):
    """The equations of a row of cells. A subclass says what state follows each."""

    default_initializer = CellsInitializer

    CONFIG = TurbomachineryData.CONFIG()
    CONFIG.declare("cooling", ConfigValue("film", In(COOLINGS), "How the blades are cooled"))
    CONFIG.declare("mixing", ConfigValue(True, Bool, "Whether spent coolant joins the gas"))
    CONFIG.declare("cell_model", ConfigValue("smooth", In(CELL_MODELS), "How a cell turns off"))
    CONFIG.declare("cooled_efficiency_type", efficiency_option("a cell"))
    CONFIG.declare("compressor_efficiency_type", efficiency_option("the coolant's compression"))

    def state_after(self, t: float, i: int) -> Any:
        """The gas that leaves cell i; for 0, the inlet."""
        raise NotImplementedError

    def add_streams(self, count: int) -> None:
        self.cells = RangeSet(count)
        for name in ("inlet", "coolant"):
            self.add_stream(name, True)
        for name in ("outlet", "unused_coolant", *["spent_coolant"] * (not self.config.mixing)):
            self.add_stream(name, False)
        self.add_design("work_mechanical", 0.0, units=units.W, doc="Net, on the gas")
        for name, (start, bounds, unit) in DESIGN.items():
            self.add_design(name, start, bounds=bounds, units=unit).fix()

    def add_cells(self) -> None:
        self._add_variables()
        self._add_extent()
        add_passage(self, "bleed_", self.bleed, self.flowsheet().time, self.cells)
        self._add_heat_transfer()
        add_passage(self, "expansion_", self.expansion, self.flowsheet().time, self.cells)
        self._add_mixing()
        self._add_coolant_outlets()
        for t in self.flowsheet().time:
            self.limits += [limit for i in self.cells for limit in self.cell_limits(t, i).values()]
            fault = "the cells need {low:.6g} kg/s of coolant, but {high:.6g} kg/s is supplied"
            supply = self.coolant_state[t].flow_mass
            self.limits.append(Limit("supply", self.coolant_drawn[t], supply, fault))

    def _add_variables(self) -> None:
        each, kelvin = (self.flowsheet().time, self.cells), {"initialize": 75.0, "units": units.K}
        self.excess = Var(*each, **kelvin, doc="How much is left to cool")
        self.temperature_drop = Var(*each, **kelvin, doc="Of the expansion")
        self.coolant_flow_mass = Var(*each, initialize=0.0, bounds=(0, None), units=MASS_FLOW)
        self.coolant_temperature = temperature_variable(*each, doc="As bled")
        self.spent_temperature = temperature_variable(*each, doc="Of coolant leaving the blade")
        self.cooled_temperature = temperature_variable(*each, doc="Of the gas, before expanding")
        self.expanded_temperature = temperature_variable(*each, doc="Of the gas, before mixing")
        self.expanded_pressure = Var(*each, initialize=1e5, bounds=(1e-10, None), units=units.Pa)
        self.mixing_ratioP = Var(*each, initialize=1.0, doc="Pressure after mixing, over before")

        @self.Expression(*each, doc="Share of the coolant supply that the cell draws")
        def draw(b: Any, t: float, i: int) -> Any:
            return b.coolant_flow_mass[t, i] / (b.coolant_state[t].flow_mass + TINY * MASS_FLOW)

    def _add_extent(self) -> None:
        """How far each cell expands. A smooth one is cut short at the blade temperature."""
        each, is_smooth = (self.flowsheet().time, self.cells), self.config.cell_model == "smooth"

        @self.Constraint(*each, doc="the excess is that of the gas over the blade")
        def excess_law(b: Any, t: float, i: int) -> Any:
            temperature = b.state_after(t, i - 1).temperature
            if i == 1 or not is_smooth:
                return b.excess[t, i] == temperature - b.blade_temperature[t]
            # Counting each cell as whole makes those behind the last one fade.
            fall = b.state_after(t, i - 2).temperature - temperature
            left_out = b.cell_temperature_drop[t] - b.temperature_drop[t, i - 1]
            return b.excess[t, i] == b.excess[t, i - 1] - fall - left_out

        @self.Expression(*each, doc="The temperature difference that drives heat into the blade")
        def driving_force(b: Any, t: float, i: int) -> Any:
            if is_smooth:
                return _smooth_ramp(b.excess[t, i], b.smoothing[t])
            return Expr_if(b.is_working(t, i), 1, 0) * b.excess[t, i]

        @self.Constraint(*each, doc="a cell expands only gas that is hotter than the blade")
        def extent(b: Any, t: float, i: int) -> Any:
            whole = b.cell_temperature_drop[t]
            if not is_smooth:
                return b.temperature_drop[t, i] == Expr_if(b.is_working(t, i), 1, 0) * whole
            beyond = _smooth_ramp(b.excess[t, i] - whole, b.smoothing[t])
            return b.temperature_drop[t, i] == b.driving_force[t, i] - beyond

        @self.Constraint(*each, doc="the expansion lowers the temperature by the cell's drop")
        def expansion_end(b: Any, t: float, i: int) -> Any:
            end = b.cooled_temperature[t, i] - b.temperature_drop[t, i]
            return b.expanded_temperature[t, i] == end

    def _add_heat_transfer(self) -> None:
        each, cooling = (self.flowsheet().time, self.cells), self.config.cooling

        @self.Expression(*each, doc="The gas's fall in temperature, over the driving force")
        def transfer_units(b: Any, t: float, i: int) -> Any:
            bare = b.stanton[t] * b.area_ratio_per_kelvin[t] * b.temperature_drop[t, i]
            if cooling == "transpiration":  # blowing thickens the boundary layer
                return bare - b.transpiration_coefficient[t] * b.coolant_ratio(t, i)
            return bare * (1 - b.film_effectiveness[t]) if cooling == "film" else bare

        @self.Constraint(*each, doc="the gas loses heat to the blade")
        def heat_transfer(b: Any, t: float, i: int) -> Any:
            fall = b.transfer_units[t, i] * b.driving_force[t, i]
            return b.cooled_temperature[t, i] == b.state_after(t, i - 1).temperature - fall

        @self.Constraint(*each, doc="the coolant approaches the blade's temperature")
        def coolant_warming(b: Any, t: float, i: int) -> Any:
            share = 1 if cooling == "transpiration" else b.cooling_effectiveness[t]
            cold, blade = b.coolant_temperature[t, i], b.blade_temperature[t]
            return b.spent_temperature[t, i] == cold + share * (blade - cold)

        @self.Expression(*each, doc="Of the coolant that leaves the blade")
        def spent_enthalpy(b: Any, t: float, i: int) -> Any:
            return b.draw[t, i] * Gas.of(b.coolant_state[t]).enthalpy(b.spent_temperature[t, i])

        @self.Expression(*each, doc="Heat that the coolant takes up")
        def blade_heat(b: Any, t: float, i: int) -> Any:
            bled = Gas.of(b.coolant_state[t]).enthalpy(b.coolant_temperature[t, i])
            return b.spent_enthalpy[t, i] - b.draw[t, i] * bled

        @self.Constraint(*each, doc="the coolant takes up the heat that the gas loses")
        def blade_balance(b: Any, t: float, i: int) -> Any:
            state = b.state_after(t, i - 1)
            left = Gas.of(state).enthalpy(b.cooled_temperature[t, i])
            return b.blade_heat[t, i] == Gas.of(state).enthalpy(state.temperature) - left

    def _add_mixing(self) -> None:
        each, mixing = (self.flowsheet().time, self.cells), self.config.mixing

        @self.Constraint(*each, self.config.property_package.component_list, doc="species are kept")
        def material_balances(b: Any, t: float, i: int, j: str) -> Any:
            gas = b.state_after(t, i - 1).flow_mol_comp[j]
            added = b.draw[t, i] * b.coolant_state[t].flow_mol_comp[j]
            return b.state_after(t, i).flow_mol_comp[j] == (gas + added if mixing else gas)

        @self.Expression(*each, doc="Of all that leaves the cell as gas")
        def mixed_enthalpy(b: Any, t: float, i: int) -> Any:
            gas = Gas.of(b.state_after(t, i - 1)).enthalpy(b.expanded_temperature[t, i])
            return gas + b.spent_enthalpy[t, i] if mixing else gas

        @self.Constraint(*each, doc="mixing is adiabatic")
        def mixing_balance(b: Any, t: float, i: int) -> Any:
            mixed = b.state_after(t, i)
            return Gas.of(mixed).enthalpy(mixed.temperature) == b.mixed_enthalpy[t, i]

        @self.Constraint(*each, doc="accelerating the coolant costs pressure, by Hodge's rule")
        def hodge_loss(b: Any, t: float, i: int) -> Any:
            if not mixing:
                return b.mixing_ratioP[t, i] == 1
            mixed = b.state_after(t, i)
            cp = Gas.of(mixed).heat_capacity(mixed.temperature)
            gamma = cp / (abs(cp - Gas.of(mixed).moles * R) + TINY * units.W / units.K)
            per_coolant = b.mixing_loss_coefficient[t] * gamma * b.mach[t] ** 2
            return b.mixing_ratioP[t, i] == 1 - per_coolant * b.coolant_ratio(t, i)

        @self.Constraint(*each, doc="the mixing loss follows the expansion")
        def pressure_change(b: Any, t: float, i: int) -> Any:
            left = b.mixing_ratioP[t, i] * b.expanded_pressure[t, i]
            return b.state_after(t, i).pressure == left

    def _add_coolant_outlets(self) -> None:
        time, species = self.flowsheet().time, self.config.property_package.component_list
        supply, unused = self.coolant_state, self.unused_coolant_state
        self.unused_flow_mass = Var(time, initialize=0.0, units=MASS_FLOW)

        @self.Expression(time, doc="Coolant that all cells draw")
        def coolant_drawn(b: Any, t: float) -> Any:
            return sum(b.coolant_flow_mass[t, :], 0 * MASS_FLOW)

        @self.Expression(time, doc="Of compressing that coolant")
        def coolant_power(b: Any, t: float) -> Any:
            return sum((b.draw[t, i] * b.bleed_work[t, i] for i in b.cells), 0 * units.W)

        @self.Expression(time, doc="That the cells deliver")
        def cooled_power(b: Any, t: float) -> Any:
            return -sum(b.expansion_work[t, :], 0 * units.W)

        @self.Constraint(time, doc="coolant that no cell draws passes by")
        def coolant_balance(b: Any, t: float) -> Any:
            return b.unused_flow_mass[t] == supply[t].flow_mass - b.coolant_drawn[t]

        @self.Constraint(time, species, doc="unused coolant has the supply's composition")
        def unused_flows(b: Any, t: float, j: str) -> Any:
            left = b.unused_flow_mass[t] / (supply[t].flow_mass + TINY * MASS_FLOW)
            return unused[t].flow_mol_comp[j] == left * supply[t].flow_mol_comp[j]

        @self.Constraint(time, ["temperature", "pressure"], doc="unused coolant is as supplied")
        def unused_conditions(b: Any, t: float, name: str) -> Any:
            return unused[t].component(name) == supply[t].component(name)

        if self.config.mixing:
            return
        spent = self.spent_coolant_state

        @self.Constraint(time, species, doc="spent coolant leaves unmixed")
        def spent_flows(b: Any, t: float, j: str) -> Any:
            return spent[t].flow_mol_comp[j] == sum(b.draw[t, :]) * supply[t].flow_mol_comp[j]

        @self.Constraint(time, doc="spent coolant is gathered behind the last cell")
        def spent_pressure(b: Any, t: float) -> Any:
            return spent[t].pressure == b.state_after(t, len(b.cells)).pressure

        @self.Expression(time, doc="Of the whole supply, were it as warm as the spent coolant")
        def gathered_enthalpy(b: Any, t: float) -> Any:
            trickle = _TRICKLE * Gas.of(supply[t]).enthalpy(supply[t].temperature)
            return (sum(b.spent_enthalpy[t, :]) + trickle) / (sum(b.draw[t, :]) + _TRICKLE)

        @self.Constraint(time, doc="spent coolant is gathered adiabatically")
        def spent_balance(b: Any, t: float) -> Any:
            return Gas.of(supply[t]).enthalpy(spent[t].temperature) == b.gathered_enthalpy[t]

    def is_working(self, t: float, i: int) -> Any:
        """The condition that a cell is not a spare one."""
        return self.excess[t, i] >= SAME

    def working_cells(self, t: float = 0) -> list[int]:
        return [i for i in self.cells if value(self.is_working(t, i))]

    def coolant_ratio(self, t: float, i: int) -> Any:
        gas = self.state_after(t, i - 1).flow_mass
        return self.coolant_flow_mass[t, i] / (gas + TINY * MASS_FLOW)

    def bleed(self, t: float, i: int) -> AdiabaticProcess:
        """The compression of the whole coolant supply to this cell's pressure."""
        supply = self.coolant_state[t]
        return AdiabaticProcess(
            Gas.of(supply),
            supply.temperature,
            self.coolant_temperature[t, i],
            self.bleed_ideal_temperature[t, i],
            supply.pressure,
            self.state_after(t, i - 1).pressure,
            1 / self.compressor_efficiency[t],
            self.config.compressor_efficiency_type,
        )

    def expansion(self, t: float, i: int) -> AdiabaticProcess:
        state = self.state_after(t, i - 1)
        return AdiabaticProcess(
            Gas.of(state),
            self.cooled_temperature[t, i],
            self.expanded_temperature[t, i],
            self.expansion_ideal_temperature[t, i],
            state.pressure,
            self.expanded_pressure[t, i],
            self.cooled_efficiency[t],
            self.config.cooled_efficiency_type,
        )

    def cell_limits(self, t: float, i: int) -> dict[str, Limit]:
        working = self.is_working(t, i)
        limits = [
            Limit(
                "hot_coolant",
                self.coolant_temperature[t, i],
                self.blade_temperature[t],
                f"the coolant reaches cell {i} at {{low:.6g}} K, "
                "but must be colder than the blade_temperature, {high:.6g} K",
                self.config.cell_model == "smooth" or working,
            ),
            Limit(
                "bleed_pressure",
                self.coolant_state[t].pressure,
                self.state_after(t, i - 1).pressure,
                f"cell {i} is bled at {{high:.6g}} Pa, below the coolant's own {{low:.6g}} Pa",
                working,
            ),
            Limit(
                "transfer_units",
                self.transfer_units[t, i],
                1,
                f"the coolant would chill the gas in cell {i} below the blade: "
                "it has {low:.3g} transfer units, and at most 1 is possible",
            ),
            Limit(
                "mixing_loss",
                1 - self.mixing_ratioP[t, i],
                1,
                f"mixing in the coolant would cost cell {i} {{low:.0%}} of its pressure",
            ),
        ]
        return {limit.kind: limit for limit in limits}


def _smooth_ramp(x: Any, width: Any) -> Any:
    """max(x, 0), with its corner rounded."""
    return (x + sqrt(x**2 + width**2)) / 2
