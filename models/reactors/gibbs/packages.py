"""What the Gibbs reactor reads from a property package, be it a Shomate or a fluid package."""

from collections.abc import Mapping
from dataclasses import dataclass

from flowfly.properties.compounds.ideal_gas import StandardState
from flowfly.properties.compounds.species import Species
from flowfly.properties.fluid.package import FluidParameterData
from flowfly.solver.limits import Evaluate
from flowfly.types import Expr, Numeric, Package, State


@dataclass(frozen=True, eq=False)
class FluidSpecies:
    """A component of a fluid. In whichever phase it is, its standard state is the ideal gas."""

    name: str
    elements: Mapping[str, float]
    ideal_gas: StandardState
    is_gas = True

    def enth_mol(self, temperature: Numeric) -> Numeric:
        return self.ideal_gas.enth_mol(temperature)

    def gibbs_mol(self, temperature: Numeric) -> Numeric:
        return self.enth_mol(temperature) - temperature * self.ideal_gas.entr_mol(temperature)


def is_fluid(package: Package) -> bool:
    return isinstance(package, FluidParameterData)


def species_of(package: Package) -> dict[str, Species | FluidSpecies]:
    if not is_fluid(package):
        return dict(package.species)
    pairs = zip(package.mixture.compounds, package.mixture.ideal_gases, strict=True)
    return {c.name: FluidSpecies(c.name, c.atoms or {}, gas) for c, gas in pairs}


def log_fugacity_coeff(state: State, name: str) -> Expr:
    """ln[f/(z P)] of a gas, or of a component in all the phases of a fluid together."""
    return state.log_fugacity_coeff[name] if is_fluid(state.params) else 0


def enthalpy_flow(state: State, value: Evaluate) -> Expr:
    """In numbers it comes from the species' data, which is much quicker than the expression."""
    temperature = value(state.temperature)
    if is_fluid(state.params) or not isinstance(temperature, float | int):
        return value(state.flow_enth)
    flows, species = state.flow_mol_comp.items(), state.params.species
    return sum(n.value * species[j].enth_mol(temperature) for j, n in flows if n.value)
