"""Reports and plots of a solved model or a study, and the files that they go to."""

import os
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import pandas as pd

from flowfly.errors import InputError
from flowfly.files import PLOT_KINDS, REPORT_KINDS, kind_of, replacing
from flowfly.reports.content import Chart, Report
from flowfly.reports.model import model_report
from flowfly.reports.study import study_report
from flowfly.reports.units import unit_system
from flowfly.types import Model

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def write_report(
    subject: Model | pd.DataFrame, path: str | os.PathLike, units: str | None = None
) -> None:
    """Write the report of a solved model or a study. The file is written whole or not at all.

    Args:
        subject: a solved model, or the DataFrame of a `sweep`, `pareto` or `sensitivity`.
        path: the file. Its suffix chooses a web page (.html), a workbook (.xlsx) or a .csv.
        units: "si", "metric" (°C, bar, kmol/h) or "us" (°F, psia, lbmol/h), for a page or a
            workbook. By default a page has K, bar and MW, and a workbook SI. A .csv is always SI.

    Raises:
        InputError: if `subject` is neither, or the file has another suffix or cannot be written.
        SolveError: if the model is not solved at its present inputs.

    Example:
        >>> from pathlib import Path
        >>> from tempfile import TemporaryDirectory
        >>> from flowfly.flowsheets import sweep
        >>> table = sweep("mean_heat_capacity", {"temperature_2": [500, 1000]}, ["cp_mass"],
        ...               mass_frac={"N2": 1}, temperature_1=300)
        >>> with TemporaryDirectory() as folder:
        ...     write_report(table, path := Path(folder, "sweep.csv"))
        ...     print(path.read_text().splitlines()[0])
        temperature_2,cp_mass,status
    """
    # Imported here, since matplotlib and openpyxl are slow to import.
    from flowfly.reports.page import write_page
    from flowfly.reports.spreadsheets import write_csv, write_workbook

    writers = {"html": write_page, "xlsx": write_workbook, "csv": write_csv}
    kind = kind_of(path, REPORT_KINDS)
    with unit_system(units), replacing(path) as draft:
        writers[kind](_report(subject), draft)


def plot(
    subject: Model | pd.DataFrame, path: str | os.PathLike | None = None, units: str | None = None
) -> "Figure":
    """Draw all the plots of a report in one figure.

    Args:
        subject: a solved model, or the DataFrame of a `sweep`, `pareto` or `sensitivity`.
        path: a .png, .svg or .pdf file to save the figure in, if any.
        units: "si", "metric" or "us", as for `write_report`.

    Returns:
        A matplotlib Figure, with an Axes for each plot.

    Raises:
        InputError: if there is nothing to plot, or the file has another suffix or is unwritable.
        SolveError: if the model is not solved at its present inputs.

    Example:
        >>> from flowfly.flowsheets import sweep
        >>> table = sweep("mean_heat_capacity", {"temperature_2": [500, 1000]}, ["cp_mass"],
        ...               mass_frac={"N2": 1}, temperature_1=300)
        >>> plot(table).axes[0].get_xlabel()
        'temperature_2 (K)'
    """

    def charts() -> Sequence[Chart]:
        report = _report(subject)
        if not report.charts:
            raise InputError(f"{report.title} has nothing to plot: no profile, stream or curve.")
        return report.charts

    return figure_of(charts, path, units)


def figure_of(
    charts: Callable[[], Sequence[Chart]], path: str | os.PathLike | None, units: str | None
) -> "Figure":
    """These charts in one figure, which is saved if there is a path."""
    from flowfly.reports.figure import draw_figure

    kind = None if path is None else kind_of(path, PLOT_KINDS)
    with unit_system(units):
        figure = draw_figure(charts())
    if path is not None and kind is not None:
        with replacing(path) as draft:
            draft.write_bytes(figure.as_bytes(kind))
    return figure


def _report(subject: Model | pd.DataFrame) -> Report:
    return study_report(subject) if isinstance(subject, pd.DataFrame) else model_report(subject)
