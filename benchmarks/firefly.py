"""What the fireflies' flight is worth, beside a flat start and as many random points.

Each start of a Gibbs reactor is followed by Newton's method alone, so that nothing else rescues it.
"""

import statistics
import time
import warnings
from collections.abc import Callable

import numpy as np
import pyomo.environ as pyo
from equilibrium import inputs_of, problems

from flowfly.flowsheets import build
from flowfly.models.reactors.gibbs.initializer import GibbsInitializer
from flowfly.solver import solve
from flowfly.solver.compile.model import compile_block
from flowfly.solver.compile.system import EquationSystem
from flowfly.solver.numerics.firefly import Swarm
from flowfly.solver.numerics.newton import newton

PROBLEMS = 100


class RandomPoints(Swarm):
    """The best of as many positions as the swarm would have tried."""

    def minimise(self, cost: Callable, centre: np.ndarray, spread: float = 1.0) -> np.ndarray:
        count = self.population * (self.iterations + 1)
        positions = np.random.default_rng(self.random_state).random((count, centre.size))
        return positions[np.nanargmin(cost(positions))]


def trial(m: pyo.ConcreteModel, swarm: Swarm | None) -> tuple[bool, float, float]:
    """Whether Newton's method converges, the start's error in the flows, and its seconds."""
    flows = list(m.fs.reactor.outlet.flow_mol_comp.values())
    answer = np.array([flow.value for flow in flows])
    solved = [(v, v.value) for v in m.component_data_objects(pyo.Var)]
    for variable, number in m.defaults:
        variable.value = number
    started = time.process_time()
    if swarm:
        GibbsInitializer.search(m.fs.reactor, swarm)
    seconds = time.process_time() - started
    error = np.abs([flow.value for flow in flows] - answer).sum() / answer.sum()
    compiled = compile_block(m)
    converged = newton(EquationSystem(compiled, compiled.equalities, compiled.free))
    for variable, number in solved:
        variable.value = number
    return converged, error, seconds


@np.errstate(all="ignore")
def main() -> None:
    warnings.simplefilter("ignore")
    starts = {"flat start": None, "random points": RandomPoints(), "firefly": Swarm()}
    for title, change in (("temperature", {}), ("duty", {"temperature": None, "heat_duty": 0})):
        m = build("equilibrium", **inputs_of(*next(problems())) | change)
        m.defaults = [(v, v.value) for v in m.component_data_objects(pyo.Var) if not v.fixed]
        found: dict[str, list] = {name: [] for name in starts}
        for problem in list(problems())[:PROBLEMS]:
            case = inputs_of(*problem)
            for name, flow in case["feeds"][0]["flow_mol"].items():
                m.inputs[f"feeds.0.flow_mol.{name}"].fix(flow)
            for key in {"temperature", "pressure"} - change.keys():
                m.inputs[key].fix(case[key])
            solve(m)
            for name, swarm in starts.items():
                found[name].append(trial(m, swarm))
        for name, trials in found.items():
            converged, errors, seconds = zip(*trials, strict=True)
            print(
                f"at a given {title}, {name}: {sum(converged)} of {PROBLEMS} converged; median "
                f"error of the start {statistics.median(errors):.1e} of the flow, "
                f"in {1000 * statistics.median(seconds):.0f} ms"
            )


if __name__ == "__main__":
    main()
