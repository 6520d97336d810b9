"""What every property method offers.

Temperatures, pressures and compositions are in SI without units, and of any kind that `algebra`
takes. So one correlation serves the equations, their start and their check.
"""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from flowfly.errors import FlowflyWarning
from flowfly.properties.vle.algebra import log
from flowfly.properties.vle.compounds import Compound

LIQUID, VAPOR = PHASES = ("Liq", "Vap")
LEAST_GAP = 0.01  # in volume per covolume, between phases that are not one and the same
_WILSON = 5.373
_SUPERSATURATED = 1 + 1e-6  # activity


@dataclass
class Phase:
    """One phase at a given temperature, pressure and composition."""

    log_fugacity_coeff: list[Any]
    enth_mol: Any
    # These are for a cubic equation of state alone.
    root: Any = None  # ln(Z − B)
    residual: Any = None  # zero if that is a root
    compress_fact: Any = None
    reduced_volume: Any = None  # Z/B
    attraction: Any = None  # A/B


class Mixture(ABC):
    """Some compounds, and a way to work out their phases."""

    is_cubic = False  # then each phase has a root to solve for
    needs: tuple[str, ...] = ("mw", "cp_ig", "temperature_crit", "pressure_crit", "omega")
    temperature_range = (1.0, 2000.0)

    def __init__(self, compounds: Sequence[Compound]) -> None:
        self.compounds = list(compounds)
        self.names = [c.name for c in compounds]
        self.mw = np.array([c.mw for c in compounds])

    @abstractmethod
    def phase(self, kind: str, temperature: Any, pressure: Any, z: Any, root: Any = None) -> Phase:
        """The liquid or the vapour. Numbers need no `root`: the right one is taken."""

    def estimate_log_k(self, temperature: Any, pressure: Any) -> Any:
        """ln(y/x) of each compound, whatever the composition: Wilson's rule."""
        return np.array(
            [
                log(c.pressure_crit / pressure)
                + _WILSON * (1 + c.omega) * (1 - c.temperature_crit / temperature)
                for c in self.compounds
            ]
        )

    def are_distinct(self, liquid: Phase, vapor: Phase) -> Any:
        """Whether these are two phases, and not the trivial solution, one phase taken twice."""
        return not self.is_cubic or vapor.reduced_volume - liquid.reduced_volume >= LEAST_GAP

    def sheds_a_liquid(self, phase: Phase, temperature: Any, pressure: Any, z: Any) -> bool:
        """Whether a compound has more fugacity than its pure liquid, as water soon has in oil."""
        for i, pure in enumerate(np.eye(len(self.names)).tolist()):
            alone = self.phase(LIQUID, temperature, pressure, pure).log_fugacity_coeff[i]
            if np.any(z[i] * np.exp(phase.log_fugacity_coeff[i] - alone) > _SUPERSATURATED):
                return True
        return False

    def warn_of_ranges(self, coldest: float, hottest: float, amounts: Any) -> None:
        titles = {"cp_ig": "heat capacity", "antoine": "vapour pressure"}
        for compound, amount in zip(self.compounds, amounts, strict=True):
            for key, (low, high) in compound.ranges.items():
                if amount > 0 and (coldest < low or hottest > high):
                    message = (
                        f"The {titles[key]} of {compound.name} is extrapolated outside its data, "
                        f"which reach from {low:g} to {high:g} K."
                    )
                    warnings.warn(message, FlowflyWarning, stacklevel=1)
