"""Two of IDAES's large flowsheets without its binaries: the steam cycle, and HDA from cold.

The second needs `pip install --no-deps idaes-examples==2.10.0`.
"""

import logging
import re
import resource
import time

import pyomo.environ as pyo
from idaes.models_extra.power_generation.flowsheets import supercritical_steam_cycle
from idaes_notebooks import code_cells, notebooks

from flowfly.solver import solve

# The cells of the notebook that initialize, solve or report.
NOT_THE_MODEL = re.compile(
    r"\bseq\b|heuristic_tear|\border\b|tear_guess|results|\.solve\(|\.report\("
)
INITIALIZING = re.compile(r"^(propagate_state\(|m\.fs\.D101\.initialize\().*$", re.M)


def steam_cycle() -> None:
    started = time.process_time()
    m, _ = supercritical_steam_cycle.main()
    seconds = time.process_time() - started
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    power = -pyo.value(m.fs.turb.power[0]) / 1e6
    print(f"Supercritical steam cycle: {power:.2f} MW, in {seconds:.0f} s and {memory:.0f} MB")


def hda_with_distillation() -> None:
    """The notebook's model without its tear guesses and its initialization."""
    if not (path := notebooks().get("docs/flowsheets/hda_flowsheet_with_distillation")):
        return
    names: dict = {}
    for cell in code_cells(path):
        if not NOT_THE_MODEL.search(cell):
            exec(INITIALIZING.sub("", cell), names)
        if "m.fs.capital_cost =" in cell:
            break
    started = time.process_time()
    solve(names["m"])
    cost, seconds = pyo.value(names["m"].fs.operating_cost), time.process_time() - started
    print(f"HDA with distillation: {cost:.3f} $/year (IDAES: 427596.731), in {seconds:.0f} s")


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    steam_cycle()
    hda_with_distillation()
