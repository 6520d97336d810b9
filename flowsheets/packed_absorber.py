"""A rate-based packed column, counter- or co-current."""

from collections.abc import Callable, Mapping
from typing import Annotated, Literal, Self

from pydantic import Field, TypeAdapter, WrapValidator, model_validator
from pyomo.environ import Var

from flowfly.flowsheets.cases.inputs import In, Number, Section
from flowfly.flowsheets.common import solvents
from flowfly.models import PackedColumn
from flowfly.models.axial.geometry import read_area
from flowfly.models.axial.mesh import MOST_CELLS
from flowfly.models.separation.absorption.transfer import HA, KGA, MASS_FLUX, VELOCITY, Contact
from flowfly.properties.entries import check_names
from flowfly.types import Expr, Model, Tree

Length = Annotated[float, Field(ge=0, le=1e4), In("m")]
Area = Annotated[float, Field(gt=0, le=1e6), In("m^2")]
Exponent = Annotated[Number, Field(ge=-5, le=5)]


class Correlation(Section):
    """value × (L / liquid_flux_ref)^liquid_exponent × (v / gas_velocity_ref)^gas_exponent"""

    value: Annotated[Number, Field(ge=0)]
    liquid_flux_ref: Annotated[float, Field(gt=0), In("kg/m^2/s")] = 1.0
    liquid_exponent: Exponent = 0.0
    gas_velocity_ref: Annotated[float, Field(gt=0), In("m/s")] = 1.0
    gas_exponent: Exponent = 0.0


def _one_or_other(is_other: Callable[[object], bool], other: type) -> WrapValidator:
    """Checks a value as one type or else as another, so that a refusal speaks of only one."""
    adapter: TypeAdapter = TypeAdapter(other)
    return WrapValidator(lambda v, check: adapter.validate_python(v) if is_other(v) else check(v))


OrCorrelation = _one_or_other(lambda v: isinstance(v, Mapping | Correlation), Correlation)
OrTable = _one_or_other(lambda v: isinstance(v, list | tuple), list[tuple[Length, Area]])


class Inputs(solvents.SolventInputs):
    gas: solvents.Gas
    height: Annotated[Length, Field(gt=0)]
    """Height of the packing."""
    area: Annotated[Area, OrTable]
    """Cross-section: a number, or [[z, area], ...] from the gas inlet at 0 to `height`."""
    kga: dict[str, Annotated[float, Field(ge=0), In("mol/m^3/s/Pa"), OrCorrelation]]
    """Mass transfer coefficient by volatile species, 0 if omitted. Each may be a correlation."""
    ha: Annotated[float, Field(ge=0), In("W/m^3/K"), OrCorrelation]
    """Volumetric heat transfer coefficient, or a correlation for it."""
    flow: Literal["counter_current", "co_current"] = "counter_current"
    """`counter_current` or `co_current`."""
    pressure_gradient: Annotated[float, Field(ge=0), In("Pa/m")] = 0.0
    """Pressure drop of the gas per metre of packing."""
    void_fraction: Number = Field(default=0.98, gt=0, le=1)
    """Fraction of the column that the packing leaves open. It matters only to rate reactions."""
    liquid_holdup: Number = Field(default=0.1, ge=0, le=1)
    """Fraction of the void that is liquid. It matters only to rate reactions."""
    cells: Annotated[int, Field(ge=1, le=MOST_CELLS)] | None = None
    """Number of cells; by default 64, or more where the temperature needs them."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        check_names("kga", self.kga, self.solvent.volatile, "volatile species")
        if abs((read_area("the column", self.area)[0] or self.height) / self.height - 1) > 1e-9:
            raise ValueError(f"The table of area must end at the height, {self.height:g} m.")
        if self.pressure_gradient * self.height >= self.gas.pressure:
            raise ValueError("pressure_gradient times height must be below gas.pressure.")
        return self


def build(inputs: Inputs) -> Model:
    m = solvents.new_solvent_model("packed_absorber", inputs, inputs.gas.flow_mol)
    solvents.add_feed(m, inputs.liquid)
    is_tapered = isinstance(inputs.area, list)
    kga = {j: _correlation(m, f"kga.{j}", given, KGA) for j, given in inputs.kga.items()}
    m.fs.absorber = column = PackedColumn(
        property_package=m.fs.liquid,
        flow=inputs.flow,
        area=inputs.area if is_tapered else None,
        cells=inputs.cells,
        kga={j: correlation for j, correlation in kga.items() if correlation},
        ha=_correlation(m, "ha", inputs.ha, HA),
    )
    solvents.feed_contactor(m, column, inputs.gas)
    names = ["pressure_gradient", "void_fraction", "liquid_holdup"]
    names += [] if is_tapered else ["height", "area"]
    names += [] if column.config.ha else ["ha"]
    m.inputs |= {name: column.component(name) for name in names}
    m.inputs |= {f"kga.{j}": column.kga[j] for j, correlation in kga.items() if not correlation}
    return m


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
    column = m.fs.absorber
    return solvents.contactor_results(column, inputs) | {
        "liquid_temperature_max": column.liquid_temperature_max[0],
        "profile": column.profiles(),
    }
