"""The parameter block of the vapour-liquid property package."""

from collections.abc import Mapping
from typing import Any

from idaes.core import Phase
from pyomo.common.config import ConfigDict

from flowfly.errors import InputError, suggestion
from flowfly.properties.blocks import PackageData
from flowfly.properties.vle.algebra import is_finite_number
from flowfly.properties.vle.compounds import find_compound
from flowfly.properties.vle.mixture import Mixture
from flowfly.properties.vle.peng_robinson import PengRobinson
from flowfly.properties.vle.raoult import RaoultAntoine, RaoultPengRobinson
from flowfly.properties.vle.state import VLEStateBlockData
from flowfly.solver.declare import declare_block, option

MOST_COMPONENTS = 40
_METHODS: dict[str, Any] = {
    "peng_robinson": PengRobinson,
    "raoult_antoine": RaoultAntoine,
    "raoult_pr": RaoultPengRobinson,
}


@declare_block("VLEParameterBlock", check=lambda options: _read(VLEParameterData.CONFIG(options)))
class VLEParameterData(PackageData):
    """A vapour and one liquid in equilibrium, by Peng-Robinson or by Raoult's law.

    Each state solves its own flash, and IDAES's balances see the sum of its phases as the one
    phase `Mix`. Enthalpies are relative to the ideal gases at 298.15 K. There is no entropy.

    Variables of a state:
        flow_mol_comp[j] (mol/s), pressure (Pa), temperature (K), enth_mol (J/mol).
        quality: the molar vapour fraction, extended below 0 for a subcooled liquid and above 1
            for a superheated vapour.

    Results of a state, with p either "Liq" or "Vap":
        vapor_frac, phase_frac[p], phase_mole_frac[p, j], mole_frac_comp[j], mass_frac_comp[j].
        flow_mol, flow_mol_phase[p] (mol/s), flow_mass (kg/s), mw (kg/mol).
        enth_mol_phase[p] (J/mol).
        compress_fact_phase[p], flow_vol (m³/s): with Peng-Robinson only.

    Specification:
        Fix `flow_mol_comp`, `pressure`, and one of `temperature`, `enth_mol` and `quality`.
        A `quality` of 0 gives the bubble point, and 1 the dew point.

    Equations of a state in two phases:
        phase_equilibrium: ln K = ln φ(liquid) − ln φ(vapour), for each component.
        closure: Σ y = Σ x, which is the Rachford-Rice equation.
        enthalpy: h = (1 − vapor_frac) h(liquid) + vapor_frac h(vapour).
        equation_of_state: with Peng-Robinson, each phase is at a root of the cubic.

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

    STATE = VLEStateBlockData
    CONFIG: ConfigDict = PackageData.CONFIG()
    option(CONFIG, "components", "A list of 2 to 40 common names or CAS numbers.")
    option(CONFIG, "property_method", f"One of {', '.join(_METHODS)}.", "peng_robinson")
    option(CONFIG, "kij", "Binary interaction parameters, each as [name, name, value].", ())
    option(CONFIG, "component_data", "Constants that replace the tabulated ones, by name.", {})
    option(CONFIG, "state_variable", "Ports carry 'temperature' or 'enth_mol'.", "temperature")

    def build(self) -> None:
        super().build()
        self.mixture = _read(self.config)
        self.add_components({c.name: c.mw for c in self.mixture.compounds})
        self.Mix = Phase()


def make_mixture(components: Any, property_method: Any, kij: Any, component_data: Any) -> Mixture:
    """The mixture that these options describe, if they are right."""
    is_list = isinstance(components, list | tuple)
    if not is_list or not all(isinstance(name, str) and name.strip() for name in components):
        raise InputError(
            f"components must be a list of names, such as ['propane', 'n-butane'], "
            f"not {components!r}."
        )
    if not 2 <= len(components) <= MOST_COMPONENTS:
        raise InputError(
            f"components has {len(components)} names, but must have from two to {MOST_COMPONENTS}."
        )
    for name in (name for name in components if components.count(name) > 1):
        raise InputError(f"components has {name!r} twice.")
    if property_method not in list(_METHODS):
        raise InputError(
            f"property_method is {property_method!r}. {suggestion(property_method, _METHODS)}"
        )
    if not isinstance(component_data, Mapping):
        raise InputError(f"component_data is {component_data!r}, but must be a table by name.")
    for name in component_data:
        check_component(name, components, "component_data")

    method, pairs = _METHODS[property_method], _read_kij(kij, components)
    compounds = [find_compound(j, method.needs, component_data.get(j, {})) for j in components]
    if method is not PengRobinson:
        if any(pairs.values()):
            raise InputError(f"kij is for peng_robinson alone, not for {property_method}.")
        return method(compounds)
    for name in (c.name for c in compounds if c.cp_liq):
        raise InputError(f"component_data.{name} has cp_liq and dh_vap_ref, which are for Raoult.")
    return PengRobinson(compounds, pairs)


def check_component(name: Any, components: Any, key: str) -> None:
    if name not in components:
        raise InputError(
            f"{key} names {name!r}, which is not in components. {suggestion(name, components)}"
        )


def _read(config: Any) -> Mixture:
    if config.state_variable not in ("temperature", "enth_mol"):
        raise InputError(
            f"state_variable is {config.state_variable!r}, but must be temperature or enth_mol."
        )
    options = ("components", "property_method", "kij", "component_data")
    return make_mixture(*(config[name] for name in options))


def _read_kij(kij: Any, components: Any) -> dict[tuple[int, int], float]:
    pairs: dict[tuple[int, int], float] = {}
    for entry in kij if isinstance(kij, list | tuple) else [kij]:
        is_triple = isinstance(entry, list | tuple) and len(entry) == 3 and entry[0] != entry[1]
        if not (is_triple and is_finite_number(entry[2]) and abs(entry[2]) < 1):
            raise InputError(
                f"kij has {entry!r}, but each entry must be two different components "
                "and a number between -1 and 1."
            )
        for name in entry[:2]:
            check_component(name, components, "kij")
        i, j = map(components.index, entry[:2])
        if pairs.get((i, j), entry[2]) != entry[2]:
            raise InputError(f"kij has two values for {entry[0]} and {entry[1]}.")
        pairs[i, j] = pairs[j, i] = float(entry[2])
    return pairs
