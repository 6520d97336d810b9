"""IDAES Initializers that every model can share."""

from dataclasses import fields
from typing import Any

from idaes.core.initialization import InitializerBase, ModularInitializerBase
from idaes.core.util.exceptions import InitializationError
from pyomo.common.config import ConfigValue
from pyomo.opt import SolverResults

from flowfly.errors import FlowflyError, SolveError
from flowfly.solver.driver import solve_with
from flowfly.solver.numerics.converge import Settings
from flowfly.solver.numerics.firefly import Swarm
from flowfly.types import Model


class InitializationFailure(InitializationError, SolveError):
    """A failed initialization, as both IDAES and flowfly expect it."""


def initialize(block: Model, settings: Settings) -> SolverResults:
    """Solve a block whose inputs are fixed, from a cold start."""
    try:
        return solve_with(block, settings, cold=True)
    except FlowflyError as cause:
        raise InitializationFailure(
            f"{block.name} failed to initialize successfully. Please check the output logs for "
            f"more information. {cause}"
        ) from None


class UnitInitializer(ModularInitializerBase):
    """An IDAES Initializer that estimates a unit from its own physics, and then solves it.

    A subclass gives the static method `estimate(unit)`, which sets the unit's free variables.
    `solve` calls it too. The optional methods `search`, `estimate_torn` and `retry` are described
    in `flowfly.solver.hooks`.

    >>> from flowfly.solver.stock import guess
    >>> class CoolerInitializer(UnitInitializer):
    ...     'IDAES wants a docstring here.'
    ...     @staticmethod
    ...     def estimate(unit):
    ...         guess(unit.outlet.temperature[0], unit.inlet.temperature[0].value - 10)
    """

    def initialize_main_model(self, model: Model, **_: Any) -> SolverResults:
        return initialize(model, Settings(options=dict(self.config.solver_options)))


class FireflyInitializer(InitializerBase):
    """Initializes any square block from a firefly search, and then solves its equations.

    A unit may offer a small search space of its own. Otherwise the swarm searches each
    irreducible block of equations within the bounds of its variables, so tight bounds help.

    Args:
        population: the number of fireflies, 25 by default.
        iterations: how often each is moved, 100 by default.
        alpha: the size of the random step, as a fraction of each variable's range.
        beta: the attraction of a brighter firefly at no distance.
        gamma: how fast that fades with the distance d, as exp(−gamma d²).
        penalty: accepted as in release 0.1.0. No search now needs it.
        random_state: the seed. The same seed gives the same search.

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

    def initialization_routine(self, model: Model) -> SolverResults:
        return initialize(model, Settings(self.swarm, firefly_first=True))
