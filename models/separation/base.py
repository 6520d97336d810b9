"""What the flash and the column share: products that each leave as a single phase."""

from collections.abc import Callable, Sequence

from pyomo.environ import Constraint, value

from flowfly.models.unit import PortedUnitData
from flowfly.properties.fluid.package import FluidParameterData
from flowfly.solver.initialize.guesses import guess
from flowfly.types import Expr, State, Variable

# A product's flow, mole fractions, root, temperature, pressure and molar enthalpy.
Source = tuple[Expr, Sequence[Expr], Variable | None, Expr, Expr, Expr]


class SeparationData(PortedUnitData):
    """The base of a unit on the fluid package whose outlets are saturated or single phases."""

    package_class = FluidParameterData

    def build(self) -> None:
        super().build()
        self._product_values: list[tuple[Variable, Expr]] = []

    def add_product(self, name: str, phase: str, source: Callable[[float], Source]) -> State:
        """Add an outlet that equals a phase of the unit, and so needs no flash of its own."""
        states, sides = self.add_stream(name, False, product_phase=phase), {}
        for t, state in states.items():
            flow, fractions, root, *conditions = source(t)
            state.source = fractions, root
            for j, fraction in zip(state.component_list, fractions, strict=True):
                sides[t, j] = state.flow_mol_comp[j], flow * fraction
            variables = state.temperature, state.pressure, state.enth_mol
            for variable, condition in zip(variables, conditions, strict=True):
                sides[t, variable.local_name] = variable, condition
        rule = {key: variable - expression == 0 for key, (variable, expression) in sides.items()}
        doc = "The product has the state of the phase that is drawn."
        self.add_component(f"{name}_stream", Constraint(list(rule), rule=rule, doc=doc))
        self._product_values += sides.values()
        return states

    def estimate_products(self) -> None:
        """Initialize the outlets from the phases that they are drawn from."""
        for variable, expression in self._product_values:
            guess(variable, value(expression))
