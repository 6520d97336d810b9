"""Cooled expansion, in cells that each bleed, cool, expand and mix."""

from pyomo.common.config import Bool, In
from pyomo.environ import Expr_if, RangeSet, Var, sqrt, units, value

from flowfly.properties.constants import MASS_FLOW, TINY, R
from flowfly.solver.declare import option
from flowfly.solver.limits import Limit
from flowfly.types import Expr, Relation, State, Unit

from .base import EFFICIENCIES, TurbomachineryData, efficiency_option
from .cell_initializer import CellsInitializer
from .gas import AdiabaticProcess, Conditions, Gas, add_process, temperature_variable

COOLINGS = ("convection", "film", "transpiration")
CELL_MODELS = ("smooth", "discrete")
TEMPERATURE_TOLERANCE = 1e-6 * units.K  # gas this near the blade temperature needs no cooling
_TRACE = 1e-12  # fraction of the supply that defines spent coolant's temperature at zero flow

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

# What is wrong if a limit of a cell is violated. {0} is too large, or {1} too small.
_CELL_FAULTS = {
    "hot_coolant": "the coolant reaches {cell} at {0:.6g} K, "
    "but must be colder than the blade_temperature, {1:.6g} K",
    "bleed_pressure": "{cell} is bled at {1:.6g} Pa, below the coolant's own {0:.6g} Pa",
    "transfer_units": "the coolant would chill the gas in {cell} below the blade: "
    "it has {0:.3g} transfer units, and at most 1 is possible",
    "mixing_loss": "mixing in the coolant would cost {cell} {0:.0%} of its pressure",
}


class CellsData(TurbomachineryData):
    """The equations of cooled cells in series. A subclass gives the state that follows each."""

    default_initializer = CellsInitializer

    CONFIG = TurbomachineryData.CONFIG()
    option(CONFIG, "cooling", f"One of the methods {COOLINGS}.", "film", In(COOLINGS))
    option(CONFIG, "mixing", "Mix the spent coolant into the gas.", True, Bool)
    option(
        CONFIG,
        "cell_model",
        "'smooth' cells fade out; 'discrete' do not.",
        "smooth",
        In(CELL_MODELS),
    )
    CONFIG.declare("cooled_efficiency_type", efficiency_option("the expansion in a cell"))
    CONFIG.declare("compressor_efficiency_type", efficiency_option("the coolant's compression"))

    def state_after(self, t: float, i: int) -> State:
        """The gas that leaves cell i; for 0, the inlet."""
        raise NotImplementedError

    def add_streams(self, count: int) -> None:
        self.cells = RangeSet(count)
        for name in ("inlet", "coolant"):
            self.add_stream(name, True)
        for name in ("outlet", "unused_coolant", *["spent_coolant"] * (not self.config.mixing)):
            self.add_stream(name, False)
        self.add_design("work_mechanical", 0.0, units=units.W, doc="Net work done on the gas")
        for name, (default, bounds, unit) in DESIGN.items():
            self.add_design(name, default, bounds=bounds, units=unit).fix()

    def add_cells(self) -> None:
        self._add_variables()
        self._add_extent()
        add_process(self, "bleed_", self.bleed, self.flowsheet().time, self.cells)
        self._add_heat_transfer()
        add_process(self, "expansion_", self.expansion, self.flowsheet().time, self.cells)
        self._add_mixing()
        self._add_coolant_outlets()
        self.cell_limits: dict[tuple[float, int, str], Limit] = {}
        for t, supply in self.coolant_state.items():
            for i in self.cells:
                self._add_cell_limits(t, i)
            fault = "the cells need {0:.6g} kg/s of coolant, but {1:.6g} kg/s is supplied"
            self.add_limit("supply", self.coolant_drawn[t], supply.flow_mass, fault)

    def _add_variables(self) -> None:
        each, kelvin = (self.flowsheet().time, self.cells), {"initialize": 75.0, "units": units.K}
        self.excess = Var(*each, **kelvin, doc="Gas temperature minus blade temperature")
        self.temperature_drop = Var(*each, **kelvin, doc="Temperature drop of the expansion")
        self.coolant_flow_mass = Var(*each, initialize=0.0, bounds=(0, None), units=MASS_FLOW)
        self.coolant_temperature = temperature_variable(*each, doc="Coolant after compression")
        self.spent_temperature = temperature_variable(*each, doc="Coolant leaving the blade")
        self.cooled_temperature = temperature_variable(*each, doc="Gas before the expansion")
        self.expanded_temperature = temperature_variable(*each, doc="Gas before the mixing")
        self.expanded_pressure = Var(*each, initialize=1e5, bounds=(1e-10, None), units=units.Pa)
        self.mixing_ratioP = Var(*each, initialize=1.0, doc="Pressure after mixing, over before")

        @self.Expression(*each, doc="Fraction of the coolant supply that the cell draws")
        def draw(b: Unit, t: float, i: int) -> Expr:
            return b.coolant_flow_mass[t, i] / (b.coolant_state[t].flow_mass + TINY * MASS_FLOW)

    def _add_extent(self) -> None:
        """How far each cell expands. A smooth one is cut short at the blade temperature."""
        each, is_smooth = (self.flowsheet().time, self.cells), self.config.cell_model == "smooth"

        @self.Constraint(*each, doc="the excess is gas temperature minus blade temperature")
        def excess_law(b: Unit, t: float, i: int) -> Relation:
            temperature = b.state_after(t, i - 1).temperature
            if i == 1 or not is_smooth:
                return b.excess[t, i] == temperature - b.blade_temperature[t]
            # Each earlier cell counts with its whole drop, so that spare cells fade to zero.
            fall = b.state_after(t, i - 2).temperature - temperature
            left_out = b.cell_temperature_drop[t] - b.temperature_drop[t, i - 1]
            return b.excess[t, i] == b.excess[t, i - 1] - fall - left_out

        @self.Expression(*each, doc="The temperature difference that drives heat into the blade")
        def driving_force(b: Unit, t: float, i: int) -> Expr:
            if is_smooth:
                return _smooth_ramp(b.excess[t, i], b.smoothing[t])
            return Expr_if(b.is_working(t, i), 1, 0) * b.excess[t, i]

        @self.Constraint(*each, doc="a cell expands only gas that is hotter than the blade")
        def extent(b: Unit, t: float, i: int) -> Relation:
            whole = b.cell_temperature_drop[t]
            if not is_smooth:
                return b.temperature_drop[t, i] == Expr_if(b.is_working(t, i), 1, 0) * whole
            beyond = _smooth_ramp(b.excess[t, i] - whole, b.smoothing[t])
            return b.temperature_drop[t, i] == b.driving_force[t, i] - beyond

        @self.Constraint(*each, doc="the expansion lowers the temperature by the cell's drop")
        def expansion_end(b: Unit, t: float, i: int) -> Relation:
            end = b.cooled_temperature[t, i] - b.temperature_drop[t, i]
            return b.expanded_temperature[t, i] == end

    def _add_heat_transfer(self) -> None:
        each, cooling = (self.flowsheet().time, self.cells), self.config.cooling

        @self.Expression(*each, doc="The gas's fall in temperature, over the driving force")
        def transfer_units(b: Unit, t: float, i: int) -> Expr:
            bare = b.stanton[t] * b.area_ratio_per_kelvin[t] * b.temperature_drop[t, i]
            if cooling == "transpiration":  # blowing thickens the boundary layer
                return bare - b.transpiration_coefficient[t] * b.coolant_ratio(t, i)
            return bare * (1 - b.film_effectiveness[t]) if cooling == "film" else bare

        @self.Constraint(*each, doc="the gas loses heat to the blade")
        def heat_transfer(b: Unit, t: float, i: int) -> Relation:
            fall = b.transfer_units[t, i] * b.driving_force[t, i]
            return b.cooled_temperature[t, i] == b.state_after(t, i - 1).temperature - fall

        @self.Constraint(*each, doc="the coolant approaches the blade's temperature")
        def coolant_warming(b: Unit, t: float, i: int) -> Relation:
            effectiveness = 1 if cooling == "transpiration" else b.cooling_effectiveness[t]
            cold, blade = b.coolant_temperature[t, i], b.blade_temperature[t]
            return b.spent_temperature[t, i] == cold + effectiveness * (blade - cold)

        @self.Expression(*each, doc="Enthalpy flow of the coolant that leaves the blade")
        def spent_enthalpy(b: Unit, t: float, i: int) -> Expr:
            return b.draw[t, i] * Gas.of(b.coolant_state[t]).enthalpy(b.spent_temperature[t, i])

        @self.Expression(*each, doc="Heat that the coolant takes up")
        def blade_heat(b: Unit, t: float, i: int) -> Expr:
            bled = Gas.of(b.coolant_state[t]).enthalpy(b.coolant_temperature[t, i])
            return b.spent_enthalpy[t, i] - b.draw[t, i] * bled

        @self.Constraint(*each, doc="the coolant takes up the heat that the gas loses")
        def blade_balance(b: Unit, t: float, i: int) -> Relation:
            state = b.state_after(t, i - 1)
            left = Gas.of(state).enthalpy(b.cooled_temperature[t, i])
            return b.blade_heat[t, i] == Gas.of(state).enthalpy(state.temperature) - left

    def _add_mixing(self) -> None:
        each, mixing = (self.flowsheet().time, self.cells), self.config.mixing
        species = self.config.property_package.component_list

        @self.Constraint(*each, species, doc="each species is conserved")
        def material_balances(b: Unit, t: float, i: int, j: str) -> Relation:
            gas = b.state_after(t, i - 1).flow_mol_comp[j]
            added = b.draw[t, i] * b.coolant_state[t].flow_mol_comp[j]
            return b.state_after(t, i).flow_mol_comp[j] == (gas + added if mixing else gas)

        @self.Expression(*each, doc="Enthalpy flow of the gas that leaves the cell")
        def mixed_enthalpy(b: Unit, t: float, i: int) -> Expr:
            gas = Gas.of(b.state_after(t, i - 1)).enthalpy(b.expanded_temperature[t, i])
            return gas + b.spent_enthalpy[t, i] if mixing else gas

        @self.Constraint(*each, doc="mixing is adiabatic")
        def mixing_balance(b: Unit, t: float, i: int) -> Relation:
            mixed = b.state_after(t, i)
            return Gas.of(mixed).enthalpy(mixed.temperature) == b.mixed_enthalpy[t, i]

        @self.Constraint(*each, doc="accelerating the coolant costs pressure, by Hodge's rule")
        def hodge_loss(b: Unit, t: float, i: int) -> Relation:
            if not mixing:
                return b.mixing_ratioP[t, i] == 1
            mixed = b.state_after(t, i)
            cp = Gas.of(mixed).heat_capacity(mixed.temperature)
            gamma = cp / (abs(cp - Gas.of(mixed).moles * R) + TINY * units.W / units.K)
            per_coolant = b.mixing_loss_coefficient[t] * gamma * b.mach[t] ** 2
            return b.mixing_ratioP[t, i] == 1 - per_coolant * b.coolant_ratio(t, i)

        @self.Constraint(*each, doc="the mixing loss follows the expansion")
        def pressure_change(b: Unit, t: float, i: int) -> Relation:
            left = b.mixing_ratioP[t, i] * b.expanded_pressure[t, i]
            return b.state_after(t, i).pressure == left

    def _add_coolant_outlets(self) -> None:
        time, species = self.flowsheet().time, self.config.property_package.component_list
        supply, unused = self.coolant_state, self.unused_coolant_state
        self.unused_flow_mass = Var(time, initialize=0.0, units=MASS_FLOW)

        @self.Expression(time, doc="Coolant that all cells draw")
        def coolant_drawn(b: Unit, t: float) -> Expr:
            return sum(b.coolant_flow_mass[t, :], 0 * MASS_FLOW)

        @self.Expression(time, doc="Power to compress that coolant")
        def coolant_power(b: Unit, t: float) -> Expr:
            return sum((b.draw[t, i] * b.bleed_work[t, i] for i in b.cells), 0 * units.W)

        @self.Expression(time, doc="Power that the cells deliver")
        def cooled_power(b: Unit, t: float) -> Expr:
            return -sum(b.expansion_work[t, :], 0 * units.W)

        @self.Constraint(time, doc="coolant that no cell draws passes by")
        def coolant_balance(b: Unit, t: float) -> Relation:
            return b.unused_flow_mass[t] == supply[t].flow_mass - b.coolant_drawn[t]

        @self.Constraint(time, species, doc="unused coolant has the supply's composition")
        def unused_flows(b: Unit, t: float, j: str) -> Relation:
            left = b.unused_flow_mass[t] / (supply[t].flow_mass + TINY * MASS_FLOW)
            return unused[t].flow_mol_comp[j] == left * supply[t].flow_mol_comp[j]

        @self.Constraint(time, ["temperature", "pressure"], doc="unused coolant is as supplied")
        def unused_conditions(b: Unit, t: float, name: str) -> Relation:
            return unused[t].component(name) == supply[t].component(name)

        if self.config.mixing:
            return
        spent = self.spent_coolant_state

        @self.Constraint(time, species, doc="spent coolant leaves unmixed")
        def spent_flows(b: Unit, t: float, j: str) -> Relation:
            return spent[t].flow_mol_comp[j] == sum(b.draw[t, :]) * supply[t].flow_mol_comp[j]

        @self.Constraint(time, doc="spent coolant is gathered behind the last cell")
        def spent_pressure(b: Unit, t: float) -> Relation:
            return spent[t].pressure == b.state_after(t, len(b.cells)).pressure

        @self.Expression(time, doc="Enthalpy flow of the supply at the spent coolant's temperature")
        def gathered_enthalpy(b: Unit, t: float) -> Expr:
            trace = _TRACE * Gas.of(supply[t]).enthalpy(supply[t].temperature)
            return (sum(b.spent_enthalpy[t, :]) + trace) / (sum(b.draw[t, :]) + _TRACE)

        @self.Constraint(time, doc="spent coolant is gathered adiabatically")
        def spent_balance(b: Unit, t: float) -> Relation:
            return Gas.of(supply[t]).enthalpy(spent[t].temperature) == b.gathered_enthalpy[t]

    def is_working(self, t: float, i: int) -> Relation:
        """The condition that a cell is not a spare one."""
        return self.excess[t, i] >= TEMPERATURE_TOLERANCE

    def working_cells(self, t: float = 0) -> list[int]:
        return [i for i in self.cells if value(self.is_working(t, i))]

    def coolant_ratio(self, t: float, i: int) -> Expr:
        gas = self.state_after(t, i - 1).flow_mass
        return self.coolant_flow_mass[t, i] / (gas + TINY * MASS_FLOW)

    def bleed(self, t: float, i: int) -> AdiabaticProcess:
        """The compression of the whole coolant supply to this cell's pressure."""
        supply, ideal = self.coolant_state[t], self.bleed_ideal_temperature[t, i]
        outlet = Conditions(self.coolant_temperature[t, i], self.state_after(t, i - 1).pressure)
        factor, kind = 1 / self.compressor_efficiency[t], self.config.compressor_efficiency_type
        return AdiabaticProcess(Gas.of(supply), supply, outlet, ideal, factor, kind)

    def expansion(self, t: float, i: int) -> AdiabaticProcess:
        state, ideal = self.state_after(t, i - 1), self.expansion_ideal_temperature[t, i]
        inlet = Conditions(self.cooled_temperature[t, i], state.pressure)
        outlet = Conditions(self.expanded_temperature[t, i], self.expanded_pressure[t, i])
        factor, kind = self.cooled_efficiency[t], self.config.cooled_efficiency_type
        return AdiabaticProcess(Gas.of(state), inlet, outlet, ideal, factor, kind)

    def _add_cell_limits(self, t: float, i: int) -> None:
        def add(kind: str, low: Expr, high: Expr, when: Relation = True) -> None:
            fault = _CELL_FAULTS[kind].replace("{cell}", f"cell {i}")
            self.cell_limits[t, i, kind] = self.add_limit(kind, low, high, fault, when)

        working, pressure = self.is_working(t, i), self.state_after(t, i - 1).pressure
        is_cooled = self.config.cell_model == "smooth" or working
        add("hot_coolant", self.coolant_temperature[t, i], self.blade_temperature[t], is_cooled)
        add("bleed_pressure", self.coolant_state[t].pressure, pressure, working)
        add("transfer_units", self.transfer_units[t, i], 1)
        add("mixing_loss", 1 - self.mixing_ratioP[t, i], 1)


def _smooth_ramp(x: Expr, width: Expr) -> Expr:
    """max(x, 0), with its corner rounded."""
    return (x + sqrt(x**2 + width**2)) / 2
