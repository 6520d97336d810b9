"""The units of a reacting liquid: the shared battery, and swapped specifications."""

import pyomo.environ as pyo
import pytest
from idaes.models.unit_models import Heater, Mixer, MomentumMixingType, Separator

from battery import UnitBattery
from electrolyte_helpers import (
    Reference,
    assert_unit_closes,
    decaying,
    pour,
    shipped,
    slow_carbonate,
    solvent_flowsheet,
    state_at,
)
from flowfly import InputError
from flowfly.models import (
    GasEquilibrium,
    IsothermalCompressor,
    LiquidCSTR,
    LiquidExchanger,
    LiquidPFR,
    PackedColumn,
    SolventFeed,
    SolventFlash,
    SolventMakeup,
    StageAbsorber,
)
from flowfly.properties import ElectrolyteParameterBlock
from flowfly.solver import solve
from helpers import feed, flowsheet

RICH = {"K2CO3": 1.5, "CO2": 0.9}
FLUE_GAS = {"CO2": 1.2, "H2O": 0.2, "N2": 8}


class SolventBattery(UnitBattery):
    may_fail_to_evaluate = True  # intervals cannot show that a sum of exponentials is above zero

    def energy_added(self, unit):
        return 0 if unit.component("heat_duty") is None else pyo.value(unit.heat_duty[0])

    def assert_conserves(self, unit):
        assert_unit_closes(unit, self.energy_added(unit))


def dosed(solvent="ammonia_hcl", adiabatic=False, **molality):
    m, package = solvent_flowsheet(solvent)
    m.fs.unit = SolventFeed(basis="molality", adiabatic=adiabatic, **package)
    m.fs.unit.flow_mass.fix(2)
    m.fs.unit.temperature.fix(298.15)
    for name, amount in molality.items():
        m.fs.unit.composition[0, name].fix(amount)
    return m


class TestFeed(SolventBattery):
    def build(self):
        return dosed(adiabatic=True, HCl=0.3, NH3=0.5)

    def energy_added(self, unit):
        return pyo.value(unit.flow_enth_given[0])

    def assert_conserves(self, unit):
        outlet = state_at(unit.outlet)
        assert pyo.value(outlet.flow_mass) == pytest.approx(2)
        assert pyo.value(outlet.flow_enth_phase["Liq"]) == pytest.approx(self.energy_added(unit))


class TestFlash(SolventBattery):
    def build(self):
        m, package = solvent_flowsheet("k2co3", gases=())
        m.fs.unit = SolventFlash(**package)
        pour(m.fs.unit.liquid_inlet, 350, 1, RICH)
        m.fs.unit.pressure.fix(1.2e5)
        m.fs.unit.heat_duty.fix(2e5)
        return m


def absorber(kind, **options):
    m, package = solvent_flowsheet("k2co3")
    m.fs.unit = kind(**package, **options)
    pour(m.fs.unit.liquid_inlet, 350, 1, {"K2CO3": 2, "CO2": 0.5})
    feed(m.fs.unit.gas_inlet, 340, 1e6, FLUE_GAS)
    if kind is PackedColumn:
        m.fs.unit.height.fix(5)
        m.fs.unit.area.fix(0.1)
        m.fs.unit.kga.fix(3e-5)
        m.fs.unit.ha.fix(3000)
    return m


class TestStages(SolventBattery):
    def build(self):
        return absorber(StageAbsorber, stages=2)


@pytest.mark.filterwarnings("ignore:The 2 cells")
class TestPackedColumn(SolventBattery):
    def build(self):
        return absorber(PackedColumn, cells=2)


class TestMakeup(SolventBattery):
    def build(self):
        m, package = solvent_flowsheet("k2co3")
        m.fs.unit = SolventMakeup(basis="molality", **package)
        pour(m.fs.unit.inlet, 350, 1 + 2 * 0.138204, {"K2CO3": 2})
        m.fs.unit.composition[0, "K2CO3"].fix(1.6)
        m.fs.unit.flow_mass.fix(1.25 + 2 * 0.138204)
        return m

    def test_dilutes_to_its_strength(self, solved):
        assert solved.fs.unit.flow_makeup[0].value == pytest.approx(0.25 / 0.018015)

    def test_refuses_a_loop_that_is_not_closed(self):
        m = self.build()
        m.fs.unit.flow_mass.fix(2)
        with pytest.raises(InputError, match="loop must be closed"):
            solve(m)


class TestExchanger(SolventBattery):
    def build(self):
        m, package = solvent_flowsheet("k2co3")
        m.fs.unit = LiquidExchanger(hot_side=package, cold_side=package)
        pour(m.fs.unit.hot_side_inlet, 385, 1, {"K2CO3": 1.5})
        pour(m.fs.unit.cold_side_inlet, 340, 1.1, RICH)
        m.fs.unit.area.fix(10)
        m.fs.unit.overall_heat_transfer_coefficient.fix(800)
        return m

    def energy_added(self, unit):
        return 0


class TestTank(SolventBattery):
    def build(self):
        m, package = solvent_flowsheet(slow_carbonate())
        m.fs.unit = LiquidCSTR(**package)
        pour(m.fs.unit.inlet, 300, 1, {"K2CO3": 1, "CO2": 0.5})
        m.fs.unit.volume.fix(1e-3)
        m.fs.unit.heat_duty.fix(1e4)
        return m


class TestTube(SolventBattery):
    def build(self):
        m, package = solvent_flowsheet(decaying())
        m.fs.unit = LiquidPFR(cells=3, area=[[0, 0.01], [5, 0.02]], **package)
        pour(m.fs.unit.inlet, 300, 1, {"A": 1})
        return m


class TestGasEquilibrium(UnitBattery):
    may_fail_to_evaluate = True

    def build(self):
        m, package = flowsheet(["NO2", "N2O4", "N2"])
        m.fs.unit = GasEquilibrium(reactions=[{"stoichiometry": {"NO2": -2, "N2O4": 1}}], **package)
        feed(m.fs.unit.inlet, 300, 2e5, {"NO2": 1, "N2": 3})
        m.fs.unit.heat_duty.fix(0)
        return m


class TestIsothermalCompressor(UnitBattery):
    may_fail_to_evaluate = True

    def build(self):
        m, package = flowsheet(["CO2", "N2"])
        m.fs.unit = IsothermalCompressor(**package)
        feed(m.fs.unit.inlet, 300, 1e5, {"CO2": 1, "N2": 3})
        m.fs.unit.outlet.pressure.fix(7e5)
        return m

    def test_takes_the_ideal_work(self, solved):
        ideal = 4 * 8.314462618 * 300 * pyo.log(7)
        assert solved.fs.unit.work_mechanical[0].value == pytest.approx(ideal, rel=1e-12)


@pytest.mark.parametrize("ph", [1, 3, 5.6, 7, 9.25, 11])
def test_the_dose_follows_from_the_ph(ph):
    m = dosed(NH3=0.1)
    m.fs.unit.composition[0, "HCl"].unfix()
    m.fs.unit.ph.fix(ph)
    solve(m)
    forward = dosed(NH3=0.1, HCl=m.fs.unit.composition[0, "HCl"].value)
    solve(forward)
    assert forward.fs.unit.ph[0].value == pytest.approx(ph, abs=1e-6)


@pytest.mark.parametrize("capture", [0.02, 0.5, 0.73])
def test_the_height_follows_from_the_capture(capture):
    m = absorber(PackedColumn, cells=16)
    m.fs.unit.height.unfix()
    m.fs.unit.capture[0, "CO2"].fix(capture)
    solve(m)
    forward = absorber(PackedColumn, cells=16)
    forward.fs.unit.height.fix(m.fs.unit.height.value)
    solve(forward)
    assert forward.fs.unit.capture[0, "CO2"].value == pytest.approx(capture, abs=1e-8)


def test_a_stock_mixer_neutralises():
    m, package = solvent_flowsheet("ammonia_hcl")
    m.fs.unit = mixer = Mixer(momentum_mixing_type=MomentumMixingType.minimize, **package)
    pour(mixer.inlet_1, 290, 1, {"HCl": 0.8})
    pour(mixer.inlet_2, 310, 0.5, {"NH3": 2.5})
    solve(m)
    reference = Reference(shipped("ammonia_hcl"))
    acid, base, mixed = map(
        reference.flows, map(state_at, (mixer.inlet_1, mixer.inlet_2, mixer.outlet))
    )
    enthalpy = reference.enthalpy(acid + 1e-300, 290) + reference.enthalpy(base, 310)
    flows, temperature = reference.at_enthalpy(acid + base, enthalpy, 1.2 * mixed)
    assert mixer.outlet.temperature[0].value == pytest.approx(temperature, abs=1e-7)
    assert mixed == pytest.approx(flows, rel=1e-7, abs=0)
    assert temperature > 302  # without the heat of neutralisation, about 297 K


def test_a_stock_heater_shifts_the_equilibria():
    m, package = solvent_flowsheet("k2co3")
    m.fs.unit = heater = Heater(**package)
    pour(heater.inlet, 300, 2, RICH)
    heater.heat_duty.fix(4e5)
    solve(m)
    reference = Reference(shipped("k2co3"))
    cold, hot = (reference.flows(state_at(port)) for port in (heater.inlet, heater.outlet))
    flows, temperature = reference.at_enthalpy(cold, reference.enthalpy(cold, 300) + 4e5, cold)
    assert heater.outlet.temperature[0].value == pytest.approx(temperature, abs=1e-7)
    assert hot == pytest.approx(flows, rel=1e-7, abs=0)


@pytest.mark.parametrize("share", [0, 0.3])
def test_a_stock_separator_splits_every_species_alike(share):
    m, package = solvent_flowsheet("k2co3")
    m.fs.unit = splitter = Separator(**package)
    pour(splitter.inlet, 330, 2, RICH)
    splitter.split_fraction[0, "outlet_1"].fix(share)
    solve(m)
    reference = Reference(shipped("k2co3"))
    whole, part = (reference.flows(state_at(p)) for p in (splitter.inlet, splitter.outlet_1))
    assert part == pytest.approx(share * whole, rel=1e-9, abs=1e-30)
    assert_unit_closes(splitter)


def test_a_unit_names_the_package_that_it_needs():
    m, package = flowsheet(["N2"])
    m.fs.liquid = ElectrolyteParameterBlock(solvent="k2co3")
    with pytest.raises(InputError, match="needs an ElectrolyteParameterBlock"):
        m.fs.first = SolventFlash(**package)
    with pytest.raises(InputError, match="has a gas_package"):
        m.fs.second = SolventFlash(property_package=m.fs.liquid)
    with pytest.raises(InputError, match="gas_package lacks"):
        ElectrolyteParameterBlock(solvent="k2co3", gas_package=m.fs.gas)
