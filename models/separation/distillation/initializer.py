"""Initial values for the tray column, from a solution of its MESH equations in NumPy."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
from pyomo.environ import value

from flowfly.errors import InputError
from flowfly.solver.initialize.guesses import guess
from flowfly.solver.initializers import UnitInitializer
from flowfly.types import Array, Unit, Variable

from .column_data import ColumnData
from .mesh_equations import LIQUID_FLOW, TEMPERATURE, VAPOR_FLOW, MeshEquations
from .search import find_profile
from .specifications import DISTILLATE, PRODUCTS, Spec

_TYPICAL_REFLUXES = (2.0, 6.0, 20.0)


class ColumnInitializer(UnitInitializer):
    """Initializes a column from its feeds and whichever two specifications are fixed."""

    @staticmethod
    def estimate(unit: Unit) -> None:
        for t in unit.flowsheet().time:
            for state in unit.feed_states:
                state[t].estimate()
            data = _read(unit, t)
            try:
                _write(unit, t, *_solve(data, _fixed_specs(unit, t, data), unit.initial_profile))
            except InputError as refusal:
                raise InputError(f"In {unit.name}: {refusal}") from None
        unit.initial_profile = None
        unit.estimate_products()


def _read(unit: Unit, t: float) -> ColumnData:
    config, states = unit.config, [states[t] for states in unit.feed_states]
    return ColumnData(
        config.property_package.mixture,
        has_vapor_distillate=config.condenser_type == "partial",
        pressure=stage_pressures(unit, t),
        tray_efficiency=values_at(unit.murphree_efficiency, t) if config.has_efficiency else 1.0,
        feeds=[
            (tray, np.maximum(state.flows(), 0.0), state.enth_mol.value, state.quality.value)
            for tray, state in zip(config.feed_trays, states, strict=True)
        ],
        side_draws=[
            (tray, phase, unit.side_flow_mol[t, k].value)
            for k, (tray, phase) in enumerate(config.side_draws, 1)
        ],
    )


def _fixed_specs(unit: Unit, t: float, data: ColumnData) -> list[Spec]:
    found = [replace(s, value=v.value) for s, v in unit.specifications(t).items() if v.fixed]
    for product in PRODUCTS:
        flows = unit.component(f"{product}_state")[t].flow_mol_comp
        for (j, flow), fed in zip(flows.items(), data.fed, strict=True):
            if flow.fixed and fed:
                found.append(Spec("recovery", flow.value / fed, product, j))
    return found[:2]


def _solve(
    data: ColumnData, specs: list[Spec], initial: Array | None
) -> tuple[MeshEquations, Array]:
    """With fewer than two specifications, as in an optimisation, typical ones are added."""
    half = Spec("flow_mol", (data.fed.sum() - data.drawn) / 2, DISTILLATE)
    for reflux in _TYPICAL_REFLUXES if len(specs) < 2 else ():
        pair = list(dict.fromkeys([*specs, Spec("reflux_ratio", reflux), half]))[:2]
        with suppress(InputError):
            return MeshEquations(data, pair), find_profile(data, pair, thorough=False)
    pair = list(dict.fromkeys([*specs, half, Spec("boilup_ratio", _TYPICAL_REFLUXES[0])]))[:2]
    return MeshEquations(data, pair), find_profile(data, pair, initial)


def _write(unit: Unit, t: float, mesh: MeshEquations, profile: Array) -> None:
    data, numbers = mesh.data, np.exp(profile)
    fractions = (mesh.compositions(profile) * (data.fed > 0)[:, None]).transpose(0, 2, 1)
    phases = mesh.phases(profile)
    _set(unit.temperature, t, numbers[:, TEMPERATURE])
    _set(unit.liquid_flow_mol, t, numbers[:, LIQUID_FLOW])
    _set(unit.vapor_flow_mol, t, numbers[1:, VAPOR_FLOW])
    # Where every efficiency is 1, the profile's last composition is y*, which then is y too.
    for k, (_, stages, mole_frac, root) in zip((0, 1, -1), unit.phase_variables, strict=False):
        _set(mole_frac, t, fractions[k][stages])
        if root is not None:
            _set(root, t, phases[k].root[stages])

    _set(unit.flow_mol, t, numbers[[0, -1], [VAPOR_FLOW, LIQUID_FLOW]])
    _set(unit.mole_frac, t, fractions[[int(data.has_vapor_distillate), 0], [0, -1]])
    for duty, j in ((unit.condenser_duty[t], 0), (unit.reboiler_duty[t], unit.stages.last())):
        guess(duty, 0.0)
        guess(duty, -value(unit.enthalpy_balances[t, j].body))
    ends = unit.ends(t)
    for spec, variable in unit.specifications(t).items():
        numerator, denominator = spec.ratio(ends, data.mixture.names)
        guess(variable, value(numerator) / value(denominator))


def stage_pressures(unit: Unit, t: float) -> Array:
    """The present pressure of each stage."""
    return unit.pressure[t].value + unit.pressure_drop[t].value * np.arange(len(unit.stages))


def values_at(variable: Variable, t: float) -> Array:
    """The present values of an indexed variable at one time, as a flat array."""
    return np.array([element.value for element in _elements(variable, t)])


def _elements(variable: Variable, t: float) -> list[Variable]:
    return [element for index, element in variable.items() if index[0] == t]


def _set(variable: Variable, t: float, numbers: Array) -> None:
    for element, number in zip(_elements(variable, t), numbers.ravel().tolist(), strict=True):
        guess(element, number)
