"""Reactors, exchangers and columns of a reacting liquid, against closed forms and SciPy."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from idaes.models.unit_models.heat_exchanger import HeatExchangerFlowPattern
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from electrolyte_helpers import (
    R,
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
    GibbsReactor,
    LiquidCSTR,
    LiquidExchanger,
    LiquidPFR,
    PackedColumn,
    SolventFlash,
    StageAbsorber,
)
from flowfly.solver import solve
from helpers import feed, flowsheet

DIMER = {"stoichiometry": {"NO2": -2, "N2O4": 1}}


def left(unit, name="A"):
    ports = [unit.component(p) or unit.component(f"liquid_{p}") for p in ("inlet", "outlet")]
    fed, leaving = (port.flow_mol_comp[0, name].value for port in ports)
    return leaving / fed


def reactor(kind, solvent, molality, temperature=300, **options):
    m, package = solvent_flowsheet(solvent)
    m.fs.unit = unit = kind(**package, **options)
    pour(unit.inlet, temperature, 1, molality)
    return m, unit


@pytest.mark.parametrize("volume", [0, 0.05, 1e4])
def test_a_tank_of_first_order(volume):
    m, tank = reactor(LiquidCSTR, decaying(k=0.01), {"A": 1})
    tank.volume.fix(volume)
    tank.heat_duty.fix(0)
    solve(m)
    assert left(tank) == pytest.approx(1 / (1 + 0.01 * volume * 1000), rel=1e-10)
    rise = (1 - left(tank)) / 1.05 * 60e3 / 4000
    assert tank.outlet.temperature[0].value == pytest.approx(300 + rise, abs=1e-8)


@pytest.mark.parametrize("molality", [{"K2CO3": 1, "CO2": 0.5}, {"KHCO3": 1}])
def test_a_tank_with_a_reversible_reaction_among_equilibria(molality):
    m, tank = reactor(LiquidCSTR, slow_carbonate(), molality)
    tank.volume.fix(2e-3)
    tank.outlet.temperature.fix(310)
    solve(m)
    reference = Reference(slow_carbonate())
    fed, leaving = (reference.flows(state_at(port)) for port in (tank.inlet, tank.outlet))
    made = 2e-3 * reference.changes_by_rate(leaving, 310)
    assert abs(made).max() > 1e-3
    assert reference.speciate(fed + made, 310, 1.1 * leaving) == pytest.approx(leaving, rel=1e-7)
    duty = reference.enthalpy(leaving, 310) - reference.enthalpy(fed, 300)
    assert tank.heat_duty[0].value == pytest.approx(duty, rel=1e-8)


@pytest.mark.parametrize(("duty", "boils"), [(0, False), (5e5, True)])
def test_a_tank_that_may_boil(duty, boils):
    m, package = solvent_flowsheet(decaying(k=0.01), gases=())
    m.fs.unit = tank = SolventFlash(has_rate_reactions=True, **package)
    pour(tank.liquid_inlet, 330, 1, {"A": 1})
    for variable, number in ((tank.volume, 0.2), (tank.pressure, 1e5), (tank.heat_duty, duty)):
        variable.fix(number)
    solve(m)
    liquid = state_at(tank.liquid_outlet)
    made = 0.2 * 0.01 * 1000 * pyo.value(liquid.flow_mol_comp["A"] / liquid.flow_mass)
    assert liquid.flow_mol_comp["B"].value == pytest.approx(made, rel=1e-10)
    assert (pyo.value(liquid.pressure_bubble) == pytest.approx(1e5)) is boils
    assert (tank.gas_outlet.flow_mol_comp[0, "A"].value > 0) is boils
    assert_unit_closes(tank, duty)


@pytest.mark.parametrize(
    ("order", "k", "expected"),
    [(1, 0.02, math.exp(-2)), (2, 1e-4, 1 / 11.0), (0.5, 0.1 * 1000**0.5, 0), (1, 1e4, 0)],
)
def test_a_tapered_tube(order, k, expected):
    solvent = decaying(k, order)
    m, tube = reactor(LiquidPFR, solvent, {"A": 1 / 0.95}, area=[[0, 0.01], [2, 0.04], [3, 0.06]])
    solve(m)  # 0.1 m³ hold 1000 mol/m³ for 100 s
    assert left(tube) == pytest.approx(expected, rel=1e-3, abs=1e-12)
    assert tube.heat_duty[0].value == pytest.approx(-60e3 * (1 - left(tube)), rel=1e-8)


def test_an_adiabatic_tube_against_an_integrator():
    molality = {"K2CO3": 1, "CO2": 0.6}
    m, tube = reactor(LiquidPFR, slow_carbonate(), molality, adiabatic=True, area=1e-3)
    tube.length.fix(2)
    solve(m)
    reference = Reference(slow_carbonate())
    fed, leaving = (reference.flows(state_at(port)) for port in (tube.inlet, tube.outlet))
    enthalpy, change = (
        reference.enthalpy(fed, 300),
        reference.array({"CO2": -1, "OH-": -1, "HCO3-": 1}),
    )

    def state(extent):
        return reference.at_enthalpy(fed + extent * change, enthalpy, (fed + leaving) / 2)

    def slope(z, extent):
        return 1e-3 * reference.changes_by_rate(*state(extent)) @ change / 3

    flows, temperature = state(solve_ivp(slope, (0, 2), [0], rtol=1e-6, atol=1e-9).y[0, -1])
    assert leaving == pytest.approx(flows, rel=1e-3)
    assert tube.outlet.temperature[0].value == pytest.approx(temperature, abs=2e-3)
    assert tube.heat_duty[0].value == pytest.approx(0, abs=1e-6)


def test_a_tube_halves_its_cells_where_it_ignites():
    solvent = decaying(heat=-3e5)
    solvent["rate_reactions"][0]["ln_k_forward"] = [20, -8000]
    m, tube = reactor(LiquidPFR, solvent, {"A": 1 / 0.95}, adiabatic=True, area=0.1)
    tube.length.fix(1.55)
    solve(m)

    def slope(time, share):
        return -np.exp(20 - 8000 / (375 - 75 * share)) * share

    expected = solve_ivp(slope, (0, 155), [1], rtol=1e-10, atol=1e-12).y[0, -1]
    assert tube.axial_mesh.count > 64
    assert left(tube) == pytest.approx(expected, abs=5e-4)


def test_a_finer_mesh_does_not_drop_an_edit_to_the_cells():
    m, unit = reactor(LiquidPFR, decaying(), {"A": 1}, area=0.1)
    unit.length.fix(1)
    unit.cells.heat_transfer[0, 0].set_value(unit.liquids(0)[1].temperature == 310)
    with pytest.raises(InputError, match="have been edited"):
        solve(m)


@pytest.mark.parametrize(
    ("pattern", "cold_flow", "effectiveness"),
    [
        ("countercurrent", 1, 2 / 3),  # equal ends, where the LMTD is 0/0
        ("countercurrent", 2, (1 - math.exp(-1)) / (1 - 0.5 * math.exp(-1))),
        ("cocurrent", 2, (1 - math.exp(-3)) / 1.5),
    ],
)
def test_an_exchanger_has_the_textbook_effectiveness(pattern, cold_flow, effectiveness):
    def coefficient(hot, cold):
        return (
            2 * (hot.temperature + 40 * pyo.units.K) * pyo.units.W / pyo.units.m**2 / pyo.units.K**2
        )

    m, package = solvent_flowsheet(decaying())
    m.fs.unit = unit = LiquidExchanger(
        hot_side=package,
        cold_side=package,
        flow_pattern=HeatExchangerFlowPattern[pattern],
        coefficient=coefficient,
    )
    pour(unit.hot_side_inlet, 360, 1, {"A": 1})
    pour(unit.cold_side_inlet, 300, cold_flow, {})
    unit.area.fix(10)
    solve(m)
    assert unit.heat_duty[0].value == pytest.approx(effectiveness * 4000 * 60, rel=1e-8)
    assert pyo.value(unit.ntu[0]) == pytest.approx(2, rel=1e-8)
    assert pyo.value(unit.delta_temperature[0]) == pytest.approx(effectiveness * 30, rel=1e-8)


@pytest.mark.parametrize("fed", [{"NO2": 2}, {"N2O4": 1}])
@pytest.mark.parametrize("k", [1e-12, 1e-5, 1e3])
def test_a_gas_equilibrium_with_a_given_constant(fed, k):
    m, package = flowsheet(["NO2", "N2O4"])
    m.fs.unit = unit = GasEquilibrium(reactions=[DIMER | {"ln_k": [math.log(k)]}], **package)
    feed(unit.inlet, 300, 2e5, fed)
    unit.outlet.temperature.fix(320)
    solve(m)
    dissociated = 1 / math.sqrt(1 + 4 * k * 2e5)
    assert unit.outlet.flow_mol_comp[0, "NO2"].value == pytest.approx(2 * dissociated, rel=1e-8)


def test_an_adiabatic_gas_equilibrium_agrees_with_the_gibbs_reactor():
    m, package = flowsheet(["CH4", "H2O", "CO", "CO2", "H2"])
    reforming, shift = (
        {"CH4": -1, "H2O": -1, "CO": 1, "H2": 3},
        {"CO": -1, "H2O": -1, "CO2": 1, "H2": 1},
    )
    m.fs.ours = GasEquilibrium(
        reactions=[{"stoichiometry": s} for s in (reforming, shift)], **package
    )
    m.fs.gibbs = GibbsReactor(**package)
    for unit in (m.fs.ours, m.fs.gibbs):
        feed(unit.inlet, 1200, 2e6, {"CH4": 1, "H2O": 3})
        unit.heat_duty.fix(0)
    solve(m)
    ours, gibbs = ([v.value for v in u.outlet.iter_vars()] for u in (m.fs.ours, m.fs.gibbs))
    assert ours == pytest.approx(gibbs, rel=1e-8)


def column(solvent, molality, gas, kind=PackedColumn, gases=("N2",), **options):
    m, package = solvent_flowsheet(solvent, gases)
    m.fs.unit = unit = kind(**package, **options)
    pour(unit.liquid_inlet, 300, 1, molality)
    feed(unit.gas_inlet, 300, 1e5, gas)
    if kind is PackedColumn and "area" not in options:
        unit.height.fix(4)
        unit.area.fix(0.5)
    return m, unit


@pytest.mark.parametrize("options", [{"kind": StageAbsorber, "stages": 3}, {"cells": 8}])
def test_gas_equilibria_hold_in_stages_and_columns(options):
    gas, reactions = {"NO2": 1, "NH3": 0.2, "N2": 9}, [DIMER | {"ln_k": [-32.7, 6900]}]
    m, unit = column(
        "ammonia_hcl", {}, gas, gases=(*gas, "N2O4"), gas_reactions=reactions, **options
    )
    if "cells" in options:
        unit.kga.fix(1e-4)
        unit.ha.fix(1e3)
    solve(m)
    for state in unit.gases(0)[1:]:
        monomer, dimer = (pyo.value(state.mole_frac_comp[j]) * 1e5 for j in ("NO2", "N2O4"))
        assert dimer / monomer**2 == pytest.approx(math.exp(6900 / state.temperature.value - 32.7))
    assert_unit_closes(unit)


@pytest.mark.parametrize("stages", [1, 4])
@pytest.mark.parametrize("factor", [0.5, 2])
def test_stages_follow_kremser(stages, factor):
    solvent = decaying(volatility=1e5 / 10 / factor)  # so that L / (K G) is the factor
    del solvent["volatile"]["H2O"]
    solvent["species"]["H2O"]["cp_mol"] = 0
    m, unit = column(solvent, {}, {"A": 1e-7, "N2": 10}, StageAbsorber, stages=stages)
    solve(m)
    absorbed = (factor ** (stages + 1) - factor) / (factor ** (stages + 1) - 1)
    assert unit.capture[0, "A"].value == pytest.approx(absorbed, rel=1e-7)


@pytest.mark.parametrize("units_of_transfer", [0.5, 8, 500])
@pytest.mark.parametrize("stripping", [0.4, 3])
def test_a_packed_column_follows_colburn(units_of_transfer, stripping):
    m, unit = column(decaying(1e-30, volatility=1e4 * stripping), {}, {"A": 1e-7, "N2": 10})
    unit.kga["A"].fix(units_of_transfer * 10 / (1e5 * 2))
    solve(m)
    decay = math.exp(-abs(units_of_transfer * (1 - stripping)))
    slip = (1 - stripping) / (1 - stripping * decay) * decay
    slip = slip if stripping < 1 else (1 - stripping) / (decay - stripping)
    assert 1 - unit.capture[0, "A"].value == pytest.approx(slip, rel=1e-4, abs=1e-12)


def test_a_venturi_against_an_integrator():
    area, gas = [[0, 0.3], [0.4, 0.05], [2, 0.4]], {"CO2": 1.5, "H2O": 0.1, "N2": 8.4}

    def kga(at):
        return 2e-4 * (at.gas_velocity * pyo.units.s / pyo.units.m) ** 0.7

    m, unit = column(
        "k2co3",
        {"K2CO3": 1, "CO2": 0.1},
        gas,
        flow="co_current",
        area=area,
        kga={"CO2": kga},
        pressure_gradient=lambda at: 300 * at.gas_velocity**2,
    )
    unit.kga["H2O"].fix(5e-4)
    unit.ha.fix(2000)
    unit.gas_inlet.temperature.fix(350)
    solve(m)

    reference = Reference(shipped("k2co3"))
    fed, start = reference.flows(state_at(unit.liquid_inlet)), np.array(list(gas.values()))

    def gas_enthalpies(temperature):
        return np.array([reference.gas_enthalpy(j, temperature) for j in gas])

    total = reference.enthalpy(fed, 300) + start @ gas_enthalpies(350)

    def states(y):
        flows, enthalpy = y[:3], y[3]
        hot = brentq(lambda t: flows @ gas_enthalpies(t) - enthalpy, 250, 400)
        taken = reference.array(dict(zip(gas, start - flows, strict=True)))
        return hot, *reference.at_enthalpy(fed + taken, total - enthalpy, fed)

    def slopes(z, y):
        (hot, liquid, cold), section = states(y), np.interp(z, *zip(*area, strict=True))
        velocity = y[:3].sum() * R * hot / y[4] / section
        vapour = [*(reference.vapor_pressures(liquid, cold)[j] for j in ("CO2", "H2O")), 0]
        rates = [2e-4 * velocity**0.7, 5e-4, 0] * (y[:3] / y[:3].sum() * y[4] - vapour)
        energy = 2000 * (hot - cold) + rates @ gas_enthalpies(hot)
        return [*(-section * rates), -section * energy, -300 * velocity**2]

    y = [*start, start @ gas_enthalpies(350), 1e5]
    for span in ((0, 0.4), (0.4, 2)):
        y = solve_ivp(slopes, span, y, rtol=1e-5).y[:, -1]
    hot, _, cold = states(y)
    assert unit.capture[0, "CO2"].value == pytest.approx(1 - y[0] / 1.5, abs=5e-4)
    assert unit.gas_outlet.temperature[0].value == pytest.approx(hot, abs=0.05)
    assert unit.liquid_outlet.temperature[0].value == pytest.approx(cold, abs=0.05)
    assert 1e5 - unit.gas_outlet.pressure[0].value == pytest.approx(1e5 - y[4], rel=5e-3)
    assert_unit_closes(unit)


@pytest.mark.parametrize("flow", ["counter_current", "co_current"])
def test_rate_reactions_run_in_the_holdup_of_each_phase(flow):
    splitting = {
        "stoichiometry": {"N2O4": -1, "NO2": 2},
        "ln_k_forward": [math.log(0.2)],
        "orders": {"N2O4": 1},
    }
    m, unit = column(
        decaying(k=0.004, heat=0),
        {"A": 1},
        {"N2O4": 1e-8, "N2": 10},
        gases=("N2", *splitting["stoichiometry"]),
        gas_reactions=[splitting],
        flow=flow,
        liquid_holdup=lambda at: 1e-3 * at.packing_area * pyo.units.m,
    )
    unit.void_fraction.fix(0.9)
    solve(m)
    assert left(unit) == pytest.approx(math.exp(-0.004 * 1000 * 1.8 * 0.25), rel=1e-6)
    staying = 1.8 * 0.75 / (10 * R * 300 / 1e5)
    unreacted = unit.gas_outlet.flow_mol_comp[0, "N2O4"].value / 1e-8
    assert unreacted == pytest.approx(math.exp(-0.2 * staying), rel=1e-5)


@pytest.mark.parametrize("ln_factor", [0, 14])
def test_a_fast_rate_reaction_tends_to_its_equilibrium(ln_factor):
    captures = []
    for solvent in (slow_carbonate((24.1 + ln_factor, -6666)), "k2co3"):
        m, unit = column(solvent, {"K2CO3": 1}, {"CO2": 1.5, "H2O": 0.3, "N2": 8.2})
        unit.kga.fix(5e-5)
        unit.liquid_holdup.fix(0.01)
        solve(m)
        assert_unit_closes(unit)
        captures.append(unit.capture[0, "CO2"].value)
    assert (captures[0] == pytest.approx(captures[1], abs=5e-4)) is bool(ln_factor)


@pytest.mark.parametrize("flow", ["counter_current", "co_current"])
def test_a_short_lived_solute_costs_no_accuracy(flow):
    """A dissolves and reacts at once, so that the two act as resistances in series."""
    solvent = decaying(k=2, heat=0, volatility=3.6e6)
    m, unit = column(solvent, {}, {"A": 1e-7, "N2": 10}, flow=flow, cells=32)
    unit.void_fraction.fix(0.9)
    unit.kga["A"].fix(1e-4)
    solve(m)
    in_series = 1 / (1 / 1e-4 + 3.6e6 / (0.09 * 2 * 1000))
    expected = 1 - math.exp(-in_series * 2 * 1e5 / 10)
    assert unit.capture[0, "A"].value == pytest.approx(expected, abs=1e-3)


def test_a_transfer_with_a_stoichiometry_of_its_own():
    def rate(at):
        return 2e-4 * at.gas.mole_frac_comp["NH3"] * at.gas.pressure

    neutralising = {"gas": {"NH3": -1}, "liquid": {"H+": -1, "NH4+": 1}, "rate": rate}
    m, unit = column("ammonia_hcl", {"HCl": 0.5}, {"NH3": 1e-6, "N2": 10}, transfers=[neutralising])
    solve(m)
    assert unit.capture[0, "NH3"].value == pytest.approx(1 - math.exp(-4), abs=1e-4)
    assert_unit_closes(unit)
    for wrong, word in (({"NH3": 2}, "mass"), ({"OH-": 1}, "charge"), ({"X": 1}, "'X'")):
        with pytest.raises(InputError, match=word):
            column("ammonia_hcl", {}, {"N2": 1}, transfers=[neutralising | {"liquid": wrong}])
