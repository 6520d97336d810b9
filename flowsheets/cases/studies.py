"""Sensitivities and Pareto fronts, for any flowsheet."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from flowfly.errors import InputError
from flowfly.flowsheets.cases import outputs as read
from flowfly.flowsheets.cases.inputs import flat
from flowfly.flowsheets.cases.keys import InputKey, as_keys, check_known, chosen
from flowfly.flowsheets.cases.runner import build, find_flowsheet, solve_case
from flowfly.quantities import unit_of
from flowfly.solver.studies.pareto import check_objectives, trace_front
from flowfly.solver.studies.sensitivity import differentiate


def sensitivity(name: str, /, over: Any = None, outputs: Any = None, **inputs: Any) -> pd.DataFrame:
    """Exact derivatives, in SI: a row for each of `outputs`, a column for each input of `over`.

    Both are dotted keys, by default all. An optimised flowsheet is differentiated at its optimum,
    with the decisions held.

    >>> slopes = sensitivity("steam_reformer", ["pressure"], ["conversion"])
    >>> bool(slopes.loc["conversion", "pressure"] < 0)
    True
    """
    keys, wanted = as_keys(over, "over"), as_keys(outputs, "outputs")
    m = build(name, **inputs)
    for key in (key for key in keys or () if not chosen(m.inputs, [key])):
        InputKey.find(find_flowsheet(name).Inputs, inputs, key)
        raise InputError(
            f"{key} has no derivative here: it is not given a value, or it shapes the model. "
            "Give it one, or sweep it."
        )
    solve_case(m)
    for variable in m.inputs.values():
        variable.fix()
    tree = _tree(m)
    sloped, guarded = read.continuous(tree), read.expressions(tree)
    results = {key: guarded[key] for key in sloped}
    check_known(wanted, results, "continuous result", exact=True)
    if wanted is None:
        existing = flat(read.numbers(tree))
        results = {key: e for key, e in results.items() if key in existing}
    table = differentiate(m, chosen(results, wanted), chosen(m.inputs, keys))
    return label(table, name, m.inputs, {key: sloped[key] for key in table.index})


def pareto(
    name: str,
    /,
    objectives: Mapping[str, str],
    points: int = 11,
    outputs: Any = None,
    **inputs: Any,
) -> pd.DataFrame:
    """The best compromises of two results, each to "maximize" or "minimize".

    The input `optimize` says what is varied, and within which limits; its own goal is ignored.
    The columns are those inputs, the objectives, any `outputs`, and the `status`.
    """
    check_objectives(objectives, points)
    study, wanted = inputs.get("optimize"), as_keys(outputs, "outputs") or []
    if not isinstance(study, Mapping):
        raise InputError("A Pareto front needs optimize, whose `over` names the inputs to vary.")
    (key, sense), _ = objectives.items()
    goal = {"maximize": None, "minimize": None, sense: key}
    m = build(name, **inputs | {"optimize": dict(study) | goal})
    known, over = m.inputs | read.continuous(_tree(m)), list(m.case[1].optimize.over)
    check_known([*objectives, *wanted], known, "result or input", exact=True)
    for key in objectives.keys() - known.keys():
        raise InputError(f"The objective {key!r} is a table, but must be one number.")
    shown = {key: m.inputs[key] for key in over} | chosen(known, [*objectives, *wanted])
    table = trace_front(m, objectives, shown, points, solve_case)
    table.attrs["over"] = [key for key in over if key not in objectives]
    return label(table, name, m.inputs, shown)


def label(
    table: pd.DataFrame, name: str, inputs: dict[str, Any], shown: dict[str, Any]
) -> pd.DataFrame:
    """Note on a study's table what a report needs: the units, and the inputs that were held."""
    held = {key: v.value for key, v in inputs.items() if v.fixed and key not in table.attrs["over"]}
    units = {key: unit_of(expression) for key, expression in (inputs | shown).items()}
    table.attrs |= {"flowsheet": name, "inputs": held, "units": units}
    return table


def _tree(m: Any) -> dict[str, Any]:
    name, inputs = m.case
    return find_flowsheet(name).results(m, inputs)
