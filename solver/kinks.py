"""Either-or conditions, such as a phase that is present or absent, as plain equations.

A pair that must both be non-negative, and one of them zero, is written as the positive and
negative parts of one free variable. That is exact, and Newton's method crosses the kink unaided.
An optimum that lies on the kink is reached by rounding it off, less and less.
"""

from typing import Any

from pyomo.environ import Param, sqrt

from flowfly.solver.program import Program

_NAME = "kink_smoothing"
SHARP = 1e-100  # changes no result, but keeps the slope finite on the kink itself


def positive_part(block: Any, x: Any) -> Any:
    """max(x, 0) for a dimensionless x of order one. `block` holds the smoothing parameter."""
    if block.component(_NAME) is None:
        block.add_component(_NAME, Param(mutable=True, initialize=SHARP))
    return (x + sqrt(x**2 + 4 * block.component(_NAME) ** 2)) / 2


def smoothing_columns(program: Program) -> list[int]:
    """Where the smoothing parameters are in `z`."""
    return [program.column_of[id(p)] for p in program.parameters if p.local_name == _NAME]
