"""A slice of benchmarks/equilibrium_stress.py, and what else must hold for any feed."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from flowfly.flowsheets import run
from optimality import GASES, assert_is_equilibrium, judge_both_ways, judge_triangle

pytestmark = pytest.mark.filterwarnings("ignore:.*(extrapolated|exergy)")
SPECIES = [*GASES, "C(s)", "H2O(l)"]


@pytest.mark.parametrize("seed", range(45))
def test_a_random_problem_at_its_temperature_and_at_a_duty(seed):
    judge_both_ways(seed)


@pytest.mark.parametrize("temperature", [600, 923])
def test_the_c_h_o_triangle(temperature):
    assert judge_triangle(temperature, steps=12) == (91, [])


@settings(max_examples=10)
@given(st.floats(0.01, 3), st.floats(0, 3), st.floats(400, 3000))
def test_the_answer_does_not_depend_on_what_carried_the_atoms(methane, oxygen, temperature):
    def flows(feed):
        feeds = [{"flow_mol": feed, "temperature": 400}]
        case = {"pressure": 1e5, "temperature": temperature, "species": SPECIES}
        return run("equilibrium", feeds=feeds, **case)["flow_mol"]

    first = flows({"CH4": methane, "O2": oxygen, "H2O": 1})
    second = flows({"C(s)": methane, "H": 4 * methane + 2, "O": 2 * oxygen + 1})
    assert first == pytest.approx(second, rel=1e-6, abs=1e-10)


def test_the_judge_rejects_a_state_without_its_graphite():
    feeds = [{"flow_mol": {"CH4": 1, "CO2": 1}, "temperature": 823}]
    result = run("equilibrium", feeds=feeds, pressure=1e5, temperature=823, species=GASES)
    assert_is_equilibrium(feeds, result, result["heat_duty"])
    result["flow_mol"]["C(s)"] = 0
    with pytest.raises(AssertionError, match="no potentials fit"):
        assert_is_equilibrium(feeds, result, result["heat_duty"])
