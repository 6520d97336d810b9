"""The discretisation error of a solution on cells, estimated without solving on another mesh.

The rule is of second order, so a cell's truncation error goes with the cube of its length. The
balances of two cells merged into one, at the solution, therefore show the truncation errors of
both. One solve with the Jacobian carries these to every variable, with whatever damps or amplifies
them on the way. That is one step of deferred correction.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping

import numpy as np
from pyomo.environ import Constraint, Var
from scipy import sparse

from flowfly.models.axial.mesh import AxialMesh
from flowfly.solver.compile.evaluator import Evaluator
from flowfly.solver.compile.model import CompiledModel
from flowfly.solver.compile.system import EquationSystem
from flowfly.solver.numerics.newton import newton_step
from flowfly.solver.studies.outputs import CompiledOutputs
from flowfly.types import Array, Component, Expr, Model, Relation

# For a first cell and a count of cells: each balance over them, with the cells' own constraints.
Merged = Callable[[int, int], Iterable[tuple[Relation, list[Component]]]]


class ErrorEstimate:
    """The errors in the variables of some blocks, whose constraints determine them.

    `is_possible` is false if a bed has only one cell, or the constraints have been edited so that
    they do not match the variables.
    """

    def __init__(
        self, compiled: CompiledModel, mesh: AxialMesh, blocks: list[Model], merged: Merged
    ) -> None:
        row_of = {id(constraint): i for i, constraint in enumerate(compiled.constraints)}
        rows = _places(row_of, blocks, Constraint)
        columns = _places(compiled.column_of, blocks, Var)
        self.is_possible = rows.size == columns.size and len(mesh.beds()[0]) > 2
        if not self.is_possible:
            return
        self._compiled, self._system = compiled, EquationSystem(compiled, rows, columns)

        defects: list[Expr] = []
        weights = sparse.lil_array((len(compiled.constraints), rows.size))
        for first, count in _groups(mesh):
            lengths = np.diff(mesh.edges[first : first + count + 1])
            shares = lengths**3 / (lengths.sum() ** 3 - (lengths**3).sum())
            for balance, constraints in merged(first, count):
                for constraint, share in zip(constraints, shares, strict=True):
                    if id(constraint) in row_of:
                        weights[row_of[id(constraint)], len(defects)] = share
                defects.append(balance.args[0] - balance.args[1])
        self._weights = weights.tocsr()[rows][:, : len(defects)]
        self._outputs = outputs = CompiledOutputs(compiled, defects, [])
        self._point = outputs.point()
        self._defects = Evaluator([outputs.symbols], [outputs.values]).bind(self._point)

    def __call__(self) -> Array:
        """The error of each entry of the compiled model's `z`, at its present values."""
        self._point[:] = self._outputs.point()
        truncation = self._weights @ self._defects()[0]
        errors = np.zeros_like(self._compiled.z)
        errors[self._system.columns] = newton_step(self._system.linearize(), truncation)
        return errors


def _places(place_of: Mapping[int, int], blocks: list[Model], kind: type) -> Array:
    items = (id(item) for block in blocks for item in block.component_data_objects(kind))
    return np.array(sorted(place_of[item] for item in items if item in place_of), dtype=int)


def _groups(mesh: AxialMesh) -> Iterator[tuple[int, int]]:
    """The first cell and the count of each pair of cells. An odd cell joins the last pair."""
    for bed in mesh.beds():
        for first in bed[:-2:2]:
            yield first, 3 if bed[-1] - first == 3 else 2
