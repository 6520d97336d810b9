"""Property packages for IDAES, and the species data behind them."""

from flowfly.properties.shomate import ShomateParameterBlock
from flowfly.properties.vle.package import VLEParameterBlock

__all__ = ["ShomateParameterBlock", "VLEParameterBlock"]
