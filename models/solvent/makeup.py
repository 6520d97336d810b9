"""The unit that closes a solvent loop."""

from collections.abc import Iterator
from functools import partial

from pyomo.environ import Expr_if, Reference, units, value

from flowfly.models.solvent.base import copy_state
from flowfly.models.solvent.feed import CompositionData
from flowfly.models.unit import OptionError
from flowfly.properties.constants import ENERGY, FLOW
from flowfly.properties.electrolyte import thermal
from flowfly.properties.stoichiometry import weighted
from flowfly.solver.declare import declare_block
from flowfly.solver.initialize.guesses import guess
from flowfly.solver.initializers import UnitInitializer
from flowfly.solver.limits import Evaluate, Limit
from flowfly.types import Expr, Port, Relation, Unit

_LEAN = 0.25  # a typical loading
_CLOSED = 1e-7  # fraction of the circulation by which a total may fail to return


class MakeupInitializer(UnitInitializer):
    """Initializes a loop with lean solvent in its tear stream."""

    @staticmethod
    def estimate_torn(unit: Unit, port: Port) -> None:
        for t, state in unit.inlet_state.items():
            moles = {j: value(n) for j, n in unit.amounts[t].items()}
            if (loading := unit.solvent.loading) and loading.numerator.get("CO2", 0) > 0:
                moles["CO2"] += max(loading.co2_to_reach(_LEAN, moles), 0)
            kilograms = weighted(unit.solvent.molar_masses, moles)
            for k, total in unit.solvent.totals.of_amounts(moles).items():
                state.flow_mol_comp[k].set_value(unit.flow_mass[t].value * total / kilograms)

    @staticmethod
    def estimate(unit: Unit) -> None:
        unit.check_composition()
        for t in unit.flowsheet().time:
            copy_state(unit.inlet_state[t], [unit.outlet_state[t]])
            guess(unit.flow_makeup[t], 0.0)
            for j in unit.volatile_solutes:
                guess(unit.flow_solute_makeup[t, j], 0.0)
            unit.makeup_state[t].estimate()


@declare_block("SolventMakeup")
class SolventMakeupData(CompositionData):
    """The make-up of a closed solvent loop, which holds its circulation and its concentration.

    It adds the solvent species, or bleeds it off. A total that cannot leave the loop, such as K+,
    returns unchanged whatever its flow, so its balance is redundant. The concentration of the
    fresh solvent replaces that balance, and the answer is refused if the balance does not hold.
    A volatile solute of the fresh solvent, such as an amine, is made up to its concentration too.
    CO2 is not, nor any other gas that only the numerator of the solvent's `loading` counts.
    Declare this unit before the others of its loop, so that its inlet is the tear stream.

    Ports:
        inlet: the solvent that returns.
        outlet: the solvent after make-up.
        makeup: the temperature and pressure of what is added, fixed at 298.15 K and 1 atm.

    Variables:
        flow_mass[t] (kg/s): the circulation, with all that is dissolved.
        composition[t, j]: that of the fresh solvent, by `basis`.
        flow_makeup[t] (mol/s): the solvent species added, negative for a bleed.
        flow_solute_makeup[t, j] (mol/s): a volatile solute added, as a liquid that has not reacted.

    Specification:
        Fix `flow_mass`, and set `composition`, which is fixed at zero at first.

    Equations:
        material_balances: outlet = inlet + make-up, for each total that can leave the loop.
        strength: each other total, per mole of the solvent species, is as in the fresh solvent.
        solute_strength: so is a volatile solute's. One that the fresh solvent lacks is not added.
        circulation: the outlet's mass flow = flow_mass.
        energy_balance: the outlet's enthalpy = the inlet's + the make-up's.
        pressure_balance: the outlet's pressure = the inlet's.

    Example:
        >>> import pyomo.environ as pyo
        >>> from idaes.core import FlowsheetBlock
        >>> from flowfly.properties import ElectrolyteParameterBlock
        >>> from flowfly.solver import solve
        >>> m = pyo.ConcreteModel()
        >>> m.fs = fs = FlowsheetBlock(dynamic=False)
        >>> fs.liquid = ElectrolyteParameterBlock(solvent="k2co3")
        >>> fs.makeup = unit = SolventMakeup(property_package=fs.liquid, basis="mole_frac")
        >>> unit.composition[0, "KOH"].fix(0.02)
        >>> unit.composition[0, "H2O"].fix(0.98)
        >>> for total, flow in {"H2O": 48, "K+": 1, "CO2": 0}.items():
        ...     unit.inlet.flow_mol_comp[0, total].fix(flow)
        >>> unit.inlet.temperature.fix(330)
        >>> unit.inlet.pressure.fix(1e5)
        >>> masses = unit.solvent.molar_masses
        >>> unit.flow_mass.fix(masses["KOH"] + 49 * masses["H2O"])
        >>> _ = solve(m)
        >>> round(unit.flow_makeup[0].value, 3)
        2.0
    """

    default_initializer = MakeupInitializer

    def build(self) -> None:
        super().build()
        solvent = self.solvent
        if solvent.solvent_species not in solvent.volatile:
            raise OptionError(f"{self.name} needs a solvent whose solvent species is volatile.")
        self.add_stream("inlet", True)
        self.add_stream("outlet", False)
        self.add_composition()
        self.nonvolatile_totals = solvent.totals.unchanged_by(solvent.volatile)
        self._add_makeup()
        self._add_solute_makeup()
        self._add_balances()

    def _add_makeup(self) -> None:
        """Its flow is a result, and so is not a member of its port."""
        states = self.add_stream("makeup", True)
        self.makeup.remove("flow_mol_comp")
        self.flow_makeup = Reference(states[:].flow_mol_comp[self.solvent.solvent_species])
        for state in states.values():
            state.flow_mol_comp.fix(0)
            state.temperature.fix()
            state.pressure.fix()
        self.flow_makeup.unfix()
        self.flow_makeup.setlb(None)
        self._design.append("flow_makeup")

    def _add_solute_makeup(self) -> None:
        solvent, time, water = self.solvent, self.flowsheet().time, self.solvent.solvent_species
        loading = solvent.loading
        absorbed = {
            "CO2",
            *(loading.numerator.keys() - loading.denominator.keys() if loading else ()),
        }
        self.volatile_solutes = [
            j for j in solvent.dissolved_gases if j not in absorbed and j in solvent.totals.rows
        ]
        added = self.add_design("flow_solute_makeup", 0.0, self.volatile_solutes, units=FLOW)

        @self.Constraint(time, self.volatile_solutes, doc="a volatile solute keeps its strength")
        def solute_strength(b: Unit, t: float, j: str) -> Relation:
            fresh, flows = b.totals(t), b.outlet_state[t].flow_mol_comp
            excess = flows[j] - fresh[j] / fresh[water] * flows[water]
            return Expr_if(fresh[j] > 0, excess, added[t, j]) == 0

        if self.volatile_solutes and not thermal.why_no_entropy(solvent):

            @self.Expression(time, doc="Of the solutes added, which no port carries")
            def exergy_added(b: Unit, t: float) -> Expr:
                package, kelvin = b.config.property_package, b.makeup_state[t].mixture.kelvin
                pure = thermal.pure_exergies(solvent, package.gases, package.dead_state, kelvin)
                return sum(added[t, j] * pure[j] * ENERGY for j in b.volatile_solutes)

    def _solutes_added(self, t: float) -> dict[str, Expr]:
        return {j: self.flow_solute_makeup[t, j] for j in self.volatile_solutes}

    def _add_balances(self) -> None:
        time, water = self.flowsheet().time, self.solvent.solvent_species
        inlet, makeup, outlet = self.inlet_state, self.makeup_state, self.outlet_state
        leaving = [k for k in self.solvent.totals.rows if k not in self.nonvolatile_totals]

        @self.Constraint(time, leaving, doc="a total that can leave the loop is conserved")
        def material_balances(b: Unit, t: float, k: str) -> Relation:
            entering = sum(s[t].flow_mol_comp[k] for s in (inlet, makeup))
            return outlet[t].flow_mol_comp[k] == entering + b._solutes_added(t).get(k, 0)

        @self.Constraint(
            time, list(self.nonvolatile_totals), doc="the solvent keeps its concentration"
        )
        def strength(b: Unit, t: float, k: str) -> Relation:
            fresh, flows = b.totals(t), outlet[t].flow_mol_comp
            ratio = weighted(b.nonvolatile_totals[k], fresh) / fresh[water]
            return weighted(b.nonvolatile_totals[k], flows) == ratio * flows[water]

        @self.Constraint(time, doc="the circulation is as given")
        def circulation(b: Unit, t: float) -> Relation:
            return outlet[t].flow_mass == b.flow_mass[t]

        @self.Constraint(time, doc="energy is conserved")
        def energy_balance(b: Unit, t: float) -> Relation:
            added = dict.fromkeys(b.solvent.species, 0) | {
                j: n / FLOW for j, n in b._solutes_added(t).items()
            }
            solutes = makeup[t].mixture.enthalpy_of(added) * units.W
            return outlet[t].flow_enth == inlet[t].flow_enth + makeup[t].flow_enth + solutes

        self.add_pressure_balance(inlet, outlet)

    def fix_initialization_states(self) -> None:
        self.inlet_state.fix_initialization_states()

    def limits(self, value: Evaluate) -> Iterator[Limit]:
        """The totals that cannot leave the loop must return unchanged."""
        yield from super().limits(value)
        for t, outlet in self.outlet_state.items():
            returned = self.inlet_state[t].flow_mol_comp
            change = {k: value(n) - value(returned[k]) for k, n in outlet.flow_mol_comp.items()}
            allowed = _CLOSED * value(outlet.flow_mol)
            for k, weights in self.nonvolatile_totals.items():
                yield Limit(abs(weighted(weights, change)), allowed, partial(self._not_closed, k))

    def _not_closed(self, total: str, *_: float) -> str:
        return (
            f"{self.name} sends out another flow of {total} than comes back to it, but "
            f"makes up only {self.solvent.solvent_species}: its loop must be closed."
        )
