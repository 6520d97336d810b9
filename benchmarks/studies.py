"""Sweeps: the set-up, and each further point, beside loops of Cantera and NASA CEA.

The cost of a further point is the difference between a long and a short sweep, the best of five.
"""

import gc
import subprocess
import sys
import warnings
from collections.abc import Callable
from importlib.util import find_spec
from typing import Any

import cantera as ct
import numpy as np
from reformer import peak_megabytes, seconds

from flowfly import data
from flowfly.flowsheets import sweep

TWELVE = "CH4 O2 N2 CO2 H2O CO H2 OH NO H O N".split()
MORE = """
    C C2 C3 CH CH2 CH3 CN NH NH2 NH3 N2O NO2 NO3 O3 HO2 H2O2 HCN HNC HCO HNO HNCO HNO2 HNO3 NCO
    C2H C2H4 C2H5 C2H6 C2N2 C2O C3O2 C3H8 CH3OH CH2OH CH3O HCOOH N2H2 N2H4
""".split()
FED = {"CH4": 1, "O2": 2, "N2": 7.52}
FLAME = {"feeds": [{"flow_mol": FED, "temperature": 300}], "pressure": 1e5}
COUNTS = 20_000, 200_000

Loop = Callable[[np.ndarray], Any]  # from temperatures to mole fractions


def example(name: str) -> dict[str, Any]:
    return data.example_inputs(name) | {"optimize": None}


def flowfly(gases: list[str]) -> Loop:
    def loop(temperatures: np.ndarray) -> Any:
        table = sweep("equilibrium", {"temperature": temperatures}, species=gases, **FLAME)
        assert set(table["status"]) == {"ok"}
        return table.filter(like="mole_frac")[[f"mole_frac.{j}" for j in gases]].to_numpy()

    return loop


def cantera(gases: list[str]) -> Loop:
    species = {s.name: s for s in ct.Species.list_from_file("nasa_gas.yaml")}
    for s in map(species.get, gases):  # these data are for 1 bar
        s.thermo = ct.NasaPoly2(s.thermo.min_temp, s.thermo.max_temp, 1e5, s.thermo.coeffs)

    def loop(temperatures: np.ndarray) -> Any:
        gas, fractions = ct.Solution(thermo="ideal-gas", species=map(species.get, gases)), []
        gas.X = FED
        for temperature in temperatures:
            gas.TP = temperature, 1e5
            gas.equilibrate("TP")
            fractions.append(gas.X)
        return np.array(fractions)

    return loop


def nasa_cea(gases: list[str]) -> Loop:
    import cea

    def loop(temperatures: np.ndarray) -> Any:
        reactants = cea.Mixture(list(FED))
        solver = cea.EqSolver(cea.Mixture(gases), reactants=reactants)
        solution, amounts = cea.EqSolution(solver), []
        weights = reactants.moles_to_weights(np.array(list(FED.values())))
        for temperature in temperatures:
            solver.solve(solution, cea.TP, temperature, 1.0, weights)
            amounts.append(solution.nj)
        return amounts / np.sum(amounts, axis=1, keepdims=True)

    return loop


def costs(loop: Loop, low: float, high: float, counts: tuple[int, int]) -> str:
    def once(count: int) -> float:
        gc.collect()
        return seconds(loop, np.linspace(low, high, count))

    short, long = np.min([list(map(once, counts)) for _ in range(5)], axis=0)
    each = (long - short) / (counts[1] - counts[0])
    return f"set-up {short - each * counts[0]:.2f} s, {1e6 * each:.3g} µs a further point"


def equilibrium() -> None:
    peers = {"Cantera": cantera} | ({"NASA CEA": nasa_cea} if find_spec("cea") else {})
    for gases in (TWELVE, TWELVE + MORE):
        ours, some = flowfly(gases), np.linspace(1000, 3000, 200)
        print(f"{len(gases)} gases, flowfly: {costs(ours, 1000, 3000, COUNTS)}")
        print(f"  from 500 to 2,500 points only: {costs(ours, 1000, 3000, (500, 2500))}")
        for name, peer in peers.items():
            loop = peer(gases)
            gap = np.abs(loop(some) - ours(some)).max()
            print(f"  {name}: {costs(loop, 1000, 3000, (5000, 25000))}; fractions within {gap:.1e}")


def flowsheet(name: str, key: str, low: float, high: float, counts: tuple[int, int]) -> None:
    def loop(values: np.ndarray) -> None:
        assert set(sweep(name, {key: values}, **example(name))["status"]) == {"ok"}

    print(f"{name} over {key}: {costs(loop, low, high, counts)}")


def columns() -> None:
    over, inputs = {"specs.0.value": np.linspace(0.008, 0.03, 4000)}, example("distillation")
    one, two = (seconds(sweep, "distillation", over, workers=n, **inputs) for n in (1, 2))
    print(f"4,000 columns: {one:.1f} s, and {two:.1f} s on two workers: {one / two:.2f} times")


def memory(count: int) -> None:
    over = {"temperature": np.linspace(1000, 3000, count)}
    elapsed = seconds(sweep, "equilibrium", over, species=TWELVE, **FLAME)
    print(f"{count:,} equilibria, all results: {elapsed:.1f} s, {peak_megabytes():.0f} MB")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if sys.argv[1:]:
        memory(int(sys.argv[1]))
        sys.exit()
    for count in (250_000, 500_000, 1_000_000):  # each in a process of its own, for its peak
        subprocess.run([sys.executable, __file__, str(count)], check=True)
    equilibrium()
    flowsheet("speciation", "liquid.temperature", 298, 393, (1000, 21_000))
    flowsheet("speciation", "liquid.mass_frac.CO2", 0, 0.06, (1000, 21_000))
    flowsheet("gas_turbine", "pressure_ratio", 15, 35, (500, 4500))
    flowsheet("steam_reformer", "pressure", 15e5, 35e5, (500, 4500))
    columns()
