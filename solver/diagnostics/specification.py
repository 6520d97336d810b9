"""Degrees-of-freedom analysis, and the check of fixed values against their bounds."""

import numpy as np

from flowfly.errors import InputError, SolveError, listing
from flowfly.quantities import is_flow
from flowfly.solver.compile.layout import Layout, layout_of
from flowfly.solver.compile.model import CompiledModel
from flowfly.solver.compile.system import EquationSystem
from flowfly.solver.diagnostics.explain import equation_at_fault
from flowfly.solver.numerics.structure import overdetermined_rows
from flowfly.types import Component, Indices, Model, Variable


def check_specification(block: Model, compiled: CompiledModel) -> None:
    """Raise an InputError unless the model is one that can have a single answer."""
    if compiled.cache.get("well specified") != compiled.fixed.tobytes():
        if faults := specification_faults(block, compiled):
            raise InputError(" ".join(faults))
        compiled.cache["well specified"] = compiled.fixed.tobytes()

    z, lower, upper = compiled.z[: compiled.fixed.size], compiled.lower, compiled.upper
    slack = 1e-8 * np.abs(z)  # a value fixed where a solve left it may be this far out
    outside = compiled.fixed & ((z < lower - slack) | (z > upper + slack))
    for j in np.flatnonzero(outside | (lower > upper)):
        name, bounds = layout_of(block, compiled).label(j), f"{lower[j]:g} to {upper[j]:g}"
        if outside[j]:
            about = compiled.variables[j].parent_component().doc
            raise InputError(
                f"{name} is fixed at {z[j]:g}, outside its bounds, {bounds}."
                + (f" That variable is: {about}." if about else "")
            )
        raise InputError(f"{name} has bounds that admit no value: {bounds}.")


def check_redundant(block: Model, compiled: CompiledModel) -> None:
    """Raise unless the answer also meets the equalities that were set aside as redundant."""
    if not compiled.redundant.size:
        return
    system = EquationSystem(compiled, compiled.redundant, compiled.free)
    if not system.linearize().is_feasible:
        raise SolveError(
            "An equation that seemed to follow from the others was set aside, but does not hold. "
            + equation_at_fault(system, layout_of(block, compiled))
        )


def specification_faults(block: Model, compiled: CompiledModel) -> list[str]:
    """Sentences that name what is over- or under-specified."""
    pattern = compiled.incidence[compiled.equalities][:, compiled.free]
    too_many, rows = overdetermined_rows(pattern)
    too_few, columns = overdetermined_rows(pattern.T) if compiled.objective is None else (0, rows)
    if not too_many and not too_few:
        return []
    layout = layout_of(block, compiled)
    count = compiled.free.size - compiled.equalities.size
    faults = [f"The model has {count} degree{'' if abs(count) == 1 else 's'} of freedom."]
    if too_many:
        rows = compiled.equalities[rows]
        involved = np.unique(compiled.incidence[rows].indices)
        fixed = _likeliest_first(
            layout, compiled.variables, involved[compiled.fixed[involved]], inlets_first=False
        )
        faults.append(
            f"It is over-specified by {too_many}{_where(layout, compiled.constraints, rows)}: "
            + (f"unfix {too_many} of {listing(fixed, 12)}, or " if fixed else "")
            + f"deactivate as many of {listing((compiled.constraints[i].name for i in rows), 4)}."
        )
    if too_few:
        columns = compiled.free[columns]
        free = _likeliest_first(layout, compiled.variables, columns, inlets_first=True)
        faults.append(
            f"It is under-specified by {too_few}{_where(layout, compiled.variables, columns)}: "
            f"fix {too_few} of {listing(free, 12)}."
        )
    return faults


def _where(layout: Layout, components: list[Component], indices: Indices) -> str:
    owners = [layout.owner(components[i]) for i in indices]
    names = [owner.name for owner in owners if owner is not None]
    return f" in {listing(names, 4)}" if names else ""


def _likeliest_first(
    layout: Layout, variables: list[Variable], columns: Indices, inlets_first: bool
) -> list[str]:
    """The variables a user would fix or free. Inlets are more often left free than overfixed."""
    feeds = {
        j
        for unit in layout.units
        for port, found in unit.inlets
        if not port.sources()
        for j in found.tolist()
    }
    design = {j for unit in layout.units for j in unit.design}

    def rank(j: int) -> tuple[bool, bool, bool]:
        return (j in feeds) != inlets_first, j not in design, is_flow(variables[j])

    public = [j for j in columns.tolist() if layout.is_public(j)] or columns.tolist()
    return [layout.label(j) for j in sorted(public, key=rank)]
