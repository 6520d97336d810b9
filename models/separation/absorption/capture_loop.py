"""A closed solvent loop, for any flowsheet."""

from typing import Any

from idaes.models.unit_models import Heater
from pyomo.network import Arc

from flowfly.models.heat_transfer.liquid_exchanger import LiquidExchanger
from flowfly.models.separation.absorption.stages import StageAbsorber
from flowfly.models.solvent.makeup import SolventMakeup


def add_capture_loop(
    block: Any,
    property_package: Any,
    absorber_stages: int = 4,
    stripper_stages: int = 4,
    basis: str = "mass_frac",
) -> None:
    """Add `absorber`, `cross_exchanger`, `stripper`, `makeup` and `lean_cooler`, joined by Arcs.

    `block` is a flowsheet, or a Block in one. Gas enters at `absorber.gas_inlet`, and leaves at
    `absorber.gas_outlet` and `stripper.gas_outlet`. Fix `makeup.flow_mass` and its `composition`,
    `lean_cooler.outlet.temperature`, the exchanger's `area` and coefficient, `stripper.pressure`
    and `stripper.heat_duty`. Pumps are neglected: each column sets its liquid's pressure.
    """
    package = {"property_package": property_package}
    block.makeup = SolventMakeup(basis=basis, **package)
    block.lean_cooler = Heater(**package)
    block.absorber = StageAbsorber(stages=absorber_stages, **package)
    block.cross_exchanger = LiquidExchanger(hot_side=package, cold_side=package)
    block.stripper = StageAbsorber(stages=stripper_stages, has_gas_inlet=False, **package)
    block.stripper.heat_duty.unfix()
    exchanger = block.cross_exchanger
    for name, source, destination in (
        ("lean", block.lean_cooler.outlet, block.absorber.liquid_inlet),
        ("rich", block.absorber.liquid_outlet, exchanger.cold_side_inlet),
        ("hot_rich", exchanger.cold_side_outlet, block.stripper.liquid_inlet),
        ("hot_lean", block.stripper.liquid_outlet, exchanger.hot_side_inlet),
        ("warm_lean", exchanger.hot_side_outlet, block.makeup.inlet),
        ("made_up_lean", block.makeup.outlet, block.lean_cooler.inlet),
    ):
        block.add_component(name, Arc(source=source, destination=destination))
