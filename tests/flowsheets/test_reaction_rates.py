"""Rates and their derivatives at one state, and the refusals of all the kinetic flowsheets."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from kinetics_helpers import reaction

from flowfly import InputError
from flowfly.flowsheets import build, results, run
from flowfly.solver import solve

FLUID = {"species": list("ABC"), "density": 900.0, "cp_mass": 2000.0, "temperature": 340.0}


def rates(reactions, **conc):
    return run("reaction_rates", reactions=reactions, conc_mol=conc, **FLUID)


@settings(derandomize=True, max_examples=15, deadline=None)
@given(st.floats(1e-9, 1e4), st.floats(1e-9, 1e4), st.floats(-2, 3), st.floats(0, 2e4))
def test_rates_and_derivatives_are_the_power_law(a, b, order, activation):
    law = reaction({"A": -1, "C": 0.5}, 0.3, {"A": 1.5, "B": order}, activation, 320.0, -5e4)
    found = rates([law], A=a, B=b)
    k = 0.3 * math.exp(activation * (1 / 320 - 1 / 340))
    rate, close = k * a**1.5 * b**order, {"rel": 1e-11, "abs": 1e-300}
    assert found["rate_constant"] == pytest.approx([k], **close)
    assert found["conc_term"] == pytest.approx([rate / k], **close)
    assert found["d_conc_dt"] == pytest.approx({"A": -rate, "B": 0, "C": rate / 2}, **close)
    assert found["d_temperature_dt"] == pytest.approx(5e4 * rate / 1.8e6, **close)
    assert found["d_rate_d_temperature"] == pytest.approx([rate * activation / 340**2], **close)
    derivatives = {"A": 1.5 * rate / a, "B": order * rate / b, "C": 0}
    assert found["d_rate_d_conc"] == [pytest.approx(derivatives, **close)]


def test_the_elementary_flag_sets_the_orders():
    found = rates([reaction({"A": -1, "B": -2, "C": 1}, 2.0)], A=3, B=5, C=7)
    assert found["rate"] == pytest.approx([150])
    assert found["d_rate_d_conc"] == [pytest.approx({"A": 50, "B": 60, "C": 0})]


@pytest.mark.parametrize(
    ("conc", "order", "rate", "derivative"),
    [
        (0, 0, 6, 0),
        (0, 0.5, 0, 0),
        (0, 1, 0, 6),
        (0, 1.01, 0, 0),
        (-1, 1, 0, 0),
        (-1, 0, 6, 0),
        (-1, 2, 0, 0),
    ],
)
def test_at_and_below_zero(conc, order, rate, derivative):
    found = rates([reaction({"A": -1}, 2.0, {"A": order, "B": 1})], A=conc, B=3)
    assert found["rate"] == [rate]
    assert found["d_rate_d_conc"] == [{"A": derivative, "B": rate / 3, "C": 0}]


def test_a_rate_constant_may_carry_its_unit():
    laws = [
        reaction({"A": -1, "B": -1}, "60 L/mol/min"),
        reaction({"A": -1}, "36 1/h"),
        reaction({"A": -1}, "2 mol/L/s", {}),
    ]
    assert rates(laws)["rate_constant"] == pytest.approx([1e-3, 1e-2, 2e3])
    with pytest.raises(InputError, match="k_ref is '3 1/s'"):
        rates([reaction({"A": -2}, "3 1/s")])


def test_the_temperature_of_the_fastest_net_rate():
    pair = [
        reaction({"A": -1, "B": 1}, 1.0, None, 5000),
        reaction({"B": -1, "A": 1}, 0.01, None, 1e4),
    ]
    study = {"maximize": "d_conc_dt.B", "over": {"temperature": [280, 600]}}
    found = run(
        "reaction_rates", reactions=pair, conc_mol={"A": 1, "B": 1}, optimize=study, **FLUID
    )
    assert found["optimum"]["temperature"] == pytest.approx(1 / (1 / 300 - math.log(50) / 5000))


def test_an_inhibitor_that_is_taken_away_later_is_refused_too():
    m = build(
        "reaction_rates",
        reactions=[reaction({"A": -1}, 1.0, {"B": -1})],
        conc_mol={"B": 4},
        **FLUID,
    )
    solve(m)
    assert results(m)["rate"] == pytest.approx([0.25])
    m.inputs["conc_mol.B"].fix(0)
    with pytest.raises(InputError, match="negative order in B"):
        solve(m)


@pytest.mark.parametrize(
    ("change", "word"),
    [
        ({"reactions": [{"stoichiometry": {"A": -1}, "k_ref": 1}]}, "order"),
        ({"reactions": [reaction({"A": -1}, 1) | {"orders": {"A": 1}}]}, "order"),
        ({"reactions": [reaction({"A": -1}, 1, {"B": -1})]}, "negative order"),
        ({"reactions": [reaction({"A": -1}, 1, {"X": 1})]}, "'X'"),
        ({"reactions": [reaction({"A": -1}, -1)]}, "k_ref"),
        ({"reactions": [reaction({"A": -1}, 1, None, -5)]}, "activation_temperature"),
        ({"reactions": [reaction({"A": -1}, 1, None, 5, None)]}, "temperature_ref"),
        ({"reactions": [reaction({"A": -1}, 1, heat=math.inf)]}, "heat_of_reaction"),
        ({"reactions": [reaction({"A": -1}, 1, heat=1)], "density": None}, "density"),
        ({"reactions": [reaction({"A": -1}, 1)] * 501}, "500"),
        ({"reactions": [reaction({"A": -1}, 1, None, 1e7, 1)]}, "overflows"),
        ({"temperature": 0}, "temperature"),
        ({"conc_mol": {"Y": 1}}, "'Y'"),
        ({"species": ["A", "A"]}, "twice"),
        ({"cp_mass": 0}, "cp_mass"),
    ],
)
def test_refusals(change, word):
    with pytest.raises(InputError, match=word):
        run("reaction_rates", **FLUID | {"reactions": [], "conc_mol": {"A": 1}} | change)
