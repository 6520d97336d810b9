"""The state block of the electrolyte property package."""

import math
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from idaes.core import declare_process_block_class
from idaes.core.util.exceptions import PropertyNotSupportedError
from pyomo.environ import Constraint, Expr_if, Expression, Var, log, units, value

from flowfly.errors import FlowflyWarning, InputError
from flowfly.properties.blocks import (
    ENTROPY,
    FLOW,
    TINY,
    MolarStateData,
    OnDemand,
    R,
    StateBlockBase,
    StateScaler,
)
from flowfly.properties.electrolyte import thermal
from flowfly.properties.electrolyte.mixture import DENSITY, TRACE, Mixture, with_units
from flowfly.properties.electrolyte.totals import weighted
from flowfly.properties.species import STANDARD_TEMPERATURE
from flowfly.solver.compile.derivative import DirectionalDerivative
from flowfly.solver.compile.values import CachedValues
from flowfly.solver.hooks import SoftLimit
from flowfly.solver.initialize.guesses import guess

MOLALITY, MOLARITY = units.mol / units.kg, units.mol / units.m**3
MASS_FLOW, RATE = units.kg / units.s, MOLARITY / units.s
TEMPERATURES = (40.0, 1000.0)  # K, for any solvent: wide, so that no start takes them for a study's
_RANGE_SLACK = 1e-6  # K
_SCARCE = -15.0  # a first ln share for the species that reactions form

standard, custom = OnDemand(), OnDemand()
custom.metadata["log_share_slope"] = {"method": "_log_share_slope"}
ElectrolyteStateBlock: Any  # made by the decorator below


class _ElectrolyteStateBlock(StateBlockBase):
    default_scaler = StateScaler


@declare_process_block_class("ElectrolyteStateBlock", block_class=_ElectrolyteStateBlock)
class ElectrolyteStateBlockData(MolarStateData):
    """A liquid at chemical equilibrium, whose `flow_mol_comp` are its conserved totals."""

    def build(self) -> None:
        super().build()
        params, solvent = self.params, self.params.solvent
        self.flow_mol_comp = Var(
            self.component_list,
            initialize=lambda _, k: 1.0 if k == solvent.solvent_species else 0.01,
            bounds=lambda _, k: (None if k in params.signed else 0, None),
            units=FLOW,
        )
        self.temperature = Var(initialize=STANDARD_TEMPERATURE, bounds=TEMPERATURES, units=units.K)
        self.pressure = Var(initialize=101325.0, bounds=(1e-10, None), units=units.Pa)
        self.log_share = Var(params.solute_list, doc="ln molality, less that of the totals in it")
        if callable(solvent.density):
            self.log_density = Var(initialize=math.log(1000), doc="ln of the density in kg/m³")
        self.estimate()
        self.mixture = Mixture(self)
        self._add_equations()
        for name, rule in solvent.properties.items():
            self.add_component(name, Expression(expr=rule(self)))

    def _add_equations(self) -> None:
        solvent, mixture = self.params.solvent, self.mixture

        @self.Constraint(range(len(solvent.reactions)), doc="a reaction is at equilibrium")
        def mass_action(b: Any, r: int) -> Any:
            return mixture.distance_from_equilibrium(solvent.reactions[r]) == 0

        @self.Constraint(list(mixture.ratios), doc="the species add up to a conserved total")
        def speciation(b: Any, k: str) -> Any:
            return mixture.imbalance(k) == 0

        if solvent.totals.balancing_ion:
            self.electroneutrality = Constraint(
                expr=mixture.charge_imbalance() == 0, doc="the liquid has no charge"
            )
        if callable(solvent.density):
            density = with_units(solvent.density(self), DENSITY) / DENSITY
            self.density_law = Constraint(expr=self.log_density == log(density), doc="the density")

    @property
    def true_species(self) -> Any:
        return self.params.true_species

    @property
    def volatile_species(self) -> Any:
        return self.params.volatile_species

    @property
    def rate_reaction_idx(self) -> Any:
        return self.params.rate_reaction_idx

    # The true species

    @custom("true_species")
    def _flow_mol_true(self, j: str) -> Any:
        return self.mixture.flows[j] * FLOW

    @custom("true_species")
    def _mole_frac_true(self, j: str) -> Any:
        return self.mixture.concentration(j, "mole_frac")

    @custom("true_species")
    def _mass_frac_true(self, j: str) -> Any:
        return self.mixture.concentration(j, "mass_frac")

    @standard("true_species")
    def _molality(self, j: str) -> Any:
        return self.mixture.molality[j] * MOLALITY

    @custom("true_species")
    def _molarity(self, j: str) -> Any:
        return self.mixture.concentration(j, "molarity") * MOLARITY

    @standard("true_species")
    def _log_act_coeff(self, j: str) -> Any:
        return self.mixture.log_gamma(j)

    @custom("volatile_species")
    def _vapor_pressure(self, j: str) -> Any:
        return self.mixture.vapor_pressure(j) * units.Pa

    @standard("rate_reaction_idx")
    def _reaction_rate(self, r: int) -> Any:
        reaction = self.params.solvent.rate_reactions[r]
        if reaction.rate:
            return with_units(reaction.rate(self), RATE)
        return self.mixture.rate(reaction) * RATE

    @custom("component_list")
    def _generation(self, k: str) -> Any:
        """Of each total by the rate reactions, per volume."""
        row, reactions = self.mixture.rows[k], self.params.solvent.rate_reactions
        changes = (weighted(row, reaction.stoichiometry) for reaction in reactions)
        return sum((nu * self.reaction_rate[r] for r, nu in enumerate(changes) if nu), 0 * RATE)

    # The liquid as a whole

    @standard()
    def _pressure_bubble(self) -> Any:
        return sum(self.vapor_pressure.values(), 0 * units.Pa)

    @custom()
    def _ionic_strength(self) -> Any:
        return self.mixture.ionic_strength * MOLALITY

    @custom()
    def _ph(self) -> Any:
        self._require("H+" in self.true_species, "no pH, as its solvent has no H+")
        return -self.mixture.log_activity({"H+": 1}, {}) / math.log(10)

    @custom()
    def _loading(self) -> Any:
        loading, molality = self.params.solvent.loading, self.mixture.molality
        self._require(loading is not None, "no loading, as its solvent defines none")
        carrier = weighted(loading.denominator, molality)
        return Expr_if(
            abs(carrier) > TRACE, weighted(loading.numerator, molality) / (carrier + TINY), 0
        )

    @standard()
    def _dens_mass(self) -> Any:
        return self.mixture.density * DENSITY

    @standard()
    def _flow_vol(self) -> Any:
        return self.flow_mass / self.dens_mass

    @standard("component_list")
    def _mole_frac_comp(self, k: str) -> Any:
        return self.flow_mol_comp[k] / (self.flow_mol + TINY * FLOW)

    @standard("phase_component_set")
    def _mole_frac_phase_comp(self, p: str, k: str) -> Any:
        return self.mole_frac_comp[k]

    # Energy

    @standard()
    def _enth_mass(self) -> Any:
        return self.mixture.enthalpy / self.mixture.mass * units.J / units.kg

    @custom("phase_list")
    def _flow_enth_phase(self, p: str) -> Any:
        return self.mixture.enthalpy * self.mixture.solvent_flow * units.W

    @standard()
    def _enth_mol(self) -> Any:
        return self.flow_enth_phase["Liq"] / (self.flow_mol + TINY * FLOW)

    @custom()
    def _flow_entr(self) -> Any:
        solvent, mixture = self.params.solvent, self.mixture
        fault = thermal.why_no_entropy(solvent)
        self._require(fault is None, f"no entropy or exergy, because {fault}")
        pure = thermal.entropies(solvent, self.params.gases, mixture.kelvin)
        apart = sum(mixture.flows[j] * s for j, s in pure.items()) * ENTROPY
        return (apart + R * mixture.entropy_of_mixing()) * FLOW

    @custom()
    def _flow_exergy(self) -> Any:
        params, dead = self.params, self.params.dead_state
        available = self.flow_enth_phase["Liq"] - dead.temperature * units.K * self.flow_entr
        potentials = thermal.dead_potentials(params.solvent, params.gases, dead)
        return available - weighted(potentials, self.mixture.flows) * units.W

    # Warming at fixed totals, with the equilibria shifting

    def _log_share_slope(self) -> None:
        """Adds variables and equations, so whatever needs it must be asked for before solving."""
        unknowns, laws = next(self.nested_equations())
        self.log_share_slope = Var(range(len(unknowns)), initialize=0.0, doc="Per kelvin")
        warming = self._warming()

        @self.Constraint(range(len(laws)), doc="the equilibria shift with temperature")
        def shifting(b: Any, i: int) -> Any:
            return warming(laws[i].body) == 0

    def _warming(self) -> DirectionalDerivative:
        unknowns, _ = next(self.nested_equations())
        slopes = zip(unknowns, self.log_share_slope.values(), strict=True)
        return DirectionalDerivative([(self.temperature, units.K), *slopes])

    @standard()
    def _cp_mass(self) -> Any:
        return self._warming()(self.enth_mass) / units.K

    @custom("volatile_species")
    def _heat_of_absorption(self, j: str) -> Any:
        slope = self._warming()(self.mixture.log_vapor_pressure(j))
        return R * self.temperature**2 * (0 if slope is None else slope) / units.K

    def sensitivities(self) -> dict[str, dict[str, float]]:
        """At a solved state, the slope of each true flow in each total and in `temperature`."""
        unknowns, laws = next(self.nested_equations())
        causes = dict(self.flow_mol_comp.items()) | {"temperature": self.temperature}
        effects, number = [c.body for c in laws] + list(self.mixture.flows.values()), CachedValues()
        tangents = [
            DirectionalDerivative([(variable, 1)]) for variable in [*unknowns, *causes.values()]
        ]
        rates = [[t(effect) for t in tangents] for effect in effects]
        slopes = np.array([[0 if r is None else number(r) for r in row] for row in rates], float)
        n = len(laws)
        total = slopes[n:, n:] - slopes[n:, :n] @ np.linalg.solve(slopes[:n, :n], slopes[:n, n:])
        rows = zip(self.true_species, total.tolist(), strict=True)
        return {j: dict(zip(causes, row, strict=True)) for j, row in rows}

    # What IDAES's balances ask for

    def define_state_vars(self) -> dict[str, Any]:
        return {n: self.component(n) for n in ("flow_mol_comp", "temperature", "pressure")}

    def get_material_flow_terms(self, p: str, k: str) -> Any:
        return self.flow_mol_comp[k]

    def get_enthalpy_flow_terms(self, p: str) -> Any:
        return self.flow_enth_phase[p]

    # Starting and checking

    def nested_equations(self) -> Iterator[tuple[list[Any], list[Any]]]:
        """The speciation, and then its slopes if they were asked for."""
        for variables, constraints in (
            ("log_share log_density", "mass_action speciation electroneutrality density_law"),
            ("log_share_slope", "shifting"),
        ):
            yield self._elements(variables), self._elements(constraints)

    def estimate(self) -> None:
        """As if nothing had reacted. The solver's nested steps go on from there."""
        for j, variable in self.log_share.items():
            guess(variable, 0.0 if j in self.component_list else _SCARCE)

    def margins(self) -> Iterator[Any]:
        solvent = self.params.solvent
        yield from self.temperature_margins()
        if any(solvent.species[j].ln_gamma is None for j in solvent.charges):
            most = solvent.activity.ionic_strength_max
            words = (
                f"The ionic strength exceeds {most:g} mol/kg, which is beyond what the solvent's "
                "activity model can carry."
            )
            yield SoftLimit(most - self.mixture.ionic_strength, lambda: words)

    def temperature_margins(self) -> tuple[Any, Any]:
        """Above the low end of the solvent's range, and below its high end."""
        low, high = self.params.solvent.temperature_range or TEMPERATURES
        return self.mixture.kelvin - (low - _RANGE_SLACK), high + _RANGE_SLACK - self.mixture.kelvin

    def check_temperature(self) -> None:
        if min(map(value, self.temperature_margins())) < 0:
            low, high = self.params.solvent.temperature_range or TEMPERATURES
            raise InputError(
                f"{self.name} has a temperature of {self.temperature.value:.6g} K, "
                f"but the solvent's data hold from {low:g} to {high:g} K."
            )

    def check_solution(self) -> None:
        """Refuse a temperature outside the solvent's range, and warn of a strong brine."""
        self.check_temperature()
        for soft_limit in (margin for margin in self.margins() if isinstance(margin, SoftLimit)):
            if CachedValues()(soft_limit.margin) < 0:
                warnings.warn(soft_limit.words(), FlowflyWarning, stacklevel=1)

    def model_check(self) -> None:
        self.check_solution()

    def _elements(self, names: str) -> list[Any]:
        found = (self.component(name) for name in names.split())
        return [element for c in found if c is not None for element in c.values()]

    def _require(self, holds: bool, lack: str) -> None:
        if not holds:
            raise PropertyNotSupportedError(f"{self.name} has {lack}.")
