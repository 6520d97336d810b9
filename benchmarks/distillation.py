"""Tray columns: against IDAES's own, with many trays, and warm-started. In processor time."""

import logging
import statistics
import time
import warnings
from collections.abc import Callable
from typing import Any

import pyomo.environ as pyo
import stages
from idaes.core import FlowsheetBlock
from idaes.core.solvers import get_solver
from idaes.core.util.model_statistics import number_variables
from idaes.models.properties.activity_coeff_models.BTX_activity_coeff_VLE import BTXParameterBlock
from idaes.models_extra.column_models import TrayColumn
from idaes.models_extra.column_models.condenser import CondenserType, TemperatureSpec
from reformer import peak_megabytes

from flowfly import FlowflyWarning
from flowfly.flowsheets import build
from flowfly.solver import solve

REFLUXES = [1.5, 1.6, 1.45, 1.3, 1.4] * 8


def seconds(action: Callable, *arguments: Any) -> tuple[float, Any]:
    start = time.process_time()
    outcome = action(*arguments)
    return time.process_time() - start, outcome


def solved(**inputs: Any) -> Any:
    m = build("distillation", **inputs)
    solve(m)
    return m


def aromatics(method: str, second_spec: dict[str, Any]) -> Any:
    feed = {"tray": 15, "flow_mol": 40, "temperature": 368}
    return solved(
        components=["benzene", "toluene"],
        property_method=method,
        number_of_trays=30,
        pressure=101325,
        feeds=[feed | {"mole_frac": {"benzene": 0.5, "toluene": 0.5}}],
        specs=[{"type": "reflux_ratio", "value": 1.4}, second_spec],
    )


def stock_aromatics() -> Any:
    """The same column of IDAES's own, on the same IPOPT."""
    m = pyo.ConcreteModel()
    m.fs = FlowsheetBlock(dynamic=False)
    m.fs.fluid = BTXParameterBlock(valid_phase=("Liq", "Vap"), activity_coeff_model="Ideal")
    m.fs.column = column = TrayColumn(
        number_of_trays=30,
        feed_tray_location=15,
        condenser_type=CondenserType.totalCondenser,
        condenser_temperature_spec=TemperatureSpec.atBubblePoint,
        property_package=m.fs.fluid,
    )
    column.feed.flow_mol.fix(40)
    column.feed.temperature.fix(368)
    column.feed.pressure.fix(101325)
    column.feed.mole_frac_comp.fix(0.5)
    column.condenser.condenser_pressure.fix(101325)
    column.condenser.reflux_ratio.fix(1.4)
    column.reboiler.boilup_ratio.fix(1.3)
    column.initialize()
    pyo.assert_optimal_termination(get_solver().solve(m))
    return m


def splitter(trays: int) -> Any:
    feed = {"tray": 2 * trays // 3, "flow_mol": 100, "vapor_frac": 0}
    purity = {"type": "mole_frac", "component": "propylene"}
    return solved(
        components=["propylene", "propane"],
        number_of_trays=trays,
        pressure=18e5,
        pressure_drop=500,
        feeds=[feed | {"mole_frac": {"propylene": 0.7, "propane": 0.3}}],
        specs=[
            purity | {"product": "distillate", "value": 0.996},
            purity | {"product": "bottoms", "value": 0.01},
        ],
    )


def warm_started() -> Callable[[float], Any]:
    m = aromatics("peng_robinson", {"type": "flow_mol", "product": "distillate", "value": 19})

    def at(reflux: float) -> None:
        m.inputs["specs.0.value"].fix(reflux)
        solve(m)

    return at


def warm_started_stages_thermo() -> Callable[[float], Any]:
    """It takes kPa, and counts the condenser and the reboiler."""
    fluid = stages.ThermoSystem.peng_robinson(["benzene", "toluene"])
    column = stages.Column.simple(32, 2, "total", "partial", 101.325)
    column = column.with_feed(15, [20.0, 20.0], "temperature", t=368.0)
    last = stages.seed_profiles(column, fluid, 354, 382, 1.4, 19.0, [0.95, 0.05], [0.05, 0.95])

    def at(reflux: float) -> None:
        nonlocal last
        specs = [stages.Spec.reflux_ratio(reflux), stages.Spec.product_rate("distillate", 19.0)]
        solution = stages.inside_out(column, fluid, specs, last)
        assert solution.report.converged
        last = solution.profiles

    at(1.4)
    return at


def main() -> None:
    warnings.simplefilter("ignore", FlowflyWarning)
    logging.disable(logging.WARNING)
    boilup = {"type": "boilup_ratio", "value": 1.3}
    print(f"30 trays, first use: {seconds(aromatics, 'raoult_antoine', boilup)[0]:.2f} s")
    took, m = seconds(aromatics, "raoult_antoine", boilup)
    print(f"30 trays, cold: {took:.2f} s, {number_variables(m)} variables")
    for name, solver in (
        ("flowfly", warm_started()),
        ("stages-thermo", warm_started_stages_thermo()),
    ):
        median = statistics.median(seconds(solver, reflux)[0] for reflux in REFLUXES)
        print(f"again at a new reflux, {name}: median {1000 * median:.1f} ms")
    for trays in (180, 120, 300, 400):
        took, _ = seconds(splitter, trays)
        print(
            f"C3 splitter, {trays} trays: {took:.1f} s, {1000 * took / trays:.1f} ms a tray; "
            f"peak memory so far {peak_megabytes():.0f} MB"
        )
    took, m = seconds(stock_aromatics)
    print(f"30 trays, IDAES's TrayColumn: {took:.1f} s, {number_variables(m)} variables")


if __name__ == "__main__":
    main()
