"""The steam reformer with a water knock-out, and CO2 capture by a K2CO3 solution."""

from typing import Annotated

from idaes.models.unit_models import Separator, SplittingType
from pydantic import Field
from pyomo.environ import Constraint, Expr_if, log, units

from flowfly.flowsheets import steam_reformer
from flowfly.flowsheets.cases.inputs import In, Number, Pressure, Temperature
from flowfly.flowsheets.cases.modeling import connect, new_input, new_model, state_at, stream
from flowfly.flowsheets.co2_capture import STREAMS
from flowfly.flowsheets.common.reforming import WATER, total
from flowfly.flowsheets.common.solvents import Stages
from flowfly.models import GibbsReactor, add_capture_loop
from flowfly.properties import ElectrolyteParameterBlock
from flowfly.properties.constants import ENERGY, TINY, R
from flowfly.solver.idioms import positive_part
from flowfly.types import Expr, Model, Tree, Unit

_COOLERS = ("cooler", "condenser", "lean_cooler")

LiquidTemperature = Annotated[Temperature, Field(ge=275, le=440)]


class Inputs(steam_reformer.Inputs):
    hydrogen_recovery: Number = Field(default=0.85, gt=0, le=1)
    """Fraction of the hydrogen that is recovered as pure product."""
    knockout_temperature: LiquidTemperature = 343.15
    """Temperature to which the shifted gas is cooled, to condense and drain its water."""
    solvent_to_gas: Annotated[float, Field(gt=0, le=100), In("kg/mol")] = 1.0
    """Circulation rate of the lean solvent, over `gas_flow`."""
    carbonate_mass_frac: Number = Field(default=0.25, gt=0, le=0.4)
    """Mass fraction of K2CO3 in the solvent, on a CO2-free basis."""
    lean_temperature: LiquidTemperature = 353.15
    """Temperature of the solvent that enters the absorber."""
    absorber_stages: Stages = 4
    """Equilibrium stages of the absorber."""
    stripper_stages: Stages = 4
    """Equilibrium stages of the stripper, the reboiler included."""
    stripper_pressure: Pressure = 130e3
    """Pressure of the stripper."""
    reboiler_heat: Annotated[float, Field(gt=0, le=1e6), In("J/kg")] = 100e3
    """The reboiler's duty, over the flow of lean solvent. The maximum, 1 MJ/kg, boils off 40 %."""
    exchanger_size: Annotated[float, Field(gt=0), In("J/kg/K")] = 10e3
    """U times the area of the cross exchanger, over the flow of lean solvent."""


def build(inputs: Inputs) -> Model:
    m = new_model("hydrogen_plant")
    fs = m.fs
    steam_reformer.add_gas_side(m, inputs, ["H2O(l)"])
    _add_knockout(m)
    fs.solvent = ElectrolyteParameterBlock(solvent="k2co3", gas_package=fs.properties)
    add_capture_loop(fs, fs.solvent, inputs.absorber_stages, inputs.stripper_stages)
    _specify_loop(m)
    connect(
        m,
        shifted_gas=(fs.shift.outlet, fs.condenser.inlet),
        wet_gas=(fs.condenser.outlet, fs.knockout.inlet),
        dried_gas=(fs.knockout.gas, fs.absorber.gas_inlet),
        washed_gas=(fs.absorber.gas_outlet, fs.separator.inlet),
    )
    return m


def _add_knockout(m: Model) -> None:
    fs, package = m.fs, {"property_package": m.fs.properties}
    inerts = [j for j in fs.properties.component_list if j not in WATER]
    fs.condenser = GibbsReactor(inert_species=inerts, **package)
    m.inputs["knockout_temperature"] = fs.condenser.outlet.temperature[0]
    fs.knockout = Separator(
        outlet_list=["condensate", "gas"], split_basis=SplittingType.componentFlow, **package
    )
    fs.knockout.split_fraction[0, "condensate", :].fix(0)
    fs.knockout.split_fraction[0, "condensate", "H2O(l)"].fix(1)


def _specify_loop(m: Model) -> None:
    """Specify the solvent loop by ratios, so that it scales with the plant."""
    fs, makeup, exchanger = m.fs, m.fs.makeup, m.fs.cross_exchanger
    m.inputs |= {
        "carbonate_mass_frac": makeup.composition[0, "K2CO3"],
        "lean_temperature": fs.lean_cooler.outlet.temperature[0],
        "stripper_pressure": fs.stripper.pressure[0],
    }
    water, flow, per_kg = makeup.composition[0, "H2O"], makeup.flow_mass[0], units.J / units.kg
    for variable in (water, flow):
        variable.unfix()
    fs.solvent_water = Constraint(expr=water == 1 - m.inputs["carbonate_mass_frac"])
    fs.circulation = Constraint(
        expr=flow == new_input(m, "solvent_to_gas", units.kg / units.mol) * fs.gas_flow
    )
    fs.reboiling = Constraint(
        expr=fs.stripper.heat_duty[0] == new_input(m, "reboiler_heat", per_kg) * flow
    )
    exchanger.area.fix(1)  # so that its coefficient stands for U A
    conductance = exchanger.overall_heat_transfer_coefficient[0] * exchanger.area
    fs.exchange = Constraint(
        expr=conductance == new_input(m, "exchanger_size", per_kg / units.K) * flow
    )


def results(m: Model, inputs: Inputs) -> Tree:
    fs = m.fs
    duties = {
        "condenser": fs.condenser.heat_duty[0],
        "reboiler": fs.stripper.heat_duty[0],
        "cross_exchanger": fs.cross_exchanger.heat_duty[0],
        "lean_cooler": fs.lean_cooler.heat_duty[0],
    }
    external_heat = duties["reboiler"] + sum(positive_part(duties[name]) for name in _COOLERS[1:])
    heat_temperatures = {name: _heat_temperature(fs.component(name)) for name in _COOLERS}
    found = steam_reformer.gas_side_results(m, external_heat, **heat_temperatures)
    found["duties"] |= duties
    found["streams"] |= _streams(fs)

    captured = fs.stripper.gas_outlet.flow_mol_comp[0, "CO2"]
    carbon = sum(total(p, lambda s: s.elements.get("C", 0)) for p in (fs.mixer.gas, fs.burner.fuel))
    mass = captured * fs.properties.mw_comp["CO2"] + TINY * units.kg / units.s
    return {
        "capture": fs.absorber.capture[0, "CO2"],
        "carbon_capture": captured / carbon,
        "heat_per_co2": duties["reboiler"] / mass,
        "loading": {name: state_at(fs.component(name).source).loading for name in ("lean", "rich")},
        **_exergy_results(fs, captured),
        **found,
    }


def _exergy_results(fs: Model, captured: Expr) -> Tree:
    """All exergy supplied counts as destroyed, except that of the hydrogen and the dry CO2."""
    dead = fs.properties.dead_state.temperature * units.K
    feeds = (fs.mixer.gas, fs.mixer.steam, fs.burner.air, fs.makeup.makeup)
    heat = [(fs.stripper.heat_duty[0], fs.stripper.liquid_outlet)]
    heat += [(positive_part(u.heat_duty[0]), u.outlet) for u in map(fs.component, _COOLERS)]
    supplied = sum(state_at(port).flow_exergy for port in feeds)
    # The fuel is the same gas, let down. Its own state's exergy is singular at zero flow.
    gas = state_at(fs.mixer.gas)
    let_down = gas.flow_mol * R * dead * log(fs.burner.fuel.pressure[0] / gas.pressure)
    supplied += positive_part(fs.firing) * (gas.flow_exergy + let_down)
    supplied += sum(duty * (1 - dead / port.temperature[0]) for duty, port in heat)

    hydrogen = state_at(fs.separator.hydrogen)
    co2 = captured * fs.properties.chemical_exergy("CO2") * ENERGY
    destroyed = supplied - hydrogen.flow_exergy - co2
    vents = (fs.furnace.outlet, fs.knockout.condensate, fs.stripper.gas_outlet)
    return {
        "exergy_destroyed": destroyed,
        "exergy_destroyed_per_hydrogen": destroyed / hydrogen.flow_mol_comp["H2"],
        "exergy_vented": sum(state_at(port).flow_exergy for port in vents) - co2,
        "exergy_efficiency": 1 - destroyed / supplied,
    }


def _heat_temperature(cooler: Unit) -> Expr:
    """A cooler rejects heat at the dead state, or takes it in at its outlet temperature."""
    outlet = state_at(cooler.outlet)
    dead = outlet.params.dead_state.temperature * units.K
    return Expr_if(cooler.heat_duty[0] >= 0 * units.W, outlet.temperature, dead)


def _streams(fs: Model) -> Tree:
    """The further streams of this plant. The solvent's flows are those of its true species."""
    ports = {
        "condensate": fs.knockout.condensate,
        "dried_gas": fs.knockout.gas,
        "washed_gas": fs.absorber.gas_outlet,
        "co2": fs.stripper.gas_outlet,
    }
    streams = {name: stream(port) for name, port in ports.items()}
    for name in STREAMS:
        port = fs.component(name).source
        streams[name] = stream(port, dict(state_at(port).flow_mol_true.items()))
    return streams | {"makeup": stream(fs.makeup.makeup, {"H2O": fs.makeup.flow_makeup[0]})}
