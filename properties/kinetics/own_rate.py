"""The state that a user's own rate law is given."""

from typing import Any

from pyomo.environ import Expr_if, units

from flowfly.properties.rate_law import NONE
from flowfly.properties.reactions import CONC
from flowfly.types import State

_AMOUNTS = {
    "conc_mol_comp": CONC,
    "partial_pressure": units.Pa,
    "fugacity": units.Pa,
    "mole_frac_comp": 1,
}


class PositiveState:
    """A state whose amounts are above zero, so that their roots and quotients are defined.

    A species may be absent from a feed, and a profile's polynomial may dip below zero.
    """

    def __init__(self, state: State) -> None:
        self._state = state

    def __getattr__(self, name: str) -> Any:
        found = getattr(self._state, name)
        if (unit := _AMOUNTS.get(name)) is None:
            return found
        return {j: Expr_if(x >= NONE * unit, x, NONE * unit) for j, x in found.items()}
