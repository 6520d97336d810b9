"""`guess`, for the Initializer of a unit of your own."""

from flowfly.solver.initialize.guesses import guess

__all__ = ["guess"]
