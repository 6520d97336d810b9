"""What a flash, a set of stages and a packed column share: a liquid and a gas, side by side."""

from collections.abc import Iterator
from typing import Any

from pyomo.common.config import ConfigValue
from pyomo.environ import Expr_if, Var, value

from flowfly.errors import InputError
from flowfly.models.electrolyte.base import SolventUnitData
from flowfly.models.electrolyte.gas_reactions import read_gas_reactions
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

    def add_ports(self, has_gas_inlet: bool) -> None:
        if self.gas_package is None:
            raise OptionError(f"{self.name} needs a property_package that has a gas_package.")
        self.gas_reactions = read_gas_reactions(
            self.config.gas_reactions, self.gas_package, "gas_reactions"
        )
        self.has_gas_inlet = has_gas_inlet
        self.add_stream("liquid_inlet", True)
        if has_gas_inlet:
            self.add_stream("gas_inlet", True, self.gas_package)
        self.add_stream("liquid_outlet", False)
        self.add_stream("gas_outlet", False, self.gas_package)

    def add_states(self, steps: int) -> None:
        """The states between the ports, so that each stream takes this many steps."""
        self.steps = steps
        if steps > 1:
            self.build_states("liquid_inside", self.config.property_package, range(1, steps))
            self.build_states("gas_inside", self.gas_package, range(1, steps))

    @property
    def gas_package(self) -> Any:
        return self.config.property_package.config.gas_package

    def liquids(self, t: float) -> list[Any]:
        """The liquid's states, from its inlet to its outlet."""
        inside = (self.liquid_inside[t, k] for k in range(1, self.steps))
        return [self.liquid_inlet_state[t], *inside, self.liquid_outlet_state[t]]

    def gases(self, t: float) -> list[Any]:
        """The gas's states, from its inlet, which is None if there is none, to its outlet."""
        inlet = self.gas_inlet_state[t] if self.has_gas_inlet else None
        inside = (self.gas_inside[t, k] for k in range(1, self.steps))
        return [inlet, *inside, self.gas_outlet_state[t]]

    def add_capture(self) -> None:
        volatile = self.config.property_package.volatile_species
        self.add_design("capture", 0.0, volatile, doc="Share of a gas taken up; 0 if none is fed")

        @self.Constraint(self.flowsheet().time, volatile, doc="what is not captured slips through")
        def slip(b: Any, t: float, j: str) -> Any:
            fed, left = (
                s[t].flow_mol_comp[j] / FLOW for s in (b.gas_inlet_state, b.gas_outlet_state)
            )
            return b.capture[t, j] == Expr_if(fed > 0, 1 - left / (fed + TINY), 0)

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
        _, cool_enough, *_ = map(value, outlet.margins())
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
