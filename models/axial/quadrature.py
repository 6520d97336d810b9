"""The integral of rates over a cell: the trapezoid rule, fitted to whatever relaxes fast.

Where a rate relaxes by exp(-x) over the cell, the rule gives more weight to the edge at which it
has settled, by about coth(x/2) − 2/x. That is exact for an exponential, so no flow overshoots
however long the cell, and it vanishes with x, so the rule is of second order.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field

from pyomo.environ import sqrt

from flowfly.properties.constants import FLOW, TINY
from flowfly.solver.idioms import negative_part, positive_part
from flowfly.types import Expr, State

_SPENT = 1e-18  # fraction of a stream below which a reactant is gone


@dataclass(frozen=True)
class Rate:
    """A rate per metre at the edge of a cell. All rates of one stream are integrated together."""

    value: Expr
    changes: Mapping[str, float] = field(default_factory=dict)  # of the stream's flows
    drains: Mapping[str, Expr] = field(default_factory=dict)  # how fast it relaxes each, per metre
    decay: Expr = None  # how fast it relaxes by way of another stream, per metre of z


def reaction_along(state: State, changes: Mapping[str, float], rates: tuple, section: Expr) -> Rate:
    """A reaction in this cross-section, from its net rate and, if known, its forward rate."""
    net, forward = rates
    floor = _SPENT * state.flow_mol + TINY * FLOW
    ways = {True: negative_part(net), False: positive_part(net)}
    if forward is not None:
        ways = {True: forward - net, False: forward}
    drains = {
        k: section * abs(nu) * ways[nu > 0] / (abs(state.flow_mol_comp[k]) + floor)
        for k, nu in changes.items()
    }
    return Rate(section * net, changes, drains)


def integrals(
    first: list[Rate], second: list[Rate], length: Expr, direction: int = 1
) -> list[Expr]:
    """The integral of each rate between two edges. `direction` is -1 for a flow against z.

    A flow that relaxes fast is held near the point where all its rates cancel. So the correction
    follows the change in their sum. By each rate's own change, the rule would be of first order.
    """
    pairs = list(zip(first, second, strict=True))
    rises = [b.value - a.value for a, b in pairs]
    own = [0 if a.decay is None else length * (a.decay + b.decay) / 2 for a, b in pairs]
    roots = [sqrt(36 + x**2) for x in own]
    drains = [
        {k: direction * length * (drain + b.drains[k]) / 2 for k, drain in a.drains.items()}
        for a, b in pairs
    ]
    total, net, unmet = (defaultdict[str, Expr](int) for _ in range(3))
    for rate, rise, x, root, drained in zip(first, rises, own, roots, drains, strict=True):
        for k, nu in rate.changes.items():
            total[k] += drained.get(k, 0)
            net[k] += nu * rise
            unmet[k] += nu * rise * (1 - direction * x / root)  # after the rate's own correction

    found = []
    for (a, b), rise, x, root, drained in zip(pairs, rises, own, roots, drains, strict=True):
        correction = x / root * rise
        if drained:
            both = x + sum(total[k] for k in drained)
            wider = sqrt(36 + both**2)
            # The mean derivative of the weighting, between x and `both`.
            derivative = (root - x * (x + both) / (root + wider)) / (root * wider)
            sums = unmet if a.decay is None else net
            correction += derivative * sum(
                drain * sums[k] / a.changes[k] for k, drain in drained.items()
            )
        found.append(length * (a.value + b.value + correction) / 2)
    return found


def amounts(changes: list[Mapping[str, float]], extents: list[Expr]) -> dict[str, Expr]:
    """What these extents make of each species or total."""
    made: dict[str, Expr] = defaultdict(int)
    for stoichiometry, extent in zip(changes, extents, strict=False):
        for name, nu in stoichiometry.items():
            made[name] += nu * extent
    return made
