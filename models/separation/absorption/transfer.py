"""The rates at one height of a packed column, and what its correlations are given."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from operator import attrgetter

from pydantic import Field
from pyomo.environ import units, value

from flowfly.errors import InputError
from flowfly.models.axial.quadrature import Rate, amounts, integrals, reaction_along
from flowfly.properties.constants import FLOW, TINY
from flowfly.properties.electrolyte.solvent import Solvent
from flowfly.properties.entries import Entry, check_names, with_units
from flowfly.properties.reactions import RATE
from flowfly.properties.stoichiometry import CONSERVED, is_balanced, nonzero, weighted
from flowfly.types import Expr, Package, State, Tree, Unit, Variable

_SAME_MASS = 1e-3  # the gas and the liquid may round a molar mass differently
VELOCITY, MASS_FLUX = units.m / units.s, units.kg / units.m**2 / units.s
KGA = units.mol / units.m**3 / units.s / units.Pa
HA = units.W / units.m**3 / units.K


@dataclass(frozen=True)
class Contact:
    """One height in a column, as a correlation is given it. Velocities are superficial."""

    column: Unit
    liquid: State
    gas: State
    area: Expr

    @cached_property
    def liquid_flux(self) -> Expr:
        return self.liquid.flow_mass / self.area

    @cached_property
    def liquid_velocity(self) -> Expr:
        return self.liquid.flow_vol / self.area

    @cached_property
    def gas_velocity(self) -> Expr:
        return self.gas.flow_vol / self.area

    packing_area = property(attrgetter("column.packing_area"))
    corrugation_angle = property(attrgetter("column.corrugation_angle"))
    void_fraction = property(attrgetter("column.void_fraction"))


class Transfer(Entry):
    """A transfer with any stoichiometry on either side. Its `rate` is in mol/(m³ s) of column."""

    gas: dict[str, float] = Field(default={})
    liquid: dict[str, float] = Field(default={})
    rate: Callable


def read_transfers(given: Iterable[Tree], solvent: Solvent, gas_package: Package) -> list[Transfer]:
    transfers = []
    for k, entry in enumerate(given):
        transfer = Transfer.read(entry, title := f"transfers.{k}")
        check_names(f"{title}.gas", transfer.gas, gas_package.names_in("Vap"), "gas of the package")
        check_names(f"{title}.liquid", transfer.liquid, solvent.species)
        if abs(weighted(solvent.charges, transfer.liquid)) > CONSERVED:
            raise InputError(f"{title} does not conserve charge.")
        masses = [nu * solvent.molar_masses[j] for j, nu in transfer.liquid.items()]
        masses += [nu * value(gas_package.mw_comp[j]) for j, nu in transfer.gas.items()]
        if not is_balanced(masses, _SAME_MASS):
            raise InputError(f"{title} does not conserve mass.")
        transfers.append(transfer)
    return transfers


def liquid_reactions(liquid: State, section: Expr) -> list[Rate]:
    """The rate reactions in this cross-section of liquid."""
    found = []
    for r, reaction in enumerate(liquid.params.solvent.rate_reactions):
        _, forward = liquid.mixture.rates(r)
        changes = _in_totals(liquid, reaction.stoichiometry)
        found.append(reaction_along(liquid, changes, (liquid.reaction_rate[r], forward), section))
    return found


def _in_totals(liquid: State, stoichiometry: Mapping[str, float]) -> dict[str, float]:
    return nonzero(liquid.params.solvent.totals.of_amounts(stoichiometry))


@dataclass(frozen=True)
class Cell:
    """The flows of matter and heat, and the pressure drop, between two heights."""

    from_gas: dict[str, Expr]
    to_liquid: dict[str, Expr]  # of its totals, by transfer and by reaction
    made_in_gas: dict[str, Expr]
    heat: Expr
    pressure_drop: Expr


class Rates:
    """The rates of transfer and reaction at one height, per metre of column."""

    def __init__(self, contact: Contact) -> None:
        self._contact, self.liquid, self.gas = contact, contact.liquid, contact.gas
        column, config = contact.column, contact.column.config
        self._gas_flow = self.gas.flow_mol_phase["Vap"] + TINY * FLOW
        per_metre = units.Pa / units.m
        gradient = self._local(config.pressure_gradient, column.pressure_gradient, per_metre)
        self._heat_and_gradient = [self._heating(), Rate(gradient)]

        void = contact.area * column.void_fraction
        holdup = self._local(config.liquid_holdup, column.liquid_holdup, 1)
        self._in_liquid = [
            *map(self._absorption, column.solvent.volatile),
            *map(self._transfer, column.transfers),
            *liquid_reactions(self.liquid, void * holdup),
        ]
        self._in_gas = [
            reaction_along(self.gas, r.stoichiometry, r.rates(self.gas), void * (1 - holdup))
            for r in column.gas_reactions
            if not r.is_instant
        ]

    def over_cell(self, other: "Rates", length: Expr) -> Cell:
        column = self._contact.column
        direction = -1 if column.is_counter_current else 1
        extents = integrals(self._in_liquid, other._in_liquid, length, direction)
        taken: list[Mapping[str, float]] = [{j: 1} for j in column.solvent.volatile]
        taken += [{j: -nu for j, nu in transfer.gas.items()} for transfer in column.transfers]
        reacted = integrals(self._in_gas, other._in_gas, length)
        return Cell(
            amounts(taken, extents),
            amounts([rate.changes for rate in self._in_liquid], extents),
            amounts([rate.changes for rate in self._in_gas], reacted),
            *integrals(self._heat_and_gradient, other._heat_and_gradient, length),
        )

    def _absorption(self, j: str) -> Rate:
        column, gas, liquid = self._contact.column, self.gas, self.liquid
        conductance = self._contact.area * self._local(column.config.kga.get(j), column.kga[j], KGA)
        per_flow = gas.pressure / self._gas_flow
        driving = gas.flow_mol_comp[j] * per_flow - liquid.vapor_pressure[j]
        volatility = liquid.mixture.volatility(j)
        drains = {} if volatility is None else {j: conductance * volatility * units.Pa / FLOW}
        changes = _in_totals(liquid, {j: 1})
        return Rate(conductance * driving, changes, drains, conductance * per_flow)

    def _transfer(self, transfer: Transfer) -> Rate:
        rate = with_units(transfer.rate(self._contact), RATE)
        return Rate(self._contact.area * rate, _in_totals(self.liquid, transfer.liquid))

    def _heating(self) -> Rate:
        column, gas = self._contact.column, self.gas
        conductance = self._contact.area * self._local(column.config.ha, column.ha, HA)
        capacity = self._gas_flow * gas.cp_mol + TINY * units.W / units.K
        difference = gas.temperature - self.liquid.temperature
        return Rate(conductance * difference, decay=conductance / capacity)

    def _local(self, correlation: Callable | None, variable: Variable, unit: Expr) -> Expr:
        return variable if correlation is None else with_units(correlation(self._contact), unit)
