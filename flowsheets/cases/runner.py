"""Building, solving and reading any flowsheet.

A flowsheet is a module with `Inputs`, `build(inputs)` and `results(m, inputs)`.
"""

from importlib import import_module
from typing import Any

from flowfly.data import known_flowsheet
from flowfly.errors import InputError, SolveError
from flowfly.flowsheets.cases import outputs
from flowfly.flowsheets.cases.inputs import dotted, leaves
from flowfly.flowsheets.cases.optimization import add_optimization, optimum
from flowfly.solver import solve_globally
from flowfly.solver.driver import is_solved, settings_for, solve_with


def run(name: str, /, **inputs: Any) -> dict[str, Any]:
    """Solve a flowsheet, or optimise it, and return its results as plain values in SI.

    >>> feed = {"flow_mol": {"H2": 2, "O2": 1}, "temperature": "25 degC"}
    >>> flame = run("equilibrium", feeds=[feed], pressure="1 bar", heat_duty=0)
    >>> round(flame["temperature"], -1)
    3070.0
    """
    return _numbers(solved(name, inputs))


def build(name: str, /, **inputs: Any) -> Any:
    """The Pyomo model of a flowsheet, specified but not yet solved.

    Its units are in `m.fs`, and `m.inputs` maps each numeric input's dotted key to its variable.
    """
    flowsheet = find_flowsheet(name)
    checked = flowsheet.Inputs.read(inputs)
    m = flowsheet.build(checked)
    m.case = name, checked
    for path, number in leaves(checked.plain()):
        if dotted(path) in m.inputs:
            m.inputs[dotted(path)].fix(number)
    if checked.optimize:
        add_optimization(m, checked, flowsheet.results(m, checked))
    return m


def results(model: Any) -> dict[str, Any]:
    """The results of a model from `build`, as `run` gives them. The model must be solved."""
    if not hasattr(model, "case"):
        raise InputError("results() takes a model that flowfly.flowsheets.build made.")
    if not is_solved(model):
        raise SolveError("The model is not solved at its present inputs: call solve(model) first.")
    return _numbers(model)


def solved(name: str, inputs: dict[str, Any]) -> Any:
    m = build(name, **inputs)
    solve_case(m)
    return m


def solve_case(m: Any, warm_ipopt: bool = False) -> None:
    """Solve a model from `build` in the way that its inputs ask for."""
    inputs = m.case[1]
    if inputs.optimize and inputs.optimize.method == "global":
        solve_globally(m)
    else:
        solve_with(m, settings_for(**inputs.solve_options(), warm_ipopt=warm_ipopt))


def find_flowsheet(name: str) -> Any:
    return import_module(f"flowfly.flowsheets.{known_flowsheet(name)}")


def result_tree(model: Any) -> dict[str, Any]:
    """The results as expressions."""
    name, inputs = model.case
    tree = find_flowsheet(name).results(model, inputs)
    return tree | (optimum(model, inputs) if inputs.optimize else {})


def _numbers(model: Any) -> dict[str, Any]:
    return outputs.numbers(result_tree(model))
