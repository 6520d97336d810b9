"""A stirred tank with all its steady states. Each state is one tank, and all share their inputs."""

import re
from typing import Annotated, Any, Self

import numpy as np
from idaes.core import declare_process_block_class
from idaes.core.base.flowsheet_model import FlowsheetBlockData
from pydantic import model_validator
from pyomo.environ import Constraint, units

from flowfly.errors import SolveError
from flowfly.flowsheets.cases.inputs import In
from flowfly.flowsheets.common.networks import (
    NOT_NEGATIVE,
    POSITIVE,
    ReactorInputs,
    feed_reactor,
    map_inputs,
    new_network_model,
    reactor_options,
    state,
)
from flowfly.models import StirredTank
from flowfly.properties.kinetics.fluid import CONC
from flowfly.solver.hooks import RebuildRequired
from flowfly.solver.initialize.guesses import guess

_SAME = 1e-5  # relative difference between a tank and the state that it stands for

SteadyStates: Any = None  # made by the decorator below


class Inputs(ReactorInputs):
    volume: Annotated[float, POSITIVE, In("m^3")]
    """Of the fluid in the tank."""
    flow_vol: Annotated[float, POSITIVE, In("m^3/s")]
    """Through the tank."""
    ua: Annotated[float, NOT_NEGATIVE, In("W/K")] | None = None
    """Heat transfer coefficient times area, if cooled."""

    @model_validator(mode="after")
    def _can_be_cooled(self) -> Self:
        if self.energy_mode == "cooled":
            self.require("the reactor is cooled", "ua")
        return self


@declare_process_block_class("SteadyStates")
class SteadyStatesData(FlowsheetBlockData):
    """Keeps a tank at each steady state, or in an optimisation, at just those that it names.

    The others may then come and go on the way without holding it back.
    """

    def add_tanks(self, options: dict[str, Any], followed: list[int] | None) -> None:
        self._options, self._followed = options, followed
        self.tank = StirredTank(**options)
        self.tanks = {followed[0] if followed else 0: self.tank}  # by the place of its state
        for k in (followed or [])[1:]:
            self._add_twin(k)

    def _add_twin(self, k: int) -> None:
        twin = self.tanks[k] = StirredTank(**self._options)
        self.add_component(f"tank_{k}", twin)
        pairs = list(zip(_inputs_of(twin), _inputs_of(self.tank), strict=True))
        twin.same_inputs = Constraint(
            range(len(pairs)), rule=lambda _, i: pairs[i][0] == pairs[i][1]
        )

    def _wanted(self, count: int) -> list[int]:
        if self._followed and self._followed[-1] >= count:
            raise SolveError(
                f"optimize names steady_states.{self._followed[-1]}, but reached inputs with only "
                f"{count}, counted from 0. Narrow optimize.over to where that state exists."
            )
        return self._followed or list(range(count))

    def estimate_solution(self) -> None:
        states = self.tank.steady_states()
        if self._wanted(len(states)) != list(self.tanks):
            raise RebuildRequired("The number of steady states has changed.", self._match)
        self._match()

    def _match(self) -> None:
        states = self.tank.steady_states()
        wanted = self._wanted(len(states))
        for k in self.tanks.keys() - wanted:
            self.del_component(self.tanks.pop(k))
        for k in wanted:
            if k not in self.tanks:
                self._add_twin(k)
            for own, given in zip(_inputs_of(self.tanks[k]), _inputs_of(self.tank), strict=True):
                guess(own, given.value)
            self.tanks[k].start_at(states[k])

    def check_solution(self) -> None:
        states = self.tank.steady_states()
        if self._wanted(len(states)) != list(self.tanks):
            raise RebuildRequired("The number of steady states has changed.", self._match)
        for k, tank in self.tanks.items():
            point = tank.point(tank.properties_out[0])
            gaps = [
                np.max(np.abs(point - s.point) / (s.point + 1e-12 * point[:-1].sum() + 1e-100))
                for s in states
            ]
            if gaps[k] > min(_SAME, min(gaps) + 1e-9):
                raise RebuildRequired(
                    f"The search keeps leaving steady state {k} for another branch: its best may "
                    "lie just where it ends. Narrow optimize.over, or limit its temperature.",
                    self._match,
                )


def _inputs_of(tank: Any) -> list[Any]:
    found = (tank.component(name) for name in ("volume", "ua", "coolant_temperature"))
    return [*tank.inlet.iter_vars(), *(variable[0] for variable in found if variable is not None)]


def build(inputs: Inputs) -> Any:
    m = new_network_model("cstr", inputs, SteadyStates)
    m.fs.add_tanks(reactor_options(m, inputs), _followed(inputs))
    feed_reactor(m, inputs, m.fs.tank)
    map_inputs(m, inputs, m.fs.tank, "volume", "ua")
    m.inputs["flow_vol"] = m.fs.tank.inlet.flow_vol[0]
    return m


def _followed(inputs: Inputs) -> list[int] | None:
    if not (study := inputs.optimize):
        return None
    keys = [study.maximize or study.minimize or "", *study.subject_to]
    named = (re.match(r"steady_states\.(\d{1,3})\.", key) for key in keys)
    return sorted({int(found[1]) for found in named if found}) or [0]


def results(m: Any, inputs: Inputs) -> dict[str, Any]:
    fs, inlet, found = m.fs, m.fs.tank.properties_in[0], []
    states = fs.tank.steady_states()
    for k, listed in enumerate(states):
        if k in fs.tanks:
            outlet, heat = fs.tanks[k].properties_out[0], fs.tanks[k].heat_duty[0]
            temperature, conc = outlet.temperature, outlet.conc_mol_comp
        else:
            temperature, heat = listed.temperature * units.K, listed.heat_duty * units.W
            conc = {j: number * CONC for j, number in listed.conc_mol.items()}
        found.append(
            state(inputs, inlet, temperature, conc) | {"heat_duty": heat, "stable": listed.stable}
        )
    return {"number_of_steady_states": len(states), "steady_states": found}
