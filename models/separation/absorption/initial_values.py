"""The initialization of equilibrium stages."""

from pyomo.environ import value

from flowfly.errors import InputError
from flowfly.models.solvent.base import copy_state, heat_to_boiling
from flowfly.properties.constants import FLOW, TINY
from flowfly.properties.stoichiometry import weighted
from flowfly.solver.initialize.guesses import guess
from flowfly.types import State, Unit

from .contactor import ContactorInitializer

_INERT_GAS, _SOME_VAPOR, _MOST_DISSOLVED = 1e-3, 0.05, 0.1  # per mole fed
_PASSED = 0.01  # fraction of the vapour that a condenser passes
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
            if unit.has_condenser:
                estimate_condenser(unit, t)

    @classmethod
    def retry(cls, unit: Unit) -> None:
        """Continuation stalls where all stages change regime at once, so begin beyond that."""
        refuse_hot_condenser(unit)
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
    estimate_reboiler_duty(unit, t)
    water = unit.solvent.solvent_species
    if water not in unit.solvent.volatile:
        return
    _refuse_pure_boiling(unit, t)
    heat_to_boiling(liquids[-1], unit.pressure[t].value)
    for state in [*liquids, *unit.gases(t)[1:]]:
        guess(state.temperature, liquids[-1].temperature.value)
    for state in unit.gases(t)[1:]:
        guess(state.flow_mol_comp[water], _SOME_VAPOR * value(fed.flow_mol))


def estimate_reboiler_duty(unit: Unit, t: float) -> None:
    """A duty that is free and has no value yet is guessed to boil a little of the feed."""
    if not unit.heat_duty[t].value:
        fed = value(unit.liquid_inlet_state[t].flow_mol)
        guess(unit.heat_duty[t], _SOME_VAPOR * fed * _LATENT_HEAT)


def estimate_condenser(unit: Unit, t: float) -> None:
    """Initial values for a condenser that returns the solvent species, and passes the rest."""
    liquid, _, gas, gas_in = unit.stage_streams(t, 0)
    water, fed = unit.solvent.solvent_species, unit.liquid_inlet_state[t]
    copy_state(gas_in, [gas])
    guess(gas.temperature, liquid.temperature.value)
    guess(liquid.pressure, unit.pressure[t].value)
    condensed = gas_in.flow_mol_comp[water].value
    guess(gas.flow_mol_comp[water], _PASSED * condensed)
    for k, flow in liquid.flow_mol_comp.items():
        ratio = fed.flow_mol_comp[k].value / (fed.flow_mol_comp[water].value + TINY)
        guess(flow, condensed * (1 if k == water else _PASSED * ratio))
    liquid.estimate()
    guess(unit.boiling[t, 0], value(gas.flow_mol / fed.flow_mol))


def refuse_hot_condenser(unit: Unit) -> None:
    """After a failed continuation: a condenser whose liquid has vanished is the cause."""
    for t in unit.flowsheet().time if unit.has_condenser else ():
        liquid, _, _, gas_in = unit.stage_streams(t, 0)
        if value(liquid.flow_mol) < _PASSED * value(gas_in.flow_mol):
            raise InputError(
                f"Nothing condenses in {unit.name}: its condenser_temperature must be below the "
                "dew point of its overhead."
            )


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
