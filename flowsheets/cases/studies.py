"""Parameter sweeps, sensitivities and Pareto fronts of any ready flowsheet."""

import os
import warnings
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import pandas as pd

from flowfly.errors import FlowflyWarning, InputError
from flowfly.files import check_depth
from flowfly.flowsheets.cases import outputs as read
from flowfly.flowsheets.cases import runner
from flowfly.flowsheets.cases.inputs import flat
from flowfly.flowsheets.cases.keys import InputKey, Keys, as_keys, check_known, chosen
from flowfly.flowsheets.cases.swept_case import SweptCase
from flowfly.quantities import unit_of
from flowfly.solver.studies.pareto import check_objectives, trace_front
from flowfly.solver.studies.sensitivity import differentiate
from flowfly.solver.studies.sweep.points import is_number, read_points
from flowfly.solver.studies.sweep.table import each_warning_once, tabulate
from flowfly.solver.studies.sweep.workers import SweepOptions
from flowfly.types import Tree


def sweep(
    name: str,
    /,
    over: Mapping[str, Any] | pd.DataFrame,
    outputs: Keys = None,
    *,
    workers: int | None = None,
    executor: Any = None,
    checkpoint: str | os.PathLike | None = None,
    progress: bool | None = None,
    **inputs: Any,
) -> pd.DataFrame:
    """Solve, or optimise, a ready flowsheet at many points.

    Args:
        name: the flowsheet. `flowfly list` names them.
        over: lists of values by dotted input key, of which several make a grid. Or a DataFrame
            with a point in each row.
        outputs: the dotted keys of the results to keep. By default, all.
        workers: the number of local processes; with an executor, of tasks at a time.
        executor: a `concurrent.futures` executor, or a Dask client.
        checkpoint: a file in which the sweep is saved as it goes, and from which it resumes.
        progress: whether to show a bar. By default, a long sweep in a terminal or notebook does.
        **inputs: the other inputs, as for `run`.

    Returns:
        A row for each point: its inputs and outputs in SI, and a `status`, which is "ok" or the
        reason why that point has no answer.

    Raises:
        InputError: if a key is unknown, or an input that all the points share is wrong.

    Example:
        >>> feed = {"flow_mol": {"N2O4": 1}, "temperature": 300}
        >>> table = sweep("equilibrium", {"temperature": [300, "77 degC", -5]}, ["flow_mol.NO2"],
        ...               feeds=[feed], pressure="1 bar", species=["NO2"])
        >>> table["flow_mol.NO2"].round(1).tolist()
        [0.4, 1.4, nan]
        >>> table["status"][2]
        'temperature is -5.0, but should be greater than or equal to 200.'
    """
    options, points = SweepOptions(workers, executor, checkpoint, progress), read_points(over)
    flowsheet, wanted = runner.find_flowsheet(name), as_keys(outputs, "outputs")
    check_depth(inputs, "An input")
    inputs = _without_swept_decisions(inputs, list(points))
    keys = {key: InputKey.find(flowsheet.Inputs, inputs, key) for key in points}
    points = pd.DataFrame({key: _in_si(points[key], keys[key]) for key in keys}, index=points.index)
    case = SweptCase(name, inputs, keys, wanted, points)

    with each_warning_once():
        m = case.first_model(points)
        if m is None:  # no model could be built at any point that was tried
            variables, shown, columns = {}, {}, wanted or []
        else:
            variables, known = m.inputs, read.expressions(runner.result_tree(m), guarded=False)
            check_known(wanted, variables | known, "result", exact=False)
            shown = known if wanted is None else chosen(variables | known, wanted)
            columns = list(shown)
        table = tabulate(case, points, columns, case.identity, options)
    _annotate(table, name, variables, shown)
    table.attrs["units"] |= {k: key.quantity.unit for k, key in keys.items() if key.quantity}
    return table


def sensitivity(
    name: str, /, over: Keys = None, outputs: Keys = None, **inputs: Any
) -> pd.DataFrame:
    """Differentiate a ready flowsheet's results exactly with respect to its inputs.

    An optimised flowsheet is differentiated at its optimum, with the decision variables fixed.

    Args:
        name: the flowsheet. `flowfly list` names them.
        over: the dotted keys of the inputs. By default, all that are numeric.
        outputs: the dotted keys of the results. By default, all that are continuous.
        **inputs: the point at which to differentiate, as for `run`.

    Returns:
        The derivatives in SI, with a row for each result and a column for each input.

    Raises:
        InputError: if an input is wrong, or a key is unknown or has no derivative.
        SolveError: if no valid solution was found.

    Example:
        >>> derivatives = sensitivity("steam_reformer", ["pressure"], ["conversion"])
        >>> bool(derivatives.loc["conversion", "pressure"] < 0)
        True
    """
    keys, wanted = as_keys(over, "over"), as_keys(outputs, "outputs")
    m = runner.build(name, **inputs)
    for key in (key for key in keys or () if not chosen(m.inputs, [key])):
        InputKey.find(runner.find_flowsheet(name).Inputs, inputs, key)
        raise InputError(
            f"{key} has no derivative here: it is not given a value, or it sets the model's "
            "structure. Give it one, or sweep it."
        )
    runner.solve_case(m)
    for variable in m.inputs.values():
        variable.fix()
    tree = runner.flowsheet_results(m)
    continuous, guarded = read.continuous(tree), read.expressions(tree)
    results = {key: guarded[key] for key in continuous}
    check_known(wanted, results, "continuous result", exact=True)
    if wanted is None:
        existing = flat(read.numbers(tree))
        results = {key: e for key, e in results.items() if key in existing}
    table = differentiate(m, chosen(results, wanted), chosen(m.inputs, keys))
    return _annotate(table, name, m.inputs, {key: continuous[key] for key in table.index})


def pareto(
    name: str,
    /,
    objectives: Mapping[str, str],
    points: int = 11,
    outputs: Keys = None,
    **inputs: Any,
) -> pd.DataFrame:
    """Trace the Pareto front of two results of a ready flowsheet.

    Args:
        name: the flowsheet. `flowfly list` names them.
        objectives: two dotted keys, each with "maximize" or "minimize".
        points: the number of points on the front, both ends included.
        outputs: the dotted keys of any further results to keep.
        **inputs: the inputs, as for `run`. `optimize` is required: its `over` and `subject_to`
            give the decision variables and the constraints, and its own objective is ignored.

    Returns:
        A row for each point: the decision variables, objectives and outputs in SI, and a `status`.

    Raises:
        InputError: if an input or a key is wrong, or `optimize` is missing.
        SolveError: if the optimum of either objective alone was not found.

    Example:
        >>> feed = {"flow_mol": {"N2O4": 1}, "temperature": 300}
        >>> front = pareto("equilibrium", {"flow_mol.NO2": "maximize", "heat_duty": "minimize"}, 3,
        ...                feeds=[feed], temperature=320, pressure="1 bar", species=["NO2"],
        ...                optimize={"over": {"temperature": [300, 350]}})
        >>> sorted(front["flow_mol.NO2"].round(1))
        [0.4, 0.9, 1.4]
    """
    check_objectives(objectives, points)
    study, wanted = inputs.get("optimize"), as_keys(outputs, "outputs") or []
    if not isinstance(study, Mapping):
        raise InputError("A Pareto front needs optimize, whose `over` names the inputs to vary.")
    (key, sense), _ = objectives.items()
    objective = {"maximize": None, "minimize": None, sense: key}
    m = runner.build(name, **inputs | {"optimize": dict(study) | objective})
    known = m.inputs | read.continuous(runner.flowsheet_results(m))
    over = list(m.case.inputs.optimize.over)
    check_known([*objectives, *wanted], known, "result or input", exact=True)
    for key in objectives.keys() - known.keys():
        raise InputError(f"The objective {key!r} is a table, but must be one number.")
    shown = {key: m.inputs[key] for key in over} | chosen(known, [*objectives, *wanted])
    table = trace_front(m, objectives, shown, points, runner.solve_case)
    table.attrs["over"] = [key for key in over if key not in objectives]
    return _annotate(table, name, m.inputs, shown)


def _annotate(table: pd.DataFrame, name: str, inputs: Tree, shown: Tree) -> pd.DataFrame:
    """Add to a study's `attrs` what a report needs: the units, and the fixed inputs."""
    fixed = {k: v.value for k, v in inputs.items() if v.fixed and k not in table.attrs["over"]}
    units = {key: unit_of(expression) for key, expression in (inputs | shown).items()}
    table.attrs |= {"flowsheet": name, "inputs": fixed, "units": units}
    return table


def _in_si(column: pd.Series, key: InputKey) -> pd.Series:
    """A column of quantities as floats. An invalid cell is kept, so that only its point fails."""
    if key.quantity is None or is_number(column):
        return column.astype(float) if key.quantity else column
    converted = column.tolist()
    for k, given in enumerate(converted):
        with suppress(ValueError):
            converted[k] = key.quantity.convert(given)
    is_real = all(isinstance(x, float) for x in converted)
    return pd.Series(converted, index=column.index, dtype=float if is_real else object)


def _without_swept_decisions(inputs: Tree, keys: list[str]) -> Tree:
    """The inputs, with those that are swept no longer optimised."""
    study = inputs.get("optimize")
    if not isinstance(study, Mapping) or not isinstance(study.get("over"), Mapping):
        return inputs
    over = flat(study["over"], lists=False)
    for key in (key for key in keys if key in over):
        del over[key]
        warnings.warn(f"{key} is swept, so it is not optimised.", FlowflyWarning, stacklevel=3)
    return inputs | {"optimize": dict(study) | {"over": over} if over else None}
