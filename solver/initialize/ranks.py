"""How likely each free variable is to be one that the user freed.

The likeliest are held at a guess during the initialization, and are an optimiser's decisions.
"""

from collections import Counter
from enum import IntEnum

import numpy as np
from idaes.core import StateBlockData

from flowfly.solver.compat.pyomo_internals import declared_upper_bound, declared_value
from flowfly.solver.compile.layout import Layout
from flowfly.solver.compile.model import CompiledModel
from flowfly.types import Indices

_WIDE = 0.95  # bounds wider than this fraction of their size are a package's, not a study's


class Rank(IntEnum):
    """From the least likely to the most."""

    INTERNAL = 0
    STREAM = 1
    DESIGN = 2  # shown in its unit's report
    MAIN_DESIGN = 3
    SET_STREAM = 4  # the same three, if they have been given a value since they were declared
    SET_DESIGN = 5
    SET_MAIN_DESIGN = 6
    IMPLIED = 7  # by the specifications, so that its guess is a good one
    INPUT = 8  # in a feed, or outside all units
    BOUNDED = 9
    NARROW = 10  # within narrow bounds, or those that the user gave it
    FREED = 11  # fixed in an earlier solve
    FREED_LAST = 12


def rank_variables(compiled: CompiledModel, layout: Layout) -> Indices:
    ranks = np.full(compiled.fixed.size, Rank.INTERNAL)
    ranks[layout.flowsheet_columns] = Rank.INPUT
    for unit in layout.units:
        ranks[unit.outlets] = Rank.STREAM
        ranks[unit.inlet_columns] = Rank.STREAM
        ranks[unit.design] = Rank.DESIGN
        ranks[unit.design[:1]] = Rank.MAIN_DESIGN
        for port, columns in unit.inlets:
            if not port.sources():
                ranks[columns] = Rank.INPUT

    width = compiled.upper - compiled.lower
    bounded = np.flatnonzero(np.isfinite(width))
    is_narrow = width < _WIDE * np.maximum(np.abs(compiled.lower), np.abs(compiled.upper))
    for j in np.setdiff1d(bounded, _bounded_by_package(compiled, bounded)).astype(int).tolist():
        if compiled.upper[j] != declared_upper_bound(compiled.variables[j]):
            ranks[j] = Rank.NARROW
        elif ranks[j] >= (Rank.STREAM if is_narrow[j] else Rank.DESIGN):
            ranks[j] = Rank.NARROW if is_narrow[j] else Rank.BOUNDED

    if compiled.objective is not None:
        for j in np.flatnonzero(
            (ranks >= Rank.STREAM) & (ranks < Rank.SET_STREAM) & ~compiled.fixed
        ):
            if (variable := compiled.variables[j]).value != declared_value(variable):
                ranks[j] += Rank.SET_STREAM - Rank.STREAM

    when = np.array([layout.history.last_fixed(v) for v in compiled.variables]) * ~compiled.fixed
    ranks[when > 0] = np.where(when == when.max(initial=0), Rank.FREED_LAST, Rank.FREED)[when > 0]
    return ranks


def _bounded_by_package(compiled: CompiledModel, columns: Indices) -> list[int]:
    """Those with the bounds that most of their kind have, such as a liquid's temperatures."""
    kinds = {}
    for j in columns.tolist():
        variable = compiled.variables[j]
        if isinstance(state := variable.parent_block(), StateBlockData):
            kind = id(state.params), variable.parent_component().local_name
            kinds[j] = kind, compiled.lower[j], compiled.upper[j]
    alike, every = Counter(kinds.values()), Counter(kind for kind, *_ in kinds.values())
    return [j for j, key in kinds.items() if alike[key] > max(every[key[0]] / 2, 2)]
