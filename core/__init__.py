"""Equation-oriented process models for IDAES that solve after pip alone."""

from flowfly.errors import FlowflyError, FlowflyWarning, InputError, SolveError

__version__ = "0.1.0"

__all__ = ["FlowflyError", "FlowflyWarning", "InputError", "SolveError", "__version__"]
