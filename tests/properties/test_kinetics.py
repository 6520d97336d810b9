"""The fluid of constant density and the power-law network, alone and in IDAES's own reactors."""

import math
from fractions import Fraction
from types import MappingProxyType

import numpy as np
import pyomo.environ as pyo
import pytest
from idaes.core import FlowsheetBlock
from idaes.core.initialization import InitializationStatus
from idaes.models.unit_models import CSTR, PFR, Mixer
from kinetics_helpers import SHIFT, fill, liquid, reaction
from pyomo.util.check_units import assert_units_consistent

from battery import PackageBattery
from flowfly import InputError
from flowfly.properties import ConstantDensityParameterBlock, PowerLawParameterBlock
from flowfly.solver import solve
from helpers import assert_closes, feed, flowsheet, read

A_TO_B = {"A": -1, "B": 1}
WITH_HEAT = {"has_heat_of_reaction": True, "has_equilibrium_reactions": False}


class TestConstantDensity(PackageBattery):
    def configure(self):
        self.prop_pack = ConstantDensityParameterBlock
        self.param_args, self.prop_args = {"species": ["A", "B"]}, {}
        self.has_density_terms = True


def stock_cstr(*reactions):
    m, packages = liquid(reactions)
    m.fs.unit = CSTR(**packages, **WITH_HEAT)
    fill(m.fs.unit.inlet, {"A": 100})
    m.fs.unit.volume.fix(0.02)
    return m


@pytest.mark.parametrize("k_ref", [0.1, 10, 1e4])
def test_it_drives_the_stock_cstr(k_ref):
    m = stock_cstr(reaction(A_TO_B, k_ref, {"A": 0.5}, heat=-4e5))
    assert_units_consistent(m)
    solve(m)
    left = (200 / (20 * k_ref + math.hypot(20 * k_ref, 20))) ** 2
    assert m.fs.unit.outlet.conc_mol_comp[0, "A"].value == pytest.approx(left, rel=1e-9)
    assert m.fs.unit.outlet.temperature[0].value == pytest.approx(300 + (100 - left) / 10)


def test_the_stock_cstr_initializes_by_both_of_its_own_routes():
    new, old = (stock_cstr(reaction(A_TO_B, 0.05)) for _ in range(2))
    assert new.fs.unit.default_initializer().initialize(new.fs.unit) == InitializationStatus.Ok
    old.fs.unit.initialize()
    for m in (new, old):
        assert m.fs.unit.outlet.conc_mol_comp[0, "A"].value == pytest.approx(50, rel=1e-6)


def test_it_drives_the_stock_pfr():
    m, packages = liquid([reaction(A_TO_B, 0.1, heat=-4e5)])
    collocation = {"transformation_method": "dae.collocation", "collocation_points": 3}
    m.fs.unit = PFR(
        transformation_scheme="LAGRANGE-RADAU",
        finite_elements=8,
        **collocation,
        **packages,
        **WITH_HEAT,
    )
    fill(m.fs.unit.inlet, {"A": 100})
    m.fs.unit.length.fix(2)
    m.fs.unit.area.fix(0.01)
    assert_units_consistent(m)
    solve(m)
    outlet = m.fs.unit.outlet
    assert outlet.conc_mol_comp[0, "A"].value == pytest.approx(100 * math.exp(-2), rel=1e-6)
    assert outlet.temperature[0].value == pytest.approx(310 - 10 * math.exp(-2))


@pytest.mark.parametrize("has_heat_of_reaction", [False, True])
def test_a_gas_takes_its_heat_of_reaction_from_its_enthalpies(has_heat_of_reaction):
    m, package = flowsheet(["CO", "H2O", "CO2", "H2"])
    m.fs.network = PowerLawParameterBlock(reactions={"shift": SHIFT}, **package)
    m.fs.unit = CSTR(
        reaction_package=m.fs.network, has_heat_of_reaction=has_heat_of_reaction, **package
    )
    feed(m.fs.unit.inlet, 600, 1e6, {"CO": 1, "H2O": 3})
    m.fs.unit.volume.fix(0.01)
    assert_units_consistent(m)
    solve(m)
    out = read(m.fs.unit.outlet)
    assert_closes([read(m.fs.unit.inlet)], [out])
    flows, t = out["flow_mol"], out["temperature"]
    total = 1e6 / (8.314462618 * t * 4)
    rate = (
        0.05
        * math.exp(5000 * (1 / 600 - 1 / t))
        * flows["CO"]
        * total
        * (flows["H2O"] * total) ** 0.5
    )
    assert flows["H2"] == pytest.approx(0.01 * rate, rel=1e-9)
    assert t > 610


def test_streams_mix_by_volume():
    m, packages = liquid([])
    m.fs.unit = Mixer(property_package=packages["property_package"])
    fill(m.fs.unit.inlet_1, {"A": 100}, 300, 3e-3)
    fill(m.fs.unit.inlet_2, {"B": 100}, 340, 1e-3)
    solve(m)
    assert m.fs.unit.outlet.conc_mol_comp[0, "B"].value == pytest.approx(25)
    assert m.fs.unit.outlet.temperature[0].value == pytest.approx(310)


def test_any_label_may_name_a_species():
    m = pyo.ConcreteModel()
    m.fs = FlowsheetBlock(dynamic=False)
    labels = ["density", "name", "Liq", "volume", "n-C4, 'iso'"]
    m.fs.fluid = ConstantDensityParameterBlock(species=labels, density=800)
    assert list(m.fs.fluid.component_list) == [*labels, "volume_"]
    assert m.fs.fluid.density.value == 800
    assert m.fs.fluid.get_component("name").index() == "name"


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"orders": {"A": 1}}, "exactly one of orders and elementary"),
        ({"elementary": False}, "exactly one of orders and elementary"),
        ({"elementary": "yes"}, "true or false"),
        ({"k_ref": -1}, "k_ref is -1"),
        ({"k_ref": math.nan}, "k_ref is nan"),
        ({"k_ref": None}, "k_ref is required"),
        ({"k_ref": True}, "k_ref is True"),
        ({"k_ref": "1"}, "k_ref is '1'"),
        ({"kref": None}, "'kref' is unknown"),
        ({"stoichiometry": {"A": -1, "X": 0}}, "'X', which is no species"),
        ({"kref": 1}, "'kref' is unknown"),
        ({"stoichiometry": {"X": 1}}, "'X', which is no species"),
        ({"stoichiometry": {"A": 0}}, "changes no species"),
        ({"activation_temperature": 5, "temperature_ref": None}, "needs a temperature_ref"),
        ({"temperature_ref": 0}, "temperature_ref is 0"),
    ],
)
def test_a_wrong_reaction_is_refused(change, words, caplog):
    with pytest.raises(InputError, match=words):
        liquid([reaction(A_TO_B, 1.0) | change])
    assert not caplog.records


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"heat_of_reaction": -41e3}, "already hold it"),
        ({"stoichiometry": {"CO": -1, "CO2": 1}}, "conserve the element O"),
        ({"orders": {"C(s)": 1}}, "no gas"),
    ],
)
def test_a_reaction_must_suit_a_gas(change, words):
    _, package = flowsheet(["CO", "H2O", "CO2", "H2", "C(s)"])
    with pytest.raises(InputError, match=words):
        PowerLawParameterBlock(reactions=[SHIFT | change], **package)


@pytest.mark.parametrize(
    "options",
    [
        {"species": "AB"},
        {"species": ["A", "A"]},
        {"species": [1]},
        {"species": ["A"], "density": 0},
    ],
)
def test_a_wrong_fluid_is_refused(options):
    with pytest.raises(InputError, match=list(options)[-1]):
        ConstantDensityParameterBlock(**options)


def test_a_reaction_takes_any_real_number_and_drops_zeros():
    stoichiometry = MappingProxyType({"A": np.int64(-2), "B": 0})
    given = reaction(stoichiometry, Fraction(1, 4), {"A": np.float32(0.5), "B": 0}, heat=None)
    m, _ = liquid([MappingProxyType(given)])
    assert m.fs.network.reactions[0].stoichiometry == {"A": -2}
    assert {key: order.value for key, order in m.fs.network.order.items()} == {(0, "A"): 0.5}
    assert (m.fs.network.k_ref[0].value, m.fs.network.heat_of_reaction[0].value) == (0.25, 0)
