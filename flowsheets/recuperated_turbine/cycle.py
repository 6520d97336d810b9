"""The flowsheet block of `recuperated_turbine`: its initialization and its limits."""

import math
from typing import Any

from idaes.core import declare_process_block_class
from pyomo.environ import units, value

from flowfly.flowsheets.common.engine_cycle import REMEDIES, CycleData
from flowfly.models.turbomachinery.base import assign
from flowfly.models.turbomachinery.gas import Gas, invert
from flowfly.properties.compounds import water as h2o
from flowfly.solver.initialize.guesses import copy_port, guess
from flowfly.types import Expr, State, Unit

SUPERHEAT = 20.0 * units.K  # of the steam; it only moves heat between boiler and reformer
BOILING = (h2o.TRIPLE_TEMPERATURE, h2o.CRITICAL_TEMPERATURE - 1)  # K
_PRESSURES = (1e3, 100e5)  # Pa, of the boiler. At the top, the liquid's enthalpy is 3 % low.
_ITERATIONS = 6  # of successive substitution on the exhaust temperature
_TOLERANCE = 5.0  # K, the change in the exhaust at which Newton's method takes over
_EXPANSION = 0.2  # T falls about as this power of P; a low one gives the least initial fuel

RecuperatedCycle: Any  # made by the decorator below


@declare_process_block_class("RecuperatedCycle")
class RecuperatedCycleData(CycleData):
    """An engine with a reformer before its combustor, and two ducts behind its turbine."""

    subject = "the heat recovery"
    remedies = REMEDIES | {
        "oxygen": "Lower turbine_inlet_temperature, steam_to_carbon or injection_ratio.",
        "weak_fuel": "Lower it, or steam_to_carbon.",
        "pinch": "Lower steam_to_carbon or pressure_ratio, or raise turbine_inlet_temperature.",
        "exhaust": "Lower pressure_ratio or exhaust_approach, or raise turbine_inlet_temperature.",
        "water": "Lower water_temperature, or raise pressure_ratio.",
        "pressure": "Change pressure_ratio or pressure.",
    }

    def fuel_supply(self) -> State:
        return self.reformer.inlet_states[0][0]

    def last_state(self) -> State:
        return self.boiler_duct.control_volume.properties_out[0]

    def pinch_enthalpy(self) -> Expr:
        """The enthalpy flow of the exhaust at the evaporator inlet, before the economiser."""
        stack, water = self.last_state(), self.boiler.inlet_states[0][0]
        liquid = Gas.of(water)
        warming = liquid.enthalpy(self.boiling_temperature) - liquid.enthalpy(water.temperature)
        return Gas.of(stack).enthalpy(stack.temperature) + warming

    def add_recovery_limits(self) -> None:
        """Add the limits on the boiler's pressure, and those that forbid a temperature cross."""
        water, steam = self.boiler.inlet.temperature[0], self.boiler.outlet.temperature[0]
        pressure, boiling = self.boiler.inlet.pressure[0], self.boiling_temperature
        least, most = (p * units.Pa for p in _PRESSURES)
        fault = "the boiler is at {1:.6g} Pa, but {0:g} Pa is the least"
        self.add_limit("pressure", least, pressure, fault)
        fault = "the boiler is at {0:.6g} Pa, but {1:g} Pa is the most"
        self.add_limit("pressure", pressure, most, fault)
        fault = "water_temperature is {0:.6g} K, but the boiler's water boils at {1:.6g} K"
        self.add_limit("water", water, boiling, fault)

        hottest = self.turbine.outlet.temperature[0] - self.exhaust_approach
        fault = "the exhaust brings the reformer to {1:.6g} K, below the steam's {0:.6g} K"
        self.add_limit("exhaust", steam, hottest, fault)
        fault = "the exhaust cannot raise this much steam: it would be at {1:.6g} K where the "
        for cold, hot, where in (
            (boiling, self.pinch_temperature, "water boils at {0:.6g} K, a negative pinch"),
            (steam, self.boiler_duct.inlet.temperature[0], "steam leaves at {0:.6g} K"),
            (water, self.last_state().temperature, "water enters at {0:.6g} K"),
        ):
            self.add_limit("pinch", cold, hot, fault + where)

    def estimate_cycle(self) -> None:
        exhaust, simple = self.turbine.outlet.temperature[0], self.model().simple_cycle
        firing, ratio = self.combustor.outlet.temperature[0], self.compressor.ratioP[0]
        guess(exhaust, firing.value / ratio.value**_EXPANSION)
        for _ in range(_ITERATIONS):
            before = exhaust.value
            super().estimate_cycle()
            if abs(exhaust.value - before) < _TOLERANCE:
                break
        self.estimate_fuel_supply()
        self._estimate_ducts()
        assign(*simple.same_inputs.values())
        simple.fs.estimate_cycle()

    def estimate_fuel_supply(self) -> None:
        """Initialize the back pressure, and boiler and reformer at the exhaust's temperature."""
        super().estimate_fuel_supply()
        reformer, boiler = self.reformer, self.boiler
        back = self.last_state().pressure.value / (1 - self.exhaust_pressure_loss.value) ** 2
        guess(self.turbine.outlet.pressure[0], back)
        delivery = self.combustor.fuel.pressure[0].value
        guess(reformer.gas.pressure[0], delivery / (1 - self.reformer_pressure_loss.value))
        assign(self.water_flow, self.water_pressure, self.reformer_loss)
        reduced = math.log(boiler.inlet.pressure[0].value / h2o.CRITICAL_PRESSURE)
        guess(self.boiling_temperature, invert(h2o.log_reduced_vapor_pressure, reduced, BOILING))
        self.require(*(x for x in self.operating_limits if x.kind in ("pressure", "water")))

        steam = value(self.boiling_temperature + SUPERHEAT)
        _estimate_at(boiler, steam)
        copy_port(boiler.outlet, reformer.steam)
        hottest = self.turbine.outlet.temperature[0].value - self.exhaust_approach.value
        _estimate_at(reformer, max(hottest, steam))
        copy_port(reformer.outlet, self.combustor.fuel)

    def _estimate_ducts(self) -> None:
        assign(*self.recovery.values())
        gas, source = Gas.of(self.turbine.outlet_state[0]), self.turbine.outlet
        ducts = (self.reformer_duct, self.boiler_duct)
        for duct, loss in zip(ducts, self.exhaust_losses.values(), strict=True):
            copy_port(source, duct.inlet)
            copy_port(source, duct.outlet)
            assign(loss)
            guess(duct.outlet.pressure[0], value(duct.inlet.pressure[0] + duct.deltaP[0]))
            left = gas.enthalpy(duct.inlet.temperature[0].value) + duct.heat_duty[0].value
            guess(duct.outlet.temperature[0], invert(gas.enthalpy, left))
            source = duct.outlet
        guess(self.pinch_temperature, invert(gas.enthalpy, value(self.pinch_enthalpy())))
        # Near a limit, these values are too rough to judge. The answer is checked in any case.
        self.require(*(x for x in self.operating_limits if value(x.low - x.high) > _TOLERANCE))


def _estimate_at(reactor: Unit, temperature: float) -> None:
    """Initialize a Gibbs reactor as if its outlet temperature were fixed."""
    outlet = reactor.outlet.temperature[0]
    guess(outlet, temperature)
    was_fixed, outlet.fixed = outlet.fixed, True
    try:
        reactor.default_initializer.estimate(reactor)
    finally:
        outlet.fixed = was_fixed
