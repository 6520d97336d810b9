"""Each hook is called on blocks and Initializers that derive from none of flowfly's classes."""

import pyomo.environ as pyo
import pytest
from idaes.core import FlowsheetBlock, UnitModelBlockData, declare_process_block_class
from pyomo.network import Arc, Port

from flowfly import FlowflyWarning, InputError
from flowfly.reports import write_report
from flowfly.solver import solve, sweep
from flowfly.solver.idioms import Caution
from flowfly.solver.initialize import sequential
from flowfly.solver.limits import HasLimits, Limit
from flowfly.solver.stock import guess

calls = []


class ForeignInitializer:
    @staticmethod
    def estimate(unit):
        calls.append(("estimate", unit.leaving.fixed))
        guess(unit.leaving, 1)

    @staticmethod
    def estimate_torn(unit, port):
        calls.append(("estimate_torn", port.local_name))

    @staticmethod
    def search(unit, swarm):
        calls.append(("search", swarm.population))

    @staticmethod
    def retry(unit):
        raise InputError("The pond has dried up.")


@declare_process_block_class("Pond")
class PondData(UnitModelBlockData):
    """What leaves is the square root of what is fed and returned."""

    default_initializer = ForeignInitializer

    def build(self):
        super().build()
        for name in ("fed", "returned", "leaving"):
            self.add_component(name, pyo.Var(initialize=1.0, bounds=(0, None)))
            self.add_component(f"{name}_port", Port(initialize={"flow": self.component(name)}))
        self.balance = pyo.Constraint(expr=self.leaving**2 == self.fed + self.returned)

    def check_solution(self):
        calls.append(("check_solution", round(self.leaving.value, 6)))
        if self.leaving.value > 10:
            raise InputError("The pond overflows.")

    def margins(self):
        yield 10 - self.leaving
        yield Caution(9 - self.leaving, lambda: "The pond is nearly full.")

    def usual_results(self):
        return [self.leaving]

    def nested_equations(self):
        calls.append(("nested_equations",))
        return []

    def profiles(self):
        return {"position": [0.0, 1.0], "sediment": [self.fed, self.leaving]}


def pond(fed=6.0):
    calls.clear()
    m = pyo.ConcreteModel()
    m.fs = FlowsheetBlock(dynamic=False)
    m.fs.pond = Pond()  # noqa: F821
    m.fs.pond.fed.fix(fed)
    m.fs.pond.returned.fix(3)
    return m


def test_a_unit_is_estimated_and_checked():
    solve(pond())
    assert {("estimate", False), ("nested_equations",), ("check_solution", 3)} <= set(calls)
    with pytest.raises(InputError, match="overflows"):
        solve(pond(fed=200))


def test_a_tear_stream_is_estimated():
    m = pond()
    m.fs.pond.returned.unfix()
    m.fs.recycle = Arc(source=m.fs.pond.leaving_port, destination=m.fs.pond.returned_port)
    solve(m)
    assert ("estimate_torn", "returned_port") in calls
    assert m.fs.pond.leaving.value == pytest.approx(3)


def test_a_usual_result_is_released_for_the_estimate():
    m = pond()
    m.fs.pond.leaving.fix(4)
    m.fs.pond.fed.unfix()
    solve(m)
    assert ("estimate", False) in calls
    assert m.fs.pond.fed.value == pytest.approx(13)


def test_a_unit_is_searched_by_firefly():
    solve(pond(), initializer="firefly")
    assert ("search", 25) in calls


def test_a_failed_continuation_is_explained_by_retry(monkeypatch):
    for method in ("newton", "continuation"):
        monkeypatch.setattr(sequential, method, lambda *_: False)
    with pytest.raises(InputError, match="dried up"):
        solve(pond())


def test_a_sweep_uses_the_margins_in_place_of_the_check():
    with pytest.warns(FlowflyWarning, match="nearly full"):
        table = sweep(pond(), {"fs.pond.fed": range(1, 101)}, ["fs.pond.leaving"])
    assert list(table["status"]) == ["ok"] * 97 + ["The pond overflows."] * 3
    assert sum(call[0] == "check_solution" for call in calls) < 10


def test_a_report_shows_the_profiles(tmp_path):
    solve(m := pond())
    write_report(m, tmp_path / "pond.html")
    assert "sediment" in (tmp_path / "pond.html").read_text("utf-8").lower()


class Vessel(HasLimits, pyo.ConcreteModel):
    def limits(self, value):
        pressure = value(self.pressure)
        yield Limit(pressure, 3, lambda *_: "The valve lifts.", FlowflyWarning)
        yield Limit(
            pressure, 5, lambda p, most: f"{p:g} is above {most:g}.", only_if=self.shut >= 1
        )
        yield Limit(pressure, 5.5, lambda *_: "Never shown.", only_if=self.shut >= 1)
        yield Limit(pressure, 7, lambda *_: "It bursts.", kind="wall")


def vessel(shut):
    m = Vessel()
    m.given, m.shut = (pyo.Param(initialize=x, mutable=True) for x in (1.0, shut))
    m.pressure = pyo.Var()
    m.law = pyo.Constraint(expr=m.pressure == m.given)
    return m


@pytest.mark.parametrize(("shut", "most"), [(1, 5), (0, 7)])
def test_limits_give_a_sweep_the_same_verdicts_as_a_check(shut, most):
    with pytest.warns(FlowflyWarning, match="valve lifts"):
        table = sweep(vessel(shut), {"given": [k / 8 for k in range(65)]})
    assert list(table["status"] == "ok") == list(table["given"] <= most)
    assert table["status"].iloc[-1] == "8 is above 5. " * shut + "It bursts."
