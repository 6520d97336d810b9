"""A block may have `solve` change it, until it passes its own check."""

import pickle

import pyomo.environ as pyo
import pytest
from pyomo.core.base.block import ScalarBlock

from flowfly import SolveError
from flowfly.solver import solve
from flowfly.solver.hooks import RebuildRequired


class Series(ScalarBlock):
    """exp(x), with as many terms as it takes."""

    def write(self, count):
        self.del_component("sum")
        self.terms = [1.0]
        for k in range(1, count):
            self.terms.append(self.terms[-1] * self.x / k)
        self.sum = pyo.Constraint(expr=self.y == sum(self.terms))

    def check_solution(self):
        if abs(pyo.value(self.terms[-1])) > 1e-12:
            raise RebuildRequired(
                "The series is too short.", lambda: self.write(len(self.terms) + 6)
            )


def series(x):
    m = pyo.ConcreteModel()
    m.series = Series()
    m.series.x, m.series.y = pyo.Var(initialize=x), pyo.Var(initialize=1)
    m.series.x.fix()
    m.series.write(2)
    return m


def test_a_model_is_revised_until_it_passes():
    m = series(0.1)
    for x in (0.1, 3.0):
        m.series.x.fix(x)
        solve(m)
        assert m.series.y.value == pytest.approx(pyo.exp(x), rel=1e-11)


def test_an_optimum_is_that_of_the_revised_model():
    m = series(0.1)
    m.series.x.unfix()
    m.series.x.bounds = 0, 3
    m.goal = pyo.Objective(expr=m.series.y - 5 * m.series.x)
    solve(m)
    assert m.series.x.value == pytest.approx(pyo.log(5), rel=1e-7)


def test_revisions_that_never_end_are_a_failure():
    with pytest.raises(SolveError, match="too short") as failure:
        solve(series(50.0))
    assert not isinstance(failure.value, RebuildRequired)


def test_a_revision_crosses_between_processes_as_a_plain_failure():
    assert (
        str(pickle.loads(pickle.dumps(RebuildRequired("Too short.", lambda: None)))) == "Too short."
    )
