"""Counts failures, by the optimality conditions, on random problems and the C-H-O triangle."""

import sys
import warnings
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from flowfly import FlowflyError
from optimality import judge_both_ways, judge_triangle

SEEDS, STEPS = 1000, 100


def main() -> None:
    warnings.filterwarnings("ignore", ".*(extrapolated|exergy)")
    failures = 0
    for seed in range(SEEDS):
        try:
            judge_both_ways(seed)
        except (AssertionError, FlowflyError) as failure:
            failures += 1
            print(f"seed {seed}: {failure!r}", flush=True)
    print(f"{SEEDS} feeds, each at a temperature and at a duty: {failures} failed", flush=True)
    for temperature in (600, 923):
        count, failed = judge_triangle(temperature, STEPS)
        print(f"C-H-O triangle at {temperature} K: {len(failed)} of {count} failed", *failed[:5])


if __name__ == "__main__":
    main()
