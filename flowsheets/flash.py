"""A mixture at equilibrium: its phases at any two of temperature, pressure, vapour and duty."""

from typing import Self

from idaes.models.unit_models import Feed
from pydantic import model_validator

from flowfly.flowsheets.cases.inputs import Power
from flowfly.flowsheets.common import fluids
from flowfly.models import Flash
from flowfly.properties.phases.mixture import VAPOR
from flowfly.types import Model, State, Tree


class Inputs(fluids.FeedInputs, fluids.FluidInputs):
    temperature: fluids.FluidTemperature | None = None
    """Temperature of the flash. Give two of this, `pressure`, `vapor_frac` and `heat_duty`."""
    pressure: fluids.FluidPressure | None = None
    """Pressure of the flash."""
    vapor_frac: fluids.Fraction | None = None
    """Molar vapour fraction: 0 is the bubble point and 1 the dew point."""
    heat_duty: Power | None = None
    """Heat added. It needs `pressure` and `inlet`."""
    inlet: fluids.Inlet | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.exactly(2, "temperature", "pressure", "vapor_frac", "heat_duty")
        if self.heat_duty is not None and (self.pressure is None or self.inlet is None):
            raise ValueError("heat_duty needs both pressure and inlet.")
        self.mixture()
        self.check_names(self.components)
        return self


def build(inputs: Inputs) -> Model:
    m = fluids.new_fluid_model("flash", inputs)
    if inputs.inlet is None:
        m.fs.feed = Feed(property_package=m.fs.properties)
        fed = m.fs.feed.properties[0]
    else:
        m.fs.flash = Flash(property_package=m.fs.properties)
        fed = m.fs.flash.control_volume.properties_in[0]
        fluids.specify_conditions(m, fed, inputs.inlet, "inlet.")
        if inputs.heat_duty is not None:
            m.inputs["heat_duty"] = m.fs.flash.heat_duty[0]
    fluids.specify_flows(m, fed, inputs)
    fluids.specify_conditions(m, _flashed(m, inputs), inputs)
    return m


def results(m: Model, inputs: Inputs) -> Tree:
    state = _flashed(m, inputs)
    flows = list(state.flow_mol_comp.values())
    return {
        "temperature": state.temperature,
        "pressure": state.pressure,
        "vapor_frac": state.vapor_frac,
        **fluids.molar_properties(state),
        **({"heat_duty": m.fs.flash.heat_duty[0]} if inputs.inlet else {}),
        **fluids.method_results(state.mixture, flows, fluids.liquids_of(state)),
        "vapor": fluids.phase_stream(state, VAPOR),
        **fluids.liquid_streams(state),
    }


def _flashed(m: Model, inputs: Inputs) -> State:
    return m.fs.flash.control_volume.properties_out[0] if inputs.inlet else m.fs.feed.properties[0]
