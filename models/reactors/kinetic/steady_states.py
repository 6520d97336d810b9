"""All steady states of a CSTR, by Newton's method from many initial values."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import null_space

from flowfly.errors import SolveError
from flowfly.properties.constants import TINY
from flowfly.properties.kinetics.fluid import COLDEST
from flowfly.solver.numerics.firefly import Swarm
from flowfly.solver.numerics.iteration import batched_newton
from flowfly.types import Array, Indices

from .domain import RateDomain
from .point_balances import PointBalances

# Fireflies that see only their neighbours gather at many minima, not at the best alone.
SWARM = Swarm(population=32, iterations=4, gamma=30.0)
_SCATTERED = 96  # further initial values, at random and along the range of temperature
_ROUNDS = 4
_MOST_STATES = 100
_STEPS = 80
_SAME = 1e-7  # relative difference between two points that are one state
_ROUND_OFF = 1e-14
_FASTEST = 1e13  # rate of reaction, over the flow
_WIDEST_STEP = 0.1  # relative change in temperature


@dataclass(frozen=True)
class CSTRBalances:
    """0 = q_in − q(y) + s(y), with y = `unreacted` + extents @ `changes` at any steady state."""

    terms: PointBalances
    feed: Array
    unreacted: Array  # the steady state if nothing reacted
    changes: Array  # in y, for each reaction that runs, per unit of extent
    domain: RateDomain

    def residuals(self, y: Array) -> tuple[Array, Array, Array, Array]:
        """The residuals, the sizes of their terms, their derivatives over dq/dy, and that."""
        terms = self.terms(y)
        capacity = 1 / np.einsum("nii->ni", terms.dy_dq)
        sizes = (np.abs(y) + self.feed) * capacity + terms.sizes + 1e-290
        jacobian = terms.ds_dq - np.eye(y.shape[1])
        # At one temperature, each species also carries its partial molar enthalpy.
        carried = -terms.dy_dq[:, -1, :-1] * capacity[:, -1:]
        jacobian[:, :, :-1] += jacobian[:, :, -1:] * carried[:, None]
        sizes[:, -1] += np.abs(carried * y[:, :-1]).sum(axis=1)
        return self._fed - terms.flows + terms.sources, sizes, jacobian, capacity

    def jacobian(self, y: Array) -> Array:
        """That of the unsteady balances at one point, per residence time."""
        return self.terms(y[None]).ds_dq[0] - np.eye(y.size)

    @cached_property
    def _fed(self) -> Array:
        return self.terms(self.feed[None]).flows

    @property
    def is_isothermal(self) -> bool:
        return not self.changes[:, -1].any()

    @cached_property
    def sequence(self) -> Array:
        """The reactions in an order in which each comes after those that make its reactants."""
        is_there, rounds = self.feed[:-1] > 0, np.zeros(len(self.changes), dtype=int)
        for _ in self.feed:
            waits = ((self.changes[:, :-1] < 0) & ~is_there).any(axis=1)
            is_there |= (self.changes[~waits, :-1] > 0).any(axis=0)
            rounds += waits
        return np.argsort(rounds, kind="stable")

    def conserves(self, y: Array) -> Array:
        """Whether each point holds as much as the feed of all that no reaction changes."""
        amounts, fed = y[:, :-1], self.feed[:-1]
        gaps = np.abs((amounts - fed) @ self._invariants).max(axis=1, initial=0)
        return gaps <= 1e-3 * (np.abs(amounts) + fed).sum(axis=1)

    @cached_property
    def _invariants(self) -> Array:
        return null_space(np.vstack([self.changes[:, :-1], 0 * self.feed[:-1]]))


@np.errstate(all="ignore")
def find_all(cstr: CSTRBalances, swarm: Swarm = SWARM) -> tuple[Array, bool]:
    """The states, coldest first, and whether their indices add up as those of a full set must."""
    found = np.zeros((0, cstr.feed.size))
    for attempt in range(_ROUNDS):
        guesses = _initial_values(cstr, replace(swarm, random_state=swarm.random_state + attempt))
        ends, solved = _converge(cstr, guesses, per_mole=False)
        found = _with_those_between(cstr, found, ends[solved])
        if not len(found) or ((found == 0).any(axis=0) & (guesses > 0).any(axis=0)).any():
            # A state in which a catalyst is washed out attracts most points, unless divided out.
            rivals, solved = _converge(cstr, guesses, per_mole=True)
            found = _with_those_between(cstr, found, rivals[solved])
        if is_complete := _indices_add_up(cstr, found):
            break
    slack = 1e-12 * cstr.feed[:-1].sum()
    states = [np.maximum(y, 0) for y in found if not cstr.domain.violation(y[None], slack, "")]
    if not states:
        for y in found:
            cstr.domain.check(y[None], slack, "at steady state")
        last = np.median(np.nan_to_num(ends, nan=1.0), axis=0, keepdims=True)
        cstr.domain.check(last, np.inf, "at steady state")
        raise SolveError(
            f"{cstr.domain.reactor} has no steady state: the reactions may outgrow the outflow."
        )
    return np.array(sorted(states, key=lambda y: (float(f"{y[-1]:.11g}"), *-y[:-1]))), is_complete


def _initial_values(cstr: CSTRBalances, swarm: Swarm) -> Array:
    def cost(positions: Array) -> Array:
        residuals, sizes, *_ = cstr.residuals(_converted(cstr, positions))
        return np.abs(residuals / sizes).sum(axis=1)

    reactions = len(cstr.changes)
    fireflies, _ = swarm.fly(cost, np.full(reactions, 0.5))
    scattered = np.random.default_rng(swarm.random_state).random((_SCATTERED, reactions))
    scattered[1::4] = scattered[1::4].round()  # corners, where some reactions do not run at all
    scattered[2::4] *= scattered[1::4]
    points = _converted(cstr, np.vstack([fireflies, scattered, np.ones(reactions)]))
    temperatures = np.append(points[:, -1], cstr.unreacted[-1])
    unreacted = np.tile(cstr.unreacted, (1 if cstr.is_isothermal else _SCATTERED, 1))
    unreacted[:, -1] = np.geomspace(temperatures.min(), temperatures.max(), len(unreacted))
    return np.vstack([points, unreacted, cstr.unreacted])


def _converted(cstr: CSTRBalances, positions: Array) -> Array:
    """The points at which each reaction has used a fraction of its limiting reactant."""
    fractions = positions**3 / (positions**3 + (1 - positions) ** 3)  # states crowd near 0 and 1
    y, plenty = np.tile(cstr.unreacted, (len(positions), 1)), 10 * cstr.feed[:-1].sum() or 1.0
    twice = np.tile(cstr.sequence, 2)  # a reactant that is fed may be made later as well
    for fraction, change in zip(fractions.T[twice], cstr.changes[twice], strict=True):
        used = np.flatnonzero(change[:-1] < 0)
        most = (y[:, used] / -change[used]).min(axis=1) if used.size else plenty
        y = np.maximum(y + np.outer(fraction * most, change), 0)
    y[:, -1] = np.maximum(y[:, -1], cstr.unreacted[-1] / 10)
    return y


def _converge(cstr: CSTRBalances, guesses: Array, per_mole: bool) -> tuple[Array, Array]:
    if not cstr.is_isothermal:
        # With the composition first settled at each temperature, one heat balance is left.
        settled, _ = _newton(cstr, guesses, hold_temperature=True, per_mole=per_mole)
        guesses = np.vstack([settled, guesses])
    return _newton(cstr, guesses, per_mole=per_mole)


def _newton(
    cstr: CSTRBalances, guesses: Array, hold_temperature: bool = False, per_mole: bool = False
) -> tuple[Array, Array]:
    """Where Newton's method ends from each point, and whether that is a solution.

    With `per_mole`, the balance of a species that is not fed is divided by its concentration.
    """
    y, m = guesses.copy(), guesses.shape[1] - hold_temperature

    def iterate(here: Array, _: Indices) -> tuple[Array, Array, Array]:
        residuals, sizes, jacobian, capacity = cstr.residuals(here)
        step = np.zeros_like(here)
        if per_mole:
            diagonal = np.einsum("nii->ni", jacobian)
            diagonal -= np.where((cstr.feed == 0) & (here > 0), residuals / (here * capacity), 0)
        # An absent species that nothing forms stays exactly absent.
        stays = (here == 0) & (residuals == 0)
        jacobian = np.where(stays[:, :, None] | stays[:, None, :], -np.eye(y.shape[1]), jacobian)
        step[:, :m] = _solve(jacobian[:, :m, :m] / sizes[:, :m, None], -(residuals / sizes)[:, :m])
        step /= capacity
        small = np.abs(step) <= (1e-4 if hold_temperature else 1e-10) * np.abs(here)
        exact = (np.abs(residuals) <= _ROUND_OFF * sizes)[:, :m].all(axis=1)
        done = np.asarray(small.all(axis=1) | exact)
        going = np.asarray(np.isfinite(step).all(axis=1) & ~exact)
        moved = np.where(going[:, None], _advance(cstr, here, step), here)
        # Where opposed rates dwarf the flow, their round-off would hide any imbalance.
        held = (np.abs(here) + cstr.feed)[:, :-1].sum(axis=1) + TINY
        is_resolved = (sizes / capacity)[:, :-1].max(axis=1) <= _FASTEST * held
        return moved, done & is_resolved, done | ~going

    solved = batched_newton(iterate, y, _STEPS // 2 if hold_temperature else _STEPS)
    return y, solved & cstr.conserves(y)


def _solve(matrices: Array, right: Array) -> Array:
    regular = np.isfinite(np.linalg.slogdet(matrices)[1])
    steps = np.full_like(right, np.nan)
    steps[regular] = np.linalg.solve(matrices[regular], right[regular, :, None])[..., 0]
    return steps


def _advance(cstr: CSTRBalances, y: Array, step: Array) -> Array:
    """A step that limits the change in temperature, and lets a species fall only by factors."""
    step = step / np.maximum(1, np.abs(step[:, -1:]) / (_WIDEST_STEP * y[:, -1:]))
    moved, signed = y + step, np.append(cstr.domain.zero_order, False)
    vanishes = (moved < 1e-6 * y) & (y < 1e-12 * (cstr.feed[:-1].sum() or 1.0))
    moved = np.where(signed, moved, np.where(vanishes, 0.0, np.maximum(moved, y / 100)))
    # Only a step that is far too cold is followed down quickly, to be refused.
    moved[:, -1] = np.where(y[:, -1] < cstr.unreacted[-1] / 50, COLDEST, moved[:, -1])
    return moved


def _with_those_between(cstr: CSTRBalances, known: Array, candidates: Array) -> Array:
    """The distinct states among these. A state with a narrow basin lies between two others."""
    while len(more := _distinct(cstr, np.vstack([known, candidates]))) > len(known):
        known = more
        if len(known) > _MOST_STATES:
            raise SolveError(
                f"{cstr.domain.reactor} has over {_MOST_STATES} steady states: they may form a "
                "continuum, as where a species grows exactly as fast as it is washed out."
            )
        first, second = np.triu_indices(len(known), 1)
        between = [w * known[first] + (1 - w) * known[second] for w in (0.02, 0.3, 0.5, 0.7, 0.98)]
        ends, solved = _newton(cstr, np.vstack(between)[: 20 * _SCATTERED])
        candidates = ends[solved]
    return known


def _distinct(cstr: CSTRBalances, points: Array) -> Array:
    # What a reaction of order zero leaves is a difference, with the round-off of the feed.
    kept, floor = [], np.append(cstr.domain.zero_order, 0) * 1e-5 * cstr.feed[:-1].sum() + 1e-290
    while len(points):
        first = points[0]
        # Two points are also one state if round-off hides the imbalance midway between them.
        residuals, sizes, *_ = cstr.residuals((points + first) / 2)
        gaps = (np.abs(points - first) / (np.abs(points) + np.abs(first) + floor)).max(axis=1)
        blurred = (np.abs(residuals) <= 4 * _ROUND_OFF * sizes).all(axis=1) & (gaps < 1e-2)
        kept.append(first)
        points = points[(gaps > _SAME) & ~blurred]
    return np.reshape(kept, (-1, cstr.feed.size))


def _indices_add_up(cstr: CSTRBalances, states: Array) -> bool:
    """Over the states that no absent species can invade, the signs of det(−J) add up to one."""
    if cstr.domain.inhibitors.any() or cstr.domain.zero_order.any():
        return len(states) > 0  # such rates lead out of the positive region, so it does not hold
    total = 0
    for y in states:
        jacobian = cstr.jacobian(y)
        invaders = np.linalg.eigvals(jacobian[np.ix_(y == 0, y == 0)]).real
        total += np.linalg.slogdet(-jacobian)[0] * (invaders < 0).all()
    return total == 1
