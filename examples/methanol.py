"""Methanol from synthesis gas, on one property package: solved cold, and then optimised.

feed ─▶ mixer ─▶ heater ─▶ reactor ─▶ drum ─▶ let-down drum ─▶ column ─▶ methanol
          ▲◀── compressor ◀── purge ◀──┘                         └─▶ water
"""

import warnings

import pyomo.environ as pyo
from idaes.core import FlowsheetBlock
from idaes.models.unit_models import Compressor, Heater, Mixer, Separator
from pyomo.network import Arc

from flowfly.models import Flash, GibbsReactor, TrayColumn
from flowfly.properties import FluidParameterBlock
from flowfly.solver import solve

PRESSURE = 80e5  # Pa
FEED = {"H2": 720, "CO": 160, "CO2": 85, "CH4": 33, "methanol": 0, "water": 2}  # mol/s
METHANOL_WATER = ["methanol", "water", -0.078]  # the library's kij, which suits their boiling curve


def build() -> pyo.ConcreteModel:
    m = pyo.ConcreteModel()
    m.fs = fs = FlowsheetBlock(dynamic=False)
    fs.fluid = FluidParameterBlock(components=list(FEED), kij=["library", METHANOL_WATER])
    fluid = {"property_package": fs.fluid}
    fs.mixer = Mixer(inlet_list=["fresh", "recycle"], **fluid)
    fs.heater = Heater(**fluid)
    fs.reactor = GibbsReactor(inert_species=["CH4"], has_pressure_change=True, **fluid)
    fs.drum = Flash(**fluid)
    fs.splitter = Separator(outlet_list=["purge", "recycle"], **fluid)
    fs.compressor = Compressor(**fluid)
    fs.let_down = Flash(**fluid)
    fs.column = TrayColumn(number_of_trays=30, feed_trays=[20], condenser_type="mixed", **fluid)

    fs.mixed = Arc(source=fs.mixer.outlet, destination=fs.heater.inlet)
    fs.heated = Arc(source=fs.heater.outlet, destination=fs.reactor.inlet)
    fs.reacted = Arc(source=fs.reactor.outlet, destination=fs.drum.inlet)
    fs.vapor = Arc(source=fs.drum.vap_outlet, destination=fs.splitter.inlet)
    fs.kept = Arc(source=fs.splitter.recycle, destination=fs.compressor.inlet)
    fs.compressed = Arc(source=fs.compressor.outlet, destination=fs.mixer.recycle)
    fs.liquid = Arc(source=fs.drum.liq_outlet, destination=fs.let_down.inlet)
    fs.crude = Arc(source=fs.let_down.liq_outlet, destination=fs.column.feed)

    for name, flow in FEED.items():
        fs.mixer.fresh.flow_mol_comp[0, name].fix(flow)
    fs.mixer.fresh.temperature.fix(400)
    fs.mixer.fresh.pressure.fix(PRESSURE)
    fs.heater.outlet.temperature.fix(500)
    fs.reactor.outlet.temperature.fix(528)
    fs.reactor.deltaP.fix(-4e5)
    fs.drum.temperature.fix(313)
    fs.drum.deltaP.fix(0)
    fs.splitter.split_fraction[0, "purge"].fix(0.05)
    fs.compressor.outlet.pressure.fix(PRESSURE)
    fs.compressor.efficiency_isentropic.fix(0.8)
    fs.let_down.heat_duty.fix(0)
    fs.let_down.pressure.fix(2e5)
    fs.column.pressure.fix(1.5e5)
    fs.column.vent_frac.fix(0.005)
    fs.column.mole_frac[0, "distillate", "water"].fix(0.001)
    fs.column.mole_frac[0, "bottoms", "methanol"].fix(0.001)

    methanol = fs.column.distillate.flow_mol_comp[0, "methanol"]
    heat = fs.heater.heat_duty[0] + fs.column.reboiler_duty[0]
    power = fs.compressor.work_mechanical[0]
    fs.margin = pyo.Expression(expr=0.013 * methanol - 1e-8 * heat - 3e-8 * power)  # $/s
    return m


def optimise(m: pyo.ConcreteModel) -> None:
    """Less purge loses less gas, but methane builds up, and all of it is heated and compressed."""
    purge = m.fs.splitter.split_fraction[0, "purge"]
    purge.unfix()
    purge.bounds = 0.005, 0.3
    m.objective = pyo.Objective(expr=m.fs.margin, sense=pyo.maximize)
    solve(m)


def show(title: str, fs: pyo.Block) -> None:
    print(
        f"{title}: {pyo.value(fs.margin):.3f} $/s, with a purge of "
        f"{fs.splitter.split_fraction[0, 'purge'].value:.1%} and "
        f"{fs.column.distillate.flow_mol_comp[0, 'methanol'].value:.1f} mol/s of methanol"
    )


if __name__ == "__main__":
    # Water is the main liquid only at the foot of the column, which the gases do not reach.
    warnings.filterwarnings("ignore", "A cubic equation of state may miss the solubility")
    model = build()
    solve(model)
    show("As given", model.fs)
    optimise(model)
    show("Optimised", model.fs)
