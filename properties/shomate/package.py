"""The parameter block of the Shomate property package."""

from collections.abc import Collection
from typing import Any

from idaes.core import LiquidPhase, SolidPhase, VaporPhase
from pyomo.common.config import In
from pyomo.environ import Set

from flowfly.errors import InputError
from flowfly.properties.blocks import PackageData
from flowfly.properties.compounds.elements import molar_mass
from flowfly.properties.compounds.exergy import DeadState
from flowfly.properties.compounds.gases import gas_of
from flowfly.properties.compounds.names import Identity, identify_species
from flowfly.properties.compounds.readers import as_table
from flowfly.properties.compounds.species import Species
from flowfly.properties.compounds.table import Table, find_species
from flowfly.properties.shomate.state import ShomateStateBlockData
from flowfly.properties.shomate.supersaturation import condensed_forms
from flowfly.solver.declare import declare_block, option

_PHASES = {"Vap": VaporPhase, "Liq": LiquidPhase, "Sol": SolidPhase}


def _check(options: dict[str, Any]) -> None:
    options["database"] = as_table(options.get("database"))  # so that a file is read once
    _look_up(options.get("species"), options["database"])
    DeadState(**options.get("dead_state", {}))


@declare_block("ShomateParameterBlock", check=_check)
class ShomateParameterData(PackageData):
    """A property package of ideal gases and pure condensed species, with Shomate heat capacities.

    Enthalpies include the enthalpy of formation, so no energy balance needs a heat of reaction.
    A species stays in the phase that its name says: only a reactor turns `H2O` into `H2O(l)`.
    Each condensed species is a pure phase without volume. It is refused outside the temperature
    range of its data, whereas a gas is extrapolated with a warning. A gas that would condense or is
    far from ideal also gives a warning, as does a liquid that would boil or is pumped.

    State variables:
        flow_mol_comp[j] (mol/s), temperature (K), pressure (Pa).

    Properties, each built on first use:
        flow_mol (mol/s), flow_mass (kg/s), flow_vol (m3/s), mole_frac_comp[j], mass_frac_comp[j],
        mw (kg/mol), dens_mol (mol/m3), dens_mass (kg/m3), enth_mol and gibbs_mol (J/mol),
        entr_mol, cp_mol and cv_mol (J/(mol K)), and flow_exergy (W), which is the sum of
        flow_exergy_physical and flow_exergy_chemical.

    Equations:
        Every property is an explicit expression, so a state block has no constraints.
        h = Σ x_j h°_j(T), and s = Σ x_j s_j. A gas has s_j = s°_j(T) − R ln(y_j P / 1 bar), and a
        condensed species has s_j = s°_j(T). `ShomateRange` gives h° and s°.

    Example:
        >>> import pyomo.environ as pyo
        >>> m = pyo.ConcreteModel()
        >>> m.gas = ShomateParameterBlock(species=["N2", "O2"])
        >>> m.air = m.gas.build_state_block([0], defined_state=True)
        >>> m.air[0].flow_mol_comp["N2"].fix(0.79)
        >>> m.air[0].flow_mol_comp["O2"].fix(0.21)
        >>> m.air[0].temperature.fix(1000)
        >>> round(pyo.value(m.air[0].cp_mol), 1)
        33.1
    """

    STATE = ShomateStateBlockData
    CONFIG = PackageData.CONFIG()
    option(CONFIG, "species", "A list of names from the table, or of Species objects.")
    option(
        CONFIG,
        "database",
        "The table in which names are looked up, in place of the built-in one: "
        "the path of a file, or a collection of Species.",
    )
    option(CONFIG, "dead_state", "The surroundings' temperature (K) and pressure (Pa).", {}, dict)
    option(
        CONFIG,
        "chemical_exergy",
        "'elements' calculates each chemical exergy from those of the elements. 'table' uses "
        "the tabulated value of a species that has one.",
        "elements",
        In(["elements", "table"]),
    )

    def build(self) -> None:
        super().build()
        table = as_table(self.config.database)
        self.species = _look_up(self.config.species, table)
        liquefied = (s.low for s in self.species.values() if s.reactant_only)
        self.lowest_temperature = min([100, *liquefied])  # K
        self.dead_state = DeadState(**self.config.dead_state)

        species = self.species.items()
        self.known_gases = {j: gas for j, s in species if (gas := gas_of(s))}
        others = {j: s for j, s in species if s.is_gas and j not in self.known_gases}
        self.condensed_forms = condensed_forms(others, [*table.values(), *self.species.values()])
        self.add_components({j: s.molar_mass or molar_mass(s.elements) for j, s in species})
        for phase, kind in _PHASES.items():
            if names := [name for name, s in self.species.items() if s.phase == phase]:
                self.add_component(phase, kind(component_list=names))

        elements = list(dict.fromkeys(e for s in self.species.values() for e in s.elements))
        self.element_list = Set(initialize=elements)
        self.element_comp = {j: {e: s.elements.get(e, 0) for e in elements} for j, s in species}

    def names_in(self, phase: str) -> list[str]:
        return [name for name, species in self.species.items() if species.phase == phase]

    def identities(self) -> dict[str, Identity | None]:
        """The compound that each species is, where that is known."""
        return {name: identify_species(species) for name, species in self.species.items()}

    def chemical_exergy(self, name: str) -> float:
        """That of the pure species, in J/mol; NaN if it is not known."""
        species = self.species[name]
        if self.config.chemical_exergy == "table" and species.exergy is not None:
            return species.exergy
        return self.dead_state.chemical(species)


def _look_up(entries: Any, table: Table) -> dict[str, Species]:
    """The species, each under its name as typed."""
    if isinstance(entries, str) or not isinstance(entries, Collection) or not len(entries):
        raise InputError(f"species must be a list, such as ['CH4', 'O2'], not {entries!r}.")
    found: dict[str, Species] = {}
    for entry in entries:
        given = isinstance(entry, Species)
        name, species = (entry.name, entry) if given else (entry, find_species(entry, table))
        if found.setdefault(str(name), species) is not species:
            raise InputError(f"species holds two different species named {name}.")
    if twins := [n for n, s in found.items() if n != s.name and list(found.values()).count(s) > 1]:
        raise InputError(f"species holds {twins[0]} twice: it is also {found[twins[0]].name}.")
    return found
