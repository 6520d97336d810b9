"""A solvent: its definition, what must hold of it, and its file."""

import json
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import cache, cached_property
from pathlib import Path
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from flowfly.data import SOLVENTS, read_text
from flowfly.errors import InputError, listing, suggestion
from flowfly.files import check_legible, decode, read_bytes, replacing
from flowfly.properties.compounds.elements import parse_formula
from flowfly.properties.compounds.species import ShomateRange, Species
from flowfly.properties.compounds.table import builtin_species, find_species
from flowfly.properties.constants import HIGHEST_TEMPERATURE, STANDARD_TEMPERATURE
from flowfly.properties.electrolyte import entries
from flowfly.properties.electrolyte.totals import Totals
from flowfly.properties.entries import Entry, OrCallable, Positive, check_names
from flowfly.properties.reactions import RateReaction, Reaction, Stoichiometry, check_independent
from flowfly.properties.stoichiometry import reduce_rows, weighted
from flowfly.types import Expr, Numeric, Tree

FORMAT = 1
_MOST_SPECIES, _LARGEST_FILE = 60, 1_000_000


class Solvent(Entry):
    """The validated definition of a reacting liquid, as `read_solvent` returns it.

    It cannot be changed. For a variant, edit the dict from `model_dump()` and read that. All
    numbers are in SI, and docs/electrolytes.md gives the keys of each entry.

    Attributes:
        format: the version of this layout.
        description: free text.
        solvent_species: the species that molalities refer to.
        temperature_range: the low and the high temperature (K) between which the data hold.
        species: the true species by name, each with its molar mass and charge.
        reactions: the reactions that are always at equilibrium.
        rate_reactions: the reactions that have a finite rate.
        volatile: Henry's or Raoult's law for each species that can enter the gas.
        activity: the constants of the extended Debye-Hückel equation, or of the pair model.
        density: the coefficients of the density (kg/m³), or a callable.
        viscosity: by conserved total, the coefficients of its ratio to water's; or a callable.
        surface_tension: its value (N/m) at 298.15 K and its slope in T, or a callable.
        diffusivity: the coefficients for each dissolved gas, or a callable.
        film: the reaction of each gas in the liquid film, and its rate constant.
        cp_mass: a heat capacity (J/(kg K)) in place of the one that the equilibria imply.
        gas: the gases that are not taken from the built-in table.
        apparent: the true species in each apparent species, such as a salt.
        loading: the two sums of moles whose ratio is the loading.
        properties: further properties of the state block, as callables by name.

    Example:
        >>> solvent = read_solvent("k2co3")
        >>> solvent.apparent["K2CO3"]
        {'K+': 2.0, 'CO3-2': 1.0}
        >>> read_solvent(solvent.model_dump() | {"density": 1200}).density
        [1200.0]
    """

    format: int = FORMAT
    description: str = ""
    solvent_species: str
    temperature_range: tuple[Positive, Positive] | None = None
    species: dict[str, entries.Solute] = Field(max_length=_MOST_SPECIES)
    reactions: list[Reaction] = Field(default=[], max_length=_MOST_SPECIES)
    rate_reactions: list[RateReaction] = Field(default=[], max_length=_MOST_SPECIES)
    volatile: dict[str, entries.Volatility] = Field(default={})
    activity: entries.Activity = entries.Activity()
    density: entries.Density
    viscosity: Annotated[dict[str, entries.Coefficients], OrCallable] | None = None
    surface_tension: Annotated[entries.Linear, OrCallable] | None = None
    diffusivity: Annotated[dict[str, entries.Diffusivity], OrCallable] | None = None
    film: dict[str, entries.Film] = Field(default={})
    cp_mass: Annotated[Positive, OrCallable] | None = None
    gas: dict[str, entries.Gas] = Field(default={})
    apparent: dict[str, Stoichiometry] = Field(default={}, max_length=10 * _MOST_SPECIES)
    loading: entries.Loading | None = None
    properties: dict[str, Callable] = Field(default={})

    @model_validator(mode="before")
    @classmethod
    def _is_of_a_known_format(cls, given: object) -> Expr:
        if isinstance(given, Mapping) and given.get("format", FORMAT) != FORMAT:
            found = f"{given['format']!r:.20}"
            raise InputError(f"The format is {found}, but this release reads format {FORMAT}.")
        return given

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        self._check_names()
        self._check_numbers()
        self._check_pairs()
        for reaction in [*self.all_reactions, *self.film.values()]:
            reaction.check_conserves("mass", self.molar_masses)
            reaction.check_conserves("charge", self.charges)
        check_independent(self.all_reactions, list(self.species))
        self._check_transport()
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
    def reference_species(self) -> list[str]:
        """The species whose `cp_mol` alone sets their enthalpy."""
        with_cp = (name for name, s in self.species.items() if s.cp_mol is not None)
        return [name for name in with_cp if name not in self.volatile]

    @property
    def dissolved_gases(self) -> list[str]:
        """The volatile species other than the solvent species."""
        return [name for name in self.volatile if name != self.solvent_species]

    @cached_property
    def interactions(self) -> dict[str, dict[str, float]]:
        """The symmetric matrix β of the pair model, by row."""
        matrix: dict[str, dict[str, float]] = {name: {} for name in self.solutes}
        for first, second, beta in self.activity.pairs or ():
            matrix[first][second] = matrix[second][first] = beta
        return matrix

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
        """Each species' enthalpy, as a sum over reactions, volatile and reference species."""
        rows = [r.stoichiometry for r in self.all_reactions]
        rows += [{name: 1.0} for name in [*self.volatile, *self.reference_species]]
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

    def true_amounts(self, given: Mapping[str, Numeric], basis: str) -> dict[str, Numeric]:
        """The moles of true species in one kilogram of this composition, before they react."""
        moles, mass = self.moles_and_mass(given, basis)
        return {j: n / mass for j, n in moles.items()}

    def moles_and_mass(self, given: Mapping[str, Numeric], basis: str) -> tuple[Tree, Numeric]:
        """The moles of true species in a composition that is not normalised, and their mass."""
        masses, moles = self.molar_masses, dict(given)
        if basis == "mass_frac":
            moles = {name: fraction / masses[name] for name, fraction in given.items()}
        if basis == "molality":
            moles[self.solvent_species] = 1 / masses[self.solvent_species]
        sources = {j: {k: f[j] for k, f in self.formulas.items() if j in f} for j in self.species}
        return {j: weighted(sources[j], moles) for j in self.species}, weighted(masses, moles)

    def save(self, path: str | os.PathLike) -> None:
        """Write this solvent as JSON, which `read_solvent` reads back."""

        def refuse(function: object) -> None:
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
        own, known, t0 = self.gas[name], builtin_species().get(name), STANDARD_TEMPERATURE
        piece = ShomateRange(100.0, HIGHEST_TEMPERATURE, *own.shomate)
        if own.formula is not None and not parse_formula(own.formula):
            raise InputError(f"gas.{name}.formula is {own.formula!r:.40}, which is no formula.")
        if known and own.formula is None:
            datum, elements = (known.enth_mol(t0), known.entr_mol(t0)), known.elements
        else:
            datum = own.enth_mol_form, own.entr_mol
            elements = parse_formula(own.formula or name) or {name: 1.0}
        ranges, mass = [piece.through(t0, *datum)], own.molar_mass
        return Species(name, elements, ranges, "the solvent's definition", molar_mass=mass)

    def _check_names(self) -> None:
        tables = {"solvent_species": [self.solvent_species], "volatile": list(self.volatile)}
        tables |= {f"apparent.{name}": list(parts) for name, parts in self.apparent.items()}
        tables |= {f"loading.{name}": list(parts) for name, parts in self.loading or ()}
        for gas, film in self.film.items():
            terms = [] if callable(film.terms) else film.terms
            tables[f"film.{gas}"] = [*film.stoichiometry, *(j for t in terms for j in t.orders)]
        for key, names in tables.items():
            check_names(key, names, self.species)
        for key in ("reactions", "rate_reactions"):
            for k, reaction in enumerate(getattr(self, key)):
                reaction.check_names(f"{key}.{k}", self.species)
        for name in self.apparent.keys() & self.species.keys():
            raise InputError(f"{name!r} is both a true and an apparent species.")

    def _check_numbers(self) -> None:
        if self.temperature_range and self.temperature_range[0] >= self.temperature_range[1]:
            raise InputError("The temperature_range must be [low, high].")
        density = (
            self.density.water if isinstance(self.density, entries.DensityTable) else self.density
        )
        for key, given in (("density", density), ("surface_tension", self.surface_tension)):
            if isinstance(given, list) and given[0] <= 0:
                raise InputError(f"The {key} is {given[0]:g}, but must be positive.")
        for name in (name for name, parts in self.apparent.items() if min(parts.values()) < 0):
            raise InputError(f"The apparent species {name!r} has a negative coefficient.")
        for name in self.charges.keys() & {self.solvent_species, *self.volatile}:
            raise InputError(f"{name} is volatile or the solvent species, so can have no charge.")
        if self.charges and not min(self.charges.values()) < 0 < max(self.charges.values()):
            raise InputError("The ions all have a charge of one sign, so no liquid is neutral.")

    def _check_pairs(self) -> None:
        if (pairs := self.activity.pairs) is None:
            return
        check_names("activity.pairs", (j for p in pairs for j in p[:2]), self.solutes, "solute")
        if len({frozenset(pair[:2]) for pair in pairs}) < len(pairs):
            raise InputError("activity.pairs lists a pair twice. The order in one does not matter.")
        others = {"activity.A": self.activity.A, "activity.ba": self.activity.ba}
        for name, species in self.species.items():
            others |= {f"species.{name}.ba": species.ba or 0.0, f"species.{name}.b": species.b}
        if given := [key for key, number in others.items() if number]:
            raise InputError(f"activity.pairs replaces A, ba and b, so remove {listing(given)}.")

    def _check_transport(self) -> None:
        by_total = {
            "activity.mass_frac_max": self.activity.mass_frac_max,
            "density.totals": getattr(self.density, "totals", None),
            "viscosity": self.viscosity,
        }
        for key, table in by_total.items():
            if isinstance(table, dict):
                check_names(key, table, self.totals.rows, "conserved total")
        check_names("film", self.film, self.dissolved_gases, "volatile solute")
        for gas in (gas for gas, film in self.film.items() if film.stoichiometry.get(gas, 0) >= 0):
            raise InputError(f"film.{gas}.stoichiometry must have {gas} as a reactant.")
        if isinstance(self.diffusivity, dict):
            check_names("diffusivity", self.diffusivity, self.dissolved_gases, "volatile solute")


def read_solvent(source: Solvent | Mapping | str | os.PathLike) -> Solvent:
    """Read and validate the definition of a solvent.

    Args:
        source: a shipped name (`mea`, `mdea`, `k2co3`, `ammonia_hcl`), the path of a JSON file, a
            dict with the keys of `Solvent`, or a `Solvent`.

    Returns:
        The solvent, for an `ElectrolyteParameterBlock` or the input `solvent` of a flowsheet.

    Raises:
        InputError: if the file cannot be read, a key or a species is unknown, a reaction does not
            conserve mass or charge, the reactions are not independent, or the data do not fix the
            enthalpy of each species exactly once.

    Example:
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
    text = decode(raw := read_bytes(path, _LARGEST_FILE))
    check_legible(text, raw, path)
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as fault:
        raise InputError(f"{path} is not valid JSON: {fault}.") from None
    if not isinstance(content, dict):
        raise InputError(f"{path} must hold one object, which defines a solvent.")
    return Solvent.read(content, "")


@cache
def _shipped(name: str) -> Solvent:
    return Solvent.read(json.loads(read_text("solvents", f"{name}.json")), name)
