"""Seeded random flashes at a given T and P, P and h, or P and s, by every property method.

Each is solved from its inputs alone. A tangent-plane test of this script's own then judges the
phases: it shares the fugacity coefficients with flowfly, and none of its searches.
"""

import re
import sys
import time
from collections import Counter
from contextlib import suppress

import numpy as np

from flowfly import FlowflyError
from flowfly.errors import held_warnings, messages_of
from flowfly.flowsheets import build
from flowfly.properties.fluid.methods import make_mixture
from flowfly.properties.fluid.saturation import flash_at_quality
from flowfly.solver import solve

GAS = ["N2", "CO2", "H2S", "CH4", "ethane", "propane", "n-butane"]
OIL = ["n-pentane", "n-hexane", "cyclohexane", "benzene", "toluene", "n-decane"]
POLAR = ["water", "methanol", "ethanol", "1-butanol", "acetone", "ethyl acetate", "benzene"]
SPLITS = {"liquid_phases": 2}
# The method and its options, the components to choose from, and the ranges of T and P.
KINDS = [
    ("peng_robinson", {"kij": "library"}, GAS + OIL, (230, 500), (1e5, 2e7)),
    ("srk", {}, GAS + OIL, (230, 500), (1e5, 2e7)),
    ("peng_robinson", SPLITS, ["water", *OIL], (290, 500), (5e4, 3e6)),
    ("ideal", {}, OIL, (290, 450), (2e4, 5e5)),
    ("nrtl", SPLITS, POLAR, (300, 400), (3e4, 4e5)),
    ("uniquac", SPLITS, POLAR, (300, 400), (3e4, 4e5)),
    ("unifac", SPLITS | {"vapor_method": "srk"}, POLAR, (300, 430), (3e4, 1e6)),
    ("nrtl", {"vapor_method": "peng_robinson"}, [*GAS[:4], "water"], (280, 450), (1e5, 5e6)),
    ("steam", {}, ["water"], (300, 900), (1e4, 3e7)),
    ("raoult_pr", {}, OIL, (290, 450), (2e4, 5e5)),
    ("srk", {"liquid_phases": "free_water"}, [*GAS[3:], *OIL, "water"], (290, 420), (1e5, 5e6)),
]
UNSTABLE = -1e-6


def random_flash(seed):
    """A flowsheet's name and inputs."""
    rng = np.random.default_rng(seed)
    method, options, pool, temperatures, pressures = KINDS[seed % len(KINDS)]
    names = rng.choice(pool, min(len(pool), rng.integers(1, 6)), replace=False).tolist()
    if pool[-1] == "water":
        names = list(dict.fromkeys([*names, "water"]))
    fractions = rng.dirichlet(np.ones(len(names))).tolist()
    options = options | {"property_method": method, "components": names}
    inputs = options | {"mole_frac": dict(zip(names, fractions, strict=True))}
    pressure = float(np.exp(rng.uniform(*np.log(pressures))))
    inlet = {"temperature": rng.uniform(*temperatures), "pressure": pressure}
    with suppress(FlowflyError):  # every other feed is near its boiling range, if it has one
        if rng.uniform() < 0.5:
            mixture, z = make_mixture(**options), np.array(fractions)
            boiling = flash_at_quality(mixture, z, rng.uniform(), pressure=pressure).temperature
            inlet["temperature"] = float(np.clip(boiling + rng.normal(), *temperatures))
    lower = pressure * rng.uniform(0.3, 1)
    return [
        ("flash", inputs | inlet),
        ("flash", inputs | {"inlet": inlet, "pressure": lower, "heat_duty": rng.uniform(0, 1e4)}),
        ("compression", inputs | {"inlet": inlet, "outlet_pressure": lower}),
    ][seed // len(KINDS) % 3]


def least_tangent_plane_distance(state, rng):
    """Over trial phases from random and nearly pure compositions, by successive substitution."""
    mixture, conditions = state.mixture, (state.temperature.value, state.pressure.value)
    present = [phase for extent, phase in state.equations.read().values() if extent > 1e-9]
    planes = [np.log(phase.x) + phase.log_fugacity_coeff for phase in present]
    if not np.allclose(planes, planes[0], atol=1e-6):
        return -np.inf
    size, least = len(mixture.names), 0.0
    starts = [*(np.eye(size) + 1e-3), *rng.dirichlet(np.ones(size), 4)]
    for kind in ("Vap", "Liq"):
        for x in starts:
            for _ in range(12):
                trial = mixture.phase(kind, *conditions, (x := x / x.sum()).tolist())
                logs = np.array(trial.log_fugacity_coeff, dtype=float)
                if mixture.admits(trial):
                    least = min(least, x @ (np.log(x) + logs - planes[0]))
                x = np.exp(planes[0] - logs) + 1e-200
    return least


def outcome(seed):
    name, inputs = random_flash(seed)
    try:
        with held_warnings() as caught:
            solve(m := build(name, **inputs))
    except FlowflyError as failure:
        return f"failed: {failure}"
    unit = m.fs.component("flash") or m.fs.component("machine")
    state = m.fs.feed.properties[0] if unit is None else unit.control_volume.properties_out[0]
    if least_tangent_plane_distance(state, np.random.default_rng(seed)) < UNSTABLE:
        is_told = re.search("would hold|a liquid of their own", " ".join(messages_of(caught)))
        return "warned of a liquid that is not allowed" if is_told else "wrong phases"
    return f"{sum(extent > 1e-9 for extent, _ in state.equations.read().values())} phases"


if __name__ == "__main__":
    seeds = range(*map(int, sys.argv[1:] or ["2000"]))
    started, counts = time.process_time(), Counter()
    for seed in seeds:
        counts[(found := outcome(seed)).partition(":")[0]] += 1
        if found.startswith(("failed", "wrong")):
            print(f"seed {seed}: {found}", flush=True)
    print(f"{len(seeds)} flashes in {time.process_time() - started:.0f} s:", dict(counts))
