"""A combustor with complete combustion."""

from idaes.core.util.config import is_physical_parameter_block
from pyomo.common.config import Bool
from pyomo.environ import value

from flowfly.errors import listing
from flowfly.models.unit import OptionError
from flowfly.properties.compounds.combustion import oxygen_demand, products
from flowfly.properties.compounds.species import Species
from flowfly.properties.constants import FLOW
from flowfly.solver.declare import declare_block, option
from flowfly.solver.initialize.guesses import guess
from flowfly.solver.initializers import UnitInitializer
from flowfly.types import Expr, Relation, State, Unit

from .base import TurbomachineryData, assign
from .gas import Gas, invert


class CombustorInitializer(UnitInitializer):
    """Initializes a combustor at the adiabatic flame temperature of its feeds."""

    @staticmethod
    def estimate(unit: Unit) -> None:
        unit.check_solution()
        for t in unit.flowsheet().time:
            outlet = unit.outlet_state[t]
            assign(*unit.material_balances[t, :], unit.pressure_change[t])
            fed = sum(Gas.of(feed).enthalpy(value(feed.temperature)) for feed in unit.feeds(t))
            guess(outlet.temperature, invert(Gas.of(outlet).enthalpy, fed))


@declare_block("Combustor")
class CombustorData(TurbomachineryData):
    """An adiabatic combustor with complete combustion and no dissociation.

    Carbon ends as CO2, hydrogen as steam, nitrogen as N2 and sulfur as SO2. Too little oxygen is
    refused: for a rich or a dissociating flame, use an `AdiabaticReactor`. Fuel and water may have
    a package of their own, so that the rest of the flowsheet need not carry their species.

    Ports:
        inlet: the air or other oxidant, on a `ShomateParameterBlock`.
        fuel: the fuel.
        water: injected liquid water or steam, with `has_injection`.
        outlet: the products.

    Variables:
        pressure_loss[t]: the fraction of the `inlet` pressure that is lost. It is fixed at 0.

    Specification:
        Fix the inlets. Alternatively, unfix a fuel flow and fix `outlet.temperature`.

    Equations:
        material_balances: each outlet flow is what complete combustion of all feeds leaves.
        energy_balance: H_out = Σ H_in, with the enthalpies of formation included.
        pressure_change: P_out = (1 − pressure_loss) P_inlet.

    Example:
        >>> import pyomo.environ as pyo
        >>> from idaes.core import FlowsheetBlock
        >>> from flowfly.properties import ShomateParameterBlock
        >>> from flowfly.solver import solve
        >>> m = pyo.ConcreteModel()
        >>> m.fs = FlowsheetBlock(dynamic=False)
        >>> m.fs.gas = ShomateParameterBlock(species=["CH4", "O2", "N2", "CO2", "H2O"])
        >>> m.fs.unit = unit = Combustor(property_package=m.fs.gas)
        >>> for port in (unit.inlet, unit.fuel):
        ...     port.flow_mol_comp.fix(0)
        ...     port.temperature.fix(298.15)
        ...     port.pressure.fix(1e5)
        >>> unit.inlet.flow_mol_comp[0, "O2"].fix(21)
        >>> unit.inlet.flow_mol_comp[0, "N2"].fix(79)
        >>> unit.fuel.flow_mol_comp[0, "CH4"].fix(5.25)
        >>> _ = solve(m)
        >>> round(unit.outlet.temperature[0].value, -1)
        1480.0
    """

    default_initializer = CombustorInitializer

    CONFIG = TurbomachineryData.CONFIG()
    option(
        CONFIG,
        "fuel_property_package",
        "For the fuel and the water.",
        None,
        is_physical_parameter_block,
    )
    option(CONFIG, "has_injection", "Add an inlet for water or steam.", False, Bool)

    def build(self) -> None:
        super().build()
        time, config = self.flowsheet().time, self.config
        inlet = self.add_stream("inlet", True)
        for name in ("fuel", "water") if config.has_injection else ("fuel",):
            self.add_stream(name, True, config.fuel_property_package)
        outlet = self.add_stream("outlet", False)
        self.add_design("pressure_loss", 0.0, bounds=(0, 1), doc="Fraction of the pressure").fix()
        self._check_species()

        @self.Constraint(time, config.property_package.component_list, doc="atoms are conserved")
        def material_balances(b: Unit, t: float, j: str) -> Relation:
            species = config.property_package.species[j]
            formed = (b.burnt(Gas.of(feed)).flows.get(species, 0 * FLOW) for feed in b.feeds(t))
            return outlet[t].flow_mol_comp[j] == sum(formed)

        @self.Constraint(time, doc="the products leave with the enthalpy of the feeds")
        def energy_balance(b: Unit, t: float) -> Relation:
            fed = sum(Gas.of(feed).enthalpy(feed.temperature) for feed in b.feeds(t))
            return Gas.of(outlet[t]).enthalpy(outlet[t].temperature) == fed

        @self.Constraint(time, doc="a fraction of the pressure is lost")
        def pressure_change(b: Unit, t: float) -> Relation:
            return outlet[t].pressure == (1 - b.pressure_loss[t]) * inlet[t].pressure

        for t in time:
            self._add_oxygen_limit(t)

    def feeds(self, t: float) -> list[State]:
        """The states of the oxidant, the fuel and any water, in that order."""
        return [self.component(name)[t] for name in self._inlets]

    def burnt(self, gas: Gas) -> Gas:
        """The products of a gas. The oxygen that it needs counts as a negative flow."""
        leaving = self.config.property_package.species
        flows: dict[Species, Expr] = {}
        for species, flow in gas.flows.items():
            for name, moles in _yields(species).items():
                flows[leaving[name]] = flows.get(leaving[name], 0 * FLOW) + moles * flow
        return Gas(flows)

    def heat_released(self, gas: Gas, temperature_in: Expr, temperature_out: Expr) -> Expr:
        """The enthalpy of a feed, minus that of its products at the outlet temperature."""
        return gas.enthalpy(temperature_in) - self.burnt(gas).enthalpy(temperature_out)

    def _add_oxygen_limit(self, t: float) -> None:
        flows = [pair for feed in self.feeds(t) for pair in Gas.of(feed).flows.items()]
        demands = [(oxygen_demand(species), flow) for species, flow in flows]
        needed = sum((moles * flow for moles, flow in demands if moles > 0), 0 * FLOW)
        fed = sum((-moles * flow for moles, flow in demands if moles < 0), 0 * FLOW)
        fault = "the fuel needs {0:.6g} mol/s of oxygen, but only {1:.6g} mol/s is fed"
        self.add_limit("oxygen", needed, fed, fault)

    def _check_species(self) -> None:
        package = self.config.property_package
        for feed in self.feeds(self.flowsheet().time.first()):
            for species in feed.params.species.values():
                atoms = {e for product, n in products(species) if n for e in product.elements}
                if unburnt := species.elements.keys() - atoms - {"O"}:
                    raise OptionError(
                        f"{self.name} cannot burn {species.name}, which holds {listing(unburnt)}."
                    )
                if missing := _yields(species).keys() - package.species.keys():
                    raise OptionError(
                        f"To burn {species.name}, {self.name} needs {listing(sorted(missing))} "
                        f"among the species of {package.name}."
                    )


def _yields(species: Species) -> dict[str, float]:
    """The moles of each gas that burning one mole makes."""
    made = {product.name: moles for product, moles in products(species)}
    return {name: n for name, n in (made | {"O2": -oxygen_demand(species)}).items() if n}
