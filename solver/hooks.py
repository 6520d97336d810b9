"""The methods by which a block, or its Initializer, takes part in `solve`, sweeps and reports.

Each hook is a protocol with one method. A class needs no base class to offer it, and each
protocol says what happens where it is not offered.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Any, Protocol, TypeGuard, TypeVar

from flowfly.errors import SolveError
from flowfly.types import Component, Expr, Model, Port, State, Tree, Unit, Variable

if TYPE_CHECKING:
    from flowfly.solver.compile.model import CompiledModel
    from flowfly.solver.numerics.firefly import Swarm

Hook = TypeVar("Hook")


@dataclass(frozen=True)
class SoftLimit:
    """A margin whose violation gives a warning, and leaves the answer standing.

    `words` returns the warning, at the model's present values.

    >>> import pyomo.environ as pyo
    >>> m = pyo.ConcreteModel()
    >>> m.temperature = pyo.Var(initialize=950)
    >>> limit = SoftLimit(900 - m.temperature, lambda: "The catalyst sinters above 900 K.")
    >>> pyo.value(limit.margin)
    -50
    """

    margin: Expr
    words: Callable[[], str]


class RebuildRequired(SolveError):
    """Raised by an initialization or a check when the model must change, as for a finer mesh.

    `solve` calls `apply`, which may add and delete components and should leave values near the
    answer, and then solves again. To any other caller it is a failed check that changed nothing.

    >>> edges = [0.0, 1.0]
    >>> request = RebuildRequired("The mesh is too coarse.", lambda: edges.insert(1, 0.5))
    >>> request.apply()
    >>> edges
    [0.0, 0.5, 1.0]
    """

    def __init__(self, message: str, apply: Callable[[], None]) -> None:
        super().__init__(message)
        self.apply = apply

    def __reduce__(self) -> tuple[type, tuple]:
        return SolveError, self.args


class SearchFailed(SolveError):
    """Raised by an estimate whose own search has failed. `solve` then tries no other method."""


# Hooks of a block


class ChecksSolution(Protocol):
    def check_solution(self) -> None:
        """Raise a FlowflyError, or warn, if the converged answer is not physically valid.

        `solve` calls it on every answer. Without it, the residuals are the only check.
        `flowfly.solver.limits.HasLimits` derives it, and `margins`, from a list of limits.
        """


class ChecksAccuracy(Protocol):
    def check_accuracy(self, compiled: "CompiledModel") -> None:
        """Raise `RebuildRequired`, or warn, if the answer's discretisation error is too large.

        It reads the answer from the compiled model alone. `solve` calls it before any
        `check_solution`, and a sweep at every point.
        """


class HasMargins(Protocol):
    def margins(self) -> Iterable[Expr | SoftLimit]:
        """Expressions that are all at least zero only where `check_solution` would be silent.

        A sweep compiles them. If a block has a check but no margins, each point is solved alone.
        """


class HasUsualResults(Protocol):
    def usual_results(self) -> Iterable[Variable]:
        """Variables of a unit that are unfixed during its initialization, even if users fix them.

        Continuation then brings them to their fixed values. By default there are none.
        """


class HasNestedEquations(Protocol):
    def nested_equations(self) -> Iterable[tuple[list[Variable], list[Component]]]:
        """Small square systems, such as a speciation, for an inner Newton loop to solve.

        Each is a pair of as many variables as constraints. The variables must be logarithms or
        else of order one. By default there are none.
        """


class HasProfiles(Protocol):
    def profiles(self) -> Tree:
        """Lists of expressions along a unit, by name, for reports to plot. By default, none."""


class HasDuties(Protocol):
    def duties(self, t: float) -> list[tuple[Expr, Expr]]:
        """Each heat flow into a unit, with its temperature, for the exergy balance.

        By default it is `heat_duty`, at the temperature of the first outlet.
        """


class EstimatesState(Protocol):
    def estimate(self) -> None:
        """Give a state block's free variables initial values, from its fixed ones.

        With it, IDAES's own units are initialized on that state without their Initializers.
        """


class Flashes(Protocol):
    def initialize_at(self, result: Any) -> None:
        """Its presence marks a state whose enthalpy follows from a flash, and is a variable.

        Its `estimate` also takes an `enth_mol` or an `entr_mol`, for a free temperature.
        """


class EstimatesFlowsheet(Protocol):
    name: str

    def estimate_solution(self) -> None:
        """Give all variables of a flowsheet initial values, or raise an InputError.

        Without it, or if Newton's method fails from there, `solve` initializes unit by unit.
        """


# Hooks of a unit's `default_initializer`, as static methods or class methods


class EstimatesUnit(Protocol):
    def estimate(self, unit: Unit) -> None:
        """Give the unit's free variables initial values. Just the known variables are fixed.

        It raises an InputError for inputs that can have no solution. Without it, `solve` runs
        the Initializer itself.
        """


class EstimatesRoughly(Protocol):
    def estimate_roughly(self, unit: Unit) -> None:
        """As `estimate`, but quickly, for a pass round a recycle whose streams are still guesses.

        If it raises, it should leave the unit as near to its specifications as it came. Without
        it, `estimate` is called in every pass.
        """


class EstimatesTearStream(Protocol):
    def estimate_torn(self, unit: Unit, port: Port) -> None:
        """Guess an inlet that is a tear stream. By default it is a copy of a known inlet."""


class RetriesEstimate(Protocol):
    def retry(self, unit: Unit) -> None:
        """Its presence asks for continuation from the estimate, where Newton's method fails.

        It is called at the last point of a failed continuation. It raises an InputError if that
        point shows the cause, and otherwise gives a new estimate.
        """


class SearchesUnit(Protocol):
    def search(self, unit: Unit, swarm: "Swarm") -> None:
        """As `estimate`, but by a firefly search over a few variables of the unit's choosing.

        Without it, a swarm searches the residuals of each irreducible block of equations.
        """


def implements(item: object, hook: type[Hook]) -> TypeGuard[Hook]:
    """Whether a block, or an Initializer's class, offers a hook."""
    # The class is asked, since an IDAES state block takes any unknown name for a property to build.
    kind = item if isinstance(item, type) else type(item)
    return hasattr(kind, _method_of(hook))  # type: ignore[arg-type]


def implementing(blocks: Iterable[Model], hook: type[Hook]) -> list[Hook]:
    """Those of these blocks that offer a hook."""
    return [block for block in blocks if implements(block, hook)]


def can_estimate(state: State) -> bool:
    """Whether a state block initializes itself."""
    return implements(state, EstimatesState)


@cache
def _method_of(hook: type) -> str:
    return next(name for name in vars(hook) if not name.startswith("_"))
