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
_LIMITS = {"population": (2, 500), "iterations": (1, 10_000), "random_state": (0, 2**63)}


@dataclass(frozen=True)
class Swarm:
    """A firefly search: its settings, and the search itself over the unit cube."""

    population: int = 25
    iterations: int = 100
    alpha: float = 0.2  # random step
    beta: float = 1.0  # attraction at no distance
    gamma: float = 1.0  # how fast attraction fades with distance
    penalty: float = 1e5  # weight of violated balances, for costs that also hold an objective
    random_state: int = 0

    def __post_init__(self) -> None:
        for setting in fields(self):
            number, (low, high) = getattr(self, setting.name), _LIMITS.get(setting.name, (0, 1e30))
            if not low <= number <= high:
                raise InputError(
                    f"firefly.{setting.name} is {number}, but must be from {low} to {high:g}."
                )

    def minimise(self, cost: Callable[[Array], Array], centre: Array, spread: float = 1.0) -> Array:
        """The least costly position found in the unit cube.

        `cost` takes one position in each row. The swarm starts within `spread` of `centre`.
        """
        x, costs = self.fly(cost, centre, spread)
        return x[np.argmin(costs)]  # no cost ever rises, so this is the best ever seen

    @np.errstate(all="ignore")
    def fly(
        self, cost: Callable[[Array], Array], centre: Array, spread: float = 1.0
    ) -> tuple[Array, Array]:
        """Where every firefly ends, and its cost. With a large gamma, they keep to many minima."""

        def costs_of(positions: Array) -> Array:
            return np.nan_to_num(cost(positions), nan=np.inf, posinf=np.inf)

        random = np.random.default_rng(self.random_state)
        low, high = np.maximum(centre - spread, 0.0), np.minimum(centre + spread, 1.0)
        x = random.uniform(low, high, (self.population, centre.size))
        costs = costs_of(x)
        for alpha in self.alpha * np.geomspace(1, _FINAL_NOISE, self.iterations):
            tick()
            for j in range(self.population):
                dimmer = np.flatnonzero(costs > costs[j])
                if not dimmer.size:
                    continue
                gap = x[j] - x[dimmer]
                attraction = self.beta * np.exp(-self.gamma * np.sum(gap**2, axis=1, keepdims=True))
                noise = alpha * (random.random(gap.shape) - 0.5)
                moved = np.clip(x[dimmer] + attraction * gap + noise, 0.0, 1.0)
                moved_costs = costs_of(moved)
                better = moved_costs < costs[dimmer]
                x[dimmer[better]], costs[dimmer[better]] = moved[better], moved_costs[better]
        return x, costs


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

    system.x = low + swarm.minimise(cost, np.full(low.size, 0.5)) * (high - low)
