"""Reactions in an ideal gas: at equilibrium, or with a rate."""

from collections.abc import Callable, Iterable
from typing import Any

from pydantic import Field
from pyomo.environ import exp, log, prod, units

from flowfly.errors import InputError
from flowfly.properties.blocks import R
from flowfly.properties.electrolyte.entries import (
    Entry,
    LnK,
    NotNegative,
    Stoichiometry,
    check_names,
)
from flowfly.properties.electrolyte.mixture import TRACE, with_units
from flowfly.properties.electrolyte.solvent import CONSERVED, equation
from flowfly.properties.electrolyte.state import MOLARITY, RATE
from flowfly.properties.electrolyte.thermal import ln_constant
from flowfly.properties.electrolyte.totals import reduce_rows, weighted
from flowfly.properties.rate_law import power, power_law_rate
from flowfly.properties.species import GAS_CONSTANT, STANDARD_PRESSURE


class GasReaction(Entry):
    """K is on partial pressures in Pa. At equilibrium and without `ln_k`, the species give it."""

    stoichiometry: Stoichiometry
    ln_k: LnK | None = None
    ln_k_forward: LnK | None = None
    orders: dict[str, NotNegative] = Field(default={})
    rate: Callable | None = None

    @property
    def is_instant(self) -> bool:
        return self.ln_k_forward is None and self.rate is None

    def mass_action(self, gas: Any) -> Any:
        """Products against reactants, which also holds where both are absent."""
        sides = (
            prod(
                power(_partial_pressure(gas, j), sign * nu)
                for j, nu in self.stoichiometry.items()
                if sign * nu > 0
            )
            for sign in (1, -1)
        )
        return next(sides) == exp(self._ln_k(gas)) * next(sides)

    def rates(self, gas: Any) -> tuple[Any, Any]:
        """The net rate, and the forward one if it is known."""
        if self.rate:
            return with_units(self.rate(gas), RATE), None
        trace = 0 if self.ln_k is None else TRACE
        pressures = {j: _partial_pressure(gas, j) + trace for j in self.stoichiometry | self.orders}
        per_pressure = units.Pa / (R * gas.temperature) / MOLARITY
        molarity = {j: pressures[j] * per_pressure for j in self.orders}
        distance = None
        if self.ln_k is not None:
            logs = {j: log(p) for j, p in pressures.items()}
            distance = weighted(self.stoichiometry, logs) - self._ln_k(gas)
        constant = exp(ln_constant(self.ln_k_forward, gas.temperature / units.K, gas))
        net, forward = (
            power_law_rate(constant, molarity, self.orders, d) for d in (distance, None)
        )
        return net * RATE, forward * RATE

    def _ln_k(self, gas: Any) -> Any:
        kelvin = gas.temperature / units.K
        if self.ln_k is not None:
            return ln_constant(self.ln_k, kelvin, gas)
        gibbs = {j: gas.params.species[j].gibbs_mol(kelvin) for j in self.stoichiometry}
        standard = sum(self.stoichiometry.values()) * log(STANDARD_PRESSURE)
        return standard - weighted(self.stoichiometry, gibbs) / (GAS_CONSTANT * kelvin)


def read_gas_reactions(given: Iterable[Any], package: Any, title: str) -> list[GasReaction]:
    reactions = [GasReaction.read(entry, f"{title}.{k}") for k, entry in enumerate(given)]
    gases = package.names_in("Vap")
    for reaction in reactions:
        check_names(reaction.stoichiometry | reaction.orders, gases, f"In {title}, the gas")
        for element in package.element_list:
            terms = [
                nu * package.element_comp[j][element] for j, nu in reaction.stoichiometry.items()
            ]
            if abs(sum(terms)) > CONSERVED * max(map(abs, terms)):
                written = equation(reaction.stoichiometry)
                raise InputError(f"In {title}, {written} does not conserve the mass of {element}.")
    instant = [r.stoichiometry for r in reactions if r.is_instant]
    if len(reduce_rows(instant, gases)) < len(instant):
        raise InputError(f"In {title}, the reactions at equilibrium are not independent.")
    return reactions


def _partial_pressure(gas: Any, j: str) -> Any:
    return gas.mole_frac_phase_comp["Vap", j] * gas.pressure / units.Pa
