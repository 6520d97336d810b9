"""A CSTR and a plug-flow reactor for the rate reactions of an electrolyte solvent."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise

from pyomo.common.config import Bool
from pyomo.environ import units

from flowfly.models.axial.mesh import AxialMesh, declare_mesh_options, short_at_inlet
from flowfly.models.axial.quadrature import amounts, integrals
from flowfly.models.reactors.base import CSTRData, RateReactorData
from flowfly.models.separation.absorption.transfer import liquid_reactions
from flowfly.models.solvent.base import SolventUnitData, StateSeries, copy_state
from flowfly.solver.declare import declare_block, option
from flowfly.solver.initializers import UnitInitializer
from flowfly.solver.limits import Evaluate, HasLimits, Limit
from flowfly.types import Relation, Tree, Unit

_LARGEST_RISE = 2.0  # K over one cell
_CELL_CONSTRAINTS = {
    "material_balances": "A total changes by its rate reactions",
    "heat_transfer": "The liquid keeps its temperature, or else its enthalpy",
    "pressure_balance": "The pressure is constant",
}


class LiquidReactorInitializer(UnitInitializer):
    """Initializes a reactor with a liquid that does not react, and goes on by continuation."""

    @staticmethod
    def estimate(unit: Unit) -> None:
        for t in unit.flowsheet().time:
            inlet, *others = unit.liquids(t)
            copy_state(inlet, others)
        if isinstance(unit, LiquidPFRData):
            unit.axial_mesh.shrink()

    @classmethod
    def retry(cls, unit: Unit) -> None:
        for t in unit.flowsheet().time:
            for state in unit.liquids(t):
                state.check_temperature()
        cls.estimate(unit)


class LiquidReactorData(RateReactorData, SolventUnitData):
    reported = {"length": "length", "area": "area"}
    default_initializer = LiquidReactorInitializer

    def add_liquid(self, steps: int) -> None:
        inlet, outlet = self.add_ports("inlet_state", "outlet_state")
        self.liquids = StateSeries(self, "liquid", inlet, outlet, steps)

        @self.Constraint(self.flowsheet().time, doc="Energy is conserved")
        def energy_balance(b: Unit, t: float) -> Relation:
            return outlet[t].flow_enth == inlet[t].flow_enth + b.heat_duty[t]


@declare_block("LiquidCSTR")
class LiquidCSTRData(CSTRData, LiquidReactorData):
    """A continuous stirred-tank reactor (CSTR) that is full of an electrolyte solvent.

    The solvent's rate reactions run at the outlet's state, and its other reactions are at
    equilibrium. For a liquid that may boil, use a `SolventFlash` with `has_rate_reactions`.

    Ports:
        inlet, outlet: liquids on an `ElectrolyteParameterBlock`.

    Variables:
        volume[t] (m³): the volume of liquid.
        heat_duty[t] (W): the heat added.

    Specification:
        Fix the inlet, `volume`, and either `heat_duty` or `outlet.temperature`.

    Equations:
        material_balances: flow in + volume × rate of formation = flow out, for each total.
        energy_balance: enthalpy flow out = enthalpy flow in + heat_duty.
        pressure_balance: the outlet has the inlet's pressure.

    Example:
        A first-order reaction with k = 0.01/s and a residence time of 100 s converts half.

        >>> import math
        >>> import pyomo.environ as pyo
        >>> from idaes.core import FlowsheetBlock
        >>> from flowfly.properties import ElectrolyteParameterBlock
        >>> from flowfly.solver import solve
        >>> water, solute = {"molar_mass": 0.018, "cp_mol": 75}, {"molar_mass": 0.1}
        >>> decay = {"stoichiometry": {"A": -1, "B": 1}, "orders": {"A": 1}, "heat_of_reaction": 0}
        >>> solvent = {
        ...     "solvent_species": "H2O",
        ...     "species": {"H2O": water, "A": solute | {"cp_mol": 200}, "B": solute},
        ...     "rate_reactions": [decay | {"ln_k_forward": [math.log(0.01)]}],
        ...     "density": 1000,
        ... }
        >>> m = pyo.ConcreteModel()
        >>> m.fs = FlowsheetBlock(dynamic=False)
        >>> m.fs.liquid = ElectrolyteParameterBlock(solvent=solvent)
        >>> m.fs.reactor = reactor = LiquidCSTR(property_package=m.fs.liquid)
        >>> for name, flow in {"H2O": 50, "A": 1, "B": 0}.items():
        ...     reactor.inlet.flow_mol_comp[0, name].fix(flow)
        >>> reactor.inlet.temperature.fix(300)
        >>> reactor.inlet.pressure.fix(1e5)
        >>> reactor.volume.fix(0.1)
        >>> reactor.outlet.temperature.fix(300)
        >>> _ = solve(m)
        >>> round(reactor.outlet.flow_mol_comp[0, "A"].value, 3)
        0.5
    """

    def build(self) -> None:
        super().build()
        time, totals = self.flowsheet().time, self.config.property_package.component_list
        self.add_volume()
        self.add_liquid(steps=1)
        self.add_material_balances(totals, {t: self.outlet_state[t].generation for t in time})

        self.add_pressure_balance(self.inlet_state, self.outlet_state)


@declare_block("LiquidPFR")
class LiquidPFRData(LiquidReactorData, HasLimits):
    """A plug-flow reactor (PFR) for an electrolyte solvent, isothermal or adiabatic.

    The solvent's rate reactions run along it, and its other reactions are at equilibrium. Unless
    their number is given, the cells are halved while the temperature changes by over 2 K in one.

    Ports:
        inlet, outlet: liquids on an `ElectrolyteParameterBlock`.

    Variables:
        length (m): the length of the reactor.
        area (m²): its cross-section at the inlet.
        heat_duty[t] (W): the heat added.

    Results:
        profiles(): the position, temperature and molalities at the edges of the cells.

    Specification:
        Fix the inlet, `length` and `area`.

    Equations:
        cells.material_balances: d(flow)/dz = cross-section × rate of formation, for each total.
        cells.heat_transfer: the temperature is constant, or if `adiabatic`, the enthalpy flow.
        cells.pressure_balance: the pressure is constant.
        energy_balance: enthalpy flow out = enthalpy flow in + heat_duty.

    Example:
        A first-order reaction with k = 0.01/s and a residence time of 100 s leaves 1/e.

        >>> import math
        >>> import pyomo.environ as pyo
        >>> from idaes.core import FlowsheetBlock
        >>> from flowfly.properties import ElectrolyteParameterBlock
        >>> from flowfly.solver import solve
        >>> water, solute = {"molar_mass": 0.018, "cp_mol": 75}, {"molar_mass": 0.1}
        >>> decay = {"stoichiometry": {"A": -1, "B": 1}, "orders": {"A": 1}, "heat_of_reaction": 0}
        >>> solvent = {
        ...     "solvent_species": "H2O",
        ...     "species": {"H2O": water, "A": solute | {"cp_mol": 200}, "B": solute},
        ...     "rate_reactions": [decay | {"ln_k_forward": [math.log(0.01)]}],
        ...     "density": 1000,
        ... }
        >>> m = pyo.ConcreteModel()
        >>> m.fs = FlowsheetBlock(dynamic=False)
        >>> m.fs.liquid = ElectrolyteParameterBlock(solvent=solvent)
        >>> m.fs.reactor = reactor = LiquidPFR(property_package=m.fs.liquid, area=0.01)
        >>> for name, flow in {"H2O": 50, "A": 1, "B": 0}.items():
        ...     reactor.inlet.flow_mol_comp[0, name].fix(flow)
        >>> reactor.inlet.temperature.fix(300)
        >>> reactor.inlet.pressure.fix(1e5)
        >>> reactor.length.fix(10)
        >>> _ = solve(m)
        >>> round(reactor.outlet.flow_mol_comp[0, "A"].value, 3)
        0.368
    """

    CONFIG = LiquidReactorData.CONFIG()
    option(CONFIG, "adiabatic", "Exchange no heat. Otherwise it is isothermal.", False, Bool)
    declare_mesh_options(CONFIG)

    def build(self) -> None:
        super().build()
        self.axial_mesh = AxialMesh(self, "length", short_at_inlet)
        self.add_liquid(self.axial_mesh.count)
        self.axial_mesh.discretize()

    def add_cells(self) -> None:
        mesh, equations = self.axial_mesh, defaultdict[str, dict](dict)
        for t in self.flowsheet().time:
            states = self.liquids(t)
            rates = list(map(liquid_reactions, states, mesh.areas()))
            for k, (entering, leaving) in enumerate(pairwise(states)):
                extents = integrals(rates[k], rates[k + 1], mesh.length_of(k))
                formed = amounts([rate.changes for rate in rates[k]], extents)
                for total, flow in leaving.flow_mol_comp.items():
                    balance = flow == entering.flow_mol_comp[total] + formed[total]
                    equations["material_balances"][t, k, total] = balance
                rise = leaving.temperature - entering.temperature
                change = leaving.flow_enth - entering.flow_enth if self.config.adiabatic else rise
                equations["heat_transfer"][t, k] = change == 0
                equations["pressure_balance"][t, k] = leaving.pressure == entering.pressure
                mesh.resolution.append(_LARGEST_RISE - abs(rise / units.K))
        mesh.add_constraints(_CELL_CONSTRAINTS, equations)

    def profiles(self, t: float = 0) -> Tree:
        """The state along the reactor, for plots.

        Args:
            t: the time point.

        Returns:
            Lists of expressions at the edges of the cells, from the inlet on: `position` (m),
            `temperature` (K), and `molality` (mol/kg) by solute.
        """
        states, names = self.liquids(t), self.config.property_package.solute_list
        return {
            "position": [z * self.length for z in self.axial_mesh.edges],
            "temperature": [state.temperature for state in states],
            "molality": {j: [state.molality[j] for state in states] for j in names},
        }

    def limits(self, value: Evaluate) -> Iterator[Limit]:
        return self.axial_mesh.limits(self.liquids)
