"""The Gibbs reactor and its adiabatic form."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from idaes.core import ControlVolume0DBlock
from pyomo.common.config import Bool, ConfigValue, In, ListOf, PositiveInt
from pyomo.environ import Expr_if, Reference, Set, Var, exp, log, prod, units
from pyomo.network import Port

from flowfly.models.reactors.gibbs.check import check_equilibrium, equilibrium_margins
from flowfly.models.reactors.gibbs.initializer import GibbsInitializer
from flowfly.models.reactors.gibbs.potentials import (
    LOWEST_TEMPERATURE,
    NO_GAS,
    NOT_FED,
    SPRING,
    TRACE_GAS,
    reduced_gibbs,
)
from flowfly.models.unit import OptionError, SteadyUnitData
from flowfly.properties.blocks import FLOW, P_STANDARD, TINY
from flowfly.properties.shomate import ShomateParameterData
from flowfly.solver.declare import declare_block
from flowfly.solver.idioms import add_proximal_point, negative_part, positive_part

GibbsReactor: Any  # these two are made by the decorators below
AdiabaticReactor: Any


@declare_block("GibbsReactor")
class GibbsReactorData(SteadyUnitData):
    """Brings its feeds to chemical and phase equilibrium, on a `ShomateParameterBlock`.

    Fix the inlets, one of `outlet.temperature` and `heat_duty`, and `deltaP` if there is one.
    The outlet pressure is the lowest inlet's plus `deltaP`. The composition is that of equilibrium
    at `temperature_approach` (fixed at 0) below the outlet temperature.

    With atoms a, element potentials λ and activities ln α = Σ a λ − g°/RT: a gas has the mole
    fraction α p°/P, and a condensed species is either present with α = 1 or absent with α < 1.

    >>> import pyomo.environ as pyo
    >>> from idaes.core import FlowsheetBlock
    >>> from flowfly.properties import ShomateParameterBlock
    >>> from flowfly.solver import solve
    >>> m = pyo.ConcreteModel()
    >>> m.fs = FlowsheetBlock(dynamic=False)
    >>> m.fs.gas = ShomateParameterBlock(species=["CH4", "H2", "C(s)"])
    >>> m.fs.cracker = GibbsReactor(property_package=m.fs.gas)
    >>> m.fs.cracker.inlet.flow_mol_comp.fix(0)
    >>> m.fs.cracker.inlet.flow_mol_comp[0, "CH4"].fix(1)
    >>> m.fs.cracker.inlet.temperature.fix(300)
    >>> m.fs.cracker.inlet.pressure.fix(1e5)
    >>> m.fs.cracker.outlet.temperature.fix(1000)
    >>> _ = solve(m)
    >>> round(m.fs.cracker.outlet.flow_mol_comp[0, "C(s)"].value, 2)
    0.85
    """

    default_initializer = GibbsInitializer

    CONFIG = SteadyUnitData.CONFIG()
    CONFIG.declare("inlet_list", ConfigValue(None, ListOf(str), "Names of the inlet ports"))
    CONFIG.declare("num_inlets", ConfigValue(None, PositiveInt, "Makes inlet_1, inlet_2, ..."))
    CONFIG.declare("inert_species", ConfigValue([], ListOf(str), "Species that do not react"))
    CONFIG.declare("has_pressure_change", ConfigValue(False, Bool, "Whether there is a deltaP"))
    CONFIG.declare("has_heat_transfer", ConfigValue(True, Bool, "Whether there is a heat_duty"))

    def build(self) -> None:
        super().build()
        self._add_sets()
        self._add_streams()
        self._add_feed()
        self._add_equilibrium()
        self._add_material_balances()
        for name in self._inlet_names():
            if self.component(name).ctype is not Port:
                raise OptionError(f"{self.name} uses the name {name!r} itself: rename that inlet.")

    @property
    def inlet_states(self) -> list[Any]:
        others = [self.component(f"{name}_state") for name in self._inlet_names()[1:]]
        return [self.control_volume.properties_in, *others]

    def _inlet_names(self) -> list[str]:
        names, count = self.config.inlet_list, self.config.num_inlets
        if names and count and len(names) != count:
            raise OptionError(f"{self.name} has num_inlets = {count}, but inlet_list = {names}.")
        return names or ([f"inlet_{k + 1}" for k in range(count)] if count else ["inlet"])

    def _add_sets(self) -> None:
        params, inerts = self.config.property_package, self.config.inert_species
        if not isinstance(params, ShomateParameterData):
            raise OptionError(f"{self.name} needs a ShomateParameterBlock as its property_package.")
        for name in set(inerts) - params.species.keys():
            raise OptionError(f"{self.name} has the inert {name!r}, which {params.name} lacks.")
        reacting = {j: s for j, s in params.species.items() if j not in inerts}
        self.reacting = Set(initialize=list(reacting))
        self.gases = Set(initialize=[j for j, s in reacting.items() if s.is_gas])
        self.condensed = Set(initialize=[j for j, s in reacting.items() if not s.is_gas])
        self.elements = Set(initialize=list({e: 0 for s in reacting.values() for e in s.elements}))

    def _add_streams(self) -> None:
        """The ports, with the balances of energy and pressure."""
        config = self.config
        package, options = config.property_package, config.property_package_args
        first, *others = self._inlet_names()
        self.control_volume = volume = ControlVolume0DBlock(
            dynamic=False, has_holdup=False, property_package=package, property_package_args=options
        )
        volume.add_state_blocks(has_phase_equilibrium=False)
        self.add_inlet_port(first, volume)
        for name in others:
            state = self.build_states(f"{name}_state", package, defined_state=True)
            self.add_port(name, state)
        self.add_outlet_port()
        self.outlet.temperature.setlb(LOWEST_TEMPERATURE)

        def other_enthalpy(t: float) -> Any:
            return sum(h for s in self.inlet_states[1:] for h in s[t].flow_enth_phase.values())

        def drop_to_lowest(t: float) -> Any:
            lowest, *pressures = (state[t].pressure for state in self.inlet_states)
            for pressure in pressures:
                lowest = (lowest + pressure - abs(lowest - pressure)) / 2
            return lowest - volume.properties_in[t].pressure

        volume.add_total_enthalpy_balances(
            has_heat_transfer=config.has_heat_transfer, custom_term=other_enthalpy
        )
        volume.add_total_pressure_balances(
            config.has_pressure_change, custom_term=drop_to_lowest if others else None
        )
        if config.has_heat_transfer:
            self.heat_duty = Reference(volume.heat[:])
        if config.has_pressure_change:
            self.deltaP = Reference(volume.deltaP[:])

    def _add_feed(self) -> None:
        params, time = self.config.property_package, self.flowsheet().time

        @self.Expression(time, params.component_list, doc="All inlets together")
        def flow_fed(b: Any, t: float, j: str) -> Any:
            return sum(state[t].flow_mol_comp[j] for state in b.inlet_states)

        @self.Expression(time)
        def feed_total(b: Any, t: float) -> Any:
            return sum(b.flow_fed[t, j] for j in params.component_list) + TINY * FLOW

        @self.Expression(time, self.elements, doc="Reacting atoms per mole fed")
        def atoms_fed(b: Any, t: float, e: str) -> Any:
            return b.atoms(e, lambda j: b.flow_fed[t, j]) / b.feed_total[t]

        @self.Expression(time, self.elements, doc="1 if the element is fed, else 0")
        def is_fed(b: Any, t: float, e: str) -> Any:
            return Expr_if(b.atoms_fed[t, e] >= NOT_FED, 1, 0)

    def _add_equilibrium(self) -> None:
        species, time = self.config.property_package.species, self.flowsheet().time
        outlet = self.control_volume.properties_out
        self.temperature_approach = Var(time, initialize=0.0, units=units.K)
        self.temperature_approach.fix()
        self.element_potential = Var(time, self.elements, initialize=-20.0, doc="λ, in RT")
        self.log_gas = Var(time, initialize=0.0, doc="ln of the moles of gas per mole fed")
        self.saturation = Var(
            time,
            self.condensed,
            initialize=-1.0,
            doc="ln activity if absent; if present, about the share it takes of its elements",
        )

        @self.Expression(time, self.reacting)
        def log_activity(b: Any, t: float, j: str) -> Any:
            potential = sum(a * b.element_potential[t, e] for e, a in species[j].elements.items())
            kelvin = outlet[t].temperature / units.K, b.temperature_approach[t] / units.K
            return potential - reduced_gibbs(species[j], *kelvin)

        @self.Expression(time, self.reacting, doc="1 if all its elements are fed, else 0")
        def is_possible(b: Any, t: float, j: str) -> Any:
            return prod(b.is_fed[t, e] for e in species[j].elements)

        @self.Expression(time, self.gases)
        def mole_frac(b: Any, t: float, j: str) -> Any:
            log_fraction = b.log_activity[t, j] - log(outlet[t].pressure / P_STANDARD)
            return b.is_possible[t, j] * exp(log_fraction)

        @self.Expression(time, self.reacting, doc="Moles leaving per mole fed")
        def amount(b: Any, t: float, j: str) -> Any:
            if j in b.gases:
                return b.mole_frac[t, j] * exp(b.log_gas[t])
            atoms = species[j].elements.items()
            scarcity = _positive(sum(a / _positive(b.atoms_fed[t, e]) for e, a in atoms))
            return b.is_possible[t, j] * positive_part(b.saturation[t, j]) / scarcity

        @self.Constraint(time, doc="the mole fractions of the gas add up to one")
        def gas_closure(b: Any, t: float) -> Any:
            inerts = (b.flow_fed[t, j] for j in b.config.inert_species if species[j].is_gas)
            inert = (sum(inerts, 0 * FLOW) / b.feed_total[t] + TRACE_GAS) * exp(-b.log_gas[t])
            return log(_positive(sum(b.mole_frac[t, j] for j in b.gases) + inert)) == 0

        @self.Constraint(time, self.condensed, doc="a phase is absent, or has unit activity")
        def phase_equilibrium(b: Any, t: float, j: str) -> Any:
            log_activity = Expr_if(b.is_possible[t, j] >= 1, b.log_activity[t, j], -1)
            return log_activity == -negative_part(b.saturation[t, j])

    def _add_material_balances(self) -> None:
        params, time = self.config.property_package, self.flowsheet().time
        outlet = self.control_volume.properties_out
        anchor = add_proximal_point(self.element_potential)
        dependent = self._dependent_elements()

        @self.Constraint(time, self.elements, doc="atoms are conserved")
        def element_balances(b: Any, t: float, e: str) -> Any:
            leaving = b.atoms(e, lambda j: b.amount[t, j])
            imbalance = log(_positive(leaving)) - log(_positive(b.atoms_fed[t, e]))
            drift = b.element_potential[t, e] - anchor[t, e]
            # An element that is not fed, or whose balance follows from the others', has nothing
            # to decide its potential, so that stays where it is.
            balance = imbalance + (1.0 if e in dependent else SPRING) * drift
            return Expr_if(b.is_fed[t, e] >= 1, balance, drift) == 0

        @self.Constraint(time, params.component_list, doc="each outlet flow is its equilibrium one")
        def outlet_flows(b: Any, t: float, j: str) -> Any:
            if j not in b.reacting:
                return outlet[t].flow_mol_comp[j] == b.flow_fed[t, j]
            flow = b.feed_total[t] * b.amount[t, j]
            if j in b.gases:
                flow *= Expr_if(b.log_gas[t] >= log(NO_GAS), 1, 0)
            return outlet[t].flow_mol_comp[j] == flow

    def atoms(self, element: str, amount: Any) -> Any:
        atoms = self.config.property_package.element_comp
        return sum(atoms[j][element] * amount(j) for j in self.reacting if atoms[j][element])

    def _dependent_elements(self) -> list[str]:
        """Those whose atoms always come in proportion to others', as N and O in NO2 and N2O4."""
        atoms = self.config.property_package.element_comp
        rows = [[atoms[j][e] for j in self.reacting] for e in self.elements]
        ranks = [0, *(np.linalg.matrix_rank(rows[: k + 1]) for k in range(len(rows)))]
        return [e for k, e in enumerate(self.elements) if ranks[k + 1] == ranks[k]]

    def fix_initialization_states(self) -> None:
        for state in self.inlet_states:
            state.fix_initialization_states()

    def check_solution(self) -> None:
        for t in self.flowsheet().time:
            check_equilibrium(self, t)

    def margins(self) -> Iterator[Any]:
        for t in self.flowsheet().time:
            yield from equilibrium_margins(self, t)

    def _get_performance_contents(self, time_point: float = 0) -> dict[str, Any]:
        names = {
            "Heat Duty": "heat_duty",
            "Pressure Change": "deltaP",
            "Temperature Approach": "temperature_approach",
        }
        found = {title: self.component(name) for title, name in names.items()}
        return {"vars": {title: v[time_point] for title, v in found.items() if v is not None}}


@declare_block("AdiabaticReactor")
class AdiabaticReactorData(GibbsReactorData):
    """A `GibbsReactor` that exchanges no heat, so its inlets decide its outlet temperature."""

    CONFIG = GibbsReactorData.CONFIG()
    del CONFIG["has_heat_transfer"]
    CONFIG.declare("has_heat_transfer", ConfigValue(False, In([False]), "Adiabatic"))


def _positive(x: Any) -> Any:
    """x, in a form whose logarithm IDAES's diagnostics can see to be safe."""
    return abs(x) + TINY
