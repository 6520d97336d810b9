"""The check of a solved tray column, for false solutions that its equations allow."""

import numpy as np

from flowfly.errors import SolveError
from flowfly.properties.vle.state_numerics import SAME_ROOT, warn_of_two_liquids
from flowfly.types import Unit

from .initializer import stage_pressures, values_at

_CLOSURE = 1e-7  # relative to each component's own feed
_ROUND_OFF = 1e-30  # relative to the total feed


def check_column(unit: Unit, t: float) -> None:
    """Refuse a trivial solution, a wrong root, or a component that is not conserved."""
    mixture, pressure = unit.config.property_package.mixture, stage_pressures(unit, t)
    temperature = values_at(unit.temperature, t)

    def invalid(reason: str, where: str = "") -> SolveError:
        return SolveError(
            f"No valid solution was found for {unit.name}: {reason}. It may be infeasible{where}."
        )

    fed = np.sum([state[t].flows() for state in unit.feed_states], axis=0)
    left = np.sum([state[t].flows() for state in unit.product_states], axis=0)
    for i in np.flatnonzero(np.abs(left - fed) > _CLOSURE * fed + _ROUND_OFF * fed.sum()):
        raise invalid(f"{fed[i]:.9g} mol/s of {mixture.names[i]} enter, but {left[i]:.9g} leave")
    if mixture.is_cubic:
        phases, compositions = [], []
        for kind, stages, mole_frac, root in unit.phase_variables:
            compositions.append(z := values_at(mole_frac, t).reshape(len(stages), -1).T)
            phases.append(mixture.phase(kind, temperature[stages], pressure[stages], z))
            if not np.all(np.abs(values_at(root, t) - phases[-1].root) < SAME_ROOT):
                raise invalid("a phase came out on the wrong root of the cubic")
        for j in np.flatnonzero(~mixture.are_distinct(*phases[:2])):
            reason = f"on stage {j}, vapour and liquid came out as one phase"
            raise invalid(reason, f" at {pressure[j]:.6g} Pa")
        if mixture.sheds_a_liquid(phases[0], temperature, pressure, compositions[0]):
            warn_of_two_liquids(unit.name)
    mixture.warn_of_ranges(temperature.min(), temperature.max(), fed)
