"""A column in numbers, and the specifications that it may be given."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from flowfly.errors import InputError
from flowfly.properties.vle.algebra import dot, exp, log
from flowfly.properties.vle.mixture import Mixture
from flowfly.types import Array

PRODUCTS = ("distillate", "bottoms")
OF_COLUMN = ("reflux_ratio", "boilup_ratio", "condenser_duty", "reboiler_duty")
OF_PRODUCT = ("flow_mol", "flow_mass", "temperature")
OF_COMPONENT = ("mole_frac", "mass_frac", "recovery")
LATENT_HEAT = 3e4  # J/mol, typically
_TEMPERATURE_STEP = 10.0  # K; it counts as much as a factor of e in a flow


@dataclass(frozen=True, eq=False)
class ColumnData:
    """What is given, stage by stage from the condenser to the reboiler."""

    mixture: Mixture
    has_vapor_distillate: bool
    pressure: Array
    efficiency: Array
    feed: Array  # by stage and component
    feed_enthalpy: Array
    feed_vapor: Array  # about what the feed adds to the vapour
    liquid_drawn: Array
    vapor_drawn: Array

    @property
    def fed(self) -> Array:
        return self.feed.sum(axis=0)

    @property
    def drawn(self) -> float:
        return float(self.liquid_drawn.sum() + self.vapor_drawn.sum())

    @property
    def has_efficiency(self) -> bool:
        return bool((self.efficiency != 1).any())


@dataclass
class Ends:
    """What a specification can ask about. Pairs are the distillate's and the bottoms'."""

    flows: Sequence[Sequence[Any]]  # of each component
    temperatures: Sequence[Any]
    reflux: Any
    boilup: Any
    duties: Sequence[Any]


@dataclass(frozen=True)
class Spec:
    """One of a column's two specifications. Two are equal if they fix the same quantity."""

    kind: str
    value: float = field(compare=False)
    product: str | None = None
    component: str | None = None

    def __str__(self) -> str:
        of = f" of {self.component} in" if self.component else " of"
        return self.kind + (f"{of} the {self.product}" if self.product else "")

    def measure(self, ends: Ends, mixture: Mixture, fed: Sequence[Any], has_draws: bool) -> Any:
        """The quantity, on a scale on which a column answers about linearly."""
        if self.kind in ("reflux_ratio", "boilup_ratio"):
            side = self.kind == "boilup_ratio"
            return log((ends.reflux, ends.boilup)[side] / sum(ends.flows[side]))
        if self.kind in OF_COLUMN:
            return ends.duties[self.kind == "reboiler_duty"] / (LATENT_HEAT * sum(fed))
        side = self.product == "bottoms"
        if self.kind == "temperature":
            return ends.temperatures[side] / _TEMPERATURE_STEP
        weights = mixture.mw.tolist() if "mass" in self.kind else [1.0] * len(fed)
        if self.component is None:
            return log(dot(ends.flows[side], weights))
        i = mixture.names.index(self.component)
        if self.kind == "recovery":
            return log(ends.flows[side][i] / (fed[i] if has_draws else ends.flows[not side][i]))
        others = [0.0 if k == i else weight for k, weight in enumerate(weights)]
        return log(ends.flows[side][i] * weights[i] / dot(ends.flows[side], others))

    def target(self, problem: ColumnData) -> float:
        """The value, on that scale."""
        if step := self._step(problem):
            return self.value / step
        return float(log(self.value / (1 - self.value * self._is_odds(problem))))

    def value_at(self, measure: float, problem: ColumnData) -> float:
        if step := self._step(problem):
            return measure * step
        return float(1 / (exp(-measure) + self._is_odds(problem)))

    def _step(self, problem: ColumnData) -> float:
        if self.kind.endswith("duty"):
            return LATENT_HEAT * problem.fed.sum()
        return _TEMPERATURE_STEP if self.kind == "temperature" else 0.0

    def _is_odds(self, problem: ColumnData) -> bool:
        return self.kind.endswith("frac") or (self.kind == "recovery" and not problem.drawn)


class Infeasible(InputError):
    """No column was found that meets the specifications."""

    def __init__(self, message: str, limit: str | None = None) -> None:
        super().__init__(message)
        self.limit = limit  # the physical one that the search came to, if any


def refusal(specs: Sequence[Spec], reason: str, limit: str | None = None) -> Infeasible:
    asked = " and ".join(f"{spec} = {spec.value:.10g}" for spec in specs)
    subject = f"specifications {asked} are" if len(specs) > 1 else f"specification {asked} is"
    return Infeasible(f"The {subject} infeasible: {reason}.", limit)


def check_independent(specs: Sequence[Spec], is_binary: bool, has_draws: bool) -> None:
    first, second = specs
    is_alike = (first.kind, first.component) == (second.kind, second.component)
    by_balance = first.kind.startswith("flow") or (first.kind == "recovery" and not has_draws)
    of_state = {first.kind, second.kind} <= {"temperature", "mole_frac", "mass_frac"}
    if first == second:
        reason = "they are the same"
    elif is_alike and by_balance:
        reason = "the material balance gives one from the other"
    elif is_binary and of_state and first.product == second.product:
        reason = "with two components, one gives the other"
    else:
        return
    raise InputError(f"The specifications {first} and {second} are not independent: {reason}.")


def check_possible(problem: ColumnData, specs: Sequence[Spec]) -> None:
    """Refuse what no number of trays could do."""
    mixture, fed = problem.mixture, problem.fed
    if problem.drawn >= fed.sum():
        raise Infeasible(
            f"The column is infeasible: its feeds of {fed.sum():g} mol/s, less side draws of "
            f"{problem.drawn:g} mol/s, leave no products."
        )
    if np.count_nonzero(fed) < 2 and any(
        s.kind in ("temperature", *OF_COMPONENT[:2]) for s in specs
    ):
        raise refusal(specs, "only one component is fed")
    check_independent(specs, np.count_nonzero(fed) == 2, problem.drawn > 0)
    most = {"flow_mol": fed.sum() - problem.drawn, "flow_mass": fed @ mixture.mw}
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
