"""The equilibrium equations of a state that may hold two liquids, or no liquid at all.

They are Michelsen's (1994). Each phase has an `extent`. Its positive part is the phase's fraction
β, and its negative part s is the logarithm of how far an absent phase is from forming. With
w = s − ln φ, a phase has x = z exp(w)/Σ β exp(w). The stability test sets `is_active`. A phase that
is not even incipient has the mixture's composition in place of its equations.
"""

from dataclasses import dataclass
from functools import reduce

import numpy as np
from pyomo.environ import Constraint, Expr_if, Expression, Var, exp, log, value

from flowfly.properties.constants import ENERGY
from flowfly.properties.fluid.result import FlashResult, Part, ratios
from flowfly.properties.phases.mixture import VAPOR
from flowfly.solver.idioms import negative_part, positive_part
from flowfly.solver.initialize.guesses import guess
from flowfly.types import Expr, Relation, State, Variable

_REMOTE = 1e3  # stands for the negative part of an inactive liquid's extent


@dataclass
class MultiphaseEquations:
    state: State

    def add_variables(self) -> None:
        state, phases = self.state, self.state.phases
        state.quality = Var(initialize=0.5)
        state.extent = Var(phases, initialize=1 / len(phases), doc="The fraction, if it is present")
        state.log_weight = Var(phases, state.component_list, initialize=0.0, doc="ln(x P/f)")
        state.is_active = Var(phases, initialize=1.0, doc="1 if it is present or incipient")
        if rooted := [p for p in phases if state.mixture.has_root(p)]:
            state.root = Var(rooted, initialize=0.0, doc="ln(Z − B)")

        @state.Expression(state.component_list, doc="z P/f")
        def total_weight(b: State, j: str) -> Expr:
            return sum(b.phase_frac[p] * exp(b.log_weight[p, j]) for p in phases)

    def add_constraints(self) -> None:
        state, mixture = self.state, self.state.mixture
        phases = {p: state.phase(p) for p in state.phases}

        def enthalpy(b: State, p: str) -> Expr:
            return self._if_active(p, phases[p].enth_mol * ENERGY, b.enth_mol)

        state.enth_mol_phase = Expression(state.phases, rule=enthalpy)

        @state.Constraint(state.phases, state.component_list, doc="a component has one fugacity")
        def phase_equilibrium(b: State, p: str, j: str) -> Relation:
            own = negative_part(b.extent[p]) - phases[p].log_fugacity_coeff[mixture.names.index(j)]
            return b.log_weight[p, j] == self._if_active(p, own, log(b.total_weight[j]))

        @state.Constraint(state.phases, doc="the mole fractions of each phase add up to one")
        def closure(b: State, p: str) -> Relation:
            return self._if_active(p, log(sum(phases[p].x)), b.extent[p] + 1) == 0

        @state.Constraint(list(filter(mixture.has_root, phases)), doc="a phase has its density")
        def equation_of_state(b: State, p: str) -> Relation:
            return self._if_active(p, phases[p].residual, b.root[p]) == 0

        @state.Constraint(state.phases, doc="the phases are those that the stability test found")
        def regime(b: State, p: str) -> Relation:
            return b.is_active[p] == self._if_active(p, 1, 0)

        distances = (
            self._if_active(p, negative_part(state.extent[p]), _REMOTE) for p in mixture.liquids
        )
        nearest = reduce(lambda a, b: Expr_if(a <= b, a, b), distances, _REMOTE)
        superheat = Expr_if(nearest < _REMOTE, nearest, 1)
        state.vapor_fraction = Constraint(
            expr=state.quality == state.extent[VAPOR] + superheat, doc="the quality is the vapour's"
        )

    def phase_frac(self, p: str) -> Expr:
        return positive_part(self.state.extent[p])

    def extent(self, p: str) -> Expr:
        """Not negative if the phase is present, or just about to form."""
        return self.state.extent[p]

    def mole_frac(self, p: str, j: str) -> Expr:
        state = self.state
        return state.mole_frac_comp[j] * exp(state.log_weight[p, j]) / state.total_weight[j]

    def root(self, p: str) -> Variable | None:
        return self.state.root[p] if self.state.mixture.has_root(p) else None

    def log_fugacity_coeffs(self) -> list[Expr]:
        """ln[f/(z P)] of each component."""
        return [-log(weight) for weight in self.state.total_weight.values()]

    def write(self, result: FlashResult) -> None:
        """Give the variables the values of a flash calculation."""
        state, overall = self.state, -result.log_fugacity_coeff()
        guess(state.quality, result.quality)
        for p in state.phases:
            is_active = p in result.parts
            guess(state.is_active[p], is_active)
            guess(state.extent[p], result.extent(p))
            logs = result.log_weights(p) if is_active else overall
            for j, number in zip(state.component_list, logs, strict=True):
                guess(state.log_weight[p, j], number)
            if state.mixture.has_root(p):
                guess(state.root[p], result.parts[p][1].root if is_active else 0.0)

    def read(self) -> dict[str, Part]:
        """The phases that the variables describe."""
        state = self.state
        extents = {p: u.value for p, u in state.extent.items() if value(self._if_active(p, 1, 0))}
        weights = {p: ratios(np.array([w.value for w in state.log_weight[p, :]])) for p in extents}
        total = sum(max(extents[p], 0.0) * weights[p] for p in extents)
        amounts = {p: state.composition() * weights[p] / total for p in extents}
        return {p: (extents[p], state.phase_in_numbers(p, x / x.sum())) for p, x in amounts.items()}

    def _if_active(self, p: str, usual: Expr, otherwise: Expr) -> Expr:
        return Expr_if(self.state.is_active[p] >= 0.5, usual, otherwise)
