"""A closed propane refrigeration cycle that takes up 1 MW at −30 °C and rejects heat at 40 °C."""

import pyomo.environ as pyo
from idaes.core import FlowsheetBlock
from idaes.models.unit_models import Heater, PressureChanger
from idaes.models.unit_models.pressure_changer import ThermodynamicAssumption
from pyomo.network import Arc

from flowfly.models import GasCompressor
from flowfly.properties import FluidParameterBlock
from flowfly.solver import solve


def build() -> pyo.ConcreteModel:
    m = pyo.ConcreteModel()
    m.fs = fs = FlowsheetBlock(dynamic=False)
    fs.propane = FluidParameterBlock(components=["propane"])
    fluid = {"property_package": fs.propane}
    fs.compressor = GasCompressor(**fluid)
    fs.condenser = Heater(**fluid)
    fs.valve = PressureChanger(
        thermodynamic_assumption=ThermodynamicAssumption.adiabatic, compressor=False, **fluid
    )
    fs.evaporator = Heater(**fluid)

    fs.discharge = Arc(source=fs.compressor.outlet, destination=fs.condenser.inlet)
    fs.condensate = Arc(source=fs.condenser.outlet, destination=fs.valve.inlet)
    fs.flashed = Arc(source=fs.valve.outlet, destination=fs.evaporator.inlet)
    fs.suction = Arc(source=fs.evaporator.outlet, destination=fs.compressor.inlet)

    # The two saturation temperatures set the pressures, and the duty sets the flow.
    vapor, liquid = (
        unit.control_volume.properties_out[0] for unit in (fs.evaporator, fs.condenser)
    )
    vapor.temperature.fix(243.15)
    vapor.quality.fix(1)
    liquid.temperature.fix(313.15)
    liquid.quality.fix(0)
    fs.evaporator.heat_duty.fix(1e6)
    fs.compressor.efficiency.fix(0.75)
    fs.cop = pyo.Expression(expr=fs.evaporator.heat_duty[0] / fs.compressor.work_mechanical[0])
    return m


if __name__ == "__main__":
    m = build()
    solve(m)
    print(m.fs.stream_table().to_string())
    print(f"The coefficient of performance is {pyo.value(m.fs.cop):.2f}.")
