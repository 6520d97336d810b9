"""Compressors and expanders: adiabatic ones, and an isothermal compressor."""

from pyomo.environ import exp, log, units, value

from flowfly.properties.constants import TINY, R
from flowfly.properties.fluid.flash import flash
from flowfly.properties.fluid.package import FluidParameterData
from flowfly.properties.shomate.package import ShomateParameterData
from flowfly.solver.declare import declare_block
from flowfly.solver.initialize.guesses import copy_port, guess
from flowfly.solver.initializers import UnitInitializer
from flowfly.types import Relation, Unit

from . import base
from .fluid import FluidProcess, add_fluid_process
from .gas import AdiabaticProcess, Gas, add_process, invert


class MachineData(base.TurbomachineryData):
    """The base of a machine through which one stream passes without reaction."""

    package_class = ShomateParameterData, FluidParameterData
    is_machine = True  # so a fluid warns of drops in a compressor's inlet

    def build(self) -> None:
        super().build()
        self.add_stream("inlet", True)
        self.add_stream("outlet", False)

    @property
    def has_real_fluid(self) -> bool:
        return isinstance(self.config.property_package, FluidParameterData)

    def add_material_balances(self) -> None:
        time, species = self.flowsheet().time, self.config.property_package.component_list

        @self.Constraint(time, species, doc="each species is conserved")
        def material_balances(b: Unit, t: float, j: str) -> Relation:
            return b.outlet_state[t].flow_mol_comp[j] == b.inlet_state[t].flow_mol_comp[j]


class AdiabaticInitializer(UnitInitializer):
    """Initializes a machine from its pressure ratio, outlet pressure or temperature, or work."""

    @staticmethod
    def estimate(unit: Unit) -> None:
        for t in unit.flowsheet().time:
            inlet, outlet = unit.inlet_state[t], unit.outlet_state[t]
            base.assign(*unit.material_balances[t, :])
            by_pressure = unit.ratioP[t].fixed or outlet.pressure.fixed
            (_estimate_fluid if unit.has_real_fluid else _estimate_gas)(unit, t, by_pressure)
            guess(unit.ratioP[t], outlet.pressure.value / inlet.pressure.value)
            base.assign(unit.energy_balance[t])


def _estimate_gas(unit: Unit, t: float, by_pressure: bool) -> None:
    process, work = unit.process(t), unit.work_mechanical[t]
    gas, inlet, outlet = process.gas, process.inlet, process.outlet
    if not by_pressure and work.fixed:
        enthalpy = gas.enthalpy(inlet.temperature.value) + work.value
        guess(outlet.temperature, invert(gas.enthalpy, enthalpy))
    if not by_pressure and (work.fixed or outlet.temperature.fixed):
        process.estimate_pressure()
    else:
        base.assign(unit.pressure_change[t])
        process.estimate_temperature()


def _estimate_fluid(unit: Unit, t: float, by_pressure: bool) -> None:
    process, work, outlet = unit.process(t), unit.work_mechanical[t], unit.outlet_state[t]
    process.inlet.estimate()
    if not by_pressure and (work.fixed or outlet.temperature.fixed or outlet.enth_mol.fixed):
        process.estimate_pressure(work.value if work.fixed else None)
    else:
        base.assign(unit.pressure_change[t])
    process.estimate()


class AdiabaticMachineData(MachineData):
    """The equations that `GasCompressor` and `GasExpander` share."""

    default_initializer = AdiabaticInitializer
    compresses: bool

    CONFIG = MachineData.CONFIG()
    CONFIG.declare("efficiency_type", base.efficiency_option("the machine"))

    def build(self) -> None:
        super().build()
        time, ratio = self.flowsheet().time, 2.0 if self.compresses else 0.5
        self.add_design("ratioP", ratio, bounds=(0, None), doc="Outlet over inlet pressure")
        self.add_design("efficiency", 0.9, bounds=base.EFFICIENCIES)
        self.add_design("work_mechanical", 0.0, units=units.W, doc="Work done on the gas")
        if self.has_real_fluid:
            add_fluid_process(self)
        else:
            add_process(self, "", self.process, time)
        self.add_material_balances()

        @self.Constraint(time, doc="the work is the gas's gain in enthalpy")
        def energy_balance(b: Unit, t: float) -> Relation:
            return b.work_mechanical[t] == b.work[t]

        @self.Constraint(time, doc="the pressure changes by the ratio")
        def pressure_change(b: Unit, t: float) -> Relation:
            return b.outlet_state[t].pressure == b.ratioP[t] * b.inlet_state[t].pressure

        for ratio in self.ratioP.values():
            if self.compresses:
                limit = 1, ratio, "ratioP is {1:.6g}, but must be at least 1"
            else:
                limit = ratio, 1, "ratioP is {0:.6g}, but must be at most 1"
            self.add_limit("direction", *limit)

    def process(self, t: float) -> AdiabaticProcess | FluidProcess:
        inlet, outlet, kind = self.inlet_state[t], self.outlet_state[t], self.config.efficiency_type
        factor = 1 / self.efficiency[t] if self.compresses else self.efficiency[t]
        if self.has_real_fluid:
            return FluidProcess(inlet, outlet, self.ideal_state[t], factor, kind)
        return AdiabaticProcess(
            Gas.of(inlet), inlet, outlet, self.ideal_temperature[t], factor, kind
        )


@declare_block("GasCompressor")
class GasCompressorData(AdiabaticMachineData):
    """An adiabatic compressor for an ideal gas or a real one.

    With an isentropic efficiency it gives the same as IDAES's `Compressor`. Unlike that, it also
    takes a polytropic efficiency.

    Ports:
        inlet, outlet: the gas, on a `ShomateParameterBlock` or a `FluidParameterBlock`.

    Variables:
        ratioP[t]: outlet pressure over inlet pressure. It must be at least 1.
        efficiency[t]: η, which is isentropic or polytropic according to `efficiency_type`.
        work_mechanical[t] (W): the work done on the gas, which is positive.
        ideal_temperature[t] (K): Ts, the outlet temperature of an isentropic machine.

    Specification:
        Fix the inlet, the `efficiency`, and one of `ratioP`, `outlet.pressure`,
        `outlet.temperature` and `work_mechanical`.

    Equations:
        isentrope: s°(Ts) − s°(T_in) = R ln(P_out / P_in). A real fluid's `ideal_state` has the
            inlet's entropy.
        efficiency_law: h(T_out) − h(T_in) = (h(Ts) − h(T_in)) / η. A polytropic efficiency has
            s° in place of h. For a real fluid it has Δh − T_mean Δs in place of the ideal change.
        material_balances: n_out = n_in, for each species.
        energy_balance: work_mechanical = H_out − H_in.
        pressure_change: P_out = ratioP P_in.

    Example:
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
class GasExpanderData(AdiabaticMachineData):
    """An adiabatic, uncooled turbine for an ideal gas, a real one, or steam.

    With an isentropic efficiency it gives the same as IDAES's `Turbine`. Unlike that, it also
    takes a polytropic efficiency. For cooled blades, use a `CooledTurbine`.

    Ports:
        inlet, outlet: the gas, on a `ShomateParameterBlock` or a `FluidParameterBlock`.

    Variables:
        ratioP[t]: outlet pressure over inlet pressure. It must be at most 1.
        efficiency[t]: η, which is isentropic or polytropic according to `efficiency_type`.
        work_mechanical[t] (W): the work done on the gas, which is negative.
        ideal_temperature[t] (K): Ts, the outlet temperature of an isentropic machine.

    Specification:
        Fix the inlet, the `efficiency`, and one of `ratioP`, `outlet.pressure`,
        `outlet.temperature` and `work_mechanical`.

    Equations:
        isentrope: s°(Ts) − s°(T_in) = R ln(P_out / P_in). A real fluid's `ideal_state` has the
            inlet's entropy.
        efficiency_law: h(T_out) − h(T_in) = η (h(Ts) − h(T_in)). A polytropic efficiency has
            s° in place of h. For a real fluid it has Δh − T_mean Δs in place of the ideal change.
        material_balances: n_out = n_in, for each species.
        energy_balance: work_mechanical = H_out − H_in.
        pressure_change: P_out = ratioP P_in.

    Example:
        >>> import pyomo.environ as pyo
        >>> from idaes.core import FlowsheetBlock
        >>> from flowfly.properties import ShomateParameterBlock
        >>> from flowfly.solver import solve
        >>> m = pyo.ConcreteModel()
        >>> m.fs = FlowsheetBlock(dynamic=False)
        >>> m.fs.gas = ShomateParameterBlock(species=["Ar"])
        >>> m.fs.unit = GasExpander(property_package=m.fs.gas)
        >>> m.fs.unit.inlet.flow_mol_comp.fix(1)
        >>> m.fs.unit.inlet.temperature.fix(1000)
        >>> m.fs.unit.inlet.pressure.fix(32e5)
        >>> m.fs.unit.outlet.pressure.fix(1e5)
        >>> m.fs.unit.efficiency.fix(0.8)
        >>> _ = solve(m)
        >>> round(m.fs.unit.outlet.temperature[0].value)
        400
    """

    compresses = False


class IsothermalInitializer(UnitInitializer):
    """Initializes the outlet as the inlet."""

    @staticmethod
    def estimate(unit: Unit) -> None:
        copy_port(unit.inlet, unit.outlet)
        for t in unit.flowsheet().time if unit.has_real_fluid else ():
            inlet, outlet, work = unit.inlet_state[t], unit.outlet_state[t], unit.work_mechanical[t]
            inlet.estimate()
            if work.fixed:
                per_mole = work * unit.efficiency[t] / (value(inlet.flow_mol) + TINY)
                guess(
                    outlet.pressure, value(inlet.pressure * exp(per_mole / (R * inlet.temperature)))
                )
            conditions = inlet.temperature.value, outlet.pressure.value
            outlet.initialize_at(flash(inlet.mixture, inlet.composition(), *conditions))


@declare_block("IsothermalCompressor")
class IsothermalCompressorData(MachineData):
    """A compressor that keeps a gas at constant temperature.

    It is the limit of many stages with intercooling. For an ideal gas, all of the work is
    removed as heat.

    Ports:
        inlet, outlet: the gas, on a `ShomateParameterBlock` or a `FluidParameterBlock`.

    Variables:
        work_mechanical[t] (W): the work done on the gas. It cannot be negative.
        heat_duty[t] (W): the heat added, which is negative.
        efficiency[t]: η, the isothermal efficiency. It is fixed at 1.

    Specification:
        Fix the inlet, and one of `outlet.pressure` and `work_mechanical`.

    Equations:
        material_balances: n_out = n_in, for each species.
        isothermal: T_out = T_in.
        compression: η work_mechanical = n R T ln(P_out / P_in), where n is the flow of gas. For a
            real fluid the right side is G_out − G_in.
        energy_balance: heat_duty = H_out − H_in − work_mechanical.

    Example:
        >>> import pyomo.environ as pyo
        >>> from idaes.core import FlowsheetBlock
        >>> from flowfly.properties import ShomateParameterBlock
        >>> from flowfly.solver import solve
        >>> m = pyo.ConcreteModel()
        >>> m.fs = FlowsheetBlock(dynamic=False)
        >>> m.fs.gas = ShomateParameterBlock(species=["CO2"])
        >>> m.fs.unit = IsothermalCompressor(property_package=m.fs.gas)
        >>> m.fs.unit.inlet.flow_mol_comp.fix(1)
        >>> m.fs.unit.inlet.temperature.fix(300)
        >>> m.fs.unit.inlet.pressure.fix(1e5)
        >>> m.fs.unit.outlet.pressure.fix(10e5)
        >>> _ = solve(m)
        >>> round(m.fs.unit.work_mechanical[0].value)
        5743
    """

    default_initializer = IsothermalInitializer

    def build(self) -> None:
        super().build()
        time, inlet, outlet = self.flowsheet().time, self.inlet_state, self.outlet_state
        self.add_design("work_mechanical", 0.0, bounds=(0, None), units=units.W)
        self.add_design("heat_duty", 0.0, units=units.W, doc="Heat added")
        self.add_design("efficiency", 1.0, bounds=base.EFFICIENCIES).fix()
        self.add_material_balances()

        @self.Constraint(time, doc="the temperature is constant")
        def isothermal(b: Unit, t: float) -> Relation:
            return outlet[t].temperature == inlet[t].temperature

        @self.Constraint(time, doc="the reversible work is the gain in Gibbs energy")
        def compression(b: Unit, t: float) -> Relation:
            if b.has_real_fluid:
                ideal = inlet[t].flow_mol * (outlet[t].gibbs_mol - inlet[t].gibbs_mol)
            else:
                per_mole = R * inlet[t].temperature * log(outlet[t].pressure / inlet[t].pressure)
                ideal = inlet[t].flow_mol_phase["Vap"] * per_mole
            return b.work_mechanical[t] * b.efficiency[t] == ideal

        @self.Constraint(time, doc="energy is conserved")
        def energy_balance(b: Unit, t: float) -> Relation:
            if b.has_real_fluid:
                gained = outlet[t].flow_enth - inlet[t].flow_enth
                return b.heat_duty[t] == gained - b.work_mechanical[t]
            return b.heat_duty[t] == -b.work_mechanical[t]
