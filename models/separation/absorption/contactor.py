"""The base of the gas-liquid contactors: the flash, equilibrium stages and the packed column."""

from collections.abc import Iterator

from pyomo.environ import Expr_if, Var, value

from flowfly.models.reactors.gas_reactions import read_gas_reactions
from flowfly.models.solvent.base import SolventUnitData, StateSeries
from flowfly.models.unit import OptionError
from flowfly.properties.constants import FLOW, TINY
from flowfly.solver.declare import option
from flowfly.solver.initializers import UnitInitializer
from flowfly.solver.limits import Evaluate, HasLimits, Limit, check_limits
from flowfly.types import Expr, Model, Package, Relation, Unit, Variable

_ONLY_SALT = 100.0  # mol/kg of ionic strength, at which there are more charges than molecules
_NEARLY_DRY = 0.02  # fraction of the solvent left, below which a failed continuation has run dry


class ContactorInitializer(UnitInitializer):
    """Initializes by continuation, from streams that exchange nothing."""

    @classmethod
    def retry(cls, unit: Unit) -> None:
        for t in unit.flowsheet().time:
            check_limits(unit.liquid_limits(value, t, _NEARLY_DRY))
            for state in unit.liquids(t):
                state.check_temperature()
        cls.estimate(unit)


class ContactorData(HasLimits, SolventUnitData):
    """A liquid and a gas that each pass through a series of states."""

    CONFIG = SolventUnitData.CONFIG()
    option(CONFIG, "gas_reactions", "The reactions of the gas, as dicts.", [], list)

    def add_streams(self, steps: int, has_gas_inlet: bool, has_condenser: bool = False) -> None:
        """The ports, and `liquids` and `gases`: the states from each inlet to its outlet."""
        gas, self.has_gas_inlet = self.gas_package, has_gas_inlet
        if gas is None:
            raise OptionError(f"{self.name} needs a property_package that has a gas_package.")
        given = getattr(self.config, "gas_reactions", [])
        self.gas_reactions = read_gas_reactions(given, gas, "gas_reactions")
        liquid_in = self.add_stream("liquid_inlet", True)
        gas_in = self.add_stream("gas_inlet", True, gas) if has_gas_inlet else None
        liquid_out = self.add_stream("liquid_outlet", False)
        self.liquids = StateSeries(self, "liquid", liquid_in, liquid_out, steps)
        self.gases = StateSeries(
            self, "gas", gas_in, self.add_stream("gas_outlet", False, gas), steps + has_condenser
        )

    @property
    def gas_package(self) -> Package:
        return self.config.property_package.config.gas_package

    @property
    def steps(self) -> int:
        return self.liquids.steps

    def add_capture(self) -> None:
        volatile = self.config.property_package.volatile_species
        self.add_design("capture", 0.0, volatile, doc="Fraction absorbed; 0 if none is fed")

        @self.Constraint(self.flowsheet().time, volatile, doc="the capture is 1 − out/in")
        def slip(b: Unit, t: float, j: str) -> Relation:
            fed, left = (
                s[t].flow_mol_comp[j] / FLOW for s in (b.gas_inlet_state, b.gas_outlet_state)
            )
            return b.capture[t, j] == Expr_if(fed > 0, 1 - left / (fed + TINY), 0)

    def usual_results(self) -> list[Variable]:
        """A fixed capture is reached by continuation, from the unit with its capture free."""
        return list(self.capture.values()) if self.has_gas_inlet else []

    def add_gas_equilibria(self, block: Model) -> None:
        """An extent for each instantaneous reaction of the gas, in each of its steps."""
        instant = [r for r, reaction in enumerate(self.gas_reactions) if reaction.is_instant]
        sets = self.flowsheet().time, range(self.gases.steps), instant
        block.extent = Var(*sets, initialize=0.0, units=FLOW)

        @block.Constraint(*sets, doc="a reaction of the gas is at equilibrium")
        def gas_equilibrium(_: Model, t: float, step: int, r: int) -> Relation:
            return self.gas_reactions[r].mass_action(self.gases(t)[step + 1])

    def formed(self, block: Model, t: float, step: int, j: str) -> Expr:
        """The flow of a gas that those reactions form in one step."""
        terms = (
            reaction.stoichiometry[j] * block.extent[t, step, r]
            for r, reaction in enumerate(self.gas_reactions)
            if reaction.is_instant and j in reaction.stoichiometry
        )
        return sum(terms)

    def limits(self, value: Evaluate) -> Iterator[Limit]:
        for t in self.flowsheet().time:
            yield from self.liquid_limits(value, t)

    def liquid_limits(self, value: Evaluate, t: float, least: float = 0.0) -> Iterator[Limit]:
        """The liquid must keep the `least` fraction of its solvent, and not boil down to salt."""
        inlet, outlet = self.liquid_inlet_state[t], self.liquid_outlet_state[t]
        fed, left = (value(s.mixture.totals[s.mixture.water]) + TINY for s in (inlet, outlet))
        yield Limit(least, left / fed, lambda *_: self.dry())
        is_boiled_down = left / fed < 0.5
        strength, (_, hot) = outlet.mixture.ionic_strength, outlet.temperature_limits(value)
        remark = " The little that is left passes the solvent's highest temperature."
        yield Limit(strength, _ONLY_SALT, lambda *_: self.dry(), only_if=is_boiled_down)
        yield Limit(hot.low, hot.high, lambda *_: self.dry(remark), only_if=is_boiled_down)

    def dry(self, remark: str = "") -> str:
        """The message for a unit whose liquid has evaporated."""
        return (
            f"{self.name} runs dry: its liquid evaporates.{remark} Give it more liquid, less heat "
            "or a higher pressure."
        )
