"""What every flowsheet with a steam reformer says of it."""

from collections.abc import Callable
from typing import Any

from flowfly.properties.species import Species
from flowfly.properties.table import find_species

ALKANES = ("CH4", "C2H6", "C3H8", "C4H10", "C5H12", "C6H14")
SHIFTING = ("H2O", "H2", "CO", "CO2")
WATER = ("H2O(l)", "H2O")


def total(port: Any, per_mole: Callable[[Species], float]) -> Any:
    return sum(flow * per_mole(find_species(j)) for (_, j), flow in port.flow_mol_comp.items())


def alkane_carbon(port: Any) -> Any:
    return total(port, lambda s: s.elements["C"] if s.name in ALKANES else 0)


def reformer_results(reformer: Any, gas: Any) -> dict[str, Any]:
    return {
        "conversion": 1 - alkane_carbon(reformer.outlet) / alkane_carbon(gas),
        "graphite_margin": -reformer.saturation[0, "C(s)"],
    }
