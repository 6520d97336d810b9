"""An ammonia scrubber from 200 to 5,000 Nm³/h, and the CO2 loop. CPU times, imports aside."""

import gc
import statistics
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from flowfly import FlowflyError
from flowfly.flowsheets import build, results, run, sweep
from flowfly.solver import solve

AIR = {"NH3": 0.024207, "H2O": 0.031699, "O2": 0.203343, "N2": 0.740751}
NORMAL = 101325 / 8.314462618 / 273.15 / 3600  # mol/s in one Nm³/h
VOLUMES = np.linspace(200, 5000, 25)
SCALING = {
    "liquid_flux_ref": 3.333,
    "liquid_exponent": 0.15,
    "gas_velocity_ref": 2.4,
    "gas_exponent": 0.54,
}
PACKING = {
    "height": 5.6,
    "area": 0.5,
    "kga": {"NH3": 1e-3, "H2O": {"value": 3.25e-3} | SCALING},
    "ha": {"value": 11150} | SCALING,
}


def scrubber(volume: float) -> dict[str, Any]:
    flows = {j: y * volume * NORMAL for j, y in AIR.items()}
    return {
        "solvent": "ammonia_hcl",
        "liquid": {"temperature": 298.15, "molality": {"HCl": 0.5}, "flow_mass": 5 / 3.6},
        "gas": {"temperature": 298.15, "pressure": 1e5, "flow_mol": flows},
    }


def seconds(action: Callable, *arguments: Any, **keywords: Any) -> float:
    start = time.process_time()
    action(*arguments, **keywords)
    return time.process_time() - start


def cold(title: str, name: str, cases: list[dict[str, Any]]) -> None:
    times = []
    for inputs in cases:
        try:
            times.append(seconds(run, name, **inputs))
        except FlowflyError as failure:
            print(f"  failed: {failure}")
    print(
        f"{title}, cold: {len(times)} of {len(cases)} solved, "
        f"median {statistics.median(times):.2f} s, most {max(times):.2f} s"
    )


def warm_started(**options: Any) -> tuple[list[float], pd.DataFrame]:
    """One column through all the flows: the time of each solve, and the answers."""
    m, times, rows = build("packed_absorber", **scrubber(200), **PACKING, **options), [], []
    gc.collect()  # of earlier models
    for volume in VOLUMES:
        for j, flow in scrubber(volume)["gas"]["flow_mol"].items():
            m.inputs[f"gas.flow_mol.{j}"].fix(flow)
        times.append(seconds(solve, m))
        found = results(m)
        gas, liquid = found["gas_out"], found["liquid_out"]
        rows.append(
            {
                "capture": found["capture"]["NH3"],
                "ln(NH3 out/in), above 1e-9": np.log(
                    max(gas["mole_frac"]["NH3"] / AIR["NH3"], 1e-9)
                ),
                "gas, K": gas["temperature"],
                "liquid, K": liquid["temperature"],
                "hottest liquid, K": found["liquid_temperature_max"],
            }
        )
    return times, pd.DataFrame(rows)


def main() -> None:
    warnings.simplefilter("ignore")
    run("stage_absorber", **scrubber(1000), stages=1)  # imports
    staged = [scrubber(volume) | {"stages": n} for volume in VOLUMES for n in range(1, 11)]
    cold("1 to 10 stages", "stage_absorber", staged)
    cold("packed column", "packed_absorber", [scrubber(volume) | PACKING for volume in VOLUMES])

    (_, *times), answers = warm_started()
    mean, most = 1000 * statistics.mean(times), 1000 * max(times)
    print(f"packed column, each further flow: mean {mean:.0f} ms, most {most:.0f} ms")
    points = pd.DataFrame([scrubber(v)["gas"]["flow_mol"] for v in np.linspace(200, 5000, 400)])
    over, inputs = points.add_prefix("gas.flow_mol."), scrubber(200) | PACKING
    took = seconds(sweep, "packed_absorber", over, ["capture.NH3"], **inputs)
    print(f"packed column, a sweep of 400 flows: {took:.1f} s in all")
    print("largest difference from 512 cells:")
    print((answers - warm_started(cells=512)[1]).abs().max().to_string(float_format="%.1e"))

    cold("CO2 loop", "co2_capture", [{"reboiler_duty": duty} for duty in (7e5, 1e6, 1.5e6)])
    over = {"reboiler_duty": [3e5, 3e6], "liquid.flow_mass": [5, 40]}
    study = {"minimize": "heat_per_co2", "over": over, "subject_to": {"capture.CO2": [0.7, 1]}}
    cold("CO2 loop, optimised", "co2_capture", [{"optimize": study}])


if __name__ == "__main__":
    main()
