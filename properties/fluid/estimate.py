"""The flash calculation that suits what is fixed in a state."""

from flowfly.errors import InputError
from flowfly.properties.fluid.advice import doubts
from flowfly.properties.fluid.flash import flash
from flowfly.properties.fluid.result import FlashResult
from flowfly.properties.fluid.saturation import boil_to, flash_at_quality
from flowfly.properties.fluid.search import flash_at
from flowfly.types import State


def estimate_state(state: State, enth_mol: float | None, entr_mol: float | None) -> FlashResult:
    """The state at its fixed variables, or else at this enthalpy or entropy, or else as it is."""
    try:
        _check_range(state)
        return _flash(state, state.enth_mol.value if state.enth_mol.fixed else enth_mol, entr_mol)
    except InputError as refusal:
        sentences = [f"In {state.name}: {refusal}", *doubts(state.mixture, state.flows())[:2]]
        raise InputError(" ".join(sentences)) from None


def _flash(state: State, enth_mol: float | None, entr_mol: float | None) -> FlashResult:
    mixture, z = state.mixture, state.composition()
    temperature, pressure = state.temperature.value, state.pressure.value
    if state.quality.fixed:
        if not 0 <= (quality := state.quality.value) <= 1:
            raise InputError(f"quality is fixed at {quality:g}, but must be from 0 to 1.")
        if state.temperature.fixed:
            return flash_at_quality(mixture, z, quality, temperature=temperature)
        return flash_at_quality(mixture, z, quality, pressure=pressure)
    name, wanted = ("entr_mol", entr_mol) if enth_mol is None else ("enth_mol", enth_mol)
    if wanted is not None and state.flows().any():
        if not state.temperature.fixed:
            return flash_at(mixture, z, name, wanted, pressure)
        is_sought = enth_mol is not None and not state.pressure.fixed
        if is_sought and (boiling := boil_to(mixture, z, wanted, temperature)):
            return boiling
    return flash(mixture, z, temperature, pressure)


def _check_range(state: State) -> None:
    mixture = state.mixture
    for variable, (low, high), unit in (
        (state.temperature, mixture.temperature_range, "K"),
        (state.pressure, mixture.pressure_range, "Pa"),
    ):
        if variable.fixed and not low <= variable.value <= high:
            raise InputError(
                f"The {variable.local_name} is {variable.value:.6g} {unit}, but the method "
                f"{mixture.method} holds only from {low:.6g} to {high:.6g} {unit}."
            )
