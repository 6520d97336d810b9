"""The tubular reactor against closed forms, and against SciPy's integrators."""

import math
import tomllib

import numpy as np
import pytest
from kinetics_helpers import (
    case,
    dispersed,
    plug_flow,
    profile_error,
    random_tube,
    reaction,
    started_up,
)
from scipy.integrate import quad, solve_ivp
from scipy.optimize import minimize_scalar

from flowfly import FlowflyWarning, InputError, SolveError, data
from flowfly.flowsheets import build, results, run, sensitivity
from flowfly.solver import solve

A_TO_B, SIZE = {"A": -1, "B": 1}, {"length": 1.0, "velocity": 1.0, "diameter": 0.04}
TOLERANCE = 1e-5
EXAMPLE = (
    build("tubular_reactor", **tomllib.loads(data.example("tubular_reactor"))["inputs"])
    .case[1]
    .plain()
)


def tube(inputs):
    return run("tubular_reactor", **inputs)


def lighting(k_ref, peclet):
    """An adiabatic reactor with a rise of 120 K, which can burn at its inlet or hardly react."""
    laws = [reaction(A_TO_B, k_ref, None, 9000, heat=-4.8e6)]
    return case(laws, **SIZE, energy_mode="adiabatic", dispersion=1 / peclet)


@pytest.mark.parametrize("peclet", [1e-3, 5, 1e6])
@pytest.mark.parametrize("damkohler", [2, 1e6])
def test_first_order_dispersion_is_wehner_and_wilhelm(peclet, damkohler):
    z = np.union1d(np.linspace(0, 1, 21), [1e-7, 1e-5, 1e-3, 0.9995])
    found = tube(
        case([reaction(A_TO_B, damkohler)], **SIZE, dispersion=1 / peclet, positions=list(z))
    )
    a = math.sqrt(1 + 4 * damkohler / peclet)
    shape = (1 + a) - (1 - a) * np.exp(a * peclet * (z - 1))
    exact = 200 * np.exp(-2 * damkohler * z / (1 + a)) * shape
    exact /= (1 + a) ** 2 - (1 - a) ** 2 * math.exp(-a * peclet)
    assert found["profile"]["conc_mol"]["A"] == pytest.approx(exact, abs=TOLERANCE * exact[0])
    assert sum(found["outlet"]["conc_mol"].values()) == pytest.approx(100, rel=1e-9)


@pytest.mark.parametrize("order", [0.1, 0.5, 0.8])
def test_a_reactant_runs_out_in_plug_flow_and_stays_out(order):
    k_ref = 100 ** (1 - order) / (1 - order) / 0.437
    profile = tube(case([reaction(A_TO_B, k_ref, {"A": order})], **SIZE))["profile"]
    exact = 100 * np.maximum(1 - np.array(profile["position"]) / 0.437, 0) ** (1 / (1 - order))
    assert profile["conc_mol"]["A"] == pytest.approx(exact, abs=100 * TOLERANCE)
    assert min(profile["conc_mol"]["A"]) >= 0


@pytest.mark.parametrize("orders", [{"A": 0.5}, {"A": 0.3, "B": 0.3}])
def test_reactants_run_out_with_dispersion_too(orders):
    laws = [reaction({"A": -1, "B": -1, "C": 1}, 150.0, orders)]
    inputs = case(laws, {"A": 100, "B": 100}, **SIZE, dispersion=0.05)
    found = tube(inputs)
    profile = found["profile"]["conc_mol"]["A"]
    assert found["outlet"]["conc_mol"] == pytest.approx({"A": 0, "B": 0, "C": 100}, abs=1e-7)
    assert 0 <= min(profile) <= max(profile[60:]) < 1e-7
    # Up to there, p = D dc/dz obeys p dp/dc = u p + D r, and is u (c − c_in) at the inlet.
    total = sum(orders.values())
    start = (2 * 0.05 * 150 * 1e-12 ** (total + 1) / (total + 1)) ** 0.5
    flux = solve_ivp(
        lambda c, p: 1 + 0.05 * 150 * c**total / p,
        (1e-12, profile[0]),
        [-start],
        rtol=1e-10,
        atol=1e-20,
    )
    assert flux.y[0, -1] == pytest.approx(profile[0] - 100, abs=100 * TOLERANCE)


def test_robertson_s_trace_is_as_exact_as_the_main_species():
    laws = [
        reaction(A_TO_B, 0.04),
        reaction({"B": -1, "C": 1}, 3e7, {"B": 2}),
        reaction({"B": -1, "A": 1}, 1e4, {"B": 1, "C": 1}),
    ]
    inputs = case(
        laws, {"A": 1.0}, **SIZE | {"length": 4e4}, positions=list(np.geomspace(1e-5, 4e4, 30))
    )
    assert profile_error(tube(inputs), plug_flow(inputs, method="LSODA")) < TOLERANCE


def test_a_seed_of_catalyst_grows_over_fourteen_decades_and_none_does_not():
    laws = [reaction(A_TO_B, 0.4, {"A": 1, "B": 1})]
    profile = tube(case(laws, {"A": 100, "B": 1e-12}, **SIZE))["profile"]
    exact = 100 / (1 + 1e14 * np.exp(-40 * np.array(profile["position"])))
    assert profile["conc_mol"]["B"] == pytest.approx(exact, abs=100 * TOLERANCE)
    assert tube(case(laws, **SIZE, dispersion=0.1))["outlet"]["conc_mol"]["B"] == 0


@pytest.mark.parametrize("seed", range(2, 7))
def test_random_networks_in_plug_flow(seed):
    inputs = random_tube(seed)
    assert profile_error(tube(inputs), plug_flow(inputs, 1e-11, "LSODA")) < TOLERANCE


@pytest.mark.parametrize("seed", [2, 4])
def test_random_networks_with_dispersion(seed):
    inputs = random_tube(seed, peclet=(0.1, 100))
    assert profile_error(tube(inputs), dispersed(inputs, started_up(inputs, 60))) < TOLERANCE


@pytest.mark.parametrize("dispersion", [0, 0.005, {"A": 0.02, "B": 0.001, "C": 0.3}])
def test_the_hot_spot_is_that_of_the_continuous_profile(dispersion):
    inputs = EXAMPLE | {"dispersion": dispersion, "thermal_conductivity": 2e4 * bool(dispersion)}
    inputs["reactions"] = [
        {k: x for k, x in r.items() if x is not None} for r in inputs["reactions"]
    ]
    found, exact = tube(inputs), (dispersed if dispersion else plug_flow)(inputs)
    peak = minimize_scalar(lambda z: -exact(np.array([z]))[-1, 0], (2, 4, 8), tol=1e-10)
    assert found["hot_spot"]["temperature"] == pytest.approx(-peak.fun, abs=1e-4)
    assert found["hot_spot"]["position"] == pytest.approx(peak.x, abs=12 * TOLERANCE)
    assert profile_error(found, exact) < TOLERANCE
    out, flow = found["outlet"], 0.1 * math.pi * 0.01**2
    released = 7e4 * out["conc_mol"]["B"] + 12e4 * out["conc_mol"]["C"]
    assert found["heat_duty"] == pytest.approx(
        flow * (1.98e6 * (out["temperature"] - 330) - released)
    )


@pytest.mark.parametrize(("heat", "position"), [(-1e6, 1), (1e6, 0), (0, 0)])
def test_the_hot_spot_of_an_adiabatic_reactor_is_at_an_end(heat, position):
    found = tube(case([reaction(A_TO_B, 60.0, heat=heat)], **SIZE, energy_mode="adiabatic"))
    assert found["hot_spot"] == pytest.approx(
        {"temperature": 300 + 25 * position, "position": position}
    )
    assert found["heat_duty"] == 0


def test_an_explosion_far_thinner_than_round_off_in_z():
    laws = [reaction(A_TO_B, 0.1, None, 15000, heat=-2.4e7)]
    profile = tube(case(laws, **SIZE, energy_mode="adiabatic"))["profile"]

    def slowness(x):
        return 1 / (0.1 * (1 - x) * math.exp(15000 * (1 / 300 - 1 / (300 + 600 * x))))

    front = quad(slowness, 0, 0.9, points=[0.01, 0.1])[0]
    assert [t > 899.999 for t in profile["temperature"]] == [z > front for z in profile["position"]]


def test_of_several_profiles_start_up_s_is_given_whatever_was_solved_before():
    m = build("tubular_reactor", **lighting(0.2, 4))
    conversions = []
    for k_ref in (0.2, 0.02):
        m.inputs["reactions.0.k_ref"].fix(k_ref)
        solve(m)
        inputs = lighting(k_ref, 4)
        assert (
            profile_error(results(m), dispersed(inputs, started_up(inputs, 100), 1e-6)) < TOLERANCE
        )
        conversions.append(results(m)["outlet"]["conversion"]["A"])
    assert conversions[0] > 0.99
    assert conversions[1] < 0.05
    z, hot = started_up(lighting(0.2, 4), 100)
    assert dispersed(lighting(0.02, 4), (z, hot), 1e-4)(np.ones(1))[0] < 1  # a lit one exists too


def test_a_reactor_that_oscillates_says_so():
    laws = [reaction(A_TO_B, 1.0, None, 8750, 350, -8.368e6)]
    wall = {"heat_transfer_coefficient": 8.368e4, "coolant_temperature": 305}
    inputs = case(laws, **SIZE, **wall, energy_mode="cooled", dispersion=100)
    inputs["inlet"]["temperature"] = 350
    with pytest.warns(FlowflyWarning, match="oscillate"):
        found = tube(inputs)
    (state,) = run(
        "cstr",
        **{k: inputs[k] for k in case([])},
        volume=1,
        flow_vol=1,
        energy_mode="cooled",
        ua=8.368e6,
        coolant_temperature=305,
    )["steady_states"]
    assert not state["stable"]
    assert found["outlet"]["temperature"] == pytest.approx(state["temperature"], abs=0.3)


def test_a_model_follows_its_inputs_to_what_a_fresh_run_gives():
    inputs = case([reaction(A_TO_B, 20.0, {"A": 0.5})], **SIZE, positions=[0.3, 0.9])
    m = build("tubular_reactor", **inputs)
    solve(m)
    for key, number in (("length", 1.4), ("velocity", 0.05), ("velocity", 3.0), ("length", 50.0)):
        m.inputs[key].fix(number)
        solve(m)
        inputs[key] = number
        exact = [100 * max(1 - z / inputs["velocity"], 0) ** 2 for z in (0.3, 0.9)]
        assert results(m)["profile"]["conc_mol"]["A"] == pytest.approx(exact, abs=100 * TOLERANCE)
    m.inputs["length"].fix(0.5)
    with pytest.raises(InputError, match="positions"):
        solve(m)


def test_derivatives_agree_with_central_differences():
    slopes = sensitivity("tubular_reactor", **EXAMPLE)
    low, high = (tube(EXAMPLE | {"velocity": 0.1 + step}) for step in (-1e-5, 1e-5))
    for part, key in (
        ("hot_spot", "temperature"),
        ("hot_spot", "position"),
        ("outlet", "temperature"),
    ):
        expected = (high[part][key] - low[part][key]) / 2e-5
        assert slopes.loc[f"{part}.{key}", "velocity"] == pytest.approx(expected, rel=1e-4)


def test_the_best_length_for_an_intermediate():
    laws = [reaction(A_TO_B, 20.0), reaction({"B": -1, "C": 1}, 0.05)]
    study = {"maximize": "outlet.conc_mol.B", "over": {"length": [0.01, 100]}}
    found = tube(case(laws, **SIZE, optimize=study))
    assert found["optimum"]["length"] == pytest.approx(math.log(400) / 19.95, rel=1e-5)


@pytest.mark.parametrize("dispersion", [0, 0.05])
@pytest.mark.parametrize(
    ("change", "word"),
    [
        ({"reactions": [reaction(A_TO_B, 101.0, {})]}, "A would turn negative"),
        ({"reactions": [reaction(A_TO_B, 1.0, {"A": 1, "B": -1})]}, "negative order in B"),
        ({"reactions": [reaction(A_TO_B, 1e4, {"A": -1})]}, "negative order in A"),
        ({"energy_mode": "cooled", "heat_transfer_coefficient": 1}, "coolant_temperature"),
        ({"energy_mode": "cooled", "coolant_temperature": 300}, "heat_transfer_coefficient"),
        ({"dispersion": -1}, "dispersion is -1"),
        ({"dispersion": {"A": 1, "B": -1, "C": 1}}, r"dispersion\.B is -1"),
        ({"dispersion": {"A": 1, "B": 1}}, r"dispersion\.C"),
        (
            {"dispersion": dict.fromkeys("ABC", 1), "energy_mode": "adiabatic"},
            "thermal_conductivity",
        ),
        ({"positions": [0, 1.1]}, "positions"),
        ({"velocity": 0}, "velocity"),
    ],
)
def test_refusals(change, word, dispersion):
    with pytest.raises(InputError, match=word):
        tube(case([], **SIZE, dispersion=dispersion) | change)


def test_a_reactor_cannot_cool_below_zero_or_grow_without_end():
    with pytest.raises(InputError, match="temperature"):
        tube(case([reaction(A_TO_B, 5.0, heat=4e7)], **SIZE, energy_mode="adiabatic"))
    with pytest.raises(SolveError, match=r"run away.* at 1 % of the length"):
        tube(case([reaction({"A": 1}, 1.0, {"A": 2})], **SIZE))
