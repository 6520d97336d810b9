"""A CSTR with all its steady states. The model has one reactor for each, with common inputs."""

import re
from typing import Annotated, Any, Self

import numpy as np
from idaes.core import declare_process_block_class
from idaes.core.base.flowsheet_model import FlowsheetBlockData
from pydantic import model_validator
from pyomo.environ import Constraint, units

from flowfly.errors import SolveError
from flowfly.flowsheets.cases.inputs import In
from flowfly.flowsheets.common import networks
from flowfly.models import StirredTank
from flowfly.properties.kinetics.fluid import CONC
from flowfly.solver.hooks import RebuildRequired
from flowfly.solver.initialize.guesses import guess
from flowfly.types import Model, Tree, Unit, Variable

_TOLERANCE = 1e-5  # relative difference allowed between a CSTR and its steady state

SteadyStates: Any = None  # made by the decorator below


class Inputs(networks.ReactorInputs):
    volume: Annotated[float, networks.POSITIVE, In("m^3")]
    """Volume of the fluid in the reactor."""
    flow_vol: Annotated[float, networks.POSITIVE, In("m^3/s")]
    """Volumetric flow through the reactor."""
    ua: Annotated[float, networks.NOT_NEGATIVE, In("W/K")] | None = None
    """Heat transfer coefficient times area, if cooled."""

    @model_validator(mode="after")
    def _can_be_cooled(self) -> Self:
        if self.energy_mode == "cooled":
            self.require("the reactor is cooled", "ua")
        return self


@declare_process_block_class("SteadyStates")
class SteadyStatesData(FlowsheetBlockData):
    """A flowsheet with a CSTR at each steady state.

    An optimisation tracks only the states that it names, so that the others may appear and
    disappear on the way to the optimum.
    """

    def add_reactors(self, options: Tree, tracked: list[int] | None) -> None:
        self._options, self._tracked = options, tracked
        self.tank = StirredTank(**options)
        self.tanks = {tracked[0] if tracked else 0: self.tank}  # by steady state
        for k in (tracked or [])[1:]:
            self._add_copy(k)

    def _add_copy(self, k: int) -> None:
        copy = self.tanks[k] = StirredTank(**self._options)
        self.add_component(f"tank_{k}", copy)
        pairs = list(zip(_inputs_of(copy), _inputs_of(self.tank), strict=True))
        copy.same_inputs = Constraint(
            range(len(pairs)), rule=lambda _, i: pairs[i][0] == pairs[i][1]
        )

    def _required(self, count: int) -> list[int]:
        if self._tracked and self._tracked[-1] >= count:
            raise SolveError(
                f"optimize names steady_states.{self._tracked[-1]}, but reached inputs with only "
                f"{count}, counted from 0. Narrow optimize.over to where that state exists."
            )
        return self._tracked or list(range(count))

    def _current_states(self) -> list:
        """The steady states at the present inputs, provided that the model has a CSTR for each."""
        states = self.tank.states_as_built()
        if self._required(len(states)) != list(self.tanks):
            raise RebuildRequired("The number of steady states has changed.", self._match_states)
        return states

    def estimate_solution(self) -> None:
        self._current_states()
        self._match_states()

    def _match_states(self) -> None:
        """Add and delete reactors to match the steady states, and initialize each at its own."""
        states = self.tank.states_as_built()
        required = self._required(len(states))
        for k in self.tanks.keys() - required:
            self.del_component(self.tanks.pop(k))
        for k in required:
            if k not in self.tanks:
                self._add_copy(k)
            for own, given in zip(_inputs_of(self.tanks[k]), _inputs_of(self.tank), strict=True):
                guess(own, given.value)
            self.tanks[k].initialize_at(states[k])

    def check_solution(self) -> None:
        states = self._current_states()
        for k, tank in self.tanks.items():
            point = tank.point(tank.properties_out[0])
            distances = [
                np.max(np.abs(point - s.point) / (s.point + 1e-12 * point[:-1].sum() + 1e-100))
                for s in states
            ]
            if distances[k] > min(_TOLERANCE, min(distances) + 1e-9):
                raise RebuildRequired(
                    f"The search keeps leaving steady state {k} for another branch: its best may "
                    "lie just where it ends. Narrow optimize.over, or limit its temperature.",
                    self._match_states,
                )


def _inputs_of(tank: Unit) -> list[Variable]:
    found = (tank.component(name) for name in ("volume", "ua", "coolant_temperature"))
    return [*tank.inlet.iter_vars(), *(variable[0] for variable in found if variable is not None)]


def build(inputs: Inputs) -> Model:
    m = networks.new_network_model("cstr", inputs, SteadyStates)
    m.fs.add_reactors(networks.reactor_options(m, inputs), _tracked(inputs))
    networks.feed_reactor(m, inputs, m.fs.tank)
    networks.map_inputs(m, inputs, m.fs.tank, "volume", "ua")
    m.inputs["flow_vol"] = m.fs.tank.inlet.flow_vol[0]
    return m


def _tracked(inputs: Inputs) -> list[int] | None:
    """The indices of the steady states that an optimisation names, or None without one."""
    if not (study := inputs.optimize):
        return None
    keys = [study.objective, *study.subject_to]
    named = (re.match(r"steady_states\.(\d{1,3})\.", key) for key in keys)
    return sorted({int(found[1]) for found in named if found}) or [0]


def results(m: Model, inputs: Inputs) -> Tree:
    fs, inlet, found = m.fs, m.fs.tank.properties_in[0], []
    states = fs.tank.states_as_built()
    for k, listed in enumerate(states):
        if k in fs.tanks:
            outlet, heat = fs.tanks[k].properties_out[0], fs.tanks[k].heat_duty[0]
            temperature, conc = outlet.temperature, outlet.conc_mol_comp
        else:
            temperature, heat = listed.temperature * units.K, listed.heat_duty * units.W
            conc = {j: number * CONC for j, number in listed.conc_mol.items()}
        found.append(
            networks.state(inputs, inlet, temperature, conc)
            | {"heat_duty": heat, "stable": listed.stable}
        )
    return {"number_of_steady_states": len(states), "steady_states": found}
