"""Complete combustion of a species to CO2, water vapour, N2, SO2, HCl and silica."""

from dataclasses import replace

from flowfly.errors import InputError
from flowfly.properties.compounds.elements import molar_mass
from flowfly.properties.compounds.exergy import DeadState
from flowfly.properties.compounds.species import ShomateRange, Species
from flowfly.properties.compounds.table import find_species
from flowfly.properties.constants import HIGHEST_TEMPERATURE, STANDARD_TEMPERATURE

_EXERGY_PER_LHV = 1.06  # as of the alkanes from butane up

# What one atom of each element ends as.
_PRODUCTS = {
    "C": ("CO2", 1.0),
    "H": ("H2O", 0.5),
    "S": ("SO2", 1.0),
    "N": ("N2", 0.5),
    "Ar": ("Ar", 1.0),
    "He": ("He", 1.0),
    "Si": ("SiO2(s)", 1.0),
    "Cl": ("HCl", 1.0),
}


def oxygen_demand(fuel: Species) -> float:
    """Moles of O2 that one mole needs."""
    bound = sum(n * product.elements.get("O", 0.0) for product, n in products(fuel))
    return (bound - fuel.elements.get("O", 0.0)) / 2


def lower_heating_value(fuel: Species, temperature: float = STANDARD_TEMPERATURE) -> float:
    """In J/mol, with fuel, oxygen and products all at one temperature."""
    reactants = [(fuel, 1.0), (find_species("O2"), oxygen_demand(fuel))]
    before, after = (
        sum(n * species.enth_mol(temperature) for species, n in side)
        for side in (reactants, products(fuel))
    )
    return before - after


def products(fuel: Species) -> list[tuple[Species, float]]:
    """Each product, with the moles of it that one mole makes."""
    atoms = {**fuel.elements, "H": fuel.elements.get("H", 0.0) - fuel.elements.get("Cl", 0.0)}
    return [(find_species(name), n * atoms.get(e, 0.0)) for e, (name, n) in _PRODUCTS.items()]


def hydrocarbon(
    carbon: float, hydrogen: float, lhv: float, cp_mass: float, at: float = STANDARD_TEMPERATURE
) -> Species:
    """Make a gaseous fuel from its formula, its heating value and a constant heat capacity.

    These data do not determine the entropy. It is set so that the chemical exergy is 1.06 times
    the lower heating value, as for the alkanes from butane up.

    Args:
        carbon, hydrogen: the number of atoms of each in a molecule.
        lhv: the lower heating value, in J/kg.
        cp_mass: the heat capacity, in J/(kg K).
        at: the reference temperature of the heating value, in K.

    Returns:
        A `Species` named "fuel".

    Raises:
        InputError: if there are no atoms, `lhv` is not positive, or a value is negative.

    Example:
        >>> kerosene = hydrocarbon(12, 23, lhv=43.1e6, cp_mass=2000)
        >>> kerosene.name, round(kerosene.cp_mol(400))
        ('fuel', 335)
    """
    if min(carbon, hydrogen, cp_mass) < 0 or not (carbon + hydrogen > 0 and lhv > 0):
        raise InputError(
            f"A hydrocarbon has carbon = {carbon}, hydrogen = {hydrogen}, lhv = {lhv} and cp_mass "
            f"= {cp_mass}, but needs some atoms, a positive lhv and nothing negative."
        )
    atoms = {e: n for e, n in (("C", carbon), ("H", hydrogen)) if n}
    mass, dead = molar_mass(atoms), DeadState()
    data = ShomateRange(100.0, HIGHEST_TEMPERATURE, cp_mass * mass)
    shortfall = lhv * mass - lower_heating_value(Species("fuel", atoms, [data]), at)
    data = replace(data, f=shortfall / 1000)
    surplus = dead.chemical(Species("fuel", atoms, [data])) - _EXERGY_PER_LHV * lhv * mass
    return Species("fuel", atoms, [replace(data, g=surplus / dead.temperature)])
