"""What a flash, a set of stages and a packed column share: a liquid and a gas, side by side."""

from collections.abc import Iterator
from typing import Any

from pyomo.common.config import ConfigValue
from pyomo.environ import Expr_if, Var, value

from flowfly.errors import InputError
from flowfly.models.reactors.gas_reactions import read_gas_reactions
from flowfly.models.solvent.base import SolventUnitData, StateSeries
from flowfly.models.unit import OptionError
from flowfly.properties.blocks import FLOW, TINY
from flowfly.solver.initializers import UnitInitializer

_CAKE = 100.0  # mol/kg of ionic strength, at which there are more charges than molecules
_DREGS = 0.02  # share of the solvent at which a continuation that ends short has run dry


class ContactorInitializer(UnitInitializer):
    """Starts from streams that exchange nothing, and goes on by continuation."""

    @classmethod
    def retry(cls, unit: Any) -> None:
        for t in unit.flowsheet().time:
            unit.check_wet(t, _DREGS)
            for state in unit.liquids(t):
                state.check_temperature()
        cls.estimate(unit)


class ContactorData(SolventUnitData):
    """A liquid and a gas that each pass through a row of states."""

    CONFIG = SolventUnitData.CONFIG()
    CONFIG.declare("gas_reactions", ConfigValue([], list, "Reactions in the gas"))

    def add_streams(self, steps: int, has_gas_inlet: bool) -> None:
        """The ports, and `liquids` and `gases`: the states from each inlet to its outlet."""
        gas, self.has_gas_inlet = self.gas_package, has_gas_inlet
        if gas is None:
            raise OptionError(f"{self.name} needs a property_package that has a gas_package.")
        self.gas_reactions = read_gas_reactions(self.config.gas_reactions, gas, "gas_reactions")
        liquid_in = self.add_stream("liquid_inlet", True)
        gas_in = self.add_stream("gas_inlet", True, gas) if has_gas_inlet else None
        liquid_out = self.add_stream("liquid_outlet", False)
        self.liquids = StateSeries(self, "liquid", liquid_in, liquid_out, steps)
        self.gases = StateSeries(
            self, "gas", gas_in, self.add_stream("gas_outlet", False, gas), steps
        )

    @property
    def gas_package(self) -> Any:
        return self.config.property_package.config.gas_package

    @property
    def steps(self) -> int:
        return self.liquids.steps

    def add_capture(self) -> None:
        volatile = self.config.property_package.volatile_species
        self.add_design("capture", 0.0, volatile, doc="Share of a gas taken up; 0 if none is fed")

        @self.Constraint(self.flowsheet().time, volatile, doc="what is not captured slips through")
        def slip(b: Any, t: float, j: str) -> Any:
            fed, left = (
                s[t].flow_mol_comp[j] / FLOW for s in (b.gas_inlet_state, b.gas_outlet_state)
            )
            return b.capture[t, j] == Expr_if(fed > 0, 1 - left / (fed + TINY), 0)

    def usual_results(self) -> list[Any]:
        """A start reaches a fixed capture from a unit that is solved forwards."""
        return list(self.capture.values()) if self.has_gas_inlet else []

    def add_gas_equilibria(self, block: Any) -> None:
        """An extent for each instantaneous reaction of the gas, in each of its steps."""
        instant = [r for r, reaction in enumerate(self.gas_reactions) if reaction.is_instant]
        sets = self.flowsheet().time, range(self.steps), instant
        block.extent = Var(*sets, initialize=0.0, units=FLOW)

        @block.Constraint(*sets, doc="a reaction of the gas is at equilibrium")
        def gas_equilibrium(_: Any, t: float, step: int, r: int) -> Any:
            return self.gas_reactions[r].mass_action(self.gases(t)[step + 1])

    def formed(self, block: Any, t: float, step: int, j: str) -> Any:
        """What those reactions make of a gas."""
        terms = (
            reaction.stoichiometry[j] * block.extent[t, step, r]
            for r, reaction in enumerate(self.gas_reactions)
            if reaction.is_instant and j in reaction.stoichiometry
        )
        return sum(terms)

    def margins(self) -> Iterator[Any]:
        for t in self.flowsheet().time:
            yield self._solvent_left(t) - 0.5

    def check_solution(self) -> None:
        for t in self.flowsheet().time:
            self.check_wet(t, 0.0)

    def check_wet(self, t: float, least: float) -> None:
        """Refuse a liquid that has boiled down to this share of its solvent, or to a cake."""
        left, outlet = value(self._solvent_left(t)), self.liquid_outlet_state[t]
        if left >= 0.5:
            return
        _, cool_enough = map(value, outlet.temperature_margins())
        if left <= least or value(outlet.mixture.ionic_strength) > _CAKE:
            raise self.dry()
        if cool_enough < 0:
            raise self.dry(" The little that is left passes the solvent's highest temperature.")

    def dry(self, remark: str = "") -> InputError:
        return InputError(
            f"{self.name} runs dry: its liquid evaporates.{remark} Give it more liquid, less heat "
            "or a higher pressure."
        )

    def _solvent_left(self, t: float) -> Any:
        states, name = (
            (self.liquid_inlet_state, self.liquid_outlet_state),
            self.solvent.solvent_species,
        )
        fed, left = (state[t].flow_mol_comp[name] / FLOW + TINY for state in states)
        return left / fed
