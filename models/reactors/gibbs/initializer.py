"""Initial values for the Gibbs reactor."""

import numpy as np
from pyomo.environ import value
from scipy.special import xlogy

from flowfly.properties.constants import GAS_CONSTANT, HIGHEST_TEMPERATURE
from flowfly.solver.initialize.guesses import guess
from flowfly.solver.initializers import UnitInitializer
from flowfly.solver.numerics.firefly import Swarm
from flowfly.types import Array, Unit

from .minimum import max_amounts
from .potentials import LOWEST_TEMPERATURE, NO_GAS
from .problem import GibbsProblem

_TYPICAL_TEMPERATURE = 1000.0  # K, if neither the temperature nor the duty is given
_UNUSED_POTENTIAL = -20.0
_SCATTER = 0.25  # of the swarm round the default initial values, as a fraction of each range


class GibbsInitializer(UnitInitializer):
    """Initializes a Gibbs reactor at the equilibrium of its feeds."""

    @staticmethod
    def estimate(unit: Unit) -> None:
        for t in unit.flowsheet().time:
            _estimate(unit, t)

    @staticmethod
    def search(unit: Unit, swarm: Swarm) -> None:
        for t in unit.flowsheet().time:
            _estimate(unit, t, swarm)


def _estimate(unit: Unit, t: float, swarm: Swarm | None = None) -> None:
    volume = unit.control_volume
    outlet, has_heat = volume.properties_out[t], unit.config.has_heat_transfer
    lowest = min(state[t].pressure.value for state in unit.inlet_states)
    change = volume.deltaP[t].value if unit.config.has_pressure_change else 0.0
    guess(outlet.pressure, lowest + change if lowest + change > 0 else lowest)
    problem = GibbsProblem(unit, t)

    if outlet.temperature.fixed or (has_heat and not volume.heat[t].fixed):
        guess(outlet.temperature, np.clip(_TYPICAL_TEMPERATURE, *outlet.temperature.bounds))
        initial = _firefly_search(problem, None, swarm) if swarm else None
        minimum = problem.at_temperature(float(outlet.temperature.value), initial)
    else:
        duty = volume.heat[t].value if has_heat else 0.0
        initial = _firefly_search(problem, duty, swarm) if swarm else None
        temperature, minimum = problem.at_duty(duty, initial)
        guess(outlet.temperature, temperature)

    guess(unit.log_gas[t], np.log(minimum.gas))
    potentials = dict(zip(problem.elements, minimum.potentials.tolist(), strict=True))
    for e in unit.elements:
        guess(unit.element_potential[t, e], potentials.get(e, _UNUSED_POTENTIAL))
    for j in unit.reacting:
        guess(outlet.flow_mol_comp[j], 0.0)
    for j in unit.condensed:
        guess(unit.saturation[t, j], -1.0)
    fractions = minimum.amounts * (problem.atoms.T @ (1 / problem.totals))
    leaving = minimum.amounts * (~problem.is_gas | (minimum.gas > NO_GAS))
    for k, j in enumerate(problem.names):
        guess(outlet.flow_mol_comp[j], problem.total * leaving[k])
        if j in unit.condensed:
            guess(unit.saturation[t, j], fractions[k] or min(minimum.log_activities[k], -1e-12))
    for j in unit.config.inert_species:
        guess(outlet.flow_mol_comp[j], value(unit.flow_fed[t, j]))
    if has_heat:
        enthalpy = problem.enthalpy(float(outlet.temperature.value), leaving)
        guess(volume.heat[t], problem.total * (enthalpy - problem.enthalpy_in))
    if unit.config.has_pressure_change:
        guess(volume.deltaP[t], outlet.pressure.value - lowest)


def _firefly_search(problem: GibbsProblem, duty: float | None, swarm: Swarm) -> Array:
    """The amounts with the least G, or for a given duty the most S, that a swarm finds.

    A position holds each amount as a fraction of its largest possible, and last the temperature.
    """
    if duty is None:
        temperature = float(problem.outlet.temperature.value)
        default, grid = problem.at_temperature(temperature), np.full(2, temperature)
    else:
        temperature, default = problem.at_duty(duty)
        grid = np.linspace(LOWEST_TEMPERATURE, HIGHEST_TEMPERATURE, 117)
    most = max_amounts(problem.atoms, problem.totals)
    species, inerts = [*problem.species, *problem.inerts], list(problem.inerts.values())
    is_gas = np.array([s.is_gas for s in species])
    tables = np.array([[(s.enth_mol(t), s.entr_mol(t)) for s in species] for t in grid.tolist()])

    def cost(positions: Array) -> Array:
        reacting, place = positions[:, :-1] * most, positions[:, -1] * (grid.size - 1)
        k = np.minimum(place.astype(int), grid.size - 2)
        pure = tables[k] + (place - k)[:, None, None] * (tables[k + 1] - tables[k])
        amounts = np.hstack([reacting, np.tile(inerts, (len(positions), 1))])
        enthalpy, entropy = np.einsum("ij,ijk->ki", amounts, pure) / GAS_CONSTANT
        gas = amounts[:, is_gas].sum(axis=1)
        entropy -= xlogy(amounts, amounts)[:, is_gas].sum(axis=1) - xlogy(gas, gas)
        entropy -= gas * problem.log_pressure
        violation = np.abs(reacting @ problem.atoms.T / problem.totals - 1).sum(axis=1)
        if duty is None:
            return enthalpy / temperature - entropy + swarm.penalty * violation
        target = (problem.enthalpy_in + duty / problem.total) / GAS_CONSTANT
        return swarm.penalty * (violation + np.abs(enthalpy - target) / temperature) - entropy

    centre = np.append(default.amounts / most, np.interp(temperature, grid[[0, -1]], [0, 1]))
    return swarm.minimise(cost, np.minimum(centre, 1.0), _SCATTER)[:-1] * most
