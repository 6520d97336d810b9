"""The inputs of a gas turbine's engine, and those of the `gas_turbine` flowsheet."""

from typing import Annotated, Literal, Self

from pydantic import Field, StrictBool, StrictInt, model_validator

from flowfly.errors import InputError
from flowfly.flowsheets.cases.inputs import (
    DeadState,
    FlowsheetInputs,
    In,
    Number,
    Pressure,
    Section,
    Temperature,
    TemperatureDifference,
)
from flowfly.flowsheets.cases.optimization import input_bounds
from flowfly.flowsheets.common.mixtures import FUEL_GASES, Fractions, WorkingGas, mass_fractions_of
from flowfly.models.turbomachinery.base import EFFICIENCIES
from flowfly.models.turbomachinery.turbine import MOST_CELLS, cells_needed
from flowfly.properties.combustion import oxygen_demand
from flowfly.properties.table import find_species

DRY_AIR = {"N2": 0.7552, "O2": 0.2314, "Ar": 0.0129, "CO2": 0.0005}
# The inputs that, unless given, follow another.
AS_INTAKE = {
    "coolant_temperature": "temperature",
    "coolant_pressure": "pressure",
    "back_pressure": "pressure",
}

Efficiency = Annotated[Number, Field(ge=EFFICIENCIES[0], le=1)]
EfficiencyType = Literal["isentropic", "polytropic"]


class Hydrocarbon(Section):
    carbon: Number = Field(ge=0, le=1e3)
    """In place of `fuel_mass_frac`, a fuel with this many carbon atoms in a molecule,"""
    hydrogen: Number = Field(ge=0, le=1e4)
    """this many hydrogen atoms,"""
    lhv: Annotated[float, Field(gt=0, le=1e9), In("J/kg")]
    """this lower heating value at `reference_temperature`,"""
    cp_mass: Annotated[float, Field(ge=0, le=1e6), In("J/kg/K")]
    """and this heat capacity."""

    @model_validator(mode="after")
    def _has_atoms(self) -> Self:
        if not self.carbon + self.hydrogen:
            raise ValueError("There is nothing to burn: carbon and hydrogen are both 0.")
        return self


class EngineInputs(FlowsheetInputs):
    flow_mass: Annotated[float, Field(ge=1e-9, le=1e9), In("kg/s")]
    """All that the engine draws in, its coolant too."""
    pressure_ratio: Number = Field(gt=1, le=1e4)
    """Of the main compressor."""
    turbine_inlet_temperature: Temperature
    """The firing temperature, at the combustor's outlet."""
    temperature: Temperature = 288.15
    """Of the intake."""
    pressure: Pressure = 101325.0
    """Of the intake."""
    mass_frac: WorkingGas = DRY_AIR
    """Of the intake, from N2, O2, CO2, H2O and Ar."""
    coolant_temperature: Temperature | None = None
    """Of the coolant before it is compressed; by default the intake's."""
    coolant_pressure: Pressure | None = None
    """Likewise."""
    coolant_mass_frac: WorkingGas | None = None
    """Likewise."""
    back_pressure: Pressure | None = None
    """At the turbine's exit; by default the intake's."""
    combustor_pressure_loss: Number = Field(default=0.035, ge=0, lt=1)
    """Share of the compressor's delivery pressure."""
    compressor_efficiency: Efficiency = 0.86
    """Of the main compressor and of the coolant's."""
    compressor_efficiency_type: EfficiencyType = "isentropic"
    """Or "polytropic"."""
    cooled_efficiency: Efficiency = 0.89
    """Of the expansion in each cell."""
    cooled_efficiency_type: EfficiencyType = "isentropic"
    """Or "polytropic"."""
    uncooled_efficiency: Efficiency = 0.92
    """Of the expansion behind the cells."""
    uncooled_efficiency_type: EfficiencyType = "isentropic"
    """Or "polytropic"."""
    fuel_mass_frac: Annotated[Fractions, mass_fractions_of(*FUEL_GASES)] | None = None
    """From CH4, C2H6, C3H8, C4H10, CO, H2, N2, H2O and CO2; by default methane."""
    fuel_temperature: Temperature = 298.15
    """Of the fuel as fed. Compressing it is not charged."""
    reference_temperature: Temperature = 298.15
    """The datum of the heating value and of each `enth_mass`."""
    injection_ratio: Number = Field(default=0.0, ge=0, le=100)
    """Water into the combustor, over `flow_mass`. Pumping or raising it is not charged."""
    injection_phase: Literal["Liq", "Vap"] = "Liq"
    """Or "Vap", for steam."""
    injection_temperature: Temperature = 298.15
    """Of that water; a liquid from 273.15 to 500 K."""
    cooling: Literal["convection", "film", "transpiration", "none"] = "film"
    """Or "convection", "transpiration" or "none"."""
    blade_temperature: Temperature = 1130.0
    """Tb, which the cooling holds the blades at."""
    cell_temperature_drop: TemperatureDifference = Field(default=75.0, gt=0, le=1000)
    """ΔT, by which a whole cell expands."""
    area_ratio_per_kelvin: Annotated[float, Field(ge=0), In("1/K")] = 0.05
    """a, the blades' area over the flow's, for each kelvin of expansion."""
    stanton: Number = Field(default=0.005, ge=0)
    """St, of the gas on a bare blade."""
    cooling_effectiveness: Efficiency = 0.4
    """ε, how far the coolant warms toward Tb inside a blade."""
    film_effectiveness: Number = Field(default=0.23, ge=0, lt=1)
    """f, the part of the heat that a film keeps from the blade."""
    transpiration_coefficient: Number = Field(default=0.5, ge=0)
    """C, how strongly transpired coolant shields the blade."""
    mixing: StrictBool = True
    """Whether spent coolant joins the gas, or else leaves the plant."""
    mach: Number = Field(default=0.7, ge=0, le=100)
    """Ma, of the gas where the coolant joins it."""
    mixing_loss_coefficient: Number = Field(default=0.4, ge=0)
    """K, in Hodge's loss of pressure."""
    cell_model: Literal["smooth", "discrete"] = "smooth"
    """Or "discrete", which has whole cells only and cannot be optimised."""
    smoothing: TemperatureDifference = Field(default=5.0, gt=0, le=1000)
    """δ, the width over which a smooth cell turns off."""
    num_cells: Annotated[StrictInt, Field(ge=1, le=MOST_CELLS)] | None = None
    """Cells to build, if more than these inputs need: room to solve the model again hotter."""
    mechanical_efficiency: Efficiency = 1.0
    """Share of the net power that reaches the generator."""
    generator_efficiency: Efficiency = 1.0
    """Share of that which becomes electric."""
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
    def _with_starts(self) -> Self:
        """Fill in the defaults that need a variable of their own."""
        varied = self.optimize.over if self.optimize else {}
        starts = {
            key: getattr(self, source)
            for key, source in AS_INTAKE.items()
            if key in varied and getattr(self, key) is None
        }
        return self.model_copy(update=starts)

    def shape(self) -> int:
        return self.cell_count()

    def cell_count(self) -> int:
        """Enough for any point of the optimisation."""
        if self.cooling == "none":
            return 0
        _, firing = input_bounds(self, "turbine_inlet_temperature")
        blade, _ = input_bounds(self, "blade_temperature")
        drop, _ = input_bounds(self, "cell_temperature_drop")
        count = cells_needed(firing - blade, drop)
        if count > MOST_CELLS:
            raise InputError(
                f"cell_temperature_drop is {drop:g} K, which takes {count} cells from {firing:g} "
                f"to {blade:g} K, but at most {MOST_CELLS} are allowed."
            )
        return max(count, self.num_cells or 0)


class Inputs(EngineInputs):
    fuel_hydrocarbon: Hydrocarbon | None = None

    @model_validator(mode="after")
    def _with_one_fuel(self) -> Self:
        if not self.fuel_hydrocarbon:
            return self.model_copy(update={"fuel_mass_frac": self.fuel_gases})
        if self.fuel_mass_frac:
            raise ValueError("Give only one of fuel_mass_frac and fuel_hydrocarbon.")
        return self
