"""The schema of every reaction that users give: in a solvent, in a gas or in a network.

All have a `stoichiometry`. They differ in how the rate and the equilibrium are given:

    Reaction            at equilibrium, by `ln_k`
    RateLaw             by `ln_k_forward` and `orders`, or by a callable; reversible with `ln_k`
      RateReaction      the same in a liquid, where it must also fix an enthalpy
    PowerLawReaction    irreversible, by Arrhenius constants that become variables; or by a callable
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, Strict, StrictBool, StrictFloat, model_validator
from pyomo.environ import exp, log, units

from flowfly.errors import InputError
from flowfly.properties import entries
from flowfly.properties.compounds.ideal_gas import FluidSpecies
from flowfly.properties.compounds.species import Species
from flowfly.properties.rate_law import power_law_rate
from flowfly.properties.stoichiometry import is_balanced, nonzero, reduce_rows, sides, weighted
from flowfly.types import Expr, Numeric, State, Weights

CONC = units.mol / units.m**3
RATE = CONC / units.s
MOST_REACTIONS = 500

Basis = Literal["molality", "mole_frac", "molarity", "mass_frac", "none"]
Correlation = list[float] | Callable[[State], Expr]
LnK = Annotated[list[float], Field(min_length=1, max_length=6), entries.OrCallable]
Coefficient = Annotated[float, Field(ge=-1e3, le=1e3)]
Stoichiometry = Annotated[dict[str, Coefficient], AfterValidator(nonzero), Field(min_length=1)]


class ReactionBase(entries.Entry):
    """The stoichiometric coefficients by species, which are negative for reactants."""

    stoichiometry: Stoichiometry

    @property
    def equation(self) -> str:
        """The reaction as a chemist writes it."""
        terms = (
            [f"{n:g} " * (n != 1) + j for j, n in s.items()] for s in sides(self.stoichiometry)
        )
        return " = ".join(map(" + ".join, reversed(list(terms))))

    def check_names(self, key: str, known: Collection[str], kind: str = "species") -> None:
        """Refuse an unknown species in any of the reaction's dicts."""
        for name, content in self:
            if isinstance(content, dict):
                entries.check_names(f"{key}.{name}", content, known, kind)

    def check_conserves(self, quantity: str, per_mole: Weights) -> None:
        """Refuse a reaction that changes a quantity such as mass or charge."""
        terms = [nu * per_mole.get(j, 0) for j, nu in self.stoichiometry.items()]
        if not is_balanced(terms):
            raise InputError(
                f"The reaction {self.equation} does not conserve {quantity}: "
                f"its products have {sum(terms):+.6g}."
            )

    def check_elements(self, key: str, species: Mapping[str, Species | FluidSpecies]) -> None:
        """Refuse a reaction that changes the atoms of an element."""
        for e in dict.fromkeys(e for j in self.stoichiometry for e in species[j].elements):
            atoms = {j: species[j].elements.get(e, 0) for j in self.stoichiometry}
            formed, consumed = (weighted(side, atoms) for side in sides(self.stoichiometry))
            if not is_balanced([formed, -consumed]):
                raise InputError(
                    f"In {key}, {self.equation} does not conserve the element {e}, or its mass."
                )


class Reaction(ReactionBase):
    """A reaction at equilibrium in a liquid: Σ ν ln(γ C) = ln K, with each C on its `basis`."""

    ln_k: LnK
    basis: dict[str, Basis] = Field(default={})


class RateLaw(ReactionBase):
    """A reaction at the rate r = k Π c^order (1 − Q/K), or at that of the callable `rate`."""

    ln_k_forward: LnK | None = None
    orders: dict[str, entries.NotNegative] = Field(default={})
    rate: Callable | None = None
    ln_k: LnK | None = None

    def rates_at(
        self, state: State, conc: Mapping[str, Expr], log_quotient: Expr | None
    ) -> tuple[Expr, Expr | None]:
        """The net rate, and the forward rate if it is known. `log_quotient` is ln(Q/K)."""
        if self.ln_k_forward is None or self.rate:
            return entries.with_units(self.rate(state), RATE), None  # type: ignore[misc]
        constant = exp(ln_constant(self.ln_k_forward, state.temperature / units.K, state))
        net, forward = (
            power_law_rate(constant, conc, self.orders, q) for q in (log_quotient, None)
        )
        return net * RATE, forward * RATE


class RateReaction(RateLaw):
    """A rate reaction in a liquid. If it is irreversible, it needs a `heat_of_reaction`."""

    basis: dict[str, Basis] = Field(default={})
    heat_of_reaction: float | None = None

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if (self.ln_k_forward is None) == (self.rate is None):
            raise InputError("Give exactly one of ln_k_forward and rate.")
        if (self.ln_k is None) == (self.heat_of_reaction is None):
            raise InputError("Give exactly one of ln_k and heat_of_reaction, to fix the enthalpy.")
        return self


class PowerLawReaction(ReactionBase):
    """A reaction at the rate r = k_ref exp[(E/R)(1/T_ref − 1/T)] Π c^order, or at a `rate`."""

    stoichiometry: dict[str, StrictFloat]
    elementary: StrictBool = False
    orders: dict[str, StrictFloat] = Field(default={})
    k_ref: Annotated[entries.NotNegative, Strict()]
    rate: Callable | None = None
    basis: Literal["volume", "catalyst"] = "volume"
    activation_temperature: Annotated[entries.NotNegative, Strict()] = 0.0
    temperature_ref: Annotated[entries.Positive, Strict()] | None = None
    heat_of_reaction: StrictFloat = 0.0

    @model_validator(mode="before")
    @classmethod
    def _none_is_left_out(cls, given: object) -> object:
        if not isinstance(given, Mapping):
            return given
        given = {k: v for k, v in given.items() if v is not None or k not in cls.model_fields}
        # A user's own rate law is multiplied by the Arrhenius factor, which by default is one.
        return {"k_ref": 1.0, **given} if "rate" in given else given

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        has_orders = "orders" in self.model_fields_set
        if self.rate and (self.elementary or has_orders):
            raise InputError("A reaction with its own rate has no orders, and is not elementary.")
        if not self.rate and self.elementary == has_orders:
            raise InputError("Give exactly one of orders and elementary = true.")
        if not any(self.stoichiometry.values()):
            raise InputError("The stoichiometry changes no species.")
        if self.activation_temperature and self.temperature_ref is None:
            raise InputError("An activation_temperature needs a temperature_ref.")
        return self


def read_network(given: object, species: Collection[str]) -> dict[int | str, PowerLawReaction]:
    """The reactions of a list by index, or of a dict by name.

    Each is returned with the `orders` of its rate, elementary or not, and without zeros.
    """
    if isinstance(given, str) or not isinstance(given, Mapping | Sequence):
        raise InputError(f"reactions must be a list of dicts, not {given!r}.")
    if len(given) > MOST_REACTIONS:
        raise InputError(f"reactions has {len(given)}, but at most {MOST_REACTIONS} are allowed.")
    network = {}
    for name, entry in given.items() if isinstance(given, Mapping) else enumerate(given):
        found = PowerLawReaction.read(entry, key := f"reactions.{name}")
        found.check_names(key, species)
        stoichiometry = nonzero(found.stoichiometry)
        orders = rate_orders(stoichiometry, None if found.elementary else found.orders)
        network[name] = found.model_copy(update={"stoichiometry": stoichiometry, "orders": orders})
    return network


def rate_orders(stoichiometry: Weights, orders: Weights | None) -> dict[str, float]:
    """The orders that are not zero. If none are given, those of an elementary reaction."""
    return sides(stoichiometry)[1] if orders is None else nonzero(orders)


def check_independent(reactions: Sequence[ReactionBase], species: Sequence[str]) -> None:
    """Refuse a reaction that is a linear combination of those before it."""
    rows = [reaction.stoichiometry for reaction in reactions]
    if len(reduce_rows(rows, species)) < len(rows):
        k = next(k for k in range(len(rows)) if len(reduce_rows(rows[: k + 1], species)) <= k)
        raise InputError(
            f"The reactions are not independent: {reactions[k].equation} follows from those before."
        )


def ln_constant(given: Correlation, kelvin: Numeric, state: State = None) -> Expr:
    """ln k = a1 + a2/T + a3 ln T + a4 T + a5/T² + a6 T², or what a callable makes of the state."""
    if callable(given):
        return given(state)
    terms = (1, 1 / kelvin, log(kelvin), kelvin, 1 / kelvin**2, kelvin**2)
    return sum(a * term for a, term in zip(given, terms, strict=False) if a)
