"""Property packages for IDAES, and the species data behind them."""

from flowfly.properties.shomate import ShomateParameterBlock

__all__ = ["ShomateParameterBlock"]
