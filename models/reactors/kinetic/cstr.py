"""The continuous stirred-tank reactor (CSTR)."""

import warnings
from dataclasses import dataclass

import numpy as np
from pyomo.environ import units, value

from flowfly.errors import FlowflyWarning, InputError, listing
from flowfly.models.edits import ConstraintRecord
from flowfly.models.reactors.base import CSTRData
from flowfly.models.unit import OptionError
from flowfly.properties.rate_law import NONE
from flowfly.solver.declare import declare_block, option
from flowfly.solver.initialize.guesses import guess
from flowfly.solver.initializers import UnitInitializer
from flowfly.solver.numerics.firefly import Swarm
from flowfly.types import Array, Expr, Relation, Unit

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

    @property
    def stable(self) -> bool:
        return all(rate.real < 0 for rate in self.eigenvalues)

    @property
    def point(self) -> Array:
        return np.array([*self.conc_mol.values(), self.temperature])


class CSTRInitializer(UnitInitializer):
    """Initializes a CSTR at the steady state that its option `steady_state` chooses."""

    @staticmethod
    def estimate(unit: Unit) -> None:
        CSTRInitializer.search(unit, SWARM)

    @staticmethod
    def search(unit: Unit, swarm: Swarm) -> None:
        for t in unit.flowsheet().time:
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

    It holds a fluid of constant density, in which a network of power-law reactions runs. A first
    solve finds the coldest stable steady state, or that of the option `steady_state`. Later solves
    stay on its branch for as long as that exists.

    Ports:
        inlet, outlet: streams on a `ConstantDensityParameterBlock`.

    Variables:
        volume[t] (m³): the volume of fluid.
        heat_duty[t] (W): the heat added.
        ua[t] (W/K): the heat transfer coefficient times the area, if it is cooled.
        coolant_temperature[t] (K): if it is cooled.

    Results:
        steady_states(): all steady states at the present inputs, with their stability.

    Specification:
        Fix the inlet and `volume`, and if it is cooled, `ua` and `coolant_temperature`.

    Equations:
        material_balances: flow in + volume × rate of formation = flow out, for each species.
        enthalpy_balance: enthalpy flow in − out + volume × heat release + heat_duty = 0.
        heat_transfer: T out = T in, or heat_duty = 0, or heat_duty = ua (T coolant − T out).
        continuity: the outlet has the inlet's volume flow and pressure.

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
        if not self.has_constant_density:
            raise OptionError(
                f"{self.name} needs a ConstantDensityParameterBlock. For a gas, use IDAES's CSTR."
            )
        time, mode, species = self.flowsheet().time, self.config.energy_mode, self.species
        self.add_volume()
        if mode == COOLED:
            self.add_design("ua", 1.0, bounds=(0, None), units=units.W / units.K)
        # No reactant runs out in a CSTR, so the powers in its rates need no smoothing.
        unsmoothed = dict.fromkeys(species, NONE)
        self._generated = {
            t: self.generation_terms(self.properties_out[t], unsmoothed) for t in time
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

    def _enthalpy_gain(self, t: float) -> Expr:
        fed, left = (self.flow_terms(states[t])[-1] for states in self._states)
        return fed - left + self.volume[t] * self._generated[t][-1]

    def _wall_heat(self, t: float) -> Expr:
        if self.config.energy_mode != COOLED:
            return 0 * units.W
        return self.ua[t] * (self.coolant_temperature[t] - self.properties_out[t].temperature)

    def check_solution(self) -> None:
        """Raise an InputError if the outlet lies where the rate laws are not valid."""
        for state in self.properties_out.values():
            self.rate_domain().check(self.point(state)[None], 0.0, "at steady state")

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
        fluid, network = self.config.property_package, self.config.reaction_package
        heats = [
            v.value for v in [fluid.density, fluid.cp_mass, *network.heat_of_reaction.values()]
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
        self.set_point(self.properties_out[t], state.point, self.properties_in[t])
        guess(self.heat_duty[t], state.heat_duty)

    def _search(self, cstr: CSTRBalances, t: float, swarm: Swarm) -> tuple[list[SteadyState], bool]:
        def compile_duty() -> PointBalances:
            is_held = self.config.energy_mode == ISOTHERMAL
            heat = -self._enthalpy_gain(t) if is_held else self._wall_heat(t)
            return self.compile(t, [heat] + [0.0] * len(self.species), [])

        points, is_complete = find_all(cstr, swarm)
        duties = self._cache.latest("duty", t, compile_duty).read()(points).sources[:, 0] + 0.0
        dilution_rate = self.properties_in[t].flow_vol.value / max(self.volume[t].value, 1e-100)
        states = []
        for y, duty in zip(points, duties.tolist(), strict=True):
            conc_mol = dict(zip(self.species, y[:-1].tolist(), strict=True))
            eigenvalues = tuple(map(complex, np.linalg.eigvals(cstr.jacobian(y)) * dilution_rate))
            states.append(SteadyState(float(y[-1]), conc_mol, duty, eigenvalues))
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
        stream = value(inlet.flow_mass * inlet.cp_mass)
        wall = self.ua[t].value if mode == COOLED else 0
        if wall:
            unreacted[-1] += (self.coolant_temperature[t].value - feed[-1]) * wall / (stream + wall)
        warming = (mode != ISOTHERMAL) * inlet.flow_vol.value / (stream + wall)
        network = self.config.reaction_package
        changes = np.zeros((len(network.heat_of_reaction), feed.size))
        for change, (r, heat) in zip(changes, network.heat_of_reaction.items(), strict=True):
            change[:-1] = [network.reactions[r].stoichiometry.get(j, 0) for j in self.species]
            change[-1] = -warming * heat.value
        return CSTRBalances(terms, feed, unreacted, changes, self.rate_domain())
