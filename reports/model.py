"""The tables, diagram and report of a model, be it a ready flowsheet or a user's own."""

from collections.abc import Mapping
from contextlib import suppress
from itertools import islice

import pandas as pd

from flowfly.errors import InputError, SolveError
from flowfly.flowsheets.cases.inputs import flat
from flowfly.flowsheets.cases.runner import check_solved
from flowfly.models.exergy import exergy_balances
from flowfly.reports.content import Frame, Report, Table
from flowfly.reports.drawing import Diagram, draw
from flowfly.reports.model_charts import charts_for
from flowfly.reports.readers import reader_for
from flowfly.reports.results import stream_results
from flowfly.solver.compile.values import CachedValues
from flowfly.types import Expr, Model

_MAX_HEADLINES, _MAX_CHARTS = 6, 18


def stream_table(model: Model) -> pd.DataFrame:
    """Tabulate the streams of a solved flowsheet.

    Args:
        model: a ready flowsheet's model, or any IDAES model, flowsheet or unit.

    Returns:
        A row for each quantity, in SI. The first column is its `unit`, and there is one more for
        each Arc, feed and product.

    Raises:
        InputError: if `model` is not a Pyomo block.
        SolveError: if it is not solved at its present inputs.

    Example:
        >>> from flowfly.flowsheets import build
        >>> from flowfly.solver import solve
        >>> feed = {"flow_mol": {"N2O4": 1}, "temperature": 300}
        >>> m = build("equilibrium", feeds=[feed], temperature=350, pressure=1e5, species=["NO2"])
        >>> _ = solve(m)
        >>> print(*stream_table(m).loc["temperature"])
        K 300.0 350.0
    """
    return stream_results(*reader_for(model).solved().streams).frame()


def result_table(model: Model) -> pd.DataFrame:
    """Tabulate the results of a solved flowsheet.

    Args:
        model: a ready flowsheet's model, or any Pyomo model. The results of the latter are its
            objective, its own variables and expressions, and what its units report.

    Returns:
        The `unit` and the `value` in SI of each result, by its dotted key.

    Raises:
        InputError: if `model` is not a Pyomo block.
        SolveError: if it is not solved at its present inputs.

    Example:
        >>> from flowfly.flowsheets import build
        >>> from flowfly.solver import solve
        >>> feed = {"flow_mol": {"N2O4": 1}, "temperature": 300}
        >>> m = build("equilibrium", feeds=[feed], temperature=350, pressure=1e5, species=["NO2"])
        >>> _ = solve(m)
        >>> print(*result_table(m).loc["pressure"])
        Pa 100000.0
    """
    values, units = reader_for(model).solved().results
    return Table.of_columns("", {"value": flat(values)}, flat(units), by_row=True).frame()


def exergy_table(
    flowsheet: Model, heat_temperatures: Mapping[str, Expr] | None = None
) -> pd.DataFrame:
    """Tabulate the exergy balance of each unit of a solved flowsheet.

    Args:
        flowsheet: the block that holds the units, usually `m.fs`.
        heat_temperatures: by the name of a unit, the temperature in K at which its heat duty
            crosses its boundary. The default is that of its outlet.

    Returns:
        A row for each unit, with the exergy `in`, `out`, `heat`, `work` and `destroyed` in W, and
        the `efficiency`. A species without a standard chemical exergy makes its rows NaN.

    Raises:
        InputError: if a name is not that of a unit, or a property package has no exergy.
        SolveError: if the flowsheet is not solved at its present inputs.

    Example:
        >>> from flowfly.flowsheets import build
        >>> from flowfly.solver import solve
        >>> feed = {"flow_mol": {"N2O4": 1}, "temperature": 300}
        >>> m = build("equilibrium", feeds=[feed], temperature=350, pressure=1e5, species=["NO2"])
        >>> _ = solve(m)
        >>> destroyed = [exergy_table(m.fs, {"reactor": t})["destroyed"].sum() for t in (350, 500)]
        >>> bool(0 < destroyed[0] < destroyed[1])
        True
    """
    check_solved(flowsheet)
    balances, value = exergy_balances(flowsheet, heat_temperatures), CachedValues()
    rows = {name: {key: value(e) for key, e in terms.items()} for name, terms in balances.items()}
    return Frame(pd.DataFrame.from_dict(rows, orient="index", dtype=float))


def diagram(model: Model) -> Diagram:
    """Draw the diagram of a flowsheet.

    Args:
        model: any IDAES model or flowsheet. If it is solved, the streams show their conditions.

    Returns:
        SVG text, which a notebook displays as an image.

    Raises:
        InputError: if the model has no units, or more than 400 units, feeds and products.

    Example:
        >>> from flowfly.flowsheets import build
        >>> feed = {"flow_mol": {"N2O4": 1}, "temperature": 300}
        >>> m = build("equilibrium", feeds=[feed], temperature=350, pressure=1e5, species=["NO2"])
        >>> "GibbsReactor" in diagram(m)
        True
    """
    reader, conditions = reader_for(model), {}
    with suppress(InputError, SolveError):  # an InputError, if it cannot be compiled
        conditions = reader.solved().streams[0]
    return draw(reader.network, conditions)


def model_report(model: Model) -> Report:
    """The content of a solved model's report."""
    reader = reader_for(model).solved()
    tables = [table for table in reader.tables() if table.kind != "streams"]
    tables += [stream_results(*reader.streams), reader.compounds(), reader.inputs()]
    tables = [table for table in tables if table.values.size]
    return Report(
        reader.title,
        reader.summary,
        tables,
        list(islice(charts_for(reader, tables), _MAX_CHARTS)),
        headline=reader.headline()[:_MAX_HEADLINES],
        warnings=reader.warnings(),
        diagram=lambda: draw(reader.network, reader.streams[0]) if reader.network.units else "",
    )
