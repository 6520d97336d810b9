"""Two columns in series, optimised at once: the least reboiler duty at three given purities.

The first column takes benzene overhead, and the second separates toluene from xylene. What is free
is how much benzene the first lets through, and how much xylene the second then may.
"""

import pyomo.environ as pyo
from idaes.core import FlowsheetBlock
from pyomo.network import Arc

from flowfly.models import TrayColumn
from flowfly.properties import VLEParameterBlock
from flowfly.solver import solve

FEED = {"benzene": 30.0, "toluene": 40.0, "o-xylene": 30.0}  # mol/s
PURITY = 0.98


def build() -> pyo.ConcreteModel:
    m = pyo.ConcreteModel()
    m.fs = fs = FlowsheetBlock(dynamic=False)
    fs.fluid = VLEParameterBlock(components=list(FEED))
    fs.first = TrayColumn(property_package=fs.fluid, number_of_trays=18, feed_trays=[9])
    fs.second = TrayColumn(property_package=fs.fluid, number_of_trays=18, feed_trays=[9])
    fs.heavies = Arc(source=fs.first.bottoms, destination=fs.second.feed)

    for name, flow in FEED.items():
        fs.first.feed.flow_mol_comp[0, name].fix(flow)
    fs.first.feed.temperature.fix(370)
    fs.first.feed.pressure.fix(2e5)
    fs.first.pressure.fix(1.3e5)
    fs.second.pressure.fix(1.1e5)

    fs.first.mole_frac[0, "distillate", "benzene"].fix(PURITY)
    fs.second.mole_frac[0, "distillate", "toluene"].fix(PURITY)
    fs.second.mole_frac[0, "bottoms", "o-xylene"].fix(PURITY)
    fs.first.recovery[0, "bottoms", "benzene"].fix(0.003)
    fs.duty = pyo.Expression(expr=fs.first.reboiler_duty[0] + fs.second.reboiler_duty[0])
    return m


def optimise(m: pyo.ConcreteModel) -> None:
    slip = m.fs.first.recovery[0, "bottoms", "benzene"]
    slip.unfix()
    slip.bounds = 1e-4, 0.025
    m.objective = pyo.Objective(expr=m.fs.duty)
    solve(m)


def show(title: str, fs: pyo.Block) -> None:
    print(
        f"{title}: {pyo.value(fs.duty) / 1e6:.3f} MW, at reflux ratios of "
        f"{fs.first.reflux_ratio[0].value:.2f} and {fs.second.reflux_ratio[0].value:.2f}; "
        f"{fs.first.recovery[0, 'bottoms', 'benzene'].value:.2%} of the benzene slips through"
    )


if __name__ == "__main__":
    model = build()
    solve(model)
    show("As given", model.fs)
    optimise(model)
    show("Optimised", model.fs)
