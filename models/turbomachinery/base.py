"""What the parts of a gas turbine share: ports, design variables and physical limits."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from pyomo.common.config import ConfigValue, In
from pyomo.environ import Constraint, Expr_if, Var, value

from flowfly.errors import InputError
from flowfly.models.turbomachinery.gas import EFFICIENCY_TYPES
from flowfly.models.unit import OptionError, SteadyUnitData
from flowfly.properties.shomate import ShomateParameterData
from flowfly.solver.stock import guess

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


class TurbomachineryData(SteadyUnitData):
    """A unit on Shomate packages that knows the `limits` within which it can work."""

    def build(self) -> None:
        super().build()
        self.limits: list[Limit] = []
        self.remedies: dict[str, str] = {}  # by kind of limit, in the flowsheet's own terms
        self._inlets: list[str] = []
        self._design: list[str] = []

    def add_stream(self, name: str, is_inlet: bool, package: Any = None) -> Any:
        """A port, and the state behind it."""
        states = self.add_states(f"{name}_state", is_inlet, package)
        self.add_port(name, states)
        if is_inlet:
            self._inlets.append(name)
        return states

    def add_states(self, name: str, is_inlet: bool, package: Any, *sets: Any) -> Any:
        package = self.config.property_package if package is None else package
        if not isinstance(package, ShomateParameterData):
            raise OptionError(f"{self.name} needs a ShomateParameterBlock as a property package.")
        return self.build_states(name, package, *sets, defined_state=is_inlet)

    def add_design(self, name: str, start: float, fixed: bool = True, **options: Any) -> None:
        """A variable for users to fix, which the report shows."""
        self.add_component(name, Var(self.flowsheet().time, initialize=start, **options))
        self._design.append(name)
        if fixed:
            self.component(name).fix()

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

    def fix_initialization_states(self) -> None:
        for name in self._inlets:
            self.component(f"{name}_state").fix_initialization_states()

    def _get_performance_contents(self, time_point: float = 0) -> dict[str, Any]:
        return {"vars": {name: self.component(name)[time_point] for name in self._design}}


def efficiency_option(of: str) -> ConfigValue:
    return ConfigValue("isentropic", In(EFFICIENCY_TYPES), f"What the efficiency of {of} means")


def assign(*equations: Any) -> None:
    """Start the variable on the left of each equation from its right side."""
    for equation in equations:
        variable, expression = equation.expr.args
        guess(variable, value(expression))
