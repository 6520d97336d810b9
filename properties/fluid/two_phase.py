"""The equilibrium equations of a state that may hold a vapour and one liquid.

`quality` is the vapour fraction, continued below 0 for a subcooled liquid and above 1 for a
superheated vapour by the logarithm of how far the absent phase is from forming. Where the absent
phase is not even incipient, `is_lone` is 1, and switches its equations off.
"""

from dataclasses import dataclass

import numpy as np
from pyomo.environ import Constraint, Expr_if, Expression, Var, exp, log, value

from flowfly.properties.constants import ENERGY
from flowfly.properties.fluid.result import FlashResult, Part, ratios
from flowfly.properties.phases.mixture import LEAST_GAP, LIQUID, PHASES, VAPOR
from flowfly.properties.phases.raoult import RaoultLiquid
from flowfly.solver.idioms import negative_part, positive_part
from flowfly.solver.initialize.guesses import guess
from flowfly.types import Expr, Relation, State, Variable


@dataclass
class TwoPhaseEquations:
    state: State

    def add_variables(self) -> None:
        state, mixture = self.state, self.state.mixture
        state.quality = Var(initialize=0.5)
        state.wetness = Var(initialize=0.5, doc="1 − quality, which is zero at the dew point")
        state.log_k = Var(state.component_list, initialize=0.0, doc="ln(y/x)")
        if rooted := [p for p in PHASES if mixture.has_root(p)]:
            state.root = Var(rooted, initialize=0.0, doc="ln(Z − B), or ln of a reduced density")
        if not isinstance(mixture.liquid, RaoultLiquid):
            state.is_lone = Var(initialize=0.0, doc="1 if the stability test found a single phase")

    def add_constraints(self) -> None:
        state, mixture = self.state, self.state.mixture
        liquid, vapor = (phases := {p: state.phase(p) for p in PHASES}).values()
        enthalpies = {p: phase.enth_mol for p, phase in phases.items()}
        residuals = {p: phase.residual for p, phase in phases.items() if mixture.has_root(p)}
        label = Expr_if(state.quality <= 0.5, -1, 2)  # it stays, until a check finds otherwise
        if not mixture.has_trivial_solution:
            # The model of a phase that is switched off may mean nothing there.
            own = Expr_if(state.quality <= 0.5, enthalpies[LIQUID], enthalpies[VAPOR])
            enthalpies = {p: self._unless_lone(h, own) for p, h in enthalpies.items()}
            for p, residual in residuals.items():
                off = Expr_if(state.quality <= 0.5, state.root[p], residual)
                residuals[p] = self._unless_lone(residual, off)
        elif state.params.labels_by_volume:
            label = Expr_if(vapor.reduced_volume <= mixture.vapor.critical_volume, -1, 2)
        state.enth_mol_phase = Expression(
            state.phases, initialize={p: h * ENERGY for p, h in enthalpies.items()}
        )
        state.complement = Constraint(expr=state.quality + state.wetness == 1, doc="phases add up")

        @state.Constraint(state.component_list, doc="a component has one fugacity in both phases")
        def phase_equilibrium(b: State, j: str) -> Relation:
            i = mixture.names.index(j)
            shortfall = negative_part(b.quality) - negative_part(b.wetness)
            log_k = liquid.log_fugacity_coeff[i] - vapor.log_fugacity_coeff[i] + shortfall
            return b.log_k[j] == self._unless_lone(log_k, 0)

        @state.Constraint(doc="the mole fractions of each phase add up to one")
        def closure(b: State) -> Relation:
            return self._unless_lone(log(sum(vapor.x) / sum(liquid.x)), b.quality - label) == 0

        if residuals:
            rule = {p: residual == 0 for p, residual in residuals.items()}
            state.equation_of_state = Constraint(
                list(rule), rule=rule, doc="a phase has its density"
            )
        if mixture.has_trivial_solution:
            gap = self._unless_lone(vapor.reduced_volume - liquid.reduced_volume, 1)
            state.distinct_phases = Constraint(
                expr=gap >= LEAST_GAP, doc="the vapour is lighter than the liquid"
            )
        if state.component("is_lone") is not None:
            state.regime = Constraint(
                expr=state.is_lone == self._unless_lone(0, 1),
                doc="the phases are those that the stability test found",
            )

    def phase_frac(self, p: str) -> Expr:
        own, other = (self.state.quality, self.state.wetness)[:: 1 if p == VAPOR else -1]
        return positive_part(own) - negative_part(other)

    def extent(self, p: str) -> Expr:
        """Not negative if the phase is present, or just about to form."""
        return self.state.quality if p == VAPOR else 1 - self.state.quality

    def mole_frac(self, p: str, j: str) -> Expr:
        x = self.state.mole_frac_comp[j] / self._per_liquid(j)
        return x if p == LIQUID else exp(self.state.log_k[j]) * x

    def root(self, p: str) -> Variable | None:
        return self.state.root[p] if self.state.mixture.has_root(p) else None

    def log_fugacity_coeffs(self) -> list[Expr]:
        """ln[f/(z P)] of each component, from whichever phase is sure to be present."""
        state = self.state
        liquid, vapor = (state.phase(p).log_fugacity_coeff for p in PHASES)
        return [
            Expr_if(state.quality <= 0.5, liquid[i], vapor[i] + state.log_k[j])
            - log(self._per_liquid(j))
            for i, j in enumerate(state.component_list)
        ]

    def write(self, result: FlashResult) -> None:
        """Give the variables the values of a flash calculation."""
        state, single = self.state, next(iter(result.present.values()))
        guess(state.quality, result.quality)
        guess(state.wetness, 1 - result.quality)
        for variable, number in zip(state.log_k.values(), result.log_k, strict=True):
            guess(variable, number)
        if state.component("is_lone") is not None:
            guess(state.is_lone, len(result.parts) == 1)
        for p in filter(state.mixture.has_root, PHASES):
            guess(state.root[p], result.parts.get(p, single)[1].root or 0.0)

    def read(self) -> dict[str, Part]:
        """The phases that the variables describe."""
        state, quality = self.state, self.state.quality.value
        k = ratios(np.array([variable.value for variable in state.log_k.values()]))
        vapor_frac = min(max(quality, 0.0), 1.0)
        x = state.composition() / (1 - vapor_frac + vapor_frac * k)
        sides = {LIQUID: (min(1 - quality, 1.0), x), VAPOR: (min(quality, 1.0), k * x)}
        if value(self._unless_lone(0, 1)):
            sides = {VAPOR if quality > 0.5 else LIQUID: (1.0, state.composition())}
        return {p: (u, state.phase_in_numbers(p, x / x.sum())) for p, (u, x) in sides.items()}

    def _per_liquid(self, j: str) -> Expr:
        """z/x."""
        fractions = self.state.phase_frac
        return fractions[LIQUID] + fractions[VAPOR] * exp(self.state.log_k[j])

    def _unless_lone(self, usual: Expr, otherwise: Expr) -> Expr:
        is_lone = self.state.component("is_lone")
        return usual if is_lone is None else Expr_if(is_lone <= 0.5, usual, otherwise)
