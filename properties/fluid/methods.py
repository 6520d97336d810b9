"""From the options of a fluid package to its `Mixture`, and the choice that `auto` makes."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from copy import copy, deepcopy
from dataclasses import dataclass, field, fields, replace
from functools import lru_cache
from itertools import combinations
from typing import Any

from flowfly.errors import InputError, listing, suggestion
from flowfly.properties.compounds.compound import CRITICAL, DATUMS, FORMATION, WATER, Compound
from flowfly.properties.compounds.pairs import GASES_IN_WATER, is_permanent
from flowfly.properties.compounds.species import Species
from flowfly.properties.entries import check_names
from flowfly.properties.fluid import binary
from flowfly.properties.phases.activity import ActivityLiquid, PureLiquid
from flowfly.properties.phases.cubic import PENG_ROBINSON, SRK, Cubic
from flowfly.properties.phases.mixture import FREE_WATER, Mixture, Sources
from flowfly.properties.phases.model import IdealGas, PhaseModel
from flowfly.properties.phases.raoult import RaoultLiquid
from flowfly.properties.phases.steam import IdealSteam, Steam

CUBICS = {"peng_robinson": PENG_ROBINSON, "srk": SRK}
ACTIVITY_METHODS = ("ideal", "nrtl", "uniquac", "unifac")
RAOULT_METHODS = ("raoult_antoine", "raoult_pr")
METHODS = ("auto", *CUBICS, *ACTIVITY_METHODS, "steam", *RAOULT_METHODS)
MOST_COMPONENTS, MOST_SPECIES = 40, 300  # by name, and as `Species` of a reactor
FAR_FROM_IDEAL = 0.4  # in ln γ at infinite dilution

# The methods that take each of the other options.
_TAKEN_BY = {
    "vapor_method": ACTIVITY_METHODS,
    "binary_parameters": ("nrtl", "uniquac"),
    "henry_components": ACTIVITY_METHODS,
    "henry_constants": ACTIVITY_METHODS,
}


@dataclass(frozen=True, eq=False)
class Options:
    """The options that decide a mixture, as `FluidParameterBlock` describes them."""

    components: Any = None
    property_method: Any = "auto"
    vapor_method: Any = None
    kij: Any = ()
    binary_parameters: Any = ()
    henry_components: Any = None
    henry_constants: Any = ()
    liquid_phases: Any = 1
    enthalpy_datum: Any = FORMATION
    component_data: Any = field(default_factory=dict)

    def __eq__(self, other: object) -> bool:
        return repr(self) == repr(other)

    def __hash__(self) -> int:
        return hash(repr(self))


OPTIONS = tuple(option.name for option in fields(Options))


def make_mixture(components: object, property_method: object = "auto", **others: Any) -> Mixture:
    """The mixture that these options describe, if they are right."""
    return _make(Options(copy(components), property_method, **deepcopy(others)))


@lru_cache(maxsize=16)  # the inputs are checked and built, and people run one case many times
def _make(options: Options) -> Mixture:
    _check(options)
    if options.property_method == "auto":
        return _choose(options)
    method, sources = options.property_method, Sources()
    _check_taken(options, method)
    compounds = _compounds(options, method)
    if method == "steam":
        return _steam(options, compounds)
    kij = binary.read_kij(options.kij, compounds, sources)
    equation = CUBICS.get(method) or CUBICS.get(options.vapor_method)
    if equation is None and (sources.has_library_kij or any(kij.values())):
        raise InputError(f"kij is for a cubic equation of state, not for {method} as it is given.")
    vapor: PhaseModel = IdealGas()
    liquid: PhaseModel
    if equation:
        # Soave's bracket is held at zero in a hot gas, but the first release let it rise again.
        is_held = options.enthalpy_datum == FORMATION
        liquid, vapor = (Cubic(equation, compounds, kij, side, is_held) for side in (True, False))
    if method in ACTIVITY_METHODS:
        liquid = _activity_liquid(options, compounds, sources)
    elif method == "raoult_antoine":
        liquid = RaoultLiquid.by_antoine(compounds)
    elif method == "raoult_pr":
        liquid = RaoultLiquid.by_peng_robinson(compounds)
    count, water = options.liquid_phases, None
    if count == FREE_WATER:
        count, water = 2, PureLiquid(compounds, _place_of_water(compounds), CUBICS[method])
    return Mixture(method, compounds, vapor, liquid, count, water, sources)


def _choose(options: Options) -> Mixture:
    """`steam` for water, `nrtl` for a liquid that is far from ideal, or else `peng_robinson`."""
    compounds = _compounds(options, "peng_robinson")
    is_own = any(getattr(options, key) for key in _TAKEN_BY)
    if [c.cas for c in compounds] == [WATER] and options.liquid_phases == 1 and not is_own:
        return _make(replace(options, property_method="steam"))
    gases = [c for c in compounds if c.cas in GASES_IN_WATER or is_permanent(c) or c.is_ideal_gas]
    others = [c for c in compounds if c not in gases]
    polar = (two for two in combinations(others, 2) if not all(c.is_hydrocarbon for c in two))
    wants_nrtl = options.liquid_phases in (1, 2) and (
        (bool(gases) and [c.cas for c in others] == [WATER])
        or any(abs(binary.log_gamma_dilute(*two) or 0) > FAR_FROM_IDEAL for two in polar)
    )
    if is_own or wants_nrtl:
        henry = options.henry_components
        chosen = {"vapor_method": options.vapor_method or "peng_robinson"}
        chosen["henry_components"] = [c.name for c in gases] if henry is None else henry
        with suppress(*[InputError] * (not is_own)):  # a constant is lacking
            return _make(replace(options, property_method="nrtl", **chosen))
    own = options.kij if isinstance(options.kij, list | tuple) else [options.kij]
    return _make(replace(options, property_method="peng_robinson", kij=[binary.LIBRARY, *own]))


def _compounds(options: Options, method: str) -> list[Compound]:
    needs = ("mw", "cp_ig", *(("vapor_pressure",) if method == "raoult_antoine" else CRITICAL))
    compounds = []
    for entry in options.components:
        name, species = (entry.name, entry) if isinstance(entry, Species) else (entry, None)
        given = options.component_data.get(name, {})
        compound = Compound(name, given, options.enthalpy_datum, needs, species)
        if "cp_liq" in given and method not in RAOULT_METHODS:
            raise InputError(
                f"component_data.{name} has cp_liq and dh_vap_ref, which are for Raoult."
            )
        if compound.is_ideal_gas and method in RAOULT_METHODS:
            compound.require(needs)
        compounds.append(compound)
    return compounds


def _activity_liquid(options: Options, compounds: list[Compound], sources: Sources) -> PhaseModel:
    names, given = [c.name for c in compounds], options.henry_components
    if given is None:
        given = [c.name for c in compounds if c.cas in GASES_IN_WATER]
    check_names("henry_components", given, names, "component")
    gases = [i for i, c in enumerate(compounds) if c.name in given or c.is_ideal_gas]
    solvents = [i for i in range(len(names)) if i not in gases]
    if options.liquid_phases == 0:
        return IdealGas()
    if not solvents:
        raise InputError(
            f"There is no solvent, as all of {listing(names)} are henry_components. Name fewer "
            "there, or use a cubic equation of state."
        )
    method = options.property_method
    solution = binary.read_solution(method, options.binary_parameters, compounds, solvents, sources)
    henry = binary.read_henry(options.henry_constants, compounds, gases, sources)
    return ActivityLiquid(compounds, solution, henry, CUBICS.get(options.vapor_method))


def _steam(options: Options, compounds: Sequence[Compound]) -> Mixture:
    if [c.cas for c in compounds] != [WATER]:
        names = listing(c.name for c in compounds)
        raise InputError(f"The method steam is for water alone, but components has {names}.")
    if options.kij:
        raise InputError("kij is for a cubic equation of state, not for steam.")
    liquid, vapor = (Steam(compounds[0], is_liquid) for is_liquid in (True, False))
    gas = compounds[0].on_datum(IdealSteam())
    return Mixture("steam", compounds, vapor, liquid, options.liquid_phases, ideal_gases=[gas])


def _place_of_water(compounds: Sequence[Compound]) -> int:
    for place in (i for i, compound in enumerate(compounds) if compound.cas == WATER):
        return place
    raise InputError('liquid_phases is "free_water", but there is no water among the components.')


def _check(options: Options) -> None:
    entries = options.components
    if not isinstance(entries, list | tuple) or not all(map(_is_component, entries)):
        raise InputError(
            f"components must be a list of names, such as ['propane', 'n-butane'], "
            f"not {entries!r:.80}."
        )
    names = [entry if isinstance(entry, str) else entry.name for entry in entries]
    most = MOST_SPECIES if any(isinstance(e, Species) for e in entries) else MOST_COMPONENTS
    if not 1 <= len(names) <= most:
        raise InputError(f"components has {len(names)} names, but must have from 1 to {most}.")
    for name in (name for name in names if names.count(name) > 1):
        raise InputError(f"components has {name!r} twice.")
    choices = {
        "property_method": METHODS,
        "vapor_method": (None, "ideal", *CUBICS),
        "liquid_phases": (0, 1, 2, FREE_WATER),
        "enthalpy_datum": DATUMS,
    }
    for key, allowed in choices.items():
        if (given := getattr(options, key)) not in allowed or isinstance(given, bool | float):
            known = (str(choice) for choice in allowed if choice is not None)
            raise InputError(f"{key} is {given!r:.60}. {suggestion(given, known)}")
    if not isinstance(options.henry_components, list | tuple | None):
        raise InputError(f"henry_components is {options.henry_components!r}, but must be a list.")
    if not isinstance(options.component_data, Mapping):
        raise InputError(f"component_data is {options.component_data!r}, but must be a table.")
    check_names("component_data", options.component_data, names, "component")


def _check_taken(options: Options, method: str) -> None:
    for key, methods in _TAKEN_BY.items():
        if getattr(options, key) and method not in methods:
            raise InputError(f"{key} is for {listing(methods)}, not for the method {method}.")
    count = options.liquid_phases
    allowed = {FREE_WATER: CUBICS, 2: (*CUBICS, *ACTIVITY_METHODS)}.get(count, METHODS)
    if method not in allowed:
        raise InputError(f"liquid_phases = {count} is for {listing(allowed)}, not for {method}.")


def _is_component(entry: object) -> bool:
    if isinstance(entry, Species):
        return entry.is_gas
    return isinstance(entry, str) and bool(entry.strip())
