"""Turning a flowsheet's `optimize` input into an objective, bounds and constraints."""

import math
import warnings

from pyomo.environ import Constraint, Objective, maximize, minimize

from flowfly.errors import FlowflyWarning, InputError, SolveError, suggestion
from flowfly.flowsheets.cases.inputs import FlowsheetInputs, dotted, flat, leaves
from flowfly.flowsheets.cases.keys import InputKey
from flowfly.flowsheets.cases.outputs import continuous
from flowfly.quantities import is_difference, pyomo_unit_of, to_si, unit_of
from flowfly.solver.compile.model import cache_of
from flowfly.solver.studies.shadow_prices import find_active_limits
from flowfly.types import Expr, Model, Tree


def add_optimization(m: Model, inputs: FlowsheetInputs, results: Tree) -> None:
    """Add the objective, free and bound the decision variables, and add the constraints."""
    study = inputs.optimize
    assert study is not None
    expressions = m.inputs | continuous(results)
    objective = _find(study.objective, expressions, "result or input")
    m.objective = Objective(expr=objective, sense=maximize if study.maximize else minimize)

    for key in study.over:
        variable = _find(key, m.inputs, "numeric input")
        low, high = input_bounds(inputs, key)
        variable.unfix()
        variable.bounds = low, high
        variable.set_value(min(max(variable.value, low), high))
    cache_of(m).note_inputs(m.inputs[key] for key in study.over)

    _add_limits(m, inputs, expressions)


def input_bounds(inputs: FlowsheetInputs, key: str) -> tuple[float, float]:
    """The lower and upper bound of an input, in SI. Both are its value, unless it is optimised."""
    if not inputs.optimize or key not in inputs.optimize.over:
        return getattr(inputs, key), getattr(inputs, key)
    limits = inputs.optimize.over[key]
    low, high = (_as_input(inputs, key, limit) for limit in limits)
    if low >= high:
        raise InputError(f"optimize.over.{key} is {list(limits)}, but low must be below high.")
    return low, high


def _add_limits(m: Model, inputs: FlowsheetInputs, expressions: dict[str, Expr]) -> None:
    assert inputs.optimize is not None
    relations = {}
    for key, limits in inputs.optimize.subject_to.items():
        result = _find(key, expressions, "result or input")
        declared = key in m.inputs and InputKey.find(type(inputs), inputs.plain(), key).quantity
        difference = (
            declared.difference if declared and declared.unit == "K" else is_difference(key)
        )
        low, high = (_as_limit(key, limit, unit_of(result), difference) for limit in limits)
        if low is not None and high is not None and low > high:
            raise InputError(f"optimize.subject_to.{key} is {list(limits)}, but low exceeds high.")
        unit = pyomo_unit_of(result)
        # A constraint that repeats a variable's bound is degenerate, which hampers IPOPT.
        bound = result.lb if result.is_variable_type() else None
        if low is not None and (bound is None or low > bound):
            relations[key, "low"] = result >= low * unit
        if high is not None:
            relations[key, "high"] = result <= high * unit
    m.subject_to = Constraint(list(relations), rule=relations, doc="a limit of optimize.subject_to")


def optimum(m: Model, inputs: FlowsheetInputs) -> Tree:
    """The results `optimum`, nested as the inputs are, and once solved `active_limits`."""
    assert inputs.optimize is not None
    tree: Tree = {}
    for path, _ in leaves(inputs.plain()):
        if dotted(path) in inputs.optimize.over:
            branch = tree
            for key in path[:-1]:
                branch = branch.setdefault(str(key), {})
            branch[path[-1]] = m.inputs[dotted(path)]
    return {"optimum": tree, "active_limits": _active_limits(m) if cache_of(m).solved else {}}


def _active_limits(m: Model) -> Tree:
    """The active bounds and constraints, by dotted key, or by name for a unit's own limits."""
    if not m.objective.active:
        return {}
    keys = {id(variable): key for key, variable in m.inputs.items()}
    keys |= {id(constraint): key for (key, _), constraint in m.subject_to.items()}
    try:
        limits = find_active_limits(m)
    except SolveError as error:  # the optimum is still valid
        warnings.warn(f"active_limits is left empty. {error}", FlowflyWarning, stacklevel=1)
        return {}
    found = {}
    for limit in limits:
        item = limit.component
        unit = pyomo_unit_of(item.body if item.ctype is Constraint else item)
        price = limit.shadow_price * pyomo_unit_of(m.objective.expr) / unit
        name = keys.get(id(item), item.name.removeprefix("fs."))
        found[name] = {"limit": limit.limit * unit, "shadow_price": price}
    return found


def _find(key: str, known: dict[str, Expr], kind: str) -> Expr:
    if key not in known:
        raise InputError(f"optimize names {key!r}, which is no {kind}. {suggestion(key, known)}")
    return known[key]


def _as_input(inputs: FlowsheetInputs, key: str, limit: object) -> float:
    """A bound of a decision variable in SI, validated as the input itself would be."""
    given = inputs.plain() | {"optimize": None}
    given = InputKey.find(type(inputs), given, key).put(given, math.nan if limit is None else limit)
    try:
        return flat(inputs.read(given).plain())[key]
    except InputError as error:
        raise InputError(f"optimize.over reaches beyond what is allowed. {error}") from None


def _as_limit(key: str, limit: object, unit: str, difference: bool | None) -> float | None:
    """A limit of `subject_to` in SI, or None for an open side."""
    if limit is None or limit in (math.inf, -math.inf):
        return None
    try:
        level, change = (to_si(limit, unit, choice, key) for choice in (False, True))
        if difference is None and level != change:
            raise ValueError(f"may be a level or a difference; write it in {unit}")
        return change if difference else level
    except ValueError as error:
        raise InputError(
            f"A limit of optimize.subject_to.{key} is {limit!r}, but {error}."
        ) from None
