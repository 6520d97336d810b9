"""The continuous stirred-tank reactor (CSTR)."""

import warnings
from dataclasses import dataclass, field

import numpy as np
from pyomo.environ import Constraint, units

from flowfly.errors import FlowflyWarning, InputError, listing
from flowfly.models.edits import ConstraintRecord
from flowfly.models.reactors.base import CSTRData
from flowfly.properties.rate_law import NONE
from flowfly.solver.declare import declare_block, option
from flowfly.solver.initialize.guesses import guess
from flowfly.solver.initializers import UnitInitializer
from flowfly.solver.numerics.firefly import Swarm
from flowfly.types import Array, Expr, Relation, State, Unit

from .base import COOLED, ISOTHERMAL, KineticReactorData
from .point_balances import PointBalances
from .steady_states import SWARM, CSTRBalances, find_all

_STEADY_STATE = (
    "The steady state at which to initialize: 0 is the coldest and -1 the hottest. By default, the "
    "coldest stable one."
)


@dataclass(frozen=True)
class SteadyState:
    """One steady state of a CSTR."""

    temperature: float  # K
    conc_mol: dict[str, float]  # mol/m³
    heat_duty: float  # W
    eigenvalues: tuple[complex, ...]  # of the Jacobian of the unsteady balances, in 1/s
    point: Array = field(repr=False, compare=False)  # the values of the outlet's unknowns

    @property
    def stable(self) -> bool:
        return all(rate.real < 0 for rate in self.eigenvalues)


class CSTRInitializer(UnitInitializer):
    """Initializes a CSTR at the steady state that its option `steady_state` chooses."""

    @staticmethod
    def estimate(unit: Unit) -> None:
        CSTRInitializer.search(unit, SWARM)

    @staticmethod
    def search(unit: Unit, swarm: Swarm) -> None:
        for t in unit.flowsheet().time:
            unit.estimate_inlet(t)
            states, chosen = unit.states_as_built(t, swarm), unit.config.steady_state
            if chosen is None:
                chosen = next((k for k, state in enumerate(states) if state.stable), 0)
            if not -len(states) <= chosen < len(states):
                raise InputError(
                    f"{unit.name} has steady_state = {chosen}, but only {len(states)} at these "
                    "inputs, counted from 0."
                )
            unit.initialize_at(states[chosen], t)


@declare_block("StirredTank")
class StirredTankData(KineticReactorData, CSTRData):
    """A continuous stirred-tank reactor (CSTR), which can list all its steady states.

    A network of reactions runs in a fluid of constant density, an ideal gas, or one phase of a real
    fluid. A first solve finds the coldest stable steady state, or that of the option
    `steady_state`. Later solves stay on its branch for as long as that exists.

    Ports:
        inlet, outlet: streams on a `ConstantDensityParameterBlock`, a `ShomateParameterBlock` or a
            `FluidParameterBlock`.

    Variables:
        volume[t] (m³): the volume of fluid.
        heat_duty[t] (W): the heat added.
        ua[t] (W/K): the heat transfer coefficient times the area, if it is cooled.
        coolant_temperature[t] (K): if it is cooled.
        catalyst_mass[t] (kg): if a rate is per kg of catalyst.

    Results:
        steady_states(): all steady states at the present inputs, with their stability.

    Specification:
        Fix the inlet and `volume`, and if it is cooled, `ua` and `coolant_temperature`. Fix any
        `catalyst_mass`.

    Equations:
        material_balances: flow in + volume × rate of formation = flow out, for each species.
        enthalpy_balance: enthalpy flow in − out + volume × heat release + heat_duty = 0.
        heat_transfer: T out = T in, or heat_duty = 0, or heat_duty = ua (T coolant − T out).
        continuity: the outlet has the inlet's pressure, and at constant density its volume flow.

    Example:
        Cubic autocatalysis, A + 2 B → 3 B, with 1 mol/m³ of A in the feed and a residence time of
        1 s. The catalyst B is either washed out or sustains itself.

        >>> import pyomo.environ as pyo
        >>> from idaes.core import FlowsheetBlock
        >>> from flowfly.properties import ConstantDensityParameterBlock, PowerLawParameterBlock
        >>> from flowfly.solver import solve
        >>> m = pyo.ConcreteModel()
        >>> m.fs = fs = FlowsheetBlock(dynamic=False)
        >>> fs.fluid = ConstantDensityParameterBlock(species=["A", "B"])
        >>> cubic = {"stoichiometry": {"A": -1, "B": 1}, "orders": {"A": 1, "B": 2}, "k_ref": 6.25}
        >>> fs.network = PowerLawParameterBlock(property_package=fs.fluid, reactions=[cubic])
        >>> fs.cstr = StirredTank(property_package=fs.fluid, reaction_package=fs.network)
        >>> fs.cstr.inlet.fix()
        >>> fs.cstr.inlet.conc_mol_comp[0, "B"].fix(0)
        >>> fs.cstr.volume.fix(1)
        >>> _ = solve(m)
        >>> [(round(state.conc_mol["B"], 6), state.stable) for state in fs.cstr.steady_states()]
        [(0.0, True), (0.2, False), (0.8, True)]
    """

    default_initializer = CSTRInitializer

    CONFIG = KineticReactorData.CONFIG()
    option(CONFIG, "steady_state", _STEADY_STATE, None, int)

    def build(self) -> None:
        super().build()
        time, mode, species = self.flowsheet().time, self.config.energy_mode, self.species
        self.add_volume()
        if mode == COOLED:
            self.add_design("ua", 1.0, bounds=(0, None), units=units.W / units.K)
        loading = dict.fromkeys(time)
        if self.config.reaction_package.has_catalyst:
            mass = self.add_design("catalyst_mass", 1.0, bounds=(0, None), units=units.kg)
            loading = {t: mass[t] / self.volume[t] for t in time}
        if self.has_real_fluid:
            self._add_contents()
        # No reactant runs out in a CSTR, so the powers in its rates need no smoothing.
        unsmoothed = dict.fromkeys(species, NONE)
        self._generated = {
            t: self.generation_terms(self.inner_state(t), unsmoothed, loading[t]) for t in time
        }
        formed = {t: dict(zip(species, self._generated[t], strict=False)) for t in time}
        self.add_material_balances(species, formed)

        @self.Constraint(time, doc="Energy is conserved")
        def enthalpy_balance(b: Unit, t: float) -> Relation:
            return b._enthalpy_gain(t) + b.heat_duty[t] == 0

        @self.Constraint(time, doc=f"The reactor is {mode}")
        def heat_transfer(b: Unit, t: float) -> Relation:
            if mode == ISOTHERMAL:
                return b.properties_out[t].temperature == b.properties_in[t].temperature
            return b.heat_duty[t] == b._wall_heat(t)

        self._built = ConstraintRecord(self)

    def _add_contents(self) -> None:
        """The outlet once more, as one phase."""
        package, same = self.config.property_package, dict[tuple, Relation]()
        contents = self.build_states("contents", package, **self.inner_state_options)
        for t, state in contents.items():
            ours, theirs = (self.unknowns(s) for s in (state, self.properties_out[t]))
            ours += self.unchanged(state).values()
            theirs += [getattr(self.properties_in[t], name) for name in self.unchanged(state)]
            same |= {(t, k): a == b for k, (a, b) in enumerate(zip(ours, theirs, strict=True))}
        self.perfect_mixing = Constraint(list(same), rule=same, doc="The outlet is the contents")

    def inner_state(self, t: float) -> State:
        return (self.contents if self.has_real_fluid else self.properties_out)[t]

    def _enthalpy_gain(self, t: float) -> Expr:
        fed, left = self.properties_in[t].flow_enth, self.inner_state(t).flow_enth
        return fed - left + self.volume[t] * self._generated[t][-1]

    def _wall_heat(self, t: float) -> Expr:
        if self.config.energy_mode != COOLED:
            return 0 * units.W
        return self.ua[t] * (self.coolant_temperature[t] - self.inner_state(t).temperature)

    def check_solution(self) -> None:
        """Raise an InputError if the outlet lies where the rate laws are not valid."""
        for t, state in self.properties_out.items():
            self.rate_domain(t).check(self.point(state)[None], 0.0, "at steady state")
            self.require_one_phase(t, self.properties_in[t], "at its inlet")
            self.require_one_phase(t, state, "at steady state")

    def steady_states(self, t: float = 0, swarm: Swarm = SWARM) -> list[SteadyState]:
        """Find every steady state at the present inputs, and leave the model as it is.

        The example of `StirredTank` shows its use. It warns if a state may have been missed.

        Args:
            t: the time point.
            swarm: the settings of the firefly search that supplies initial values.

        Returns:
            The states by rising temperature, and then by falling concentration of the first
            species. Each has `temperature`, `conc_mol`, `heat_duty`, `eigenvalues` and `stable`.

        Raises:
            InputError: a constraint of the unit is deactivated or changed, a result is fixed in
                place of an input, or no state lies where the rate laws are valid.
            SolveError: there is no steady state.
        """
        reason = "steady_states() knows only the reactor's own equations and usual specification."
        self._built.require_unedited(reason, may_add=True)
        results = [*self.unknowns(self.properties_out[t]), self.heat_duty[t]]
        if fixed := [variable.name for variable in results if variable.fixed]:
            raise InputError(f"{reason} Unfix {listing(fixed, 4)}, and fix the inputs instead.")
        return self.states_as_built(t, swarm)

    def states_as_built(self, t: float = 0, swarm: Swarm = SWARM) -> list[SteadyState]:
        """The steady states of the unedited equations, which serve as initial values for any."""
        cstr = self._balances(t)
        heats = [heat.value for heat in self.config.reaction_package.heat_of_reaction.values()]
        if self.has_constant_density:
            heats += [
                self.config.property_package.density.value,
                self.config.property_package.cp_mass.value,
            ]
        key = t, swarm, cstr.feed.tobytes(), cstr.terms.constants.tobytes(), heats
        states, is_complete = self._cache.latest(
            "states", key, lambda: self._search(cstr, t, swarm)
        )
        if not is_complete:
            message = (
                f"{self.name} may have a steady state beyond the {len(states)} found, or be just "
                "where two of them merge."
            )
            warnings.warn(message, FlowflyWarning, stacklevel=1)
        return list(states)

    def initialize_at(self, state: SteadyState, t: float = 0) -> None:
        """Give the outlet and the heat duty the values of one of the `steady_states()`."""
        for block in (self.properties_out[t], self.inner_state(t)):
            self.set_point(block, state.point, self.properties_in[t])
        guess(self.heat_duty[t], state.heat_duty)

    def _search(self, cstr: CSTRBalances, t: float, swarm: Swarm) -> tuple[list[SteadyState], bool]:
        def evaluated(name: str, expression: Expr) -> list[float]:
            sources = [expression] + [0.0] * len(self.species)
            compiled = self._cache.latest(name, t, lambda: self.compile(t, sources, []))
            return (compiled.read()(points).sources[:, 0] + 0.0).tolist()

        points, is_complete = find_all(cstr, swarm)
        is_held = self.config.energy_mode == ISOTHERMAL
        duties = evaluated("duty", -self._enthalpy_gain(t) if is_held else self._wall_heat(t))
        outflows, states = evaluated("outflow", self.inner_state(t).flow_vol), []
        for y, duty, outflow in zip(points, duties, outflows, strict=True):
            conc_mol = y[:-1] if self.has_constant_density else y[:-1] / outflow
            rates = (
                np.linalg.eigvals(cstr.jacobian(y)) * outflow / max(self.volume[t].value, 1e-100)
            )
            by_species = dict(zip(self.species, conc_mol.tolist(), strict=True))
            states.append(
                SteadyState(float(y[-1]), by_species, duty, tuple(map(complex, rates)), y)
            )
        return states, is_complete

    def _balances(self, t: float) -> CSTRBalances:
        def compile_terms() -> PointBalances:
            *formed, released = (self.volume[t] * rate for rate in self._generated[t])
            return self.compile(t, [*formed, released + self._wall_heat(t)], [])

        self.require_flow(t)
        terms = self._cache.latest("terms", t, compile_terms).read()
        inlet, mode = self.properties_in[t], self.config.energy_mode
        feed, unreacted = self.point(inlet), self.point(inlet)
        # The heat of reaction goes to the stream and to the wall, by their conductances.
        dy_dq = terms(feed[None]).dy_dq[0]
        stream = 1 / dy_dq[-1, -1]
        wall = self.ua[t].value if mode == COOLED else 0
        if wall:
            unreacted[-1] += (self.coolant_temperature[t].value - feed[-1]) * wall / (stream + wall)
        warming = (mode != ISOTHERMAL) / (dy_dq[0, 0] * (stream + wall))
        network = self.config.reaction_package
        changes = np.zeros((len(network.heat_of_reaction), feed.size))
        for change, (r, heat) in zip(changes, network.heat_of_reaction.items(), strict=True):
            change[:-1] = [network.reactions[r].stoichiometry.get(j, 0) for j in self.species]
            change[-1] = warming * (stream * dy_dq[-1, :-1] @ change[:-1] - heat.value)
        return CSTRBalances(terms, feed, unreacted, changes, self.rate_domain(t))
