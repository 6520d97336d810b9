"""Physical constants and standard conditions: as numbers in SI, and with Pyomo's units."""

from pyomo.environ import units

GAS_CONSTANT = 8.314462618  # J/(mol K)
STANDARD_PRESSURE = 1e5  # Pa
STANDARD_TEMPERATURE = 298.15  # K
HIGHEST_TEMPERATURE = 6000.0  # K

FLOW, MASS_FLOW = units.mol / units.s, units.kg / units.s
ENERGY, ENTROPY = units.J / units.mol, units.J / units.mol / units.K
R, P_STANDARD = GAS_CONSTANT * ENTROPY, STANDARD_PRESSURE * units.Pa

TINY = 1e-100  # keeps a quotient or logarithm defined at exactly zero flow, and changes no other
