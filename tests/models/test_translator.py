import pyomo.environ as pyo
import pytest

from flowfly import FlowflyWarning, InputError
from flowfly.models import PhaseTranslator
from flowfly.properties import ShomateParameterBlock
from flowfly.properties.compounds.table import find_species
from flowfly.solver import solve
from helpers import enthalpies, feed, link, read
from vle_helpers import FluidBattery, enthalpy_by_flash, fluid_flowsheet, state_of

NAMES = {"CH4": "methane", "CO2": "carbon dioxide", "H2O": "water"}
FLOWS = {"CH4": 2, "CO2": 1, "H2O": 1}


def joined(is_to_fluid=True):
    m, _ = fluid_flowsheet(list(NAMES.values()))
    m.fs.gas = ShomateParameterBlock(species=[*NAMES, "H2O(l)", "H2"])
    m.fs.unit = translator(*(m.fs.gas, m.fs.fluid)[:: 1 if is_to_fluid else -1])
    return m


def translator(source, destination):
    return PhaseTranslator(inlet_property_package=source, outlet_property_package=destination)


class TestTranslator(FluidBattery):
    def build(self):
        m = joined()
        feed(m.fs.unit.inlet, 402, 10e5, FLOWS | {"H2O(l)": 0.5})
        return m

    def assert_conserves(self, unit):
        outlet = state_of(unit.outlet)
        assert outlet.flows() == pytest.approx([2, 1, 1.5])
        formation = outlet.flows() @ [find_species(j).enth_mol(298.15) for j in NAMES]
        entering = sum(enthalpies([read(unit.inlet)]))
        assert enthalpy_by_flash(outlet) + formation == pytest.approx(entering, rel=1e-9)
        assert 0.7 < pyo.value(outlet.vapor_frac) < 1


def test_there_and_back_restores_the_temperature():
    m = joined()
    m.fs.back = translator(m.fs.fluid, m.fs.gas)
    link(m, (m.fs.unit.outlet, m.fs.back.inlet))
    feed(m.fs.unit.inlet, 600, 30e5, FLOWS)
    with pytest.warns(FlowflyWarning, match="shifts the temperature by 6.6.*FluidParameterBlock"):
        solve(m)
    assert abs(m.fs.unit.outlet.temperature[0].value - 600) > 1
    assert m.fs.back.outlet.temperature[0].value == pytest.approx(600, rel=1e-9)


def test_what_cannot_cross_is_refused():
    m = joined()
    feed(m.fs.unit.inlet, 600, 1e5, FLOWS | {"H2": 1})
    with pytest.raises(InputError, match="is fed H2"):
        solve(m)
    assert [pyo.value(margin) for margin in list(m.fs.unit.margins())[:1]] == pytest.approx([-0.2])
    m = joined(is_to_fluid=False)
    feed(m.fs.unit.inlet, 370, 5e5, {NAMES[j]: flow for j, flow in FLOWS.items()})
    with pytest.raises(InputError, match="only vapour"):
        solve(m)


def test_isomers_are_not_taken_for_one_another():
    m, _ = fluid_flowsheet(["n-butane", "propane"])
    m.fs.gas = ShomateParameterBlock(species=["butane", "isobutane"])
    m.fs.unit = translator(m.fs.gas, m.fs.fluid)
    feed(m.fs.unit.inlet, 400, 1e5, {"butane": 1, "isobutane": 1})
    with pytest.raises(InputError, match="is fed isobutane"):
        solve(m)
