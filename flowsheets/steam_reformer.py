"""Hydrogen from natural gas: preheater, fired reformer, shift and hydrogen separation."""

from collections.abc import Sequence
from typing import Annotated, Self

from idaes.core import MomentumBalanceType
from idaes.models import unit_models
from idaes.models.unit_models.heat_exchanger import delta_temperature_lmtd_smooth_callback
from pydantic import AfterValidator, Field, model_validator
from pyomo.environ import Constraint, Var, units

from flowfly.flowsheets.cases import modeling
from flowfly.flowsheets.cases.inputs import (
    DeadState,
    Flow,
    FlowsheetInputs,
    In,
    Number,
    Pressure,
    Temperature,
    TemperatureDifference,
)
from flowfly.flowsheets.common import reforming
from flowfly.flowsheets.common.mixtures import feed_flows, mass_fractions_of, new_fractions
from flowfly.models import AdiabaticReactor, GibbsReactor
from flowfly.properties import ShomateParameterBlock
from flowfly.properties.compounds.combustion import lower_heating_value, oxygen_demand
from flowfly.properties.compounds.table import find_species
from flowfly.properties.constants import ENERGY, FLOW
from flowfly.solver.idioms import negative_part, positive_part
from flowfly.types import Expr, Model, Port, Tree

GAS_SPECIES = (*reforming.ALKANES, "N2", "CO2", "H2", "CO", "Ar", "He")
PIPELINE_GAS = {"CH4": 0.93, "C2H6": 0.035, "C3H8": 0.01, "N2": 0.015, "CO2": 0.01}
AIR = {"N2": 0.7812, "O2": 0.2095, "Ar": 0.0093}
AMBIENT_PRESSURE = 101325.0  # Pa
PREHEATER_COEFFICIENT = 100.0  # W/(m² K); it sets only the area reported


def _has_alkane(fractions: dict[str, float]) -> dict[str, float]:
    if not any(fractions.get(name) for name in reforming.ALKANES):
        raise ValueError("There is no hydrocarbon to reform.")
    return fractions


MoleFractions = dict[str, Annotated[Number, Field(ge=0, le=1)]]
NaturalGas = Annotated[MoleFractions, mass_fractions_of(*GAS_SPECIES), AfterValidator(_has_alkane)]


class Inputs(FlowsheetInputs):
    gas_flow: Flow = Field(default=100.0, gt=0)
    """Natural gas to the reformer, make-up fuel not included."""
    gas_mole_frac: NaturalGas = PIPELINE_GAS
    """Mole fractions of the gas and the fuel, from CH4 to C6H14, N2, CO2, H2, CO, Ar and He."""
    gas_temperature: Temperature = 298.15
    """Temperature of the natural gas and of the fuel."""
    pressure: Pressure = Field(default=25e5, ge=AMBIENT_PRESSURE * 0.9)
    """Pressure of gas and steam, and so of the reformer's inlet."""
    pressure_drop: Annotated[float, Field(ge=0), In("Pa")] = 0.0
    """Pressure lost in the reformer."""
    steam_to_carbon: Number = Field(default=3.0, ge=0, le=20)
    """Moles of steam per mole of carbon in the hydrocarbons."""
    water_temperature: Temperature = Field(default=298.15, ge=273.15, le=500)
    """Temperature of the liquid water that the steam is raised from."""
    steam_temperature: Temperature = Field(default=623.15, ge=373.15)
    """Temperature of the steam."""
    preheater_effectiveness: Number = Field(default=0.5, gt=0, lt=1)
    """Temperature rise of the feed in the preheater, over its rise to the reformer's outlet."""
    reformer_temperature: Temperature = Field(default=1123.15, le=1600)
    """Outlet temperature of the reformer."""
    temperature_approach: TemperatureDifference = Field(default=0.0, ge=-200, le=200)
    """Approach to equilibrium: the outlet temperature less the equilibrium temperature."""
    shift_temperature: Temperature = Field(default=623.15, ge=373.15, le=1600)
    """Inlet temperature of the shift reactor."""
    hydrogen_recovery: Number = Field(default=0.85, ge=0, le=1)
    """Fraction of the hydrogen that is recovered as pure product."""
    air_temperature: Temperature = Field(default=298.15, le=1600)
    """Temperature of the combustion air."""
    excess_air: Number = Field(default=0.1, ge=0, le=5)
    """Excess air, as a fraction of the stoichiometric air."""
    furnace_approach: TemperatureDifference = Field(default=100.0, ge=0, le=1000)
    """The flue gas leaves at least this much hotter than the reformate."""
    dead_state: DeadState = DeadState()

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.pressure_drop >= self.pressure:
            raise ValueError(f"pressure_drop must be below the pressure, {self.pressure:g} Pa.")
        if self.reformer_temperature <= max(self.gas_temperature, self.steam_temperature):
            raise ValueError(
                f"reformer_temperature is {self.reformer_temperature:g} K, "
                "but must be above gas_temperature and steam_temperature."
            )
        if self._heat_from_fuel() <= 0:
            raise ValueError(
                "The fuel's flame is too cold to heat the reformer: lower excess_air, "
                "furnace_approach or reformer_temperature, or raise air_temperature."
            )
        return self

    def _heat_from_fuel(self) -> float:
        """The heat in J that a mole of fuel releases, burnt completely, down to the flue gas."""
        fuel = {find_species(j): fraction for j, fraction in self.gas_mole_frac.items()}
        oxygen = sum(fraction * oxygen_demand(s) for s, fraction in fuel.items())
        air = {
            find_species(j): (1 + self.excess_air) * oxygen * x / AIR["O2"] for j, x in AIR.items()
        }
        flue = self.reformer_temperature + self.furnace_approach
        return sum(
            n * (s.enth_mol(at) - s.enth_mol(flue) + lower_heating_value(s, flue))
            for feed, at in ((fuel, self.gas_temperature), (air, self.air_temperature))
            for s, n in feed.items()
        )


def build(inputs: Inputs) -> Model:
    m = modeling.new_model("steam_reformer")
    add_gas_side(m, inputs)
    modeling.connect(m, shifted_gas=(m.fs.shift.outlet, m.fs.separator.inlet))
    return m


def add_gas_side(m: Model, inputs: Inputs, liquids: Sequence[str] = ()) -> None:
    """Add the whole plant except the Arc from `shift` to `separator`, where `liquids` may form."""
    species = ["CH4", *inputs.gas_mole_frac, *reforming.SHIFTING, *AIR, "C(s)", *liquids]
    m.fs.properties = ShomateParameterBlock(species=species, dead_state=dict(inputs.dead_state))
    _add_units(m, liquids)
    _specify_feeds(m, inputs)
    _specify_process(m)
    _specify_furnace(m)


def _add_units(m: Model, liquids: Sequence[str]) -> None:
    fs, package = m.fs, {"property_package": m.fs.properties}
    fs.mixer = unit_models.Mixer(
        inlet_list=["gas", "steam"],
        momentum_mixing_type=unit_models.MomentumMixingType.equality,
        **package,
    )
    fs.preheater = unit_models.HeatExchanger(
        hot_side=package,
        cold_side=package,
        delta_temperature_callback=delta_temperature_lmtd_smooth_callback,
    )
    fs.reformer = GibbsReactor(has_pressure_change=True, inert_species=liquids, **package)
    fs.cooler = unit_models.Heater(**package)
    inerts = [j for j in fs.properties.component_list if j not in reforming.SHIFTING]
    fs.shift = AdiabaticReactor(inert_species=inerts, **package)
    fs.separator = unit_models.Separator(
        outlet_list=["hydrogen", "tail_gas"],
        split_basis=unit_models.SplittingType.componentFlow,
        momentum_balance_type=MomentumBalanceType.none,
        **package,
    )
    fs.burner = AdiabaticReactor(
        inlet_list=["tail_gas", "fuel", "air"], inert_species=liquids, **package
    )
    fs.furnace = unit_models.Heater(**package)
    modeling.connect(
        m,
        mixed_feed=(fs.mixer.outlet, fs.preheater.cold_side_inlet),
        preheated_feed=(fs.preheater.cold_side_outlet, fs.reformer.inlet),
        reformate=(fs.reformer.outlet, fs.preheater.hot_side_inlet),
        cooled_reformate=(fs.preheater.hot_side_outlet, fs.cooler.inlet),
        shift_feed=(fs.cooler.outlet, fs.shift.inlet),
        tail_gas=(fs.separator.tail_gas, fs.burner.tail_gas),
        flame=(fs.burner.outlet, fs.furnace.inlet),
    )


def _specify_feeds(m: Model, inputs: Inputs) -> None:
    fs, gas, steam = m.fs, m.fs.mixer.gas, m.fs.mixer.steam
    new_fractions(m, "gas_mole_frac", inputs.gas_mole_frac)
    m.inputs |= {
        "gas_temperature": gas.temperature[0],
        "pressure": gas.pressure[0],
        "steam_temperature": steam.temperature[0],
    }
    modeling.new_input(m, "water_temperature", units.K)
    _feed(fs, gas, modeling.new_input(m, "gas_flow", FLOW), fs.gas_mole_frac)
    _feed(
        fs,
        steam,
        modeling.new_input(m, "steam_to_carbon") * reforming.alkane_carbon(gas),
        {"H2O": 1},
    )


def _specify_process(m: Model) -> None:
    fs, preheater = m.fs, m.fs.preheater
    m.inputs |= {
        "reformer_temperature": fs.reformer.outlet.temperature[0],
        "temperature_approach": fs.reformer.temperature_approach[0],
        "shift_temperature": fs.cooler.outlet.temperature[0],
        "hydrogen_recovery": fs.separator.split_fraction[0, "hydrogen", "H2"],
    }
    fs.separator.split_fraction[0, "hydrogen", :].fix(0)
    # As in pressure-swing adsorption, letting the tail gas down pays for the separation.
    fs.separator.tail_gas.pressure.fix(AMBIENT_PRESSURE)
    fs.product_pressure = Constraint(
        expr=fs.separator.hydrogen.pressure[0] == fs.separator.inlet.pressure[0]
    )
    fs.reformer_loss = Constraint(
        expr=fs.reformer.deltaP[0] == -modeling.new_input(m, "pressure_drop", units.Pa)
    )
    preheater.overall_heat_transfer_coefficient.fix(PREHEATER_COEFFICIENT)
    cold, warm = preheater.cold_side_inlet.temperature[0], preheater.cold_side_outlet.temperature[0]
    span = fs.reformer.outlet.temperature[0] - cold
    fs.preheating = Constraint(
        expr=warm == cold + modeling.new_input(m, "preheater_effectiveness") * span
    )


def _specify_furnace(m: Model) -> None:
    """Make-up fuel meets the duty. If the tail gas alone exceeds it, the flue gas leaves hotter."""
    fs, burner = m.fs, m.fs.burner
    fs.firing = Var(initialize=0.2, doc="Fuel per gas; if negative, the flue's excess in 1000 K")
    _feed(fs, burner.fuel, fs.gas_flow * positive_part(fs.firing), fs.gas_mole_frac)
    fs.fuel_temperature = Constraint(expr=burner.fuel.temperature[0] == fs.mixer.gas.temperature[0])

    demand = sum(reforming.total(port, oxygen_demand) for port in (burner.tail_gas, burner.fuel))
    _feed(fs, burner.air, (1 + modeling.new_input(m, "excess_air")) * demand / AIR["O2"], AIR)
    m.inputs["air_temperature"] = burner.air.temperature[0]
    burner.air.pressure.fix(AMBIENT_PRESSURE)
    burner.fuel.pressure.fix(AMBIENT_PRESSURE)

    pinch = fs.reformer.outlet.temperature[0] + modeling.new_input(m, "furnace_approach", units.K)
    excess = 1000 * units.K * negative_part(fs.firing)
    fs.flue_temperature = Constraint(expr=fs.furnace.outlet.temperature[0] == pinch + excess)
    fs.radiant_heat = Constraint(
        expr=fs.furnace.heat_duty[0] == -fs.reformer.heat_duty[0],
        doc="the flue gas supplies the reformer's duty",
    )


def results(m: Model, inputs: Inputs) -> Tree:
    return gas_side_results(m)


def gas_side_results(m: Model, external_heat: Expr = 0, **heat_temperatures: Expr) -> Tree:
    """The plant's results. `external_heat` is any further heat input to the efficiency."""
    fs = m.fs
    gas, steam, product = fs.mixer.gas, fs.mixer.steam, fs.separator.hydrogen
    water = find_species("H2O(l)").enth_mol(fs.water_temperature / units.K) * ENERGY
    vapor = fs.mixer.steam_state[0].enth_mol_comp["H2O"]
    steam_duty = steam.flow_mol_comp[0, "H2O"] * (vapor - water)
    cooling = fs.cooler.heat_duty[0]
    feed, fuel, hydrogen = (
        reforming.total(port, lower_heating_value) * ENERGY
        for port in (gas, fs.burner.fuel, product)
    )
    # The cooler may have to heat, which is then an input too.
    energy_input = feed + fuel + steam_duty + external_heat + positive_part(cooling)
    ports = {
        "natural_gas": gas,
        "steam": steam,
        "mixed_feed": fs.mixer.outlet,
        "preheated_feed": fs.reformer.inlet,
        "reformate": fs.reformer.outlet,
        "cooled_reformate": fs.cooler.inlet,
        "shift_feed": fs.shift.inlet,
        "shifted_gas": fs.shift.outlet,
        "hydrogen": product,
        "tail_gas": fs.separator.tail_gas,
        "fuel": fs.burner.fuel,
        "air": fs.burner.air,
        "flame": fs.burner.outlet,
        "flue_gas": fs.furnace.outlet,
    }
    return {
        "efficiency": hydrogen / energy_input,
        "hydrogen_yield": product.flow_mol_comp[0, "H2"] / fs.gas_flow,
        **reforming.reformer_results(fs.reformer, gas),
        "preheater_area": fs.preheater.area,
        "duties": {
            "steam": steam_duty,
            "preheater": fs.preheater.heat_duty[0],
            "reformer": fs.reformer.heat_duty[0],
            "cooler": cooling,
            "furnace": fs.furnace.heat_duty[0],
        },
        "heating_values": {"natural_gas": feed, "fuel": fuel, "hydrogen": hydrogen},
        "exergy": modeling.exergy_by_unit(
            m, furnace=fs.reformer.outlet.temperature[0], **heat_temperatures
        ),
        "streams": {name: modeling.stream(port) for name, port in ports.items()},
    }


def _feed(fs: Model, port: Port, flow: Expr, fractions: Tree) -> None:
    """Constrain a port to this total molar flow and these mole fractions, normalised."""
    fs.add_component(
        f"{port.local_name}_flows", feed_flows(modeling.state_at(port), flow, fractions)
    )
