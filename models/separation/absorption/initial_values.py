"""The initialization of equilibrium stages."""

import math

from pyomo.environ import value

from flowfly.errors import InputError
from flowfly.models.solvent.base import copy_state
from flowfly.properties.constants import FLOW, TINY
from flowfly.properties.stoichiometry import weighted
from flowfly.solver.initialize.guesses import guess
from flowfly.types import State, Unit

from .contactor import ContactorInitializer

_INERT_GAS, _SOME_VAPOR, _MOST_DISSOLVED = 1e-3, 0.05, 0.1  # per mole fed
_CLAPEYRON = 5000.0  # K, a solvent's heat of vaporisation over R
_LATENT_HEAT = 6e4  # J/mol, with some to warm the liquid


class StagesInitializer(ContactorInitializer):
    """Initializes by continuation, from stages that exchange nothing."""

    @staticmethod
    def estimate(unit: Unit) -> None:
        for t in unit.flowsheet().time:
            (liquid, *liquids), (gas, *gases) = unit.liquids(t), unit.gases(t)
            copy_state(liquid, liquids)
            if gas is not None:
                copy_state(gas, gases)
                guess(unit.pressure[t], gas.pressure.value + unit.deltaP[t].value)
            for k in unit.stages:
                stage_liquid, _, stage_gas, _ = unit.stage_streams(t, k)
                for state in (stage_liquid, stage_gas):
                    guess(state.pressure, unit.pressure[t].value)
                for flow in stage_gas.flow_mol_comp.values() if gas is None else ():
                    guess(flow, 0.0)
                guess(unit.boiling[t, k], _SOME_VAPOR if gas is None else _excess_gas(liquid, gas))
            guess(unit.sparge[t], _INERT_GAS)
            if gas is None:
                _estimate_boiling(unit, t)

    @classmethod
    def retry(cls, unit: Unit) -> None:
        """Continuation stalls where all stages change regime at once, so begin beyond that."""
        super().retry(unit)
        for t in unit.flowsheet().time:
            (fed, *liquids), gas = unit.liquids(t), unit.gases(t)[0]
            copy_state(fed, liquids)
            if gas is not None and any(gas.flow_mol_comp[j].value for j in unit.inert_gases):
                _estimate_saturated(fed, gas, liquids)
                continue
            guess(unit.sparge[t], 0.0)  # there may be too little heat for any gas to leave
            for k in unit.stages:
                guess(unit.boiling[t, k], -0.5)


def _estimate_saturated(fed: State, gas: State, liquids: list[State]) -> None:
    """Initial values for a liquid that the gas saturates."""
    solvent, most = fed.params.solvent, _MOST_DISSOLVED * value(fed.flow_mol)
    taken = {j: min(gas.flow_mol_comp[j].value, most) for j in solvent.volatile}
    for k, gained in solvent.totals.of_amounts(taken).items():
        for state in liquids:
            guess(state.flow_mol_comp[k], fed.flow_mol_comp[k].value + gained)


def _excess_gas(liquid: State, gas: State) -> float:
    """V/F − u, if the gas were to stay as it is."""
    volatile = sum(value(gas.mole_frac_comp[j]) for j in liquid.volatile_species)
    return value(gas.flow_mol / (gas.flow_mol + liquid.flow_mol + TINY * FLOW)) - (1 - volatile)


def _estimate_boiling(unit: Unit, t: float) -> None:
    """Without a gas feed, every stage is initialized near the solvent's boiling point."""
    fed, *liquids = unit.liquids(t)
    if not unit.heat_duty[t].value:
        guess(unit.heat_duty[t], _SOME_VAPOR * value(fed.flow_mol) * _LATENT_HEAT)
    water = unit.solvent.solvent_species
    if water not in unit.solvent.volatile:
        return
    _refuse_pure_boiling(unit, t)
    for _ in range(3):
        ratio = value(liquids[-1].vapor_pressure[water] / unit.pressure[t])
        kelvin = 1 / (1 / liquids[-1].temperature.value + math.log(ratio) / _CLAPEYRON)
        for state in [*liquids, *unit.gases(t)[1:]]:
            guess(state.temperature, kelvin)
    for state in unit.gases(t)[1:]:
        guess(state.flow_mol_comp[water], _SOME_VAPOR * value(fed.flow_mol))


def _refuse_pure_boiling(unit: Unit, t: float) -> None:
    """A liquid without a non-volatile solute cannot be above its solvent's boiling point."""
    solvent, liquid = unit.solvent, unit.liquid_outlet_state[t]
    nonvolatile = solvent.totals.unchanged_by(solvent.volatile).values()
    if not unit.has_temperature or any(
        value(weighted(row, liquid.flow_mol_comp)) for row in nonvolatile
    ):
        return
    guess(liquid.temperature, unit.temperature[t].value)
    water = solvent.solvent_species
    pure = value(liquid.vapor_pressure[water] / liquid.mole_frac_true[water])
    if unit.temperature[t].fixed and unit.pressure[t].fixed and pure > unit.pressure[t].value:
        raise InputError(unit.dry())
