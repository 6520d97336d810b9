"""A liquid-liquid heat exchanger, built on IDAES's."""

from idaes.models.unit_models.heat_exchanger import (
    HeatExchangerData,
    delta_temperature_lmtd_smooth_callback,
)
from pyomo.environ import units

from flowfly.models.solvent.base import copy_state, heat_to_boiling
from flowfly.properties.constants import TINY
from flowfly.properties.entries import with_units
from flowfly.solver.declare import declare_block, option
from flowfly.solver.initialize.guesses import guess
from flowfly.solver.initialize.idaes_units import estimate_exchanger
from flowfly.solver.initializers import UnitInitializer
from flowfly.solver.scaler import UnitScaler
from flowfly.types import Expr, Port, Relation, Unit

COEFFICIENT = units.W / units.m**2 / units.K


class ExchangerInitializer(UnitInitializer):
    """Initializes an exchanger from its effectiveness at constant heat capacities."""

    @staticmethod
    def estimate_torn(unit: Unit, port: Port) -> None:
        """Guess a tear stream as a copy of the other inlet, with the hot side 20 K hotter.

        A hot side that comes from a reboiler is guessed to be boiling.
        """
        sources = [arc.source.parent_block() for arc in unit.hot_side_inlet.sources()]
        reboilers = [s for s in sources if not getattr(s, "has_gas_inlet", True)]
        for t in unit.flowsheet().time:
            hot, cold = unit.hot_side.properties_in[t], unit.cold_side.properties_in[t]
            torn, known, rise = (hot, cold, 20) if port is unit.hot_side_inlet else (cold, hot, -20)
            if torn.params is known.params:
                for k, flow in known.flow_mol_comp.items():
                    torn.flow_mol_comp[k].set_value(flow.value)
            torn.temperature.set_value(known.temperature.value + rise)
            if torn is hot and reboilers and hot.mixture.water in hot.volatile_species:
                heat_to_boiling(hot, reboilers[0].pressure[t].value)

    @staticmethod
    def estimate(unit: Unit) -> None:
        for t in unit.flowsheet().time:
            for side in (unit.hot_side, unit.cold_side):
                copy_state(side.properties_in[t], [side.properties_out[t]])
            if unit.config.coefficient:
                guess(unit.overall_heat_transfer_coefficient[t], unit.coefficient[t]())
            estimate_exchanger(unit, t)


@declare_block("LiquidExchanger")
class LiquidExchangerData(HeatExchangerData):
    """A counter- or co-current heat exchanger between two liquids that do not boil.

    It is IDAES's `HeatExchanger`, with the smooth form of the log-mean temperature difference.

    Ports:
        hot_side_inlet, hot_side_outlet, cold_side_inlet, cold_side_outlet.

    Variables:
        area (m²): the heat transfer area A.
        overall_heat_transfer_coefficient[t] (W/(m² K)): U.
        heat_duty[t] (W): the heat that passes to the cold side.

    Results:
        delta_temperature[t] (K): the log-mean temperature difference, LMTD.
        ntu[t]: U A over the lesser of the mean heat capacity rates.

    Specification:
        Fix both inlets, `area` and `overall_heat_transfer_coefficient`. The option `coefficient`
        may give the last instead, as a callable of the hot and the cold inlet state.

    Equations:
        heat_transfer_equation: heat_duty = U A LMTD.
        unit_heat_balance: the cold side gains what the hot side loses.
        correlation: U = coefficient(hot inlet, cold inlet), with that option.

    Example:
        >>> import pyomo.environ as pyo
        >>> from idaes.core import FlowsheetBlock
        >>> from flowfly.properties import ElectrolyteParameterBlock
        >>> from flowfly.solver import solve
        >>> m = pyo.ConcreteModel()
        >>> m.fs = fs = FlowsheetBlock(dynamic=False)
        >>> fs.liquid = ElectrolyteParameterBlock(solvent="k2co3")
        >>> side = {"property_package": fs.liquid}
        >>> fs.exchanger = LiquidExchanger(hot_side=side, cold_side=side)
        >>> def specify(port, flows, temperature, pressure=1e5):
        ...     for _, j in port.flow_mol_comp:
        ...         port.flow_mol_comp[0, j].fix(flows.get(j, 0))
        ...     port.temperature.fix(temperature)
        ...     port.pressure.fix(pressure)
        >>> specify(fs.exchanger.hot_side_inlet, {"H2O": 50, "K+": 2, "CO2": 1.2}, 370)
        >>> specify(fs.exchanger.cold_side_inlet, {"H2O": 50, "K+": 2, "CO2": 1.7}, 320)
        >>> fs.exchanger.area.fix(10)
        >>> fs.exchanger.overall_heat_transfer_coefficient.fix(1000)
        >>> _ = solve(m)
        >>> round(fs.exchanger.cold_side_outlet.temperature[0].value)
        356
    """

    default_initializer = ExchangerInitializer
    default_scaler = UnitScaler

    CONFIG = HeatExchangerData.CONFIG()
    CONFIG.get("delta_temperature_callback").set_default_value(
        delta_temperature_lmtd_smooth_callback
    )
    CONFIG.get("delta_temperature_callback").reset()
    option(CONFIG, "coefficient", "U as a callable of both inlets.", None)

    def build(self) -> None:
        super().build()
        time, sides = self.flowsheet().time, (self.hot_side, self.cold_side)

        @self.Expression(time, doc="U A over the lesser of the mean heat capacity rates")
        def ntu(b: Unit, t: float) -> Expr:
            hot, cold = (
                abs(s.properties_out[t].temperature - s.properties_in[t].temperature) for s in sides
            )
            larger = (hot + cold + abs(hot - cold)) / 2
            return larger / (abs(b.delta_temperature[t]) + TINY * units.K)

        if self.config.coefficient:

            @self.Expression(time)
            def coefficient(b: Unit, t: float) -> Expr:
                given = b.config.coefficient(*(side.properties_in[t] for side in sides))
                return with_units(given, COEFFICIENT)

            @self.Constraint(time, doc="the heat transfer coefficient follows its correlation")
            def correlation(b: Unit, t: float) -> Relation:
                return b.overall_heat_transfer_coefficient[t] == b.coefficient[t]
