"""`sweep`: any Pyomo model, solved at many values of its inputs."""

import os
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from flowfly.errors import InputError
from flowfly.solver.compile.model import compile_block
from flowfly.solver.diagnostics.specification import check_specification
from flowfly.solver.driver import solve_with
from flowfly.solver.numerics.converge import Settings
from flowfly.solver.studies.outputs import Selection, find_inputs, find_outputs
from flowfly.solver.studies.snapshot import Snapshot
from flowfly.solver.studies.sweep.points import is_number, read_points, span
from flowfly.solver.studies.sweep.sweeper import Outputs, Rows, Sweeper
from flowfly.solver.studies.sweep.table import digest, tabulate
from flowfly.solver.studies.sweep.workers import SweepOptions
from flowfly.types import Component, Expr, Model


def sweep(
    model: Model | Callable[[], Model],
    /,
    over: Mapping[str, Any] | pd.DataFrame,
    outputs: Selection | None = None,
    *,
    workers: int | None = None,
    executor: Any = None,
    checkpoint: str | os.PathLike | None = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Solve, or optimise, a model at each point. Its values are as before when this returns.

    Args:
        model: a Pyomo model, or a function that builds one, which workers need.
        over: the values of fixed variables or mutable parameters, by name. Several make a grid.
            Or a DataFrame of points.
        outputs: names or components, or a mapping from labels to expressions. By default, every
            free variable.
        workers: the number of local processes; with an executor, of tasks at a time.
        executor: a `concurrent.futures` executor, or a Dask client.
        checkpoint: a file in which the sweep is saved as it goes, and from which it resumes.
        progress: whether to show a bar. By default, a long sweep in a terminal or notebook does.

    Returns:
        The points, the outputs, and a `status`: "ok", or why that point has no answer.

    >>> import pyomo.environ as pyo
    >>> m = pyo.ConcreteModel()
    >>> m.area, m.side = pyo.Param(initialize=1, mutable=True), pyo.Var(bounds=(0, None))
    >>> m.square = pyo.Constraint(expr=m.side**2 == m.area)
    >>> sweep(m, over={"area": [4, 9]})["side"].round(9).tolist()
    [2.0, 3.0]
    """
    options, points = SweepOptions(workers, executor, checkpoint, progress), read_points(over)
    for key, column in points.items():
        if not is_number(column) or not np.isfinite(column).all():
            raise InputError(f"Each value of {key} must be a finite number.")
    subject = _ModelSweep(model, points, outputs)
    is_by_name = isinstance(outputs, str | None) or all(
        isinstance(item, str)
        for item in (outputs.values() if isinstance(outputs, Mapping) else outputs)
    )
    if not options.is_local and (_is_model(model) or not is_by_name):
        raise InputError(
            "Each worker builds its own model, so give a function that returns the model, "
            "and give the outputs by name."
        )
    built, inputs, expressions = subject.parts()
    before = Snapshot(built, inputs)
    try:
        return tabulate(subject, points, list(expressions), subject.identity, options)
    finally:
        before.restore()


class _ModelSweep:
    def __init__(self, model: Model, points: pd.DataFrame, outputs: Selection | None) -> None:
        self._model, self._outputs, self._count = model, outputs, len(points)
        self._spans = {key: span(column) for key, column in points.items()}
        self._parts: tuple[Model, list[Component], dict[str, Expr]] | None = None
        self._sweeper: Sweeper | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_parts": None, "_sweeper": None}

    def parts(self) -> tuple[Model, list[Component], dict[str, Expr]]:
        """The model, its inputs and its outputs."""
        if self._parts is None:
            is_builder = callable(self._model) and not _is_model(self._model)
            model = self._model() if is_builder else self._model
            compiled = compile_block(model, expand_arcs=True)
            check_specification(model, compiled)
            inputs = list(find_inputs(model, list(self._spans)).values())
            if len(inputs) != len(self._spans):
                raise InputError(f"Each of {list(self._spans)} must be one number: give its index.")
            free = [compiled.variables[j] for j in compiled.free]
            outputs = find_outputs(model, free if self._outputs is None else self._outputs)
            self._parts = model, inputs, outputs
        return self._parts

    def solve(self, points: pd.DataFrame) -> Iterator[Rows]:
        if self._sweeper is None:
            model, inputs, outputs = self.parts()
            spans = np.array(list(self._spans.values()))
            solve = partial(solve_with, settings=Settings(warm_ipopt=True))
            self._sweeper = Sweeper(model, inputs, spans, lambda: Outputs(outputs), solve)
        return self._sweeper.run(points.to_numpy(dtype=float), self._count)

    def identity(self) -> dict[str, Any]:
        """The other inputs, and the equations by their values at one arbitrary point."""
        model, inputs, outputs = self.parts()
        compiled, swept = compile_block(model), set(map(id, inputs))
        leaves = [*compiled.variables, *compiled.parameters]
        known = np.array([id(leaf) not in swept for leaf in leaves], dtype=bool)
        known[compiled.free] = known[compiled.proximal_points[0]] = False
        given = {leaves[j].name: float(compiled.z[j]) for j in np.flatnonzero(known)}
        for j in np.flatnonzero(~known):
            compiled.z[j] = 1 + int(digest(leaves[j].name.encode())[:8], 16) / 16**8
        limits = (compiled.row_lower, compiled.row_upper, compiled.lower, compiled.upper)
        numbers = np.concatenate([compiled.evaluate()[0] * compiled.sense, *limits])
        equations = digest(" ".join(sorted(f"{abs(x):.6g}" for x in numbers)).encode())
        return given | {"the equations": [equations, compiled.sense], "outputs": list(outputs)}


def _is_model(item: Any) -> bool:
    return hasattr(item, "is_component_type")
