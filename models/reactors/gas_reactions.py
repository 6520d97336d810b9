"""Reactions in an ideal gas: at equilibrium, or with a rate."""

from collections.abc import Iterable

from pyomo.environ import exp, log, prod, units

from flowfly.properties.constants import GAS_CONSTANT, STANDARD_PRESSURE, R
from flowfly.properties.electrolyte.mixture import TRACE
from flowfly.properties.rate_law import power
from flowfly.properties.reactions import CONC, RateLaw, check_independent, ln_constant
from flowfly.properties.stoichiometry import sides, weighted
from flowfly.types import Expr, Package, Relation, State, Tree


class GasReaction(RateLaw):
    """A reaction of a gas, with K on partial pressures in Pa.

    Without a rate it is at equilibrium, and without `ln_k` the species' data then give K.
    """

    @property
    def is_instant(self) -> bool:
        return self.ln_k_forward is None and self.rate is None

    def mass_action(self, gas: State) -> Relation:
        """Π products = K Π reactants, a form that also holds where both are absent."""
        products, reactants = (
            prod(power(_partial_pressure(gas, j), nu) for j, nu in side.items())
            for side in sides(self.stoichiometry)
        )
        return products == exp(self._ln_k(gas)) * reactants

    def rates(self, gas: State) -> tuple[Expr, Expr | None]:
        """The net rate, and the forward rate if it is known."""
        trace = 0 if self.ln_k is None else TRACE
        pressures = {j: _partial_pressure(gas, j) + trace for j in self.stoichiometry | self.orders}
        per_pressure = units.Pa / (R * gas.temperature) / CONC
        distance = None
        if self.ln_k is not None:
            logs = {j: log(p) for j, p in pressures.items()}
            distance = weighted(self.stoichiometry, logs) - self._ln_k(gas)
        return self.rates_at(gas, {j: pressures[j] * per_pressure for j in self.orders}, distance)

    def _ln_k(self, gas: State) -> Expr:
        kelvin = gas.temperature / units.K
        if self.ln_k is not None:
            return ln_constant(self.ln_k, kelvin, gas)
        gibbs = {j: gas.params.species[j].gibbs_mol(kelvin) for j in self.stoichiometry}
        standard = sum(self.stoichiometry.values()) * log(STANDARD_PRESSURE)
        return standard - weighted(self.stoichiometry, gibbs) / (GAS_CONSTANT * kelvin)


def read_gas_reactions(given: Iterable[Tree], package: Package, title: str) -> list[GasReaction]:
    """The validated reactions of the option `title`, among the gases of a Shomate package."""
    reactions = [GasReaction.read(entry, f"{title}.{k}") for k, entry in enumerate(given)]
    gases = package.names_in("Vap")
    for k, reaction in enumerate(reactions):
        reaction.check_names(f"{title}.{k}", gases, "gas of the package")
        reaction.check_elements(f"{title}.{k}", package.species)
    check_independent([reaction for reaction in reactions if reaction.is_instant], gases)
    return reactions


def _partial_pressure(gas: State, j: str) -> Expr:
    return gas.mole_frac_phase_comp["Vap", j] * gas.pressure / units.Pa
