"""Ethanol is dried past its azeotrope by extractive distillation with ethylene glycol.

The glycol takes the water down the first column, gives it up in the second, and is recycled.
"""

import pyomo.environ as pyo
from idaes.core import FlowsheetBlock
from idaes.models.unit_models import Heater, Mixer, Pump
from pyomo.network import Arc

from flowfly.models import TrayColumn
from flowfly.properties import FluidParameterBlock
from flowfly.solver import solve

GLYCOL = "ethylene glycol"
FEED = {"ethanol": 85.0, "water": 15.0, GLYCOL: 0.0}  # mol/s


def build() -> pyo.ConcreteModel:
    m = pyo.ConcreteModel()
    m.fs = fs = FlowsheetBlock(dynamic=False)
    # The library lacks water with glycol, which form a nearly ideal solution.
    ideal = {"pair": ["water", GLYCOL], "b_ij": 0, "b_ji": 0}
    fs.fluid = FluidParameterBlock(
        components=list(FEED), property_method="nrtl", binary_parameters=[ideal]
    )
    fluid = {"property_package": fs.fluid}
    fs.mixer = Mixer(inlet_list=["makeup", "recycle"], **fluid)
    fs.cooler = Heater(**fluid)
    fs.extractor = TrayColumn(number_of_trays=28, feed_trays=[3, 21], **fluid)
    fs.regenerator = TrayColumn(number_of_trays=10, feed_trays=[5], **fluid)
    fs.pump = Pump(**fluid)

    fs.mixed = Arc(source=fs.mixer.outlet, destination=fs.cooler.inlet)
    fs.solvent = Arc(source=fs.cooler.outlet, destination=fs.extractor.feed_1)
    fs.rich = Arc(source=fs.extractor.bottoms, destination=fs.regenerator.feed)
    fs.lean = Arc(source=fs.regenerator.bottoms, destination=fs.pump.inlet)
    fs.pumped = Arc(source=fs.pump.outlet, destination=fs.mixer.recycle)

    for name, flow in FEED.items():
        fs.extractor.feed_2.flow_mol_comp[0, name].fix(flow)
    fs.extractor.feed_2.temperature.fix(350)
    fs.extractor.feed_2.pressure.fix(1.2e5)

    # The make-up is whatever keeps 100 mol/s of glycol going round.
    fs.mixer.makeup.flow_mol_comp[0, "ethanol"].fix(0)
    fs.mixer.makeup.flow_mol_comp[0, "water"].fix(0)
    fs.mixer.makeup.temperature.fix(300)
    fs.mixer.makeup.pressure.fix(1.5e5)
    fs.cooler.outlet.flow_mol_comp[0, GLYCOL].fix(100)
    fs.cooler.outlet.temperature.fix(350)

    fs.extractor.pressure.fix(101325)
    fs.extractor.mole_frac[0, "distillate", "ethanol"].fix(0.995)
    fs.extractor.recovery[0, "distillate", "ethanol"].fix(0.998)
    fs.regenerator.pressure.fix(0.3e5)
    fs.regenerator.mole_frac[0, "distillate", GLYCOL].fix(0.001)
    fs.regenerator.mole_frac[0, "bottoms", GLYCOL].fix(0.9995)
    fs.pump.outlet.pressure.fix(1.5e5)
    fs.pump.efficiency_pump.fix(0.7)
    return m


if __name__ == "__main__":
    m = build()
    solve(m)
    reflux = m.fs.extractor.reflux_ratio[0].value
    duty = m.fs.extractor.reboiler_duty[0].value + m.fs.regenerator.reboiler_duty[0].value
    makeup = m.fs.mixer.makeup.flow_mol_comp[0, GLYCOL].value
    print(
        f"Ethanol of 99.5 % takes a reflux ratio of {reflux:.2f}, and {duty / 1e6:.2f} MW of heat."
    )
    print(f"The glycol needs a make-up of {makeup:.2g} mol/s.")
