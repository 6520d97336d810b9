"""The state block of the vapour-liquid property package."""

from typing import Any

import numpy as np
from idaes.core.util.exceptions import PropertyNotSupportedError
from pyomo.common.config import In
from pyomo.environ import Constraint, Expr_if, Expression, Set, Var, exp, log, units

from flowfly.properties.blocks import MolarStateData, StateBlockBase, StateScaler, declare_state
from flowfly.properties.constants import ENERGY, FLOW, TINY, R
from flowfly.properties.on_demand import custom, standard
from flowfly.properties.vle.equilibrium import PRESSURE_RANGE
from flowfly.properties.vle.mixture import LEAST_GAP, LIQUID, PHASES, VAPOR
from flowfly.properties.vle.peng_robinson import CRITICAL_VOLUME
from flowfly.properties.vle.state_numerics import check_phases, start_state
from flowfly.solver.declare import option
from flowfly.solver.idioms import negative_part, positive_part
from flowfly.types import Array


class VLEScaler(StateScaler):
    """Scales the state variables. All others are logarithms or fractions, of order one."""

    DEFAULT_SCALING_FACTORS = StateScaler.DEFAULT_SCALING_FACTORS | {"enth_mol": 1e-4}

    def constraint_scaling_routine(self, model: Any, overwrite: bool = False, **_: Any) -> None:
        if not model.config.product_phase:
            factor = self.DEFAULT_SCALING_FACTORS["enth_mol"]
            self.set_constraint_scaling_factor(model.enthalpy, factor, overwrite)


class _VLEStateBlock(StateBlockBase):
    default_scaler = VLEScaler

    def fix_initialization_states(self) -> None:
        """A state whose `quality` is fixed finds its own temperature or enthalpy."""
        for state in self.values():
            state.flow_mol_comp.fix()
            thermal = state.component(state.params.config.state_variable)
            others = (state.temperature, state.enth_mol, state.pressure, state.component("quality"))
            for variable in (state.pressure, thermal):
                if sum(v is not None and v.fixed for v in others) < 2:
                    variable.fix()


@declare_state("VLEStateBlock", _VLEStateBlock)
class VLEStateBlockData(MolarStateData):
    """A stream at equilibrium, in one phase or two.

    `quality` is the vapour fraction, continued below 0 for a subcooled liquid and above 1 for a
    superheated vapour by the logarithm of how far the absent phase is from forming. Fixed at 0
    or 1, it gives the bubble or the dew point. Where an equation of state has not even an
    incipient second phase, `is_lone` is 1, and switches the equations of that phase off.
    """

    VARIABLES = (*MolarStateData.VARIABLES, "enth_mol")
    CONFIG = MolarStateData.CONFIG()
    option(CONFIG, "product_phase", "The phase that its unit gives it.", None, In([None, *PHASES]))

    def build(self) -> None:
        super().build()
        self.add_flows()
        self.add_conditions(self.params.mixture.temperature_range, PRESSURE_RANGE)
        self.enth_mol = Var(initialize=0.0, units=ENERGY)
        self.phases = Set(initialize=PHASES)
        if not self.config.product_phase:
            self._add_split()
            self._add_equilibrium()
        self._variables = list(self.component_data_objects(Var))
        self._checked = np.full(len(self._variables), np.nan)

    def _add_split(self) -> None:
        self.quality = Var(initialize=0.5)
        self.wetness = Var(initialize=0.5, doc="1 − quality, whose kink is the dew point")
        self.log_k = Var(self.component_list, initialize=0.0, doc="ln(y/x)")
        self.complement = Constraint(expr=self.quality + self.wetness == 1, doc="phases add up")

    def _add_equilibrium(self) -> None:
        mixture, names = self.params.mixture, self.component_list
        x, y = ([self.phase_mole_frac[p, j] for j in names] for p in PHASES)
        roots = dict.fromkeys(PHASES)
        if mixture.is_cubic:
            self.root = roots = Var(self.phases, initialize=0.0, doc="ln(Z − B)")
            self.is_lone = Var(initialize=0.0)
        conditions = self.temperature / units.K, self.pressure / units.Pa
        liquid, vapor = (
            mixture.phase(p, *conditions, z, roots[p]) for p, z in zip(PHASES, (x, y), strict=True)
        )
        both = {LIQUID: liquid, VAPOR: vapor}
        enthalpies = {p: phase.enth_mol * ENERGY for p, phase in both.items()}
        self.enth_mol_phase = Expression(self.phases, initialize=enthalpies)

        def unless_lone(usual: Any, otherwise: Any) -> Any:
            return Expr_if(self.is_lone <= 0.5, usual, otherwise) if mixture.is_cubic else usual

        @self.Constraint(names, doc="a component has one fugacity in both phases")
        def phase_equilibrium(b: Any, j: str) -> Any:
            i = mixture.names.index(j)
            shortfall = negative_part(b.quality) - negative_part(b.wetness)
            log_k = liquid.log_fugacity_coeff[i] - vapor.log_fugacity_coeff[i] + shortfall
            return b.log_k[j] == unless_lone(log_k, 0)

        @self.Constraint(doc="the mole fractions of each phase add up to one")
        def closure(b: Any) -> Any:
            imbalance = log(sum(y) / sum(x))
            if not mixture.is_cubic:
                return imbalance == 0
            named = Expr_if(vapor.reduced_volume <= CRITICAL_VOLUME, -1, 2)
            return unless_lone(imbalance, b.quality - named) == 0

        self.enthalpy = Constraint(
            expr=self.enth_mol == sum(self.phase_frac[p] * self.enth_mol_phase[p] for p in PHASES),
            doc="the enthalpy is that of the phases",
        )
        if mixture.is_cubic:
            factors = {p: phase.compress_fact for p, phase in both.items()}
            self.compress_fact_phase = Expression(self.phases, initialize=factors)
            self.equation_of_state = Constraint(
                self.phases, rule=lambda _, p: both[p].residual == 0, doc="the cubic holds"
            )
            gap = vapor.reduced_volume - liquid.reduced_volume
            self.distinct_phases = Constraint(
                expr=unless_lone(gap, 1) >= LEAST_GAP, doc="the vapour is lighter than the liquid"
            )
            self.regime = Constraint(
                expr=self.is_lone == unless_lone(0, 1), doc="the stability test's verdict stands"
            )

    # Properties

    @standard("component_list")
    def _mole_frac_comp(self, j: str) -> Any:
        # No flow at all counts as an equal mixture, which keeps the equations regular.
        weight = Expr_if(self.flow_mol <= TINY * FLOW, 1, 0) * FLOW
        return (self.flow_mol_comp[j] + weight) / (
            self.flow_mol + len(self.component_list) * weight
        )

    @standard("component_list")
    def _mass_frac_comp(self, j: str) -> Any:
        return self.mole_frac_comp[j] * self.params.mw_comp[j] / self.mw

    @standard()
    def _mw(self) -> Any:
        return sum(x * self.params.mw_comp[j] for j, x in self.mole_frac_comp.items())

    @standard("phases")
    def _phase_frac(self, p: str) -> Any:
        if self.config.product_phase:
            return float(p == self.config.product_phase)
        own, other = (self.quality, self.wetness)[:: 1 if p == VAPOR else -1]
        return positive_part(own) - negative_part(other)

    @custom()
    def _vapor_frac(self) -> Any:
        return self.phase_frac[VAPOR]

    @standard("phases")
    def _flow_mol_phase(self, p: str) -> Any:
        return self.flow_mol * self.phase_frac[p]

    @standard("phase_component_set")
    def _mole_frac_phase_comp(self, p: str, j: str) -> Any:
        return self.mole_frac_comp[j]

    @custom("phases", "component_list")
    def _phase_mole_frac(self, p: str, j: str) -> Any:
        if self.config.product_phase:
            return self.mole_frac_comp[j]
        k = exp(self.log_k[j])
        x = self.mole_frac_comp[j] / (self.phase_frac[LIQUID] + self.phase_frac[VAPOR] * k)
        return x if p == LIQUID else k * x

    @standard()
    def _flow_vol(self) -> Any:
        if self.component("compress_fact_phase") is None:
            raise PropertyNotSupportedError(f"{self.name} has no equation of state for a volume.")
        gas = sum(self.flow_mol_phase[p] * self.compress_fact_phase[p] for p in PHASES)
        return gas * R * self.temperature / self.pressure

    @custom()
    def _flow_enth(self) -> Any:
        return self.flow_mol * self.enth_mol

    # What IDAES's balances ask for

    def define_state_vars(self) -> dict[str, Any]:
        names = ("flow_mol_comp", self.params.config.state_variable, "pressure")
        return {name: self.component(name) for name in names}

    def define_display_vars(self) -> dict[str, Any]:
        return self.define_state_vars() | {"temperature": self.temperature}

    def get_enthalpy_flow_terms(self, p: str) -> Any:
        return self.flow_enth

    # Start and check

    def flows(self) -> Array:
        return np.array([flow.value for flow in self.flow_mol_comp.values()], dtype=float)

    def estimate(self, enth_mol: float | None = None) -> None:
        """Start from the flows and what else is fixed, or from an enthalpy that the unit knows."""
        if not self.config.product_phase:
            start_state(self, enth_mol)

    def check_solution(self) -> None:
        """Refuse a trivial, unstable or ambiguous answer, and warn of extrapolated data."""
        if self.config.product_phase or not self.flows().any():
            return
        numbers = np.array([variable.value for variable in self._variables])
        # Between solves, a feed seldom changes by more than round-off.
        if not np.all(np.abs(numbers - self._checked) <= 1e-12 * np.abs(numbers)):
            check_phases(self)
            self._checked = numbers
        self.params.mixture.warn_of_ranges(*[self.temperature.value] * 2, self.flows())
