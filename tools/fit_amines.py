"""Fits the solvents `mea` and `mdea` to measurements, and writes them to data/solvents/.

    python tools/fit_amines.py FOLDER

FOLDER holds the tables that data/NOTICE.md credits, as CSV in SI. Each has the columns
`amine_mass_frac` (free of CO2), `temperature` and `loading`, and then:

    mea_solubility.csv, mdea_solubility.csv     source, p_co2
    mea_volatility.csv                          p_h2o, p_mea
    mea_speciation.csv                          carbamate_share
    mea_heat.csv                                heat_of_absorption
    mea_heat_capacity.csv                       cp_mass
    mea_density_viscosity.csv                   density, viscosity

The speciation is solved here in NumPy, for speed. tools/validate_amines.py measures the errors of
the files that this writes with flowfly itself.
"""

import argparse
import json
import math
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from flowfly.properties import Solvent, read_solvent
from flowfly.properties.electrolyte.activity import A_PHI, B
from flowfly.properties.electrolyte.thermal import enthalpies
from flowfly.properties.electrolyte.transport import water_viscosity
from flowfly.types import Array, Tree

SOLVENTS = Path(__file__).parents[1] / "data" / "solvents"
CARBONATE = json.loads((SOLVENTS / "k2co3.json").read_text("utf-8"))
R, T0, T_MID = 8.314462618, 298.15, 343.15
MASSES = {"H2O": 0.018015, "CO2": 0.044009, "MEA": 0.061084, "MDEA": 0.119163}
PROTON = 0.001008
# CO2 in water (Versteeg and van Swaaij, 1988)
DIFFUSIVITY = {"ln_k": [math.log(2.35e-6), -2119.0], "others": 0.5}
# What tools/calibrate_film.py finds for MEA: a factor on its rate, and `others`
RATE_FACTOR, OTHERS = 1.8, 0.32
# Putta, Svendsen and Knuutila (2017), with molarities in mol/m³
MEA_FILM = {
    "stoichiometry": {"CO2": -1, "MEA": -2, "MEAH+": 1, "MEACOO-": 1},
    "terms": [
        {"ln_k": [math.log(3173.2 * RATE_FACTOR), -4936.6], "orders": {"MEA": 2}},
        {"ln_k": [math.log(108.82 * RATE_FACTOR), -3900.0], "orders": {"MEA": 1, "H2O": 1}},
    ],
}
# From the ChemSep database. The heat capacity is refitted from 290 to 450 K.
MEA_GAS = {
    "molar_mass": MASSES["MEA"],
    "shomate": [29.43, 189.0],
    "formula": "C2H7NO",
    "enth_mol_form": -196e3,
    "entr_mol": 320.0,
}
# Weiland et al. (1998), at 298.15 K: mass fraction, loading and density
MDEA_DENSITIES = [(0.3, 0, 1027), (0.3, 0.5, 1078), (0.4, 0, 1035), (0.4, 0.5, 1105)]
MDEA_DENSITIES += [(0.5, 0, 1044), (0.5, 0.5, 1124)]


class Liquids:
    """The equilibrium of an amine solvent at each row of a table, `rise` K above its own T."""

    def __init__(self, solvent: Solvent, amine: str, table: pd.DataFrame, rise: float = 0.0):
        self._solvent, self.names = solvent, solvent.solutes
        self.kelvin = table.temperature.to_numpy() + rise
        w, loading = table.amine_mass_frac.to_numpy(), table.loading.to_numpy() + 1e-9
        self.totals = {"H2O": (1 - w) / MASSES["H2O"], amine: w / MASSES[amine]}
        self.totals["CO2"] = loading * self.totals[amine]
        self._ln_k = [ln_constant(r.ln_k, self.kelvin) for r in solvent.reactions]
        start = np.tile([-18.0 if j == "H+" else -2.0 for j in self.names], (len(table), 1))
        x = _STARTS[id(table)] = _newton(self._residuals, _STARTS.get(id(table), start))
        self.molality, self._log_activity = self._state(x)

    def log_pressure(self, j: str) -> Array:
        return ln_constant(self._solvent.volatile[j].ln_k, self.kelvin) + self._log_activity[j]

    def enthalpy(self) -> Array:
        """Per kilogram of the loaded liquid."""
        solvent = self._solvent
        gases = {gas.name: gas for gas in solvent.gas_species()}
        molar = {t: enthalpies(solvent, gases, float(t)) for t in set(self.kelvin)}
        rows = pd.DataFrame([molar[t] for t in self.kelvin])
        mass = sum(m * solvent.molar_masses[j] for j, m in self.molality.items())
        return sum(m * rows[j].to_numpy() for j, m in self.molality.items()) / mass

    def _state(self, x: Array) -> tuple[Tree, Tree]:
        solvent, logs = self._solvent, dict(zip(self.names, np.moveaxis(x, -1, 0), strict=True))
        m = {j: np.exp(logs[j]) for j in self.names}
        root = np.sqrt(sum(z * z * m[j] for j, z in solvent.charges.items()) / 2)
        solutes = sum(m.values())
        if solvent.activity.pairs is None:
            logs["H2O"] = -np.log(1 + MASSES["H2O"] * solutes)
            for j, s in ((j, solvent.species[j]) for j in self.names):
                screening = solvent.activity.A * s.charge**2 * root / (1 + (s.ba or 0) * root)
                logs[j] = logs[j] + math.log(10) * (s.b * root**2 - screening)
        else:
            long_range = -A_PHI * (root / (1 + B * root) + 2 / B * np.log(1 + B * root))
            osmotic = solutes - 2 * A_PHI * root**3 / (1 + B * root)
            for j, row in solvent.interactions.items():
                short_range = sum(beta * m[i] for i, beta in row.items())
                logs[j] = logs[j] + solvent.species[j].charge ** 2 * long_range + 2 * short_range
                osmotic = osmotic + m[j] * short_range
            logs["H2O"] = -MASSES["H2O"] * osmotic
        return m | {"H2O": 1 / MASSES["H2O"]}, logs

    def _residuals(self, x: Array) -> Array:
        solvent, (m, logs) = self._solvent, self._state(x)
        rows = [
            sum(nu * logs[j] for j, nu in r.stoichiometry.items()) - ln_k
            for r, ln_k in zip(solvent.reactions, self._ln_k, strict=True)
        ]
        water, *others = (n / self.totals[k] for k, n in solvent.totals.of_amounts(m).items())
        rows += [np.log(other / water) for other in others]
        cations = sum(z * m[j] for j, z in solvent.charges.items() if z > 0)
        anions = sum(-z * m[j] for j, z in solvent.charges.items() if z < 0)
        return np.stack([*rows, np.log(cations / anions)], axis=-1)


_STARTS: dict[int, Array] = {}  # the last solution for each table


def _newton(residuals: Callable[[Array], Array], x: Array) -> Array:
    """Newton's method on every row of x, with derivatives by complex steps."""
    for _ in range(200):
        probed = residuals(x + 1e-20j * np.eye(x.shape[1])[:, None])
        jacobians = np.moveaxis(probed.imag, 0, -1) / 1e-20
        step = np.linalg.solve(jacobians, -probed[0].real[..., None])[..., 0]
        x = x + step / np.maximum(np.abs(step).max(axis=1, keepdims=True), 1)
        if np.abs(step).max() < 1e-7:
            return x
    raise ArithmeticError("The speciation did not converge.")


def ln_constant(a: list[float], t: Array) -> Array:
    terms = (1, 1 / t, np.log(t), t, t**-2, t**2)
    return sum(c * term for c, term in zip(a, terms, strict=False))


def ln_k(value: float, heat: float, heat_capacity: float = 0.0) -> list[float]:
    """From ln K, the heat (kJ/mol) and the heat capacity (kJ/(mol K)) of reaction at T_MID."""
    c = 1000 * heat_capacity / R
    b = c * T_MID - 1000 * heat / R
    return [value - b / T_MID - c * math.log(T_MID), b, c]


def amine_solvent(amine: str, protonation: list[float], cp_mol: float) -> Tree:
    """Water and carbonate as in `k2co3`, with an amine and its protonated form."""
    species = {j: dict(s) for j, s in CARBONATE["species"].items() if j != "K+"}
    species[amine] = {"molar_mass": MASSES[amine], "cp_mol": cp_mol}
    species[f"{amine}H+"] = {"molar_mass": MASSES[amine] + PROTON, "charge": 1}
    acid = {"stoichiometry": {f"{amine}H+": -1, amine: 1, "H+": 1}, "ln_k": protonation}
    return {
        "format": 1,
        "description": f"Aqueous {amine}, fitted by tools/fit_amines.py. See NOTICE.md.",
        "solvent_species": "H2O",
        "temperature_range": [293.0, 443.15],
        "species": species,
        "reactions": [*CARBONATE["reactions"], acid],
        "volatile": dict(CARBONATE["volatile"]),
        "gas": dict(CARBONATE["gas"]),
        "loading": {
            "numerator": {"CO2": 1, "HCO3-": 1, "CO3-2": 1},
            "denominator": {amine: 1, f"{amine}H+": 1},
        },
        "density": 1000,
        "diffusivity": {"CO2": dict(DIFFUSIVITY)},
    }


def mea(x: Array) -> Tree:
    solvent = amine_solvent("MEA", ln_k(*x[0:3]), 100 * x[8])
    species, mass = solvent["species"], MASSES["MEA"] + MASSES["CO2"] - PROTON
    species["MEACOO-"] = {"molar_mass": mass, "charge": -1, "ba": 1.5}
    species["MEAH+"]["ba"] = 1.5
    # Only the sum of a cation's and an anion's b can be measured, so MEAH+ has none.
    for j, b in zip(("MEACOO-", "HCO3-", "MEA"), x[9:], strict=True):
        species[j]["b"] = b
    hydrolysis = {"MEACOO-": -1, "H2O": -1, "MEA": 1, "HCO3-": 1}
    solvent["reactions"].append({"stoichiometry": hydrolysis, "ln_k": ln_k(*x[3:6])})
    solvent["volatile"]["MEA"] = {"law": "henry", "ln_k": ln_k(*x[6:8])[:2]}
    solvent["gas"]["MEA"] = MEA_GAS
    solvent["diffusivity"]["CO2"]["others"] = OTHERS
    for weights in solvent["loading"].values():
        weights["MEACOO-"] = 1
    activity = {"A": 0.51, "ionic_strength_max": 9.0, "mass_frac_max": {"MEA": 0.46}}
    return solvent | {"activity": activity, "surface_tension": 0.065, "film": {"CO2": MEA_FILM}}


def mdea(x: Array) -> Tree:
    solvent = amine_solvent("MDEA", ln_k(*x[0:3]), 385.0)
    for species in solvent["species"].values():
        species.pop("ba", None)
        species.pop("b", None)
    names = [("MDEAH+", "HCO3-"), ("MDEA", "HCO3-"), ("MDEA", "CO3-2"), ("MDEA", "MDEA")]
    pairs = [[*pair, beta] for pair, beta in zip(names, x[3:], strict=True)]
    activity = {"pairs": pairs, "ionic_strength_max": 10.0, "mass_frac_max": {"MDEA": 0.56}}
    return solvent | {"activity": activity}


def fit(misfits: Callable[[Array], dict[str, tuple]], start: list[float]) -> Array:
    """Robust least squares. Each misfit comes with the size of its scatter."""

    def residuals(x: Array) -> Array:
        return np.concatenate([misfit / scatter for misfit, scatter in misfits(x).values()])

    # The unknown is the change from the start, so that the first steps are short.
    options = {"loss": "soft_l1", "x_scale": "jac", "ftol": 1e-6}
    x = start + least_squares(lambda dx: residuals(start + dx), np.zeros(len(start)), **options).x
    for name, (misfit, _) in misfits(x).items():
        print(f"{name:24} mean {np.abs(misfit).mean():.3f}, bias {misfit.mean():+.3f}")
    return x


def fit_mea(folder: Path) -> Tree:
    names = ("solubility", "volatility", "speciation", "heat", "heat_capacity")
    tables = (pd.read_csv(folder / f"mea_{name}.csv") for name in names)
    co2, vapor, shares, heats, capacities = tables
    co2, shares = co2.query("temperature > 293"), shares.query("loading < 0.7")
    heats = heats.query("0.07 < loading < 0.55")
    # The loadings at which a plant works count double. The heats at 393 K scatter widely.
    scatter = np.where(co2.loading.between(0.1, 0.55), 0.2, 0.4)
    heat_scatter = np.where(heats.temperature < 380, 0.1, 0.2)
    # The points of one isotherm share their errors, so a long one counts no more than a short one.
    isotherms = co2.groupby(["source", "amine_mass_frac", "temperature"]).loading
    scatter *= np.sqrt(isotherms.transform("size") / isotherms.size().mean())

    def misfits(x: Array) -> dict[str, tuple]:
        solvent = read_solvent(mea(x))

        def at(table: pd.DataFrame, rise: float = 0.0) -> Liquids:
            return Liquids(solvent, "MEA", table, rise)

        slope = at(heats, 0.5).log_pressure("CO2") - at(heats, -0.5).log_pressure("CO2")
        heat = R * heats.temperature**2 * slope
        cp = at(capacities, 0.5).enthalpy() - at(capacities, -0.5).enthalpy()
        m, above = at(shares).molality, at(vapor)
        share = m["MEACOO-"] / (m["MEA"] + m["MEAH+"] + m["MEACOO-"])
        return {
            "MEA: ln p of CO2": (at(co2).log_pressure("CO2") - np.log(co2.p_co2), scatter),
            "ln p of water": (above.log_pressure("H2O") - np.log(vapor.p_h2o), 0.05),
            "ln p of MEA": (above.log_pressure("MEA") - np.log(vapor.p_mea), 0.3),
            "carbamate share": (share - shares.carbamate_share, 0.04),
            "ln heat": (np.log(heat / heats.heat_of_absorption), heat_scatter),
            "ln cp": (np.log(cp / capacities.cp_mass), 0.03),
        }

    # Bates and Pinching (1951) and Tong (2012) give the first constants.
    start = [-19.2, 50.3, 0.01, -2.35, 12.8, 0.01, 2.1, 50.0, 1.75, -0.03, -0.09, 0.01]
    table = pd.read_csv(folder / "mea_density_viscosity.csv")
    transport = {"density": fit_density("MEA", table), "viscosity": fit_viscosity("MEA", table)}
    return mea(fit(misfits, start)) | transport


def fit_mdea(folder: Path, slopes: list[float]) -> Tree:
    """Its densities are all at 298.15 K, so their `slopes` in temperature are given."""
    co2 = pd.read_csv(folder / "mdea_solubility.csv")

    def misfits(x: Array) -> dict[str, tuple]:
        found = Liquids(read_solvent(mdea(x)), "MDEA", co2).log_pressure("CO2")
        return {"MDEA: ln p of CO2": (found - np.log(co2.p_co2), 0.1)}

    x = fit(misfits, [-17.8, 37.0, 0.06, -0.01, 0.01, -0.02, -0.05])
    measured = pd.DataFrame(MDEA_DENSITIES, columns=["amine_mass_frac", "loading", "density"])
    density = fit_density("MDEA", measured.assign(temperature=T0))
    density["water"][1:] = slopes
    return mdea(x) | {"density": density, "viscosity": fit_viscosity("MDEA", mdea_viscosities(), 5)}


def mdea_viscosities() -> pd.DataFrame:
    """From the correlation of Weiland et al. (1998)."""
    grid = np.meshgrid([20, 30, 40, 50], [298.15, 323.15, 353.15], [0, 0.25, 0.5])
    percent, t, loading = (axis.ravel() for axis in grid)
    unloaded = ((0.4315 - 0.1944 * percent) * t + 80.684 * percent + 2889.1) * percent / t**2
    relative = np.exp(unloaded * (1 + loading * (0.0106 * percent - 0.2141)))
    table = pd.DataFrame({"amine_mass_frac": percent / 100, "temperature": t, "loading": loading})
    return table.assign(viscosity=relative * table.temperature.map(water_viscosity))


def mass_fractions(amine: str, table: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """Of the amine and of CO2, in the loaded liquid."""
    co2 = table.amine_mass_frac * table.loading * MASSES["CO2"] / MASSES[amine]
    return table.amine_mass_frac / (1 + co2), co2 / (1 + co2)


def linear_fit(title: str, terms: list, measured: pd.Series) -> list[float]:
    matrix = np.column_stack(terms)
    found = np.linalg.lstsq(matrix, measured, rcond=None)[0]
    misfit = np.abs(matrix @ found - measured)
    print(f"{title:24} mean {misfit.mean():.3f}, worst {misfit.max():.3f}")
    return found.tolist()


def fit_density(amine: str, table: pd.DataFrame) -> Tree:
    table = table.dropna(subset="density")
    rise = table.temperature - T0
    terms = [rise**0, rise, rise**2, *mass_fractions(amine, table)]
    *water, a, b = linear_fit(f"{amine}: density", terms, table.density)
    return {"water": water, "totals": {amine: a, "CO2": b}}


def fit_viscosity(amine: str, table: pd.DataFrame, count: int = 6) -> Tree:
    (x, y), u = mass_fractions(amine, table), T0 / table.temperature - 1
    measured = np.log(table.viscosity / table.temperature.map(water_viscosity))
    terms = [x, x * u, x * x, y, y * u, y * y]
    found = linear_fit(f"{amine}: ln viscosity", terms[:count], measured)
    return {amine: found[:3], "CO2": found[3:]}


def write(name: str, solvent: Tree) -> None:
    """As JSON with 12 digits, and a line for each species, reaction or gas."""
    solvent = json.loads(json.dumps(solvent), parse_float=lambda x: float(f"{float(x):.12g}"))
    read_solvent(solvent)

    def text(entry: object) -> str:
        if len(flat := json.dumps(entry)) < 90 or isinstance(entry, str):
            return flat
        if isinstance(entry, list):
            return "[\n  " + ",\n  ".join(map(json.dumps, entry)) + "]"
        return "{\n  " + ",\n  ".join(f'"{k}": {json.dumps(v)}' for k, v in entry.items()) + "}"

    lines = ",\n".join(f' "{key}": {text(entry)}' for key, entry in solvent.items())
    (SOLVENTS / f"{name}.json").write_text(f"{{\n{lines}\n}}\n", "utf-8")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="the folder of the measurements")
    folder = parser.parse_args().folder
    try:
        first = fit_mea(folder)
        second = fit_mdea(folder, first["density"]["water"][1:])
    except FileNotFoundError as missing:
        parser.error(f"{missing.filename} is missing.")
    write("mea", first)
    write("mdea", second)


if __name__ == "__main__":
    main()
