"""Compounds, a vapour model and a liquid model; and a phase, with all that follows from ln φ."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from flowfly.properties.algebra import dot, log, log_fraction, where
from flowfly.properties.compounds.compound import SENSIBLE, Compound
from flowfly.properties.compounds.ideal_gas import StandardState
from flowfly.properties.constants import GAS_CONSTANT, STANDARD_PRESSURE
from flowfly.properties.phases.activity import ActivityLiquid, PureLiquid
from flowfly.properties.phases.model import Departure, PhaseModel
from flowfly.types import Array, Numeric

LIQUID, VAPOR = PHASES = ("Liq", "Vap")
SECOND_LIQUID = "Liq2"  # the denser of two, or free water
FREE_WATER = "free_water"
LEAST_GAP = 0.01  # in reduced volume, between phases that are not one and the same
_SAME_VOLUME, _SAME_FRACTION = LEAST_GAP / 4, 1e-3  # relative, and absolute
_NEAR_CRITICAL = 1.1  # the coldness of a pure fluid at about 0.95 Tc
_HOTTEST_SENSIBLE = 2000.0  # K; beyond it, Poling's polynomials mean nothing

Pair = tuple[int, int]  # places among the compounds, the lower first


class Phase:
    """One phase at a given temperature, pressure and composition, in SI without units.

    Attributes:
        log_fugacity_coeff: ln φ = ln[f/(x P)] of each compound.
        root, residual, compress_fact, reduced_volume, coldness: as in `Departure`.
    """

    def __init__(
        self,
        mixture: "Mixture",
        kind: str,
        temperature: Numeric,
        pressure: Numeric,
        x: Sequence[Numeric],
        departure: Departure,
    ) -> None:
        self.mixture, self.kind, self._departure = mixture, kind, departure
        self.temperature, self.pressure, self.x = temperature, pressure, x
        self.log_fugacity_coeff = departure.log_fugacity_coeff
        self.root, self.residual = departure.root, departure.residual
        self.compress_fact, self.coldness = departure.compress_fact, departure.coldness
        self.reduced_volume = departure.reduced_volume

    @cached_property
    def enth_mol(self) -> Numeric:
        ideal = dot(self.x, (gas.enth_mol(self.temperature) for gas in self.mixture.ideal_gases))
        return ideal + self._residual_enthalpy

    @cached_property
    def entr_mol(self) -> Numeric:
        """(h − g)/T, with g = Σ x [h° − T s° + RT ln(x φ P/p°)]."""
        ideal = dot(self.x, (gas.entr_mol(self.temperature) for gas in self.mixture.ideal_gases))
        dilution = self.mixing_gibbs + log(self.pressure / STANDARD_PRESSURE)
        return ideal - GAS_CONSTANT * dilution + self._residual_enthalpy / self.temperature

    @cached_property
    def gibbs_mol(self) -> Numeric:
        return self.enth_mol - self.temperature * self.entr_mol

    @cached_property
    def mixing_gibbs(self) -> Numeric:
        """Σ x ln(x φ), which is g/RT counted from the pure ideal gases at this T and P."""
        pairs = zip(self.x, self.log_fugacity_coeff, strict=True)
        return sum(x * (log_fraction(x) + log_phi) for x, log_phi in pairs)

    @cached_property
    def vol_mol(self) -> Numeric:
        return self._departure.volume()

    @cached_property
    def dens_mass(self) -> Numeric:
        return dot(self.x, self.mixture.mw.tolist()) / self.vol_mol

    @cached_property
    def _residual_enthalpy(self) -> Numeric:
        return self._departure.enthalpy()


@dataclass
class Sources:
    """Where a mixture's binary parameters came from, which its warnings depend on."""

    own_kij: set[Pair] = field(default_factory=set)
    has_library_kij: bool = False
    fitted_to_vle: set[Pair] = field(default_factory=set)  # ChemSep's NRTL or UNIQUAC
    estimated: set[Pair] = field(default_factory=set)  # from UNIFAC
    rough_henry: set[int] = field(default_factory=set)  # gases with ChemSep's constant


class Mixture:
    """Some compounds, and a model for each of their phases. It never changes.

    Attributes:
        method: the `property_method` in use; never "auto".
        kinds: the phases that it may have, of "Liq", "Vap" and "Liq2".
        has_trivial_solution: whether one equation of state serves both vapour and liquid, so that
            one phase taken twice meets the equilibrium equations.
        may_split: whether a second liquid is to be looked for.
        k_depends_on_composition: false if `phase` gives the same K at any composition.
    """

    def __init__(
        self,
        method: str,
        compounds: Sequence[Compound],
        vapor: PhaseModel,
        liquid: PhaseModel,
        liquid_phases: int = 1,
        free_water: PureLiquid | None = None,
        sources: Sources | None = None,
        ideal_gases: Sequence[StandardState] = (),
    ) -> None:
        self.method, self.compounds, self.datum = method, list(compounds), compounds[0].datum
        self.vapor, self.liquid, self.free_water = vapor, liquid, free_water
        self.sources = sources or Sources()
        self.ideal_gases = list(ideal_gases) or [c.ideal_gas for c in compounds]
        self.names, self.mw = [c.name for c in compounds], np.array([c.mw for c in compounds])
        self.kinds = ((VAPOR,), PHASES, (*PHASES, SECOND_LIQUID))[liquid_phases]
        self.has_trivial_solution = liquid.has_root
        self.k_depends_on_composition = not (vapor.is_ideal_mixture and liquid.is_ideal_mixture)
        lows, highs = zip(*(self.model(k).temperature_range for k in self.kinds), strict=True)
        highs += (_HOTTEST_SENSIBLE,) * (self.datum == SENSIBLE)
        self.temperature_range = max(lows), min(highs)
        self.pressure_range = vapor.pressure_range
        self.liquids = tuple(kind for kind in self.kinds if kind != VAPOR)
        is_oil = liquid.has_root and all(c.is_hydrocarbon for c in compounds)
        is_one = len(compounds) == 1 or liquid.is_ideal_mixture
        self.may_split = len(self.liquids) > 1 or not (is_oil or is_one)

    def __deepcopy__(self, memo: dict) -> "Mixture":
        return self

    def model(self, kind: str) -> PhaseModel:
        if kind == VAPOR:
            return self.vapor
        return self.free_water if kind == SECOND_LIQUID and self.free_water else self.liquid

    def has_root(self, kind: str) -> bool:
        """Whether this phase needs a `root` as a variable, and its `residual` as an equation."""
        return self.model(kind).has_root

    def phase(
        self, kind: str, temperature: Numeric, pressure: Numeric, x: Numeric, root: Numeric = None
    ) -> Phase:
        """The vapour or a liquid. Numbers need no `root`: the right one is taken."""
        departure = self.model(kind).properties(temperature, pressure, x, root)
        return Phase(self, kind, temperature, pressure, x, departure)

    def either_phase(
        self, is_vapor: Numeric, temperature: Numeric, pressure: Numeric, x: Numeric
    ) -> Phase:
        """The vapour where a condition holds, and otherwise the liquid."""
        conditions = temperature, pressure, x
        vapor = self.vapor.properties(*conditions)
        if not self.liquids:
            return Phase(self, VAPOR, *conditions, vapor)
        liquid = self.liquid.properties(*conditions)
        if self.has_trivial_solution:
            return self.phase(VAPOR, *conditions, where(is_vapor, vapor.root, liquid.root))
        logs = zip(vapor.log_fugacity_coeff, liquid.log_fugacity_coeff, strict=True)
        either = Departure(
            [where(is_vapor, *both) for both in logs],
            lambda: where(is_vapor, vapor.enthalpy(), liquid.enthalpy()),
            lambda: where(is_vapor, vapor.volume(), liquid.volume()),
        )
        return Phase(self, VAPOR, *conditions, either)

    def estimate_log_k(self, temperature: Numeric, pressure: Numeric, x: Numeric = None) -> Array:
        """ln(y/x) over an ideal gas: Wilson's rule for a cubic, else the method's P_sat and H.

        With the liquid's composition `x`, it includes the activity coefficients.
        """
        return np.array(self.liquid.estimate_log_fugacity(temperature, x)) - log(pressure)

    def admits(self, phase: Phase) -> bool:
        """Whether the method means this phase to exist, whatever its Gibbs energy."""
        if not self.model(phase.kind).can_exist(phase.temperature, phase.x):
            return False
        if self.free_water and phase.kind != SECOND_LIQUID and self.is_liquid_root(phase):
            return phase.x[self.free_water.place] <= 0.5
        if isinstance(self.liquid, ActivityLiquid) and self.liquids and self.is_liquid_root(phase):
            # A cubic's liquid root stands for no vapour, but Henry gases have no other phase.
            return sum(phase.x[i] for i in self.liquid.gases) > 0.5
        return True

    def are_distinct(self, liquid: Phase, vapor: Phase) -> Numeric:
        """Whether these are two phases, and not the trivial solution."""
        if not self.has_trivial_solution:
            return True
        return vapor.reduced_volume - liquid.reduced_volume >= LEAST_GAP

    def are_same(self, first: Phase, second: Phase) -> bool:
        """Whether two phases at one temperature and pressure are one phase taken twice."""
        if first.root is not None and second.root is not None:
            is_alike = abs(log(first.reduced_volume / second.reduced_volume)) < _SAME_VOLUME
        else:
            is_alike = self.model(first.kind) is self.model(second.kind)
        pairs = zip(first.x, second.x, strict=True)
        return bool(is_alike) and all(abs(a - b) < _SAME_FRACTION for a, b in pairs)

    def is_further_liquid(self, lighter: Phase) -> Numeric:
        """Whether the lighter of two phases is no vapour. Near a critical point it may be dense."""
        is_critical = (
            len(self.liquids) == 1
            and lighter.coldness is not None
            and lighter.coldness < _NEAR_CRITICAL
        )
        return self.is_liquid_root(lighter) and not is_critical

    def is_liquid_root(self, phase: Phase) -> Numeric:
        """Whether a phase of an equation of state is both cold and dense, and so no vapour."""
        if phase.root is None:
            return False
        return (phase.coldness > 1) & (phase.reduced_volume < self.vapor.critical_volume)
