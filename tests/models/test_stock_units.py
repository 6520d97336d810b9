"""IDAES's own units on the Shomate package."""

import pytest
from idaes.core.initialization import BlockTriangularizationInitializer
from idaes.core.solvers.homotopy import homotopy
from idaes.models import unit_models as stock

from battery import UnitBattery, assert_same_streams
from flowfly.solver import solve
from helpers import feed, flowsheet

SPECIES = ["N2", "O2", "CO2", "H2O", "CH4", "Ar", "C(s)"]
AIR = {"N2": 7.9, "O2": 2.1}


def single(kind, temperature=300, pressure=1e5, flows=AIR, **options):
    m, package = flowsheet(SPECIES)
    m.fs.unit = kind(**package, **options)
    feed(m.fs.unit.inlet, temperature, pressure, flows)
    return m


class TestHeater(UnitBattery):
    def build(self):
        m = single(stock.Heater, flows=AIR | {"C(s)": 1})
        m.fs.unit.heat_duty.fix(3e5)
        return m


class TestMixer(UnitBattery):
    def build(self):
        m, package = flowsheet(SPECIES)
        m.fs.unit = stock.Mixer(**package)
        feed(m.fs.unit.inlet_1, 300, 2e5, AIR)
        feed(m.fs.unit.inlet_2, 900, 1e5, {"H2O": 3, "CH4": 1})
        return m


class TestSeparator(UnitBattery):
    def build(self):
        m = single(stock.Separator, split_basis=stock.SplittingType.componentFlow)
        m.fs.unit.split_fraction[0, "outlet_1", :].fix(0)
        m.fs.unit.split_fraction[0, "outlet_1", "O2"].fix(0.9)
        return m


class TestHeatExchanger(UnitBattery):
    may_fail_to_evaluate = True

    def build(self):
        m, package = flowsheet(SPECIES)
        m.fs.unit = stock.HeatExchanger(hot_side=package, cold_side=package)
        feed(m.fs.unit.hot_side_inlet, 1100, 1e5, {"N2": 8, "CO2": 1, "H2O": 2})
        feed(m.fs.unit.cold_side_inlet, 300, 5e5, AIR)
        m.fs.unit.area.fix(10)
        m.fs.unit.overall_heat_transfer_coefficient.fix(50)
        return m

    def energy_added(self, unit):
        return 0.0


class TestCompressor(UnitBattery):
    def build(self):
        m = single(stock.Compressor)
        m.fs.unit.ratioP.fix(15)
        m.fs.unit.efficiency_isentropic.fix(0.85)
        return m


class TestTurbine(UnitBattery):
    def build(self):
        m = single(stock.Turbine, 1500, 20e5, {"N2": 8, "CO2": 1, "H2O": 2})
        m.fs.unit.outlet.pressure.fix(1e5)
        m.fs.unit.efficiency_isentropic.fix(0.9)
        return m


@pytest.mark.parametrize("battery", [TestHeater, TestMixer, TestCompressor, TestTurbine])
def test_block_triangularization_works_across_the_ranges(battery):
    m, solved = battery().build(), battery().build()
    BlockTriangularizationInitializer().initialize(m.fs.unit)
    solve(solved)
    assert_same_streams(m, solved)


def test_idaes_homotopy_works_with_exact_zeros():
    m = TestHeater().build()
    solve(m)
    condition, progress, _ = homotopy(m, [m.fs.unit.heat_duty[0]], [4e5])
    assert (condition, progress) == ("optimal", 1)
    TestHeater().assert_conserves(m.fs.unit)


def test_argon_follows_the_textbook_isentrope():
    m = single(stock.Compressor, flows={"Ar": 1})
    m.fs.unit.ratioP.fix(10)
    m.fs.unit.efficiency_isentropic.fix(1)
    solve(m)
    assert m.fs.unit.outlet.temperature[0].value == pytest.approx(300 * 10**0.4, rel=1e-4)
    assert m.fs.unit.outlet.flow_mol_comp[0, "N2"].value == 0
