"""Equilibrium: cold times, and each kind of start beside Cantera and NASA CEA.

CEA is included if it is installed: `pip install ".[bench]"`.
"""

import io
import statistics
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from importlib.util import find_spec
from typing import Any

import cantera as ct
import numpy as np
import pyomo.environ as pyo
from pyomo.common.tee import capture_output

from flowfly import FlowflyError
from flowfly.flowsheets import build, equilibrium, run  # noqa: F401
from flowfly.solver.driver import solve_with
from flowfly.solver.numerics.converge import Settings

GASES = "H2 O2 N2 H2O CO CO2 CH4 NH3 H O OH NO HCN C2H2 C2H4".split()
SPECIES, FED = [*GASES, "C(s)"], GASES[:7]
NASA_NAMES = [{"C2H2": "C2H2,acetylene", "C(s)": "C(gr)"}.get(name, name) for name in SPECIES]
PROBLEMS = 300
AGREES = 0.02  # of the total feed, in every species: the peers' data differ from ours

Problem = tuple[np.ndarray, float, float]  # moles fed of each species, K, Pa
Method = Callable[[np.ndarray, float, float], Any]


def problems() -> Iterator[Problem]:
    random = np.random.default_rng(0)
    for _ in range(PROBLEMS):
        feed = np.zeros(len(SPECIES))
        chosen = random.choice(len(FED), random.integers(2, 6), replace=False)
        feed[chosen] = 10 ** random.uniform(-2, 0, chosen.size)
        feed[SPECIES.index("CH4")] += 0.05  # so that graphite is always a candidate
        yield feed / feed.sum(), random.uniform(400, 3000), 10 ** random.uniform(3, 7)


def inputs_of(feed: np.ndarray, temperature: float, pressure: float) -> dict[str, Any]:
    feeds = [{"flow_mol": dict(zip(FED, feed.tolist(), strict=False)), "temperature": 500}]
    return {"feeds": feeds, "temperature": temperature, "pressure": pressure, "species": SPECIES}


def flowfly(start: str) -> Method:
    m = build("equilibrium", **inputs_of(*next(problems())))
    flat = [(v, v.value) for v in m.component_data_objects(pyo.Var) if not v.fixed]

    def solve(feed: np.ndarray, temperature: float, pressure: float) -> Any:
        for name, flow in zip(FED, feed.tolist(), strict=False):
            m.inputs[f"feeds.0.flow_mol.{name}"].fix(flow)
        m.inputs["temperature"].fix(temperature)
        m.inputs["pressure"].fix(pressure)
        for variable, number in flat:
            variable.value = number
        if start != "flat":
            solve_with(m, Settings(), cold=True)
        elif not pyo.check_optimal_termination(
            pyo.SolverFactory("flowfly").solve(m, options={"max_iter": 200})
        ):
            return None
        return [m.fs.reactor.outlet.flow_mol_comp[0, name].value for name in SPECIES]

    return solve


def cantera(solver: str) -> Method:
    species = {s.name: s for s in ct.Species.list_from_file("nasa_gas.yaml")}
    for s in (species[name] for name in NASA_NAMES[:-1]):  # these data are for 1 bar
        s.thermo = ct.NasaPoly2(s.thermo.min_temp, s.thermo.max_temp, 1e5, s.thermo.coeffs)
    gas = ct.Solution(thermo="ideal-gas", species=[species[name] for name in NASA_NAMES[:-1]])
    graphite = ct.Solution("graphite.yaml")

    def solve(feed: np.ndarray, temperature: float, pressure: float) -> Any:
        gas.TPX = temperature, pressure, feed[:-1]
        mixture = ct.Mixture([(gas, 1.0), (graphite, 0.0)])
        mixture.T, mixture.P = temperature, pressure
        mixture.equilibrate("TP", solver=solver)
        return mixture.species_moles

    return solve


def nasa_cea() -> Method:
    import cea

    reactants = cea.Mixture(FED)
    solver = cea.EqSolver(cea.Mixture(NASA_NAMES), reactants=reactants)

    def solve(feed: np.ndarray, temperature: float, pressure: float) -> Any:
        solution, weights = cea.EqSolution(solver), reactants.moles_to_weights(feed[: len(FED)])
        solver.solve(solution, cea.TP, temperature, pressure / 1e5, weights)
        return np.array(solution.nj) * weights.sum() if solution.converged else None

    return solve


def attempt(method: Method, problem: Problem) -> tuple[Any, float]:
    answer, start = None, time.perf_counter()
    with suppress(FlowflyError, ct.CanteraError, RuntimeError):
        answer = method(*problem)
    return answer, time.perf_counter() - start


def cold_seconds(**inputs: Any) -> float:
    start = time.perf_counter()
    run("equilibrium", **inputs)
    return time.perf_counter() - start


def main() -> None:
    warnings.simplefilter("ignore")
    flame = [{"flow_mol": {"CH4": 1, "O2": 2, "N2": 7.52}, "temperature": 300}]
    seconds = cold_seconds(feeds=flame, pressure=1e5, heat_duty=0)
    print(f"cold, 163 species, adiabatic: {seconds:.2f} s")
    cases = [inputs_of(*problem) for problem in problems()][:30]
    for title, change in (("temperature", {}), ("duty", {"temperature": None, "heat_duty": 0})):
        median = statistics.median(cold_seconds(**case | change) for case in cases)
        print(f"cold, 16 species, at a given {title}: median {median:.2f} s")

    methods = {f"flowfly, {start} start": flowfly(start) for start in ("default", "flat")}
    methods |= {f"Cantera, {solver}": cantera(solver) for solver in ("gibbs", "vcs")}
    methods |= {"NASA CEA": nasa_cea()} if find_spec("cea") else {}
    reference = None
    for name, method in methods.items():
        with capture_output(io.StringIO(), capture_fd=True):  # the peers print their failures
            answers, times = zip(*(attempt(method, problem) for problem in problems()), strict=True)
        reference = reference or answers  # checked by `solve` against the optimality conditions
        pairs = [(a, r) for a, r in zip(answers, reference, strict=True) if a is not None]
        right = sum(np.abs(np.subtract(a, r)).max() < AGREES for a, r in pairs)
        print(
            f"{name}: {right / PROBLEMS:.1%} right, {len(pairs) - right} wrong, "
            f"{PROBLEMS - len(pairs)} failed, median {1000 * statistics.median(times):.3g} ms"
        )


if __name__ == "__main__":
    main()
