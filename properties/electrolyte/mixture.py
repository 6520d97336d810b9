"""The algebra of a reacting liquid, in SI and without units.

The molality of a solute is m = exp(v) Π r^A, where r are the totals per kilogram of the solvent's
own total and A says how much of each the solute holds. The totals cancel from the law of mass
action, and each from its own balance. So the unknowns v stay finite, and the liquid linear, as a
total goes to zero: an absent species is exactly absent.
"""

import math
from collections.abc import Mapping
from functools import cached_property

from pyomo.core.expr.visitor import replace_expressions
from pyomo.environ import Expr_if, exp, log, prod, sqrt, units

from flowfly.properties.constants import FLOW, STANDARD_TEMPERATURE, TINY
from flowfly.properties.electrolyte import activity
from flowfly.properties.electrolyte.entries import DensityTable
from flowfly.properties.electrolyte.thermal import enthalpies
from flowfly.properties.entries import with_units
from flowfly.properties.reactions import RateReaction, Reaction, ln_constant
from flowfly.properties.stoichiometry import sides, weighted
from flowfly.solver.idioms import negative_part, positive_part
from flowfly.types import Expr, State

TRACE = 1e-20  # mol/kg of a total that is absent, where its logarithm is needed
DENSITY = units.kg / units.m**3
# The three Gauss-Legendre points on 0 to 1, with their weights.
_QUADRATURE = ((0.5 - 0.15**0.5, 5 / 18), (0.5, 4 / 9), (0.5 + 0.15**0.5, 5 / 18))


class Mixture:
    """The expressions of one state block, each built once. `water` is the solvent species."""

    def __init__(self, state: State) -> None:
        self.state, self.solvent = state, state.params.solvent
        self.water = self.solvent.solvent_species
        self.rows = self.solvent.totals.rows
        self.kelvin = state.temperature / units.K
        self.totals = {k: flow / FLOW for k, flow in state.flow_mol_comp.items()}
        self._molar_mass = self.solvent.molar_masses[self.water]
        basis = self._molar_mass * self.totals[self.water] + TINY
        self.ratios = {k: b / basis for k, b in self.totals.items() if k != self.water}
        self._positive_ratios = {k: _positive(self.ratios[k]) for k in state.params.element_totals}
        self._reduced = {j: exp(v) for j, v in state.log_share.items()}
        self._log_gammas: dict[str, Expr] = {}
        self._k_gammas: dict[str, Expr] = {}
        self._rates: dict[int, tuple[Expr, Expr | None]] = {}

    # Composition

    @cached_property
    def molality(self) -> dict[str, Expr]:
        return self._molalities(self.ratios)

    @cached_property
    def solvent_flow(self) -> Expr:
        """Of the free solvent species, in kg/s."""
        return self.totals[self.water] / weighted(self.rows[self.water], self.molality)

    @cached_property
    def flows(self) -> dict[str, Expr]:
        return {j: m * self.solvent_flow for j, m in self.molality.items()}

    @cached_property
    def mass(self) -> Expr:
        """Of the liquid, per kilogram of the solvent species."""
        return weighted(self.solvent.molar_masses, self.molality)

    @cached_property
    def moles(self) -> Expr:
        return sum(self.molality.values())

    @cached_property
    def ionic_strength(self) -> Expr:
        return weighted({j: z * z / 2 for j, z in self.solvent.charges.items()}, self.molality)

    @cached_property
    def mass_fractions(self) -> dict[str, Expr]:
        """Of each conserved total, in the loaded liquid."""
        masses, water = self.state.params.total_masses, self.water
        parts = {k: masses[k] * r for k, r in self.ratios.items()} | {water: 1}
        whole = sum(parts.values())
        return {k: part / whole for k, part in parts.items()}

    @cached_property
    def density(self) -> Expr:
        given, rise = self.solvent.density, self.kelvin - STANDARD_TEMPERATURE
        if callable(given):
            return exp(self.state.log_density)
        if isinstance(given, DensityTable):
            water = sum(d * rise**power for power, d in enumerate(given.water))
            return water + weighted(given.totals, self.mass_fractions)
        return sum(d * term for d, term in zip(given, (1, rise, 1 - 1 / self.mass), strict=False))

    @cached_property
    def solvent_density(self) -> Expr:
        """Kilograms of the solvent species in a cubic metre: molarity over molality."""
        return self.density / self.mass

    def positive_molarity(self, j: str) -> Expr:
        """For powers and quotients: a species that is absent is a trace."""
        return self._positive_molality[j] * self.solvent_density

    def per_molality(self, j: str, basis: str) -> Expr:
        """A concentration on this basis, over the molality."""
        if basis == "mole_frac":
            return 1 / self.moles
        if basis == "molarity":
            return self.solvent_density
        return self.solvent.molar_masses[j] / self.mass if basis == "mass_frac" else 1

    def concentration(self, j: str, basis: str) -> Expr:
        return 1 if basis == "none" else self.molality[j] * self.per_molality(j, basis)

    # Activity

    def log_gamma(self, j: str) -> Expr:
        if j not in self._log_gammas:
            own = self.solvent.species[j].ln_gamma
            self._log_gammas[j] = own(self.state, j) if own else self._log_gamma(j, 1)
        return self._log_gammas[j]

    def log_activity(self, weights: Mapping[str, float], bases: Mapping[str, str]) -> Expr:
        """Σ weight × ln(γ C), in which the totals' logarithms are gathered so that they cancel."""
        terms, dissolved = [], {}
        for j, weight in weights.items():
            basis = bases.get(j, "mole_frac" if j == self.water else "molality")
            term = self.log_gamma(j)
            if basis != "none":
                own = -math.log(self._molar_mass) if j == self.water else self.state.log_share[j]
                term = term + own + log(self.per_molality(j, basis))
                dissolved[j] = weight
            terms.append(weight * term)
        powers = {k: weighted(self.rows[k], dissolved) for k in self._positive_ratios}
        return sum(terms) + sum(
            p * log(self._positive_ratios[k]) for k, p in powers.items() if abs(p) > 1e-9
        )

    def vapor_pressure(self, j: str) -> Expr:
        return self._k_gamma(j) * self.concentration(j, self.solvent.volatile[j].concentration)

    def volatility(self, j: str) -> Expr | None:
        """p* over the flow of the total of its name: its derivative while that total is dilute."""
        basis = self.solvent.volatile[j].concentration
        if j not in self._positive_ratios or basis == "none":
            return None
        per_ratio = self._reduced[j] * self.per_molality(j, basis)
        return self._k_gamma(j) * per_ratio / (self._molar_mass * self.totals[self.water] + TINY)

    def henry(self, j: str) -> Expr:
        """Henry's constant in this liquid: p* over the molarity of the free species."""
        per_molality = self.per_molality(j, self.solvent.volatile[j].concentration)
        return self._k_gamma(j) * per_molality / self.solvent_density

    def log_vapor_pressure(self, j: str) -> Expr:
        return self._ln_k(j) + self.log_activity(
            {j: 1}, {j: self.solvent.volatile[j].concentration}
        )

    def _ln_k(self, j: str) -> Expr:
        return ln_constant(self.solvent.volatile[j].ln_k, self.kelvin, self.state)

    def _k_gamma(self, j: str) -> Expr:
        if j not in self._k_gammas:
            self._k_gammas[j] = exp(self._ln_k(j) + self.log_gamma(j))
        return self._k_gammas[j]

    # Energy

    @cached_property
    def enthalpy(self) -> Expr:
        """Of the liquid, per kilogram of the solvent species."""
        return self.enthalpy_of(self.molality)

    def enthalpy_of(self, amounts: Mapping[str, Expr], temperature: Expr = None) -> Expr:
        """That of these moles of true species, in this liquid or at another temperature."""
        solvent, cp = self.solvent, self.solvent.cp_mass
        kelvin = self.kelvin if cp is None else STANDARD_TEMPERATURE
        molar = enthalpies(solvent, self.state.params.gases, kelvin, self.state)
        enthalpy = sum(amounts[j] * h for j, h in molar.items())
        if callable(cp):
            sensible = with_units(cp(self.state), units.J / units.kg) * units.kg / units.J
            enthalpy += sensible * weighted(solvent.molar_masses, amounts)
        elif cp is not None:
            mass = weighted(solvent.molar_masses, amounts)
            enthalpy += mass * cp * (self.kelvin - STANDARD_TEMPERATURE)
        if temperature is None or temperature is self.state.temperature:
            return enthalpy
        return replace_expressions(enthalpy, {id(self.state.temperature): temperature})

    def entropy_of_mixing(self) -> Expr:
        """In R per second, from the Gibbs energy of diluting every solute from nothing."""

        def mean_log_gamma(j: str) -> Expr:
            return sum(2 * x * w * self._log_gamma(j, x) for x, w in _QUADRATURE)

        return sum(
            self.flows[j] * (1 - log(self.molality[j] ** 2 + TINY) / 2 - mean_log_gamma(j))
            for j in self.solvent.solutes
        )

    # Residuals and rates

    def distance_from_equilibrium(self, reaction: Reaction | RateReaction) -> Expr | None:
        """ln(Q/K), or None for an irreversible reaction."""
        if reaction.ln_k is None:
            return None
        log_quotient = self.log_activity(reaction.stoichiometry, reaction.basis)
        return log_quotient - ln_constant(reaction.ln_k, self.kelvin, self.state)

    def imbalance(self, total: str) -> Expr:
        """The residual of a total's balance: ln of its sum over the species, divided by itself."""
        molality = self._positive_molality
        solvent = log(self._molar_mass * weighted(self.rows[self.water], molality))
        if total in self._positive_ratios:
            fractions = self._molalities(self._positive_ratios, divisor=total)
            return log(weighted(self.rows[total], fractions)) - solvent
        ratio = self.ratios[total] * exp(solvent)
        gains, losses = (weighted(side, molality) for side in sides(self.rows[total]))
        return log(gains + negative_part(ratio)) - log(losses + positive_part(ratio) + TRACE)

    def charge_imbalance(self) -> Expr:
        cations, anions = (
            weighted(s, self._positive_molality) for s in sides(self.solvent.charges)
        )
        return log(cations) - log(anions)

    def rates(self, r: int) -> tuple[Expr, Expr | None]:
        """The net rate of a rate reaction, and its forward rate if that is known."""
        if r not in self._rates:
            reaction = self.solvent.rate_reactions[r]
            molality = self.molality if reaction.ln_k is None else self._positive_molality
            conc = {j: molality[j] * self.per_molality(j, "molarity") for j in reaction.orders}
            distance = self.distance_from_equilibrium(reaction)
            self._rates[r] = reaction.rates_at(self.state, conc, distance)
        return self._rates[r]

    @cached_property
    def _positive_molality(self) -> dict[str, Expr]:
        return self._molalities(self._positive_ratios)

    def _molalities(
        self, ratios: Mapping[str, Expr], divisor: str | None = None
    ) -> dict[str, Expr]:
        def molality(j: str) -> Expr:
            powers = {
                k: int(self.rows[k].get(j, 0)) - (k == divisor) for k in self._positive_ratios
            }
            return prod([self._reduced[j], *(ratios[k] ** p for k, p in powers.items() if p)])

        names = self.rows[divisor] if divisor else self.solvent.species
        return {j: 1 / self._molar_mass if j == self.water else molality(j) for j in names}

    @cached_property
    def _root_of_ionic_strength(self) -> Expr:
        return sqrt(self.ionic_strength + TINY)

    def _log_gamma(self, j: str, dilution: float) -> Expr:
        """ln γ, where the root of the ionic strength is this fraction of the liquid's."""
        solvent, root = self.solvent, dilution * self._root_of_ionic_strength
        if solvent.activity.pairs is None:
            return 0 if j == self.water else activity.debye_hueckel(solvent, j, root)
        if j == self.water:
            log_activity = activity.log_water_activity(solvent, self.molality, root)
            return log_activity + log(self._molar_mass * self.moles)
        short_range = 2 * dilution**2 * weighted(solvent.interactions[j], self.molality)
        if not (charge := solvent.species[j].charge):
            return short_range
        return short_range + charge**2 * (
            self._long_range if dilution == 1 else activity.long_range(root)
        )

    @cached_property
    def _long_range(self) -> Expr:
        return activity.long_range(self._root_of_ionic_strength)


def _positive(ratio: Expr) -> Expr:
    """For logarithms, where a total is zero, or a solver has stepped a little below that."""
    return Expr_if(ratio >= 0, ratio, -ratio) + TRACE
