"""A firefly search over the tear streams, for a steady state that no local start leads to.

An autothermal reactor, for one, has an ignited state that passes from a cold recycle never reach.
The swarm chooses the flow and the thermal state of each tear stream. Their compositions and
pressures follow by direct substitution.
"""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from flowfly.errors import FlowflyError
from flowfly.quantities import has_units_of
from flowfly.solver.compile.model import CompiledModel
from flowfly.solver.compile.system import EquationSystem
from flowfly.solver.initialize.sequential import SequentialPass
from flowfly.solver.numerics.firefly import Swarm
from flowfly.types import Array, Indices

_POPULATION, _ITERATIONS = 8, 6  # at most, since each position costs two passes
_FLOW_FACTOR, _TEMPERATURE_FACTOR = 10.0, 2.5  # either way from the present value
_ENTHALPY_RANGE = 4e4  # J/mol, either way
_PENALTY = 10.0  # on violated inequalities, each relative to its terms


def search_tear_streams(
    compiled: CompiledModel, passes: SequentialPass, torn: Indices, swarm: Swarm
) -> None:
    """Leave the model after the pass that comes nearest to closing, within its inequalities."""
    z, origin, groups = compiled.z, compiled.z.copy(), _coordinates(compiled, torn)
    limits = EquationSystem(compiled, compiled.inequalities, compiled.free)

    def position() -> Array:
        return np.array([_coordinate(kind, z[j], origin[j]) for kind, j in groups])

    def cost(wanted: Array) -> float:
        z[:] = origin
        try:
            for _ in range(2):
                for (kind, j), change in zip(
                    groups, np.nan_to_num(wanted - position()), strict=True
                ):
                    z[j] = _moved(kind, z[j], change)
                compiled.clip(torn)
                passes.run(substitute=False)
                passes.substitute()
        except FlowflyError:
            return np.inf
        point = limits.linearize()
        excess = np.sum(point.violations / point.row_scales) + len(passes.refusals)
        return float(np.abs(position() - wanted).sum() + _PENALTY * excess)

    if groups:
        size = min(swarm.population, _POPULATION), min(swarm.iterations, _ITERATIONS)
        swarm = replace(swarm, population=size[0], iterations=size[1])
        cost(swarm.minimise(lambda x: np.array(list(map(cost, x))), np.full(len(groups), 0.5)))


def _coordinates(compiled: CompiledModel, torn: Indices) -> list[tuple[str, Indices]]:
    """The flows, the temperature and the enthalpy of each tear stream, each with its unit."""
    found = defaultdict(list)
    for j in torn.tolist():
        variable = compiled.variables[j]
        for kind in ("mol/s", "K", "J/mol"):
            if has_units_of(variable, kind):
                found[id(variable.parent_block()), kind].append(j)
    return [(kind, np.array(j)) for (_, kind), j in found.items() if compiled.z[j].any()]


def _coordinate(kind: str, values: Array, middle: Array) -> float:
    """From 0 to 1 over the range that is searched."""
    if kind == "J/mol":
        return 0.5 + (values.sum() - middle.sum()) / _ENTHALPY_RANGE / 2
    return 0.5 + np.log(values.sum() / middle.sum()) / np.log(_factor(kind)) / 2


def _moved(kind: str, values: Array, change: float) -> Array:
    if kind == "J/mol":
        return values + 2 * change * _ENTHALPY_RANGE
    return values * _factor(kind) ** (2 * change)


def _factor(kind: str) -> float:
    return _TEMPERATURE_FACTOR if kind == "K" else _FLOW_FACTOR
