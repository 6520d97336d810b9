"""The quantities of which a column needs one for its condenser and one for its reboiler."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from flowfly.properties.algebra import dot, exp, log
from flowfly.types import Numeric

from .column_data import ColumnData

DISTILLATE, BOTTOMS = PRODUCTS = ("distillate", "bottoms")
VENT = "vent"
RATIOS = ("reflux_ratio", "boilup_ratio")
DUTIES = ("condenser_duty", "reboiler_duty")
FLOWS = ("flow_mol", "flow_mass")
FRACTIONS = ("mole_frac", "mass_frac")
# The kinds that name no product, each with the product at its end of the column.
OF_COLUMN = dict(zip(RATIOS + DUTIES, PRODUCTS * 2, strict=True))
OF_PRODUCT = (*FLOWS, "temperature")
OF_COMPONENT = (*FRACTIONS, "recovery")
KINDS = (*OF_COLUMN, *OF_PRODUCT, *OF_COMPONENT)
INTENSIVE = (*FRACTIONS, "temperature")
_LINEAR = (*DUTIES, "temperature")
LATENT_HEAT = 3e4  # J/mol, a typical value
_TEMPERATURE_SCALE = 10.0  # K; it counts as much as a factor of e in a flow


@dataclass
class End:
    """The top or the bottom of a column, in numbers or in Pyomo or CasADi expressions."""

    flow_mol: Numeric  # of the product
    mole_frac: Numeric  # by component, as are `fed` and `mw_comp`
    temperature: Numeric
    returned: Numeric  # the reflux or the boil-up
    duty: Numeric
    fed: Numeric  # the flows in all feeds together
    mw_comp: Numeric
    mw: Numeric = None  # of the product, where a model has an expression for it

    def __post_init__(self) -> None:
        self.mw = dot(self.mole_frac, self.mw_comp) if self.mw is None else self.mw

    def ratio(self, kind: str, i: int = 0) -> tuple[Numeric, Numeric]:
        """The definition of each specification, as numerator and denominator, for component i."""
        return {
            **dict.fromkeys(RATIOS, (self.returned, self.flow_mol)),
            **dict.fromkeys(DUTIES, (self.duty, 1)),
            "flow_mol": (self.flow_mol, 1),
            "flow_mass": (self.flow_mol * self.mw, 1),
            "temperature": (self.temperature, 1),
            "mole_frac": (self.mole_frac[i], 1),
            "mass_frac": (self.mole_frac[i] * self.mw_comp[i], self.mw),
            "recovery": (self.flow_mol * self.mole_frac[i], self.fed[i]),
        }[kind]


@dataclass(frozen=True)
class Spec:
    """One of a column's two specifications. Two are equal if they fix the same quantity.

    Initialization works on a transformed scale, on which a column responds almost linearly:
    the logit of a fraction, the logarithm of a flow or a ratio, and a scaled duty or temperature.
    """

    kind: str
    value: float = field(compare=False)
    product: str | None = None
    component: str | None = None

    @staticmethod
    def all(components: Sequence[str]) -> list["Spec"]:
        """One specification, with no value, of each quantity."""
        specs = [Spec(kind, np.nan) for kind in OF_COLUMN]
        specs += [Spec(kind, np.nan, p) for kind in OF_PRODUCT for p in PRODUCTS]
        each = itertools.product(OF_COMPONENT, PRODUCTS, components)
        return specs + [Spec(kind, np.nan, p, i) for kind, p, i in each]

    def __str__(self) -> str:
        of = f" of {self.component} in" if self.component else " of"
        return self.kind + (f"{of} the {self.product}" if self.product else "")

    def ratio(self, ends: Mapping[str, End], names: Sequence[str]) -> tuple[Numeric, Numeric]:
        """The numerator and the denominator of the quantity, for a column with these ends."""
        i = names.index(self.component) if self.component else 0
        return ends[self.product or OF_COLUMN[self.kind]].ratio(self.kind, i)

    def measure(self, ends: Mapping[str, End], names: Sequence[str], has_draws: bool) -> Numeric:
        """The quantity on the transformed scale."""
        part, whole = self.ratio(ends, names)
        if self.kind in _LINEAR:
            return part / self._scale(sum(ends[BOTTOMS].fed))
        if self._is_logit(has_draws):
            # The rest is summed, since the whole less the part would cancel in a pure product.
            if self.kind in FRACTIONS:
                rest = [replace(self, component=j) for j in names if j != self.component]
            else:
                rest = [replace(self, product=p) for p in PRODUCTS if p != self.product]
            whole = sum(other.ratio(ends, names)[0] for other in rest)
        return log(part / whole)

    def target(self, data: ColumnData) -> float:
        """The specified value on the transformed scale."""
        if self.kind in _LINEAR:
            return self.value / self._scale(data.fed.sum())
        return float(log(self.value / (1 - self.value * self._is_logit(data.has_other_products))))

    def value_at(self, measure: float, data: ColumnData) -> float:
        """The inverse of the transformation."""
        if self.kind in _LINEAR:
            return measure * self._scale(data.fed.sum())
        return float(1 / (exp(-measure) + self._is_logit(data.has_other_products)))

    def _scale(self, total_feed: Numeric) -> Numeric:
        return LATENT_HEAT * total_feed if self.kind in DUTIES else _TEMPERATURE_SCALE

    def _is_logit(self, has_draws: bool) -> bool:
        return self.kind in FRACTIONS or (self.kind == "recovery" and not has_draws)
