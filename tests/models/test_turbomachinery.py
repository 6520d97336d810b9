from operator import attrgetter

import cantera as ct
import pyomo.environ as pyo
import pytest
from idaes.core.util.exceptions import ConfigurationError
from idaes.models.unit_models import Compressor, Turbine

from battery import UnitBattery
from flowfly import InputError
from flowfly.models import Combustor, CooledExpansionCell, CooledTurbine, GasCompressor, GasExpander
from flowfly.properties.compounds.combustion import hydrocarbon, lower_heating_value
from flowfly.properties.compounds.elements import molar_mass
from flowfly.properties.compounds.exergy import DeadState
from flowfly.properties.compounds.species import Species
from flowfly.properties.compounds.table import find_species
from flowfly.solver import solve
from helpers import feed, flowsheet, link, read

GASES = ["N2", "O2", "CO2", "H2O"]
AIR = {"N2": 790, "O2": 210}
LITHIUM = Species("Li", {"Li": 1}, find_species("Ar").ranges)
FLUE = {"N2": 790, "O2": 130, "CO2": 40, "H2O": 80}


def machine(kind, stream, ratio, species=GASES, **options):
    m, package = flowsheet(species)
    m.fs.unit = kind(**package, **options)
    feed(m.fs.unit.inlet, *stream)
    m.fs.unit.ratioP.fix(ratio)
    m.fs.unit.component(
        "efficiency_isentropic" if kind in (Compressor, Turbine) else "efficiency"
    ).fix(0.88)
    return m


def combustor(fuel, species=("CH4", "CO", "H2", "H2O(l)"), water=20):
    m, package = flowsheet([*GASES, *species])
    m.fs.unit = Combustor(has_injection=True, **package)
    feed(m.fs.unit.inlet, 700, 20e5, AIR)
    feed(m.fs.unit.fuel, 300, 25e5, fuel)
    feed(m.fs.unit.water, 320, 25e5, {"H2O(l)": water})
    return m


def cooled(kind, temperature=1400, **options):
    m, package = flowsheet(GASES)
    m.fs.unit = kind(**package, **options)
    feed(m.fs.unit.inlet, temperature, 20e5, FLUE)
    feed(m.fs.unit.coolant, 300, 1e5, AIR)
    if kind is CooledTurbine:
        m.fs.unit.outlet.pressure.fix(1e5)
    return m


class TestCompressor(UnitBattery):
    def build(self):
        return machine(GasCompressor, (300, 1e5, AIR), 20, efficiency_type="polytropic")


class TestExpander(UnitBattery):
    def build(self):
        return machine(GasExpander, (1400, 20e5, FLUE), 0.05)


class TestCombustor(UnitBattery):
    def build(self):
        return combustor({"CH4": 30, "CO": 10, "H2": 10, "N2": 5})


class TestCell(UnitBattery):
    def build(self):
        return cooled(CooledExpansionCell, cooling="transpiration", mixing=False)


class TestCooledTurbine(UnitBattery):
    def build(self):
        return cooled(CooledTurbine, 1250, num_cells=3)


@pytest.mark.parametrize(
    ("ours", "stock", "stream", "ratio"),
    [
        (GasCompressor, Compressor, (300, 1e5, AIR), 30),
        (GasExpander, Turbine, (1500, 30e5, FLUE), 0.04),
    ],
)
def test_an_isentropic_machine_is_the_stock_one(ours, stock, stream, ratio):
    works = []
    for kind in (ours, stock):
        m = machine(kind, stream, ratio)
        solve(m)
        works.append(m.fs.unit.work_mechanical[0].value)
    assert works[0] == pytest.approx(works[1], rel=1e-9)


@pytest.mark.parametrize(
    ("kind", "ratio", "factor"), [(GasCompressor, 4, 1 / 0.88), (GasExpander, 0.25, 0.88)]
)
def test_a_polytropic_machine_follows_the_power_law_of_a_perfect_gas(kind, ratio, factor):
    m = machine(kind, (900, 5e5, {"Ar": 1}), ratio, ["Ar"], efficiency_type="polytropic")
    solve(m)
    assert m.fs.unit.outlet.temperature[0].value == pytest.approx(
        900 * ratio ** (0.4 * factor), 1e-5
    )


@pytest.mark.parametrize("name", ["outlet.pressure", "outlet.temperature", "work_mechanical"])
def test_a_machine_takes_any_one_specification(name):
    first, second = (machine(GasCompressor, (300, 1e5, AIR), 12) for _ in range(2))
    solve(first)
    known, wanted = (attrgetter(name)(m.fs.unit)[0] for m in (first, second))
    second.fs.unit.ratioP[0].set_value(2)
    second.fs.unit.ratioP.unfix()
    wanted.fix(known.value)
    solve(second)
    assert second.fs.unit.ratioP[0].value == pytest.approx(12)


def test_the_flame_is_canteras_on_its_own_data():
    m = combustor({"CH4": 30, "CO": 10, "H2": 10}, water=0)
    solve(m)
    gas, enthalpy = ct.Solution("gri30.yaml"), 0
    for stream in map(read, (m.fs.unit.inlet, m.fs.unit.fuel)):
        flows = {j: n for j, n in stream["flow_mol"].items() if n}
        gas.TPX = stream["temperature"], 1e5, flows
        enthalpy += gas.enthalpy_mole * sum(flows.values())
    burnt = {"N2": 790, "O2": 140, "CO2": 40, "H2O": 70}
    gas.X = burnt
    gas.HP = enthalpy / sum(burnt.values()) / gas.mean_molecular_weight, 1e5
    outlet = read(m.fs.unit.outlet)
    assert {j: n for j, n in outlet["flow_mol"].items() if n} == pytest.approx(burnt)
    assert outlet["temperature"] == pytest.approx(gas.T, abs=1)


def test_a_hydrocarbon_has_its_heating_value_and_an_exergy_like_butanes():
    fuel, butane = hydrocarbon(12, 23, 43.2e6, 2000, at=288), find_species("C4H10")
    assert lower_heating_value(fuel, 288) / molar_mass(fuel.elements) == pytest.approx(43.2e6)
    assert fuel.cp_mol(400) / molar_mass(fuel.elements) == pytest.approx(2000)
    ratios = [DeadState().chemical(s) / lower_heating_value(s) for s in (fuel, butane)]
    assert ratios[0] == pytest.approx(ratios[1], abs=0.01)
    with pytest.raises(InputError, match="lhv = -1"):
        hydrocarbon(12, 23, -1, 2000)


@pytest.mark.parametrize("cooling", ["convection", "film", "transpiration"])
def test_a_cell_of_a_perfect_gas_is_as_worked_by_hand(cooling):
    m, package = flowsheet(["Ar"])
    m.fs.unit = cell = CooledExpansionCell(cooling=cooling, cell_model="discrete", **package)
    feed(cell.inlet, 1500, 4e5, {"Ar": 1})
    feed(cell.coolant, 300, 1e5, {"Ar": 1})
    solve(m)

    bled, units, excess = 300 * (1 + (4**0.4 - 1) / 0.86), 0.005 * 0.05 * 75, 1500 - 1130
    if cooling == "transpiration":
        rise = 1130 - bled
        ratio = units * excess / (rise + 0.5 * excess)
    else:
        rise = 0.4 * (1130 - bled)
        ratio = (0.77 if cooling == "film" else 1) * units * excess / rise
    chilled = 1500 - ratio * rise
    pressure = 4e5 * (1 - 75 / 0.89 / chilled) ** 2.5 * (1 - 0.4 * 5 / 3 * 0.7**2 * ratio)
    outlet = read(cell.outlet)
    assert outlet["flow_mol"]["Ar"] - 1 == pytest.approx(ratio, rel=1e-4)
    assert outlet["pressure"] == pytest.approx(pressure, rel=1e-5)
    mixed = (chilled - 75 + ratio * (bled + rise)) / (1 + ratio)
    assert outlet["temperature"] == pytest.approx(mixed, rel=1e-5)


def test_cells_joined_by_arcs_are_a_cooled_turbine():
    whole = cooled(CooledTurbine, 1280, num_cells=3, cell_model="discrete")
    m = cooled(CooledExpansionCell, 1280, cell_model="discrete")
    fs = m.fs
    fs.second = CooledExpansionCell(property_package=fs.gas, cell_model="discrete")
    fs.last = GasExpander(property_package=fs.gas)
    fs.last.efficiency.fix(0.92)
    fs.last.outlet.pressure.fix(1e5)
    link(
        m,
        (fs.unit.outlet, fs.second.inlet),
        (fs.unit.unused_coolant, fs.second.coolant),
        (fs.second.outlet, fs.last.inlet),
    )
    solve(m)
    solve(whole)
    assert whole.fs.unit.working_cells() == [1, 2]
    work = sum(unit.work_mechanical[0].value for unit in (fs.unit, fs.second, fs.last))
    assert work == pytest.approx(whole.fs.unit.work_mechanical[0].value, rel=1e-9)


@pytest.mark.parametrize("mixing", [True, False])
def test_discrete_cells_turn_off_when_the_gas_is_cold(mixing):
    m = cooled(CooledTurbine, 1280, num_cells=3, cell_model="discrete", mixing=mixing)
    solve(m)
    m.fs.unit.inlet.temperature.fix(1100)
    solve(m)
    assert m.fs.unit.working_cells() == []
    assert pyo.value(m.fs.unit.coolant_drawn[0]) == pytest.approx(0, abs=1e-12)


def test_a_cycle_of_ones_own_closes_its_coolant_recycle():
    m, package = flowsheet([*GASES, "CH4"])
    fs = m.fs
    fs.compressor, fs.combustor = GasCompressor(**package), Combustor(**package)
    fs.turbine = CooledTurbine(num_cells=6, **package)
    link(
        m,
        (fs.turbine.unused_coolant, fs.compressor.inlet),
        (fs.compressor.outlet, fs.combustor.inlet),
        (fs.combustor.outlet, fs.turbine.inlet),
    )
    feed(fs.turbine.coolant, 300, 1e5, AIR)
    feed(fs.combustor.fuel, 300, 20e5, {"CH4": 30})
    fs.combustor.fuel.flow_mol_comp[0, "CH4"].unfix()
    fs.combustor.outlet.temperature.fix(1500)
    fs.compressor.ratioP.fix(20)
    fs.compressor.efficiency.fix(0.86)
    fs.turbine.outlet.pressure.fix(1e5)
    solve(m)
    assert fs.turbine.outlet.flow_mol_comp[0, "N2"].value == pytest.approx(790)
    assert 0.85 * 790 < fs.compressor.inlet.flow_mol_comp[0, "N2"].value < 0.95 * 790


def test_limits_become_constraints_for_an_optimiser():
    m = combustor({"CH4": 30})
    fuel = m.fs.unit.fuel.flow_mol_comp[0, "CH4"]
    fuel.unfix()
    m.fs.unit.add_limit_constraints()
    m.hottest = pyo.Objective(expr=m.fs.unit.outlet.temperature[0], sense=pyo.maximize)
    solve(m)
    assert fuel.value == pytest.approx(210 / 2, rel=1e-5)


def scant_coolant(flow):
    m = cooled(CooledExpansionCell)
    feed(m.fs.unit.coolant, 300, 1e5, {"N2": flow})
    return m


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: combustor({"CH4": 120}), "needs 240 mol/s of oxygen, but only 210"),
        (lambda: machine(GasCompressor, (400, 1e5, AIR), 0.5), "ratioP is 0.5"),
        (lambda: machine(GasExpander, (400, 1e5, AIR), 2), "ratioP is 2"),
        (lambda: cooled(CooledTurbine, num_cells=2), "num_cells = 2 is too few"),
        (lambda: cooled(CooledTurbine, num_cells=1, cell_model="discrete"), "too few"),
        (lambda: scant_coolant(1), "kg/s of coolant, but 0.028"),
        (lambda: scant_coolant(0), "coolant has no flow"),
    ],
)
def test_an_impossible_unit_is_refused(make, words):
    with pytest.raises(InputError, match=words):
        solve(make())


@pytest.mark.parametrize(
    ("species", "words"), [(["CH4", "O2", "H2O"], "needs CO2"), (["O2", LITHIUM], "holds Li")]
)
def test_a_combustor_needs_the_products_of_its_species(species, words):
    m, package = flowsheet(species)
    with pytest.raises(ConfigurationError, match=words):
        m.fs.unit = Combustor(**package)
