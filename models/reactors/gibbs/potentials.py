"""The thresholds and Gibbs energies that the reactor's equations and its initialization share."""

from flowfly.properties.compounds.ideal_gas import FluidSpecies
from flowfly.properties.compounds.species import Species, ramp
from flowfly.properties.constants import GAS_CONSTANT
from flowfly.properties.shomate.state import RANGE_SLACK
from flowfly.types import Numeric

LOWEST_TEMPERATURE = 200.0  # K

NOT_FED = 1e-13  # atoms per mole fed: less of an element is round-off, and counts as none

# A trace of inert gas keeps the gas phase's equations defined. Below NO_GAS, the phase is absent.
TRACE_GAS, NO_GAS = 1e-14, 1e-11

_OUT_OF_RANGE = 1000.0  # in RT: enough to make any phase vanish


def reduced_gibbs(
    species: Species | FluidSpecies, temperature: Numeric, approach: Numeric
) -> Numeric:
    """g°/RT at the equilibrium temperature. A condensed phase is ruled out beyond its range."""
    at = temperature - approach
    gibbs = species.gibbs_mol(at) / (GAS_CONSTANT * at)
    if isinstance(species, FluidSpecies) or species.is_gas:
        return gibbs
    below, above = species.low - temperature, temperature - species.high
    return gibbs + _OUT_OF_RANGE * (ramp(below / RANGE_SLACK) + ramp(above / RANGE_SLACK))
