"""The report of a solved model: a ready flowsheet's, or a user's own."""

from contextlib import suppress
from typing import Any

import pandas as pd

from flowfly.errors import InputError, SolveError
from flowfly.flowsheets.cases.inputs import flat
from flowfly.reports import views
from flowfly.reports.content import Report, Table
from flowfly.reports.drawing import Diagram, draw
from flowfly.reports.results import side_by_side
from flowfly.reports.subjects import subject_of

_HEADLINES = 6


def stream_table(model: Any) -> pd.DataFrame:
    """A column for each stream of a solved flowsheet, feeds and products too, after `unit`."""
    return side_by_side("Streams", *subject_of(model).solved().streams).frame()


def result_table(model: Any) -> pd.DataFrame:
    """The `unit` and `value` of every result of a solved flowsheet, by its dotted key."""
    values, units = subject_of(model).solved().results
    return Table.of_columns("", {"value": flat(values)}, flat(units), by_row=True).frame()


def diagram(model: Any) -> Diagram:
    """A flowsheet's diagram: SVG text, which a notebook shows as a picture. It may be unsolved."""
    subject, conditions = subject_of(model), {}
    with suppress(InputError, SolveError):  # the first, if flowfly cannot compile the model
        conditions = subject.solved().streams[0]
    return draw(subject.network, conditions)


def model_report(model: Any) -> Report:
    subject = subject_of(model).solved()
    tables = [table for table in subject.tables() if table.title != "Streams" or table.is_profile]
    tables += [side_by_side("Streams", *subject.streams), subject.inputs()]
    tables = [table for table in tables if table.values.size]
    return Report(
        subject.title,
        subject.summary,
        tables,
        views.charts_of(subject, tables),
        headline=subject.headline()[:_HEADLINES],
        warnings=subject.warnings(),
        diagram=lambda: draw(subject.network, subject.streams[0]) if subject.network.units else "",
    )
