"""The rates at one height of a packed column, and what its correlations are given."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from pydantic import Field
from pyomo.environ import units, value

from flowfly.errors import InputError
from flowfly.models.axial.quadrature import Rate, amounts, integrals, reaction_along
from flowfly.properties.blocks import FLOW, TINY
from flowfly.properties.electrolyte.entries import Entry, check_names
from flowfly.properties.electrolyte.mixture import with_units
from flowfly.properties.electrolyte.solvent import CONSERVED
from flowfly.properties.electrolyte.state import RATE
from flowfly.properties.electrolyte.totals import weighted

_SAME_MASS = 1e-3  # the gas and the liquid may round a molar mass differently
VELOCITY, MASS_FLUX = units.m / units.s, units.kg / units.m**2 / units.s
KGA = units.mol / units.m**3 / units.s / units.Pa
HA = units.W / units.m**3 / units.K


@dataclass(frozen=True)
class Contact:
    """One height in a column, as a correlation is given it. Velocities are superficial."""

    column: Any
    liquid: Any
    gas: Any
    area: Any

    @cached_property
    def liquid_flux(self) -> Any:
        return self.liquid.flow_mass / self.area

    @cached_property
    def liquid_velocity(self) -> Any:
        return self.liquid.flow_vol / self.area

    @cached_property
    def gas_velocity(self) -> Any:
        return self.gas.flow_vol / self.area

    @property
    def packing_area(self) -> Any:
        return self.column.packing_area

    @property
    def corrugation_angle(self) -> Any:
        return self.column.corrugation_angle

    @property
    def void_fraction(self) -> Any:
        return self.column.void_fraction


class Transfer(Entry):
    """A transfer with any stoichiometry on either side. Its `rate` is in mol/(m³ s) of column."""

    gas: dict[str, float] = Field(default={})
    liquid: dict[str, float] = Field(default={})
    rate: Callable


def read_transfers(given: Iterable[Any], solvent: Any, gas_package: Any) -> list[Transfer]:
    transfers = []
    for k, entry in enumerate(given):
        transfer = Transfer.read(entry, title := f"transfers.{k}")
        check_names(transfer.gas, gas_package.names_in("Vap"), f"In {title}, the gas")
        check_names(transfer.liquid, solvent.species, f"In {title}, the species")
        if abs(weighted(solvent.charges, transfer.liquid)) > CONSERVED:
            raise InputError(f"{title} does not conserve charge.")
        masses = [nu * solvent.molar_masses[j] for j, nu in transfer.liquid.items()]
        masses += [nu * value(gas_package.mw_comp[j]) for j, nu in transfer.gas.items()]
        if not abs(sum(masses)) <= _SAME_MASS * max(map(abs, masses), default=0):
            raise InputError(f"{title} does not conserve mass.")
        transfers.append(transfer)
    return transfers


def liquid_reactions(liquid: Any, section: Any) -> list[Rate]:
    """The rate reactions in this cross-section of liquid."""
    found = []
    for r, reaction in enumerate(liquid.params.solvent.rate_reactions):
        forward = None if reaction.rate else liquid.mixture.rate(reaction, net=False) * RATE
        changes = _in_totals(liquid, reaction.stoichiometry)
        found.append(reaction_along(liquid, changes, (liquid.reaction_rate[r], forward), section))
    return found


def _in_totals(liquid: Any, stoichiometry: Mapping[str, float]) -> dict[str, float]:
    changes = liquid.params.solvent.totals.of_amounts(stoichiometry)
    return {total: nu for total, nu in changes.items() if nu}


@dataclass(frozen=True)
class Cell:
    """What happens between two heights."""

    from_gas: dict[str, Any]
    to_liquid: dict[str, Any]  # of its totals, by transfer and by reaction
    made_in_gas: dict[str, Any]
    heat: Any
    pressure_drop: Any


class Rates:
    """Everything that happens at one height, per metre."""

    def __init__(self, contact: Contact) -> None:
        self._contact, self.liquid, self.gas = contact, contact.liquid, contact.gas
        column, config = contact.column, contact.column.config
        self._gas_flow = self.gas.flow_mol_phase["Vap"] + TINY * FLOW
        per_metre = units.Pa / units.m
        fall = self._local(config.pressure_gradient, column.pressure_gradient, per_metre)
        self._heat_and_fall = [self._heating(), Rate(fall)]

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

    def over_cell(self, other: "Rates", length: Any) -> Cell:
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
            *integrals(self._heat_and_fall, other._heat_and_fall, length),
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

    def _local(self, correlation: Any, variable: Any, unit: Any) -> Any:
        return variable if correlation is None else with_units(correlation(self._contact), unit)
