"""Global optimisation: fireflies over the decisions choose where IPOPT starts."""

import warnings
from typing import Any

import numpy as np
from pyomo.opt import SolverResults
from scipy.spatial import cKDTree

from flowfly.errors import FlowflyError, InputError, SolveError, listing
from flowfly.solver.converge import Settings, converge
from flowfly.solver.driver import resume_from, solve_with
from flowfly.solver.firefly import Swarm
from flowfly.solver.newton import follow
from flowfly.solver.plan import Plan
from flowfly.solver.program import Array, Program, compile_block, memory
from flowfly.solver.specification import check_specification
from flowfly.solver.system import System
from flowfly.solver.units import layout_of

_MOST_DECISIONS = 50
_STARTS = 8  # of IPOPT, besides the one given
_APART = 0.05  # of the ranges, between two of them
_STEPS = 8  # of continuation, to each position
_LARGE = 100  # equations, beyond which a position that continuation misses is given up
_PENALTY = 100.0  # on broken inequalities, each relative to its terms
_SHORT_SIGHT = 10.0  # gamma: the swarm splits among the valleys instead of gathering in one
_NEARBY = Settings(options={"mu_init": 1e-6, "bound_push": 1e-6, "bound_frac": 1e-6})


@np.errstate(all="ignore")
def solve_globally(
    model: Any, /, *, population: int = 30, iterations: int = 4, random_state: int = 0
) -> SolverResults:
    """Optimise from the model's own start and from the best that a swarm finds, and keep the best.

    Each decision needs both bounds. This is a search: it proves nothing.
    """
    swarm = Swarm(population, iterations, gamma=_SHORT_SIGHT, random_state=random_state)
    program = compile_block(model, expand_arcs=True)
    check_specification(model, program)
    if program.objective is None:
        raise InputError("A global search needs an active objective.")
    if program.free.size == program.equalities.size:
        return solve_with(model, Settings())
    decisions = [program.variables[j] for j in _Landscape(model, program).decisions]
    optima: list[tuple[float, Program, Array, list[float]]] = []
    failures: list[FlowflyError] = []

    def descend(settings: Settings) -> None:
        try:
            solve_with(model, settings)
        except FlowflyError as failure:
            return failures.append(failure)
        solved = compile_block(model)
        cost = solved.sense * solved.evaluate()[0][-1]
        return optima.append((cost, solved, solved.z.copy(), [v.value for v in decisions]))

    def go_to(owner: Program, z: Array, chosen: Any) -> None:
        if memory(model).program is owner:  # or else a block has since revised the model
            resume_from(model, z)
        for variable, number in zip(decisions, chosen, strict=True):
            variable.set_value(float(number), skip_validation=True)

    with warnings.catch_warnings(action="ignore"):  # only the best optimum's are of interest
        descend(Settings())
        landscape = _Landscape(model, compile_block(model))
        swarm.fly(landscape.costs, np.full(len(decisions), 0.5))
        for z in landscape.valleys():
            go_to(landscape.program, z, z[landscape.decisions])
            descend(_NEARBY)
    if not optima:
        raise SolveError(f"No start led to an optimum. From the one given: {failures[0]}")
    go_to(*min(optima, key=lambda optimum: optimum[0])[1:])
    return solve_with(model, _NEARBY)


class _Landscape:
    """The objective over the decisions, with the equations solved at each position."""

    def __init__(self, model: Any, program: Program) -> None:
        layout = layout_of(model, program)
        self.program, self.decisions = program, Plan(program, layout).decisions
        self._low, self._high = program.lower[self.decisions], program.upper[self.decisions]
        if (unbounded := self.decisions[np.isinf(self._high - self._low)]).size:
            names = listing(map(layout.label, unbounded))
            raise InputError(f"A global search needs both bounds on each decision: {names}.")
        if self.decisions.size > _MOST_DECISIONS:
            raise InputError(
                f"A global search takes at most {_MOST_DECISIONS} decisions, "
                f"but the model has {self.decisions.size}."
            )
        dependent = np.setdiff1d(program.free, self.decisions)
        self._square, self._whole = (
            System(program, program.equalities, dependent),
            System.whole(program),
        )
        self._origin = program.z.copy()
        self._size = abs(np.nan_to_num(program.evaluate()[0][-1], posinf=0, neginf=0)) or 1.0
        self._positions: list[Array] = []
        self._solutions: list[Array] = []
        self._costs: list[float] = []

    def costs(self, positions: Array) -> Array:
        return np.array([self._cost(position) for position in positions])

    def valleys(self) -> list[Array]:
        """The best solutions seen, of those better than their neighbours and apart."""
        if len(self._costs) < 2:
            return self._solutions
        positions, costs = np.array(self._positions), np.array(self._costs)
        count = min(len(costs), 2 * self.decisions.size + 3)
        lowest = costs <= costs[cKDTree(positions).query(positions, count)[1]].min(axis=1)
        chosen: list[int] = []
        for k in np.lexsort([costs, ~lowest])[: lowest.sum()].tolist():
            if all(np.abs(positions[k] - positions[j]).max() > _APART for j in chosen):
                chosen.append(k)
            if len(chosen) == _STARTS:
                break
        return [self._solutions[k] for k in chosen]

    def _cost(self, position: Array) -> float:
        program, origin = self.program, self._origin
        if self._positions:
            origin = self._solutions[np.abs(self._positions - position).sum(axis=1).argmin()]
        program.z[:] = origin
        wanted = self._low + position * (self._high - self._low)
        program.z[self.decisions] = wanted
        if self._square.rows.size and not follow(self._square, origin, _STEPS):
            program.z[self.decisions] = wanted
            is_large = self._square.rows.size > _LARGE
            if is_large or converge(self._square, Settings(), thorough=False):
                return np.inf
        point = self._whole.linearise()
        excess = float((point.violations / point.row_scales)[program.inequalities].sum())
        cost = np.arcsinh(program.sense * program.evaluate()[0][-1] / self._size)
        if not np.isfinite(cost + excess):
            return np.inf
        self._positions.append(position)
        self._solutions.append(program.z.copy())
        self._costs.append(cost + _PENALTY * excess)
        return self._costs[-1]
