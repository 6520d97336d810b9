"""Unit models, for use in any IDAES flowsheet."""

from flowfly.models.distillation.column import TrayColumn
from flowfly.models.distillation.flash import Flash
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
    "GasExpander",
    "GibbsReactor",
    "PhaseTranslator",
    "StirredTank",
    "TrayColumn",
    "TubularReactor",
]
