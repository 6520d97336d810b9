"""A system of equations taken from a compiled model, its linearization and its scaling."""

from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from flowfly.solver.compile.evaluator import BoundEvaluator
from flowfly.solver.compile.model import CompiledModel
from flowfly.types import Array, Indices

TOLERANCE = 1e-10  # on a residual, relative to the terms of its equation
FEASIBLE = 1e-8  # the same, for an optimum and for inequalities
_SMALL = 1e-2  # a variable is scaled as at least this fraction of the largest of its kind
_ROUND_OFF = 1e-4  # times TOLERANCE: the relative change in a variable that counts as none
_TINY = 1e-290


class EquationSystem:
    """Rows of a compiled model as functions of chosen columns. The point is the model's `z`."""

    def __init__(self, compiled: CompiledModel, rows: Indices, columns: Indices) -> None:
        self.compiled, self.rows, self.columns = compiled, rows, columns
        self.row_lower, self.row_upper = compiled.row_lower[rows], compiled.row_upper[rows]
        is_square = rows.size == columns.size and np.array_equal(self.row_lower, self.row_upper)
        self.lower = (compiled.root_lower if is_square else compiled.lower)[columns]
        self.upper = compiled.upper[columns]
        self._linearize, self.pattern = _derivatives(compiled, rows, columns)
        self.entry_rows = self.pattern.indices
        self.entry_columns = np.repeat(np.arange(columns.size), np.diff(self.pattern.indptr))
        self.cache: dict[Any, Any] = {}  # for what others derive from these rows and columns

    @classmethod
    def whole(cls, compiled: CompiledModel) -> "EquationSystem":
        """Every constraint, in every free variable."""
        return cls(compiled, np.arange(len(compiled.constraints)), compiled.free)

    @property
    def x(self) -> Array:
        return self.compiled.z[self.columns]

    @x.setter
    def x(self, values: Array) -> None:
        self.compiled.z[self.columns] = values

    def residuals(self) -> Array:
        return self.compiled.evaluate()[0][self.rows]

    def linearize(self) -> "Linearization":
        rows, sizes, entries = self._linearize()
        return Linearization(
            self, self.x, rows[self.rows], sizes[self.rows], entries[self.pattern.data - 1]
        )

    def undefined_rows(self) -> Indices:
        """The rows of the compiled model, among these, that lack a value or a derivative."""
        rows, _, entries = self._linearize()
        is_undefined = ~np.isfinite(rows[self.rows])
        is_undefined[self.entry_rows[~np.isfinite(entries[self.pattern.data - 1])]] = True
        return self.rows[is_undefined]

    def part(self, rows: Indices, columns: Indices) -> "EquationSystem":
        """The system of these rows and columns, counted within this one."""
        return EquationSystem(self.compiled, self.rows[rows], self.columns[columns])

    def objective(self) -> "EquationSystem":
        """The objective alone, in the same variables."""
        return EquationSystem(
            self.compiled, np.array([len(self.compiled.constraints)]), self.columns
        )

    def unbounded(self) -> "EquationSystem":
        """This system without its bounds."""
        free = copy(self)
        free.lower, free.upper = np.full_like(self.lower, -np.inf), np.full_like(self.upper, np.inf)
        return free

    def matrix(self, entries: Array) -> sparse.csc_array:
        matrix = copy(self.pattern)  # its constructor would check the pattern each time
        matrix.data = entries
        return matrix


@dataclass
class Linearization:
    """A system linearized at `x`. Every scale follows from the values: none is declared."""

    system: EquationSystem
    x: Array
    residuals: Array
    sizes: Array  # of the terms in each row
    entries: Array  # of the Jacobian

    def __post_init__(self) -> None:
        # A derivative may be infinite where the value is not, as that of a square root at zero.
        self.entries[~np.isfinite(self.entries)] = 0.0

    @cached_property
    def nominal(self) -> Array:
        """The size of each variable. A zero takes it from its balance, or from its kind."""
        system, compiled = self.system, self.system.compiled
        largest = compiled.largest_of_same_quantity(compiled.z)[system.columns]
        term = np.abs(self.entries) == 1
        balance = np.zeros(self.x.size)
        np.fmax.at(balance, system.entry_columns[term], self.sizes[system.entry_rows[term]])
        least = compiled.least_sizes[system.columns]
        floor = np.maximum(np.where(least > 0, least, _SMALL * largest), _SMALL * balance)
        nominal = np.maximum(np.abs(self.x), floor)
        return np.where(nominal > _TINY, nominal, 1.0)

    @cached_property
    def row_scales(self) -> Array:
        """The size of each row, and of its response to a change in the variables."""
        scales = self.sizes + self._response
        return np.where(scales > _TINY, scales, 1.0)

    @cached_property
    def pivot_scales(self) -> Array:
        """Row scales in which a trace counts as much as a main component, for pivoting."""
        return self.sizes + _ROUND_OFF * self._own_response + 1e-40 * self.row_scales

    @cached_property
    def jacobian_scales(self) -> Array:
        """Row scales that bring the Jacobian's largest entries to one."""
        scales = self._per_row(np.abs(self.entries) * self.nominal[self.system.entry_columns])
        return np.where(scales > _TINY, scales, self.row_scales)

    @property
    def violations(self) -> Array:
        """By how much each row misses its limits."""
        allowed = np.clip(self.residuals, self.system.row_lower, self.system.row_upper)
        return np.abs(self.residuals - allowed)

    @cached_property
    def errors(self) -> Array:
        """Each row's violation, relative to its terms; infinite where it has no value."""
        errors = self.violations / (self.sizes + _ROUND_OFF * self._response + _TINY)
        return np.where(np.isfinite(errors), errors, np.inf)

    @property
    def error(self) -> float:
        return float(self.errors.max(initial=0.0))

    @property
    def is_feasible(self) -> bool:
        return not self.violated.any()

    @property
    def violated(self) -> Array:
        """Which rows miss their limits by more than a small part of their own terms."""
        own = self.sizes + self._own_response + _ROUND_OFF * self._response
        allowed = FEASIBLE * own + self.system.compiled.allowed_violations[self.system.rows]
        return ~((self.violations <= allowed) & np.isfinite(self.residuals))

    def scaled_jacobian(self, row_scales: Array) -> sparse.csc_array:
        system = self.system
        factors = self.nominal[system.entry_columns] / row_scales[system.entry_rows]
        return system.matrix(self.entries * factors)

    @cached_property
    def _own_response(self) -> Array:
        return self._per_row(np.abs(self.entries * self.x[self.system.entry_columns]))

    @cached_property
    def _response(self) -> Array:
        # A large derivative, as of a logarithm near zero, holds only over its variable's size.
        entries, columns = np.abs(self.entries), self.system.entry_columns
        moderate = np.minimum(entries, 1.0) * self.nominal[columns]
        return self._per_row(np.maximum(entries * np.abs(self.x[columns]), moderate))

    def _per_row(self, weights: Array) -> Array:
        return np.bincount(self.system.entry_rows, weights, minlength=self.system.rows.size)


def _derivatives(
    compiled: CompiledModel, rows: Indices, columns: Indices
) -> tuple[BoundEvaluator, sparse.csc_array]:
    """The function for a system's Jacobian, and its pattern. A repeated solve reuses them."""
    key, recent = (rows.tobytes(), columns.tobytes()), compiled.cache.setdefault("systems", {})
    if key not in recent:
        if len(recent) == 2:  # a solve needs the equations alone, and with the inequalities
            del recent[next(iter(recent))]
        linearize, whole = compiled.derivatives(columns)
        pattern = sparse.csc_array(whole[rows][:, columns])
        pattern.sum_duplicates()  # sorts it, and marks it as canonical
        recent[key] = linearize, pattern
    return recent[key]
