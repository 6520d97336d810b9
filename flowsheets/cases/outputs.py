"""A flowsheet's results as numbers, or by dotted key as expressions to compile."""

import math
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from pyomo.environ import Expr_if

from flowfly.errors import FlowflyWarning
from flowfly.flowsheets.cases.inputs import dotted, leaves
from flowfly.flowsheets.cases.modeling import Conditional, Count
from flowfly.quantities import unit_of
from flowfly.solver.compile.graph import ExpressionGraph
from flowfly.solver.compile.values import CachedValues
from flowfly.solver.hooks import SoftLimit
from flowfly.solver.studies.snapshot import assign


def numbers(tree: Any) -> Any:
    value = CachedValues()
    for soft_limit in soft_limits(tree):
        if not value(soft_limit.margin) >= 0:
            warnings.warn(soft_limit.words(), FlowflyWarning, stacklevel=1)

    def number(leaf: Any) -> Any:
        if isinstance(leaf, Count):
            return leaf.kind(round(value(leaf.expression)))
        return leaf if isinstance(leaf, int) else float(value(leaf)) + 0.0  # never -0.0

    return _converted(tree, number, value)


def units(tree: Any) -> Any:
    return _converted(
        tree, lambda leaf: "" if isinstance(leaf, Count) else unit_of(leaf), CachedValues()
    )


def expressions(tree: Any, guarded: bool = True) -> dict[str, Any]:
    """If `guarded`, a result that does not exist has the value NaN."""
    return {
        key: Expr_if(exists, leaf, math.nan) if guarded and exists is not None else leaf
        for key, leaf, exists in _walk(tree, (), None)
    }


def continuous(tree: Any) -> dict[str, Any]:
    """The results that have a slope to follow, whether they exist at present or not."""
    counts = {id(leaf.expression) for _, leaf in leaves(tree) if isinstance(leaf, Count)}
    found = expressions(tree, guarded=False).items()
    return {key: e for key, e in found if not isinstance(e, int) and id(e) not in counts}


def soft_limits(tree: Any) -> list[SoftLimit]:
    return [
        c for _, leaf in leaves(tree) if isinstance(leaf, Conditional) for c in leaf.soft_limits
    ]


def is_compilable(make_tree: Callable[[], Any], variables: list[Any]) -> bool:
    """Whether the results hold for any solution: if they come out the same at other values."""
    tree, values, graph = make_tree(), [variable.value for variable in variables], ExpressionGraph()
    if any(isinstance(leaf, int | float) for _, leaf, _ in _walk(tree, (), None)):
        return False  # a flag could agree by chance

    def nodes(tree: Any) -> dict[str, int]:
        return {key: graph.add(leaf) for key, leaf in expressions(tree).items()}

    before, noise = nodes(tree), np.random.default_rng(0).normal(size=len(values)).tolist()
    try:
        for variable, number, factor in zip(variables, values, noise, strict=True):
            assign(variable, factor * (number or 1.0))
        return nodes(make_tree()) == before
    except (ArithmeticError, ValueError):
        return False
    finally:
        for variable, number in zip(variables, values, strict=True):
            assign(variable, number)


def _walk(tree: Any, root: tuple, exists: Any) -> Iterator[tuple[str, Any, Any]]:
    for path, leaf in leaves(tree, root):
        if isinstance(leaf, Conditional):
            both = leaf.exists if exists is None else Expr_if(exists, leaf.exists, False)
            yield from _walk(leaf.expression, path, both)
        elif leaf is not None:
            yield dotted(path), leaf.expression if isinstance(leaf, Count) else leaf, exists


def _converted(tree: Any, convert: Callable[[Any], Any], value: CachedValues) -> Any:
    def is_absent(branch: Any) -> bool:
        return isinstance(branch, Conditional) and not value(branch.exists)

    def converted(branch: Any) -> Any:
        if branch is None or is_absent(branch):
            return None
        if isinstance(branch, dict):
            return {key: converted(part) for key, part in branch.items()}
        if isinstance(branch, list):
            return [converted(part) for part in branch if not is_absent(part)]
        return converted(branch.expression) if isinstance(branch, Conditional) else convert(branch)

    return converted(tree)
