"""The best yield of an intermediate from a cooled tubular reactor, with a limit on its hot spot.

In A → B → C the wanted step has the higher activation energy, so heat favours B, up to the limit.
The constants are made up.
"""

import pyomo.environ as pyo
from idaes.core import FlowsheetBlock

from flowfly.models import TubularReactor
from flowfly.properties import ConstantDensityParameterBlock, PowerLawParameterBlock
from flowfly.solver import solve

FEED = 2000.0  # mol/m³ of A


def step(reactant, product, k_ref, activation_temperature, heat_of_reaction):
    return {
        "stoichiometry": {reactant: -1, product: 1},
        "elementary": True,
        "k_ref": k_ref,
        "activation_temperature": activation_temperature,
        "temperature_ref": 340,
        "heat_of_reaction": heat_of_reaction,
    }


def build():
    m = pyo.ConcreteModel()
    fs = m.fs = FlowsheetBlock(dynamic=False)
    fs.fluid = ConstantDensityParameterBlock(species=["A", "B", "C"], density=900, cp_mass=2200)
    reactions = [step("A", "B", 0.012, 8000, -70e3), step("B", "C", 0.001, 6000, -50e3)]
    fs.network = PowerLawParameterBlock(property_package=fs.fluid, reactions=reactions)
    tube = fs.tube = TubularReactor(
        property_package=fs.fluid, reaction_package=fs.network, energy_mode="cooled"
    )
    tube.inlet.conc_mol_comp.fix(0)
    tube.inlet.conc_mol_comp[0, "A"].fix(FEED)
    tube.inlet.flow_vol.fix(3e-5)
    tube.inlet.temperature.fix(330)
    tube.inlet.pressure.fix(5e5)
    tube.diameter.fix(0.02)
    tube.heat_transfer_coefficient.fix(900)

    # The decision variables, each with an initial value.
    tube.length.bounds, tube.length.value = (2, 30), 12
    coolant = tube.coolant_temperature[0]
    coolant.bounds, coolant.value = (300, 400), 330

    m.hottest = pyo.Param(initialize=350, mutable=True, units=pyo.units.K)
    m.limit = pyo.Constraint(expr=tube.temperature_max[0] <= m.hottest)
    m.yield_of_b = pyo.Objective(expr=tube.outlet.conc_mol_comp[0, "B"] / FEED, sense=pyo.maximize)
    return m


def main():
    m = build()
    tube = m.fs.tube
    print("limit, K   yield   length, m   coolant, K   hot spot at, m")
    for limit in (345, 355, 365):
        m.hottest = limit
        solve(m)
        found = m.yield_of_b, tube.length, tube.coolant_temperature[0], tube.hot_spot_position[0]
        print("{:8}  {:6.4f}  {:10.2f}  {:11.2f}  {:15.2f}".format(limit, *map(pyo.value, found)))


if __name__ == "__main__":
    main()
