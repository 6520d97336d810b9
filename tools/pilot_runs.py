"""The runs of the National Carbon Capture Center's pilot plant, as inputs of `packed_absorber`.

Their folder has mea_absorber.csv and mea_stripper.csv, which data/NOTICE.md credits.
"""

import argparse
from pathlib import Path
from typing import Any

import pandas as pd

PACKING, BED = "mellapakplus_252y", 6.17


def data_folder(description: str | None) -> Path:
    """The folder of measurements that the command line names."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("folder", type=Path, help="the folder of the measurements")
    if not (folder := parser.parse_args().folder).is_dir():
        parser.error(f"{folder} is not a folder.")
    return folder


def absorber(run: Any) -> dict[str, Any]:
    """An intercooler is taken to return the liquid at the lean temperature."""
    heights = [BED * (run.beds - 1 - k) for k in range(run.intercoolers)]
    flows = {"CO2": run.gas_co2, "H2O": run.gas_h2o, "O2": run.gas_o2, "N2": run.gas_n2}
    return _column(run, run.liquid_temperature, run.liquid_flow_mass, run.lean_loading) | {
        "diameter": 0.641,
        "height": BED * run.beds,
        "intercoolers": [{"z": z, "temperature": run.liquid_temperature} for z in heights],
        "gas": {
            "temperature": run.gas_temperature,
            "pressure": run.gas_pressure,
            "flow_mol": flows,
        },
    }


def stripper(run: Any) -> dict[str, Any]:
    return _column(run, run.rich_temperature, run.rich_flow_mass, run.rich_loading) | {
        "diameter": 0.591,
        "height": 12.1,
        "pressure": run.pressure,
        "reboiler_duty": run.reboiler_duty,
    }


def table(folder: Path, column: str) -> pd.DataFrame:
    return pd.read_csv(folder / f"mea_{column}.csv", index_col="run")


def _column(run: Any, temperature: float, flow_mass: float, loading: float) -> dict[str, Any]:
    liquid = {"temperature": temperature, "flow_mass": flow_mass, "loading": loading}
    liquid["mass_frac"] = {"MEA": run.amine_mass_frac, "H2O": 1 - run.amine_mass_frac}
    return {"solvent": "mea", "packing": PACKING, "liquid": liquid}
