"""What the Gibbs reactor reads from a property package, be it a Shomate or a fluid package."""

from flowfly.properties.fluid.package import FluidParameterData
from flowfly.solver.limits import Evaluate
from flowfly.types import Expr, Package, State


def is_fluid(package: Package) -> bool:
    return isinstance(package, FluidParameterData)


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
