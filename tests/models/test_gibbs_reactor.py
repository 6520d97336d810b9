import math

import pyomo.environ as pyo
import pytest
from idaes.core.util.exceptions import ConfigurationError, InitializationError
from idaes.models import unit_models as stock

from battery import UnitBattery
from flowfly import InputError, SolveError
from flowfly.models import AdiabaticReactor, GibbsReactor
from flowfly.models.reactors.gibbs.initializer import GibbsInitializer
from flowfly.properties.compounds.table import find_species
from flowfly.properties.constants import GAS_CONSTANT
from flowfly.solver import solve
from helpers import assert_closes, burner, feed, flowsheet, least_margin, read

REFORMING = ["CH4", "H2O", "CO", "CO2", "H2", "C(s)"]


def reactor(species, flows, temperature, inlet_temperature=600, pressure=1e5, **options):
    m, package = flowsheet(species)
    m.fs.unit = GibbsReactor(**package, **options)
    feed(m.fs.unit.inlet, inlet_temperature, pressure, flows)
    m.fs.unit.outlet.temperature.fix(temperature)
    return m


def outlet(m):
    solve(m)
    return read(m.fs.unit.outlet)["flow_mol"]


class TestGibbsReactor(UnitBattery):
    def build(self):
        species, flows = [*REFORMING, "Ar", "N2", "NH3"], {"CH4": 1, "CO2": 1, "Ar": 0.1}
        m = reactor(species, flows, 900, 600, 3e5, has_pressure_change=True, inert_species=["Ar"])
        m.fs.unit.deltaP.fix(-1e5)
        m.fs.unit.temperature_approach.fix(15)
        return m


class TestAdiabaticReactor(UnitBattery):
    def build(self):
        return burner()


def test_a_flame_is_the_same_at_every_scale():
    flames = {}
    for scale in (1e-6, 1, 1e5):
        m = burner(scale)
        flows = {name: flow / scale for name, flow in outlet(m).items()}
        flames[scale] = flows | {"temperature": m.fs.unit.outlet.temperature[0].value}
    assert flames[1e-6] == pytest.approx(flames[1], rel=1e-10, abs=0)
    assert flames[1e5] == pytest.approx(flames[1], rel=1e-10, abs=0)
    assert flames[1]["temperature"] == pytest.approx(2225, abs=5)  # NASA CEA, with all species


def test_agrees_with_idaes_own_gibbs_reactor():
    m, package = flowsheet(REFORMING[:-1])
    m.fs.unit = stock.GibbsReactor(has_heat_transfer=True, **package)
    feed(m.fs.unit.inlet, 900, 1e5, {"CH4": 1, "H2O": 2})
    m.fs.unit.outlet.temperature.fix(1000)
    assert outlet(m) == pytest.approx(outlet(reactor(REFORMING[:-1], {"CH4": 1, "H2O": 2}, 1000)))


def test_dependent_balances_give_the_closed_form_for_n2o4():
    n = outlet(reactor(["NO2", "N2O4"], {"N2O4": 1}, 320))
    change = 2 * find_species("NO2").gibbs_mol(320) - find_species("N2O4").gibbs_mol(320)
    constant = math.exp(-change / (GAS_CONSTANT * 320))
    assert n["NO2"] == pytest.approx(2 * math.sqrt(constant / (4 + constant)), rel=1e-9)


def test_an_inert_dilutes_like_a_lower_pressure_and_keeps_its_atoms():
    species = ["N2", "H2", "NH3", "CH4", "HCN"]
    diluted = outlet(reactor(species, {"N2": 1, "H2": 3, "CH4": 2}, 600, inert_species=["CH4"]))
    assert (diluted["CH4"], diluted["HCN"]) == (2, 0)
    share = 1 - 2 / sum(diluted.values())
    pure = outlet(reactor(species, {"N2": 1, "H2": 3}, 600, pressure=1e5 * share))
    assert diluted["NH3"] == pytest.approx(pure["NH3"], rel=1e-9)


def test_an_approach_gives_the_composition_of_a_colder_reactor():
    m = reactor(REFORMING, {"CH4": 1, "H2O": 1}, 1000)
    m.fs.unit.temperature_approach.fix(40)
    assert outlet(m) == pytest.approx(outlet(reactor(REFORMING, {"CH4": 1, "H2O": 1}, 960)))
    assert_closes([read(m.fs.unit.inlet)], [read(m.fs.unit.outlet)], m.fs.unit.heat_duty[0].value)


def test_the_outlet_pressure_is_the_lowest_inlet_plus_the_change():
    m, package = flowsheet(REFORMING)
    m.fs.unit = AdiabaticReactor(num_inlets=3, has_pressure_change=True, **package)
    feed(m.fs.unit.inlet_1, 900, 9e5, {"CH4": 1})
    feed(m.fs.unit.inlet_2, 1200, 7e5, {"H2O": 2})
    feed(m.fs.unit.inlet_3, 400, 8e5, {"CO2": 1})
    m.fs.unit.deltaP.fix(-1e5)
    solve(m)
    assert m.fs.unit.outlet.pressure[0].value == pytest.approx(6e5, rel=1e-14)


def test_graphite_comes_and_goes_within_the_equations(monkeypatch):
    m = reactor(REFORMING, {"CH4": 1, "H2O": 2}, 900)
    assert outlet(m)["C(s)"] == 0
    monkeypatch.setattr(GibbsInitializer, "estimate", staticmethod(pytest.fail))
    steam = m.fs.unit.inlet.flow_mol_comp[0, "H2O"]
    steam.fix(1)
    assert outlet(m)["C(s)"] > 0.1
    steam.fix(2)
    assert outlet(m)["C(s)"] == 0


def test_an_element_can_be_switched_on_and_off():
    m = reactor([*REFORMING, "N2", "NH3"], {"CH4": 1, "H2O": 2}, 900)
    nitrogen = m.fs.unit.inlet.flow_mol_comp[0, "N2"]
    for flow in (0, 1, 0, 1e-8):
        nitrogen.fix(flow)
        n = outlet(m)
        assert n["N2"] + n["NH3"] / 2 == pytest.approx(flow, rel=1e-9, abs=0)


def test_common_names_key_the_model_as_typed():
    named = outlet(reactor(["methane", "hydrogen", "graphite"], {"methane": 1}, 1000))
    assert named["graphite"] == outlet(reactor(["CH4", "H2", "C(s)"], {"CH4": 1}, 1000))["C(s)"]


def test_nothing_reacts_if_all_is_inert():
    m = reactor(["N2", "O2"], {"N2": 1, "O2": 2}, 900, inert_species=["N2", "O2"])
    assert outlet(m) == {"N2": 1, "O2": 2}


def test_firefly_takes_over_when_the_initialization_fails(monkeypatch):
    expected = outlet(burner())

    def broken(unit):
        raise ArithmeticError

    monkeypatch.setattr(GibbsInitializer, "estimate", staticmethod(broken))
    assert outlet(burner()) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(
    ("name", "factor", "fault"), [("H2", 1.001, "balance of H"), ("CO", 1 + 1e-6, "balance of")]
)
def test_the_check_rejects_a_wrong_answer(name, factor, fault):
    m = reactor(REFORMING, {"CH4": 1, "H2O": 2}, 900)
    m.fs.unit.outlet.flow_mol_comp[0, name].value = factor * outlet(m)[name]
    with pytest.raises(SolveError, match=fault):
        m.fs.unit.check_solution()


def test_the_check_rejects_a_balanced_state_that_is_no_equilibrium():
    m = reactor(REFORMING, {"CH4": 1, "H2O": 2}, 900)
    m.fs.unit.temperature_approach.fix(1)
    solve(m)
    m.fs.unit.temperature_approach.fix(0)
    with pytest.raises(SolveError, match="misses equilibrium"):
        m.fs.unit.check_solution()


@pytest.mark.parametrize(
    ("constraint", "variable"),
    [
        ("control_volume.enthalpy_balances", "heat_duty[0]"),
        ("phase_equilibrium", "element_potential[0,C]"),
        ("outlet_flows", "control_volume.properties_out[0].flow_mol_comp[H2]"),
    ],
)
def test_the_check_and_the_margins_skip_what_is_deactivated(constraint, variable):
    m = reactor(["CH4", "H2", "C(s)"], {"CH4": 1}, 1000)
    solve(m)
    unit = m.fs.unit
    wrong = unit.find_component(variable)
    wrong.value = wrong.value + 0.1
    with pytest.raises(SolveError, match="failed its check"):
        unit.check_solution()
    assert least_margin(unit) < 0
    unit.find_component(constraint).deactivate()
    unit.check_solution()
    assert least_margin(unit) >= 0


def test_an_impossible_duty_is_refused_by_every_route():
    m = reactor(REFORMING, {"CH4": 1, "H2O": 2}, 900)
    m.fs.unit.outlet.temperature.unfix()
    m.fs.unit.heat_duty.fix(-5e6)
    with pytest.raises(InputError, match=r"fs\.unit .* heat_duty"):
        solve(m)
    with pytest.raises(InitializationError, match="heat_duty"):
        m.fs.unit.initialize()


def test_the_older_route_takes_state_args():
    m, package = flowsheet(["N2", "O2", "NO"])
    m.fs.unit = AdiabaticReactor(**package)
    flows = {"N2": 4, "O2": 1, "NO": 0}
    m.fs.unit.initialize(state_args={"flow_mol_comp": flows, "temperature": 2000, "pressure": 1e5})
    assert 1900 < m.fs.unit.outlet.temperature[0].value < 2000
    assert not m.fs.unit.inlet.temperature[0].fixed


@pytest.mark.parametrize(
    ("options", "word"),
    [({"inert_species": ["Xe"]}, "Xe"), ({"num_inlets": 2, "inlet_list": ["a"]}, "num_inlets")],
)
def test_wrong_options_are_named(options, word):
    m, package = flowsheet(REFORMING)
    with pytest.raises(ConfigurationError, match=word):
        m.fs.unit = GibbsReactor(**package, **options)


def test_the_equations_can_be_written_for_an_ipopt_executable(tmp_path):
    m = burner()
    solve(m)
    m.fs.unit.air.flow_mol_comp[0, "O2"].unfix()
    m.goal = pyo.Objective(expr=m.fs.unit.outlet.temperature[0])
    m.write(str(tmp_path / "flame.nl"))
    assert (tmp_path / "flame.nl").stat().st_size > 1000


def test_an_inlet_may_be_called_feed_but_not_as_a_part_of_the_reactor():
    m, package = flowsheet(["H2", "O2", "H2O"])
    m.fs.unit = AdiabaticReactor(inlet_list=["feed", "air"], **package)
    assert m.fs.unit.feed.temperature[0] is m.fs.unit.inlet_states[0][0].temperature
    with pytest.raises(InputError, match="rename that inlet"):
        m.fs.other = AdiabaticReactor(inlet_list=["fuel", "feed_total"], **package)
