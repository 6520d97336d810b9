"""The charts that suit a model, chosen by what its tables and its units hold."""

from collections.abc import Iterator, Sequence
from itertools import chain

import numpy as np
import pandas as pd

from flowfly.quantities import is_difference
from flowfly.reports import charts
from flowfly.reports.charts import MAX_SERIES, Axis
from flowfly.reports.content import Axes, Chart, Table
from flowfly.reports.cycle import cycle_charts
from flowfly.reports.readers import ModelReader
from flowfly.reports.units import display_unit
from flowfly.types import Tree

_MAX_BARS = 24
_COORDINATES = (
    "position",
    "z",
    "stage",
    "number",
)  # of a profile; without one, stages count from 0
_AMOUNTS = ("molality", "conc_mol", "flow_mol", "mole_frac")  # the first of these is drawn
_TRACE = 1e-14  # of the largest amount
_QUANTITIES = {"K": "temperature", "mol/s": "flow_mol", "kg/s": "flow_mass", "Pa": "pressure"}


def charts_for(reader: ModelReader, tables: Sequence[Table]) -> Iterator[Chart]:
    """The charts of a model, the most specific first."""
    results, units = reader.results
    yield from cycle_charts(reader.network)
    yield from chain(*(_exergy(table) for table in tables if table.kind == "exergy"))
    for table in reader.profiles:  # the results may hold only a few of their points
        yield from _profiles(table)
    if isinstance(states := results.get("steady_states"), list) and states:
        yield _steady_states(states)
    if isinstance(rates := results.get("d_conc_dt"), dict):
        x = Axis("d_conc_dt", next(iter(units["d_conc_dt"].values())))
        yield charts.bars("Rates of formation", x, charts.largest(rates, _MAX_BARS) or rates)
    yield from chain(*(_amounts(table) for table in tables if table.kind == "species"))
    yield from chain(*(_streams(table) for table in tables if table.kind == "streams"))


def _steady_states(states: list[Tree]) -> Chart:
    """Each species' concentration in each state, with hollow marks where that is unstable."""

    def draw(axes: Axes) -> None:
        drawn, degree = [], display_unit("K", [], "temperature")
        y_label, curves = Axis("conc_mol", "mol/m^3").scaled(*series.values())
        for amounts, color in zip(curves, charts.COLORS, strict=False):
            drawn += axes.plot(amounts, "o:", color=color, ms=7, lw=1)
            axes.plot(unstable, np.take(amounts, unstable), "o", color=color, mfc="white", ms=7)
        ticks = [
            f"{degree.of(s['temperature']):.0f} {degree.name}\n{'' if s['stable'] else 'un'}stable"
            for s in states
        ]
        axes.set_xticks(range(len(states)), ticks, fontsize=min(9, 55 / len(states)))
        axes.set_xlim(-0.5, len(states) - 0.5)
        charts.set_axes(axes, "", y_label)
        charts.legend(axes, drawn, list(series))

    series = charts.largest({j: [s["conc_mol"][j] for s in states] for j in states[0]["conc_mol"]})
    unstable = np.flatnonzero([not state["stable"] for state in states])
    return Chart("Steady states", draw)


def _profiles(table: Table) -> Iterator[Chart]:
    """One chart for each composition, and one for all other quantities with the same unit."""
    values = table.values.astype(float)
    coordinate = next((key for key in _COORDINATES if key in values), None)
    along = values.pop(coordinate) if coordinate else values.index
    is_staged = coordinate in (None, "stage", "number")
    x = Axis("stage, from the top") if is_staged else Axis(str(coordinate), table.unit(coordinate))
    along = along.astype(int) if is_staged else along
    families: dict[str, dict[str, str]] = {}
    for key in values:
        family, _, species = key.partition(".")
        if species:
            families.setdefault(family, {})[species] = key
        else:
            quantity = key if is_difference(key) else _QUANTITIES.get(table.unit(key), key)
            families.setdefault(quantity, {})[key.removesuffix(f"_{quantity}")] = key
    for name, members in families.items():
        varying = {member: key for member, key in members.items() if _varies(values[key])}
        if series := {member: values[key] for member, key in varying.items()}:
            y = Axis(name, table.unit(next(iter(members.values()))))
            yield charts.lines(f"{table.title}: {name}", x, along, y, series, marked=is_staged)


def _varies(curve: pd.Series) -> bool:
    """Whether a curve is worth drawing: a constant one would only flatten the others."""
    return bool(curve.max() - curve.min() > charts.NOISE * curve.abs().max())


def _exergy(table: Table) -> Iterator[Chart]:
    destroyed = table.values["destroyed"].astype(float).dropna().nlargest(_MAX_BARS)
    destroyed[destroyed.abs() < 1e-9 * destroyed.max()] = 0  # rounding, in a reversible unit
    if len(destroyed) > 1:
        yield charts.bars("Exergy destroyed", Axis("destroyed", "W"), destroyed.to_dict())


def _streams(table: Table) -> Iterator[Chart]:
    """The compositions of the streams and, if they differ enough, their temperatures."""
    values = table.values.iloc[:, : 2 * _MAX_BARS].map(lambda x: np.nan if x is None else x)
    flows = _family(values, "flow_mol")
    flows = (flows if len(flows) else _family(values, "mole_frac")).clip(lower=0)
    flows = flows.loc[:, flows.sum() > 1e-12 * flows.sum().max()]
    if len(flows) > 1 and len(flows.columns) > 1:
        fractions = flows.fillna(0) / flows.sum()
        major = fractions[fractions.max(axis=1) > 1e-3]
        segments = charts.largest(dict(major.iterrows()), MAX_SERIES - 1)
        others = 1 - fractions.loc[list(segments)].sum()
        segments |= {"others": others} if others.max() > 1e-3 else {}
        yield charts.stacked_bars(
            "Composition of the streams", Axis("mole fraction"), list(flows), segments
        )
    if "temperature" in values.index and len(flows.columns) > 3:
        kelvin = values.loc["temperature", list(flows)].astype(float).dropna()
        if kelvin.max() > 1.4 * kelvin.min():  # else the bars would all look alike
            yield charts.bars("Temperature of the streams", Axis("temperature", "K"), dict(kelvin))


def _amounts(table: Table) -> Iterator[Chart]:
    """Species by their amounts, which may span many decades."""
    for key in [key for key in _AMOUNTS if key in table.values][:1]:
        amounts = table.values[key].astype(float).dropna().nlargest(_MAX_BARS)
        amounts = amounts[amounts > _TRACE * amounts.max()]
        if len(amounts) > 1:
            x = Axis(key, table.unit(key), log=amounts.max() > 100 * amounts.min())
            yield charts.bars(table.title.replace("By species", "Species"), x, amounts.to_dict())


def _family(values: pd.DataFrame, name: str) -> pd.DataFrame:
    """The rows `name.species`, by species."""
    rows = [row for row in values.index if row.startswith(f"{name}.")]
    return values.loc[rows].rename(lambda row: row.partition(".")[2]).astype(float)
