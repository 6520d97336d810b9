"""Newton's method at many points at once, with each whole step compiled to one function."""

from collections.abc import Callable
from itertools import product

import casadi as ca
import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from flowfly.solver.compile.evaluator import Evaluator
from flowfly.solver.compile.system import TOLERANCE
from flowfly.solver.numerics.iteration import batched_newton
from flowfly.solver.numerics.newton import CANCELLED
from flowfly.solver.numerics.structure import matching
from flowfly.solver.studies.outputs import CompiledOutputs
from flowfly.solver.studies.sweep.elimination import Elimination
from flowfly.types import Array, Indices

_ROUND_OFF = 2e-13  # an error that no further step would lessen
_NEAR = 0.1  # error within which a Jacobian may serve twice
_STEPS = {True: 4, False: 30}  # a trace that has overshot comes back by a factor e each step
_DIFFERENCE = 1e-7  # relative change in an input, for the derivatives
_MOST_ORDERS = 8  # of pivots


class Batch:
    """The equations that the inputs move, in the variables `columns` that move with them.

    The model must be at a solution, which gives every other variable its value for good. Each
    array has one row for each point.
    """

    def __init__(self, outputs: CompiledOutputs) -> None:
        compiled = outputs.compiled
        rows, self.columns, z = _moving_part(outputs)
        x, p = outputs.symbols_at(self.columns), outputs.symbols_at(outputs.inputs)
        proximal_points, variables = compiled.proximal_points[
            :, np.isin(compiled.proximal_points[1], self.columns)
        ]
        self._lower, self._upper = compiled.lower[self.columns], compiled.upper[self.columns]

        parts = [compiled.rows_at(rows), ca.vec(compiled.sizes.nz[rows.tolist()]), outputs.values]
        folded = ca.cse(ca.Function("f", [outputs.symbols], parts).call([z]))
        # What depends on the inputs alone, such as g°(T), is worked out once for each point.
        (residuals, sizes, values), held, terms = ca.extract_parametric(folded, p)
        held, terms = ca.vertcat(p, *held), ca.vertcat(p, *terms)
        parts = [residuals, sizes, ca.jacobian(residuals, x), values]
        parts = ca.substitute(
            parts, [outputs.symbols_at(proximal_points)], [outputs.symbols_at(variables)]
        )
        self._residuals, sizes, self._jacobian, values = parts

        self._symbols = [x, held]
        self._terms = _vectorized([p], [terms])
        self._values = _vectorized(self._symbols, [values])
        self._equations = ca.Function("f", self._symbols, [self._residuals, sizes])
        self._linearize = _vectorized(self._symbols, [sizes, self._jacobian.nz[:]])
        self._steps: list[Evaluator] = []  # one for each order of pivots, the latest to serve first

    @np.errstate(all="ignore")
    def find_pivots(self, x: Array, p: Array) -> None:
        """Make sure of an order of pivots that serves near this one solution."""
        (terms,) = self._terms(p)
        disturbed = np.clip(x * (1 + 1e-6 * np.cos(np.arange(x.size))), self._lower, self._upper)
        if len(self._steps) == _MOST_ORDERS or self._converge(disturbed, terms).all():
            return
        sizes, entries = (np.nan_to_num(part[0]) for part in self._linearize(x, terms))
        # Scaled by their own terms, the rows of traces and zeros pivot their own variables.
        entries /= np.maximum(sizes, 1e-100)[self._jacobian.sparsity().row()]
        try:
            self._steps.insert(0, self._compile_step(Elimination(self._jacobian, entries)))
        except ZeroDivisionError:  # singular: such points are left to `solve`
            return

    def solve(self, x: Array, p: Array) -> tuple[Array, Array]:
        """Converge `x` in place. Returns where that worked, and the outputs there."""
        (terms,) = self._terms(p)
        solved = self._converge(x, terms)
        index = np.flatnonzero(solved)
        return solved, self._values(_rows(x, index), _rows(terms, index))[0]

    def derivatives(self, x: Array, p: Array, spans: Array) -> Array:
        """dx/dp at solutions, by point, input and variable; zero where there is none."""
        derivatives = np.zeros((len(x), spans.size, x.shape[1]))
        for k in np.flatnonzero(spans):
            moved, perturbed = x.copy(), p.copy()
            perturbed[:, k] += _DIFFERENCE * (spans[k] + np.abs(p[:, k]))
            solved = self._converge(moved, self._terms(perturbed)[0])
            derivatives[solved, k] = ((moved - x) / (perturbed - p)[:, [k]])[solved]
        return derivatives

    def _converge(self, x: Array, terms: Array) -> Array:
        solved = np.full(len(x), not self.columns.size)
        np.clip(x, self._lower, self._upper, out=x)
        for is_near, step in product((True, False), list(self._steps)):
            if not (pending := np.flatnonzero(~solved)).size:
                break
            trial = x[pending]
            advance = _advance_by(step, _rows(terms, pending), is_near)
            converged = batched_newton(advance, trial, _STEPS[is_near])
            x[pending[converged]], solved[pending[converged]] = trial[converged], True
            if 2 * converged.sum() > len(x):
                self._steps.remove(step)
                self._steps.insert(0, step)
        return solved

    def _compile_step(self, factors: Elimination) -> Evaluator:
        """A Newton step, perhaps a second on the same Jacobian, and the error that is left."""
        (x, held), twice = self._symbols, ca.SX.sym("twice")
        residuals = self._residuals
        for share in (1, twice):
            moved = x - share * factors.solve(residuals)
            moved *= ca.fabs(moved) >= CANCELLED * ca.fabs(x)
            x = _clip(moved, self._lower, self._upper)
            residuals, sizes = self._equations(x, held)
        errors = ca.fabs(residuals) / (sizes + 1e-290)
        # The sum carries any NaN, which the maximum would pass over.
        return _vectorized([*self._symbols, twice], [x, ca.mmax(errors) + 1e-30 * ca.sum1(errors)])


def _advance_by(step: Evaluator, terms: Array, is_near: bool) -> Callable:
    """One iteration for `batched_newton`. Near a root, each Jacobian serves for two steps."""
    last = np.full(len(terms), np.inf)

    def advance(x: Array, active: Indices) -> tuple[Array, Array, Array]:
        x, errors = step(x, _rows(terms, active), np.full((active.size, 1), float(is_near)))
        error = errors[:, 0]
        converged = (error <= _ROUND_OFF) | ((error <= TOLERANCE) & (error > last[active] / 4))
        last[active] = error
        return x, converged, ~(error < (_NEAR if is_near else np.inf))

    return advance


def _vectorized(symbols: list[ca.SX], results: list[ca.SX]) -> Evaluator:
    return Evaluator(symbols, [ca.densify(result) for result in results], vectorize=True)


def _rows(array: Array, index: Indices) -> Array:
    return array if index.size == len(array) else array[index]


def _clip(x: ca.SX, lower: Array, upper: Array) -> ca.SX:
    for limit, bounds in ((ca.fmax, lower), (ca.fmin, upper)):
        if bounded := np.flatnonzero(np.isfinite(bounds)).tolist():
            x[bounded] = limit(x[bounded], bounds[bounded])
    return x


def _moving_part(outputs: CompiledOutputs) -> tuple[Indices, Indices, ca.SX]:
    """The rows and columns that the inputs reach, and `z` with numbers in place of the others.

    A number of zero cuts further links, as those through a species that is never there.
    """
    compiled, numbers = outputs.compiled, outputs.point()
    rows, columns = compiled.equalities, compiled.free
    while True:
        proximal_points = compiled.proximal_points[0, np.isin(compiled.proximal_points[1], columns)]
        kept = np.concatenate([columns, outputs.inputs, proximal_points])
        z = ca.SX(ca.DM(numbers))
        z[kept.tolist()] = outputs.symbols_at(kept)
        residuals = ca.Function("f", [outputs.symbols], [compiled.rows_at(rows)])(z)
        links = ca.jacobian_sparsity(residuals, outputs.symbols_at(kept)).get_triplet()
        holds = sparse.csr_array((np.ones(len(links[0])), links), shape=(rows.size, kept.size))
        column_of = matching(holds[:, : columns.size])
        if (column_of < 0).any():  # singular, so it does not tell what moves
            return rows, columns, z
        direct = holds[:, columns.size : columns.size + outputs.inputs.size].sum(axis=1) > 0
        sources = np.flatnonzero(direct)
        steps = csgraph.dijkstra(holds[:, column_of].T, indices=sources, min_only=True)
        moves = np.isfinite(steps) & direct.any()
        if moves.all():
            return rows, columns, z
        rows, columns = rows[moves], np.sort(columns[column_of[moves]])
