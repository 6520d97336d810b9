"""T-x-y diagrams and phase envelopes, which show a property method before it is trusted."""

import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any

import numpy as np
from pyomo.environ import value

from flowfly.errors import FlowflyError, FlowflyWarning, InputError, held_warnings, messages_of
from flowfly.flowsheets import build
from flowfly.properties.fluid.envelope import saturation_line
from flowfly.properties.fluid.result import FlashResult
from flowfly.properties.fluid.saturation import flash_at_quality
from flowfly.properties.phases.mixture import VAPOR
from flowfly.reports.charts import COLORS, Axis, legend, set_axes
from flowfly.reports.content import Axes, Chart
from flowfly.reports.write import figure_of
from flowfly.solver import solve
from flowfly.types import Model, State

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FRACTIONS = (1 - np.cos(np.linspace(0, np.pi, 41))) / 2  # closer at the ends, where y is steep
_MOST_WARNINGS = 5

Curve = list[tuple[float, float]]


def plot_txy(
    components: Sequence[str],
    pressure: float | str = 101325.0,
    path: str | os.PathLike | None = None,
    units: str | None = None,
    **method: Any,
) -> "Figure":
    """Draw the bubble and dew temperatures of a binary mixture against its composition.

    Args:
        components: the two components. The mole fraction of the first is plotted.
        pressure: in Pa, or as text with a unit.
        path: a .png, .svg or .pdf file to save the figure in, if any.
        units: "si", "metric" or "us", as for `write_report`.
        **method: options of a `FluidParameterBlock`. `property_method` is "auto" by default.

    Returns:
        A matplotlib Figure, whose two lines hold the numbers.

    Raises:
        InputError: if an input is wrong, or the mixture does not boil at this pressure.

    Example:
        >>> bubble, dew = plot_txy(["ethanol", "water"], "1 atm").axes[0].lines
        >>> coldest = bubble.get_ydata().argmin()  # the azeotrope
        >>> print(f"{bubble.get_xdata()[coldest]:.1f} at {bubble.get_ydata()[coldest]:.0f} K")
        0.9 at 351 K
    """
    if isinstance(components, str) or not isinstance(components, Sequence) or len(components) != 2:
        raise InputError(f"components must be a list of two names, not {components!r:.80}.")
    m, state = _saturated(dict.fromkeys(components, 0.5), pressure, method)
    bubble, dew, first = Curve(), Curve(), state.mixture.names[0]
    with _few_warnings():
        for x in _FRACTIONS.tolist():
            for name, fraction in zip(components, (x, 1 - x), strict=True):
                m.inputs[f"mole_frac.{name}"].fix(fraction)
            with suppress(FlowflyError):  # beyond a critical point, the curves end
                z, at = np.array([x, 1 - x]), state.pressure.value
                _solve_from(m, state, flash_at_quality(state.mixture, z, 0.0, pressure=at))
                bubble.append((x, state.temperature.value))
                dew.append((value(state.phase_mole_frac[VAPOR, first]), state.temperature.value))
    title = f"T-x-y at {state.pressure.value / 1e5:.4g} bar"
    axes = Axis(f"mole fraction of {first}"), Axis("temperature", "K")
    return figure_of(lambda: [_chart(title, state, *axes, bubble, dew)], path, units)


def plot_phase_envelope(
    mole_frac: Mapping[str, float],
    path: str | os.PathLike | None = None,
    units: str | None = None,
    **method: Any,
) -> "Figure":
    """Draw the bubble and dew pressures of a mixture against temperature, from 1 bar upward.

    The two lines end just short of the critical point, or where a second liquid would form.

    Args:
        mole_frac: the mole fraction of each component.
        path: a .png, .svg or .pdf file to save the figure in, if any.
        units: "si", "metric" or "us", as for `write_report`.
        **method: options of a `FluidParameterBlock`. `property_method` is "auto" by default.

    Returns:
        A matplotlib Figure, whose two lines hold the numbers.

    Raises:
        InputError: if an input is wrong, or the mixture has no bubble or dew point.

    Example:
        >>> bubble, dew = plot_phase_envelope({"methane": 0.9, "propane": 0.1}).axes[0].lines
        >>> print(f"No liquid forms above {dew.get_xdata().max():.0f} K.")
        No liquid forms above 255 K.
    """
    if not isinstance(mole_frac, Mapping):
        raise InputError(
            f"mole_frac must be a table of names and fractions, not {mole_frac!r:.80}."
        )
    m, state = _saturated(mole_frac, 1e5, method)
    z, curves = np.array([m.inputs[f"mole_frac.{j}"].value for j in mole_frac]), (Curve(), Curve())
    with _few_warnings():
        for quality, curve in enumerate(curves):
            state.quality.fix(quality)
            for result in saturation_line(state.mixture, z / z.sum(), quality):
                state.pressure.fix(result.pressure)
                with suppress(FlowflyError):
                    _solve_from(m, state, result)
                    curve.append((state.temperature.value, state.pressure.value))
    axes = Axis("temperature", "K"), Axis("pressure", "Pa")
    return figure_of(lambda: [_chart("Phase envelope", state, *axes, *curves)], path, units)


def _saturated(
    mole_frac: Mapping[str, float], pressure: float | str, method: dict[str, Any]
) -> tuple[Model, State]:
    mixture = {"components": list(mole_frac), "mole_frac": dict(mole_frac)}
    options = {"property_method": "auto", "enthalpy_datum": "formation"} | method
    m = build("flash", **mixture | options | {"pressure": pressure, "vapor_frac": 0})
    return m, m.fs.feed.properties[0]


def _solve_from(m: Model, state: State, result: FlashResult) -> None:
    for flow, fraction in zip(state.flow_mol_comp.values(), result.z.tolist(), strict=True):
        flow.value = fraction * m.inputs["flow_mol"].value
    state.initialize_at(result)
    solve(m)


@contextmanager
def _few_warnings() -> Iterator[None]:
    """Every point would give the same ones."""
    with held_warnings() as caught:
        yield
    for message in messages_of(caught)[:_MOST_WARNINGS]:
        warnings.warn(message, FlowflyWarning, stacklevel=4)


def _chart(title: str, state: State, x: Axis, y: Axis, bubble: Curve, dew: Curve) -> Chart:
    if not (bubble or dew):
        raise InputError(f"{title}: by {state.mixture.method} there is no bubble or dew point.")

    def draw(axes: Axes) -> None:
        points = [np.reshape(curve, (-1, 2)).T for curve in (bubble, dew)]
        (x_label, xs), (y_label, ys) = (
            a.scaled(*(p[k] for p in points)) for k, a in enumerate((x, y))
        )
        drawn = [axes.plot(*line, color=c)[0] for *line, c in zip(xs, ys, COLORS, strict=False)]
        set_axes(axes, x_label, y_label)
        legend(axes, drawn, ["bubble point", "dew point"], inside=True)

    return Chart(f"{title}, by {state.mixture.method}", draw)
