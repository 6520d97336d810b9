"""Turning a flowsheet's `optimize` input into an objective, bounds and constraints."""

import math
import warnings
from typing import Any

from pyomo.environ import Constraint, Objective, maximize, minimize, units

from flowfly.errors import FlowflyWarning, InputError, SolveError, suggestion
from flowfly.flowsheets.cases.inputs import FlowsheetInputs, dotted, leaves
from flowfly.flowsheets.cases.outputs import continuous
from flowfly.quantities import to_si, unit_of
from flowfly.solver.compile.model import cache_of
from flowfly.solver.studies.shadow_prices import find_active_limits


def add_optimization(m: Any, inputs: FlowsheetInputs, results: dict[str, Any]) -> None:
    study = inputs.optimize
    assert study is not None
    expressions = m.inputs | continuous(results)
    goal = _find(study.maximize or study.minimize, expressions, "result or input")
    m.objective = Objective(expr=goal, sense=maximize if study.maximize else minimize)

    for key in study.over:
        variable = _find(key, m.inputs, "numeric input")
        low, high = input_bounds(inputs, key)
        variable.unfix()
        variable.bounds = low, high
        variable.set_value(min(max(variable.value, low), high))

    _add_limits(m, study.subject_to, expressions)


def input_bounds(inputs: FlowsheetInputs, key: str) -> tuple[float, float]:
    """The least and the most that an input may be, in SI: its own value, unless it is optimised."""
    if not inputs.optimize or key not in inputs.optimize.over:
        return getattr(inputs, key), getattr(inputs, key)
    limits = inputs.optimize.over[key]
    low, high = (_as_input(inputs, key, limit) for limit in limits)
    if low >= high:
        raise InputError(f"optimize.over.{key} is {list(limits)}, but low must be below high.")
    return low, high


def _add_limits(m: Any, subject_to: dict[str, tuple], expressions: dict[str, Any]) -> None:
    rows = {}
    for key, limits in subject_to.items():
        result = _find(key, expressions, "result or input")
        low, high = (_as_limit(key, limit, unit_of(result)) for limit in limits)
        if low is not None and high is not None and low > high:
            raise InputError(f"optimize.subject_to.{key} is {list(limits)}, but low exceeds high.")
        unit = units.get_units(result)
        bound = getattr(result, "lb", None)  # repeating a flow's bound of zero only hampers IPOPT
        if low is not None and (bound is None or low > bound):
            rows[key, "low"] = result >= low * unit
        if high is not None:
            rows[key, "high"] = result <= high * unit
    m.subject_to = Constraint(list(rows), rule=rows, doc="a limit of optimize.subject_to")


def optimum(m: Any, inputs: FlowsheetInputs) -> dict[str, Any]:
    """The results `optimum`, nested as the inputs are, and once solved `active_limits`."""
    assert inputs.optimize is not None
    tree: dict[str, Any] = {}
    for path, _ in leaves(inputs.plain()):
        if dotted(path) in inputs.optimize.over:
            branch = tree
            for key in path[:-1]:
                branch = branch.setdefault(str(key), {})
            branch[path[-1]] = m.inputs[dotted(path)]
    return {"optimum": tree, "active_limits": _active_limits(m) if cache_of(m).solved else {}}


def _active_limits(m: Any) -> dict[str, Any]:
    """By the key of each decision or result, or else by the name of a unit's own limit."""
    if not m.objective.active:
        return {}
    keys = {id(variable): key for key, variable in m.inputs.items()}
    keys |= {id(row): key for (key, _), row in m.subject_to.items()}
    try:
        limits = find_active_limits(m)
    except SolveError as failure:  # the optimum itself stands
        warnings.warn(f"active_limits is left empty. {failure}", FlowflyWarning, stacklevel=1)
        return {}
    found = {}
    for each in limits:
        part = each.component
        unit = units.get_units(part.body if part.ctype is Constraint else part)
        price = each.shadow_price * units.get_units(m.objective.expr) / unit
        name = keys.get(id(part), part.name.removeprefix("fs."))
        found[name] = {"limit": each.limit * unit, "shadow_price": price}
    return found


def _find(key: Any, known: dict[str, Any], kind: str) -> Any:
    if key not in known:
        raise InputError(f"optimize names {key!r}, which is no {kind}. {suggestion(key, known)}")
    return known[key]


def _as_input(inputs: FlowsheetInputs, key: str, limit: Any) -> float:
    """A limit in SI, checked as the input itself would be."""
    given = inputs.plain() | {"optimize": None}
    path = next(path for path, _ in leaves(given) if dotted(path) == key)
    branch: Any = given
    for part in path[:-1]:
        branch = branch[part]
    branch[path[-1]] = math.nan if limit is None else limit
    try:
        return dict(leaves(inputs.read(given).plain()))[path]
    except InputError as refusal:
        raise InputError(f"optimize.over reaches beyond what is allowed. {refusal}") from None


def _as_limit(key: str, limit: Any, unit: str) -> float | None:
    if limit is None or limit in (math.inf, -math.inf):
        return None
    try:
        return to_si(limit, unit)
    except ValueError as fault:
        raise InputError(
            f"A limit of optimize.subject_to.{key} is {limit!r}, but {fault}."
        ) from None
