"""The charts that suit a model, chosen by what its tables and its units hold."""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from flowfly.reports import charts
from flowfly.reports.charts import MOST_SERIES, Axis
from flowfly.reports.content import Chart, Table
from flowfly.reports.cycle import cycle_charts
from flowfly.reports.subjects import Subject

_MOST_CHARTS, _MOST_BARS = 18, 24
_PLACES = ("position", "z", "stage")  # what a profile may run along; else stages count from 0
_AMOUNTS = ("molality", "conc_mol", "flow_mol", "mole_frac")  # the first of these is drawn
_TRACE = 1e-14  # of the largest amount
_QUANTITIES = {"K": "temperature", "mol/s": "flow_mol", "kg/s": "flow_mass", "Pa": "pressure"}


def charts_of(subject: Subject, tables: Sequence[Table]) -> list[Chart]:
    return list(islice(_charts(subject, tables), _MOST_CHARTS))


def _charts(subject: Subject, tables: Sequence[Table]) -> Iterator[Chart]:
    results, units = subject.results
    titled = {table.title: table for table in tables if not table.is_profile}
    yield from cycle_charts(subject.network)
    if "Exergy" in titled:
        yield from _exergy(titled["Exergy"])
    for table in subject.profiles:  # the results may hold only a few of their points
        yield from _profiles(table)
    if isinstance(states := results.get("steady_states"), list) and states:
        yield _steady_states(states)
    if isinstance(rates := results.get("d_conc_dt"), dict):
        x = Axis("d_conc_dt", next(iter(units["d_conc_dt"].values())))
        yield charts.bars("Rates of formation", x, charts.largest(rates, _MOST_BARS) or rates)
    for title, table in titled.items():
        if title.lower().endswith("by species"):
            yield from _amounts(table)
    if "Streams" in titled:
        yield from _streams(titled["Streams"])


def _steady_states(states: list[dict[str, Any]]) -> Chart:
    """Each species' concentration in each state, with hollow marks where that is unstable."""

    def draw(axes: Any) -> None:
        drawn = []
        for amounts, colour in zip(series.values(), charts.COLOURS, strict=False):
            drawn += axes.plot(amounts, "o:", color=colour, ms=7, lw=1)
            axes.plot(unstable, np.take(amounts, unstable), "o", color=colour, mfc="white", ms=7)
        ticks = [f"{s['temperature']:.0f} K\n{'' if s['stable'] else 'un'}stable" for s in states]
        axes.set_xticks(range(len(states)), ticks, fontsize=min(9, 55 / len(states)))
        axes.set_xlim(-0.5, len(states) - 0.5)
        charts.finish(axes, "", "conc_mol (mol/m³)")
        charts.legend(axes, drawn, list(series))

    series = charts.largest({j: [s["conc_mol"][j] for s in states] for j in states[0]["conc_mol"]})
    unstable = np.flatnonzero([not state["stable"] for state in states])
    return Chart("Steady states", draw)


def _profiles(table: Table) -> Iterator[Chart]:
    """One chart for all species of a composition, and one for all else of one unit."""
    values = table.values.astype(float)
    place = next((key for key in _PLACES if key in values), None)
    along = values.pop(place) if place else values.index
    is_staged = place in (None, "stage")
    x = Axis("stage, from the top") if is_staged else Axis(str(place), table.unit(place))
    along = along.astype(int) if is_staged else along
    families: dict[str, dict[str, str]] = {}
    for key in values:
        family, _, species = key.partition(".")
        if species:
            families.setdefault(family, {})[species] = key
        else:
            quantity = _QUANTITIES.get(table.unit(key), key)
            families.setdefault(quantity, {})[key.removesuffix(f"_{quantity}")] = key
    for name, members in families.items():
        varying = {member: key for member, key in members.items() if _varies(values[key])}
        if series := {member: values[key] for member, key in varying.items()}:
            y = Axis(name, table.unit(next(iter(members.values()))))
            yield charts.lines(f"{table.title}: {name}", x, along, y, series, marked=is_staged)


def _varies(curve: pd.Series) -> bool:
    """An inert's level line would only flatten the others."""
    return bool(curve.max() - curve.min() > charts.NOISE * curve.abs().max())


def _exergy(table: Table) -> Iterator[Chart]:
    destroyed = table.values["destroyed"].astype(float).dropna().nlargest(_MOST_BARS)
    destroyed[destroyed.abs() < 1e-9 * destroyed.max()] = 0  # rounding, in a reversible unit
    if len(destroyed) > 1:
        yield charts.bars("Exergy destroyed", Axis("destroyed", "W"), destroyed.to_dict())


def _streams(table: Table) -> Iterator[Chart]:
    values = table.values.iloc[:, : 2 * _MOST_BARS].map(lambda x: np.nan if x is None else x)
    flows = _family(values, "flow_mol")
    flows = (flows if len(flows) else _family(values, "mole_frac")).clip(lower=0)
    flows = flows.loc[:, flows.sum() > 1e-12 * flows.sum().max()]
    if len(flows) > 1 and len(flows.columns) > 1:
        shares = flows.fillna(0) / flows.sum()
        parts = charts.largest(dict(shares[shares.max(axis=1) > 1e-3].iterrows()), MOST_SERIES - 1)
        others = 1 - shares.loc[list(parts)].sum()
        parts |= {"others": others} if others.max() > 1e-3 else {}
        yield charts.stacks("Composition of the streams", Axis("mole fraction"), list(flows), parts)
    if "temperature" in values.index and len(flows.columns) > 3:
        kelvin = values.loc["temperature", list(flows)].astype(float).dropna()
        if kelvin.max() > 1.4 * kelvin.min():  # else the bars would all look alike
            yield charts.bars("Temperature of the streams", Axis("temperature", "K"), dict(kelvin))


def _amounts(table: Table) -> Iterator[Chart]:
    """Species by their amounts, which may span many decades."""
    for key in [key for key in _AMOUNTS if key in table.values][:1]:
        amounts = table.values[key].astype(float).dropna().nlargest(_MOST_BARS)
        amounts = amounts[amounts > _TRACE * amounts.max()]
        if len(amounts) > 1:
            x = Axis(key, table.unit(key), log=amounts.max() > 100 * amounts.min())
            yield charts.bars(table.title.replace("By species", "Species"), x, amounts.to_dict())


def _family(values: pd.DataFrame, name: str) -> pd.DataFrame:
    """The rows `name.species`, by species."""
    rows = [row for row in values.index if row.startswith(f"{name}.")]
    return values.loc[rows].rename(lambda row: row.partition(".")[2]).astype(float)
