"""The adiabatic compression or expansion of a real fluid."""

import math
from dataclasses import dataclass

from pyomo.environ import Constraint, Expression, Reference, value
from scipy.optimize import brentq

from flowfly.errors import InputError
from flowfly.properties.fluid.result import FlashResult
from flowfly.properties.fluid.search import flash_at
from flowfly.solver.initialize.guesses import guess
from flowfly.types import Expr, Numeric, Relation, State, Unit

_LOG_RATIOS = (0.0, 0.5, 1.0, 2.0, 3.0, 4.5, 6.0, 9.0)  # brackets for an unknown pressure
_SUBSTITUTIONS = 3  # toward the end of a polytropic path


@dataclass(frozen=True)
class FluidProcess:
    """An isentrope to the outlet pressure ends at the state `ideal`.

    The enthalpy changes by `factor` times the reversible work, which is 1/η in compression and η
    in expansion. If η is polytropic, that work is ∫ v dP = Δh − ∫ T ds, along Mallen and Saville's
    path of constant T ds/dT.
    """

    inlet: State
    outlet: State
    ideal: State
    factor: Expr
    efficiency_type: str

    def efficiency_equation(self) -> Relation:
        inlet, outlet = self.inlet, self.outlet
        reversible = self.ideal.enth_mol - inlet.enth_mol
        if self.efficiency_type == "polytropic":
            mean = _mean_temperature(inlet.temperature, outlet.temperature)
            reversible = (
                outlet.enth_mol - inlet.enth_mol - mean * (outlet.entr_mol - inlet.entr_mol)
            )
        return outlet.enth_mol - inlet.enth_mol == self.factor * reversible

    def estimate(self) -> None:
        """Initialize the two later states at the outlet's pressure."""
        for state, result in zip(
            (self.ideal, self.outlet), self._ends(self.outlet.pressure.value), strict=True
        ):
            for j, flow in self.inlet.flow_mol_comp.items():
                guess(state.flow_mol_comp[j], flow.value)
            state.initialize_at(result)

    def estimate_pressure(self, work: float | None) -> None:
        """Initialize the outlet pressure from the work, or else from the outlet's temperature."""
        inlet, outlet, flow = self.inlet, self.outlet, value(self.inlet.flow_mol)

        def excess(log_ratio: float) -> float:
            end = self._ends(inlet.pressure.value * math.exp(log_ratio))[1]
            if work is not None:
                return flow * (end.enth_mol() - inlet.enth_mol.value) - work
            if outlet.temperature.fixed:
                return end.temperature - outlet.temperature.value
            return end.enth_mol() - outlet.enth_mol.value

        sign = 1 if excess(0.0) < 0 else -1
        far = next((sign * x for x in _LOG_RATIOS if sign * excess(sign * x) >= 0), None)
        if far is None:
            raise InputError(
                f"No pressure ratio within a factor of {math.exp(_LOG_RATIOS[-1]):.0f} gives "
                f"{outlet.parent_block().name} its work or its outlet temperature."
            )
        guess(
            outlet.pressure,
            inlet.pressure.value * math.exp(far and brentq(excess, 0.0, far, xtol=1e-6)),
        )

    def _ends(self, pressure: float) -> tuple[FlashResult, FlashResult]:
        """The ideal and the real outlet at this pressure."""
        inlet, factor = self.inlet, value(self.factor)
        enthalpy, entropy = inlet.enth_mol.value, value(inlet.entr_mol)

        def at(name: str, wanted: float) -> FlashResult:
            return flash_at(inlet.mixture, inlet.composition(), name, wanted, pressure)

        ideal = at("entr_mol", entropy)
        real = at("enth_mol", enthalpy + factor * (ideal.enth_mol() - enthalpy))
        for _ in range(_SUBSTITUTIONS * (self.efficiency_type == "polytropic")):
            lost = (real.enth_mol() - enthalpy) * (1 - 1 / factor)
            real = at(
                "entr_mol",
                entropy + lost / _mean_temperature(inlet.temperature.value, real.temperature),
            )
        return ideal, real


def add_fluid_process(unit: Unit) -> None:
    """Add the isentropic state, the equations and the work of each `unit.process(t)`."""
    package, inlet, outlet = unit.config.property_package, unit.inlet_state, unit.outlet_state
    time, ideal = inlet.index_set(), unit.build_states("ideal_state", package, defined_state=False)
    unit.ideal_temperature = Reference(ideal[:].temperature)

    @unit.Constraint(time, package.component_list, doc="the ideal process has the same flows")
    def ideal_flows(b: Unit, t: float, j: str) -> Relation:
        return ideal[t].flow_mol_comp[j] == inlet[t].flow_mol_comp[j]

    @unit.Constraint(time, doc="the ideal process ends at the same pressure")
    def ideal_pressure(b: Unit, t: float) -> Relation:
        return ideal[t].pressure == outlet[t].pressure

    @unit.Constraint(time, doc="the ideal process is isentropic")
    def isentrope(b: Unit, t: float) -> Relation:
        return ideal[t].entr_mol == inlet[t].entr_mol

    law = {t: unit.process(t).efficiency_equation() for t in time}
    unit.efficiency_law = Constraint(time, rule=law, doc="the efficiency holds")
    work = {t: outlet[t].flow_enth - inlet[t].flow_enth for t in time}
    unit.work = Expression(time, rule=work, doc="Work done on the fluid")


def _mean_temperature(first: Numeric, second: Numeric) -> Numeric:
    """Underwood's form of the logarithmic mean, which holds for equal temperatures too."""
    return first * ((1 + (second / first) ** (1 / 3)) / 2) ** 3
