"""The library's constants for pairs of compounds, read from the package `thermo`."""

import json
import math
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from flowfly.properties.compounds.compound import WATER, Compound

# IAPWS G7-04: A, B and C of Henry's constant in water, by the gas's CAS number.
GASES_IN_WATER = {
    "7440-59-7": (-3.52839, 7.12983, 4.47770),  # He
    "7440-37-1": (-8.40954, 4.29587, 10.52779),  # Ar
    "1333-74-0": (-4.73284, 6.08954, 6.06066),  # H2
    "7727-37-9": (-9.67578, 4.72162, 11.70585),  # N2
    "7782-44-7": (-9.44833, 4.43822, 11.42005),  # O2
    "630-08-0": (-10.52862, 5.13259, 12.01421),  # CO
    "124-38-9": (-8.55445, 4.01195, 9.52345),  # CO2
    "7783-06-4": (-4.51499, 5.23538, 4.42126),  # H2S
    "74-82-8": (-10.44708, 4.66491, 12.12986),  # CH4
    "74-84-0": (-19.67563, 4.51222, 20.62567),  # C2H6
}
_PERMANENT = 210.0  # K: a gas of lower critical temperature is called permanent
_KIJ_WITH_WATER = 0.5
_NEON = "7440-01-9"  # whose Henry constant in ChemSep is far from any measured
# ChemSep files N-methylpyrrolidone under the number of N-methylpyrrolidine.
_PYRROLIDINE, _PYRROLIDONE = "120-94-5", "872-50-4"


def is_permanent(compound: Compound) -> bool:
    return (compound.temperature_crit or math.inf) < _PERMANENT


def library_kij(first: Compound, second: Compound) -> float:
    """ChemSep's; else 0.5 for water with a hydrocarbon or a permanent gas; else E-PPR78's."""
    keys = f"{first.cas} {second.cas}", f"{second.cas} {first.cas}"
    for key in filter(_table("ChemSep/pr").__contains__, keys):
        return _table("ChemSep/pr")[key]["kij"]
    for water, other in ((first, second), (second, first)):
        if water.cas == WATER and (other.is_hydrocarbon or is_permanent(other)):
            return _KIJ_WITH_WATER
    table = _table("eppr78_common") if first.cas and second.cas else {}
    return next((table[key]["kij"] for key in keys if key in table), 0.0)


def library_binary(method: str, first: Compound, second: Compound) -> dict[str, float] | None:
    """ChemSep's b_ij and b_ji in K for "nrtl" or "uniquac", and NRTL's alpha."""
    table = _table(f"ChemSep/{method}")
    forward, back = (table.get(f"{a.cas} {b.cas}") for a, b in ((first, second), (second, first)))
    if forward is None or back is None:
        return None
    alpha = forward.get("alphaij", 0.3)
    # A few entries have their numbers in the wrong columns, which shows in alpha.
    return {"b_ij": forward["bij"], "b_ji": back["bij"], "alpha": alpha} if 0 < alpha <= 1 else None


def library_henry(gas: Compound) -> list[float] | None:
    """ChemSep's A to D of ln(H/Pa) = A + B/T + C ln T + D T, in water."""
    entry = _table("ChemSep/henry").get(f"{gas.cas} {WATER}")
    if entry is None or gas.cas == _NEON or entry["E"] or entry["F"]:
        return None
    return [entry[letter] for letter in "ABCD"]


@cache
def _table(name: str) -> dict[str, dict]:
    # Found without importing `thermo`, which takes longer than most solves.
    folder = Path(find_spec("thermo").origin).parent  # type: ignore[arg-type, union-attr]
    file = folder / "Interaction Parameters" / f"{name}.json"
    entries = json.loads(file.read_text(encoding="utf-8"))["data"]
    for key in [key for key, entry in entries.items() if "pyrrolidone" in entry.get("name", "")]:
        entries[key.replace(_PYRROLIDINE, _PYRROLIDONE)] = entries.pop(key)
    return entries
