import math

import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyomo.util.check_units import assert_units_consistent

from battery import PackageBattery
from flowfly import FlowflyWarning, InputError
from flowfly.properties import ShomateParameterBlock
from flowfly.properties.compounds.table import find_species
from flowfly.properties.constants import GAS_CONSTANT
from flowfly.properties.on_demand import custom, standard
from flowfly.properties.shomate.state import ShomateStateBlockData
from helpers import flowsheet

SPECIES = ["N2", "CO2", "H2O", "C(s)", "H2O(l)"]


class TestGases(PackageBattery):
    def configure(self):
        self.prop_pack, self.param_args = ShomateParameterBlock, {"species": SPECIES[:3]}


class TestWithCondensedSpecies(PackageBattery):
    def configure(self):
        self.prop_pack, self.param_args = ShomateParameterBlock, {"species": SPECIES}
        self.has_density_terms = False


def state(flows, temperature=400.0, pressure=1e5):
    m, _ = flowsheet(SPECIES)
    m.fs.state = m.fs.gas.build_state_block([0], defined_state=True)
    block = m.fs.state[0]
    block.keep_alive = [m]
    block.flow_mol_comp.set_values(dict.fromkeys(SPECIES, 0) | flows)
    block.temperature.value, block.pressure.value = temperature, pressure
    return block


@pytest.mark.parametrize("flows", [{}, {"C(s)": 1}, {"N2": 1, "H2O(l)": 2}])
def test_every_property_has_a_value_and_units_with_exact_zeros(flows):
    block = state(flows)
    for name in standard.metadata(ShomateStateBlockData) | custom.metadata(ShomateStateBlockData):
        assert all(math.isfinite(pyo.value(member)) for member in getattr(block, name).values())
    assert_units_consistent(block)


def test_a_solid_neither_dilutes_the_gas_nor_feels_the_pressure():
    block = state({"N2": 1, "CO2": 1, "C(s)": 2}, pressure=4e5)
    pure = sum(n * find_species(j).entr_mol(400) for j, n in (("N2", 1), ("CO2", 1), ("C(s)", 2)))
    assert 4 * pyo.value(block.entr_mol) == pytest.approx(pure - 2 * GAS_CONSTANT * math.log(2))
    assert pyo.value(block.mole_frac_phase_comp["Vap", "N2"]) == 0.5
    assert pyo.value(block.flow_vol) == pytest.approx(2 * GAS_CONSTANT * 400 / 4e5)
    assert pyo.value(block.flow_mass) == pytest.approx(0.028013 + 0.044010 + 0.024021, rel=1e-4)


@given(st.lists(st.just(0) | st.floats(1e-6, 1e3), min_size=4, max_size=4), st.floats(310, 490))
def test_a_mixture_obeys_the_thermodynamic_identities(flows, temperature):
    block = state(dict(zip(SPECIES, [1.0, *flows], strict=True)), temperature)
    cp, step, values = pyo.value(block.cp_mol), 1e-3, []
    partial = sum(
        pyo.value(block.mole_frac_comp[j] * g) for (_, j), g in block.gibbs_mol_phase_comp.items()
    )
    assert pyo.value(block.gibbs_mol) == pytest.approx(partial)
    for t in (temperature - step, temperature + step):
        block.temperature.value = t
        values.append((pyo.value(block.enth_mol), pyo.value(block.entr_mol)))
    dh, ds = ((after - before) / (2 * step) for before, after in zip(*values, strict=True))
    assert (dh, temperature * ds) == pytest.approx((cp, cp), rel=1e-5)


def test_an_extrapolated_gas_is_warned_of_only_if_it_is_there():
    state({"N2": 1, "H2O": 1, "CO2": 1}, 260).check_solution()
    state({"N2": 1, "CO2": 1e-9}, 240).check_solution()
    with pytest.warns(FlowflyWarning, match="CO2 is extrapolated"):
        state({"CO2": 1}, 240).check_solution()


def test_a_condensed_species_is_refused_outside_its_range():
    with pytest.raises(InputError, match=r"H2O\(l\) exists only from"):
        state({"H2O(l)": 1}, 600).check_solution()


@pytest.mark.parametrize(
    ("species", "word"),
    [
        (["CH5"], "CH5"),
        ("CH4", "list"),
        ([], "list"),
        (["CH4", "methane"], "twice"),
        ([[]], "table"),
    ],
)
def test_wrong_species_are_refused_without_a_logged_traceback(species, word, caplog):
    with pytest.raises(InputError, match=word):
        flowsheet(species)
    assert not caplog.records
