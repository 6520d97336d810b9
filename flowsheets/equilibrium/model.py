"""The reactor and its feeds."""

import math

from idaes.models.unit_models import Feed as FeedUnit
from pyomo.environ import Constraint, Expr_if, Expression, Set, Var, units

from flowfly.errors import InputError
from flowfly.flowsheets.cases.modeling import new_model
from flowfly.models import GibbsReactor
from flowfly.properties import (
    FluidParameterBlock,
    ShomateParameterBlock,
    Species,
    builtin_species,
    solid_fuel,
)
from flowfly.properties.compounds.readers import as_table
from flowfly.properties.compounds.table import Table, find_species, species_made_of
from flowfly.properties.constants import ENERGY, MASS_FLOW
from flowfly.types import Expr, Model, Package, State, Tree

from .inputs import COLDEST_GAS, IDEAL_GAS, Feed, Inputs

Names = dict[str, Species]  # the species of a feed, by the names that it gives them


def build(inputs: Inputs) -> Model:
    table = as_table(inputs.database, inputs.sheet)
    table = as_table(builtin_species() | table) if inputs.overlay else table
    if inputs.fuel:
        table = table | {"fuel(s)": solid_fuel(**inputs.fuel.plain())}
    feeds = [_look_up(feed, table, f"feeds.{k}", inputs) for k, feed in enumerate(inputs.feeds)]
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
    options = {"inert_species": [species.name for species in inerts], "has_pressure_change": True}
    m.fs.fed = Set(initialize=[species.name for species in fed])
    if inputs.property_method == IDEAL_GAS:
        m.fs.properties = _shomate_package(inputs, [*candidates, *fed], table)
        m.fs.reactor = GibbsReactor(
            property_package=m.fs.properties, num_inlets=len(feeds), **options
        )
    else:
        mixed = [s for s in candidates if not (inputs.liquid_phases and s.phase == "Liq")]
        _add_fluid_reactor(m.fs, inputs, list(dict.fromkeys([*mixed, *fed])), feeds, options)
    for k, feed in enumerate(feeds):
        _specify_feed(m, k, inputs, feed)
    outlet = m.fs.reactor.control_volume.properties_out[0]
    m.inputs["pressure"] = outlet.pressure
    if inputs.temperature is None:
        m.inputs["heat_duty"] = m.fs.reactor.heat_duty[0]
    else:
        m.inputs["temperature"] = outlet.temperature
    if inputs.property_method == IDEAL_GAS:
        _add_ideal_mixing(m.fs, inputs.feeds[0].temperature)
    else:
        _add_fluid_mixing(m.fs)
    return m


def _shomate_package(inputs: Inputs, species: list[Species], table: Table | None = None) -> Package:
    exergy = {"dead_state": inputs.dead_state.plain(), "chemical_exergy": inputs.chemical_exergy}
    return ShomateParameterBlock(species=species, database=table, **exergy)


def _add_fluid_reactor(
    fs: Model, inputs: Inputs, species: list[Species], feeds: list[Names], options: Tree
) -> None:
    """Each feed has an inlet for its fluid, and one for its pure solids if it has any."""
    if not (gases := [s for s in species if s.is_gas]):
        raise InputError("No species is a gas, so there is no fluid: leave out property_method.")
    fs.properties = FluidParameterBlock(
        components=gases,
        state_variable="enth_mol",
        dead_state=inputs.dead_state.plain(),
        **inputs.package_options(),
    )
    if solids := [s for s in species if not s.is_gas]:
        fs.solids = _shomate_package(inputs, solids)
        places = [k for k, feed in enumerate(feeds) if not all(s.is_gas for s in feed.values())]
        inlets = [f"solid_inlet_{k + 1}" for k in places]
        options = options | {"solids_package": fs.solids, "solid_inlet_list": inlets}
    fs.reactor = GibbsReactor(property_package=fs.properties, num_inlets=len(feeds), **options)


def _look_up(feed: Feed, table: Table, key: str, inputs: Inputs) -> Names:
    found = {name: find_species(name, table) for name in feed.flows}
    if inputs.liquid_phases:
        found = {name: _as_fluid(species, table) for name, species in found.items()}
    for name, s in found.items():
        if list(found.values()).count(s) > 1:
            raise InputError(f"{key}.flow_mol holds {s.name} twice, under two names.")
        if feed.flows[name] and not s.is_gas and not s.covers(feed.temperature):
            raise InputError(
                f"{key}.temperature is {feed.temperature:g} K, "
                f"but {s.name} exists only from {s.low:g} to {s.high:g} K."
            )
    return found


def _as_fluid(species: Species, table: Table) -> Species:
    """A liquid as its gas, which the flash of its feed then condenses."""
    return table.get(species.name.removesuffix("(l)"), species)


def _specify_feed(m: Model, k: int, inputs: Inputs, species: Names) -> None:
    reactor, feed, key = m.fs.reactor, inputs.feeds[k], f"feeds.{k}"
    inlet, solids = reactor.inlet_states[k][0], reactor.component(f"solid_inlet_{k + 1}_state")
    states = [inlet] if solids is None else [inlet, solids[0]]
    for state in states:
        state.flow_mol_comp.fix(0)
        state.pressure.value = feed.pressure or inputs.pressure
    holders = {name: states[0 if s.is_gas else -1] for name, s in species.items()}
    for name in feed.flow_mol:
        m.inputs[f"{key}.flow_mol.{name}"] = holders[name].flow_mol_comp[species[name].name]
    _feed_by_mass(m, k, {name: (holders[name], species[name].name) for name in feed.flow_mass})
    m.inputs[f"{key}.temperature"] = inlet.temperature
    if feed.pressure is None:
        same = inlet.pressure == reactor.outlet.pressure[0]
        m.fs.add_component(f"feed_{k}_pressure", Constraint(expr=same))
    else:
        m.inputs[f"{key}.pressure"] = inlet.pressure
    if solids is not None:
        same = {
            v: solids[0].component(v) == inlet.component(v) for v in ("temperature", "pressure")
        }
        m.fs.add_component(f"feed_{k}_solids", Constraint(list(same), rule=same))


def _feed_by_mass(m: Model, k: int, places: dict[str, tuple[State, str]]) -> None:
    """`places` has the state and the component of each name in the feed's flow_mass."""
    if not places:
        return
    masses, equations = Var(list(places), units=MASS_FLOW), {}
    m.fs.add_component(f"feed_{k}_flow_mass", masses)
    for name, (state, j) in places.items():
        if math.isnan(state.params.mw_comp[j].value):
            raise InputError(f"feeds.{k}.flow_mass holds {name}, whose molar mass is not known.")
        state.flow_mol_comp[j].unfix()
        m.inputs[f"feeds.{k}.flow_mass.{name}"] = masses[name]
        equations[name] = state.flow_mol_comp[j] == masses[name] / state.params.mw_comp[j]
    m.fs.add_component(f"feed_{k}_by_mass", Constraint(list(places), rule=equations))


def _add_fluid_mixing(fs: Model) -> None:
    """The feeds after adiabatic mixing at the lowest of their pressures, without reaction."""
    fs.mixed = FeedUnit(property_package=fs.properties)
    reactor, mixed = fs.reactor, fs.mixed.properties[0]
    fs.temperature_mixed = Expression(expr=mixed.temperature)
    flows = {j: flow == reactor.flow_fed[0, j] for j, flow in mixed.flow_mol_comp.items()}
    fs.mixed_flows = Constraint(mixed.component_list, rule=flows)
    fs.mixed_pressure = Constraint(
        expr=mixed.pressure == reactor.outlet.pressure[0] - reactor.deltaP[0]
    )
    solids = sum(
        reactor.flow_fed[0, j] * s.enth_mol(mixed.temperature / units.K) * ENERGY
        for j in fs.fed
        if not (s := reactor.species[j]).is_gas
    )
    fed = sum(state[0].flow_enth for state in reactor.inlet_states)
    fs.mixing = Constraint(expr=mixed.flow_enth + solids == fed, doc="the feeds mix adiabatically")


def _add_ideal_mixing(fs: Model, initial: float) -> None:
    """The temperature of the feeds after adiabatic mixing, without reaction."""
    species, reactor, lowest = fs.properties.species, fs.reactor, fs.properties.lowest_temperature
    fs.temperature_mixed = mixed = Var(initialize=initial, bounds=(lowest, 6000), units=units.K)

    def enthalpy(s: Species, kelvin: Expr) -> Expr:
        if not s.is_gas or lowest >= 100:
            return s.enth_mol(kelvin)
        # Beside a liquefied gas, a polynomial may be cooled until its cp is negative.
        cold = s.enth_mol(COLDEST_GAS) + s.cp_mol(COLDEST_GAS) * (kelvin - COLDEST_GAS)
        return Expr_if(kelvin >= COLDEST_GAS, s.enth_mol(kelvin), cold)

    unreacted = (
        reactor.flow_fed[0, j] * enthalpy(species[j], mixed / units.K) * ENERGY for j in fs.fed
    )
    fed = (state[0].flow_enth for state in reactor.inlet_states)
    fs.mixing = Constraint(expr=sum(unreacted) == sum(fed), doc="the feeds mix adiabatically")
