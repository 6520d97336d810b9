"""IPOPT on a small, dense problem that is given by Python functions and not by expressions."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import casadi as ca
import numpy as np

from flowfly.solver.numerics.ipopt import IpoptResult, call_ipopt, casadi_ipopt, casadi_result
from flowfly.solver.numerics.watch import OutOfTime
from flowfly.types import Array, Indices


class DenseProblem(ABC):
    """An objective and constraints. A value of NaN makes IPOPT shorten its step."""

    start: Array
    bounds: tuple[Array, Array]
    limits: tuple[Array, Array]
    iterations = 0

    @abstractmethod
    def values(self, y: Array) -> Array:
        """The objective, and then the constraints."""

    @abstractmethod
    def gradients(self, y: Array) -> Array:
        """A row for each of those."""

    @abstractmethod
    def curvature(self, y: Array, weights: Array) -> Array:
        """The Hessian of their weighted sum."""

    @property
    @abstractmethod
    def is_stopped(self) -> bool:
        """Whether IPOPT is to give up. Every new point must then have no value."""

    # What cyipopt calls

    def objective(self, y: Array) -> float:
        return self.values(y)[0]

    def constraints(self, y: Array) -> Array:
        return self.values(y)[1:]

    def gradient(self, y: Array) -> Array:
        return self.gradients(y)[0]

    def jacobian(self, y: Array) -> Array:
        return self.gradients(y)[1:].ravel()

    def jacobianstructure(self) -> tuple[Indices, ...]:
        return np.ones((self.limits[0].size, self.start.size)).nonzero()

    def hessian(self, y: Array, multipliers: Array, factor: float) -> Array:
        return self.curvature(y, np.append(factor, multipliers))[self.hessianstructure()]

    def hessianstructure(self) -> tuple[Indices, ...]:
        return np.tril_indices(self.start.size)

    def intermediate(self, _mode: int, iteration: int, *_: float) -> bool:
        self.iterations = iteration
        return not self.is_stopped


def run_dense(problem: DenseProblem, options: dict[str, Any], tee: bool) -> IpoptResult:
    """The multipliers are IPOPT's own: the Lagrangian is the objective plus their terms."""
    return call_ipopt(problem, options, tee, _through_casadi)[1]


class _Callback(ca.Callback):
    """A Python function of some vectors, with results of these shapes."""

    def __init__(self, sizes: list[int], shapes: list[ca.Sparsity], function: Callable) -> None:
        super().__init__()
        self._sizes, self._shapes, self._function = sizes, shapes, function
        self.construct("callback", {})

    def get_n_in(self) -> int:
        return len(self._sizes)

    def get_n_out(self) -> int:
        return len(self._shapes)

    def get_sparsity_in(self, k: int) -> ca.Sparsity:
        return ca.Sparsity.dense(self._sizes[k], 1)

    def get_sparsity_out(self, k: int) -> ca.Sparsity:
        return self._shapes[k]

    def eval(self, arguments: list[ca.DM]) -> list[ca.DM]:
        try:
            results = self._function(*(argument.full().ravel() for argument in arguments))
        except OutOfTime:  # it cannot pass through CasADi, and is raised again afterwards
            return [ca.DM(shape, np.nan) for shape in self._shapes]
        return [
            ca.project(ca.DM(np.reshape(result, shape.shape)), shape)
            for result, shape in zip(results, self._shapes, strict=True)
        ]


def _through_casadi(problem: DenseProblem, options: dict[str, Any]) -> tuple[Array, IpoptResult]:
    n, m, dense = problem.start.size, problem.limits[0].size, ca.Sparsity.dense
    values = _Callback([n], [dense(1), dense(m)], lambda y: np.split(problem.values(y), [1]))
    derivatives = {
        "grad_f": _Callback(
            [n, 0], [dense(1), dense(n)], lambda y, _: (problem.objective(y), problem.gradient(y))
        ),
        "jac_g": _Callback(
            [n, 0],
            [dense(m), dense(m, n)],
            lambda y, _: (problem.constraints(y), problem.jacobian(y)),
        ),
        "hess_lag": _Callback(
            [n, 0, 1, m],
            [ca.Sparsity.upper(n)],
            lambda y, _, factor, others: [problem.curvature(y, np.append(factor, others))],
        ),
    }
    y = ca.MX.sym("y", n)
    objective, rows = values(y)
    nlp = {"x": y, "f": objective, "g": rows}
    return casadi_result(casadi_ipopt(nlp, options, no_nlp_grad=True, **derivatives), problem)
