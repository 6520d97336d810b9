"""A liquid made up from a recipe, and brought to equilibrium."""

from collections.abc import Iterator, Mapping
from typing import Any

from pyomo.common.config import Bool, ConfigValue, In
from pyomo.environ import Reference, Var, units, value

from flowfly.errors import InputError
from flowfly.models.solvent.base import SolventUnitData, enthalpy
from flowfly.properties.blocks import FLOW
from flowfly.properties.electrolyte.solvent import CONSERVED, Solvent
from flowfly.properties.electrolyte.state import MASS_FLOW, TEMPERATURES
from flowfly.properties.electrolyte.totals import weighted
from flowfly.properties.species import STANDARD_TEMPERATURE
from flowfly.solver.declare import declare_block
from flowfly.solver.initialize.guesses import guess
from flowfly.solver.initializers import UnitInitializer

BASES = ("mass_frac", "mole_frac", "molality")
SolventFeed: Any  # made by the decorator below


def recipe_margins(solvent: Solvent, amounts: Mapping[str, Any]) -> list[Any]:
    """Not negative if these true species hold the solvent species, and have no net charge."""
    charge = weighted(solvent.charges, amounts)
    ions = weighted({j: abs(z) for j, z in solvent.charges.items()}, amounts)
    water = weighted(solvent.totals.rows[solvent.solvent_species], amounts)
    return [water - 1e-9, CONSERVED * ions - abs(charge)]


def check_recipe(solvent: Solvent, given: Mapping[str, float], basis: str, title: str) -> None:
    amounts = solvent.true_amounts(given, basis) if any(given.values()) else None
    if amounts is None and basis == "molality":
        return
    if amounts is None or (margins := recipe_margins(solvent, amounts))[0] < 0:
        raise InputError(f"{title} holds no {solvent.solvent_species}, the solvent species.")
    if margins[1] < 0:
        charge = weighted(solvent.charges, amounts)
        raise InputError(f"{title} has a net charge of {charge:+.4g} mol/kg, but must be neutral.")


class RecipeData(SolventUnitData):
    """A unit with a `flow_mass` and a `composition`, over true and apparent species."""

    CONFIG = SolventUnitData.CONFIG()
    CONFIG.declare("basis", ConfigValue("mass_frac", In(BASES), "What the composition is in"))

    def add_recipe(self) -> None:
        solvent, basis, time = self.solvent, self.config.basis, self.flowsheet().time
        names = [j for j in solvent.formulas if (j, basis) != (solvent.solvent_species, "molality")]
        self.add_design("flow_mass", 1.0, bounds=(0, None), units=MASS_FLOW)
        self.composition = Var(time, names, initialize=0.0, bounds=(0, None), doc=basis)
        self.composition.fix()
        self.amounts = {t: solvent.true_amounts(self._given(t), basis) for t in time}

    def totals(self, t: float) -> dict[str, Any]:
        """Those in a kilogram of the recipe."""
        return self.solvent.totals.of_amounts(self.amounts[t])

    def margins(self) -> Iterator[Any]:
        for amounts in self.amounts.values():
            yield from recipe_margins(self.solvent, amounts)

    def check_solution(self) -> None:
        self.check_composition()

    def check_composition(self) -> None:
        for t in self.flowsheet().time:
            given = {name: share.value for name, share in self._given(t).items()}
            check_recipe(self.solvent, given, self.config.basis, self.composition.name)

    def _given(self, t: float) -> dict[str, Any]:
        return {name: share for (at, name), share in self.composition.items() if at == t}


class FeedInitializer(UnitInitializer):
    """Starts a feed from its recipe."""

    @staticmethod
    def estimate(unit: Any) -> None:
        if all(share.fixed for share in unit.composition.values()):
            unit.check_composition()
        for t, state in unit.outlet_state.items():
            for k, total in unit.totals(t).items():
                guess(state.flow_mol_comp[k], unit.flow_mass[t].value * value(total))
            guess(state.temperature, unit.temperature[t].value)
            state.estimate()


@declare_block("SolventFeed")
class SolventFeedData(RecipeData):
    """Mixes a liquid from its recipe, and lets it react, isothermally or adiabatically.

    Fix `flow_mass`, `temperature`, and the `composition`, which starts out fixed at zero. The
    `pressure` is fixed at one atmosphere. To find a dose, free it and fix `ph`.

    >>> import pyomo.environ as pyo
    >>> from idaes.core import FlowsheetBlock
    >>> from flowfly.properties import ElectrolyteParameterBlock
    >>> from flowfly.solver import solve
    >>> m = pyo.ConcreteModel()
    >>> m.fs = FlowsheetBlock(dynamic=False)
    >>> m.fs.liquid = ElectrolyteParameterBlock(solvent="ammonia_hcl")
    >>> m.fs.feed = SolventFeed(property_package=m.fs.liquid, basis="molality")
    >>> m.fs.feed.flow_mass.fix(1)
    >>> m.fs.feed.temperature.fix(298.15)
    >>> m.fs.feed.composition[0, "HCl"].fix(0.01)
    >>> _ = solve(m)
    >>> round(m.fs.feed.ph[0].value, 2)
    2.04
    """

    default_initializer = FeedInitializer

    CONFIG = RecipeData.CONFIG()
    CONFIG.declare("adiabatic", ConfigValue(False, Bool, "Whether its heat of reaction stays"))

    def build(self) -> None:
        super().build()
        time, totals = self.flowsheet().time, self.config.property_package.component_list
        outlet = self.add_stream("outlet", False)
        self.add_recipe()
        self.pressure = Reference(outlet[:].pressure)
        self.pressure.fix()
        if self.config.adiabatic:
            self.add_design("temperature", STANDARD_TEMPERATURE, bounds=TEMPERATURES, units=units.K)
        else:
            self.temperature = Reference(outlet[:].temperature)

        @self.Constraint(time, totals, doc="the recipe gives each total")
        def material_balances(b: Any, t: float, k: str) -> Any:
            return outlet[t].flow_mol_comp[k] == b.flow_mass[t] / MASS_FLOW * b.totals(t)[k] * FLOW

        @self.Expression(time, doc="Of the species as given")
        def flow_enth_given(b: Any, t: float) -> Any:
            per_mass = outlet[t].mixture.enthalpy_of(b.amounts[t], b.temperature[t])
            return b.flow_mass[t] / MASS_FLOW * per_mass * units.W

        @self.Expression(time, doc="Added, to react at constant temperature")
        def heat_duty(b: Any, t: float) -> Any:
            return 0 * units.W if b.config.adiabatic else enthalpy(outlet[t]) - b.flow_enth_given[t]

        if self.config.adiabatic:

            @self.Constraint(time, doc="the heat of reaction stays in the liquid")
            def energy_balance(b: Any, t: float) -> Any:
                return enthalpy(outlet[t]) == b.flow_enth_given[t]

        if "H+" in self.solvent.species:
            self.add_design("ph", 7.0)

            @self.Constraint(time, doc="the pH")
            def acidity(b: Any, t: float) -> Any:
                return b.ph[t] == outlet[t].ph
