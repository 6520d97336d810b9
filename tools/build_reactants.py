"""Writes data/reactants.csv: NASA's fuels and oxidizers. Needs `pip install ".[tools]"`.

Of most, NASA gives only the enthalpy at one temperature. That is kept exactly. Their heat capacity
comes from `thermo`, or is that of Jet A per kilogram. The entropy matters only to the exergy.
"""

import math

import numpy as np
from build_species import joined, write_species
from chemicals import S0g, S0l, Tc, Tm
from nasa_glenn import NasaRange, read_reactants
from scipy.integrate import quad
from thermo import EnthalpyVaporization, HeatCapacityLiquid

from flowfly.properties.compounds.elements import molar_mass
from flowfly.properties.compounds.refit import refit
from flowfly.properties.compounds.species import ShomateRange, Species
from flowfly.properties.compounds.table import find_species
from flowfly.properties.constants import GAS_CONSTANT, STANDARD_TEMPERATURE

FITTED = {
    "Jet-A(L)": "C12H23(l)",
    "CH3OH(L)": "CH3OH(l)",
    "C2H5OH(L)": "C2H5OH(l)",
    "C6H6(L)": "C6H6(l)",
    "C7H8(L)": "C7H8(l)",
    "C6H14(L),n-hexa": "C6H14(l)",
    "C7H16(L),n-hept": "C7H16(l)",
    "C8H18(L),n-octa": "C8H18(l)",
    "C8H18(L),isooct": "C8H18,isooctane(l)",
    "N2H4(L)": "N2H4(l)",
    "H2O2(L)": "H2O2(l)",
    "NH4CLO4(I)": "NH4ClO4(s)",
}
# At the normal boiling point, and at 298.15 K, each with its CAS number.
BOILING = {
    "H2(L)": ("H2(l)", "1333-74-0"),
    "O2(L)": ("O2(l)", "7782-44-7"),
    "N2(L)": ("N2(l)", "7727-37-9"),
    "F2(L)": ("F2(l)", "7782-41-4"),
    "NH3(L)": ("NH3(l)", "7664-41-7"),
    "CH4(L)": ("CH4(l)", "74-82-8"),
    "C2H4(L)": ("C2H4(l)", "74-85-1"),
    "C2H6(L)": ("C2H6(l)", "74-84-0"),
    "C3H8(L)": ("C3H8(l)", "74-98-6"),
}
STORABLE = {
    "C5H12(L),n-pent": ("C5H12(l)", "109-66-0"),
    "N2O4(L)": ("N2O4(l)", "10544-72-6"),
    "HNO3(L)": ("HNO3(l)", "7697-37-2"),
    "CH3NO2(L)": ("CH3NO2(l)", "75-52-5"),
    "CH6N2(L)": ("CH3NHNH2(l)", "60-34-4"),
    "C2H8N2(L),UDMH": ("(CH3)2NNH2(l)", "57-14-7"),
}
KEROSENES = {"RP-1": "CH1.95(l)", "JP-4": "CH1.94(l)", "JP-5": "CH1.92(l)"}
AMBIENT = 273.15, 323.15  # K: so far, a constant heat capacity will do
HOTTEST = 0.85  # of the critical temperature
SOURCE = "NASA Glenn"


def boiling_liquid(name: str, cas: str, point: NasaRange) -> Species:
    """Its entropy is that of the gas at 298.15 K, cooled at its mean cp and condensed."""
    cp, t, h = HeatCapacityLiquid(CASRN=cas), point.low, point.a[0]
    latent, gas = EnthalpyVaporization(CASRN=cas)(t), find_species(name.removesuffix("(l)"))
    mean_cp = (gas.enth_mol(STANDARD_TEMPERATURE) - h - latent) / (STANDARD_TEMPERATURE - t)
    mean_cp = mean_cp if t < 200 else gas.cp_mol((t + STANDARD_TEMPERATURE) / 2)
    s = S0g(cas) - mean_cp * math.log(STANDARD_TEMPERATURE / t) - latent / t
    s -= GAS_CONSTANT * math.log(1.01325)

    def curve(temperatures: np.ndarray) -> np.ndarray:
        rows = (
            [cp(x), h + quad(cp, t, x)[0], s + quad(lambda y: cp(y) / y, t, x)[0]]
            for x in temperatures.tolist()
        )
        return np.array(list(rows)).T

    low, high = math.ceil(max(Tm(cas), 0.6 * t)), math.floor(HOTTEST * Tc(cas))
    return Species(
        name, point.elements, joined(refit(curve, low, t) + refit(curve, t, high)), SOURCE
    )


def ambient_liquid(name: str, point: NasaRange, cp: float, entropy: float) -> Species:
    data = ShomateRange(*AMBIENT, round(cp, 2)).through(point.low, point.a[0], entropy)
    return Species(name, point.elements, [data], SOURCE)


def all_reactants() -> list[Species]:
    nasa = {each.name: each for each in read_reactants()}
    found = []
    for key, name in FITTED.items():
        fit = nasa[key]
        found.append(
            Species(name, fit.elements, joined(refit(fit.curve, fit.low, fit.high)), SOURCE)
        )
    found += [boiling_liquid(name, cas, nasa[key]) for key, (name, cas) in BOILING.items()]
    for key, (name, cas) in STORABLE.items():
        cp = HeatCapacityLiquid(CASRN=cas)(STANDARD_TEMPERATURE)
        found.append(ambient_liquid(name, nasa[key], cp, S0l(cas)))
    jet = found[0]
    for key, name in KEROSENES.items():
        share = molar_mass(nasa[key].elements) / molar_mass(jet.elements)
        cp, entropy = (share * f(STANDARD_TEMPERATURE) for f in (jet.cp_mol, jet.entr_mol))
        found.append(ambient_liquid(name, nasa[key], cp, entropy))
    return found


if __name__ == "__main__":
    write_species(all_reactants(), "reactants.csv")
