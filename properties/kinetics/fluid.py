"""One phase of constant density and heat capacity."""

from collections.abc import Collection

from idaes.core import Component, LiquidPhase
from pyomo.environ import Block, Set, Var, units

from flowfly.errors import InputError
from flowfly.properties.blocks import MolarStateData, PackageData, declare_state
from flowfly.properties.constants import STANDARD_TEMPERATURE, TINY
from flowfly.properties.entries import read_number
from flowfly.properties.on_demand import custom, standard
from flowfly.properties.reactions import CONC
from flowfly.solver.declare import declare_block, option
from flowfly.types import Expr, Tree

VOLUME_FLOW = units.m**3 / units.s
MOST_SPECIES = 100
COLDEST = 1e-6  # K

_WATER = {"density": 1000.0, "cp_mass": 4184.0}


@declare_state("ConstantDensityStateBlock")
class ConstantDensityStateData(MolarStateData):
    VARIABLES = ("flow_vol", "conc_mol_comp", "temperature", "pressure")

    def build(self) -> None:
        super().build()
        self.flow_vol = Var(initialize=1.0, bounds=(0, None), units=VOLUME_FLOW)
        self.conc_mol_comp = Var(self.species, initialize=1.0, bounds=(0, None), units=CONC)
        self.add_conditions((COLDEST, None))

    @property
    def species(self) -> Set:
        return self.params.species

    @standard("species")
    def _flow_mol_comp(self, j: str) -> Expr:
        return self.flow_vol * self.conc_mol_comp[j]

    @standard()
    def _flow_mass(self) -> Expr:
        return self.flow_vol * self.params.density

    @standard()
    def _dens_mass(self) -> Expr:
        return self.params.density

    @standard()
    def _cp_mass(self) -> Expr:
        return self.params.cp_mass

    @standard("phase_component_set")
    def _mole_frac_phase_comp(self, p: str, j: str) -> Expr:
        """The mole fraction among the listed species."""
        total = sum(self.conc_mol_comp.values()) + TINY * CONC
        return self.conc_mol_comp[j] / total if j in self.species else 0.0

    @custom()
    def _conc_carrier(self) -> Expr:
        return 1.0 * CONC

    @custom()
    def _flow_carrier(self) -> Expr:
        return self.flow_vol * self.conc_carrier

    @custom()
    def _enth_vol(self) -> Expr:
        rise = self.temperature - STANDARD_TEMPERATURE * units.K
        return self.params.density * self.params.cp_mass * rise

    @custom("phase_list")
    def _flow_enth_phase(self, p: str) -> Expr:
        return self.flow_vol * self.enth_vol

    def get_material_flow_terms(self, p: str, j: str) -> Expr:
        return self.flow_mol_comp[j] if j in self.species else self.flow_carrier

    def get_material_density_terms(self, p: str, j: str) -> Expr:
        return self.conc_mol_comp[j] if j in self.species else self.conc_carrier

    def get_energy_density_terms(self, p: str) -> Expr:
        return self.enth_vol

    def model_check(self) -> None:
        """The bounds of the state variables say all there is to check."""


def read_species(names: object) -> list[str]:
    """The labels of a fluid's species, each of which must be text and occur once."""
    if isinstance(names, str) or not isinstance(names, Collection) or not len(names):
        raise InputError(f"species must be a list, such as ['A', 'B'], not {names!r}.")
    if len(names) > MOST_SPECIES:
        raise InputError(f"species has {len(names)} names, but at most {MOST_SPECIES} are allowed.")
    names = list(names)
    for name in names:
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"species holds {name!r}, but each must be a name.")
        if names.count(name) > 1:
            raise InputError(f"species holds {name} twice.")
    return names


def _check(options: Tree) -> None:
    read_species(options.get("species"))
    for key in _WATER.keys() & options.keys():
        read_number(key, options[key], above=0)


@declare_block("ConstantDensityParameterBlock", check=_check)
class ConstantDensityParameterData(PackageData):
    """A property package for one phase of constant density and heat capacity.

    Its species are any labels. The enthalpy is sensible heat only, so an IDAES reactor on it needs
    `has_heat_of_reaction=True`. IDAES's units conserve the volume by balancing one more component,
    `volume`, of which each m³ holds 1 mol.

    Variables (fixed, so that they can be changed or fitted):
        density (kg/m³), cp_mass (J/(kg K)).

    State variables:
        flow_vol (m³/s), conc_mol_comp[j] (mol/m³), temperature (K), pressure (Pa).

    Properties of a state:
        flow_mol_comp[j] (mol/s) = flow_vol × conc_mol_comp[j], and their sum flow_mol.
        flow_mass (kg/s) = flow_vol × density.
        enth_vol (J/m³) = density × cp_mass × (T − 298.15 K).

    Example:
        >>> import pyomo.environ as pyo
        >>> m = pyo.ConcreteModel()
        >>> m.fluid = ConstantDensityParameterBlock(species=["A", "B"], density=800)
        >>> m.state = m.fluid.build_state_block([0], defined_state=True)
        >>> m.state[0].flow_vol.fix(0.002)
        >>> m.state[0].conc_mol_comp["A"].fix(500)
        >>> pyo.value(m.state[0].flow_mol_comp["A"]), pyo.value(m.state[0].flow_mass)
        (1.0, 1.6)
    """

    STATE = ConstantDensityStateData
    CONFIG = PackageData.CONFIG()
    option(CONFIG, "species", "The species' labels. A solvent needs none.")
    option(CONFIG, "density", "The density, in kg/m³.", _WATER["density"], float)
    option(CONFIG, "cp_mass", "The heat capacity, in J/(kg K).", _WATER["cp_mass"], float)

    def build(self) -> None:
        super().build()
        self.species = Set(initialize=read_species(self.config.species))
        carrier = "volume"
        while carrier in self.species:
            carrier += "_"
        self.component_list = Set(initialize=[*self.species, carrier])
        # Kept apart, so that a label such as "density" hides nothing of this block.
        self.components = Component(self.component_list, _component_list_exists=True)
        self.Liq = LiquidPhase()

        specific = units.J / units.kg / units.K
        self.density = Var(bounds=(0, None), units=units.kg / units.m**3)
        self.cp_mass = Var(bounds=(0, None), units=specific)
        self.density.fix(self.config.density)
        self.cp_mass.fix(self.config.cp_mass)

    def get_component(self, comp: str) -> Block:
        return self.components[comp]
