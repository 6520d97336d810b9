"""The refusal of specifications that no column could meet."""

from collections.abc import Sequence

import numpy as np

from flowfly.errors import FlowflyError, InputError
from flowfly.solver.hooks import SearchFailed
from flowfly.types import Array

from .column_data import ColumnData
from .specifications import FLOWS, INTENSIVE, Spec


class NoColumn(FlowflyError):
    """No column was found that meets the specifications."""

    def __init__(self, message: str, limit: str | None = None) -> None:
        super().__init__(message)
        self.limit = limit  # the physical limit that the search reached, if any
        self.nearest: Array | None = None  # the profile that came nearest


class Infeasible(NoColumn, InputError):
    """The specifications are beyond a physical limit."""


class NotFound(NoColumn, SearchFailed):
    """The search failed, which proves nothing."""


def not_found(specs: Sequence[Spec], reason: str, limit: str | None = None) -> NotFound:
    """The error for a search that has failed without showing that it must."""
    return NotFound(
        f"The search for {_asked(specs)} failed: {reason}. That may be infeasible.", limit
    )


def _asked(specs: Sequence[Spec]) -> str:
    return " and ".join(f"{spec} = {spec.value:.10g}" for spec in specs)


def refusal(specs: Sequence[Spec], reason: str, limit: str | None = None) -> Infeasible:
    """The error that names these specifications, and the reason why they cannot be met."""
    asked = _asked(specs)
    subject = f"specifications {asked} are" if len(specs) > 1 else f"specification {asked} is"
    return Infeasible(f"The {subject} infeasible: {reason}.", limit)


def check_independent(specs: Sequence[Spec], is_binary: bool, has_draws: bool) -> None:
    """Refuse a pair of specifications of which one follows from the other."""
    if len(specs) < 2:
        return
    first, second = specs
    is_alike = (first.kind, first.component) == (second.kind, second.component)
    by_balance = first.kind in FLOWS or (first.kind == "recovery" and not has_draws)
    of_state = {first.kind, second.kind} <= set(INTENSIVE)
    if first == second:
        reason = "they are the same"
    elif is_alike and by_balance:
        reason = "the material balance gives one from the other"
    elif is_binary and of_state and first.product == second.product:
        reason = "with two components, one gives the other"
    else:
        return
    raise InputError(f"The specifications {first} and {second} are not independent: {reason}.")


def check_possible(data: ColumnData, specs: Sequence[Spec]) -> None:
    """Refuse specifications that no number of trays could meet."""
    mixture, fed = data.mixture, data.fed
    if not data.has_condenser and not data.feed[0].any():
        raise Infeasible("The column is infeasible: without a condenser, tray 1 needs a feed.")
    if not data.has_reboiler and not data.feed[-1].any():
        raise Infeasible(
            "The column is infeasible: without a reboiler, the last tray needs a feed."
        )
    if data.drawn >= fed.sum():
        raise Infeasible(
            f"The column is infeasible: its feeds of {fed.sum():g} mol/s, less side draws of "
            f"{data.drawn:g} mol/s, leave no products."
        )
    if np.count_nonzero(fed) < 2 and any(s.kind in INTENSIVE for s in specs):
        raise refusal(specs, "only one component is fed")
    check_independent(specs, np.count_nonzero(fed) == 2, data.has_other_products)
    most = {"flow_mol": fed.sum() - data.drawn, "flow_mass": fed @ mixture.mw}
    for spec in specs:
        if spec.component and not fed[mixture.names.index(spec.component)]:
            raise refusal([spec], f"no feed holds {spec.component}")
        if spec.kind == "condenser_duty":
            if spec.value >= 0:
                raise refusal([spec], "a condenser takes heat away, so its duty is negative")
        elif spec.value < 0 or (spec.value == 0 and spec.kind != "reflux_ratio"):
            raise refusal([spec], "it must be above zero")
        if spec.component and spec.value >= 1:
            raise refusal([spec], "no number of trays takes it to 1")
        if spec.value >= most.get(spec.kind, np.inf):
            raise refusal([spec], f"the feeds leave only {most[spec.kind]:.6g} for both products")
