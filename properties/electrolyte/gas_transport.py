"""The viscosity and diffusivities of an ideal gas mixture, in SI and without units."""

import math
from collections.abc import Mapping
from functools import cached_property

from pyomo.environ import Expr_if, exp, log, units

from flowfly.properties.compounds.elements import parse_formula
from flowfly.properties.compounds.species import Species
from flowfly.properties.constants import ENTROPY, FLOW, TINY
from flowfly.properties.constants import GAS_CONSTANT as R
from flowfly.types import Expr, State

REFERENCE = 350.0  # K
# Diffusion volumes of molecules and of atoms (Fuller, Ensley and Giddings, 1969)
_MOLECULES = {"He": 2.67, "Ar": 16.2, "H2": 6.12, "N2": 18.5, "O2": 16.3, "CO": 18.0, "CO2": 26.7}
_MOLECULES |= {"N2O": 35.9, "NH3": 20.7, "H2O": 13.1, "SO2": 41.8}
_ATOMS = {"C": 15.9, "H": 2.31, "O": 6.11, "N": 4.54, "S": 22.9, "F": 14.7, "Cl": 21.0}
# The viscosity in Pa s at the reference temperature, and its exponent in T
VISCOSITIES = {
    "N2": (2.00e-5, 0.73),
    "O2": (2.33e-5, 0.76),
    "Ar": (2.57e-5, 0.77),
    "CO": (1.99e-5, 0.73),
    "CO2": (1.73e-5, 0.90),
    "H2O": (1.17e-5, 1.11),
    "H2": (0.99e-5, 0.68),
    "CH4": (1.28e-5, 0.81),
    "NH3": (1.20e-5, 1.04),
}
_SCHMIDT = 0.75  # of a pure gas, by kinetic theory
_TRACE = 1e-12  # a mole fraction that gives a pure gas a diffusivity


class GasConstants:
    """The transport constants of some gases, which are found once for a whole column."""

    def __init__(self, species: Mapping[str, Species], masses: Mapping[str, float]) -> None:
        self.masses = masses
        radii = {j: _diffusion_volume(species[j], masses[j]) ** (1 / 3) for j in masses}

        def fuller(i: str, j: str) -> float:
            """A binary diffusivity times the pressure, at the reference temperature."""
            reduced = math.sqrt(1e-3 / masses[i] + 1e-3 / masses[j])
            return 1.013e-2 * REFERENCE**1.75 * reduced / (radii[i] + radii[j]) ** 2

        self.binary = {(i, j): fuller(i, j) for i in masses for j in masses}
        self.viscosities = {
            j: _by_formula(VISCOSITIES, species[j])
            or (_SCHMIDT * self.binary[j, j] * masses[j] / (R * REFERENCE), 0.75)
            for j in masses
        }


class GasTransport:
    """The transport properties of the gas in one state block."""

    def __init__(self, state: State, constants: GasConstants) -> None:
        self._state, self._constants = state, constants
        self.kelvin, self.pressure = state.temperature / units.K, state.pressure / units.Pa
        self._log_temperature = log(self.kelvin / REFERENCE)
        flows = {j: state.flow_mol_comp[j] / FLOW for j in constants.masses}
        # A solver may step a little below zero.
        flows = {j: Expr_if(n >= 0, n, -n) for j, n in flows.items()}
        self.flow = sum(flows.values()) + TINY
        self.fractions = {j: n / self.flow + _TRACE for j, n in flows.items()}
        self.molar_mass = sum(y * constants.masses[j] for j, y in self.fractions.items())
        self.molar_volume = R * self.kelvin / self.pressure
        self.density = self.molar_mass / self.molar_volume
        self.cp_mol = state.cp_mol / ENTROPY

    @cached_property
    def kinematic_viscosity(self) -> Expr:
        """By the mixing rule of Herning and Zipperer."""
        weights = {j: y * self._constants.masses[j] ** 0.5 for j, y in self.fractions.items()}
        terms = (
            weights[j] * viscosity * exp(exponent * self._log_temperature)
            for j, (viscosity, exponent) in self._constants.viscosities.items()
        )
        return sum(terms) / (sum(weights.values()) * self.density)

    @cached_property
    def thermal_diffusivity(self) -> Expr:
        """By Eucken's Prandtl number."""
        return self.kinematic_viscosity * (1 + 1.25 * R / self.cp_mol)

    def diffusivity(self, j: str) -> Expr:
        """Of a species through the rest of the gas, by Blanc's law."""
        others = {i: y for i, y in self.fractions.items() if i != j} or self.fractions
        resistance = sum(y / self._constants.binary[i, j] for i, y in others.items())
        return sum(others.values()) / resistance * self._conditions

    @cached_property
    def _conditions(self) -> Expr:
        return exp(1.75 * self._log_temperature) / self.pressure


def _diffusion_volume(species: Species, molar_mass: float) -> float:
    """Where an atom is not listed, it is about the molar mass in g/mol."""
    if tabulated := _by_formula(_MOLECULES, species):
        return tabulated
    if species.elements.keys() <= _ATOMS.keys():
        return sum(_ATOMS[element] * count for element, count in species.elements.items())
    return 1e3 * molar_mass


def _by_formula(table: Mapping[str, Expr], species: Species) -> Expr:
    found = (entry for name, entry in table.items() if parse_formula(name) == species.elements)
    return next(found, None)
