"""An ammonia loop at 150 bar, whose product condenses: solved, then optimised."""

import pyomo.environ as pyo
from idaes.core import FlowsheetBlock
from idaes.models.unit_models import Compressor, Heater, Mixer, Separator
from pyomo.network import Arc

from flowfly.models import AdiabaticReactor, Flash
from flowfly.properties import FluidParameterBlock
from flowfly.solver import solve

FRESH = {"N2": 25, "H2": 74, "NH3": 0, "Ar": 0.3, "CH4": 0.7}  # mol/s


def build(purge: float = 0.05) -> pyo.ConcreteModel:
    m = pyo.ConcreteModel()
    m.fs = fs = FlowsheetBlock(dynamic=False)
    fs.fluid = FluidParameterBlock(components=list(FRESH))
    fluid = {"property_package": fs.fluid}
    fs.mixer = Mixer(inlet_list=["fresh", "recycle"], **fluid)
    fs.heater = Heater(**fluid)
    fs.reactor = AdiabaticReactor(inert_species=["CH4"], has_pressure_change=True, **fluid)
    fs.condenser = Flash(**fluid)
    fs.splitter = Separator(outlet_list=["purge", "recycle"], **fluid)
    fs.blower = Compressor(**fluid)

    fs.mixed = Arc(source=fs.mixer.outlet, destination=fs.heater.inlet)
    fs.heated = Arc(source=fs.heater.outlet, destination=fs.reactor.inlet)
    fs.reacted = Arc(source=fs.reactor.outlet, destination=fs.condenser.inlet)
    fs.unreacted = Arc(source=fs.condenser.vap_outlet, destination=fs.splitter.inlet)
    fs.kept = Arc(source=fs.splitter.recycle, destination=fs.blower.inlet)
    fs.returned = Arc(source=fs.blower.outlet, destination=fs.mixer.recycle)

    for name, flow in FRESH.items():
        fs.mixer.fresh.flow_mol_comp[0, name].fix(flow)
    fs.mixer.fresh.temperature.fix(300)
    fs.mixer.fresh.pressure.fix(150e5)
    fs.heater.outlet.temperature.fix(650)
    fs.reactor.deltaP.fix(-5e5)
    fs.condenser.vap_outlet.temperature.fix(250)
    fs.condenser.deltaP.fix(0)
    fs.splitter.split_fraction[0, "purge"].fix(purge)
    fs.blower.outlet.pressure.fix(151e5)
    fs.blower.efficiency_isentropic.fix(0.8)
    return m


if __name__ == "__main__":
    m = build()
    solve(m)
    print(m.fs.stream_table().to_string())

    # Less purge loses less gas, but the inerts build up and the blower works harder.
    purge = m.fs.splitter.split_fraction[0, "purge"]
    ammonia = m.fs.condenser.liq_outlet.flow_mol_comp[0, "NH3"]
    purge.unfix()
    purge.bounds = 0.001, 0.2
    m.cost = pyo.Objective(expr=1e-4 * m.fs.blower.work_mechanical[0] - ammonia)
    solve(m)
    print(f"The best purge is {purge.value:.2%}, for {ammonia.value:.1f} mol/s of ammonia.")
