"""Gibbs energy minimisation at one temperature, in NumPy, for the reactor's initial values.

It is Newton's method on the logarithms of the gas amounts (White, Johnson and Dantzig, 1958), with
an interior-point method for the condensed phases, so that none has to be inserted or removed.

The loop is neither `damped_newton` nor one of SciPy's. It eliminates the gases, so a step solves
only for the elements and the condensed species, however many gases there are. It also lowers the
barrier parameter between steps, and limits each logarithm's step by how small its amount is. A
line search on the residuals cannot do that for amounts that span hundreds of orders of magnitude.
"""

from dataclasses import dataclass

import numpy as np

from flowfly.types import Array

from .potentials import TRACE_GAS

_ITERATIONS, _SPARE_ITERATIONS = 400, 20
_MINOR, _MINOR_CEILING = np.log(1e-8), np.log(1e-3)  # fractions of a gas's largest amount
_LARGEST_RISE = 2.0  # of the logarithm of a main gas, in one step
_TO_BOUNDARY = 0.995
_REGULARIZATION = 1e-14  # for the element potentials that the balances leave undetermined


@dataclass
class Minimum:
    """An equilibrium state. Amounts are per mole fed, and potentials are over RT."""

    amounts: Array
    log_activities: Array
    potentials: Array
    gas: float


def max_amounts(atoms: Array, totals: Array) -> Array:
    """The amount of each species that would use up its scarcest element."""
    return 1 / np.max(atoms / totals[:, None], axis=0, initial=0.0)


def minimize_gibbs(
    atoms: Array,
    totals: Array,
    gibbs: Array,
    is_gas: Array,
    inert: float,
) -> Minimum:
    """Find the amounts with the least Gibbs energy.

    Args:
        atoms: the formula matrix, with a row for each element and a column for each species.
        totals: the atoms of each element, per mole fed.
        gibbs: g/RT of each pure species, at the total pressure.
        is_gas: which species are gases.
        inert: the moles of inert gas, per mole fed.
    """
    largest = max_amounts(atoms, totals)
    amounts = largest / largest.size
    gas, solid = np.flatnonzero(is_gas), np.flatnonzero(~is_gas)
    a_gas, a_solid, max_solid = atoms[:, gas], atoms[:, solid], largest[solid]
    elements, log_largest = totals.size, np.log(largest[gas])

    log_n, fraction = np.log(amounts[gas]), amounts[solid] / max_solid
    potentials = np.linalg.lstsq(atoms.T, np.minimum(gibbs, 100.0), rcond=None)[0]
    slack = np.maximum(np.abs(gibbs[solid] - potentials @ a_solid), 10.0)
    barrier, spare = 0.1, _SPARE_ITERATIONS

    # The unknowns are the steps in the potentials, in ln N and in each condensed amount,
    # which is written as a fraction of its largest.
    matrix = np.zeros((elements + 1 + solid.size,) * 2)
    matrix[:elements, elements + 1 :] = a_solid * max_solid / totals[:, None]
    diagonal, ridge = np.arange(elements + 1, len(matrix)), _REGULARIZATION * np.eye(elements)
    for _ in range(_ITERATIONS):
        n, diluent = np.exp(log_n), inert + barrier
        total = n.sum() + diluent
        excess = gibbs[gas] + log_n - np.log(total) - potentials @ a_gas
        gap = gibbs[solid] - potentials @ a_solid
        held, weight = a_gas * n, 1 / (fraction + slack)

        matrix[:elements, :elements] = held @ a_gas.T / totals[:, None] + ridge
        matrix[:elements, elements] = held.sum(axis=1) / totals
        matrix[elements, :elements] = held.sum(axis=1) / total
        matrix[elements, elements] = -diluent / total
        matrix[elements + 1 :, :elements] = -(a_solid * fraction * weight).T
        matrix[diagonal, diagonal] = slack * weight
        condensed = a_solid @ ((fraction - barrier / 10) * max_solid)
        imbalance = 1 - (held @ (1 - excess) + condensed) / totals
        centering = (barrier - fraction * gap) * weight
        right = np.concatenate([imbalance, [n @ excess / total], centering])
        step = np.linalg.solve(matrix, right)
        d_potentials, d_total, d_fraction = step[:elements], step[elements], step[elements + 1 :]
        d_log_n = d_total - excess + d_potentials @ a_gas
        d_slack = gap - d_potentials @ a_solid - slack

        log_fraction = log_n - log_largest
        max_rise = np.where(log_fraction < _MINOR, _MINOR_CEILING - log_fraction, _LARGEST_RISE)
        overshoot = max(
            np.max(d_log_n / max_rise, initial=1.0),
            np.max(-d_log_n[log_fraction > _MINOR_CEILING], initial=0.0) / 5,
            np.max(-d_fraction / fraction, initial=0.0) / _TO_BOUNDARY,
            np.max(-d_slack / slack, initial=0.0) / _TO_BOUNDARY,
        )
        log_n += d_log_n / overshoot
        fraction += d_fraction / overshoot
        slack += d_slack / overshoot
        potentials += d_potentials / overshoot

        if overshoot == 1 and barrier == TRACE_GAS:
            # What the linearisation left out. A species that the balances force to zero keeps
            # falling, and drags traces along: once only they move, a few more steps must do.
            neglected = np.exp(np.maximum(log_fraction, log_n - log_largest)) * d_log_n**2
            spare -= neglected @ largest[gas] < 1e-14
            if not spare or max(neglected.max(initial=0.0), d_total**2) < 1e-15:
                break
        if overshoot < 1.5:
            barrier = max(barrier / (10 if overshoot == 1 else 2), TRACE_GAS)

    # Without the barrier, an absent phase would lose its fraction, and a present one its slack.
    right[:], right[elements + 1 :] = 0.0, -fraction * slack * weight
    kept = 1 + np.linalg.solve(matrix, right)[elements + 1 :] / fraction
    present = (kept > 0.5) & (fraction > 10 * barrier)
    amounts[gas], amounts[solid] = np.exp(log_n), present * fraction * max_solid
    log_activities = potentials @ atoms - gibbs
    return Minimum(amounts, log_activities, potentials, amounts[gas].sum() + inert + TRACE_GAS)
