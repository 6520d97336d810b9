"""Initial values for the Gibbs reactor from a firefly search over the element potentials.

The search knows nothing of the reactor's usual initialization. It maximises the dual of the Gibbs
energy, Σ b λ, over those potentials λ at which no phase has an activity above one. Any potentials
are brought to that limit by raising all of them alike, so the search has no constraints.
"""

import numpy as np
from scipy.optimize import nnls

from flowfly.properties.compounds.species import HIGHEST_TEMPERATURE
from flowfly.properties.constants import GAS_CONSTANT
from flowfly.solver.numerics.firefly import Swarm
from flowfly.types import Array

from .minimum import Minimum
from .potentials import LOWEST_TEMPERATURE, TRACE_GAS
from .problem import GibbsProblem

_GRID = 80  # temperatures, between which the Gibbs energies are interpolated
_SHIFTS = 3  # Newton steps that bring the sum of the mole fractions to one
_SATURATED = -0.1  # ln of the activity above which a condensed phase may be present
_ABSENT = 1e4  # g/RT of a condensed phase outside its range


def search_equilibrium(
    problem: GibbsProblem, duty: float | None, swarm: Swarm
) -> tuple[float, Minimum]:
    """A temperature and a state near equilibrium: at the outlet's temperature, or for this duty."""
    dual = _Dual(problem, duty)
    return dual.state(swarm.minimise(dual.cost, np.full(dual.dimensions, 0.5)))


class _Dual:
    """A position holds the element potentials relative to the last, and for a duty then ln T."""

    def __init__(self, problem: GibbsProblem, duty: float | None) -> None:
        self._problem, self._counts = problem, problem.atoms.sum(axis=0)
        self._grid = np.geomspace(LOWEST_TEMPERATURE, HIGHEST_TEMPERATURE, _GRID)
        self._enthalpy = 0.0
        if duty is None:
            self._grid = np.full(2, float(problem.outlet.temperature.value))
        else:
            self._enthalpy = (problem.enthalpy_in + duty / problem.total) / GAS_CONSTANT
        self.dimensions = max(problem.totals.size - (duty is None), 1)
        species = [*problem.species, *problem.inerts]
        at = np.maximum(self._grid - problem.approach, LOWEST_TEMPERATURE / 2)
        gibbs = np.array([[s.gibbs_mol(t) for s in species] for t in at.tolist()]) / at[:, None]
        gibbs = gibbs / GAS_CONSTANT + np.array([s.is_gas for s in species]) * problem.log_pressure
        self._table = gibbs * self._grid[:, None]  # g/R, which is nearly linear in T
        ranges = [(0, np.inf) if s.is_gas else (s.low, s.high) for s in problem.species]
        self._low, self._high = np.reshape(ranges, (-1, 2)).T
        per_atom = self._table[:, : self._counts.size] / self._counts
        self._reach = 2 * np.abs(per_atom).max(initial=0.0)  # of the potentials, in K
        # With this added to ln x, the fractions add up to one where the inert gas has its share.
        self._dilution = np.log1p(problem.inert_gas * self._counts / (problem.totals.sum() or 1))

    def cost(self, positions: Array) -> Array:
        """−G/RT at a given temperature. For a duty it is (H − G)/RT, the entropy's upper bound."""
        problem = self._problem
        temperature, potentials, log_activities, inerts = self._saturate(positions)
        gibbs = potentials @ problem.totals + inerts
        if problem.inert_gas:
            reacting = np.exp(log_activities[:, problem.is_gas]).sum(axis=1)
            gibbs += problem.inert_gas * np.log(np.maximum(1 - reacting, TRACE_GAS))
        return self._enthalpy / temperature - gibbs

    def state(self, position: Array) -> tuple[float, Minimum]:
        """The amounts of the saturated phases that best meet the element balances."""
        problem, is_gas = self._problem, self._problem.is_gas
        temperature, potentials, log_activities, _ = (a[0] for a in self._saturate(position[None]))
        fractions = np.exp(log_activities) * is_gas
        solids = np.eye(is_gas.size)[:, ~is_gas & (log_activities > _SATURATED)]
        phases = np.column_stack([fractions, solids])
        balances = problem.atoms @ phases / problem.totals[:, None]
        moles = nnls(balances, np.ones(len(balances)))[0] if balances.size else np.zeros(1)
        if problem.inert_gas:
            moles[0] = problem.inert_gas / max(1 - fractions.sum(), TRACE_GAS)
        minimum = Minimum(phases @ moles, log_activities, potentials, max(moles[0], TRACE_GAS))
        return float(temperature), minimum

    def _saturate(self, positions: Array) -> tuple[Array, Array, Array, Array]:
        """T, the potentials once raised, the ln of each activity, and the inerts' own G/RT."""
        problem, grid, counts, is_gas = (
            self._problem,
            self._grid,
            self._counts,
            self._problem.is_gas,
        )
        place = positions[:, -1] * (grid.size - 1)
        k = np.minimum(place.astype(int), grid.size - 2)
        temperature = grid[k] + (place - k) * (grid[k + 1] - grid[k])
        table = self._table[k] + (place - k)[:, None] * (self._table[k + 1] - self._table[k])
        column = temperature[:, None]
        gibbs, inerts = np.split(table / column, [counts.size], axis=1)
        gibbs = np.where((self._low <= column) & (column <= self._high), gibbs, _ABSENT)

        potentials = np.zeros((len(positions), problem.totals.size))
        searched = positions[:, : max(problem.totals.size - 1, 0)]
        potentials[:, :-1] = (2 * searched - 1) * self._reach / column
        logs = potentials @ problem.atoms - gibbs + self._dilution * is_gas
        shift = np.min(-logs / counts, axis=1, initial=_ABSENT)
        for _ in range(_SHIFTS if is_gas.any() else 0):
            terms = np.exp(logs[:, is_gas] + shift[:, None] * counts[is_gas])
            total = np.maximum(terms.sum(axis=1), 1.0)
            shift -= np.log(total) * total / np.maximum(terms @ counts[is_gas], 1.0)
        potentials += shift[:, None]
        amounts = np.array(list(problem.inerts.values()))
        return temperature, potentials, potentials @ problem.atoms - gibbs, inerts @ amounts
