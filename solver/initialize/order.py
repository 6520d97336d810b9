"""The calculation order of a flowsheet, with its tear streams.

Each unit is initialized from known inlets. For that, a recycle is torn, an input that the user
freed is held at a guess, and a result that the user fixed is released.
"""

from dataclasses import dataclass, field

import numpy as np
from idaes.core import StateBlockData
from scipy import sparse

from flowfly.quantities import has_units_of, is_flow
from flowfly.solver.compile.layout import Layout, LocatedUnit
from flowfly.solver.compile.model import CompiledModel
from flowfly.solver.initialize.implied import implied_values
from flowfly.solver.initialize.ranks import Rank, rank_variables
from flowfly.solver.numerics.structure import cheapest_matching, matching, ordered_components
from flowfly.types import Indices, Port

_NONE = np.zeros(0, dtype=int)
# How unfit a known variable is to be released, from least to most.
_COMPOSITION, _DUTY, _CONDITION, _SIZE, _GUESS = range(len(Rank), len(Rank) + 5)


@dataclass
class Step:
    """A square system to solve, once all earlier steps are done."""

    rows: Indices
    columns: Indices
    certain: bool  # nothing has been assumed so far, so a failure here is final
    unit: LocatedUnit | None = None
    guessed: Indices = field(default_factory=_NONE.copy)  # held at the unit's own estimate
    torn: list[int] = field(default_factory=list)  # which of the unit's inlets


class CalculationOrder:
    """The steps of one sequential-modular pass through a flowsheet."""

    def __init__(self, compiled: CompiledModel, layout: Layout) -> None:
        self._compiled, self._layout = compiled, layout
        self._known = compiled.fixed.copy()
        self._unused = layout.flowsheet_rows
        self._certain = True
        self._torn: list[int] = []
        self._torn_rows: list[int] = []
        self.steps: list[Step] = []
        self.held: list[int] = []
        self.released: list[int] = []

        self._ranks = ranks = rank_variables(compiled, layout)
        for column in self._choose_decisions(ranks):
            if ranks[column] >= Rank.INPUT:
                self._hold(column)
        self.given = self._known.copy()  # the inputs, and the decisions that are surely such
        if layout.units:
            implied = np.isfinite(implied_values(compiled, self.given))
            self._ranks = np.maximum(ranks, implied * Rank.IMPLIED)
        pending = list(layout.units)
        while pending:
            self._propagate()
            self._add_unit(self._next(pending), pending)
        self._propagate()
        self._add_step(self._open_rows(), None)
        self.tear_update = self._tear_update()
        self.decisions = self._choose_decisions(ranks)

    def _choose_decisions(self, ranks: Indices) -> Indices:
        """The variables that an optimiser is free to choose, all others following from them."""
        compiled, free = self._compiled, self._compiled.free
        if free.size <= compiled.equalities.size:
            return _NONE
        costs = 2 * ranks
        costs[self.held] += 1
        pattern = compiled.incidence[compiled.equalities][:, free]
        return np.delete(free, cheapest_matching(pattern, costs[free]))

    def _next(self, pending: list[LocatedUnit]) -> LocatedUnit:
        """Remove and return the unit of the first recycle loop that has most inlets known."""
        place = {id(unit.block): k for k, unit in enumerate(pending)}
        needs = sparse.lil_array((len(pending), len(pending)))
        for k, unit in enumerate(pending):
            for port, _ in unit.inlets:
                for source in self._sources(port) & place.keys():
                    needs[k, place[source]] = 1
        waiting = needs.sum(axis=1)
        first = np.flatnonzero(waiting == 0)
        if not first.size:
            first = ordered_components(needs.tocsr())[0]

        def merit(k: int) -> tuple[float, bool]:
            unit = pending[k]
            return waiting[k] / (len(unit.inlets) or 1), not self._known[unit.inlet_columns].all()

        return pending.pop(min(first.tolist(), key=merit))

    def _sources(self, port: Port) -> set[int]:
        return {id(self._layout.owner(arc.source)) for arc in port.sources()}

    def _add_unit(self, unit: LocatedUnit, pending: list[LocatedUnit]) -> None:
        later = {id(other.block) for other in [unit, *pending]}
        torn = [k for k, (port, _) in enumerate(unit.inlets) if self._sources(port) & later]
        for k in torn:
            self._tear(*unit.inlets[k])
        while (free := self._open_inlets(unit)).size:
            self._hold(self._driver(free))
            self._propagate()
        self._add_step(unit.rows, unit).torn = torn
        # What no equation of the unit holds, such as the state of a Feed, is an input too.
        while (free := unit.columns[~self._known[unit.columns]]).size:
            self._hold(self._driver(free))
            self._propagate()

    def _open_inlets(self, unit: LocatedUnit) -> Indices:
        """Those unknown, unless their own state determines them, as a boiling feed's T."""
        compiled, found = self._compiled, [_NONE]
        for _, columns in unit.inlets:
            free = columns[~self._known[columns]]
            states = {id(compiled.variables[j].parent_block()) for j in free} - {id(unit.block)}
            rows = [i for i in unit.rows if id(compiled.constraints[i].parent_block()) in states]
            involved = np.union1d(compiled.incidence[np.array(rows, dtype=int)].indices, free)
            if np.count_nonzero(~self._known[involved]) > len(rows):
                found.append(free)
        return np.concatenate(found)

    def _tear(self, port: Port, columns: Indices) -> None:
        """Take this inlet as known, and set its Arc's rows aside."""
        arcs = {id(arc.expanded_block) for arc in port.sources()}
        constraints = self._compiled.constraints
        rows = [i for i in self._unused.tolist() if id(constraints[i].parent_block()) in arcs]
        self._torn_rows += rows
        self._unused = np.setdiff1d(self._unused, rows)
        self._torn += columns[~self._known[columns]].tolist()
        self._known[columns] = True
        self._certain = False

    def _driver(self, free: Indices) -> int:
        """The variable to hold so that these follow: one that sets them, or one of them."""
        unused = self._compiled.incidence[self._unused]
        linked = np.unique(unused[unused[:, free].sum(axis=1) > 0].indices)
        outside = np.intersect1d(linked[~self._known[linked]], self._layout.flowsheet_columns)
        candidates = np.concatenate([outside, free])
        return int(candidates[np.argmax(self._ranks[candidates])])

    def _hold(self, column: int) -> None:
        self.held.append(column)
        self._known[column] = True
        self._certain = False

    def _propagate(self) -> None:
        """Add steps for the flowsheet's own rows, Arcs among them, that have a single unknown."""
        while True:
            rows = self._unused[self._unknowns_in(self._unused) == 1]
            if not rows.size:
                return
            entries = self._compiled.incidence[rows].indices
            columns, first = np.unique(entries[~self._known[entries]], return_index=True)
            self.steps.append(Step(rows[first], columns, self._certain))
            self._known[columns] = True
            self._unused = np.setdiff1d(self._unused, rows[first])

    def _unknowns_in(self, rows: Indices) -> Indices:
        return self._compiled.incidence[rows] @ ~self._known

    def _open_rows(self) -> Indices:
        rows = self._unused[self._unknowns_in(self._unused) > 0]
        self._unused = np.setdiff1d(self._unused, rows)
        return rows

    def _add_step(self, rows: Indices, unit: LocatedUnit | None) -> Step:
        """Add a step for these rows, made square by holding and releasing."""
        pattern = self._compiled.incidence[rows]
        involved = np.unique(pattern.indices)
        unknown = involved[~self._known[involved]]
        step = Step(rows, unknown, self._certain, unit)
        is_square = rows.size == unknown.size and (matching(pattern[:, unknown]) >= 0).all()
        if not is_square or (unit and self._known[unit.results].any()):
            costs = {j: self._ranks[j] for j in unknown.tolist()}
            costs = (self._release_costs(unit) if unit else {}) | costs
            candidates = np.array(list(costs), dtype=int)
            match = cheapest_matching(pattern[:, candidates], np.array(list(costs.values()), int))
            step.rows, step.columns = rows[match >= 0], candidates[match[match >= 0]]
            self.released += np.setdiff1d(step.columns, unknown).tolist()
            held = np.setdiff1d(unknown, step.columns)
            step.guessed = held[self._ranks[held] < Rank.IMPLIED]
            self.held += held.tolist()
            step.certain = self._certain = False
        self._known[involved] = True
        if unit or step.rows.size:
            self.steps.append(step)
        return step

    def _release_costs(self, unit: LocatedUnit) -> dict[int, int]:
        """What to give up first when a unit is over-specified. Each leaves it solvable."""
        costs = {
            j: _GUESS for j in unit.inlet_columns.tolist() if j in self.held or j in self._torn
        }
        variables = self._compiled.variables
        for j in unit.design:
            costs[j] = _DUTY if has_units_of(variables[j], "W") else _SIZE
        for j in unit.outlets:
            is_composition = is_flow(variables[j]) or has_units_of(variables[j], "")
            costs[j] = _COMPOSITION if is_composition else _CONDITION
        # So that no balance is dropped: a saturated outlet gives up its temperature first.
        outlets = {id(variables[j].parent_block()) for j in unit.outlets}
        for j in unit.columns[self.given[unit.columns]].tolist():
            state = variables[j].parent_block()
            if id(state) in outlets and isinstance(state, StateBlockData):
                costs.setdefault(j, _CONDITION if has_units_of(variables[j], "K") else _SIZE)
        return costs | dict.fromkeys(unit.results, Rank.INTERNAL)

    def _tear_update(self) -> Step | None:
        """The step of direct substitution, which carries each tear stream to the next pass."""
        if not self._torn:
            return None
        rows, torn = np.array(self._torn_rows, dtype=int), np.array(self._torn)
        match = matching(self._compiled.incidence[rows][:, torn])
        return Step(rows[match >= 0], torn[match[match >= 0]], certain=False)
