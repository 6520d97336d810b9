"""The CSTR's steady states, against scans, polynomials and start-ups by SciPy."""

import tomllib
from collections import Counter

import numpy as np
import pytest
from kinetics_helpers import Network, case, random_tank, reaction, scanned_temperatures
from scipy.integrate import solve_ivp

from flowfly import InputError, SolveError, data
from flowfly.flowsheets import build, results, run, sensitivity, sweep
from flowfly.solver import solve

A_TO_B, SIZE = {"A": -1, "B": 1}, {"volume": 1.0, "flow_vol": 1.0}
FIVE = tomllib.loads(data.example("cstr"))["inputs"]


def states(inputs):
    return run("cstr", **inputs)["steady_states"]


def column(found, name):
    return [state["conc_mol"].get(name, state.get(name)) for state in found]


def cooled(coolant):
    """Its hot state has a heat balance that looks stable, and oscillates below 306 K or so."""
    return {
        "species": ["A", "B"],
        "reactions": [reaction(A_TO_B, 1 / 60, None, 8750.0, 350.0, -5e4)],
        "inlet": {"conc_mol": {"A": 1000.0}, "temperature": 350.0},
        "density": 1000.0,
        "cp_mass": 239.0,
        "volume": 0.1,
        "flow_vol": 0.1 / 60,
        "energy_mode": "cooled",
        "ua": 5e4 / 60,
        "coolant_temperature": coolant,
    }


def test_no_state_of_100_random_cstrs_is_missed():
    counts = Counter()
    for seed in range(100):
        inputs = random_tank(seed)
        expected = scanned_temperatures(inputs)
        assert column(states(inputs), "temperature") == pytest.approx(expected, abs=1e-3), seed
        counts[len(expected)] += 1
    assert counts[5] >= 10
    assert counts[7]


@pytest.mark.parametrize("seed", range(8))
def test_cubic_autocatalysis_has_the_roots_of_its_cubic(seed):
    random = np.random.default_rng(seed)
    k, decay = 10 ** random.uniform(-3, 0), random.uniform(0, 3)
    fed = [0, 1e-6, 0.3, 1][seed % 4]
    laws = [reaction(A_TO_B, k, {"A": 1, "B": 2}), reaction({"B": -1, "C": 1}, decay)]
    roots = np.roots([-k * (1 + decay), k * (100 + fed), -(1 + decay), fed])
    found = states(case(laws, {"A": 100, "B": fed}, **SIZE))
    assert column(found, "B") == pytest.approx(sorted(roots[roots.imag == 0].real), rel=1e-8)
    assert all(type(state["stable"]) is bool for state in found)


@pytest.mark.parametrize("beyond", [1e-3, 1e-6, 1e-9])
def test_two_states_about_to_merge_are_told_apart(beyond):
    found = states(case([reaction(A_TO_B, 4e-4 * (1 + beyond), {"A": 1, "B": 2})], **SIZE))
    half_gap = 50 * (beyond / (1 + beyond)) ** 0.5
    assert column(found, "B") == pytest.approx(
        [0, 50 - half_gap, 50 + half_gap], abs=half_gap / 100
    )
    assert column(found, "stable") == [True, False, True]


def test_a_catalyst_that_is_not_fed_lives_on_an_intermediate():
    laws = [reaction({"B": -1, "C": 1}, 1e4, {"B": 0.5, "C": 1}), reaction(A_TO_B, 3.0)]
    found = states(case(laws, **SIZE))
    assert column(found, "B") == pytest.approx([75, 1e-8], rel=1e-7, abs=0)
    assert column(found, "stable") == [False, True]


def test_a_trace_of_the_intermediate_in_the_feed_hides_no_state():
    laws = [reaction({"B": -1, "C": 1}, 1e-3, {"B": 1, "C": 2}), reaction(A_TO_B, 3.0)]
    roots = np.roots([-1e-3, 1e-3 * 75.01, -1, 0])
    found = states(case(laws, {"A": 100, "B": 0.01}, **SIZE))
    assert sorted(column(found, "C")) == pytest.approx(sorted(roots))


def test_round_off_in_opposed_rates_makes_no_states():
    laws = [
        reaction({"A": -1, "B": 1}, 0.27, {"A": 1, "B": 1}),
        reaction({"B": -1, "C": 1}, 6.5e-6, {"B": 0.5, "C": 2}),
        reaction({"C": -1, "B": 1}, 3e-4, {"C": 0.5, "B": 2}),
    ]
    totals = [sum(state["conc_mol"].values()) for state in states(case(laws, **SIZE))]
    assert totals == pytest.approx([100, 100])


def test_rival_catalysts_give_states_with_either_both_or_none():
    laws = [reaction({"A": -1, j: 1}, k, {"A": 1, j: 2}) for j, k in (("B", 2e-3), ("C", 3e-3))]
    found = states(case(laws, **SIZE))
    kinds = Counter((state["conc_mol"]["B"] > 0, state["conc_mol"]["C"] > 0) for state in found)
    assert kinds == {(False, False): 1, (True, False): 2, (False, True): 2, (True, True): 2}


@pytest.mark.parametrize(
    ("coolant", "stable"), [(300, [True, False, False]), (305, [False]), (312, [True])]
)
def test_stability_is_what_a_disturbance_shows(coolant, stable):
    inputs = cooled(coolant)
    network, found = Network(inputs), states(inputs)
    assert column(found, "stable") == stable
    for state in found:
        steady = np.array([*state["conc_mol"].values(), state["temperature"]])
        path = solve_ivp(
            lambda _, y: (network.feed - y) / 60 + network.sources(y[:, None])[:, 0],
            (0, 1200),
            steady + np.array([0, 0, 0.01]),
            "LSODA",
            rtol=1e-8,
        )
        assert (np.abs(path.y[-1] - steady[-1]).max() < 0.5) == state["stable"]
        assert state["heat_duty"] == pytest.approx(inputs["ua"] * (coolant - steady[-1]))


def test_an_isothermal_cstr_reports_the_heat_that_holds_it():
    inputs = case([reaction(A_TO_B, 3.0, heat=-2e4)], **SIZE) | {"density": None, "cp_mass": None}
    (state,) = states(inputs)
    assert state["conversion"] == pytest.approx({"A": 0.75})
    assert state["heat_duty"] == pytest.approx(-1.5e6)


@pytest.mark.parametrize(
    ("laws", "left"),
    [
        ([reaction(A_TO_B, 100.0, {})], [0]),
        ([reaction(A_TO_B, 1e12)], [1e-10]),
        ([reaction(A_TO_B, 1e14, {"A": 0.5})], [1e-24]),
        ([reaction(A_TO_B, 1e10), reaction({"B": -1, "A": 1}, 3e10)], [75]),
        ([reaction(A_TO_B, 1600.0, {"A": -1})], [80, 20]),
        ([], [100]),
    ],
)
def test_extreme_rates(laws, left):
    assert column(states(case(laws, **SIZE)), "A") == pytest.approx(
        left, rel=1e-5, abs=0 if left[0] else 1e-12
    )


def test_a_feed_of_nothing_leaves_nothing():
    assert column(states(case([reaction(A_TO_B, 1.0)], {}, **SIZE)), "B") == [0]


def test_a_model_follows_its_inputs_as_states_come_and_go():
    m = build("cstr", **cooled(280))
    for coolant in (280, 300, 302, 312, 299):
        m.inputs["coolant_temperature"].fix(coolant)
        solve(m)
        ours, fresh = results(m)["steady_states"], states(cooled(coolant))
        assert column(ours, "A") == pytest.approx(column(fresh, "A"), rel=1e-9)
        assert column(ours, "stable") == column(fresh, "stable")


def test_a_sweep_counts_the_states():
    table = sweep("cstr", {"coolant_temperature": [280, 300, 312]}, **cooled(300))
    assert list(table["number_of_steady_states"]) == [1, 3, 1]


def test_every_state_has_its_derivatives():
    slopes = sensitivity("cstr", **cooled(300))
    ends = [column(states(cooled(300 + step)), "temperature") for step in (-1e-3, 1e-3)]
    found = [slopes.loc[f"steady_states.{k}.temperature", "coolant_temperature"] for k in range(3)]
    assert found == pytest.approx(np.diff(ends, axis=0)[0] / 2e-3, rel=1e-5)


def test_the_best_residence_time_for_an_intermediate():
    laws = [reaction(A_TO_B, 2.0), reaction({"B": -1, "C": 1}, 0.125)]
    study = {"maximize": "steady_states.0.conc_mol.B", "over": {"volume": [0.01, 100]}}
    assert run("cstr", **case(laws, **SIZE), optimize=study)["optimum"] == pytest.approx(
        {"volume": 2}
    )


def test_one_of_several_states_is_optimised_and_all_are_listed():
    study = {"maximize": "steady_states.2.conc_mol.B", "over": {"volume": [0.5, 2]}}
    best = run("cstr", **FIVE, optimize=study)
    volume = best["optimum"]["volume"]
    at, *beside = (states(FIVE | {"volume": volume * f}) for f in (1, 0.98, 1.02))
    assert column(best["steady_states"], "B") == pytest.approx(column(at, "B"))
    assert len(at) == 5
    assert all(column(other, "B")[2] < column(at, "B")[2] for other in beside)


def test_an_optimum_where_the_named_state_is_gone_is_refused():
    study = {
        "maximize": "steady_states.2.conversion.A",
        "over": {"coolant_temperature": [280, 320]},
    }
    with pytest.raises(SolveError, match=r"steady_states\.2"):
        run("cstr", **cooled(300), optimize=study)


@pytest.mark.parametrize(
    ("change", "word"),
    [
        ({"reactions": [reaction(A_TO_B, 150.0, {})]}, "A would turn negative"),
        ({"reactions": [reaction(A_TO_B, 1e4, {"A": -1})]}, "negative order"),
        ({"reactions": [reaction(A_TO_B, 1.0, {"C": -1})]}, "negative order in C"),
        (
            {"reactions": [reaction(A_TO_B, 5.0, heat=4e7)], "energy_mode": "adiabatic"},
            "temperature",
        ),
        ({"energy_mode": "cooled", "ua": 1}, "coolant_temperature"),
        ({"energy_mode": "cooled", "coolant_temperature": 300}, "ua is required"),
        ({"energy_mode": "adiabatic", "cp_mass": None}, "cp_mass"),
        ({"energy_mode": "warm"}, "energy_mode"),
        ({"inlet": {"conc_mol": {"A": -1}, "temperature": 300}}, r"inlet\.conc_mol\.A"),
        ({"inlet": {"conc_mol": {"Z": 1}, "temperature": 300}}, "'Z'"),
        ({"volume": 0}, "volume"),
    ],
)
def test_refusals(change, word):
    with pytest.raises(InputError, match=word):
        run("cstr", **case([], **SIZE) | change)


def test_growth_without_end_has_no_steady_state():
    with pytest.raises(SolveError, match="no steady state"):
        run("cstr", **case([reaction({"A": 1}, 5.0, {"A": 1})], **SIZE))
