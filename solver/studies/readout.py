"""The inputs and outputs of a study: finding them in a model, and compiling them."""

from collections.abc import Iterable, Mapping
from typing import Any

import casadi as ca
import numpy as np
from pyomo.environ import value

from flowfly.errors import InputError
from flowfly.solver.program import Array, Indices, Program
from flowfly.solver.tape import Tape


class Readout:
    """Expressions as functions of a program's `z`, extended by what only they depend on."""

    def __init__(self, program: Program, expressions: list[Any], inputs: list[Any]) -> None:
        tape = Tape()
        roots = [tape.record(expression) for expression in [*expressions, *inputs]]
        symbols, values, _ = tape.replay(roots[: len(expressions)])
        leaves = [*tape.variables.values(), *tape.parameters.values()]

        self.program, self._named = program, tape.named
        self._others = [leaf for leaf in leaves if id(leaf) not in program.column_of]
        beyond = {id(leaf): program.z.size + k for k, leaf in enumerate(self._others)}
        self._column_of = program.column_of | beyond
        self.inputs = self._columns(inputs)
        self.symbols = ca.vertcat(program.symbols, ca.SX.sym("other", len(self._others)))
        self.values = ca.Function("f", [symbols], [values])(self.symbols_at(self._columns(leaves)))

    def is_current(self) -> bool:
        """Whether no named expression has been set anew, as a tube's hot spot is when it moves."""
        return all(named.arg(0) is content for named, content in self._named)

    def point(self) -> Array:
        """The present value of each symbol."""
        others = [value(leaf, exception=False) for leaf in self._others]
        return np.concatenate([self.program.z, np.array(others, dtype=float)])

    def symbols_at(self, columns: Indices) -> ca.SX:
        return ca.vec(self.symbols.nz[columns.tolist()])

    def _columns(self, leaves: list[Any]) -> Indices:
        return np.array([self._column_of[id(leaf)] for leaf in leaves], dtype=int)


def find_outputs(model: Any, given: Any) -> dict[str, Any]:
    """Scalar expressions by name, from names or components, or a mapping from labels to such."""
    if isinstance(given, Mapping):
        pairs: Iterable[tuple[Any, Any]] = given.items()
    else:
        is_one = isinstance(given, str) or hasattr(given, "is_indexed")
        pairs = ((None, item) for item in ([given] if is_one else given))
    found: dict[str, Any] = {}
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


def find_inputs(model: Any, given: Any) -> dict[str, Any]:
    """As `find_outputs`, for fixed variables and mutable parameters."""
    found = find_outputs(model, given)
    for label, item in found.items():
        if not (item.fixed if item.is_variable_type() else item.is_parameter_type()):
            raise InputError(f"{label} is no input: it must be a fixed Var or a mutable Param.")
    if len(set(map(id, found.values()))) < len(found):
        raise InputError(f"Among {list(found)}, one input stands twice.")
    return found


def _find(model: Any, name: str) -> Any:
    try:
        component = model.find_component(name)
    except Exception:  # Pyomo's parser of names raises errors of many kinds
        component = None
    if component is None:
        raise InputError(f"{model.name} has no component named {name!r}.")
    return component


def _index(index: Any) -> str:
    return ",".join(map(str, index)) if isinstance(index, tuple) else str(index)
