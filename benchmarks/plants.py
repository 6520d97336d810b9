"""The whole plants: cold, and optimised from cold, each in a fresh process. Imports aside."""

import time
import tomllib
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from reformer import peak_megabytes

from flowfly import data
from flowfly.flowsheets import run
from flowfly.flowsheets.cases.runner import find_flowsheet

PLANTS = ("recuperated_turbine", "hydrogen_plant", "mea_capture")


def measure(name: str, optimised: bool) -> str:
    """The shipped example: built, started, compiled, solved and read."""
    case = tomllib.loads(data.example(name))
    find_flowsheet(case["flowsheet"])
    inputs = case["inputs"] | ({} if optimised else {"optimize": None})
    imports, wall, cpu = peak_megabytes(), time.perf_counter(), time.process_time()
    run(case["flowsheet"], **inputs)
    return (
        f"{name}, {'optimised' if optimised else 'cold'}: {time.perf_counter() - wall:.1f} s "
        f"({time.process_time() - cpu:.1f} s of CPU), "
        f"peak memory {peak_megabytes():.0f} MB, of which imports {imports:.0f} MB"
    )


def main() -> None:
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        for name in PLANTS:
            for optimised in (False, True):
                print(pool.submit(measure, name, optimised).result())


if __name__ == "__main__":
    main()
