"""Where a solved flowsheet destroys exergy."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from flowfly.errors import SolveError
from flowfly.models.exergy import exergy_balances
from flowfly.reports.content import Frame
from flowfly.solver.compile.values import CachedValues
from flowfly.solver.driver import is_solved


def exergy_table(
    flowsheet: Any, heat_temperatures: Mapping[str, Any] | None = None
) -> pd.DataFrame:
    """A row for each unit: exergy `in`, `out`, `heat`, `work` and `destroyed` in W, `efficiency`.

    `heat_temperatures` gives, by unit, the kelvin at which its duty crosses the boundary. The
    default is the outlet's. A species without a standard exergy makes its rows NaN.
    """
    if not is_solved(flowsheet):
        raise SolveError("The flowsheet is not solved at its present inputs: call solve first.")
    balances, value = exergy_balances(flowsheet, heat_temperatures), CachedValues()
    rows = {name: {key: value(e) for key, e in terms.items()} for name, terms in balances.items()}
    return Frame(pd.DataFrame.from_dict(rows, orient="index", dtype=float))
