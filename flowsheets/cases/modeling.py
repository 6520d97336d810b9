"""The functions and classes with which a flowsheet writes its model and its results."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from idaes.core import FlowsheetBlock
from pyomo.environ import ConcreteModel, TransformationFactory, Var
from pyomo.network import Arc

from flowfly.models.exergy import exergy_balances
from flowfly.solver.hooks import SoftLimit
from flowfly.types import Expr, Model, Port, Relation, State, Tree, Variable


class InputVariables(dict[str, Variable]):
    """`m.inputs`: the Pyomo variable of each numeric input, by its dotted key.

    A flowsheet's `build` fills it, and each variable is then fixed at its input's value in SI.
    Fix one at another value to solve the same model again, or unfix it to specify a result.
    """


@dataclass(frozen=True)
class Conditional:
    """A result, or a table of results, that is None unless a Pyomo condition holds.

    Attributes:
        expression: the result, or nested dicts and lists of results.
        condition: a Pyomo inequality. Where it is false, an entry of a list is left out.
        soft_limits: margins that give a warning when the result is read.
    """

    expression: Expr | Tree
    condition: Relation
    soft_limits: Sequence[SoftLimit] = ()


@dataclass(frozen=True)
class Count:
    """A result that is rounded to an integer, or with `kind=bool` to a flag."""

    expression: Expr
    kind: type[int] = int


def new_model(name: str, kind: Callable[..., Model] = FlowsheetBlock) -> Model:
    """A model with an empty steady-state flowsheet `m.fs`, and an empty `m.inputs`."""
    m = ConcreteModel(name)
    m.fs = kind(dynamic=False)
    m.inputs = InputVariables()
    return m


def new_input(m: Model, key: str, units: Expr = None) -> Variable:
    """Add a variable to `m.fs` and `m.inputs`, for an input that is no variable of a unit."""
    m.fs.add_component(key, Var(units=units))
    m.inputs[key] = m.fs.component(key)
    return m.inputs[key]


def connect(m: Model, **streams: tuple[Port, Port]) -> None:
    """Join each pair of ports by an Arc of that name."""
    for name, (source, destination) in streams.items():
        m.fs.add_component(name, Arc(source=source, destination=destination))
    TransformationFactory("network.expand_arcs").apply_to(m)


def exergy_by_unit(m: Model, **heat_temperatures: Expr) -> Tree:
    """The results `exergy`. Each keyword is the temperature at which a unit exchanges heat."""
    return exergy_summary(m.fs, heat_temperatures)


def exergy_summary(flowsheet: Model, heat_temperatures: Tree | None = None) -> Tree:
    """The exergy `destroyed` in each unit of any flowsheet, and the unit's `efficiency`."""
    balances = exergy_balances(flowsheet, heat_temperatures).items()
    return {name: {k: terms[k] for k in ("destroyed", "efficiency")} for name, terms in balances}


def state_at(port: Port) -> State:
    """The state block of a port."""
    return port.temperature[0].parent_block()


def stream(port: Port, flows: Tree | None = None) -> Tree:
    """The results that describe a stream, with its own flows unless others are given."""
    return {
        "temperature": port.temperature[0],
        "pressure": port.pressure[0],
        "flow_mol": flows or {j: flow for (_, j), flow in port.flow_mol_comp.items()},
    }
