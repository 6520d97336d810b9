"""The Pareto front of two objectives, by optimising one under ever looser limits on the other."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from pyomo.common.modeling import unique_component_name
from pyomo.environ import Block, Constraint, Objective, Param

from flowfly.errors import FlowflyError, InputError
from flowfly.solver.driver import solve
from flowfly.solver.program import compile_block
from flowfly.solver.studies.readout import find_outputs
from flowfly.solver.studies.sweeper import OK
from flowfly.solver.studies.table import each_warning_once
from flowfly.solver.values import Values

_SIGNS = {"minimize": 1, "maximize": -1}
_MOST_POINTS = 1000
_SAME = 1e-7  # relative difference between two values of an objective
_TIE = 1e-6  # share of one objective's range that an end may give up to better the other


def pareto(
    model: Any, /, objectives: Mapping[str, str], points: int = 11, outputs: Any = None
) -> pd.DataFrame:
    """The best compromises, from the first objective's optimum to the second's.

    Args:
        model: with its decisions free. Its own objective is set aside meanwhile.
        objectives: the names of two variables or expressions, each to "maximize" or "minimize".
        points: how many, evenly spaced in the second objective.
        outputs: as for `sweep`; by default every free variable.
    """
    check_objectives(objectives, points)
    program = compile_block(model, expand_arcs=True)
    goals = find_outputs(model, list(objectives))
    if len(goals) != 2 or list(goals) != list(objectives):
        raise InputError(f"Each of {list(objectives)} must be one number: give its index.")
    free = [program.variables[j] for j in program.free]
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
    model: Any,
    objectives: Mapping[str, str],
    shown: dict[str, Any],
    count: int,
    optimise: Callable[[Any], Any],
) -> pd.DataFrame:
    """`shown` has the expression of each column, the objectives among them."""
    keys, signs = list(objectives), np.array([_SIGNS[sense] for sense in objectives.values()])
    costs = [int(sign) * shown[key] for key, sign in zip(keys, signs, strict=True)]
    others = list(model.component_data_objects(Objective, active=True))
    front = Block(concrete=True)
    front.most = Param([0, 1], initialize=0.0, mutable=True)
    front.cost = Objective([0, 1], rule=lambda _, k: costs[k])
    front.limit = Constraint(
        [0, 1], rule=lambda b, k: costs[k] <= b.most[k], doc="the other objective's limit"
    )

    def best(k: int, most: float | None = None) -> dict[str, Any]:
        """The row of the least cost k, with the other at most this."""
        front.cost.deactivate()
        front.limit.deactivate()
        front.cost[k].activate()
        if most is not None:
            front.most[1 - k] = most
            front.limit[1 - k].activate()
        try:
            optimise(model)
        except FlowflyError as failure:
            if most is None:
                raise
            return {"status": str(failure)}
        value = Values()
        return {key: float(value(part)) for key, part in shown.items()} | {"status": OK}

    def cost_of(row: dict[str, Any]) -> Any:
        return signs * [row.get(key, np.nan) for key in keys]

    model.add_component(unique_component_name(model, "pareto_front"), front)
    try:
        for objective in others:
            objective.deactivate()
        with each_warning_once():
            ends = [best(0), best(1)]
            ranges = np.abs(cost_of(ends[0]) - cost_of(ends[1]))
            # An objective's optimum may be one of many, among which the other still differs.
            for k in (0, 1):
                tie = best(
                    1 - k, cost_of(ends[k])[k] + _TIE * ranges[k] + _SAME * abs(cost_of(ends[k])[k])
                )
                if (cost_of(ends[k]) - cost_of(tie))[1 - k] > 0.02 * ranges[1 - k]:
                    ends[k] = tie
            first, last = map(cost_of, ends)
            if np.all(np.abs(first - last) > 1e-3 * ranges + _SAME * np.abs(first)):
                limits = np.linspace(first[1], last[1], count)[1:-1]
                rows = [ends[0], *(best(0, most) for most in limits), ends[1]]
            else:  # they do not conflict
                rows = ends[:1]
    finally:
        model.del_component(front)
        for objective in others:
            objective.activate()

    table = pd.DataFrame(rows, columns=[*shown, "status"])
    found, slack = table[keys].to_numpy() * signs, 1e-4 * ranges
    no_worse = (found[:, None] <= found + _SAME * ranges).all(axis=2)
    dominated = (no_worse & (found[:, None] < found - slack).any(axis=2)).any(axis=0)
    table.loc[dominated, "status"] = "This optimum is only local: another point is better in both."
    table.loc[dominated, list(shown)] = np.nan
    table.attrs = {"study": "pareto", "over": [], "objectives": keys, "units": {}}
    return table
