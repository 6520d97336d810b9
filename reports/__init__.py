"""Results for people to read."""

from flowfly.reports.exergy import exergy_table
from flowfly.reports.model import diagram, result_table, stream_table
from flowfly.reports.write import plot, write_report

__all__ = ["diagram", "exergy_table", "plot", "result_table", "stream_table", "write_report"]
