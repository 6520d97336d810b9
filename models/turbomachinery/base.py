"""What the parts of a gas turbine share: their physical limits."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from pyomo.common.config import ConfigValue, In
from pyomo.environ import Constraint, Expr_if, value

from flowfly.errors import InputError
from flowfly.models.turbomachinery.gas import EFFICIENCY_TYPES
from flowfly.models.unit import OptionError, PortedUnitData
from flowfly.properties.shomate import ShomateParameterData
from flowfly.solver.initialize.guesses import guess

EFFICIENCIES = (1e-6, 1.0)
_ROUND_OFF = 1e-9  # share by which an answer may overstep a limit
_ROOM = 1e-6  # share by which an optimum keeps inside one


@dataclass(frozen=True)
class Limit:
    """A physical limit, `low` ≤ `high`, and the words for when it is broken."""

    kind: str
    low: Any
    high: Any
    fault: str  # may show {low} and {high}
    only_if: Any = True

    def is_broken(self) -> bool:
        return value(self.low) > (1 + _ROUND_OFF) * value(self.high) and value(self.only_if)

    def margin(self) -> Any:
        return Expr_if(self.only_if, (1 + _ROUND_OFF) * self.high - self.low, 0)

    def inequality(self) -> Any:
        return self.low <= (1 - _ROOM) * self.high


class TurbomachineryData(PortedUnitData):
    """A unit on Shomate packages that knows the `limits` within which it can work."""

    def build(self) -> None:
        super().build()
        self.limits: list[Limit] = []
        self.remedies: dict[str, str] = {}  # by kind of limit, in the flowsheet's own terms

    def build_states(self, name: str, package: Any, *sets: Any, **options: Any) -> Any:
        if not isinstance(package, ShomateParameterData):
            raise OptionError(f"{self.name} needs a ShomateParameterBlock as a property package.")
        return super().build_states(name, package, *sets, **options)

    def add_limit_constraints(self) -> None:
        """Make the limits constraints, so that an optimiser keeps within them."""
        rows = {(limit.kind, k): limit.inequality() for k, limit in enumerate(self.limits)}
        self.within_limits = Constraint(list(rows), rule=rows, doc="a physical limit")

    def check_limits(self, limits: Iterable[Limit]) -> None:
        """Refuse the present values if they break any of these, naming the first of each kind."""
        faults: dict[str, str] = {}
        for limit in limits:
            if limit.kind not in faults and limit.is_broken():
                words = limit.fault.format(low=value(limit.low), high=value(limit.high))
                remedy = self.remedies.get(limit.kind, "")
                faults[limit.kind] = f"In {self.name}, {words}. {remedy}".rstrip()
        if faults:
            raise InputError(" ".join(faults.values()))

    def check_solution(self) -> None:
        self.check_limits(self.limits)

    def margins(self) -> Iterable[Any]:
        return (limit.margin() for limit in self.limits)


def efficiency_option(of: str) -> ConfigValue:
    return ConfigValue("isentropic", In(EFFICIENCY_TYPES), f"What the efficiency of {of} means")


def assign(*equations: Any) -> None:
    """Start the variable on the left of each equation from its right side."""
    for equation in equations:
        variable, expression = equation.expr.args
        guess(variable, value(expression))
