"""The rate-based packed column."""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

from pyomo.common.config import ConfigValue, In
from pyomo.core.expr.numeric_expr import MaxExpression
from pyomo.environ import Expr_if, Expression, Var, units, value

from flowfly.errors import InputError
from flowfly.models.axial.mesh import AxialMesh, declare_duct_options
from flowfly.models.separation.absorption.contactor import ContactorData, ContactorInitializer
from flowfly.models.separation.absorption.transfer import HA, KGA, Contact, Rates, read_transfers
from flowfly.models.solvent.base import copy_state, enthalpy
from flowfly.properties.blocks import TINY
from flowfly.properties.electrolyte.entries import check_names
from flowfly.solver.declare import declare_block

_HIDDEN_PEAK = 0.15  # K by which a tent over one cell may top the hottest edge
_LAST_GAS = 1e-6  # share of the gas fed
_LARGEST_STEP = 6.0  # K over one cell, in which a vapour pressure is still nearly linear
_MOST_TO_TRY = 256  # cells, where fewer have no solution or too large a step
_LAWS = {
    "gas_balances": "a species of the gas is conserved",
    "liquid_balances": "a total of the liquid is conserved",
    "gas_energy_balance": "the gas's energy is conserved",
    "liquid_energy_balance": "the liquid's energy is conserved",
    "gas_pressure": "the pressure falls by its gradient",
    "liquid_pressure": "the liquid is at the gas's pressure",
}
PackedColumn: Any  # made by the decorator below


class PackedInitializer(ContactorInitializer):
    """Starts from streams that exchange nothing, and goes on by continuation."""

    @staticmethod
    def estimate(unit: Any) -> None:
        for t in unit.flowsheet().time:
            for inlet, *others in (unit.liquids(t), unit.gases(t)):
                copy_state(inlet, others)
        unit.duct.shrink()

    @classmethod
    def retry(cls, unit: Any) -> None:
        unit.check_gas()
        super().retry(unit)
        fault = f"No solution was found for {unit.name} on {unit.duct.count} cells."
        unit.duct.refine((unit.liquids, unit.gases), fault, _MOST_TO_TRY)


@declare_block("PackedColumn")
class PackedColumnData(ContactorData):
    """Gas and liquid in plug flow, which exchange matter and heat at finite rates.

    Fix both inlets, `height` and `area`, and set `kga`, `ha` and `pressure_gradient`, which start
    out fixed at zero. To size the column, free `height` and fix a `capture`. An option of the same
    name replaces one of these, or `liquid_holdup`, by a callable that takes a `Contact`.

    With z from the gas inlet, a volatile species crosses at N = kga (y P − p*), and energy at
    ha (T_gas − T_liq) + Σ N h_gas(T_gas). Each cell conserves both exactly.
    """

    default_initializer = PackedInitializer

    CONFIG = ContactorData.CONFIG()
    CONFIG.declare("flow", ConfigValue("counter_current", In(["counter_current", "co_current"])))
    CONFIG.declare("kga", ConfigValue({}, dict, "Correlations, by volatile species"))
    CONFIG.declare("transfers", ConfigValue([], list, "Others, each a gas, a liquid and a rate"))
    for _name in ("ha", "liquid_holdup", "pressure_gradient"):
        CONFIG.declare(_name, ConfigValue(description="A correlation, in place of the variable"))
    declare_duct_options(CONFIG)

    def build(self) -> None:
        super().build()
        self.is_counter_current = self.config.flow == "counter_current"
        self.duct = AxialMesh(self, "height", both_ends=self.is_counter_current)
        self.add_streams(self.duct.count, has_gas_inlet=True)
        self.transfers = read_transfers(self.config.transfers, self.solvent, self.gas_package)
        self._add_coefficients()
        self.add_capture()
        self.liquid_temperature_max = Expression(self.flowsheet().time)
        self.duct.discretise()

    def along(self, t: float = 0) -> list[tuple[Any, Any, Any]]:
        """The height, the liquid's state and the gas's state at each edge, from the gas inlet."""
        heights = (position * self.height for position in self.duct.edges)
        liquids = self.liquids(t)[:: -1 if self.is_counter_current else 1]
        return list(zip(heights, liquids, self.gases(t), strict=True))

    def profiles(self, t: float = 0) -> dict[str, Any]:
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
        check_names(self.config.kga, volatile, "In kga, the volatile species")
        variables = {
            "kga": Var(volatile, initialize=0.0, bounds=(0, None), units=KGA),
            "ha": Var(initialize=0.0, bounds=(0, None), units=HA),
            "pressure_gradient": Var(initialize=0.0, units=units.Pa / units.m, doc="Of its fall"),
            "void_fraction": Var(initialize=0.98, bounds=(0, 1)),
            "liquid_holdup": Var(initialize=0.1, bounds=(0, 1), doc="Share of the void"),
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
            places = zip(liquids, gases, self.duct.areas(), strict=True)
            edges = [Rates(Contact(self, *place)) for place in places]
            for k, (first, second) in enumerate(pairwise(edges)):
                for (name, *index), law in self._laws(t, k, first, second):
                    rows[name][t, k, *index] = law
            self._watch_temperature(t, [state.temperature / units.K for state in liquids])
        self.duct.add_laws(_LAWS, rows)

    def _laws(self, t: float, k: int, first: Rates, second: Rates) -> Iterator[tuple[tuple, Any]]:
        """The balances of one cell."""
        cell = first.over_cell(second, self.duct.length_of(k))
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
        yield ("gas_energy_balance",), enthalpy(gas) == enthalpy(gas_in) - energy
        yield ("liquid_energy_balance",), enthalpy(liquid) == enthalpy(liquid_in) + energy
        yield ("gas_pressure",), gas.pressure == gas_in.pressure - cell.pressure_drop
        yield ("liquid_pressure",), liquid.pressure == leaving.gas.pressure

    def _watch_temperature(self, t: float, kelvin: list[Any]) -> None:
        """The hottest liquid may lie within a cell, below the tent of its neighbours' slopes."""
        hottest, widths = MaxExpression(kelvin), [b - a for a, b in pairwise(self.duct.edges)]
        self.liquid_temperature_max[t] = hottest * units.K
        slopes = [(b - a) / width for (a, b), width in zip(pairwise(kelvin), widths, strict=True)]
        if 2 * self.duct.count <= _MOST_TO_TRY:  # a step that remains is a true jump
            self.duct.resolution += [_LARGEST_STEP - abs(b - a) for a, b in pairwise(kelvin)]
        for k in range(1, len(slopes) - 1):
            rising, own, falling = slopes[k - 1 : k + 2]
            share = (own - falling) / (abs(rising) + abs(falling) + TINY)
            tent = kelvin[k] + rising * widths[k] * Expr_if(share < 1, share, 1)
            room = hottest + _HIDDEN_PEAK - tent
            self.duct.resolution.append(Expr_if(rising > 0, Expr_if(falling < 0, room, 0), 0))

    def margins(self) -> Iterator[Any]:
        yield from super().margins()
        yield from self._gas_left()
        yield from self.duct.margins()

    def check_solution(self) -> None:
        super().check_solution()
        self.check_gas()
        self.duct.check_resolution(self.liquids, self.gases)

    def check_gas(self) -> None:
        if min(map(value, self._gas_left())) < 0:
            raise InputError(
                f"{self.name} has no gas left before its end: the gas needs an inert species, "
                "or the column less height."
            )

    def _gas_left(self) -> Iterator[Any]:
        for t, outlet in self.gas_outlet_state.items():
            yield outlet.flow_mol - _LAST_GAS * self.gas_inlet_state[t].flow_mol

    def _get_performance_contents(self, time_point: float = 0) -> dict[str, Any]:
        shown = super()._get_performance_contents(time_point)["vars"]
        return {"vars": {"height": self.height, "area": self.area} | shown}
