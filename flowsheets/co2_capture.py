"""CO2 capture in a closed loop: absorber, cross exchanger, stripper, make-up and cooler."""

from typing import Annotated, Self

from pydantic import Field, model_validator
from pyomo.environ import units

from flowfly.flowsheets.cases.inputs import In, Power, Pressure, Temperature
from flowfly.flowsheets.cases.modeling import connect, exergy_by_unit, state_at
from flowfly.flowsheets.common import solvents
from flowfly.models import add_capture_loop
from flowfly.properties.constants import MASS_FLOW, TINY
from flowfly.properties.electrolyte.thermal import why_no_entropy
from flowfly.types import Model, Port, Tree

LEAN = solvents.Liquid(temperature=353.15, flow_mass=10, mass_frac={"K2CO3": 0.25, "H2O": 0.75})
FLUE_GAS = solvents.Gas(
    temperature=343.15, pressure=1e6, flow_mol={"CO2": 12, "N2": 80, "O2": 6, "H2O": 2}
)
STREAMS = ("lean", "rich", "hot_rich", "hot_lean", "warm_lean", "made_up_lean")


class Inputs(solvents.SolventInputs):
    solvent: solvents.SolventInput = Field("k2co3", validate_default=True)
    """`k2co3`, the path of a JSON file, or a table with the same keys. CO2 must be volatile."""
    liquid: solvents.Liquid = LEAN
    gas: solvents.Gas = FLUE_GAS
    absorber_stages: solvents.Stages = 4
    """Number of equilibrium stages in the absorber."""
    stripper_stages: solvents.Stages = 4
    """Number of equilibrium stages in the stripper, including the reboiler."""
    stripper_pressure: Pressure = 130e3
    """Pressure of the stripper."""
    reboiler_duty: Power = Field(default=1e6, gt=0)
    """Heat added to the stripper."""
    exchanger_ua: Annotated[float, Field(gt=0), In("W/K")] = 100e3
    """U times the area of the counter-current cross exchanger."""
    makeup_temperature: Temperature = 298.15
    """Temperature of the water that makes up for what evaporates."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if "CO2" not in self.captured():
            raise ValueError("CO2 must be in gas.flow_mol, and volatile in the solvent.")
        self.check_temperature("makeup_temperature", self.makeup_temperature)
        return self


def build(inputs: Inputs) -> Model:
    m = solvents.new_solvent_model("co2_capture", inputs, inputs.gas.flow_mol)
    fs, stages = m.fs, (inputs.absorber_stages, inputs.stripper_stages)
    add_capture_loop(fs, fs.liquid, *stages, inputs.liquid.basis)
    connect(m)
    solvents.specify_gas(m, fs.absorber.gas_inlet, inputs.gas)
    solvents.specify_composition(m, fs.makeup, inputs.liquid)
    fs.cross_exchanger.area.fix(1)  # so that its coefficient stands for U A
    m.inputs |= {
        "liquid.temperature": fs.lean_cooler.outlet.temperature[0],
        "stripper_pressure": fs.stripper.pressure[0],
        "reboiler_duty": fs.stripper.heat_duty[0],
        "exchanger_ua": fs.cross_exchanger.overall_heat_transfer_coefficient[0],
        "makeup_temperature": fs.makeup.makeup.temperature[0],
    }
    return m


def results(m: Model, inputs: Inputs) -> Tree:
    fs, exchanger = m.fs, m.fs.cross_exchanger
    product = fs.stripper.gas_outlet.flow_mol_comp[0, "CO2"]
    mass = product * inputs.solvent.molar_masses["CO2"] * units.kg / units.mol
    return {
        "capture": {j: fs.absorber.capture[0, j] for j in inputs.captured()},
        "heat_per_co2": fs.stripper.heat_duty[0] / (mass + TINY * MASS_FLOW),
        "makeup": fs.makeup.flow_makeup[0],
        "duties": {
            "reboiler": fs.stripper.heat_duty[0],
            "exchanger": exchanger.heat_duty[0],
            "cooler": fs.lean_cooler.heat_duty[0],
        },
        "exchanger": {"lmtd": exchanger.delta_temperature[0], "ntu": exchanger.ntu[0]},
        "gas_out": solvents.gas_results(fs.absorber.gas_outlet),
        "overhead": solvents.gas_results(fs.stripper.gas_outlet),
        **({} if why_no_entropy(inputs.solvent) else {"exergy": exergy_by_unit(m)}),
        "streams": {name: _liquid(fs.component(name).source) for name in STREAMS},
    }


def _liquid(port: Port) -> Tree:
    state = state_at(port)
    return {
        "temperature": state.temperature,
        "flow_mass": state.flow_mass,
        **({"loading": state.loading} if state.params.solvent.loading else {}),
        "bubble_pressure": state.pressure_bubble,
        "flow_mol": dict(state.flow_mol_true.items()),
    }
