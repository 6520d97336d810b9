"""Reports and plots of a solved model or a study, and the files that they go to."""

import os
from typing import TYPE_CHECKING, Any

import pandas as pd

from flowfly.errors import InputError
from flowfly.files import PLOT_KINDS, REPORT_KINDS, kind_of, replacing
from flowfly.reports.content import Report
from flowfly.reports.model import model_report
from flowfly.reports.study import study_report

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def write_report(subject: Any, path: str | os.PathLike) -> None:
    """Write a solved model, or a study's DataFrame, as .html, .xlsx or .csv."""
    from flowfly.reports import (  # here, since matplotlib and openpyxl are slow to import
        page,
        sheets,
    )

    writers = {"html": page.write_page, "xlsx": sheets.write_workbook, "csv": sheets.write_csv}
    write = writers[kind_of(path, REPORT_KINDS)]
    with replacing(path) as draft:
        write(_report(subject), draft)


def plot(subject: Any, path: str | os.PathLike | None = None) -> "Figure":
    """The plots of a report as one figure. Given a path, it is saved as .png, .svg or .pdf."""
    from flowfly.reports.picture import picture

    kind = None if path is None else kind_of(path, PLOT_KINDS)
    report = _report(subject)
    if not report.charts:
        raise InputError(f"{report.title} has nothing to plot: no profile, stream or curve.")
    figure = picture(report.charts)
    if path is not None and kind is not None:
        with replacing(path) as draft:
            draft.write_bytes(figure.as_bytes(kind))
    return figure


def _report(subject: Any) -> Report:
    return study_report(subject) if isinstance(subject, pd.DataFrame) else model_report(subject)
