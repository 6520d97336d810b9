"""A ready flowsheet in a sweep: its points are validated, and grouped by the model they need."""

import inspect
import math
import os
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import product
from numbers import Real
from pathlib import Path

import numpy as np
import pandas as pd

from flowfly.errors import FlowflyError, InputError
from flowfly.flowsheets.cases import outputs as read
from flowfly.flowsheets.cases.inputs import as_plain, flat, leaves
from flowfly.flowsheets.cases.keys import InputKey, chosen
from flowfly.flowsheets.cases.runner import build, find_flowsheet, result_tree, solve_case
from flowfly.solver.compile.model import compile_block
from flowfly.solver.studies.sweep.points import codes, span
from flowfly.solver.studies.sweep.sweeper import Outputs, Rows, Sweeper
from flowfly.solver.studies.sweep.table import digest
from flowfly.types import Array, Indices, Model, Tree

_TRIAL_POINTS = 12  # points that must fail alike before the error is blamed on the shared inputs
_MAX_CACHED_MODELS = 4

Columns = dict[str, Array]
Point = Tree  # a value for each swept key


@dataclass
class _CachedModel:
    """A built flowsheet, for the points that have its structure and its constants.

    `varied` are the swept real inputs that have a variable. `constants` are the values of those
    that have none, and so are built into the equations.
    """

    structure: Hashable
    varied: list[str]
    constants: Point
    sweeper: Sweeper


class SweptCase:
    """Solves batches of points for the sweep driver, in this process or in a worker."""

    def __init__(
        self,
        name: str,
        inputs: Tree,
        keys: dict[str, InputKey],
        outputs: list[str] | None,
        points: pd.DataFrame,
    ) -> None:
        self._name, self._inputs, self._keys, self._outputs = name, inputs, keys, outputs
        self._count, self._spans = len(points), {key: span(c) for key, c in points.items()}
        self._models: list[_CachedModel] = []

    def __getstate__(self) -> Tree:
        return vars(self) | {"_models": []}

    def first_model(self, points: pd.DataFrame) -> Model | None:
        """The model of the first trial point that has one. An error common to all is raised."""
        errors, columns = [], _columns(points)
        for k in dict.fromkeys(np.linspace(0, len(points) - 1, _TRIAL_POINTS).astype(int).tolist()):
            try:
                return self._build(_point(columns, k))
            except FlowflyError as error:
                errors.append(error)
        first, *others = set(map(str, errors))
        if not others and not any(f"{key} is " in first for key in self._keys):
            raise errors[0]
        return None

    def solve(self, points: pd.DataFrame) -> Iterator[Rows]:
        groups: dict[Hashable, list[Indices]] = defaultdict(list)
        columns = _columns(points)
        for group in _group_by_discrete_inputs(points):
            for index, outcome in self._classify(columns, group):
                if isinstance(outcome, InputError):
                    yield Rows(index, str(outcome))
                else:
                    groups[outcome].append(index)
        for structure, indices in groups.items():
            index = np.sort(np.concatenate(indices))
            yield from self._solve_structure(columns, index, structure, index.size == len(points))

    def identity(self) -> Tree:
        """What must be unchanged for a checkpoint to be resumed."""
        given = {key: _fingerprint(leaf) for key, leaf in flat(as_plain(self._inputs)).items()}
        return given | {"the flowsheet": self._name, "the outputs": self._outputs}

    def _classify(self, columns: Columns, index: Indices) -> Iterator[tuple[Indices, Hashable]]:
        """Groups of points with their structure, and single invalid points with their error.

        Validating a point takes longer than solving it. But the valid inputs, and those of one
        structure, form convex sets, so it is enough to validate the corners of a bounding box.
        A box whose corners differ is bisected.
        """
        first = _point(columns, index[0])
        box = {key: columns[key][index].astype(float) for key in _reals(first)}
        ends = [{column.min().item(), column.max().item()} for column in box.values()]
        if index.size <= 2 * math.prod(map(len, ends)):
            yield from ((np.array([k]), self._structure(_point(columns, k))) for k in index)
            return
        corners = (first | dict(zip(box, corner, strict=True)) for corner in product(*ends))
        structures = map(self._structure, corners)
        structure = next(structures)
        if not isinstance(structure, InputError) and all(s == structure for s in structures):
            yield index, structure
            return
        if box:
            widest = max(box, key=lambda key: np.ptp(box[key]) / (self._spans[key] or 1.0))
            index = index[np.argsort(box[widest], kind="stable")]
        for half in np.array_split(index, 2):
            yield from self._classify(columns, half)

    def _structure(self, point: Point) -> Hashable:
        """All that a point's model is built from, except the swept real numbers. Or its error."""
        try:
            checked = find_flowsheet(self._name).Inputs.read(self._inputs_at(point))
        except InputError as error:
            return error
        swept = {self._keys[key].path: point[key] for key in _reals(point)}
        rest = ((p, x) for p, x in leaves(checked.plain()) if p not in swept or swept[p] != x)
        return checked.shape(), repr(list(rest))

    def _solve_structure(
        self, columns: Columns, index: Indices, structure: Hashable, is_all: bool
    ) -> Iterator[Rows]:
        while index.size:
            try:
                model = self._model_for(_point(columns, index[0]), structure)
            except FlowflyError as error:
                yield Rows(index[:1], str(error))
                index = index[1:]
                continue
            matches = np.ones(index.size, dtype=bool)
            for key, number in model.constants.items():
                matches &= columns[key][index] == number
            batch, index = index[matches], index[~matches]
            numbers = np.array([columns[key][batch] for key in model.varied], dtype=float)
            count = self._count if is_all and not model.constants else batch.size
            for rows in model.sweeper.run(numbers.reshape(-1, batch.size).T, count):
                rows.index = batch[rows.index]
                yield rows

    def _model_for(self, point: Point, structure: Hashable) -> _CachedModel:
        for model in self._models:
            if model.structure == structure and model.constants.items() <= point.items():
                return model
        self._build(point)
        return self._models[0]

    def _build(self, point: Point) -> Model:
        m = build(self._name, **self._inputs_at(point))
        varied = [key for key in _reals(point) if key in m.inputs]
        constants = {key: point[key] for key in _reals(point) if key not in varied}
        spans = np.array([self._spans[key] for key in varied])
        inputs, solve = [m.inputs[key] for key in varied], partial(solve_case, warm_ipopt=True)
        sweeper = Sweeper(m, inputs, spans, partial(self._outputs_of, m), solve)
        self._models.insert(0, _CachedModel(self._structure(point), varied, constants, sweeper))
        del self._models[_MAX_CACHED_MODELS:]
        return m

    def _outputs_of(self, m: Model) -> Outputs:
        """The outputs as expressions to compile if possible, or else as a function to call."""

        def pick(found: Tree, inputs: Tree) -> Tree:
            return found if self._outputs is None else chosen(inputs | found, self._outputs)

        def numbers() -> dict[str, float]:
            found = flat(read.numbers(result_tree(m)))
            inputs = {key: variable.value for key, variable in m.inputs.items()}
            return {k: x for k, x in pick(found, inputs).items() if not isinstance(x, str | None)}

        make_tree = partial(result_tree, m)
        if m.case.inputs.optimize or not read.is_compilable(make_tree, compile_block(m).variables):
            return Outputs(read=numbers)
        tree = make_tree()
        tables = {key.split(".")[0] for key in self._outputs or tree}
        shown = {key: branch for key, branch in tree.items() if key in tables}
        return Outputs(pick(read.expressions(shown), m.inputs), read.soft_limits(shown))

    def _inputs_at(self, point: Point) -> Tree:
        inputs = self._inputs
        for key, value in point.items():
            inputs = self._keys[key].put(inputs, value)
        return inputs


def _columns(points: pd.DataFrame) -> Columns:
    return {key: column.to_numpy() for key, column in points.items()}


def _point(columns: Columns, k: int) -> Point:
    return {key: column.item(k) for key, column in columns.items()}


def _reals(point: Point) -> list[str]:
    return [key for key, value in point.items() if isinstance(value, float)]


def _group_by_discrete_inputs(points: pd.DataFrame) -> Iterable[Indices]:
    others = [column for _, column in points.items() if column.dtype.kind != "f"]
    choices = [codes(c.map(lambda x: ... if isinstance(x, float) else x)) for c in others]
    whole = np.arange(len(points))
    return pd.Series(whole).groupby(choices).indices.values() if choices else [whole]


def _fingerprint(leaf: object) -> str:
    """Text that identifies an input from run to run. A file or a function counts by its content."""
    if isinstance(leaf, str | os.PathLike):
        if os.path.isfile(leaf):
            return digest(Path(leaf).read_bytes())
        return os.fspath(leaf)
    if isinstance(leaf, Real):
        return repr(float(leaf))
    if callable(leaf):
        with suppress(OSError, TypeError):
            return digest(inspect.getsource(leaf).encode())
    return repr(leaf)
