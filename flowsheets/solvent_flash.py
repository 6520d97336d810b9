"""A reacting liquid that is flashed to a given pressure, with or without heat."""

from typing import Self

from pydantic import model_validator
from pyomo.environ import Expr_if

from flowfly.flowsheets.cases.inputs import Power, Pressure, Temperature
from flowfly.flowsheets.cases.modeling import Count
from flowfly.flowsheets.common import solvents
from flowfly.models import SolventFlash
from flowfly.types import Model, Tree


class Inputs(solvents.SolventInputs):
    pressure: Pressure
    """Pressure of the flash."""
    heat_duty: Power | None = None
    """Heat added. Give this or `temperature`."""
    temperature: Temperature | None = None
    """Temperature of the flash."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.exactly(1, "heat_duty", "temperature")
        self.check_temperature("temperature", self.temperature)
        return self


def build(inputs: Inputs) -> Model:
    m = solvents.new_solvent_model("solvent_flash", inputs)
    solvents.add_feed(m, inputs.liquid)
    m.fs.flash = flash = SolventFlash(property_package=m.fs.liquid)
    solvents.feed_contactor(m, flash)
    given = "temperature" if inputs.heat_duty is None else "heat_duty"
    m.inputs |= {"pressure": flash.pressure[0], given: flash.component(given)[0]}
    return m


def results(m: Model, inputs: Inputs) -> Tree:
    flash = m.fs.flash
    return {
        "temperature": flash.temperature[0],
        "heat_duty": flash.heat_duty[0],
        "boiling": Count(Expr_if(flash.boiling[0, 1] > 0, 1, 0), bool),
        "gas_out": solvents.gas_results(flash.gas_outlet),
        "liquid_out": solvents.liquid_results(flash.liquid_outlet_state[0]),
    }
