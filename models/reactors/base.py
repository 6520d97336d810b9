"""What the reactors for rate reactions share, whatever their property package."""

from collections.abc import Iterable, Mapping

from pyomo.environ import units

from flowfly.models.unit import PortedUnitData
from flowfly.types import Relation, State, Unit


class RateReactorData(PortedUnitData):
    """A reactor with one inlet, one outlet and a heat duty."""

    def add_ports(self, inlet_name: str, outlet_name: str) -> tuple[State, State]:
        """Add both ports on state blocks of these names, and `heat_duty`."""
        inlet = self.add_stream("inlet", True, state_name=inlet_name)
        outlet = self.add_stream("outlet", False, state_name=outlet_name)
        self._states = inlet, outlet
        self.add_design("heat_duty", 0.0, units=units.W, doc="Heat added")
        return inlet, outlet


class CSTRData(RateReactorData):
    """A perfectly mixed reactor, whose contents are in the state of its outlet."""

    def add_volume(self) -> None:
        self.add_design("volume", 1.0, bounds=(0, None), units=units.m**3)

    def add_material_balances(self, names: Iterable[str], formed: Mapping[float, Mapping]) -> None:
        """`formed[t][j]` is the rate at which reaction forms j, per volume."""
        inlet, outlet = self._states

        @self.Constraint(self.flowsheet().time, names, doc="What enters or is formed leaves")
        def material_balances(b: Unit, t: float, j: str) -> Relation:
            gained = b.volume[t] * formed[t][j]
            return inlet[t].flow_mol_comp[j] + gained == outlet[t].flow_mol_comp[j]
