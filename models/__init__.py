"""Unit models, for use in any IDAES flowsheet."""

from flowfly.models.gibbs.reactor import AdiabaticReactor, GibbsReactor
from flowfly.models.translator import PhaseTranslator

__all__ = ["AdiabaticReactor", "GibbsReactor", "PhaseTranslator"]
