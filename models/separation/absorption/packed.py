"""The rate-based packed column."""

import math
import warnings
from collections import defaultdict
from collections.abc import Collection, Iterator
from itertools import pairwise

from pyomo.common.config import ConfigDict, In
from pyomo.core.expr.numeric_expr import MaxExpression
from pyomo.environ import Expression, Var, units

from flowfly.errors import FlowflyWarning, listing
from flowfly.models.axial.accuracy import ErrorEstimate
from flowfly.models.axial.mesh import (
    MOST_CELLS,
    AxialMesh,
    declare_mesh_options,
    short_at_both_ends,
    short_at_inlet,
    shortest_at_far_end,
)
from flowfly.models.unit import OptionError
from flowfly.properties.electrolyte.state import TEMPERATURES
from flowfly.properties.entries import check_names
from flowfly.solver.compile.model import CompiledModel
from flowfly.solver.declare import declare_block, option
from flowfly.solver.limits import Evaluate, Limit
from flowfly.types import Component, Expr, Relation, State, Tree

from .accuracy import LEAST_GAS, enforce, errors_of, room_for_peaks
from .contactor import ContactorData
from .intercoolers import in_order, position_limits, read_intercoolers
from .packed_bed import PackedBed
from .packed_initializers import MOST_TO_TRY, PackedInitializer
from .transfer import HA, KGA, Cell, Coefficients, Contact, Rates, read_transfers

_LARGEST_STEP = 6.0  # K over one cell, in which a vapour pressure is still nearly linear
_FLOWS = ("counter_current", "co_current")
_CONSTRAINTS = {
    "gas_balances": "a species of the gas is conserved",
    "liquid_balances": "a total of the liquid is conserved",
    "gas_energy_balance": "the gas's energy is conserved",
    "liquid_energy_balance": "the liquid's energy is conserved",
    "intercooling": "an intercooler returns the liquid at its temperature",
    "gas_pressure": "the pressure falls by its gradient",
    "liquid_pressure": "the liquid is at the gas's pressure",
}


def declare_column_options(config: ConfigDict) -> None:
    """The options of a packed section, in an absorber or a stripper."""
    option(config, "packing", "The name of a packing, or a dict of its constants.")
    option(config, "intercoolers", "Dicts of z (m) and temperature (K), to fix them at.", [], list)
    option(config, "kga", "Callables by volatile species, in place of `kga`.", {}, dict)
    option(config, "transfers", "Further transfers: dicts of gas, liquid, rate.", [], list)
    for name in ("ha", "liquid_holdup", "pressure_gradient"):
        option(config, name, "A callable, in place of this variable.")
    declare_mesh_options(config)


@declare_block("PackedColumn")
class PackedColumnData(ContactorData):
    """A rate-based packed column, with gas and liquid in counter- or co-current plug flow.

    The liquid is at chemical equilibrium throughout, apart from its rate reactions. With z from
    the gas inlet, a volatile species is absorbed at N = kga (y P − p*) per volume, and energy
    passes at ha (T_gas − T_liq) + Σ N h_gas(T_gas). Each cell conserves both exactly. With a
    `packing`, its correlations give kga, ha, the hold-up and the pressure gradient at each height.
    The discretisation error of each answer is estimated, and the cells are halved if necessary.

    Ports:
        liquid_inlet, liquid_outlet: the solvent.
        gas_inlet, gas_outlet: the gas.

    Variables:
        height (m), area (m²): the packed height and the cross-section at the gas inlet.
        void_fraction, packing_area (1/m), corrugation_angle (rad): the packing's geometry.
        intercooler_z[k] (m), intercooler_temperature[t, k] (K): where an intercooler is, and the
            temperature to which it brings all the liquid.
        capture[t, j]: the fraction of a volatile species that is absorbed from the gas fed.
        With a `packing`:
            diameter (m): that of the column.
            packing_factor (1/m), c_liquid, c_gas, area_factor: the packing's other constants.
        Without one:
            kga[j] (mol/(m³ s Pa)): the overall volumetric mass transfer coefficient.
            ha (W/(m³ K)): the volumetric heat transfer coefficient.
            pressure_gradient (Pa/m): the pressure drop per metre.
            liquid_holdup: the liquid's fraction of the void.

    Results:
        liquid_temperature_max[t] (K): the highest temperature of the liquid.
        pressure_drop[t] (Pa): that of the gas.
        flooding[t]: with a `packing`, the largest ratio of the gas velocity to that at flooding.
        intercooler_duty[t, k] (W): the heat added, which is negative.
        profiles(): the temperatures, pressure and flows along z.
        discretization_error: the estimated errors of the last answer, as numbers by name.

    Specification:
        Fix both inlets and `height`. With a `packing`, fix `diameter`. Without one, fix `area` and
        set `kga`, `ha` and `pressure_gradient`, which are fixed at zero at first. An option with
        the name of such a variable replaces it by a correlation: a callable of a `Contact`. To
        size the column, unfix `height` and fix a `capture`.

    Equations, in the block `cells`:
        gas_balances, liquid_balances: out = in + transferred + formed.
        gas_energy_balance, liquid_energy_balance: the liquid gains what the gas loses.
        intercooling: the liquid leaves an intercooler at its temperature.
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

    reported = {"height": "height", "diameter": "diameter", "area": "area"}
    default_initializer = PackedInitializer

    CONFIG = ContactorData.CONFIG()
    option(CONFIG, "flow", "counter_current or co_current.", _FLOWS[0], In(_FLOWS))
    declare_column_options(CONFIG)

    def build(self) -> None:
        super().build()
        time = self.flowsheet().time
        self.is_counter_current = self.config.flow == "counter_current"
        self._add_intercoolers()
        breaks = [self.intercooler_z[k] for k in self._intercooler_order]
        spacing = short_at_both_ends if self.is_counter_current else short_at_inlet
        if self.config.packing is not None:  # the liquid warms within centimetres of its inlet
            spacing = shortest_at_far_end
        self.axial_mesh = AxialMesh(self, "height", spacing, breaks)
        self.add_streams(self.axial_mesh.steps, has_gas_inlet=True)
        self.transfers = read_transfers(self.config.transfers, self.solvent, self.gas_package)
        self._add_coefficients()
        self.add_capture()
        self.liquid_temperature_max = Expression(time)
        self.pressure_drop = Expression(
            time, rule=lambda b, t: b.gas_inlet_state[t].pressure - b.gas_outlet_state[t].pressure
        )
        self.discretization_error: dict[str, float] = {}
        self.axial_mesh.discretize()

    def along(self, t: float = 0) -> list[tuple[Expr, State, State]]:
        """The height, the liquid's state and the gas's state at each edge, from the gas inlet."""
        liquids = self.liquids(t)[:: -1 if self.is_counter_current else 1]
        return list(zip(self.axial_mesh.positions(), liquids, self.gases(t), strict=True))

    def profiles(self, t: float = 0) -> Tree:
        """Lists from the gas inlet on, for results and plots. An intercooler has two entries."""
        heights, liquids, gases = zip(*self.along(t), strict=True)
        names = self.gas_package.component_list
        return {
            "z": list(heights),
            "liquid_temperature": [state.temperature for state in liquids],
            "gas_temperature": [state.temperature for state in gases],
            "pressure": [state.pressure for state in gases],
            "liquid_flow_mass": [state.flow_mass for state in liquids],
            "gas_flow_mol": {j: [state.flow_mol_comp[j] for state in gases] for j in names},
            **({"loading": [state.loading for state in liquids]} if self.solvent.loading else {}),
            **(self.bed.profiles(t) if self.bed else {}),
        }

    def _add_intercoolers(self) -> None:
        given, time = read_intercoolers(self.config.intercoolers), self.flowsheet().time
        if given and isinstance(self.config.area, list | tuple):
            raise OptionError(f"{self.name} cannot have both intercoolers and a table of area.")
        self._intercooler_order, index = in_order([each.z for each in given]), range(len(given))
        self.intercooler_z = Var(index, units=units.m)
        self.intercooler_temperature = Var(time, index, bounds=TEMPERATURES, units=units.K)
        self.intercooler_duty = Expression(time, index, doc="Heat added")
        for k, each in enumerate(given):
            self.intercooler_z[k].fix(each.z)
            self.intercooler_temperature[:, k].fix(each.temperature)

    def _add_coefficients(self) -> None:
        config, volatile = self.config, self.config.property_package.volatile_species
        check_names("kga", config.kga, volatile, "volatile species")
        variables = {
            "void_fraction": Var(initialize=0.98, bounds=(0, 1)),
            "packing_area": Var(initialize=250.0, bounds=(0, None), units=1 / units.m),
            "corrugation_angle": Var(initialize=math.pi / 4, units=units.rad),
        }
        replaced = {
            "kga": Var(volatile, initialize=0.0, bounds=(0, None), units=KGA),
            "ha": Var(initialize=0.0, bounds=(0, None), units=HA),
            "pressure_gradient": Var(initialize=0.0, units=units.Pa / units.m, doc="−dP/dz"),
            "liquid_holdup": Var(initialize=0.1, bounds=(0, 1), doc="Fraction of the void"),
        }
        if config.packing is None:
            variables |= replaced
        elif given := [name for name in [*replaced, "area"] if config[name]]:
            raise OptionError(f"{self.name} has a packing, which replaces {listing(given)}.")
        elif not self.is_counter_current:
            raise OptionError(f"{self.name} has a packing, so its flow must be counter_current.")
        for name, variable in variables.items():
            self.add_component(name, variable)
            variable.fix()
        self.bed = None if config.packing is None else PackedBed(self)

    def add_cells(self) -> None:
        mesh, rows = self.axial_mesh, defaultdict[str, dict](dict)
        self.add_gas_equilibria(self.cells)
        self._edges = {t: self._rates_at_edges(t) for t in self.flowsheet().time}
        for t, edges in self._edges.items():
            for k in range(mesh.steps):
                for (name, *index), balance in self._balances(t, k):
                    rows[name][t, k, *index] = balance
            for k, joint in zip(self._intercooler_order, mesh.joints, strict=True):
                entering, leaving = self._liquids_of(*edges[joint : joint + 2])
                self.intercooler_duty[t, k] = leaving.flow_enth - entering.flow_enth
                cooled = leaving.temperature == self.intercooler_temperature[t, k]
                rows["intercooling"][t, k] = cooled
                del rows["liquid_energy_balance"][t, joint]
            self._resolve_temperature(t, [edge.liquid.temperature / units.K for edge in edges])
        mesh.add_constraints(_CONSTRAINTS, rows)

    def _rates_at_edges(self, t: float) -> list[Rates]:
        _, liquids, gases = zip(*self.along(t), strict=True)
        places = zip(liquids, gases, self.axial_mesh.areas(), strict=True)
        edges = [Contact(self, *place) for place in places]
        given = self.bed.coefficients(t, edges) if self.bed else map(Coefficients.given_at, edges)
        return list(map(Rates, edges, given))

    def _liquids_of(self, first: Rates, second: Rates) -> tuple[State, State]:
        """The liquid that enters a cell, and that which leaves it."""
        liquids = first.liquid, second.liquid
        return liquids[::-1] if self.is_counter_current else liquids

    def _balances(self, t: float, k: int, count: int = 1) -> Iterator[tuple[tuple, Relation]]:
        """The balances of one cell, or of several that are merged into one."""
        mesh, first, second = self.axial_mesh, self._edges[t][k], self._edges[t][k + count]
        cell = Cell() if k in mesh.joints else first.over_cell(second, mesh.length_of(k, count))
        gas_in, gas = first.gas, second.gas
        liquid_in, liquid = self._liquids_of(first, second)
        # Matter crosses with the gas's enthalpy, in either direction.
        energy = cell.heat + sum(
            flow * (gas_in.enth_mol_comp[j] + gas.enth_mol_comp[j]) / 2
            for j, flow in cell.from_gas.items()
        )
        for j, flow in gas.flow_mol_comp.items():
            reacted = sum(self.formed(self.cells, t, k + step, j) for step in range(count))
            gained = cell.made_in_gas.get(j, 0) + reacted - cell.from_gas.get(j, 0)
            yield ("gas_balances", j), flow == gas_in.flow_mol_comp[j] + gained
        for total, flow in liquid.flow_mol_comp.items():
            gained = cell.to_liquid.get(total, 0)
            yield ("liquid_balances", total), flow == liquid_in.flow_mol_comp[total] + gained
        yield ("gas_energy_balance",), gas.flow_enth == gas_in.flow_enth - energy
        yield ("liquid_energy_balance",), liquid.flow_enth == liquid_in.flow_enth + energy
        yield ("gas_pressure",), gas.pressure == gas_in.pressure - cell.pressure_drop
        beside = gas_in if self.is_counter_current else gas
        yield ("liquid_pressure",), liquid.pressure == beside.pressure

    def _resolve_temperature(self, t: float, kelvin: list[Expr]) -> None:
        mesh, hottest = self.axial_mesh, MaxExpression(kelvin)
        self.liquid_temperature_max[t] = hottest * units.K
        for bed in (slice(edges.start, edges.stop) for edges in mesh.beds()):
            mesh.resolution += room_for_peaks(kelvin[bed], mesh.edges[bed], hottest)
            if 2 * mesh.count <= MOST_TO_TRY and not self.bed:  # a step that remains is a jump
                mesh.resolution += [_LARGEST_STEP - abs(b - a) for a, b in pairwise(kelvin[bed])]

    # Accuracy and limits

    def halve(self, whole: Collection[int]) -> None:
        for stream in (self.liquids, self.gases):
            stream.halve(whole)

    def refine(self, reason: str, most: int = MOST_CELLS) -> None:
        """Ask for the cells to be halved, unless their number was given or would pass `most`."""
        self.axial_mesh.refine([self], reason, most)

    def check_accuracy(self, compiled: CompiledModel) -> None:
        """Estimate the discretisation error of an answer, and refine or warn if it is too large."""
        key = ErrorEstimate, id(self)
        if key not in compiled.cache:
            inner = (s for t in self._edges for s in [*self.liquids(t)[1:], *self.gases(t)[1:]])
            blocks = [self.cells, *inner]
            compiled.cache[key] = ErrorEstimate(compiled, self.axial_mesh, blocks, self._merged)
        if not (estimate := compiled.cache[key]).is_possible:
            message = f"The discretisation error of {self.name} cannot be estimated on its cells."
            warnings.warn(message, FlowflyWarning, stacklevel=1)
            return
        errors = list(errors_of(self, compiled, estimate()))
        self.discretization_error = {error.name: error.size for error in errors}
        enforce(self, errors)

    def _merged(self, first: int, count: int) -> Iterator[tuple[Relation, list[Component]]]:
        for t in self._edges:
            for (name, *index), balance in self._balances(t, first, count):
                rows = self.cells.component(name)
                yield balance, [rows[t, first + step, *index] for step in range(count)]

    def limits(self, value: Evaluate) -> Iterator[Limit]:
        yield from self.intercooler_limits(value)
        yield from self.bed.limits() if self.bed else ()
        yield from super().limits(value)
        yield from self.gas_limits(value)
        yield from self.axial_mesh.limits(self)

    def intercooler_limits(self, value: Evaluate) -> Iterator[Limit]:
        heights = [value(self.intercooler_z[k]) for k in self._intercooler_order]
        return position_limits(f"The intercoolers of {self.name}", heights, value(self.height))

    def gas_limits(self, value: Evaluate) -> Iterator[Limit]:
        """Some gas must reach the outlet."""
        words = (
            f"{self.name} has no gas left before its end: the gas needs an inert species, "
            "or the column less height."
        )
        for t, outlet in self.gas_outlet_state.items():
            fed = value(self.gas_inlet_state[t].flow_mol)
            yield Limit(LEAST_GAS * fed, outlet.flow_mol, lambda *_: words)
