"""Chemical and phase equilibrium of several feeds, at a given temperature or heat duty."""

from .inputs import Inputs
from .model import build
from .outputs import results

__all__ = ["Inputs", "build", "results"]
