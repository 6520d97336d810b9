"""Property packages for IDAES, and the species data behind them."""

from flowfly.properties.compounds.combustion import hydrocarbon
from flowfly.properties.compounds.readers import read_species
from flowfly.properties.compounds.solid_fuel import solid_fuel
from flowfly.properties.compounds.species import ShomateRange, Species
from flowfly.properties.compounds.table import builtin_species
from flowfly.properties.electrolyte.package import ElectrolyteParameterBlock
from flowfly.properties.electrolyte.solvent import Solvent, read_solvent
from flowfly.properties.fluid.package import FluidParameterBlock, VLEParameterBlock
from flowfly.properties.kinetics.fluid import ConstantDensityParameterBlock
from flowfly.properties.kinetics.reactions import PowerLawParameterBlock
from flowfly.properties.shomate.package import ShomateParameterBlock

__all__ = [
    "ConstantDensityParameterBlock",
    "ElectrolyteParameterBlock",
    "FluidParameterBlock",
    "PowerLawParameterBlock",
    "ShomateParameterBlock",
    "ShomateRange",
    "Solvent",
    "Species",
    "VLEParameterBlock",
    "builtin_species",
    "hydrocarbon",
    "read_solvent",
    "read_species",
    "solid_fuel",
]
