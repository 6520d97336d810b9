"""A rate-based packed column: an absorber, or a stripper with its reboiler and condenser."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator
from pyomo.environ import Var

from flowfly.errors import listing
from flowfly.flowsheets.cases.inputs import In, Number, Power, Pressure, Section, Temperature
from flowfly.flowsheets.common import columns, solvents
from flowfly.models import PackedColumn, PackedStripper
from flowfly.models.axial.geometry import read_area
from flowfly.models.separation.absorption.intercoolers import MOST_INTERCOOLERS
from flowfly.models.separation.absorption.transfer import HA, KGA, MASS_FLUX, VELOCITY, Contact
from flowfly.properties.entries import check_names
from flowfly.types import Expr, Model, Tree, Unit

Area = Annotated[float, Field(gt=0, le=1e6), In("m^2")]
Exponent = Annotated[Number, Field(ge=-5, le=5)]


class Correlation(Section):
    """value × (L / liquid_flux_ref)^liquid_exponent × (v / gas_velocity_ref)^gas_exponent"""

    value: Annotated[Number, Field(ge=0)]
    liquid_flux_ref: Annotated[float, Field(gt=0), In("kg/m^2/s")] = 1.0
    liquid_exponent: Exponent = 0.0
    gas_velocity_ref: Annotated[float, Field(gt=0), In("m/s")] = 1.0
    gas_exponent: Exponent = 0.0


OrCorrelation = columns.one_or_other(lambda v: isinstance(v, Mapping | Correlation), Correlation)
OrTable = columns.one_or_other(
    lambda v: isinstance(v, list | tuple), list[tuple[columns.Length, Area]]
)


# What a packing replaces, and the defaults of those that have one
_REPLACED = ("area", "kga", "ha", "pressure_gradient", "void_fraction", "liquid_holdup")
_DEFAULTS = {"pressure_gradient": 0.0, "void_fraction": 0.98, "liquid_holdup": 0.1}
_OF_A_STRIPPER = ("reboiler_duty", "pressure", "condenser_temperature")


class Inputs(solvents.SolventInputs):
    gas: solvents.Gas | None = None
    height: columns.Size
    """Height of all the packing."""
    packing: columns.PackingInput | None = None
    """The name of a packing, or a table of its constants. Without one, give `area`, `kga`, `ha`."""
    diameter: columns.Size | None = None
    """Diameter of a column that has a `packing`."""
    intercoolers: list[columns.Intercooler] = Field(default=[], max_length=MOST_INTERCOOLERS)
    pressure: Pressure | None = None
    """Pressure at the top of a stripper, which is a column without `gas`."""
    reboiler_duty: Annotated[Power, Field(gt=0)] | None = None
    """Heat added to a stripper's reboiler."""
    condenser_temperature: Temperature | None = None
    """Temperature of a stripper's condenser. Without it there is none."""
    area: Annotated[Area, OrTable] | None = None
    """Cross-section: a number, or [[z, area], ...] from the gas inlet at 0 to `height`."""
    kga: dict[str, Annotated[float, Field(ge=0), In("mol/m^3/s/Pa"), OrCorrelation]] | None = None
    """Mass transfer coefficient by volatile species, 0 if omitted. Each may be a correlation."""
    ha: Annotated[float, Field(ge=0), In("W/m^3/K"), OrCorrelation] | None = None
    """Volumetric heat transfer coefficient, or a correlation for it."""
    flow: Literal["counter_current", "co_current"] = "counter_current"
    """`counter_current`, or for an absorber without a `packing`, `co_current`."""
    pressure_gradient: Annotated[float, Field(ge=0), In("Pa/m")] | None = None
    """Without a `packing`, the pressure drop of the gas per metre; by default 0."""
    void_fraction: Annotated[Number, Field(gt=0, le=1)] | None = None
    """Without a `packing`, the open fraction of the column, for rate reactions; by default 0.98."""
    liquid_holdup: Annotated[Number, Field(ge=0, le=1)] | None = None
    """Likewise, the fraction of the void that is liquid; by default 0.1."""
    cells: columns.Cells | None = None
    """Number of cells; by default 64, and more for intercoolers or where the answer needs them."""

    @classmethod
    def defaults_for(cls, given: Mapping) -> Tree:
        return _DEFAULTS if given.get("packing") is None else {}

    @model_validator(mode="after")
    def _is_an_absorber_or_a_stripper(self) -> Self:
        if self.gas and (given := self._given(_OF_A_STRIPPER)):
            raise ValueError(f"Only a stripper, which has no gas, takes {listing(given)}.")
        if not self.gas and None in (self.pressure, self.reboiler_duty):
            raise ValueError("gas is required, or else for a stripper pressure and reboiler_duty.")
        if self.flow == "co_current" and (self.packing or not self.gas):
            raise ValueError("With a packing, or in a stripper, flow must be counter_current.")
        self.check_temperature("condenser_temperature", self.condenser_temperature)
        return self

    @model_validator(mode="after")
    def _has_a_packing_or_coefficients(self) -> Self:
        if self.packing and (given := self._given(_REPLACED)):
            raise ValueError(f"A packing replaces {listing(given)}: give one or the other.")
        if (self.packing is None) != (self.diameter is None):
            raise ValueError("Give packing and diameter together, or else area, kga and ha.")
        columns.check_column(self, self)
        if self.packing:
            return self
        if missing := [key for key in _REPLACED if getattr(self, key) is None]:
            raise ValueError(" ".join(f"{key} is required without a packing." for key in missing))
        check_names("kga", self.kga or {}, self.solvent.volatile, "volatile species")
        if abs((read_area("the column", self.area)[0] or self.height) / self.height - 1) > 1e-9:
            raise ValueError(f"The table of area must end at the height, {self.height:g} m.")
        if self.gas and (self.pressure_gradient or 0) * self.height >= self.gas.pressure:
            raise ValueError("pressure_gradient times height must be below gas.pressure.")
        return self

    def _given(self, keys: Iterable[str]) -> list[str]:
        return [key for key in keys if getattr(self, key) is not None]

    def shape(self) -> Hashable:
        return super().shape(), columns.column_shape(self)


def build(inputs: Inputs) -> Model:
    m = solvents.new_solvent_model(
        "packed_absorber", inputs, inputs.gas.flow_mol if inputs.gas else ()
    )
    solvents.add_feed(m, inputs.liquid)
    kga = {j: _correlation(m, f"kga.{j}", given, KGA) for j, given in (inputs.kga or {}).items()}
    options = columns.column_options(inputs) | {
        "property_package": m.fs.liquid,
        "area": inputs.area if isinstance(inputs.area, list) else None,
        "kga": {j: correlation for j, correlation in kga.items() if correlation},
        "ha": _correlation(m, "ha", inputs.ha, HA),
    }
    if inputs.gas:
        m.fs.absorber = column = PackedColumn(flow=inputs.flow, **options)
        solvents.feed_contactor(m, column, inputs.gas)
    else:
        column = _add_stripper(m, inputs, options).column
    columns.specify_column(m, column)
    if not inputs.packing:
        names = [*_DEFAULTS, *([] if options["area"] else ["height", "area"])]
        names += [] if options["ha"] else ["ha"]
        m.inputs |= {name: column.component(name) for name in names}
        m.inputs |= {f"kga.{j}": column.kga[j] for j, correlation in kga.items() if not correlation}
    return m


def _add_stripper(m: Model, inputs: Inputs, options: Tree) -> Unit:
    has_condenser = inputs.condenser_temperature is not None
    m.fs.stripper = stripper = PackedStripper(has_condenser=has_condenser, **options)
    solvents.feed_contactor(m, stripper)
    m.inputs |= {"pressure": stripper.pressure[0], "reboiler_duty": stripper.heat_duty[0]}
    if has_condenser:
        m.inputs["condenser_temperature"] = stripper.condenser_temperature[0]
    return stripper


def _correlation(m: Model, key: str, given: object, unit: Expr) -> Callable | None:
    """The callable for a correlation, whose numbers are variables. None for a constant."""
    if not isinstance(given, Correlation):
        return None
    x = Var(list(Correlation.model_fields), initialize=dict(given))
    m.fs.add_component(key.replace(".", "_"), x)
    m.inputs |= {f"{key}.{name}": variable for name, variable in x.items()}

    def power_law(at: Contact) -> Expr:
        liquid = at.liquid_flux / MASS_FLUX / x["liquid_flux_ref"]
        gas = at.gas_velocity / VELOCITY / x["gas_velocity_ref"]
        return x["value"] * unit * liquid ** x["liquid_exponent"] * gas ** x["gas_exponent"]

    return power_law


def results(m: Model, inputs: Inputs) -> Tree:
    if inputs.gas:
        absorber = m.fs.absorber
        return solvents.contactor_results(absorber, inputs) | columns.column_results(absorber)
    stripper, has_co2 = m.fs.stripper, "CO2" in inputs.solvent.volatile
    return {
        **solvents.contactor_results(stripper, inputs),
        **({"heat_per_co2": solvents.heat_per_co2(stripper)} if has_co2 else {}),
        "condenser_duty": columns.condenser_duty(stripper),
        **columns.column_results(stripper.column),
    }
