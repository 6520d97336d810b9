"""The mean heat capacity of a gas between two temperatures."""

from typing import Annotated

from pyomo.environ import Expr_if, units

from flowfly.flowsheets.cases.inputs import FlowsheetInputs, Temperature
from flowfly.flowsheets.cases.modeling import new_model
from flowfly.flowsheets.common import mixtures
from flowfly.properties import ShomateParameterBlock
from flowfly.properties.constants import R
from flowfly.types import Model, Tree

_NARROW = 1e-3 * units.K  # over a smaller range, the enthalpy difference is mostly round-off


class Inputs(FlowsheetInputs):
    mass_frac: Annotated[
        mixtures.Fractions,
        mixtures.mass_fractions_of(*mixtures.WORKING_GASES, *mixtures.FUEL_GASES),
    ]
    """Mass fractions of the gas, from N2, O2, CO2, H2O, Ar, CO, H2 and CH4 to C4H10."""
    temperature_1: Temperature
    """One end of the temperature range."""
    temperature_2: Temperature
    """The other end, which may be lower, higher or the same."""


def build(inputs: Inputs) -> Model:
    m = new_model("mean_heat_capacity")
    fs = m.fs
    fs.properties = ShomateParameterBlock(species=list(inputs.mass_frac))
    fs.ends = fs.properties.build_state_block([1, 2], defined_state=True)
    fractions = mixtures.new_fractions(m, "mass_frac", inputs.mass_frac)
    for k, state in fs.ends.items():
        m.inputs[f"temperature_{k}"] = state.temperature
        fs.add_component(
            f"flows_{k}", mixtures.feed_by_mass(state, 1 * units.kg / units.s, fractions)
        )
    return m


def results(m: Model, inputs: Inputs) -> Tree:
    first, second = m.fs.ends.values()
    span = second.temperature - first.temperature
    is_narrow = abs(span) <= _NARROW
    secant = (second.enth_mol - first.enth_mol) / Expr_if(is_narrow, _NARROW, span)
    cp = Expr_if(is_narrow, (first.cp_mol + second.cp_mol) / 2, secant)
    return {
        "cp_mass": cp / first.mw,
        "cv_mass": (cp - R) / first.mw,
        "heat_capacity_ratio": cp / (cp - R),
    }
