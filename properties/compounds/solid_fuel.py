"""Coal, biomass or waste as one species, from its ultimate analysis and its heating value."""

import math
import warnings
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

from flowfly.errors import FlowflyWarning, InputError, suggestion
from flowfly.properties.compounds.combustion import lower_heating_value, oxygen_demand, products
from flowfly.properties.compounds.elements import molar_mass
from flowfly.properties.compounds.species import ShomateRange, Species, split_phase
from flowfly.properties.compounds.table import find_species
from flowfly.properties.constants import STANDARD_TEMPERATURE

BASES = ("as_received", "dry", "dry_ash_free")
_ORGANIC = ("C", "H", "O", "N", "S", "Cl")
_OTHER = {"ash": "SiO2(s)", "moisture": "H2O(l)"}
_CP, _ENTROPY = 1300.0, 1200.0  # J/(kg K), typical of dry, ash-free coal and wood
_RANGE = 250.0, 500.0  # K; beyond it the fuel decomposes
_CLOSURE = 0.005  # of the sum of the fractions
_HEAT_PER_OXYGEN = 370e3, 520e3  # J/mol: carbon gives 394 kJ, hydrocarbons 440 and cellulose 470


def solid_fuel(
    mass_frac: Mapping[str, float],
    hhv: float | None = None,
    lhv: float | None = None,
    basis: str = "as_received",
    name: str = "fuel",
) -> Species:
    """Make a solid fuel from its ultimate analysis and one of its heating values.

    The species is the fuel as received, with its moisture and ash, and a mole of it holds a mole
    of carbon. The ash is taken as silica, so `SiO2(s)` and `SiO2(l)` must be among the products.
    The heat capacity and the entropy are typical ones; the entropy affects only the exergy.

    Args:
        mass_frac: the fractions of C, H, O, N, S, Cl, "ash" and "moisture". H and O are without
            those of the moisture.
        hhv, lhv: the higher or the lower heating value at 298.15 K, in J/kg on the same basis.
        basis: what adds up to 1. It is everything if "as_received", all but the moisture if
            "dry", and the elements if "dry_ash_free". The rest are of the fuel as received.
        name: the name of the species, to which "(s)" is added.

    Returns:
        A `Species` that exists from 250 to 500 K.

    Raises:
        InputError: if the fractions do not add up, or there is not exactly one heating value.

    Example:
        >>> wood = {"C": 0.50, "H": 0.06, "O": 0.43, "ash": 0.01, "moisture": 0.2}
        >>> chips = solid_fuel(wood, hhv=20e6, basis="dry", name="chips")
        >>> chips.name, round(chips.elements["H"], 2)
        ('chips(s)', 2.1)
    """
    fractions, share = _as_received(mass_frac, basis)
    given = [value for value in (hhv, lhv) if value is not None]
    if len(given) != 1 or not 0 < given[0] < math.inf:
        raise InputError("A solid fuel needs exactly one of hhv and lhv, and it must be positive.")

    # Each amount is in one kilogram.
    atoms: Counter = Counter({e: fractions[e] / molar_mass({e: 1}) for e in _ORGANIC})
    organic = sum(fractions[e] for e in _ORGANIC)
    cp, entropy, moles = organic * _CP, organic * _ENTROPY, {}
    for key, other in ((key, find_species(formula)) for key, formula in _OTHER.items()):
        moles[key] = fractions[key] / molar_mass(other.elements)
        atoms.update({e: count * moles[key] for e, count in other.elements.items()})
        cp += moles[key] * other.cp_mol(STANDARD_TEMPERATURE)
        entropy += moles[key] * other.entr_mol(STANDARD_TEMPERATURE)

    carbon = atoms["C"]
    data = ShomateRange(*_RANGE, cp / carbon).through(STANDARD_TEMPERATURE, 0.0, entropy / carbon)
    elements = {e: count / carbon for e, count in atoms.items() if count}
    fuel = Species(
        f"{split_phase(name)[0]}(s)", elements, [data], "ultimate analysis", reactant_only=True
    )

    steam, water = (find_species(j).enth_mol(STANDARD_TEMPERATURE) for j in ("H2O", "H2O(l)"))
    vapor = carbon * sum(n for product, n in products(fuel) if product.name == "H2O")
    counted = vapor - (0.0 if basis == "as_received" else moles["moisture"])  # in the given lhv
    higher = share * given[0] + (0.0 if lhv is None else counted * (steam - water))
    _check_plausible(fuel, higher, carbon * oxygen_demand(fuel), share)
    formation = (higher - vapor * (steam - water)) / carbon - lower_heating_value(fuel)
    return replace(fuel, ranges=[replace(data, f=data.f + formation / 1000)])


def _as_received(mass_frac: Mapping[str, float], basis: str) -> tuple[dict[str, float], float]:
    """The fractions of the fuel as received, and the part of it that the basis counts."""
    if basis not in BASES:
        raise InputError(f"A solid fuel has no basis {basis!r}. {suggestion(basis, BASES)}")
    keys = (*_ORGANIC, *_OTHER)
    for key in (key for key in mass_frac if key not in keys):
        raise InputError(f"An ultimate analysis has no {key!r}. {suggestion(key, keys)}")
    given = {key: mass_frac.get(key, 0.0) for key in keys}
    counted = keys[: len(keys) - BASES.index(basis)]
    total = sum(given[key] for key in counted)
    share = 1 - sum(given[key] for key in keys if key not in counted)
    if not (abs(total - 1) <= _CLOSURE and min(given.values()) >= 0 and given["C"] > 0 < share):
        raise InputError(
            f"On the basis {basis}, {', '.join(counted)} must add up to 1, with some carbon and "
            f"nothing negative, and leave room for the rest. They add up to {total:.4g}."
        )
    return {key: x * share / total if key in counted else x for key, x in given.items()}, share


def _check_plausible(fuel: Species, hhv: float, oxygen: float, share: float) -> None:
    """Every solid fuel gives about the same heat for each mole of oxygen."""
    low, high = (oxygen * heat for heat in _HEAT_PER_OXYGEN)
    if not low <= hhv <= high:
        warnings.warn(
            f"{fuel.name} has a higher heating value of {hhv / share / 1e6:.3g} MJ/kg, but its "
            f"analysis suggests {low / share / 1e6:.3g} to {high / share / 1e6:.3g}. "
            "Check the unit, and that both are on one basis.",
            FlowflyWarning,
            stacklevel=3,
        )
