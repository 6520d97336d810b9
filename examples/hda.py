"""Benzene from toluene by hydrodealkylation, after Douglas: solved cold, and then optimised.

    feeds ─▶ mixer ─▶ furnace ─▶ reactor ─▶ drum ─▶ stabiliser ─▶ column ─▶ benzene
               ▲◀── compressor ◀── purge ◀───┘                      │
               ▲◀── pump ◀─────────────── toluene ◀─────────────────┘

One property package serves the whole plant, from the reactor at 950 K to the columns.
"""

import pyomo.environ as pyo
from idaes.core import FlowsheetBlock
from idaes.models.unit_models import Compressor, Heater, Mixer, Pump, Separator
from pyomo.network import Arc

from flowfly.models import Flash, TrayColumn, TubularReactor
from flowfly.properties import FluidParameterBlock, PowerLawParameterBlock
from flowfly.solver import solve

PRESSURE = 35e5  # Pa
FEEDS = {"gas": {"hydrogen": 59.0, "methane": 3.1}, "toluene": {"toluene": 34.5}}  # mol/s
DEALKYLATION = {
    "stoichiometry": {"toluene": -1, "hydrogen": -1, "benzene": 1, "methane": 1},
    "orders": {"toluene": 1, "hydrogen": 0.5},
    "k_ref": 4.7e-4,
    "temperature_ref": 900,
    "activation_temperature": 26170,
}


def build() -> pyo.ConcreteModel:
    m = pyo.ConcreteModel()
    m.fs = fs = FlowsheetBlock(dynamic=False)
    fs.fluid = FluidParameterBlock(components=["hydrogen", "methane", "benzene", "toluene"])
    fluid = {"property_package": fs.fluid}
    fs.kinetics = PowerLawParameterBlock(reactions=[DEALKYLATION], **fluid)
    fs.mixer = Mixer(inlet_list=[*FEEDS, "gas_recycle", "toluene_recycle"], **fluid)
    fs.furnace = Heater(**fluid)
    fs.reactor = TubularReactor(reaction_package=fs.kinetics, energy_mode="adiabatic", **fluid)
    fs.drum = Flash(**fluid)
    fs.splitter = Separator(outlet_list=["purge", "recycle"], **fluid)
    fs.compressor = Compressor(**fluid)
    fs.stabiliser = TrayColumn(number_of_trays=8, feed_trays=[3], condenser_type="partial", **fluid)
    fs.column = TrayColumn(number_of_trays=28, feed_trays=[14], **fluid)
    fs.pump = Pump(**fluid)

    fs.mixed = Arc(source=fs.mixer.outlet, destination=fs.furnace.inlet)
    fs.heated = Arc(source=fs.furnace.outlet, destination=fs.reactor.inlet)
    fs.reacted = Arc(source=fs.reactor.outlet, destination=fs.drum.inlet)
    fs.vapor = Arc(source=fs.drum.vap_outlet, destination=fs.splitter.inlet)
    fs.kept = Arc(source=fs.splitter.recycle, destination=fs.compressor.inlet)
    fs.compressed = Arc(source=fs.compressor.outlet, destination=fs.mixer.gas_recycle)
    fs.liquid = Arc(source=fs.drum.liq_outlet, destination=fs.stabiliser.feed)
    fs.stabilised = Arc(source=fs.stabiliser.bottoms, destination=fs.column.feed)
    fs.unreacted = Arc(source=fs.column.bottoms, destination=fs.pump.inlet)
    fs.pumped = Arc(source=fs.pump.outlet, destination=fs.mixer.toluene_recycle)

    for name, flows in FEEDS.items():
        port = fs.mixer.component(name)
        for j in fs.fluid.component_list:
            port.flow_mol_comp[0, j].fix(flows.get(j, 0))
        port.temperature.fix(311)
        port.pressure.fix(PRESSURE)
    fs.furnace.outlet.temperature.fix(895)
    fs.reactor.length.fix(17)
    fs.reactor.diameter.fix(2.9)
    fs.drum.temperature.fix(311)
    fs.drum.pressure.fix(32e5)
    fs.splitter.split_fraction[0, "purge"].fix(0.12)
    fs.compressor.outlet.pressure.fix(PRESSURE)
    fs.compressor.efficiency_isentropic.fix(0.8)
    fs.stabiliser.pressure.fix(10e5)
    fs.stabiliser.distillate.temperature.fix(325)
    fs.stabiliser.reflux_ratio.fix(0.5)
    fs.column.pressure.fix(2e5)
    fs.column.mole_frac[0, "distillate", "benzene"].fix(0.9995)
    fs.column.mole_frac[0, "bottoms", "benzene"].fix(0.005)
    fs.pump.outlet.pressure.fix(PRESSURE)
    fs.pump.efficiency_pump.fix(0.7)

    benzene = fs.column.distillate.flow_mol_comp[0, "benzene"]
    heat = fs.furnace.heat_duty[0] + fs.stabiliser.reboiler_duty[0] + fs.column.reboiler_duty[0]
    power = fs.compressor.work_mechanical[0] + fs.pump.work_mechanical[0]
    fs.margin = pyo.Expression(expr=0.08 * benzene - 1e-8 * heat - 3e-8 * power)  # $/s
    return m


def optimise(m: pyo.ConcreteModel) -> None:
    """Choose the furnace's temperature and the purge, within two limits that keep coke away."""
    fs = m.fs
    temperature, purge = fs.furnace.outlet.temperature[0], fs.splitter.split_fraction[0, "purge"]
    for decision, bounds in ((temperature, (860, 930)), (purge, (0.05, 0.4))):
        decision.unfix()
        decision.bounds = bounds
    fed = {j: flow for (_, j), flow in fs.reactor.inlet.flow_mol_comp.items()}
    m.cool = pyo.Constraint(expr=fs.reactor.outlet.temperature[0] <= 977)
    m.diluted = pyo.Constraint(expr=fed["hydrogen"] >= 5 * (fed["benzene"] + fed["toluene"]))
    m.objective = pyo.Objective(expr=fs.margin, sense=pyo.maximize)
    solve(m)


def show(title: str, fs: pyo.Block) -> None:
    print(
        f"{title}: {pyo.value(fs.margin):.3f} $/s, with a purge of "
        f"{fs.splitter.split_fraction[0, 'purge'].value:.1%}, and the reactor from "
        f"{fs.reactor.inlet.temperature[0].value:.0f} to "
        f"{fs.reactor.outlet.temperature[0].value:.0f} K"
    )


if __name__ == "__main__":
    model = build()
    solve(model)
    show("As given", model.fs)
    optimise(model)
    show("Optimised", model.fs)
