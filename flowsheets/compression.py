"""A compressor, turbine or pump: an adiabatic change of pressure at an isentropic efficiency."""

from typing import Self

from idaes.models.unit_models import Compressor, Feed
from pydantic import Field, model_validator
from pyomo.environ import Constraint, Expr_if, units

from flowfly.flowsheets.cases.inputs import Number
from flowfly.flowsheets.cases.modeling import connect, new_input
from flowfly.flowsheets.common import fluids
from flowfly.properties.compounds.compound import FORMATION
from flowfly.types import Model, State, Tree


class Inputs(fluids.FeedInputs, fluids.FluidInputs):
    inlet: fluids.Inlet
    outlet_pressure: fluids.FluidPressure
    """Pressure at the outlet. Above the inlet's the machine takes work, and below it gives work."""
    isentropic_efficiency: Number = Field(default=1.0, gt=0, le=1)
    """Isentropic over actual work in compression, and actual over isentropic in expansion."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.mixture()
        self.check_names(self.components)
        return self

    def package_options(self) -> Tree:
        return super().package_options() | {"enthalpy_datum": self.enthalpy_datum or FORMATION}


def build(inputs: Inputs) -> Model:
    m = fluids.new_fluid_model("compression", inputs, state_variable="enth_mol")
    fs = m.fs
    fs.feed = Feed(property_package=fs.properties)
    fs.machine = machine = Compressor(property_package=fs.properties)
    connect(m, inlet=(fs.feed.outlet, machine.inlet))
    fed, outlet = fs.feed.properties[0], machine.outlet.pressure[0]
    fluids.specify_flows(m, fed, inputs)
    fluids.specify_conditions(m, fed, inputs.inlet, "inlet.")
    m.inputs["outlet_pressure"] = outlet
    # A turbine is a compressor with the inverse efficiency, so one model serves both directions.
    given = new_input(m, "isentropic_efficiency")
    efficiency = Expr_if(outlet >= fed.pressure, given, 1 / given)
    fs.direction = Constraint(expr=machine.efficiency_isentropic[0] == efficiency)
    return m


def results(m: Model, inputs: Inputs) -> Tree:
    machine, package = m.fs.machine, m.fs.properties
    inlet, outlet = m.fs.feed.properties[0], machine.control_volume.properties_out[0]
    generated = inlet.flow_mol * (outlet.entr_mol - inlet.entr_mol)
    flows, liquids = list(inlet.flow_mol_comp.values()), fluids.liquids_of(inlet, outlet)
    return {
        "power": machine.work_mechanical[0],
        "isentropic_power": machine.work_isentropic[0],
        "exergy_destroyed": package.dead_state.temperature * units.K * generated,
        **fluids.method_results(package.mixture, flows, liquids),
        "inlet": _state(inlet),
        "outlet": _state(outlet),
    }


def _state(state: State) -> Tree:
    conditions = {key: getattr(state, key) for key in ("temperature", "pressure", "vapor_frac")}
    return conditions | fluids.molar_properties(state)
