"""A liquid feed of a given composition, brought to equilibrium."""

from collections.abc import Iterator

from pyomo.common.config import Bool, In
from pyomo.environ import Reference, Var, units, value

from flowfly.errors import listing
from flowfly.models.solvent.base import SolventUnitData
from flowfly.models.unit import OptionError
from flowfly.properties.constants import FLOW, MASS_FLOW, STANDARD_TEMPERATURE, TINY
from flowfly.properties.electrolyte.entries import Loading
from flowfly.properties.electrolyte.solvent import Solvent
from flowfly.properties.electrolyte.state import TEMPERATURES
from flowfly.properties.stoichiometry import CONSERVED, weighted
from flowfly.solver.declare import declare_block, option
from flowfly.solver.initialize.guesses import guess
from flowfly.solver.initializers import UnitInitializer
from flowfly.solver.limits import Evaluate, HasLimits, Limit, check_limits
from flowfly.types import Expr, Numeric, Relation, Tree, Unit, Variable

_SAME_LOADING = 1e-12
BASES = ("mass_frac", "mole_frac", "molality")


def composition_limits(solvent: Solvent, given: Tree, basis: str, title: str) -> Iterator[Limit]:
    """A composition must hold the solvent species, and have no net charge."""
    (moles, mass), water = solvent.moles_and_mass(given, basis), solvent.solvent_species
    held = weighted(solvent.totals.rows[water], moles)
    yield Limit(
        1e-9 * mass + TINY, held, lambda *_: f"{title} holds no {water}, the solvent species."
    )
    charge = weighted(solvent.charges, moles)
    yield Limit(
        abs(charge),
        CONSERVED * weighted({j: abs(z) for j, z in solvent.charges.items()}, moles),
        lambda *_: f"{title} has a net charge of {charge / mass:+.4g} mol/kg, but must be neutral.",
    )


def loading_of_co2(solvent: Solvent, title: str) -> Loading:
    """The solvent's loading, which must count CO2 and be one that no reaction changes."""
    loading = solvent.loading
    if loading is None or loading.numerator.get("CO2", 0) <= 0 or "CO2" in loading.denominator:
        raise OptionError(f"{title} is given, but the solvent defines no loading of CO2.")
    for reaction in solvent.reactions:
        if any(abs(weighted(sums, reaction.stoichiometry)) > CONSERVED for _, sums in loading):
            raise OptionError(
                f"{title} is given, but {reaction.equation} changes the solvent's loading."
            )
    return loading


def loading_limits(solvent: Solvent, moles: Tree, loading: Numeric, title: str) -> Iterator[Limit]:
    """A loading needs something to load, and can be reached only by adding CO2."""
    definition = loading_of_co2(solvent, title)
    carrier, names = weighted(definition.denominator, moles), listing(definition.denominator)
    yield Limit(TINY, carrier, lambda *_: f"{title} is given, but the liquid has no {names}.")
    own = weighted(definition.numerator, moles) / (carrier + TINY)
    words = "{} is {:g}, but the composition itself has a loading of {:g}, and CO2 is only added."
    yield Limit(
        own - _SAME_LOADING, loading, lambda *_: words.format(title, *map(value, (loading, own)))
    )


class CompositionData(HasLimits, SolventUnitData):
    """A unit with a `flow_mass` and a `composition`, over true and apparent species."""

    CONFIG = SolventUnitData.CONFIG()
    option(
        CONFIG, "basis", "Composition by mass_frac, mole_frac or molality.", "mass_frac", In(BASES)
    )

    def add_composition(self) -> None:
        solvent, basis, time = self.solvent, self.config.basis, self.flowsheet().time
        names = [j for j in solvent.formulas if (j, basis) != (solvent.solvent_species, "molality")]
        self.add_design("flow_mass", 1.0, bounds=(0, None), units=MASS_FLOW)
        self.composition = Var(time, names, initialize=0.0, bounds=(0, None), doc=basis)
        self.composition.fix()
        self.amounts = {t: solvent.true_amounts(self._given(t), basis) for t in time}

    def totals(self, t: float) -> dict[str, Expr]:
        """The moles of each conserved total in one kilogram of the given composition."""
        return self.solvent.totals.of_amounts(self.amounts[t])

    def limits(self, value: Evaluate) -> Iterator[Limit]:
        return self.composition_limits(value)

    def composition_limits(self, value: Evaluate) -> Iterator[Limit]:
        for t in self.flowsheet().time:
            given, title = {j: value(x) for j, x in self._given(t).items()}, self.composition.name
            yield from composition_limits(self.solvent, given, self.config.basis, title)

    def check_composition(self) -> None:
        """Refuse a wrong composition before the unit is solved."""
        check_limits(self.composition_limits(value))

    def _given(self, t: float) -> dict[str, Variable]:
        return {j: x for (at, j), x in self.composition.items() if at == t}


class FeedInitializer(UnitInitializer):
    """Initializes a feed from its composition."""

    @staticmethod
    def estimate(unit: Unit) -> None:
        if all(x.fixed for x in unit.composition.values()):
            unit.check_composition()
        for t, state in unit.outlet_state.items():
            for k, total in unit.totals(t).items():
                guess(state.flow_mol_comp[k], unit.flow_mass[t].value * value(total))
            guess(state.temperature, unit.temperature[t].value)
            state.estimate()


@declare_block("SolventFeed")
class SolventFeedData(CompositionData):
    """A liquid feed of a given composition, which reacts to equilibrium.

    The composition may name true species and apparent ones, such as salts. Fractions are scaled to
    add up to 1. The liquid reacts at constant temperature, unless it is `adiabatic`.

    Ports:
        outlet: the liquid at equilibrium.

    Variables:
        flow_mass[t] (kg/s): the mass flow.
        composition[t, j]: mass fractions, mole fractions or molalities (mol/kg), by `basis`.
        temperature[t] (K): the temperature before the species react.
        pressure[t] (Pa): the pressure.
        loading[t]: with `has_loading`, the loading to which CO2 is added. `flow_mass` includes it.
        ph[t]: the pH, if the solvent has H+.

    Results:
        heat_duty[t] (W): the heat added to keep the temperature, or zero if adiabatic.

    Specification:
        Fix `flow_mass` and `temperature`, and set `composition`, which is fixed at zero at first.
        `pressure` is fixed at one atmosphere. To find a dose, unfix it and fix `ph`.

    Equations:
        material_balances: flow of a total = flow_mass × its moles in a kilogram.
        energy_balance, if adiabatic: enthalpy at equilibrium = enthalpy of the species as given.
        acidity: ph = −log10 of the activity of H+.

    Example:
        >>> import pyomo.environ as pyo
        >>> from idaes.core import FlowsheetBlock
        >>> from flowfly.properties import ElectrolyteParameterBlock
        >>> from flowfly.solver import solve
        >>> m = pyo.ConcreteModel()
        >>> m.fs = fs = FlowsheetBlock(dynamic=False)
        >>> fs.liquid = ElectrolyteParameterBlock(solvent="ammonia_hcl")
        >>> fs.feed = SolventFeed(property_package=fs.liquid, basis="molality")
        >>> fs.feed.flow_mass.fix(1)
        >>> fs.feed.temperature.fix(298.15)
        >>> fs.feed.composition[0, "HCl"].fix(0.01)
        >>> _ = solve(m)
        >>> round(fs.feed.ph[0].value, 2)
        2.04
    """

    default_initializer = FeedInitializer

    CONFIG = CompositionData.CONFIG()
    option(CONFIG, "adiabatic", "Keep the heat of reaction in the liquid.", False, Bool)
    option(CONFIG, "has_loading", "Add CO2 to the composition, up to `loading`.", False, Bool)

    def build(self) -> None:
        super().build()
        time, totals = self.flowsheet().time, self.config.property_package.component_list
        outlet = self.add_stream("outlet", False)
        self.add_composition()
        if self.config.has_loading:
            self._add_loading()
        self.pressure = Reference(outlet[:].pressure)
        self.pressure.fix()
        if self.config.adiabatic:
            self.add_design("temperature", STANDARD_TEMPERATURE, bounds=TEMPERATURES, units=units.K)
        else:
            self.temperature = Reference(outlet[:].temperature)

        @self.Constraint(time, totals, doc="the composition gives each total")
        def material_balances(b: Unit, t: float, k: str) -> Relation:
            return outlet[t].flow_mol_comp[k] == b.flow_mass[t] / MASS_FLOW * b.totals(t)[k] * FLOW

        @self.Expression(time, doc="Enthalpy flow of the species before they react")
        def flow_enth_given(b: Unit, t: float) -> Expr:
            per_mass = outlet[t].mixture.enthalpy_of(b.amounts[t], b.temperature[t])
            return b.flow_mass[t] / MASS_FLOW * per_mass * units.W

        @self.Expression(time, doc="Heat added to react at constant temperature")
        def heat_duty(b: Unit, t: float) -> Expr:
            return 0 * units.W if b.config.adiabatic else outlet[t].flow_enth - b.flow_enth_given[t]

        if self.config.adiabatic:

            @self.Constraint(time, doc="the heat of reaction stays in the liquid")
            def energy_balance(b: Unit, t: float) -> Relation:
                return outlet[t].flow_enth == b.flow_enth_given[t]

        if "H+" in self.solvent.species:
            self.add_design("ph", 7.0)

            @self.Constraint(time, doc="the pH")
            def acidity(b: Unit, t: float) -> Relation:
                return b.ph[t] == outlet[t].ph

    def _add_loading(self) -> None:
        solvent, self._unloaded = self.solvent, self.amounts
        self.add_design("loading", 0.0)
        definition, self.amounts = loading_of_co2(solvent, self.loading.name), {}
        for t, moles in self._unloaded.items():
            added = definition.co2_to_reach(self.loading[t], moles)
            mass = 1 + added * solvent.molar_masses["CO2"]
            loaded = moles | {"CO2": moles["CO2"] + added}
            self.amounts[t] = {j: n / mass for j, n in loaded.items()}

    def composition_limits(self, value: Evaluate) -> Iterator[Limit]:
        yield from super().composition_limits(value)
        for t, moles in self._unloaded.items() if self.config.has_loading else ():
            given, loading = {j: value(n) for j, n in moles.items()}, self.loading[t]
            yield from loading_limits(self.solvent, given, value(loading), self.loading.name)
