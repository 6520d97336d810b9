"""Multistart global optimisation: a firefly search over the decisions chooses IPOPT's starts."""

import warnings
from collections.abc import Iterable

import numpy as np
from pyomo.opt import SolverResults
from scipy.spatial import cKDTree

from flowfly.errors import FlowflyError, InputError, SolveError, listing
from flowfly.solver.compile.layout import layout_of
from flowfly.solver.compile.model import CompiledModel, cache_of, compile_block
from flowfly.solver.compile.system import EquationSystem
from flowfly.solver.diagnostics.specification import check_specification
from flowfly.solver.driver import resume_from, solve_with
from flowfly.solver.initialize.order import CalculationOrder
from flowfly.solver.numerics.continuation import continuation
from flowfly.solver.numerics.converge import Settings, converge
from flowfly.solver.numerics.firefly import Swarm
from flowfly.types import Array, Model

_MOST_DECISIONS = 50
_STARTS = 8  # of IPOPT, besides the one given
_APART = 0.05  # of the ranges, between two of them
_STEPS = 8  # of continuation, to each position
_LARGE = 100  # equations, beyond which a position that continuation misses is given up
_PENALTY = 100.0  # on violated inequalities, each relative to its terms
_SAMPLES, _CLEARLY = 12, 1e-4  # points, and by how much one must better an optimum's scaled cost
_GAMMA = 10.0  # so large that the swarm splits among the local minima
_NEARBY = Settings(options={"mu_init": 1e-6, "bound_push": 1e-6, "bound_frac": 1e-6})


@np.errstate(all="ignore")
def solve_globally(
    model: Model, /, *, population: int = 30, iterations: int = 4, random_state: int = 0
) -> SolverResults:
    """Optimise from the model's own start and from the best that a swarm finds, and keep the best.

    This is a search, and does not prove that the optimum is global.

    Args:
        model: a Pyomo model with an objective. Each decision needs both bounds.
        population: the number of fireflies.
        iterations: how often each is moved.
        random_state: the seed. The same seed gives the same answer.

    Returns:
        Pyomo's results object. The best optimum is in the model's variables.

    >>> import pyomo.environ as pyo
    >>> m = pyo.ConcreteModel()
    >>> m.x = pyo.Var(bounds=(-2, 2), initialize=1)
    >>> m.cost = pyo.Objective(expr=(m.x**2 - 1) ** 2 + m.x / 2)
    >>> _ = solve_globally(m)
    >>> round(m.x.value, 2)
    -1.06
    """
    swarm = Swarm(population, iterations, gamma=_GAMMA, random_state=random_state)
    compiled = compile_block(model, expand_arcs=True)
    check_specification(model, compiled)
    if compiled.objective is None:
        raise InputError("A global search needs an active objective.")
    if compiled.free.size == compiled.equalities.size:
        return solve_with(model, Settings())
    decisions = [compiled.variables[j] for j in _ReducedObjective(model, compiled).decisions]
    optima: list[tuple[float, CompiledModel, Array, list[float]]] = []
    failures: list[FlowflyError] = []

    def descend(settings: Settings) -> None:
        try:
            solve_with(model, settings)
        except FlowflyError as failure:
            return failures.append(failure)
        solved = compile_block(model)
        cost = solved.sense * solved.evaluate()[0][-1]
        return optima.append((cost, solved, solved.z.copy(), [v.value for v in decisions]))

    def go_to(owner: CompiledModel, z: Array, chosen: Iterable[float]) -> None:
        if cache_of(model).compiled is owner:  # or else a block has since rebuilt the model
            resume_from(model, z)
        for variable, number in zip(decisions, chosen, strict=True):
            variable.set_value(float(number), skip_validation=True)

    with warnings.catch_warnings(action="ignore"):  # only the best optimum's are of interest
        descend(Settings())
        objective = _ReducedObjective(model, compile_block(model))
        swarm.fly(objective.costs, np.full(len(decisions), 0.5))
        for z in objective.local_minima():
            go_to(objective.compiled, z, z[objective.decisions])
            descend(_NEARBY)
    if not optima:
        raise SolveError(f"No start led to an optimum. From the one given: {failures[0]}")
    go_to(*min(optima, key=lambda optimum: optimum[0])[1:])
    return solve_with(model, _NEARBY)


@np.errstate(all="ignore")
def move_to_better_sample(model: Model) -> bool:
    """At an optimum, try a few points spread over the decisions, and go to one that is better.

    Returns whether there was one. A model whose decisions are not all bounded is left as it is.
    """
    compiled = compile_block(model)
    try:
        objective = _ReducedObjective(model, compiled)
    except InputError:
        return False
    if not objective.decisions.size:
        return False
    optimum, least = compiled.z.copy(), objective.present_cost()
    levels = np.tile(np.linspace(0.01, 0.99, _SAMPLES), (objective.decisions.size, 1))
    costs = objective.costs(np.random.default_rng(0).permuted(levels, axis=1).T)  # Latin hypercube
    is_better = bool(costs.min() < least - _CLEARLY)
    resume_from(model, objective.local_minima()[0] if is_better else optimum)
    return is_better


class _ReducedObjective:
    """The objective over the decisions, with the equations solved at each position."""

    def __init__(self, model: Model, compiled: CompiledModel) -> None:
        layout = layout_of(model, compiled)
        self.compiled, self.decisions = compiled, CalculationOrder(compiled, layout).decisions
        self._low, self._high = compiled.lower[self.decisions], compiled.upper[self.decisions]
        if (unbounded := self.decisions[np.isinf(self._high - self._low)]).size:
            names = listing(map(layout.label, unbounded))
            raise InputError(f"A global search needs both bounds on each decision: {names}.")
        if self.decisions.size > _MOST_DECISIONS:
            raise InputError(
                f"A global search takes at most {_MOST_DECISIONS} decisions, "
                f"but the model has {self.decisions.size}."
            )
        dependent = np.setdiff1d(compiled.free, self.decisions)
        self._square, self._whole = (
            EquationSystem(compiled, compiled.equalities, dependent),
            EquationSystem.whole(compiled),
        )
        self._origin = compiled.z.copy()
        self._size = abs(np.nan_to_num(compiled.evaluate()[0][-1], posinf=0, neginf=0)) or 1.0
        self._positions: list[Array] = []
        self._solutions: list[Array] = []
        self._costs: list[float] = []

    def costs(self, positions: Array) -> Array:
        return np.array([self._cost(position) for position in positions])

    def local_minima(self) -> list[Array]:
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
        compiled, origin = self.compiled, self._origin
        if self._positions:
            origin = self._solutions[np.abs(self._positions - position).sum(axis=1).argmin()]
        compiled.z[:] = origin
        wanted = self._low + position * (self._high - self._low)
        compiled.z[self.decisions] = wanted
        if self._square.rows.size and not continuation(self._square, origin, _STEPS):
            compiled.z[self.decisions] = wanted
            is_large = self._square.rows.size > _LARGE
            if is_large or converge(self._square, Settings(), thorough=False):
                return np.inf
        if not np.isfinite(cost := self.present_cost()):
            return np.inf
        self._positions.append(position)
        self._solutions.append(compiled.z.copy())
        self._costs.append(cost)
        return cost

    def present_cost(self) -> float:
        compiled, point = self.compiled, self._whole.linearize()
        excess = float((point.violations / point.row_scales)[compiled.inequalities].sum())
        return (
            np.arcsinh(compiled.sense * compiled.evaluate()[0][-1] / self._size) + _PENALTY * excess
        )
