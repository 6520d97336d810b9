import pyomo.environ as pyo
import pytest
from idaes.models.unit_models import Heater

import column_train
from flowfly import InputError, SolveError
from flowfly.models import TrayColumn
from flowfly.solver import solve
from flowfly.solver.hooks import HasMargins, implements
from helpers import feed, link
from vle_helpers import ALKANES, FluidBattery, assert_unit_closes, fluid_flowsheet

FLOWS = dict(zip(ALKANES, (3, 3, 4), strict=True))


def column(**options):
    m, package = fluid_flowsheet()
    m.fs.unit = TrayColumn(**package, **{"number_of_trays": 4, "feed_trays": [2]} | options)
    m.fs.unit.pressure.fix(7e5)
    return m


def simple():
    m = column()
    feed(m.fs.unit.feed, 330, 7e5, FLOWS)
    m.fs.unit.reflux_ratio.fix(2)
    m.fs.unit.flow_mol[0, "distillate"].fix(5)
    return m


class TestSimpleColumn(FluidBattery):
    def build(self):
        return simple()

    def energy_added(self, unit):
        return unit.condenser_duty[0].value + unit.reboiler_duty[0].value


class TestColumnWithEverything(TestSimpleColumn):
    def build(self):
        draws = [(1, "liquid"), (3, "liquid")]
        m = column(
            feed_trays=[2, 4], side_draws=draws, condenser_type="partial", has_efficiency=True
        )
        unit = m.fs.unit
        feed(unit.feed_1, 300, 9e5, FLOWS)
        feed(unit.feed_2, 400, 9e5, {"n-pentane": 2})
        unit.side_flow_mol.fix(1)
        unit.murphree_efficiency.fix(0.7)
        unit.pressure_drop.fix(1000)
        unit.boilup_ratio.fix(2)
        unit.mass_frac[0, "distillate", "propane"].fix(0.6)
        return m


def test_a_stage_is_lean():
    def size(trays):
        return len(list(column(number_of_trays=trays).component_data_objects(pyo.Var)))

    assert size(5) - size(4) == 2 * len(ALKANES) + 5


def test_initialization_alone_solves_a_copy_of_a_column():
    m = TestColumnWithEverything().build().clone()
    m.fs.unit.default_initializer.estimate(m.fs.unit)
    for constraint in m.fs.unit.component_data_objects(pyo.Constraint, descend_into=False):
        left, right = map(pyo.value, constraint.expr.args)
        assert left == pytest.approx(right, rel=1e-8, abs=1e-5), constraint.name


def test_a_sweep_cannot_replace_the_check_by_margins():
    assert not implements(simple().fs.unit, HasMargins)


def test_a_tray_temperature_may_be_a_specification():
    m = simple()
    m.fs.unit.flow_mol.unfix()
    m.fs.unit.temperature[0, 3].fix(335)
    solve(m)
    assert_unit_closes(m.fs.unit, TestSimpleColumn().energy_added(m.fs.unit))


def test_a_column_is_fed_by_a_stock_heater():
    m = simple()
    for variable in m.fs.unit.feed.iter_vars():
        variable.unfix()
    m.fs.heater = Heater(property_package=m.fs.fluid)
    feed(m.fs.heater.inlet, 280, 7e5, FLOWS)
    m.fs.heater.heat_duty.fix(150e3)
    link(m, (m.fs.heater.outlet, m.fs.unit.feed))
    solve(m)
    assert 0 < pyo.value(m.fs.unit.feed_state[0].vapor_frac) < 1
    assert_unit_closes(m.fs.unit, TestSimpleColumn().energy_added(m.fs.unit))


def test_a_second_solve_agrees_with_a_cold_one():
    warm, cold = simple(), simple()
    solve(warm)
    for m in (warm, cold):
        m.fs.unit.reflux_ratio.fix(6)
        solve(m)
    assert warm.fs.unit.reboiler_duty[0].value == pytest.approx(cold.fs.unit.reboiler_duty[0].value)


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda u: u.liquid_root[0, 2].set_value(u.equilibrium_root[0, 2].value), "wrong root"),
        (lambda u: u.bottoms.flow_mol_comp[0, "propane"].set_value(0), "of propane enter"),
    ],
)
def test_a_false_answer_fails_the_check(spoil, words):
    m = simple()
    solve(m)
    spoil(m.fs.unit)
    with pytest.raises(SolveError, match=words):
        m.fs.unit.check_solution()


def test_the_optimum_of_a_train_is_better_than_its_neighbours():
    m = column_train.build()
    column_train.optimise(m)
    slip = m.fs.first.recovery[0, "bottoms", "benzene"]
    best, least = slip.value, pyo.value(m.fs.duty)
    m.objective.deactivate()
    for factor in (0.95, 1.05):
        slip.fix(best * factor)
        solve(m)
        assert pyo.value(m.fs.duty) > least


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"number_of_trays": 5000}, "from 1 to 1000"),
        ({"number_of_trays": 2.5}, "whole number"),
        ({"feed_trays": [5]}, "trays from 1 to 4"),
        ({"side_draws": [(2, "gas")]}, "'liquid' or 'vapor'"),
        ({"condenser_type": "full"}, "total, partial"),
    ],
)
def test_a_wrong_option_is_refused_without_a_log(options, words, caplog):
    with pytest.raises(InputError, match=words):
        column(**options)
    assert not caplog.records
