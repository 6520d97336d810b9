"""Optimising flowsheets over their decisions, with the equations solved at each point."""

import pyomo.environ as pyo
import pytest
from idaes.core import FlowsheetBlock
from idaes.models.unit_models import Heater

from flowfly import SolveError
from flowfly.flowsheets import build, run
from flowfly.models import Flash, TrayColumn
from flowfly.properties import VLEParameterBlock
from flowfly.solver import solve
from flowfly.solver.compile.layout import layout_of
from flowfly.solver.compile.model import compile_block
from flowfly.solver.initialize.order import CalculationOrder
from flowfly.solver.numerics import ipopt
from flowfly.solver.optimize import nlp
from helpers import burner, feed, link


def alkanes():
    m = pyo.ConcreteModel()
    m.fs = FlowsheetBlock(dynamic=False)
    m.fs.fluid = VLEParameterBlock(components=["propane", "n-butane", "n-pentane"])
    return m, {"property_package": m.fs.fluid}


def drum_and_column():
    """The drum's liquid reaches the column saturated, at the corner of a complementarity."""
    m, package = alkanes()
    m.fs.drum = Flash(**package)
    m.fs.column = TrayColumn(number_of_trays=10, feed_trays=[5], **package)
    link(m, (m.fs.drum.liq_outlet, m.fs.column.feed))
    feed(m.fs.drum.inlet, 300, 12e5, {"propane": 3, "n-butane": 3, "n-pentane": 4})
    m.fs.drum.temperature.fix(355)
    m.fs.drum.deltaP.fix(0)
    m.fs.column.pressure.fix(10e5)
    m.fs.column.reflux_ratio.fix(2)
    m.fs.column.mole_frac[0, "bottoms", "propane"].fix(0.01)
    return m


def assert_is_a_minimum(m, *decisions):
    best, found = pyo.value(m.cost), [decision.value for decision in decisions]
    for k in range(len(decisions)):
        for factor in (0.999, 1.001):
            for j, decision in enumerate(decisions):
                decision.fix(found[j] * (factor if j == k else 1))
            if decisions[k].lb <= decisions[k].value <= decisions[k].ub:
                solve(m)
                assert pyo.value(m.cost) > best


def test_a_column_after_a_drum_is_optimised_in_few_iterations(capsys):
    m = drum_and_column()
    solve(m)
    decisions = m.fs.drum.temperature[0], m.fs.column.reflux_ratio[0]
    for decision, bounds in zip(decisions, [(340, 375), (0.3, 8)], strict=True):
        decision.unfix()
        decision.bounds = bounds
    column = m.fs.column
    m.cost = pyo.Objective(expr=column.reboiler_duty[0] - 1e5 * column.flow_mol[0, "bottoms"])
    assert solve(m, tee=True).solver.iterations < 40
    assert "all variables" not in capsys.readouterr().out
    assert_is_a_minimum(m, *decisions)


@pytest.mark.parametrize("start", [250, 330, 520])
@pytest.mark.parametrize("target", [260, 335, 500])
def test_a_stream_passes_between_liquid_two_phases_and_gas(start, target):
    m, package = alkanes()
    m.fs.unit = Heater(**package)
    feed(m.fs.unit.inlet, 300, 8e5, {"propane": 1, "n-pentane": 1})
    outlet = m.fs.unit.outlet.temperature[0]
    outlet.fix(target)
    solve(m)
    m.cost = pyo.Objective(expr=(m.fs.unit.heat_duty[0] - m.fs.unit.heat_duty[0].value) ** 2)
    outlet.fix(start)
    solve(m)
    outlet.unfix()
    outlet.bounds = 240, 550
    solve(m)
    assert outlet.value == pytest.approx(target, abs=1e-3)


@pytest.mark.parametrize("way", ["cyipopt", "casadi", "all variables"])
def test_each_way_gives_the_same_optimum_and_true_multipliers(way, monkeypatch):
    if way == "casadi":
        monkeypatch.setattr(ipopt, "_cyipopt", lambda: None)
    if way == "all variables":
        monkeypatch.setattr(nlp, "_FEW_DECISIONS", 0)
    m = burner()
    unit = m.fs.unit
    unit.fuel.flow_mol_comp[0, "CH4"].unfix()
    unit.air.temperature.unfix()
    m.preheat, m.most = (
        pyo.Param(initialize=500, mutable=True),
        pyo.Param(initialize=1900, mutable=True),
    )
    m.air = pyo.Constraint(expr=unit.air.temperature[0] == m.preheat)
    m.limit = pyo.Constraint(expr=unit.outlet.temperature[0] <= m.most)
    unit.fuel.flow_mol_comp[0, "CH4"].value = 0.5
    m.gain = pyo.Objective(expr=unit.outlet.flow_mol_comp[0, "CO2"], sense=pyo.maximize)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    solve(m)
    assert unit.outlet.temperature[0].value == pytest.approx(1900)
    for parameter, row in ((m.preheat, m.air), (m.most, m.limit)):
        best, dual = pyo.value(m.gain), m.dual[row]
        parameter.value += 0.1
        solve(m)
        assert (pyo.value(m.gain) - best) / 0.1 == pytest.approx(dual, rel=1e-3)


def test_a_bound_of_the_model_itself_can_bind():
    m, package = alkanes()
    m.fs.unit = Flash(**package)
    feed(m.fs.unit.inlet, 300, 8e5, {"propane": 1, "n-pentane": 1})
    m.fs.unit.temperature.fix(330)
    m.fs.unit.deltaP.fix(0)
    solve(m)
    m.fs.unit.temperature.unfix()
    m.fs.unit.vap_outlet.flow_mol_comp[0, "propane"].setlb(0.1)
    m.cost = pyo.Objective(expr=m.fs.unit.heat_duty[0])
    solve(m)
    assert m.fs.unit.vap_outlet.flow_mol_comp[0, "propane"].value == pytest.approx(0.1)
    m.limit = pyo.Constraint(expr=m.fs.unit.heat_duty[0] <= -1e3)
    with pytest.raises(SolveError, match="No optimum"):
        solve(m)


def decisions_of(m):
    compiled = compile_block(m, expand_arcs=True)
    return [
        compiled.variables[j] for j in CalculationOrder(compiled, layout_of(m, compiled)).decisions
    ]


def test_what_the_user_freed_is_the_decision_and_not_what_is_only_bounded():
    m = burner()
    solve(m)
    m.fs.unit.fuel.flow_mol_comp[0, "CH4"].unfix()
    m.fs.unit.outlet.temperature[0].bounds = 1500, 2300
    m.cost = pyo.Objective(expr=m.fs.unit.outlet.flow_mol_comp[0, "NO"])
    assert decisions_of(m)[0] is m.fs.unit.fuel.flow_mol_comp[0, "CH4"]


def test_a_variable_that_was_fixed_and_freed_before_any_solve_is_the_decision():
    m, package = alkanes()
    m.fs.unit = Heater(**package)
    feed(m.fs.unit.inlet, 300, 8e5, {"propane": 1})
    m.fs.unit.outlet.temperature.fix(350)
    m.fs.unit.outlet.temperature.unfix()
    m.cost = pyo.Objective(expr=m.fs.unit.heat_duty[0])
    assert decisions_of(m)[0] is m.fs.unit.outlet.temperature[0]


def test_the_pressure_of_an_adiabatic_flash_can_be_a_decision():
    inputs = {"components": ["ethane", "n-butane"], "mole_frac": {"ethane": 0.3, "n-butane": 0.7}}
    inputs |= {"flow_mol": 1, "heat_duty": 0, "inlet": {"temperature": 330, "pressure": 40e5}}
    study = {"minimize": "temperature", "over": {"pressure": [3e5, 15e5]}}
    coldest = run("flash", **inputs, pressure=8e5, optimize=study)
    assert coldest["optimum"]["pressure"] == pytest.approx(3e5)


def test_a_packages_own_bounds_do_not_make_a_liquids_temperature_a_decision():
    study = {"minimize": "heat_per_co2", "over": {"reboiler_duty": [1e5, 5e6]}}
    m = build("co2_capture", optimize=study).clone()  # a copy does not know what was freed
    assert decisions_of(m)[0] is m.inputs["reboiler_duty"]
