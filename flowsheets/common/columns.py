"""What the flowsheets with a packed column share: its inputs, its specification and its results."""

from collections.abc import Callable, Mapping
from typing import Annotated, Protocol

from pydantic import AfterValidator, Field, TypeAdapter, WrapValidator
from pyomo.environ import units

from flowfly.flowsheets.cases.inputs import In, Number, Section, Temperature
from flowfly.models.axial.mesh import MOST_CELLS
from flowfly.models.separation.absorption import intercoolers as coolers
from flowfly.models.separation.absorption.packed_bed import check_solvent
from flowfly.models.separation.absorption.packings import PACKINGS, read_packing
from flowfly.solver.limits import check_limits
from flowfly.types import Expr, Model, Tree, Unit

from .solvents import SolventInputs

_SHEET = PACKINGS["mellapakplus_252y"]

Length = Annotated[float, Field(ge=0, le=1e4), In("m")]
Size = Annotated[Length, Field(gt=0)]
Cells = Annotated[int, Field(ge=1, le=MOST_CELLS)]


def one_or_other(is_other: Callable[[object], bool], other: type) -> WrapValidator:
    """Checks a value as one type or else as another, so that a refusal speaks of only one."""
    adapter: TypeAdapter = TypeAdapter(other)
    return WrapValidator(lambda v, check: adapter.validate_python(v) if is_other(v) else check(v))


class PackingTable(Section):
    """The constants of a packing."""

    specific_area: Annotated[float, Field(gt=0, le=1e4), In("1/m")]
    void_fraction: Number = Field(gt=0, le=1)
    packing_factor: Annotated[float, Field(gt=0, le=1e4), In("1/m")]
    c_liquid: Number = Field(default=_SHEET.c_liquid, gt=0)
    c_gas: Number = Field(default=_SHEET.c_gas, gt=0)
    area_factor: Number = Field(default=_SHEET.area_factor, gt=0)


def _known(name: str) -> str:
    read_packing(name)
    return name


PackingInput = Annotated[
    str,
    AfterValidator(_known),
    one_or_other(lambda v: isinstance(v, Mapping | PackingTable), PackingTable),
]


class Intercooler(Section):
    z: Annotated[float, In("m")]
    """Height of an intercooler above the gas inlet."""
    temperature: Temperature
    """Temperature to which it brings all the liquid."""


class Column(Section):
    packing: PackingInput
    """The name of a packing, or a table of its constants."""
    diameter: Size
    """Diameter of the column."""
    height: Size
    """Height of all its packing."""
    cells: Cells | None = None
    """Number of cells; by default 64, and more for intercoolers or where the answer needs them."""


class CooledColumn(Column):
    intercoolers: list[Intercooler] = Field(default=[], max_length=coolers.MOST_INTERCOOLERS)


class ColumnInputs(Protocol):
    """A `Column`, or a flowsheet's inputs with the same keys."""

    @property
    def packing(self) -> str | None: ...
    @property
    def height(self) -> float: ...
    @property
    def cells(self) -> int | None: ...


def check_column(inputs: SolventInputs, column: ColumnInputs, prefix: str = "") -> None:
    """Refuse a solvent that does not suit the packing, and intercoolers that are out of place."""
    if column.packing is not None:
        check_solvent(inputs.solvent)
    heights = sorted(each.z for each in _intercoolers(column))
    check_limits(coolers.position_limits(f"{prefix}intercoolers", heights, column.height))
    for k, each in enumerate(_intercoolers(column)):
        inputs.check_temperature(f"{prefix}intercoolers.{k}.temperature", each.temperature)


def column_shape(column: ColumnInputs | None) -> tuple[int, ...]:
    """The order of the intercoolers decides the model's structure."""
    return coolers.in_order([each.z for each in _intercoolers(column)])


def column_options(column: ColumnInputs) -> Tree:
    """The options of a `PackedColumn` or a `PackedStripper`."""
    packing = dict(column.packing) if isinstance(column.packing, Section) else column.packing
    intercoolers = list(map(dict, _intercoolers(column)))
    return {"packing": packing, "cells": column.cells, "intercoolers": intercoolers}


def specify_column(m: Model, unit: Unit, prefix: str = "") -> None:
    """Enter the variables of a `PackedColumn`'s packing and intercoolers in `m.inputs`."""
    found: Tree = {}
    if unit.bed:
        found |= {"height": unit.height, "diameter": unit.diameter}
    if isinstance(unit.config.packing, dict):
        found |= {f"packing.{key}": variable for key, variable in unit.bed.variables.items()}
    for k, z in unit.intercooler_z.items():
        found[f"intercoolers.{k}.z"] = z
        found[f"intercoolers.{k}.temperature"] = unit.intercooler_temperature[0, k]
    m.inputs |= {prefix + key: variable for key, variable in found.items()}


def column_results(unit: Unit) -> Tree:
    """Of a `PackedColumn`."""
    return {
        "liquid_temperature_max": unit.liquid_temperature_max[0],
        "pressure_drop": unit.pressure_drop[0],
        **({"flooding": unit.flooding[0]} if unit.bed else {}),
        "intercooler_duties": [unit.intercooler_duty[0, k] for k in unit.intercooler_z],
        "profile": unit.profiles(),
    }


def condenser_duty(stripper: Unit) -> Expr:
    return stripper.condenser_duty[0] if stripper.has_condenser else 0 * units.W


def _intercoolers(column: ColumnInputs | None) -> list[Intercooler]:
    return getattr(column, "intercoolers", [])
