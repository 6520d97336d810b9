"""An open Joule cycle at its design point: compressor, combustor and cooled turbine."""

from typing import Any

from pyomo.environ import Constraint, Expr_if, Var, units

from flowfly.flowsheets.cases.modeling import Conditional, Count, exergy_by_unit, new_model, stream
from flowfly.flowsheets.common.engine import (
    add_engine,
    add_engine_limits,
    engine_ports,
    engine_results,
    specify_engine,
)
from flowfly.flowsheets.common.engine_inputs import Inputs
from flowfly.flowsheets.gas_turbine.cycle import GasTurbineCycle
from flowfly.models.turbomachinery.cells import MASS_FLOW
from flowfly.models.turbomachinery.gas import temperature_variable
from flowfly.properties.combustion import hydrocarbon


def build(inputs: Inputs) -> Any:
    m = new_model("gas_turbine", GasTurbineCycle)
    if inputs.fuel_hydrocarbon:
        _add_hydrocarbon_engine(m, inputs)
    else:
        add_engine(m, inputs, list(inputs.fuel_gases))
        specify_engine(m, inputs)
    _add_ideal_engine(m.fs)
    if inputs.optimize:
        add_engine_limits(m.fs)
    return m


def _add_hydrocarbon_engine(m: Any, inputs: Inputs) -> None:
    fuel = hydrocarbon(**dict(inputs.fuel_hydrocarbon or {}), at=inputs.reference_temperature)
    add_engine(m, inputs, [fuel])
    m.fs.fuel_mass_frac = Var([fuel.name], initialize=1.0)
    m.fs.fuel_mass_frac.fix()
    specify_engine(m, inputs)
    # The datum is built into the fuel's enthalpy.
    m.inputs.pop("reference_temperature").fix(inputs.reference_temperature)


def _add_ideal_engine(fs: Any) -> None:
    """The yardstick of `ideal_power_ratio`."""
    fs.ideal_fuel_flow = Var(initialize=0.02, units=MASS_FLOW)
    fs.ideal_exhaust_temperature = temperature_variable(doc="Without cooling or loss")
    firing = fs.combustor.outlet.temperature[0]
    fs.ideal_firing = Constraint(
        expr=sum(fs.combustor.heat_released(*feed, firing) for feed in fs.ideal_feeds()) == 0,
        doc="the uncooled engine has the same firing temperature",
    )
    fs.ideal_isentrope = Constraint(
        expr=fs.ideal_expansion().isentrope(), doc="the uncooled engine expands without loss"
    )


def results(m: Any, inputs: Inputs) -> dict[str, Any]:
    fs, turbine, engine = m.fs, m.fs.turbine, engine_results(m.fs)
    engine["turbine"]["ideal_power_ratio"] = -turbine.power[0] / fs.ideal_expansion().work()
    working = {i: turbine.is_working(0, i) for i in turbine.cells}
    count = sum((Expr_if(works, 1, 0) for works in working.values()), 0 * units.dimensionless)
    return engine | {
        "cooled_cells": Count(count),
        "cells": [Conditional(_cell(turbine, i), works) for i, works in working.items()],
        "exergy": exergy_by_unit(m),
        "streams": {name: stream(port) for name, port in engine_ports(fs).items()},
    }


def _cell(turbine: Any, i: int) -> dict[str, Any]:
    inlet = turbine.state_after(0, i - 1)
    return {
        "temperature": inlet.temperature,
        "pressure": inlet.pressure,
        "temperature_drop": turbine.temperature_drop[0, i],
        "coolant_flow_mass": turbine.coolant_flow_mass[0, i],
        "coolant_temperature": turbine.coolant_temperature[0, i],
        "power": -turbine.expansion_work[0, i],
    }
