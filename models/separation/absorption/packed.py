"""The rate-based packed column."""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise

from pyomo.common.config import In
from pyomo.core.expr.numeric_expr import MaxExpression
from pyomo.environ import Expr_if, Expression, Var, units, value

from flowfly.models.axial.mesh import AxialMesh, declare_mesh_options
from flowfly.models.solvent.base import copy_state
from flowfly.properties.constants import TINY
from flowfly.properties.entries import check_names
from flowfly.solver.declare import declare_block, option
from flowfly.solver.limits import Evaluate, Limit, check_limits
from flowfly.types import Expr, Relation, State, Tree, Unit

from .contactor import ContactorData, ContactorInitializer
from .transfer import HA, KGA, Contact, Rates, read_transfers

_HIDDEN_PEAK = 0.15  # K by which the peak estimated within a cell may exceed the hottest edge
_LEAST_GAS = 1e-6  # fraction of the gas fed that must remain
_LARGEST_STEP = 6.0  # K over one cell, in which a vapour pressure is still nearly linear
_MOST_TO_TRY = 256  # cells, where fewer have no solution or too large a step
_FLOWS = ("counter_current", "co_current")
_CONSTRAINTS = {
    "gas_balances": "a species of the gas is conserved",
    "liquid_balances": "a total of the liquid is conserved",
    "gas_energy_balance": "the gas's energy is conserved",
    "liquid_energy_balance": "the liquid's energy is conserved",
    "gas_pressure": "the pressure falls by its gradient",
    "liquid_pressure": "the liquid is at the gas's pressure",
}


class PackedInitializer(ContactorInitializer):
    """Initializes by continuation in the height, from streams that exchange nothing."""

    @staticmethod
    def estimate(unit: Unit) -> None:
        for t in unit.flowsheet().time:
            for inlet, *others in (unit.liquids(t), unit.gases(t)):
                copy_state(inlet, others)
        unit.axial_mesh.shrink()

    @classmethod
    def retry(cls, unit: Unit) -> None:
        check_limits(unit.gas_limits(value))
        super().retry(unit)
        fault = f"No solution was found for {unit.name} on {unit.axial_mesh.count} cells."
        unit.axial_mesh.refine((unit.liquids, unit.gases), fault, _MOST_TO_TRY)


@declare_block("PackedColumn")
class PackedColumnData(ContactorData):
    """A rate-based packed column, with gas and liquid in counter- or co-current plug flow.

    The liquid is at chemical equilibrium throughout, apart from its rate reactions. With z from
    the gas inlet, a volatile species is absorbed at N = kga (y P − p*) per volume, and energy
    passes at ha (T_gas − T_liq) + Σ N h_gas(T_gas). Each cell conserves both exactly.

    Ports:
        liquid_inlet, liquid_outlet: the solvent.
        gas_inlet, gas_outlet: the gas.

    Variables:
        height (m), area (m²): the packed height and the cross-section at the gas inlet.
        kga[j] (mol/(m³ s Pa)): the overall volumetric mass transfer coefficient.
        ha (W/(m³ K)): the volumetric heat transfer coefficient.
        pressure_gradient (Pa/m): the pressure drop per metre.
        void_fraction, liquid_holdup: the open fraction of the column, and the liquid's part of it.
        packing_area (1/m), corrugation_angle (rad): for use in correlations.
        capture[t, j]: the fraction of a volatile species that is absorbed from the gas fed.

    Results:
        liquid_temperature_max[t] (K): the highest temperature of the liquid.
        profiles(): the temperatures, pressure and flows along z.

    Specification:
        Fix both inlets, `height` and `area`. Set `kga`, `ha` and `pressure_gradient`, which are
        fixed at zero at first. To size the column, unfix `height` and fix a `capture`. An option
        with the name of a variable replaces it by a correlation: a callable of a `Contact`.

    Equations, in the block `cells`:
        gas_balances, liquid_balances: out = in + transferred + formed.
        gas_energy_balance, liquid_energy_balance: the liquid gains what the gas loses.
        gas_pressure: dP/dz = −pressure_gradient.
        liquid_pressure: the liquid is at the gas's pressure.

    Example:
        >>> import pyomo.environ as pyo
        >>> from idaes.core import FlowsheetBlock
        >>> from flowfly.properties import ElectrolyteParameterBlock, ShomateParameterBlock
        >>> from flowfly.solver import solve
        >>> m = pyo.ConcreteModel()
        >>> m.fs = fs = FlowsheetBlock(dynamic=False)
        >>> fs.gas = ShomateParameterBlock(species=["N2", "NH3", "H2O"])
        >>> fs.liquid = ElectrolyteParameterBlock(solvent="ammonia_hcl", gas_package=fs.gas)
        >>> fs.column = PackedColumn(property_package=fs.liquid, area=0.5, cells=16)
        >>> def specify(port, flows, temperature, pressure=1e5):
        ...     for _, j in port.flow_mol_comp:
        ...         port.flow_mol_comp[0, j].fix(flows.get(j, 0))
        ...     port.temperature.fix(temperature)
        ...     port.pressure.fix(pressure)
        >>> specify(fs.column.liquid_inlet, {"H2O": 100}, 298.15)
        >>> specify(fs.column.gas_inlet, {"N2": 40, "NH3": 0.5, "H2O": 1}, 298.15)
        >>> fs.column.height.fix(3)
        >>> fs.column.kga.fix(1e-3)
        >>> fs.column.ha.fix(1e4)
        >>> _ = solve(m)
        >>> round(fs.column.capture[0, "NH3"].value, 2)
        0.93
    """

    reported = {"height": "height", "area": "area"}
    default_initializer = PackedInitializer

    CONFIG = ContactorData.CONFIG()
    option(CONFIG, "flow", "counter_current or co_current.", _FLOWS[0], In(_FLOWS))
    option(CONFIG, "kga", "Callables by volatile species, in place of `kga`.", {}, dict)
    option(CONFIG, "transfers", "Further transfers: dicts of gas, liquid, rate.", [], list)
    for _name in ("ha", "liquid_holdup", "pressure_gradient"):
        option(CONFIG, _name, "A callable, in place of this variable.")
    declare_mesh_options(CONFIG)

    def build(self) -> None:
        super().build()
        self.is_counter_current = self.config.flow == "counter_current"
        self.axial_mesh = AxialMesh(self, "height", both_ends=self.is_counter_current)
        self.add_streams(self.axial_mesh.count, has_gas_inlet=True)
        self.transfers = read_transfers(self.config.transfers, self.solvent, self.gas_package)
        self._add_coefficients()
        self.add_capture()
        self.liquid_temperature_max = Expression(self.flowsheet().time)
        self.axial_mesh.discretize()

    def along(self, t: float = 0) -> list[tuple[Expr, State, State]]:
        """The height, the liquid's state and the gas's state at each edge, from the gas inlet."""
        heights = (position * self.height for position in self.axial_mesh.edges)
        liquids = self.liquids(t)[:: -1 if self.is_counter_current else 1]
        return list(zip(heights, liquids, self.gases(t), strict=True))

    def profiles(self, t: float = 0) -> Tree:
        """Lists from the gas inlet on, for results and plots."""
        heights, liquids, gases = zip(*self.along(t), strict=True)
        names = self.gas_package.component_list
        return {
            "z": list(heights),
            "liquid_temperature": [state.temperature for state in liquids],
            "gas_temperature": [state.temperature for state in gases],
            "pressure": [state.pressure for state in gases],
            "liquid_flow_mass": [state.flow_mass for state in liquids],
            "gas_flow_mol": {j: [state.flow_mol_comp[j] for state in gases] for j in names},
        }

    def _add_coefficients(self) -> None:
        volatile = self.config.property_package.volatile_species
        check_names("kga", self.config.kga, volatile, "volatile species")
        variables = {
            "kga": Var(volatile, initialize=0.0, bounds=(0, None), units=KGA),
            "ha": Var(initialize=0.0, bounds=(0, None), units=HA),
            "pressure_gradient": Var(initialize=0.0, units=units.Pa / units.m, doc="−dP/dz"),
            "void_fraction": Var(initialize=0.98, bounds=(0, 1)),
            "liquid_holdup": Var(initialize=0.1, bounds=(0, 1), doc="Fraction of the void"),
            "packing_area": Var(initialize=250.0, bounds=(0, None), units=1 / units.m),
            "corrugation_angle": Var(initialize=math.pi / 4, units=units.rad),
        }
        for name, variable in variables.items():
            self.add_component(name, variable)
            variable.fix()

    def add_cells(self) -> None:
        self.add_gas_equilibria(self.cells)
        rows: dict[str, dict] = defaultdict(dict)
        for t in self.flowsheet().time:
            _, liquids, gases = zip(*self.along(t), strict=True)
            places = zip(liquids, gases, self.axial_mesh.areas(), strict=True)
            edges = [Rates(Contact(self, *place)) for place in places]
            for k, (first, second) in enumerate(pairwise(edges)):
                for (name, *index), balance in self._balances(t, k, first, second):
                    rows[name][t, k, *index] = balance
            self._resolve_temperature(t, [state.temperature / units.K for state in liquids])
        self.axial_mesh.add_constraints(_CONSTRAINTS, rows)

    def _balances(
        self, t: float, k: int, first: Rates, second: Rates
    ) -> Iterator[tuple[tuple, Relation]]:
        """The balances of one cell."""
        cell = first.over_cell(second, self.axial_mesh.length_of(k))
        gas_in, gas = first.gas, second.gas
        entering, leaving = (second, first) if self.is_counter_current else (first, second)
        liquid_in, liquid = entering.liquid, leaving.liquid
        # Matter crosses with the gas's enthalpy, in either direction.
        energy = cell.heat + sum(
            flow * (gas_in.enth_mol_comp[j] + gas.enth_mol_comp[j]) / 2
            for j, flow in cell.from_gas.items()
        )
        for j, flow in gas.flow_mol_comp.items():
            formed = cell.made_in_gas.get(j, 0) + self.formed(self.cells, t, k, j)
            gained = formed - cell.from_gas.get(j, 0)
            yield ("gas_balances", j), flow == gas_in.flow_mol_comp[j] + gained
        for total, flow in liquid.flow_mol_comp.items():
            gained = cell.to_liquid[total]
            yield ("liquid_balances", total), flow == liquid_in.flow_mol_comp[total] + gained
        yield ("gas_energy_balance",), gas.flow_enth == gas_in.flow_enth - energy
        yield ("liquid_energy_balance",), liquid.flow_enth == liquid_in.flow_enth + energy
        yield ("gas_pressure",), gas.pressure == gas_in.pressure - cell.pressure_drop
        yield ("liquid_pressure",), liquid.pressure == leaving.gas.pressure

    def _resolve_temperature(self, t: float, kelvin: list[Expr]) -> None:
        """A peak within a cell lies below where the gradients of its neighbours intersect."""
        hottest, widths = MaxExpression(kelvin), [b - a for a, b in pairwise(self.axial_mesh.edges)]
        self.liquid_temperature_max[t] = hottest * units.K
        gradients = [
            (b - a) / width for (a, b), width in zip(pairwise(kelvin), widths, strict=True)
        ]
        if 2 * self.axial_mesh.count <= _MOST_TO_TRY:  # a step that remains is a true jump
            self.axial_mesh.resolution += [_LARGEST_STEP - abs(b - a) for a, b in pairwise(kelvin)]
        for k in range(1, len(gradients) - 1):
            rising, own, falling = gradients[k - 1 : k + 2]
            fraction = (own - falling) / (abs(rising) + abs(falling) + TINY)
            peak = kelvin[k] + rising * widths[k] * Expr_if(fraction < 1, fraction, 1)
            room = hottest + _HIDDEN_PEAK - peak
            self.axial_mesh.resolution.append(Expr_if(rising > 0, Expr_if(falling < 0, room, 0), 0))

    def limits(self, value: Evaluate) -> Iterator[Limit]:
        yield from super().limits(value)
        yield from self.gas_limits(value)
        yield from self.axial_mesh.limits(self.liquids, self.gases)

    def gas_limits(self, value: Evaluate) -> Iterator[Limit]:
        """Some gas must reach the outlet."""
        words = (
            f"{self.name} has no gas left before its end: the gas needs an inert species, "
            "or the column less height."
        )
        for t, outlet in self.gas_outlet_state.items():
            fed = value(self.gas_inlet_state[t].flow_mol)
            yield Limit(_LEAST_GAS * fed, outlet.flow_mol, lambda *_: words)
