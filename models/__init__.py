"""Unit models, for use in any IDAES flowsheet."""

from flowfly.models.distillation.column import TrayColumn
from flowfly.models.distillation.flash import Flash
from flowfly.models.electrolyte.exchanger import LiquidExchanger
from flowfly.models.electrolyte.feed import SolventFeed
from flowfly.models.electrolyte.gas_units import GasEquilibrium, IsothermalCompressor
from flowfly.models.electrolyte.loop import add_capture_loop
from flowfly.models.electrolyte.makeup import SolventMakeup
from flowfly.models.electrolyte.packed import PackedColumn
from flowfly.models.electrolyte.reactors import LiquidCSTR, LiquidPFR
from flowfly.models.electrolyte.stages import SolventFlash, StageAbsorber
from flowfly.models.gibbs.reactor import AdiabaticReactor, GibbsReactor
from flowfly.models.kinetics.tank import StirredTank
from flowfly.models.kinetics.tube import TubularReactor
from flowfly.models.translator import PhaseTranslator
from flowfly.models.turbomachinery.combustor import Combustor
from flowfly.models.turbomachinery.machine import GasCompressor, GasExpander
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
