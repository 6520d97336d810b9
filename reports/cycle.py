"""The temperature-entropy diagram of a gas turbine, with the steps of its cooled cells."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from pyomo.environ import value

from flowfly.models.turbomachinery.gas import Gas
from flowfly.models.turbomachinery.turbine import CooledTurbineData
from flowfly.properties.species import GAS_CONSTANT
from flowfly.reports import charts
from flowfly.reports.charts import COLOURS, Axis
from flowfly.reports.content import Chart
from flowfly.reports.streams import Network, state_of

Point = tuple[float, float]  # entropy in kJ/(kg K), and temperature in K
_STEPS = {"heat to blade": COLOURS[3], "expansion": COLOURS[0], "mixing": COLOURS[2]}
_MOST_NUMBERED = 15  # cells


def cycle_charts(network: Network) -> Iterator[Chart]:
    for name, turbine in network.units.items():
        if (
            not isinstance(turbine, CooledTurbineData)
            or value(turbine.inlet_state[0].flow_mol) <= 0
        ):
            continue
        cells = {i: _cell(turbine, i) for i in turbine.working_cells()}
        yield _cycle(_upstream(network, turbine), cells, _point(turbine.outlet_state[0]))
        if cells:
            yield _cells(f"T-s diagram of the cells of {name}", cells)
            drawn = {i: turbine.coolant_flow_mass[0, i].value for i in cells}
            y = Axis("coolant", "kg/s")
            series = {y.name: list(drawn.values())}
            yield charts.lines("Coolant to each cell", Axis("cell"), list(drawn), y, series)


def _upstream(network: Network, turbine: Any) -> dict[str, Point]:
    """The streams from the intake to the turbine, following the largest into each unit."""
    path: dict[str, Point] = {}
    stream = next(s for s in network.streams if s.destination is turbine.inlet)
    while stream.name not in path:
        path[stream.name] = _point(state_of(stream.port))
        if stream.source is None:
            break
        unit = stream.source.parent_block()
        side = stream.source.local_name.removesuffix("outlet")  # of an exchanger
        feeds = [
            s
            for s in network.streams
            if s.destination is not None and s.destination.parent_block() is unit
            if hasattr(type(state_of(s.port)), "_entr_mol_standard_comp")
        ]
        feeds = [s for s in feeds if s.destination.local_name == f"{side}inlet"] or feeds
        if not feeds:
            break
        stream = max(feeds, key=lambda s: value(state_of(s.port).flow_mass))
    return dict(reversed(path.items()))


def _point(state: Any, temperature: Any = None, pressure: Any = None) -> Point:
    """A state's own, or that of its gas at another temperature and pressure."""
    gas, own = Gas.of(state), float(state.temperature.value)
    kelvin = own if temperature is None else float(value(temperature))
    ratio = 1 if pressure is None else value(pressure) / state.pressure.value
    change = (
        gas.entropy(kelvin) - gas.entropy(own) - value(gas.moles) * GAS_CONSTANT * np.log(ratio)
    )
    return (value(state.entr_mol * state.flow_mol) + change) / value(state.flow_mass) / 1000, kelvin


def _cell(turbine: Any, i: int) -> list[Point]:
    gas = turbine.state_after(0, i - 1)
    return [
        _point(gas),
        _point(gas, turbine.cooled_temperature[0, i]),
        _point(gas, turbine.expanded_temperature[0, i], turbine.expanded_pressure[0, i]),
        _point(turbine.state_after(0, i)),
    ]


def _cycle(before: dict[str, Point], cells: dict[int, list[Point]], exhaust: Point) -> Chart:
    def draw(axes: Any) -> None:
        corners = list(before.values())
        cooled = [corners[-1], *(point for cell in cells.values() for point in cell)]
        parts = {
            "to the turbine": _trace(axes, corners, color=COLOURS[1]),
            "cooled cells": _trace(axes, cooled, color=COLOURS[3]),
            "uncooled" if cells else "turbine": _trace(
                axes, [cooled[-1], exhaust], color=COLOURS[0]
            ),
        }
        if len(corners) > 2:
            _trace(axes, [exhaust, corners[0]], color=COLOURS[7], ls=":", lw=1)
        for name, point in [*before.items(), ("exhaust", exhaust)]:
            axes.plot(*point, "o", color=COLOURS[7])
            is_left = point[0] < (corners[0][0] + exhaust[0]) / 2
            side = (
                {"xytext": (6, -9), "ha": "left"} if is_left else {"xytext": (-6, 3), "ha": "right"}
            )
            axes.annotate(charts.label(name, 18), point, textcoords="offset points", size=8, **side)
        axes.margins(0.08)
        charts.finish(axes, "entropy (kJ/(kg K))", "temperature (K)")
        if not cells:
            del parts["cooled cells"]
        charts.legend(axes, list(parts.values()), list(parts), inside=True)

    return Chart("T-s diagram", draw)


def _cells(title: str, cells: dict[int, list[Point]]) -> Chart:
    def draw(axes: Any) -> None:
        for i, points in cells.items():
            steps = zip(pairwise(points), _STEPS.values(), strict=True)
            drawn = [_trace(axes, list(ends), color=colour) for ends, colour in steps]
            if len(cells) <= _MOST_NUMBERED:
                axes.annotate(i, points[1], (-9, -3), textcoords="offset points", fontsize=8)
        axes.margins(x=0.1)
        charts.finish(axes, "entropy (kJ/(kg K))", "temperature (K)")
        charts.legend(axes, drawn, list(_STEPS), inside=True)

    return Chart(title, draw)


def _trace(axes: Any, points: list[Point], **style: Any) -> Any:
    """Join states as a gas of constant heat capacity would: with ln T linear in s."""
    entropies, temperatures = np.array(points).T
    known = np.arange(len(points))
    between = np.linspace(0, known[-1], 16 * known[-1] + 1)
    kelvin = np.exp(np.interp(between, known, np.log(temperatures)))
    return axes.plot(np.interp(between, known, entropies), kelvin, **style)[0]
