"""A mixture at equilibrium: its phases at any two of temperature, pressure, vapour and duty."""

from collections.abc import Mapping
from typing import Any, Self

from idaes.models.unit_models import Feed
from pydantic import model_validator
from pyomo.environ import Expr_if

from flowfly.flowsheets.cases.inputs import Power, Section
from flowfly.flowsheets.cases.modeling import Conditional
from flowfly.flowsheets.common import fluids
from flowfly.models import Flash
from flowfly.properties.vle.mixture import LIQUID, VAPOR
from flowfly.types import Expr, Model, State, Tree


class Inlet(Section):
    temperature: fluids.FluidTemperature | None = None
    """Temperature before the flash. Give two of the inlet's three keys, or no inlet."""
    pressure: fluids.FluidPressure | None = None
    """Pressure before the flash."""
    vapor_frac: fluids.Fraction | None = None
    """Molar vapour fraction before the flash."""

    @model_validator(mode="after")
    def _is_a_state(self) -> Self:
        self.exactly(2, "temperature", "pressure", "vapor_frac")
        return self


class Inputs(fluids.Composition, fluids.FluidInputs):
    temperature: fluids.FluidTemperature | None = None
    """Temperature of the flash. Give two of this, `pressure`, `vapor_frac` and `heat_duty`."""
    pressure: fluids.FluidPressure | None = None
    """Pressure of the flash."""
    vapor_frac: fluids.Fraction | None = None
    """Molar vapour fraction: 0 is the bubble point and 1 the dew point."""
    heat_duty: Power | None = None
    """Heat added. It needs `pressure` and `inlet`."""
    inlet: Inlet | None = None

    @model_validator(mode="before")
    @classmethod
    def _one_mole_by_default(cls, given: Any) -> Any:
        if isinstance(given, Mapping) and given.get("flow_mol") is given.get("flow_mass") is None:
            return {**given, "flow_mol": 1.0}
        return given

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
    return {
        "temperature": state.temperature,
        "pressure": state.pressure,
        "vapor_frac": state.vapor_frac,
        "enth_mol": state.enth_mol,
        **({"heat_duty": m.fs.flash.heat_duty[0]} if inputs.inlet else {}),
        "vapor": _phase(state, VAPOR, state.quality),
        "liquid": _phase(state, LIQUID, 1 - state.quality),
    }


def _flashed(m: Model, inputs: Inputs) -> State:
    return m.fs.flash.control_volume.properties_out[0] if inputs.inlet else m.fs.feed.properties[0]


def _phase(state: State, p: str, fraction: Expr) -> Tree:
    """A phase as a stream. At a `fraction` of 0 it is incipient, and below that absent."""
    fractions = {
        j: Expr_if(fraction >= 0, state.phase_mole_frac[p, j], overall)
        for j, overall in state.mole_frac_comp.items()
    }
    stream = fluids.fluid_stream(state, state.flow_mol_phase[p], fractions)
    if state.params.mixture.is_cubic:
        stream["compress_fact"] = Conditional(state.compress_fact_phase[p], fraction >= 0)
    return stream
