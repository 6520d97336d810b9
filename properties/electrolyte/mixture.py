"""The algebra of a reacting liquid, in SI and without units.

The molality of a solute is m = exp(v) Π r^A, where r are the totals per kilogram of the solvent's
own total and A says how much of each the solute holds. The totals cancel from the law of mass
action, and each from its own balance. So the unknowns v stay finite, and the liquid linear, as a
total goes to zero: an absent species is exactly absent.
"""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any

from pyomo.core.expr.visitor import replace_expressions
from pyomo.environ import Expr_if, exp, log, prod, sqrt, units

from flowfly.properties.blocks import FLOW, TINY
from flowfly.properties.electrolyte.thermal import enthalpies, ln_constant
from flowfly.properties.electrolyte.totals import weighted
from flowfly.properties.rate_law import power_law_rate
from flowfly.properties.species import STANDARD_TEMPERATURE
from flowfly.solver.idioms import negative_part, positive_part

TRACE = 1e-20  # mol/kg of a total that is absent, where its logarithm is needed
DENSITY = units.kg / units.m**3
# Gauss's three points on 0 to 1, with their weights.
_QUADRATURE = ((0.5 - 0.15**0.5, 5 / 18), (0.5, 4 / 9), (0.5 + 0.15**0.5, 5 / 18))


def with_units(given: Any, unit: Any) -> Any:
    """What a user's callable returns: a plain number is SI, and an expression has its own units."""
    return given * unit if isinstance(given, int | float) else given


class Mixture:
    """The expressions of one state block, each built once."""

    def __init__(self, state: Any) -> None:
        self.state, self.solvent = state, state.params.solvent
        self.water = self.solvent.solvent_species
        self.rows = self.solvent.totals.rows
        self.kelvin = state.temperature / units.K
        self.totals = {k: flow / FLOW for k, flow in state.flow_mol_comp.items()}
        self._molar_mass = self.solvent.molar_masses[self.water]
        basis = self._molar_mass * self.totals[self.water] + TINY
        self.ratios = {k: b / basis for k, b in self.totals.items() if k != self.water}
        self._padded = {k: _positive(self.ratios[k]) for k in state.params.counted}
        self._reduced = {j: exp(v) for j, v in state.log_share.items()}
        self._log_gammas: dict[str, Any] = {}

    # Composition

    @cached_property
    def molality(self) -> dict[str, Any]:
        return self._molalities(self.ratios)

    @cached_property
    def solvent_flow(self) -> Any:
        """Of the free solvent species, in kg/s."""
        return self.totals[self.water] / weighted(self.rows[self.water], self.molality)

    @cached_property
    def flows(self) -> dict[str, Any]:
        return {j: m * self.solvent_flow for j, m in self.molality.items()}

    @cached_property
    def mass(self) -> Any:
        """Of the liquid, per kilogram of the solvent species."""
        return weighted(self.solvent.molar_masses, self.molality)

    @cached_property
    def moles(self) -> Any:
        return sum(self.molality.values())

    @cached_property
    def ionic_strength(self) -> Any:
        return weighted({j: z * z / 2 for j, z in self.solvent.charges.items()}, self.molality)

    @cached_property
    def density(self) -> Any:
        if callable(self.solvent.density):
            return exp(self.state.log_density)
        terms = (1, self.kelvin - STANDARD_TEMPERATURE, 1 - 1 / self.mass)
        return sum(d * term for d, term in zip(self.solvent.density, terms, strict=False))

    def per_molality(self, j: str, basis: str) -> Any:
        """A concentration on this basis, over the molality."""
        if basis == "mole_frac":
            return 1 / self.moles
        if basis == "molarity":
            return self.density / self.mass
        return self.solvent.molar_masses[j] / self.mass if basis == "mass_frac" else 1

    def concentration(self, j: str, basis: str) -> Any:
        return 1 if basis == "none" else self.molality[j] * self.per_molality(j, basis)

    # Activity

    def log_gamma(self, j: str) -> Any:
        if j not in self._log_gammas:
            own = self.solvent.species[j].ln_gamma
            self._log_gammas[j] = own(self.state, j) if own else self._debye_hueckel(j, 1)
        return self._log_gammas[j]

    def log_activity(self, weights: Mapping[str, float], bases: Mapping[str, str]) -> Any:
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
        powers = {k: weighted(self.rows[k], dissolved) for k in self._padded}
        return sum(terms) + sum(
            p * log(self._padded[k]) for k, p in powers.items() if abs(p) > 1e-9
        )

    def vapor_pressure(self, j: str) -> Any:
        law = self.solvent.volatile[j]
        k = exp(ln_constant(law.ln_k, self.kelvin, self.state) + self.log_gamma(j))
        return k * self.concentration(j, law.concentration)

    def volatility(self, j: str) -> Any:
        """p* per flow of the total of its name, which is its slope while that total is scarce."""
        law = self.solvent.volatile[j]
        if j not in self._padded or law.concentration == "none":
            return None
        k = exp(ln_constant(law.ln_k, self.kelvin, self.state) + self.log_gamma(j))
        share = self._reduced[j] * self.per_molality(j, law.concentration)
        return k * share / (self._molar_mass * self.totals[self.water] + TINY)

    def log_vapor_pressure(self, j: str) -> Any:
        law = self.solvent.volatile[j]
        log_activity = self.log_activity({j: 1}, {j: law.concentration})
        return ln_constant(law.ln_k, self.kelvin, self.state) + log_activity

    # Energy

    @cached_property
    def enthalpy(self) -> Any:
        """Of the liquid, per kilogram of the solvent species."""
        return self.enthalpy_of(self.molality)

    def enthalpy_of(self, amounts: Mapping[str, Any], temperature: Any = None) -> Any:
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

    def entropy_of_mixing(self) -> Any:
        """In R per second, from the Gibbs energy of diluting every solute from nothing."""

        def mean_log_gamma(j: str) -> Any:
            return sum(2 * x * w * self._debye_hueckel(j, x) for x, w in _QUADRATURE)

        return sum(
            self.flows[j] * (1 - log(self.molality[j] ** 2 + TINY) / 2 - mean_log_gamma(j))
            for j in self.solvent.solutes
        )

    # Laws

    def distance_from_equilibrium(self, reaction: Any) -> Any:
        """ln(Q/K)."""
        log_quotient = self.log_activity(reaction.stoichiometry, reaction.basis)
        return log_quotient - ln_constant(reaction.ln_k, self.kelvin, self.state)

    def imbalance(self, total: str) -> Any:
        """The logarithm of what the species hold of a total, over that total."""
        molality = self._padded_molality
        solvent = log(self._molar_mass * weighted(self.rows[self.water], molality))
        if total in self._padded:
            shares = self._molalities(self._padded, divisor=total)
            return log(weighted(self.rows[total], shares)) - solvent
        ratio = self.ratios[total] * exp(solvent)
        gains, losses = _by_sign(self.rows[total], molality)
        return log(gains + negative_part(ratio)) - log(losses + positive_part(ratio) + TRACE)

    def charge_imbalance(self) -> Any:
        cations, anions = _by_sign(self.solvent.charges, self._padded_molality)
        return log(cations) - log(anions)

    def rate(self, reaction: Any, net: bool = True) -> Any:
        """In mol/(m³ s): the net rate, or the forward one."""
        constant = exp(ln_constant(reaction.ln_k_forward, self.kelvin, self.state))
        reversible = reaction.ln_k is not None
        molality = self._padded_molality if reversible else self.molality
        molarity = {j: molality[j] * self.per_molality(j, "molarity") for j in reaction.orders}
        distance = self.distance_from_equilibrium(reaction) if reversible and net else None
        return power_law_rate(constant, molarity, reaction.orders, distance)

    @cached_property
    def _padded_molality(self) -> dict[str, Any]:
        return self._molalities(self._padded)

    def _molalities(self, ratios: Mapping[str, Any], divisor: str | None = None) -> dict[str, Any]:
        def molality(j: str) -> Any:
            powers = {k: int(self.rows[k].get(j, 0)) - (k == divisor) for k in self._padded}
            return prod([self._reduced[j], *(ratios[k] ** p for k, p in powers.items() if p)])

        names = self.rows[divisor] if divisor else self.solvent.species
        return {j: 1 / self._molar_mass if j == self.water else molality(j) for j in names}

    @cached_property
    def _root_of_ionic_strength(self) -> Any:
        return sqrt(self.ionic_strength + TINY)

    def _debye_hueckel(self, j: str, dilution: float) -> Any:
        """ln γ, where the root of the ionic strength is this share of the liquid's."""
        species, activity = self.solvent.species[j], self.solvent.activity
        if j == self.water:
            return 0
        root = dilution * self._root_of_ionic_strength
        size = activity.ba if species.ba is None else species.ba
        slope = activity.A * species.charge**2
        screening = slope * root / (1 + size * root) if slope else 0
        return math.log(10) * ((species.b * root**2 if species.b else 0) - screening)


def _positive(ratio: Any) -> Any:
    """For logarithms, where a total is zero, or a solver has stepped a little below that."""
    return Expr_if(ratio >= 0, ratio, -ratio) + TRACE


def _by_sign(weights: Mapping[str, float], amounts: Mapping[str, Any]) -> list[Any]:
    signed = ({j: sign * w for j, w in weights.items() if sign * w > 0} for sign in (1, -1))
    return [weighted(part, amounts) for part in signed]
