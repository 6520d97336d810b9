"""Compressor, combustor and cooled turbine: the core of every gas turbine flowsheet."""

from collections.abc import Sequence

from pyomo.environ import Constraint, ConstraintList, Var, units

from flowfly.flowsheets.cases.modeling import connect, new_input
from flowfly.flowsheets.common.engine_inputs import AS_INTAKE, EngineInputs
from flowfly.flowsheets.common.mixtures import WORKING_GASES, feed_by_mass, new_fractions
from flowfly.models import Combustor, CooledTurbine, GasCompressor
from flowfly.models.turbomachinery.cells import DESIGN
from flowfly.models.turbomachinery.gas import Gas
from flowfly.properties import ShomateParameterBlock, Species
from flowfly.properties.constants import MASS_FLOW
from flowfly.types import Expr, Model, State, Tree


def add_engine(m: Model, inputs: EngineInputs, fuels: Sequence[str | Species]) -> None:
    """Add the units, on one package for the working gas and one for the combustor's feeds."""
    fs, surroundings = m.fs, {"dead_state": dict(inputs.dead_state)}
    fs.gas = ShomateParameterBlock(species=WORKING_GASES, **surroundings)
    fs.feeds = ShomateParameterBlock(species=[*fuels, _water(inputs)], **surroundings)
    fs.compressor = GasCompressor(
        property_package=fs.gas, efficiency_type=inputs.compressor_efficiency_type
    )
    fs.combustor = Combustor(
        property_package=fs.gas, fuel_property_package=fs.feeds, has_injection=True
    )
    keys = ["compressor_efficiency_type", "cooled_efficiency_type", "uncooled_efficiency_type"]
    keys += [] if inputs.cooling == "none" else ["cooling", "mixing", "cell_model"]
    options = {key: getattr(inputs, key) for key in keys}
    fs.turbine = CooledTurbine(property_package=fs.gas, num_cells=inputs.cell_count(), **options)
    fs.combustor.remedies = fs.turbine.remedies = fs.remedies
    connect(
        m,
        compressed=(fs.compressor.outlet, fs.combustor.inlet),
        fired=(fs.combustor.outlet, fs.turbine.inlet),
    )


def specify_engine(m: Model, inputs: EngineInputs) -> None:
    """Map the inputs to their variables, and add the equations of the feeds."""
    new_input(m, "reference_temperature", units.K)
    if inputs.fuel_mass_frac:
        new_fractions(m, "fuel_mass_frac", inputs.fuel_mass_frac)
    _specify_units(m, inputs)
    _specify_feeds(m, inputs)


def _specify_units(m: Model, inputs: EngineInputs) -> None:
    fs = m.fs
    compressor, combustor, turbine = fs.compressor, fs.combustor, fs.turbine
    m.inputs |= {key: turbine.component(key)[0] for key in [*DESIGN, "uncooled_efficiency"]}
    m.inputs |= {
        "temperature": compressor.inlet.temperature[0],
        "pressure": compressor.inlet.pressure[0],
        "pressure_ratio": compressor.ratioP[0],
        "compressor_efficiency": compressor.efficiency[0],
        "combustor_pressure_loss": combustor.pressure_loss[0],
        "fuel_temperature": fs.fuel_supply().temperature,
        "injection_temperature": combustor.water.temperature[0],
        "turbine_inlet_temperature": combustor.outlet.temperature[0],
        "coolant_temperature": turbine.coolant.temperature[0],
        "coolant_pressure": turbine.coolant.pressure[0],
        "back_pressure": fs.last_state().pressure,
    }
    new_input(m, "mechanical_efficiency")
    new_input(m, "generator_efficiency")

    fs.shared_inputs = ConstraintList(doc="one input serves in two places")
    turbine.compressor_efficiency.unfix()
    fs.shared_inputs.add(turbine.compressor_efficiency[0] == compressor.efficiency[0])
    for port in (combustor.fuel, combustor.water):
        fs.shared_inputs.add(port.pressure[0] == combustor.inlet.pressure[0])
    for key, source in AS_INTAKE.items():
        if getattr(inputs, key) is None:
            fs.shared_inputs.add(m.inputs.pop(key) == m.inputs[source])


def _specify_feeds(m: Model, inputs: EngineInputs) -> None:
    fs, intake = m.fs, new_input(m, "flow_mass", MASS_FLOW)
    air = coolant = new_fractions(m, "mass_frac", inputs.mass_frac)
    if inputs.coolant_mass_frac:
        coolant = new_fractions(m, "coolant_mass_frac", inputs.coolant_mass_frac)
    fs.air_flow = Var(initialize=1.0, bounds=(0, None), units=MASS_FLOW, doc="Combustion air")
    fs.fuel_flow = Var(initialize=0.02, bounds=(0, None), units=MASS_FLOW)
    water = new_input(m, "injection_ratio") * intake

    fs.air_flows = feed_by_mass(fs.compressor.inlet_state[0], fs.air_flow, air)
    fs.fuel_flows = feed_by_mass(fs.fuel_supply(), fs.fuel_flow, fs.fuel_mass_frac)
    fs.water_flows = feed_by_mass(fs.combustor.water_state[0], water, {_water(inputs): 1})
    # The cells may draw on the whole intake, and the compressor takes what they leave.
    fs.coolant_flows = feed_by_mass(fs.turbine.coolant_state[0], intake, coolant)
    fs.intake_balance = Constraint(
        expr=fs.air_flow + fs.turbine.coolant_drawn[0] == intake,
        doc="the intake is shared between combustor and coolant",
    )


def engine_results(fs: Model) -> Tree:
    """The results that every gas turbine flowsheet reports."""
    datum = fs.reference_temperature
    compressor, combustor, turbine = fs.compressor, fs.combustor, fs.turbine
    delivered, fuel = compressor.outlet_state[0], fs.fuel_supply()
    fired, exhaust = combustor.outlet_state[0], turbine.outlet_state[0]
    cooled = turbine.state_after(0, len(turbine.cells))
    heat = combustor.heat_released(Gas.of(fuel), datum, datum)
    power = -turbine.work_mechanical[0] - compressor.work_mechanical[0]
    electric = power * fs.mechanical_efficiency * fs.generator_efficiency
    return {
        "power": power,
        "efficiency": power / heat,
        "specific_work": power / fs.flow_mass,
        "electric_power": electric,
        "electric_efficiency": electric / heat,
        "heat_rate": heat / electric,
        "compressor": {
            "temperature": delivered.temperature,
            "pressure": delivered.pressure,
            "flow_mass": fs.air_flow,
            "power": compressor.work_mechanical[0],
            "enth_mass": _sensible_enthalpy(delivered, datum),
        },
        "fuel": {
            "flow_mass": fs.fuel_flow,
            "lhv": heat / fs.fuel_flow,
            "enth_mass": _sensible_enthalpy(fuel, datum),
            "flow_exergy": fuel.flow_exergy,
        },
        "combustor": {
            "flow_mass": fired.flow_mass,
            "pressure": fired.pressure,
            "mass_frac": dict(fired.mass_frac_comp.items()),
        },
        "coolant": {
            "flow_mass": turbine.coolant_drawn[0],
            "fraction": turbine.coolant_drawn[0] / fs.flow_mass,
            "power": turbine.coolant_power[0],
            "heat_duty": sum(turbine.blade_heat.values(), 0 * units.W),
        },
        "turbine": {
            "power": turbine.power[0],
            "cooled_power": turbine.cooled_power[0],
            "uncooled_power": -turbine.uncooled_work[0],
            "cooled_outlet_pressure": cooled.pressure,
            "cooled_outlet_temperature": cooled.temperature,
            "specific_work": turbine.power[0] / exhaust.flow_mass,
        },
        "exhaust": {
            "temperature": exhaust.temperature,
            "flow_mass": exhaust.flow_mass,
            "mass_frac": dict(exhaust.mass_frac_comp.items()),
            "flow_exergy": exhaust.flow_exergy,
        },
    }


def _sensible_enthalpy(state: State, datum: Expr) -> Expr:
    gas = Gas.of(state)
    return (gas.enthalpy(state.temperature) - gas.enthalpy(datum)) / state.flow_mass


def _water(inputs: EngineInputs) -> str:
    return "H2O(l)" if inputs.injection_phase == "Liq" else "H2O"
