"""All steady states of a stirred tank: a swarm supplies the starts, and the equations decide."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import null_space

from flowfly.errors import SolveError
from flowfly.models.reactors.kinetic.base import Limits
from flowfly.models.reactors.kinetic.point_balances import PointBalances
from flowfly.properties.blocks import TINY
from flowfly.properties.kinetics.fluid import COLDEST
from flowfly.solver.numerics.firefly import Swarm
from flowfly.types import Array

# Fireflies that see only their neighbours gather at many minima, not at the best alone.
SWARM = Swarm(population=32, iterations=4, gamma=30.0)
_SCATTERED = 96  # further starts, at random and along the range of temperature
_ROUNDS = 4
_MOST_STATES = 100
_STEPS = 80
_SAME = 1e-7  # relative difference between two points that are one state
_ROUND_OFF = 1e-14
_FASTEST = 1e13  # rate of reaction, over the flow
_WIDEST_STEP = 0.1  # relative change in temperature


@dataclass(frozen=True)
class Tank:
    """0 = q_in − q(y) + s(y), with y = `idle` + extents @ `changes` at any steady state."""

    local: PointBalances
    feed: Array
    idle: Array  # the steady state if nothing reacted
    changes: Array  # in y, for each reaction that runs, per mol/m³ of extent
    limits: Limits

    def residuals(self, y: Array) -> tuple[Array, Array, Array, Array]:
        """Those of the balances, the size of their terms, their slopes in q, and dq/dy."""
        terms, fed = self.local(y), self.local(self.feed[None]).carried
        capacity = 1 / np.einsum("nii->ni", terms.response)
        sizes = (np.abs(y) + self.feed) * capacity + terms.sizes + 1e-290
        slopes = terms.feedback - np.eye(y.shape[1])
        return fed - terms.carried + terms.added, sizes, slopes, capacity

    @cached_property
    def sequence(self) -> Array:
        """The reactions in an order in which each comes after those that make its reactants."""
        is_there, rounds = self.feed[:-1] > 0, np.zeros(len(self.changes), dtype=int)
        for _ in self.feed:
            waits = ((self.changes[:, :-1] < 0) & ~is_there).any(axis=1)
            is_there, rounds = (
                is_there | (self.changes[~waits, :-1] > 0).any(axis=0),
                rounds + waits,
            )
        return np.argsort(rounds, kind="stable")

    def conserves(self, y: Array) -> Array:
        """Whether each point holds as much as the feed of all that no reaction changes."""
        amounts, fed = y[:, :-1], self.feed[:-1]
        gaps = np.abs((amounts - fed) @ self._invariants).max(axis=1, initial=0)
        return gaps <= 1e-3 * (np.abs(amounts) + fed).sum(axis=1)

    @cached_property
    def _invariants(self) -> Array:
        return null_space(np.vstack([self.changes[:, :-1], 0 * self.feed[:-1]]))

    def growth_rates(self, y: Array) -> Array:
        """The eigenvalues of the unsteady balances at one point, per residence time."""
        return np.linalg.eigvals(self.residuals(y[None])[2][0])


@np.errstate(all="ignore")
def find_all(tank: Tank, swarm: Swarm = SWARM) -> tuple[Array, bool]:
    """The states, coldest first, and whether their indices add up as those of a full set must."""
    found = np.zeros((0, tank.feed.size))
    for attempt in range(_ROUNDS):
        starts = _starts(tank, replace(swarm, random_state=swarm.random_state + attempt))
        ends, solved = _descend(tank, starts, per_mole=False)
        found = _with_those_between(tank, found, ends[solved])
        if not len(found) or ((found == 0).any(axis=0) & (starts > 0).any(axis=0)).any():
            # A state in which a catalyst is washed out draws in most starts, unless divided out.
            rivals, solved = _descend(tank, starts, per_mole=True)
            found = _with_those_between(tank, found, rivals[solved])
        if is_whole := _indices_add_up(tank, found):
            break
    slack = 1e-12 * tank.feed[:-1].sum()
    refusals = [tank.limits.refusal(y[None], slack, "at steady state") for y in found]
    states = [np.maximum(y, 0) for y, refusal in zip(found, refusals, strict=True) if not refusal]
    if not states:
        last = np.median(np.nan_to_num(ends, nan=1.0), axis=0, keepdims=True)
        raise next(
            iter(refusals), tank.limits.refusal(last, np.inf, "at steady state")
        ) or SolveError(
            f"{tank.limits.reactor} has no steady state: the reactions may outgrow the outflow."
        )
    return np.array(sorted(states, key=lambda y: (float(f"{y[-1]:.11g}"), *-y[:-1]))), is_whole


def _is_isothermal(tank: Tank) -> bool:
    return not tank.changes[:, -1].any()


def _starts(tank: Tank, swarm: Swarm) -> Array:
    def cost(positions: Array) -> Array:
        residuals, sizes, *_ = tank.residuals(_converted(tank, positions))
        return np.abs(residuals / sizes).sum(axis=1)

    reactions = len(tank.changes)
    fireflies, _ = swarm.fly(cost, np.full(reactions, 0.5))
    scattered = np.random.default_rng(swarm.random_state).random((_SCATTERED, reactions))
    scattered[1::4] = scattered[1::4].round()  # corners, where some reactions do not run at all
    scattered[2::4] *= scattered[1::4]
    points = _converted(tank, np.vstack([fireflies, scattered, np.ones(reactions)]))
    coldest, hottest = (
        min(points[:, -1].min(), tank.idle[-1]),
        max(points[:, -1].max(), tank.idle[-1]),
    )
    unreacted = np.tile(tank.idle, (1 if _is_isothermal(tank) else _SCATTERED, 1))
    unreacted[:, -1] = np.geomspace(coldest, hottest, len(unreacted))
    return np.vstack([points, unreacted, tank.idle])


def _converted(tank: Tank, positions: Array) -> Array:
    """The points at which each reaction has used a share of what its scarcest reactant allows."""
    shares = positions**3 / (positions**3 + (1 - positions) ** 3)  # states crowd near 0 and 1
    y, plenty = np.tile(tank.idle, (len(positions), 1)), 10 * tank.feed[:-1].sum() or 1.0
    twice = np.tile(tank.sequence, 2)  # a reactant that is fed may be made later as well
    for share, change in zip(shares.T[twice], tank.changes[twice], strict=True):
        used = np.flatnonzero(change[:-1] < 0)
        most = (y[:, used] / -change[used]).min(axis=1) if used.size else plenty
        y = np.maximum(y + np.outer(share * most, change), 0)
    y[:, -1] = np.maximum(y[:, -1], tank.idle[-1] / 10)
    return y


def _descend(tank: Tank, starts: Array, per_mole: bool) -> tuple[Array, Array]:
    if not _is_isothermal(tank):
        # With the composition first settled at each temperature, one heat balance is left.
        settled, _ = _newton(tank, starts, hold_temperature=True, per_mole=per_mole)
        starts = np.vstack([settled, starts])
    return _newton(tank, starts, per_mole=per_mole)


def _newton(
    tank: Tank, starts: Array, hold_temperature: bool = False, per_mole: bool = False
) -> tuple[Array, Array]:
    """Where each start ends, and whether that is a solution.

    With `per_mole`, the balance of a species that is not fed is divided by its concentration.
    """
    y, solved = starts.copy(), np.zeros(len(starts), dtype=bool)
    active, m = np.arange(len(y)), y.shape[1] - hold_temperature
    for _ in range(_STEPS // 2 if hold_temperature else _STEPS):
        if not active.size:
            break
        here = y[active]
        residuals, sizes, slopes, capacity = tank.residuals(here)
        step = np.zeros_like(here)
        if per_mole:
            diagonal = np.einsum("nii->ni", slopes)
            diagonal -= np.where((tank.feed == 0) & (here > 0), residuals / (here * capacity), 0)
        # An absent species that nothing forms stays exactly absent.
        stays = (here == 0) & (residuals == 0)
        slopes = np.where(stays[:, :, None] | stays[:, None, :], -np.eye(y.shape[1]), slopes)
        step[:, :m] = _solve(slopes[:, :m, :m] / sizes[:, :m, None], -(residuals / sizes)[:, :m])
        step /= capacity
        small = np.abs(step) <= (1e-4 if hold_temperature else 1e-10) * np.abs(here)
        exact = (np.abs(residuals) <= _ROUND_OFF * sizes)[:, :m].all(axis=1)
        done, going = small.all(axis=1) | exact, np.isfinite(step).all(axis=1) & ~exact
        y[active[going]] = _advance(tank, here[going], step[going])
        # Where opposed rates dwarf the flow, their round-off would hide any imbalance.
        held = (np.abs(here) + tank.feed)[:, :-1].sum(axis=1) + TINY
        solved[active] = done & ((sizes / capacity)[:, :-1].max(axis=1) <= _FASTEST * held)
        active = active[going & ~done]
    return y, solved & tank.conserves(y)


def _solve(matrices: Array, right: Array) -> Array:
    regular = np.isfinite(np.linalg.slogdet(matrices)[1])
    steps = np.full_like(right, np.nan)
    steps[regular] = np.linalg.solve(matrices[regular], right[regular, :, None])[..., 0]
    return steps


def _advance(tank: Tank, y: Array, step: Array) -> Array:
    """A step that keeps the temperature in reach, and nears zero by factors."""
    step = step / np.maximum(1, np.abs(step[:, -1:]) / (_WIDEST_STEP * y[:, -1:]))
    moved, signed = y + step, np.append(tank.limits.overdrawn, False)
    vanishes = (moved < 1e-6 * y) & (y < 1e-12 * (tank.feed[:-1].sum() or 1.0))
    moved = np.where(signed, moved, np.where(vanishes, 0.0, np.maximum(moved, y / 100)))
    # Only a step that is far too cold is followed down quickly, to be refused.
    moved[:, -1] = np.where(y[:, -1] < tank.idle[-1] / 50, COLDEST, moved[:, -1])
    return moved


def _with_those_between(tank: Tank, known: Array, candidates: Array) -> Array:
    """The distinct states among these. A state with a narrow basin lies between two others."""
    while len(more := _distinct(tank, np.vstack([known, candidates]))) > len(known):
        known = more
        if len(known) > _MOST_STATES:
            raise SolveError(
                f"{tank.limits.reactor} has over {_MOST_STATES} steady states: they may form a "
                "continuum, as where a species grows exactly as fast as it is washed out."
            )
        first, second = np.triu_indices(len(known), 1)
        between = [w * known[first] + (1 - w) * known[second] for w in (0.02, 0.3, 0.5, 0.7, 0.98)]
        ends, solved = _newton(tank, np.vstack(between)[: 20 * _SCATTERED])
        candidates = ends[solved]
    return known


def _distinct(tank: Tank, points: Array) -> Array:
    # What a reaction of order zero leaves is a difference, with the round-off of the feed.
    kept, floor = [], np.append(tank.limits.overdrawn, 0) * 1e-5 * tank.feed[:-1].sum() + 1e-290
    while len(points):
        first = points[0]
        # Two points are also one state if round-off hides the imbalance midway between them.
        residuals, sizes, *_ = tank.residuals((points + first) / 2)
        gaps = (np.abs(points - first) / (np.abs(points) + np.abs(first) + floor)).max(axis=1)
        blurred = (np.abs(residuals) <= 4 * _ROUND_OFF * sizes).all(axis=1) & (gaps < 1e-2)
        kept.append(first)
        points = points[(gaps > _SAME) & ~blurred]
    return np.reshape(kept, (-1, tank.feed.size))


def _indices_add_up(tank: Tank, states: Array) -> bool:
    """Over the states that no absent species can invade, the signs of det(−J) add up to one."""
    if tank.limits.inhibitors.any() or tank.limits.overdrawn.any():
        return len(states) > 0  # such rates lead out of the positive region, so it does not hold
    total = 0
    for y in states:
        slopes = tank.residuals(y[None])[2][0]
        invaders = np.linalg.eigvals(slopes[np.ix_(y == 0, y == 0)]).real
        total += np.linalg.slogdet(-slopes)[0] * (invaders < 0).all()
    return total == 1
