"""`diagnose`: what is numerically wrong with a model at its present values."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from flowfly.errors import listing
from flowfly.solver.compile.layout import layout_of
from flowfly.solver.compile.model import compile_block
from flowfly.solver.compile.system import EquationSystem, Linearization
from flowfly.solver.diagnostics.explain import at_bounds
from flowfly.solver.diagnostics.specification import specification_faults
from flowfly.solver.numerics.linear import factorize
from flowfly.types import Array, Indices, Model

_VIOLATED = 1e-8
_ILL_CONDITIONED, _SINGULAR = 1e9, 1e14
_SHIFT = 1e-10  # keeps the matrix of the inverse iteration regular


@dataclass(frozen=True, repr=False)
class Diagnosis:
    """The findings of `diagnose`. Print it for a report.

    Attributes:
        degrees_of_freedom: the free variables less the equality constraints.
        specification: sentences that say what is over- or under-specified.
        residuals: the violated constraints, worst first, each relative to its terms.
        at_bounds: the free variables that are on a bound, with that bound.
        condition_number: that of the scaled Jacobian of the equalities.
        dependent_constraints: constraints that are nearly linearly dependent.
        undetermined_variables: variables that the equations nearly leave open. This and the
            last are empty unless the Jacobian is `ill_conditioned`.

    >>> import pyomo.environ as pyo
    >>> m = pyo.ConcreteModel()
    >>> m.x, m.y = pyo.Var(initialize=1), pyo.Var(initialize=1)
    >>> m.once, m.twice = (pyo.Constraint(expr=k * m.x + k * m.y == 2 * k) for k in (1, 2))
    >>> diagnosis = diagnose(m)
    >>> diagnosis.singular, sorted(diagnosis.dependent_constraints)
    (True, ['once', 'twice'])
    """

    degrees_of_freedom: int
    specification: list[str]
    residuals: dict[str, float]
    at_bounds: dict[str, float]
    condition_number: float
    dependent_constraints: list[str]
    undetermined_variables: list[str]

    @property
    def singular(self) -> bool:
        return self.condition_number > _SINGULAR

    @property
    def ill_conditioned(self) -> bool:
        return self.condition_number > _ILL_CONDITIONED

    def __repr__(self) -> str:
        state = "ill-conditioned" if self.ill_conditioned else "well conditioned"
        lines = self.specification or [f"Degrees of freedom: {self.degrees_of_freedom}"]
        lines = [
            *lines,
            *_section("Worst residuals, relative to their terms", self.residuals),
            *_section("Variables at bounds", self.at_bounds),
            f"Jacobian: {'singular' if self.singular else state} "
            f"(condition number {self.condition_number:.1e})",
        ]
        if self.dependent_constraints:
            lines.append(f"  Dependent constraints: {listing(self.dependent_constraints)}")
        if self.undetermined_variables:
            lines.append(f"  Undetermined variables: {listing(self.undetermined_variables)}")
        return "\n".join(lines)


@np.errstate(all="ignore")
def diagnose(block: Model) -> Diagnosis:
    """Report the worst residuals, the variables at bounds and the condition of the Jacobian.

    Args:
        block: any Pyomo block, solved or not. It is examined at its present values.

    Returns:
        A `Diagnosis`, which prints as a report.

    >>> import pyomo.environ as pyo
    >>> m = pyo.ConcreteModel()
    >>> m.side = pyo.Var(initialize=1)
    >>> m.square = pyo.Constraint(expr=m.side**2 == 4)
    >>> list(diagnose(m).residuals)
    ['square']
    """
    compiled = compile_block(block, expand_arcs=True)
    layout = layout_of(block, compiled)
    point = EquationSystem.whole(compiled).linearize()
    worst = [i for i in np.argsort(-point.errors) if point.errors[i] > _VIOLATED]
    bounded = sorted(at_bounds(point), key=lambda found: found[2] == 0)  # zero flows are ordinary

    jacobian = _equilibrated(
        EquationSystem(compiled, compiled.equalities, compiled.free).linearize()
    )
    rows, columns = jacobian.shape
    (row_least, left), (column_least, right) = (
        _least_singular(jacobian),
        _least_singular(jacobian.T),
    )
    least = row_least if rows <= columns else column_least
    condition = max(1 / least, 1.0) if least else np.inf
    is_ill = condition > _ILL_CONDITIONED
    return Diagnosis(
        degrees_of_freedom=columns - rows,
        specification=specification_faults(block, compiled),
        residuals={compiled.constraints[i].name: float(point.errors[i]) for i in worst},
        at_bounds={layout.label(j): bound for j, _, bound in bounded},
        condition_number=condition,
        dependent_constraints=[
            compiled.constraints[compiled.equalities[i]].name for i in _leading(left) if is_ill
        ],
        undetermined_variables=[layout.label(compiled.free[j]) for j in _leading(right) if is_ill],
    )


def undetermined(system: EquationSystem) -> list[int]:
    """The columns that a square system leaves open at its solution. Mostly there are none."""
    if not system.rows.size:
        return []
    jacobian = _equilibrated(system.linearize())
    if _least_pivot(jacobian) > 2e-16:
        return []
    if _least_pivot(_equilibrated(_by_own_sizes(system))) > 1e-12:
        return []
    least, vector = _least_singular(jacobian.T)
    return system.columns[_leading(vector)].tolist() if least < 1e-15 else []


def dependent_rows(system: EquationSystem) -> Indices:
    """Rows of a singular system without which the others are linearly independent."""
    jacobian, kept = _equilibrated(system.linearize()).tocsr(), np.arange(system.rows.size)
    while kept.size:
        least, vector = _least_singular(jacobian[kept])
        if least > 1 / _SINGULAR:
            break
        kept = np.delete(kept, _leading(vector)[0])
    return np.delete(system.rows, kept)


def _by_own_sizes(system: EquationSystem) -> Linearization:
    """Scale each trace and zero by itself: scaled like a main flow, it can dominate its rows."""
    point, rows, columns = system.linearize(), system.entry_rows, system.entry_columns
    sizes, entries = np.abs(point.x) * (np.abs(point.x) > 1e-60), np.abs(point.entries)
    others = np.bincount(rows, entries * sizes[columns])[rows]
    matters, most = (others > 0) & (entries > 0), point.nominal.copy()
    np.minimum.at(most, columns[matters], others[matters] / entries[matters])
    np.minimum.at(most, columns, point.nominal[columns] / np.maximum(entries, 1))  # among zeros
    point.nominal = np.where(sizes > 0, sizes, most)
    return point


def _least_pivot(jacobian: sparse.csc_array) -> float:
    try:
        return np.abs(factorize(jacobian).U.diagonal()).min()
    except RuntimeError:  # exactly singular
        return 0.0


def _equilibrated(point: Linearization) -> sparse.csc_array:
    return point.scaled_jacobian(np.nan_to_num(point.jacobian_scales, nan=1.0, posinf=1.0))


def _least_singular(matrix: sparse.sparray) -> tuple[float, Array]:
    """The least singular value and its left singular vector, by inverse iteration."""
    rows, columns = matrix.shape
    if not rows or not columns:
        return 1.0, np.zeros(rows)
    shift_rows, shift_columns = (_SHIFT * sparse.eye_array(n) for n in (rows, columns))
    factors = splu(sparse.block_array([[shift_rows, matrix], [matrix.T, -shift_columns]]).tocsc())
    vector = np.random.default_rng(0).normal(size=rows)
    for _ in range(12):
        vector = factors.solve(np.concatenate([vector, np.zeros(columns)]))[:rows]
        vector /= np.linalg.norm(vector)
    return float(np.linalg.norm(matrix.T @ vector)), vector


def _leading(vector: Array) -> list[int]:
    weights = np.abs(vector)
    return [i for i in np.argsort(-weights).tolist() if weights[i] > 0.1 * weights.max()]


def _section(title: str, entries: dict[str, float], most: int = 10) -> list[str]:
    lines = [f"  {name}: {number:.3g}" for name, number in list(entries.items())[:most]]
    more = [f"  and {len(entries) - most} more"] if len(entries) > most else []
    return [f"{title}:{'' if entries else ' none'}", *lines, *more]
