"""The start of the `recuperated_turbine` flowsheet, and the limits of its heat recovery."""

import math
from typing import Any

from idaes.core import declare_process_block_class
from pyomo.environ import Constraint, units, value
from scipy.optimize import brentq

from flowfly.errors import InputError
from flowfly.flowsheets.common.engine_cycle import REMEDIES, CycleData
from flowfly.models.turbomachinery.base import Limit, assign
from flowfly.models.turbomachinery.gas import Gas, invert
from flowfly.properties.water import (
    CRITICAL_PRESSURE,
    CRITICAL_TEMPERATURE,
    TRIPLE_TEMPERATURE,
    log_reduced_vapor_pressure,
)
from flowfly.solver.initialize.guesses import copy_port, guess

SUPERHEAT = 20.0 * units.K  # of the steam; it only moves heat between boiler and reformer
BOILING = (TRIPLE_TEMPERATURE, CRITICAL_TEMPERATURE - 1)  # K
_PRESSURES = (1e3, 100e5)  # Pa, of the boiler. At the top, the liquid's enthalpy is 3 % low.
_ROUNDS = 6  # of the exhaust's heat through the reformer
_CLOSED = 5.0  # K, the change in the exhaust at which Newton's method takes over
_EXPANSION = 0.2  # T falls about as this power of P; a low one starts with the least fuel

RecuperatedCycle: Any  # made by the decorator below


@declare_process_block_class("RecuperatedCycle")
class RecuperatedCycleData(CycleData):
    """An engine with a reformer before its combustor, and two ducts behind its turbine."""

    remedies = REMEDIES | {
        "oxygen": "Lower turbine_inlet_temperature, steam_to_carbon or injection_ratio.",
        "weak_fuel": "Lower it, or steam_to_carbon.",
        "pinch": "Lower steam_to_carbon or pressure_ratio, or raise turbine_inlet_temperature.",
        "exhaust": "Lower pressure_ratio or exhaust_approach, or raise turbine_inlet_temperature.",
        "water": "Lower water_temperature, or raise pressure_ratio.",
        "pressure": "Change pressure_ratio or pressure.",
    }

    def fuel_supply(self) -> Any:
        return self.reformer.inlet_states[0][0]

    def last_state(self) -> Any:
        return self.boiler_duct.control_volume.properties_out[0]

    def pinch_enthalpy(self) -> Any:
        """That of the exhaust before it brings the water to the boil."""
        stack, water = self.last_state(), self.boiler.inlet_states[0][0]
        liquid = Gas.of(water)
        warming = liquid.enthalpy(self.boiling_temperature) - liquid.enthalpy(water.temperature)
        return Gas.of(stack).enthalpy(stack.temperature) + warming

    def limits(self) -> list[Limit]:
        water, steam = self.boiler.inlet.temperature[0], self.boiler.outlet.temperature[0]
        crossed = "the exhaust cannot raise this much steam: it would be at {high:.6g} K where the "
        return [
            *self._supply_limits(),
            Limit(
                "exhaust",
                steam,
                self.turbine.outlet.temperature[0] - self.exhaust_approach,
                "the exhaust brings the reformer to {high:.6g} K, below the steam's {low:.6g} K",
            ),
            Limit(
                "pinch",
                self.boiling_temperature,
                self.pinch_temperature,
                crossed + "water boils at {low:.6g} K, a negative pinch",
            ),
            Limit(
                "pinch",
                steam,
                self.boiler_duct.inlet.temperature[0],
                crossed + "steam leaves at {low:.6g} K",
            ),
            Limit(
                "pinch",
                water,
                self.last_state().temperature,
                crossed + "water enters at {low:.6g} K",
            ),
        ]

    def _supply_limits(self) -> list[Limit]:
        water, (least, most) = self.boiler.inlet, (p * units.Pa for p in _PRESSURES)
        return [
            Limit(
                "pressure",
                least,
                water.pressure[0],
                "the boiler is at {high:.6g} Pa, but {low:g} Pa is the least",
            ),
            Limit(
                "pressure",
                water.pressure[0],
                most,
                "the boiler is at {low:.6g} Pa, but {high:g} Pa is the most",
            ),
            Limit(
                "water",
                water.temperature[0],
                self.boiling_temperature,
                "water_temperature is {low:.6g} K, but the boiler's water boils at {high:.6g} K",
            ),
        ]

    def add_limit_constraints(self) -> None:
        rows = {(limit.kind, k): limit.inequality() for k, limit in enumerate(self.limits())}
        self.within_limits = Constraint(list(rows), rule=rows, doc="a limit of the heat recovery")

    def check_solution(self) -> None:
        super().check_solution()
        self._check(self.limits())

    def margins(self) -> list[Any]:
        return [*super().margins(), *(limit.margin() for limit in self.limits())]

    def _check(self, limits: list[Limit]) -> None:
        for limit in filter(Limit.is_broken, limits):
            words = limit.fault.format(low=value(limit.low), high=value(limit.high))
            raise InputError(f"In the heat recovery, {words}. {self.remedies[limit.kind]}")

    def march(self) -> None:
        exhaust, simple = self.turbine.outlet.temperature[0], self.model().simple_cycle
        firing, ratio = self.combustor.outlet.temperature[0], self.compressor.ratioP[0]
        guess(exhaust, firing.value / ratio.value**_EXPANSION)
        for _ in range(_ROUNDS):
            before = exhaust.value
            super().march()
            if abs(exhaust.value - before) < _CLOSED:
                break
        self.supply_fuel()
        self._cool_exhaust()
        assign(*simple.same_inputs.values())
        simple.fs.march()

    def supply_fuel(self) -> None:
        """Boiler and reformer, at the exhaust's present temperature; and the back pressure."""
        super().supply_fuel()
        reformer, boiler = self.reformer, self.boiler
        back = self.last_state().pressure.value / (1 - self.exhaust_pressure_loss.value) ** 2
        guess(self.turbine.outlet.pressure[0], back)
        delivery = self.combustor.fuel.pressure[0].value
        guess(reformer.gas.pressure[0], delivery / (1 - self.reformer_pressure_loss.value))
        assign(self.water_flow, self.water_pressure, self.reformer_loss)
        guess(self.boiling_temperature, _boiling_point(boiler.inlet.pressure[0].value))
        self._check(self._supply_limits())

        steam = value(self.boiling_temperature + SUPERHEAT)
        _start_at(boiler, steam)
        copy_port(boiler.outlet, reformer.steam)
        hottest = self.turbine.outlet.temperature[0].value - self.exhaust_approach.value
        _start_at(reformer, max(hottest, steam))
        copy_port(reformer.outlet, self.combustor.fuel)

    def _cool_exhaust(self) -> None:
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
        # Near a limit, the march is too rough to judge; the answer is checked in any case.
        rough = _CLOSED * units.K
        self._check([x for x in self.limits()[3:] if value(x.low - x.high - rough) > 0])


def _start_at(reactor: Any, temperature: float) -> None:
    outlet = reactor.outlet.temperature[0]
    guess(outlet, temperature)
    was_fixed, outlet.fixed = outlet.fixed, True
    try:
        reactor.default_initializer.estimate(reactor)
    finally:
        outlet.fixed = was_fixed


def _boiling_point(pressure: float) -> float:
    low, high = _PRESSURES
    target = math.log(min(max(pressure, low), high) / CRITICAL_PRESSURE)
    return brentq(lambda t: log_reduced_vapor_pressure(t) - target, *BOILING)
