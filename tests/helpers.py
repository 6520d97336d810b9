"""Small flowsheets, and the laws that their streams must obey."""

from collections import Counter

import pyomo.environ as pyo
import pytest
from idaes.core import FlowsheetBlock
from pyomo.network import Arc

from flowfly.models import AdiabaticReactor
from flowfly.properties import ShomateParameterBlock
from flowfly.properties.compounds.table import find_species
from flowfly.solver.hooks import SoftLimit

FLAME = ["CH4", "O2", "N2", "CO2", "H2O", "CO", "H2", "OH", "NO", "C(s)"]


def flowsheet(species, **options):
    """A model, and the arguments that give a unit its property package."""
    m = pyo.ConcreteModel()
    m.fs = FlowsheetBlock(dynamic=False)
    m.fs.gas = ShomateParameterBlock(species=species, **options)
    return m, {"property_package": m.fs.gas}


def feed(port, temperature, pressure, flows, scale=1):
    port.flow_mol_comp.fix(0)
    for name, flow in flows.items():
        port.flow_mol_comp[0, name].fix(flow * scale)
    port.temperature.fix(temperature)
    port.pressure.fix(pressure)


def link(m, *pairs):
    for k, (source, destination) in enumerate(pairs):
        m.fs.add_component(f"stream_{k}", Arc(source=source, destination=destination))


def least_margin(unit):
    """Of the limits that refuse an answer, and do not only warn."""
    return min((pyo.value(x) for x in unit.margins() if not isinstance(x, SoftLimit)), default=0)


def burner(scale=1):
    m, package = flowsheet(FLAME)
    m.fs.unit = AdiabaticReactor(inlet_list=["fuel", "air"], **package)
    feed(m.fs.unit.fuel, 298.15, 101325, {"CH4": 1}, scale)
    feed(m.fs.unit.air, 298.15, 101325, {"O2": 2, "N2": 7.52}, scale)
    return m


def read(port):
    """A port as a stream of a flowsheet's results."""
    return {
        "temperature": port.temperature[0].value,
        "pressure": port.pressure[0].value,
        "flow_mol": {j: flow.value for (_, j), flow in port.flow_mol_comp.items()},
    }


def atoms(streams):
    found = Counter()
    for stream in streams:
        for name, flow in stream["flow_mol"].items():
            found.update({e: n * flow for e, n in find_species(name).elements.items()})
    return found


def enthalpies(streams):
    return [
        flow * find_species(name).enth_mol(stream["temperature"])
        for stream in streams
        for name, flow in stream["flow_mol"].items()
    ]


def assert_closes(entering, leaving, added=0.0, tolerance=1e-9):
    """Each element, and energy, to `tolerance` of what enters."""
    before, after = atoms(entering), atoms(leaving)
    floor = 1e-11 * sum(before.values())
    for element in before.keys() | after.keys():
        assert after[element] == pytest.approx(before[element], rel=tolerance, abs=floor), element
    h_in, h_out = enthalpies(entering), enthalpies(leaving)
    size = sum(map(abs, h_in + h_out))
    assert sum(h_out) == pytest.approx(sum(h_in) + added, rel=0, abs=tolerance * size)
