import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st
from idaes.models.unit_models import Feed, Heater, Mixer, Valve
from scipy.optimize import brentq

from battery import PackageBattery
from flowfly import FlowflyWarning, InputError, SolveError
from flowfly.properties import VLEParameterBlock
from flowfly.properties.constants import GAS_CONSTANT
from flowfly.properties.fluid.flash import flash
from flowfly.properties.fluid.methods import make_mixture
from flowfly.properties.fluid.saturation import flash_at_quality
from flowfly.properties.fluid.search import flash_at
from flowfly.properties.phases.cubic import PENG_ROBINSON
from flowfly.solver import solve
from helpers import feed, link
from vle_helpers import ALKANES, assert_unit_closes, fluid_flowsheet, state_of

METHODS = ["peng_robinson", "raoult_antoine", "raoult_pr"]
EVEN = dict.fromkeys(ALKANES, 1.0)


def mixture(names=ALKANES, method="peng_robinson", kij=()):
    return make_mixture(names, method, kij=kij, enthalpy_datum="sensible")


@pytest.mark.filterwarnings("ignore::flowfly.FlowflyWarning")
class TestPengRobinsonPackage(PackageBattery):
    method = "peng_robinson"

    def configure(self):
        self.prop_pack = VLEParameterBlock
        self.param_args = {"components": ALKANES, "property_method": self.method}
        self.prop_args = {}
        self.has_density_terms = False


class TestAntoinePackage(TestPengRobinsonPackage):
    method = "raoult_antoine"


class TestRaoultPackage(TestPengRobinsonPackage):
    method = "raoult_pr"


@given(st.floats(-9, 0.5), st.floats(0.1, 40))
def test_each_phase_takes_its_end_of_the_roots(log_b, attraction):
    b = 10**log_b
    roots = np.roots([1, 4 * b - 1, attraction * b + 2 * b * (b - 2), -2 * b * b])
    real = [r.real for r in roots if not r.imag and r.real > 0]
    assert PENG_ROBINSON.free_volume(True, attraction * b, b) == pytest.approx(min(real), rel=1e-6)
    assert PENG_ROBINSON.free_volume(False, attraction * b, b) == pytest.approx(max(real), rel=1e-6)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("kind", ["Liq", "Vap"])
@pytest.mark.parametrize("temperature", [280.0, 360.0])
def test_enthalpy_and_fugacity_obey_gibbs_and_helmholtz(method, kind, temperature):
    kij = [["propane", "n-pentane", 0.05]] if method == "peng_robinson" else ()
    fluid, z = mixture(method=method, kij=kij), np.array([0.2, 0.3, 0.5])
    cold, here, warm = (fluid.phase(kind, temperature + d, 3e5, z) for d in (-1e-3, 0, 1e-3))
    slope = z @ np.subtract(warm.log_fugacity_coeff, cold.log_fugacity_coeff) / 2e-3
    ideal = z @ [c.ideal_gas.enth_mol(temperature) for c in fluid.compounds]
    assert here.enth_mol - ideal == pytest.approx(-GAS_CONSTANT * temperature**2 * slope, abs=1e-3)


def test_the_heat_capacity_is_the_slope_of_the_enthalpy():
    propane = mixture().compounds[0]
    slope = (propane.ideal_gas.enth_mol(298.16) - propane.ideal_gas.enth_mol(298.14)) / 0.02
    assert slope == pytest.approx(propane.ideal_gas.cp_mol(298.15))
    assert propane.ideal_gas.enth_mol(298.15) == pytest.approx(0, abs=1e-9)


@given(st.sampled_from(["hydrogen", "methane", "water", "n-decane"]), st.floats(0.3, 0.95))
def test_the_fitted_vapour_pressure_is_that_of_the_cubic(name, reduced):
    fit, cubic = (mixture([name, "ethane"], method) for method in ("raoult_pr", "peng_robinson"))
    temperature = reduced * fit.compounds[0].temperature_crit
    liquid, vapor = (fit.phase(k, temperature, 1.0, [1.0, 0.0]) for k in ("Liq", "Vap"))
    log_pressure, latent = liquid.log_fugacity_coeff[0], vapor.enth_mol - liquid.enth_mol

    def phases(log_p):
        return [cubic.phase(k, temperature, np.exp(log_p), [1.0, 0.0]) for k in ("Liq", "Vap")]

    def gap(log_p):
        liquid, vapor = phases(log_p)
        return liquid.log_fugacity_coeff[0] - vapor.log_fugacity_coeff[0]

    exact = brentq(gap, log_pressure - 0.01, log_pressure + 0.01, xtol=1e-13)
    liquid, vapor = phases(exact)
    clapeyron = (vapor.enth_mol - liquid.enth_mol) / (vapor.compress_fact - liquid.compress_fact)
    assert log_pressure == pytest.approx(exact, abs=1e-7)
    assert latent == pytest.approx(clapeyron, rel=1e-6)


@given(st.floats(0.1, 0.9), st.floats(220, 420), st.floats(5, 7.2))
def test_every_kind_of_flash_finds_the_same_state(share, temperature, log_pressure):
    fluid, pressure = mixture(["methane", "n-pentane"]), 10**log_pressure
    z = np.array([share, 1 - share])
    split = flash(fluid, z, temperature, pressure)
    by_enthalpy = flash_at(fluid, z, "enth_mol", split.enth_mol(), pressure)
    assert by_enthalpy.temperature == pytest.approx(temperature)
    if 0 < split.quality < 1:
        x, y = (np.array(split.parts[p][1].x) for p in ("Liq", "Vap"))
        assert np.log(y / x) == pytest.approx(split.log_k, abs=1e-7)
        again = flash_at_quality(fluid, z, split.quality, temperature=temperature)
        assert again.pressure <= pressure * (1 + 1e-6)  # the lower of two


def test_of_two_dew_points_the_one_at_the_lower_pressure_is_taken():
    fluid, z = mixture(["methane", "n-pentane"]), np.array([0.93, 0.07])
    dew = flash_at_quality(fluid, z, 1.0, temperature=310.0).pressure
    fractions = [flash(fluid, z, 310.0, p).vapor_frac for p in (0.99 * dew, 1.01 * dew, 200e5)]
    assert fractions[0] == 1
    assert fractions[1] < 1
    assert fractions[2] in (0, 1)


@pytest.mark.parametrize("state_variable", ["temperature", "enth_mol"])
@pytest.mark.parametrize("method", ["peng_robinson", "raoult_pr"])
def test_a_stock_heater_boils_and_superheats(method, state_variable):
    m, package = fluid_flowsheet(property_method=method, state_variable=state_variable)
    m.fs.unit = Heater(**package)
    inlet, outlet = state_of(m.fs.unit.inlet), state_of(m.fs.unit.outlet)
    inlet.flow_mol_comp.fix(1)
    inlet.temperature.fix(250)
    inlet.pressure.fix(10e5)
    fractions = []
    for duty in (60e3, 1e3, 150e3, 60e3):
        m.fs.unit.heat_duty.fix(duty)
        solve(m)
        assert_unit_closes(m.fs.unit, duty)
        fractions.append(pyo.value(outlet.vapor_frac))
    assert 0.2 < fractions[0] < 0.8
    assert fractions[1:] == pytest.approx([0, 1, fractions[0]])


def test_a_stock_mixer_and_valve_take_a_dense_liquid_into_two_phases():
    m, package = fluid_flowsheet()
    m.fs.mixer, m.fs.valve = Mixer(**package), Valve(**package)
    feed(m.fs.mixer.inlet_1, 300, 90e5, {"n-pentane": 2, "n-butane": 1})
    feed(m.fs.mixer.inlet_2, 450, 90e5, {"propane": 1})
    link(m, (m.fs.mixer.outlet, m.fs.valve.inlet))
    m.fs.valve.valve_opening.fix(0.5)
    m.fs.valve.Cv.fix(8 / 87e5**0.5)
    solve(m)
    assert m.fs.valve.outlet.pressure[0].value == pytest.approx(3e5)
    assert pyo.value(state_of(m.fs.mixer.outlet).vapor_frac) == 0
    assert 0.1 < pyo.value(state_of(m.fs.valve.outlet).vapor_frac) < 0.9
    assert_unit_closes(m.fs.mixer, 0)
    assert_unit_closes(m.fs.valve, 0)


def test_a_stock_heater_starts_by_its_own_initializer():
    m, package = fluid_flowsheet()
    m.fs.unit = Heater(**package)
    feed(m.fs.unit.inlet, 300, 5e5, EVEN)
    m.fs.unit.heat_duty.fix(30e3)
    m.fs.unit.default_initializer().initialize(m.fs.unit)
    assert 0.1 < pyo.value(state_of(m.fs.unit.outlet).vapor_frac) < 0.9


def boiling_propane(state_variable):
    m, package = fluid_flowsheet(state_variable=state_variable)
    m.fs.source, m.fs.unit = Feed(**package), Heater(**package)
    link(m, (m.fs.source.outlet, m.fs.unit.inlet))
    state = m.fs.source.properties[0]
    state.flow_mol_comp.fix(0)
    state.flow_mol_comp["propane"].fix(1)
    state.pressure.fix(10e5)
    state.quality.fix(0.25)
    m.fs.unit.heat_duty.fix(3000)
    solve(m)
    return state_of(m.fs.unit.outlet)


def test_a_pure_boiling_fluid_is_passed_on_by_its_enthalpy():
    assert pyo.value(boiling_propane("enth_mol").vapor_frac) == pytest.approx(0.45, abs=0.01)
    with pytest.raises(InputError, match="enth_mol"):
        boiling_propane("temperature")


def solved_feed(components, temperature, pressure, **options):
    m, package = fluid_flowsheet(components, **options)
    m.fs.source = Feed(**package)
    feed(m.fs.source.outlet, temperature, pressure, dict.fromkeys(components, 1))
    solve(m)
    return m.fs.source.properties[0]


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda s: s.root["Liq"].set_value(s.root["Vap"].value), "wrong root"),
        (lambda s: s.is_lone.set_value(1), "No valid state"),
    ],
)
def test_a_false_answer_fails_the_check(spoil, words):
    state = solved_feed(ALKANES, 320, 5e5)
    spoil(state)
    with pytest.raises(SolveError, match=words):
        state.check_solution()


def test_the_trivial_solution_fails_the_check():
    state = solved_feed(["methane", "n-decane"], 380, 150e5)
    for variable in state.log_k.values():
        variable.set_value(0)
    state.root["Vap"].set_value(state.root["Liq"].value)
    with pytest.raises(SolveError, match="one and the same"):
        state.check_solution()


def test_extrapolation_and_a_second_liquid_are_warned_of():
    with pytest.warns(FlowflyWarning, match="vapour pressure of benzene"):
        solved_feed(["benzene", "toluene"], 390, 1e5, property_method="raoult_antoine")
    with pytest.warns(FlowflyWarning, match="two liquids"):
        solved_feed(["water", "n-hexane"], 300, 5e5)


def test_a_compound_of_ones_own_needs_no_known_name():
    own = {"temperature_crit": 600, "pressure_crit": 2e6, "omega": 0.4, "mw": 0.13, "cp_ig": [200]}
    state = solved_feed(["propane", "my oil"], 350, 5e5, component_data={"my oil": own})
    assert pyo.value(state.phase_mole_frac["Liq", "my oil"]) > 0.7


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"components": "propane"}, "must be a list"),
        ({"components": []}, "from 1"),
        ({"components": ["propane", "propane"]}, "twice"),
        ({"components": ["propane", "calcium carbonate"]}, "'calcium carbonate' has no known"),
        ({"property_method": "peng"}, "peng_robinson"),
        ({"state_variable": "h"}, "enth_mol"),
        ({"kij": [["propane", "methane", 0.1]]}, "kij names 'methane'"),
        ({"kij": [["propane", "propane", 0.1]]}, "two different"),
        ({"kij": [[*ALKANES[:2], 0.1]], "property_method": "raoult_pr"}, "kij is for a cubic"),
        ({"component_data": {"ethane": {}}}, "'ethane'"),
        ({"component_data": {"propane": {"omga": 0.1}}}, "omega"),
        ({"component_data": {"propane": {"mw": 44.1}}}, "propane.mw is 44.1"),
        ({"component_data": {"propane": {"antoine": [1, 2]}}}, "list of 3"),
        ({"component_data": {"propane": {"cp_liq": [100]}}}, "dh_vap_ref"),
    ],
)
def test_a_wrong_option_is_refused_without_a_log(options, words, caplog):
    with pytest.raises(InputError, match=words):
        fluid_flowsheet(**options)
    assert not caplog.records
