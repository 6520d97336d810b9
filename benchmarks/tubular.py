"""Tubular reactors beside SciPy and against the size of the mesh, and CSTRs against a scan."""

import statistics
import sys
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

import kinetics_helpers as scipy_route
import numpy as np
from kinetics_helpers import case, fill, liquid, random_tank, random_tube, reaction

from flowfly.flowsheets import build, results, run
from flowfly.models import TubularReactor
from flowfly.solver import solve

A_TO_B, B_TO_C = {"A": -1, "B": 1}, {"B": -1, "C": 1}
MESHES, TANKS, TUBES = (25, 50, 100, 200, 400), 1000, 100


def tube(reactions: list, conc: dict, length: float, velocity: float, **others: Any) -> dict:
    return case(reactions, conc, length=length, velocity=velocity, diameter=0.05) | others


def cooled(conc: dict, inlet: float, coolant: float, coefficient: float, diameter: float) -> dict:
    return {
        "inlet": {"conc_mol": conc, "temperature": inlet},
        "energy_mode": "cooled",
        "coolant_temperature": coolant,
        "heat_transfer_coefficient": coefficient,
        "diameter": diameter,
    }


ROBERTSON = [
    reaction(A_TO_B, 0.04),
    reaction(B_TO_C, 3e7, {"B": 2}),
    reaction({"B": -1, "A": 1}, 1e4, {"B": 1, "C": 1}),
]
OXIDATION = [
    reaction(A_TO_B, 0.9, None, 13600, 625, -1.28e6),
    reaction(B_TO_C, 0.05, None, 15800, 625, -3e6),
]
SUBSTITUTION = [
    reaction({"A": -1, "B": -1, "C": 1}, 2e-5, None, 7000, 320, -1.5e5),
    reaction({"C": -1, "B": -1, "D": 1}, 4e-5, {"C": 1, "B": 0.5}, 9000, 320, -8e4),
]
CASES = {
    "first order, Pe 5": tube([reaction(A_TO_B, 0.1)], {"A": 100}, 2, 0.1, dispersion=0.04),
    "first order, Pe 2000": tube([reaction(A_TO_B, 0.5)], {"A": 100}, 10, 1, dispersion=0.005),
    "half order, runs out": tube([reaction(A_TO_B, 2, {"A": 0.5})], {"A": 100}, 8, 0.5),
    "Robertson's stiff network": tube(ROBERTSON, {"A": 1}, 40, 0.1),
    "hot spot, plug flow": tube(OXIDATION, {}, 3, 1, density=1.3, cp_mass=1050)
    | cooled({"A": 0.26}, 625, 625, 96, 0.025),
    "hot spot, Pe 40": tube(SUBSTITUTION, {}, 4, 0.05, species=list("ABCD"), dispersion=0.005)
    | cooled({"A": 1500, "B": 2500}, 320, 315, 1200, 0.04),
}


def timed(action: Callable, *arguments: Any, **keywords: Any) -> tuple[Any, float]:
    start = time.process_time()
    return action(*arguments, **keywords), time.process_time() - start


def solved(inputs: dict) -> tuple[Any, dict]:
    m = build("tubular_reactor", **inputs)
    solve(m)
    return m, results(m)


def by_scipy(inputs: dict, tolerance: float) -> Callable:
    """With dispersion, from the feed, or if that fails from a start-up by finite volumes."""
    if not inputs.get("dispersion"):
        return scipy_route.plug_flow(inputs, tolerance)
    try:
        return scipy_route.dispersed(inputs, tol=tolerance)
    except AssertionError:
        return scipy_route.dispersed(inputs, scipy_route.started_up(inputs, 60), tolerance)


def cases() -> None:
    print(
        "case: elements, cold, again at 1 % more flow; SciPy at 1e-6; error against SciPy at 1e-8"
    )
    for name, inputs in CASES.items():
        (m, found), cold = timed(solved, inputs)
        elements = len(m.fs.tube.mesh())
        m.inputs["velocity"].fix(1.01 * inputs["velocity"])
        again, theirs = timed(solve, m)[1], timed(by_scipy, inputs, 1e-6)[1]
        error = scipy_route.profile_error(found, by_scipy(inputs, 1e-8))
        print(f"{name}: {elements}, {cold:.2f} s, {again:.3f} s; {theirs:.3f} s; {error:.0e}")


def on_mesh(elements: int) -> None:
    m, packages = liquid([reaction(A_TO_B, 0.05, None, 5000, heat=-4e5), reaction(B_TO_C, 0.01)])
    options = {"energy_mode": "adiabatic", "has_dispersion": True, "mesh": elements}
    unit = m.fs.tube = TubularReactor(area=0.01, **packages, **options)
    fill(unit.inlet, {"A": 100})
    unit.length.fix(2)
    unit.dispersion.fix(0.05)
    unit.thermal_conductivity.fix(2e5)
    solve(m)
    assert len(unit.mesh()) == elements


def meshes() -> None:
    for elements in MESHES:
        seconds = timed(on_mesh, elements)[1]
        print(f"{elements} elements: {seconds:.2f} s, {1000 * seconds / elements:.0f} ms each")


def tubes() -> None:
    errors, times = [], []
    for inputs in map(random_tube, range(TUBES)):
        found, seconds = timed(run, "tubular_reactor", **inputs)
        errors.append(
            scipy_route.profile_error(found, scipy_route.plug_flow(inputs, 1e-11, "LSODA"))
        )
        times.append(seconds)
    print(
        f"{TUBES} random tubular reactors in plug flow: largest error {max(errors):.0e}; "
        f"median {statistics.median(times):.2f} s, most {max(times):.2f} s"
    )


def tanks() -> None:
    counts, missed, times = Counter[int](), 0, []
    for inputs in map(random_tank, range(TANKS)):
        found, seconds = timed(run, "cstr", **inputs)
        ours = np.array([state["temperature"] for state in found["steady_states"]])
        scanned = scipy_route.scanned_temperatures(inputs)
        missed += sum(np.abs(ours - temperature).min() > 1e-3 for temperature in scanned)
        counts[ours.size] += 1
        times.append(seconds)
    print(
        f"{TANKS} random CSTRs, by number of states {dict(sorted(counts.items()))}: "
        f"{missed} missed; median {statistics.median(times):.2f} s, most {max(times):.2f} s"
    )


if __name__ == "__main__":
    solved(CASES["first order, Pe 5"])  # imports, and Pyomo's units
    for part in (cases, meshes, tubes, tanks):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            part()
