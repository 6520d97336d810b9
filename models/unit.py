"""What every flowfly unit model shares."""

from typing import Any

from idaes.core import StateBlockData, UnitModelBlockData, useDefault
from idaes.core.util.config import is_physical_parameter_block
from idaes.core.util.exceptions import ConfigurationError
from idaes.core.util.tables import create_stream_table_dataframe
from pyomo.common.config import ConfigDict, ConfigValue, In
from pyomo.environ import Block, Var
from pyomo.network import Port

from flowfly.errors import InputError
from flowfly.solver.scaler import UnitScaler


class OptionError(InputError, ConfigurationError):
    """A wrong option of a unit, as both flowfly and IDAES expect it."""


class SteadyUnitData(UnitModelBlockData):
    """A steady-state unit on one property package."""

    default_scaler = UnitScaler

    CONFIG = ConfigDict()
    CONFIG.declare("dynamic", ConfigValue(False, In([False]), "Steady state only"))
    CONFIG.declare("has_holdup", ConfigValue(False, In([False]), "Steady state only"))
    CONFIG.declare(
        "property_package", ConfigValue(useDefault, is_physical_parameter_block, "Parameter block")
    )
    CONFIG.declare("property_package_args", ConfigDict("Options of its states", implicit=True))

    def build(self) -> None:
        super().build()
        self._get_property_package()

    def build_states(self, name: str, package: Any, *sets: Any, **options: Any) -> Any:
        """A new state block of this name, over time and these sets."""
        options = dict(self.config.property_package_args) | options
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

    def _get_stream_table_contents(self, time_point: float = 0) -> Any:
        ports = self.component_objects(Port, descend_into=False)
        streams = {port.local_name.replace("_", " ").capitalize(): port for port in ports}
        return create_stream_table_dataframe(streams, time_point=time_point)


class PortedUnitData(SteadyUnitData):
    """A unit whose ports each have a state of their own, named after the port."""

    def build(self) -> None:
        super().build()
        self._inlets: list[str] = []
        self._design: list[str] = []

    def add_stream(self, name: str, is_inlet: bool, package: Any = None) -> Any:
        package = self.config.property_package if package is None else package
        states = self.build_states(f"{name}_state", package, defined_state=is_inlet)
        self.add_port(name, states)
        self._inlets += [name] * is_inlet
        return states

    def add_design(self, name: str, start: float, *sets: Any, **options: Any) -> Any:
        """A variable over time for users to fix, which the report shows."""
        self.add_component(name, Var(self.flowsheet().time, *sets, initialize=start, **options))
        self._design.append(name)
        return self.component(name)

    def fix_initialization_states(self) -> None:
        for name in self._inlets:
            self.component(f"{name}_state").fix_initialization_states()

    def _get_performance_contents(self, time_point: float = 0) -> dict[str, Any]:
        shown = {}
        for name in self._design:
            for index, variable in self.component(name).items():
                t, *others = index if isinstance(index, tuple) else (index,)
                if t == time_point:
                    shown[" ".join([name, *others])] = variable
        return {"vars": shown}
