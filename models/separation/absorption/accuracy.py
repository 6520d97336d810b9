"""The accuracy that a packed column's answer must have, and what is done if it has not."""

import math
import warnings
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from pyomo.environ import Expr_if

from flowfly.errors import FlowflyWarning
from flowfly.properties.constants import TINY
from flowfly.solver.compile.model import CompiledModel
from flowfly.types import Array, Expr, Unit

LEAST_GAS = 1e-6  # fraction of the gas fed that must remain
_KELVIN, _PEAK, _CAPTURE = 0.05, 0.1, 5e-4
_FLOW, _LOSS = 1.0, 2.0  # % of a gas that leaves: one that is fed, and one that evaporates
_TRACE = 1e-9  # fraction of a species' largest flow, below which what leaves is not judged
_NOTHING = 1e-15  # likewise, of all the gas
_HIDDEN_PEAK = 0.15  # K by which the peak estimated within a cell may exceed the hottest edge
_LENIENCE = 10  # on those tolerances, where the user has chosen the number of cells


class Error(NamedTuple):
    """The estimated error of one result."""

    name: str
    size: float
    tolerance: float
    unit: str = ""


def errors_of(column: Unit, compiled: CompiledModel, errors: Array) -> Iterator[Error]:
    """The errors of a column's results, from those of the compiled model's variables."""
    z, place = compiled.z, compiled.column_of
    for t in column.flowsheet().time:
        liquids, (fed, *_, left) = column.liquids(t), column.gases(t)
        gas_fed, gas_left = (
            sum(z[place[id(flow)]] for flow in gas.flow_mol_comp.values()) for gas in (fed, left)
        )
        if gas_left < LEAST_GAS * gas_fed:  # the answer is refused, on any cells
            continue
        inside = [place[id(state.temperature)] for state in liquids]
        for name, k, tolerance in (
            ("the liquid outlet's temperature", inside[-1], _KELVIN),
            ("the gas outlet's temperature", place[id(left.temperature)], _KELVIN),
            ("the hottest liquid's temperature", max(inside, key=z.__getitem__), _PEAK),
        ):
            yield Error(name, abs(errors[k]), tolerance, " K")
        for j in column.solvent.volatile:
            flows = [place[id(state.flow_mol_comp[j])] for state in column.gases(t)]
            entering, leaving, error = z[flows[0]], z[flows[-1]], abs(errors[flows[-1]])
            if leaving < entering and j != column.solvent.solvent_species:
                yield Error(f"the capture of {j}", error / entering, _CAPTURE)
            if abs(leaving) > _TRACE * z[flows].max() + _NOTHING * gas_fed:
                allowed = _FLOW if entering > 0 else _LOSS
                yield Error(f"the gas outlet's {j}", 100 * error / abs(leaving), allowed, " %")


def room_for_peaks(kelvin: list[Expr], edges: list[float], hottest: Expr) -> Iterator[Expr]:
    """Margins that are negative where a temperature above the `hottest` may hide within a cell.

    Such a peak lies below where the gradients of the cell's neighbours intersect.
    """
    widths = [b - a for a, b in pairwise(edges)]
    gradients = [(b - a) / width for (a, b), width in zip(pairwise(kelvin), widths, strict=True)]
    for k in range(1, len(gradients) - 1):
        rising, own, falling = gradients[k - 1 : k + 2]
        fraction = (own - falling) / (abs(rising) + abs(falling) + TINY)
        peak = kelvin[k] + rising * widths[k] * Expr_if(fraction < 1, fraction, 1)
        yield Expr_if(rising > 0, Expr_if(falling < 0, hottest + _HIDDEN_PEAK - peak, 0), 0)


def _severity(error: Error) -> float:
    return math.inf if math.isnan(error.size) else error.size / error.tolerance


def enforce(column: Unit, errors: list[Error]) -> None:
    """Ask for more cells if an error is too large, and warn of it if there can be no more."""
    worst = max(errors, key=_severity, default=None)
    if worst is None or worst.size <= worst.tolerance * (_LENIENCE if column.config.cells else 1):
        return
    cells = f"The {column.axial_mesh.count} cells of {column.name} are too few"
    column.refine(f"{cells}.")
    size = float(f"{worst.size:.1g}")
    message = f"{cells}: {worst.name} has an estimated error of {size:g}{worst.unit}."
    warnings.warn(message, FlowflyWarning, stacklevel=1)
