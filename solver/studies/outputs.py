"""The inputs and outputs of a study: finding them in a model, and compiling them."""

from collections.abc import Iterable, Mapping
from typing import Any

import casadi as ca
import numpy as np
from pyomo.environ import value

from flowfly.errors import InputError
from flowfly.solver.compile.graph import ExpressionGraph
from flowfly.solver.compile.model import CompiledModel
from flowfly.types import Array, Component, Expr, Indices, Model

# Names or components, or a mapping from labels to such
Selection = str | Component | Iterable | Mapping


class CompiledOutputs:
    """Expressions as functions of a compiled model's `z`, extended by what only they depend on."""

    def __init__(
        self, compiled: CompiledModel, expressions: list[Expr], inputs: list[Expr]
    ) -> None:
        graph = ExpressionGraph()
        roots = [graph.add(expression) for expression in [*expressions, *inputs]]
        symbols, values, _ = graph.to_casadi(roots[: len(expressions)])
        leaves = [*graph.variables.values(), *graph.parameters.values()]

        self.compiled, self._named = compiled, graph.named
        self._others = [leaf for leaf in leaves if id(leaf) not in compiled.column_of]
        beyond = {id(leaf): compiled.z.size + k for k, leaf in enumerate(self._others)}
        self._column_of = compiled.column_of | beyond
        self.inputs = self._columns(inputs)
        self.symbols = ca.vertcat(compiled.symbols, ca.SX.sym("other", len(self._others)))
        self.values = ca.Function("f", [symbols], [values])(self.symbols_at(self._columns(leaves)))

    def is_current(self) -> bool:
        """Whether no named expression has been redefined, as a hot spot is when it moves."""
        return all(named.arg(0) is content for named, content in self._named)

    def point(self) -> Array:
        """The present value of each symbol."""
        others = [value(leaf, exception=False) for leaf in self._others]
        return np.concatenate([self.compiled.z, np.array(others, dtype=float)])

    def symbols_at(self, columns: Indices) -> ca.SX:
        return ca.vec(self.symbols.nz[columns.tolist()])

    def _columns(self, leaves: list[Expr]) -> Indices:
        return np.array([self._column_of[id(leaf)] for leaf in leaves], dtype=int)


def find_outputs(model: Model, given: Selection) -> dict[str, Expr]:
    """Scalar expressions by name, from names or components, or a mapping from labels to such."""
    if isinstance(given, Mapping):
        pairs: Iterable[tuple[Any, Any]] = given.items()
    else:
        is_one = isinstance(given, str) or hasattr(given, "is_indexed")
        pairs = ((None, item) for item in ([given] if is_one else given))
    found: dict[str, Expr] = {}
    for label, item in pairs:
        label = label or (item if isinstance(item, str) else item.name)
        component = _find(model, item) if isinstance(item, str) else item
        if getattr(component, "is_indexed", bool)():
            found |= {f"{label}[{_index(index)}]": part for index, part in component.items()}
        else:
            found[label] = component
    for label, expression in found.items():
        if not getattr(expression, "is_numeric_type", bool)():
            raise InputError(f"{label} is not a variable, a parameter or an expression.")
    return found


def find_inputs(model: Model, given: Selection) -> dict[str, Expr]:
    """As `find_outputs`, for fixed variables and mutable parameters."""
    found = find_outputs(model, given)
    for label, item in found.items():
        if not (item.fixed if item.is_variable_type() else item.is_parameter_type()):
            raise InputError(f"{label} is no input: it must be a fixed Var or a mutable Param.")
    if len(set(map(id, found.values()))) < len(found):
        raise InputError(f"Among {list(found)}, one input stands twice.")
    return found


def _find(model: Model, name: str) -> Component:
    try:
        component = model.find_component(name)
    except Exception:  # Pyomo's parser of names raises errors of many kinds
        component = None
    if component is None:
        raise InputError(f"{model.name} has no component named {name!r}.")
    return component


def _index(index: Any) -> str:
    return ",".join(map(str, index)) if isinstance(index, tuple) else str(index)
