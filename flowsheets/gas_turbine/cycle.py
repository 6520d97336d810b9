"""The `gas_turbine` flowsheet's own block, which knows its ideal engine."""

from typing import Any

from idaes.core import declare_process_block_class

from flowfly.flowsheets.common.engine_cycle import CycleData
from flowfly.models.turbomachinery.gas import AdiabaticProcess, Gas
from flowfly.solver.initialize.guesses import guess

GasTurbineCycle: Any  # made by the decorator below


@declare_process_block_class("GasTurbineCycle")
class GasTurbineCycleData(CycleData):
    """An engine, and the ideal one that is its yardstick."""

    def march(self) -> None:
        super().march()
        guess(self.ideal_fuel_flow, self.fuel_for(self.flow_mass.value))
        self.ideal_expansion().estimate_temperature()

    def ideal_expansion(self) -> AdiabaticProcess:
        """That of the same engine without cooling or loss, in which all air passes the flame."""
        fired = self.combustor.outlet_state[0]
        air, fuel, water = (gas for gas, _ in self.ideal_feeds())
        return AdiabaticProcess(
            self.combustor.burnt(air + fuel + water),
            fired.temperature,
            self.ideal_exhaust_temperature,
            self.ideal_exhaust_temperature,
            fired.pressure,
            self.turbine.outlet_state[0].pressure,
            1,
            "isentropic",
        )

    def ideal_feeds(self) -> list[tuple[Gas, Any]]:
        """Air, fuel and water, each with its temperature."""
        air, fuel, water = self.combustor.feeds(0)
        return [
            (_by_mass(air, self.flow_mass, self.mass_frac), air.temperature),
            (_by_mass(fuel, self.ideal_fuel_flow, self.fuel_mass_frac), fuel.temperature),
            (Gas.of(water), water.temperature),
        ]


def _by_mass(state: Any, flow_mass: Any, shares: Any) -> Gas:
    params, whole = state.params, sum(shares[j] for j in shares)
    return Gas(
        {params.species[j]: flow_mass * shares[j] / whole / params.mw_comp[j] for j in shares}
    )
