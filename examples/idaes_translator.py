"""A flowfly reactor in a flowsheet on IDAES's own properties, joined by IDAES's Translator."""

import pyomo.environ as pyo
from idaes.core import FlowsheetBlock
from idaes.models.properties.modular_properties import GenericParameterBlock
from idaes.models.unit_models import Heater, Mixer, Translator
from idaes.models_extra.power_generation.properties.natural_gas_PR import EosType, get_prop
from pyomo.network import Arc

from flowfly.models import GibbsReactor
from flowfly.properties import ShomateParameterBlock
from flowfly.solver import solve

SPECIES = ["CH4", "H2O", "H2", "CO", "CO2", "N2"]


def add_translator(fs, name, source, destination):
    """Flows, temperature and pressure pass unchanged. Each side has enthalpies of its own."""
    unit = Translator(
        inlet_property_package=source,
        outlet_property_package=destination,
        outlet_state_defined=False,
    )
    fs.add_component(name, unit)
    before, after = unit.properties_in[0], unit.properties_out[0]
    unit.same_flows = pyo.Constraint(
        SPECIES, rule=lambda _, j: after.flow_mol_comp[j] == before.flow_mol_comp[j]
    )
    unit.same_temperature = pyo.Constraint(expr=after.temperature == before.temperature)
    unit.same_pressure = pyo.Constraint(expr=after.pressure == before.pressure)


def feed(port, flow, temperature, fractions):
    port.flow_mol.fix(flow)
    port.temperature.fix(temperature)
    port.pressure.fix(20e5)
    for j in SPECIES:  # IDAES's states want a trace of everything
        port.mole_frac_comp[0, j].fix(fractions.get(j, 1e-12))


def build() -> pyo.ConcreteModel:
    m = pyo.ConcreteModel()
    m.fs = fs = FlowsheetBlock(dynamic=False)
    fs.theirs = GenericParameterBlock(**get_prop(SPECIES, eos=EosType.IDEAL))
    fs.ours = ShomateParameterBlock(species=SPECIES)

    fs.mixer = Mixer(property_package=fs.theirs, inlet_list=["gas", "steam"])
    fs.preheater = Heater(property_package=fs.theirs)
    add_translator(fs, "to_flowfly", fs.theirs, fs.ours)
    fs.reformer = GibbsReactor(property_package=fs.ours)
    add_translator(fs, "to_idaes", fs.ours, fs.theirs)
    fs.cooler = Heater(property_package=fs.theirs)

    fs.mixed = Arc(source=fs.mixer.outlet, destination=fs.preheater.inlet)
    fs.preheated = Arc(source=fs.preheater.outlet, destination=fs.to_flowfly.inlet)
    fs.reformer_feed = Arc(source=fs.to_flowfly.outlet, destination=fs.reformer.inlet)
    fs.reformate = Arc(source=fs.reformer.outlet, destination=fs.to_idaes.inlet)
    fs.cooler_feed = Arc(source=fs.to_idaes.outlet, destination=fs.cooler.inlet)

    feed(fs.mixer.gas, 100, 300, {"CH4": 0.97, "N2": 0.03})
    feed(fs.mixer.steam, 300, 620, {"H2O": 1})
    fs.preheater.outlet.temperature.fix(800)
    fs.reformer.outlet.temperature.fix(1120)
    fs.cooler.outlet.temperature.fix(620)
    return m


if __name__ == "__main__":
    m = build()
    solve(m)
    m.fs.cooler.report()

    # Both packages are in one system, so a result on IDAES's side can set an input on flowfly's.
    m.fs.reformer.outlet.temperature.unfix()
    m.fs.cooler.outlet.mole_frac_comp[0, "CH4"].fix(0.02)
    solve(m)
    print(f"2 % of methane is left at {m.fs.reformer.outlet.temperature[0].value:.1f} K.")
