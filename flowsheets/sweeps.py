"""`sweep`, for any flowsheet: its points are checked, and grouped by the model that they need."""

import inspect
import math
import os
import warnings
from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import product
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from flowfly.errors import FlowflyError, FlowflyWarning, InputError
from flowfly.flowsheets import outputs as read
from flowfly.flowsheets.inputs import as_plain, dotted, leaves
from flowfly.flowsheets.keys import InputKey, as_keys, check_known, chosen
from flowfly.flowsheets.quantities import to_si, unit_of
from flowfly.flowsheets.runner import build, find_flowsheet, result_tree, solve_case
from flowfly.solver.program import Indices
from flowfly.solver.studies.points import codes, is_number, read_points, span
from flowfly.solver.studies.sweeper import Outputs, Rows, Sweeper
from flowfly.solver.studies.table import Running, digest, each_warning_once, tabulate

_PROBES = 12  # points tried before a refusal is laid to the inputs that they share
_MODELS_KEPT = 4


def sweep(
    name: str,
    /,
    over: Mapping[str, Any] | pd.DataFrame,
    outputs: Any = None,
    *,
    workers: int | None = None,
    executor: Any = None,
    checkpoint: str | os.PathLike | None = None,
    progress: bool | None = None,
    **inputs: Any,
) -> pd.DataFrame:
    """Run a flowsheet at many points: a row for each, in SI, with its `status`.

    `over` maps dotted input keys to values, of which several make a grid, or is a DataFrame of
    points. `outputs` are dotted result keys, by default all. The other arguments are those of
    `flowfly.solver.sweep`.

    >>> feed = {"flow_mol": {"N2O4": 1}, "temperature": 300}
    >>> table = sweep("equilibrium", over={"temperature": [300, "77 degC", -5]},
    ...               outputs=["flow_mol.NO2"], feeds=[feed], pressure="1 bar", species=["NO2"])
    >>> table["flow_mol.NO2"].round(1).tolist()
    [0.4, 1.5, nan]
    >>> table["status"][2]
    'temperature is -5.0, but should be greater than or equal to 200.'
    """
    running, points = Running(workers, executor, checkpoint, progress), read_points(over)
    flowsheet, wanted = find_flowsheet(name), as_keys(outputs, "outputs")
    inputs = _holding(inputs, list(points))
    keys = {key: InputKey.find(flowsheet.Inputs, inputs, key) for key in points}
    points = pd.DataFrame({key: _in_si(points[key], keys[key]) for key in keys}, index=points.index)
    subject = _CaseSweep(name, inputs, keys, wanted, points)

    with each_warning_once():
        m = subject.probe(points)
        known = {} if m is None else read.expressions(result_tree(m), guarded=False)
        if m is not None:
            check_known(wanted, m.inputs | known, "result", exact=False)
        shown = chosen(known if wanted is None or m is None else m.inputs | known, wanted)
        table = tabulate(subject, points, list(shown), subject.identity, running)
    units = {key: found.quantity.unit for key, found in keys.items() if found.quantity}
    table.attrs |= {"flowsheet": name, "units": {k: unit_of(e) for k, e in shown.items()} | units}
    return table


@dataclass
class _Model:
    """A built flowsheet, with the points that it serves: those of its shape and `held` values."""

    shape: Hashable
    held: dict[str, Any]
    sweeper: Sweeper


class _CaseSweep:
    def __init__(
        self,
        name: str,
        inputs: dict[str, Any],
        keys: dict[str, InputKey],
        outputs: list[str] | None,
        points: pd.DataFrame,
    ) -> None:
        self._name, self._inputs, self._keys, self._outputs = name, inputs, keys, outputs
        self._count = len(points)
        self._spans = {key: span(c) for key, c in points.items() if c.dtype.kind == "f"}
        self._models: list[_Model] = []

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_models": []}

    def probe(self, points: pd.DataFrame) -> Any:
        """The model of some point. A refusal that is of no point in particular is raised."""
        refusals = []
        for k in dict.fromkeys(np.linspace(0, len(points) - 1, _PROBES).astype(int).tolist()):
            try:
                return self._build(_point(points, k))
            except FlowflyError as refusal:
                refusals.append(refusal)
        first, *others = set(map(str, refusals))
        if not others and not any(f"{key} is " in first for key in self._keys):
            raise refusals[0]
        return None

    def solve(self, points: pd.DataFrame) -> Iterator[Rows]:
        groups: dict[Any, list[Indices]] = defaultdict(list)
        choices = [codes(column) for key, column in points.items() if key not in self._spans]
        whole = np.arange(len(points))
        for alike in pd.Series(whole).groupby(choices).indices.values() if choices else [whole]:
            for index, verdict in self._judge(points, alike):
                if isinstance(verdict, InputError):
                    yield Rows(index, str(verdict))
                else:
                    groups[verdict].append(index)
        for shape, parts in groups.items():
            yield from self._solve_shape(points, np.sort(np.concatenate(parts)), shape)

    def identity(self) -> dict[str, Any]:
        given = {dotted(path): _lasting(leaf) for path, leaf in leaves(as_plain(self._inputs))}
        return given | {"the flowsheet": self._name, "the outputs": self._outputs}

    def _judge(self, points: pd.DataFrame, index: Indices) -> Iterator[tuple[Indices, Any]]:
        """Groups of points, each with its shape, or single points with their refusal.

        Checking a point takes longer than solving it. But the inputs that are allowed, and those
        of one shape, form convex sets: so what holds at the corners of a box holds within it.
        """
        first = _point(points, index[0])
        box = {key: points[key].to_numpy()[index] for key in self._spans}
        ends = [sorted({column.min().item(), column.max().item()}) for column in box.values()]
        if index.size <= 2 * math.prod(map(len, ends)):
            yield from ((np.array([k]), self._shape(_point(points, k))) for k in index)
            return
        corners = (first | dict(zip(box, corner, strict=True)) for corner in product(*ends))
        shapes = map(self._shape, corners)
        shape = next(shapes)
        if not isinstance(shape, InputError) and all(other == shape for other in shapes):
            yield index, shape
            return
        order = index
        if box:
            widest = max(box, key=lambda key: np.ptp(box[key]) / (self._spans[key] or 1.0))
            order = index[np.argsort(box[widest], kind="stable")]
        for half in np.array_split(order, 2):
            yield from self._judge(points, half)

    def _shape(self, point: dict[str, Any]) -> Any:
        """All that a model for this point is built from, but for the swept real numbers."""
        try:
            checked = find_flowsheet(self._name).Inputs.read(self._inputs_at(point))
        except InputError as refusal:
            return refusal
        swept = {self._keys[key].path: point[key] for key in self._spans}
        found = leaves(checked.plain())
        rest = [
            (p, _lasting(leaf, False)) for p, leaf in found if p not in swept or swept[p] != leaf
        ]
        return checked.shape(), repr(rest)

    def _solve_shape(self, points: pd.DataFrame, index: Indices, shape: Any) -> Iterator[Rows]:
        while index.size:
            try:
                model = self._model_for(_point(points, index[0]), shape)
            except FlowflyError as refusal:
                yield Rows(index[:1], str(refusal))
                index = index[1:]
                continue
            serves = np.ones(index.size, dtype=bool)
            for key, number in model.held.items():
                serves &= points[key].to_numpy()[index] == number
            share, index = index[serves], index[~serves]
            varied = points[[key for key in self._spans if key not in model.held]].iloc[share]
            count = share.size if model.held or share.size < len(points) else self._count
            for rows in model.sweeper.run(varied.to_numpy(dtype=float), count):
                rows.index = share[rows.index]
                yield rows

    def _model_for(self, point: dict[str, Any], shape: Any) -> _Model:
        for model in self._models:
            if model.shape == shape and all(point[key] == x for key, x in model.held.items()):
                return model
        self._build(point)
        return self._models[0]

    def _build(self, point: dict[str, Any]) -> Any:
        m = build(self._name, **self._inputs_at(point))
        varied = [key for key in self._spans if key in m.inputs]
        spans = np.array([self._spans[key] for key in varied])
        inputs, solve = [m.inputs[key] for key in varied], partial(solve_case, persistent=True)
        sweeper = Sweeper(m, inputs, spans, partial(self._outputs_of, m), solve)
        held = {key: point[key] for key in self._spans if key not in varied}
        self._models = [_Model(self._shape(point), held, sweeper), *self._models][:_MODELS_KEPT]
        return m

    def _outputs_of(self, m: Any) -> Outputs:
        def pick(found: dict[str, Any], inputs: dict[str, Any]) -> dict[str, Any]:
            return found if self._outputs is None else chosen(inputs | found, self._outputs)

        def numbers() -> dict[str, float]:
            found = {dotted(path): x for path, x in leaves(read.numbers(result_tree(m)))}
            inputs = {key: variable.value for key, variable in m.inputs.items()}
            return {key: x for key, x in pick(found, inputs).items() if x is not None}

        tree = result_tree(m)
        if m.case[1].optimize or not read.is_compilable(tree):
            return Outputs(read=numbers)
        shown = {
            key: tree[key] for key in tree if self._outputs is None or _reaches(self._outputs, key)
        }
        return Outputs(pick(read.expressions(shown), m.inputs), read.cautions(shown))

    def _inputs_at(self, point: dict[str, Any]) -> dict[str, Any]:
        inputs = self._inputs
        for key, value in point.items():
            inputs = self._keys[key].put(inputs, value)
        return inputs


def _reaches(keys: list[str], table: str) -> bool:
    return any(key.split(".")[0] == table for key in keys)


def _point(points: pd.DataFrame, k: int) -> dict[str, Any]:
    return {key: points[key].to_numpy().item(k) for key in points}


def _in_si(column: pd.Series, key: InputKey) -> pd.Series:
    """Real numbers as floats. What is none stays as it is, for its point to be refused."""
    if key.quantity is None or is_number(column):
        return column.astype(float) if key.quantity else column
    converted = column.tolist()
    for k, given in enumerate(converted):
        with suppress(ValueError):
            converted[k] = to_si(given, key.quantity.unit, key.quantity.difference)
    is_real = all(isinstance(x, float) for x in converted)
    return pd.Series(converted, index=column.index, dtype=float if is_real else object)


def _holding(inputs: dict[str, Any], keys: list[str]) -> dict[str, Any]:
    """The inputs, with those that are swept no longer optimised."""
    study = inputs.get("optimize")
    if not isinstance(study, Mapping) or not isinstance(study.get("over"), Mapping):
        return inputs
    over = {dotted(path): limits for path, limits in leaves(study["over"], lists=False)}
    for key in (key for key in keys if key in over):
        del over[key]
        warnings.warn(f"{key} is swept, so it is not optimised.", FlowflyWarning, stacklevel=3)
    return inputs | {"optimize": dict(study) | {"over": over} if over else None}


def _lasting(leaf: Any, follow: bool = True) -> Any:
    """An input in words that stay the same between runs, with the content of any file it names."""
    if isinstance(leaf, str | os.PathLike):
        if follow and os.path.isfile(leaf):
            return digest(Path(leaf).read_bytes())
        return os.fspath(leaf)
    if isinstance(leaf, Real):
        return repr(float(leaf))
    if follow and callable(leaf):
        with suppress(OSError, TypeError):
            return digest(inspect.getsource(leaf).encode())
    return repr(leaf)
