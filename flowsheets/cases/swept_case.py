"""A flowsheet in a sweep: its points are checked, and grouped by the model that they need."""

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
from typing import Any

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
from flowfly.types import Array, Indices

_PROBES = 12  # points tried before a refusal is laid to the inputs that they share
_MODELS_KEPT = 4

Columns = dict[str, Array]
Point = dict[str, Any]


@dataclass
class _Model:
    """A built flowsheet. It serves the points of its shape that have its `held` real numbers."""

    shape: Hashable
    varied: list[str]
    held: Point
    sweeper: Sweeper


class SweptCase:
    def __init__(
        self,
        name: str,
        inputs: dict[str, Any],
        keys: dict[str, InputKey],
        outputs: list[str] | None,
        points: pd.DataFrame,
    ) -> None:
        self._name, self._inputs, self._keys, self._outputs = name, inputs, keys, outputs
        self._count, self._spans = len(points), {key: span(c) for key, c in points.items()}
        self._models: list[_Model] = []

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_models": []}

    def probe(self, points: pd.DataFrame) -> Any:
        """The model of some point. A refusal that is of no point in particular is raised."""
        refusals, columns = [], _columns(points)
        for k in dict.fromkeys(np.linspace(0, len(points) - 1, _PROBES).astype(int).tolist()):
            try:
                return self._build(_point(columns, k))
            except FlowflyError as refusal:
                refusals.append(refusal)
        first, *others = set(map(str, refusals))
        if not others and not any(f"{key} is " in first for key in self._keys):
            raise refusals[0]
        return None

    def solve(self, points: pd.DataFrame) -> Iterator[Rows]:
        groups: dict[Hashable, list[Indices]] = defaultdict(list)
        columns = _columns(points)
        for alike in _same_but_for_reals(points):
            for index, verdict in self._judge(columns, alike):
                if isinstance(verdict, InputError):
                    yield Rows(index, str(verdict))
                else:
                    groups[verdict].append(index)
        for shape, parts in groups.items():
            index = np.sort(np.concatenate(parts))
            yield from self._solve_shape(columns, index, shape, index.size == len(points))

    def identity(self) -> dict[str, Any]:
        given = {key: _lasting(leaf) for key, leaf in flat(as_plain(self._inputs)).items()}
        return given | {"the flowsheet": self._name, "the outputs": self._outputs}

    def _judge(self, columns: Columns, index: Indices) -> Iterator[tuple[Indices, Any]]:
        """Groups of points, each with its shape, or single points with their refusal.

        Checking a point takes longer than solving it. But the inputs that are allowed, and those
        of one shape, form convex sets: so what holds at the corners of a box holds within it.
        """
        first = _point(columns, index[0])
        box = {key: columns[key][index].astype(float) for key in _reals(first)}
        ends = [{column.min().item(), column.max().item()} for column in box.values()]
        if index.size <= 2 * math.prod(map(len, ends)):
            yield from ((np.array([k]), self._shape(_point(columns, k))) for k in index)
            return
        corners = (first | dict(zip(box, corner, strict=True)) for corner in product(*ends))
        shapes = map(self._shape, corners)
        shape = next(shapes)
        if not isinstance(shape, InputError) and all(other == shape for other in shapes):
            yield index, shape
            return
        if box:
            widest = max(box, key=lambda key: np.ptp(box[key]) / (self._spans[key] or 1.0))
            index = index[np.argsort(box[widest], kind="stable")]
        for half in np.array_split(index, 2):
            yield from self._judge(columns, half)

    def _shape(self, point: Point) -> Any:
        """All that a model for this point is built from, but for the swept real numbers."""
        try:
            checked = find_flowsheet(self._name).Inputs.read(self._inputs_at(point))
        except InputError as refusal:
            return refusal
        swept = {self._keys[key].path: point[key] for key in _reals(point)}
        rest = ((p, x) for p, x in leaves(checked.plain()) if p not in swept or swept[p] != x)
        return checked.shape(), repr(list(rest))

    def _solve_shape(
        self, columns: Columns, index: Indices, shape: Hashable, is_all: bool
    ) -> Iterator[Rows]:
        while index.size:
            try:
                model = self._model_for(_point(columns, index[0]), shape)
            except FlowflyError as refusal:
                yield Rows(index[:1], str(refusal))
                index = index[1:]
                continue
            serves = np.ones(index.size, dtype=bool)
            for key, number in model.held.items():
                serves &= columns[key][index] == number
            share, index = index[serves], index[~serves]
            numbers = np.array([columns[key][share] for key in model.varied], dtype=float)
            count = self._count if is_all and not model.held else share.size
            for rows in model.sweeper.run(numbers.reshape(-1, share.size).T, count):
                rows.index = share[rows.index]
                yield rows

    def _model_for(self, point: Point, shape: Hashable) -> _Model:
        for model in self._models:
            if model.shape == shape and all(point[key] == x for key, x in model.held.items()):
                return model
        self._build(point)
        return self._models[0]

    def _build(self, point: Point) -> Any:
        m = build(self._name, **self._inputs_at(point))
        varied = [key for key in _reals(point) if key in m.inputs]
        held = {key: point[key] for key in _reals(point) if key not in varied}
        spans = np.array([self._spans[key] for key in varied])
        inputs, solve = [m.inputs[key] for key in varied], partial(solve_case, warm_ipopt=True)
        sweeper = Sweeper(m, inputs, spans, partial(self._outputs_of, m), solve)
        self._models.insert(0, _Model(self._shape(point), varied, held, sweeper))
        del self._models[_MODELS_KEPT:]
        return m

    def _outputs_of(self, m: Any) -> Outputs:
        def pick(found: dict[str, Any], inputs: dict[str, Any]) -> dict[str, Any]:
            return found if self._outputs is None else chosen(inputs | found, self._outputs)

        def numbers() -> dict[str, float]:
            found = flat(read.numbers(result_tree(m)))
            inputs = {key: variable.value for key, variable in m.inputs.items()}
            return {key: x for key, x in pick(found, inputs).items() if x is not None}

        make_tree = partial(result_tree, m)
        if m.case[1].optimize or not read.is_compilable(make_tree, compile_block(m).variables):
            return Outputs(read=numbers)
        tree = make_tree()
        tables = {key.split(".")[0] for key in self._outputs or tree}
        shown = {key: branch for key, branch in tree.items() if key in tables}
        return Outputs(pick(read.expressions(shown), m.inputs), read.soft_limits(shown))

    def _inputs_at(self, point: Point) -> dict[str, Any]:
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


def _same_but_for_reals(points: pd.DataFrame) -> Iterable[Indices]:
    others = [column for _, column in points.items() if column.dtype.kind != "f"]
    choices = [codes(c.map(lambda x: ... if isinstance(x, float) else x)) for c in others]
    whole = np.arange(len(points))
    return pd.Series(whole).groupby(choices).indices.values() if choices else [whole]


def _lasting(leaf: Any) -> Any:
    """An input in words that stay the same between runs, with the content of any file it names."""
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
