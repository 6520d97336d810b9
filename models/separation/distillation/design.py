"""The fewest trays, and the feed tray, with which a column meets two keys at a given reflux."""

import warnings
from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from flowfly.errors import FlowflyWarning
from flowfly.types import Array

from .column_data import ColumnData
from .feasibility import Infeasible, NoColumn, refusal
from .mesh_equations import LIQUID_FLOW, VAPOR_FLOW, MeshEquations
from .search import ONE_PHASE, TOTAL_REFLUX, find_profile
from .specifications import Spec

_GROWTH = 1.6  # of the tray count, until it is enough
_PINCHED = 1e-6  # relative fall in the reflux ratio below which more trays gain nothing
_TIE = 1e-9
_SAWTOOTH = 3  # counts of trays over which a rule for the feed can make the reflux rise again


@dataclass
class Trial:
    """A column of one size, at both key specifications."""

    trays: int
    feed_tray: int
    reflux_ratio: float
    profile: Array | None = None
    key_mismatch: float = np.inf  # |ln| of the feed tray's key ratio over the feed's


@dataclass
class Design:
    """A search among rigorous columns, each initialized from the most similar one so far."""

    data_of: Callable[[int, int], ColumnData]  # for a count of trays and a feed tray
    specs: Sequence[Spec]  # the heavy key's, then the light key's
    most_reflux: float
    most_trays: int
    by_key_ratio: bool
    _trials: dict[tuple[int, int], Trial] = field(default_factory=dict)
    _unsolved: list[int] = field(default_factory=list)

    def run(self, guess: float) -> Trial:
        """The design. `guess` is a likely count of trays."""
        best = cache(self._best_with)
        short, enough = self._bracket(best, int(min(max(guess, 2), self.most_trays)))
        fewer = range(enough - 1, short, -1)
        enough -= bisect_left(fewer, True, key=lambda n: not self._meets(best(n)))
        trays = enough - 1
        while self.by_key_ratio and trays >= max(enough - _SAWTOOTH, 1):
            enough, trays = trays if self._meets(best(trays)) else enough, trays - 1

        if best(enough).profile is None:
            raise refusal(
                self.specs,
                f"a column of {enough} trays does better than these keys until it runs dry. "
                "Ask for purer products",
            )
        if {enough - 1, enough} & set(self._unsolved):
            message = f"Some columns of about {enough} trays were not solved, and may be better."
            warnings.warn(message, FlowflyWarning, stacklevel=1)
        return best(enough)

    def _meets(self, trial: Trial) -> bool:
        return trial.reflux_ratio <= self.most_reflux

    def _bracket(self, best: Callable[[int], Trial], trays: int) -> tuple[int, int]:
        """A count of trays that is too small, and one that is enough."""
        tried, last = [0], np.inf
        has_drop = np.ptp(self.data_of(1, 1).pressure) > 0  # then more trays can do worse
        while not self._meets(trial := best(trays)):
            tried.append(trays)
            is_level = (1 - _PINCHED) * last < trial.reflux_ratio < (1 + _PINCHED) * last
            if trays == self.most_trays or is_level or (has_drop and trial.reflux_ratio > last):
                break
            trays, last = min(int(_GROWTH * trays) + 1, self.most_trays), trial.reflux_ratio
        else:
            return tried[-1], trays
        if has_drop:
            trays = min(tried[1:], key=lambda n: best(n).reflux_ratio)
            trays = _minimize(lambda n: best(n).reflux_ratio, trays, self.most_trays, trays // 4)
            if self._meets(trial := best(trays)):
                return max(n for n in tried if n < trays), trays
        needed = (
            f"{trial.reflux_ratio:.5g}" if trial.profile is not None else "more than total reflux"
        )
        if trays in self._unsolved and trial.profile is None:
            needed = "an unknown reflux, as no solution was found"
        raise Infeasible(
            f"reflux_ratio is {self.most_reflux:g}, which is below the minimum reflux for these "
            f"keys with up to max_trays = {self.most_trays}: {trays} trays need {needed}."
        )

    def _best_with(self, trays: int) -> Trial:
        def cost(trial: Trial) -> float:
            return trial.key_mismatch if self.by_key_ratio else trial.reflux_ratio

        solved = [trial for trial in self._trials.values() if trial.profile is not None]
        similar = min(solved, key=lambda t: (abs(t.trays - trays), cost(t)), default=None)
        position = similar.feed_tray / (similar.trays + 1) if similar else 0.5
        first = min(max(round(position * (trays + 1)), 1), trays)
        if self._trial(trays, first).reflux_ratio == np.inf and trays not in self._unsolved:
            return self._trial(trays, first)  # at total reflux, the feed tray makes no difference
        found = _minimize(lambda f: cost(self._trial(trays, f)), first, trays, trays // 16)
        return self._trial(trays, found)

    def _trial(self, trays: int, feed_tray: int) -> Trial:
        if (trays, feed_tray) not in self._trials:
            self._trials[trays, feed_tray] = self._solve(trays, feed_tray)
        return self._trials[trays, feed_tray]

    def _solve(self, trays: int, feed_tray: int) -> Trial:
        data = self.data_of(trays, feed_tray)
        try:
            profile = find_profile(
                data, self.specs, self._initial_profile(trays, feed_tray), thorough=False
            )
        except NoColumn as failure:
            if failure.limit == ONE_PHASE and not self._trials:
                raise
            if is_unsolved := failure.limit in (None, ONE_PHASE):
                self._unsolved.append(trays)
            # A column that runs dry exceeds the key specifications at any reflux that it can have.
            is_short = is_unsolved or failure.limit == TOTAL_REFLUX
            return Trial(trays, feed_tray, np.inf if is_short else self.most_reflux)
        keys = [data.mixture.names.index(str(spec.component)) for spec in self.specs]
        liquid = MeshEquations(data, self.specs).compositions(profile)[0, keys, feed_tray]
        mismatch = np.ptp(np.log(liquid / data.fed[keys]))
        reflux = np.exp(profile[0, LIQUID_FLOW] - profile[0, VAPOR_FLOW])
        return Trial(trays, feed_tray, reflux, profile, mismatch)

    def _initial_profile(self, trays: int, feed_tray: int) -> Array | None:
        """The profile of the most similar column so far, with each section stretched to fit."""

        def distance(t: Trial) -> int:
            return abs(t.feed_tray - feed_tray) + abs(t.trays - t.feed_tray - trays + feed_tray)

        solved = (trial for trial in self._trials.values() if trial.profile is not None)
        similar = min(solved, key=distance, default=None)
        if similar is None or similar.profile is None:
            return None
        ours, theirs = (
            [0, 1, f - 1, f, f + 1, n, n + 1]
            for n, f in ((trays, feed_tray), (similar.trays, similar.feed_tray))
        )
        nodes = dict(zip(ours, theirs, strict=True)) | {feed_tray: similar.feed_tray}
        nodes |= {0: 0, trays + 1: similar.trays + 1}
        places = np.interp(np.arange(trays + 2), sorted(nodes), [nodes[j] for j in sorted(nodes)])
        stages = np.arange(similar.trays + 2)
        return np.column_stack([np.interp(places, stages, column) for column in similar.profile.T])


def _minimize(cost: Callable[[int], float], best: int, most: int, length: int) -> int:
    """The integer from 1 to `most` that minimises a unimodal function, by a pattern search."""
    length, direction = max(length, 1), 1
    while length:
        for step in (direction * length, -direction * length):
            other = min(max(best + step, 1), most)
            if cost(other) < (1 - _TIE) * cost(best):
                best, direction = other, int(np.sign(step))
                break
        else:
            length //= 2
    return best
