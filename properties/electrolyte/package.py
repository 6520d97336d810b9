"""The parameter block of the electrolyte property package."""

from typing import Any

from idaes.core import Component, LiquidPhase, PhysicalParameterBlock
from pyomo.common.config import ConfigValue
from pyomo.environ import Param, Set, units

from flowfly.errors import InputError
from flowfly.properties.blocks import SI_UNITS, StateScaler, totals
from flowfly.properties.electrolyte import state
from flowfly.properties.electrolyte.solvent import read_solvent
from flowfly.properties.exergy import DeadState
from flowfly.properties.shomate import ShomateParameterData
from flowfly.solver.declare import declare_block

ElectrolyteParameterBlock: Any  # made by the decorator below


def _check(options: dict[str, Any]) -> None:
    solvent = options["solvent"] = read_solvent(options.get("solvent"))
    if (gas := options.get("gas_package")) is None:
        return
    if not isinstance(gas, ShomateParameterData):
        raise InputError("The gas_package must be a ShomateParameterBlock.")
    for name in solvent.volatile.keys() - gas.names_in("Vap"):
        raise InputError(f"The gas_package lacks {name}, which is volatile in this solvent.")


@declare_block("ElectrolyteParameterBlock", check=_check)
class ElectrolyteParameterData(PhysicalParameterBlock):
    """A liquid whose reactions are at equilibrium, beside the ideal gas of `gas_package`.

    The state is `flow_mol_comp`, `temperature` and `pressure`. Its components are the totals that
    the reactions conserve, each named after a primary species, so IDAES's own balances hold and
    every stream speciates itself. Enthalpies are on the gas's datum: no balance needs a heat of
    reaction or of absorption.
    """

    CONFIG = PhysicalParameterBlock.CONFIG()
    CONFIG.declare("solvent", ConfigValue(description="A shipped name, a JSON file or a dict"))
    CONFIG.declare("gas_package", ConfigValue(description="The gas, for units that have one"))

    def build(self) -> None:
        super().build()
        self._state_block_class = state.ElectrolyteStateBlock
        self.solvent = solvent = read_solvent(self.config.solvent)
        gas = self.config.gas_package
        self.gases = {s.name: s for s in solvent.gas_species()} if gas is None else gas.species
        self.dead_state = DeadState() if gas is None else gas.dead_state

        for name in solvent.totals.rows:
            self.add_component(name, Component())
        self.Liq = LiquidPhase()
        self.true_species = Set(initialize=list(solvent.species))
        self.solute_list = Set(initialize=solvent.solutes)
        self.volatile_species = Set(initialize=list(solvent.volatile))
        self.rate_reaction_idx = Set(initialize=range(len(solvent.rate_reactions)))
        _, *solutes = solvent.totals.rows
        self.counted = [k for k in solutes if solvent.totals.counts(k)]
        self.signed = [k for k in solutes if min(solvent.totals.rows[k].values()) < 0]
        self.mw_comp = Param(
            self.component_list, initialize=self._molar_masses(), units=units.kg / units.mol
        )
        for name, factor in StateScaler.DEFAULT_SCALING_FACTORS.items():
            self.set_default_scaling(name, factor)

    def _molar_masses(self) -> dict[str, float]:
        """A charged total comes with as much of the balancing ion as makes it neutral."""
        masses, charges = self.solvent.molar_masses, self.solvent.charges
        ion = self.solvent.totals.balancing_ion
        per_charge = masses[ion] / charges[ion] if ion else 0.0
        return {k: masses[k] - charges.get(k, 0) * per_charge for k in self.component_list}

    @classmethod
    def define_metadata(cls, obj: Any) -> None:
        obj.add_default_units(SI_UNITS)
        fixed = {name: {"method": None} for name in ("flow_mol_comp", "temperature", "pressure")}
        obj.add_properties(fixed | totals.metadata | state.standard.metadata)
        obj.define_custom_properties(state.custom.metadata)
