"""Optimising a model with IPOPT, from a solution of its equations where there is one."""

from typing import Any

import numpy as np

from flowfly.errors import SolveError, listing
from flowfly.solver.converge import Settings, scaling_of
from flowfly.solver.explain import equation_at_fault
from flowfly.solver.ipopt import Outcome, run_ipopt
from flowfly.solver.kinks import SHARP, smoothing_columns
from flowfly.solver.newton import follow, newton
from flowfly.solver.program import Indices, Program
from flowfly.solver.suffixes import write_duals
from flowfly.solver.system import FEASIBLE, System
from flowfly.solver.units import layout_of

_SMOOTHING = (1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7)
_TRACE = 1e-1  # share of its nominal size below which a variable is near its bound of zero
_OPTIONS = {"tol": 1e-9, "acceptable_tol": 1e-7, "bound_relax_factor": 1e-12, "max_iter": 1000}
_FROM_A_SOLUTION = {"mu_init": 1e-4, "bound_push": 1e-6, "bound_frac": 1e-6, "max_iter": 150}


def optimise(block: Any, square: System, settings: Settings) -> None:
    """Leave the program at a local optimum. `square` is the system with the decisions held."""
    program = square.program
    start, kinks = program.z.copy(), smoothing_columns(program)
    for widths in [(0.0,), _SMOOTHING] if kinks else [(0.0,)]:
        program.z[:] = start
        for width in widths:
            system, outcome = _optimise_smoothed(square, settings, kinks, width)
            if not outcome.solved and width == widths[0]:
                break
        program.z[kinks] = SHARP
        if outcome.solved and _settle(square, system):
            write_duals(block, system, outcome)
            return
    raise SolveError(_explain(block, program, square, outcome))


def _optimise_smoothed(
    square: System, settings: Settings, kinks: list[int], width: float
) -> tuple[System, Outcome]:
    """Optimise with the kinks rounded off, and the limits eased by as much as that shifts them."""
    program = square.program
    if width:
        settings.note(f"optimising with kinks smoothed over {width:g}")
        origin, program.z[kinks] = program.z.copy(), width
        if not newton(square) and not follow(square, origin):
            program.z[:], program.z[kinks] = origin, width
    system = System.whole(program)
    point = system.linearise()
    ease = width * point.row_scales * np.isin(system.rows, program.inequalities)
    system.row_lower, system.row_upper = system.row_lower - ease, system.row_upper + ease
    dependent = np.isin(system.columns, square.columns)
    system.upper = system.upper + width * point.nominal * dependent

    # A barrier cannot start from, or end at, a zero or trace that the equations dictate. Such a
    # bound is lifted, and put back only if the optimum breaks it.
    feasible = square.linearise().error <= FEASIBLE
    lifted = feasible & dependent & (system.lower == 0) & (point.x < _TRACE * point.nominal)
    options = _OPTIONS | (_FROM_A_SOLUTION if feasible and square.rows.size else {})
    while True:
        system.x = point.x
        system.lower = np.where(lifted, -np.inf, program.lower[system.columns])
        outcome = _run_scaled(system, options | settings.options, settings.tee)
        broken = lifted & (system.x < -FEASIBLE * point.nominal)
        if not broken.any():
            return system, outcome
        lifted &= ~broken


def _run_scaled(system: System, options: dict[str, Any], tee: bool) -> Outcome:
    """Run IPOPT, and once more if the objective ends far smaller than it was scaled for."""
    size = _objective_size(system)
    for _ in range(2):
        scaling = scaling_of(system)
        scaling.objective = 1 / size
        outcome = run_ipopt(system, scaling, options, optimise=True, tee=tee)
        smaller = max(_objective_size(system), 1e-6 * size)
        if not outcome.solved or smaller > 1e-2 * size:
            break
        size = smaller
    return outcome


def _objective_size(system: System) -> float:
    program = system.program
    objective = System(program, np.array([len(program.constraints)]), system.columns).linearise()
    slopes = objective.entries * system.linearise().nominal[objective.system.entry_columns]
    size = max(np.abs(slopes).max(initial=0.0), abs(objective.residuals[0]))
    return size if 0 < size < np.inf else 1.0


def _settle(square: System, system: System) -> bool:
    """Solve the equations to round-off at the decisions found, and judge the result."""
    everything = System.whole(system.program)
    found = everything.x = np.clip(system.x, everything.lower, everything.upper)
    nominal = everything.linearise().nominal
    if newton(square, 8) and np.all(np.abs(everything.x - found) <= 1e-3 * nominal):
        if everything.linearise().is_feasible:
            return True
    everything.x = found
    return everything.linearise().is_feasible


def _explain(block: Any, program: Program, square: System, outcome: Outcome) -> str:
    layout = layout_of(block, program)
    everything = System.whole(program)
    ending = f"No optimum was found: IPOPT ended with '{outcome.status.replace('_', ' ')}'."
    if outcome.status == "Diverging_Iterates":
        largest: Indices = program.free[np.argsort(-np.abs(everything.x))[:3]]
        names = listing(layout.label(j) for j in largest if abs(program.z[j]) > 1e10)
        return f"{ending} The objective is unbounded: give bounds to {names}."
    newton(square)  # with the equations met, what is still broken is one of the user's limits
    if everything.linearise().is_feasible:
        decisions = np.setdiff1d(program.free, square.columns)
        reached = listing(f"{layout.label(j)} = {program.z[j]:.6g}" for j in decisions)
        return f"{ending} It stopped at {reached}; the objective may be unbounded or not smooth."
    return f"{ending} {equation_at_fault(everything, layout)}"
