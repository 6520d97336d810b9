"""The start and the check of a vapour-liquid state, by NumPy's flash."""

import warnings
from typing import Any

import numpy as np

from flowfly.errors import FlowflyWarning, InputError, SolveError
from flowfly.properties.constants import TINY
from flowfly.properties.vle import equilibrium
from flowfly.properties.vle.mixture import LIQUID, PHASES, VAPOR
from flowfly.solver.initialize.guesses import guess
from flowfly.types import Array

SAME_ROOT = 1e-6  # difference in ln(Z − B)
_SATURATED = 1e-7  # distance of the quality from 0 or 1
_PURE = 1e-8  # difference between the phases' mole fractions


def warn_of_two_liquids(name: str) -> None:
    message = f"{name} would hold two liquids, but only one is modelled."
    warnings.warn(message, FlowflyWarning, stacklevel=1)


def start_state(state: Any, enth_mol: float | None) -> None:
    try:
        split = _find_split(state, state.enth_mol.value if state.enth_mol.fixed else enth_mol)
    except InputError as refusal:
        raise InputError(f"In {state.name}: {refusal}") from None
    for name in ("temperature", "pressure", "quality"):
        guess(state.component(name), getattr(split, name))
    guess(state.wetness, 1 - split.quality)
    guess(state.enth_mol, split.enth_mol())
    for variable, number in zip(state.log_k.values(), split.log_k, strict=True):
        guess(variable, number)
    if split.mixture.is_cubic:
        guess(state.is_lone, split.lone is not None)
        for p, phase in zip(PHASES, split.phases(), strict=True):
            guess(state.root[p], phase.root)


def check_phases(state: Any) -> None:
    mixture, temperature = state.params.mixture, state.temperature.value
    log_k = np.array([variable.value for variable in state.log_k.values()])
    conditions = temperature, state.pressure.value, state.quality.value
    split = equilibrium.Split(mixture, _composition(state), *conditions, log_k)
    if mixture.is_cubic and (fault := _fault(state, split)):
        raise SolveError(
            f"No valid state was found for {state.name}: at {temperature:.6g} K and "
            f"{split.pressure:.6g} Pa, {fault}. Its specification may be infeasible."
        )
    is_told_by_temperature = "temperature" in state.define_state_vars() and not (
        state.quality.fixed or state.enth_mol.fixed
    )
    is_boiling = abs(split.quality - 0.5) < 0.5 + _PURE
    is_pure = np.abs(np.subtract(*split.fractions())).max() < _PURE
    if state.config.defined_state and is_told_by_temperature and is_boiling and is_pure:
        raise InputError(
            f"{state.name} is a pure fluid at its boiling point, {temperature:.6g} K, so its "
            'temperature does not tell its phase. Give the package state_variable="enth_mol".'
        )


def _find_split(state: Any, enth_mol: float | None) -> equilibrium.Split:
    mixture, z = state.params.mixture, _composition(state)
    temperature, pressure = state.temperature.value, state.pressure.value
    if state.quality.fixed:
        if not 0 <= (quality := state.quality.value) <= 1:
            raise InputError(f"quality is fixed at {quality:g}, but must be from 0 to 1.")
        if state.temperature.fixed:
            return equilibrium.flash_at_quality(mixture, z, quality, temperature=temperature)
        return equilibrium.flash_at_quality(mixture, z, quality, pressure=pressure)
    if enth_mol is not None and state.flows().any():
        if not state.temperature.fixed:
            return equilibrium.flash_at_enthalpy(mixture, z, enth_mol, pressure)
        if not state.pressure.fixed and (
            split := equilibrium.boil_to(mixture, z, enth_mol, temperature)
        ):
            return split
    return equilibrium.flash(mixture, z, temperature, pressure)


def _composition(state: Any) -> Array:
    flows = np.maximum(state.flows(), 0.0)
    return flows / flows.sum() if flows.sum() > TINY else np.full(flows.size, 1 / flows.size)


def _fault(state: Any, split: equilibrium.Split) -> str | None:
    stable = equilibrium.flash(split.mixture, split.z, split.temperature, split.pressure)
    if state.is_lone.value > 0.5:
        split.lone = stable.lone or (VAPOR if stable.quality > 0.5 else LIQUID)
    elif not split.is_two_phases():
        return "its vapour and its liquid came out as one and the same phase"
    for p, phase in zip(PHASES, split.phases(), strict=True):
        if not abs(state.root[p].value - phase.root) < SAME_ROOT:
            return "a phase came out on the wrong root of the cubic"
    is_single = abs(split.quality - 0.5) > 0.5 + _SATURATED
    if not equilibrium.is_stable(split) or (
        is_single and abs(stable.vapor_frac - split.vapor_frac) > 1e-6
    ):
        return "the phases that came out are not the stable ones"
    present = int(split.vapor_frac > 0.5)
    phase, z = split.phases()[present], split.fractions()[present]
    conditions = split.temperature, split.pressure
    if stable.has_second_liquid or split.mixture.sheds_a_liquid(phase, *conditions, z):
        warn_of_two_liquids(state.name)
    return None
