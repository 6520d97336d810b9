"""The base classes of flowfly's property packages."""

import sys
from collections.abc import Callable, Mapping
from typing import Any

from idaes import core
from idaes.core.initialization import InitializerBase
from idaes.core.scaling import CustomScalerBase
from idaes.core.util.initialization import fix_state_vars, revert_state_vars
from pyomo.environ import Constraint, Param, Var, units, value

from flowfly.properties.constants import FLOW, STANDARD_TEMPERATURE
from flowfly.properties.on_demand import custom, standard
from flowfly.solver.hooks import can_estimate
from flowfly.solver.initializers import initialize
from flowfly.solver.numerics.converge import Settings
from flowfly.types import Expr, State, Variable

SI_UNITS = dict(time=units.s, length=units.m, mass=units.kg, amount=units.mol, temperature=units.K)  # noqa: C408


class StateScaler(CustomScalerBase):
    """Scales a state. Flows and concentrations are scaled by their total, so zeros need no care."""

    DEFAULT_SCALING_FACTORS = {"temperature": 1e-2, "pressure": 1e-5}

    def variable_scaling_routine(self, model: State, overwrite: bool = False, **_: Any) -> None:
        for name in model.VARIABLES:
            group = list(model.component(name).values())
            total = sum(abs(variable.value) for variable in group) or 1.0
            for variable in group:
                factor = self.get_default_scaling_factor(variable) or 1 / total
                self.set_variable_scaling_factor(variable, factor, overwrite)
        if model.is_property_constructed("flow_enth_phase"):
            for flow in model.flow_enth_phase.values():
                factor = 1e-4 / (value(model.flow_mol) or 1.0)
                self.set_component_scaling_factor(flow, factor, overwrite)

    def constraint_scaling_routine(self, model: State, overwrite: bool = False, **_: Any) -> None:
        """Every property is explicit, so there is no constraint to scale."""


class StateInitializer(InitializerBase):
    """Solves whatever constraints a state block has, with its state variables fixed."""

    def initialization_routine(self, model: Any) -> None:
        _solve_states(model)


class StateBlockBase(core.StateBlock):
    """The indexed state block, with both of IDAES's ways to initialise one."""

    default_initializer, default_scaler = StateInitializer, StateScaler

    def fix_initialization_states(self) -> None:
        fix_state_vars(self)

    def initialize(
        self,
        state_args: dict | None = None,
        state_vars_fixed: bool = False,
        hold_state: bool = False,
        *_: object,
        **__: object,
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


def declare_state(name: str, block_class: type = StateBlockBase) -> Callable:
    """As IDAES's `declare_process_block_class`. The new class becomes the attribute `indexed`."""

    def declare(data: Any) -> Any:
        core.declare_process_block_class(name, block_class=block_class)(data)
        data.indexed = getattr(sys.modules[data.__module__], name)
        return data

    return declare


class MolarStateData(core.StateBlockData):
    """A state that is balanced by the moles of each component and by total enthalpy."""

    VARIABLES: tuple[str, ...] = ("flow_mol_comp", "temperature", "pressure")
    indexed: type[StateBlockBase]

    def add_flows(self) -> None:
        self.flow_mol_comp = Var(self.component_list, initialize=1.0, bounds=(0, None), units=FLOW)

    def add_conditions(self, temperatures: tuple, pressures: tuple = (1e-10, None)) -> None:
        """Add the temperature and the pressure, with these bounds."""
        self.temperature = Var(initialize=STANDARD_TEMPERATURE, bounds=temperatures, units=units.K)
        self.pressure = Var(initialize=101325.0, bounds=pressures, units=units.Pa)

    @standard()
    def _flow_mol(self) -> Expr:
        return sum(self.flow_mol_comp.values())

    @standard("component_list")
    def _flow_mass_comp(self, j: str) -> Expr:
        return self.flow_mol_comp[j] * self.params.mw_comp[j]

    @standard()
    def _flow_mass(self) -> Expr:
        return sum(self.flow_mass_comp.values())

    @custom()
    def _flow_enth(self) -> Expr:
        return sum(self.flow_enth_phase.values())

    def define_state_vars(self) -> dict[str, Variable]:
        return {name: self.component(name) for name in self.VARIABLES}

    def get_material_flow_terms(self, p: str, j: str) -> Expr:
        return self.flow_mol_comp[j]

    def get_enthalpy_flow_terms(self, p: str) -> Expr:
        return self.flow_enth_phase[p]

    def get_material_flow_basis(self) -> core.MaterialFlowBasis:
        return core.MaterialFlowBasis.molar

    def default_material_balance_type(self) -> core.MaterialBalanceType:
        return core.MaterialBalanceType.componentTotal

    def default_energy_balance_type(self) -> core.EnergyBalanceType:
        return core.EnergyBalanceType.enthalpyTotal

    def model_check(self) -> None:
        """IDAES's name for the check of an answer."""
        self.check_solution()


class PackageData(core.PhysicalParameterBlock):
    """A parameter block in SI units, whose states are of the class `STATE`."""

    STATE: type[MolarStateData]

    def build(self) -> None:
        super().build()
        self._state_block_class = self.STATE.indexed
        for name, factor in self.STATE.indexed.default_scaler.DEFAULT_SCALING_FACTORS.items():
            self.set_default_scaling(name, factor)

    def add_components(self, molar_masses: Mapping[str, float]) -> None:
        for name in molar_masses:
            self.add_component(name, core.Component())
        per_mole = units.kg / units.mol
        self.mw_comp = Param(self.component_list, initialize=molar_masses, units=per_mole)

    @classmethod
    def define_metadata(cls, obj: Any) -> None:
        obj.add_default_units(SI_UNITS)
        variables = {name: {"method": None} for name in cls.STATE.VARIABLES}
        obj.add_properties(standard.metadata(cls.STATE) | variables)
        obj.define_custom_properties(custom.metadata(cls.STATE))


def _solve_states(states: Any) -> None:
    constraints = (s.component_data_objects(Constraint, active=True) for s in states.values())
    if any(next(found, None) is not None for found in constraints):
        for state in filter(can_estimate, states.values()):
            state.estimate()
        initialize(states, Settings())
