"""A reactor's Pyomo equations at one point, compiled for the methods that initialize and check it.

A point y holds the amount of each species, the pressure if it changes, and the temperature. The
stream carries the flows q(y) of species and enthalpy, and the reactor adds the sources s(y).
The pressure stands among the flows as itself.
"""

from collections.abc import Mapping
from typing import NamedTuple

import casadi as ca
import numpy as np
from pyomo.environ import value

from flowfly.solver.compile.evaluator import Evaluator
from flowfly.solver.compile.graph import ExpressionGraph
from flowfly.types import Array, Expr, Variable


class Terms(NamedTuple):
    """The terms of the balances. Each array has a row for each point."""

    flows: Array  # q
    sources: Array  # s
    sizes: Array  # the magnitudes of the terms that make up s
    ds_dq: Array
    dy_dq: Array


class PointBalances:
    """A function from points to their `Terms`.

    Args:
        varied: the variables that make up y, and then any others that differ between points.
        flows, sources: the expressions for q and s.
        substitutes: by the id of a variable, another whose value it takes.
    """

    def __init__(
        self, varied: list[Expr], flows: list[Expr], sources: list[Expr], substitutes: Mapping
    ) -> None:
        graph, m = ExpressionGraph(), len(flows)
        roots = [graph.add(item) for item in [*flows, *sources, *varied]]
        symbols, rows, sizes = graph.to_casadi(roots[: 2 * m])
        leaves: list[Variable] = [*graph.variables.values(), *graph.parameters.values()]
        place = {id(leaf): k for k, leaf in enumerate(leaves)}
        moving = [place.pop(id(item)) for item in varied]
        self._held = [substitutes.get(id(leaves[k]), leaves[k]) for k in place.values()]
        self.constants = np.zeros(len(self._held))

        y, q, s = symbols[moving[:m]], rows[:m], rows[m:]
        dy_dq = ca.solve(ca.jacobian(q, y), ca.SX.eye(m))
        terms = [q, s, sizes[m:], (ca.jacobian(s, y) @ dy_dq).T, dy_dq.T]
        self._evaluate = Evaluator(
            [symbols[moving], symbols[list(place.values())]],
            [ca.densify(ca.vertcat(*map(ca.vec, terms)))],
        )
        self._size = m

    def read(self) -> "PointBalances":
        """Take the model's present values for all that is not varied."""
        self.constants[:] = [value(leaf) for leaf in self._held]
        return self

    def __call__(self, points: Array) -> Terms:
        m = self._size
        out = self._evaluate(points, self.constants)[0].reshape(-1, 3 + 2 * m, m)
        return Terms(out[:, 0], out[:, 1], out[:, 2], out[:, 3 : 3 + m], out[:, 3 + m :])
