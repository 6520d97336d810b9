"""From a column's specifications to a profile that meets them, or to the reason that none does.

Pseudo-transient continuation solves the column at an estimated reflux ratio and distillate rate.
Parameter continuation then takes it to the specifications. If that stalls, as at a turning point,
one specification is held while the reflux or a product rate is scanned for the other.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from flowfly.errors import InputError
from flowfly.solver.numerics.iteration import StepControl
from flowfly.types import Array

from .column_data import ColumnData
from .feasibility import NoColumn, NotFound, check_possible, not_found, refusal
from .mesh_equations import LIQUID_FLOW, VAPOR_FLOW, MeshEquations
from .shortcut import (
    dry_stage_reflux,
    guess_profile,
    guess_rates,
    mixed_profile,
    reflux_without_end,
)
from .specifications import DISTILLATE, OF_COLUMN, PRODUCTS, Spec

TOTAL_REFLUX = "there are too few trays, even at total reflux"
ONE_PHASE = "no column with two phases on every stage was found"

# Limits on Newton steps: pseudo-transient, in a corrector, in one continuation, and in all.
_TRANSIENT_STEPS, _CORRECTOR_STEPS, _PATH_STEPS, ALL_STEPS = 120, 10, 130, 1200
_SCAN_STEP = 0.7  # in the logarithm of a reflux ratio or a product's flow
_TOTAL_REFLUX_FLOW = 1e4  # internal flow per feed that counts as total reflux
_DRY = 1e-5  # and that counts as none
_LIMIT_WEIGHT = 5.0  # how much nearer a stall counts if it is at a physical limit
_EXACT = 1e-13
_AZEOTROPIC = 0.03  # in ln K
_REFLUX, _NO_REFLUX = "reflux_ratio", 1e-7
_LOW_PRESSURE = 0.4  # fraction of the pressure at which a continuation in pressure begins


@np.errstate(all="ignore")
def find_profile(
    data: ColumnData,
    specs: Sequence[Spec],
    initial: Array | None = None,
    thorough: bool = True,
    steps: int = ALL_STEPS,
) -> Array:
    """A profile that meets the specifications, from the `initial` one if that is given.

    Unless `thorough`, the first continuation that ends at total reflux or a dry stage is taken as
    proof that there is none. The search is given up after about this many Newton `steps`.
    """
    check_possible(data, specs)
    # The unknowns are logarithms. The Pyomo equations go on from a trace of reflux to none.
    specs = [replace(s, value=max(s.value, _NO_REFLUX)) if s.kind == _REFLUX else s for s in specs]
    search = _Search(data, specs, steps)
    return search.refine(search.run(initial, thorough))


class _Search:
    """One search for a profile, with its budget of Newton steps and the points where it stalled."""

    def __init__(self, data: ColumnData, specs: Sequence[Spec], steps: int) -> None:
        self._data, self._specs, self._budget = data, specs, steps
        self._targets = np.array([spec.target(data) for spec in specs])
        self._meshes: list[MeshEquations] = []
        self._mesh = self._new_mesh(specs)
        self._stalls: list[Array] = []
        self._is_refluxed = all(s.kind != _REFLUX or s.value > 100 * _DRY for s in specs)

    def run(self, initial: Array | None, thorough: bool) -> Array:
        if initial is not None:
            found = self._mesh.solve(initial, self._targets, 2 * _CORRECTOR_STEPS)
            if found is not None:
                return found
        bases = self._base_cases if self._data.ends == 2 else self._base_cases_without_end
        for count, base in enumerate(bases(initial)):
            found, is_met = self._continue_to(self._mesh, base, self._targets)
            if is_met:
                return found
            self._stalls.append(found)
            if not thorough and self._limit(found):
                break
            for held in range(2 * (self._data.ends == 2)):
                if (found := self._scan(base, held)) is not None:
                    return found
            # Only a middle component's fraction has a maximum, which can hide another solution.
            is_monotonic = not thorough or np.count_nonzero(self._data.fed) < 3
            if count >= (0 if is_monotonic else 3) and self._limit(self._nearest()):
                break
        raise self._explain()

    def refine(self, profile: Array) -> Array:
        """Converge to round-off. A holdup regularises nearly dependent specifications."""
        for holdup, slack in ((0.0, 1), (1e-7, 30), (1e-3, 10)):
            steps = _TRANSIENT_STEPS // 2 if holdup > 1e-6 else _CORRECTOR_STEPS
            better = self._mesh.solve(profile, self._targets, steps, holdup, slack * _EXACT)
            if better is not None:
                return better
        return profile

    @property
    def _is_exhausted(self) -> bool:
        return sum(mesh.steps for mesh in self._meshes) > self._budget

    def _new_mesh(self, specs: Sequence[Spec], data: ColumnData | None = None) -> MeshEquations:
        self._meshes.append(MeshEquations(data or self._data, specs))
        return self._meshes[-1]

    def _base_cases(self, initial: Array | None) -> Iterator[Array]:
        """Solved columns, at various reflux ratios and distillate rates."""
        data = self._data
        if initial is not None:
            reflux, rate = np.exp(initial[0, [LIQUID_FLOW, VAPOR_FLOW]])
            if (base := self._solve_at(reflux / rate, rate, initial)) is not None:
                yield base
        (reflux, rate), *others = guess_rates(data, self._specs)
        guesses = [(reflux, rate), (3 * reflux + 2, rate), *others]
        guesses += [(2.0, split * (data.fed.sum() - data.drawn)) for split in (0.5, 0.2, 0.8)]
        for reflux, rate in guesses:
            if self._is_exhausted:
                return
            least = dry_stage_reflux(data, rate)
            reflux = max(reflux, 1.3 * least + 0.05 * self._is_refluxed)
            base = self._solve_at(reflux, rate)
            if base is None:
                reflux += least + 1
                base = self._solve_at(reflux, rate)
            if base is None and data.mixture.has_trivial_solution:
                base = self._continue_in_pressure(reflux, rate)
            if base is not None:
                yield base

    def _base_cases_without_end(self, initial: Array | None) -> Iterator[Array]:
        """Solved absorbers, strippers or rectifiers, at various overhead rates if that is free."""
        data, products = self._data, self._data.fed.sum() - self._data.drawn
        rising = data.feed_vapor.sum() - data.vapor_drawn.sum()
        if data.ends:
            rates = [rate for _, rate in guess_rates(data, self._specs)]
            least, most = (max(rising, 0.0), products) if data.has_reboiler else (0.0, rising)
            rates += [least + split * (most - least) for split in (0.3, 0.05, 0.7)]
        else:
            rates = [min(max(rising, 0.02 * products), 0.98 * products)]
        for rate in (rate for rate in rates if 0 < rate < products):
            specs = [Spec("flow_mol", data.distillate_share * rate, DISTILLATE)][: data.ends]
            mesh, targets = self._new_mesh(specs), np.log([spec.value for spec in specs])
            by_stages = partial(guess_profile, data, reflux_without_end(data, rate), rate)
            by_mixing = partial(mixed_profile, data, rate if data.ends else None)
            for start in (by_stages, by_mixing) if data.ends else (by_mixing, by_stages):
                with suppress(InputError):  # the mixed feeds may have no two phases
                    first = mesh.profile(*start())
                    tries = (mesh.solve(first, targets, _TRANSIENT_STEPS, h) for h in (0.03, 3.0))
                    if (base := next((p for p in tries if p is not None), None)) is not None:
                        yield base
                        break
                if self._is_exhausted:
                    return

    def _solve_at(
        self, reflux: float, rate: float, initial: Array | None = None, pressure_factor: float = 1.0
    ) -> Array | None:
        """Solve at this reflux ratio and distillate rate, by pseudo-transient continuation."""
        data = replace(self._data, pressure=pressure_factor * self._data.pressure)
        share = data.distillate_share
        specs = Spec(_REFLUX, reflux / share), Spec("flow_mol", rate * share, DISTILLATE)
        mesh, holdup = self._new_mesh(specs, data), 0.03 if initial is None else 1e-3
        if initial is None:
            initial = mesh.profile(*guess_profile(data, reflux, rate))
        return mesh.solve(initial, np.log([s.value for s in specs]), _TRANSIENT_STEPS, holdup)

    def _continue_in_pressure(self, reflux: float, rate: float) -> Array | None:
        """Wilson's K are poor near the critical region, so begin at a lower pressure."""
        profile = self._solve_at(reflux, rate, None, _LOW_PRESSURE)
        control = StepControl(1 / 3, shortest=1 / 60)
        for progress in control:
            if profile is None or self._is_exhausted:
                break
            fraction = 1 - (1 - _LOW_PRESSURE) * (1 - progress)
            if (found := self._solve_at(reflux, rate, profile, fraction)) is not None:
                control.accept()
                profile = found
        return profile if control.reached == 1 else None

    def _continuation(
        self, mesh: MeshEquations, profile: Array, targets: Array, longest: float = 1.0
    ) -> Iterator[tuple[Array, bool]]:
        """Solutions along the straight line to the targets, each with whether it meets them."""
        first, last_step = mesh.measures(profile), mesh.steps + _PATH_STEPS
        control = StepControl(longest, longest=longest)
        for progress in control:
            if (before := mesh.steps) >= last_step or self._is_exhausted:
                return
            found = mesh.solve(profile, first + progress * (targets - first), _CORRECTOR_STEPS)
            if found is not None:
                control.accept(growth=2.5 if mesh.steps - before < 7 else 1.3)
                yield (profile := found), progress == 1
                if self._limit(profile, 1.0):
                    return

    def _continue_to(
        self, mesh: MeshEquations, profile: Array, targets: Array
    ) -> tuple[Array, bool]:
        return [(profile, False), *self._continuation(mesh, profile, targets)][-1]

    def _scan(self, base: Array, held: int) -> Array | None:
        """Meet one specification, then vary the reflux or the split until the other is passed.

        That passes turning points, and works where the two are nearly dependent.
        """
        data, spec = self._data, self._specs[held]
        if spec.kind in OF_COLUMN:
            bounds = [Spec("flow_mol", _DRY * data.fed.sum(), p) for p in PRODUCTS]
        else:
            bounds = [Spec("reflux_ratio", ratio) for ratio in (_TOTAL_REFLUX_FLOW, 10 * _DRY)]
        mesh, target = self._new_mesh([spec, bounds[0]]), self._targets[held]
        base, is_met = self._continue_to(mesh, base, np.array([target, mesh.measures(base)[1]]))
        for bound in bounds if is_met else ():
            mesh, before, far = self._new_mesh([spec, bound]), base, bound.target(data)
            longest = _SCAN_STEP / max(abs(far - mesh.measures(base)[1]), _SCAN_STEP)
            for profile, _ in self._continuation(mesh, base, np.array([target, far]), longest):
                if (self._errors(before) * self._errors(profile))[1 - held] <= 0:
                    found = self._bisect(mesh, before, profile, 1 - held)
                    if found is not None:
                        return found
                before = profile
            self._stalls.append(before)
        return None

    def _bisect(self, mesh: MeshEquations, first: Array, second: Array, other: int) -> Array | None:
        """Bisect between two solutions that bracket the target, until Newton's method converges."""
        for _ in range(12):
            first, second = sorted((first, second), key=lambda p: abs(self._errors(p)[other]))
            if (found := self._mesh.solve(first, self._targets, _CORRECTOR_STEPS)) is not None:
                return found
            halfway = (mesh.measures(first) + mesh.measures(second)) / 2
            middle, _ = self._continue_to(mesh, first, halfway)
            if (self._errors(middle) * self._errors(first))[other] > 0:
                first = middle
            else:
                second = middle
        return None

    def _errors(self, profile: Array) -> Array:
        return self._mesh.measures(profile) - self._targets

    def _nearest(self) -> Array:
        """The stall nearest to the targets. One at a physical limit is preferred: it tells why."""

        def distance(profile: Array) -> float:
            weight = _LIMIT_WEIGHT if self._limit(profile) else 1
            return np.abs(self._errors(profile)).sum() / weight

        return min(self._stalls, key=distance)

    def _explain(self) -> NoColumn:
        data, specs = self._data, self._specs
        if not self._stalls and not data.ends:
            return NotFound(
                f"The column may be infeasible: {ONE_PHASE}. It needs a liquid feed at the top and "
                "a vapour feed at the bottom, of which neither is wholly taken up by the other.",
                ONE_PHASE,
            )
        if not self._stalls:
            causes = "A product may be above its critical point, or hold a gas that cannot condense"
            highest = max(c.pressure_crit or np.inf for c in data.mixture.compounds)
            error = refusal if data.pressure[0] > highest else not_found
            return error(specs, f"{ONE_PHASE} at {data.pressure[0]:.6g} Pa. {causes}", ONE_PHASE)
        nearest = self._nearest()
        limit, measures = self._limit(nearest), self._mesh.measures(nearest)
        values = (f"{s.value_at(m, data):.6g}" for s, m in zip(specs, measures, strict=True))
        reached = f". The nearest reached were {' and '.join(values)}"
        failure: NoColumn
        if limit and not self._is_exhausted:  # or other paths were cut short, and it proves nothing
            names = _azeotrope(self._mesh, nearest) if limit == TOTAL_REFLUX else None
            reason = f"a product would lie beyond the azeotrope of {names}" if names else limit
            failure = refusal(specs, reason + reached, limit)
        else:
            reason = f"on the likeliest path, {limit}" if limit else "no solution was found"
            failure = not_found(specs, reason + reached)
        failure.nearest = nearest
        return failure

    def _limit(self, profile: Array, margin: float = 50.0) -> str | None:
        """The physical limit that a profile has reached, to within a factor of `margin`."""
        data = self._data
        flows = np.exp(profile[:, [LIQUID_FLOW, VAPOR_FLOW]]) / data.fed.sum()
        if flows.max() > _TOTAL_REFLUX_FLOW / margin:
            return TOTAL_REFLUX
        is_dry = flows < _DRY * margin
        if not self._is_refluxed:  # then the trays above the feeds are meant to be dry
            is_dry[: np.flatnonzero(data.feed.any(axis=1))[0], 0] = False
        ends = {"distillate": (0, 1), "bottoms": (-1, 0)}
        ends |= {"reflux": (0, 0)} if data.has_condenser else {}
        ends |= {"boil-up": (-1, 1)} if data.has_reboiler else {}
        for name in (name for name, place in ends.items() if is_dry[place]):
            return f"the {name} would run dry"
        for stage, is_vapor in np.argwhere(is_dry):
            return (
                f"tray {stage + data.first} would run dry of {'vapour' if is_vapor else 'liquid'}"
            )
        return None


def _azeotrope(mesh: MeshEquations, profile: Array) -> str | None:
    """The components of a mixture at either end whose vapour is all but its liquid."""
    x, y, *_ = mesh.compositions(profile)
    for j in (0, -1):
        main = np.flatnonzero(x[:, j] > 5e-3)
        if main.size > 1 and np.abs(np.log(y[main, j] / x[main, j])).max() < _AZEOTROPIC:
            return " and ".join(mesh.data.mixture.names[i] for i in main)
    return None
