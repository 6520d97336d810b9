"""The quantities of which any two specify a column, and the checks of such a pair."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from flowfly.errors import InputError
from flowfly.models.separation.distillation.column_data import ColumnData
from flowfly.properties.vle.algebra import dot, exp, log
from flowfly.types import Numeric

DISTILLATE, BOTTOMS = PRODUCTS = ("distillate", "bottoms")
RATIOS = ("reflux_ratio", "boilup_ratio")
DUTIES = ("condenser_duty", "reboiler_duty")
FLOWS = ("flow_mol", "flow_mass")
FRACTIONS = ("mole_frac", "mass_frac")
# The kinds that name no product, each with the product at its end of the column.
OF_COLUMN = dict(zip(RATIOS + DUTIES, PRODUCTS * 2, strict=True))
OF_PRODUCT = (*FLOWS, "temperature")
OF_COMPONENT = (*FRACTIONS, "recovery")
_INTENSIVE = (*FRACTIONS, "temperature")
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
        return float(log(self.value / (1 - self.value * self._is_logit(data.drawn > 0))))

    def value_at(self, measure: float, data: ColumnData) -> float:
        """The inverse of the transformation."""
        if self.kind in _LINEAR:
            return measure * self._scale(data.fed.sum())
        return float(1 / (exp(-measure) + self._is_logit(data.drawn > 0)))

    def _scale(self, total_feed: Numeric) -> Numeric:
        return LATENT_HEAT * total_feed if self.kind in DUTIES else _TEMPERATURE_SCALE

    def _is_logit(self, has_draws: bool) -> bool:
        return self.kind in FRACTIONS or (self.kind == "recovery" and not has_draws)


def all_specs(components: Sequence[str]) -> list[Spec]:
    """One specification, with no value, of each quantity."""
    specs = [Spec(kind, np.nan) for kind in OF_COLUMN]
    specs += [Spec(kind, np.nan, p) for kind in OF_PRODUCT for p in PRODUCTS]
    specs += [Spec(k, np.nan, p, i) for k in OF_COMPONENT for p in PRODUCTS for i in components]
    return specs


class Infeasible(InputError):
    """No column was found that meets the specifications."""

    def __init__(self, message: str, limit: str | None = None) -> None:
        super().__init__(message)
        self.limit = limit  # the physical limit that the search reached, if any


def refusal(specs: Sequence[Spec], reason: str, limit: str | None = None) -> Infeasible:
    """The error that names these specifications, and the reason why they cannot be met."""
    asked = " and ".join(f"{spec} = {spec.value:.10g}" for spec in specs)
    subject = f"specifications {asked} are" if len(specs) > 1 else f"specification {asked} is"
    return Infeasible(f"The {subject} infeasible: {reason}.", limit)


def check_independent(specs: Sequence[Spec], is_binary: bool, has_draws: bool) -> None:
    """Refuse a pair of specifications of which one follows from the other."""
    first, second = specs
    is_alike = (first.kind, first.component) == (second.kind, second.component)
    by_balance = first.kind in FLOWS or (first.kind == "recovery" and not has_draws)
    of_state = {first.kind, second.kind} <= set(_INTENSIVE)
    if first == second:
        reason = "they are the same"
    elif is_alike and by_balance:
        reason = "the material balance gives one from the other"
    elif is_binary and of_state and first.product == second.product:
        reason = "with two components, one gives the other"
    else:
        return
    raise InputError(f"The specifications {first} and {second} are not independent: {reason}.")


def check_possible(data: ColumnData, specs: Sequence[Spec]) -> None:
    """Refuse specifications that no number of trays could meet."""
    mixture, fed = data.mixture, data.fed
    if data.drawn >= fed.sum():
        raise Infeasible(
            f"The column is infeasible: its feeds of {fed.sum():g} mol/s, less side draws of "
            f"{data.drawn:g} mol/s, leave no products."
        )
    if np.count_nonzero(fed) < 2 and any(s.kind in _INTENSIVE for s in specs):
        raise refusal(specs, "only one component is fed")
    check_independent(specs, np.count_nonzero(fed) == 2, data.drawn > 0)
    most = {"flow_mol": fed.sum() - data.drawn, "flow_mass": fed @ mixture.mw}
    for spec in specs:
        if spec.component and not fed[mixture.names.index(spec.component)]:
            raise refusal([spec], f"no feed holds {spec.component}")
        if spec.kind == "condenser_duty":
            if spec.value >= 0:
                raise refusal([spec], "a condenser takes heat away, so its duty is negative")
        elif spec.value <= 0:
            raise refusal([spec], "it must be above zero")
        if spec.component and spec.value >= 1:
            raise refusal([spec], "no number of trays takes it to 1")
        if spec.value >= most.get(spec.kind, np.inf):
            raise refusal([spec], f"the feeds leave only {most[spec.kind]:.6g} for both products")
