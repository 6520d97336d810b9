"""The initialization of a packed absorber and of a packed stripper."""

import math

from idaes.core import FlowsheetBlock
from pyomo.environ import ConcreteModel, value

from flowfly.errors import InputError, held_warnings
from flowfly.models.solvent.base import CLAPEYRON, copy_state, interpolate
from flowfly.properties.constants import TINY
from flowfly.solver import solve
from flowfly.solver.initialize.guesses import guess
from flowfly.solver.limits import check_limits
from flowfly.types import Model, Unit

from .contactor import ContactorInitializer
from .initial_values import estimate_reboiler_duty, refuse_hot_condenser
from .packed_bed import FAR_PAST_FLOODING
from .stages import SolventFlash, StageAbsorber

MOST_TO_TRY = 256  # cells, where fewer have no solution or too large a step
# K for each mole absorbed by a kilogram, a little over an amine's adiabatic rise; and at most
_BULGE, _HIGHEST_BULGE = 30.0, 25.0
_NEARLY_NO_VAPOR = 1e-4  # per mole fed, below which a failed continuation has run out of it
_MOST_STEAM = 0.5  # mole fraction in an absorber's gas
_STAGES = 4  # of the stripper that gives a packed one its initial values


class PackedInitializer(ContactorInitializer):
    """Initializes a column with a packing from straight profiles.

    Any other is initialized by continuation in the height, from streams that exchange nothing.
    """

    @staticmethod
    def estimate(unit: Unit) -> None:
        _estimate_uniform(unit)
        if unit.bed:
            for t in unit.flowsheet().time:
                _estimate_absorption(unit, t)
        else:
            unit.axial_mesh.shrink()

    @classmethod
    def retry(cls, unit: Unit) -> None:
        """Long cells can lead to a false profile, so they are halved before it is believed."""
        _refuse_flooded(unit)
        check_limits(unit.gas_limits(value))
        _refine(unit)
        super().retry(unit)


class StripperInitializer(ContactorInitializer):
    """Initializes a packed stripper from one of equilibrium stages."""

    @staticmethod
    def estimate(unit: Unit) -> None:
        _estimate_uniform(unit.column)
        for t in unit.flowsheet().time:
            estimate_reboiler_duty(unit, t)
            _copy_stages(unit, t, _solve_stages(unit, t))

    @classmethod
    def retry(cls, unit: Unit) -> None:
        _refuse_flooded(unit.column)
        check_limits(unit.vapor_limits(value, least=_NEARLY_NO_VAPOR))
        refuse_hot_condenser(unit)
        _refine(unit.column)
        super().retry(unit)


def _refuse_flooded(column: Unit) -> None:
    if column.bed:
        check_limits(column.bed.limits(most=FAR_PAST_FLOODING))


def _refine(column: Unit) -> None:
    fault = f"No solution was found for {column.name} on {column.axial_mesh.count} cells."
    column.refine(fault, MOST_TO_TRY)


def _estimate_uniform(column: Unit) -> None:
    """Every state as its inlet, and a height that has room for the intercoolers."""
    if heights := [z.value for z in column.intercooler_z.values()]:
        guess(column.height, max(column.height.value, max(heights) * (1 + 1 / len(heights))))
    check_limits(column.intercooler_limits(value))
    for t in column.flowsheet().time:
        for inlet, *others in (column.liquids(t), column.gases(t)):
            copy_state(inlet, others)
    guess(column.log_growth, 0.0)
    if column.bed:
        guess(column.area, math.pi / 4 * column.diameter.value**2)


def _estimate_absorption(column: Unit, t: float) -> None:
    """Each gas that reacts in the film is absorbed, or else uses up what it reacts with.

    The liquid is guessed too hot, as Newton's method overshoots a vapour pressure from below.
    """
    solvent, fed, gas = column.solvent, column.liquid_inlet_state[t], column.gas_inlet_state[t]
    totals, water = {k: n.value for k, n in fed.flow_mol_comp.items()}, solvent.solvent_species
    absorbed = {}
    for j, film in solvent.film.items():
        nu = film.stoichiometry
        capacities = [totals[k] * nu[j] / nu[k] for k in totals if k != j and nu.get(k, 0) < 0]
        room = min(capacities, default=0.0) - totals.get(j, 0.0)
        absorbed[j] = max(min(gas.flow_mol_comp[j].value, room), 0.0)
    for z, liquid, passing in column.along(t):
        share = value(z / column.height)
        for k, gained in solvent.totals.of_amounts(absorbed).items():
            guess(liquid.flow_mol_comp[k], totals[k] + (1 - share) * gained)
        for j, lost in absorbed.items():
            guess(passing.flow_mol_comp[j], gas.flow_mol_comp[j].value - share * lost)

    rise = min(_BULGE * sum(absorbed.values()) / (value(fed.flow_mass) + TINY), _HIGHEST_BULGE)
    cold, hot = fed.temperature.value, fed.temperature.value + rise
    for state in [*column.liquids(t)[1:], *column.gases(t)[1:]]:
        guess(state.temperature, hot)
    if water in solvent.volatile:
        saturated = value(fed.vapor_pressure[water]) * math.exp(CLAPEYRON * (1 / cold - 1 / hot))
        steam = min(saturated / gas.pressure.value, _MOST_STEAM)
        dry = value(gas.flow_mol - gas.flow_mol_comp[water])
        for state in column.gases(t)[1:]:
            guess(state.flow_mol_comp[water], dry * steam / (1 - steam))


def _solve_stages(unit: Unit, t: float) -> Model:
    """A flowsheet with a flash and a staged stripper, each solved on this stripper's feed."""
    m = ConcreteModel()
    m.fs = fs = FlowsheetBlock(dynamic=False)
    package = {"property_package": unit.config.property_package}
    fs.flash = SolventFlash(**package)
    fs.flash.heat_duty.fix(0)
    fs.stripper = StageAbsorber(
        stages=_STAGES, has_gas_inlet=False, has_condenser=unit.has_condenser, **package
    )
    fs.stripper.heat_duty.fix(unit.heat_duty[t].value)
    if unit.has_condenser:
        fs.stripper.condenser_temperature.fix(unit.condenser_temperature[t].value)
    for staged in (fs.flash, fs.stripper):
        staged.pressure.fix(unit.pressure[t].value)
        copy_state(unit.liquid_inlet_state[t], [staged.liquid_inlet_state[0]])
        staged.fix_initialization_states()
    with held_warnings():  # the answer itself is checked later
        solve(m)
    if not value(fs.stripper.gas_outlet_state[0].flow_mol) > 0:
        raise InputError(unit.no_vapor())
    return fs


def _copy_stages(unit: Unit, t: float, fs: Model) -> None:
    """The streams that pass each other between the stages are spread evenly over the packing."""
    column, staged = unit.column, fs.stripper
    liquids, gases = staged.liquids(0)[-2:0:-1], staged.gases(0)[1:]
    for z, liquid, gas in column.along(t):
        place = min(value(z / column.height), 1 - 1e-9) * (len(liquids) - 1)
        below, share = int(place), place % 1
        interpolate(liquid, liquids[below], liquids[below + 1], share)
        interpolate(gas, gases[below], gases[below + 1], share)
    sources = [(fs.flash, 1), (staged, _STAGES), (staged, 0)]
    for k, (source, stage) in zip((*unit.stages, 0), sources[: len(unit.all_stages)], strict=False):
        own, solved = unit.stage_streams(t, k), source.stage_streams(0, stage)
        for state, given in zip(own[::2], solved[::2], strict=True):
            interpolate(state, given, given)
        guess(unit.boiling[t, k], source.boiling[0, stage].value)
    interpolate(unit.gases(t)[1], gases[_STAGES - 1], gases[_STAGES - 1])
    guess(unit.sparge[t], 0.0)
