"""A stirred tank and a plug-flow reactor for the rate reactions of a solvent."""

from collections import defaultdict
from itertools import pairwise
from typing import Any

from pyomo.common.config import Bool, ConfigValue
from pyomo.environ import units

from flowfly.models.axial.mesh import AxialMesh, declare_duct_options
from flowfly.models.axial.quadrature import amounts, integrals
from flowfly.models.separation.absorption.transfer import liquid_reactions
from flowfly.models.solvent.base import HEAT, SolventUnitData, StateSeries, copy_state, enthalpy
from flowfly.solver.declare import declare_block
from flowfly.solver.initializers import UnitInitializer

_LARGEST_RISE = 2.0  # K over one cell
_LAWS = {
    "material_balances": "a total changes by its rate reactions",
    "heat_transfer": "the liquid keeps its temperature, or else its enthalpy",
    "pressure_balance": "the pressure stays",
}
LiquidCSTR: Any  # these two are made by the decorators below
LiquidPFR: Any


class ReactorInitializer(UnitInitializer):
    """Starts from a liquid that does not react, and goes on by continuation."""

    @staticmethod
    def estimate(unit: Any) -> None:
        for t in unit.flowsheet().time:
            inlet, *others = unit.liquids(t)
            copy_state(inlet, others)
        if isinstance(unit, LiquidPFRData):
            unit.duct.shrink()

    @classmethod
    def retry(cls, unit: Any) -> None:
        for t in unit.flowsheet().time:
            for state in unit.liquids(t):
                state.check_temperature()
        cls.estimate(unit)


class LiquidReactorData(SolventUnitData):
    default_initializer = ReactorInitializer

    def add_liquid(self, steps: int) -> None:
        inlet, outlet = self.add_stream("inlet", True), self.add_stream("outlet", False)
        self.liquids = StateSeries(self, "liquid", inlet, outlet, steps)
        self.add_design("heat_duty", 0.0, **HEAT)

        @self.Constraint(self.flowsheet().time, doc="energy is conserved")
        def energy_balance(b: Any, t: float) -> Any:
            return enthalpy(outlet[t]) == enthalpy(inlet[t]) + b.heat_duty[t]


@declare_block("LiquidCSTR")
class LiquidCSTRData(LiquidReactorData):
    """A stirred tank that is full of liquid: b out − b in = volume × A ν r, at the outlet's state.

    Fix the inlet, `volume`, and `heat_duty` or `outlet.temperature`. A tank that may boil is a
    `SolventFlash` with `has_rate_reactions`.
    """

    def build(self) -> None:
        super().build()
        time, totals = self.flowsheet().time, self.config.property_package.component_list
        self.add_design("volume", 1.0, bounds=(0, None), units=units.m**3)
        self.add_liquid(steps=1)
        inlet, outlet = self.inlet_state, self.outlet_state

        @self.Constraint(time, totals, doc=_LAWS["material_balances"])
        def material_balances(b: Any, t: float, k: str) -> Any:
            made = b.volume[t] * outlet[t].generation[k]
            return outlet[t].flow_mol_comp[k] == inlet[t].flow_mol_comp[k] + made

        @self.Constraint(time, doc=_LAWS["pressure_balance"])
        def pressure_balance(b: Any, t: float) -> Any:
            return outlet[t].pressure == inlet[t].pressure


@declare_block("LiquidPFR")
class LiquidPFRData(LiquidReactorData):
    """A liquid in plug flow: db/dz = S A ν r. It is isothermal, or else `adiabatic`.

    Fix the inlet, `length` and `area`. It gives `heat_duty`.
    """

    CONFIG = LiquidReactorData.CONFIG()
    CONFIG.declare("adiabatic", ConfigValue(False, Bool, "Whether its heat of reaction stays"))
    declare_duct_options(CONFIG)

    def build(self) -> None:
        super().build()
        self.duct = AxialMesh(self, "length", both_ends=False)
        self.add_liquid(self.duct.count)
        self.duct.discretise()

    def add_cells(self) -> None:
        rows: dict[str, dict] = defaultdict(dict)
        for t in self.flowsheet().time:
            states = self.liquids(t)
            rates = list(map(liquid_reactions, states, self.duct.areas()))
            for k, (entering, leaving) in enumerate(pairwise(states)):
                extents = integrals(rates[k], rates[k + 1], self.duct.length_of(k))
                made = amounts([rate.changes for rate in rates[k]], extents)
                for total, flow in leaving.flow_mol_comp.items():
                    law = flow == entering.flow_mol_comp[total] + made[total]
                    rows["material_balances"][t, k, total] = law
                rise = leaving.temperature - entering.temperature
                kept = enthalpy(leaving) - enthalpy(entering) if self.config.adiabatic else rise
                rows["heat_transfer"][t, k] = kept == 0
                rows["pressure_balance"][t, k] = leaving.pressure == entering.pressure
                self.duct.resolution.append(_LARGEST_RISE - abs(rise / units.K))
        self.duct.add_laws(_LAWS, rows)

    def profiles(self, t: float = 0) -> dict[str, Any]:
        """Lists from the inlet on, for plots."""
        states, names = self.liquids(t), self.config.property_package.solute_list
        return {
            "position": [share * self.length for share in self.duct.edges],
            "temperature": [state.temperature for state in states],
            "molality": {j: [state.molality[j] for state in states] for j in names},
        }

    def margins(self) -> list[Any]:
        return self.duct.margins()

    def check_solution(self) -> None:
        self.duct.check_resolution(self.liquids)

    def _get_performance_contents(self, time_point: float = 0) -> dict[str, Any]:
        shown = super()._get_performance_contents(time_point)["vars"]
        return {"vars": {"length": self.length, "area": self.area} | shown}
