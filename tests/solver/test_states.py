"""Stock units on a package whose states have equations, and start themselves."""

import pyomo.environ as pyo
import pytest
from idaes.models.unit_models import Heater

from flowfly import InputError
from flowfly.properties.shomate.state import ShomateStateBlockData
from flowfly.solver import solve
from helpers import feed, flowsheet


def heater(monkeypatch, estimate):
    """Each state has a `root`, whose square is its temperature."""
    monkeypatch.setattr(ShomateStateBlockData, "estimate", estimate, raising=False)
    m, package = flowsheet(["N2"])
    m.fs.unit = Heater(**package)
    feed(m.fs.unit.inlet, 400, 1e5, {"N2": 2})
    volume = m.fs.unit.control_volume
    states = volume.properties_in[0], volume.properties_out[0]
    for state in states:
        state.root = pyo.Var(initialize=1)
        state.law = pyo.Constraint(expr=state.root**2 == state.temperature)
    m.fs.unit.heat_duty.fix(1e4)
    return m, *states


def test_a_state_starts_from_what_the_balances_give(monkeypatch):
    def estimate(state):
        assert state.temperature.fixed
        state.root.set_value(-(state.temperature.value**0.5))

    m, _, outlet = heater(monkeypatch, estimate)
    solve(m)
    assert outlet.root.value == pytest.approx(-(outlet.temperature.value**0.5))


def test_an_inlet_that_its_own_state_settles_is_not_a_guess(monkeypatch):
    def estimate(state):
        raise InputError("no such state")

    m, inlet, _ = heater(monkeypatch, estimate)
    inlet.temperature.unfix()
    inlet.root.fix(20)
    with pytest.raises(InputError, match="no such state"):
        solve(m)
