"""The gas turbine: cold, solved again beside TESPy, over a grid, and optimised. Imports aside."""

import itertools
import statistics
import time
from collections import Counter
from typing import Any

import numpy as np
from reformer import seconds
from tespy.components import Compressor, DiabaticCombustionChamber, Sink, Source, Turbine
from tespy.connections import Connection
from tespy.networks import Network

from flowfly import InputError, data
from flowfly.flowsheets import build, gas_turbine, results, run  # noqa: F401
from flowfly.flowsheets.common.engine_inputs import DRY_AIR
from flowfly.solver import solve

LM6000 = data.example_inputs("gas_turbine")
UNCOOLED = {"flow_mass": 100, "pressure_ratio": 15, "turbine_inlet_temperature": 1400}
STEPS = [1.02, 0.98, 1.04, 0.96, 1.0] * 2  # factors on the changed input
TURNS = 6
RANGES = {"pressure_ratio": [15, 55], "turbine_inlet_temperature": [1300, 2000]}


def tespy_cycle() -> tuple[Any, dict[str, Any]]:
    """The uncooled cycle, solved, and a setter for each input that is changed."""
    compressor, turbine = Compressor("compressor"), Turbine("turbine")
    chamber = DiabaticCombustionChamber("combustor")
    air = Connection(Source("air"), "out1", compressor, "in1")
    compressed = Connection(compressor, "out1", chamber, "in1")
    fuel = Connection(Source("fuel"), "out1", chamber, "in2")
    fired = Connection(chamber, "out1", turbine, "in1")
    exhaust = Connection(turbine, "out1", Sink("stack"), "in1")
    network = Network(iterinfo=False)
    network.add_conns(air, compressed, fuel, fired, exhaust)
    compressor.set_attr(pr=15, eta_s=0.86)
    chamber.set_attr(pr=0.965, eta=1)
    turbine.set_attr(eta_s=0.92)
    air.set_attr(m=100, p=101325, T=288.15, fluid=DRY_AIR)
    fuel.set_attr(m=1.8, p=20e5, T=298.15, fluid={"CH4": 1})
    exhaust.set_attr(p=101325)
    network.solve("design")  # it needs a start at a given fuel flow
    fuel.set_attr(m=None)
    fired.set_attr(T=1400)
    network.solve("design")
    return network, {
        "pressure_ratio": lambda factor: compressor.set_attr(pr=15 * factor),
        "turbine_inlet_temperature": lambda factor: fired.set_attr(T=1400 * factor),
    }


def speed() -> None:
    start = time.perf_counter()
    cooled = build("gas_turbine", **LM6000)
    solve(cooled)
    results(cooled)
    print(f"LM6000, cold (build, start, compile, solve, read): {time.perf_counter() - start:.2f} s")
    uncooled = build("gas_turbine", **UNCOOLED, cooling="none")
    solve(uncooled)
    network, setters = tespy_cycle()
    for key, set_tespy in setters.items():
        times: dict[str, list[float]] = {"TESPy": [], "LM6000": [], "uncooled": []}
        models = {"LM6000": cooled, "uncooled": uncooled}
        given = {name: m.inputs[key].value for name, m in models.items()}
        for _ in range(TURNS):  # in turns, so that all meet the same load on the machine
            for factor in STEPS:
                set_tespy(factor)
                times["TESPy"].append(seconds(network.solve, "design"))
                assert network.converged
            for (name, m), factor in itertools.product(models.items(), STEPS):
                m.inputs[key].fix(given[name] * factor)
                times[name].append(seconds(solve, m))
        medians = {name: 1000 * statistics.median(each) for name, each in times.items()}
        shown = (f"{n} {ms:.1f} ms ({medians['TESPy'] / ms:.1f}x)" for n, ms in medians.items())
        print(f"again, new {key}, medians: {', '.join(shown)}")
    print(f"reading all results: {1000 * seconds(results, cooled):.0f} ms")


def grid() -> None:
    """Each point from cold. Any failure but the refusal of an impossible cycle ends the run."""
    outcomes, times = Counter[str](), []
    coolings = ("convection", "film", "transpiration")
    points = itertools.product(coolings, (5, 10, 20, 30, 40, 50), range(1100, 2001, 180))
    for cooling, ratio, firing in points:
        point = {"cooling": cooling, "pressure_ratio": ratio, "turbine_inlet_temperature": firing}
        try:
            times.append(seconds(run, "gas_turbine", **LM6000 | point))
            outcomes["converged"] += 1
        except InputError as refusal:
            outcomes[f"refused: {str(refusal).split('. ')[1].rstrip('.')}"] += 1
    print(
        f"grid: {dict(outcomes)}; median {statistics.median(times):.2f} s, most {max(times):.2f} s"
    )


def optima() -> None:
    study = {"maximize": "efficiency", "over": RANGES}
    engine = LM6000 | {"cooling": "convection", "blade_temperature": 1100, "optimize": study}
    random, found, start = np.random.default_rng(0), [], time.perf_counter()
    for _ in range(15):
        best = run("gas_turbine", **engine | {k: random.uniform(*r) for k, r in RANGES.items()})
        found.append([best["efficiency"], *(best["optimum"][key] for key in RANGES)])
    print(f"15 scattered starts, {(time.perf_counter() - start) / 15:.2f} s each:")
    for name, column in zip(["efficiency", *RANGES], np.transpose(found), strict=True):
        print(f"  {name} {column.mean():.7g}, spread {np.ptp(column):.1g}")


if __name__ == "__main__":
    speed()
    grid()
    optima()
