"""Newton's method at many points at once, on a program's equations with all else folded away."""

import casadi as ca
import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from flowfly.solver.program import Array, Indices
from flowfly.solver.structure import matching
from flowfly.solver.studies.elimination import Elimination
from flowfly.solver.studies.mapped import Mapped
from flowfly.solver.studies.readout import Readout
from flowfly.solver.system import TOLERANCE

_ROUND_OFF = 1e-13  # an error that no further step would lessen
_STEPS = 8
_CANCELLED = 1e-14  # what is left of a variable after a step to zero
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
        except RuntimeError:  # singular: such points are left to `solve`
            return

    def solve(self, x: Array, p: Array) -> tuple[Array, Array]:
        """Converge `x` in place. Returns where that worked, and the readout's values there."""
        (terms,) = self._terms(p)
        solved = self._converge(x, terms)
        return solved, self._values(x[solved], terms[solved])[0]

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
        for advance in list(self._advances):
            active = np.flatnonzero(~solved)
            trial, last, before = x[active], np.full(active.size, np.inf), solved.sum()
            for _ in range(_STEPS):
                if not active.size:
                    break
                trial, errors = advance(trial, terms[active])
                error = errors[:, 0]
                done = (error <= _ROUND_OFF) | ((error <= TOLERANCE) & (error > last / 4))
                x[active[done]], solved[active[done]] = trial[done], True
                going = ~done & np.isfinite(error)
                active, trial, last = active[going], trial[going], error[going]
            if 2 * (solved.sum() - before) > len(x):
                self._advances.remove(advance)
                self._advances.insert(0, advance)
        return solved

    def _write_advance(self, factors: Elimination) -> Mapped:
        """Two Newton steps on one Jacobian, and then the error, relative to each row's terms."""
        x, held = self._symbols
        residuals = self._residuals
        for _ in range(2):
            moved = x - factors.solve(residuals)
            moved *= ca.fabs(moved) >= _CANCELLED * ca.fabs(x)
            x = _clip(moved, self._lower, self._upper)
            residuals, sizes = self._equations(x, held)
        return Mapped(self._symbols, [x, ca.sum1(ca.fabs(residuals) / (sizes + 1e-290))])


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
