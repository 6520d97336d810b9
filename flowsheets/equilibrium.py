"""Chemical and phase equilibrium of several feeds, at a given temperature or heat duty."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator
from pyomo.environ import Constraint, Var, units, value

from flowfly.flowsheets.inputs import Flow, FlowsheetInputs, Power, Pressure, Section, Temperature
from flowfly.flowsheets.parts import Conditional, new_model
from flowfly.models import GibbsReactor
from flowfly.properties import ShomateParameterBlock
from flowfly.properties.shomate_state import ENERGY, FLOW, RANGE_SLACK
from flowfly.properties.table import find_species, species_made_of
from flowfly.solver import FireflyInitializer
from flowfly.solver.firefly import Swarm

_MOST_FEEDS = 100


class Feed(Section):
    flow_mol: dict[str, Flow]
    """Flow of each species. A feed is taken as written, not equilibrated."""
    temperature: Temperature
    """Its own temperature."""
    pressure: Pressure | None = None
    """Its own pressure, by default the reactor's. It does not change the equilibrium."""


class Firefly(Section):
    population: int = Swarm.population
    """Number of fireflies."""
    iterations: int = Swarm.iterations
    """Number of times that each moves toward all brighter ones."""
    alpha: float = Swarm.alpha
    """Random step, as a share of each range; it shrinks a hundredfold during the search."""
    beta: float = Swarm.beta
    """Attraction at no distance."""
    gamma: float = Swarm.gamma
    """How fast attraction fades with distance."""
    penalty: float = Swarm.penalty
    """Weight of the element and energy balances in the cost."""
    random_state: int = Swarm.random_state
    """Seed; the same one repeats a search exactly."""

    @model_validator(mode="after")
    def _within_limits(self) -> Self:
        Swarm(**self.model_dump())
        return self


def _all_or_names(given: Any) -> Any:
    if isinstance(given, str) and given != "all":
        raise ValueError('must be "all" or a list of names')
    return None if isinstance(given, str) else given


class Inputs(FlowsheetInputs):
    feeds: list[Feed] = Field(min_length=1, max_length=_MOST_FEEDS)
    """The feeds."""
    pressure: Pressure
    """Pressure of the reactor."""
    temperature: Temperature | None = None
    """Outlet temperature. Give this or `heat_duty`."""
    heat_duty: Power | None = None
    """Heat added; 0 is adiabatic."""
    species: Annotated[list[str] | None, BeforeValidator(_all_or_names)] = None
    """Candidates besides what is fed. By default "all": every species of the feeds' elements."""
    inerts: list[str] = Field(default=[])
    """Fed species that pass unchanged, but share the heat and dilute the gas."""
    initializer: Literal["default", "firefly"] = "default"
    """Where the start comes from: "default" or "firefly". The answer is the same."""
    firefly: Firefly = Firefly()
    """Settings of the firefly search."""

    @property
    def fed(self) -> list[str]:
        return list(dict.fromkeys(name for feed in self.feeds for name in feed.flow_mol))

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.temperature is None) == (self.heat_duty is None):
            raise ValueError("Give exactly one of temperature and heat_duty.")
        if not any(flow for feed in self.feeds for flow in feed.flow_mol.values()):
            raise ValueError("Nothing is fed: give a positive flow in some feed's flow_mol.")
        for name in set(self.inerts) - set(self.fed):
            raise ValueError(f"The inert {name!r} is not fed.")
        for k, feed in enumerate(self.feeds):
            for s in map(find_species, feed.flow_mol):
                if feed.flow_mol[s.name] and not s.is_gas and not s.covers(feed.temperature):
                    raise ValueError(
                        f"feeds.{k}.temperature is {feed.temperature:g} K, "
                        f"but {s.name} exists only from {s.low:g} to {s.high:g} K."
                    )
        return self

    def solve_options(self) -> dict[str, Any]:
        firefly = FireflyInitializer(**self.firefly.model_dump())
        return {"initializer": firefly} if self.initializer == "firefly" else {}


def build(inputs: Inputs) -> Any:
    m = new_model("equilibrium")
    m.fs.properties = ShomateParameterBlock(species=_candidates(inputs))
    m.fs.reactor = reactor = GibbsReactor(
        property_package=m.fs.properties,
        num_inlets=len(inputs.feeds),
        inert_species=inputs.inerts,
        has_pressure_change=True,
    )
    for k, (feed, state) in enumerate(zip(inputs.feeds, reactor.inlet_states, strict=True)):
        state[0].flow_mol_comp.fix(0)
        m.inputs |= {f"feeds.{k}.flow_mol.{j}": state[0].flow_mol_comp[j] for j in feed.flow_mol}
        m.inputs[f"feeds.{k}.temperature"] = state[0].temperature
        if feed.pressure is None:
            same = state[0].pressure == reactor.outlet.pressure[0]
            m.fs.add_component(f"feed_{k}_pressure", Constraint(expr=same))
        else:
            m.inputs[f"feeds.{k}.pressure"] = state[0].pressure
    m.inputs["pressure"] = reactor.outlet.pressure[0]
    if inputs.temperature is None:
        m.inputs["heat_duty"] = reactor.heat_duty[0]
    else:
        m.inputs["temperature"] = reactor.outlet.temperature[0]

    start = inputs.feeds[0].temperature
    m.fs.temperature_mixed = mixed = Var(initialize=start, bounds=(100, 6000), units=units.K)
    unreacted = (
        reactor.feed[0, j] * find_species(j).enth_mol(mixed / units.K) * ENERGY for j in inputs.fed
    )
    fed = (h for state in reactor.inlet_states for h in state[0].flow_enth_phase.values())
    m.fs.mixing = Constraint(expr=sum(unreacted) == sum(fed), doc="the feeds mix adiabatically")
    return m


def results(m: Any, inputs: Inputs) -> dict[str, Any]:
    reactor, gases = m.fs.reactor, m.fs.properties.names_in("Vap")
    outlet = reactor.control_volume.properties_out[0]
    made = {j: flow - reactor.feed[0, j] for j, flow in outlet.flow_mol_comp.items()}

    def if_feeds_exist(result: Any, temperature: Any) -> Conditional:
        def exists() -> bool:
            fed = [find_species(j) for j in inputs.fed if value(reactor.feed[0, j])]
            return all(s.is_gas or s.covers(temperature.value, RANGE_SLACK) for s in fed)

        return Conditional(result, exists)

    return {
        "temperature": outlet.temperature,
        "pressure": outlet.pressure,
        "heat_duty": reactor.heat_duty[0],
        "flow_mol": dict(outlet.flow_mol_comp.items()),
        "mole_frac": {j: outlet.mole_frac_phase_comp["Vap", j] for j in gases},
        "flow_mol_gas": outlet.flow_mol_phase["Vap"] if gases else 0 * FLOW,
        "heat_of_reaction": if_feeds_exist(
            sum(made[j] * outlet.enth_mol_comp[j] for j in made), outlet.temperature
        ),
        "temperature_mixed": if_feeds_exist(m.fs.temperature_mixed, m.fs.temperature_mixed),
    }


def _candidates(inputs: Inputs) -> list[str]:
    if inputs.species is not None:
        return [*inputs.species, *inputs.fed]
    reacting = (find_species(j) for j in inputs.fed if j not in inputs.inerts)
    return [
        *inputs.fed,
        *(s.name for s in species_made_of(e for r in reacting for e in r.elements)),
    ]
