"""A tubular reactor in plug flow or with axial dispersion: its outlet, profile and hot spot."""

import math
from collections.abc import Hashable, Mapping
from typing import Annotated, Self

from pydantic import Field, PlainValidator, TypeAdapter, model_validator
from pyomo.environ import Constraint, units

from flowfly.flowsheets.cases.inputs import In
from flowfly.flowsheets.cases.modeling import new_input
from flowfly.flowsheets.common import networks
from flowfly.models import TubularReactor
from flowfly.properties.entries import check_names
from flowfly.types import Model, Tree

_GRID = [k / 100 for k in range(101)]  # fractions of the length

Length = Annotated[float, networks.POSITIVE, In("m")]
Diffusivity = Annotated[float, networks.NOT_NEGATIVE, In("m^2/s")]
_SCALAR: TypeAdapter = TypeAdapter(Diffusivity)
_TABLE: TypeAdapter = TypeAdapter(dict[str, Diffusivity])
# Only the form that is given is validated, so that an error does not speak of both.
Dispersion = Annotated[
    Diffusivity | dict[str, Diffusivity],
    PlainValidator(
        lambda given: (_TABLE if isinstance(given, Mapping) else _SCALAR).validate_python(given)
    ),
]


class Inputs(networks.ReactorInputs):
    length: Length
    """Length of the reactor."""
    diameter: Length
    """Inner diameter."""
    velocity: Annotated[float, networks.POSITIVE, In("m/s")]
    """Superficial velocity: volumetric flow over cross-sectional area."""
    dispersion: Dispersion = 0.0
    """Axial dispersion coefficient D: one number, or one for each species. 0 is plug flow."""
    thermal_conductivity: Annotated[float, networks.NOT_NEGATIVE, In("W/m/K")] | None = None
    """Effective axial conductivity. By default density × cp × D, if D is one number."""
    heat_transfer_coefficient: Annotated[float, networks.NOT_NEGATIVE, In("W/m^2/K")] | None = None
    """Overall heat transfer coefficient U of the wall, if cooled."""
    positions: list[Annotated[float, networks.NOT_NEGATIVE, In("m")]] | None = Field(
        None, max_length=10_001
    )
    """Where to report the profile. By default, at 101 evenly spaced points."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.energy_mode == "cooled":
            self.require("the reactor is cooled", "heat_transfer_coefficient")
        if isinstance(self.dispersion, dict):
            check_names("dispersion", self.dispersion, self.species)
            for name in (j for j in self.species if j not in self.dispersion):
                raise ValueError(f"dispersion.{name} is required, as is that of every species.")
            if self.energy_mode != "isothermal":
                self.require("dispersion is given by species", "thermal_conductivity")
        for z in (z for z in self.positions or () if z > self.length * (1 + 1e-12)):
            raise ValueError(f"positions holds {z:g} m, but the length is {self.length:g} m.")
        return self

    def has_dispersion(self) -> bool:
        given = self.dispersion.values() if isinstance(self.dispersion, dict) else [self.dispersion]
        conducts = self.energy_mode != "isothermal" and bool(self.thermal_conductivity)
        varied = {key.partition(".")[0] for key in self.varied}
        return any(given) or conducts or bool(varied & {"dispersion", "thermal_conductivity"})

    def shape(self) -> Hashable:
        return super().shape(), self.has_dispersion()


def build(inputs: Inputs) -> Model:
    m = networks.new_network_model("tubular_reactor", inputs)
    fs = m.fs
    unit = fs.tube = TubularReactor(
        has_dispersion=inputs.has_dispersion(), **networks.reactor_options(m, inputs)
    )
    networks.feed_reactor(m, inputs, unit)
    networks.map_inputs(
        m, inputs, unit, "length", "diameter", "heat_transfer_coefficient", "thermal_conductivity"
    )
    velocity = new_input(m, "velocity", units.m / units.s)
    fs.flow = Constraint(expr=unit.inlet.flow_vol[0] == velocity * math.pi / 4 * unit.diameter**2)
    if inputs.has_dispersion():
        _add_dispersion(m, inputs)
    unit.length.set_value(inputs.length)
    given = inputs.positions
    unit.add_probe("profile", _GRID if given is None else given, relative=given is None)
    return m


def _add_dispersion(m: Model, inputs: Inputs) -> None:
    fs, unit = m.fs, m.fs.tube
    if isinstance(inputs.dispersion, dict):
        m.inputs |= {f"dispersion.{j}": unit.dispersion[j] for j in inputs.species}
        return
    common = new_input(m, "dispersion", units.m**2 / units.s)
    fs.same_dispersion = Constraint(inputs.species, rule=lambda _, j: unit.dispersion[j] == common)
    if inputs.energy_mode != "isothermal" and inputs.thermal_conductivity is None:
        heat_capacity = fs.fluid.density * fs.fluid.cp_mass
        fs.conduction = Constraint(expr=unit.thermal_conductivity == heat_capacity * common)


def results(m: Model, inputs: Inputs) -> Tree:
    unit, samples = m.fs.tube, m.fs.tube.profile
    outlet, given = unit.properties_out[0], inputs.positions
    return {
        "outlet": networks.state(
            inputs, unit.properties_in[0], outlet.temperature, outlet.conc_mol_comp
        ),
        "heat_duty": unit.heat_duty[0],
        "hot_spot": {"temperature": unit.temperature_max[0], "position": unit.hot_spot_position[0]},
        "profile": {
            "position": [x * unit.length for x in _GRID]
            if given is None
            else [z * units.m for z in given],
            "temperature": list(samples.temperature.values()),
            "conc_mol": {
                j: [samples.conc_mol_comp[k, j] for k in samples.temperature]
                for j in inputs.species
            },
        },
    }
