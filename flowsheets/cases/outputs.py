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
from flowfly.types import Expr, Relation, Tree, Variable


def numbers(tree: Tree) -> Tree:
    """The results as plain numbers in SI, with a warning for each violated soft limit."""
    value = CachedValues()
    for soft_limit in soft_limits(tree):
        if not value(soft_limit.margin) >= 0:
            warnings.warn(soft_limit.words(), FlowflyWarning, stacklevel=1)

    def number(leaf: Expr) -> float | str:
        if isinstance(leaf, Count):
            return leaf.kind(round(value(leaf.expression)))
        return leaf if isinstance(leaf, int | str) else float(value(leaf)) + 0.0  # never -0.0

    return _converted(tree, number, value)


def units(tree: Tree) -> Tree:
    """The SI unit of each result, nested as the results are."""
    return _converted(
        tree, lambda leaf: "" if isinstance(leaf, Count | str) else unit_of(leaf), CachedValues()
    )


def expressions(tree: Tree, guarded: bool = True) -> dict[str, Expr]:
    """The results by dotted key. If `guarded`, one whose condition fails has the value NaN."""
    found = {}
    for key, leaf, condition in _walk(tree):
        found[key] = leaf.expression if isinstance(leaf, Count) else leaf
        if guarded and condition is not None:
            found[key] = Expr_if(condition, found[key], math.nan)
    return found


def continuous(tree: Tree) -> dict[str, Expr]:
    """The differentiable results by dotted key, whether or not their conditions hold."""
    return {key: leaf for key, leaf, _ in _walk(tree) if not isinstance(leaf, int | Count)}


def soft_limits(tree: Tree) -> list[SoftLimit]:
    """The soft limits of all conditional results."""
    return [
        c for _, leaf in leaves(tree) if isinstance(leaf, Conditional) for c in leaf.soft_limits
    ]


def is_compilable(make_tree: Callable[[], Tree], variables: list[Variable]) -> bool:
    """Whether the expressions of the results are independent of the variables' values.

    If so, a sweep compiles them once. The test builds them again at random values.
    """
    tree, values, graph = make_tree(), [variable.value for variable in variables], ExpressionGraph()
    if any(isinstance(leaf, int | float) for _, leaf, _ in _walk(tree)):
        return False  # a flag could agree by chance

    def nodes(tree: Tree) -> dict[str, int]:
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


def _walk(tree: Tree, root: tuple = (), outer: Relation = None) -> Iterator[tuple]:
    """The dotted key of each result, the result, and the condition on it or None."""
    for path, leaf in leaves(tree, root):
        if isinstance(leaf, Conditional):
            both = leaf.condition if outer is None else Expr_if(outer, leaf.condition, False)
            yield from _walk(leaf.expression, path, both)
        elif not isinstance(leaf, str | None):
            yield dotted(path), leaf, outer


def _converted(tree: Tree, convert: Callable[[Expr], object], value: CachedValues) -> Tree:
    def is_absent(branch: object) -> bool:
        return isinstance(branch, Conditional) and not value(branch.condition)

    def converted(branch: object) -> Any:
        if branch is None or is_absent(branch):
            return None
        if isinstance(branch, dict):
            return {key: converted(part) for key, part in branch.items()}
        if isinstance(branch, list):
            return [converted(part) for part in branch if not is_absent(part)]
        return converted(branch.expression) if isinstance(branch, Conditional) else convert(branch)

    return converted(tree)
