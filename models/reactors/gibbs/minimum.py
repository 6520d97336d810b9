"""The least Gibbs energy at one temperature, in NumPy: a start for the reactor's equations.

Newton's method on the logarithms of the gas amounts (White, Johnson and Dantzig, 1958), with an
interior-point method for the condensed phases, so that none has to be inserted or removed.
"""

from dataclasses import dataclass

import numpy as np

from flowfly.models.reactors.gibbs.potentials import TRACE_GAS
from flowfly.types import Array

_ITERATIONS, _SPARE_ITERATIONS = 400, 20
_MINOR, _MINOR_CEILING = np.log(1e-8), np.log(1e-3)  # shares of the most a gas could be
_LARGEST_RISE = 2.0  # of the logarithm of a main gas, in one step
_TO_BOUNDARY = 0.995
_SPRING = 1e-14  # on the step in each potential, for those that the balances leave open


@dataclass
class Minimum:
    """Amounts are per mole fed, potentials in RT."""

    amounts: Array
    log_activities: Array
    potentials: Array
    gas: float


def most_possible(atoms: Array, totals: Array) -> Array:
    """The amount of each species that would use up its scarcest element."""
    return 1 / np.max(atoms / totals[:, None], axis=0, initial=0.0)


def minimise_gibbs(
    atoms: Array,
    totals: Array,
    gibbs: Array,
    is_gas: Array,
    inert: float,
    start: Array | None = None,
) -> Minimum:
    """`atoms` has a row for each element; `gibbs` is g/RT, for a gas at the whole pressure."""
    most = most_possible(atoms, totals)
    amounts = most / most.size if start is None else np.maximum(start, 1e-6 * most)
    gas, solid = np.flatnonzero(is_gas), np.flatnonzero(~is_gas)
    a_gas, a_solid, most_solid = atoms[:, gas], atoms[:, solid], most[solid]
    elements, log_most = totals.size, np.log(most[gas])

    log_n, share = np.log(amounts[gas]), amounts[solid] / most_solid
    potentials = np.linalg.lstsq(atoms.T, np.minimum(gibbs, 100.0), rcond=None)[0]
    slack = np.maximum(np.abs(gibbs[solid] - potentials @ a_solid), 10.0)
    barrier, spare = 0.1, _SPARE_ITERATIONS

    # The unknowns are the steps in the potentials, in ln N and in each condensed share.
    matrix = np.zeros((elements + 1 + solid.size,) * 2)
    matrix[:elements, elements + 1 :] = a_solid * most_solid / totals[:, None]
    diagonal, spring = np.arange(elements + 1, len(matrix)), _SPRING * np.eye(elements)
    for _ in range(_ITERATIONS):
        n, spectator = np.exp(log_n), inert + barrier
        total = n.sum() + spectator
        excess = gibbs[gas] + log_n - np.log(total) - potentials @ a_gas
        gap = gibbs[solid] - potentials @ a_solid
        held, weight = a_gas * n, 1 / (share + slack)

        matrix[:elements, :elements] = held @ a_gas.T / totals[:, None] + spring
        matrix[:elements, elements] = held.sum(axis=1) / totals
        matrix[elements, :elements] = held.sum(axis=1) / total
        matrix[elements, elements] = -spectator / total
        matrix[elements + 1 :, :elements] = -(a_solid * share * weight).T
        matrix[diagonal, diagonal] = slack * weight
        unplaced = (
            1 - (held @ (1 - excess) + a_solid @ ((share - barrier / 10) * most_solid)) / totals
        )
        right = np.concatenate([unplaced, [n @ excess / total], (barrier - share * gap) * weight])
        step = np.linalg.solve(matrix, right)
        d_potentials, d_total, d_share = step[:elements], step[elements], step[elements + 1 :]
        d_log_n = d_total - excess + d_potentials @ a_gas
        d_slack = gap - d_potentials @ a_solid - slack

        fill = log_n - log_most
        room = np.where(fill < _MINOR, _MINOR_CEILING - fill, _LARGEST_RISE)
        overshoot = max(
            np.max(d_log_n / room, initial=1.0),
            np.max(-d_log_n[fill > _MINOR_CEILING], initial=0.0) / 5,
            np.max(-d_share / share, initial=0.0) / _TO_BOUNDARY,
            np.max(-d_slack / slack, initial=0.0) / _TO_BOUNDARY,
        )
        log_n += d_log_n / overshoot
        share += d_share / overshoot
        slack += d_slack / overshoot
        potentials += d_potentials / overshoot

        if overshoot == 1 and barrier == TRACE_GAS:
            # What the linearisation left out. A species that the balances force to zero keeps
            # falling, and drags traces along: once only they move, a few more steps must do.
            neglected = np.exp(np.maximum(fill, log_n - log_most)) * d_log_n**2
            spare -= neglected @ most[gas] < 1e-14
            if not spare or max(neglected.max(initial=0.0), d_total**2) < 1e-15:
                break
        if overshoot < 1.5:
            barrier = max(barrier / (10 if overshoot == 1 else 2), TRACE_GAS)

    # Without the barrier, an absent phase would lose its share, and a present one its slack.
    right[:], right[elements + 1 :] = 0.0, -share * slack * weight
    kept = 1 + np.linalg.solve(matrix, right)[elements + 1 :] / share
    present = (kept > 0.5) & (share > 10 * barrier)
    amounts[gas], amounts[solid] = np.exp(log_n), present * share * most_solid
    log_activities = potentials @ atoms - gibbs
    return Minimum(amounts, log_activities, potentials, amounts[gas].sum() + inert + TRACE_GAS)
