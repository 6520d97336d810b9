"""The flowsheet block of `gas_turbine`."""

from typing import Any

from idaes.core import declare_process_block_class

from flowfly.flowsheets.common.engine_cycle import CycleData
from flowfly.models.turbomachinery.gas import AdiabaticProcess, Conditions, Gas
from flowfly.solver.initialize.guesses import guess
from flowfly.types import Expr, State, Variable

GasTurbineCycle: Any  # made by the decorator below


@declare_process_block_class("GasTurbineCycle")
class GasTurbineCycleData(CycleData):
    """An engine, and the ideal one that it is compared with."""

    def estimate_cycle(self) -> None:
        super().estimate_cycle()
        guess(self.ideal_fuel_flow, self.fuel_for(self.flow_mass.value))
        self.ideal_expansion().estimate_temperature()

    def ideal_expansion(self) -> AdiabaticProcess:
        """The expansion in the same engine without cooling or loss, in which all air is fired."""
        fired = self.combustor.outlet_state[0]
        air, fuel, water = (gas for gas, _ in self.ideal_feeds())
        exhaust = Conditions(self.ideal_exhaust_temperature, self.turbine.outlet_state[0].pressure)
        gas = self.combustor.burnt(air + fuel + water)
        return AdiabaticProcess(gas, fired, exhaust, exhaust.temperature)

    def ideal_feeds(self) -> list[tuple[Gas, Variable]]:
        """Air, fuel and water, each with its temperature."""
        air, fuel, water = self.combustor.feeds(0)
        return [
            (_by_mass(air, self.flow_mass, self.mass_frac), air.temperature),
            (_by_mass(fuel, self.ideal_fuel_flow, self.fuel_mass_frac), fuel.temperature),
            (Gas.of(water), water.temperature),
        ]


def _by_mass(state: State, flow_mass: Expr, fractions: Variable) -> Gas:
    params, whole = state.params, sum(fractions[j] for j in fractions)
    flows = {j: flow_mass * fractions[j] / whole / params.mw_comp[j] for j in fractions}
    return Gas({params.species[j]: flow for j, flow in flows.items()})
