"""Newton's method at many points at once, on a program's equations with all else folded away."""

from itertools import product

import casadi as ca
import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from flowfly.solver.newton import CANCELLED
from flowfly.solver.program import Array, Indices
from flowfly.solver.structure import matching
from flowfly.solver.studies.elimination import Elimination
from flowfly.solver.studies.mapped import Mapped
from flowfly.solver.studies.readout import Readout
from flowfly.solver.system import TOLERANCE

_ROUND_OFF = 2e-13  # an error that no further step would lessen
_NEAR = 0.1  # error within which a Jacobian may serve twice
_STEPS = {True: 4, False: 30}  # a trace that has overshot comes back by a factor e each step
_PROBE = 1e-7  # relative change in an input, for the slopes
_MOST_ORDERS = 8  # of pivots


class Batch:
    """The equations that the inputs move, in the variables `columns` that move with them.

    The program must be at a solution, which gives every other variable its value for good. Each
    array has one row for each point.
    """

    def __init__(self, readout: Readout) -> None:
        program = readout.program
        rows, self.columns, z = _moving_part(readout)
        x, p = readout.symbols_at(self.columns), readout.symbols_at(readout.inputs)
        anchors, followed = program.anchors[:, np.isin(program.anchors[1], self.columns)]
        self._lower, self._upper = program.lower[self.columns], program.upper[self.columns]

        parts = [program.rows_at(rows), ca.vec(program.sizes.nz[rows.tolist()]), readout.values]
        folded = ca.cse(ca.Function("f", [readout.symbols], parts).call([z]))
        # What hangs on the inputs alone, such as g°(T), is worked out once for each point.
        (residuals, sizes, values), held, terms = ca.extract_parametric(folded, p)
        held, terms = ca.vertcat(p, *held), ca.vertcat(p, *terms)
        parts = [residuals, sizes, ca.jacobian(residuals, x), values]
        parts = ca.substitute(parts, [readout.symbols_at(anchors)], [readout.symbols_at(followed)])
        self._residuals, sizes, self._jacobian, values = parts

        self._symbols = [x, held]
        self._terms = Mapped([p], [terms])
        self._values = Mapped(self._symbols, [values])
        self._equations = ca.Function("f", self._symbols, [self._residuals, sizes])
        self._linearise = Mapped(self._symbols, [sizes, self._jacobian.nz[:]])
        self._advances: list[Mapped] = []  # one for each order of pivots, the latest to serve first

    @np.errstate(all="ignore")
    def learn(self, x: Array, p: Array) -> None:
        """Make sure of an order of pivots that serves near this one solution."""
        (terms,) = self._terms(p)
        disturbed = np.clip(x * (1 + 1e-6 * np.cos(np.arange(x.size))), self._lower, self._upper)
        if len(self._advances) == _MOST_ORDERS or self._converge(disturbed, terms).all():
            return
        sizes, entries = (np.nan_to_num(part[0]) for part in self._linearise(x, terms))
        # Scaled by their own terms, the rows of traces and zeros pivot their own variables.
        entries /= np.maximum(sizes, 1e-100)[self._jacobian.sparsity().row()]
        try:
            self._advances.insert(0, self._write_advance(Elimination(self._jacobian, entries)))
        except ZeroDivisionError:  # singular: such points are left to `solve`
            return

    def solve(self, x: Array, p: Array) -> tuple[Array, Array]:
        """Converge `x` in place. Returns where that worked, and the readout's values there."""
        (terms,) = self._terms(p)
        solved = self._converge(x, terms)
        index = np.flatnonzero(solved)
        return solved, self._values(_rows(x, index), _rows(terms, index))[0]

    def slopes(self, x: Array, p: Array, spans: Array) -> Array:
        """dx/dp at solutions, by point, input and variable; zero where there is none."""
        slopes = np.zeros((len(x), spans.size, x.shape[1]))
        for k in np.flatnonzero(spans):
            moved, probed = x.copy(), p.copy()
            probed[:, k] += _PROBE * (spans[k] + np.abs(p[:, k]))
            solved = self._converge(moved, self._terms(probed)[0])
            slopes[solved, k] = ((moved - x) / (probed - p)[:, [k]])[solved]
        return slopes

    def _converge(self, x: Array, terms: Array) -> Array:
        solved = np.full(len(x), not self.columns.size)
        np.clip(x, self._lower, self._upper, out=x)
        for is_near, advance in product((True, False), list(self._advances)):
            active = np.flatnonzero(~solved)
            trial, last, before = _rows(x, active), np.full(active.size, np.inf), solved.sum()
            for _ in range(_STEPS[is_near]):
                if not active.size:
                    break
                twice = np.full((active.size, 1), float(is_near))
                trial, errors = advance(trial, _rows(terms, active), twice)
                error = errors[:, 0]
                done = (error <= _ROUND_OFF) | ((error <= TOLERANCE) & (error > last / 4))
                x[active[done]], solved[active[done]] = trial[done], True
                going = ~done & (error < (_NEAR if is_near else np.inf))
                active, trial, last = active[going], trial[going], error[going]
            if 2 * (solved.sum() - before) > len(x):
                self._advances.remove(advance)
                self._advances.insert(0, advance)
        return solved

    def _write_advance(self, factors: Elimination) -> Mapped:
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
        return Mapped([*self._symbols, twice], [x, ca.mmax(errors) + 1e-30 * ca.sum1(errors)])


def _rows(array: Array, index: Indices) -> Array:
    return array if index.size == len(array) else array[index]


def _clip(x: ca.SX, lower: Array, upper: Array) -> ca.SX:
    for limit, bounds in ((ca.fmax, lower), (ca.fmin, upper)):
        if bounded := np.flatnonzero(np.isfinite(bounds)).tolist():
            x[bounded] = limit(x[bounded], bounds[bounded])
    return x


def _moving_part(readout: Readout) -> tuple[Indices, Indices, ca.SX]:
    """The rows and columns that the inputs reach, and `z` with numbers in place of the others.

    A number of zero cuts further links, as those through a species that is never there.
    """
    program, numbers = readout.program, readout.point()
    rows, columns = program.equalities, program.free
    while True:
        anchors = program.anchors[0, np.isin(program.anchors[1], columns)]
        kept = np.concatenate([columns, readout.inputs, anchors])
        z = ca.SX(ca.DM(numbers))
        z[kept.tolist()] = readout.symbols_at(kept)
        residuals = ca.Function("f", [readout.symbols], [program.rows_at(rows)])(z)
        links = ca.jacobian_sparsity(residuals, readout.symbols_at(kept)).get_triplet()
        holds = sparse.csr_array((np.ones(len(links[0])), links), shape=(rows.size, kept.size))
        column_of = matching(holds[:, : columns.size])
        if (column_of < 0).any():  # singular, so it does not tell what moves
            return rows, columns, z
        direct = holds[:, columns.size : columns.size + readout.inputs.size].sum(axis=1) > 0
        sources = np.flatnonzero(direct)
        steps = csgraph.dijkstra(holds[:, column_of].T, indices=sources, min_only=True)
        moves = np.isfinite(steps) & direct.any()
        if moves.all():
            return rows, columns, z
        rows, columns = rows[moves], np.sort(columns[column_of[moves]])
