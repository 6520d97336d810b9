"""Unit models, for use in any IDAES flowsheet."""

from flowfly.models.gibbs.reactor import AdiabaticReactor, GibbsReactor

__all__ = ["AdiabaticReactor", "GibbsReactor"]
