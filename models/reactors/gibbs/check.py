"""The conditions of a Gibbs minimum, tested on a reactor's outlet apart from its equations."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from pyomo.environ import Expr_if

from flowfly.errors import SolveError
from flowfly.models.reactors.gibbs.problem import GibbsProblem
from flowfly.properties.blocks import FLOW

_BALANCE = 1e-9  # per mole fed
_ENERGY = 1e-3  # J per mole fed: about 1e-8 of a heat of reaction
_POTENTIAL = 1e-5  # in RT
_SMALLEST = 1e-22  # mole fraction down to which a gas is checked


def check_equilibrium(unit: Any, t: float) -> None:
    """Raise a SolveError unless the outlet is the equilibrium of the feeds.

    The problem is convex, so closed balances and one set of potentials that fits every species
    prove the answer. Laws that the user has deactivated are left out.
    """
    problem = GibbsProblem(unit, t)
    outlet, volume = problem.outlet, unit.control_volume
    temperature = float(outlet.temperature.value)
    names = problem.names
    amounts = np.array([outlet.flow_mol_comp[j].value for j in names]) / problem.total

    def require(law: Any, misses: Any, limit: float, names: Any, what: str) -> None:
        if np.max(misses, initial=0.0) > limit and all(row.active for row in law.values()):
            worst = int(np.argmax(misses))
            fault = f"{what.format(list(names)[worst])} by {misses[worst]:.2g}"
            raise SolveError(f"The answer for {unit.name} failed its check: {fault}.")

    if not all(row.active for row in unit.outlet_flows.values()):
        return
    lost = np.abs(problem.atoms @ amounts - problem.totals)
    require(unit.element_balances, lost, _BALANCE, problem.elements, "the balance of {} is open")

    duty = volume.heat[t].value if unit.config.has_heat_transfer else 0.0
    gained = problem.enthalpy(temperature, amounts) - problem.enthalpy_in - duty / problem.total
    require(volume.enthalpy_balances, [abs(gained)], _ENERGY, ["energy"], "the {} balance is open")

    potentials = np.array([unit.element_potential[t, e].value for e in problem.elements])
    log_activities = potentials @ problem.atoms - problem.gibbs(temperature)
    gas = amounts[problem.is_gas].sum() + problem.inert_gas
    activities = np.where(problem.is_gas, amounts / (gas or 1.0), amounts > 0)
    # What is present must have just its activity. What is absent may have no more than a trace's,
    # or than 1 if its whole phase is absent.
    present = activities > _SMALLEST
    ceiling = np.where(problem.is_gas & (gas > 0), _SMALLEST, 1.0)
    misses = log_activities - np.log(np.where(present, activities, ceiling))
    misses = np.where(present, np.abs(misses), misses)
    require(unit.phase_equilibrium, misses, _POTENTIAL, names, "{} misses equilibrium")


def equilibrium_margins(unit: Any, t: float) -> Iterator[Any]:
    """The same conditions as expressions, a little stricter, and none of them negative."""
    volume, species = unit.control_volume, unit.config.property_package.species
    flows, total = volume.properties_out[t].flow_mol_comp, unit.feed_total[t]
    for e in unit.elements:
        leaving = unit.atoms(e, flows.__getitem__) / total
        yield _BALANCE / 2 - abs(leaving - unit.atoms_fed[t, e])
    energy = volume.enthalpy_balances[t]
    yield _ENERGY / 2 * total - abs(energy.body - energy.upper)

    gas = sum(flows[j] for j, s in species.items() if s.is_gas)
    for j in unit.gases:
        due = unit.mole_frac[t, j] * gas
        yield _POTENTIAL / 2 * due + _SMALLEST / 2 * gas - abs(flows[j] - due)
    if unit.gases:  # without gas, none of it may have more than the whole pressure
        yield 1 + _POTENTIAL / 2 - sum(unit.mole_frac[t, :])
    for j in unit.condensed:
        log_activity = unit.is_possible[t, j] * unit.log_activity[t, j]
        yield _POTENTIAL / 2 - Expr_if(flows[j] > 0 * FLOW, abs(log_activity), log_activity)
