"""The unit that closes a solvent loop."""

from collections.abc import Iterator
from typing import Any

from pyomo.environ import Reference, value
from pyomo.network import Port

from flowfly.errors import InputError
from flowfly.models.solvent.base import copy_state, enthalpy
from flowfly.models.solvent.feed import RecipeData
from flowfly.models.unit import OptionError
from flowfly.properties.electrolyte.totals import weighted
from flowfly.solver.declare import declare_block
from flowfly.solver.initialize.guesses import guess
from flowfly.solver.initializers import UnitInitializer

_CLOSED = 1e-7  # share of the circulation by which a total may fail to return
SolventMakeup: Any  # made by the decorator below


class MakeupInitializer(UnitInitializer):
    """Starts a loop with fresh solvent."""

    @staticmethod
    def estimate_torn(unit: Any, port: Any) -> None:
        for t, state in unit.inlet_state.items():
            for k, total in unit.totals(t).items():
                state.flow_mol_comp[k].set_value(unit.flow_mass[t].value * value(total))

    @staticmethod
    def estimate(unit: Any) -> None:
        unit.check_composition()
        for t in unit.flowsheet().time:
            copy_state(unit.inlet_state[t], [unit.outlet_state[t]])
            guess(unit.flow_makeup[t], 0.0)
            unit.makeup_state[t].estimate()


@declare_block("SolventMakeup")
class SolventMakeupData(RecipeData):
    """Holds a loop's circulation and strength, by adding the solvent species or bleeding it.

    Fix `flow_mass`, which includes what is dissolved, and the `composition` of the fresh solvent.
    `flow_makeup` follows, and is negative for a bleed. `makeup.temperature` is fixed at 298.15 K.

    A total that cannot leave the loop, such as K+, returns unchanged whatever its value, so its
    balance says nothing. The strength takes its place here, and the answer is checked against it.
    Declare this unit before the others of its loop, so that a start begins here.
    """

    default_initializer = MakeupInitializer

    def build(self) -> None:
        super().build()
        solvent = self.solvent
        if solvent.solvent_species not in solvent.volatile:
            raise OptionError(f"{self.name} needs a solvent whose solvent species is volatile.")
        self.add_stream("inlet", True)
        self.add_stream("outlet", False)
        self.add_recipe()
        self.trapped = solvent.totals.unchanged_by(solvent.volatile)
        self._add_makeup()
        self._add_balances()

    def _add_makeup(self) -> None:
        """Its flow is a result, and so no member of its port."""
        states = self.build_states("makeup_state", self.config.property_package, defined_state=True)
        conditions = {n: Reference(states[:].component(n)) for n in ("temperature", "pressure")}
        self.makeup = Port(initialize=conditions)
        self.flow_makeup = Reference(states[:].flow_mol_comp[self.solvent.solvent_species])
        for state in states.values():
            state.flow_mol_comp.fix(0)
            state.temperature.fix()
            state.pressure.fix()
        self.flow_makeup.unfix()
        self.flow_makeup.setlb(None)
        self._design.append("flow_makeup")

    def _add_balances(self) -> None:
        time, water = self.flowsheet().time, self.solvent.solvent_species
        inlet, makeup, outlet = self.inlet_state, self.makeup_state, self.outlet_state
        leaving = [k for k in self.solvent.totals.rows if k not in self.trapped]

        @self.Constraint(time, leaving, doc="a total that can leave the loop is conserved")
        def material_balances(b: Any, t: float, k: str) -> Any:
            return outlet[t].flow_mol_comp[k] == sum(s[t].flow_mol_comp[k] for s in (inlet, makeup))

        @self.Constraint(time, list(self.trapped), doc="the solvent keeps its strength")
        def strength(b: Any, t: float, k: str) -> Any:
            fresh, flows = b.totals(t), outlet[t].flow_mol_comp
            ratio = weighted(b.trapped[k], fresh) / fresh[water]
            return weighted(b.trapped[k], flows) == ratio * flows[water]

        @self.Constraint(time, doc="the circulation is as given")
        def circulation(b: Any, t: float) -> Any:
            return outlet[t].flow_mass == b.flow_mass[t]

        @self.Constraint(time, doc="energy is conserved")
        def energy_balance(b: Any, t: float) -> Any:
            return enthalpy(outlet[t]) == enthalpy(inlet[t]) + enthalpy(makeup[t])

        @self.Constraint(time, doc="the pressure stays")
        def pressure_balance(b: Any, t: float) -> Any:
            return outlet[t].pressure == inlet[t].pressure

    def margins(self) -> Iterator[Any]:
        yield from super().margins()
        yield from (margin for _, margin in self._returns())

    def check_solution(self) -> None:
        super().check_solution()
        for total, margin in self._returns():
            if value(margin) < 0:
                raise InputError(
                    f"{self.name} sends out another flow of {total} than comes back to it, but "
                    f"makes up only {self.solvent.solvent_species}: its loop must be closed."
                )

    def _returns(self) -> Iterator[tuple[str, Any]]:
        for t, outlet in self.outlet_state.items():
            for k, row in self.trapped.items():
                back, out = (weighted(row, s.flow_mol_comp) for s in (self.inlet_state[t], outlet))
                yield k, _CLOSED * outlet.flow_mol - abs(out - back)
