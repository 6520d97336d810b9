"""Initial values for the Gibbs reactor."""

import numpy as np
from pyomo.environ import value

from flowfly.solver.hooks import can_estimate
from flowfly.solver.initialize.guesses import guess
from flowfly.solver.initializers import UnitInitializer
from flowfly.solver.numerics.firefly import Swarm
from flowfly.types import Unit

from .fluid_problem import FluidGibbsProblem
from .packages import enthalpy_flow, is_fluid
from .potentials import NO_GAS
from .problem import GibbsProblem
from .swarm import search_equilibrium

_TYPICAL_TEMPERATURE = 1000.0  # K, if neither the temperature nor the duty is given
_UNUSED_POTENTIAL = -20.0
_LATENT = 1.0  # J/mol: a larger miss of the enthalpy is no round-off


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
    for inlet in filter(can_estimate, (state[t] for state in unit.inlet_states)):
        inlet.estimate()
    problem = (FluidGibbsProblem if is_fluid(outlet.params) else GibbsProblem)(unit, t)

    duty = None
    if outlet.temperature.fixed or (has_heat and not volume.heat[t].fixed):
        guess(outlet.temperature, np.clip(_TYPICAL_TEMPERATURE, *outlet.temperature.bounds))
    else:
        duty = volume.heat[t].value if has_heat else 0.0
    temperature = float(outlet.temperature.value)
    if swarm:
        temperature, minimum = search_equilibrium(problem, duty, swarm)
    elif duty is None:
        minimum = problem.at_temperature(temperature)
    else:
        temperature, minimum = problem.at_duty(duty)
    for state in unit.outlet_states:
        guess(state[t].temperature, temperature)
        guess(state[t].pressure, outlet.pressure.value)

    guess(unit.log_gas[t], np.log(minimum.gas))
    potentials = dict(zip(problem.elements, minimum.potentials.tolist(), strict=True))
    for e in unit.elements:
        guess(unit.element_potential[t, e], potentials.get(e, _UNUSED_POTENTIAL))
    for j in unit.reacting:
        guess(unit.outlet_flow(t, j), 0.0)
    for j in unit.condensed:
        guess(unit.saturation[t, j], -1.0)
    fractions = minimum.amounts * (problem.atoms.T @ (1 / problem.totals))
    leaving = minimum.amounts * (~problem.is_gas | (minimum.gas > NO_GAS))
    for k, j in enumerate(problem.names):
        guess(unit.outlet_flow(t, j), problem.total * leaving[k])
        if j in unit.condensed:
            guess(unit.saturation[t, j], fractions[k] or min(minimum.log_activities[k], -1e-12))
    for j in unit.config.inert_species:
        guess(unit.outlet_flow(t, j), value(unit.flow_fed[t, j]))
    if can_estimate(outlet):
        outlet.estimate()
        # Where a pure product boils, the duty tells how much of it is vapour.
        if duty is not None and not swarm and (flow := outlet.flows().sum()):
            shortfall = (duty - _enthalpy_gained(unit, t, problem)) / flow
            if abs(shortfall) > _LATENT:
                outlet.estimate(outlet.enth_mol.value + shortfall)
    if has_heat:
        guess(volume.heat[t], _enthalpy_gained(unit, t, problem))
    if unit.config.has_pressure_change:
        guess(volume.deltaP[t], outlet.pressure.value - lowest)


def _enthalpy_gained(unit: Unit, t: float, problem: GibbsProblem) -> float:
    leaving = sum(enthalpy_flow(state[t], value) for state in unit.outlet_states)
    return leaving - problem.total * problem.enthalpy_in
