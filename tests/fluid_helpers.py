"""Small flowsheets on the fluid package, with the method that it chooses or is given."""

import pyomo.environ as pyo
from idaes.core import FlowsheetBlock

from flowfly.errors import held_warnings, messages_of
from flowfly.flowsheets import run
from flowfly.properties import FluidParameterBlock


def real_flowsheet(components, **options):
    """A model, and the arguments that give a unit its property package."""
    m = pyo.ConcreteModel()
    m.fs = FlowsheetBlock(dynamic=False)
    m.fs.fluid = FluidParameterBlock(components=list(components), **options)
    return m, {"property_package": m.fs.fluid}


def state_of(port):
    return port.pressure[0].parent_block()


def feed(port, temperature, pressure, flows):
    """It also serves a pure fluid, whose port carries no temperature."""
    state = state_of(port)
    for name, flow in state.flow_mol_comp.items():
        flow.fix(flows.get(name, 0))
    state.temperature.fix(temperature)
    state.pressure.fix(pressure)


def flash(mole_frac, method="auto", **inputs):
    mixture = {"components": list(mole_frac), "mole_frac": mole_frac}
    return run("flash", **mixture, property_method=method, **inputs)


def warnings_of(action):
    with held_warnings() as caught:
        action()
    return " ".join(messages_of(caught))
