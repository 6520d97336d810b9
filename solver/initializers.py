"""IDAES Initializers and Scalers that every model can share."""

from dataclasses import fields
from typing import Any

from idaes.core.initialization import InitializerBase, ModularInitializerBase
from idaes.core.util.exceptions import InitializationError
from pyomo.common.config import ConfigValue
from pyomo.opt import SolverResults

from flowfly.errors import FlowflyError, SolveError
from flowfly.solver.converge import Settings
from flowfly.solver.driver import solve_with
from flowfly.solver.firefly import Swarm


class InitializationFailure(InitializationError, SolveError):
    """A failed start, as both IDAES and flowfly expect it."""


def initialize(block: Any, settings: Settings) -> SolverResults:
    """Solve a block whose inputs are fixed, from a cold start."""
    try:
        return solve_with(block, settings, cold=True)
    except FlowflyError as cause:
        raise InitializationFailure(
            f"{block.name} failed to initialize successfully. Please check the output logs for "
            f"more information. {cause}"
        ) from None


class UnitInitializer(ModularInitializerBase):
    """Starts a unit from its own physics, and then solves its equations.

    A subclass gives the static method `estimate(unit)`, which sets the unit's free variables and
    raises an InputError for inputs that can have no solution. It may also give
    `search(unit, swarm)`, which does the same from a firefly search of a space of its own.
    `solve` calls both as well. With `estimate_torn(unit, port)` it guesses an inlet that a recycle
    has yet to bring. With `retry(unit)` it asks for continuation from its estimate. Where that ends
    short it is shown the last point, and raises an InputError if it sees why, or else starts anew.
    """

    def initialize_main_model(self, model: Any, **_: Any) -> SolverResults:
        return initialize(model, Settings(options=dict(self.config.solver_options)))


class FireflyInitializer(InitializerBase):
    """Initialises any square block from a firefly search, and then solves its equations.

    A unit may offer a small search space of its own. Otherwise the swarm searches each
    irreducible set of equations within the bounds of its variables, so tight bounds help.

    >>> import pyomo.environ as pyo
    >>> m = pyo.ConcreteModel()
    >>> m.x = pyo.Var(bounds=(-10, 10), initialize=1)
    >>> m.cubic = pyo.Constraint(expr=m.x**3 - 2 * m.x + 2 == 0)
    >>> FireflyInitializer(random_state=1).initialize(m)
    <InitializationStatus.Ok: 1>
    >>> round(m.x.value, 6)
    -1.769292
    """

    CONFIG = InitializerBase.CONFIG()
    for _setting in fields(Swarm):
        CONFIG.declare(_setting.name, ConfigValue(_setting.default, domain=_setting.type))

    @property
    def swarm(self) -> Swarm:
        return Swarm(**{setting.name: self.config[setting.name] for setting in fields(Swarm)})

    def initialization_routine(self, model: Any) -> SolverResults:
        return initialize(model, Settings(self.swarm, firefly_first=True))
