import math

import pyomo.environ as pyo
import pytest
from idaes.models import unit_models as stock

from flowfly import InputError, SolveError
from flowfly.models import GibbsReactor
from flowfly.properties.compounds.exergy import DeadState
from flowfly.properties.compounds.table import find_species
from flowfly.properties.constants import GAS_CONSTANT
from flowfly.reports import exergy_table
from flowfly.solver import solve
from helpers import feed, flowsheet
from ideal_loop import build as ammonia_loop

SZARGUT = {"CH4": 831.65, "CO": 275.10, "CO2": 19.87, "H2O": 9.5, "H2O(l)": 0.9, "NH3": 337.9}


def entropy_flow(state):
    return pyo.value(state.flow_mol * state.entr_mol)


@pytest.mark.parametrize("name", SZARGUT)
def test_chemical_exergies_are_szarguts(name):
    assert DeadState().chemical(find_species(name)) / 1000 == pytest.approx(SZARGUT[name], abs=0.3)


def test_the_reference_air_has_none_and_compressed_air_has_its_isothermal_work():
    air = {"N2": 75.8, "O2": 20.4, "H2O": 2.2, "Ar": 0.906, "CO2": 0.0335}  # kPa
    m, _ = flowsheet(air)
    m.fs.state = m.fs.gas.build_state_block([0])
    state, total = m.fs.state[0], sum(air.values())
    state.flow_mol_comp.set_values({name: p / total for name, p in air.items()})
    state.pressure.value = 1000 * total
    assert pyo.value(state.flow_exergy) == pytest.approx(0, abs=5)
    state.pressure.value = 1013250
    assert pyo.value(state.flow_exergy_physical) == pytest.approx(
        GAS_CONSTANT * 298.15 * math.log(10)
    )


@pytest.mark.parametrize("dead_state", [{}, {"temperature": 273.15, "pressure": 9e4}])
def test_what_is_destroyed_is_the_entropy_made(dead_state):
    m, package = flowsheet(
        ["CH4", "CO2", "CO", "H2", "H2O", "C(s)", "Ni(s)"], dead_state=dead_state
    )
    m.fs.unit = GibbsReactor(**package)
    feed(m.fs.unit.inlet, 500, 3e5, {"CH4": 1, "CO2": 1})
    m.fs.unit.outlet.temperature.fix(900)
    solve(m)
    volume = m.fs.unit.control_volume
    made = entropy_flow(volume.properties_out[0]) - entropy_flow(volume.properties_in[0])
    made -= volume.heat[0].value / 1200
    destroyed = exergy_table(m.fs, {"unit": 1200}).loc["unit", "destroyed"]
    assert destroyed == pytest.approx(dead_state.get("temperature", 298.15) * made, rel=1e-9)

    m.fs.unit.inlet.flow_mol_comp[0, "Ni(s)"].fix(1)
    with pytest.raises(SolveError, match="not solved"):
        exergy_table(m.fs)
    solve(m)
    assert math.isnan(exergy_table(m.fs).loc["unit", "destroyed"])


def test_the_units_of_a_recycle_add_up_to_the_plant():
    m = ammonia_loop()
    solve(m)
    table, fs = exergy_table(m.fs), m.fs
    across = fs.mixer.fresh_state[0].flow_exergy
    across -= fs.knockout.product_state[0].flow_exergy + fs.splitter.purge_state[0].flow_exergy
    added = table["heat"].sum() + table["work"].sum()
    assert table["destroyed"].sum() == pytest.approx(pyo.value(across) + added, rel=1e-8)
    assert table.loc["splitter", "efficiency"] == pytest.approx(1)
    assert (table.loc[["mixer", "heater", "reactor", "cooler", "blower"], "destroyed"] > 0).all()
    with pytest.raises(InputError, match="'boiler'"):
        exergy_table(m.fs, {"boiler": 500})


def test_exergy_can_be_an_objective():
    m, package = flowsheet(["N2"])
    m.fs.unit = stock.Heater(**package)
    feed(m.fs.unit.inlet, 600, 1e5, {"N2": 1})
    m.least = pyo.Objective(expr=m.fs.unit.control_volume.properties_out[0].flow_exergy)
    solve(m)
    assert m.fs.unit.outlet.temperature[0].value == pytest.approx(298.15, abs=1e-3)
