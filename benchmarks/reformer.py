"""The steam reformer: cold, solved again after a changed input, and optimised. Imports aside."""

import resource
import statistics
import sys
import time
from collections.abc import Callable
from typing import Any

from flowfly import data
from flowfly.flowsheets import build, run, steam_reformer  # noqa: F401
from flowfly.solver import solve

CHANGES = {
    "reformer_temperature": [1100, 1150, 1075, 1175, 1125],
    "pressure": [20e5, 30e5, 15e5, 35e5, 25e5],
    "steam_to_carbon": [2.5, 3.5, 2, 4, 3],
    "gas_flow": [120, 80, 150, 50, 100],
}


def seconds(action: Callable, *arguments: Any, **keywords: Any) -> float:
    start = time.perf_counter()
    action(*arguments, **keywords)
    return time.perf_counter() - start


def peak_megabytes() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (2**20 if sys.platform == "darwin" else 2**10)


def main() -> None:
    imports, start = peak_megabytes(), time.perf_counter()
    m = build("steam_reformer")
    solve(m)
    print(f"cold (build, start, compile, solve): {time.perf_counter() - start:.2f} s")
    print(f"peak memory: {peak_megabytes():.0f} MB, of which imports {imports:.0f} MB")
    for key, values in CHANGES.items():
        times = []
        for number in values * 4:
            m.inputs[key].fix(number)
            times.append(1000 * seconds(solve, m))
        print(
            f"again, new {key}: median {statistics.median(times):.0f} ms, most {max(times):.0f} ms"
        )
    example = data.example_inputs("steam_reformer")
    print(f"optimised, cold: {seconds(run, 'steam_reformer', **example):.2f} s")


if __name__ == "__main__":
    main()
