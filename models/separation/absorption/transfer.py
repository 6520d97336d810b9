"""The rates at one height of a packed column, and what its correlations are given."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from operator import attrgetter

from pydantic import Field
from pyomo.environ import units, value

from flowfly.errors import InputError
from flowfly.models.axial.quadrature import Rate, amounts, integrals, reaction_along
from flowfly.properties.constants import ENERGY, FLOW, GAS_CONSTANT, MASS_FLOW, TINY
from flowfly.properties.electrolyte.solvent import Solvent
from flowfly.properties.electrolyte.thermal import van_t_hoff
from flowfly.properties.entries import Entry, check_names, with_units
from flowfly.properties.reactions import RATE
from flowfly.properties.stoichiometry import CONSERVED, is_balanced, nonzero, weighted
from flowfly.types import Expr, Package, State, Tree, Unit, Variable

_HEAT_CAPACITY = 3800 * units.J / units.kg / units.K  # of a typical solvent
_HEAT = "the liquid's heat"  # what the quadrature balances beside its totals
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


@dataclass(frozen=True)
class Coefficients:
    """What the equations need at one height. The hold-up is a fraction of the void."""

    kga: dict[str, Expr]
    ha: Expr
    pressure_gradient: Expr
    liquid_holdup: Expr

    @classmethod
    def given_at(cls, contact: Contact) -> "Coefficients":
        """Those of a column without a packing: its variables, or the user's correlations."""
        column, config = contact.column, contact.column.config

        def local(correlation: Callable | None, variable: Variable, unit: Expr) -> Expr:
            return variable if correlation is None else with_units(correlation(contact), unit)

        return cls(
            {j: local(config.kga.get(j), kga, KGA) for j, kga in column.kga.items()},
            local(config.ha, column.ha, HA),
            local(config.pressure_gradient, column.pressure_gradient, units.Pa / units.m),
            local(config.liquid_holdup, column.liquid_holdup, 1),
        )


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

    from_gas: dict[str, Expr] = field(default_factory=dict)
    to_liquid: dict[str, Expr] = field(default_factory=dict)  # of its totals, also by reaction
    made_in_gas: dict[str, Expr] = field(default_factory=dict)
    heat: Expr = 0
    pressure_drop: Expr = 0


class Rates:
    """The rates of transfer and reaction at one height, per metre of column."""

    def __init__(self, contact: Contact, coefficients: Coefficients) -> None:
        self._contact, self.liquid, self.gas = contact, contact.liquid, contact.gas
        column, self._coefficients = contact.column, coefficients
        self._gas_flow = self.gas.flow_mol_phase["Vap"] + TINY * FLOW
        self._liquid_capacity = _HEAT_CAPACITY * (abs(self.liquid.flow_mass) + TINY * MASS_FLOW)

        void, holdup = contact.area * column.void_fraction, coefficients.liquid_holdup
        self._in_liquid = [
            *map(self._absorption, column.solvent.volatile),
            *map(self._transfer, column.transfers),
            *liquid_reactions(self.liquid, void * holdup),
            self._heating(),
        ]
        self._in_gas = [
            reaction_along(self.gas, r.stoichiometry, r.rates(self.gas), void * (1 - holdup))
            for r in column.gas_reactions
            if not r.is_instant
        ]

    def over_cell(self, other: "Rates", length: Expr) -> Cell:
        column = self._contact.column
        direction = -1 if column.is_counter_current else 1
        *extents, heat = integrals(self._in_liquid, other._in_liquid, length, direction)
        taken: list[Mapping[str, float]] = [{j: 1} for j in column.solvent.volatile]
        taken += [{j: -nu for j, nu in transfer.gas.items()} for transfer in column.transfers]
        reacted = integrals(self._in_gas, other._in_gas, length)
        return Cell(
            amounts(taken, extents),
            amounts([rate.changes for rate in self._in_liquid], extents),
            amounts([rate.changes for rate in self._in_gas], reacted),
            heat,
            length * sum(edge._coefficients.pressure_gradient for edge in (self, other)) / 2,
        )

    def _absorption(self, j: str) -> Rate:
        gas, liquid = self.gas, self.liquid
        conductance = self._contact.area * self._coefficients.kga[j]
        per_flow = gas.pressure / self._gas_flow
        driving = gas.flow_mol_comp[j] * per_flow - liquid.vapor_pressure[j]
        volatility = liquid.mixture.volatility(j)
        drains = {} if volatility is None else {j: conductance * volatility * units.Pa / FLOW}
        changes = _in_totals(liquid, {j: 1})
        if j == liquid.mixture.water:
            return self._condensation(conductance * driving, changes, conductance, per_flow)
        return Rate(conductance * driving, changes, drains, conductance * per_flow)

    def _condensation(self, rate: Expr, changes: Tree, conductance: Expr, per_flow: Expr) -> Rate:
        """The solvent's own transfer, whose latent heat also changes its driving force.

        In steam, or with little liquid, that is what relaxes it. Against a counter-current liquid
        it then settles towards the gas inlet, and long cells oscillate unless the quadrature knows
        so. It only weights the quadrature, so rough properties will do.
        """
        liquid, water = self.liquid, self.liquid.mixture.water
        kelvin = liquid.mixture.kelvin
        latent = van_t_hoff(liquid.params.solvent.volatile[water].ln_k, kelvin, liquid) + TINY
        slope = liquid.vapor_pressure[water] * latent / (GAS_CONSTANT * kelvin**2 * units.K)
        drain = conductance * slope * latent * ENERGY / self._liquid_capacity
        inert = 1 - self.gas.flow_mol_comp[water] / self._gas_flow
        decay = conductance * per_flow * inert
        return Rate(rate, changes | {_HEAT: latent * ENERGY}, {_HEAT: drain}, decay)

    def _transfer(self, transfer: Transfer) -> Rate:
        rate = with_units(transfer.rate(self._contact), RATE)
        return Rate(self._contact.area * rate, _in_totals(self.liquid, transfer.liquid))

    def _heating(self) -> Rate:
        gas, conductance = self.gas, self._contact.area * self._coefficients.ha
        capacity = self._gas_flow * gas.cp_mol + TINY * units.W / units.K
        difference = gas.temperature - self.liquid.temperature
        drains = {_HEAT: conductance / self._liquid_capacity}
        return Rate(conductance * difference, {_HEAT: 1}, drains, conductance / capacity)
