"""Chemical and phase equilibrium of several feeds, at a given temperature or heat duty."""

import math
import sys
from os import PathLike
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator
from pyomo.environ import Constraint, Expr_if, Set, Var, units

from flowfly.errors import InputError, listing
from flowfly.flowsheets.cases.inputs import (
    DeadState,
    Flow,
    FlowsheetInputs,
    In,
    Number,
    Power,
    Pressure,
    Section,
    Temperature,
)
from flowfly.flowsheets.cases.modeling import Conditional, new_model
from flowfly.models import GibbsReactor
from flowfly.models.exergy import exergy_balance, port_states
from flowfly.properties import ShomateParameterBlock, Species, builtin_species, solid_fuel
from flowfly.properties.compounds.readers import as_table
from flowfly.properties.compounds.table import (
    Table,
    find_species,
    names_a_condensed_phase,
    species_made_of,
)
from flowfly.properties.constants import ENERGY, FLOW, MASS_FLOW
from flowfly.properties.shomate.state import RANGE_SLACK
from flowfly.solver import FireflyInitializer
from flowfly.solver.hooks import SoftLimit
from flowfly.solver.numerics.firefly import Swarm
from flowfly.types import Expr, Model, Tree, Unit

_ROUND_OFF = 1e-3  # J per mole fed
_MAX_FEEDS = 100
_COLDEST_GAS = 200.0  # K
_NEGATIVE_DESTRUCTION = (
    "The exergy destroyed is negative: the feeds' pressures or the "
    "heat_source_temperature cannot drive this process."
)


class Feed(Section):
    flow_mol: dict[str, Flow] = {}
    """Flow of each species. A feed is taken as written, not equilibrated."""
    flow_mass: dict[str, Annotated[float, Field(ge=0, le=1e12), In("kg/s")]] = {}
    """Mass flow of each species, beside or in place of `flow_mol`."""
    temperature: Annotated[float, Field(ge=10, le=6000), In("K")]
    """Temperature of this feed. It is at least 200 K if there is a gas in it."""
    pressure: Pressure | None = None
    """Pressure of this feed, by default the reactor's. It affects only the exergy."""

    @model_validator(mode="after")
    def _has_species(self) -> Self:
        if not self.model_fields_set & {"flow_mol", "flow_mass"}:
            raise ValueError("flow_mol or flow_mass is required.")
        if both := self.flow_mol.keys() & self.flow_mass.keys():
            raise ValueError(f"{listing(sorted(both))} is in both flow_mol and flow_mass.")
        if self.temperature < _COLDEST_GAS and not all(map(names_a_condensed_phase, self.flows)):
            raise ValueError(
                f"temperature is {self.temperature:g} K, but must be at least {_COLDEST_GAS:g} K "
                "for a gas. A liquefied one is named as O2(l) is."
            )
        return self

    @property
    def flows(self) -> dict[str, float]:
        """The flow of each species, in mol/s or kg/s as it is given."""
        return self.flow_mol | self.flow_mass


class SolidFuel(Section):
    mass_frac: dict[str, Number]
    """Ultimate analysis of a fuel that feeds name `fuel(s)`: C, H, O, N, S, Cl, ash, moisture."""
    hhv: Annotated[float, In("J/kg")] | None = None
    """Its higher heating value. Give this or `lhv`."""
    lhv: Annotated[float, In("J/kg")] | None = None
    """Its lower heating value."""
    basis: Literal["as_received", "dry", "dry_ash_free"] = "as_received"
    """Of its analysis and heating value: "as_received", "dry" or "dry_ash_free"."""


class Firefly(Section):
    population: int = Swarm.population
    """Number of fireflies."""
    iterations: int = Swarm.iterations
    """Number of iterations, in each of which every firefly moves toward a brighter one."""
    alpha: float = Swarm.alpha
    """Size of the random step, which shrinks as the swarm contracts."""
    beta: float = Swarm.beta
    """Attractiveness at zero distance."""
    gamma: float = Swarm.gamma
    """Light absorption coefficient: how fast the attractiveness falls with distance."""
    penalty: float = Swarm.penalty
    """Accepted as in release 0.1.0. The search no longer needs it."""
    random_state: int = Swarm.random_state
    """Seed; the same one repeats a search exactly."""

    @model_validator(mode="after")
    def _within_limits(self) -> Self:
        Swarm(**self.model_dump())
        return self


def _all_or_names(given: object) -> object:
    if isinstance(given, str) and given != "all":
        raise ValueError('must be "all" or a list of names')
    return None if isinstance(given, str) else given


class Inputs(FlowsheetInputs):
    feeds: list[Feed] = Field(min_length=1, max_length=_MAX_FEEDS)
    """The feeds."""
    pressure: Pressure
    """Pressure of the reactor."""
    temperature: Temperature | None = None
    """Outlet temperature. Give this or `heat_duty`."""
    heat_duty: Power | None = None
    """Heat added; 0 is adiabatic."""
    species: Annotated[list[str] | None, BeforeValidator(_all_or_names)] = None
    """Candidate products besides what is fed. By default "all" that the feeds' elements form."""
    inerts: list[str] = Field(default=[])
    """Fed species that pass unchanged, but share the heat and dilute the gas."""
    database: Any = None
    """A species table of your own, in place of the built-in one: a file, or `Species` objects."""
    sheet: str | None = None
    """The worksheet of `database`, by default the first."""
    overlay: bool = False
    """Whether `database` adds to the built-in table, instead of replacing it."""
    fuel: SolidFuel | None = None
    heat_source_temperature: Temperature | None = None
    """Temperature at which the heat is exchanged, for exergy; by default the outlet's."""
    chemical_exergy: Literal["elements", "table"] = "elements"
    """Source of chemical exergies: the "elements", or the "table" where it gives one."""
    dead_state: DeadState = DeadState()
    initializer: Literal["default", "firefly"] = "default"
    """Source of the initial values: "default" or "firefly". The answer is the same."""
    firefly: Firefly = Firefly()
    """Settings of the firefly search."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        self.exactly(1, "temperature", "heat_duty")
        if not any(flow for feed in self.feeds for flow in feed.flows.values()):
            raise ValueError("Nothing is fed: give a positive flow in some feed's flow_mol.")
        if self.sheet is not None and not isinstance(self.database, str | PathLike):
            raise ValueError("sheet is given, but database names no workbook.")
        return self

    def solve_options(self) -> Tree:
        firefly = FireflyInitializer(**self.firefly.model_dump())
        return {"initializer": firefly} if self.initializer == "firefly" else {}


def build(inputs: Inputs) -> Model:
    table = as_table(inputs.database, inputs.sheet)
    table = builtin_species() | table if inputs.overlay else table
    if inputs.fuel:
        table = table | {"fuel(s)": solid_fuel(**inputs.fuel.plain())}
    feeds = [_look_up(feed, table, f"feeds.{k}") for k, feed in enumerate(inputs.feeds)]
    fed = list(dict.fromkeys(species for feed in feeds for species in feed.values()))
    inerts = [find_species(name, table) for name in inputs.inerts]
    for inert in set(inerts) - set(fed):
        raise InputError(f"inerts holds {inert.name}, which is not fed.")
    if inputs.species is None:
        elements = (e for species in fed if species not in inerts for e in species.elements)
        candidates = species_made_of(elements, table)
    else:
        candidates = [find_species(name, table) for name in inputs.species]

    m = new_model("equilibrium")
    m.fs.properties = ShomateParameterBlock(
        species=[*candidates, *fed],
        dead_state=inputs.dead_state.plain(),
        chemical_exergy=inputs.chemical_exergy,
    )
    m.fs.reactor = GibbsReactor(
        property_package=m.fs.properties,
        num_inlets=len(feeds),
        inert_species=[species.name for species in inerts],
        has_pressure_change=True,
    )
    m.fs.fed = Set(initialize=[species.name for species in fed])
    _specify(m, inputs, feeds)
    _add_mixed_temperature(m.fs, inputs.feeds[0].temperature)
    return m


def _look_up(feed: Feed, table: Table, key: str) -> dict[str, Species]:
    """The species of a feed, by the names that it gives them."""
    found = {name: find_species(name, table) for name in feed.flows}
    for name, s in found.items():
        if list(found.values()).count(s) > 1:
            raise InputError(f"{key}.flow_mol holds {s.name} twice, under two names.")
        if feed.flows[name] and not s.is_gas and not s.covers(feed.temperature):
            raise InputError(
                f"{key}.temperature is {feed.temperature:g} K, "
                f"but {s.name} exists only from {s.low:g} to {s.high:g} K."
            )
    return found


def _specify(m: Model, inputs: Inputs, feeds: list[dict[str, Species]]) -> None:
    reactor = m.fs.reactor
    for k, inlet in enumerate(state[0] for state in reactor.inlet_states):
        inlet.flow_mol_comp.fix(0)
        for name, species in feeds[k].items():
            if name in inputs.feeds[k].flow_mol:
                m.inputs[f"feeds.{k}.flow_mol.{name}"] = inlet.flow_mol_comp[species.name]
        _feed_by_mass(m, k, {j: feeds[k][j] for j in inputs.feeds[k].flow_mass})
        m.inputs[f"feeds.{k}.temperature"] = inlet.temperature
        if inputs.feeds[k].pressure is None:
            same = inlet.pressure == reactor.outlet.pressure[0]
            m.fs.add_component(f"feed_{k}_pressure", Constraint(expr=same))
        else:
            m.inputs[f"feeds.{k}.pressure"] = inlet.pressure
    m.inputs["pressure"] = reactor.outlet.pressure[0]
    if inputs.temperature is None:
        m.inputs["heat_duty"] = reactor.heat_duty[0]
    else:
        m.inputs["temperature"] = reactor.outlet.temperature[0]


def _feed_by_mass(m: Model, k: int, species: dict[str, Species]) -> None:
    if not species:
        return
    inlet, masses = m.fs.reactor.inlet_states[k][0], Var(list(species), units=MASS_FLOW)
    m.fs.add_component(f"feed_{k}_flow_mass", masses)
    equations = {}
    for name, s in species.items():
        if math.isnan(m.fs.properties.mw_comp[s.name].value):
            raise InputError(f"feeds.{k}.flow_mass holds {name}, whose molar mass is not known.")
        inlet.flow_mol_comp[s.name].unfix()
        m.inputs[f"feeds.{k}.flow_mass.{name}"] = masses[name]
        equations[name] = inlet.flow_mol_comp[s.name] == masses[name] / inlet.mw_comp[s.name]
    m.fs.add_component(f"feed_{k}_by_mass", Constraint(list(species), rule=equations))


def _add_mixed_temperature(fs: Model, initial: float) -> None:
    """The temperature of the feeds after adiabatic mixing, without reaction."""
    species, reactor, lowest = fs.properties.species, fs.reactor, fs.properties.lowest_temperature
    fs.temperature_mixed = mixed = Var(initialize=initial, bounds=(lowest, 6000), units=units.K)

    def enthalpy(s: Species, kelvin: Expr) -> Expr:
        if not s.is_gas or lowest >= 100:
            return s.enth_mol(kelvin)
        # Beside a liquefied gas, a polynomial may be cooled until its cp is negative.
        cold = s.enth_mol(_COLDEST_GAS) + s.cp_mol(_COLDEST_GAS) * (kelvin - _COLDEST_GAS)
        return Expr_if(kelvin >= _COLDEST_GAS, s.enth_mol(kelvin), cold)

    unreacted = (
        reactor.flow_fed[0, j] * enthalpy(species[j], mixed / units.K) * ENERGY for j in fs.fed
    )
    fed = (state[0].flow_enth for state in reactor.inlet_states)
    fs.mixing = Constraint(expr=sum(unreacted) == sum(fed), doc="the feeds mix adiabatically")


def results(m: Model, inputs: Inputs) -> Tree:
    reactor, gases = m.fs.reactor, m.fs.properties.names_in("Vap")
    outlet = reactor.control_volume.properties_out[0]
    generation = {j: flow - reactor.flow_fed[0, j] for j, flow in outlet.flow_mol_comp.items()}

    def if_feeds_exist(result: Expr, temperature: Expr) -> Conditional:
        missing = (
            Expr_if(s.covers(temperature / units.K, RANGE_SLACK), 0 * FLOW, reactor.flow_fed[0, j])
            for j in m.fs.fed
            if not (s := m.fs.properties.species[j]).is_gas
        )
        return Conditional(result, sum(missing, 0 * FLOW) <= 0 * FLOW)

    return {
        "temperature": outlet.temperature,
        "pressure": outlet.pressure,
        "heat_duty": reactor.heat_duty[0],
        "flow_mol": dict(outlet.flow_mol_comp.items()),
        "mole_frac": {j: outlet.mole_frac_phase_comp["Vap", j] for j in gases},
        "flow_mol_gas": outlet.flow_mol_phase["Vap"] if gases else 0 * FLOW,
        "heat_of_reaction": if_feeds_exist(
            sum(generation[j] * outlet.enth_mol_comp[j] for j in generation), outlet.temperature
        ),
        "temperature_mixed": if_feeds_exist(m.fs.temperature_mixed, m.fs.temperature_mixed),
        "exergy": _exergy(reactor, inputs.heat_source_temperature),
    }


def _exergy(reactor: Unit, source_temperature: float | None) -> Conditional:
    """The exergy balance, which exists only if every species present has a chemical exergy."""
    balance = exergy_balance(reactor, source_temperature)
    sides = dict(zip(("in", "out"), port_states(reactor, 0), strict=True))
    exergy_flows = {
        f"{kind}_{side}": sum(state.component(f"flow_exergy_{kind}") for state in states)
        for side, states in sides.items()
        for kind in ("physical", "chemical")
    }

    def missing_exergy_message() -> str:
        params = reactor.config.property_package
        flows = (state.flow_mol_comp for states in sides.values() for state in states)
        present = (j for flow in flows for j in flow if flow[j].value)
        names = listing(j for j in present if math.isnan(params.chemical_exergy(j)))
        return f"The exergy is left out: {names} holds an element with no standard exergy."

    is_known = balance["destroyed"] <= sys.float_info.max * units.W  # false of NaN
    destroyed = balance["destroyed"] + _ROUND_OFF * ENERGY * reactor.feed_total[0]
    soft_limits = [
        SoftLimit(Expr_if(is_known, 0, -1), missing_exergy_message),
        SoftLimit(Expr_if(is_known, destroyed, 0), lambda: _NEGATIVE_DESTRUCTION),
    ]
    shown = {key: e for key, e in balance.items() if key != "work"} | exergy_flows
    return Conditional(shown, is_known, soft_limits)
