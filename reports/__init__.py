"""Tables, plots, diagrams and report files of solved models and of studies."""

from flowfly.reports.model import diagram, exergy_table, result_table, stream_table
from flowfly.reports.phase_diagrams import plot_phase_envelope, plot_txy
from flowfly.reports.write import plot, write_report

__all__ = [
    "diagram",
    "exergy_table",
    "plot",
    "plot_phase_envelope",
    "plot_txy",
    "result_table",
    "stream_table",
    "write_report",
]
