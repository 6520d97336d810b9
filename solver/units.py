"""The unit models in a block: which rows and variables are whose, and what users call them."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, SupportsIndex

import numpy as np
from idaes.core import StateBlockData, UnitModelBlockData
from pyomo.environ import Var
from pyomo.network import Port

from flowfly.solver.program import Indices, Program, members


@dataclass(eq=False)
class Unit:
    """An outermost unit model, located in a program."""

    block: Any
    rows: Indices  # its equalities
    columns: Indices  # its variables
    inlets: list[tuple[Any, Indices]] = field(default_factory=list)  # each port, with its columns
    outlets: list[int] = field(default_factory=list)
    design: list[int] = field(default_factory=list)  # what its report shows: duty, area, ...
    results: list[int] = field(default_factory=list)  # those that a start never takes as given

    @property
    def inlet_columns(self) -> Indices:
        return np.array([j for _, columns in self.inlets for j in columns], dtype=int)


class Layout:
    """The units of a compiled block. Rows and variables outside every unit are "loose"."""

    def __init__(self, block: Any, program: Program) -> None:
        self._program = program
        self._roots = {id(b) for b in members(block)}
        self._owners: dict[int, Any] = {}
        self._labels: dict[int, str] = {}
        rows = self._group(program.equalities.tolist(), program.constraints)
        columns = self._group(list(range(len(program.variables))), program.variables)
        self.loose_rows = np.array(rows.pop(None, []), dtype=int)
        self.loose_columns = np.array(columns.pop(None, []), dtype=int)
        self.units = [
            self._locate(unit, rows.get(unit, []), columns.get(unit, []))
            for unit in dict.fromkeys([*rows, *columns])
        ]

    def owner(self, component: Any) -> Any:
        """The outermost unit model within the block that holds this component, or None."""
        parent = component.parent_block()
        if parent is not None and id(parent) not in self._owners:
            above = None if id(parent) in self._roots else self.owner(parent)
            is_unit = isinstance(parent, UnitModelBlockData)
            self._owners[id(parent)] = parent if above is None and is_unit else above
        return None if parent is None else self._owners[id(parent)]

    def label(self, column: SupportsIndex) -> str:
        """A variable's name as a user writes it: through its port or its unit's alias."""
        variable = self._program.variables[column]
        return self._labels.get(id(variable)) or variable.name

    def is_public(self, column: int) -> bool:
        """Whether this is a variable that users are meant to fix."""
        variable = self._program.variables[column]
        return id(variable) in self._labels or self.owner(variable) is None

    def _group(self, indices: list[int], components: list[Any]) -> dict[Any, list[int]]:
        groups: dict[Any, list[int]] = {}
        for i in indices:
            groups.setdefault(self.owner(components[i]), []).append(i)
        return groups

    def _locate(self, block: Any, rows: list[int], columns: list[int]) -> Unit:
        unit = Unit(block, np.array(rows, dtype=int), np.array(columns, dtype=int))
        for port in block.component_data_objects(Port, descend_into=False):
            found = self._label_all(_port_variables(port))
            if is_inlet(port):
                unit.inlets.append((port, np.array(found, dtype=int)))
            else:
                unit.outlets += found
        unit.design = self._label_all((v.name, v) for v in _design_variables(block))
        if hasattr(type(block), "usual_results"):
            unit.results = self._label_all((v.name, v) for v in block.usual_results())
        for alias in block.component_objects(Var, descend_into=False):
            if alias.is_reference() and not alias.local_name.startswith("_"):
                self._label_all(_indexed(alias.name, alias))
        return unit

    def _label_all(self, named: Iterator[tuple[str, Any]]) -> list[int]:
        """Remember these names, and return the columns of their variables."""
        labels = {id(variable): name for name, variable in named}
        self._labels |= labels
        return [self._program.column_of[key] for key in labels if key in self._program.column_of]


def layout_of(block: Any, program: Program) -> Layout:
    if "layout" not in program.cache:
        program.cache["layout"] = Layout(block, program)
    return program.cache["layout"]


def is_inlet(port: Any) -> bool:
    """Arcs tell; without one, IDAES's mark of an inlet is a fully defined state."""
    if port.sources() or port.dests():
        return bool(port.sources())
    states = [variable.parent_block() for _, variable in _port_variables(port)]
    if states and isinstance(states[0], StateBlockData):
        return bool(states[0].config.defined_state)
    return "inlet" in port.local_name


def _port_variables(port: Any) -> Iterator[tuple[str, Any]]:
    for name, member in port.vars.items():
        if getattr(member, "ctype", None) is Var:
            yield from _indexed(f"{port.name}.{name}", member)


def _indexed(name: str, variable: Any) -> Iterator[tuple[str, Any]]:
    for index, element in variable.items() if variable.is_indexed() else [(None, variable)]:
        parts = index if isinstance(index, tuple) else (index,)
        shown = ",".join(str(part).removesuffix(".0") for part in parts)
        yield name if index is None else f"{name}[{shown}]", element


def _design_variables(block: Any) -> list[Any]:
    found: list[Any] = []
    with suppress(Exception):  # someone else's report need not work on an unsolved model
        for t in block.flowsheet().time:
            found += (block._get_performance_contents(t) or {}).get("vars", {}).values()
    return [v for v in found if not v.is_indexed() and v.is_variable_type()]
