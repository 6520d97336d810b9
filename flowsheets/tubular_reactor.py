"""A tubular reactor in plug flow or with axial dispersion: its outlet, profile and hot spot."""

import math
from collections.abc import Hashable, Mapping
from typing import Annotated, Any, Self

from pydantic import Field, PlainValidator, TypeAdapter, model_validator
from pyomo.environ import Constraint, units

from flowfly.flowsheets.cases.inputs import In
from flowfly.flowsheets.cases.modeling import new_input
from flowfly.flowsheets.common.networks import (
    NOT_NEGATIVE,
    POSITIVE,
    ReactorInputs,
    feed_reactor,
    map_inputs,
    new_network_model,
    reactor_options,
    state,
)
from flowfly.models import TubularReactor
from flowfly.properties.entries import check_names

_EVEN = [k / 100 for k in range(101)]  # shares of the length

Length = Annotated[float, POSITIVE, In("m")]
Diffusivity = Annotated[float, NOT_NEGATIVE, In("m^2/s")]
_ONE: TypeAdapter = TypeAdapter(Diffusivity)
_EACH: TypeAdapter = TypeAdapter(dict[str, Diffusivity])
# Checked as the one kind that it is, so that a refusal does not speak of both.
Dispersion = Annotated[
    Diffusivity | dict[str, Diffusivity],
    PlainValidator(
        lambda given: (_EACH if isinstance(given, Mapping) else _ONE).validate_python(given)
    ),
]


class Inputs(ReactorInputs):
    length: Length
    """Of the tube."""
    diameter: Length
    """Inside."""
    velocity: Annotated[float, POSITIVE, In("m/s")]
    """Volume flow over cross-section."""
    dispersion: Dispersion = 0.0
    """Axial coefficient D: one number, or one for each species. 0 is plug flow."""
    thermal_conductivity: Annotated[float, NOT_NEGATIVE, In("W/m/K")] | None = None
    """Effective, along the tube. By default density × cp × D, if D is one number."""
    heat_transfer_coefficient: Annotated[float, NOT_NEGATIVE, In("W/m^2/K")] | None = None
    """U through the wall, if cooled."""
    positions: list[Annotated[float, NOT_NEGATIVE, In("m")]] | None = Field(None, max_length=10_001)
    """Where to report the profile. By default, at 101 even points."""

    @model_validator(mode="after")
    def _is_a_tube(self) -> Self:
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
        varied = self.optimize.over if self.optimize else {}
        return (
            any(given) or conducts or any(k.startswith(("dispersion", "thermal_")) for k in varied)
        )

    def shape(self) -> Hashable:
        return super().shape(), self.has_dispersion()


def build(inputs: Inputs) -> Any:
    m = new_network_model("tubular_reactor", inputs)
    fs = m.fs
    tube = fs.tube = TubularReactor(
        has_dispersion=inputs.has_dispersion(), **reactor_options(m, inputs)
    )
    feed_reactor(m, inputs, tube)
    map_inputs(
        m, inputs, tube, "length", "diameter", "heat_transfer_coefficient", "thermal_conductivity"
    )
    velocity = new_input(m, "velocity", units.m / units.s)
    fs.flow = Constraint(expr=tube.inlet.flow_vol[0] == velocity * math.pi / 4 * tube.diameter**2)
    if inputs.has_dispersion():
        _add_dispersion(m, inputs)
    tube.length.set_value(inputs.length)
    given = inputs.positions
    tube.add_probe("profile", _EVEN if given is None else given, relative=given is None)
    return m


def _add_dispersion(m: Any, inputs: Inputs) -> None:
    fs, tube = m.fs, m.fs.tube
    if isinstance(inputs.dispersion, dict):
        m.inputs |= {f"dispersion.{j}": tube.dispersion[j] for j in inputs.species}
        return
    common = new_input(m, "dispersion", units.m**2 / units.s)
    fs.same_dispersion = Constraint(inputs.species, rule=lambda _, j: tube.dispersion[j] == common)
    if inputs.energy_mode != "isothermal" and inputs.thermal_conductivity is None:
        heat_capacity = fs.fluid.density * fs.fluid.cp_mass
        fs.conduction = Constraint(expr=tube.thermal_conductivity == heat_capacity * common)


def results(m: Any, inputs: Inputs) -> dict[str, Any]:
    tube, probe = m.fs.tube, m.fs.tube.profile
    outlet, given = tube.properties_out[0], inputs.positions
    return {
        "outlet": state(inputs, tube.properties_in[0], outlet.temperature, outlet.conc_mol_comp),
        "heat_duty": tube.heat_duty[0],
        "hot_spot": {"temperature": tube.temperature_max[0], "position": tube.hot_spot_position[0]},
        "profile": {
            "position": [x * tube.length for x in _EVEN]
            if given is None
            else [z * units.m for z in given],
            "temperature": list(probe.temperature.values()),
            "conc_mol": {
                j: [probe.conc_mol_comp[k, j] for k in probe.temperature] for j in inputs.species
            },
        },
    }
