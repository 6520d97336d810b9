"""An ammonia loop of ideal gases, in which a Separator stands for the condenser."""

import pyomo.environ as pyo
from idaes.core import FlowsheetBlock
from idaes.models.unit_models import Compressor, Heater, Mixer, Separator, SplittingType
from pyomo.network import Arc

from flowfly.models import AdiabaticReactor
from flowfly.properties import ShomateParameterBlock


def build(purge=0.05, scale=1.0):
    m = pyo.ConcreteModel()
    m.fs = fs = FlowsheetBlock(dynamic=False)
    fs.gas = ShomateParameterBlock(species=["N2", "H2", "NH3", "Ar", "CH4", "H2O"])
    gas = {"property_package": fs.gas}
    fs.mixer = Mixer(inlet_list=["fresh", "recycle"], **gas)
    fs.heater = Heater(**gas)
    fs.reactor = AdiabaticReactor(inert_species=["CH4"], has_pressure_change=True, **gas)
    fs.cooler = Heater(**gas)
    fs.knockout = Separator(
        outlet_list=["product", "gas"], split_basis=SplittingType.componentFlow, **gas
    )
    fs.splitter = Separator(outlet_list=["purge", "recycle"], **gas)
    fs.blower = Compressor(**gas)

    fs.mixed = Arc(source=fs.mixer.outlet, destination=fs.heater.inlet)
    fs.heated = Arc(source=fs.heater.outlet, destination=fs.reactor.inlet)
    fs.reacted = Arc(source=fs.reactor.outlet, destination=fs.cooler.inlet)
    fs.cooled = Arc(source=fs.cooler.outlet, destination=fs.knockout.inlet)
    fs.unreacted = Arc(source=fs.knockout.gas, destination=fs.splitter.inlet)
    fs.kept = Arc(source=fs.splitter.recycle, destination=fs.blower.inlet)
    fs.returned = Arc(source=fs.blower.outlet, destination=fs.mixer.recycle)

    fs.mixer.fresh.flow_mol_comp.fix(0)
    for name, flow in {"N2": 25, "H2": 74, "Ar": 0.3, "CH4": 0.7}.items():
        fs.mixer.fresh.flow_mol_comp[0, name].fix(flow * scale)
    fs.mixer.fresh.temperature.fix(300)
    fs.mixer.fresh.pressure.fix(150e5)
    fs.heater.outlet.temperature.fix(650)
    fs.reactor.deltaP.fix(-5e5)
    fs.cooler.outlet.temperature.fix(300)
    fs.knockout.split_fraction[0, "product", :].fix(0)
    fs.knockout.split_fraction[0, "product", "NH3"].fix(0.95)
    fs.splitter.split_fraction[0, "purge"].fix(purge)
    fs.blower.outlet.pressure.fix(151e5)
    fs.blower.efficiency_isentropic.fix(0.8)
    return m
