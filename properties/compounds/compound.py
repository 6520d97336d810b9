"""A pure compound, whose constants come from the library unless the user gives them."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

from scipy.optimize import brentq

from flowfly.errors import InputError, listing
from flowfly.properties.algebra import Continued, polynomial
from flowfly.properties.compounds import correlations, library
from flowfly.properties.compounds.correlations import Correlation
from flowfly.properties.compounds.elements import molar_mass
from flowfly.properties.compounds.entries import checked_entries
from flowfly.properties.compounds.exergy import DeadState
from flowfly.properties.compounds.ideal_gas import Joined, PolynomialGas, Shifted, StandardState
from flowfly.properties.compounds.library import Span
from flowfly.properties.compounds.names import builtin_gas, identify, identify_species
from flowfly.properties.compounds.species import Species
from flowfly.properties.constants import STANDARD_TEMPERATURE

FORMATION, SENSIBLE = DATUMS = ("formation", "sensible")
WATER = "7732-18-5"
CRITICAL = ("temperature_crit", "pressure_crit", "omega")
LAST_REDUCED_TEMPERATURE = 0.95  # above it, a liquid's correlations go on as straight lines

_VOL_DISSOLVED = 3.5e-5  # m³/mol, typical of a gas in a liquid
_CONSTANT_CP_REACH = 0.8  # times the lowest temperature of a fit: so far, a constant cp will do


@dataclass(frozen=True)
class HeatCapacity:
    """That of an ideal gas, with the range of its data."""

    gas: StandardState
    span: Span | None = None
    is_estimate: bool = False


class Compound:
    """A pure compound, in SI. Each constant is looked up when first used, and is None if unknown.

    Args:
        name: as the user typed it.
        given: the user's constants, by the keys of `component_data`.
        datum: of `ideal_gas`; "formation", or "sensible" for h = s = 0 at 298.15 K and 1 bar.
        needs: the keys without which it is refused. If all are given, any name will do.
        species: a Shomate standard state, in place of the built-in one.

    >>> ethanol = Compound("C2H5OH")
    >>> ethanol.cas, round(ethanol.boiling_point), round(ethanol.ideal_gas.enth_mol(298.15), -3)
    ('64-17-5', 351, -235000.0)
    """

    def __init__(
        self,
        name: str,
        given: object = None,
        datum: str = FORMATION,
        needs: Sequence[str] = ("mw", "cp_ig"),
        species: Species | None = None,
    ) -> None:
        self.name, self.datum, self._species = name, datum, species
        self.given = checked_entries(name, {} if given is None else given)
        missing = [key for key in needs if not self._is_given(key)]
        self.identity = identify_species(species) if species else identify(name, bool(missing))
        self.cas = self.identity.cas if self.identity else None
        # A species of which little is known, such as a radical, is an ideal gas.
        self.is_ideal_gas = bool(species) and any(getattr(self, key) is None for key in CRITICAL)
        self.require(() if self.is_ideal_gas else missing)

    def require(self, keys: Iterable[str]) -> None:
        """Refuse this compound unless it has these constants."""
        attributes = {"cp_ig": "heat_capacity"}
        lacking = [key for key in keys if getattr(self, attributes.get(key, key)) is None]
        if lacking and self.identity is None:
            raise InputError(
                f"The component {self.name!r} is unknown. Give its common name or CAS number, "
                f"or else its {listing(lacking)} in component_data."
            )
        if lacking:
            raise InputError(
                f"The component {self.name!r} has no known {listing(lacking)}: "
                "give that in component_data."
            )

    # Constants

    @cached_property
    def atoms(self) -> Mapping[str, float] | None:
        if self._species:
            return self._species.elements
        return self.identity.atoms if self.identity else None

    @property
    def is_hydrocarbon(self) -> bool:
        return set(self.atoms or ()) == {"C", "H"}

    @cached_property
    def mw(self) -> Any:
        if self._species and "mw" not in self.given:
            return self._species.molar_mass or molar_mass(self._species.elements)
        return self._constant("mw")

    @cached_property
    def temperature_crit(self) -> Any:
        return self._constant("temperature_crit")

    @cached_property
    def pressure_crit(self) -> Any:
        return self._constant("pressure_crit")

    @cached_property
    def omega(self) -> Any:
        return self._constant("omega")

    @cached_property
    def temperature_melt(self) -> float | None:
        return self._constant("temperature_melt")

    # The ideal gas

    @cached_property
    def species(self) -> Species | None:
        return self._species or (builtin_gas(self.identity) if self.identity else None)

    @cached_property
    def formation(self) -> tuple[float, float] | None:
        """h and s of the ideal gas at 298.15 K and 1 bar. Without them, it may not react."""
        enthalpy, entropy = self._formation
        return None if enthalpy is None or entropy is None else (enthalpy, entropy)

    @cached_property
    def heat_capacity(self) -> HeatCapacity | None:
        if "cp_ig" in self.given:
            return HeatCapacity(PolynomialGas(self.given["cp_ig"]))
        row = library.poling(self.cas, "cp_ig") if self.cas else None
        poling = HeatCapacity(PolynomialGas(row[0]), row[1]) if row else None
        if poling and self.datum == SENSIBLE:
            return poling
        if self.species:
            return _continued_below(self.species, poling)
        if self.identity is None:
            return None
        atoms = self.identity.atoms
        if ranges := library.trc_ranges(self.identity.cas):
            return _continued_below(Species(self.name, atoms, ranges), poling)
        if poling is None and (ranges := library.estimated_ranges(atoms, self.mw)):
            fit = _continued_below(Species(self.name, atoms, ranges), None)
            return HeatCapacity(fit.gas, fit.span, is_estimate=True)
        return poling

    @cached_property
    def ideal_gas(self) -> StandardState:
        """The standard state, on this compound's datum."""
        assert self.heat_capacity is not None
        is_own = self.given.keys() & {"cp_ig", "enth_form", "entr_std"}
        if self.datum == FORMATION and self.species and not is_own:
            return self.heat_capacity.gas
        return self.on_datum(self.heat_capacity.gas)

    def chemical_exergy(self, dead_state: DeadState) -> float:
        """That of the ideal gas, in J/mol; NaN if it is not known."""
        if self.formation is None or self.atoms is None:
            return math.nan
        gas = Shifted(self.ideal_gas, *self.formation)
        at = dead_state.temperature
        return dead_state.of_compound(self.atoms, gas.enth_mol(at), gas.entr_mol(at), is_gas=True)

    def on_datum(self, gas: StandardState) -> StandardState:
        """An ideal gas, shifted to this compound's enthalpy and entropy at 298.15 K."""
        enthalpy, entropy = self._formation if self.datum == FORMATION else (0.0, 0.0)
        return Shifted(gas, enthalpy or 0.0, entropy or 0.0)

    # The liquid

    @cached_property
    def antoine(self) -> Correlation | None:
        row = self._poling_antoine
        numbers = self.given.get("antoine") or (row and row[0])
        return correlations.antoine(*numbers) if numbers else None

    @property
    def antoine_span(self) -> Span | None:
        return self._poling_antoine[1] if self._poling_antoine else None

    @cached_property
    def vapor_pressure(self) -> Correlation | None:
        if "vapor_pressure" in self.given:
            return correlations.dippr_101(*self.given["vapor_pressure"])
        if "antoine" in self.given:
            return self.antoine
        return self._fit(library.vapor_pressure, correlations.ambrose_walton)

    @cached_property
    def vol_liq(self) -> Correlation | None:
        if "vol_liq" in self.given:
            return Correlation(partial(polynomial, self.given["vol_liq"]))
        return self._fit(library.liquid_volume, correlations.rackett)

    @cached_property
    def log_vapor_pressure(self) -> Callable:
        """ln(P_sat/Pa) at any temperature."""
        return self._continued(self.vapor_pressure, in_reciprocal=True)

    @cached_property
    def liquid_volume(self) -> Callable:
        """That of the saturated liquid in m³/mol, at any temperature."""
        return self._continued(self.vol_liq, in_reciprocal=False)

    @cached_property
    def boiling_point(self) -> float | None:
        """At 1 atm."""
        if self.vapor_pressure is None:
            return None
        low, high = max(self.vapor_pressure.low, 0.0) + 1, self.temperature_crit or 1000.0
        try:
            return brentq(lambda t: self.log_vapor_pressure(t) - math.log(101325), low, high)
        except ValueError:
            return None

    @property
    def vol_dissolved(self) -> float:
        return self.given.get("vol_dissolved", _VOL_DISSOLVED)

    @cached_property
    def unifac_groups(self) -> dict[int, float] | None:
        """The count of each Dortmund subgroup."""
        if "unifac_groups" in self.given:
            return {int(k): count for k, count in self.given["unifac_groups"].items()}
        return library.dortmund_groups(self.cas) if self.cas else None

    @cached_property
    def uniquac_r(self) -> Any:
        return self.given.get("uniquac_r") or self._uniquac_size[0]

    @cached_property
    def uniquac_q(self) -> Any:
        return self.given.get("uniquac_q") or self._uniquac_size[1]

    # Look-ups

    def _is_given(self, key: str) -> bool:
        if key in ("cp_ig", "mw") and self._species:
            return True
        return key in self.given or (key == "vapor_pressure" and "antoine" in self.given)

    def _constant(self, key: str) -> float | None:
        if key in self.given:
            return float(self.given[key])
        return library.constant(self.cas, key) if self.cas else None

    @cached_property
    def _formation(self) -> tuple[float | None, float | None]:
        if self.species is None:
            return self._constant("enth_form"), self._constant("entr_std")
        return (
            self.given.get("enth_form", self.species.enth_mol(STANDARD_TEMPERATURE)),
            self.given.get("entr_std", self.species.entr_mol(STANDARD_TEMPERATURE)),
        )

    @property
    def _poling_antoine(self) -> tuple[tuple[float, ...], Span | None] | None:
        is_wanted = self.cas is not None and "antoine" not in self.given
        return library.poling(self.cas, "antoine") if is_wanted else None

    @property
    def _uniquac_size(self) -> tuple[float | None, float | None]:
        return (library.uniquac_size(self.cas) if self.cas else None) or (None, None)

    def _fit(self, look_up: Callable, estimate: Callable) -> Correlation | None:
        """The library's, or else one from the critical constants."""
        if self.cas and (found := look_up(self.cas)):
            return found
        critical = [getattr(self, key) for key in CRITICAL]
        return None if None in critical else estimate(*critical)

    def _continued(self, fit: Correlation | None, in_reciprocal: bool) -> Callable:
        assert fit is not None
        edge = min(LAST_REDUCED_TEMPERATURE * (self.temperature_crit or 1e4), 0.99 * fit.high)
        return Continued(fit.function, edge, in_reciprocal)


def _continued_below(species: Species, poling: HeatCapacity | None) -> HeatCapacity:
    """Shomate's E/t² blows up below its range, so there Poling's cp holds, or a constant one."""
    low = float(species.low)
    if low <= 0:
        return HeatCapacity(species, (low, species.high))
    cold = poling.gas if poling else PolynomialGas([species.cp_mol(low)])
    reach = (poling.span or (0.0,))[0] if poling else low
    span = min(reach, _CONSTANT_CP_REACH * low), species.high
    return HeatCapacity(Joined(cold, species, low), span)
