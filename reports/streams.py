"""The units and streams of any flowsheet, read from its ports and Arcs."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

from idaes.core import StateBlockData, UnitModelBlockData
from idaes.models.unit_models.product import ProductData
from pyomo.core.base.units_container import UnitsError
from pyomo.core.base.var import VarData
from pyomo.core.expr import identify_variables
from pyomo.environ import Constraint
from pyomo.environ import units as pyomo_units
from pyomo.network import Arc, Port

from flowfly.flowsheets.cases.inputs import dotted
from flowfly.models.exergy import units_in
from flowfly.properties.blocks import MolarStateData
from flowfly.properties.electrolyte.state import ElectrolyteStateBlockData
from flowfly.quantities import unit_of
from flowfly.solver.compat.pyomo_internals import unquoted_name
from flowfly.solver.compile.layout import is_inlet
from flowfly.solver.compile.values import CachedValues
from flowfly.types import Component, Expr, Model, State, Tree, Unit

_CONDITIONS = ("temperature", "pressure")


@dataclass(eq=False)
class Stream:
    """An Arc, or a port without one: a feed has no source, and a product no destination."""

    name: str
    source: Port | None
    destination: Port | None

    @property
    def ports(self) -> tuple[Port | None, Port | None]:
        return self.source, self.destination

    @property
    def port(self) -> Port:
        return self.destination if self.source is None else self.source

    def quantities(self) -> Tree:
        """Its Pyomo variables and expressions, named as in a ready flowsheet's `streams`."""
        state = state_of(self.port)
        if state is None:
            return _named({name: _at_first_time(member) for name, member in self.port.vars.items()})
        # Asking another package for more than it has built could add equations to the model.
        found = {n: state.component(n) for n in _CONDITIONS if state.is_property_constructed(n)}
        shown = state.define_display_vars()
        members = {getattr(member, "local_name", name): member for name, member in shown.items()}
        if isinstance(state, ElectrolyteStateBlockData):  # its own flows are conserved totals
            members["flow_mol_comp"] = state.flow_mol_true
            members["flow_mol_total"] = sum(state.flow_mol_true.values())
        if isinstance(state, MolarStateData):
            found |= {"flow_mol_total": state.flow_mol, "flow_mass": state.flow_mass}
        indexed = {name: _by_index(m) for name, m in members.items() if m.is_indexed()}
        return _named(found | members | indexed)


class Network:
    """The outermost units of a block by name, and its streams in the order of their Arcs."""

    def __init__(self, block: Model, named: Tree | None = None) -> None:
        """`named` is a ready flowsheet's result `streams`, whose names and order come first."""
        self._block = block
        found = [block] if isinstance(block, UnitModelBlockData) else units_in(block)
        if named is not None:  # such a unit only serves to compute a result
            found = [unit for unit in found if not _has_one_unconnected_port(unit)] or found
        self.units = {self._name(unit): unit for unit in found}
        self._owners = {id(unit): name for name, unit in self.units.items()}
        arcs = [arc for arc in block.component_data_objects(Arc) if self._joins_units(arc)]
        linked = {id(port) for arc in arcs for port in arc.ports}
        self.streams = [Stream(self._name(arc), *arc.ports) for arc in arcs]
        for name, unit in self.units.items():
            for port in _ports(unit):
                if id(port) not in linked and port.vars:
                    ends = (None, port) if _is_feed(port) else (port, None)
                    self.streams.append(Stream(f"{name}.{port.local_name}", *ends))
        self._order(len(arcs))
        self._rename(named or {})

    def heat_links(self) -> Iterator[tuple[str, str, float | None]]:
        """The hot unit, the cold unit and the duty of each constraint on just two heat duties."""
        duties = {
            id(duty): name
            for name, unit in self.units.items()
            for duty in getattr(unit.component("heat_duty"), "values", tuple)()
        }
        for item in self._block.component_data_objects(Constraint, active=True, descend_into=False):
            tied = list(islice(identify_variables(item.body), 3)) if item.equality else []
            if len(tied) == 2 and all(id(duty) in duties for duty in tied):
                hot, cold = sorted(tied, key=lambda duty: duty.value or 0)
                if (hot.value or 0) * (cold.value or 0) <= 0:
                    yield duties[id(hot)], duties[id(cold)], evaluate(cold)[0]

    def owner(self, port: Port) -> str | None:
        """The name of the unit that a port or its state belongs to, or None."""
        return self._enclosing_unit(port) or self._enclosing_unit(state_of(port))

    def _enclosing_unit(self, component: Component) -> str | None:
        while component is not None and id(component) not in self._owners:
            component = component.parent_block()
        return self._owners.get(id(component))

    def _joins_units(self, arc: Arc) -> bool:
        return self._enclosing_unit(arc) is None and all(map(self.owner, arc.ports))

    def _name(self, component: Component) -> str:
        name, parent = plain_name(component), component.parent_block()
        is_top = component is self._block or parent is self._block
        return name if is_top else f"{self._name(parent)}.{name}"

    def _order(self, arcs: int) -> None:
        """A feed goes before the first Arc out of its unit, and a product after the last one in."""
        linked = list(enumerate(self.streams[:arcs]))
        first_out = {self.owner(s.source): k - 0.25 for k, s in reversed(linked)}
        last_in = {self.owner(s.destination): k + 0.25 for k, s in linked}
        position: dict[Stream, float] = {stream: k for k, stream in linked}
        for stream in self.streams[arcs:]:
            near, far = (first_out, last_in) if stream.source is None else (last_in, first_out)
            unit = self.owner(stream.port)
            position[stream] = near.get(unit, far.get(unit, arcs))
        self.streams.sort(key=lambda stream: (position[stream], stream.source is not None))

    def _rename(self, named: Tree) -> None:
        """Give each stream the name under which the results report its state."""
        by_state = {
            id(state): stream
            for stream in self.streams
            for port in stream.ports
            if port is not None and (state := state_of(port)) is not None
        }
        for name, quantities in named.items():
            temperature = quantities.get("temperature") if isinstance(quantities, dict) else None
            if isinstance(temperature, VarData) and id(temperature.parent_block()) in by_state:
                by_state[id(temperature.parent_block())].name = name
        order = {name: k for k, name in enumerate(named)}
        renamed = iter(
            sorted((s for s in self.streams if s.name in order), key=lambda s: order[s.name])
        )
        self.streams = [next(renamed) if s.name in order else s for s in self.streams]


def _ports(unit: Unit) -> list[Port]:
    return list(unit.component_data_objects(Port, descend_into=False))


def _has_one_unconnected_port(unit: Unit) -> bool:
    return len(ports := _ports(unit)) == 1 and not ports[0].arcs()


def _is_feed(port: Port) -> bool:
    """Whether a port without an Arc is an inlet.

    A defined state marks an inlet, but the outlet of a Feed or a StateJunction has one too.
    So the last port of a unit is an outlet if no other is, unless the unit is a Product.
    """
    ports = _ports(unit := port.parent_block())
    is_only_outlet = port is ports[-1] and all(map(is_inlet, ports))
    return is_inlet(port) and (isinstance(unit, ProductData) or not is_only_outlet)


def plain_name(component: Component) -> str:
    """A component's name within its block, without the quotes that Pyomo may add."""
    parent = component.parent_component()
    return unquoted_name(parent) + (f"[{_index(component.index())}]" if parent.is_indexed() else "")


def state_of(port: Port) -> State | None:
    """The state block that holds all of a port's members at the first time, or None."""
    members = [next(iter(m.values()), m) if m.is_indexed() else m for m in port.vars.values()]
    states = {id(state): state for state in (member.parent_block() for member in members)}
    state = next(iter(states.values()), None)
    return state if len(states) == 1 and isinstance(state, StateBlockData) else None


def evaluate(tree: Any, value: CachedValues | None = None) -> tuple[Any, Any]:
    """The values in SI of nested Pyomo expressions, and their units, with the same nesting."""
    value = value or CachedValues()
    if isinstance(tree, dict):
        pairs = {key: evaluate(branch, value) for key, branch in tree.items()}
        return {k: pair[0] for k, pair in pairs.items()}, {k: pair[1] for k, pair in pairs.items()}
    items = tree if isinstance(tree, list) else [tree]  # a list is of one quantity
    size, unit = _si_unit(items[-1]) if items else (1, "")
    numbers = [None if (x := _number(item, value)) is None else x * size for item in items]
    return (numbers, [unit] * len(items)) if isinstance(tree, list) else (numbers[0], unit)


def _number(item: Expr, value: CachedValues) -> float | None:
    try:
        return float(value(item)) + 0.0
    except (ArithmeticError, TypeError, ValueError):  # as for a variable that no equation uses
        return None


def _si_unit(item: Expr) -> tuple[float, str]:
    """The factor that converts an expression to SI, and the name of the SI unit."""
    try:
        unit, own = unit_of(item), pyomo_units.get_units(item)
        size = pyomo_units.pint_registry.Quantity(1.0, "" if own is None else str(own)).m_as(unit)
    except UnitsError:  # a user's expression need not be consistent in its units
        return 1, ""
    return size, unit


def _named(members: Tree) -> Tree:
    """The members without IDAES's suffix `_comp`, where that is unambiguous."""
    short = {name: name.removesuffix("_comp") for name in members}
    return {name if short[name] in members else short[name]: m for name, m in members.items()}


def _index(index: object) -> str:
    return dotted(index if isinstance(index, tuple) else (index,))


def _by_index(member: Component) -> Tree:
    return {_index(index): item for index, item in member.items()}


def _at_first_time(member: Component) -> Any:
    """A port's member, which IDAES indexes by time first, at the first time."""
    if not member.is_indexed():
        return member
    first = next(iter(member))
    if not isinstance(first, tuple):
        return member[first]
    return {dotted(index[1:]): item for index, item in member.items() if index[0] == first[0]}
