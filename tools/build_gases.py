"""Writes data/gases.csv: the built-in gases that are everyday compounds, with their constants."""

import csv
from pathlib import Path

import numpy as np
from chemicals.elements import simple_formula_parser
from chemicals.identifiers import search_chemical

from flowfly.properties.compounds import library
from flowfly.properties.compounds.correlations import ambrose_walton
from flowfly.properties.compounds.table import builtin_species, common_names

# The species whose name does not tell the compound.
NAMED = {
    "C2Cl4": "tetrachloroethylene",
    "C2Cl6": "hexachloroethane",
    "C2F4": "tetrafluoroethylene",
    "C2F6": "hexafluoroethane",
    "C2HCl3": "trichloroethylene",
    "C2H3Cl": "vinyl chloride",
    "C2H3F": "vinyl fluoride",
    "C2H5Br": "bromoethane",
    "C3H4,cyclo": "cyclopropene",
    "C4H6,1butyne": "1-butyne",
    "C4H6,2butyne": "2-butyne",
    "C4H8,cyclo": "cyclobutane",
    "C5H6": "cyclopentadiene",
    "C5H8": "cyclopentene",
    "C6H10": "cyclohexene",
    "C7H14": "1-heptene",
    "C8H16": "1-octene",
}
HOTTEST_CRITICAL = 1000.0  # K; the constants of salts and metals are mere estimates


def words_for(species):
    """What to search for. A bare formula will do only if it can have no isomers."""
    common = [word for word, name in common_names().items() if name == species.name]
    atoms = species.elements
    is_plain = atoms.get("C", 0) + atoms.get("N", 0) * ("C" in atoms) <= 1
    suffix = species.name.partition(",")[2]
    return [NAMED.get(species.name), *common, suffix, species.name if is_plain else None]


def identify(species):
    for word in filter(None, words_for(species)):
        try:
            found = search_chemical(word)
        except (ValueError, LookupError):
            continue
        if simple_formula_parser(found.formula) == species.elements:
            return found
    return None


def row(species):
    found = identify(species)
    keys = "temperature_crit", "pressure_crit", "omega"
    critical = [library.constant(found.CASs, key) for key in keys] if found else [None]
    if None in critical or critical[0] > HOTTEST_CRITICAL or species.name == "Br":
        return None
    curve = library.vapor_pressure(found.CASs)
    if curve is None and species.name not in common_names().values():
        return None  # a radical, or a compound of which nothing is measured
    curve = curve or ambrose_walton(*critical)
    top = 0.99 * min(critical[0], curve.high)
    t = np.linspace(max(0.4 * top, curve.low + 30), top, 50)
    terms = np.column_stack([t**0, 1 / t, np.log(t), t**2])
    scales = np.abs(terms).max(axis=0)
    fit = np.linalg.lstsq(terms / scales, curve.function(t), rcond=None)[0] / scales
    return [species.name, found.CASs, *(f"{x:.8g}" for x in (*critical, *fit))]


if __name__ == "__main__":
    rows = filter(None, (row(s) for s in builtin_species().values() if s.is_gas))
    with (Path(__file__).parents[1] / "data" / "gases.csv").open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["name", "cas", "temperature_crit", "pressure_crit", "omega", *"ABCD"])
        writer.writerows(rows)
