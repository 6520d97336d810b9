"""Seeded random columns, each solved cold at two purities that a solved column is known to meet.

Usage: python benchmarks/random_columns.py [COUNT [FIRST_SEED [polar]]]
"""

import statistics
import sys
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from flowfly import FlowflyError, FlowflyWarning
from flowfly.flowsheets import run
from flowfly.models.separation.distillation.initializer import feed_would_split
from flowfly.properties.fluid.methods import make_mixture

# Each in order of volatility. All are below their critical points when boiling at the pressure.
FAMILIES = {
    30e5: "ethylene ethane propylene propane isobutane n-butane isopentane n-pentane",
    20e5: "propane isobutane n-butane isopentane n-pentane n-hexane n-heptane n-octane",
    25e5: "n-pentane n-hexane benzene cyclohexane n-heptane toluene ethylbenzene o-xylene",
}
POLAR = (
    "acetone chloroform methanol tetrahydrofuran ethanol 2-butanone 2-propanol acetonitrile water"
)
PUREST = 1e-6  # a product's lesser key is specified only if there is more of it than this


def random_column(rng: np.random.Generator) -> dict[str, Any]:
    """2 to 8 components, 5 to 100 trays and 1 to 30 bar, at a reflux and a distillate rate."""
    highest = rng.choice(list(FAMILIES))
    family = FAMILIES[highest].split()
    names = [family[k] for k in np.sort(rng.choice(8, rng.integers(2, 9), replace=False))]
    trays = int(rng.integers(5, 101))
    feed = {
        "tray": int(rng.integers(1 + trays // 5, 1 + 4 * trays // 5)),
        "flow_mol": 100.0,
        "vapor_frac": float(rng.choice([0, 0, rng.uniform(), 1])),
        "mole_frac": dict(zip(names, rng.dirichlet(np.full(len(names), 2)).tolist(), strict=True)),
    }
    rate = rng.uniform(15, 85)
    reflux = np.exp(rng.uniform(np.log(0.5), np.log(10))) + 100 * feed["vapor_frac"] / rate
    return {
        "components": names,
        "property_method": str(rng.choice(["peng_robinson"] * 3 + ["raoult_pr"])),
        "number_of_trays": trays,
        "condenser_type": str(rng.choice(["total", "partial"])),
        "pressure": float(rng.uniform(1e5, highest)),
        "pressure_drop": float(rng.choice([0, 500])),
        "murphree_efficiency": float(rng.choice([1, 1, 0.7])),
        "feeds": [feed],
        "specs": [
            {"type": "reflux_ratio", "value": reflux},
            {"type": "flow_mol", "product": "distillate", "value": rate},
        ],
    }


def random_polar_column(rng: np.random.Generator) -> dict[str, Any]:
    """2 to 4 polar components, with many azeotropes, on 5 to 50 trays at 0.5 to 3 bar.

    A feed that forms two liquids is drawn again, as a column models only one.
    """
    inputs, trays = random_column(rng), int(rng.integers(5, 51))
    names = rng.choice(POLAR.split(), rng.integers(2, 5), replace=False).tolist()
    fractions = dict(zip(names, rng.dirichlet(np.full(len(names), 2)).tolist(), strict=True))
    tray = int(rng.integers(1 + trays // 5, 1 + 4 * trays // 5))
    method, pressure = str(rng.choice(["nrtl", "uniquac", "unifac"])), rng.uniform(0.5e5, 3e5)
    if feed_would_split(make_mixture(names, method), np.array([*fractions.values()]), pressure):
        return random_polar_column(rng)
    return inputs | {
        "components": names,
        "property_method": method,
        "number_of_trays": trays,
        "pressure": float(pressure),
        "feeds": [inputs["feeds"][0] | {"tray": tray, "mole_frac": fractions}],
    }


def purities(solved: dict[str, Any]) -> list[dict[str, Any]]:
    """In each product, the fraction of the component that comes nearest to being its impurity."""
    specs = []
    for product in ("distillate", "bottoms"):
        fractions, recovery = solved[product]["mole_frac"], solved[product]["recovery"]
        held = [j for j, x in fractions.items() if PUREST < x < 1 - PUREST]
        if impurities := [j for j in held if recovery[j] < 0.5]:
            held = [max(impurities, key=recovery.get)]
        if held:
            name = min(held, key=recovery.get)
            key = {"type": "mole_frac", "product": product, "component": name}
            specs.append(key | {"value": fractions[name]})
    return specs


def case(seed: int, draw: Callable = random_column) -> dict[str, Any]:
    """Columns are drawn until one has both products impure enough to be specified."""
    rng = np.random.default_rng(seed)
    while True:
        inputs = draw(rng)
        try:
            specs = purities(run("distillation", **inputs))
        except FlowflyError as refusal:
            if "run dry" not in str(refusal):  # as when a vapour feed is more than the top takes
                raise
            continue
        if len(specs) == 2:
            return inputs | {"specs": specs}


def main(count: int = 200, first: int = 0, draw: Callable = random_column) -> None:
    warnings.simplefilter("ignore", FlowflyWarning)
    times = []
    for seed in range(first, first + count):
        try:
            inputs, start = case(seed, draw), time.process_time()
            run("distillation", **inputs)
            times.append(time.process_time() - start)
        except FlowflyError as refusal:
            print(f"seed {seed}: {refusal}", flush=True)
    print(f"{len(times)} of {count} converged")
    print(f"median {statistics.median(times):.1f} s, slowest {max(times):.1f} s")


if __name__ == "__main__":
    for draw in [random_column, random_polar_column]["polar" in sys.argv :]:
        main(*map(int, sys.argv[1:3]), draw=draw)
