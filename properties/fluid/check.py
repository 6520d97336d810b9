"""The check of a solved state against a flash calculation of its own."""

from contextlib import suppress
from functools import partial

import numpy as np

from flowfly.errors import InputError
from flowfly.properties.fluid.advice import Sample, advice, advice_on_liquids
from flowfly.properties.fluid.flash import flash, is_on_own_root, is_stable, would_split
from flowfly.properties.fluid.result import FlashResult, named
from flowfly.properties.phases.mixture import PHASES, VAPOR
from flowfly.solver.hooks import RebuildRequired
from flowfly.types import State

SATURATED = 1e-7  # the extent within which a phase is just about to form
_SAME_FRACTION = 1e-6
_ABSENT = 1e-12  # mole fraction: an equilibrium reactor leaves such traces of everything
_PURE = 1e-8  # difference between the phases' mole fractions


@np.errstate(all="ignore")
def check_state(state: State) -> list[str]:
    """The warnings that the answer deserves. If it has the wrong phases, `solve` tries again."""
    mixture, conditions = state.mixture, (state.temperature.value, state.pressure.value)
    found = FlashResult(mixture, state.composition(), *conditions, state.equations.read())
    stable = flash(mixture, found.z, *conditions)
    if fault := _fault(found, stable):
        raise RebuildRequired(
            f"No valid state was found for {state.name}: {fault}. Its specification may be "
            "infeasible.",
            partial(_switch_phases, state, found, stable),
        )
    _refuse_ambiguous(state, found)
    there = {name: p for name, (extent, p) in found.parts.items() if extent > -SATURATED}
    is_short = stable.has_further_liquid or (len(found.parts) > 1 and would_split(found))
    liquids = len(found.present.keys() - {VAPOR})
    fed = found.z * (found.z > _ABSENT)
    messages = advice(mixture, state.name, fed, [Sample.of(*each) for each in there.items()])
    return messages + advice_on_liquids(mixture, state.name, fed, liquids, is_short)


def _fault(found: FlashResult, stable: FlashResult) -> str | None:
    mixture = found.mixture
    there = {name: part for name, part in found.parts.items() if part[0] > -SATURATED}
    phases = [phase for _, phase in found.parts.values()]
    if any(mixture.are_same(a, b) for k, a in enumerate(phases) for b in phases[:k]):
        return "two of its phases came out as one and the same"
    for name, (_, phase) in found.parts.items():
        is_alone = sum(other.root is not None for other in phases) == 1
        kinds = PHASES if is_alone and mixture.has_trivial_solution else [name]
        if not any(is_on_own_root(kind, phase) for kind in kinds):
            return "a phase came out on the wrong root of the equation of state"
    if not mixture.liquids:
        return None
    if not all(mixture.admits(phase) for _, phase in there.values()) and len(stable.present) > 1:
        return "a phase came out that the method does not allow"
    if not is_stable(found):
        return "the phases that came out are not the stable ones"
    if len(there) > 1:
        names = named(mixture, list(there.values())) or {}
        is_right = all(names.get(name) is part for name, part in there.items())
    else:
        gaps = (max(stable.extent(p), 0) - max(found.extent(p), 0) for p in mixture.kinds)
        is_right = all(abs(gap) < _SAME_FRACTION for gap in gaps)
    return None if is_right else "the phases that came out are not the stable ones"


def _switch_phases(state: State, found: FlashResult, stable: FlashResult) -> None:
    """Initialize the state anew. Unless its temperature is fixed, it keeps its enthalpy."""
    state.initialize_at(stable)
    with suppress(InputError):
        state.estimate(found.enth_mol())


def _refuse_ambiguous(state: State, found: FlashResult) -> None:
    is_told_by_temperature = "temperature" in state.define_state_vars() and not (
        state.quality.fixed or state.enth_mol.fixed
    )
    there = [np.array(phase.x) for extent, phase in found.parts.values() if extent > -_PURE]
    # The lever rule is open if the phases' compositions are linearly dependent.
    if state.config.defined_state and is_told_by_temperature and len(there) > 1:
        spread = np.linalg.svd(np.array(there[1:]) - there[0], compute_uv=False)
        if spread.size < len(there) - 1 or spread.min() < _PURE:
            what = "a pure fluid at its boiling point" if len(there) == 2 else "on three phases"
            raise InputError(
                f"{state.name} is {what}, {found.temperature:.6g} K, so its temperature does not "
                'tell how much is vapour. Give the package state_variable="enth_mol".'
            )
