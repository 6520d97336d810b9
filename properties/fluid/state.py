"""The state block of the fluid package."""

import math
import warnings
from collections.abc import Callable, Sequence

import numpy as np
from idaes.core.util.exceptions import PropertyNotSupportedError
from pyomo.common.config import In
from pyomo.environ import Constraint, Expr_if, Expression, Set, Var, exp, log, units

from flowfly.errors import FlowflyWarning, InputError
from flowfly.properties import blocks
from flowfly.properties.algebra import log_fraction
from flowfly.properties.constants import ENERGY, ENTROPY, FLOW, P_STANDARD, TINY, R
from flowfly.properties.fluid.advice import advice_on_machine
from flowfly.properties.fluid.check import check_state
from flowfly.properties.fluid.estimate import estimate_state
from flowfly.properties.fluid.multiphase import MultiphaseEquations
from flowfly.properties.fluid.result import FlashResult
from flowfly.properties.fluid.two_phase import TwoPhaseEquations
from flowfly.properties.on_demand import custom, standard
from flowfly.properties.owners import is_in_idaes_flash
from flowfly.properties.phases.mixture import PHASES, SECOND_LIQUID, VAPOR, Mixture, Phase
from flowfly.solver.compile.derivative import DirectionalDerivative
from flowfly.solver.declare import option
from flowfly.solver.initialize.guesses import guess
from flowfly.types import Array, Expr, State, Variable

VOLUME = units.m**3 / units.mol
EITHER = "Mix"  # one phase, which its variable `vapor_frac` makes a liquid or a vapour


class FluidScaler(blocks.StateScaler):
    """Scales the state variables. All others are logarithms or fractions, of order one."""

    DEFAULT_SCALING_FACTORS = blocks.StateScaler.DEFAULT_SCALING_FACTORS | {"enth_mol": 1e-4}

    def constraint_scaling_routine(
        self, model: State, overwrite: bool = False, **_: object
    ) -> None:
        if not model.config.product_phase:
            factor = self.DEFAULT_SCALING_FACTORS["enth_mol"]
            self.set_constraint_scaling_factor(model.enthalpy, factor, overwrite)


class _FluidStateBlock(blocks.StateBlockBase):
    default_scaler = FluidScaler

    def fix_initialization_states(self) -> None:
        """A state whose `quality` is fixed finds its own temperature or enthalpy."""
        for state in self.values():
            state.flow_mol_comp.fix()
            thermal = state.component(state.params.state_variable)
            others = (state.temperature, state.enth_mol, state.pressure, state.component("quality"))
            for variable in (state.pressure, thermal):
                if sum(v is not None and v.fixed for v in others) < 2:
                    variable.fix()


@blocks.declare_state("FluidStateBlock", _FluidStateBlock)
class FluidStateData(blocks.MolarStateData):
    """A stream at phase equilibrium, or with the option `product_phase`, one phase of a unit.

    The phase `EITHER` has no equations: its properties are expressions, as a rate law needs them.
    """

    VARIABLES = (*blocks.MolarStateData.VARIABLES, "enth_mol")
    CONFIG = blocks.MolarStateData.CONFIG()
    _KINDS = In([None, *PHASES, SECOND_LIQUID, EITHER])
    option(CONFIG, "product_phase", "The one phase that its unit gives it.", None, _KINDS)

    def build(self) -> None:
        super().build()
        if is_in_idaes_flash(self):
            raise InputError(
                "IDAES's Flash cannot separate the phases of flowfly's fluid package. Use Flash "
                "from flowfly.models, which has the same ports."
            )
        self.add_flows()
        self.add_conditions(self.mixture.temperature_range, self.mixture.pressure_range)
        for variable in (self.temperature, self.pressure):
            variable.doc = (
                f"a {variable.local_name} in the range of the method {self.mixture.method}"
            )
        kind = self.config.product_phase
        self.phases = Set(initialize=[kind] if kind == EITHER else self.mixture.kinds)
        # Of a product: the mole fractions and the root of the phase that it is drawn from.
        self.source: tuple[Sequence[Expr], Variable | None] | None = None
        if kind == EITHER:
            self.vapor_frac = Var(initialize=1.0)
            self.VARIABLES = blocks.MolarStateData.VARIABLES
            self.enth_mol = Expression(expr=self.phase(kind).enth_mol * ENERGY)
            return
        self.enth_mol = Var(initialize=0.0, units=ENERGY)
        if not kind:
            self.equations.add_variables()
            self.equations.add_constraints()
            mean = sum(self.phase_frac[p] * self.enth_mol_phase[p] for p in self.phases)
            self.enthalpy = Constraint(expr=self.enth_mol == mean, doc="h is that of the phases")
        self._variables = list(self.component_data_objects(Var))
        self._checked, self._warnings = np.full(len(self._variables), np.nan), list[str]()

    @property
    def mixture(self) -> Mixture:
        return self.params.mixture

    @property
    def equations(self) -> TwoPhaseEquations | MultiphaseEquations:
        return (TwoPhaseEquations if self.mixture.kinds == PHASES else MultiphaseEquations)(self)

    def phase(self, p: str) -> Phase:
        """The properties of one phase, as expressions without units."""
        x: Sequence[Expr] = [self.phase_mole_frac[p, j] for j in self.component_list]
        root = None if self.config.product_phase else self.equations.root(p)
        x, root = self.source or (x, root)
        kind = self.config.product_phase or p
        conditions = self.temperature / units.K, self.pressure / units.Pa
        if kind == EITHER:
            return self.mixture.either_phase(self.vapor_frac >= 0.5, *conditions, x)
        return self.mixture.phase(kind, *conditions, x, root)

    # Composition

    @standard("component_list")
    def _mole_frac_comp(self, j: str) -> Expr:
        # No flow at all counts as an equal mixture, which keeps the equations regular.
        weight, count = Expr_if(self.flow_mol <= TINY * FLOW, 1, 0) * FLOW, len(self.component_list)
        return (self.flow_mol_comp[j] + weight) / (self.flow_mol + count * weight)

    @standard("component_list")
    def _mass_frac_comp(self, j: str) -> Expr:
        return self.mole_frac_comp[j] * self.params.mw_comp[j] / self.mw

    @standard()
    def _mw(self) -> Expr:
        return sum(x * self.params.mw_comp[j] for j, x in self.mole_frac_comp.items())

    @standard("phases")
    def _phase_frac(self, p: str) -> Expr:
        kind = self.config.product_phase
        return float(p == kind) if kind else self.equations.phase_frac(p)

    @custom()
    def _vapor_frac(self) -> Expr:
        return self.phase_frac[VAPOR] if VAPOR in self.phases else 0.0

    @standard("phases")
    def _flow_mol_phase(self, p: str) -> Expr:
        return self.flow_mol * self.phase_frac[p]

    @standard("phase_component_set")
    def _mole_frac_phase_comp(self, p: str, j: str) -> Expr:
        return self.mole_frac_comp[j]

    @custom("phases", "component_list")
    def _phase_mole_frac(self, p: str, j: str) -> Expr:
        is_one = self.config.product_phase
        return self.mole_frac_comp[j] if is_one else self.equations.mole_frac(p, j)

    # Each phase

    @standard("phases")
    def _entr_mol_phase(self, p: str) -> Expr:
        return self.phase(p).entr_mol * ENTROPY

    @standard("phases")
    def _cp_mol_phase(self, p: str) -> Expr:
        """dh/dT at constant pressure and composition, along the equation of state."""
        phase = self.phase(p)
        rates = [(self.temperature, 1), *((x, None) for x in phase.x)]
        if phase.root is not None and phase.root.is_variable_type():
            by_root = DirectionalDerivative([(phase.root, 1)])(phase.residual)
            rates.append((phase.root, -DirectionalDerivative(rates)(phase.residual) / by_root))
        return DirectionalDerivative(rates)(phase.enth_mol) * ENERGY

    @standard("phases")
    def _vol_mol_phase(self, p: str) -> Expr:
        if self.mixture.liquids and not self.mixture.model(p).has_volume:
            raise PropertyNotSupportedError(f"{self.name} has no liquid volume: give vol_liq.")
        return self.phase(p).vol_mol * VOLUME

    @standard("phases")
    def _compress_fact_phase(self, p: str) -> Expr:
        if self.mixture.has_root(p):
            return self.phase(p).compress_fact
        return self.pressure * self.vol_mol_phase[p] / (R * self.temperature)

    # All phases together

    @standard()
    def _entr_mol(self) -> Expr:
        return self._mean(self.entr_mol_phase.__getitem__)

    @standard()
    def _gibbs_mol(self) -> Expr:
        return self.enth_mol - self.temperature * self.entr_mol

    @standard()
    def _cp_mol(self) -> Expr:
        """Without any heat of evaporation."""
        return self._mean(self.cp_mol_phase.__getitem__)

    @standard()
    def _dens_mol(self) -> Expr:
        return 1 / self._mean(self.vol_mol_phase.__getitem__)

    @standard()
    def _dens_mass(self) -> Expr:
        return self.mw * self.dens_mol

    @standard()
    def _flow_vol(self) -> Expr:
        return self.flow_mol * self._mean(self.vol_mol_phase.__getitem__)

    @custom()
    def _flow_enth(self) -> Expr:
        return self.flow_mol * self.enth_mol

    @standard("component_list")
    def _conc_mol_comp(self, j: str) -> Expr:
        return self.mole_frac_comp[j] * self.dens_mol

    @custom("component_list")
    def _partial_pressure(self, j: str) -> Expr:
        return self.phase_mole_frac[self.config.product_phase or VAPOR, j] * self.pressure

    @custom.builder
    def _log_fugacity_coeff(self) -> None:
        if kind := self.config.product_phase:
            logs = self.phase(kind).log_fugacity_coeff
        else:
            logs = self.equations.log_fugacity_coeffs()
        rule = dict(zip(self.component_list, logs, strict=True))
        self.log_fugacity_coeff = Expression(self.component_list, rule=rule, doc="ln[f/(z P)]")

    @custom("component_list")
    def _fugacity(self, j: str) -> Expr:
        return self.mole_frac_comp[j] * self.pressure * exp(self.log_fugacity_coeff[j])

    def _mean(self, of_phase: Callable[[str], Expr]) -> Expr:
        if kind := self.config.product_phase:
            return of_phase(kind)
        return sum(self.phase_frac[p] * of_phase(p) for p in self.phases)

    # Exergy, which is divided at the ideal gas of the same composition at the dead state

    @custom()
    def _flow_exergy_physical(self) -> Expr:
        dead = self.params.dead_state
        t_dead, gases = dead.temperature * units.K, self.mixture.ideal_gases
        at = dead.temperature
        pure = (gas.enth_mol(at) - at * gas.entr_mol(at) for gas in gases)
        at_rest = sum(z * float(g) for z, g in zip(self.mole_frac_comp.values(), pure, strict=True))
        dilution = self._mixing() + log(dead.pressure * units.Pa / P_STANDARD)
        available = self.enth_mol - t_dead * self.entr_mol
        return self.flow_mol * (available - at_rest * ENERGY - R * t_dead * dilution)

    @custom()
    def _flow_exergy_chemical(self) -> Expr:
        dead, total = self.params.dead_state, 0
        for j, flow in self.flow_mol_comp.items():
            exergy = self.params.chemical_exergy(j)
            # An unknown value spoils the sum only if its component is there.
            total += flow * (Expr_if(flow > 0 * FLOW, exergy, 0) if math.isnan(exergy) else exergy)
        return total * ENERGY + self.flow_mol * R * dead.temperature * units.K * self._mixing()

    @custom()
    def _flow_exergy(self) -> Expr:
        return self.flow_exergy_physical + self.flow_exergy_chemical

    def _mixing(self) -> Expr:
        return sum(z * log_fraction(z) for z in self.mole_frac_comp.values())

    # What IDAES's balances ask for

    def define_state_vars(self) -> dict[str, Variable]:
        names = ("flow_mol_comp", self.params.state_variable, "pressure")
        return {name: self.component(name) for name in names}

    def define_display_vars(self) -> dict[str, Variable]:
        return self.define_state_vars() | {"temperature": self.temperature}

    def get_enthalpy_flow_terms(self, p: str) -> Expr:
        return self.flow_enth

    # Initialization and check, in numbers

    def flows(self) -> Array:
        return np.array([flow.value for flow in self.flow_mol_comp.values()], dtype=float)

    def composition(self) -> Array:
        flows = np.maximum(self.flows(), 0.0)
        return flows / flows.sum() if flows.sum() > TINY else np.full(flows.size, 1 / flows.size)

    def phase_in_numbers(self, p: str, x: Array) -> Phase:
        """A phase of this composition, at the state's present conditions and root."""
        root, conditions = self.equations.root(p), (self.temperature.value, self.pressure.value)
        numbers = *map(float, conditions), x.tolist(), None if root is None else root.value
        return self.mixture.phase(p, *numbers)

    def estimate(self, enth_mol: float | None = None, entr_mol: float | None = None) -> None:
        """Initialize from what is fixed, or else from an h or s that the unit knows."""
        if not self.config.product_phase:
            self.initialize_at(estimate_state(self, enth_mol, entr_mol))

    def initialize_at(self, result: FlashResult) -> None:
        """Give every variable but the flows its value in a flash calculation."""
        guess(self.temperature, result.temperature)
        guess(self.pressure, result.pressure)
        guess(self.enth_mol, result.enth_mol())
        self.equations.write(result)

    def check_solution(self) -> None:
        """Refuse a trivial, unstable or ambiguous answer, and warn of an unfit method."""
        if self.config.product_phase or not self.flows().any():
            return
        numbers = np.array([variable.value for variable in self._variables])
        # Between solves, a feed seldom changes by more than round-off.
        if not np.all(np.abs(numbers - self._checked) <= 1e-12 * np.abs(numbers)):
            self._warnings, self._checked = check_state(self), numbers
        for message in [*self._warnings, *advice_on_machine(self)]:
            warnings.warn(message, FlowflyWarning, stacklevel=1)
