"""A solvent: its definition, what must hold of it, and its file."""

import json
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import cache, cached_property
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from flowfly.data import SOLVENTS, read_text
from flowfly.errors import InputError, listing, suggestion
from flowfly.files import decode, read_bytes, replacing
from flowfly.properties.electrolyte.entries import (
    Activity,
    Entry,
    Gas,
    Loading,
    OrCallable,
    Positive,
    RateReaction,
    Reaction,
    Solute,
    Stoichiometry,
    Volatility,
    check_names,
)
from flowfly.properties.electrolyte.totals import Totals, reduce_rows, weighted
from flowfly.properties.elements import parse_formula
from flowfly.properties.species import (
    HIGHEST_TEMPERATURE,
    STANDARD_TEMPERATURE,
    ShomateRange,
    Species,
)
from flowfly.properties.table import builtin_species, find_species

FORMAT = 1
CONSERVED = 1e-6  # share of its terms to which mass and charge must balance
_MOST_SPECIES, _LARGEST_FILE = 60, 1_000_000

Density = Annotated[
    list[float],
    Field(min_length=1, max_length=3),
    BeforeValidator(lambda given: [given] if isinstance(given, int | float) else given),
    OrCallable,
]


class Solvent(Entry):
    """A reacting liquid, as `read_solvent` returns it. docs/electrolytes.md gives the keys."""

    format: int = FORMAT
    description: str = ""
    solvent_species: str
    temperature_range: tuple[Positive, Positive] | None = None
    species: dict[str, Solute] = Field(max_length=_MOST_SPECIES)
    reactions: list[Reaction] = Field(default=[], max_length=_MOST_SPECIES)
    rate_reactions: list[RateReaction] = Field(default=[], max_length=_MOST_SPECIES)
    volatile: dict[str, Volatility] = Field(default={})
    activity: Activity = Activity()
    density: Density
    cp_mass: Annotated[Positive, OrCallable] | None = None
    gas: dict[str, Gas] = Field(default={})
    apparent: dict[str, Stoichiometry] = Field(default={}, max_length=10 * _MOST_SPECIES)
    loading: Loading | None = None
    properties: dict[str, Callable] = Field(default={})

    @model_validator(mode="before")
    @classmethod
    def _is_of_a_known_format(cls, given: Any) -> Any:
        if isinstance(given, Mapping) and given.get("format", FORMAT) != FORMAT:
            found = f"{given['format']!r:.20}"
            raise InputError(f"The format is {found}, but this release reads format {FORMAT}.")
        return given

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        self._check_names()
        self._check_numbers()
        self._check_reactions()
        self.gas_species()
        self.enthalpy_weights  # noqa: B018
        return self

    @property
    def all_reactions(self) -> list[Reaction | RateReaction]:
        return [*self.reactions, *self.rate_reactions]

    @property
    def solutes(self) -> list[str]:
        return [name for name in self.species if name != self.solvent_species]

    @property
    def anchors(self) -> list[str]:
        """The species whose `cp_mol` alone sets their enthalpy."""
        with_cp = (name for name, s in self.species.items() if s.cp_mol is not None)
        return [name for name in with_cp if name not in self.volatile]

    @cached_property
    def charges(self) -> dict[str, float]:
        return {name: s.charge for name, s in self.species.items() if s.charge}

    @cached_property
    def formulas(self) -> dict[str, Mapping[str, float]]:
        """The true species in everything that can be fed."""
        return {**{name: {name: 1.0} for name in self.species}, **self.apparent}

    @cached_property
    def molar_masses(self) -> dict[str, float]:
        true = {name: s.molar_mass for name, s in self.species.items()}
        return {name: weighted(formula, true) for name, formula in self.formulas.items()}

    @cached_property
    def totals(self) -> Totals:
        """What the instantaneous reactions conserve. The solvent species' total comes first."""
        by_mass = sorted(self.solutes, key=self.molar_masses.__getitem__)
        by_role = sorted(by_mass, key=lambda j: (j != "H+", j not in self.volatile))
        orders = [[self.solvent_species, *order] for order in (by_role, by_mass)]
        charges = {name: s.charge for name, s in self.species.items()}
        return Totals.of([r.stoichiometry for r in self.reactions], charges, orders)

    @cached_property
    def enthalpy_weights(self) -> dict[str, dict[int, float]]:
        """Each species' enthalpy, from those of the reactions, volatile species and anchors."""
        rows = [r.stoichiometry for r in self.all_reactions]
        rows += [{name: 1.0} for name in [*self.volatile, *self.anchors]]
        fixed = reduce_rows(rows, list(self.species))
        if not len(rows) == len(fixed) == len(self.species):
            left = [name for name in self.species if name not in fixed]
            fault = f"leave that of {listing(left)} open" if left else "fix some twice"
            raise InputError(
                "The reactions, the volatile species and the others with a cp_mol must fix the "
                f"enthalpy of every species exactly once, but they {fault}."
            )
        inverse = np.linalg.inv([[row.get(j, 0) for j in self.species] for row in rows])
        return {
            name: {k: float(w) for k, w in enumerate(weights) if abs(w) > 1e-12}
            for name, weights in zip(self.species, inverse, strict=True)
        }

    def gas_species(self, others: Iterable[str] = ()) -> list[Species]:
        """The volatile species and these others, for a `ShomateParameterBlock`."""
        return [self._gas(name) for name in dict.fromkeys([*others, *self.volatile])]

    def true_amounts(self, given: Mapping[str, Any], basis: str) -> dict[str, Any]:
        """The moles of true species in one kilogram of a recipe, before they react."""
        masses, moles = self.molar_masses, dict(given)
        if basis == "mass_frac":
            moles = {name: share / masses[name] for name, share in given.items()}
        if basis == "molality":
            moles[self.solvent_species] = 1 / masses[self.solvent_species]
        mass = weighted(masses, moles)
        sources = {j: {k: f[j] for k, f in self.formulas.items() if j in f} for j in self.species}
        return {j: weighted(sources[j], moles) / mass for j in self.species}

    def save(self, path: str | os.PathLike) -> None:
        """Write this solvent as JSON, which `read_solvent` reads back."""

        def refuse(function: Any) -> None:
            raise InputError(f"A solvent with a callable cannot be saved, and has {function!r}.")

        content = {"format": FORMAT} | self.model_dump(exclude_defaults=True, warnings=False)
        text = json.dumps(content, indent=1, default=refuse)
        with replacing(path) as draft:
            draft.write_text(text + "\n", encoding="utf-8")

    def _gas(self, name: str) -> Species:
        """A gas of the solvent's own takes its enthalpy of formation from the table."""
        if name not in self.gas:
            found = find_species(name)
            if not found.is_gas:
                raise InputError(f"{name} is not a gas.")
            if found.name != name and found.name in self.volatile:
                raise InputError(f"The gas {name!r} is {found.name} in this solvent: write that.")
            mass = self.molar_masses[name] if name in self.volatile else None
            return replace(found, name=name, molar_mass=mass)
        piece = ShomateRange(100.0, HIGHEST_TEMPERATURE, *self.gas[name].shomate)
        known, t0 = builtin_species().get(name), STANDARD_TEMPERATURE
        datum = (known.enth_mol(t0), known.entr_mol(t0)) if known else (0.0, 0.0)
        elements = known.elements if known else parse_formula(name) or {name: 1.0}
        ranges, mass = [piece.through(t0, *datum)], self.gas[name].molar_mass
        return Species(name, elements, ranges, "the solvent's definition", molar_mass=mass)

    def _check_names(self) -> None:
        tables: list[Any] = [[self.solvent_species], self.volatile, *self.apparent.values()]
        tables += [r.stoichiometry for r in self.all_reactions]
        tables += [r.basis for r in self.all_reactions] + [r.orders for r in self.rate_reactions]
        tables += [self.loading.numerator, self.loading.denominator] if self.loading else []
        for names in tables:
            check_names(names, self.species, "The species")
        for name in self.apparent.keys() & self.species.keys():
            raise InputError(f"{name!r} is both a true and an apparent species.")

    def _check_numbers(self) -> None:
        if self.temperature_range and self.temperature_range[0] >= self.temperature_range[1]:
            raise InputError("The temperature_range must be [low, high].")
        if not callable(self.density) and self.density[0] <= 0:
            raise InputError(f"The density is {self.density[0]:g}, but must be positive.")
        for name in (name for name, parts in self.apparent.items() if min(parts.values()) < 0):
            raise InputError(f"The apparent species {name!r} has a negative coefficient.")
        for name in self.charges.keys() & {self.solvent_species, *self.volatile}:
            raise InputError(f"{name} is volatile or the solvent species, so can have no charge.")
        if self.charges and not min(self.charges.values()) < 0 < max(self.charges.values()):
            raise InputError("The ions all have a charge of one sign, so no liquid is neutral.")

    def _check_reactions(self) -> None:
        rows = [r.stoichiometry for r in self.all_reactions]
        for row in rows:
            for quantity, per_mole in (("mass", self.molar_masses), ("charge", self.charges)):
                terms = [nu * per_mole.get(name, 0) for name, nu in row.items()]
                if abs(sum(terms)) > CONSERVED * max(map(abs, terms)):
                    raise InputError(
                        f"The reaction {equation(row)} does not conserve {quantity}: "
                        f"its products have {sum(terms):+.6g}."
                    )
        order = list(self.species)
        if len(reduce_rows(rows, order)) < len(rows):
            k = next(k for k in range(len(rows)) if len(reduce_rows(rows[: k + 1], order)) <= k)
            raise InputError(
                f"The reactions are not independent: {equation(rows[k])} follows from those before."
            )


def read_solvent(source: Any) -> Solvent:
    """A solvent from a dict, a shipped name (`k2co3`, `ammonia_hcl`) or a JSON file's path.

    >>> list(read_solvent("k2co3").apparent)
    ['K2CO3', 'KHCO3', 'KOH']
    """
    if isinstance(source, Solvent | Mapping):
        return Solvent.read(source, "")
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"The solvent is {source!r:.60}, but must be a name, a path or a dict.")
    if source in SOLVENTS:
        return _shipped(source)
    path = Path(source)
    if not path.suffix and not os.path.lexists(path):
        raise InputError(f"There is no solvent named {str(path)!r}. {suggestion(path, SOLVENTS)}")
    text = decode(read_bytes(path, _LARGEST_FILE))
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as fault:
        raise InputError(f"{path} is not valid JSON: {fault}.") from None
    if not isinstance(content, dict):
        raise InputError(f"{path} must hold one object, which defines a solvent.")
    return Solvent.read(content, "")


def equation(stoichiometry: Mapping[str, float]) -> str:
    """A reaction as a chemist writes it."""
    sides = ([(j, s * nu) for j, nu in stoichiometry.items() if s * nu > 0] for s in (-1, 1))
    return " = ".join(" + ".join(f"{n:g} " * (n != 1) + j for j, n in side) for side in sides)


@cache
def _shipped(name: str) -> Solvent:
    return Solvent.read(json.loads(read_text("solvents", f"{name}.json")), name)
