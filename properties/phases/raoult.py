"""The liquid of Raoult's law, K = P_sat/P, with either of two vapour pressures."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial

from flowfly.properties.algebra import Continued, dot, integral, log
from flowfly.properties.compounds.compound import LAST_REDUCED_TEMPERATURE, Compound
from flowfly.properties.constants import STANDARD_TEMPERATURE
from flowfly.properties.phases.cubic import PENG_ROBINSON
from flowfly.properties.phases.model import Departure, PhaseModel, gibbs_helmholtz
from flowfly.types import Numeric


class RaoultLiquid(PhaseModel):
    """The latent heat is that of Clausius and Clapeyron, unless `cp_liq` is given."""

    def __init__(self, compounds: Sequence[Compound], log_pressures: Sequence[Callable]) -> None:
        self._compounds, self._log_pressures = compounds, log_pressures

    @classmethod
    def by_antoine(cls, compounds: Sequence[Compound]) -> "RaoultLiquid":
        """A compound without Antoine's constants takes the library's other vapour pressure."""
        curves = [c.antoine.function if c.antoine else c.log_vapor_pressure for c in compounds]
        liquid, (low, high) = cls(compounds, curves), cls.temperature_range
        pole = max((c.antoine.low for c in compounds if c.antoine), default=0.0)
        liquid.temperature_range = max(low, pole + low), high
        return liquid

    @classmethod
    def by_peng_robinson(cls, compounds: Sequence[Compound]) -> "RaoultLiquid":
        """With the vapour pressure that the Peng-Robinson equation gives each pure compound."""
        curves = [
            Continued(
                partial(PENG_ROBINSON.log_vapor_pressure, c),
                LAST_REDUCED_TEMPERATURE * c.temperature_crit,
            )
            for c in compounds
        ]
        return cls(compounds, curves)

    @cached_property
    def has_volume(self) -> bool:  # type: ignore[override]
        return all(c.vol_liq for c in self._compounds)

    def properties(
        self, temperature: Numeric, pressure: Numeric, x: Sequence[Numeric], root: Numeric = None
    ) -> Departure:
        log_pressure, pairs = log(pressure), zip(self._compounds, self._log_pressures, strict=True)
        curves = list(pairs)
        return Departure(
            [f - log_pressure for f in self.estimate_log_fugacity(temperature)],
            lambda: dot(x, (_residual_enthalpy(*pair, temperature) for pair in curves)),
            lambda: dot(x, (c.liquid_volume(temperature) for c in self._compounds)),
        )

    def estimate_log_fugacity(self, temperature: Numeric, x: Numeric = None) -> list[Numeric]:
        return [curve(temperature) for curve in self._log_pressures]


def _residual_enthalpy(compound: Compound, log_pressure: Callable, temperature: Numeric) -> Numeric:
    if "cp_liq" not in compound.given:
        return gibbs_helmholtz(log_pressure, temperature)
    gas, given = compound.ideal_gas, compound.given
    liquid = integral(given["cp_liq"], STANDARD_TEMPERATURE, temperature) - given["dh_vap_ref"]
    return liquid + float(gas.enth_mol(STANDARD_TEMPERATURE)) - gas.enth_mol(temperature)
