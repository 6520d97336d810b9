"""The report of a sweep, a Pareto front or a table of sensitivities."""

from collections.abc import Iterator
from itertools import islice

import numpy as np
import pandas as pd

from flowfly.errors import InputError, listing
from flowfly.reports import charts
from flowfly.reports.charts import MAX_SERIES, Axis
from flowfly.reports.content import Chart, Report, Table
from flowfly.reports.results import BY_SPECIES
from flowfly.reports.text import format_cell
from flowfly.reports.units import display_unit
from flowfly.types import Array

_TITLES = {"sweep": "Sweep", "pareto": "Pareto front", "sensitivity": "Sensitivities"}
_MAX_CHARTS, _MAX_CAUSES, _MAX_DOTS = 12, 10, 20_000
_MAX_INPUTS = 12  # in a chart of one result's sensitivities


def study_report(frame: pd.DataFrame) -> Report:
    """The content of a study's report. The DataFrame's `attrs` say what kind of study it is."""
    kind, units = frame.attrs.get("study"), frame.attrs.get("units", {})
    if kind not in _TITLES:
        raise InputError(
            "This DataFrame is not that of a sweep, pareto or sensitivity, or has lost its attrs."
        )
    title = " of ".join(filter(None, [_TITLES[kind], frame.attrs.get("flowsheet")]))
    values = frame.copy(deep=False)
    values.attrs = {}  # pandas would copy them at every step
    given = {"Value": frame.attrs.get("inputs", {})}
    inputs = Table.of_columns("Inputs", given, units, by_row=True, kind="inputs")
    if kind == "sensitivity":
        return _sensitivities(title, values, frame.attrs, inputs)

    study = _StudyPoints(values, frame.attrs)
    data = Table("Points", values, units, by_row=False, has_index=False, given=study.over)
    failed = len(values) - int(study.is_solved.sum())
    return Report(
        title,
        f"{len(values):,} points over {listing(study.over) or 'no input'}.",
        [data, *(table for table in (*study.summaries(), inputs) if table.values.size)],
        list(islice(study.front() if kind == "pareto" else study.sweep(), _MAX_CHARTS)),
        warnings=[f"{failed:,} of the {len(values):,} points have no answer."] if failed else [],
        data=data,
    )


class _StudyPoints:
    """The rows of a sweep or a front. A user may have dropped rows or columns, or added some."""

    def __init__(self, frame: pd.DataFrame, attrs: dict) -> None:
        if not frame.columns.is_unique:
            raise InputError("The study's DataFrame has two columns of one name.")
        self.frame, self.units = frame, attrs.get("units", {})
        self.over = [key for key in attrs.get("over", ()) if key in frame]
        self.objectives = [key for key in attrs.get("objectives", ()) if key in frame]
        self.status = frame["status"] if "status" in frame else pd.Series("ok", frame.index)
        self.is_solved = (self.status == "ok").to_numpy()
        numbers = frame.select_dtypes("number")
        least, greatest = numbers.min(), numbers.max()
        self.ranges = pd.DataFrame({"Least": least, "Greatest": greatest})
        self.varies = greatest - least > charts.NOISE * np.maximum(least.abs(), greatest.abs())
        results = [key for key in numbers if key not in self.over and numbers[key].notna().any()]
        self.outputs = [key for key in results if self.varies[key]] or results

    def summaries(self) -> Iterator[Table]:
        yield Table("Ranges", self.ranges, self.units, by_row=True, kind="ranges", given=self.over)
        causes = self.status[~self.is_solved].value_counts()
        counts = dict(causes.iloc[:_MAX_CAUSES].items())
        if len(causes) > _MAX_CAUSES:
            counts["Other causes"] = causes.iloc[_MAX_CAUSES:].sum()
        yield Table.of_columns("Failures", {"Points": counts}, {}, by_row=False)

    def front(self) -> Iterator[Chart]:
        if len(self.objectives) < 2 or not self.is_solved.any():
            return
        first, second = self.objectives
        rows = self.frame[self.is_solved].sort_values(second)
        for key in dict.fromkeys([first, *filter(self.varies.get, self.over)]):
            title = "Pareto front" if key == first else f"{key} along the front"
            x, y = self._axis(second), self._axis(key)
            yield charts.lines(title, x, rows[second], y, {key: rows[key]})

    def sweep(self) -> Iterator[Chart]:
        """Curves for one input, curves or a heat map for a grid of two, and else scatter plots."""
        levels = {key: count for key in self.over if (count := self._column(key).nunique()) > 1}
        keys = sorted(levels, key=lambda key: (self._is_text(key), -levels[key])) or self.over[:1]
        if len(keys) == 1:
            return self._curves(keys[0])
        is_grid = len(keys) == 2 and levels[keys[0]] * levels[keys[1]] <= 2 * len(self.frame)
        if is_grid and levels[keys[1]] <= MAX_SERIES:
            return self._grids(keys[0], keys[1], as_curves=True)
        if is_grid and not any(map(self._is_text, keys)):
            return self._grids(keys[0], keys[1], as_curves=False)
        return self._scatter_plots(keys)

    def _curves(self, key: str) -> Iterator[Chart]:
        """One chart for each result, but one for all species of a composition."""
        along = self._values(key)
        order = np.arange(len(along)) if self._is_text(key) else np.argsort(along, kind="stable")
        families: dict[str, dict[str, str]] = {}
        for output in self.outputs:
            family, _, species = str(output).rpartition(".")
            is_shared = family.rpartition(".")[2] in BY_SPECIES
            name, member = (family, species) if is_shared else (output, output)
            families.setdefault(name, {})[member] = output
        x, failed = self._axis(key, along), along[~self.is_solved]
        for name, members in families.items():
            series = {member: self._values(output)[order] for member, output in members.items()}
            y = Axis(name, self._axis(next(iter(members.values()))).unit)
            yield charts.lines(name, x, along[order], y, series, failed)

    def _grids(self, across: str, up: str, as_curves: bool) -> Iterator[Chart]:
        (xs, column), (ys, row) = (
            np.unique(self._values(key), return_inverse=True) for key in (across, up)
        )
        x, y = self._axis(across, xs), self._axis(up, ys)
        unit = display_unit(y.unit, ys, up)
        names = [f"{format_cell(unit.of(level))} {unit.name}".strip() for level in ys.tolist()]
        for output in self.outputs:
            grid, z = np.full((len(ys), len(xs)), np.nan), self._axis(output)
            grid[row, column] = self._values(output)
            if as_curves:
                series = dict(zip(names, grid, strict=True))
                failed = self._values(across)[~self.is_solved]
                yield charts.lines(f"{output}, by {up}", x, xs, z, series, failed)
            else:
                yield charts.heat_map(output, x, xs, y, ys, z, grid)

    def _scatter_plots(self, keys: list[str]) -> Iterator[Chart]:
        """Each result against each input. Points are sampled at random, to avoid aliasing."""
        count = len(self.frame)
        shown = np.random.default_rng(0).choice(count, min(count, _MAX_DOTS), replace=False)
        for output in self.outputs:
            for key in keys:
                xs, ys = self._values(key)[shown], self._values(output)[shown]
                title = output if count <= _MAX_DOTS else f"{output}: {_MAX_DOTS:,} of the points"
                yield charts.scatter(title, self._axis(key, xs), xs, self._axis(output), ys)

    def _is_text(self, key: str) -> bool:
        return self.frame[key].dtype.kind not in "iuf"

    def _column(self, key: str) -> pd.Series:
        return self.frame[key].map(str) if self._is_text(key) else self.frame[key]

    def _values(self, key: str) -> Array:
        return self._column(key).to_numpy(str if self._is_text(key) else None)

    def _axis(self, key: str, values: Array | None = None) -> Axis:
        """Logarithmic, if these values of an input crowd at the low end of several decades."""
        is_wide = values is not None and values.size > 2 and not self._is_text(key)
        if values is not None and is_wide:
            low, middle, high = np.nanquantile(values, [0, 0.5, 1])
            is_wide = low > 0 and high >= 100 * low and middle < high / 5
        return Axis(str(key), self.units.get(key) or "", bool(is_wide))


def _sensitivities(title: str, derivatives: pd.DataFrame, attrs: dict, inputs: Table) -> Report:
    units, at = attrs.get("units", {}), pd.Series(attrs.get("values", {}), dtype=float)
    meaning = "The change of each result in %, for 1 % more of each input."
    if attrs.get("relative"):
        relative = derivatives
        data = Table("Elasticities", derivatives, {}, False, meaning)
        tables = [data]
    else:
        note = "The change of each result, in its unit, for one SI unit more of each input."
        known = {key: (unit, at.get(key)) for key, unit in units.items()}
        data = Table(
            "Derivatives", derivatives, units, True, note, kind="derivatives", quantities=known
        )
        sizes = at.reindex(derivatives.index).abs().replace(0, np.nan)
        relative = derivatives.mul(at.reindex(derivatives.columns).abs()).div(sizes, axis=0)
        tables = [data, Table("Elasticities", relative, {}, False, meaning)][: 1 + bool(len(at))]

    drawn = (_ranking(name, derivatives.loc[name], relative.loc[name]) for name in relative.index)
    return Report(
        title,
        f"{len(derivatives)} results by {len(derivatives.columns)} inputs.",
        [*tables, inputs] if inputs.values.size else tables,
        list(islice(filter(None, drawn), _MAX_CHARTS)),
        data=data,
    )


def _ranking(result: str, derivatives: pd.Series, elasticities: pd.Series) -> Chart | None:
    """The inputs that a result depends on most: by elasticity, or by derivative if it is zero."""
    shown, x = elasticities.dropna().round(9), Axis("change in %, for 1 % more of the input")
    if not shown.any():
        shown, x = derivatives.dropna(), Axis("derivative, in SI")
    ranked = shown[shown != 0].sort_values(key=abs, ascending=False).iloc[:_MAX_INPUTS]
    return charts.bars(str(result), x, ranked.to_dict()) if len(ranked) else None
