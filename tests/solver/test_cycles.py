"""Closed cycles, solved as they are drawn."""

from itertools import pairwise

import pyomo.environ as pyo
import pytest
from idaes.core import FlowsheetBlock
from idaes.models import unit_models as stock
from idaes.models.unit_models.heat_exchanger import delta_temperature_amtd_callback

from flowfly import InputError, SolveError
from flowfly.properties import VLEParameterBlock
from flowfly.solver import diagnose, sensitivity, solve, sweep
from helpers import flowsheet, link


def brayton():
    """A recuperated helium cycle, with everything fixed but its flow."""
    m, package = flowsheet(["He"])
    fs = m.fs
    fs.compressor, fs.turbine = stock.Compressor(**package), stock.Turbine(**package)
    fs.heater, fs.cooler = stock.Heater(**package), stock.Heater(**package)
    fs.recuperator = stock.HeatExchanger(
        hot_side=package,
        cold_side=package,
        delta_temperature_callback=delta_temperature_amtd_callback,
    )
    link(
        m,
        (fs.compressor.outlet, fs.recuperator.cold_side_inlet),
        (fs.recuperator.cold_side_outlet, fs.heater.inlet),
        (fs.heater.outlet, fs.turbine.inlet),
        (fs.turbine.outlet, fs.recuperator.hot_side_inlet),
        (fs.recuperator.hot_side_outlet, fs.cooler.inlet),
        (fs.cooler.outlet, fs.compressor.inlet),
    )
    fs.cooler.outlet.temperature.fix(300)
    fs.cooler.outlet.pressure.fix(20e5)
    fs.compressor.ratioP.fix(2)
    fs.heater.outlet.temperature.fix(1100)
    fs.compressor.efficiency_isentropic.fix(1)
    fs.turbine.efficiency_isentropic.fix(1)
    fs.recuperator.area.fix(5)
    fs.recuperator.overall_heat_transfer_coefficient.fix(100)
    m.power = pyo.Expression(expr=-fs.turbine.work_mechanical[0] - fs.compressor.work_mechanical[0])
    return m


def brayton_power(flow, ratio=2):
    rise = ratio**0.4  # of the temperature, in an isentropic compression of a monatomic gas
    return flow * 2.5 * 8.314463 * (1100 * (1 - 1 / rise) - 300 * (rise - 1))


def refrigerator():
    """Its two pressures follow from saturation temperatures downstream of where they are set."""
    m = pyo.ConcreteModel()
    m.fs = fs = FlowsheetBlock(dynamic=False)
    fs.fluid = VLEParameterBlock(components=["propane", "n-butane"], state_variable="enth_mol")
    fs.compressor, fs.valve = (
        stock.Heater(property_package=fs.fluid, has_pressure_change=True) for _ in range(2)
    )
    fs.condenser, fs.evaporator = (stock.Heater(property_package=fs.fluid) for _ in range(2))
    ring = [fs.compressor, fs.condenser, fs.valve, fs.evaporator, fs.compressor]
    link(m, *((a.outlet, b.inlet) for a, b in pairwise(ring)))
    for unit, temperature, quality in ((fs.condenser, 313.15, 0), (fs.evaporator, 243.15, 1)):
        unit.control_volume.properties_out[0].temperature.fix(temperature)
        unit.control_volume.properties_out[0].quality.fix(quality)
    fs.compressor.heat_duty.fix(6e3)
    fs.valve.heat_duty.fix(0)
    return m


def test_a_cycle_takes_its_flow_anywhere_or_from_a_duty():
    m = brayton()
    flow = m.fs.turbine.inlet.flow_mol_comp[0, "He"]
    flow.fix(30)
    solve(m)
    assert pyo.value(m.power) == pytest.approx(brayton_power(30), rel=1e-5)
    assert diagnose(m).degrees_of_freedom == 0
    assert sensitivity(m, [m.power], [flow]).iloc[0, 0] == pytest.approx(brayton_power(1), rel=1e-5)
    assert sweep(m, {flow.name: [10, 20]}, ["power"])["power"][1] == pytest.approx(
        brayton_power(20), rel=1e-5
    )
    m = brayton()
    m.demand = pyo.Constraint(expr=m.power == brayton_power(50))
    solve(m)
    assert m.fs.cooler.inlet.flow_mol_comp[0, "He"].value == pytest.approx(50, rel=1e-5)


def test_a_cycle_is_optimised_though_its_equations_seem_to_leave_no_freedom():
    m = brayton()
    m.fs.turbine.inlet.flow_mol_comp.fix(30)
    m.fs.compressor.ratioP.unfix()
    m.most = pyo.Objective(expr=m.power, sense=pyo.maximize)
    solve(m)
    assert m.fs.compressor.ratioP[0].value == pytest.approx((1100 / 300) ** 1.25, rel=1e-4)


def test_a_cycle_with_two_different_flows_is_refused():
    m = brayton()
    m.fs.turbine.inlet.flow_mol_comp.fix(30)
    m.fs.cooler.inlet.flow_mol_comp.fix(31)
    with pytest.raises(InputError, match=r"over-specified by 1.*flow_mol_comp"):
        solve(m)


def test_the_balance_that_is_set_aside_is_checked():
    m = brayton()
    m.fs.turbine.inlet.flow_mol_comp.fix(30)
    heater = m.fs.heater
    leak = heater.outlet.flow_mol_comp[0, "He"] == 0.9 * heater.inlet.flow_mol_comp[0, "He"]
    heater.control_volume.material_balances[0, "He"].set_value(leak)
    with pytest.raises(SolveError, match=r"set aside, but does not hold.*flow_mol_comp"):
        solve(m)


@pytest.mark.parametrize("butane", [0, 0.3])
def test_saturation_temperatures_set_the_pressures_upstream_at_the_first_try(butane, capsys):
    m = refrigerator()
    m.fs.valve.inlet.flow_mol_comp[0, "propane"].fix(1 - butane)
    m.fs.valve.inlet.flow_mol_comp[0, "n-butane"].fix(butane)
    solve(m, tee=True)
    assert capsys.readouterr().out.count("at once") == 1
    duties = (
        unit.heat_duty[0].value for unit in (m.fs.compressor, m.fs.condenser, m.fs.evaporator)
    )
    assert sum(duties) == pytest.approx(0, abs=1e-6)
    if not butane:  # propane's vapour pressures, by CoolProp
        assert m.fs.compressor.inlet.pressure[0].value == pytest.approx(1.678e5, rel=0.01)
        assert m.fs.compressor.outlet.pressure[0].value == pytest.approx(13.69e5, rel=0.01)
