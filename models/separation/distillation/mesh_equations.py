"""The stage laws in logarithms, with one stage compiled and mapped over all: a column's start.

Unlike the Pyomo model, this takes any number of trays without being built again, and in
logarithms no fraction or flow can turn negative on the way.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import casadi as ca
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from flowfly.models.separation.distillation.column_data import ColumnData, Ends, Spec
from flowfly.models.separation.distillation.shortcut import TRACE
from flowfly.models.separation.distillation.stage import Stage
from flowfly.properties.vle.mixture import LIQUID, PHASES, VAPOR, Mixture, Phase
from flowfly.solver.compile.evaluator import Evaluator
from flowfly.types import Array

# The places in a profile's row. After these come ln x, ln y*, ln y if that differs, and the roots.
TEMPERATURE, LIQUID_FLOW, VAPOR_FLOW, _FIRST = range(4)  # the condenser's vapour is the distillate
_EFFICIENCY, _LIQUID_DRAWN, _FEED_ENTHALPY, _GIVEN = 1, 4, 6, 7  # in what is given; then the feed
_MOST_CHANGE = {"temperature": 0.04, "flow": 0.7, "fraction": 0.3}  # in one step; two are of logs
_LEAST_FACTOR = 1e-6  # on a fraction, in one step
_OVERSHOT = 0.05  # the factor where a step would take a fraction below zero
_HOPELESS = 30.0  # times that
_LEAST_HOLDUP, _MOST_HOLDUP = 1e-12, 10.0


@dataclass(frozen=True)
class _Shape:
    """All that the compiled functions depend on."""

    mixture: Mixture
    compositions: int  # on each stage

    @property
    def width(self) -> int:
        return _FIRST + self.compositions * (len(self.mixture.names) + self.mixture.is_cubic)

    def symbols(self, stages: int) -> tuple[ca.SX, ca.SX]:
        given = ca.SX.sym("given", _GIVEN + len(self.mixture.names), stages)
        return ca.SX.sym("row", self.width, stages), given

    def stage(self, row: ca.SX, given: ca.SX) -> Stage:
        n, values = len(self.mixture.names), ca.vertsplit(ca.exp(row))
        fractions = [values[_FIRST + k * n :][:n] for k in range(self.compositions)]
        pressure, _, condensed, passed, liquid_drawn, vapor_drawn, heat, *feed = ca.vertsplit(given)
        return Stage(
            _compiled_mixture(self.mixture),
            values[TEMPERATURE],
            pressure,
            fractions,
            ca.vertsplit(row)[_FIRST + self.compositions * n :],
            liquid_flow=values[LIQUID_FLOW],
            vapor_flow=values[VAPOR_FLOW] * passed,
            liquid_drawn=liquid_drawn + values[VAPOR_FLOW] * condensed,
            vapor_drawn=vapor_drawn,
            feed=feed,
            feed_enthalpy=heat,
        )


class _CompiledMixture(Mixture):
    """A mixture for CasADi's symbols, whose formulas are worked through once only."""

    def __init__(self, mixture: Mixture) -> None:
        super().__init__(mixture.compounds)
        self.is_cubic, self._functions = mixture.is_cubic, {}
        arguments = ca.SX.sym("arguments", 3 + len(self.names))
        temperature, pressure, root, *z = ca.vertsplit(arguments)
        for kind in PHASES:
            phase = mixture.phase(kind, temperature, pressure, z, root)
            parts = [phase.enth_mol, phase.residual if self.is_cubic else 0]
            both = ca.vertcat(*parts, *phase.log_fugacity_coeff)
            self._functions[kind] = ca.Function("phase", [arguments], [both])

    def phase(self, kind: str, temperature: Any, pressure: Any, z: Any, root: Any = None) -> Phase:
        arguments = ca.vertcat(temperature, pressure, root if self.is_cubic else 0, *z)
        enthalpy, residual, *coefficients = ca.vertsplit(self._functions[kind](arguments))
        return Phase(coefficients, enthalpy, root, residual)


_compiled_mixture = lru_cache(maxsize=8)(_CompiledMixture)


class _Compiled:
    """Rows and their Jacobian, for any number of sets of arguments at once."""

    def __init__(self, unknown: ca.SX, given: ca.SX, rows: Sequence[Any]) -> None:
        residuals, unknown = ca.vertcat(*rows), ca.vec(unknown)
        slopes = ca.jacobian(residuals, unknown)
        self.rows, self.columns = map(np.array, slopes.sparsity().get_triplet())
        results = [ca.densify(residuals), ca.vec(slopes.nz[:])]
        self.evaluate = Evaluator([unknown, ca.vec(given)], results)


@lru_cache(maxsize=8)
def _stage_laws(shape: _Shape) -> _Compiled:
    """Of a stage between two others. The energy balance comes first."""
    rows, given = shape.symbols(3)
    above, here, below = (shape.stage(rows[:, k], given[:, k]) for k in range(3))
    components = range(len(here.x))
    sides = [here.material(i, above, below) for i in components]
    sides += [here.equilibrium(i) for i in components]
    sides += [(sum(here.x), 1), (sum(here.y_ideal), 1)]
    if here.y is not here.y_ideal:
        sides += [here.murphree(i, below, given[_EFFICIENCY, 1]) for i in components]
    laws = [left - right for left, right in [here.energy(above, below), *sides]]
    laws += [phase.residual for phase in here.phases if shape.mixture.is_cubic]
    return _Compiled(rows, given, laws)


@lru_cache(maxsize=16)
def _measures(shape: _Shape, specs: tuple[Spec, ...], is_vapor: bool, has_draws: bool) -> _Compiled:
    """Of the two stages at each end."""
    rows, given = shape.symbols(4)
    fed = ca.SX.sym("fed", len(shape.mixture.names))
    top, first, last, bottom = (shape.stage(rows[:, k], given[:, k]) for k in range(4))
    distillate = [ca.exp(rows[VAPOR_FLOW, 0]) * z for z in (top.y if is_vapor else top.x)]
    ends = Ends(
        flows=(distillate, [bottom.liquid_flow * x for x in bottom.x]),
        temperatures=(top.temperature, bottom.temperature),
        reflux=top.liquid_flow,
        boilup=bottom.vapor_flow,
        duties=[out - into for into, out in (top.energy(None, first), bottom.energy(last, None))],
    )
    measures = [s.measure(ends, shape.mixture, ca.vertsplit(fed), has_draws) for s in specs]
    return _Compiled(rows, ca.vertcat(ca.vec(given), fed), measures)


class MeshEquations:
    """The equations of a problem under two kinds of specification. A profile has a row a stage."""

    def __init__(self, problem: ColumnData, specs: Sequence[Spec]) -> None:
        self.problem, self.steps = problem, 0
        self._shape = shape = _Shape(problem.mixture, 2 + problem.has_efficiency)
        self._laws = _stage_laws(shape)
        self._specs = _measures(
            shape, tuple(specs), problem.has_vapor_distillate, problem.drawn > 0
        )
        count, width = problem.pressure.size, shape.width
        self._fractions = slice(_FIRST, _FIRST + shape.compositions * problem.fed.size)
        self._ends = np.array([0, 1, count - 2, count - 1])

        # The end stages' energy balances give their duties, so the specifications take their rows.
        starts = width * np.arange(count)[:, None]
        rows, columns = starts + self._laws.rows, starts - width + self._laws.columns
        self._spec_rows = np.array([0, (count - 1) * width])
        self._kept = (columns >= 0) & (columns < count * width) & ~np.isin(rows, self._spec_rows)
        stage, place = np.divmod(self._specs.columns, width)
        self._entries = (
            np.append(rows[self._kept], self._spec_rows[self._specs.rows]),
            np.append(columns[self._kept], self._ends[stage] * width + place),
        )

    def profile(self, x: Array, y: Array, *others: Array) -> Array:
        """From fractions by component and stage, and the temperatures and flows."""
        compositions = [x, y, y][: self._shape.compositions]
        rows = np.log(np.vstack([*others, *compositions])).T
        return np.pad(rows, [(0, 0), (0, self._shape.width - rows.shape[1])])

    def compositions(self, profile: Array) -> Array:
        """x, y* and perhaps y, each by component and stage."""
        return np.exp(profile[:, self._fractions]).T.reshape(-1, *self.problem.feed.T.shape)

    def phases(self, profile: Array) -> list[Phase]:
        """Each on its right root."""
        problem, temperature = self.problem, np.exp(profile[:, TEMPERATURE])
        return [
            problem.mixture.phase(VAPOR if k else LIQUID, temperature, problem.pressure, z)
            for k, z in enumerate(self.compositions(profile))
        ]

    def measures(self, profile: Array) -> Array:
        return self._measured(profile, self._given())[0][0]

    def solve(
        self,
        profile: Array,
        targets: Array,
        steps: int,
        holdup: float = 0.0,
        tolerance: float = 1e-8,
    ) -> Array | None:
        """Newton's method; or with a `holdup`, time steps of a column that settles.

        The holdup is that of a stage per time step, in its flows. It shrinks while all goes well.
        """
        is_settling = holdup > 0
        for _ in range(steps):
            self.steps += 1
            profile = profile.copy()
            residuals, jacobian = self._linearize(profile, targets, max(holdup, _LEAST_HOLDUP))
            error = np.abs(residuals).max() * (1 + holdup)
            if error < tolerance:
                is_real = self.problem.mixture.are_distinct(*self.phases(profile)[:2])
                return profile if np.all(is_real) else None
            if not np.isfinite(error):
                return None
            try:
                step = splu(jacobian, "NATURAL").solve(-residuals).reshape(profile.shape)
            except RuntimeError:  # exactly singular
                return None
            excess = self._excess(profile, step)
            if excess > _HOPELESS and (not is_settling or holdup >= _MOST_HOLDUP):
                return None
            profile = self._moved(profile, step / max(excess, 1.0))
            if is_settling:
                holdup = min(
                    max(holdup, _LEAST_HOLDUP) * np.clip(1.5 * excess, 0.1, 10.0), _MOST_HOLDUP
                )
        return None

    def _given(self) -> Array:
        problem = self.problem
        condensed = np.zeros(problem.pressure.size)
        condensed[0] = not problem.has_vapor_distillate
        numbers = [problem.pressure, problem.efficiency, condensed, 1 - condensed]
        numbers += problem.liquid_drawn, problem.vapor_drawn, problem.feed_enthalpy
        return np.column_stack([*numbers, problem.feed + TRACE * problem.fed.sum()])

    def _measured(self, profile: Array, given: Array) -> list[Array]:
        known = np.append(given[self._ends], self.problem.fed)
        return self._specs.evaluate(profile[self._ends].reshape(1, -1), known[None])

    def _linearize(self, profile: Array, targets: Array, holdup: float) -> tuple[Array, Any]:
        """Puts the profile on its roots first."""
        phases, given = self.phases(profile), self._given()
        if self.problem.mixture.is_cubic:
            profile[:, self._fractions.stop :] = np.transpose([phase.root for phase in phases])
        # A step in time is a feed of the liquid that a stage holds, and a draw of as much.
        held = holdup * np.exp(profile[:, [LIQUID_FLOW, VAPOR_FLOW]]).sum(axis=1)
        given[:, _LIQUID_DRAWN] += held
        given[:, _FEED_ENTHALPY] += held * phases[0].enth_mol
        given[:, _GIVEN:] += (held * self.compositions(profile)[0]).T

        beyond = np.vstack([profile[0], profile, profile[-1]])
        beyond[[0, -1], LIQUID_FLOW:_FIRST] = -700.0  # nothing comes from beyond the ends
        around = np.vstack([given[0], given, given[-1]])
        residuals, slopes = self._laws.evaluate(
            *(np.hstack([a[:-2], a[1:-1], a[2:]]) for a in (beyond, around))
        )
        measures, spec_slopes = self._measured(profile, given)
        residuals = residuals.ravel()
        residuals[self._spec_rows] = measures[0] - targets
        entries = np.append(slopes[self._kept], spec_slopes)
        scales = np.bincount(self._entries[0], np.abs(entries), profile.size)
        entries /= scales[self._entries[0]]
        return residuals / scales, sparse.csc_array((entries, self._entries), (profile.size,) * 2)

    def _excess(self, profile: Array, step: Array) -> float:
        """How many times longer a step is than can be trusted."""
        changes = {
            "temperature": step[:, TEMPERATURE],
            "flow": step[:, LIQUID_FLOW:_FIRST],
            "fraction": np.exp(profile[:, self._fractions]) * step[:, self._fractions],
        }
        return max(np.abs(changes[key]).max() / most for key, most in _MOST_CHANGE.items())

    def _moved(self, profile: Array, step: Array) -> Array:
        """The balances are linear in the fractions, so those move in themselves, not in logs."""
        moved, factors = profile + step, 1 + step[:, self._fractions]
        factors = np.where(factors > 0, np.maximum(factors, _LEAST_FACTOR), _OVERSHOT)
        moved[:, self._fractions] = profile[:, self._fractions] + np.log(factors)
        totals = self.compositions(moved).sum(axis=1)
        moved[:, self._fractions] -= np.repeat(np.log(totals.T), self.problem.fed.size, axis=1)
        return moved
