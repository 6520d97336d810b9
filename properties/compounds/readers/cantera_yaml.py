"""Species from Cantera's YAML: Shomate ranges as they are, NASA polynomials refitted."""

import math
import re
import warnings
from dataclasses import replace
from itertools import pairwise
from typing import Any

import yaml
from pyomo.environ import units

from flowfly.errors import FlowflyWarning, InputError, listing
from flowfly.properties.compounds.refit import nasa_curve, refit
from flowfly.properties.compounds.species import ShomateRange, Species, split_phase
from flowfly.properties.constants import GAS_CONSTANT, STANDARD_PRESSURE

_COEFFICIENTS = {"Shomate": 7, "NASA7": 7, "NASA9": 9}
_CANTERA_PRESSURE = 101325.0  # Pa, where a species states no reference-pressure
_PURE_PHASES = ("fixed-stoichiometry", "ideal-condensed")
_COLDEST = 50.0  # K; a polynomial in 1/T cannot be refitted down to zero


def species_in_yaml(text: str, source: str) -> list[Species]:
    """Those of the `species` section. Ions, adsorbed species and other models are left out."""
    try:
        # This loader builds only lists, dicts and text. It also leaves the name NO as it is.
        document = yaml.load(text, Loader=yaml.BaseLoader)
    except (yaml.YAMLError, RecursionError) as fault:
        raise InputError(f"it is not valid YAML: {' '.join(str(fault).split())}") from None
    entries = document.get("species") if isinstance(document, dict) else None
    if not isinstance(entries, list):
        raise InputError("there is no `species` section, as Cantera's files have.")

    found: dict[str, Species] = {}
    left_out, kinds = [], _phase_models(document)
    for number, entry in enumerate(entries, 1):
        name = entry.get("name") if isinstance(entry, dict) else None
        try:
            species = _species(entry, kinds.get(str(name)), _pressure_unit(document), source)
        except (AttributeError, KeyError, TypeError, ValueError) as fault:
            cause = f"{fault} is missing" if isinstance(fault, KeyError) else str(fault).rstrip(".")
            raise InputError(f"{name}, species {number}: {cause}.") from None
        if species is None:
            left_out.append(str(name))
        elif found.setdefault(species.name, species) is not species:
            raise InputError(f"{name}, species {number}: {species.name} stands higher up too.")
    if left_out:
        message = f"{source}: left out, as ions, adsorbed or of another model: {listing(left_out)}."
        warnings.warn(message, FlowflyWarning, stacklevel=1)
    return list(found.values())


def _species(entry: Any, kind: str | None, pressure_unit: str, source: str) -> Species | None:
    thermo = entry["thermo"]
    elements = {e.capitalize(): float(n) for e, n in entry["composition"].items() if float(n)}
    model, is_adsorbed = thermo["model"], kind is not None and "surface" in kind
    if model not in _COEFFICIENTS or "E" in elements or is_adsorbed:
        return None

    stem, suffix = split_phase(entry["name"])
    # Cantera's mechanisms mark a singlet as (S), so in a gas phase a suffix means nothing.
    if kind is not None and kind not in _PURE_PHASES:
        name = stem if suffix == "" else re.sub(r"\([sl]\)$", lambda m: m[0].upper(), entry["name"])
    elif suffix is None:
        state = entry.get("equation-of-state", {})
        is_dense = isinstance(state, dict) and state.get("model") == "constant-volume"
        name = f"{stem}(s)" if kind or is_dense or _is_polymorph(stem) else stem
    else:
        name = stem + suffix

    ranges, cuts = [], [float(t) for t in thermo["temperature-ranges"]]
    if len(cuts) != len(thermo["data"]) + 1:
        raise ValueError("it needs one more temperature than it has rows of data")
    for (low, high), row in zip(pairwise(cuts), thermo["data"], strict=True):
        numbers = [float(number) for number in row]
        if len(numbers) != _COEFFICIENTS[model]:
            raise ValueError(f"a row of {model} data needs {_COEFFICIENTS[model]} numbers")
        if low > high:
            raise ValueError(f"the range from {low:g} to {high:g} K does not ascend")
        if model == "Shomate" and low < high:
            ranges.append(ShomateRange(low, high, *numbers))
        elif max(low, _COLDEST) < high:
            ranges += refit(nasa_curve(numbers), max(low, _COLDEST), high)

    species = Species(name, elements, ranges, source)
    given = thermo.get("reference-pressure")
    pressure = _CANTERA_PRESSURE if given is None else _pascals(given, pressure_unit)
    shift = species.is_gas * GAS_CONSTANT * math.log(pressure / STANDARD_PRESSURE)
    return replace(species, ranges=[replace(piece, g=piece.g + shift) for piece in ranges])


def _is_polymorph(name: str) -> bool:
    """Whether this is how NASA names a crystal form, as in Fe(a), MgF2(II) or SiO2(hqz)."""
    return re.search(r"\([a-zIV][\w'-]*\)$", name) is not None


def _phase_models(document: dict[str, Any]) -> dict[str, str]:
    """The thermodynamic model of the phase that each species is in, where a phase lists it."""
    kinds: dict[str, str] = {}
    phases = document.get("phases")
    for phase in (p for p in phases if isinstance(p, dict)) if isinstance(phases, list) else ():
        names = phase.get("species", "all")
        if names == "all":
            names = [entry.get("name") for entry in document["species"] if isinstance(entry, dict)]
        kinds |= {name: str(phase.get("thermo")) for name in names if isinstance(name, str)}
    return kinds


def _pressure_unit(document: dict[str, Any]) -> str:
    return document.get("units", {}).get("pressure", "Pa")


def _pascals(text: str, default_unit: str) -> float:
    number, _, unit = text.partition(" ")
    unit = unit.strip() or default_unit
    if unit not in ("Pa", "kPa", "MPa", "bar", "atm"):
        raise ValueError(f"the reference-pressure {text!r} is in none of Pa, kPa, MPa, bar and atm")
    return units.pint_registry.Quantity(float(number), unit).m_as("Pa")
