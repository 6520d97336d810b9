"""The flowsheet block of a gas turbine: its limits, and its sequential initialization."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
from idaes.core import declare_process_block_class
from idaes.core.base.flowsheet_model import FlowsheetBlockData
from pyomo.environ import Constraint, value

from flowfly.errors import InputError
from flowfly.models.turbomachinery.base import HasOperatingLimits, assign
from flowfly.models.turbomachinery.gas import Gas
from flowfly.properties.constants import TINY
from flowfly.solver.initialize.guesses import copy_port, guess
from flowfly.solver.limits import Evaluate, Limit
from flowfly.types import Port, State, Variable

_ITERATIONS = 12  # of the coolant's recycle; only injected water makes it take more than two
_TOLERANCE = 1e-4  # change in the air flow, over the intake, at which Newton's method takes over
_OTHER_POINTS = 30  # to try, if an optimisation's initial point is an impossible cycle
_TYPICAL_FUEL = 0.02  # fuel-air ratio
_LEAST_FUEL = 1e-6  # fuel flow over intake, in an optimisation

# For each kind of limit, the inputs that lead back inside it.
REMEDIES = {
    "oxygen": "Lower turbine_inlet_temperature or injection_ratio, or put more O2 in mass_frac.",
    "hot_coolant": "Raise blade_temperature, or lower pressure_ratio or coolant_temperature.",
    "back_pressure": "Raise pressure_ratio, or lower back_pressure or turbine_inlet_temperature.",
    "bleed_pressure": "Lower coolant_pressure.",
    "transfer_units": "Lower stanton, area_ratio_per_kelvin or cell_temperature_drop.",
    "mixing_loss": "Lower mach or mixing_loss_coefficient, or cool with less coolant.",
    "supply": "Lower injection_ratio, or cool with less coolant.",
    "cells": "Build the flowsheet with a larger num_cells.",
    "weak_fuel": "Lower it.",
}

Engine: Any  # made by the decorator below


@declare_process_block_class("Engine")
class EngineData(HasOperatingLimits, FlowsheetBlockData):
    """A flowsheet with a compressor, a combustor and a cooled turbine."""

    remedies = REMEDIES

    def fuel_supply(self) -> State:
        """The state in which the fuel enters the plant."""
        return self.combustor.fuel_state[0]

    def last_state(self) -> State:
        """The state in which the exhaust leaves the plant."""
        return self.turbine.outlet_state[0]

    def ports(self) -> dict[str, Port]:
        """The streams along the engine, by their names in the results."""
        air, compressed = self.compressor.inlet, self.compressor.outlet
        fired, exhaust = self.combustor.outlet, self.turbine.outlet
        return {"air": air, "compressed": compressed, "fired": fired, "exhaust": exhaust}

    def limits(self, value: Evaluate) -> Iterator[Limit]:
        yield Limit(TINY, self.fuel_flow, self._needs_no_fuel)
        yield from super().limits(value)

    def add_limit_constraints(self) -> None:
        """Keep an optimiser within the limits of the units and of the flowsheet."""
        self.combustor.add_limit_constraints()
        self.turbine.add_limit_constraints()
        is_fired = self.fuel_flow >= _LEAST_FUEL * self.flow_mass
        self.firing = Constraint(expr=is_fired, doc="some fuel is burnt")
        if self.operating_limits:
            super().add_limit_constraints()

    def estimate_cycle(self) -> None:
        """Initialize unit by unit, with successive substitution on the air flow."""
        intake, turbine = self.flow_mass.value, self.turbine
        water = intake * self.injection_ratio.value
        guess(self.air_flow, intake)
        for _ in range(_ITERATIONS):
            self._estimate_firing()
            copy_port(self.combustor.outlet, turbine.inlet)
            turbine.default_initializer.estimate_cells(turbine, 0)
            # The coolant is nearly in proportion to the gas that it cools.
            ratio = value(turbine.coolant_drawn[0]) / (self.air_flow.value + water)
            air = (intake - ratio * water) / (1 + ratio)
            if air <= 0:
                raise InputError(
                    f"The coolant would take all {intake:g} kg/s of flow_mass, and leave no air "
                    f"for the combustor. {REMEDIES['supply']}"
                )
            if abs(air - self.air_flow.value) < _TOLERANCE * air:
                break
            guess(self.air_flow, air)
        turbine.check_solution()

    def estimate_fuel_supply(self) -> None:
        """Initialize what lies between the fuel's supply and the combustor, at the present flow."""
        assign(*self.fuel_flows.values())

    def fuel_for(self, air_flow: float) -> float:
        """The flow of the present fuel that brings this much air to the firing temperature."""
        firing = self.combustor.outlet.temperature[0].value
        air, fuel, water = (
            self.combustor.heat_released(Gas.of(feed), feed.temperature.value, firing)
            for feed in self.combustor.feeds(0)
        )
        if fuel <= 0:
            raise InputError(
                f"turbine_inlet_temperature is {firing:g} K, but the fuel is too weak to heat "
                f"even its own products that far. {self.remedies['weak_fuel']}"
            )
        return -(air * air_flow / self.air_flow.value + water) / fuel * self.fuel_flow.value

    def _estimate_firing(self) -> None:
        """Initialize the compressor and the combustor at the present air flow."""
        compressor, combustor = self.compressor, self.combustor
        assign(*self.air_flows.values(), *self.water_flows.values(), *self.coolant_flows.values())
        compressor.default_initializer.estimate(compressor)
        copy_port(compressor.outlet, combustor.inlet)
        assign(*self.shared_inputs.values())
        guess(self.fuel_flow, _TYPICAL_FUEL * self.air_flow.value)
        self.estimate_fuel_supply()
        guess(self.fuel_flow, self.fuel_for(self.air_flow.value))
        if self.fuel_flow.value <= 0:
            raise InputError(self._needs_no_fuel())
        self.estimate_fuel_supply()
        firing = combustor.outlet.temperature[0]
        wanted = firing.value
        combustor.default_initializer.estimate(combustor)
        guess(firing, wanted)

    def _needs_no_fuel(self, *_: float) -> str:
        combustor = self.combustor
        return (
            f"turbine_inlet_temperature is {combustor.outlet.temperature[0].value:g} K, which the "
            "combustor's feeds reach without fuel: the compressor delivers at "
            f"{combustor.inlet.temperature[0].value:.6g} K. Raise it, or lower pressure_ratio."
        )


class CycleData(EngineData):
    """A flowsheet that initializes itself, and so finds out at once if its cycle is impossible."""

    def estimate_solution(self) -> None:
        """Initialize at the inputs. If some are free, an impossible cycle is only a poor guess."""
        free = [variable for variable in self.model().inputs.values() if not variable.fixed]
        try:
            self.estimate_cycle()
        except InputError as refusal:
            if not free:
                raise
            bounded = [v for v in free if v.has_lb() and v.has_ub()]
            if bounded and not self._try_other_points(bounded) and self.model().case[1].optimize:
                raise InputError(
                    "optimize found no possible cycle to start from, at the inputs given or at "
                    f"{_OTHER_POINTS} other points in its ranges. As given: {refusal}"
                ) from None

    def _try_other_points(self, inputs: list[Variable]) -> bool:
        """Look for a possible cycle, mostly near the ends of the ranges, where limits ease most."""
        for point in np.random.default_rng(0).beta(0.5, 0.5, (_OTHER_POINTS, len(inputs))):
            for variable, fraction in zip(inputs, point, strict=True):
                guess(variable, np.interp(fraction, (0, 1), variable.bounds))
            with suppress(InputError):
                self.estimate_cycle()
                return True
        return False
