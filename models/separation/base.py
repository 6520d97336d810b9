"""What the flash and the column share: products that each leave in one phase."""

from collections.abc import Callable, Sequence
from typing import Any

from pyomo.environ import Constraint, value

from flowfly.models.unit import OptionError, SteadyUnitData
from flowfly.properties.vle.package import VLEParameterData
from flowfly.solver.initialize.guesses import guess

# A product's flow, mole fractions, temperature, pressure and molar enthalpy.
Source = tuple[Any, Sequence[Any], Any, Any, Any]


class SeparationData(SteadyUnitData):
    """A unit on a `VLEParameterBlock`."""

    def build(self) -> None:
        super().build()
        if not isinstance(self.config.property_package, VLEParameterData):
            raise OptionError(f"{self.name} needs a VLEParameterBlock as its property_package.")
        self._products: list[str] = []

    def add_stream(self, name: str, **options: Any) -> Any:
        """A port of this name, on a new state block `NAME_state`."""
        state = self.build_states(f"{name}_state", self.config.property_package, **options)
        self.add_port(name, state)
        return state

    def add_product(self, name: str, phase: str, source: Callable[[float], Source]) -> None:
        """An outlet that takes a phase as it is: to flash it again would only blur it."""
        rows = {}
        for t, state in self.add_stream(name, product_phase=phase).items():
            flow, fractions, *conditions = source(t)
            for j, fraction in zip(state.component_list, fractions, strict=True):
                rows[t, j] = state.flow_mol_comp[j] - flow * fraction == 0
            for key, own in zip(("temperature", "pressure", "enth_mol"), conditions, strict=True):
                rows[t, key] = state.component(key) - own == 0
        doc = "a product leaves as it is drawn"
        self.add_component(f"{name}_stream", Constraint(list(rows), rule=rows, doc=doc))
        self._products.append(name)

    def estimate_products(self) -> None:
        """Each row is a variable less its value, so with the variable at zero it tells that."""
        for name in self._products:
            states = self.component(f"{name}_state")
            for (t, key), row in self.component(f"{name}_stream").items():
                flows = states[t].flow_mol_comp
                variable = flows[key] if key in flows else states[t].component(key)
                guess(variable, 0.0)
                guess(variable, -value(row.body))
