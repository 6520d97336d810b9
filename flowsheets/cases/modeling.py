"""What flowsheet files are built from."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from idaes.core import FlowsheetBlock
from pyomo.environ import ConcreteModel, TransformationFactory, Var
from pyomo.network import Arc

from flowfly.models.exergy import exergy_balances
from flowfly.solver.hooks import SoftLimit


@dataclass(frozen=True)
class Conditional:
    """A result, or a table of them, that is null unless a Pyomo condition holds.

    At the end of a list, it is then left out.
    """

    expression: Any
    exists: Any
    soft_limits: Sequence[SoftLimit] = ()


@dataclass(frozen=True)
class Count:
    """A result that is a whole number, or with `kind=bool` a yes or no."""

    expression: Any
    kind: type = int


def new_model(name: str, kind: Any = FlowsheetBlock) -> Any:
    """An empty flowsheet `m.fs`. `m.inputs` is to map dotted input keys to their variables."""
    m = ConcreteModel(name)
    m.fs = kind(dynamic=False)
    m.inputs = {}
    return m


def new_input(m: Any, key: str, units: Any = None) -> Any:
    """A variable for an input that no unit has one for."""
    m.fs.add_component(key, Var(units=units))
    m.inputs[key] = m.fs.component(key)
    return m.inputs[key]


def connect(m: Any, **streams: tuple[Any, Any]) -> None:
    """Join each pair of ports by an Arc of that name."""
    for name, (source, destination) in streams.items():
        m.fs.add_component(name, Arc(source=source, destination=destination))
    TransformationFactory("network.expand_arcs").apply_to(m)


def exergy_by_unit(m: Any, **heat_temperatures: Any) -> dict[str, Any]:
    """The results that say where exergy is destroyed."""
    balances = exergy_balances(m.fs, heat_temperatures)
    return {
        name: {k: terms[k] for k in ("destroyed", "efficiency")} for name, terms in balances.items()
    }


def state_at(port: Any) -> Any:
    return port.temperature[0].parent_block()


def stream(port: Any) -> dict[str, Any]:
    """The results that describe a stream."""
    return {
        "temperature": port.temperature[0],
        "pressure": port.pressure[0],
        "flow_mol": {j: flow for (_, j), flow in port.flow_mol_comp.items()},
    }
