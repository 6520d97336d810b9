"""The parameter block of the electrolyte property package."""

from idaes.core import LiquidPhase
from pyomo.environ import Set

from flowfly.errors import InputError
from flowfly.properties.blocks import PackageData
from flowfly.properties.compounds.exergy import DeadState
from flowfly.properties.electrolyte.solvent import read_solvent
from flowfly.properties.electrolyte.state import ElectrolyteStateBlockData
from flowfly.properties.electrolyte.transport import diffusing_gases
from flowfly.properties.shomate.package import ShomateParameterData
from flowfly.solver.declare import declare_block, option
from flowfly.types import Tree


def _check(options: Tree) -> None:
    solvent = options["solvent"] = read_solvent(options.get("solvent"))  # type: ignore[arg-type]
    if (gas := options.get("gas_package")) is None:
        return
    if not isinstance(gas, ShomateParameterData):
        raise InputError("The gas_package must be a ShomateParameterBlock.")
    for name in solvent.volatile.keys() - gas.names_in("Vap"):
        raise InputError(f"The gas_package lacks {name}, which is volatile in this solvent.")


@declare_block("ElectrolyteParameterBlock", check=_check)
class ElectrolyteParameterData(PackageData):
    """A property package for an electrolyte solution whose reactions are at equilibrium.

    Its components are the totals that the reactions conserve, each named after a primary species.
    So IDAES's own material balances hold, and every state block solves its own speciation.
    Enthalpies are on the datum of the gas, so no balance needs a heat of reaction or absorption.
    A unit with a gas stream needs a `gas_package` that has all the volatile species.

    State variables:
        flow_mol_comp[k] (mol/s): the flow of each conserved total.
        temperature (K), pressure (Pa).

    Properties of a state:
        By true species: flow_mol_true (mol/s), mole_frac_true, mass_frac_true, molality (mol/kg),
            molarity (mol/m³), log_act_coeff.
        By volatile species: vapor_pressure (Pa), heat_of_absorption (J/mol).
        Of the liquid: ph, ionic_strength (mol/kg), loading, pressure_bubble (Pa), dens_mass
            (kg/m³), flow_mass (kg/s), flow_vol (m³/s), enth_mass (J/kg), cp_mass (J/(kg K)),
            flow_entr (W/K), flow_exergy (W).
        Where the solvent defines them: visc_d (Pa s), surf_tens (N/m), and diffus_comp (m²/s) by
            dissolved gas.
        `cp_mass` and `heat_of_absorption` add equations, so ask for them before solving.

    Equations of a state:
        mass_action[r]: Σ ν ln(γ C) = ln K.
        speciation[k]: the true species add up to the total k.
        electroneutrality: Σ z m = 0.

    Example:
        >>> import pyomo.environ as pyo
        >>> from flowfly.solver import solve
        >>> m = pyo.ConcreteModel()
        >>> m.liquid = ElectrolyteParameterBlock(solvent="k2co3")
        >>> m.state = m.liquid.build_state_block([0], defined_state=True)
        >>> for total, flow in {"H2O": 55.5, "K+": 0.2, "CO2": 0.15}.items():
        ...     m.state[0].flow_mol_comp[total].fix(flow)
        >>> m.state[0].temperature.fix(298.15)
        >>> m.state[0].pressure.fix(1e5)
        >>> _ = solve(m)
        >>> round(pyo.value(m.state[0].ph), 1)
        9.6
    """

    STATE = ElectrolyteStateBlockData
    CONFIG = PackageData.CONFIG()
    option(CONFIG, "solvent", "A shipped name, a JSON file, or a dict.")
    option(CONFIG, "gas_package", "A ShomateParameterBlock for the gas.")

    def build(self) -> None:
        super().build()
        self.solvent = solvent = read_solvent(self.config.solvent)
        gas = self.config.gas_package
        self.gases = {s.name: s for s in solvent.gas_species()} if gas is None else gas.species
        self.dead_state = DeadState() if gas is None else gas.dead_state

        self.total_masses = self._molar_masses()
        self.add_components(self.total_masses)
        self.Liq = LiquidPhase()
        self.true_species = Set(initialize=list(solvent.species))
        self.solute_list = Set(initialize=solvent.solutes)
        self.volatile_species = Set(initialize=list(solvent.volatile))
        self.rate_reaction_idx = Set(initialize=range(len(solvent.rate_reactions)))
        _, *solutes = solvent.totals.rows
        self.element_totals = [k for k in solutes if solvent.totals.is_like_an_element(k)]
        self.signed_totals = [k for k in solutes if min(solvent.totals.rows[k].values()) < 0]
        self.diffusing_gases = Set(initialize=diffusing_gases(solvent))

    def _molar_masses(self) -> dict[str, float]:
        """A charged total comes with as much of the balancing ion as makes it neutral."""
        masses, charges = self.solvent.molar_masses, self.solvent.charges
        ion = self.solvent.totals.balancing_ion
        per_charge = masses[ion] / charges[ion] if ion else 0.0
        return {k: masses[k] - charges.get(k, 0) * per_charge for k in self.solvent.totals.rows}
