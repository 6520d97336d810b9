"""`sweep`, for any flowsheet."""

import os
import warnings
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import pandas as pd

from flowfly.errors import FlowflyWarning
from flowfly.flowsheets.cases import outputs as read
from flowfly.flowsheets.cases.inputs import flat
from flowfly.flowsheets.cases.keys import InputKey, as_keys, check_known, chosen
from flowfly.flowsheets.cases.runner import find_flowsheet, result_tree
from flowfly.flowsheets.cases.studies import label
from flowfly.flowsheets.cases.swept_case import SweptCase
from flowfly.quantities import to_si
from flowfly.solver.studies.sweep.points import is_number, read_points
from flowfly.solver.studies.sweep.table import each_warning_once, tabulate
from flowfly.solver.studies.sweep.workers import SweepOptions


def sweep(
    name: str,
    /,
    over: Mapping[str, Any] | pd.DataFrame,
    outputs: Any = None,
    *,
    workers: int | None = None,
    executor: Any = None,
    checkpoint: str | os.PathLike | None = None,
    progress: bool | None = None,
    **inputs: Any,
) -> pd.DataFrame:
    """Run a flowsheet at many points: a row for each, in SI, with its `status`.

    `over` maps dotted input keys to values, of which several make a grid, or is a DataFrame of
    points. `outputs` are dotted result keys, by default all. The other arguments are those of
    `flowfly.solver.sweep`.

    >>> feed = {"flow_mol": {"N2O4": 1}, "temperature": 300}
    >>> table = sweep("equilibrium", over={"temperature": [300, "77 degC", -5]},
    ...               outputs=["flow_mol.NO2"], feeds=[feed], pressure="1 bar", species=["NO2"])
    >>> table["flow_mol.NO2"].round(1).tolist()
    [0.4, 1.4, nan]
    >>> table["status"][2]
    'temperature is -5.0, but should be greater than or equal to 200.'
    """
    options, points = SweepOptions(workers, executor, checkpoint, progress), read_points(over)
    flowsheet, wanted = find_flowsheet(name), as_keys(outputs, "outputs")
    inputs = _holding(inputs, list(points))
    keys = {key: InputKey.find(flowsheet.Inputs, inputs, key) for key in points}
    points = pd.DataFrame({key: _in_si(points[key], keys[key]) for key in keys}, index=points.index)
    subject = SweptCase(name, inputs, keys, wanted, points)

    with each_warning_once():
        m = subject.probe(points)
        if m is None:  # no point that was tried has a model
            variables, shown, columns = {}, {}, wanted or []
        else:
            variables, known = m.inputs, read.expressions(result_tree(m), guarded=False)
            check_known(wanted, variables | known, "result", exact=False)
            shown = known if wanted is None else chosen(variables | known, wanted)
            columns = list(shown)
        table = tabulate(subject, points, columns, subject.identity, options)
    label(table, name, variables, shown)
    table.attrs["units"] |= {k: key.quantity.unit for k, key in keys.items() if key.quantity}
    return table


def _in_si(column: pd.Series, key: InputKey) -> pd.Series:
    """Real numbers as floats. What is none stays as it is, for its point to be refused."""
    if key.quantity is None or is_number(column):
        return column.astype(float) if key.quantity else column
    converted = column.tolist()
    for k, given in enumerate(converted):
        with suppress(ValueError):
            converted[k] = to_si(given, key.quantity.unit, key.quantity.difference)
    is_real = all(isinstance(x, float) for x in converted)
    return pd.Series(converted, index=column.index, dtype=float if is_real else object)


def _holding(inputs: dict[str, Any], keys: list[str]) -> dict[str, Any]:
    """The inputs, with those that are swept no longer optimised."""
    study = inputs.get("optimize")
    if not isinstance(study, Mapping) or not isinstance(study.get("over"), Mapping):
        return inputs
    over = flat(study["over"], lists=False)
    for key in (key for key in keys if key in over):
        del over[key]
        warnings.warn(f"{key} is swept, so it is not optimised.", FlowflyWarning, stacklevel=3)
    return inputs | {"optimize": dict(study) | {"over": over} if over else None}
