"""The temperature-entropy diagram of a gas turbine, with the steps of its cooled cells."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from idaes.core import ControlVolumeBlockData
from pyomo.environ import value

from flowfly.flowsheets.cases.modeling import state_at
from flowfly.models.turbomachinery.gas import Gas
from flowfly.models.turbomachinery.turbine import CooledTurbineData
from flowfly.properties.constants import GAS_CONSTANT
from flowfly.properties.shomate.state import ShomateStateBlockData
from flowfly.reports import charts
from flowfly.reports.charts import COLORS, Axis
from flowfly.reports.content import Axes, Chart
from flowfly.reports.streams import Network, Stream, state_of
from flowfly.reports.units import DisplayUnit, display_unit
from flowfly.types import Expr, Port, State, Unit

Point = tuple[float, float]  # entropy and temperature, in the units of `_units`
_STEPS = {"heat to blade": COLORS[3], "expansion": COLORS[0], "mixing": COLORS[2]}
_MAX_NUMBERED = 15  # cells


def cycle_charts(network: Network) -> Iterator[Chart]:
    """For each cooled turbine with a flow: the cycle, the cells, and the coolant to each cell."""
    for name, turbine in network.units.items():
        if not isinstance(turbine, CooledTurbineData) or _flow(turbine.inlet_state[0]) <= 0:
            continue
        cells = {i: _cell(turbine, i) for i in turbine.working_cells()}
        yield _cycle(_upstream(network, turbine), cells, _point(turbine.outlet_state[0]))
        if cells:
            yield _cells(f"T-s diagram of the cells of {name}", cells)
            drawn = {i: turbine.coolant_flow_mass[0, i].value for i in cells}
            y = Axis("coolant", "kg/s")
            series = {y.name: list(drawn.values())}
            yield charts.lines("Coolant to each cell", Axis("cell"), list(drawn), y, series)


def _upstream(network: Network, turbine: Unit) -> dict[str, Point]:
    """The streams from the intake to the turbine, following the largest into each unit."""
    path: dict[str, Point] = {}
    feeds = [s for s in network.streams if s.destination is turbine.inlet]
    while feeds and (stream := max(feeds, key=lambda s: _flow(state_of(s.port)))).name not in path:
        path[stream.name] = _point(state_of(stream.port))
        feeds = [] if stream.source is None else _gas_feeds(network, stream.source)
    return dict(reversed(path.items()))


def _gas_feeds(network: Network, outlet: Port) -> list[Stream]:
    """The ideal gases that enter an outlet's unit, except on the other side of a heat exchanger."""

    def is_other_side(inlet: Port) -> bool:
        own, other = (state_at(port).parent_block() for port in (outlet, inlet))
        return own is not other and all(isinstance(b, ControlVolumeBlockData) for b in (own, other))

    return [
        s
        for s in network.streams
        if s.destination is not None and s.destination.parent_block() is outlet.parent_block()
        if isinstance(state_of(s.port), ShomateStateBlockData) and not is_other_side(s.destination)
    ]


def _flow(state: State) -> float:
    return value(state.flow_mass)


def _point(state: State, temperature: Expr = None, pressure: Expr = None) -> Point:
    """The T-s point of a state, or of its gas at another temperature and pressure."""
    gas, own = Gas.of(state), float(state.temperature.value)
    kelvin = own if temperature is None else float(value(temperature))
    ratio = 1 if pressure is None else value(pressure) / state.pressure.value
    change = (
        gas.entropy(kelvin) - gas.entropy(own) - value(gas.moles) * GAS_CONSTANT * np.log(ratio)
    )
    entropy, (across, up) = value(state.entr_mol * state.flow_mol) + change, _units()
    return across.of(entropy / _flow(state)), up.of(kelvin)


def _units() -> tuple[DisplayUnit, DisplayUnit]:
    return display_unit("J/kg/K", [1e4]), display_unit("K", [], "temperature")


def _label(axes: Axes) -> None:
    across, up = _units()
    charts.set_axes(axes, f"entropy ({across.name})", f"temperature ({up.name})")


def _cell(turbine: Unit, i: int) -> list[Point]:
    """The gas before a cell, after cooling, after expansion, and after mixing."""
    gas = turbine.state_after(0, i - 1)
    return [
        _point(gas),
        _point(gas, turbine.cooled_temperature[0, i]),
        _point(gas, turbine.expanded_temperature[0, i], turbine.expanded_pressure[0, i]),
        _point(turbine.state_after(0, i)),
    ]


def _cycle(before: dict[str, Point], cells: dict[int, list[Point]], exhaust: Point) -> Chart:
    def draw(axes: Axes) -> None:
        corners = list(before.values())
        cooled = [corners[-1], *(point for cell in cells.values() for point in cell)]
        curves = {
            "to the turbine": _trace(axes, corners, color=COLORS[1]),
            "cooled cells": _trace(axes, cooled, color=COLORS[3]),
            "uncooled" if cells else "turbine": _trace(
                axes, [cooled[-1], exhaust], color=COLORS[0]
            ),
        }
        if len(corners) > 2:
            _trace(axes, [exhaust, corners[0]], color=COLORS[7], ls=":", lw=1)
        for name, point in [*before.items(), ("exhaust", exhaust)]:
            axes.plot(*point, "o", color=COLORS[7])
            is_left = point[0] < (corners[0][0] + exhaust[0]) / 2
            offset, side = ((6, -9), "left") if is_left else ((-6, 3), "right")
            text = charts.label(name, 18)
            axes.annotate(text, point, offset, textcoords="offset points", size=8, ha=side)
        axes.margins(0.08)
        _label(axes)
        if not cells:
            del curves["cooled cells"]
        charts.legend(axes, list(curves.values()), list(curves), inside=True)

    return Chart("T-s diagram", draw)


def _cells(title: str, cells: dict[int, list[Point]]) -> Chart:
    def draw(axes: Axes) -> None:
        for i, points in cells.items():
            steps = zip(pairwise(points), _STEPS.values(), strict=True)
            drawn = [_trace(axes, list(ends), color=color) for ends, color in steps]
            if len(cells) <= _MAX_NUMBERED:
                axes.annotate(str(i), points[1], (-9, -3), textcoords="offset points", fontsize=8)
        axes.margins(x=0.1)
        _label(axes)
        charts.legend(axes, drawn, list(_STEPS), inside=True)

    return Chart(title, draw)


def _trace(axes: Axes, points: list[Point], **style: Any) -> object:
    """Join states as a gas of constant heat capacity would: with ln T linear in s."""
    entropies, temperatures = np.array(points).T
    known = np.arange(len(points))
    between = np.linspace(0, known[-1], 16 * known[-1] + 1)
    absolute_zero = _units()[1].of(0.0)
    curve = np.exp(np.interp(between, known, np.log(temperatures - absolute_zero))) + absolute_zero
    return axes.plot(np.interp(between, known, entropies), curve, **style)[0]
