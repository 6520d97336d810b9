"""Ready flowsheets. `flowfly list` names them."""

from flowfly.flowsheets.runner import build, results, run
from flowfly.flowsheets.studies import pareto, sensitivity
from flowfly.flowsheets.sweeps import sweep

__all__ = ["build", "pareto", "results", "run", "sensitivity", "sweep"]
