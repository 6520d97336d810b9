"""A combustor in which everything burns completely."""

from typing import Any

from idaes.core.util.config import is_physical_parameter_block
from pyomo.common.config import Bool, ConfigValue
from pyomo.environ import value

from flowfly.errors import listing
from flowfly.models.turbomachinery.base import Limit, TurbomachineryData, assign
from flowfly.models.turbomachinery.gas import Gas, invert
from flowfly.models.unit import OptionError
from flowfly.properties.blocks import FLOW
from flowfly.properties.combustion import oxygen_demand, products
from flowfly.properties.species import Species
from flowfly.solver.declare import declare_block
from flowfly.solver.initialize.guesses import guess
from flowfly.solver.initializers import UnitInitializer

Combustor: Any  # made by the decorator below


class CombustorInitializer(UnitInitializer):
    """Starts a combustor from the flame of its feeds."""

    @staticmethod
    def estimate(unit: Any) -> None:
        unit.check_solution()
        for t in unit.flowsheet().time:
            outlet = unit.outlet_state[t]
            assign(*unit.material_balances[t, :], unit.pressure_change[t])
            fed = sum(Gas.of(feed).enthalpy(value(feed.temperature)) for feed in unit.feeds(t))
            guess(outlet.temperature, invert(Gas.of(outlet).enthalpy, fed))


@declare_block("Combustor")
class CombustorData(TurbomachineryData):
    """Burns a `fuel` in the gas at its `inlet`, adiabatically and without dissociation.

    Carbon ends as CO2, hydrogen as steam, nitrogen as N2 and sulfur as SO2. With `has_injection`
    a third inlet takes `water`, liquid or steam. Fuel and water may have a package of their own,
    so that the rest of the flowsheet need not carry their species.

    Fix the inlets, or free a fuel flow and fix `outlet.temperature`. The outlet pressure is that
    of the `inlet`, less the share `pressure_loss` (fixed at 0).
    """

    default_initializer = CombustorInitializer

    CONFIG = TurbomachineryData.CONFIG()
    CONFIG.declare(
        "fuel_property_package",
        ConfigValue(None, is_physical_parameter_block, "That of fuel and water, if another"),
    )
    CONFIG.declare("has_injection", ConfigValue(False, Bool, "Whether there is a water inlet"))

    def build(self) -> None:
        super().build()
        time, config = self.flowsheet().time, self.config
        inlet = self.add_stream("inlet", True)
        for name in ("fuel", "water") if config.has_injection else ("fuel",):
            self.add_stream(name, True, config.fuel_property_package)
        outlet = self.add_stream("outlet", False)
        self.add_design(
            "pressure_loss", 0.0, bounds=(0, 1), doc="Share of the inlet pressure"
        ).fix()
        self._check_species()

        @self.Constraint(time, config.property_package.component_list, doc="atoms are conserved")
        def material_balances(b: Any, t: float, j: str) -> Any:
            species = config.property_package.species[j]
            formed = (b.burnt(Gas.of(feed)).flows.get(species, 0 * FLOW) for feed in b.feeds(t))
            return outlet[t].flow_mol_comp[j] == sum(formed)

        @self.Constraint(time, doc="the products leave with the enthalpy of the feeds")
        def energy_balance(b: Any, t: float) -> Any:
            fed = sum(Gas.of(feed).enthalpy(feed.temperature) for feed in b.feeds(t))
            return Gas.of(outlet[t]).enthalpy(outlet[t].temperature) == fed

        @self.Constraint(time, doc="a share of the pressure is lost")
        def pressure_change(b: Any, t: float) -> Any:
            return outlet[t].pressure == (1 - b.pressure_loss[t]) * inlet[t].pressure

        self.limits += map(self._oxygen_limit, time)

    def feeds(self, t: float) -> list[Any]:
        return [self.component(name)[t] for name in self._inlets]

    def burnt(self, gas: Gas) -> Gas:
        """What a gas turns into. The oxygen that it needs counts as a negative flow."""
        leaving = self.config.property_package.species
        flows: dict[Species, Any] = {}
        for species, flow in gas.flows.items():
            for name, moles in _yields(species).items():
                flows[leaving[name]] = flows.get(leaving[name], 0 * FLOW) + moles * flow
        return Gas(flows)

    def heat_released(self, gas: Gas, temperature_in: Any, temperature_out: Any) -> Any:
        """What a feed has to spare once it is burnt and at the outlet temperature."""
        return gas.enthalpy(temperature_in) - self.burnt(gas).enthalpy(temperature_out)

    def _oxygen_limit(self, t: float) -> Limit:
        flows = [pair for feed in self.feeds(t) for pair in Gas.of(feed).flows.items()]
        demands = [(oxygen_demand(species), flow) for species, flow in flows]
        needed = sum((moles * flow for moles, flow in demands if moles > 0), 0 * FLOW)
        fed = sum((-moles * flow for moles, flow in demands if moles < 0), 0 * FLOW)
        fault = "the fuel needs {low:.6g} mol/s of oxygen, but only {high:.6g} mol/s is fed"
        return Limit("oxygen", needed, fed, fault)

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
