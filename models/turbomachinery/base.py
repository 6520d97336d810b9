"""What the parts of a gas turbine share: their operating limits and their property package."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

from pyomo.common.config import ConfigValue, In
from pyomo.environ import Constraint, value

from flowfly.models.unit import PortedUnitData
from flowfly.properties.shomate.package import ShomateParameterData
from flowfly.solver.compile.values import CachedValues
from flowfly.solver.initialize.guesses import guess
from flowfly.solver.limits import Evaluate, HasLimits, Limit, check_limits
from flowfly.types import Component, Expr, Package, State

EFFICIENCIES = (1e-6, 1.0)
_ROUND_OFF = 1e-9  # fraction by which an answer may exceed a limit
_BACK_OFF = 1e-6  # fraction by which an optimum stays inside a limit


class HasOperatingLimits(HasLimits):
    """A block whose limits can also be made the constraints of an optimisation.

    Attributes:
        operating_limits: the limits, which `add_limit` has added.
        remedies: for each kind of limit, advice that ends its message.
        subject: what a message calls the block, if not by its name.
    """

    name: str
    remedies: Mapping[str, str] = {}
    subject = ""

    def build(self) -> None:
        super().build()  # type: ignore[misc]
        self.operating_limits: list[Limit] = []

    def add_limit(self, kind: str, low: Expr, high: Expr, fault: str, when: Expr = True) -> Limit:
        """Add the limit `low` ≤ `high`. In the text `fault`, {0} and {1} stand for their values."""
        self.operating_limits.append(Limit(low, high, fault.format, only_if=when, kind=kind))
        return self.operating_limits[-1]

    def limits(self, value: Evaluate) -> Iterator[Limit]:
        return (self._relaxed(limit, value) for limit in self.operating_limits)

    def require(self, *limits: Limit) -> None:
        """Raise an InputError if the present values violate any of these operating limits."""
        check_limits(self._relaxed(limit, CachedValues()) for limit in limits)

    def add_limit_constraints(self) -> None:
        """Add the limits as the constraint `within_limits`, so that an optimiser keeps to them."""
        limits = enumerate(self.operating_limits)
        rules = {(x.kind, k): x.low <= (1 - _BACK_OFF) * x.high for k, x in limits}
        self.within_limits = Constraint(list(rules), rule=rules, doc="an operating limit")

    def _relaxed(self, limit: Limit, value: Evaluate) -> Limit:
        """The limit with a tolerance for round-off, and with its whole message."""
        high, message = (1 + _ROUND_OFF) * value(limit.high), partial(self._message, limit)
        return Limit(limit.low, high, message, only_if=limit.only_if, kind=limit.kind)

    def _message(self, limit: Limit, low: float, high: float) -> str:
        remedy = self.remedies.get(limit.kind, "")
        return f"In {self.subject or self.name}, {limit.message(low, high)}. {remedy}".rstrip()


class TurbomachineryData(HasOperatingLimits, PortedUnitData):
    """The base of the units of a gas turbine, whose ports may each have a package of their own."""

    package_class: type | tuple[type, ...] = ShomateParameterData

    def build_states(self, name: str, package: Package, *sets: Any, **options: Any) -> State:
        self.require_package(package, self.package_class)
        return super().build_states(name, package, *sets, **options)


def efficiency_option(of: str) -> ConfigValue:
    description = f"Whether the efficiency of {of} is 'isentropic' or 'polytropic'."
    return ConfigValue("isentropic", In(["isentropic", "polytropic"]), description)


def assign(*equations: Component) -> None:
    """Initialize the variable on the left of each equation to the value of its right side."""
    for equation in equations:
        variable, expression = equation.expr.args
        guess(variable, value(expression))
