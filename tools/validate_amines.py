"""Compares `mea`, `mdea` and the packed columns with measurements, and draws the parity plots.

The folder is that of tools/fit_amines.py. The errors are printed, and the plots go to docs/.
"""

import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pilot_runs
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from flowfly.flowsheets import run, sweep

DOCS = Path(__file__).parents[1] / "docs"
# The result of `speciation` for each measured column
RESULTS = {
    "p_co2": "vapor_pressure.CO2",
    "p_h2o": "vapor_pressure.H2O",
    "p_mea": "vapor_pressure.MEA",
    "heat_of_absorption": "heat_of_absorption.CO2",
    "cp_mass": "cp_mass",
    "density": "density",
    "viscosity": "viscosity",
}
AUTHORS = {
    "jou1995": "Jou et al., 1995",
    "aronu2011": "Aronu et al., 2011",
    "mamun2005": "Ma'mun et al., 2005",
    "ermatchkov2006": "Ermatchkov et al., 2006",
}


def liquids(folder: Path, name: str, within: str = "temperature > 293") -> pd.DataFrame:
    """A table of measurements, with flowfly's value beside each as `model_...`."""
    solvent = name.partition("_")[0]
    table = pd.read_csv(folder / f"{name}.csv").query(within).reset_index(drop=True)
    amine, measured = solvent.upper(), [key for key in RESULTS if key in table]
    points = {
        "liquid.temperature": table.temperature,
        "liquid.loading": table.loading,
        f"liquid.mass_frac.{amine}": table.amine_mass_frac,
        "liquid.mass_frac.H2O": 1 - table.amine_mass_frac,
    }
    liquid = {"temperature": 313.15, "loading": 0.2, "mass_frac": {amine: 0.3, "H2O": 0.7}}
    outputs = [RESULTS[key] for key in measured]
    found = sweep("speciation", pd.DataFrame(points), outputs, solvent=solvent, liquid=liquid)
    for key in measured:
        table[f"model_{key}"] = found[RESULTS[key]].to_numpy()
        report(f"{amine}, ln {key}", np.log(table[f"model_{key}"] / table[key]))
    return table


def columns(folder: Path, kind: str) -> pd.DataFrame:
    """The pilot runs of the absorber or the stripper, each solved from its inputs alone."""
    table, rows = pilot_runs.table(folder, kind), []
    for each in table.itertuples():
        start = time.process_time()
        found = run("packed_absorber", **getattr(pilot_runs, kind)(each))
        liquid = found["liquid_out"]
        rows.append(
            {
                "seconds": time.process_time() - start,
                "model_capture": found["capture"].get("CO2"),
                "model_loading": liquid["loading"],
                "model_temperature": liquid["temperature"],
                "model_hottest": found["liquid_temperature_max"],
            }
        )
    table = table.join(pd.DataFrame(rows, index=table.index))
    print(f"{kind}: median {table.seconds.median():.1f} s, most {table.seconds.max():.1f} s")
    return table


def report(title: str, errors: pd.Series) -> None:
    errors = errors.dropna()
    mean, worst, bias = errors.abs().mean(), errors.abs().max(), errors.mean()
    print(f"{title:36} {len(errors):3}: mean {mean:.3f}, worst {worst:.3f}, bias {bias:+.3f}")


def parity(axes: Axes, title: str, series: dict[str, tuple], scale: str = "linear") -> None:
    """Each series is a pair of the measured and the calculated values."""
    for (label, (measured, model)), marker in zip(series.items(), "o^s", strict=False):
        axes.plot(measured, model, marker, markersize=4, fillstyle="none", label=label)
    axes.set(xscale=scale, yscale=scale, title=title, xlabel="Measured", ylabel="Calculated")
    ends = np.array([axes.get_xlim(), axes.get_ylim()])
    span = ends.min(), ends.max()
    axes.plot(span, span, color="gray", linewidth=0.8, zorder=0)
    axes.set(xlim=span, ylim=span, box_aspect=1)
    axes.legend(frameon=False, fontsize="small")


def save(name: str, *plots: tuple) -> None:
    figure = Figure(figsize=(8, 4), layout="constrained")
    for axes, plot in zip(figure.subplots(1, len(plots)), plots, strict=True):
        parity(axes, *plot)
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": name}):
        figure.savefig(DOCS / f"{name}.svg", metadata={"Date": None, "Creator": None})


def validate_solvents(folder: Path) -> None:
    plots = []
    for amine in ("MEA", "MDEA"):
        table = liquids(folder, f"{amine.lower()}_solubility")
        working = table[table.loading.between(0.1, 0.55)]
        report("  at loadings of 0.1 to 0.55", np.log(working.model_p_co2 / working.p_co2))
        by_author = table.groupby("source", sort=False)
        series = {AUTHORS[k]: (t.p_co2, t.model_p_co2) for k, t in by_author}
        plots.append((f"Pressure of CO2 over {amine} (Pa)", series, "log"))
    save("amine-solubility", *plots)
    liquids(folder, "mea_heat", "0.07 < loading < 0.55")
    for name in ("mea_volatility", "mea_heat_capacity", "mea_density_viscosity"):
        liquids(folder, name)


def validate_columns(folder: Path) -> None:
    a, s = columns(folder, "absorber"), columns(folder, "stripper")
    report("capture", a.model_capture - a.capture)
    report("  by the published model", a.published_model_capture - a.capture)
    report("rich liquid, K", a.model_temperature - a.rich_temperature)
    report("hottest liquid, K", a.model_hottest - a.packing_temperature_max)
    report("lean loading", s.model_loading - s.lean_loading)
    report("  by the published model", s.published_model_lean_loading - s.lean_loading)
    report("lean liquid, K", s.model_temperature - s.lean_temperature)

    def series(measured: pd.Series, ours: pd.Series, published: pd.Series) -> dict[str, tuple]:
        return {"flowfly": (measured, ours), "Morgan et al.'s model": (measured, published)}

    captures = series(a.capture, a.model_capture, a.published_model_capture)
    loadings = series(s.lean_loading, s.model_loading, s.published_model_lean_loading)
    save("pilot-plant", ("Capture in the absorber", captures), ("Lean loading", loadings))


def main() -> None:
    folder = pilot_runs.data_folder(__doc__)
    warnings.simplefilter("ignore")
    validate_solvents(folder)
    validate_columns(folder)


if __name__ == "__main__":
    main()
