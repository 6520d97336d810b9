"""Gibbs and kinetic reactors on real fluids, with users' rate laws, catalyst and pressure drop."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from idaes.models.unit_models import (
    CSTR,
    Heater,
    Mixer,
    MomentumMixingType,
    Separator,
    SplittingType,
)
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import ammonia_loop
from flowfly import InputError
from flowfly.flowsheets import run
from flowfly.models import AdiabaticReactor, Flash, GibbsReactor, StirredTank, TubularReactor
from flowfly.properties import ConstantDensityParameterBlock, PowerLawParameterBlock
from flowfly.properties.constants import GAS_CONSTANT as R
from flowfly.solver import solve
from fluid_helpers import feed, real_flowsheet, state_of
from helpers import assert_closes, atoms, flowsheet, link, read
from vle_helpers import FluidBattery, enthalpy_by_flash

SYNGAS = {"N2": 1, "H2": 3, "NH3": 0}
BUTANES = ["n-butane", "isobutane"]
ISOMERIZATION = {"n-butane": -1, "isobutane": 1}
CRACKING = {"stoichiometry": {"C2H6": -1, "C2H4": 1, "H2": 1}}


def equilibrium(flows, fed_at, pressure, method="peng_robinson", **inputs):
    feeds = [{"flow_mol": flows, "temperature": fed_at}]
    return run("equilibrium", feeds=feeds, pressure=pressure, property_method=method, **inputs)


class TestGibbsReactor(FluidBattery):
    def build(self):
        m, package = real_flowsheet(SYNGAS)
        m.fs.unit = AdiabaticReactor(**package)
        feed(m.fs.unit.inlet, 650, 200e5, SYNGAS)
        return m

    def assert_conserves(self, unit):
        inlet, outlet = state_of(unit.inlet), state_of(unit.outlet)
        assert atoms([read(unit.outlet)]) == approx({"N": 2, "H": 6})
        assert enthalpy_by_flash(outlet) == approx(enthalpy_by_flash(inlet))


@pytest.mark.parametrize("initializer", ["default", "firefly"])
def test_ammonia_at_300_atmospheres(initializer):
    """Larson (1924) measured 0.358. An ideal gas gives 0.32."""
    found = equilibrium(SYNGAS, 723.15, 303.975e5, temperature=723.15, initializer=initializer)
    assert found["mole_frac"]["NH3"] == approx(0.358, abs=0.012)


def test_a_product_condenses_in_the_reactor_and_obeys_the_law_of_mass_action():
    m, package = real_flowsheet(SYNGAS)
    m.fs.unit = unit = GibbsReactor(**package)
    feed(unit.inlet, 500, 200e5, {"N2": 1, "H2": 4})
    unit.outlet.temperature.fix(350)
    solve(m)
    outlet, species = state_of(unit.outlet), m.fs.fluid.species
    potentials = [
        species[j].gibbs_mol(350.0) / (R * 350) + math.log(pyo.value(outlet.fugacity[j]) / 1e5)
        for j in SYNGAS
    ]
    assert np.dot([-1, -3, 2], potentials) == approx(0, abs=1e-7)
    assert 0.2 < pyo.value(outlet.vapor_frac) < 0.8
    assert_unit_closes_in_energy(unit)


def assert_unit_closes_in_energy(unit):
    gained = pyo.value(state_of(unit.outlet).flow_enth - state_of(unit.inlet).flow_enth)
    assert gained == approx(unit.heat_duty[0].value, abs=1e-3)


def test_a_duty_sets_how_much_of_a_pure_product_is_vapour():
    found = equilibrium(
        {"H2": 2, "O2": 1}, 300, 10e5, species=["H2O"], heat_duty=-5.2e5, liquid_phases=1
    )
    assert found["temperature"] == approx(453, abs=1)
    assert 0.3 < found["vapor_frac"] < 0.5


@pytest.mark.parametrize(
    ("flows", "inputs"),
    [
        ({"CH4": 1, "H2O": 0.5}, {"species": ["CO", "CO2", "H2", "C(s)"], "temperature": 900}),
        ({"C(s)": 1, "CO2": 1, "O2": 0.2}, {"species": ["CO"], "heat_duty": 0}),
    ],
)
def test_at_a_low_pressure_a_real_gas_and_its_solids_are_ideal(flows, inputs):
    real, ideal = (equilibrium(flows, 600, 1e3, k, **inputs) for k in ("srk", "ideal_gas"))
    assert real["flow_mol"]["C(s)"] > 0.1
    for key in (
        "flow_mol",
        "temperature",
        "heat_duty",
        "heat_of_reaction",
        "temperature_mixed",
        "exergy",
    ):
        assert real[key] == approx(ideal[key], rel=1e-4, abs=0.1 * (key == "exergy") + 1e-7), key


def test_an_ideal_gas_takes_no_option_of_a_real_one():
    with pytest.raises(InputError, match="liquid_phases is for a real fluid"):
        equilibrium(SYNGAS, 700, 1e5, "ideal_gas", temperature=700, liquid_phases=1)


def test_sensible_enthalpies_cannot_react():
    m, package = real_flowsheet(SYNGAS, enthalpy_datum="sensible")
    with pytest.raises(InputError, match="formation"):
        m.fs.unit = GibbsReactor(**package)


def test_the_ammonia_loop_condenses_its_product():
    solve(m := ammonia_loop.build())
    product, purge = (
        read(m.fs.condenser.liq_outlet)["flow_mol"],
        read(m.fs.splitter.purge)["flow_mol"],
    )
    assert product["NH3"] > 0.98 * sum(product.values())
    assert sum(2 * s["N2"] + s["NH3"] for s in (product, purge)) == approx(50)


def test_a_recycle_converges_whose_drum_is_dry_in_the_first_passes():
    m, package = real_flowsheet(["methane", "n-heptane"])
    fs = m.fs
    fs.mixer = Mixer(
        inlet_list=["fresh", "recycle"], momentum_mixing_type=MomentumMixingType.none, **package
    )
    fs.cooler, fs.drum = Heater(**package), Flash(**package)
    fs.membrane = Separator(
        outlet_list=["permeate", "retentate"], split_basis=SplittingType.componentFlow, **package
    )
    link(
        m,
        (fs.mixer.outlet, fs.cooler.inlet),
        (fs.cooler.outlet, fs.drum.inlet),
        (fs.drum.vap_outlet, fs.membrane.inlet),
        (fs.membrane.retentate, fs.mixer.recycle),
    )
    feed(fs.mixer.fresh, 350, 2e5, {"methane": 1, "n-heptane": 0.002})
    fs.mixer.outlet.pressure.fix(2e5)
    fs.cooler.outlet.temperature.fix(300)
    fs.drum.heat_duty.fix(0)
    fs.drum.deltaP.fix(0)
    fs.membrane.split_fraction[0, "permeate", "methane"].fix(0.9)
    fs.membrane.split_fraction[0, "permeate", "n-heptane"].fix(1e-3)
    solve(m)
    assert fs.drum.liq_outlet.flow_mol_comp[0, "n-heptane"].value == approx(0.002, rel=0.03)


def reactor(kind, made, reactions, flows, temperature, pressure, **options):
    """One of 1 m³."""
    m, package = made
    m.fs.network = PowerLawParameterBlock(reactions=reactions, **package)
    m.fs.unit = unit = kind(reaction_package=m.fs.network, **package, **options)
    feed(unit.inlet, temperature, pressure, flows)
    for name in ("length", "area") if kind is TubularReactor else ("volume",):
        unit.component(name).fix(1)
    return m


def isomerizer(kind, temperature=330, pressure=30e5, method="peng_robinson", **options):
    reaction = {"stoichiometry": ISOMERIZATION, "elementary": True, "k_ref": 1e-4}
    made = real_flowsheet(BUTANES, property_method=method)
    return reactor(kind, made, [reaction], {"n-butane": 1}, temperature, pressure, **options)


@pytest.mark.parametrize("method", ["peng_robinson", "ideal"])
@pytest.mark.parametrize("kind", [StirredTank, TubularReactor])
def test_a_liquid_reacts_at_its_own_density(kind, method):
    solve(m := isomerizer(kind, method=method))
    mixture = m.fs.fluid.mixture

    def rate(left):
        return 1e-4 * left / mixture.phase("Liq", 330.0, 30e5, [left, 1 - left]).vol_mol

    if kind is StirredTank:
        expected = brentq(lambda left: 1 - left - rate(left), 0, 1)
    else:
        expected = solve_ivp(lambda _, y: [-rate(y[0])], (0, 1), [1], rtol=1e-9).y[0, -1]
    assert 0.3 < expected < 0.7
    assert m.fs.unit.outlet.flow_mol_comp[0, "n-butane"].value == approx(expected, rel=1e-5)
    assert_unit_closes_in_energy(m.fs.unit)


@pytest.mark.parametrize("kind", [StirredTank, TubularReactor])
def test_one_reactor_takes_a_liquid_and_then_a_gas(kind):
    m, temperatures = isomerizer(kind, energy_mode="adiabatic"), []
    for fed in (330, 500):
        m.fs.unit.inlet.temperature.fix(fed)
        solve(m)
        assert_unit_closes_in_energy(m.fs.unit)
        temperatures.append(m.fs.unit.outlet.temperature[0].value - fed)
    assert temperatures[0] > 4 * temperatures[1] > 0


@pytest.mark.parametrize("kind", [StirredTank, TubularReactor])
def test_a_reactor_refuses_to_boil(kind):
    with pytest.raises(InputError, match="models one phase"):
        solve(isomerizer(kind, pressure=6.3e5))


def test_a_tank_of_gas_has_three_steady_states():
    reaction = {"stoichiometry": {"C2H4": -1, "H2": -1, "C2H6": 1}, "orders": {"C2H4": 1}}
    reaction |= {"k_ref": 3e-4, "activation_temperature": 10000, "temperature_ref": 400}
    made, flows = flowsheet(["C2H4", "H2", "C2H6"]), {"C2H4": 0.1, "H2": 1}
    solve(m := reactor(StirredTank, made, [reaction], flows, 380, 1e5, energy_mode="adiabatic"))
    states = m.fs.unit.steady_states()
    assert [state.stable for state in states] == [True, False, True]
    for state in states:
        m.fs.unit.initialize_at(state)
        assert_closes([read(m.fs.unit.inlet)], [read(m.fs.unit.outlet)])
        assert sum(state.conc_mol.values()) == approx(1e5 / (R * state.temperature))


def langmuir_hinshelwood(pressure, sqrt):
    return (
        2e-7 * pressure["C2H6"] / (1 + 1e-5 * pressure["C2H6"] + sqrt(1e-4 * pressure["H2"])) ** 2
    )


def packed_bed(real, kind=TubularReactor, **options):
    names = ["C2H6", "C2H4", "H2"]
    own = {
        "rate": lambda s: langmuir_hinshelwood(s.partial_pressure, pyo.sqrt),
        "basis": "catalyst",
    }
    made = real_flowsheet(names, liquid_phases=0) if real else flowsheet(names)
    m = reactor(kind, made, [CRACKING | own], {"C2H6": 10}, 900, 3e5, **options)
    m.fs.unit.catalyst_mass.fix(2000)
    return m


def ergun(m, length=1):
    unit = m.fs.unit
    unit.length.fix(length)
    unit.area.fix(0.1)
    unit.particle_diameter.fix(3e-3)
    unit.voidage.fix(0.4)
    unit.viscosity.fix(3e-5)
    return m


@pytest.mark.parametrize("real", [False, True])
def test_a_packed_bed_with_its_own_rate_law_and_ergun_s_pressure_drop(real):
    solve(m := ergun(packed_bed(real, has_pressure_change=True), 2))

    def slopes(_, y):
        extent, pressure = max(y[0], 0), y[1]
        partial = {
            "C2H6": pressure * (10 - extent) / (10 + extent),
            "H2": pressure * extent / (10 + extent),
        }
        velocity, flux = (10 + extent) * R * 900 / pressure / 0.1, 10 * 0.03007 / 0.1
        friction = 150 * 3e-5 * 0.6**2 * velocity / 3e-3**2 + 1.75 * 0.6 * flux * velocity / 3e-3
        return [1000 * langmuir_hinshelwood(partial, math.sqrt), -friction / 0.4**3]

    extent, pressure = solve_ivp(slopes, (0, 2), [0, 3e5], rtol=1e-10, atol=1e-12).y[:, -1]
    unit, tolerance = m.fs.unit, 3e-3 if real else 1e-4
    assert 2 < extent < 8
    assert unit.outlet.flow_mol_comp[0, "H2"].value == approx(extent, rel=tolerance)
    assert unit.deltaP[0].value == approx(pressure - 3e5, rel=tolerance)
    assert pyo.value(unit.profiles()["pressure"][-1]) == approx(unit.outlet.pressure[0].value)
    assert unit.bulk_density.value == approx(1e4)


def test_a_tank_takes_catalyst_and_its_own_rate_law():
    solve(m := packed_bed(False, StirredTank))
    outlet = state_of(m.fs.unit.outlet)
    pressures = {j: pyo.value(p) for j, p in outlet.partial_pressure.items()}
    assert outlet.flow_mol_comp["H2"].value == approx(
        2000 * langmuir_hinshelwood(pressures, math.sqrt)
    )


def test_a_liquid_of_constant_density_loses_pressure_linearly():
    m, _ = flowsheet(["N2"])
    m.fs.liquid = ConstantDensityParameterBlock(species=["A", "B"])
    package = {"property_package": m.fs.liquid}
    own = {"stoichiometry": {"A": -1, "B": 1}, "rate": lambda s: 0.01 * s.conc_mol_comp["A"]}
    m.fs.network = PowerLawParameterBlock(reactions=[own], **package)
    m.fs.unit = unit = TubularReactor(
        reaction_package=m.fs.network, has_pressure_change=True, **package
    )
    unit.inlet.fix()
    unit.inlet.flow_vol.fix(1e-3)
    solve(ergun(m))
    assert unit.outlet.conc_mol_comp[0, "A"].value == approx(math.exp(-1), rel=1e-5)
    assert unit.deltaP[0].value == approx(-(150 * 3e-5 * 200 + 17.5) * 0.01 * 200 / 0.4**3)


def test_a_bed_that_would_use_up_the_pressure_is_refused():
    with pytest.raises(InputError, match="use up the inlet's pressure"):
        solve(ergun(packed_bed(False, has_pressure_change=True), 20))


@pytest.mark.parametrize(
    ("kind", "keys", "words"),
    [
        (TubularReactor, {"rate": lambda s: 50}, "C2H6 would turn negative"),
        (TubularReactor, {"rate": lambda s: s.partial_pressure["O2"]}, "reactions.0 failed"),
        (TubularReactor, {"rate": lambda s: math.exp(s.temperature)}, "Pyomo's exp"),
        (TubularReactor, {"rate": lambda s: None}, "no rate"),
        (TubularReactor, {"rate": lambda s: 1, "elementary": True}, "has no orders"),
        (CSTR, {"rate": lambda s: 1, "basis": "catalyst"}, "per kg of catalyst"),
    ],
)
def test_a_faulty_rate_law_is_refused(kind, keys, words):
    with pytest.raises(InputError, match=words):
        made = flowsheet(["C2H6", "C2H4", "H2"])
        solve(reactor(kind, made, [CRACKING | keys], {"C2H6": 10}, 900, 3e5))
