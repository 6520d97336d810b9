"""Properties of a state block that are built when they are first used."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from pyomo.environ import Expression

from flowfly.types import State


@dataclass(frozen=True)
class OnDemand:
    """A decorator that turns a rule into a property, built as an Expression on first use.

    The rule for `enth_mol` is a method `_enth_mol`. The decorator's arguments name the state
    block's sets that index it. Use `standard` for one of IDAES's property names, else `custom`.
    """

    is_standard: bool

    def __call__(self, *sets: str) -> Callable[[Callable], Callable[[State], None]]:
        def declare(rule: Callable) -> Callable[[State], None]:
            def build(state: State) -> None:
                indices = (getattr(state, index) for index in sets)
                # A rule that refuses must do so first, or Pyomo logs it and keeps an empty shell.
                content = {"rule": rule} if sets else {"expr": rule(state)}
                expression = Expression(*indices, **content, doc=rule.__doc__)
                state.add_component(rule.__name__.removeprefix("_"), expression)

            return self.builder(build)

        return declare

    def builder(self, method: Any) -> Any:
        """Mark a method that adds its property to the state block itself."""
        method.on_demand = self
        return method

    def metadata(self, state: type) -> dict[str, dict[str, str]]:
        """The properties of this kind that a class has, as IDAES's `add_properties` takes them."""
        names = (n for n in dir(state) if getattr(getattr(state, n), "on_demand", None) is self)
        return {name.removeprefix("_"): {"method": name} for name in names}


standard, custom = OnDemand(True), OnDemand(False)
