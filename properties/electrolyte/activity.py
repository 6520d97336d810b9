"""The two activity models, as functions of molalities and of `root`, the root of ionic strength.

Neither depends on temperature, so the liquid has no excess enthalpy. The pair model is that of
Edwards, Maurer, Newman and Prausnitz (1978), and obeys the Gibbs-Duhem equation.
"""

import math
from collections.abc import Mapping

from pyomo.environ import log

from flowfly.properties.electrolyte.solvent import Solvent
from flowfly.properties.stoichiometry import weighted
from flowfly.types import Numeric

A_PHI, B = 0.392, 1.2  # Pitzer's constants for water at 298.15 K, in (kg/mol)^½


def debye_hueckel(solvent: Solvent, j: str, root: Numeric) -> Numeric:
    """ln γ of a solute, from log10 γ = −A z² √I/(1 + ba √I) + b I."""
    species = solvent.species[j]
    size = solvent.activity.ba if species.ba is None else species.ba
    limiting = solvent.activity.A * species.charge**2
    screening = limiting * root / (1 + size * root) if limiting else 0
    return math.log(10) * ((species.b * root**2 if species.b else 0) - screening)


def long_range(root: Numeric) -> Numeric:
    """The electrostatic part of ln γ in the pair model, for an ion of unit charge."""
    return -A_PHI * (root / (1 + B * root) + 2 / B * log(1 + B * root))


def log_water_activity(solvent: Solvent, molality: Mapping[str, Numeric], root: Numeric) -> Numeric:
    """ln of the activity of the solvent species in the pair model."""
    rows = solvent.interactions.items()
    osmotic = sum(molality[j] * (1 + weighted(row, molality)) for j, row in rows)
    osmotic -= 2 * A_PHI * root**3 / (1 + B * root)
    return -solvent.molar_masses[solvent.solvent_species] * osmotic
