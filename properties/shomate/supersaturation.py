"""The warning for a feed that is named as a gas where its solid or its liquid is the stable one.

A name without a suffix is a gas. So `CaO` at 900 K is a vapour that cannot exist, with some
670 kJ/mol more enthalpy than the lime that was meant. Such a gas has no correlation for its
vapour pressure, which follows here from the Gibbs energies of the two species.
"""

from collections.abc import Iterable, Iterator, Mapping
from functools import partial

from pyomo.environ import exp

from flowfly.errors import FlowflyWarning
from flowfly.properties.compounds.builtin import builtin_table
from flowfly.properties.compounds.species import Species, split_phase
from flowfly.properties.constants import GAS_CONSTANT, STANDARD_PRESSURE
from flowfly.solver.limits import Limit
from flowfly.types import Numeric

# Ideal-gas data give a vapour pressure only roughly, and a saturated feed must pass.
_SUPERSATURATION = 2.0
_TRACE = 1.0  # Pa, of a vapour that an upstream reactor made


def condensed_forms(
    gases: Mapping[str, Species], table: Iterable[Species]
) -> dict[str, list[Species]]:
    """The solids and liquids of each gas: those of its name, and its element if it has but one.

    A user's species are compared only with each other, as their enthalpy may have another datum.
    """
    by_stem: dict[tuple[str, bool], dict[str, Species]] = {}
    for species in table:
        if not species.is_gas:
            key = split_phase(species.name)[0], _is_built_in(species)
            by_stem.setdefault(key, {})[species.name] = species
    forms = {}
    for name, gas in gases.items():
        stems = dict.fromkeys([gas.name, *(gas.elements if len(gas.elements) == 1 else ())])
        alike = (s for stem in stems for s in by_stem.get((stem, _is_built_in(gas)), {}).values())
        if found := [s for s in alike if s.elements.keys() == gas.elements.keys()]:
            forms[name] = found
    return forms


def saturation_limits(
    gas: Species, forms: Iterable[Species], partial_pressure: Numeric, temperature: Numeric
) -> Iterator[Limit]:
    """That the partial pressure (Pa) is not far above the vapour pressure of any of the forms."""
    for form in forms:
        if (exists := form.covers(temperature)) is not False:
            moles = sum(gas.elements.values()) / sum(form.elements.values())
            condensing = moles * form.gibbs_mol(temperature) - gas.gibbs_mol(temperature)
            saturation = STANDARD_PRESSURE * exp(condensing / (GAS_CONSTANT * temperature))
            allowed, words = _SUPERSATURATION * saturation + _TRACE, partial(_words, gas, form)
            yield Limit(partial_pressure, allowed, words, FlowflyWarning, only_if=exists)


def _words(gas: Species, form: Species, *_: float) -> str:
    kind = "solid" if form.phase == "Sol" else "liquid"
    return (
        f"{gas.name} names a gas, but is fed far above its vapour pressure. "
        f"Write {form.name} if you mean the {kind}."
    )


def _is_built_in(species: Species) -> bool:
    return builtin_table().get(species.name) is species
