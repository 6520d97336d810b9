"""Tables, plots, diagrams and report files of solved models and of studies."""

from flowfly.reports.model import diagram, exergy_table, result_table, stream_table
from flowfly.reports.write import plot, write_report

__all__ = ["diagram", "exergy_table", "plot", "result_table", "stream_table", "write_report"]
