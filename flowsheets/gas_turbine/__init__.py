"""An open Joule cycle at its design point: compressor, combustor and cooled turbine."""

from typing import Annotated, Self

from pydantic import Field, model_validator
from pyomo.environ import Constraint, Expr_if, Var, units

from flowfly.flowsheets.cases.inputs import In, Number, Section
from flowfly.flowsheets.cases.modeling import Conditional, Count, exergy_by_unit, new_model, stream
from flowfly.flowsheets.common.engine import add_engine, engine_results, specify_engine
from flowfly.flowsheets.common.engine_inputs import EngineInputs
from flowfly.flowsheets.gas_turbine.cycle import GasTurbineCycle
from flowfly.models.turbomachinery.gas import temperature_variable
from flowfly.properties.compounds.combustion import hydrocarbon
from flowfly.properties.constants import MASS_FLOW
from flowfly.types import Model, Tree, Unit


class Hydrocarbon(Section):
    carbon: Number = Field(ge=0, le=1e3)
    """Carbon atoms in a molecule of a fuel that is given in place of `fuel_mass_frac`."""
    hydrogen: Number = Field(ge=0, le=1e4)
    """Hydrogen atoms in a molecule of that fuel."""
    lhv: Annotated[float, Field(gt=0, le=1e9), In("J/kg")]
    """Lower heating value of that fuel, at `reference_temperature`."""
    cp_mass: Annotated[float, Field(ge=0, le=1e6), In("J/kg/K")]
    """Specific heat capacity of that fuel."""

    @model_validator(mode="after")
    def _has_atoms(self) -> Self:
        if not self.carbon + self.hydrogen:
            raise ValueError("There is nothing to burn: carbon and hydrogen are both 0.")
        return self


class Inputs(EngineInputs):
    fuel_hydrocarbon: Hydrocarbon | None = None

    @model_validator(mode="after")
    def _with_one_fuel(self) -> Self:
        if not self.fuel_hydrocarbon:
            return self.model_copy(update={"fuel_mass_frac": self.fuel_gases})
        if self.fuel_mass_frac:
            raise ValueError("Give only one of fuel_mass_frac and fuel_hydrocarbon.")
        return self


def build(inputs: Inputs) -> Model:
    m = new_model("gas_turbine", GasTurbineCycle)
    if inputs.fuel_hydrocarbon:
        _add_hydrocarbon_engine(m, inputs)
    else:
        add_engine(m, inputs, list(inputs.fuel_gases))
        specify_engine(m, inputs)
    _add_ideal_engine(m.fs)
    if inputs.optimize:
        m.fs.add_limit_constraints()
    return m


def _add_hydrocarbon_engine(m: Model, inputs: Inputs) -> None:
    fuel = hydrocarbon(**dict(inputs.fuel_hydrocarbon or {}), at=inputs.reference_temperature)
    add_engine(m, inputs, [fuel])
    m.fs.fuel_mass_frac = Var([fuel.name], initialize=1.0)
    m.fs.fuel_mass_frac.fix()
    specify_engine(m, inputs)
    # The reference temperature is built into the fuel's enthalpy.
    m.inputs.pop("reference_temperature").fix(inputs.reference_temperature)


def _add_ideal_engine(fs: Model) -> None:
    """Add the engine without cooling or loss, which is the reference of `ideal_power_ratio`."""
    fs.ideal_fuel_flow = Var(initialize=0.02, units=MASS_FLOW)
    fs.ideal_exhaust_temperature = temperature_variable(doc="Exhaust of the ideal engine")
    firing = fs.combustor.outlet.temperature[0]
    fs.ideal_firing = Constraint(
        expr=sum(fs.combustor.heat_released(*feed, firing) for feed in fs.ideal_feeds()) == 0,
        doc="the uncooled engine has the same firing temperature",
    )
    fs.ideal_isentrope = Constraint(
        expr=fs.ideal_expansion().isentrope(), doc="the uncooled engine expands without loss"
    )


def results(m: Model, inputs: Inputs) -> Tree:
    fs, turbine, engine = m.fs, m.fs.turbine, engine_results(m.fs)
    engine["turbine"]["ideal_power_ratio"] = -turbine.power[0] / fs.ideal_expansion().work()
    working = {i: turbine.is_working(0, i) for i in turbine.cells}
    count = sum((Expr_if(works, 1, 0) for works in working.values()), 0 * units.dimensionless)
    return engine | {
        "cooled_cells": Count(count),
        "cells": [Conditional(_cell(turbine, i), works) for i, works in working.items()],
        "exergy": exergy_by_unit(m),
        "streams": {name: stream(port) for name, port in fs.ports().items()},
    }


def _cell(turbine: Unit, i: int) -> Tree:
    inlet = turbine.state_after(0, i - 1)
    return {
        "temperature": inlet.temperature,
        "pressure": inlet.pressure,
        "temperature_drop": turbine.temperature_drop[0, i],
        "coolant_flow_mass": turbine.coolant_flow_mass[0, i],
        "coolant_temperature": turbine.coolant_temperature[0, i],
        "power": -turbine.expansion_work[0, i],
    }
