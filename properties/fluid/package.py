"""The parameter blocks of the fluid package."""

from collections.abc import Iterable

from idaes.core import Phase
from pyomo.common.config import ConfigDict
from pyomo.environ import Set

from flowfly.errors import InputError
from flowfly.properties.blocks import PackageData
from flowfly.properties.compounds.compound import FORMATION, SENSIBLE
from flowfly.properties.compounds.exergy import DeadState
from flowfly.properties.compounds.ideal_gas import FluidSpecies
from flowfly.properties.fluid.methods import METHODS, OPTIONS, RAOULT_METHODS, make_mixture
from flowfly.properties.fluid.state import FluidStateData
from flowfly.properties.phases.mixture import Mixture
from flowfly.solver.declare import declare_block, option

_STATE_VARIABLES = ("temperature", "enth_mol")


def _declare(
    method: str, datum: str | None, about_datum: str, ports: str | None = None
) -> ConfigDict:
    config = PackageData.CONFIG()
    option(config, "components", "A list of 1 to 40 common names, formulas or CAS numbers.")
    option(config, "property_method", f"One of {', '.join(METHODS)}.", method)
    option(config, "vapor_method", "Beside an activity model: ideal, peng_robinson or srk.")
    option(config, "kij", "For a cubic: 'library', or a list of it and [name, name, value].", ())
    option(config, "binary_parameters", "For nrtl or uniquac: dicts of pair, b_ij, b_ji...", ())
    option(config, "henry_components", "The dissolved gases, beside an activity model.")
    option(config, "henry_constants", "A list of dicts of gas, solvent and coefficients.", ())
    option(config, "liquid_phases", "The most liquids allowed: 0, 1, 2 or 'free_water'.", 1)
    option(config, "enthalpy_datum", f"'formation' or 'sensible'. {about_datum}", datum)
    option(config, "component_data", "Constants that replace the library's, by component.", {})
    about = "Ports carry 'temperature' or 'enth_mol'. None takes the last for a pure fluid."
    option(config, "state_variable", about, ports)
    option(config, "dead_state", "The surroundings' temperature (K) and pressure (Pa).", {}, dict)
    return config


def default_datum(method: object) -> str:
    """The first release's methods keep their datum, unless another is asked for."""
    return SENSIBLE if method in ("peng_robinson", *RAOULT_METHODS) else FORMATION


def _read(config: ConfigDict) -> Mixture:
    if config.state_variable not in (None, *_STATE_VARIABLES):
        raise InputError(
            f"state_variable is {config.state_variable!r}, but must be temperature or enth_mol."
        )
    DeadState(**config.dead_state)
    options = {key: config[key] for key in OPTIONS}
    options["enthalpy_datum"] = config.enthalpy_datum or default_datum(config.property_method)
    return make_mixture(**options)


@declare_block("FluidParameterBlock", check=lambda given: _read(FluidParameterData.CONFIG(given)))
class FluidParameterData(PackageData):
    """A property package for real gases, real liquids and steam, at phase equilibrium.

    Each state solves its own flash, and IDAES's balances see the sum of its phases as the one
    phase `Mix`. Enthalpies include the enthalpy of formation, as the Shomate package's do. By
    default the method is chosen to suit the components, and the attribute `method` names it.
    docs/fluids.md compares the methods with measurements.

    Variables of a state:
        flow_mol_comp[j] (mol/s), pressure (Pa), temperature (K), enth_mol (J/mol).
        quality: the molar vapour fraction, extended below 0 for a subcooled liquid and above 1
            for a superheated vapour.

    Results of a state, each built on first use, with p one of "Vap", "Liq" and "Liq2":
        vapor_frac, phase_frac[p], phase_mole_frac[p, j], mole_frac_comp[j], mass_frac_comp[j].
        flow_mol, flow_mol_phase[p] (mol/s), flow_mass (kg/s), flow_vol (m³/s), mw (kg/mol).
        entr_mol and cp_mol (J/(mol K)), gibbs_mol (J/mol), dens_mol (mol/m³), dens_mass (kg/m³).
        enth_mol_phase[p], entr_mol_phase[p], cp_mol_phase[p], vol_mol_phase[p].
        compress_fact_phase[p], fugacity[j] and partial_pressure[j] (Pa), conc_mol_comp[j].
        flow_exergy (W), which is the sum of flow_exergy_physical and flow_exergy_chemical.

    Specification:
        Fix `flow_mol_comp`, and two of `pressure`, `temperature`, `enth_mol` and `quality`.
        A `quality` of 0 gives the bubble point, and 1 the dew point.

    Equations of a state:
        phase_equilibrium: x φ is the same in every phase, for each component.
        closure: the mole fractions of each phase add up to one.
        equation_of_state: each phase of an equation of state is at one of its roots.
        enthalpy: h = Σ β h(phase), where a phase has h = Σ x h° − R T² d(Σ x ln φ)/dT.

    Example:
        >>> import pyomo.environ as pyo
        >>> from idaes.core import FlowsheetBlock
        >>> from idaes.models.unit_models import Feed
        >>> from flowfly.solver import solve
        >>> m = pyo.ConcreteModel()
        >>> m.fs = FlowsheetBlock(dynamic=False)
        >>> m.fs.fluid = FluidParameterBlock(components=["methanol", "water"])
        >>> m.fs.feed = Feed(property_package=m.fs.fluid)
        >>> state = m.fs.feed.properties[0]
        >>> state.flow_mol_comp["methanol"].fix(1)
        >>> state.flow_mol_comp["water"].fix(9)
        >>> state.pressure.fix(101325)
        >>> state.quality.fix(0)
        >>> _ = solve(m)
        >>> m.fs.fluid.method, round(state.temperature.value)
        ('nrtl', 361)
    """

    STATE = FluidStateData
    CONFIG = _declare("auto", FORMATION, "The last counts from the ideal gases at 298.15 K.")
    labels_by_volume = False  # whether an equation names a single phase, or else the check does

    def build(self) -> None:
        super().build()
        self.mixture = mixture = _read(self.config)
        self.method, self.dead_state = mixture.method, DeadState(**self.config.dead_state)
        # At its boiling point, a pure fluid's temperature does not tell its phase.
        self.state_variable = (
            self.config.state_variable or _STATE_VARIABLES[len(mixture.names) == 1]
        )
        self.compounds = dict(zip(mixture.names, mixture.compounds, strict=True))
        self.add_components({name: c.mw for name, c in self.compounds.items()})
        self.Mix = Phase()
        atoms = {name: c.atoms or {} for name, c in self.compounds.items()}
        gases = zip(atoms, mixture.ideal_gases, strict=True)
        self.species = {name: FluidSpecies(name, atoms[name], gas) for name, gas in gases}
        self.element_list = Set(initialize=list({e: 0 for own in atoms.values() for e in own}))
        self.element_comp = {j: {e: atoms[j].get(e, 0) for e in self.element_list} for j in atoms}

    def chemical_exergy(self, name: str) -> float:
        """That of the ideal gas, in J/mol; NaN if it is not known."""
        return float(self.compounds[name].chemical_exergy(self.dead_state))

    def require_reactive(self, subject: str, names: Iterable[str]) -> None:
        """Refuse to let a component react whose enthalpy does not hold that of formation."""
        if self.mixture.datum != FORMATION:
            raise InputError(
                f"{subject} has reactions, which need enthalpy_datum='formation' in {self.name}, "
                "as a FluidParameterBlock has by default."
            )
        for name in (
            j for j in names if not (self.compounds[j].formation and self.compounds[j].atoms)
        ):
            raise InputError(
                f"{name} may not react in {subject}, as its atoms, enth_form or entr_std are not "
                "known. Give the last two in component_data, or give it as a Species."
            )


@declare_block("VLEParameterBlock", check=lambda given: _read(VLEParameterData.CONFIG(given)))
class VLEParameterData(FluidParameterData):
    """A `FluidParameterBlock` whose defaults are Peng-Robinson and sensible enthalpies.

    Its enthalpies count from the ideal gases at 298.15 K, so its components cannot react.
    `FluidParameterBlock` describes the variables, results and equations of its states.

    Example:
        >>> import pyomo.environ as pyo
        >>> from idaes.core import FlowsheetBlock
        >>> from idaes.models.unit_models import Feed
        >>> from flowfly.solver import solve
        >>> m = pyo.ConcreteModel()
        >>> m.fs = FlowsheetBlock(dynamic=False)
        >>> m.fs.fluid = VLEParameterBlock(components=["propane", "n-pentane"])
        >>> m.fs.feed = Feed(property_package=m.fs.fluid)
        >>> state = m.fs.feed.properties[0]
        >>> state.flow_mol_comp.fix(1)
        >>> state.pressure.fix(5e5)
        >>> state.quality.fix(0)
        >>> _ = solve(m)
        >>> round(state.temperature.value, 1)
        300.0
    """

    CONFIG = _declare(
        "peng_robinson", None, "Peng-Robinson and Raoult take the last.", "temperature"
    )
    labels_by_volume = True  # as in the first release, whose saved sweeps depend on the equations
