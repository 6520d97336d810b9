"""Ready flowsheets. `flowfly list` names them."""

from flowfly.flowsheets.runner import build, results, run

__all__ = ["build", "results", "run"]
