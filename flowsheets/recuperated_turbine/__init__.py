"""A gas turbine whose exhaust raises steam and reforms its own fuel."""

from typing import Annotated, Self

from idaes.models.unit_models import Heater
from pydantic import Field, model_validator
from pyomo.environ import Constraint, ConstraintList, Var, log, sqrt, units

from flowfly.flowsheets.cases.inputs import In, Number, Pressure, Temperature, TemperatureDifference
from flowfly.flowsheets.cases.modeling import connect, exergy_by_unit, new_input, new_model, stream
from flowfly.flowsheets.common import reforming
from flowfly.flowsheets.common.engine import add_engine, engine_results, specify_engine
from flowfly.flowsheets.common.engine_cycle import Engine
from flowfly.flowsheets.common.engine_inputs import EngineInputs
from flowfly.flowsheets.common.mixtures import FUEL_GASES, Fractions, mass_fractions_of
from flowfly.flowsheets.recuperated_turbine.cycle import BOILING, SUPERHEAT, RecuperatedCycle
from flowfly.models import GibbsReactor
from flowfly.models.turbomachinery.gas import Gas, temperature_variable
from flowfly.properties.compounds.water import CRITICAL_PRESSURE, log_reduced_vapor_pressure
from flowfly.types import Expr, Model, Tree

_COMPARED = ("efficiency", "specific_work", "power")
_METHANE = {"CH4": 1.0}

Loss = Annotated[Number, Field(ge=0, le=0.5)]


class Inputs(EngineInputs):
    flow_mass: Annotated[float, Field(ge=1e-9, le=1e9), In("kg/s")] = 100.0
    """Mass flow of the intake, which includes the coolant."""
    pressure_ratio: Number = Field(default=20.0, gt=1, le=1e4)
    """Pressure ratio of the main compressor."""
    turbine_inlet_temperature: Temperature = 1600.0
    """Firing temperature, at the combustor's outlet."""
    back_pressure: Pressure | None = None
    """Pressure at the stack; by default the intake's."""
    fuel_mass_frac: Annotated[Fractions, mass_fractions_of(*FUEL_GASES)] = _METHANE
    """Mass fractions of the fuel to reform: CH4, C2H6, C3H8, C4H10, CO, H2, N2, H2O and CO2."""
    steam_to_carbon: Number = Field(default=4.0, ge=0, le=20)
    """Moles of steam raised per mole of carbon in the hydrocarbons."""
    water_temperature: Temperature = Field(default=298.15, ge=273.15, le=500)
    """Temperature of the boiler's feed water."""
    exhaust_approach: TemperatureDifference = Field(default=20.0, ge=0, le=1000)
    """Temperature of the turbine's exhaust minus that of the reformate."""
    temperature_approach: TemperatureDifference = Field(default=0.0, ge=-200, le=200)
    """The reformate has the equilibrium composition at this much below its temperature."""
    reformer_pressure_loss: Loss = 0.1
    """Fraction of its pressure lost in the reformer, whose outlet is at the combustor's."""
    exhaust_pressure_loss: Loss = 0.02
    """Fraction of its pressure that the exhaust loses at the reformer, and again at the boiler."""

    @model_validator(mode="after")
    def _can_be_reformed(self) -> Self:
        if not any(self.fuel_mass_frac.get(name) for name in reforming.ALKANES):
            raise ValueError("In fuel_mass_frac: There is no hydrocarbon to reform.")
        return self


def build(inputs: Inputs) -> Model:
    m = new_model("recuperated_turbine", RecuperatedCycle)
    add_engine(m, inputs, ["CH4", *inputs.fuel_mass_frac, *reforming.SHIFTING, "H2O(l)", "C(s)"])
    _add_recovery(m)
    specify_engine(m, inputs)
    _specify_reformer(m)
    _specify_boiler(m)
    _specify_exhaust(m)
    m.fs.add_recovery_limits()
    _add_simple_cycle(m, inputs)
    if inputs.optimize:
        m.fs.add_limit_constraints()
    return m


def _add_recovery(m: Model) -> None:
    """Reformer and boiler each lie in the exhaust's duct, and take the heat that it gives."""
    fs = m.fs
    fs.reformer = GibbsReactor(
        property_package=fs.feeds,
        inlet_list=["gas", "steam"],
        inert_species=["H2O(l)"],
        has_pressure_change=True,
    )
    inerts = [j for j in fs.feeds.component_list if j not in reforming.WATER]
    fs.boiler = GibbsReactor(property_package=fs.feeds, inert_species=inerts)
    fs.reformer_duct = Heater(property_package=fs.gas, has_pressure_change=True)
    fs.boiler_duct = Heater(property_package=fs.gas, has_pressure_change=True)
    connect(
        m,
        steam=(fs.boiler.outlet, fs.reformer.steam),
        reformate=(fs.reformer.outlet, fs.combustor.fuel),
        exhaust=(fs.turbine.outlet, fs.reformer_duct.inlet),
        cooled_exhaust=(fs.reformer_duct.outlet, fs.boiler_duct.inlet),
    )


def _specify_reformer(m: Model) -> None:
    fs, reformer = m.fs, m.fs.reformer
    m.inputs["temperature_approach"] = reformer.temperature_approach[0]
    loss = new_input(m, "reformer_pressure_loss")
    fs.reformer_loss = Constraint(expr=reformer.deltaP[0] == -loss * reformer.gas.pressure[0])
    hottest = fs.turbine.outlet.temperature[0] - new_input(m, "exhaust_approach", units.K)
    fs.reformer_temperature = Constraint(
        expr=reformer.outlet.temperature[0] == hottest, doc="the reformate approaches the exhaust"
    )


def _specify_boiler(m: Model) -> None:
    fs, water = m.fs, m.fs.boiler.inlet
    m.inputs["water_temperature"] = water.temperature[0]
    water.flow_mol_comp.fix(0)
    flow = water.flow_mol_comp[0, "H2O(l)"]
    flow.unfix()
    fs.water_flow = Constraint(
        expr=flow == new_input(m, "steam_to_carbon") * reforming.alkane_carbon(fs.reformer.gas)
    )
    fs.water_pressure = Constraint(expr=water.pressure[0] == fs.reformer.gas.pressure[0])

    fs.boiling_temperature = Var(initialize=500.0, bounds=BOILING, units=units.K)
    reduced = water.pressure[0] / (CRITICAL_PRESSURE * units.Pa)
    fs.boiling = Constraint(
        expr=log_reduced_vapor_pressure(fs.boiling_temperature / units.K) == log(reduced),
        doc="water boils where its vapour pressure is the boiler's",
    )
    fs.steam_temperature = Constraint(
        expr=fs.boiler.outlet.temperature[0] == fs.boiling_temperature + SUPERHEAT
    )


def _specify_exhaust(m: Model) -> None:
    fs, loss = m.fs, new_input(m, "exhaust_pressure_loss")
    fs.recovery = ConstraintList(doc="the exhaust gives the heat that gas and water take")
    fs.exhaust_losses = ConstraintList(doc="the exhaust loses a fraction of its pressure")
    for duct, unit in ((fs.reformer_duct, fs.reformer), (fs.boiler_duct, fs.boiler)):
        fs.recovery.add(duct.heat_duty[0] == -unit.heat_duty[0])
        fs.exhaust_losses.add(duct.deltaP[0] == -loss * duct.inlet.pressure[0])

    fs.pinch_temperature = temperature_variable(doc="Exhaust at the evaporator inlet")
    fs.economiser = Constraint(
        expr=Gas.of(fs.last_state()).enthalpy(fs.pinch_temperature) == fs.pinch_enthalpy(),
        doc="below the pinch, the exhaust brings the water to the boil",
    )


def _add_simple_cycle(m: Model, inputs: Inputs) -> None:
    """Add the same engine without reformer or boiler, which is the reference of `gain`."""
    simple = new_model("simple_cycle", Engine)
    add_engine(simple, inputs, list(inputs.fuel_mass_frac))
    specify_engine(simple, inputs)
    m.simple_cycle = simple
    simple.same_inputs = ConstraintList(doc="the simple cycle has the plant's inputs")
    for key, variable in simple.inputs.items():
        variable.unfix()
        simple.same_inputs.add(variable == m.inputs[key])


def results(m: Model, inputs: Inputs) -> Tree:
    fs, engine, simple = m.fs, engine_results(m.fs), engine_results(m.simple_cycle.fs)
    heat_temperatures: dict[str, Expr] = {}
    for unit, duct in ((fs.reformer, fs.reformer_duct), (fs.boiler, fs.boiler_duct)):
        mean = sqrt(duct.inlet.temperature[0] * duct.outlet.temperature[0])
        heat_temperatures |= {unit.local_name: mean, duct.local_name: mean}
    return engine | {
        "simple_cycle": {key: simple[key] for key in _COMPARED},
        "gain": {key: engine[key] - simple[key] for key in _COMPARED},
        "pinch": fs.pinch_temperature - fs.boiling_temperature,
        "boiling_temperature": fs.boiling_temperature,
        **reforming.reformer_results(fs.reformer, fs.reformer.gas),
        "duties": {"reformer": fs.reformer.heat_duty[0], "boiler": fs.boiler.heat_duty[0]},
        "exergy": exergy_by_unit(m, **heat_temperatures),
        "streams": _streams(fs, inputs),
    }


def _streams(fs: Model, inputs: Inputs) -> Tree:
    ports = {
        "natural_gas": fs.reformer.gas,
        "water": fs.boiler.inlet,
        "steam": fs.boiler.outlet,
        "reformate": fs.reformer.outlet,
        "injection": fs.combustor.water,
        "coolant": fs.turbine.coolant,
        **fs.ports(),
        "cooled_exhaust": fs.reformer_duct.outlet,
        "stack": fs.boiler_duct.outlet,
    }
    if not fs.turbine.config.mixing:
        ports["spent_coolant"] = fs.turbine.spent_coolant
    streams = {name: stream(port) for name, port in ports.items()}
    drawn, supplied = sum(fs.turbine.draw[0, :]), streams["coolant"]["flow_mol"]
    streams["coolant"]["flow_mol"] = {j: drawn * flow for j, flow in supplied.items()}
    return streams
