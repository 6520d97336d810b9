"""A reacting liquid that is heated or let down, and boils if it can."""

from typing import Any, Self

from pydantic import model_validator
from pyomo.environ import Expr_if

from flowfly.flowsheets.cases.inputs import Power, Pressure, Temperature
from flowfly.flowsheets.cases.modeling import Count, connect
from flowfly.flowsheets.common.solvents import (
    SolventInputs,
    add_feed,
    gas_results,
    liquid_results,
    new_solvent_model,
    prepare_results,
)
from flowfly.models import SolventFlash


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


def build(inputs: Inputs) -> Any:
    m = new_solvent_model("solvent_flash", inputs)
    feed = add_feed(m, inputs.liquid)
    m.fs.flash = flash = SolventFlash(property_package=m.fs.liquid)
    connect(m, fed=(feed.outlet, flash.liquid_inlet))
    given = "temperature" if inputs.heat_duty is None else "heat_duty"
    m.inputs |= {"pressure": flash.pressure[0], given: flash.component(given)[0]}
    prepare_results(flash.liquid_outlet_state[0])
    return m


def results(m: Any, inputs: Inputs) -> dict[str, Any]:
    flash = m.fs.flash
    return {
        "temperature": flash.temperature[0],
        "heat_duty": flash.heat_duty[0],
        "boiling": Count(Expr_if(flash.boiling[0, 1] > 0, 1, 0), bool),
        "gas_out": gas_results(flash.gas_outlet),
        "liquid_out": liquid_results(flash.liquid_outlet_state[0]),
    }
