"""The sweeps whose checkpoints are kept from each release."""

import pyomo.environ as pyo
from idaes.core import FlowsheetBlock

from flowfly import flowsheets, solver
from flowfly.models import AdiabaticReactor, Flash
from flowfly.properties import ShomateParameterBlock, VLEParameterBlock


def sweep_a_ready_flowsheet(checkpoint):
    feeds = [{"flow_mol": {"N2O4": 1}, "temperature": 300}]
    inputs = {"feeds": feeds, "pressure": "1 bar", "species": ["NO2"], "checkpoint": checkpoint}
    return flowsheets.sweep("equilibrium", {"temperature": [300, 350]}, ["flow_mol.NO2"], **inputs)


def sweep_a_model(checkpoint):
    m = pyo.ConcreteModel()
    m.fs = FlowsheetBlock(dynamic=False)
    m.fs.gas = ShomateParameterBlock(species=["H2", "O2", "H2O"])
    m.fs.fluid = VLEParameterBlock(components=["propane", "n-pentane"])
    m.fs.burner = AdiabaticReactor(property_package=m.fs.gas)
    m.fs.drum = Flash(property_package=m.fs.fluid)
    for unit in (m.fs.burner, m.fs.drum):
        unit.inlet.flow_mol_comp.fix(1)
        unit.inlet.temperature.fix(330)
        unit.inlet.pressure.fix(20e5)
    m.fs.drum.pressure.fix(3e5)
    m.fs.drum.heat_duty.fix(0)
    outputs = {"flame": m.fs.burner.outlet.temperature[0], "vapour": m.fs.drum.vapor_frac[0]}
    over = {m.fs.drum.pressure[0].name: [3e5, 4e5]}
    return solver.sweep(m, over, outputs, checkpoint=checkpoint)
