"""A gas-phase equilibrium reactor for given reactions."""

from pyomo.environ import Var

from flowfly.models.reactors.gas_reactions import read_gas_reactions
from flowfly.models.solvent.base import HEAT
from flowfly.models.unit import OptionError, PortedUnitData
from flowfly.properties.constants import FLOW
from flowfly.properties.shomate.package import ShomateParameterData
from flowfly.solver.declare import declare_block, option
from flowfly.solver.initialize.guesses import copy_port, guess
from flowfly.solver.initializers import UnitInitializer
from flowfly.types import Relation, Unit


class EquilibriumInitializer(UnitInitializer):
    """Initializes the outlet as the inlet, but with a little of every species that reacts."""

    @staticmethod
    def estimate(unit: Unit) -> None:
        copy_port(unit.inlet, unit.outlet)
        for t, outlet in unit.outlet_state.items():
            some = 0.01 * sum(flow.value for flow in outlet.flow_mol_comp.values())
            for r, reaction in enumerate(unit.reactions):
                guess(unit.extent[t, r], 0.0)
                for flow in (outlet.flow_mol_comp[j] for j in reaction.stoichiometry):
                    guess(flow, max(flow.value, some))


@declare_block("GasEquilibrium")
class GasEquilibriumData(PortedUnitData):
    """A reactor that brings chosen reactions of an ideal gas to equilibrium, at constant pressure.

    Each of the `reactions` is a dict with `stoichiometry` and `ln_k`, where K is in terms of
    partial pressures in Pa. Without `ln_k`, K follows from the species' Gibbs energies. To find
    the equilibrium of all possible reactions, use a `GibbsReactor`.

    Ports:
        inlet, outlet: the gas, on a `ShomateParameterBlock`.

    Variables:
        heat_duty[t] (W): the heat added.
        extent[t, r] (mol/s): the extent of each reaction, numbered from 0.

    Specification:
        Fix the inlet, and one of `heat_duty` and `outlet.temperature`.

    Equations:
        mass_action: Π p_j^ν_j = K(T) for each reaction, at the outlet.
        material_balances: n_out = n_in + Σ ν extent, for each species.
        energy_balance: H_out = H_in + heat_duty.
        pressure_balance: P_out = P_in.

    Example:
        >>> import pyomo.environ as pyo
        >>> from idaes.core import FlowsheetBlock
        >>> from flowfly.properties import ShomateParameterBlock
        >>> from flowfly.solver import solve
        >>> m = pyo.ConcreteModel()
        >>> m.fs = FlowsheetBlock(dynamic=False)
        >>> m.fs.gas = ShomateParameterBlock(species=["NO2", "N2O4"])
        >>> dimerization = {"stoichiometry": {"NO2": -2, "N2O4": 1}}
        >>> m.fs.unit = GasEquilibrium(property_package=m.fs.gas, reactions=[dimerization])
        >>> m.fs.unit.inlet.flow_mol_comp.fix(1)
        >>> m.fs.unit.inlet.temperature.fix(300)
        >>> m.fs.unit.inlet.pressure.fix(1e5)
        >>> m.fs.unit.outlet.temperature.fix(300)
        >>> _ = solve(m)
        >>> round(m.fs.unit.extent[0, 0].value, 2)
        0.2
    """

    default_initializer, package_class = EquilibriumInitializer, ShomateParameterData

    CONFIG = PortedUnitData.CONFIG()
    option(CONFIG, "reactions", "The reactions, each given as a dict.", [], list)

    def build(self) -> None:
        super().build()
        time, package = self.flowsheet().time, self.config.property_package
        inlet, outlet = self.add_stream("inlet", True), self.add_stream("outlet", False)
        self.reactions = read_gas_reactions(self.config.reactions, package, "reactions")
        if not all(reaction.is_instant for reaction in self.reactions):
            raise OptionError(f"{self.name} takes no reaction that has a rate.")
        self.add_design("heat_duty", 0.0, **HEAT)
        self.extent = Var(time, range(len(self.reactions)), initialize=0.0, units=FLOW)

        @self.Constraint(time, range(len(self.reactions)), doc="a reaction is at equilibrium")
        def mass_action(b: Unit, t: float, r: int) -> Relation:
            return b.reactions[r].mass_action(outlet[t])

        @self.Constraint(time, package.component_list, doc="a species changes by its reactions")
        def material_balances(b: Unit, t: float, j: str) -> Relation:
            changes = (reaction.stoichiometry.get(j) for reaction in b.reactions)
            formed = sum(nu * b.extent[t, r] for r, nu in enumerate(changes) if nu)
            return outlet[t].flow_mol_comp[j] == inlet[t].flow_mol_comp[j] + formed

        @self.Constraint(time, doc="energy is conserved")
        def energy_balance(b: Unit, t: float) -> Relation:
            return outlet[t].flow_enth == inlet[t].flow_enth + b.heat_duty[t]

        self.add_pressure_balance(inlet, outlet)
