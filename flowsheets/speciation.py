"""A reacting liquid at equilibrium: its species, pH, vapour pressures and heats."""

from typing import Literal

from flowfly.flowsheets.common.solvents import (
    SolventInputs,
    add_feed,
    liquid_results,
    new_solvent_model,
    prepare_results,
)
from flowfly.types import Model, Tree


class Inputs(SolventInputs):
    mode: Literal["isothermal", "adiabatic"] = "isothermal"
    """Whether the heat of reaction is removed (`isothermal`) or heats the liquid (`adiabatic`)."""


def build(inputs: Inputs) -> Model:
    m = new_solvent_model("speciation", inputs, gases=None)
    feed = add_feed(m, inputs.liquid, inputs.mode == "adiabatic")
    prepare_results(feed.outlet_state[0])
    return m


def results(m: Model, inputs: Inputs) -> Tree:
    return {"heat_duty": m.fs.feed.heat_duty[0]} | liquid_results(m.fs.feed.outlet_state[0])
