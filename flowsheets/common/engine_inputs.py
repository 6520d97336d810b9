"""The inputs that all gas turbine flowsheets share."""

from typing import Annotated, Literal, Self

from pydantic import Field, StrictBool, StrictInt, model_validator

from flowfly.errors import InputError
from flowfly.flowsheets.cases.inputs import (
    DeadState,
    FlowsheetInputs,
    In,
    Number,
    Pressure,
    Temperature,
    TemperatureDifference,
)
from flowfly.flowsheets.cases.optimization import input_bounds
from flowfly.flowsheets.common.mixtures import FUEL_GASES, Fractions, WorkingGas, mass_fractions_of
from flowfly.models.turbomachinery.base import EFFICIENCIES
from flowfly.models.turbomachinery.turbine import MAX_CELLS, cells_needed
from flowfly.properties.compounds.combustion import oxygen_demand
from flowfly.properties.compounds.table import find_species

DRY_AIR = {"N2": 0.7552, "O2": 0.2314, "Ar": 0.0129, "CO2": 0.0005}
# The inputs that by default equal the intake's.
AS_INTAKE = {
    "coolant_temperature": "temperature",
    "coolant_pressure": "pressure",
    "back_pressure": "pressure",
}

Efficiency = Annotated[Number, Field(ge=EFFICIENCIES[0], le=1)]
EfficiencyType = Literal["isentropic", "polytropic"]


class EngineInputs(FlowsheetInputs):
    flow_mass: Annotated[float, Field(ge=1e-9, le=1e9), In("kg/s")]
    """Mass flow of the intake, which includes the coolant."""
    pressure_ratio: Number = Field(gt=1, le=1e4)
    """Pressure ratio of the main compressor."""
    turbine_inlet_temperature: Temperature
    """Firing temperature, at the combustor's outlet."""
    temperature: Temperature = 288.15
    """Temperature of the intake."""
    pressure: Pressure = 101325.0
    """Pressure of the intake."""
    mass_frac: WorkingGas = DRY_AIR
    """Mass fractions of the intake, from N2, O2, CO2, H2O and Ar."""
    coolant_temperature: Temperature | None = None
    """Temperature of the coolant before it is compressed; by default the intake's."""
    coolant_pressure: Pressure | None = None
    """Pressure of the coolant before it is compressed; by default the intake's."""
    coolant_mass_frac: WorkingGas | None = None
    """Mass fractions of the coolant; by default the intake's."""
    back_pressure: Pressure | None = None
    """Pressure at the turbine's outlet; by default the intake's."""
    combustor_pressure_loss: Number = Field(default=0.035, ge=0, lt=1)
    """Fraction of the compressor's delivery pressure that is lost in the combustor."""
    compressor_efficiency: Efficiency = 0.86
    """Efficiency of the main compressor and of the coolant's compression."""
    compressor_efficiency_type: EfficiencyType = "isentropic"
    """Whether `compressor_efficiency` is "isentropic" or "polytropic"."""
    cooled_efficiency: Efficiency = 0.89
    """Efficiency of the expansion in each cooled cell."""
    cooled_efficiency_type: EfficiencyType = "isentropic"
    """Whether `cooled_efficiency` is "isentropic" or "polytropic"."""
    uncooled_efficiency: Efficiency = 0.92
    """Efficiency of the uncooled expansion that follows the cells."""
    uncooled_efficiency_type: EfficiencyType = "isentropic"
    """Whether `uncooled_efficiency` is "isentropic" or "polytropic"."""
    fuel_mass_frac: Annotated[Fractions, mass_fractions_of(*FUEL_GASES)] | None = None
    """Mass fractions of CH4, C2H6, C3H8, C4H10, CO, H2, N2, H2O and CO2; by default methane."""
    fuel_temperature: Temperature = 298.15
    """Temperature of the fuel. The work of compressing it is not counted."""
    reference_temperature: Temperature = 298.15
    """Reference temperature of the heating value and of each `enth_mass`."""
    injection_ratio: Number = Field(default=0.0, ge=0, le=100)
    """Water injected into the combustor, over `flow_mass`. Pumping or boiling is not counted."""
    injection_phase: Literal["Liq", "Vap"] = "Liq"
    """Phase of the injected water: "Liq" for liquid, or "Vap" for steam."""
    injection_temperature: Temperature = 298.15
    """Temperature of the injected water. A liquid must be from 273.15 to 500 K."""
    cooling: Literal["convection", "film", "transpiration", "none"] = "film"
    """Method of blade cooling: "convection", "film", "transpiration" or "none"."""
    blade_temperature: Temperature = 1130.0
    """Temperature Tb at which the cooling holds the blades."""
    cell_temperature_drop: TemperatureDifference = Field(default=75.0, gt=0, le=1000)
    """Temperature drop ΔT of the expansion in a whole cell."""
    area_ratio_per_kelvin: Annotated[float, Field(ge=0), In("1/K")] = 0.05
    """Ratio a of blade area to flow area, for each kelvin of expansion."""
    stanton: Number = Field(default=0.005, ge=0)
    """Stanton number St of the gas on a bare blade."""
    cooling_effectiveness: Efficiency = 0.4
    """Effectiveness ε: the coolant's temperature rise in a blade, over that to Tb."""
    film_effectiveness: Number = Field(default=0.23, ge=0, lt=1)
    """Fraction f of the heat that a cooling film keeps from the blade."""
    transpiration_coefficient: Number = Field(default=0.5, ge=0)
    """Coefficient C, which says how strongly transpired coolant shields the blade."""
    mixing: StrictBool = True
    """Whether spent coolant mixes into the gas. Otherwise it leaves the plant."""
    mach: Number = Field(default=0.7, ge=0, le=100)
    """Mach number Ma of the gas where the coolant joins it."""
    mixing_loss_coefficient: Number = Field(default=0.4, ge=0)
    """Coefficient K in Hodge's rule for the pressure loss of mixing."""
    cell_model: Literal["smooth", "discrete"] = "smooth"
    """"smooth" lets the last cell fade out. "discrete" has whole cells and cannot be optimised."""
    smoothing: TemperatureDifference = Field(default=5.0, gt=0, le=1000)
    """Temperature range δ over which a smooth cell turns off."""
    num_cells: Annotated[StrictInt, Field(ge=1, le=MAX_CELLS)] | None = None
    """Number of cells, if more than these inputs need, as for solving again at hotter firing."""
    mechanical_efficiency: Efficiency = 1.0
    """Fraction of the net power that reaches the generator."""
    generator_efficiency: Efficiency = 1.0
    """Fraction of the generator's shaft power that becomes electric power."""
    dead_state: DeadState = DeadState()

    @property
    def fuel_gases(self) -> dict[str, float]:
        return self.fuel_mass_frac or {"CH4": 1.0}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not any(x * oxygen_demand(find_species(j)) for j, x in self.fuel_gases.items()):
            raise ValueError(f"fuel_mass_frac is {self.fuel_gases}, which has nothing to burn.")
        water = find_species("H2O(l)")
        if self.injection_phase == "Liq" and not water.covers(self.injection_temperature):
            raise ValueError(
                f"injection_temperature is {self.injection_temperature:g} K, but liquid water "
                f"must be from {water.low:g} to {water.high:g} K. Steam is injection_phase 'Vap'."
            )
        if self.optimize and self.cell_model == "discrete":
            raise ValueError("optimize needs cell_model 'smooth': 'discrete' results jump.")
        return self

    @model_validator(mode="after")
    def _with_initial_values(self) -> Self:
        """An input that by default follows the intake needs a value if it is to be optimised."""
        initial = {
            key: getattr(self, source)
            for key, source in AS_INTAKE.items()
            if key in self.varied and getattr(self, key) is None
        }
        return self.model_copy(update=initial)

    def shape(self) -> int:
        return self.cell_count()

    def cell_count(self) -> int:
        """The number of cells to build, which is enough for any point of an optimisation."""
        if self.cooling == "none":
            return 0
        _, firing = input_bounds(self, "turbine_inlet_temperature")
        blade, _ = input_bounds(self, "blade_temperature")
        drop, _ = input_bounds(self, "cell_temperature_drop")
        count = cells_needed(firing - blade, drop)
        if count > MAX_CELLS:
            raise InputError(
                f"cell_temperature_drop is {drop:g} K, which takes {count} cells from {firing:g} "
                f"to {blade:g} K, but at most {MAX_CELLS} are allowed."
            )
        return max(count, self.num_cells or 0)
