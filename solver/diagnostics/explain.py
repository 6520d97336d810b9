"""Why a solve failed, in terms of the model's own units, constraints and variables."""

import numpy as np

from flowfly.errors import listing
from flowfly.quantities import is_flow
from flowfly.solver.compile.layout import Layout
from flowfly.solver.compile.system import EquationSystem, Linearization
from flowfly.solver.numerics.newton import newton

_AT_BOUND = 1e-6  # distance from a bound, relative to the variable's size


def explain_failure(system: EquationSystem, layout: Layout) -> str:
    """Name the unit, and the bound or equation, that stands in the way."""
    return _bound_at_fault(system, layout) or equation_at_fault(system, layout)


def equation_at_fault(system: EquationSystem, layout: Layout) -> str:
    """Describe the constraint that the present point violates most."""
    compiled, point = system.compiled, system.linearize()
    worst = int(np.argmax(point.errors))
    constraint = compiled.constraints[system.rows[worst]]
    owner, doc = layout.owner(constraint), constraint.parent_component().doc
    name = f"{constraint.name} ({doc})" if doc else constraint.name
    involved = compiled.incidence[[system.rows[worst]]].indices.tolist()
    shown = [j for j in involved if not layout.is_internal(j)]
    shown.sort(key=lambda j: (is_flow(compiled.variables[j]), not layout.is_public(j)))
    if len(shown) < len(involved):  # the user knows the unit by its specifications
        unit = next((unit for unit in layout.units if unit.block is owner), None)
        given = np.setdiff1d(unit.columns, unit.inlet_columns).tolist() if unit else []
        shown = [j for j in given if compiled.fixed[j] and not layout.is_internal(j)] + shown
        name = f'"{doc}"' if doc else name
    values = listing((f"{layout.label(j)} = {compiled.z[j]:.6g}" for j in shown or involved), 5)
    if np.isinf(point.errors[worst]):
        fault = "has no value: it divides by zero, or takes the root or logarithm of a negative"
    else:
        fault = f"cannot be met: it is still off by {point.violations[worst]:.4g}"
    bounded = (found for found in at_bounds(point) if found[2] and not layout.is_internal(found[0]))
    stuck = [f"{layout.label(j)} ({side} bound {at:g})" for j, side, at in bounded]
    return (
        f"No solution was found{'' if owner is None else f' for {owner.name}'}. It may be "
        f"infeasible. The constraint {name} {fault}, with {values}."
        + (f" At a bound: {listing(stuck, 4)}." if stuck else "")
    )


def at_bounds(point: Linearization) -> list[tuple[int, str, float]]:
    """Each variable that sits on a bound: its column, which bound, and that bound."""
    system, found = point.system, []
    for side, bounds, sign in (("lower", system.lower, 1), ("upper", system.upper, -1)):
        near = sign * (point.x - bounds) <= _AT_BOUND * point.nominal
        found += [(int(system.columns[k]), side, float(bounds[k])) for k in np.flatnonzero(near)]
    return found


def _bound_at_fault(system: EquationSystem, layout: Layout) -> str | None:
    """If the equations have a solution outside the bounds, say which bound it violates."""
    start, free = system.x, system.unbounded()
    solved, x = newton(free), free.x
    system.x = start
    beyond = np.abs(x - np.clip(x, system.lower, system.upper)) / np.maximum(np.abs(x), 1e-300)
    if not solved or not beyond.any():
        return None
    k = int(np.argmax((beyond > 0) * np.abs(x)))
    side, bound = (
        ("lower", system.lower[k]) if x[k] < system.lower[k] else ("upper", system.upper[k])
    )
    owner = layout.owner(system.compiled.variables[system.columns[k]])
    equation = system.compiled.constraints[
        system.rows[system.entry_rows[system.entry_columns == k][0]]
    ]
    return (
        f"No solution lies within the bounds{'' if owner is None else f' of {owner.name}'}. "
        f"To meet {equation.name}, {layout.label(system.columns[k])} would have to be {x[k]:.6g}, "
        f"beyond its {side} bound of {bound:g}. It may be infeasible."
    )
