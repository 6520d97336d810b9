"""The stirred tank."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyomo.common.config import ConfigValue
from pyomo.environ import Var, units, value

from flowfly.errors import FlowflyWarning, InputError
from flowfly.models.reactors.kinetic.base import COOLED, ISOTHERMAL, KineticReactorData
from flowfly.models.reactors.kinetic.steady_states import SWARM, Tank, find_all
from flowfly.models.unit import OptionError
from flowfly.properties.rate_law import NONE
from flowfly.solver.declare import declare_block
from flowfly.solver.initialize.guesses import guess
from flowfly.solver.initializers import UnitInitializer
from flowfly.solver.numerics.firefly import Swarm
from flowfly.types import Array

StirredTank: Any  # made by the decorator below


@dataclass(frozen=True)
class SteadyState:
    """One steady state of a stirred tank, in SI."""

    temperature: float
    conc_mol: dict[str, float]
    heat_duty: float
    eigenvalues: tuple[complex, ...]  # of the unsteady balances, in 1/s

    @property
    def stable(self) -> bool:
        return all(rate.real < 0 for rate in self.eigenvalues)

    @property
    def point(self) -> Array:
        return np.array([*self.conc_mol.values(), self.temperature])


class TankInitializer(UnitInitializer):
    """Starts a stirred tank on the steady state that its option `steady_state` chooses."""

    @staticmethod
    def estimate(unit: Any) -> None:
        TankInitializer.search(unit, SWARM)

    @staticmethod
    def search(unit: Any, swarm: Swarm) -> None:
        for t in unit.flowsheet().time:
            states, chosen = unit.steady_states(t, swarm), unit.config.steady_state
            if chosen is None:
                chosen = next((k for k, state in enumerate(states) if state.stable), 0)
            if not -len(states) <= chosen < len(states):
                raise InputError(
                    f"{unit.name} has steady_state = {chosen}, but only {len(states)} at these "
                    "inputs, counted from 0."
                )
            unit.start_at(states[chosen], t)


@declare_block("StirredTank")
class StirredTankData(KineticReactorData):
    """A stirred tank of a fluid of constant density, which can list all its steady states.

    Fix the inlet and `volume`, and if it is cooled, `ua` and `coolant_temperature`. A first solve
    finds the coldest stable state, or that of the option `steady_state`. Later ones stay on its
    branch for as long as it lasts.

    >>> import pyomo.environ as pyo
    >>> from idaes.core import FlowsheetBlock
    >>> from flowfly.properties import ConstantDensityParameterBlock, PowerLawParameterBlock
    >>> from flowfly.solver import solve
    >>> m = pyo.ConcreteModel()
    >>> m.fs = FlowsheetBlock(dynamic=False)
    >>> m.fs.fluid = ConstantDensityParameterBlock(species=["A", "B"])
    >>> cubic = {"stoichiometry": {"A": -1, "B": 1}, "orders": {"A": 1, "B": 2}, "k_ref": 6.25}
    >>> m.fs.network = PowerLawParameterBlock(property_package=m.fs.fluid, reactions=[cubic])
    >>> m.fs.tank = StirredTank(property_package=m.fs.fluid, reaction_package=m.fs.network)
    >>> m.fs.tank.inlet.fix()
    >>> m.fs.tank.inlet.conc_mol_comp[0, "B"].fix(0)
    >>> m.fs.tank.volume.fix(1)
    >>> _ = solve(m)
    >>> [(round(state.conc_mol["B"], 6), state.stable) for state in m.fs.tank.steady_states()]
    [(0.0, True), (0.2, False), (0.8, True)]
    """

    default_initializer = TankInitializer

    CONFIG = KineticReactorData.CONFIG()
    CONFIG.declare("steady_state", ConfigValue(None, int, "To start on: 0 coldest, -1 hottest"))

    def build(self) -> None:
        super().build()
        if not self.has_constant_density:
            raise OptionError(
                f"{self.name} needs a ConstantDensityParameterBlock. For a gas, use IDAES's CSTR."
            )
        time, mode = self.flowsheet().time, self.config.energy_mode
        self.volume = Var(time, initialize=1.0, bounds=(0, None), units=units.m**3)
        if mode == COOLED:
            self.ua = Var(time, initialize=1.0, bounds=(0, None), units=units.W / units.K)
        gains = {t: self._gains(t) for t in time}

        @self.Constraint(time, self.species, doc="what flows in or is formed flows out")
        def material_balances(b: Any, t: float, j: str) -> Any:
            return gains[t][b.species.index(j)] == 0

        @self.Constraint(time, doc="energy is conserved")
        def enthalpy_balance(b: Any, t: float) -> Any:
            return gains[t][-1] + b.heat_duty[t] == 0

        @self.Constraint(time, doc=f"the tank is {mode}")
        def heat_transfer(b: Any, t: float) -> Any:
            if mode == ISOTHERMAL:
                return b.properties_out[t].temperature == b.properties_in[t].temperature
            return b.heat_duty[t] == b._wall_heat(t)

    def _gains(self, t: float) -> list[Any]:
        """In less out plus generated, for each species and for enthalpy."""
        inlet, outlet = self.properties_in[t], self.properties_out[t]
        terms = zip(self.carried(inlet), self.carried(outlet), self._generated(t), strict=True)
        return [fed - left + self.volume[t] * made for fed, left, made in terms]

    def _generated(self, t: float) -> list[Any]:
        # No reactant runs out in a tank, so its powers need no rounding off.
        return self.generated(self.properties_out[t], dict.fromkeys(self.species, NONE))

    def _wall_heat(self, t: float) -> Any:
        if self.config.energy_mode != COOLED:
            return 0 * units.W
        return self.ua[t] * (self.coolant_temperature[t] - self.properties_out[t].temperature)

    def steady_states(self, t: float = 0, swarm: Swarm = SWARM) -> list[SteadyState]:
        """Every steady state at the present inputs, by rising temperature and then by falling
        concentration of the first species. The model is left as it is."""
        tank = self._tank(t)
        key = t, swarm, tank.feed.tobytes(), tank.local.constants.tobytes(), self._heats()
        states, is_whole = self._memo.latest("states", key, lambda: self._search(tank, t, swarm))
        if not is_whole:
            message = (
                f"{self.name} may have a steady state beyond the {len(states)} found, or be just "
                "where two of them merge."
            )
            warnings.warn(message, FlowflyWarning, stacklevel=1)
        return list(states)

    def start_at(self, state: SteadyState, t: float = 0) -> None:
        """Put the outlet at one of the steady states."""
        self.move(self.properties_out[t], state.point, self.properties_in[t])
        guess(self.heat_duty[t], state.heat_duty)

    def _heats(self) -> list[float]:
        fluid, network = self.config.property_package, self.config.reaction_package
        return [v.value for v in [fluid.density, fluid.cp_mass, *network.heat_of_reaction.values()]]

    def _search(self, tank: Tank, t: float, swarm: Swarm) -> tuple[list[SteadyState], bool]:
        points, is_whole = find_all(tank, swarm)
        turnover = value(self.properties_in[t].flow_vol) / max(self.volume[t].value, 1e-100)
        duty = self._memo.latest("duty", t, lambda: self._compile_duty(t))
        duty.read()
        return [
            SteadyState(
                float(y[-1]),
                dict(zip(self.species, y[:-1].tolist(), strict=True)),
                float(duty(y[None]).added[0, 0]) + 0.0,
                tuple(map(complex, tank.growth_rates(y) * turnover)),
            )
            for y in points
        ], is_whole

    def _compile_duty(self, t: float) -> Any:
        heat = -self._gains(t)[-1] if self.config.energy_mode == ISOTHERMAL else self._wall_heat(t)
        return self.compile(t, [heat] + [0.0] * len(self.species), [])

    def _tank(self, t: float) -> Tank:
        def compiled() -> Any:
            added = [self.volume[t] * made for made in self._generated(t)]
            return self.compile(t, [*added[:-1], added[-1] + self._wall_heat(t)], [])

        self.require_flow(t)
        local = self._memo.latest("local", t, compiled)
        local.read()
        inlet, mode = self.properties_in[t], self.config.energy_mode
        feed, idle = self.point(inlet), self.point(inlet)
        # The heat of reaction goes to the stream and to the wall, by their conductances.
        stream, wall = (
            value(inlet.flow_mass * inlet.cp_mass),
            self.ua[t].value if mode == COOLED else 0,
        )
        if wall:
            idle[-1] += (self.coolant_temperature[t].value - feed[-1]) * wall / (stream + wall)
        warming = (mode != ISOTHERMAL) * inlet.flow_vol.value / (stream + wall)
        network = self.config.reaction_package
        changes = [
            [
                *(network.reactions[r].stoichiometry.get(j, 0) for j in self.species),
                -warming * heat.value,
            ]
            for r, heat in network.heat_of_reaction.items()
        ]
        return Tank(local, feed, idle, np.reshape(changes, (-1, feed.size)), self.limits())

    def check_solution(self) -> None:
        for state in self.properties_out.values():
            if refusal := self.limits().refusal(self.point(state)[None], 0.0, "at steady state"):
                raise refusal

    def _get_performance_contents(self, time_point: float = 0) -> dict[str, Any]:
        return self._performance(time_point, volume="Volume", ua="UA")
