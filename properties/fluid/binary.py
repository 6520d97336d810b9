"""The constants of pairs of compounds: the user's, the library's, or else estimates by UNIFAC."""

from collections.abc import Callable, Sequence
from itertools import combinations
from typing import Annotated, Any

import numpy as np
from pydantic import Field
from scipy.optimize import least_squares

from flowfly.errors import InputError
from flowfly.properties.algebra import is_finite_number
from flowfly.properties.compounds import pairs
from flowfly.properties.compounds.compound import WATER, Compound
from flowfly.properties.entries import Entry, check_names
from flowfly.properties.phases import activity, excess
from flowfly.properties.phases.excess import IdealSolution, Interaction, Interactions
from flowfly.properties.phases.mixture import Pair, Sources
from flowfly.properties.phases.model import INSOLUBLE

LIBRARY = "library"
_ALPHAS = (0.2, 0.47)  # the range of NRTL's non-randomness in a fit
_STARTS = {"nrtl": ((300, 300), (-200, 1200), (1200, -200)), "uniquac": ((-100, -100), (100, -400))}

Two = Annotated[list[str], Field(min_length=2, max_length=2)]
Moderate = Annotated[float, Field(ge=-1e5, le=1e5)]


class BinaryParameters(Entry):
    """NRTL's τ_ij, or UNIQUAC's ln τ_ij, is a_ij + b_ij/T."""

    pair: Two
    a_ij: Moderate = 0.0
    a_ji: Moderate = 0.0
    b_ij: Moderate = 0.0
    b_ji: Moderate = 0.0
    alpha: float = Field(default=0.3, ge=-10, le=10)

    def interactions(self, i: int, j: int) -> dict[Pair, Interaction]:
        return {
            (i, j): Interaction(self.a_ij, self.b_ij, alpha=self.alpha),
            (j, i): Interaction(self.a_ji, self.b_ji, alpha=self.alpha),
        }


class HenryConstant(Entry):
    """ln(H/Pa) = A + B/T + C ln T + D T."""

    gas: str
    solvent: str
    coefficients: list[float] = Field(min_length=4, max_length=4)


def read_kij(given: Any, compounds: Sequence[Compound], sources: Sources) -> dict[Pair, float]:
    """The k_ij by ordered pairs. The user's override the library's."""
    names, found = [c.name for c in compounds], dict[Pair, float]()
    for entry in given if isinstance(given, list | tuple) else [given]:
        if isinstance(entry, str) and entry == LIBRARY:
            sources.has_library_kij = True
            continue
        is_triple = isinstance(entry, list | tuple) and len(entry) == 3 and entry[0] != entry[1]
        if not (is_triple and is_finite_number(entry[2]) and abs(entry[2]) < 1):
            raise InputError(
                f'kij has {entry!r}, but each entry must be "library", or two different components '
                "and a number between -1 and 1."
            )
        check_names("kij", entry[:2], names, "component")
        i, j = sorted(map(names.index, entry[:2]))
        if found.setdefault((i, j), float(entry[2])) != entry[2]:
            raise InputError(f"kij has two values for {entry[0]} and {entry[1]}.")
    sources.own_kij = set(found)
    for i, j in combinations(range(len(names)), 2) if sources.has_library_kij else ():
        found.setdefault((i, j), pairs.library_kij(compounds[i], compounds[j]))
    return found | {(j, i): k for (i, j), k in found.items()}


def read_solution(
    method: str, given: object, compounds: Sequence[Compound], solvents: list[int], sources: Sources
) -> IdealSolution:
    """The activity model of the compounds at the places `solvents`."""
    own = [compounds[i] for i in solvents]
    if method == "ideal" or (len(own) == 1 and not given):
        return IdealSolution()
    if method == "unifac":
        return excess.unifac(own)
    names, found = [c.name for c in own], dict[Pair, Interaction]()
    for entry in _entries(BinaryParameters, "binary_parameters", given):
        check_names("binary_parameters", entry.pair, names, "solvent")
        i, j = map(names.index, entry.pair)
        if i == j or (i, j) in found:
            raise InputError(f"binary_parameters has the pair {' and '.join(entry.pair)} twice.")
        found |= entry.interactions(i, j)
    for i, j in (pair for pair in combinations(range(len(own)), 2) if pair not in found):
        numbers = pairs.library_binary(method, own[i], own[j])
        (sources.fitted_to_vle if numbers else sources.estimated).add((solvents[i], solvents[j]))
        numbers = numbers or _fit_to_unifac(method, own[i], own[j])
        found |= BinaryParameters(pair=[names[i], names[j]], **numbers).interactions(i, j)
    return _model(method, own, found)


def read_henry(
    given: object, compounds: Sequence[Compound], gases: list[int], sources: Sources
) -> dict[int, list[Callable]]:
    """For each gas's place, ln(H/Pa) in each solvent as a function of temperature."""
    solvents = [c for i, c in enumerate(compounds) if i not in gases]
    curves: dict[tuple[str, str], Callable] = {}
    for entry in _entries(HenryConstant, "henry_constants", given):
        check_names("henry_constants", [entry.gas], [compounds[i].name for i in gases], "Henry gas")
        check_names("henry_constants", [entry.solvent], [c.name for c in solvents], "solvent")
        if (entry.gas, entry.solvent) in curves:
            raise InputError(f"henry_constants has {entry.gas} in {entry.solvent} twice.")
        curves[entry.gas, entry.solvent] = activity.henry_curve(*entry.coefficients)

    def curve(i: int, solvent: Compound) -> Callable:
        gas = compounds[i]
        if (gas.name, solvent.name) in curves:
            return curves[gas.name, solvent.name]
        if gas.is_ideal_gas:
            return lambda temperature: INSOLUBLE + 0 * temperature
        if solvent.cas == WATER and gas.cas in pairs.GASES_IN_WATER:
            return activity.henry_curve_in_water(solvent, *pairs.GASES_IN_WATER[gas.cas])
        if solvent.cas == WATER and (coefficients := pairs.library_henry(gas)):
            sources.rough_henry.add(i)
            return activity.henry_curve(*coefficients)
        raise InputError(
            f"No Henry constant is known for {gas.name} in {solvent.name}. Give it in "
            "henry_constants, or use a cubic equation of state."
        )

    return {i: [curve(i, solvent) for solvent in solvents] for i in gases}


def log_gamma_dilute(first: Compound, second: Compound) -> float | None:
    """The larger in size of UNIFAC's two ln γ at infinite dilution, if it knows the pair."""
    if any(c.cas in pairs.GASES_IN_WATER or pairs.is_permanent(c) for c in (first, second)):
        return None
    try:
        logs = _unifac_curves(first, second, np.array([0.0, 1.0]))[1]
    except InputError:
        return None
    return float(max(logs[0, 0], logs[1, 1], key=abs))


def _entries(kind: type[Entry], key: str, given: object) -> list:
    if not isinstance(given, list | tuple):
        raise InputError(f"{key} is {given!r:.60}, but must be a list of tables.")
    return [kind.read(entry, f"{key}.{k}") for k, entry in enumerate(given)]


def _model(method: str, compounds: Sequence[Compound], found: Interactions) -> IdealSolution:
    if method == "nrtl":
        return excess.NRTL(len(compounds), found)
    return excess.uniquac(compounds, found)


def _unifac_curves(first: Compound, second: Compound, x: np.ndarray) -> tuple[float, np.ndarray]:
    """The mean normal boiling point, and both ln γ there at these fractions of the first."""
    model = excess.unifac([first, second])
    temperature = float(np.mean([c.boiling_point or 298.15 for c in (first, second)]))
    return temperature, np.array(model.log_gamma(temperature, [x, 1 - x]))


@np.errstate(all="ignore")
def _fit_to_unifac(method: str, first: Compound, second: Compound) -> dict[str, float]:
    x = np.linspace(0, 1, 21)
    try:
        temperature, wanted = _unifac_curves(first, second, x)
    except InputError as cause:
        raise InputError(
            f"The library has no {method} parameters for {first.name} and {second.name}, and "
            f"UNIFAC cannot estimate them. Give them in binary_parameters. {cause}"
        ) from None

    def errors(numbers: np.ndarray) -> np.ndarray:
        b_ij, b_ji, alpha = numbers
        both = {(0, 1): Interaction(b=b_ij, alpha=alpha), (1, 0): Interaction(b=b_ji, alpha=alpha)}
        logs = _model(method, [first, second], both).log_gamma(temperature, [x, 1 - x])
        return (np.array(logs) - wanted).ravel()

    bounds = [-1e4, -1e4, _ALPHAS[0]], [1e4, 1e4, _ALPHAS[1]]
    starts = ([*start, 0.3] for start in _STARTS[method])
    fits = (least_squares(errors, at, bounds=bounds, x_scale=[100, 100, 0.1]) for at in starts)
    best = min(fits, key=lambda fit: fit.cost)
    return dict(zip(("b_ij", "b_ji", "alpha"), best.x.tolist(), strict=True))
