"""A Pyomo block compiled once, and reused for as long as only values change."""

from collections.abc import Iterable
from functools import cached_property
from operator import is_
from typing import Any

import casadi as ca
import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core.staleflag import StaleFlagManager
from pyomo.dae import DerivativeVar
from pyomo.gdp import Disjunction
from pyomo.network import Arc
from scipy import sparse

from flowfly.errors import InputError, listing
from flowfly.solver.compat.pyomo_internals import active_components
from flowfly.solver.compile.cycles import redundant_balances
from flowfly.solver.compile.evaluator import BoundEvaluator, Evaluator
from flowfly.solver.compile.graph import ExpressionGraph
from flowfly.solver.idioms import anchored_variable
from flowfly.types import Array, Component, Indices, Model, Variable

_LONG_ROW = 20  # variables, as in the energy balance of many species
# A positive lower bound this small only keeps a trace above zero. It may be as large as IPOPT's
# own tolerance on a bound, 1e-8, if it is a small fraction of the inputs of its kind.
_GUARDS, _GUARD_FRACTION = (1e-10, 1e-8), 1e-6
_DENSE_ROW = 100  # as in the largest value along a column
_REFUSED = {
    Arc: "an Arc that is not expanded",
    Disjunction: "a disjunction",
    pyo.LogicalConstraint: "a logical constraint",
    pyo.SOSConstraint: "a special ordered set",
}


class CompiledModel:
    """The active constraints and objective of a block, as functions of one vector `z`.

    `z` holds every variable, fixed or not, then every mutable parameter, and last the branch of
    each complementarity. There is one row for each constraint (its residual, if it is an
    equality) and a last one for the objective. The rows in `redundant` follow from the
    `equalities`: they are checked, but not solved.
    """

    def __init__(self, components: list[Component], implied: Iterable[Component] = ()) -> None:
        self._components = components
        self._contents = [c.expr for c in components]
        self.constraints = [c for c in components if c.ctype is pyo.Constraint]
        objectives = [c for c in components if c.ctype is pyo.Objective]
        if len(objectives) > 1:
            names = listing(o.name for o in objectives)
            raise InputError(f"Only one objective may be active, but these are: {names}.")
        self.objective = objectives[0] if objectives else None

        graph = ExpressionGraph(has_branches=True)
        roots = [_add_row(graph, c) for c in [*self.constraints, self.objective]]
        self.symbols, self.rows, self.sizes = graph.to_casadi(roots)
        self.variables = list(graph.variables.values())
        self.parameters = list(graph.parameters.values())
        self.complementarities = np.array(graph.complementarities(), dtype=int)
        self._named = graph.named
        equality = np.array([c.equality for c in self.constraints], dtype=bool)
        self.all_equalities, self.inequalities = np.flatnonzero(equality), np.flatnonzero(~equality)
        ids = set(map(id, implied))
        self.cycle_balances = np.flatnonzero([id(c) in ids for c in self.constraints])

        self.z = np.zeros(self.symbols.numel())
        self.evaluate = Evaluator([self.symbols], [self.rows]).bind(self.z)
        # An offset for each complementarity. One far from 0 makes abs(v) equal to v, or to −v.
        self.branches = self.z[self.z.size - self.complementarities.size :]
        self.forget_scales()
        self.cache: dict[Any, Any] = {}  # for what others derive from this structure
        self.newton_iterations = 0  # all so far, on any of its systems
        self.blocks: list[Model] = []  # those active when it was last asked for
        self._columns = np.zeros(0, dtype=int)
        self._derivatives: tuple[BoundEvaluator, sparse.csr_array] | None = None

    def describes(self, components: list[Component]) -> bool:
        """Whether these components are the ones compiled, with the expressions they had then."""
        return (
            len(components) == len(self._components)
            and all(map(is_, components, self._components))
            and all(map(is_, [c.expr for c in components], self._contents))
            and all(named.arg(0) is content for named, content in self._named)
        )

    def read(self) -> None:
        """Take the values, bounds and fixed flags from the model."""
        self.fixed = np.array([v.fixed for v in self.variables], dtype=bool)
        self.free = np.flatnonzero(~self.fixed)
        self.lower, self.upper = _limits([v.bounds for v in self.variables])
        self.row_lower, self.row_upper = np.zeros((2, len(self.constraints) + 1))
        limits = [(self.constraints[i].lb, self.constraints[i].ub) for i in self.inequalities]
        self.row_lower[self.inequalities], self.row_upper[self.inequalities] = _limits(limits)
        numbers = [v.value for v in self.variables]
        numbers += [pyo.value(p, exception=False) for p in self.parameters]
        self.z[:] = np.array(numbers + [0.0] * self.complementarities.size, dtype=float)
        self.unset = self.free[~np.isfinite(self.z[self.free])]
        self.z[self.unset] = 0.0
        self._refuse_values()
        self.root_lower = self._lower_for_roots()
        self.update_proximal_points()
        # A simulation that is square as it stands has no equation to spare.
        has_spare = self.objective is not None or self.free.size < self.all_equalities.size
        self.set_aside(self.cycle_balances if has_spare else self.cycle_balances[:0])

    def forget_scales(self) -> None:
        """An optimiser sets these for what ends at zero, and so has no size of its own."""
        self.least_sizes = np.zeros(len(self.variables))
        self.allowed_violations = np.zeros(self.rows.numel())

    def set_aside(self, rows: Indices) -> None:
        """Take these equalities as redundant, until the model is read again."""
        self.redundant = rows
        self.equalities = np.setdiff1d(self.all_equalities, rows, assume_unique=True)

    @property
    def sense(self) -> int:
        """-1 if the objective is maximised, else 1."""
        return 1 if self.objective is None else int(self.objective.sense)

    def clip(self, columns: Indices) -> None:
        """Bring the free ones among these variables within their bounds."""
        free = columns[~self.fixed[columns]]
        self.z[free] = np.clip(self.z[free], self.lower[free], self.upper[free])

    def update_proximal_points(self) -> None:
        parameters, variables = self.proximal_points
        self.z[parameters] = self.z[variables]

    def write(self, columns: Indices) -> None:
        """Give these variables of the model their values in `z`."""
        for j, number in zip(columns.tolist(), self.z[columns].tolist(), strict=True):
            self.variables[j].set_value(number, skip_validation=True)

    def write_answer(self) -> None:
        """Write every free variable, and mark the others stale as Pyomo's solvers do."""
        StaleFlagManager.mark_all_as_stale()
        self.write(self.free)
        StaleFlagManager.mark_all_as_stale(delayed=True)
        for parameter, variable in self.proximal_points.T.tolist():
            self.parameters[parameter - len(self.variables)].set_value(float(self.z[variable]))

    def derivatives(self, columns: Indices) -> tuple[BoundEvaluator, sparse.csr_array]:
        """A function for (rows, sizes, Jacobian) that covers these columns, and its pattern.

        An entry of the pattern is one more than that entry's place among the Jacobian's nonzeros.
        """
        if self._derivatives is None or not np.isin(columns, self._columns).all():
            self._columns = np.union1d(self._columns, np.union1d(columns, self.free))
            # Apart, the long rows take few reverse sweeps and the short ones few forward sweeps.
            lengths = self.incidence[:, self._columns].sum(axis=1)
            kinds = np.searchsorted([_LONG_ROW, _DENSE_ROW], lengths)
            parts = [np.flatnonzero(kinds == kind) for kind in range(3)]
            order = np.concatenate(parts)
            unknowns = self.symbols_at(self._columns)
            jacobian = ca.vertcat(*(ca.jacobian(self.rows_at(part), unknowns) for part in parts))
            row, column = (np.array(part, dtype=int) for part in jacobian.sparsity().get_triplet())
            entries = np.arange(1, row.size + 1), (order[row], self._columns[column])
            self._derivatives = (
                Evaluator([self.symbols], [self.rows, self.sizes, jacobian]).bind(self.z),
                sparse.csr_array(entries, shape=(self.rows.numel(), len(self.variables))),
            )
        return self._derivatives

    def symbols_at(self, columns: Indices) -> ca.SX:
        return ca.vec(self.symbols.nz[columns.tolist()])

    def rows_at(self, rows: Indices) -> ca.SX:
        return ca.vec(self.rows.nz[rows.tolist()])

    @cached_property
    def incidence(self) -> sparse.csr_array:
        """The incidence matrix: which variables appear in each row."""
        variables = self.symbols_at(np.arange(len(self.variables)))
        row, column = ca.jacobian_sparsity(self.rows, variables).get_triplet()
        shape = (self.rows.numel(), len(self.variables))
        return sparse.csr_array((np.ones(len(row)), (row, column)), shape=shape)

    @cached_property
    def column_of(self) -> dict[int, int]:
        """The place in `z` of each variable and parameter, by its id."""
        return {id(item): j for j, item in enumerate([*self.variables, *self.parameters])}

    def largest_of_same_quantity(self, values: Array) -> Array:
        """For each variable, the largest of `values` among all of its kind, as flow_mol_comp."""
        largest = np.zeros(len(self.variables))
        np.maximum.at(largest, self._quantities, np.abs(values[: largest.size]))
        return largest[self._quantities]

    @cached_property
    def _quantities(self) -> Indices:
        names = [v.parent_component().local_name for v in self.variables]
        return np.unique(names, return_inverse=True)[1]

    @cached_property
    def proximal_points(self) -> Indices:
        """The places in `z` of the proximal points, and of their variables."""
        linked = ((p, anchored_variable(p)) for p in self.parameters)
        pairs = [(self.column_of[id(p)], self.column_of[id(v)]) for p, v in linked if v is not None]
        return np.array(pairs, dtype=int).reshape(-1, 2).T

    def _lower_for_roots(self) -> Array:
        """The lower bounds on a root of the equations, whose traces need only stay positive."""
        is_guard = (self.lower > 0) & (self.lower <= _GUARDS[1])
        if is_guard.any():
            inputs = self.largest_of_same_quantity(self.z[: self.fixed.size] * self.fixed)
            is_guard &= self.lower <= np.maximum(_GUARDS[0], _GUARD_FRACTION * inputs)
        return np.where(is_guard, self.lower / 1000, self.lower)

    def _refuse_values(self) -> None:
        leaves = [*self.variables, *self.parameters]
        if missing := [leaves[j].name for j in np.flatnonzero(~np.isfinite(self.z))]:
            raise InputError(f"These are fixed, but have no finite value: {listing(missing)}.")
        free = [self.variables[j] for j in self.free.tolist()]
        if discrete := [v.name for v in free if not v.is_continuous()]:
            raise InputError(
                f"flowfly cannot solve for integer or binary variables: {listing(discrete)}. "
                "Fix them, or relax them to a continuous domain."
            )


class BlockCache:
    """What a block keeps between solves. A copy of the block keeps nothing."""

    def __init__(self) -> None:
        self.compiled: CompiledModel | None = None
        self.solved = False
        self._fixed: dict[int, tuple[Variable, int]] = {}  # the variable keeps its id its own
        self._count = 0

    def note_inputs(self, variables: Iterable[Variable]) -> None:
        """Remember that these have been fixed: if they are free later, the user has freed them."""
        self._count += 1
        self._fixed |= {id(variable): (variable, self._count) for variable in variables}

    def last_fixed(self, variable: Variable) -> int:
        """A number that is higher the later a variable was an input, and 0 if it never was."""
        return self._fixed.get(id(variable), (None, 0))[1]

    def __reduce__(self) -> tuple[type, tuple]:
        return BlockCache, ()


def cache_of(block: Model) -> BlockCache:
    # On the block itself, so that both are freed together.
    return vars(block).setdefault("_flowfly_cache", BlockCache())


def compile_block(block: Model, expand_arcs: bool = False) -> CompiledModel:
    """The block with its present values, compiled anew only if its structure has changed."""
    if not hasattr(block, "component_data_objects") and not hasattr(block, "values"):
        raise InputError(f"Expected a Pyomo model or block, not {type(block).__name__}.")
    blocks = active_blocks(block)
    components = _equations_and_refused(blocks)
    cache = cache_of(block)
    if cache.compiled is None or not cache.compiled.describes(components):
        if expand_arcs and any(c.ctype is Arc for c in components):
            pyo.TransformationFactory("network.expand_arcs").apply_to(block)
            blocks = active_blocks(block)
            components = _equations_and_refused(blocks)
        _refuse_components(block, components)
        with PauseGC():
            cache.compiled = CompiledModel(components, redundant_balances(blocks))
    cache.compiled.blocks = blocks
    cache.compiled.read()
    return cache.compiled


def members(block: Model) -> list[Model]:
    """The elements of an indexed block, or the block alone."""
    return list(block.values()) if block.is_indexed() else [block]


def active_blocks(block: Model) -> list[Model]:
    """The block or its elements, and all within, parents first."""
    found, pending = {}, members(block)[::-1]
    while pending:
        inner = pending.pop()
        if inner.active and id(inner) not in found:
            found[id(inner)] = inner
            pending += active_components(inner, (pyo.Block,))[::-1]
    return list(found.values())


def _equations_and_refused(blocks: list[Model]) -> list[Component]:
    kinds = (pyo.Constraint, pyo.Objective, *_REFUSED)
    return list({id(c): c for b in blocks for c in active_components(b, kinds)}.values())


def _refuse_components(block: Model, components: list[Component]) -> None:
    for c in components:
        if c.ctype in _REFUSED:
            raise InputError(f"flowfly cannot solve {c.name}, which is {_REFUSED[c.ctype]}.")
    for b in members(block):
        for derivative in b.component_objects(DerivativeVar, active=True):
            raise InputError(f"flowfly cannot solve for {derivative.name}: discretise it first.")


def _add_row(graph: ExpressionGraph, component: Component) -> int:
    try:
        if component is None:
            return graph.add(0)
        if component.ctype is pyo.Objective:
            return graph.add(component.expr)
        _, body, upper = component.to_bounded_expression()
        return graph.add(body, minus=upper if component.equality else None)
    except InputError as cause:
        raise InputError(
            f"flowfly cannot solve {component.name}, which uses {cause}. "
            "It takes plain Pyomo algebra, and the functions that it supplies to IDAES."
        ) from None


def _limits(pairs: list[tuple[float | None, float | None]]) -> tuple[Array, Array]:
    lower, upper = np.array(pairs, dtype=float).reshape(-1, 2).T
    return np.where(np.isnan(lower), -np.inf, lower), np.where(np.isnan(upper), np.inf, upper)
