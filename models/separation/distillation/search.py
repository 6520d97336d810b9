"""From a column's specifications to a profile that meets them, or to the reason that none does."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from flowfly.models.separation.distillation.column_data import (
    OF_COLUMN,
    PRODUCTS,
    ColumnData,
    Infeasible,
    Spec,
    check_possible,
    refusal,
)
from flowfly.models.separation.distillation.mesh_equations import (
    LIQUID_FLOW,
    VAPOR_FLOW,
    MeshEquations,
)
from flowfly.models.separation.distillation.shortcut import guess_profile, guess_rates, least_reflux
from flowfly.types import Array

TOTAL_REFLUX = "there are too few trays, even at total reflux"
ONE_PHASE = "no column with two phases on every stage was found"

# Limits on Newton steps: for a column to settle, to correct a stride, for a walk, and in all.
_SETTLING, _CORRECTING, _WALKING, _SEARCHING = 120, 10, 130, 1200
_SCAN_STRIDE = 0.7  # in the logarithm of a reflux ratio or a product's flow
_FLOODED = 1e4  # internal flow per feed that counts as total reflux
_DRY = 1e-5  # and that counts as none
_TELLING = 5.0  # how much nearer a stall counts if it is at a physical limit
_EXACT = 1e-13


@np.errstate(all="ignore")
def find_profile(
    problem: ColumnData, specs: Sequence[Spec], near: Array | None = None, thorough: bool = True
) -> Array:
    """A profile that meets the specifications, perhaps from the one `near` of a like column.

    Unless `thorough`, the first way that ends at total reflux or a dry stage is taken as proof
    that there is none.
    """
    check_possible(problem, specs)
    search = _Search(problem, specs)
    return search.polished(search.run(near, thorough))


class _Search:
    """Solves at a guessed reflux and distillate rate, and walks from there to what is asked."""

    def __init__(self, problem: ColumnData, specs: Sequence[Spec]) -> None:
        self._problem, self._specs = problem, specs
        self._targets = np.array([spec.target(problem) for spec in specs])
        self._meshes: list[MeshEquations] = []
        self._mesh = self._new_mesh(specs)
        self._stalls: list[Array] = []

    def run(self, near: Array | None, thorough: bool) -> Array:
        if near is not None:
            found = self._mesh.solve(near, self._targets, 2 * _CORRECTING)
            if found is not None:
                return found
        for count, start in enumerate(self._starts(near)):
            found, is_there = self._walk_to(self._mesh, start, self._targets)
            if is_there:
                return found
            self._stalls.append(found)
            if not thorough and _limit(self._problem, found):
                break
            for held in range(2):
                if (found := self._scan(start, held)) is not None:
                    return found
            # Only a middle component's share rises and falls, and so can hide another answer.
            is_plain = not thorough or np.count_nonzero(self._problem.fed) < 3
            if count >= (0 if is_plain else 3) and _limit(self._problem, self._nearest()):
                break
        raise self._explain()

    def polished(self, profile: Array) -> Array:
        """To round-off. Nearly dependent specifications need a holdup to steady the steps."""
        for holdup, slack in ((0.0, 1), (1e-7, 30), (1e-3, 10)):
            steps = _SETTLING // 2 if holdup > 1e-6 else _CORRECTING
            better = self._mesh.solve(profile, self._targets, steps, holdup, slack * _EXACT)
            if better is not None:
                return better
        return profile

    @property
    def _is_spent(self) -> bool:
        return sum(mesh.steps for mesh in self._meshes) > _SEARCHING

    def _new_mesh(self, specs: Sequence[Spec], problem: ColumnData | None = None) -> MeshEquations:
        self._meshes.append(MeshEquations(problem or self._problem, specs))
        return self._meshes[-1]

    def _starts(self, near: Array | None) -> Iterator[Array]:
        """Solved columns, at various reflux ratios and distillate rates."""
        problem = self._problem
        if near is not None:
            reflux, rate = np.exp(near[0, [LIQUID_FLOW, VAPOR_FLOW]])
            if (start := self._settle(reflux / rate, rate, near)) is not None:
                yield start
        (reflux, rate), *others = guess_rates(problem, self._specs)
        guesses = [(reflux, rate), (3 * reflux + 2, rate), *others]
        guesses += [(2.0, share * (problem.fed.sum() - problem.drawn)) for share in (0.5, 0.2, 0.8)]
        for reflux, rate in guesses:
            if self._is_spent:
                return
            least = least_reflux(problem, rate)
            reflux = max(reflux, 1.3 * least + 0.05)
            start = self._settle(reflux, rate)
            if start is None:
                reflux += least + 1
                start = self._settle(reflux, rate)
            if start is None and problem.mixture.is_cubic:
                start = self._pressurise(reflux, rate)
            if start is not None:
                yield start

    def _settle(
        self, reflux: float, rate: float, near: Array | None = None, pressure_share: float = 1.0
    ) -> Array | None:
        problem = replace(self._problem, pressure=pressure_share * self._problem.pressure)
        specs = Spec("reflux_ratio", reflux), Spec("flow_mol", rate, "distillate")
        mesh, holdup = self._new_mesh(specs, problem), 0.03 if near is None else 1e-3
        if near is None:
            near = mesh.profile(*guess_profile(problem, reflux, rate))
        return mesh.solve(near, np.log([reflux, rate]), _SETTLING, holdup)

    def _pressurise(self, reflux: float, rate: float) -> Array | None:
        """Near the critical region Wilson's K are a poor start, so come from a lower pressure."""
        share, stride = 0.4, 0.2
        profile = self._settle(reflux, rate, None, share)
        while profile is not None and stride > 0.01 and not self._is_spent:
            further = min(share + stride, 1.0)
            if (found := self._settle(reflux, rate, profile, further)) is None:
                stride = (further - share) / 3
            elif further == 1:
                return found
            else:
                share, profile = further, found
        return None

    def _walk(
        self, mesh: MeshEquations, profile: Array, targets: Array, longest: float = 1.0
    ) -> Iterator[tuple[Array, bool]]:
        """Solved columns on the straight way to the targets, each with whether it is there."""
        first, last_step = mesh.measures(profile), mesh.steps + _WALKING
        reached, stride = 0.0, longest
        while reached < 1 and stride > 1e-5 and mesh.steps < last_step and not self._is_spent:
            share, before = min(reached + stride, 1.0), mesh.steps
            found = mesh.solve(profile, first + share * (targets - first), _CORRECTING)
            if found is None:
                stride = (share - reached) / 3
                continue
            reached, profile = share, found
            stride = min(stride * (2.5 if mesh.steps - before < 7 else 1.3), longest)
            yield profile, reached == 1
            if _limit(self._problem, profile, 1.0):
                return

    def _walk_to(self, mesh: MeshEquations, profile: Array, targets: Array) -> tuple[Array, bool]:
        return [(profile, False), *self._walk(mesh, profile, targets)][-1]

    def _scan(self, start: Array, held: int) -> Array | None:
        """Meet one specification, then vary the reflux or the split until the other is passed.

        That gets round folds, and finds its way where the two are nearly dependent.
        """
        problem, spec = self._problem, self._specs[held]
        if spec.kind in OF_COLUMN:
            knobs = [Spec("flow_mol", _DRY * problem.fed.sum(), p) for p in PRODUCTS]
        else:
            knobs = [Spec("reflux_ratio", ratio) for ratio in (_FLOODED, 10 * _DRY)]
        mesh, target = self._new_mesh([spec, knobs[0]]), self._targets[held]
        start, is_there = self._walk_to(mesh, start, np.array([target, mesh.measures(start)[1]]))
        for knob in knobs if is_there else ():
            mesh, before, far = self._new_mesh([spec, knob]), start, knob.target(problem)
            longest = _SCAN_STRIDE / max(abs(far - mesh.measures(start)[1]), _SCAN_STRIDE)
            for profile, _ in self._walk(mesh, start, np.array([target, far]), longest):
                if (self._misses(before) * self._misses(profile))[1 - held] <= 0:
                    found = self._between(mesh, before, profile, 1 - held)
                    if found is not None:
                        return found
                before = profile
            self._stalls.append(before)
        return None

    def _between(
        self, mesh: MeshEquations, first: Array, second: Array, other: int
    ) -> Array | None:
        """Bisect between two columns that miss on either side, until Newton's method takes over."""
        for _ in range(12):
            first, second = sorted((first, second), key=lambda p: abs(self._misses(p)[other]))
            if (found := self._mesh.solve(first, self._targets, _CORRECTING)) is not None:
                return found
            middle, _ = self._walk_to(
                mesh, first, (mesh.measures(first) + mesh.measures(second)) / 2
            )
            if (self._misses(middle) * self._misses(first))[other] > 0:
                first = middle
            else:
                second = middle
        return None

    def _misses(self, profile: Array) -> Array:
        return self._mesh.measures(profile) - self._targets

    def _nearest(self) -> Array:
        """Of the stalls, the nearest; one at a physical limit counts as nearer: it tells why."""

        def distance(profile: Array) -> float:
            return np.abs(self._misses(profile)).sum() / (
                _TELLING if _limit(self._problem, profile) else 1
            )

        return min(self._stalls, key=distance)

    def _explain(self) -> Infeasible:
        problem, specs = self._problem, self._specs
        if not self._stalls:
            causes = "A product may be above its critical point, or hold a gas that cannot condense"
            return refusal(
                specs, f"{ONE_PHASE} at {problem.pressure[0]:.6g} Pa. {causes}", ONE_PHASE
            )
        nearest = self._nearest()
        limit, measures = _limit(problem, nearest), self._mesh.measures(nearest)
        values = (f"{s.value_at(m, problem):.6g}" for s, m in zip(specs, measures, strict=True))
        reason = limit or "no solution was found"
        if limit and self._is_spent:  # other ways were cut short, so the limit proves nothing
            reason, limit = f"no solution was found; on the likeliest way, {limit}", None
        reason += ". The nearest reached were "
        return refusal(specs, reason + " and ".join(values), limit)


def _limit(problem: ColumnData, profile: Array, margin: float = 50.0) -> str | None:
    """The physical limit that a profile has come to, or within `margin` of."""
    flows = np.exp(profile[:, [LIQUID_FLOW, VAPOR_FLOW]]) / problem.fed.sum()
    if flows.max() > _FLOODED / margin:
        return TOTAL_REFLUX
    is_dry = flows < _DRY * margin
    ends = {"distillate": (0, 1), "bottoms": (-1, 0), "reflux": (0, 0), "boil-up": (-1, 1)}
    for name in (name for name, place in ends.items() if is_dry[place]):
        return f"the {name} would run dry"
    for stage, is_vapor in np.argwhere(is_dry):
        return f"tray {stage} would run dry of {'vapour' if is_vapor else 'liquid'}"
    return None
