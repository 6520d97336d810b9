"""Building and solving any ready flowsheet, and reading its results."""

from importlib import import_module
from typing import Any, NamedTuple, Protocol

from flowfly.data import known_flowsheet
from flowfly.errors import InputError, SolveError
from flowfly.flowsheets.cases import outputs
from flowfly.flowsheets.cases.inputs import FlowsheetInputs, flat
from flowfly.flowsheets.cases.optimization import add_optimization, optimum
from flowfly.solver import solve_globally
from flowfly.solver.driver import is_solved, settings_for, solve_with
from flowfly.solver.numerics.watch import watching
from flowfly.types import Model, Tree


class Flowsheet(Protocol):
    """What the module of a ready flowsheet defines. Its docstring is the summary in a report."""

    Inputs: type[FlowsheetInputs]
    """The inputs, each with its unit, range, default and description."""

    def build(self, inputs: FlowsheetInputs) -> Model:
        """A model from `new_model`, which is square once the variables of `m.inputs` are fixed."""

    def results(self, m: Model, inputs: FlowsheetInputs) -> Tree:
        """Nested dicts and lists of Pyomo expressions, `Conditional`s and `Count`s."""


class Case(NamedTuple):
    """`m.case`: the name of the flowsheet, and the validated inputs that `m` was built from.

    These inputs never change. The present values are those of the variables in `m.inputs`.
    """

    name: str
    inputs: FlowsheetInputs


def run(
    name: str, /, *, method: str = "newton", time_limit: float | None = None, **inputs: Any
) -> Tree:
    """Solve a ready flowsheet, or optimise it if the input `optimize` is given.

    Args:
        name: the flowsheet. `flowfly list` names them.
        method: "newton" or "ipopt", as for `flowfly.solver.solve`.
        time_limit: the seconds on the clock after which the solver gives up.
        **inputs: its inputs, which `flowfly list NAME` describes. A quantity is a number in SI,
            a pint quantity, or text with a unit.

    Returns:
        The results, as nested dicts and lists of plain values in SI.

    Raises:
        InputError: if an input is unknown, out of range or shown to be impossible.
        SolveError: if no valid solution was found.

    Example:
        >>> feed = {"flow_mol": {"H2": 2, "O2": 1}, "temperature": "25 degC"}
        >>> flame = run("equilibrium", feeds=[feed], pressure="1 bar", heat_duty=0)
        >>> round(flame["temperature"], -1)
        3070.0
    """
    return outputs.numbers(
        result_tree(build_and_solve(name, inputs, method=method, time_limit=time_limit))
    )


def build(name: str, /, **inputs: Any) -> Model:
    """Build the Pyomo model of a ready flowsheet, specified but not yet solved.

    Args:
        name: the flowsheet. `flowfly list` names them.
        **inputs: its inputs, as for `run`.

    Returns:
        A model for `flowfly.solver.solve`. Its units are in `m.fs`. `m.inputs` maps the dotted
        key of each numeric input to its variable, and `m.case` holds the `name` and `inputs`.

    Raises:
        InputError: if an input is unknown or out of range.

    Example:
        >>> m = build("mean_heat_capacity", mass_frac={"N2": 1},
        ...           temperature_1="25 degC", temperature_2=1000)
        >>> m.case.name, m.inputs["temperature_1"].value
        ('mean_heat_capacity', 298.15)
    """
    flowsheet = find_flowsheet(name)
    checked = flowsheet.Inputs.read(inputs)
    m = flowsheet.build(checked)
    m.case = Case(name, checked)
    for key, number in flat(checked.plain()).items():
        if key in m.inputs:
            m.inputs[key].fix(number)
    if checked.optimize:
        add_optimization(m, checked, flowsheet_results(m))
    return m


def results(model: Model) -> Tree:
    """Read the results of a solved model.

    Args:
        model: a model from `build`.

    Returns:
        The results, as `run` returns them.

    Raises:
        InputError: if `build` did not make the model.
        SolveError: if the model is not solved at its present inputs.

    Example:
        >>> from flowfly.solver import solve
        >>> m = build("mean_heat_capacity", mass_frac={"Ar": 1},
        ...           temperature_1=300, temperature_2=1000)
        >>> _ = solve(m)
        >>> round(results(m)["heat_capacity_ratio"], 3)
        1.667
    """
    if not is_ready_flowsheet(model):
        raise InputError("results() takes a model that flowfly.flowsheets.build made.")
    check_solved(model)
    return outputs.numbers(result_tree(model))


def is_ready_flowsheet(model: object) -> bool:
    """Whether `build` made this model. A user's own may have a component named `case`."""
    return isinstance(getattr(model, "case", None), Case)


def check_solved(block: Model) -> None:
    if not is_solved(block):
        raise SolveError("The model is not solved at its present inputs: call solve(model) first.")


def build_and_solve(name: str, inputs: Tree, **how: Any) -> Model:
    m = build(name, **inputs)
    solve_case(m, **how)
    return m


def solve_case(m: Model, **how: Any) -> None:
    """Solve a model from `build` as its inputs ask. `how` goes to `settings_for`."""
    inputs = m.case.inputs
    settings = settings_for(**inputs.solve_options(), **how)
    if inputs.optimize and inputs.optimize.method == "global":
        with watching(settings.time_limit):
            solve_globally(m)
    else:
        solve_with(m, settings)


def find_flowsheet(name: str) -> Flowsheet:
    return import_module(f"flowfly.flowsheets.{known_flowsheet(name)}")


def flowsheet_results(m: Model) -> Tree:
    """The flowsheet's own results, as expressions."""
    return find_flowsheet(m.case.name).results(m, m.case.inputs)


def result_tree(m: Model) -> Tree:
    """All results as expressions: the flowsheet's own, and those of any optimisation."""
    return flowsheet_results(m) | (optimum(m, m.case.inputs) if m.case.inputs.optimize else {})
