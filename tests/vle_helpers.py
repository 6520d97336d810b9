"""Small flowsheets on the vapour-liquid package, and the laws that their streams must obey."""

import numpy as np
import pyomo.environ as pyo
import pytest
from idaes.core import FlowsheetBlock
from pyomo.network import Port

from battery import UnitBattery
from flowfly.properties import VLEParameterBlock
from flowfly.properties.fluid.flash import flash

ALKANES = ["propane", "n-butane", "n-pentane"]


def fluid_flowsheet(components=ALKANES, **options):
    """A model, and the arguments that give a unit its property package."""
    m = pyo.ConcreteModel()
    m.fs = FlowsheetBlock(dynamic=False)
    m.fs.fluid = VLEParameterBlock(components=components, **options)
    return m, {"property_package": m.fs.fluid}


def state_of(port):
    return port.pressure[0].parent_block()


def enthalpy_by_flash(state):
    """A stream's enthalpy flow from its temperature and pressure, not from its own variable."""
    flows = state.flows()
    if not flows.any():
        return 0.0
    conditions = flows / flows.sum(), state.temperature.value, state.pressure.value
    return flows.sum() * flash(state.params.mixture, *conditions).enth_mol()


def assert_unit_closes(unit, added):
    states = [state_of(port) for port in unit.component_objects(Port, descend_into=False)]
    signs = np.array([1 if state.config.defined_state else -1 for state in states])
    flows = np.array([state.flows() for state in states])
    assert flows[signs < 0].sum(axis=0) == pytest.approx(flows[signs > 0].sum(axis=0), rel=1e-9)
    enthalpies = np.array([enthalpy_by_flash(state) for state in states])
    assert signs @ enthalpies + added == pytest.approx(0, abs=1e-7 * np.abs(enthalpies).sum())


class FluidBattery(UnitBattery):
    # The logarithms of an equation of state are defined at its roots, which no bounds can show.
    may_fail_to_evaluate = True

    def assert_conserves(self, unit):
        assert_unit_closes(unit, self.energy_added(unit))
