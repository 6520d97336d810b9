"""The rate-based stripper: a packed column between a flash of its feed and a reboiler."""

from collections.abc import Iterator

from pyomo.common.config import Bool, ConfigDict
from pyomo.environ import Constraint, Reference

from flowfly.models.solvent.base import SolventUnitData
from flowfly.solver.declare import declare_block, option
from flowfly.solver.limits import Evaluate, Limit
from flowfly.types import Expr, Relation, State, Tree

from .packed import PackedColumn, declare_column_options
from .packed_initializers import StripperInitializer
from .stages import CONDENSER_OPTION, StagesData

FLASH, REBOILER = 1, 2  # the equilibrium stages
_LEAST_VAPOR = 1e-6  # per mole fed
_COLUMN_OPTIONS = ConfigDict()
declare_column_options(_COLUMN_OPTIONS)


@declare_block("PackedStripper")
class PackedStripperData(StagesData):
    """A rate-based stripper: a packed column with a reboiler, and optionally a condenser.

    The feed first flashes at the top pressure, and that vapour joins the overhead. Its liquid runs
    down `column`, which is a `PackedColumn`, to the reboiler, which is one equilibrium stage. A
    condenser is another, and its liquid joins the feed. The options of a `PackedColumn` apply.

    Ports:
        liquid_inlet: the rich solvent.
        liquid_outlet: the lean solvent, from the reboiler.
        gas_outlet: the overhead, after any condenser.

    Variables:
        pressure[t] (Pa): the pressure at the top.
        heat_duty[t] (W): the heat added to the reboiler.
        condenser_temperature[t] (K): that of the gas outlet and the condensate, if `has_condenser`.
        column.height, column.diameter (m): the packed section, with its other variables.

    Results:
        condenser_duty[t] (W): the heat added to the condenser, which is negative.
        profiles(): those of the column, from the reboiler up.

    Specification:
        Fix the inlet, `pressure`, `heat_duty` and any `condenser_temperature`. Specify `column`
        as a `PackedColumn`, but for its inlets.

    Equations:
        Those of a `StageAbsorber`, for the condenser (0), the flash (1) and the reboiler (2).
        overhead_balances: the flash's vapour and the column's mix, at the top pressure.
        top_pressure: the gas leaves the packing at `pressure`.

    Example:
        >>> import pyomo.environ as pyo
        >>> from idaes.core import FlowsheetBlock
        >>> from flowfly.properties import ElectrolyteParameterBlock, ShomateParameterBlock
        >>> from flowfly.properties import read_solvent
        >>> from flowfly.solver import solve
        >>> m = pyo.ConcreteModel()
        >>> m.fs = fs = FlowsheetBlock(dynamic=False)
        >>> fs.gas = ShomateParameterBlock(species=read_solvent("mea").gas_species())
        >>> fs.liquid = ElectrolyteParameterBlock(solvent="mea", gas_package=fs.gas)
        >>> options = {"packing": "mellapak_250y", "cells": 12}
        >>> fs.stripper = PackedStripper(property_package=fs.liquid, **options)
        >>> for total, flow in {"H2O": 70, "MEA": 9, "CO2": 4.3}.items():
        ...     fs.stripper.liquid_inlet.flow_mol_comp[0, total].fix(flow)
        >>> fs.stripper.liquid_inlet.temperature.fix(380)
        >>> fs.stripper.liquid_inlet.pressure.fix(5e5)
        >>> fs.stripper.pressure.fix(1.8e5)
        >>> fs.stripper.heat_duty.fix(360e3)
        >>> fs.stripper.column.height.fix(10)
        >>> fs.stripper.column.diameter.fix(0.6)
        >>> _ = solve(m)
        >>> round(pyo.value(fs.stripper.liquid_outlet_state[0].loading), 2)
        0.24
    """

    default_initializer = StripperInitializer
    reported = {"height": "height", "diameter": "diameter"}

    CONFIG = SolventUnitData.CONFIG()
    option(CONFIG, "has_condenser", CONDENSER_OPTION, False, Bool)
    declare_column_options(CONFIG)

    def build(self) -> None:
        super().build()
        config, time = self.config, self.flowsheet().time
        # These series hold the ports' states, and the overhead before any condenser.
        self.add_streams(1, has_gas_inlet=False, has_condenser=config.has_condenser)
        options = {key: config[key] for key in _COLUMN_OPTIONS}
        self.column = column = PackedColumn(property_package=config.property_package, **options)
        self.height = Reference(column.height)
        if column.bed:
            self.diameter = Reference(column.diameter)
        self.build_states("flash_vapor", self.gas_package)
        self.add_stage_equations(REBOILER, config.has_condenser)
        self.add_energy_balances()
        self._add_overhead()
        self.top_pressure = Constraint(
            time,
            rule=lambda b, t: column.gas_outlet_state[t].pressure == b.pressure[t],
            doc="the gas leaves the packing at the top pressure",
        )

    def stage_streams(self, t: float, k: int) -> tuple[State, State, State, State]:
        column, (fed, lean) = self.column, self.liquids(t)
        if k == FLASH:
            return column.liquid_inlet_state[t], fed, self.flash_vapor[t], None
        if k == REBOILER:
            return lean, column.liquid_outlet_state[t], column.gas_inlet_state[t], None
        return self.condensate[t], None, self.gas_outlet_state[t], self.gases(t)[1]

    def stage_pressure(self, t: float, k: int) -> Expr:
        return self.column.gas_inlet_state[t].pressure if k == REBOILER else self.pressure[t]

    def profiles(self, t: float = 0) -> Tree:
        return self.column.profiles(t)

    def _add_overhead(self) -> None:
        rows: dict[tuple, Relation] = {}
        for t, vapor in self.flash_vapor.items():
            mixed, rising = self.gases(t)[1], self.column.gas_outlet_state[t]
            for j, flow in mixed.flow_mol_comp.items():
                rows[t, j] = flow == vapor.flow_mol_comp[j] + rising.flow_mol_comp[j]
            rows[t, "energy"] = mixed.flow_enth == vapor.flow_enth + rising.flow_enth
            rows[t, "pressure"] = mixed.pressure == self.pressure[t]
        self.overhead_balances = Constraint(list(rows), rule=rows, doc="two vapours mix")

    def limits(self, value: Evaluate) -> Iterator[Limit]:
        yield from super().limits(value)
        yield from self.vapor_limits(value, _LEAST_VAPOR)

    def vapor_limits(self, value: Evaluate, least: float) -> Iterator[Limit]:
        """Some vapour must rise through all the packing."""
        for t, fed in self.liquid_inlet_state.items():
            rising = self.column.gas_outlet_state[t].flow_mol
            yield Limit(least * value(fed.flow_mol), rising, lambda *_: self.no_vapor())

    def no_vapor(self) -> str:
        """The message for a stripper that does not boil."""
        return (
            f"No vapour reaches the top of {self.name}: its reboiler_duty is too small to bring "
            "the feed to the boil."
        )
