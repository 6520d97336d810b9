"""A reactor's own equations at one point, compiled, for the searches that start and check it.

A point y holds the amount of each species and then the temperature. The flow carries q(y) of each
species and of enthalpy, and the reactor adds s(y).
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import casadi as ca
import numpy as np
from pyomo.environ import value

from flowfly.solver.compile.evaluator import Evaluator
from flowfly.solver.compile.graph import ExpressionGraph
from flowfly.types import Array


class Terms(NamedTuple):
    """Each has one row for each point."""

    carried: Array  # q
    added: Array  # s
    sizes: Array  # of the terms in s
    feedback: Array  # ds/dq
    response: Array  # dy/dq


class PointBalances:
    """`varied` are the components that make up y, and then any that differ from point to point.

    `stand_ins` maps the id of a variable to another, whose value it takes.
    """

    def __init__(
        self, varied: list[Any], carried: list[Any], added: list[Any], stand_ins: Mapping[int, Any]
    ) -> None:
        graph, m = ExpressionGraph(), len(carried)
        roots = [graph.add(item) for item in [*carried, *added, *varied]]
        symbols, rows, sizes = graph.to_casadi(roots[: 2 * m])
        leaves = [*graph.variables.values(), *graph.parameters.values()]
        place = {id(leaf): k for k, leaf in enumerate(leaves)}
        moving = [place.pop(id(item)) for item in varied]
        self._held = [stand_ins.get(id(leaves[k]), leaves[k]) for k in place.values()]
        self.constants = np.zeros(len(self._held))

        y, q, s = symbols[moving[:m]], rows[:m], rows[m:]
        response = ca.solve(ca.jacobian(q, y), ca.SX.eye(m))
        terms = [q, s, sizes[m:], (ca.jacobian(s, y) @ response).T, response.T]
        self._evaluate = Evaluator(
            [symbols[moving], symbols[list(place.values())]],
            [ca.densify(ca.vertcat(*map(ca.vec, terms)))],
        )
        self._size = m

    def read(self) -> None:
        """Take the model's present values for all that is not varied."""
        self.constants[:] = [value(leaf) for leaf in self._held]

    def __call__(self, points: Array) -> Terms:
        m = self._size
        out = self._evaluate(points, self.constants)[0].reshape(-1, 3 + 2 * m, m)
        return Terms(out[:, 0], out[:, 1], out[:, 2], out[:, 3 : 3 + m], out[:, 3 + m :])


class Memo(dict):
    """What a reactor has worked out and may use again. A copy of the reactor starts afresh."""

    def __deepcopy__(self, _: Any) -> "Memo":
        return Memo()

    def latest(self, name: str, key: Any, work: Any) -> Any:
        """What `work()` gives, unless it was last done for this very key."""
        if name not in self or self[name][0] != key:
            self[name] = key, work()
        return self[name][1]
