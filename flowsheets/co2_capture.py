"""CO2 capture in a closed loop: absorber, cross exchanger, stripper, make-up and cooler."""

import math
from collections.abc import Hashable, Mapping
from typing import Annotated, Self

from pydantic import Field, model_validator
from pyomo.environ import units

from flowfly.flowsheets.cases.inputs import In, Power, Pressure, Temperature
from flowfly.flowsheets.cases.modeling import connect, exergy_by_unit, state_at
from flowfly.flowsheets.common import columns, solvents
from flowfly.models import add_capture_loop
from flowfly.properties import read_solvent
from flowfly.properties.constants import FLOW
from flowfly.properties.electrolyte.thermal import why_no_entropy
from flowfly.types import Model, Port, Tree, Unit

LEAN = solvents.Liquid(temperature=353.15, flow_mass=10, mass_frac={"K2CO3": 0.25, "H2O": 0.75})
FLUE_GAS = solvents.Gas(
    temperature=343.15, pressure=1e6, flow_mol={"CO2": 12, "N2": 80, "O2": 6, "H2O": 2}
)
# The defaults with the solvent `mea`: the flue gas of a pilot plant
MEA_CASE = {
    "liquid": solvents.Liquid(temperature=313.15, flow_mass=2, mass_frac={"MEA": 0.3, "H2O": 0.7}),
    "gas": solvents.Gas(
        temperature=313.15, pressure=108e3, flow_mol={"CO2": 2.5, "H2O": 1.4, "O2": 1.3, "N2": 16.3}
    ),
    "stripper_pressure": 180e3,
    "reboiler_duty": 360e3,
    "exchanger_ua": 45e3,
}
_STAGES = 4
STREAMS = ("lean", "rich", "hot_rich", "hot_lean", "warm_lean", "made_up_lean")


class Inputs(solvents.SolventInputs):
    solvent: solvents.SolventInput = Field("k2co3", validate_default=True)
    """`k2co3`, `mea`, `mdea`, the path of a JSON file, or a table. CO2 must be volatile."""
    liquid: solvents.Liquid = LEAN
    gas: solvents.Gas = FLUE_GAS
    absorber: columns.CooledColumn | None = None
    stripper: columns.Column | None = None
    absorber_stages: solvents.Stages | None = None
    """Without `absorber`, the number of its equilibrium stages; by default 4."""
    stripper_stages: solvents.Stages | None = None
    """Without `stripper`, the number of its stages, including the reboiler; by default 4."""
    stripper_pressure: Pressure = 130e3
    """Pressure at the top of the stripper."""
    reboiler_duty: Power = Field(default=1e6, gt=0)
    """Heat added to the stripper."""
    condenser_temperature: Temperature | None = None
    """Temperature of the stripper's condenser. Without it there is none."""
    exchanger_ua: Annotated[float, Field(gt=0), In("W/K")] = 100e3
    """U times the area of the counter-current cross exchanger."""
    makeup_temperature: Temperature = 298.15
    """Temperature of the water and amine that make up for what evaporates."""

    @classmethod
    def defaults_for(cls, given: Mapping) -> Tree:
        is_mea = given.get("solvent") in ("mea", read_solvent("mea"))
        staged = (name for name in ("absorber", "stripper") if given.get(name) is None)
        return {f"{name}_stages": _STAGES for name in staged} | (MEA_CASE if is_mea else {})

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if "CO2" not in self.captured():
            raise ValueError("CO2 must be in gas.flow_mol, and volatile in the solvent.")
        self.check_temperature("makeup_temperature", self.makeup_temperature)
        self.check_temperature("condenser_temperature", self.condenser_temperature)
        if self.liquid.loading is not None:
            raise ValueError("The loop finds its own liquid.loading, so leave that out.")
        for name, column in (("absorber", self.absorber), ("stripper", self.stripper)):
            if column and getattr(self, f"{name}_stages"):
                raise ValueError(f"Give {name} or {name}_stages, but not both.")
            if column:
                columns.check_column(self, column, f"{name}.")
        return self

    def shape(self) -> Hashable:
        return super().shape(), columns.column_shape(self.absorber)


def build(inputs: Inputs) -> Model:
    m = solvents.new_solvent_model("co2_capture", inputs, inputs.gas.flow_mol)
    fs = m.fs
    add_capture_loop(
        fs,
        fs.liquid,
        inputs.absorber_stages or _STAGES,
        inputs.stripper_stages or _STAGES,
        inputs.liquid.basis,
        absorber=columns.column_options(inputs.absorber) if inputs.absorber else None,
        stripper=columns.column_options(inputs.stripper) if inputs.stripper else None,
        has_condenser=inputs.condenser_temperature is not None,
    )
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
    if fs.stripper.has_condenser:
        m.inputs["condenser_temperature"] = fs.stripper.condenser_temperature[0]
    for name, column in _packed_columns(m, inputs).items():
        columns.specify_column(m, column, f"{name}.")
    return m


def _packed_columns(m: Model, inputs: Inputs) -> dict[str, Unit]:
    found = {"absorber": m.fs.absorber} if inputs.absorber else {}
    return found | ({"stripper": m.fs.stripper.column} if inputs.stripper else {})


def results(m: Model, inputs: Inputs) -> Tree:
    fs, exchanger = m.fs, m.fs.cross_exchanger
    packed = {name: columns.column_results(c) for name, c in _packed_columns(m, inputs).items()}
    duties = {}
    if inputs.stripper or fs.stripper.has_condenser:
        duties["condenser"] = columns.condenser_duty(fs.stripper)
    if inputs.absorber:
        duties["intercoolers"] = sum(packed["absorber"]["intercooler_duties"], 0 * units.W)
    return {
        "capture": {j: fs.absorber.capture[0, j] for j in inputs.captured()},
        "heat_per_co2": solvents.heat_per_co2(fs.stripper),
        "makeup": fs.makeup.flow_makeup[0],
        "amine_makeup": sum(fs.makeup.flow_solute_makeup.values(), 0 * FLOW),
        "duties": {
            "reboiler": fs.stripper.heat_duty[0],
            "exchanger": exchanger.heat_duty[0],
            "cooler": fs.lean_cooler.heat_duty[0],
            **duties,
        },
        "exchanger": {"lmtd": exchanger.delta_temperature[0], "ntu": exchanger.ntu[0]},
        "gas_out": solvents.gas_results(fs.absorber.gas_outlet),
        "overhead": solvents.gas_results(fs.stripper.gas_outlet),
        **packed,
        **({"exergy": exergy_by_unit(m)} if _has_exergy(m, inputs) else {}),
        "streams": {name: _liquid(fs.component(name).source) for name in STREAMS},
    }


def _has_exergy(m: Model, inputs: Inputs) -> bool:
    """A gas of the solvent's own has none unless it has a formula."""
    exergies = map(m.fs.gas.chemical_exergy, inputs.solvent.volatile)
    return not why_no_entropy(inputs.solvent) and not any(map(math.isnan, exergies))


def _liquid(port: Port) -> Tree:
    state = state_at(port)
    return {
        "temperature": state.temperature,
        "flow_mass": state.flow_mass,
        **({"loading": state.loading} if state.params.solvent.loading else {}),
        "bubble_pressure": state.pressure_bubble,
        "flow_mol": dict(state.flow_mol_true.items()),
    }
