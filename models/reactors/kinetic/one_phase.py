"""The check that a real fluid stays in one phase, as a kinetic reactor's equations assume."""

import numpy as np
from pyomo.environ import value

from flowfly.errors import InputError
from flowfly.properties.fluid.flash import flash
from flowfly.properties.phases.mixture import LIQUID, VAPOR
from flowfly.types import State

_TRACE = 1e-6  # fraction of a second phase that counts as none
_SAME_ENTHALPY = 1.0  # J/mol


def require_one_phase(reactor: str, inlet: State, state: State, where: str) -> None:
    """Refuse a state that is not wholly in the phase that the reactor is fed."""
    mixture, z = inlet.mixture, state.composition()
    conditions = state.temperature.value, state.pressure.value
    fed = VAPOR if value(inlet.vapor_frac) >= 0.5 else LIQUID
    stable = flash(mixture, z, *conditions)
    largest = max(fraction for fraction, _ in stable.present.values())
    # A dense gas may come to be called a liquid without any change of phase.
    gap = stable.enth_mol() - mixture.phase(fed, *conditions, z.tolist()).enth_mol
    is_split = state is inlet and _TRACE < value(inlet.vapor_frac) < 1 - _TRACE
    if is_split or largest < 1 - _TRACE or (state is not inlet and np.abs(gap) > _SAME_ENTHALPY):
        raise InputError(
            f"{reactor} models one phase, but another would form {where}, at {conditions[0]:.5g} K "
            f"and {conditions[1]:.5g} Pa. Change the temperature or the pressure, or use a "
            "GibbsReactor or IDAES's StoichiometricReactor."
        )
