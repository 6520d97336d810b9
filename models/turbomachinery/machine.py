"""Adiabatic compression and expansion of a gas, with an isentropic or a polytropic efficiency."""

from typing import Any

from pyomo.environ import units

from flowfly.models.turbomachinery.base import (
    EFFICIENCIES,
    Limit,
    TurbomachineryData,
    assign,
    efficiency_option,
)
from flowfly.models.turbomachinery.gas import AdiabaticProcess, Gas, add_passage, invert
from flowfly.solver.declare import declare_block
from flowfly.solver.initialize.guesses import guess
from flowfly.solver.initializers import UnitInitializer

GasCompressor: Any  # these two are made by the decorators below
GasExpander: Any


class MachineInitializer(UnitInitializer):
    """Starts a machine from its pressure ratio, outlet pressure, outlet temperature or work."""

    @staticmethod
    def estimate(unit: Any) -> None:
        for t in unit.flowsheet().time:
            passage, work = unit.passage(t), unit.work_mechanical[t]
            assign(*unit.material_balances[t, :])
            by_pressure = unit.ratioP[t].fixed or passage.pressure_out.fixed
            if not by_pressure and work.fixed:
                enthalpy = passage.gas.enthalpy(passage.start.value) + work.value
                guess(passage.end, invert(passage.gas.enthalpy, enthalpy))
            if not by_pressure and (work.fixed or passage.end.fixed):
                passage.estimate_pressure()
            else:
                assign(unit.pressure_change[t])
                passage.estimate_temperature()
            guess(unit.ratioP[t], passage.pressure_out.value / passage.pressure_in.value)
            assign(unit.energy_balance[t])


class MachineData(TurbomachineryData):
    """The equations of both machines."""

    default_initializer = MachineInitializer
    compresses: bool

    CONFIG = TurbomachineryData.CONFIG()
    CONFIG.declare("efficiency_type", efficiency_option("the machine"))

    def build(self) -> None:
        super().build()
        time, species = self.flowsheet().time, self.config.property_package.component_list
        inlet, outlet = self.add_stream("inlet", True), self.add_stream("outlet", False)
        ratio = 2.0 if self.compresses else 0.5
        self.add_design("ratioP", ratio, bounds=(0, None), doc="Outlet over inlet")
        self.add_design("efficiency", 0.9, bounds=EFFICIENCIES)
        self.add_design("work_mechanical", 0.0, units=units.W, doc="Done on the gas")
        add_passage(self, "", self.passage, time)

        @self.Constraint(time, species, doc="each species passes through")
        def material_balances(b: Any, t: float, j: str) -> Any:
            return outlet[t].flow_mol_comp[j] == inlet[t].flow_mol_comp[j]

        @self.Constraint(time, doc="the work is the gas's gain in enthalpy")
        def energy_balance(b: Any, t: float) -> Any:
            return b.work_mechanical[t] == b.work[t]

        @self.Constraint(time, doc="the pressure changes by the ratio")
        def pressure_change(b: Any, t: float) -> Any:
            return outlet[t].pressure == b.ratioP[t] * inlet[t].pressure

        for t in time:
            if self.compresses:
                limit = 1, self.ratioP[t], "ratioP is {high:.6g}, but must be at least 1"
            else:
                limit = self.ratioP[t], 1, "ratioP is {low:.6g}, but must be at most 1"
            self.limits.append(Limit("direction", *limit))

    def passage(self, t: float) -> AdiabaticProcess:
        inlet, outlet = self.inlet_state[t], self.outlet_state[t]
        return AdiabaticProcess(
            Gas.of(inlet),
            inlet.temperature,
            outlet.temperature,
            self.ideal_temperature[t],
            inlet.pressure,
            outlet.pressure,
            1 / self.efficiency[t] if self.compresses else self.efficiency[t],
            self.config.efficiency_type,
        )


@declare_block("GasCompressor")
class GasCompressorData(MachineData):
    """Compresses a gas adiabatically. Unlike IDAES's `Compressor`, it may be polytropic.

    Fix the inlet, the `efficiency`, and one of `ratioP`, `outlet.pressure`, `outlet.temperature`
    and `work_mechanical`.

    >>> import pyomo.environ as pyo
    >>> from idaes.core import FlowsheetBlock
    >>> from flowfly.properties import ShomateParameterBlock
    >>> from flowfly.solver import solve
    >>> m = pyo.ConcreteModel()
    >>> m.fs = FlowsheetBlock(dynamic=False)
    >>> m.fs.gas = ShomateParameterBlock(species=["Ar"])
    >>> m.fs.unit = GasCompressor(property_package=m.fs.gas, efficiency_type="polytropic")
    >>> m.fs.unit.inlet.flow_mol_comp.fix(1)
    >>> m.fs.unit.inlet.temperature.fix(300)
    >>> m.fs.unit.inlet.pressure.fix(1e5)
    >>> m.fs.unit.ratioP.fix(4)
    >>> m.fs.unit.efficiency.fix(0.8)
    >>> _ = solve(m)
    >>> round(m.fs.unit.outlet.temperature[0].value)
    600
    """

    compresses = True


@declare_block("GasExpander")
class GasExpanderData(MachineData):
    """An uncooled turbine, specified as a `GasCompressor` is. Its `work_mechanical` is negative."""

    compresses = False
