"""The check of a solved tray column, for false solutions that its equations allow."""

import warnings

import numpy as np

from flowfly.errors import FlowflyWarning, SolveError
from flowfly.properties.fluid.advice import Sample, advice
from flowfly.properties.fluid.flash import SAME_ROOT, would_split
from flowfly.properties.fluid.result import FlashResult
from flowfly.properties.phases.mixture import LIQUID, Mixture
from flowfly.types import Unit

from .initializer import stage_pressures, values_at

_CLOSURE = 1e-7  # relative to each component's own feed
_ALIKE = 0.02  # in the square root of a mole fraction, so that small ones count
_ROUND_OFF = 1e-30  # relative to the total feed


@np.errstate(all="ignore")
def check_column(unit: Unit, t: float) -> None:
    """Refuse a trivial solution, a wrong root, or a component that is not conserved."""
    mixture, pressure = unit.config.property_package.mixture, stage_pressures(unit, t)
    temperature, first = values_at(unit.temperature, t), unit.stages.first()

    def invalid(reason: str, where: str = "") -> SolveError:
        return SolveError(
            f"No valid solution was found for {unit.name}: {reason}. It may be infeasible{where}."
        )

    fed = np.sum([state[t].flows() for state in unit.feed_states], axis=0)
    left = np.sum([state[t].flows() for state in unit.product_states], axis=0)
    for i in np.flatnonzero(np.abs(left - fed) > _CLOSURE * fed + _ROUND_OFF * fed.sum()):
        raise invalid(f"{fed[i]:.9g} mol/s of {mixture.names[i]} enter, but {left[i]:.9g} leave")
    phases = []
    for kind, stages, mole_frac, root in unit.phase_variables:
        z, places = values_at(mole_frac, t).reshape(len(stages), -1).T, np.array(stages) - first
        phases.append(mixture.phase(kind, temperature[places], pressure[places], z))
        if root is not None and not np.all(
            np.abs(values_at(root, t) - phases[-1].root) < SAME_ROOT
        ):
            raise invalid("a phase came out on the wrong root of the cubic")
    for j in np.flatnonzero(~np.asarray(mixture.are_distinct(*phases[:2]))):
        reason = f"on stage {j + first}, vapour and liquid came out as one phase"
        raise invalid(reason, f" at {pressure[j]:.6g} Pa")
    conditions = list(zip(temperature.tolist(), pressure.tolist(), strict=True))
    liquids, vapors = (
        [
            Sample(p.kind, *at, x)
            for at, x in zip(conditions, np.transpose(p.x).tolist(), strict=True)
        ]
        for p in phases[:2]
    )
    messages = advice(mixture, unit.name, fed, liquids + vapors)
    if stage := _first_to_split(mixture, liquids):
        messages.append(
            f"{unit.name} would hold two liquids, as on stage {liquids.index(stage) + first}, but "
            "a column models only one. Take the split in a Flash, with liquid_phases=2."
        )
    for message in messages:
        warnings.warn(message, FlowflyWarning, stacklevel=1)


def _first_to_split(mixture: Mixture, liquids: list[Sample]) -> Sample | None:
    """A stage whose liquid is unstable. One that is much like the last tested is passed over."""
    tested = np.array(np.inf)
    for liquid in liquids if mixture.may_split else ():
        if np.abs(np.sqrt(np.abs(liquid.x)) - tested).max() > _ALIKE:
            tested, conditions = np.sqrt(np.abs(liquid.x)), (liquid.temperature, liquid.pressure)
            parts = {LIQUID: (1.0, mixture.phase(LIQUID, *conditions, liquid.x))}
            if would_split(FlashResult(mixture, np.array(liquid.x), *conditions, parts)):
                return liquid
    return None
