"""Complete combustion of a species to CO2, water vapour, N2 and SO2."""

from flowfly.properties.species import STANDARD_TEMPERATURE, Species
from flowfly.properties.table import find_species

# What one atom of each element ends as.
_PRODUCTS = {
    "C": ("CO2", 1.0),
    "H": ("H2O", 0.5),
    "S": ("SO2", 1.0),
    "N": ("N2", 0.5),
    "Ar": ("Ar", 1.0),
    "He": ("He", 1.0),
}


def oxygen_demand(fuel: Species) -> float:
    """Moles of O2 that one mole needs."""
    bound = sum(n * product.elements.get("O", 0.0) for product, n in _products(fuel))
    return (bound - fuel.elements.get("O", 0.0)) / 2


def lower_heating_value(fuel: Species, temperature: float = STANDARD_TEMPERATURE) -> float:
    """In J/mol, with fuel, oxygen and products all at one temperature."""
    reactants = [(fuel, 1.0), (find_species("O2"), oxygen_demand(fuel))]
    before, after = (
        sum(n * species.enth_mol(temperature) for species, n in side)
        for side in (reactants, _products(fuel))
    )
    return before - after


def _products(fuel: Species) -> list[tuple[Species, float]]:
    return [
        (find_species(name), n * fuel.elements.get(e, 0.0)) for e, (name, n) in _PRODUCTS.items()
    ]
