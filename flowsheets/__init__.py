"""Ready flowsheets. `flowfly list` names them."""

from flowfly.flowsheets.cases.runner import build, results, run
from flowfly.flowsheets.cases.studies import pareto, sensitivity, sweep

__all__ = ["build", "pareto", "results", "run", "sensitivity", "sweep"]
