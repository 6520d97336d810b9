"""The Pareto front of two objectives, by the epsilon-constraint method."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pyomo.common.modeling import unique_component_name
from pyomo.environ import Block, Constraint, Objective, Param

from flowfly.errors import FlowflyError, InputError
from flowfly.solver.compile.model import compile_block
from flowfly.solver.compile.values import CachedValues
from flowfly.solver.driver import solve
from flowfly.solver.studies.global_search import move_to_better_sample
from flowfly.solver.studies.outputs import Selection, find_outputs
from flowfly.solver.studies.snapshot import Snapshot
from flowfly.solver.studies.sweep.sweeper import OK
from flowfly.solver.studies.sweep.table import each_warning_once
from flowfly.types import Array, Expr, Model

_SIGNS = {"minimize": 1, "maximize": -1}
_MOST_POINTS = 1000
_SAME = 1e-7  # relative difference between two values of an objective
_TIE = 1e-6  # fraction of one objective's range that an end may give up to better the other
_BETTER = 0.02  # fraction of the other's range by which that must then gain


def pareto(
    model: Model,
    /,
    objectives: Mapping[str, str],
    points: int = 11,
    outputs: Selection | None = None,
) -> pd.DataFrame:
    """The Pareto front of two objectives, from the first one's optimum to the second one's.

    Args:
        model: with its decisions free. Its own objective is set aside meanwhile.
        objectives: the names of two variables or expressions, each to "maximize" or "minimize".
        points: how many, evenly spaced in the second objective.
        outputs: as for `sweep`; by default every free variable.

    Returns:
        A row for each point, with the objectives, the outputs and a `status`.

    >>> import pyomo.environ as pyo
    >>> m = pyo.ConcreteModel()
    >>> m.x = pyo.Var(bounds=(0, 2), initialize=1)
    >>> m.cost = pyo.Expression(expr=m.x + m.x**2)
    >>> pareto(m, {"cost": "minimize", "x": "maximize"}, points=3)["cost"].round(4).tolist()
    [0.0, 2.0, 6.0]
    """
    check_objectives(objectives, points)
    compiled = compile_block(model, expand_arcs=True)
    goals = find_outputs(model, list(objectives))
    if len(goals) != 2 or list(goals) != list(objectives):
        raise InputError(f"Each of {list(objectives)} must be one number: give its index.")
    free = [compiled.variables[j] for j in compiled.free]
    shown = goals | find_outputs(model, free if outputs is None else outputs)
    return trace_front(model, objectives, shown, points, solve)


def check_objectives(objectives: Any, points: Any) -> None:
    senses = list(objectives.values()) if isinstance(objectives, Mapping) else []
    if len(senses) != 2 or not all(sense in list(_SIGNS) for sense in senses):
        raise InputError(
            f"objectives is {objectives!r}, but must map two names to 'maximize' or 'minimize'."
        )
    if not isinstance(points, int | np.integer) or not 2 <= points <= _MOST_POINTS:
        raise InputError(f"points is {points!r}, but must be from 2 to {_MOST_POINTS}.")


def trace_front(
    model: Model,
    objectives: Mapping[str, str],
    shown: dict[str, Expr],
    count: int,
    optimize: Callable[[Model], object],
) -> pd.DataFrame:
    """`shown` has the expression of each column, the objectives among them."""
    keys, signs = list(objectives), np.array([_SIGNS[sense] for sense in objectives.values()])
    costs = [int(sign) * shown[key] for key, sign in zip(keys, signs, strict=True)]

    def best(k: int, most: float = np.inf) -> _Row:
        """With the least cost k, and the other at most this."""
        front.weight[k], front.weight[1 - k] = 1, 0
        front.most[k], front.most[1 - k] = np.inf, most
        try:
            optimize(model)
        except FlowflyError as failure:
            if np.isinf(most):
                raise
            return _Row(np.full(2, np.nan), {"status": str(failure)})
        value = CachedValues()
        numbers = {key: float(value(part)) for key, part in shown.items()}
        return _Row(signs * [numbers[key] for key in keys], numbers | {"status": OK})

    with _objectives_replaced(model, costs) as front, each_warning_once():
        start = Snapshot(model)
        ends, optima = [], []
        for k in (0, 1):
            start.restore()  # one end is a poor start for the other
            ends.append(best(k))
            optima.append(Snapshot(model))
            if move_to_better_sample(model):  # that end is only a local optimum
                with suppress(FlowflyError):
                    if (other := best(k)).costs[k] < ends[k].costs[k]:
                        ends[k], optima[k] = other, Snapshot(model)
        ranges = np.abs(ends[0].costs - ends[1].costs)
        for k, end in ((1, ends[1]), (0, ends[0])):  # it may be one of many that tie
            optima[k].restore()
            tie = best(1 - k, end.costs[k] + _TIE * ranges[k] + _SAME * abs(end.costs[k]))
            ends[k] = tie if (end.costs - tie.costs)[1 - k] > _BETTER * ranges[1 - k] else end
        first, last = (end.costs for end in ends)
        rows = ends[:1]
        if np.all(np.abs(first - last) > 1e-3 * ranges + _SAME * np.abs(first)):  # they conflict
            for most in np.linspace(first[1], last[1], count)[1:-1]:
                rows.append(best(0, most))
                if rows[-1].cells["status"] != OK:
                    optima[1].restore()  # which meets every such limit
                    rows[-1] = best(0, most)
            rows += ends[1:]

    found = np.array([row.costs for row in rows])
    for row in rows:
        no_worse = (found <= row.costs + _SAME * ranges).all(axis=1)
        if (no_worse & (found < row.costs - 1e-4 * ranges).any(axis=1)).any():
            row.cells = {"status": "This optimum is only local: another point is better in both."}
    table = pd.DataFrame([row.cells for row in rows], columns=[*shown, "status"])
    table.attrs = {"study": "pareto", "over": [], "objectives": keys, "units": {}}
    return table


@dataclass
class _Row:
    costs: Array
    cells: dict[str, Any]


@contextmanager
def _objectives_replaced(model: Model, costs: list[Expr]) -> Iterator[Model]:
    """A block that gives each cost a `weight` in the objective, and a limit, `most`."""
    others = list(model.component_data_objects(Objective, active=True))
    front = Block(concrete=True)
    front.weight, front.most = (Param([0, 1], initialize=0.0, mutable=True) for _ in range(2))
    front.cost = Objective(expr=sum(front.weight[k] * costs[k] for k in (0, 1)))
    limits = {k: costs[k] <= front.most[k] for k in (0, 1)}
    front.limit = Constraint([0, 1], rule=limits, doc="the other objective's limit")
    model.add_component(unique_component_name(model, "pareto_front"), front)
    for objective in others:
        objective.deactivate()
    try:
        yield front
    finally:
        model.del_component(front)
        for objective in others:
            objective.activate()
