"""A reacting liquid at equilibrium: its species, pH, vapour pressures and heats."""

from typing import Literal

from flowfly.flowsheets.common import solvents
from flowfly.types import Model, Tree


class Inputs(solvents.SolventInputs):
    mode: Literal["isothermal", "adiabatic"] = "isothermal"
    """Whether the heat of reaction is removed (`isothermal`) or heats the liquid (`adiabatic`)."""


def build(inputs: Inputs) -> Model:
    m = solvents.new_solvent_model("speciation", inputs, gases=None)
    feed = solvents.add_feed(m, inputs.liquid, inputs.mode == "adiabatic")
    solvents.prepare_results(feed.outlet_state[0])
    return m


def results(m: Model, inputs: Inputs) -> Tree:
    return {"heat_duty": m.fs.feed.heat_duty[0]} | solvents.liquid_results(
        m.fs.feed.outlet_state[0]
    )
