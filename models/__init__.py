"""Unit models, for use in any IDAES flowsheet."""

from flowfly.models.heat_transfer.liquid_exchanger import LiquidExchanger
from flowfly.models.reactors.gas_equilibrium import GasEquilibrium
from flowfly.models.reactors.gibbs.reactor import AdiabaticReactor, GibbsReactor
from flowfly.models.reactors.kinetic.cstr import StirredTank
from flowfly.models.reactors.kinetic.tubular import TubularReactor
from flowfly.models.reactors.liquid import LiquidCSTR, LiquidPFR
from flowfly.models.separation.absorption.capture_loop import add_capture_loop
from flowfly.models.separation.absorption.packed import PackedColumn
from flowfly.models.separation.absorption.stages import SolventFlash, StageAbsorber
from flowfly.models.separation.absorption.stripper import PackedStripper
from flowfly.models.separation.distillation.column import TrayColumn
from flowfly.models.separation.flash import Flash
from flowfly.models.solvent.feed import SolventFeed
from flowfly.models.solvent.makeup import SolventMakeup
from flowfly.models.translator import PhaseTranslator
from flowfly.models.turbomachinery.combustor import Combustor
from flowfly.models.turbomachinery.machine import GasCompressor, GasExpander, IsothermalCompressor
from flowfly.models.turbomachinery.turbine import CooledExpansionCell, CooledTurbine

__all__ = [
    "AdiabaticReactor",
    "Combustor",
    "CooledExpansionCell",
    "CooledTurbine",
    "Flash",
    "GasCompressor",
    "GasEquilibrium",
    "GasExpander",
    "GibbsReactor",
    "IsothermalCompressor",
    "LiquidCSTR",
    "LiquidExchanger",
    "LiquidPFR",
    "PackedColumn",
    "PackedStripper",
    "PhaseTranslator",
    "SolventFeed",
    "SolventFlash",
    "SolventMakeup",
    "StageAbsorber",
    "StirredTank",
    "TrayColumn",
    "TubularReactor",
    "add_capture_loop",
]
