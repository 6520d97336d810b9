"""Building, solving and reading any flowsheet.

A flowsheet is a module with `Inputs`, `build(inputs)` and `results(m, inputs)`.
"""

from collections.abc import Callable
from importlib import import_module
from typing import Any

from pyomo.environ import value

from flowfly.data import known_flowsheet
from flowfly.errors import InputError, SolveError
from flowfly.flowsheets.inputs import dotted, leaves
from flowfly.flowsheets.optimization import add_optimization, optimum
from flowfly.flowsheets.parts import Conditional
from flowfly.flowsheets.quantities import unit_of
from flowfly.solver import solve
from flowfly.solver.driver import is_solved


def run(name: str, /, **inputs: Any) -> dict[str, Any]:
    """Solve a flowsheet, or optimise it, and return its results as plain values in SI.

    >>> feed = {"flow_mol": {"H2": 2, "O2": 1}, "temperature": "25 degC"}
    >>> flame = run("equilibrium", feeds=[feed], pressure="1 bar", heat_duty=0)
    >>> round(flame["temperature"], -1)
    3070.0
    """
    return _read(solved(name, inputs), _number)


def build(name: str, /, **inputs: Any) -> Any:
    """The Pyomo model of a flowsheet, specified but not yet solved.

    Its units are in `m.fs`, and `m.inputs` maps each numeric input's dotted key to its variable.
    """
    flowsheet = find_flowsheet(name)
    checked = flowsheet.Inputs.read(inputs)
    m = flowsheet.build(checked)
    m.case = name, checked
    for path, number in leaves(checked.model_dump()):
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
    return _read(model, _number)


def result_units(model: Any) -> dict[str, Any]:
    """The unit of each result, nested as the results are."""
    return _read(model, lambda leaf: unit_of(getattr(leaf, "expression", leaf)))


def solved(name: str, inputs: dict[str, Any]) -> Any:
    m = build(name, **inputs)
    solve(m, **m.case[1].solve_options())
    return m


def find_flowsheet(name: str) -> Any:
    return import_module(f"flowfly.flowsheets.{known_flowsheet(name)}")


def _read(model: Any, convert: Callable[[Any], Any]) -> dict[str, Any]:
    def converted(tree: Any) -> Any:
        if isinstance(tree, dict):
            return {key: converted(branch) for key, branch in tree.items()}
        if isinstance(tree, list):
            return [converted(branch) for branch in tree]
        return None if tree is None else convert(tree)

    name, inputs = model.case
    tree = find_flowsheet(name).results(model, inputs)
    return converted(tree | ({"optimum": optimum(model, inputs)} if inputs.optimize else {}))


def _number(leaf: Any) -> float | None:
    if isinstance(leaf, Conditional):
        return _number(leaf.expression) if leaf.exists() else None
    if isinstance(leaf, int):
        return leaf
    return float(value(leaf)) + 0.0  # adding zero turns -0.0 into 0.0
