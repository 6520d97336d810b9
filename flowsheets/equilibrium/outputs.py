"""The results of the flowsheet `equilibrium`."""

import math
import sys

from pyomo.environ import Expr_if, units

from flowfly.errors import listing
from flowfly.flowsheets.cases.modeling import Conditional
from flowfly.flowsheets.common import fluids
from flowfly.models.exergy import exergy_balance, port_states
from flowfly.properties.constants import ENERGY, FLOW, TINY
from flowfly.properties.phases.mixture import VAPOR
from flowfly.properties.shomate.state import RANGE_SLACK
from flowfly.solver.hooks import SoftLimit
from flowfly.types import Expr, Model, State, Tree, Unit

from .inputs import IDEAL_GAS, Inputs

_ROUND_OFF = 1e-3  # J per mole fed
_NEGATIVE_DESTRUCTION = (
    "The exergy destroyed is negative: the feeds' pressures or the "
    "heat_source_temperature cannot drive this process."
)


def results(m: Model, inputs: Inputs) -> Tree:
    reactor = m.fs.reactor
    outlet, species = reactor.control_volume.properties_out[0], reactor.species
    flows = {j: reactor.outlet_flow(0, j) for j in species}
    is_ideal = inputs.property_method == IDEAL_GAS

    def standard_enthalpy(j: str) -> Expr:
        if is_ideal:
            return outlet.enth_mol_comp[j]
        return species[j].enth_mol(outlet.temperature / units.K) * ENERGY

    def if_feeds_exist(result: Expr, temperature: Expr) -> Conditional:
        missing = (
            Expr_if(s.covers(temperature / units.K, RANGE_SLACK), 0 * FLOW, reactor.flow_fed[0, j])
            for j in m.fs.fed
            if not (s := species[j]).is_gas
        )
        return Conditional(result, sum(missing, 0 * FLOW) <= 0 * FLOW)

    return {
        "temperature": outlet.temperature,
        "pressure": outlet.pressure,
        "heat_duty": reactor.heat_duty[0],
        "flow_mol": flows,
        **(_ideal_gas(outlet) if is_ideal else _real_fluid(reactor, outlet)),
        "heat_of_reaction": if_feeds_exist(
            sum((flows[j] - reactor.flow_fed[0, j]) * standard_enthalpy(j) for j in flows),
            outlet.temperature,
        ),
        "temperature_mixed": if_feeds_exist(m.fs.temperature_mixed, m.fs.temperature_mixed),
        "exergy": _exergy(reactor, inputs.heat_source_temperature),
    }


def _ideal_gas(outlet: State) -> Tree:
    gases = outlet.params.names_in("Vap")
    return {
        "mole_frac": {j: outlet.mole_frac_phase_comp["Vap", j] for j in gases},
        "flow_mol_gas": outlet.flow_mol_phase["Vap"] if gases else 0 * FLOW,
    }


def _real_fluid(reactor: Unit, outlet: State) -> Tree:
    gas = fluids.phase_stream(outlet, VAPOR)
    is_there = gas["flow_mol"] >= TINY * FLOW
    present = [reactor.flow_fed[0, j] + flow for j, flow in outlet.flow_mol_comp.items()]
    return {
        "mole_frac": {j: Expr_if(is_there, y, 0) for j, y in gas["mole_frac"].items()},
        "flow_mol_gas": gas["flow_mol"],
        "vapor_frac": outlet.vapor_frac,
        "compress_fact": gas.get("compress_fact", 1.0),
        **fluids.liquid_streams(outlet),
        **fluids.method_results(outlet.mixture, present, fluids.liquids_of(outlet)),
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
        states = (state for states in sides.values() for state in states)
        present = ((s.params, j) for s in states for j, n in s.flow_mol_comp.items() if n.value)
        names = listing(j for params, j in present if math.isnan(params.chemical_exergy(j)))
        return f"The exergy is left out: {names} holds an element with no standard exergy."

    is_known = balance["destroyed"] <= sys.float_info.max * units.W  # false of NaN
    destroyed = balance["destroyed"] + _ROUND_OFF * ENERGY * reactor.feed_total[0]
    soft_limits = [
        SoftLimit(Expr_if(is_known, 0, -1), missing_exergy_message),
        SoftLimit(Expr_if(is_known, destroyed, 0), lambda: _NEGATIVE_DESTRUCTION),
    ]
    shown = {key: e for key, e in balance.items() if key != "work"} | exergy_flows
    return Conditional(shown, is_known, soft_limits)
