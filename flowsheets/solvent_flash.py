"""A reacting liquid that is flashed to a given pressure, with or without heat."""

from typing import Self

from pydantic import model_validator
from pyomo.environ import Expr_if

from flowfly.flowsheets.cases.inputs import Power, Pressure, Temperature
from flowfly.flowsheets.cases.modeling import Count
from flowfly.flowsheets.common.solvents import (
    SolventInputs,
    add_feed,
    feed_contactor,
    gas_results,
    liquid_results,
    new_solvent_model,
)
from flowfly.models import SolventFlash
from flowfly.types import Model, Tree


class Inputs(SolventInputs):
    pressure: Pressure
    """Pressure of the flash."""
    heat_duty: Power | None = None
    """Heat added. Give this or `temperature`."""
    temperature: Temperature | None = None
    """Temperature of the flash."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.heat_duty is None) == (self.temperature is None):
            raise ValueError("Give exactly one of heat_duty and temperature.")
        self.check_temperature("temperature", self.temperature)
        return self


def build(inputs: Inputs) -> Model:
    m = new_solvent_model("solvent_flash", inputs)
    add_feed(m, inputs.liquid)
    m.fs.flash = flash = SolventFlash(property_package=m.fs.liquid)
    feed_contactor(m, flash)
    given = "temperature" if inputs.heat_duty is None else "heat_duty"
    m.inputs |= {"pressure": flash.pressure[0], given: flash.component(given)[0]}
    return m


def results(m: Model, inputs: Inputs) -> Tree:
    flash = m.fs.flash
    return {
        "temperature": flash.temperature[0],
        "heat_duty": flash.heat_duty[0],
        "boiling": Count(Expr_if(flash.boiling[0, 1] > 0, 1, 0), bool),
        "gas_out": gas_results(flash.gas_outlet),
        "liquid_out": liquid_results(flash.liquid_outlet_state[0]),
    }
