"""Unit models, for use in any IDAES flowsheet."""

from flowfly.models.distillation.column import TrayColumn
from flowfly.models.distillation.flash import Flash
from flowfly.models.gibbs.reactor import AdiabaticReactor, GibbsReactor
from flowfly.models.translator import PhaseTranslator

__all__ = ["AdiabaticReactor", "Flash", "GibbsReactor", "PhaseTranslator", "TrayColumn"]
