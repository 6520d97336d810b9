"""The physical limits of a block, stated once for the check of an answer and for sweeps."""

import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

from pyomo.environ import Expr_if

from flowfly.errors import FlowflyWarning, InputError
from flowfly.solver.compile.values import CachedValues
from flowfly.solver.hooks import SoftLimit
from flowfly.types import Expr, Numeric, Relation

Evaluate = Callable[[Expr], Numeric]


@dataclass(slots=True)
class Limit:
    """The inequality `low` ≤ `high`, and what to do when an answer violates it.

    Attributes:
        low, high: numbers or Pyomo expressions.
        message: a function of their two values that returns the message.
        error: what is raised with that message. `FlowflyWarning` only warns.
        only_if: a condition without which the limit does not apply.
        kind: a check reports the first violated limit of each kind.
    """

    low: Expr
    high: Expr
    message: Callable[[float, float], str]
    error: Callable[[str], Exception] = InputError
    only_if: Relation = True
    kind: str = ""

    def margin(self) -> Expr | SoftLimit:
        """An expression that is negative where the limit is violated."""
        margin = self.high - self.low
        if self.only_if is not True:
            margin = Expr_if(self.only_if, margin, 0)
        return SoftLimit(margin, self._words) if self.error is FlowflyWarning else margin

    def _words(self) -> str:
        return self.message(*map(CachedValues(), (self.low, self.high)))


class HasLimits:
    """A base class that derives a block's `check_solution` and `margins` from its `limits`.

    >>> import pyomo.environ as pyo
    >>> from flowfly.solver import solve
    >>> class Vessel(HasLimits, pyo.ConcreteModel):
    ...     def limits(self, value):
    ...         yield Limit(self.pressure, 5e5, lambda p, _: f"{p:.0f} Pa bursts the vessel.")
    >>> m = Vessel()
    >>> m.pressure = pyo.Var()
    >>> m.balance = pyo.Constraint(expr=m.pressure == 6e5)
    >>> solve(m)
    Traceback (most recent call last):
    flowfly.errors.InputError: 600000 Pa bursts the vessel.
    """

    def limits(self, value: Evaluate) -> Iterable[Limit]:
        """The limits within which an answer is valid.

        In a check, `value` gives the number that a variable or an expression has. For a sweep it
        returns its argument. Limits that are written in terms of it are quicker to check, as no
        Pyomo expression is built.
        """
        return ()

    def check_solution(self) -> None:
        """Raise or warn if the present values violate a limit."""
        value = CachedValues()
        check_limits(self.limits(value), value)

    def margins(self) -> Iterator[Expr | SoftLimit]:
        """The limits as expressions that must not be negative."""
        return (limit.margin() for limit in self.limits(lambda expression: expression))


def check_limits(limits: Iterable[Limit], value: Evaluate | None = None) -> None:
    """Warn of each violated soft limit, and raise the first violated limit of each kind."""
    value = value or CachedValues()
    violated: dict[str, tuple[Limit, str]] = {}
    for limit in limits:
        if limit.kind in violated or not value(limit.only_if):
            continue
        if (low := value(limit.low)) > (high := value(limit.high)):
            if limit.error is FlowflyWarning:
                warnings.warn(limit.message(low, high), FlowflyWarning, stacklevel=1)
            else:
                violated[limit.kind] = limit, limit.message(low, high)
    for first, _ in violated.values():
        raise first.error(" ".join(message for _, message in violated.values()))
