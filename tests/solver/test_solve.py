"""`solve` on whole flowsheets: recycles, swapped specifications, optima and failures."""

import numpy as np
import pyomo.environ as pyo
import pytest
from idaes.core import FlowsheetBlock
from idaes.core.solvers import get_solver
from idaes.core.util.initialization import propagate_state
from idaes.models import unit_models as stock
from idaes.models.properties.modular_properties import GenericParameterBlock
from idaes.models.properties.modular_properties.examples.BT_ideal import configuration
from pyomo.core.base.block import ScalarBlock
from pyomo.network import Arc

from flowfly import FlowflyWarning, InputError, SolveError
from flowfly.models import GibbsReactor
from flowfly.solver import diagnose, solve
from flowfly.solver.compile.model import compile_block
from flowfly.solver.compile.system import EquationSystem
from helpers import assert_closes, burner, feed, flowsheet, link, read
from ideal_loop import build as ammonia_loop


def heater(flow=1):
    m, package = flowsheet(["N2", "O2"])
    m.fs.unit = stock.Heater(**package)
    feed(m.fs.unit.inlet, 300, 1e5, {"N2": flow})
    return m


def exchanger():
    m, package = flowsheet(["N2", "CH4"])
    m.fs.unit = stock.HeatExchanger(hot_side=package, cold_side=package)
    feed(m.fs.unit.hot_side_inlet, 900, 1e5, {"N2": 1.3})
    feed(m.fs.unit.cold_side_inlet, 300, 1e5, {"CH4": 0.5})
    m.fs.unit.overall_heat_transfer_coefficient.fix(50)
    return m


def free_air(m):
    air = m.fs.unit.air.flow_mol_comp
    air[0, "O2"].unfix()
    air[0, "N2"].unfix()
    m.fs.is_air = pyo.Constraint(expr=air[0, "N2"] == 3.76 * air[0, "O2"])
    return air[0, "O2"]


def assert_is_the_forward_answer(m, freed, fixed):
    """A swapped solve must be what the usual specification gives at the input it found."""
    wanted = fixed.value
    fixed.unfix()
    freed.fix()
    solve(m)
    assert fixed.value == pytest.approx(wanted, rel=1e-8)


@pytest.mark.parametrize(("purge", "scale"), [(0.2, 1e-6), (0.02, 1), (1e-4, 1e3)])
def test_a_recycle_converges_from_its_inputs(purge, scale):
    m = ammonia_loop(purge, scale)
    solve(m)
    fs = m.fs
    added = sum(v[0].value for v in (fs.heater.heat_duty, fs.cooler.heat_duty))
    added += fs.blower.work_mechanical[0].value
    leaving = [read(fs.knockout.product), read(fs.splitter.purge)]
    assert_closes([read(fs.mixer.fresh)], leaving, added, tolerance=1e-8)
    assert fs.reactor.inlet.flow_mol_comp[0, "Ar"].value == pytest.approx(0.3 * scale / purge)
    assert fs.mixer.recycle.flow_mol_comp[0, "H2O"].value == 0


@pytest.mark.parametrize("warm", [False, True])
def test_a_recycle_without_a_purge_is_explained(warm):
    m = ammonia_loop(0.05)
    if warm:
        solve(m)
    m.fs.splitter.split_fraction[0, "purge"].fix(0)
    with pytest.raises(SolveError, match=r"Ar\].*builds up.*purge"):
        solve(m)


def test_a_recycle_is_solved_the_idaes_way_too():
    m, solved = ammonia_loop(0.1), ammonia_loop(0.1)
    pyo.TransformationFactory("network.expand_arcs").apply_to(m)
    m.fs.mixer.recycle.pressure[0].value = 151e5
    for arc in m.fs.component_objects(Arc):
        arc.source.parent_block().initialize()
        propagate_state(arc)
    pyo.assert_optimal_termination(get_solver().solve(m))
    solve(solved)
    assert read(m.fs.mixer.recycle)["flow_mol"] == pytest.approx(
        read(solved.fs.mixer.recycle)["flow_mol"]
    )


def test_a_fuel_left_at_zero_is_found_on_the_lean_side():
    m = burner()
    fuel = m.fs.unit.fuel.flow_mol_comp[0, "CH4"]
    fuel.fix(0)
    fuel.unfix()
    m.fs.unit.outlet.temperature.fix(1400)
    solve(m)
    assert 0.4 < fuel.value < 0.5


def test_a_product_rate_can_set_the_feed_of_a_recycle():
    m = ammonia_loop(0.05)
    hydrogen = m.fs.mixer.fresh.flow_mol_comp[0, "H2"]
    ammonia = m.fs.knockout.product.flow_mol_comp[0, "NH3"]
    hydrogen.unfix()
    ammonia.fix(30)
    solve(m)
    assert_is_the_forward_answer(m, hydrogen, ammonia)


@pytest.mark.parametrize("scale", [1e-6, 1e5])
@pytest.mark.parametrize("temperature", [800, 2150])
def test_a_flame_temperature_can_set_the_air(scale, temperature):
    m = burner(scale)
    oxygen = free_air(m)
    m.fs.unit.outlet.temperature.fix(temperature)
    solve(m)
    assert_is_the_forward_answer(m, oxygen, m.fs.unit.outlet.temperature[0])


def test_a_phase_that_the_start_lacks_can_be_specified():
    m = burner()
    fuel, soot = m.fs.unit.fuel.flow_mol_comp[0, "CH4"], m.fs.unit.outlet.flow_mol_comp[0, "C(s)"]
    fuel.unfix()
    soot.fix(0.2)
    solve(m)
    assert_is_the_forward_answer(m, fuel, soot)


def test_a_feed_left_at_zero_can_be_solved_for():
    m, package = flowsheet(["CH4", "H2O", "CO", "CO2", "H2", "C(s)"])
    m.fs.source, m.fs.sink = stock.Feed(**package), stock.Product(**package)
    m.fs.unit = GibbsReactor(**package)
    link(m, (m.fs.source.outlet, m.fs.unit.inlet), (m.fs.unit.outlet, m.fs.sink.inlet))
    feed(m.fs.source.outlet, 900, 1e5, {"CH4": 1000})
    steam, hydrogen = (
        m.fs.source.outlet.flow_mol_comp[0, "H2O"],
        m.fs.sink.inlet.flow_mol_comp[0, "H2"],
    )
    m.fs.unit.outlet.temperature.fix(1000)
    steam.unfix()
    hydrogen.fix(3300)
    solve(m)
    assert_is_the_forward_answer(m, steam, hydrogen)


@pytest.mark.parametrize("temperature", [301, 700, 899])
def test_an_exchanger_can_be_sized(temperature):
    m = exchanger()
    m.fs.unit.cold_side_outlet.temperature.fix(temperature)
    solve(m)
    assert_is_the_forward_answer(m, m.fs.unit.area, m.fs.unit.cold_side_outlet.temperature[0])


def test_an_oversized_exchanger_pinches():
    m = exchanger()
    m.fs.unit.area.fix(100)
    solve(m)
    assert m.fs.unit.cold_side_outlet.temperature[0].value == pytest.approx(900)


def test_a_flowsheet_on_idaes_own_properties():
    m = pyo.ConcreteModel()
    m.fs = FlowsheetBlock(dynamic=False)
    m.fs.properties = GenericParameterBlock(**configuration)
    m.fs.heater = stock.Heater(property_package=m.fs.properties)
    m.fs.flash = stock.Flash(property_package=m.fs.properties)
    link(m, (m.fs.heater.outlet, m.fs.flash.inlet))
    for name, number in {"flow_mol": 1, "mole_frac_comp": 0.5, "temperature": 330}.items():
        m.fs.heater.inlet.vars[name].fix(number)
    m.fs.heater.inlet.pressure.fix(101325)
    m.fs.heater.outlet.temperature.fix(368)
    m.fs.flash.heat_duty.fix(0)
    m.fs.flash.deltaP.fix(0)
    solve(m)
    vapour = m.fs.flash.vap_outlet.flow_mol[0]
    assert pyo.value(vapour) == pytest.approx(0.3961, abs=1e-4)  # IDAES's own flash test


def test_a_second_solve_starts_from_the_last_answer(capsys):
    m = burner()
    solve(m, tee=True)
    assert "initializing fs.unit" in capsys.readouterr().out
    m.fs.unit.air.temperature.fix(600)
    solve(m, tee=True)
    assert "initializing" not in capsys.readouterr().out
    assert_closes([read(m.fs.unit.fuel), read(m.fs.unit.air)], [read(m.fs.unit.outlet)])


def test_the_hottest_flame_is_slightly_rich():
    m = burner()
    fuel = m.fs.unit.fuel.flow_mol_comp[0, "CH4"]
    fuel.unfix()
    m.hottest = pyo.Objective(expr=m.fs.unit.outlet.temperature[0], sense=pyo.maximize)
    solve(m)
    best, flow = pyo.value(m.hottest), fuel.value
    assert 1.02 < flow < 1.06
    for factor in (0.999, 1.001):
        fuel.fix(flow * factor)
        solve(m)
        assert pyo.value(m.hottest) < best


def test_a_recycle_with_species_that_are_never_fed_is_optimised():
    m = ammonia_loop(0.05)
    purge, fs = m.fs.splitter.split_fraction[0, "purge"], m.fs
    purge.unfix()
    product = fs.knockout.product.flow_mol_comp[0, "NH3"]
    m.cost = pyo.Objective(expr=1e-4 * fs.blower.work_mechanical[0] - product)
    solve(m)
    best, share = pyo.value(m.cost), purge.value
    assert fs.reactor.outlet.flow_mol_comp[0, "H2O"].value == 0
    for factor in (0.99, 1.01):
        purge.fix(share * factor)
        solve(m)
        assert pyo.value(m.cost) > best


def test_a_plain_pyomo_model_is_optimised_with_duals_and_across_a_kink():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(initialize=-3), pyo.Var()
    m.cost = pyo.Objective(expr=abs(m.x) + (m.x - 2) ** 2 + m.y**2)
    m.limit = pyo.Constraint(expr=m.y >= 1)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    solve(m)
    assert (m.x.value, m.y.value, m.dual[m.limit]) == pytest.approx((1.5, 1, 2))


def test_an_inequality_chooses_among_roots_or_is_named():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=1)
    m.square = pyo.Constraint(expr=m.x**2 == 4)
    m.negative = pyo.Constraint(expr=m.x <= -1)
    solve(m)
    assert m.x.value == pytest.approx(-2)
    m.negative.set_value(m.x <= -3)
    with pytest.raises(SolveError, match="negative"):
        solve(m)


def test_an_unbounded_objective_is_refused():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=1)
    m.cost = pyo.Objective(expr=m.x)
    with pytest.raises(SolveError, match="unbounded"):
        solve(m)


def test_a_logarithm_at_its_bound_is_not_taken_for_converged():
    m = pyo.ConcreteModel()
    m.x = pyo.Var([1, 2], bounds=(1e-30, 1), initialize=1e-30)
    m.x[2].fix(1)
    m.row = pyo.Constraint(expr=pyo.log(m.x[1]) == -m.x[2])
    solve(m)
    assert m.x[1].value == pytest.approx(0.36787944117)


def test_a_missing_specification_is_named():
    words = r"under-specified by 1 in fs\.unit: fix 1 of fs\.unit\.heat_duty.*outlet\.temperature"
    with pytest.raises(InputError, match=words):
        solve(heater())


def test_faults_that_cancel_in_the_count_are_both_named():
    m = heater()
    m.fs.unit.heat_duty.fix(0)
    m.fs.unit.outlet.temperature.fix(400)
    m.fs.unit.inlet.pressure.unfix()
    with pytest.raises(InputError, match=r"0 degrees.*over-specified.*heat_duty.*under.*pressure"):
        solve(m)


def test_a_value_outside_its_bounds_is_named():
    m = heater(flow=-1)
    m.fs.unit.heat_duty.fix(0)
    with pytest.raises(InputError, match=r"inlet\.flow_mol_comp\[0,N2\] is fixed at -1"):
        solve(m)


def test_the_equation_and_bound_at_fault_are_named_and_the_model_recovers():
    m = heater()
    m.fs.unit.heat_duty.fix(-1e5)
    with pytest.raises(SolveError, match=r"fs\.unit.*enthalpy_balances.*temperature.*lower bound"):
        solve(m)
    diagnosis = diagnose(m)
    assert "enthalpy_balances" in next(iter(diagnosis.residuals))
    assert diagnosis.at_bounds["fs.unit.outlet.temperature[0]"] == 100
    m.fs.unit.heat_duty.fix(0)
    solve(m)
    assert m.fs.unit.outlet.temperature[0].value == pytest.approx(300)


def test_an_overdrawn_splitter_names_the_negative_flow():
    m, package = flowsheet(["N2"])
    m.fs.unit = stock.Separator(**package)
    feed(m.fs.unit.inlet, 300, 1e5, {"N2": 1})
    m.fs.unit.outlet_1.flow_mol_comp.fix(2)
    with pytest.raises(SolveError, match=r"outlet_2\.flow_mol_comp\[0,N2\] would have to be -1"):
        solve(m)


def test_a_temperature_cross_is_named():
    m = exchanger()
    m.fs.unit.cold_side_outlet.temperature.fix(950)
    with pytest.raises(SolveError, match=r"heat_transfer_equation.*delta_temperature_in.* = -50"):
        solve(m)


def test_a_specification_out_of_reach_tells_the_nearest_and_stays_fixed():
    m = burner()
    free_air(m)
    m.fs.unit.outlet.temperature.fix(3500)
    with pytest.raises(SolveError, match=r"temperature\[0\] = 3500 could not be met.*was 223\d"):
        solve(m)
    assert m.fs.unit.outlet.temperature[0].fixed
    assert m.fs.unit.outlet.temperature[0].value == 3500


def test_an_answer_that_is_not_unique_is_warned_of():
    m = heater(flow=0)
    m.fs.unit.heat_duty.fix(0)
    with pytest.warns(FlowflyWarning, match=r"not unique.*outlet\.temperature"):
        solve(m)


@pytest.mark.parametrize(("gap", "singular"), [(0, True), (1e-11, False)])
def test_diagnose_names_dependent_equations(gap, singular):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3), initialize=1)
    m.first = pyo.Constraint(expr=m.x[0] + m.x[1] == 2)
    m.twin = pyo.Constraint(expr=2 * m.x[0] + (2 + gap) * m.x[1] == 4)
    m.other = pyo.Constraint(expr=m.x[2] == 1)
    diagnosis = diagnose(m)
    assert (diagnosis.ill_conditioned, diagnosis.singular) == (True, singular)
    assert sorted(diagnosis.dependent_constraints) == ["first", "twin"]
    assert sorted(diagnosis.undetermined_variables) == ["x[0]", "x[1]"]
    assert ("singular" if singular else "ill-conditioned") in str(diagnosis)


class Root(ScalarBlock):
    def estimate_solution(self):
        if self.square.value < 0:
            raise InputError("A square is not negative.")
        self.x.set_value(-1)


def test_a_block_may_give_its_own_start_or_refuse():
    m = pyo.ConcreteModel()
    m.b = Root()
    m.b.x, m.b.square = pyo.Var(initialize=1), pyo.Var()
    m.b.law = pyo.Constraint(expr=m.b.x**2 == m.b.square)
    m.b.square.fix(4)
    solve(m)
    assert m.b.x.value == pytest.approx(-2)
    m.b.square.fix(-4)
    with pytest.raises(InputError, match="not negative"):
        solve(m)


def test_a_long_row_among_short_ones_has_its_own_derivatives():
    m = pyo.ConcreteModel()
    m.x, m.total = pyo.Var(range(60), initialize=lambda _, k: k), pyo.Var(initialize=0)
    m.long = pyo.Constraint(expr=m.total == sum(x**2 for x in m.x.values()))
    m.short = pyo.Constraint(range(60), rule=lambda m, k: 3 * m.x[k] == 1)
    system = EquationSystem.whole(compile_block(m))
    jacobian = system.matrix(system.linearize().entries).toarray()
    assert jacobian[0].tolist() == [1, *range(0, -120, -2)]
    assert (jacobian[1:, 1:] == 3 * np.eye(60)).all()
