"""Whether a model is specified rightly: its degrees of freedom and its fixed values."""

from typing import Any

import numpy as np

from flowfly.errors import InputError, listing
from flowfly.solver.program import Indices, Program
from flowfly.solver.structure import surplus
from flowfly.solver.units import Layout, layout_of


def check_specification(block: Any, program: Program) -> None:
    """Raise an InputError unless the model is one that can have a single answer."""
    if program.cache.get("well specified") != program.fixed.tobytes():
        if faults := specification_faults(block, program):
            raise InputError(" ".join(faults))
        program.cache["well specified"] = program.fixed.tobytes()

    z, lower, upper = program.z[: program.fixed.size], program.lower, program.upper
    slack = 1e-8 * np.abs(z)  # a value fixed where a solve left it may be this far out
    outside = program.fixed & ((z < lower - slack) | (z > upper + slack))
    for j in np.flatnonzero(outside | (lower > upper)):
        name, bounds = layout_of(block, program).label(j), f"{lower[j]:g} to {upper[j]:g}"
        if outside[j]:
            raise InputError(f"{name} is fixed at {z[j]:g}, outside its bounds, {bounds}.")
        raise InputError(f"{name} has bounds that admit no value: {bounds}.")


def specification_faults(block: Any, program: Program) -> list[str]:
    """Sentences that name what is over- or under-specified."""
    pattern = program.incidence[program.equalities][:, program.free]
    too_many, rows = surplus(pattern)
    too_few, columns = surplus(pattern.T) if program.objective is None else (0, rows)
    if not too_many and not too_few:
        return []
    layout = layout_of(block, program)
    count = program.free.size - program.equalities.size
    faults = [f"The model has {count} degree{'' if abs(count) == 1 else 's'} of freedom."]
    if too_many:
        rows = program.equalities[rows]
        involved = np.unique(program.incidence[rows].indices)
        fixed = _likeliest_first(layout, involved[program.fixed[involved]], inlets_first=False)
        faults.append(
            f"It is over-specified by {too_many}{_where(layout, program.constraints, rows)}: "
            f"unfix {too_many} of {listing(fixed, 12)}, or deactivate as many of "
            f"{listing((program.constraints[i].name for i in rows), 4)}."
        )
    if too_few:
        columns = program.free[columns]
        free = _likeliest_first(layout, columns, inlets_first=True)
        faults.append(
            f"It is under-specified by {too_few}{_where(layout, program.variables, columns)}: "
            f"fix {too_few} of {listing(free, 12)}."
        )
    return faults


def _where(layout: Layout, components: list[Any], indices: Indices) -> str:
    owners = [layout.owner(components[i]) for i in indices]
    names = [owner.name for owner in owners if owner is not None]
    return f" in {listing(names, 4)}" if names else ""


def _likeliest_first(layout: Layout, columns: Indices, inlets_first: bool) -> list[str]:
    """The variables a user would fix or free. An inlet is oftener forgotten than overdone."""
    feeds = {
        j
        for unit in layout.units
        for port, found in unit.inlets
        if not port.sources()
        for j in found.tolist()
    }
    design = {j for unit in layout.units for j in unit.design}

    def rank(j: int) -> tuple[bool, bool, bool]:
        return (j in feeds) != inlets_first, j not in design, "flow" in layout.label(j)

    public = [j for j in columns.tolist() if layout.is_public(j)] or columns.tolist()
    return [layout.label(j) for j in sorted(public, key=rank)]
