"""A slice of the benchmark of random plants."""

import runpy
from pathlib import Path

import pyomo.environ as pyo
import pytest

from flowfly.solver import solve

PLANTS = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "random_flowsheets.py"))
pytestmark = pytest.mark.filterwarnings("ignore::flowfly.FlowflyWarning")


@pytest.mark.parametrize("seed", [4, 11])
def test_a_random_plant_converges_cold_and_reaches_an_optimum(seed):
    assert PLANTS["trial"](seed)[1] == ""


def test_a_trace_does_not_spoil_the_multipliers_of_an_optimum():
    """The second column is fed 1e-34 mol/s of hydrogen."""
    m = PLANTS["build"](27)
    solve(m)
    before = pyo.value(m.profit)
    PLANTS["optimise"](m)
    assert pyo.value(m.profit) > before
    assert m.fs.conversion.value == pytest.approx(0.89735, abs=1e-4)
