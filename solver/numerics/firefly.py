"""The firefly method (Yang, 2009), vectorised and seeded."""

from collections.abc import Callable
from dataclasses import dataclass, fields

import numpy as np

from flowfly.errors import InputError
from flowfly.solver.compile.evaluator import Evaluator
from flowfly.solver.compile.system import EquationSystem
from flowfly.solver.numerics.watch import tick
from flowfly.types import Array

_FINAL_NOISE = 1e-2  # fraction of alpha that is left in the last iteration
_ALONG_LINE = 15.0  # times alpha: the range of a random step, in distances between two fireflies
_LIMITS = {"population": (2, 500), "iterations": (1, 10_000), "random_state": (0, 2**63)}


@dataclass(frozen=True)
class Swarm:
    """A firefly search: its settings, and the search itself over the unit cube."""

    population: int = 25
    iterations: int = 100
    alpha: float = 0.2  # random step
    beta: float = 1.0  # attraction at no distance
    gamma: float = 1.0  # how fast attraction fades with distance
    penalty: float = 1e5  # a setting of release 0.1.0, on which no search now depends
    random_state: int = 0

    def __post_init__(self) -> None:
        for setting in fields(self):
            number, (low, high) = getattr(self, setting.name), _LIMITS.get(setting.name, (0, 1e30))
            if not low <= number <= high:
                raise InputError(
                    f"firefly.{setting.name} is {number}, but must be from {low} to {high:g}."
                )

    @np.errstate(all="ignore")
    def minimise(self, cost: Callable[[Array], Array], centre: Array, spread: float = 1.0) -> Array:
        """The least costly position found in the unit cube, by a swarm that contracts on it.

        `cost` takes one position in each row. The swarm starts within `spread` of `centre`. All
        move at once, each toward one brighter firefly. The random step lies along the line between
        two others, and so takes the shape and the size of the swarm.
        """
        random, count = np.random.default_rng(self.random_state), self.population
        x = self._scatter(random, centre, spread)
        costs = _finite(cost(x))
        for _ in range(self.iterations):
            tick()
            x, costs = x[order := np.argsort(costs)], costs[order]
            gap = x[(random.random(count) * np.arange(count)).astype(int)] - x
            line = x[random.permutation(count)] - x[random.permutation(count)]
            noise = _ALONG_LINE * self.alpha * (random.random((count, 1)) - 0.5) * line
            moved = np.clip(x + self._attraction(gap) * gap + noise, 0.0, 1.0)
            better = (moved_costs := _finite(cost(moved))) < costs
            x[better], costs[better] = moved[better], moved_costs[better]
        return x[np.argmin(costs)]  # no cost ever rises, so this is the best ever seen

    @np.errstate(all="ignore")
    def fly(
        self, cost: Callable[[Array], Array], centre: Array, spread: float = 1.0
    ) -> tuple[Array, Array]:
        """Where every firefly ends, and its cost. With a large gamma, they keep to many minima.

        In each iteration, each moves toward every brighter one in turn.
        """
        random = np.random.default_rng(self.random_state)
        x = self._scatter(random, centre, spread)
        costs = _finite(cost(x))
        for alpha in self.alpha * np.geomspace(1, _FINAL_NOISE, self.iterations):
            tick()
            for j in range(self.population):
                dimmer = np.flatnonzero(costs > costs[j])
                if not dimmer.size:
                    continue
                gap = x[j] - x[dimmer]
                noise = alpha * (random.random(gap.shape) - 0.5)
                moved = np.clip(x[dimmer] + self._attraction(gap) * gap + noise, 0.0, 1.0)
                moved_costs = _finite(cost(moved))
                better = moved_costs < costs[dimmer]
                x[dimmer[better]], costs[dimmer[better]] = moved[better], moved_costs[better]
        return x, costs

    def _scatter(self, random: np.random.Generator, centre: Array, spread: float) -> Array:
        low, high = np.maximum(centre - spread, 0.0), np.minimum(centre + spread, 1.0)
        return random.uniform(low, high, (self.population, centre.size))

    def _attraction(self, gap: Array) -> Array:
        return self.beta * np.exp(-self.gamma * np.sum(gap**2, axis=1, keepdims=True))


def _finite(costs: Array) -> Array:
    return np.nan_to_num(costs, nan=np.inf, posinf=np.inf)


def search_residuals(system: EquationSystem, swarm: Swarm, span: float) -> None:
    """Move the point to the least residuals that a swarm finds within the bounds.

    Where a bound is missing, it is taken `span` times the variable's size away.
    """
    compiled, point = system.compiled, system.linearize()
    distance = span * np.maximum(point.nominal, 1.0)
    low = np.where(np.isfinite(system.lower), system.lower, point.x - distance)
    high = np.where(np.isfinite(system.upper), system.upper, point.x + distance)
    scales = np.nan_to_num(point.row_scales, nan=1.0, posinf=1.0)
    evaluate = Evaluator([compiled.symbols], [compiled.rows_at(system.rows)]).bind(compiled.z)

    def cost(positions: Array) -> Array:
        residuals = np.empty((len(positions), system.rows.size))
        for i, x in enumerate(low + positions * (high - low)):
            system.x = x
            residuals[i] = evaluate()[0]
        return np.arcsinh(np.abs(residuals / scales)).sum(axis=1)  # so no row dominates

    positions, costs = swarm.fly(cost, np.full(low.size, 0.5))
    system.x = low + positions[np.argmin(costs)] * (high - low)
