"""The Gibbs reactor and its adiabatic form."""

from collections.abc import Callable, Iterator

import numpy as np
from pyomo.common.config import Bool, In, ListOf, PositiveInt
from pyomo.environ import Expr_if, Reference, Set, Var, exp, log, prod, units
from pyomo.network import Port

from flowfly.models.unit import HEAT_AND_PRESSURE, OptionError, PortedUnitData
from flowfly.properties.compounds.species import Species
from flowfly.properties.constants import FLOW, P_STANDARD, TINY
from flowfly.properties.fluid.package import FluidParameterData
from flowfly.properties.shomate.advice import Stream
from flowfly.properties.shomate.package import ShomateParameterData
from flowfly.solver.declare import declare_block, option
from flowfly.solver.idioms import add_proximal_point, negative_part, positive_part
from flowfly.solver.limits import Evaluate, HasLimits, Limit
from flowfly.types import Expr, Relation, State, Unit, Variable

from . import potentials
from .initializer import GibbsInitializer
from .limits import equilibrium_limits
from .packages import is_fluid, log_fugacity_coeff

# Where the balances leave a potential undetermined (a cold stoichiometric feed, a solid without
# gas), a proximal term holds it: too weak to slow convergence, but stronger than round-off.
_PROXIMAL_WEIGHT = 1e-11


@declare_block("GibbsReactor")
class GibbsReactorData(HasLimits, PortedUnitData):
    """A reactor that brings its feeds to chemical and phase equilibrium.

    It minimises the Gibbs energy over all species of its package, so it needs no reactions. A
    `ShomateParameterBlock` has ideal gases and pure solids and liquids. A `FluidParameterBlock`
    has a real gas and liquid mixtures, and pure solids then come from a `solids_package`. Phases
    appear and vanish as the conditions require. Each answer is checked against the optimality
    conditions of the minimum.

    Ports:
        inlet: the feed. With `inlet_list` or `num_inlets` there are several.
        outlet: the products, with all their phases.
        solid_outlet: with a `solids_package`, its species. `solid_inlet_list` adds their inlets.

    Variables:
        heat_duty[t] (W): the heat added, with `has_heat_transfer`.
        deltaP[t] (Pa): outlet pressure minus the lowest inlet's, with `has_pressure_change`.
        temperature_approach[t] (K): the composition is that of equilibrium at this much below the
            outlet temperature. It is fixed at 0.
        element_potential[t, e]: λ, the Lagrange multiplier of an element's balance, over RT.
        log_gas[t]: the logarithm of the moles of gas, or of fluid, per mole fed.
        saturation[t, j]: u, which is positive if the condensed species j is present, and is ln α
            if it is absent.

    Results:
        flow_fed[t, j] (mol/s): the flow of a species in all inlets together.
        log_activity[t, j]: ln α = Σ a λ − g°/RT, where a counts the atoms of each element.
        mole_frac[t, j]: y = α p°/(φ P), the mole fraction of a reacting gas. In a fluid, y and
            φ = f/(y P) are those of all its phases together.

    Specification:
        Fix the inlets, one of `outlet.temperature` and `heat_duty`, and `deltaP` if there is one.

    Equations:
        element_balances: the atoms of each element are conserved.
        gas_closure: Σ y = 1, inert gases included.
        phase_equilibrium: ln α = −max(−u, 0) for each condensed species, a complementarity
            condition. Either it is present with α = 1, or it is absent with α < 1.
        outlet_flows: a gas leaves in proportion to y, a condensed species in proportion to
            max(u, 0), and an inert species as it is fed.
        control_volume.enthalpy_balances: H_out = Σ H_in + heat_duty.
        control_volume.pressure_balance: P_out = min(P_in) + deltaP.

    Example:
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
    package_class = ShomateParameterData, FluidParameterData
    reported = HEAT_AND_PRESSURE | {"Temperature Approach": "temperature_approach"}

    CONFIG = PortedUnitData.CONFIG()
    option(CONFIG, "inlet_list", "The names of the inlet ports.", None, ListOf(str))
    option(CONFIG, "num_inlets", "Add ports inlet_1 to inlet_N.", None, PositiveInt)
    option(CONFIG, "inert_species", "The species that do not react.", [], ListOf(str))
    option(CONFIG, "has_pressure_change", "Add the variable deltaP.", False, Bool)
    option(CONFIG, "has_heat_transfer", "Add the variable heat_duty.", True, Bool)
    option(CONFIG, "solids_package", "Beside a fluid package: a Shomate package without gases.")
    option(CONFIG, "solid_inlet_list", "The names of inlet ports on that package.", [], ListOf(str))

    def build(self) -> None:
        super().build()
        self._add_sets()
        self._add_streams()
        self._add_feed()
        self._add_equilibrium()
        self._add_material_balances()
        for name in [*self._inlet_names(), *self.config.solid_inlet_list]:
            if self.component(name).ctype is not Port:
                raise OptionError(f"{self.name} uses the name {name!r} itself: rename that inlet.")

    @property
    def inlet_states(self) -> list[State]:
        """The state block of each inlet. The first belongs to the control volume."""
        return [self.find_component(name) for name in self._inlets]

    @property
    def outlet_states(self) -> list[State]:
        """The state block of the outlet, and of the solid outlet if there is one."""
        solids = self.component("solid_outlet_state")
        return [self.control_volume.properties_out, *([] if solids is None else [solids])]

    def outlet_flow(self, t: float, j: str) -> Variable:
        """The flow of a species, at the outlet by which it leaves."""
        return self.outlet_states[0 if self.species[j].is_gas else -1][t].flow_mol_comp[j]

    def _inlet_names(self) -> list[str]:
        names, count = self.config.inlet_list, self.config.num_inlets
        if names and count and len(names) != count:
            raise OptionError(f"{self.name} has num_inlets = {count}, but inlet_list = {names}.")
        return names or ([f"inlet_{k + 1}" for k in range(count)] if count else ["inlet"])

    def _add_sets(self) -> None:
        params, inerts = self.config.property_package, self.config.inert_species
        self.species = params.species | self._solids()
        for name in set(inerts) - self.species.keys():
            raise OptionError(f"{self.name} has the inert {name!r}, which {params.name} lacks.")
        reacting = {j: s for j, s in self.species.items() if j not in inerts}
        if is_fluid(params):
            params.require_reactive(self.name, (j for j, s in reacting.items() if s.is_gas))
        self.reacting = Set(initialize=list(reacting))
        self.gases = Set(initialize=[j for j, s in reacting.items() if s.is_gas])
        self.condensed = Set(initialize=[j for j, s in reacting.items() if not s.is_gas])
        self.elements = Set(initialize=list({e: 0 for s in reacting.values() for e in s.elements}))

    def _solids(self) -> dict[str, Species]:
        if (solids := self.config.solids_package) is None:
            if self.config.solid_inlet_list:
                raise OptionError(f"{self.name} has a solid_inlet_list, but no solids_package.")
            return {}
        self.require_package(self.config.property_package, FluidParameterData)
        self.require_package(solids, ShomateParameterData, "solids_package")
        for name in solids.names_in("Vap"):
            raise OptionError(f"The solids_package of {self.name} holds the gas {name}.")
        return solids.species

    def _add_streams(self) -> None:
        """The ports, with the balances of energy and pressure."""
        config, (first, *others) = self.config, self._inlet_names()
        volume = self.add_control_volume(first)
        for name in others:
            self.add_stream(name, True)
        self.add_outlet_port()
        for outlet in volume.properties_out.values():
            outlet.temperature.setlb(max(outlet.temperature.lb, potentials.LOWEST_TEMPERATURE))
        if config.solids_package is not None:
            self._add_solid_streams()

        def other_enthalpy(t: float) -> Expr:
            leaving = sum(state[t].flow_enth for state in self.outlet_states[1:])
            return sum(state[t].flow_enth for state in self.inlet_states[1:]) - leaving

        def drop_to_lowest(t: float) -> Expr:
            lowest, *pressures = (state[t].pressure for state in self.inlet_states)
            for pressure in pressures:
                lowest = (lowest + pressure - abs(lowest - pressure)) / 2
            return lowest - volume.properties_in[t].pressure

        volume.add_total_enthalpy_balances(
            has_heat_transfer=config.has_heat_transfer, custom_term=other_enthalpy
        )
        volume.add_total_pressure_balances(
            config.has_pressure_change, custom_term=drop_to_lowest if self._inlets[1:] else None
        )
        if config.has_heat_transfer:
            self.heat_duty = Reference(volume.heat[:])
        if config.has_pressure_change:
            self.deltaP = Reference(volume.deltaP[:])

    def _add_solid_streams(self) -> None:
        package, fluid = self.config.solids_package, self.control_volume.properties_out
        for name in self.config.solid_inlet_list:
            self.add_stream(name, True, package)
        solids = self.add_stream("solid_outlet", False, package)

        @self.Constraint(solids.index_set(), ["temperature", "pressure"], doc="all leaves as one")
        def solid_conditions(b: Unit, t: float, name: str) -> Relation:
            return solids[t].component(name) == fluid[t].component(name)

    def _add_feed(self) -> None:
        time, inlets = self.flowsheet().time, self.inlet_states

        @self.Expression(time, list(self.species), doc="Flow in all inlets together")
        def flow_fed(b: Unit, t: float, j: str) -> Expr:
            flows = [s[t].flow_mol_comp[j] for s in inlets if j in s[t].component_list]
            return sum(flows) if flows else 0 * FLOW

        @self.Expression(time)
        def feed_total(b: Unit, t: float) -> Expr:
            return sum(b.flow_fed[t, j] for j in b.species) + TINY * FLOW

        @self.Expression(time, self.elements, doc="Reacting atoms per mole fed")
        def atoms_fed(b: Unit, t: float, e: str) -> Expr:
            return b.atoms(e, lambda j: b.flow_fed[t, j]) / b.feed_total[t]

        @self.Expression(time, self.elements, doc="1 if the element is fed, else 0")
        def is_fed(b: Unit, t: float, e: str) -> Expr:
            return Expr_if(b.atoms_fed[t, e] >= potentials.NOT_FED, 1, 0)

    def _add_equilibrium(self) -> None:
        species, time = self.species, self.flowsheet().time
        outlet = self.control_volume.properties_out
        self.temperature_approach = Var(time, initialize=0.0, units=units.K)
        self.temperature_approach.fix()
        self.element_potential = Var(time, self.elements, initialize=-20.0, doc="λ, in RT")
        self.log_gas = Var(time, initialize=0.0, doc="ln of the moles of gas per mole fed")
        # If present, a species' saturation is about the fraction of its elements that it holds.
        self.saturation = Var(time, self.condensed, initialize=-1.0, doc="ln activity, if absent")

        @self.Expression(time, self.reacting)
        def log_activity(b: Unit, t: float, j: str) -> Expr:
            potential = sum(a * b.element_potential[t, e] for e, a in species[j].elements.items())
            kelvin = outlet[t].temperature / units.K, b.temperature_approach[t] / units.K
            return potential - potentials.reduced_gibbs(species[j], *kelvin)

        @self.Expression(time, self.reacting, doc="1 if all its elements are fed, else 0")
        def is_possible(b: Unit, t: float, j: str) -> Expr:
            return prod(b.is_fed[t, e] for e in species[j].elements)

        @self.Expression(time, self.gases)
        def mole_frac(b: Unit, t: float, j: str) -> Expr:
            log_fraction = b.log_activity[t, j] - log(outlet[t].pressure / P_STANDARD)
            return b.is_possible[t, j] * exp(log_fraction - log_fugacity_coeff(outlet[t], j))

        @self.Expression(time, self.reacting, doc="Moles leaving per mole fed")
        def amount(b: Unit, t: float, j: str) -> Expr:
            if j in b.gases:
                return b.mole_frac[t, j] * exp(b.log_gas[t])
            atoms = species[j].elements.items()
            scarcity = _positive(sum(a / _positive(b.atoms_fed[t, e]) for e, a in atoms))
            return b.is_possible[t, j] * positive_part(b.saturation[t, j]) / scarcity

        @self.Constraint(time, doc="the mole fractions of the gas add up to one")
        def gas_closure(b: Unit, t: float) -> Relation:
            inerts = (b.flow_fed[t, j] for j in b.config.inert_species if species[j].is_gas)
            inert = (sum(inerts, 0 * FLOW) / b.feed_total[t] + potentials.TRACE_GAS) * exp(
                -b.log_gas[t]
            )
            return log(_positive(sum(b.mole_frac[t, j] for j in b.gases) + inert)) == 0

        @self.Constraint(time, self.condensed, doc="a phase is absent, or has unit activity")
        def phase_equilibrium(b: Unit, t: float, j: str) -> Relation:
            log_activity = Expr_if(b.is_possible[t, j] >= 1, b.log_activity[t, j], -1)
            return log_activity == -negative_part(b.saturation[t, j])

    def _add_material_balances(self) -> None:
        time = self.flowsheet().time
        proximal_point = add_proximal_point(self.element_potential)
        dependent = self._dependent_elements()

        @self.Constraint(time, self.elements, doc="atoms are conserved")
        def element_balances(b: Unit, t: float, e: str) -> Relation:
            leaving = b.atoms(e, lambda j: b.amount[t, j])
            imbalance = log(_positive(leaving)) - log(_positive(b.atoms_fed[t, e]))
            drift = b.element_potential[t, e] - proximal_point[t, e]
            # An element that is not fed, or whose balance follows from the others', has nothing
            # to decide its potential, so that stays where it is.
            balance = imbalance + (1.0 if e in dependent else _PROXIMAL_WEIGHT) * drift
            return Expr_if(b.is_fed[t, e] >= 1, balance, drift) == 0

        @self.Constraint(time, list(self.species), doc="each outlet flow is its equilibrium one")
        def outlet_flows(b: Unit, t: float, j: str) -> Relation:
            if j not in b.reacting:
                return b.outlet_flow(t, j) == b.flow_fed[t, j]
            flow = b.feed_total[t] * b.amount[t, j]
            if j in b.gases:
                flow *= Expr_if(b.log_gas[t] >= log(potentials.NO_GAS), 1, 0)
            return b.outlet_flow(t, j) == flow

    def atoms(self, element: str, amount: Callable[[str], Expr]) -> Expr:
        """The atoms of an element in these amounts of the reacting species."""
        counts = ((j, self.species[j].elements.get(element)) for j in self.reacting)
        return sum(count * amount(j) for j, count in counts if count)

    def _dependent_elements(self) -> list[str]:
        """The elements with linearly dependent balances, such as O in NO2 and N2O4."""
        rows = [[self.species[j].elements.get(e, 0) for j in self.reacting] for e in self.elements]
        ranks = [0, *(np.linalg.matrix_rank(rows[: k + 1]) for k in range(len(rows)))]
        return [e for k, e in enumerate(self.elements) if ranks[k + 1] == ranks[k]]

    def _has_reactions(self) -> bool:
        """Whether more can happen than a change of phase, as in a boiler."""
        return len({frozenset(self.species[j].elements.items()) for j in self.reacting}) > 1

    def limits(self, value: Evaluate) -> Iterator[Limit]:
        for t in self.flowsheet().time:
            yield from equilibrium_limits(self, t, value)
            if not is_fluid(self.config.property_package) and self._has_reactions():
                outlet = Stream(self.control_volume.properties_out[t], value)
                yield from outlet.reaction_limits(self.name, self.reacting)


@declare_block("AdiabaticReactor")
class AdiabaticReactorData(GibbsReactorData):
    """An equilibrium reactor that exchanges no heat, as for an adiabatic flame temperature.

    It is a `GibbsReactor` without a `heat_duty`, and has that unit's other variables and results.

    Ports:
        inlet: the feed. With `inlet_list` or `num_inlets` there are several.
        outlet: the products, with all their phases.

    Specification:
        Fix the inlets, and `deltaP` if there is one. The outlet temperature is a result.

    Equations:
        Those of `GibbsReactor`, with control_volume.enthalpy_balances: H_out = Σ H_in.

    Example:
        >>> import pyomo.environ as pyo
        >>> from idaes.core import FlowsheetBlock
        >>> from flowfly.properties import ShomateParameterBlock
        >>> from flowfly.solver import solve
        >>> m = pyo.ConcreteModel()
        >>> m.fs = FlowsheetBlock(dynamic=False)
        >>> m.fs.gas = ShomateParameterBlock(species=["H2", "O2", "H2O", "OH", "H", "O"])
        >>> m.fs.flame = AdiabaticReactor(property_package=m.fs.gas)
        >>> m.fs.flame.inlet.flow_mol_comp.fix(0)
        >>> m.fs.flame.inlet.flow_mol_comp[0, "H2"].fix(2)
        >>> m.fs.flame.inlet.flow_mol_comp[0, "O2"].fix(1)
        >>> m.fs.flame.inlet.temperature.fix(298.15)
        >>> m.fs.flame.inlet.pressure.fix(101325)
        >>> _ = solve(m)
        >>> round(m.fs.flame.outlet.temperature[0].value, -1)
        3070.0
    """

    CONFIG = GibbsReactorData.CONFIG()
    del CONFIG["has_heat_transfer"]
    option(CONFIG, "has_heat_transfer", "Must be False.", False, In([False]))


def _positive(x: Expr) -> Expr:
    """x, in a form whose logarithm IDAES's diagnostics can see to be safe."""
    return abs(x) + TINY
