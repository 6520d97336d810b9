"""Two small units for the gas beside a solvent."""

from typing import Any

from pyomo.common.config import ConfigValue
from pyomo.environ import Var, log, units

from flowfly.models.reactors.gas_reactions import read_gas_reactions
from flowfly.models.solvent.base import HEAT, copy_state, enthalpy
from flowfly.models.unit import OptionError, PortedUnitData
from flowfly.properties.blocks import FLOW, R
from flowfly.properties.shomate import ShomateParameterData
from flowfly.solver.declare import declare_block
from flowfly.solver.initialize.guesses import guess
from flowfly.solver.initializers import UnitInitializer

GasEquilibrium: Any  # these two are made by the decorators below
IsothermalCompressor: Any


class GasInitializer(UnitInitializer):
    """Starts from a gas to which nothing happens, and goes on by continuation."""

    @staticmethod
    def estimate(unit: Any) -> None:
        for t in unit.flowsheet().time:
            copy_state(unit.inlet_state[t], [unit.outlet_state[t]])


class GasUnitData(PortedUnitData):
    default_initializer = GasInitializer

    def build(self) -> None:
        super().build()
        if not isinstance(self.config.property_package, ShomateParameterData):
            raise OptionError(f"{self.name} needs a ShomateParameterBlock as its package.")
        self.add_stream("inlet", True)
        self.add_stream("outlet", False)


class EquilibriumInitializer(GasInitializer):
    """Starts with each reaction a little advanced, so that none has both sides absent."""

    @staticmethod
    def estimate(unit: Any) -> None:
        GasInitializer.estimate(unit)
        for t, outlet in unit.outlet_state.items():
            some = 0.01 * sum(flow.value for flow in outlet.flow_mol_comp.values())
            for r, reaction in enumerate(unit.reactions):
                guess(unit.extent[t, r], 0.0)
                for flow in (outlet.flow_mol_comp[j] for j in reaction.stoichiometry):
                    guess(flow, max(flow.value, some))


@declare_block("GasEquilibrium")
class GasEquilibriumData(GasUnitData):
    """Brings chosen `reactions` of a gas to equilibrium, at constant pressure.

    Each is a dict with `stoichiometry` and `ln_k`, for K on partial pressures in Pa. Without `ln_k`
    the species' data give K; to let them choose the reactions too, use a `GibbsReactor`. Fix the
    inlet, and `heat_duty` or `outlet.temperature`.
    """

    default_initializer = EquilibriumInitializer

    CONFIG = GasUnitData.CONFIG()
    CONFIG.declare("reactions", ConfigValue([], list, "Each with stoichiometry and ln_k"))

    def build(self) -> None:
        super().build()
        time, package = self.flowsheet().time, self.config.property_package
        inlet, outlet = self.inlet_state, self.outlet_state
        self.reactions = read_gas_reactions(self.config.reactions, package, "reactions")
        if not all(reaction.is_instant for reaction in self.reactions):
            raise OptionError(f"{self.name} takes no reaction that has a rate.")
        self.add_design("heat_duty", 0.0, **HEAT)
        self.extent = Var(time, range(len(self.reactions)), initialize=0.0, units=FLOW)

        @self.Constraint(time, range(len(self.reactions)), doc="a reaction is at equilibrium")
        def mass_action(b: Any, t: float, r: int) -> Any:
            return b.reactions[r].mass_action(outlet[t])

        @self.Constraint(time, package.component_list, doc="a species changes by its reactions")
        def material_balances(b: Any, t: float, j: str) -> Any:
            changes = (reaction.stoichiometry.get(j) for reaction in b.reactions)
            formed = sum(nu * b.extent[t, r] for r, nu in enumerate(changes) if nu)
            return outlet[t].flow_mol_comp[j] == inlet[t].flow_mol_comp[j] + formed

        @self.Constraint(time, doc="energy is conserved")
        def energy_balance(b: Any, t: float) -> Any:
            return enthalpy(outlet[t]) == enthalpy(inlet[t]) + b.heat_duty[t]

        @self.Constraint(time, doc="the pressure stays")
        def pressure_balance(b: Any, t: float) -> Any:
            return outlet[t].pressure == inlet[t].pressure


@declare_block("IsothermalCompressor")
class IsothermalCompressorData(GasUnitData):
    """Compresses an ideal gas at constant temperature, with the work n R T ln(P2/P1) / efficiency.

    All of that is cooled away, so `heat_duty` is its negative. Fix the inlet, and `outlet.pressure`
    or `work_mechanical`. The `efficiency` starts out fixed at 1.
    """

    def build(self) -> None:
        super().build()
        time, inlet, outlet = self.flowsheet().time, self.inlet_state, self.outlet_state
        self.add_design("work_mechanical", 0.0, bounds=(0, None), units=units.W)
        self.add_design("heat_duty", 0.0, **HEAT)
        self.add_design("efficiency", 1.0, bounds=(1e-6, 1)).fix()

        @self.Constraint(time, inlet.component_list, doc="each species passes through")
        def material_balances(b: Any, t: float, j: str) -> Any:
            return outlet[t].flow_mol_comp[j] == inlet[t].flow_mol_comp[j]

        @self.Constraint(time, doc="the temperature stays")
        def isothermal(b: Any, t: float) -> Any:
            return outlet[t].temperature == inlet[t].temperature

        @self.Constraint(time, doc="the work is that of compressing an ideal gas")
        def compression(b: Any, t: float) -> Any:
            per_mole = R * inlet[t].temperature * log(outlet[t].pressure / inlet[t].pressure)
            ideal = inlet[t].flow_mol_phase["Vap"] * per_mole
            return b.work_mechanical[t] * b.efficiency[t] == ideal

        @self.Constraint(time, doc="energy is conserved")
        def energy_balance(b: Any, t: float) -> Any:
            return b.heat_duty[t] == -b.work_mechanical[t]
