"""The species and results that all flowsheets with a steam reformer share."""

from collections.abc import Callable

from flowfly.properties.compounds.species import Species
from flowfly.properties.compounds.table import find_species
from flowfly.types import Expr, Port, Tree, Unit

ALKANES = ("CH4", "C2H6", "C3H8", "C4H10", "C5H12", "C6H14")
SHIFTING = ("H2O", "H2", "CO", "CO2")
WATER = ("H2O(l)", "H2O")


def total(port: Port, per_mole: Callable[[Species], float]) -> Expr:
    """The flow of a molar property through a port."""
    return sum(flow * per_mole(find_species(j)) for (_, j), flow in port.flow_mol_comp.items())


def alkane_carbon(port: Port) -> Expr:
    """The molar flow of the carbon in hydrocarbons."""
    return total(port, lambda s: s.elements["C"] if s.name in ALKANES else 0)


def reformer_results(reformer: Unit, gas: Port) -> Tree:
    """The conversion of the hydrocarbons in the feed `gas`, and the margin to graphite."""
    return {
        "conversion": 1 - alkane_carbon(reformer.outlet) / alkane_carbon(gas),
        "graphite_margin": -reformer.saturation[0, "C(s)"],
    }
