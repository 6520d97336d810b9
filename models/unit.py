"""The base classes of flowfly's unit models."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
from idaes.core import ControlVolume0DBlock, StateBlockData, UnitModelBlockData, useDefault
from idaes.core.util.config import is_physical_parameter_block
from idaes.core.util.exceptions import ConfigurationError
from idaes.core.util.tables import create_stream_table_dataframe
from pyomo.common.config import ConfigDict, In
from pyomo.environ import Block, Constraint, Var
from pyomo.network import Port

from flowfly.errors import InputError
from flowfly.solver.declare import option
from flowfly.solver.scaler import UnitScaler
from flowfly.types import Model, Package, State, Variable

__all__ = ["OptionError", "PortedUnitData", "SteadyUnitData"]

HEAT_AND_PRESSURE = {"Heat Duty": "heat_duty", "Pressure Change": "deltaP"}


class OptionError(InputError, ConfigurationError):
    """A wrong option of a unit, as both flowfly and IDAES expect it."""


class SteadyUnitData(UnitModelBlockData):
    """The base of a steady-state unit on one property package.

    It declares the option `property_package`, and gives the unit a Scaler, a stream table and
    IDAES's older `initialize()`. `flowfly.solver.hooks` lists the methods that a subclass may add.
    """

    default_scaler = UnitScaler
    package_class: type | tuple[type, ...] = object  # what `property_package` must be

    CONFIG = ConfigDict()
    option(CONFIG, "dynamic", "Must be False: steady state only.", False, In([False]))
    option(CONFIG, "has_holdup", "Must be False.", False, In([False]))
    option(
        CONFIG, "property_package", "The streams' package.", useDefault, is_physical_parameter_block
    )
    CONFIG.declare(
        "property_package_args", ConfigDict("Options passed to its state blocks.", implicit=True)
    )

    def build(self) -> None:
        super().build()
        if "property_package" in self.config:  # a translator names one for each port instead
            self._get_property_package()
            self.require_package(self.config.property_package, self.package_class)

    def require_package(
        self, package: Package, kind: type | tuple[type, ...], key: str = "property_package"
    ) -> None:
        """Refuse a package that is not of this class, or of one of these."""
        if not isinstance(package, kind):
            kinds = kind if isinstance(kind, tuple) else [kind]
            name = " or a ".join(k.__name__.replace("Data", "Block") for k in kinds)
            raise OptionError(f"{self.name} needs a{'n' * (name[0] == 'E')} {name} as its {key}.")

    def build_states(self, name: str, package: Package, *sets: Any, **options: Any) -> State:
        """Add a state block of this name, indexed by time and these sets."""
        options = dict(getattr(self.config, "property_package_args", {})) | options
        self.add_component(name, package.build_state_block(self.flowsheet().time, *sets, **options))
        return self.component(name)

    def initialize_build(
        self, state_args: Any = None, outlvl: Any = None, solver: Any = None, optarg: Any = None
    ) -> None:
        """The older `initialize()` runs the Initializer, with `state_args` for the inlet."""
        guesses = {}
        for name, given in (state_args or {}).items():
            for index, variable in self.inlet.vars[name].items():
                if not variable.fixed:
                    number = given[index[1]] if isinstance(given, dict) else given
                    guesses[variable.getname(fully_qualified=True, relative_to=self)] = number
        self.default_initializer(solver_options=optarg or {}).initialize(self, guesses)

    def model_check(self) -> None:
        for block in self.component_data_objects(Block):
            if isinstance(block, StateBlockData):
                block.model_check()

    def _get_stream_table_contents(self, time_point: float = 0) -> pd.DataFrame:
        ports = self.component_objects(Port, descend_into=False)
        streams = {port.local_name.replace("_", " ").capitalize(): port for port in ports}
        return create_stream_table_dataframe(streams, time_point=time_point)


class PortedUnitData(SteadyUnitData):
    """The base of a unit whose ports each have a state block of their own.

    docs/own-unit.md has a whole example.
    """

    reported: Mapping[str, str] = {}  # the variables that its report shows first, by their titles

    def build(self) -> None:
        super().build()
        self._inlets: list[str] = []
        self._design: list[str] = []

    def add_stream(
        self,
        name: str,
        is_inlet: bool,
        package: Package | None = None,
        state_name: str | None = None,
        **options: Any,
    ) -> State:
        """Add a port, and return its new state block, which is `NAME_state` unless named."""
        package = self.config.property_package if package is None else package
        state_name = state_name or f"{name}_state"
        states = self.build_states(state_name, package, defined_state=is_inlet, **options)
        self.add_port(name, states)
        self._inlets += [state_name] * is_inlet
        return states

    def add_design(self, name: str, start: float, *sets: Any, **options: Any) -> Variable:
        """Add a design variable, indexed by time, which users may fix and the report shows."""
        self.add_component(name, Var(self.flowsheet().time, *sets, initialize=start, **options))
        self._design.append(name)
        return self.component(name)

    def add_pressure_balance(self, inlet: State, outlet: State) -> None:
        """Add the constraint that the pressure does not change."""
        rule = {t: outlet[t].pressure == inlet[t].pressure for t in outlet}
        self.pressure_balance = Constraint(outlet.index_set(), rule=rule, doc="No pressure drop")

    def add_control_volume(self, inlet_name: str = "inlet") -> Model:
        """Add an IDAES control volume with its two states, and a port for its inlet."""
        keys = "dynamic", "has_holdup", "property_package", "property_package_args"
        self.control_volume = volume = ControlVolume0DBlock(**{k: self.config[k] for k in keys})
        volume.add_state_blocks(has_phase_equilibrium=False)
        self.add_inlet_port(inlet_name, volume)
        self._inlets.append("control_volume.properties_in")
        return volume

    def fix_initialization_states(self) -> None:
        for name in self._inlets:
            self.find_component(name).fix_initialization_states()

    def _get_performance_contents(self, time_point: float = 0) -> dict[str, dict[str, Variable]]:
        found = {title: self.component(name) for title, name in self.reported.items()}
        shown = {k: v[time_point] if v.dim() else v for k, v in found.items() if isinstance(v, Var)}
        for name in (name for name in self._design if name not in self.reported.values()):
            for index, variable in self.component(name).items():
                t, *others = index if isinstance(index, tuple) else (index,)
                if t == time_point:
                    shown[" ".join([name, *others])] = variable
        return {"vars": shown}
