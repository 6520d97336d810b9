"""The state block of the electrolyte property package."""

import math
from collections.abc import Iterator
from functools import partial
from operator import attrgetter

import numpy as np
from idaes.core.util.exceptions import PropertyNotSupportedError
from pyomo.core.expr import identify_variables
from pyomo.environ import Constraint, Expr_if, Expression, Var, log, units, value

from flowfly.errors import FlowflyWarning
from flowfly.properties.blocks import MolarStateData, declare_state
from flowfly.properties.constants import ENTROPY, FLOW, TINY, R
from flowfly.properties.electrolyte import thermal
from flowfly.properties.electrolyte.mixture import DENSITY, TRACE, Mixture
from flowfly.properties.electrolyte.transport import DIFFUSIVITY, TENSION, VISCOSITY, Transport
from flowfly.properties.entries import with_units
from flowfly.properties.on_demand import custom, standard
from flowfly.properties.reactions import CONC, RATE
from flowfly.properties.stoichiometry import weighted
from flowfly.solver.compile.derivative import DirectionalDerivative
from flowfly.solver.compile.values import CachedValues
from flowfly.solver.initialize.guesses import guess
from flowfly.solver.limits import Evaluate, HasLimits, Limit, check_limits
from flowfly.types import Expr, Relation, State, Variable

MOLALITY = units.mol / units.kg
TEMPERATURES = (40.0, 1000.0)  # K, so wide that no initialization mistakes them for a study's
_RANGE_SLACK = 1e-6  # K
_DILUTE = -15.0  # the initial `log_share` of the species that reactions form
_NO_EXCESS_ENTHALPY = (
    "An activity coefficient (ln_gamma) depends on temperature, but the liquid has no excess "
    "enthalpy. That dependence changes heat_of_absorption, and is missing from the energy balances."
)


@declare_state("ElectrolyteStateBlock")
class ElectrolyteStateBlockData(HasLimits, MolarStateData):
    """A liquid at chemical equilibrium, whose `flow_mol_comp` are its conserved totals."""

    def build(self) -> None:
        super().build()
        params, solvent = self.params, self.params.solvent
        self.flow_mol_comp = Var(
            self.component_list,
            initialize=lambda _, k: 1.0 if k == solvent.solvent_species else 0.01,
            bounds=lambda _, k: (None if k in params.signed_totals else 0, None),
            units=FLOW,
        )
        self.add_conditions(TEMPERATURES)
        self.log_share = Var(params.solute_list, doc="ln molality, less that of the totals in it")
        if callable(solvent.density):
            self.log_density = Var(initialize=math.log(1000), doc="ln of the density in kg/m³")
        self.estimate()
        self.mixture = Mixture(self)
        self.transport = Transport(self.mixture)
        self._add_equations()
        self._heat_of_mixing_is_lost = any(map(self._depends_on_temperature, solvent.species))
        for name, rule in solvent.properties.items():
            self.add_component(name, Expression(expr=rule(self)))

    def _add_equations(self) -> None:
        solvent, mixture = self.params.solvent, self.mixture

        @self.Constraint(range(len(solvent.reactions)), doc="a reaction is at equilibrium")
        def mass_action(b: State, r: int) -> Relation:
            return mixture.distance_from_equilibrium(solvent.reactions[r]) == 0

        @self.Constraint(list(mixture.ratios), doc="the species add up to a conserved total")
        def speciation(b: State, k: str) -> Relation:
            return mixture.imbalance(k) == 0

        unknowns = list(self.log_share.values())
        constraints = [*self.mass_action.values(), *self.speciation.values()]
        if solvent.totals.balancing_ion:
            self.electroneutrality = Constraint(
                expr=mixture.charge_imbalance() == 0, doc="the liquid has no charge"
            )
            constraints.append(self.electroneutrality)
        if callable(solvent.density):
            density = with_units(solvent.density(self), DENSITY) / DENSITY
            self.density_law = Constraint(expr=self.log_density == log(density), doc="the density")
            unknowns.append(self.log_density)
            constraints.append(self.density_law)
        self._systems = [(unknowns, constraints)]

    true_species = property(attrgetter("params.true_species"))
    volatile_species = property(attrgetter("params.volatile_species"))
    diffusing_gases = property(attrgetter("params.diffusing_gases"))
    rate_reaction_idx = property(attrgetter("params.rate_reaction_idx"))

    # The true species

    @custom("true_species")
    def _flow_mol_true(self, j: str) -> Expr:
        return self.mixture.flows[j] * FLOW

    @custom("true_species")
    def _mole_frac_true(self, j: str) -> Expr:
        return self.mixture.concentration(j, "mole_frac")

    @custom("true_species")
    def _mass_frac_true(self, j: str) -> Expr:
        return self.mixture.concentration(j, "mass_frac")

    @standard("true_species")
    def _molality(self, j: str) -> Expr:
        return self.mixture.molality[j] * MOLALITY

    @custom("true_species")
    def _molarity(self, j: str) -> Expr:
        return self.mixture.concentration(j, "molarity") * CONC

    @standard("true_species")
    def _log_act_coeff(self, j: str) -> Expr:
        return self.mixture.log_gamma(j)

    @custom("volatile_species")
    def _vapor_pressure(self, j: str) -> Expr:
        return self.mixture.vapor_pressure(j) * units.Pa

    @standard("rate_reaction_idx")
    def _reaction_rate(self, r: int) -> Expr:
        return self.mixture.rates(r)[0]

    @custom("component_list")
    def _generation(self, k: str) -> Expr:
        """Of each total by the rate reactions, per volume."""
        row, reactions = self.mixture.rows[k], self.params.solvent.rate_reactions
        changes = (weighted(row, reaction.stoichiometry) for reaction in reactions)
        return sum((nu * self.reaction_rate[r] for r, nu in enumerate(changes) if nu), 0 * RATE)

    # The liquid as a whole

    @standard()
    def _pressure_bubble(self) -> Expr:
        return sum(self.vapor_pressure.values(), 0 * units.Pa)

    @custom()
    def _ionic_strength(self) -> Expr:
        return self.mixture.ionic_strength * MOLALITY

    @custom()
    def _ph(self) -> Expr:
        self._require("H+" in self.true_species, "no pH, as its solvent has no H+")
        return -self.mixture.log_activity({"H+": 1}, {}) / math.log(10)

    @custom()
    def _loading(self) -> Expr:
        loading, molality = self.params.solvent.loading, self.mixture.molality
        self._require(loading is not None, "no loading, as its solvent defines none")
        carrier = weighted(loading.denominator, molality)
        return Expr_if(
            abs(carrier) > TRACE, weighted(loading.numerator, molality) / (carrier + TINY), 0
        )

    @standard()
    def _dens_mass(self) -> Expr:
        return self.mixture.density * DENSITY

    @standard()
    def _flow_vol(self) -> Expr:
        return self.flow_mass / self.dens_mass

    @standard("component_list")
    def _mole_frac_comp(self, k: str) -> Expr:
        return self.flow_mol_comp[k] / (self.flow_mol + TINY * FLOW)

    @standard("phase_component_set")
    def _mole_frac_phase_comp(self, p: str, k: str) -> Expr:
        return self.mole_frac_comp[k]

    # Transport

    @standard()
    def _visc_d(self) -> Expr:
        self._require(self.params.solvent.viscosity is not None, "no viscosity in its solvent")
        return self.transport.viscosity * VISCOSITY

    @standard()
    def _surf_tens(self) -> Expr:
        is_given = self.params.solvent.surface_tension is not None
        self._require(is_given, "no surface_tension in its solvent")
        return self.transport.surface_tension * TENSION

    @standard("diffusing_gases")
    def _diffus_comp(self, j: str) -> Expr:
        return self.transport.diffusivity(j) * DIFFUSIVITY

    # Energy

    @standard()
    def _enth_mass(self) -> Expr:
        return self.mixture.enthalpy / self.mixture.mass * units.J / units.kg

    @custom("phase_list")
    def _flow_enth_phase(self, p: str) -> Expr:
        return self.mixture.enthalpy * self.mixture.solvent_flow * units.W

    @standard()
    def _enth_mol(self) -> Expr:
        return self.flow_enth_phase["Liq"] / (self.flow_mol + TINY * FLOW)

    @custom()
    def _flow_entr(self) -> Expr:
        solvent, mixture = self.params.solvent, self.mixture
        fault = thermal.why_no_entropy(solvent)
        self._require(fault is None, f"no entropy or exergy, because {fault}")
        pure = thermal.entropies(solvent, self.params.gases, mixture.kelvin)
        apart = sum(mixture.flows[j] * s for j, s in pure.items()) * ENTROPY
        return (apart + R * mixture.entropy_of_mixing()) * FLOW

    @custom()
    def _flow_exergy(self) -> Expr:
        params, dead = self.params, self.params.dead_state
        available = self.flow_enth_phase["Liq"] - dead.temperature * units.K * self.flow_entr
        potentials = thermal.dead_potentials(params.solvent, params.gases, dead)
        return available - weighted(potentials, self.mixture.flows) * units.W

    # Derivatives in temperature at fixed totals, with the equilibria shifting

    @custom.builder
    def _log_share_slope(self) -> None:
        """Adds variables and equations, so whatever needs it must be asked for before solving."""
        unknowns, constraints = self._systems[0]
        self.log_share_slope = Var(range(len(unknowns)), initialize=0.0, doc="Derivative in T")
        derivative = self._temperature_derivative()

        @self.Constraint(range(len(constraints)), doc="the equilibria shift with temperature")
        def shifting(b: State, i: int) -> Relation:
            return derivative(constraints[i].body) == 0

        self._systems.append((list(self.log_share_slope.values()), list(self.shifting.values())))

    def _temperature_derivative(self) -> DirectionalDerivative:
        unknowns, _ = self._systems[0]
        derivatives = zip(unknowns, self.log_share_slope.values(), strict=True)
        return DirectionalDerivative([(self.temperature, units.K), *derivatives])

    @standard()
    def _cp_mass(self) -> Expr:
        return self._temperature_derivative()(self.enth_mass) / units.K

    @custom("volatile_species")
    def _heat_of_absorption(self, j: str) -> Expr:
        derivative = self._temperature_derivative()(self.mixture.log_vapor_pressure(j))
        return R * self.temperature**2 * (0 if derivative is None else derivative) / units.K

    def sensitivities(self) -> dict[str, dict[str, float]]:
        """At a solved state, the derivatives of each true flow by each total and `temperature`."""
        unknowns, constraints = self._systems[0]
        inputs = dict(self.flow_mol_comp.items()) | {"temperature": self.temperature}
        outputs, number = (
            [c.body for c in constraints] + list(self.mixture.flows.values()),
            CachedValues(),
        )
        tangents = [
            DirectionalDerivative([(variable, 1)]) for variable in [*unknowns, *inputs.values()]
        ]
        rates = [[t(output) for t in tangents] for output in outputs]
        jacobian = np.array([[0 if r is None else number(r) for r in row] for row in rates], float)
        n = len(constraints)
        total = jacobian[n:, n:] - jacobian[n:, :n] @ np.linalg.solve(
            jacobian[:n, :n], jacobian[:n, n:]
        )
        rows = zip(self.true_species, total.tolist(), strict=True)
        return {j: dict(zip(inputs, row, strict=True)) for j, row in rows}

    # Initialization and limits

    def nested_equations(self) -> Iterator[tuple[list[Variable], list[Relation]]]:
        """The speciation, and then its derivatives in temperature if they were asked for."""
        return iter(self._systems)

    def estimate(self) -> None:
        """Initial values as if nothing had reacted, from which the inner Newton loop goes on."""
        for j, variable in self.log_share.items():
            guess(variable, 0.0 if j in self.component_list else _DILUTE)

    def limits(self, value: Evaluate) -> Iterator[Limit]:
        """A temperature outside the solvent's range is refused. Its other limits warn."""
        solvent, most = self.params.solvent, self.params.solvent.activity.ionic_strength_max
        yield from self.temperature_limits(value)
        if any(solvent.species[j].ln_gamma is None for j in solvent.charges):
            words = (
                f"The ionic strength exceeds {most:g} mol/kg, which is beyond the range of the "
                "solvent's activity model."
            )
            yield Limit(self.mixture.ionic_strength, most, lambda *_: words, FlowflyWarning)
        for k, most in solvent.activity.mass_frac_max.items():
            message = partial(_too_concentrated, k)
            yield Limit(self.mixture.mass_fractions[k], most, message, FlowflyWarning)
        if self._heat_of_mixing_is_lost:
            yield Limit(1, 0, lambda *_: _NO_EXCESS_ENTHALPY, FlowflyWarning)

    def _depends_on_temperature(self, j: str) -> bool:
        """Whether the user's own activity coefficient of this species does."""
        if self.params.solvent.species[j].ln_gamma is None:
            return False
        return any(v is self.temperature for v in identify_variables(self.mixture.log_gamma(j)))

    def temperature_limits(self, value: Evaluate) -> tuple[Limit, Limit]:
        """The low and the high end of the solvent's range."""
        low, high = self.params.solvent.temperature_range or TEMPERATURES
        kelvin = value(self.mixture.kelvin)

        def fault(*_: float) -> str:
            return (
                f"{self.name} has a temperature of {self.temperature.value:.6g} K, "
                f"but the solvent's data hold from {low:g} to {high:g} K."
            )

        return Limit(low - _RANGE_SLACK, kelvin, fault), Limit(kelvin, high + _RANGE_SLACK, fault)

    def check_temperature(self) -> None:
        check_limits(self.temperature_limits(value))

    def model_check(self) -> None:
        self.check_solution()

    def _require(self, holds: bool, lack: str) -> None:
        if not holds:
            raise PropertyNotSupportedError(f"{self.name} has {lack}.")


def _too_concentrated(total: str, _: float, most: float) -> str:
    return f"The mass fraction of {total} exceeds {most:g}, which is beyond the solvent's data."
