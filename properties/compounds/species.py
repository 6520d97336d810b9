"""Pure species with Shomate coefficients.

Every function of temperature takes kelvin as a number, an array or a dimensionless expression, and
returns the same kind, in J and mol. So one correlation serves the equations and their checks.
"""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

from pyomo.environ import inequality

from flowfly.errors import InputError
from flowfly.properties.algebra import log, where
from flowfly.properties.constants import HIGHEST_TEMPERATURE

# A jump at a join, such as a latent heat, is spread over this many kelvin above the join. A duty
# inside the jump then has a solution, which is the lever rule's.
JOIN_WIDTH = 1e-3
_NO_JUMP = 1e-5  # J/mol or J/(mol K): round-off in the coefficients

_PHASES = {"(s)": "Sol", "(l)": "Liq"}


@dataclass(frozen=True)
class ShomateRange:
    """The Shomate coefficients of a species between two temperatures.

    With t = T / 1000 K, in the units of the NIST Chemistry WebBook:
        cp = A + B t + C t² + D t³ + E / t²                      J/(mol K)
        h = A t + B t²/2 + C t³/3 + D t⁴/4 − E / t + F           kJ/mol, formation included
        s° = A ln t + B t + C t²/2 + D t³/3 − E / (2 t²) + G     J/(mol K), at 1 bar

    The methods `cp_mol`, `enth_mol` and `entr_mol` take K, and return J and mol.

    Attributes:
        low, high: the ends of the temperature range, in K.
        a, b, c, d, e, f, g: the coefficients A to G.

    Example:
        >>> argon = ShomateRange(298, 6000, a=20.786, f=-6.197, g=179.999)
        >>> round(argon.enth_mol(1000)), round(argon.entr_mol(298.15), 1)
        (14589, 154.8)
    """

    low: float
    high: float
    a: float
    b: float = 0.0
    c: float = 0.0
    d: float = 0.0
    e: float = 0.0
    f: float = 0.0
    g: float = 0.0

    def cp_mol(self, temperature: Any) -> Any:
        t = temperature / 1000
        return self.a + t * (self.b + t * (self.c + t * self.d)) + self.e / t**2

    def enth_mol(self, temperature: Any) -> Any:
        t = temperature / 1000
        polynomial = t * (self.a + t * (self.b / 2 + t * (self.c / 3 + t * (self.d / 4))))
        return 1000 * (polynomial - self.e / t + self.f)

    def entr_mol(self, temperature: Any) -> Any:
        t = temperature / 1000
        polynomial = t * (self.b + t * (self.c / 2 + t * (self.d / 3)))
        return (
            self.a * (math.log(t) if type(t) is float else log(t))
            + polynomial
            - self.e / 2 / t**2
            + self.g
        )

    def fault_after(self, lower: "ShomateRange | None") -> str | None:
        """What is wrong with this range, as the one that follows `lower`."""
        if not all(map(math.isfinite, vars(self).values())):
            return "a coefficient or temperature is not finite"
        if not 0 <= self.low < self.high:
            return f"the range from {self.low:g} to {self.high:g} K does not ascend"
        if lower is None or self.low == lower.high:
            return None
        kind = "a gap" if self.low > lower.high else "an overlap or disorder"
        return f"there is {kind}: a range from {self.low:g} K follows one to {lower.high:g} K"

    def through(self, temperature: float, enth_mol: float, entr_mol: float) -> "ShomateRange":
        """This range with F and G set to give that enthalpy and entropy at that temperature."""
        f = self.f + (enth_mol - self.enth_mol(temperature)) / 1000
        return replace(self, f=f, g=self.g + entr_mol - self.entr_mol(temperature))

    def continued(self, edge: float, low: float, high: float) -> "ShomateRange":
        """The continuation at constant cp from one of this range's ends."""
        constant = ShomateRange(low, high, self.cp_mol(edge))
        return constant.through(edge, self.enth_mol(edge), self.entr_mol(edge))


@dataclass(frozen=True, eq=False)
class Species:
    """A pure species: its formula and its standard-state thermodynamic data.

    The methods `cp_mol`, `enth_mol`, `entr_mol` and `gibbs_mol` take a temperature in K, as a
    number or a dimensionless Pyomo expression, and return the property in J and mol at 1 bar.

    Attributes:
        name: it ends in `(s)` for a solid and in `(l)` for a liquid. Any other species is a gas.
        elements: the number of atoms of each element in a molecule.
        ranges: the Shomate coefficients, in ascending ranges without gaps or overlaps.
        source: where the data come from.
        exergy: a tabulated standard chemical exergy, in J/mol.
        molar_mass: in kg/mol. By default it is calculated from the elements.
        reactant_only: whether it is left out of "all" the candidate products, as a fuel is.

    Raises:
        InputError: if a number of atoms is not positive, or the ranges do not join.

    Example:
        >>> data = ShomateRange(298, 6000, a=20.786, f=-6.197, g=179.999)
        >>> argon = Species("Ar", {"Ar": 1}, [data])
        >>> argon.phase, round(argon.gibbs_mol(1000))
        ('Vap', -165410)
    """

    name: str
    elements: Mapping[str, float]
    ranges: Sequence[ShomateRange]
    source: str = ""
    exergy: float | None = None
    molar_mass: float | None = None
    reactant_only: bool = False

    def __post_init__(self) -> None:
        if not self.elements or not all(0 < count < math.inf for count in self.elements.values()):
            raise InputError(
                f"{self.name} needs a positive count of atoms for each of its elements."
            )
        if not self.ranges:
            raise InputError(f"{self.name} needs at least one ShomateRange.")
        for lower, piece in zip([None, *self.ranges], self.ranges, strict=False):
            if fault := piece.fault_after(lower):
                raise InputError(f"In {self.name}, {fault}.")

    @cached_property
    def phase(self) -> str:
        return _PHASES.get(self.name[-3:], "Vap")

    @property
    def is_gas(self) -> bool:
        return self.phase == "Vap"

    @property
    def low(self) -> float:
        return self.ranges[0].low

    @property
    def high(self) -> float:
        return self.ranges[-1].high

    def covers(self, temperature: Any, slack: float = 0.0) -> Any:
        if isinstance(temperature, float | int):
            return self.low - slack <= temperature <= self.high + slack
        return inequality(self.low - slack, temperature, self.high + slack)

    def cp_mol(self, temperature: Any) -> Any:
        return self._piecewise(ShomateRange.cp_mol, temperature, [0.0] * len(self._pieces))

    def enth_mol(self, temperature: Any) -> Any:
        """The enthalpy, that of formation included."""
        return self._piecewise(ShomateRange.enth_mol, temperature, self._jumps[0])

    def entr_mol(self, temperature: Any) -> Any:
        """The entropy at the standard pressure."""
        return self._piecewise(ShomateRange.entr_mol, temperature, self._jumps[1])

    def gibbs_mol(self, temperature: Any) -> Any:
        """The Gibbs energy at the standard pressure."""
        return self.enth_mol(temperature) - temperature * self.entr_mol(temperature)

    @cached_property
    def _pieces(self) -> list[ShomateRange]:
        """The ranges, continued at constant cp. Only a gas uses its polynomial below its data."""
        pieces = list(self.ranges)
        if self.high < HIGHEST_TEMPERATURE:
            pieces.append(pieces[-1].continued(self.high, self.high, float("inf")))
        if not self.is_gas and self.low > 0:
            pieces.insert(0, pieces[0].continued(self.low, 0.0, self.low))
        return pieces

    @cached_property
    def _jumps(self) -> list[list[float]]:
        """The rise in enthalpy, and in entropy, on entering each piece."""
        joins = list(pairwise(self._pieces))
        return [
            [0.0, *(f(upper, lower.high) - f(lower, lower.high) for lower, upper in joins)]
            for f in (ShomateRange.enth_mol, ShomateRange.entr_mol)
        ]

    def _piecewise(self, f: Callable, temperature: Any, jumps: list[float], k: int = 0) -> Any:
        """`f` from the k-th piece upward. Exactly at a join, the lower piece holds."""
        piece, is_number = self._pieces[k], isinstance(temperature, float | int)
        is_last = k + 1 == len(self._pieces)
        if is_number and temperature > piece.high and not is_last:
            return self._piecewise(f, temperature, jumps, k + 1)
        here = f(piece, temperature)
        if abs(jumps[k]) > _NO_JUMP:
            here -= jumps[k] * (1 - ramp((temperature - piece.low) / JOIN_WIDTH))
        if is_number or is_last:
            return here
        above = self._piecewise(f, temperature, jumps, k + 1)
        return where(temperature <= piece.high, here, above)


def split_phase(name: str) -> tuple[str, str | None]:
    """A name's stem, and its phase as flowfly writes it: "(s)", "(l)", "" for (g), or None."""
    found = re.fullmatch(r"(.+?) ?\((g|gas|l|liq|s|cr|gr)\)", name, re.IGNORECASE)
    if found is None:
        return name, None
    return found[1], {"g": "", "gas": "", "l": "(l)", "liq": "(l)"}.get(found[2].lower(), "(s)")


def ramp(x: Any) -> Any:
    """x, limited to between 0 and 1."""
    if isinstance(x, float | int):
        return min(max(x, 0.0), 1.0)
    return where(x <= 0, 0, where(x <= 1, x, 1))
