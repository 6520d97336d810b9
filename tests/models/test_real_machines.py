"""Machines and IDAES's stock units on the fluid package."""

import numpy as np
import pyomo.environ as pyo
import pytest
from chemicals import iapws
from idaes.models import unit_models as stock
from pytest import approx

import extractive_distillation
import propane_cycle
from flowfly import InputError
from flowfly.flowsheets import run
from flowfly.models import Flash, GasCompressor, GasExpander, IsothermalCompressor
from flowfly.models.exergy import exergy_balance
from flowfly.properties import FluidParameterBlock, PowerLawParameterBlock
from flowfly.solver import solve
from fluid_helpers import feed, real_flowsheet, state_of, warnings_of
from helpers import link
from vle_helpers import FluidBattery, assert_unit_closes

WET = {"methanol": 1, "water": 2}
EFFICIENCY = {stock.Pump: "efficiency_pump", stock.Compressor: "efficiency_isentropic"}
EFFICIENCY[stock.Turbine] = "efficiency_isentropic"


def machine(kind, flows, temperature, pressure, outlet_pressure, efficiency=1, **options):
    m, package = real_flowsheet(flows)
    m.fs.unit = unit = kind(**package, **options)
    feed(unit.inlet, temperature, pressure, flows)
    unit.outlet.pressure.fix(outlet_pressure)
    unit.component(EFFICIENCY.get(kind, "efficiency")).fix(efficiency)
    return m


def work(m):
    solve(m)
    return m.fs.unit.work_mechanical[0].value


class TestCompressor(FluidBattery):
    def build(self):
        return machine(GasCompressor, {"CO2": 1, "N2": 0.05}, 320, 60e5, 120e5, 0.8)


@pytest.mark.parametrize("kind", [GasCompressor, stock.Compressor])
def test_dense_carbon_dioxide_is_compressed(kind):
    """CoolProp 8.1: 371.3 J/mol along the isentrope."""
    assert work(machine(kind, {"CO2": 1}, 312.2, 60e5, 73.8e5)) == approx(371.3, rel=0.03)


@pytest.mark.parametrize("kind", [GasExpander, stock.Turbine])
def test_a_steam_turbine_exhausts_wet(kind):
    """CoolProp 8.1: a quality of 0.927, at 318.96 K."""
    solve(m := machine(kind, {"water": 1}, 813.15, 40e5, 0.1e5, 0.9))
    outlet = state_of(m.fs.unit.outlet)
    assert (outlet.temperature.value, outlet.quality.value) == approx((318.96, 0.927), abs=0.005)


@pytest.mark.parametrize(("kind", "ratio"), [(GasCompressor, 4), (GasExpander, 0.4)])
def test_a_polytropic_machine_is_the_limit_of_many_stages(kind, ratio):
    def in_stages(count):
        m = machine(kind, {"CO2": 1}, 400, 50e5, 1, 0.8)
        inlet, outlet, total = state_of(m.fs.unit.inlet), state_of(m.fs.unit.outlet), 0
        for _ in range(count):
            outlet.pressure.fix(inlet.pressure.value * ratio ** (1 / count))
            total += work(m)
            feed(m.fs.unit.inlet, outlet.temperature.value, outlet.pressure.value, {"CO2": 1})
        return total

    m = machine(kind, {"CO2": 1}, 400, 50e5, 50e5 * ratio, 0.8, efficiency_type="polytropic")
    # Mallen and Saville's path is within 0.2 % of the true one. An isentropic η is 2 % away.
    assert work(m) == approx(2 * in_stages(16) - in_stages(8), rel=2e-3)


@pytest.mark.parametrize("given", ["work", "temperature"])
def test_a_machine_finds_its_pressure(given):
    m, fresh = (machine(GasCompressor, {"propane": 1}, 280, 2e5, 15e5, 0.8) for _ in range(2))
    solve(m)
    fresh.fs.unit.outlet.pressure.unfix()
    if given == "work":
        fresh.fs.unit.work_mechanical.fix(work(m))
    else:
        state_of(fresh.fs.unit.outlet).temperature.fix(state_of(m.fs.unit.outlet).temperature.value)
    solve(fresh)
    assert fresh.fs.unit.ratioP[0].value == approx(7.5)


def test_a_reversible_isothermal_compressor_destroys_no_exergy():
    m = machine(IsothermalCompressor, {"CO2": 1}, 320, 10e5, 110e5)
    assert work(m) < 0.85 * 8.314 * 320 * np.log(11)
    assert_unit_closes(m.fs.unit, work(m) + m.fs.unit.heat_duty[0].value)
    assert pyo.value(exergy_balance(m.fs.unit)["destroyed"]) == approx(0, abs=1e-5)


def test_a_pump_needs_work():
    volume = 0.018015268 / iapws.iapws95_rho(300, 100e5)
    assert work(machine(stock.Pump, {"water": 1}, 300, 1e5, 100e5)) == approx(
        99e5 * volume, rel=5e-3
    )


@pytest.mark.parametrize(
    ("kind", "words"), [(stock.Pump, "pumps a stream"), (GasCompressor, "compresses a wet stream")]
)
def test_a_machine_warns_of_the_wrong_phase(kind, words):
    m = machine(kind, {"propane": 1, "n-hexane": 1}, 320, 3e5, 3.2e5)
    assert words in warnings_of(lambda: solve(m))


def test_the_compression_flowsheet_obeys_both_laws():
    inlet = {"temperature": 310, "pressure": 70e5}
    found = run(
        "compression",
        components=["CO2"],
        inlet=inlet,
        outlet_pressure=110e5,
        isentropic_efficiency=0.8,
    )
    assert found["power"] == approx(found["outlet"]["enth_mol"] - found["inlet"]["enth_mol"])
    assert found["power"] == approx(found["isentropic_power"] / 0.8)
    assert 0 < found["exergy_destroyed"] < found["power"] - found["isentropic_power"]


def test_stock_units_in_a_row_conserve_matter_and_energy():
    m, package = real_flowsheet(WET)
    fs = m.fs
    fs.mixer = stock.Mixer(inlet_list=["cold", "hot"], **package)
    fs.valve = stock.Valve(**package)
    fs.splitter = stock.Separator(outlet_list=["a", "b"], **package)
    link(m, (fs.mixer.outlet, fs.valve.inlet), (fs.valve.outlet, fs.splitter.inlet))
    feed(fs.mixer.cold, 300, 5e5, WET)
    feed(fs.mixer.hot, 450, 5e5, {"water": 1})
    fs.valve.valve_opening.fix(1)
    fs.valve.Cv.unfix()
    fs.valve.outlet.pressure.fix(1e5)
    fs.splitter.split_fraction[0, "a"].fix(0.3)
    solve(m)
    for unit in (fs.mixer, fs.valve, fs.splitter):
        assert_unit_closes(unit, 0)
    assert 0.01 < pyo.value(state_of(fs.splitter.a).vapor_frac) < 0.5


def test_steam_boils_a_mixture_on_another_package():
    m, package = real_flowsheet(WET)
    m.fs.steam = FluidParameterBlock(components=["water"])
    m.fs.unit = unit = stock.HeatExchanger(
        hot_side={"property_package": m.fs.steam}, cold_side=package
    )
    feed(unit.hot_side_inlet, 430, 4e5, {"water": 4})
    feed(unit.cold_side_inlet, 330, 1e5, WET)
    unit.area.fix(1)
    unit.overall_heat_transfer_coefficient.fix(1000)
    solve(m)
    for port in (unit.hot_side_outlet, unit.cold_side_outlet):
        assert 0.1 < pyo.value(state_of(port).vapor_frac) < 0.9


def test_two_packages_join_by_a_plain_arc():
    m, package = real_flowsheet(WET, property_method="nrtl")
    m.fs.other = FluidParameterBlock(components=list(WET), property_method="unifac")
    m.fs.heater, m.fs.drum = stock.Heater(**package), Flash(property_package=m.fs.other)
    link(m, (m.fs.heater.outlet, m.fs.drum.inlet))
    feed(m.fs.heater.inlet, 300, 1e5, WET)
    m.fs.heater.outlet.temperature.fix(340)
    m.fs.drum.vap_outlet.temperature.fix(356)
    m.fs.drum.deltaP.fix(0)
    solve(m)
    assert_unit_closes(m.fs.drum, m.fs.drum.heat_duty[0].value)
    assert 0.1 < pyo.value(m.fs.drum.vapor_frac[0]) < 0.9


def test_a_stoichiometric_reactor_has_the_heat_of_reaction():
    """The NIST WebBook: liquid cyclohexane lies 206 kJ/mol below liquid benzene."""
    m, package = real_flowsheet(["benzene", "H2", "cyclohexane"])
    reaction = {
        "stoichiometry": {"benzene": -1, "H2": -3, "cyclohexane": 1},
        "elementary": True,
        "k_ref": 0,
    }
    m.fs.network = PowerLawParameterBlock(reactions=[reaction], **package)
    m.fs.unit = unit = stock.StoichiometricReactor(
        reaction_package=m.fs.network, has_heat_transfer=True, **package
    )
    feed(unit.inlet, 298.15, 20e5, {"benzene": 1, "H2": 3.5})
    unit.rate_reaction_extent.fix(1)
    unit.outlet.temperature.fix(298.15)
    solve(m)
    assert unit.heat_duty[0].value == approx(-206e3, rel=0.01)


def test_idaes_flash_points_to_ours():
    m, package = real_flowsheet(WET)
    with pytest.raises(InputError, match=r"flowfly\.models"):
        m.fs.unit = stock.Flash(**package)


def test_the_propane_cycle_closes():
    solve(m := propane_cycle.build())
    added = m.fs.evaporator.heat_duty[0] + m.fs.condenser.heat_duty[0]
    assert pyo.value(added + m.fs.compressor.work_mechanical[0]) == approx(0, abs=0.01)
    assert 0.45 < pyo.value(m.fs.cop) / (243.15 / 70) < 0.55  # of Carnot's


def test_the_glycol_that_leaves_is_made_up():
    solve(m := extractive_distillation.build())
    glycol = extractive_distillation.GLYCOL
    lost = (c.distillate.flow_mol_comp[0, glycol].value for c in (m.fs.extractor, m.fs.regenerator))
    assert m.fs.mixer.makeup.flow_mol_comp[0, glycol].value == approx(sum(lost), rel=1e-5)
