"""Closed cycles, such as a refrigerant's, whose material balances are linearly dependent.

Nothing enters or leaves such a cycle. The balances of all its units and all but one of its Arcs
therefore imply the flows in that last Arc, and they leave the circulating flow undetermined.
"""

from pyomo.environ import Constraint
from pyomo.network import Arc, Port
from scipy.cluster.hierarchy import DisjointSet

from flowfly.types import Component, Model

_SIDES = ("hot_side", "cold_side")  # of a heat exchanger, between which no matter passes


def redundant_balances(blocks: list[Model]) -> list[Component]:
    """The flow equalities of one Arc in each closed cycle among these blocks."""
    every = (a for block in blocks for a in block.component_data_objects(Arc, descend_into=False))
    streams = [a for a in every if a.directed and getattr(a.expanded_block, "active", False)]
    connected, found = DisjointSet(_side(port) for arc in streams for port in arc.ports), []
    for arc in streams:
        connected.merge(*map(_side, arc.ports))
    for sides in connected.subsets():
        arcs = [arc for arc in streams if _side(arc.source) in sides]
        if _is_closed(sides, arcs):
            found += _material_equalities(arcs[-1])
    return found


def _side(port: Port) -> tuple[Model, str]:
    """The unit that a port belongs to, and its side if that unit is a heat exchanger."""
    return port.parent_block(), next((s for s in _SIDES if port.local_name.startswith(s)), "")


def _is_closed(sides: set[tuple[Model, str]], arcs: list[Arc]) -> bool:
    """Whether these sides have no feed and no product, and the user has left out no equation."""
    sources, destinations = [arc.source for arc in arcs], [arc.destination for arc in arcs]
    if not sides == set(map(_side, sources)) == set(map(_side, destinations)):
        return False
    units = {unit for unit, _ in sides}
    ports = (p for unit in units for p in unit.component_data_objects(Port, descend_into=False))
    if {id(port) for port in ports if _side(port) in sides} - set(map(id, sources + destinations)):
        return False
    blocks = [*units, *(arc.expanded_block for arc in arcs)]
    return all(c.active for block in blocks for c in block.component_data_objects(Constraint))


def _material_equalities(arc: Arc) -> list[Component]:
    equalities = arc.expanded_block.component_data_objects(Constraint)
    return [c for c in equalities if "flow_" in c.local_name or "_frac" in c.local_name]
