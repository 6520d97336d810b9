"""An absorber or a reboiled stripper of equilibrium stages."""

from typing import Self

from pydantic import Field, model_validator

from flowfly.flowsheets.cases.inputs import Power, Pressure, Temperature
from flowfly.flowsheets.common import solvents
from flowfly.models import StageAbsorber
from flowfly.types import Model, Tree


class Inputs(solvents.SolventInputs):
    stages: solvents.Stages
    """Number of equilibrium stages, including the reboiler."""
    gas: solvents.Gas | None = None
    pressure: Pressure | None = None
    """Pressure of every stage; by default the gas's. A stripper, which has no `gas`, needs it."""
    reboiler_duty: Power = Field(default=0.0, ge=0)
    """Heat added to the bottom stage."""
    temperature: Temperature | None = None
    """Temperature of every stage. Without it they are adiabatic."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.temperature is not None and self.reboiler_duty:
            raise ValueError("Give temperature or reboiler_duty, but not both.")
        if self.gas is None and self.pressure is None:
            raise ValueError("Without gas, pressure is required.")
        self.check_temperature("temperature", self.temperature)
        return self


def build(inputs: Inputs) -> Model:
    m = solvents.new_solvent_model(
        "stage_absorber", inputs, inputs.gas.flow_mol if inputs.gas else ()
    )
    solvents.add_feed(m, inputs.liquid)
    m.fs.absorber = absorber = StageAbsorber(
        property_package=m.fs.liquid,
        stages=inputs.stages,
        has_gas_inlet=inputs.gas is not None,
        isothermal=inputs.temperature is not None,
    )
    solvents.feed_contactor(m, absorber, inputs.gas)
    if inputs.pressure is not None:
        m.inputs["pressure"] = absorber.pressure[0]
        if inputs.gas:
            absorber.deltaP.unfix()
    if inputs.temperature is None:
        m.inputs["reboiler_duty"] = absorber.heat_duty[0]
    else:
        m.inputs["temperature"] = absorber.temperature[0]
    return m


def results(m: Model, inputs: Inputs) -> Tree:
    absorber = m.fs.absorber
    return solvents.contactor_results(absorber, inputs) | {
        "heat_duty": absorber.heat_duty[0],
        "stage_temperature": [state.temperature for state in absorber.liquids(0)[1:]],
    }
