"""The CSTR and the tubular reactor as units: the battery, gases, other specifications, recycles."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from idaes.core.util.exceptions import ConfigurationError
from idaes.core.util.model_serializer import from_json, to_json
from idaes.models.unit_models import Mixer, MomentumMixingType, Separator
from kinetics_helpers import fill, liquid, reaction
from scipy.integrate import solve_ivp

from battery import UnitBattery
from flowfly import InputError
from flowfly.models import StirredTank, TubularReactor
from flowfly.properties import PowerLawParameterBlock
from flowfly.properties.compounds.table import find_species
from flowfly.solver import diagnose, solve
from flowfly.solver.hooks import ChecksSolution, HasMargins, implements
from helpers import assert_closes, feed, flowsheet, link, read

HEATS = -4e5, -2e5
SERIES = [
    reaction({"A": -1, "B": 1}, 0.05, None, 5000, heat=HEATS[0]),
    reaction({"B": -1, "C": 1}, 0.01, {"B": 1, "A": 0.5}, 4000, heat=HEATS[1]),
]
CRACKING = [
    reaction({"C2H6": -1, "C2H4": 1, "H2": 1}, 1.5, None, 33000, 1100),
    reaction({"C2H4": -1, "H2": -1, "C2H6": 1}, 0.02, {"C2H4": 1, "H2": 1}, 16000, 1100),
]
GASES = ["C2H6", "C2H4", "H2", "H2O"]
VENTURI = [[0, 0.02], [3, 0.005], [10, 0.03]]


def cstr(reactions=SERIES, **options):
    m, packages = liquid(reactions)
    m.fs.unit = unit = StirredTank(**packages, **options)
    fill(unit.inlet, {"A": 100})
    unit.volume.fix(0.02)
    if options.get("energy_mode") == "cooled":
        unit.ua.fix(2000)
        unit.coolant_temperature.fix(295)
    return m


def tubular(reactions=SERIES, **options):
    m, packages = liquid(reactions)
    m.fs.unit = unit = TubularReactor(**packages, **options)
    fill(unit.inlet, {"A": 100})
    unit.length.fix(2)
    unit.diameter.fix(0.1)
    if options.get("energy_mode") == "cooled":
        unit.heat_transfer_coefficient.fix(5000)
        unit.coolant_temperature.fix(295)
    if options.get("has_dispersion"):
        unit.dispersion.fix(0.05)
        unit.thermal_conductivity.fix(4e5)
    return m


def cracker(temperature=1100, **options):
    m, package = flowsheet(GASES)
    m.fs.network = PowerLawParameterBlock(reactions=CRACKING, **package)
    m.fs.unit = TubularReactor(reaction_package=m.fs.network, **package, **options)
    feed(m.fs.unit.inlet, temperature, 2e5, {"C2H6": 2, "H2O": 1})
    m.fs.unit.length.fix(10)
    return m


class LiquidBattery(UnitBattery):
    def assert_conserves(self, unit):
        a, b, c = (unit.outlet.conc_mol_comp[0, j].value for j in "ABC")
        assert a + b + c == pytest.approx(100, rel=1e-10)
        released = -1e-3 * (HEATS[0] * (b + c) + HEATS[1] * c)
        warming = 4000 * (unit.outlet.temperature[0].value - 300)
        assert warming == pytest.approx(released + unit.heat_duty[0].value, abs=1e-9 * released)


class TestStirredTank(LiquidBattery):
    def build(self):
        return cstr(energy_mode="cooled")


class TestIsothermalTubularReactor(LiquidBattery):
    def build(self):
        return tubular(mesh=5)


class TestDispersedTubularReactor(LiquidBattery):
    def build(self):
        return tubular(energy_mode="cooled", has_dispersion=True, mesh=6)


class TestGasTubularReactor(UnitBattery):
    def build(self):
        return cracker(980, energy_mode="adiabatic", area=0.02, mesh=3)


@pytest.mark.parametrize("area", [0.02, VENTURI])
@pytest.mark.parametrize("mode", ["isothermal", "adiabatic"])
def test_a_gas_in_plug_flow_agrees_with_scipy(mode, area):
    species, nu = list(map(find_species, GASES)), np.array([-1, 1, 1, 0])

    def slopes(z, y):
        flows, t = y[:-1], y[-1]
        c = flows / flows.sum() * 2e5 / (8.314462618 * t)
        rate = 1.5 * math.exp(33000 * (1 / 1100 - 1 / t)) * c[0]
        rate -= 0.02 * math.exp(16000 * (1 / 1100 - 1 / t)) * c[1] * c[2]
        rate *= np.interp(z, *np.transpose(area)) if area is VENTURI else area
        cooling = (
            rate
            * (nu @ [s.enth_mol(t) for s in species])
            / (flows @ [s.cp_mol(t) for s in species])
        )
        return [*(rate * nu), -cooling * (mode == "adiabatic")]

    places = [0.3, 3, 7, 10]
    expected = solve_ivp(
        slopes, (0, 10), [2, 0, 0, 1, 1150.0], "DOP853", places, rtol=1e-11, atol=1e-13
    ).y
    m = cracker(1150, energy_mode=mode, area=area)
    m.fs.unit.add_probe("along", places)
    solve(m)
    along = m.fs.unit.along
    found = [[pyo.value(along.flow_mol_comp[k, j]) for k in range(4)] for j in GASES]
    assert np.array(found) == pytest.approx(expected[:-1], abs=1e-6)
    assert list(map(pyo.value, along.temperature.values())) == pytest.approx(expected[-1], rel=1e-6)
    assert_closes([read(m.fs.unit.inlet)], [read(m.fs.unit.outlet)], m.fs.unit.heat_duty[0].value)
    assert expected[1, -1] > 0.2


def test_a_gas_may_heat_through_the_joins_of_its_data():
    m, package = flowsheet(["CO", "O2", "CO2", "N2"])
    burning = reaction({"CO": -1, "O2": -0.5, "CO2": 1}, 3, {"CO": 1, "O2": 0.25}, 6000, 480)
    m.fs.network = PowerLawParameterBlock(reactions=[burning], **package)
    m.fs.unit = TubularReactor(
        reaction_package=m.fs.network, energy_mode="adiabatic", area=0.01, **package
    )
    feed(m.fs.unit.inlet, 480, 1e5, {"CO": 0.1, "O2": 0.1, "N2": 0.8})
    m.fs.unit.length.fix(1)
    solve(m)
    out = read(m.fs.unit.outlet)
    assert_closes([read(m.fs.unit.inlet)], [out])
    assert out["flow_mol"]["CO2"] == pytest.approx(0.1)
    assert m.fs.unit.temperature_max[0].value == pytest.approx(out["temperature"])


def test_a_tubular_reactor_is_sized_for_a_conversion_and_its_probes_follow():
    m = tubular([reaction({"A": -1, "B": 1}, 0.1)])
    unit = m.fs.unit
    unit.add_probe("along", [1.0])
    solve(m)
    unit.length.unfix()
    unit.outlet.conc_mol_comp[0, "A"].fix(0.01)
    solve(m)
    per_length = 0.1 * unit.area.value / 1e-3
    assert unit.length.value == pytest.approx(math.log(1e4) / per_length, rel=1e-6)
    assert pyo.value(unit.along.conc_mol_comp[0, "A"]) == pytest.approx(
        100 * math.exp(-per_length), rel=1e-5
    )


def test_the_coolant_is_found_for_a_hot_spot():
    m = tubular(energy_mode="cooled")
    m.fs.unit.coolant_temperature.unfix()
    m.fs.unit.temperature_max.fix(310)
    solve(m)
    check = tubular(energy_mode="cooled")
    check.fs.unit.coolant_temperature.fix(m.fs.unit.coolant_temperature[0].value)
    solve(check)
    assert check.fs.unit.temperature_max[0].value == pytest.approx(310, abs=1e-3)


def test_a_tubular_reactor_with_a_recycle():
    m, packages = liquid([reaction({"A": -1, "B": 1}, 0.5)])
    fs, fluid = m.fs, {"property_package": m.fs.fluid}
    fs.mix, fs.split = (
        Mixer(momentum_mixing_type=MomentumMixingType.none, **fluid),
        Separator(**fluid),
    )
    fs.unit = TubularReactor(area=0.01, **packages)
    fill(fs.mix.inlet_1, {"A": 100})
    fs.mix.outlet.pressure.fix(1e5)
    fs.unit.length.fix(2)
    fs.split.split_fraction[0, "outlet_2"].fix(0.5)
    link(
        m,
        (fs.mix.outlet, fs.unit.inlet),
        (fs.unit.outlet, fs.split.inlet),
        (fs.split.outlet_2, fs.mix.inlet_2),
    )
    solve(m)
    assert fs.unit.outlet.conc_mol_comp[0, "A"].value == pytest.approx(
        100 / (2 * math.exp(5) - 1), rel=1e-5
    )


def test_a_mesh_that_serves_is_kept_and_a_copy_solves_by_itself():
    m = tubular(energy_mode="cooled")
    solve(m)
    mesh, copy = m.fs.unit.mesh(), m.clone()
    m.fs.unit.coolant_temperature.fix(296)
    solve(m)
    assert m.fs.unit.mesh() == mesh
    copy.fs.network.k_ref[0].fix(5)
    solve(copy)
    assert len(copy.fs.unit.mesh()) > len(mesh)
    assert copy.fs.unit.outlet.conc_mol_comp[0, "A"].value < 1e-6
    restored = tubular(energy_mode="cooled", mesh=mesh)
    from_json(restored, sd=to_json(m, return_dict=True))
    assert not diagnose(restored).residuals


def test_the_initializer_refines_the_mesh():
    m = tubular([reaction({"A": -1, "B": 1}, 1.0)])
    m.fs.unit.inlet.temperature.unfix()
    m.fs.unit.default_initializer().initialize(m.fs.unit)
    assert not m.fs.unit.inlet.temperature[0].fixed
    left = m.fs.unit.outlet.conc_mol_comp[0, "A"].value
    assert left == pytest.approx(100 * math.exp(-5 * math.pi), rel=1e-2)


def test_a_cstr_is_initialized_at_the_chosen_state_and_stays_on_its_branch():
    lighting = [reaction({"A": -1, "B": 1}, 0.05, None, 12000, 340, -4e6)]
    cold, hot = (cstr(lighting, energy_mode="adiabatic", steady_state=k) for k in (None, -1))
    for m, k in ((cold, 0), (hot, 2)):
        for temperature in (300, 298):
            m.fs.unit.inlet.temperature.fix(temperature)
            solve(m)
            states = m.fs.unit.steady_states()
            assert [state.stable for state in states] == [True, False, True]
            assert m.fs.unit.outlet.temperature[0].value == pytest.approx(states[k].temperature)
    with pytest.raises(InputError, match="only 3"):
        solve(cstr(lighting, energy_mode="adiabatic", steady_state=3))


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: cracker(has_dispersion=True), "constant density"),
        (lambda: cracker(area=[[1, 0.1], [2, 0.1]]), "rising from 0"),
        (lambda: cracker(area=-1), "positive"),
        (lambda: tubular(mesh=[0.5, 0.4]), "add up to 1"),
        (lambda: tubular(mesh=0), "mesh"),
        (lambda: tubular(tolerance=1), "tolerance"),
    ],
)
def test_wrong_options_are_refused(make, words):
    with pytest.raises(ConfigurationError, match=words):
        make()


@pytest.mark.parametrize("make", [cstr, tubular])
def test_a_reactor_needs_a_flow(make):
    m = make()
    m.fs.unit.inlet.flow_vol.fix(0)
    with pytest.raises(InputError, match="needs a flow"):
        solve(m)


def hold_at_310_k(cells):
    for n, state in cells.properties.items():
        cells.continuity[n, "temperature"].set_value(state.temperature == 310)


def fix_a_node(cells):
    cells.continuity[0, "temperature"].deactivate()
    cells.properties[0].temperature.fix(310)


def add_a_limit(cells):
    cells.limit = pyo.Constraint(expr=cells.properties[0].temperature <= 400)


@pytest.mark.parametrize("is_solved", [False, True])
@pytest.mark.parametrize("edit", [hold_at_310_k, fix_a_node, add_a_limit])
def test_an_edit_to_the_cells_is_refused_and_not_rebuilt_away(edit, is_solved):
    m = tubular(SERIES[:1])
    if is_solved:
        solve(m)
    edit(m.fs.unit.cells[0])
    with pytest.raises(InputError, match=r"constraints of fs\.unit\.cells.* have been edited"):
        solve(m)


def test_an_edited_cstr_is_solved_but_does_not_list_the_states_of_the_unedited_one():
    m = cstr(SERIES[:1])
    unit = m.fs.unit
    unit.heat_transfer.deactivate()
    unit.outlet.temperature.fix(340)
    solve(m)
    damkohler = 20 * 0.05 * math.exp(5000 * (1 / 300 - 1 / 340))
    assert unit.outlet.conc_mol_comp[0, "A"].value == pytest.approx(100 / (1 + damkohler))
    with pytest.raises(InputError, match=r"heat_transfer.* deactivated"):
        unit.steady_states()
    unit.heat_transfer.activate()
    with pytest.raises(InputError, match=r"Unfix .*temperature"):
        unit.steady_states()
    unit.outlet.temperature.unfix()
    assert [state.conc_mol["A"] for state in unit.steady_states()] == pytest.approx([50])
    unit.heat_transfer[0].set_value(unit.outlet.temperature[0] == 340)
    with pytest.raises(InputError, match=r"heat_transfer.* changed"):
        unit.steady_states()


@pytest.mark.parametrize("make", [cstr, tubular])
def test_a_sweep_cannot_skip_the_check_of_a_kinetic_reactor(make):
    unit = make().fs.unit
    assert implements(unit, ChecksSolution)
    assert not implements(unit, HasMargins)
