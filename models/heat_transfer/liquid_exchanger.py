"""IDAES's heat exchanger, with what a liquid-liquid duty adds to it."""

from typing import Any

from idaes.models.unit_models.heat_exchanger import (
    HeatExchangerData,
    delta_temperature_lmtd_smooth_callback,
)
from pyomo.common.config import ConfigValue
from pyomo.environ import units

from flowfly.models.solvent.base import copy_state
from flowfly.properties.blocks import TINY
from flowfly.properties.electrolyte.mixture import with_units
from flowfly.solver.declare import declare_block
from flowfly.solver.initialize.guesses import guess
from flowfly.solver.initialize.idaes_units import estimate_exchanger
from flowfly.solver.initializers import UnitInitializer
from flowfly.solver.scaler import UnitScaler

COEFFICIENT = units.W / units.m**2 / units.K
LiquidExchanger: Any  # made by the decorator below


class ExchangerInitializer(UnitInitializer):
    """Starts an exchanger from its effectiveness at constant heat capacities."""

    @staticmethod
    def estimate_torn(unit: Any, port: Any) -> None:
        """A stream that comes round is like the other, but hotter on the hot side."""
        for t in unit.flowsheet().time:
            hot, cold = unit.hot_side.properties_in[t], unit.cold_side.properties_in[t]
            torn, known, rise = (hot, cold, 20) if port is unit.hot_side_inlet else (cold, hot, -20)
            if torn.params is known.params:
                for k, flow in known.flow_mol_comp.items():
                    torn.flow_mol_comp[k].set_value(flow.value)
            torn.temperature.set_value(known.temperature.value + rise)

    @staticmethod
    def estimate(unit: Any) -> None:
        for t in unit.flowsheet().time:
            for side in (unit.hot_side, unit.cold_side):
                copy_state(side.properties_in[t], [side.properties_out[t]])
            if unit.config.coefficient:
                guess(unit.overall_heat_transfer_coefficient[t], unit.coefficient[t]())
            estimate_exchanger(unit, t)


@declare_block("LiquidExchanger")
class LiquidExchangerData(HeatExchangerData):
    """Q = U A LMTD between two liquids that do not boil, counter- or co-current.

    It is IDAES's `HeatExchanger` with the LMTD in its smooth form, `delta_temperature`, and with
    `ntu`. Fix `area`, and `overall_heat_transfer_coefficient` unless the option `coefficient`
    gives it: a callable of the hot and the cold inlet state.
    """

    default_initializer = ExchangerInitializer
    default_scaler = UnitScaler

    CONFIG = HeatExchangerData.CONFIG()
    CONFIG.get("delta_temperature_callback").set_default_value(
        delta_temperature_lmtd_smooth_callback
    )
    CONFIG.get("delta_temperature_callback").reset()
    CONFIG.declare("coefficient", ConfigValue(None, description="U, from both inlet states"))

    def build(self) -> None:
        super().build()
        time, sides = self.flowsheet().time, (self.hot_side, self.cold_side)

        @self.Expression(time, doc="U A over the lesser of the mean heat capacity rates")
        def ntu(b: Any, t: float) -> Any:
            hot, cold = (
                abs(s.properties_out[t].temperature - s.properties_in[t].temperature) for s in sides
            )
            larger = (hot + cold + abs(hot - cold)) / 2
            return larger / (abs(b.delta_temperature[t]) + TINY * units.K)

        if self.config.coefficient:

            @self.Expression(time)
            def coefficient(b: Any, t: float) -> Any:
                given = b.config.coefficient(*(side.properties_in[t] for side in sides))
                return with_units(given, COEFFICIENT)

            @self.Constraint(time, doc="the heat transfer coefficient follows its correlation")
            def correlation(b: Any, t: float) -> Any:
                return b.overall_heat_transfer_coefficient[t] == b.coefficient[t]
