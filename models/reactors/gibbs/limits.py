"""The optimality conditions of a Gibbs energy minimum, as limits on a reactor's outlet.

The problem is convex, so closed balances and one set of element potentials that fits every species
prove the answer. A real fluid's state adds its own stability test. A check calculates enthalpies
and activities from the species' data, which is independent of the reactor's equations and much
quicker than evaluating them. A sweep reuses the reactor's expressions, which are compiled already.
"""

from collections.abc import Iterator
from functools import partial
from math import prod

from pyomo.environ import Expr_if, log

from flowfly.errors import SolveError
from flowfly.properties.constants import STANDARD_PRESSURE
from flowfly.solver.limits import Evaluate, Limit
from flowfly.types import Component, Expr, Relation, Unit

from .packages import enthalpy_flow, log_fugacity_coeff
from .potentials import NOT_FED, reduced_gibbs

_BALANCE = 1e-9  # per mole fed
_ENERGY = 1e-3  # J per mole fed: about 1e-8 of a heat of reaction
_POTENTIAL = 1e-5  # in RT
_SMALLEST = 1e-22  # mole fraction down to which a gas is checked


def equilibrium_limits(unit: Unit, t: float, value: Evaluate) -> Iterator[Limit]:
    """The conditions at one time point, without those whose constraints a user has deactivated."""

    def within(tolerance: float, residual: Expr, fault: str) -> Limit:
        return Limit(residual, tolerance, partial(_failure, unit, fault), SolveError)

    if not _is_active(unit.outlet_flows):
        return
    volume, species = unit.control_volume, unit.species
    inlets, outlet = [state[t] for state in unit.inlet_states], volume.properties_out[t]
    flows = {j: value(unit.outlet_flow(t, j)) for j in species}
    fed: dict[str, Expr] = dict.fromkeys(species, 0)
    for j, flow in (item for inlet in inlets for item in inlet.flow_mol_comp.items()):
        fed[j] = fed[j] + value(flow)
    total = _where(sum(fed.values()) > 0, sum(fed.values()), 1.0)
    atoms = {e: unit.atoms(e, fed.get) / total for e in unit.elements}
    is_fed = {e: _where(atoms[e] >= NOT_FED, 1, 0) for e in atoms}

    for e in atoms if _is_active(unit.element_balances) else ():
        lost = abs(unit.atoms(e, flows.get) / total - atoms[e])
        yield within(_BALANCE, is_fed[e] * lost, f"the balance of {e} is open")

    if _is_active(volume.enthalpy_balances):
        duty = value(volume.heat[t]) if unit.config.has_heat_transfer else 0.0
        leaving = sum(enthalpy_flow(state[t], value) for state in unit.outlet_states)
        gained = leaving - sum(enthalpy_flow(inlet, value) for inlet in inlets)
        yield within(_ENERGY, abs(gained - duty) / total, "the energy balance is open")

    # A species that is present must have just its equilibrium activity. For one that is absent,
    # that may be at most a trace's, or 1 if its whole phase is absent.
    gas = sum(flows[j] for j in species if species[j].is_gas)
    trace, gas = _where(gas > 0, _SMALLEST, 1.0), _where(gas > 0, gas, 1.0)
    log_pressure = log(value(outlet.pressure) / STANDARD_PRESSURE)
    for j, miss in _log_activities(unit, t, value) if _is_active(unit.phase_equilibrium) else ():
        if species[j].is_gas:
            fraction = flows[j] / gas
            is_present = fraction > _SMALLEST
            miss = miss - log_pressure - value(log_fugacity_coeff(outlet, j))
            miss = miss - log(_where(is_present, fraction, trace))
        else:
            is_present = flows[j] > 0
        miss = prod(is_fed[e] for e in species[j].elements) * _where(is_present, abs(miss), miss)
        yield within(_POTENTIAL, miss, f"{j} misses equilibrium")


def _log_activities(unit: Unit, t: float, value: Evaluate) -> list[tuple[str, Expr]]:
    """Each reacting species, with the ln α that the element potentials give it."""
    temperature = value(unit.control_volume.properties_out[t].temperature)
    if not isinstance(temperature, float | int):
        return [(j, unit.log_activity[t, j]) for j in unit.reacting]
    species, approach = unit.species, value(unit.temperature_approach[t])
    potentials = {e: value(unit.element_potential[t, e]) for e in unit.elements}
    sums = {
        j: sum(a * potentials[e] for e, a in species[j].elements.items()) for j in unit.reacting
    }
    return [(j, sums[j] - reduced_gibbs(species[j], temperature, approach)) for j in sums]


def _where(condition: Relation, then: Expr, otherwise: Expr) -> Expr:
    """Pyomo's `Expr_if`, but quicker on numbers."""
    if isinstance(condition, bool):
        return then if condition else otherwise
    return Expr_if(condition, then, otherwise)


def _is_active(constraint: Component) -> bool:
    return all(element.active for element in constraint.values())


def _failure(unit: Unit, fault: str, residual: float, _: float) -> str:
    return f"The answer for {unit.name} failed its check: {fault} by {residual:.2g}."
