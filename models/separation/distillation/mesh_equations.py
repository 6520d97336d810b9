"""A column's MESH equations in logarithms, solved simultaneously as by Naphtali and Sandholm.

One stage is compiled and evaluated for all. So, unlike the Pyomo model, this takes any number of
trays without being built again, and no fraction or flow can turn negative during the iteration.
A profile is an array with a row of unknowns for each stage.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import casadi as ca
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from flowfly.properties.phases.mixture import LIQUID, PHASES, VAPOR, Mixture, Phase
from flowfly.solver.compile.evaluator import Evaluator
from flowfly.solver.numerics.iteration import damped_newton
from flowfly.types import Array, Numeric

from .column_data import ColumnData
from .shortcut import TRACE
from .specifications import BOTTOMS, DISTILLATE, End, Spec
from .stage import Stage

# The columns of a profile. After these come ln x, ln y*, ln y if that differs, and the roots.
TEMPERATURE, LIQUID_FLOW, VAPOR_FLOW, _FIRST = range(4)  # on top, V is all the overhead
_EFFICIENCY, _LIQUID_DRAWN, _FEED_ENTHALPY, _GIVEN = 1, 4, 6, 7  # in a stage's inputs
_MOST_CHANGE = (0.04, 0.7, 0.3)  # in one step: of ln T, ln of a flow, and a mole fraction
_LEAST_FACTOR = 1e-6  # on a fraction, in one step
_OVERSHOT = 0.05  # the factor where a step would take a fraction below zero
_DIVERGED = 30.0  # times the largest change allowed
_LEAST_HOLDUP, _MOST_HOLDUP = 1e-12, 10.0


@dataclass(frozen=True)
class _Shape:
    """All that the compiled functions depend on."""

    mixture: Mixture
    compositions: int  # on each stage

    @property
    def width(self) -> int:
        return _FIRST + self.compositions * len(self.mixture.names) + len(self.rooted)

    @property
    def rooted(self) -> list[int]:
        """Those of the compositions that have the root of an equation of state."""
        return [k for k in range(self.compositions) if self.mixture.has_root(PHASES[k > 0])]

    def symbols(self, stages: int) -> tuple[ca.SX, ca.SX]:
        given = ca.SX.sym("given", _GIVEN + len(self.mixture.names), stages)
        return ca.SX.sym("row", self.width, stages), given

    def stage(self, row: ca.SX, given: ca.SX) -> Stage:
        n, values = len(self.mixture.names), ca.vertsplit(ca.exp(row))
        fractions = [values[_FIRST + k * n :][:n] for k in range(self.compositions)]
        pressure, _, condensed, passed, liquid_drawn, vapor_drawn, heat, *feed = ca.vertsplit(given)
        roots = dict(
            zip(self.rooted, ca.vertsplit(row)[self.width - len(self.rooted) :], strict=True)
        )
        return Stage(
            _compiled_mixture(self.mixture),  # type: ignore[arg-type]
            values[TEMPERATURE],
            pressure,
            fractions,
            [roots.get(k) for k in range(self.compositions)],
            liquid_flow=values[LIQUID_FLOW],
            vapor_flow=values[VAPOR_FLOW] * passed,
            liquid_drawn=liquid_drawn + values[VAPOR_FLOW] * condensed,
            vapor_drawn=vapor_drawn,
            feed=feed,
            feed_enthalpy=heat,
        )


class _CompiledPhase(NamedTuple):
    enth_mol: Numeric
    residual: Numeric
    log_fugacity_coeff: list[Numeric]


class _CompiledMixture:
    """A mixture for CasADi's symbols, whose correlations are traced only once."""

    def __init__(self, mixture: Mixture) -> None:
        self._functions, arguments = {}, ca.SX.sym("arguments", 3 + len(mixture.names))
        temperature, pressure, root, *z = ca.vertsplit(arguments)
        for kind in PHASES:
            phase = mixture.phase(kind, temperature, pressure, z, root)
            parts = [phase.enth_mol, phase.residual if mixture.has_root(kind) else 0]
            both = ca.cse(ca.vertcat(*parts, *phase.log_fugacity_coeff))
            self._functions[kind] = ca.Function("phase", [arguments], [both])

    def phase(
        self, kind: str, temperature: Numeric, pressure: Numeric, z: Numeric, root: Numeric = None
    ) -> _CompiledPhase:
        arguments = ca.vertcat(temperature, pressure, 0 if root is None else root, *z)
        enthalpy, residual, *coefficients = ca.vertsplit(self._functions[kind](arguments))
        return _CompiledPhase(enthalpy, residual, coefficients)


_compiled_mixture = lru_cache(maxsize=8)(_CompiledMixture)


class _Compiled:
    """Residuals and their Jacobian, for any number of sets of arguments at once."""

    def __init__(self, unknown: ca.SX, given: ca.SX, rows: Sequence[Numeric]) -> None:
        residuals, unknown = ca.vertcat(ca.SX(0, 1), *rows), ca.vec(unknown)
        derivatives = ca.jacobian(residuals, unknown)
        self.rows, self.columns = np.array(derivatives.sparsity().get_triplet(), dtype=int)
        results = [ca.densify(residuals), ca.vec(derivatives.nz[:])]
        self.evaluate = Evaluator([unknown, ca.vec(given)], results)


@lru_cache(maxsize=8)
def _stage_equations(shape: _Shape) -> _Compiled:
    """The equations of a stage between two others. The enthalpy balance comes first."""
    rows, given = shape.symbols(3)
    above, here, below = (shape.stage(rows[:, k], given[:, k]) for k in range(3))
    components = range(len(here.x))
    sides = [here.material(i, above, below) for i in components]
    sides += [here.equilibrium(i) for i in components]
    sides += [(sum(here.x), 1), (sum(here.y_equilibrium), 1)]
    if here.y is not here.y_equilibrium:
        sides += [here.murphree(i, below, given[_EFFICIENCY, 1]) for i in components]
    residuals = [left - right for left, right in [here.energy(above, below), *sides]]
    residuals += [here.phases[k].residual for k in shape.rooted]
    return _Compiled(rows, given, residuals)


@lru_cache(maxsize=16)
def _measures(shape: _Shape, specs: tuple[Spec, ...], is_vapor: bool, has_draws: bool) -> _Compiled:
    """The specified quantities on their transformed scale, from the two stages at each end."""
    rows, given = shape.symbols(4)
    fed = ca.SX.sym("fed", len(shape.mixture.names))
    top, first, last, bottom = (shape.stage(rows[:, k], given[:, k]) for k in range(4))
    duties = [out - into for into, out in (top.energy(None, first), bottom.energy(last, None))]
    rate, z = (top.vapor_flow, top.y) if is_vapor else (top.liquid_drawn, top.x)
    common = ca.vertsplit(fed), shape.mixture.mw.tolist()
    ends = {
        DISTILLATE: End(rate, z, top.temperature, top.liquid_flow, duties[0], *common),
        BOTTOMS: End(
            bottom.liquid_flow, bottom.x, bottom.temperature, bottom.vapor_flow, duties[1], *common
        ),
    }
    measures = [spec.measure(ends, shape.mixture.names, has_draws) for spec in specs]
    return _Compiled(rows, ca.vertcat(ca.vec(given), fed), measures)


class MeshEquations:
    """The equations of a column with given kinds of specification, one for each end."""

    def __init__(self, data: ColumnData, specs: Sequence[Spec]) -> None:
        self.data, self.steps = data, 0
        self._shape = shape = _Shape(data.mixture, 2 + data.has_efficiency)
        self._equations = _stage_equations(shape)
        self._specs = _measures(
            shape, tuple(specs), data.has_vapor_distillate, data.has_other_products
        )
        count, width = data.pressure.size, shape.width
        self.fractions = slice(_FIRST, _FIRST + shape.compositions * data.fed.size)
        self._ends = np.clip([0, 1, count - 2, count - 1], 0, count - 1)

        # The end stages' energy balances give their duties, so the specifications replace them.
        offsets = width * np.arange(count)[:, None]
        rows, columns = offsets + self._equations.rows, offsets - width + self._equations.columns
        self._spec_rows = np.array([0, (count - 1) * width])[
            [data.has_condenser, data.has_reboiler]
        ]
        self._kept = (columns >= 0) & (columns < count * width) & ~np.isin(rows, self._spec_rows)
        stage, place = np.divmod(self._specs.columns, width)
        self._entries = (
            np.append(rows[self._kept], self._spec_rows[self._specs.rows]),
            np.append(columns[self._kept], self._ends[stage] * width + place),
        )

    def profile(self, x: Array, y: Array, *others: Array) -> Array:
        """A profile from x and y by component and stage, and the temperatures and flows."""
        compositions = [x, y, y][: self._shape.compositions]
        rows = np.log(np.vstack([*others, *compositions])).T
        return np.pad(rows, [(0, 0), (0, self._shape.width - rows.shape[1])])

    def compositions(self, profile: Array) -> Array:
        """x, y* and perhaps y, each by component and stage."""
        return np.exp(profile[:, self.fractions]).T.reshape(-1, *self.data.feed.T.shape)

    def phases(self, profile: Array) -> list[Phase]:
        """The properties of each composition, at the right root of the cubic for its phase."""
        data, temperature = self.data, np.exp(profile[:, TEMPERATURE])
        return [
            data.mixture.phase(VAPOR if k else LIQUID, temperature, data.pressure, z)
            for k, z in enumerate(self.compositions(profile))
        ]

    def measures(self, profile: Array) -> Array:
        """The specified quantities, on their transformed scale."""
        return self._measured(profile, self._given())[0][0]

    def solve(
        self, profile: Array, targets: Array, steps: int, holdup: float = 0, tolerance: float = 1e-8
    ) -> Array | None:
        """A solution with two distinct phases on every stage, or None if none is reached.

        This is Newton's method, or with a `holdup` pseudo-transient continuation. The holdup is a
        stage's residence time divided by the first time step.
        """
        if profile.shape[1] != self._shape.width:  # it is from when efficiencies were other
            return None
        iteration = _Iteration(self, targets, holdup, tolerance)
        if (found := damped_newton(iteration, profile.copy(), steps - 1)) is None:
            return None
        mixture, (liquid, vapor, *_) = self.data.mixture, self.phases(found)
        is_dense = not mixture.has_trivial_solution and np.any(mixture.is_liquid_root(vapor))
        return found if np.all(mixture.are_distinct(liquid, vapor)) and not is_dense else None

    def _given(self) -> Array:
        data = self.data
        condensed = np.zeros(data.pressure.size)
        condensed[0] = 1 - data.vapor_overhead
        numbers = [data.pressure, data.efficiency, condensed, 1 - condensed]
        numbers += data.liquid_drawn, data.vapor_drawn, data.feed_enthalpy
        return np.column_stack([*numbers, data.feed + TRACE * data.fed.sum()])

    def _measured(self, profile: Array, given: Array) -> list[Array]:
        known = np.append(given[self._ends], self.data.fed)
        if not self._spec_rows.size:
            return [np.zeros((1, 0))] * 2
        return self._specs.evaluate(profile[self._ends].reshape(1, -1), known[None])

    def linearize(
        self, profile: Array, targets: Array, holdup: float
    ) -> tuple[Array, sparse.csc_array]:
        """The scaled residuals and Jacobian. The roots in `profile` are first updated in place."""
        phases, given = self.phases(profile), self._given()
        for column, k in enumerate(self._shape.rooted, self.fractions.stop):
            profile[:, column] = phases[k].root
        measures, spec_derivatives = self._measured(profile, given)  # the holdup is no distillate
        # An implicit Euler step equals a feed of the stage's holdup, and a draw of as much.
        held = holdup * np.exp(profile[:, [LIQUID_FLOW, VAPOR_FLOW]]).sum(axis=1)
        given[:, _LIQUID_DRAWN] += held
        given[:, _FEED_ENTHALPY] += held * phases[0].enth_mol
        given[:, _GIVEN:] += (held * self.compositions(profile)[0]).T

        beyond = np.vstack([profile[0], profile, profile[-1]])
        beyond[[0, -1], LIQUID_FLOW:_FIRST] = -700.0  # nothing comes from beyond the ends
        around = np.vstack([given[0], given, given[-1]])
        residuals, derivatives = self._equations.evaluate(
            *(np.hstack([a[:-2], a[1:-1], a[2:]]) for a in (beyond, around))
        )
        residuals = residuals.ravel()
        residuals[self._spec_rows] = measures[0] - targets
        entries = np.append(derivatives[self._kept], spec_derivatives)
        scales = np.bincount(self._entries[0], np.abs(entries), profile.size)
        entries /= scales[self._entries[0]]
        return residuals / scales, sparse.csc_array((entries, self._entries), (profile.size,) * 2)


@dataclass
class _Iteration:
    """The steps of `MeshEquations.solve`, as a `NewtonProblem`."""

    mesh: MeshEquations
    targets: Array
    holdup: float  # it shrinks while the steps are short, and so the time step grows
    tolerance: float

    def error(self, x: Array) -> float:
        self.mesh.steps += 1
        holdup = max(self.holdup, _LEAST_HOLDUP)
        self._residuals, self._jacobian = self.mesh.linearize(x, self.targets, holdup)
        return np.abs(self._residuals).max() * (1 + self.holdup) / self.tolerance

    def advance(self, x: Array) -> Array | None:
        try:
            step = splu(self._jacobian, "NATURAL").solve(-self._residuals).reshape(x.shape)
        except RuntimeError:  # exactly singular
            return None
        z = self.mesh.fractions
        changes = step[:, TEMPERATURE], step[:, LIQUID_FLOW:_FIRST], np.exp(x[:, z]) * step[:, z]
        excess = max(np.abs(c).max() / most for c, most in zip(changes, _MOST_CHANGE, strict=True))
        if excess > _DIVERGED and not 0 < self.holdup < _MOST_HOLDUP:
            return None
        if self.holdup:
            factor = np.clip(1.5 * excess, 0.1, 10.0)
            self.holdup = min(max(self.holdup, _LEAST_HOLDUP) * factor, _MOST_HOLDUP)
        return self._moved(x, step / max(excess, 1.0))

    def _moved(self, x: Array, step: Array) -> Array:
        """The balances are linear in the mole fractions, so the step is applied to those."""
        z = self.mesh.fractions
        moved, factors = x + step, 1 + step[:, z]
        factors = np.where(factors > 0, np.maximum(factors, _LEAST_FACTOR), _OVERSHOT)
        moved[:, z] = x[:, z] + np.log(factors)
        totals = self.mesh.compositions(moved).sum(axis=1)
        moved[:, z] -= np.repeat(np.log(totals.T), self.mesh.data.fed.size, axis=1)
        return moved
