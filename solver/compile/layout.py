"""The unit models in a block: their rows and variables, and the names that users know these by."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import SupportsIndex

import numpy as np
from idaes.core import StateBlockData, UnitModelBlockData
from pyomo.environ import Var
from pyomo.network import Port

from flowfly.solver.compat.idaes_internals import performance_contents
from flowfly.solver.compile.model import CompiledModel, cache_of, members
from flowfly.solver.hooks import HasUsualResults, implements
from flowfly.types import Component, Indices, Model, Unit, Variable


@dataclass(eq=False)
class LocatedUnit:
    """An outermost unit model, with its rows and columns in a compiled model."""

    block: Unit
    rows: Indices  # its equalities
    columns: Indices  # its variables
    inlets: list[tuple[Port, Indices]] = field(default_factory=list)  # each port, with its columns
    outlets: list[int] = field(default_factory=list)
    design: list[int] = field(default_factory=list)  # what its report shows: duty, area, ...
    results: list[int] = field(default_factory=list)  # its `usual_results`

    @property
    def inlet_columns(self) -> Indices:
        return np.array([j for _, columns in self.inlets for j in columns], dtype=int)


class Layout:
    """The units of a compiled block. Rows and variables outside them belong to the flowsheet."""

    def __init__(self, block: Model, compiled: CompiledModel) -> None:
        self._compiled, self.history = compiled, cache_of(block)
        self._roots = {id(b) for b in members(block)}
        self._owners: dict[int, Unit | None] = {}
        self._labels: dict[int, str] = {}
        rows = self._group(compiled.all_equalities.tolist(), compiled.constraints)
        columns = self._group(list(range(len(compiled.variables))), compiled.variables)
        self.flowsheet_rows = np.array(rows.pop(None, []), dtype=int)
        self.flowsheet_columns = np.array(columns.pop(None, []), dtype=int)
        self.units = [
            self._locate(unit, rows.get(unit, []), columns.get(unit, []))
            for unit in dict.fromkeys([*rows, *columns])
        ]

    def owner(self, component: Component) -> Unit | None:
        """The outermost unit model within the block that holds this component, or None."""
        parent = component.parent_block()
        if parent is not None and id(parent) not in self._owners:
            above = None if id(parent) in self._roots else self.owner(parent)
            is_unit = isinstance(parent, UnitModelBlockData)
            self._owners[id(parent)] = parent if above is None and is_unit else above
        return None if parent is None else self._owners[id(parent)]

    def label(self, column: SupportsIndex) -> str:
        """A variable's name as a user writes it: through its port or its unit's alias."""
        variable = self._compiled.variables[column]
        return self._labels.get(id(variable)) or variable.name

    def is_public(self, column: int) -> bool:
        """Whether this is a variable that users are meant to fix."""
        variable = self._compiled.variables[column]
        return id(variable) in self._labels or self.owner(variable) is None

    def is_internal(self, column: int) -> bool:
        """Whether this would mean nothing to a user, as a state's ln K or a column's profile."""
        variable = self._compiled.variables[column]
        if self.is_public(column) or variable.local_name in ("temperature", "pressure"):
            return False
        in_state = isinstance(variable.parent_block(), StateBlockData)
        return in_state or len(variable.parent_component()) > 1

    def _group(self, indices: list[int], components: list[Component]) -> dict[Unit, list[int]]:
        groups: dict[Unit, list[int]] = {}
        for i in indices:
            groups.setdefault(self.owner(components[i]), []).append(i)
        return groups

    def _locate(self, block: Model, rows: list[int], columns: list[int]) -> LocatedUnit:
        unit = LocatedUnit(block, np.array(rows, dtype=int), np.array(columns, dtype=int))
        for port in block.component_data_objects(Port, descend_into=False):
            found = self._label_all(_port_variables(port))
            if is_inlet(port):
                unit.inlets.append((port, np.array(found, dtype=int)))
            else:
                unit.outlets += found
        unit.design = self._label_all((v.name, v) for v in _design_variables(block))
        if implements(block, HasUsualResults):
            unit.results = self._label_all((v.name, v) for v in block.usual_results())
        for alias in block.component_objects(Var, descend_into=False):
            if alias.is_reference() and not alias.local_name.startswith("_"):
                self._label_all(_indexed(alias.name, alias))
        return unit

    def _label_all(self, named: Iterator[tuple[str, Variable]]) -> list[int]:
        """Remember these names, and return the columns of their variables."""
        labels = {id(variable): name for name, variable in named}
        self._labels |= labels
        return [self._compiled.column_of[key] for key in labels if key in self._compiled.column_of]


def layout_of(block: Model, compiled: CompiledModel) -> Layout:
    if "layout" not in compiled.cache:
        compiled.cache["layout"] = Layout(block, compiled)
    return compiled.cache["layout"]


def is_inlet(port: Port) -> bool:
    """Its Arcs tell. Without one, an inlet has a defined state, or else mostly fixed variables."""
    if port.sources() or port.dests():
        return bool(port.sources())
    variables = [variable for _, variable in _port_variables(port)]
    if variables and isinstance(state := variables[0].parent_block(), StateBlockData):
        return bool(state.config.defined_state)
    return 2 * sum(variable.fixed for variable in variables) > len(variables)


def _port_variables(port: Port) -> Iterator[tuple[str, Variable]]:
    for name, member in port.vars.items():
        if getattr(member, "ctype", None) is Var:
            yield from _indexed(f"{port.name}.{name}", member)


def _indexed(name: str, variable: Variable) -> Iterator[tuple[str, Variable]]:
    for index, element in variable.items() if variable.is_indexed() else [(None, variable)]:
        parts = index if isinstance(index, tuple) else (index,)
        shown = ",".join(str(part).removesuffix(".0") for part in parts)
        yield name if index is None else f"{name}[{shown}]", element


def _design_variables(block: Model) -> list[Variable]:
    found: list[Variable] = []
    with suppress(Exception):  # someone else's report need not work on an unsolved model
        for t in block.flowsheet().time:
            found += performance_contents(block, t).get("vars", {}).values()
    return [v for v in found if not v.is_indexed() and v.is_variable_type()]
