"""The flowsheets for IDAES's flowsheet processor, under the entry point `idaes.flowsheets`.

The processor expects a module with `export_to_ui()` for each flowsheet, so the modules
`flowfly.flowsheets.ui.NAME` are made here.
"""

import math
import sys
from functools import partial
from types import ModuleType
from typing import Any

from pyomo.environ import Block, Param, units

from flowfly import data
from flowfly.flowsheets.cases import outputs
from flowfly.flowsheets.cases.inputs import flat
from flowfly.flowsheets.cases.keys import InputKey
from flowfly.flowsheets.cases.runner import build, result_tree, results
from flowfly.quantities import unit_of
from flowfly.solver import solve
from flowfly.types import Component, Model, Tree

_DIGITS = 5  # significant digits to display


def export_to_ui(name: str) -> Any:
    """A `FlowsheetInterface` to a flowsheet's shipped example, without any optimisation."""
    from idaes_flowsheet_processor.api import FlowsheetInterface

    return FlowsheetInterface(
        name=name,
        description=data.title(name),
        do_build=partial(_build, name),
        do_export=_export,
        do_solve=_solve,
    )


def _build(name: str, **_: object) -> Model:
    """Build and solve the model, since its conditional results are known only then."""
    m = build(name, **data.example_inputs(name) | {"optimize": None})
    solve(m, **m.case.inputs.solve_options())
    found, expressions = _by_key(results(m)), outputs.expressions(result_tree(m), guarded=False)
    # A solve may rebuild parts of the model, so the processor is given copies of the results.
    m.shown_results = Block()
    for key in filter(found.__contains__, expressions):
        unit = units.get_units(expressions[key])
        m.shown_results.add_component(key, Param(initialize=found[key], mutable=True, units=unit))
    return m


def _export(exports: Any, **_: object) -> None:
    m = exports.m
    for key, variable in m.inputs.items():
        exports.add(**_entry(variable, "inputs", key), input_category="Inputs", is_output=False)
    for key, result in m.shown_results.component_map(Param).items():
        table = key.rpartition(".")[0] or "Results"
        shown = _entry(result, "results", key)
        exports.add(**shown, output_category=table, is_input=False, is_readonly=True)


def _solve(flowsheet: Model, **_: object) -> Any:
    """Validate the inputs that the processor has set, and solve at them."""
    m = flowsheet.model()
    name, built = m.case
    given = built.plain()
    for key, variable in m.inputs.items():
        given = InputKey.find(type(built), given, key).put(given, variable.value)
    checked = built.read(given)
    model = m if checked.shape() == built.shape() else build(name, **given)
    outcome = solve(model, **checked.solve_options())
    found = _by_key(results(model))
    for key, result in m.shown_results.component_map(Param).items():
        result.set_value(found.get(key, math.nan))
    return outcome


def _entry(component: Component, kind: str, key: str) -> Tree:
    magnitude = math.floor(math.log10(abs(component.value))) if component.value else 0
    return {
        "obj": component,
        "obj_key": f"{kind}.{key}",
        "name": key,
        "ui_units": units.get_units(component),
        "display_units": unit_of(component) or "-",
        "rounding": min(max(_DIGITS - 1 - magnitude, 0), 12),
    }


def _by_key(tree: Tree) -> dict[str, float]:
    return {
        key: float(leaf) for key, leaf in flat(tree).items() if not isinstance(leaf, str | None)
    }


def _register(name: str) -> None:
    module = ModuleType(f"{__name__}.{name}")
    vars(module)["export_to_ui"] = partial(export_to_ui, name)
    sys.modules[module.__name__] = module


for _name in data.flowsheet_names():
    _register(_name)
