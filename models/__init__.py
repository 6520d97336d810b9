"""Unit models, for use in any IDAES flowsheet."""

from flowfly.models.gibbs.reactor import AdiabaticReactor, GibbsReactor
from flowfly.models.turbomachinery.combustor import Combustor
from flowfly.models.turbomachinery.machine import GasCompressor, GasExpander
from flowfly.models.turbomachinery.turbine import CooledExpansionCell, CooledTurbine

__all__ = [
    "AdiabaticReactor",
    "Combustor",
    "CooledExpansionCell",
    "CooledTurbine",
    "GasCompressor",
    "GasExpander",
    "GibbsReactor",
]
