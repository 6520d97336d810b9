"""A reacting liquid at equilibrium: its species, pH, vapour pressures and heats."""

from typing import Any, Literal

from flowfly.flowsheets.common.solvents import (
    SolventInputs,
    add_feed,
    liquid_results,
    new_solvent_model,
    prepare_results,
)


class Inputs(SolventInputs):
    mode: Literal["isothermal", "adiabatic"] = "isothermal"
    """Whether the heat of reaction is taken away (`isothermal`) or stays (`adiabatic`)."""


def build(inputs: Inputs) -> Any:
    m = new_solvent_model("speciation", inputs, gases=None)
    feed = add_feed(m, inputs.liquid, inputs.mode == "adiabatic")
    prepare_results(feed.outlet_state[0])
    return m


def results(m: Any, inputs: Inputs) -> dict[str, Any]:
    return {"heat_duty": m.fs.feed.heat_duty[0]} | liquid_results(m.fs.feed.outlet_state[0])
