"""Results for people to read."""

from flowfly.reports.exergy import exergy_table

__all__ = ["exergy_table"]
