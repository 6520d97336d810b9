"""What every property package shares: its units, start and scaler, and properties on demand."""

from collections.abc import Callable
from typing import Any

from idaes.core import (
    EnergyBalanceType,
    MaterialBalanceType,
    MaterialFlowBasis,
    StateBlock,
    StateBlockData,
)
from idaes.core.initialization import InitializerBase
from idaes.core.scaling import CustomScalerBase
from idaes.core.util.initialization import fix_state_vars, revert_state_vars
from pyomo.environ import Constraint, Expression, units

from flowfly.properties.compounds.species import GAS_CONSTANT, STANDARD_PRESSURE
from flowfly.solver.hooks import can_estimate
from flowfly.solver.initializers import initialize
from flowfly.solver.numerics.converge import Settings

SI_UNITS = {
    "time": units.s,
    "length": units.m,
    "mass": units.kg,
    "amount": units.mol,
    "temperature": units.K,
}
FLOW, ENERGY, ENTROPY = units.mol / units.s, units.J / units.mol, units.J / units.mol / units.K
R, P_STANDARD = GAS_CONSTANT * ENTROPY, STANDARD_PRESSURE * units.Pa

TINY = 1e-100  # keeps a quotient or logarithm defined at exactly zero flow, and changes no other


class StateScaler(CustomScalerBase):
    """Scales a state. Flows are scaled by the stream's total, so zeros need no care."""

    DEFAULT_SCALING_FACTORS = {"temperature": 1e-2, "pressure": 1e-5}  # noqa: RUF012

    def variable_scaling_routine(self, model: Any, overwrite: bool = False, **_: Any) -> None:
        self.scale_variable_by_default(model.temperature, overwrite)
        self.scale_variable_by_default(model.pressure, overwrite)
        total = sum(flow.value for flow in model.flow_mol_comp.values()) or 1.0
        for flow in model.flow_mol_comp.values():
            factor = self.get_default_scaling_factor(flow) or 1 / total
            self.set_variable_scaling_factor(flow, factor, overwrite)
        if model.is_property_constructed("flow_enth_phase"):
            for flow in model.flow_enth_phase.values():
                self.set_component_scaling_factor(flow, 1e-4 / total, overwrite)

    def constraint_scaling_routine(self, model: Any, overwrite: bool = False, **_: Any) -> None:
        """Every property is explicit, so there is no constraint to scale."""


class StateInitializer(InitializerBase):
    """Solves whatever constraints a state block has, with its state variables fixed."""

    def initialization_routine(self, model: Any) -> None:
        _solve_states(model)


class StateBlockBase(StateBlock):
    """The indexed state block, with both of IDAES's ways to initialise one."""

    default_initializer = StateInitializer

    def fix_initialization_states(self) -> None:
        fix_state_vars(self)

    def initialize(
        self,
        state_args: dict | None = None,
        state_vars_fixed: bool = False,
        hold_state: bool = False,
        outlvl: Any = None,
        solver: Any = None,
        optarg: Any = None,
    ) -> dict | None:
        """The older route. With `hold_state`, returns the flags for `release_state`."""
        flags = None if state_vars_fixed else fix_state_vars(self, state_args)
        try:
            _solve_states(self)
        except Exception:
            self.release_state(flags)
            raise
        return flags if hold_state else self.release_state(flags)

    def release_state(self, flags: dict | None, outlvl: Any = None) -> Any:
        if flags is not None:
            revert_state_vars(self, flags)


class OnDemand:
    """A decorator that turns a rule into a property, built as an Expression on first use.

    The rule for `enth_mol` is a method `_enth_mol`. The decorator's arguments name the state
    block's sets that index it. `metadata` is what IDAES's `add_properties` takes.
    """

    def __init__(self) -> None:
        self.metadata: dict[str, dict[str, str]] = {}

    def __call__(self, *sets: str) -> Callable[[Callable], Callable[[Any], None]]:
        def declare(rule: Callable) -> Callable[[Any], None]:
            name = rule.__name__.removeprefix("_")
            self.metadata[name] = {"method": rule.__name__}

            def build(state: Any) -> None:
                indices = (getattr(state, index) for index in sets)
                # A rule that refuses must do so first, or Pyomo logs it and keeps an empty shell.
                content = {"rule": rule} if sets else {"expr": rule(state)}
                state.add_component(name, Expression(*indices, **content, doc=rule.__doc__))

            return build

        return declare


totals = OnDemand()


class MolarStateData(StateBlockData):
    """A state that is balanced by the moles of each component and by total enthalpy."""

    @totals()
    def _flow_mol(self) -> Any:
        return sum(self.flow_mol_comp.values())

    @totals("component_list")
    def _flow_mass_comp(self, j: str) -> Any:
        return self.flow_mol_comp[j] * self.params.mw_comp[j]

    @totals()
    def _flow_mass(self) -> Any:
        return sum(self.flow_mass_comp.values())

    def get_material_flow_basis(self) -> MaterialFlowBasis:
        return MaterialFlowBasis.molar

    def default_material_balance_type(self) -> MaterialBalanceType:
        return MaterialBalanceType.componentTotal

    def default_energy_balance_type(self) -> EnergyBalanceType:
        return EnergyBalanceType.enthalpyTotal


def _solve_states(states: Any) -> None:
    constraints = (s.component_data_objects(Constraint, active=True) for s in states.values())
    if any(next(found, None) is not None for found in constraints):
        for state in filter(can_estimate, states.values()):
            state.estimate()
        initialize(states, Settings())
