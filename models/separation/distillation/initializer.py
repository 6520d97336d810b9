"""Starting values for the tray column, and the check of its answer."""

from contextlib import suppress
from typing import Any

import numpy as np
from pyomo.environ import value

from flowfly.errors import InputError, SolveError
from flowfly.models.separation.distillation.column_data import PRODUCTS, ColumnData, Spec
from flowfly.models.separation.distillation.mesh_equations import (
    LIQUID_FLOW,
    TEMPERATURE,
    VAPOR_FLOW,
    MeshEquations,
)
from flowfly.models.separation.distillation.search import find_profile
from flowfly.models.separation.distillation.shortcut import vapor_from
from flowfly.properties.vle.mixture import LIQUID, VAPOR
from flowfly.properties.vle.state_numerics import SAME_ROOT, warn_of_two_liquids
from flowfly.solver.initialize.guesses import guess
from flowfly.solver.initializers import UnitInitializer
from flowfly.types import Array

_USUAL_REFLUXES = (2.0, 6.0, 20.0)
_CLOSURE = 1e-7  # of each component's own feed
_ROUND_OFF = 1e-30  # of the whole feed


class ColumnInitializer(UnitInitializer):
    """Starts a column from its feeds and whichever two specifications are fixed."""

    @staticmethod
    def estimate(unit: Any) -> None:
        for t in unit.flowsheet().time:
            for state in unit.feed_states:
                state[t].estimate()
            problem = _problem(unit, t)
            specs = _fixed_specs(unit, t, problem)
            try:
                _write(unit, t, *_first_solved(problem, specs, unit.near))
            except InputError as refusal:
                raise InputError(f"In {unit.name}: {refusal}") from None
        unit.near = None
        unit.estimate_products()


def check_column(unit: Any, t: float) -> None:
    """Refuse a trivial solution, a wrong root, or a component that is not conserved."""
    mixture, pressure = unit.config.property_package.mixture, _pressures(unit, t)
    temperature = _values(unit.temperature, t)
    fed = np.sum([state[t].flows() for state in unit.feed_states], axis=0)
    left = np.sum([state[t].flows() for state in unit.product_states], axis=0)
    for i in np.flatnonzero(np.abs(left - fed) > _CLOSURE * fed + _ROUND_OFF * fed.sum()):
        raise SolveError(
            f"No valid solution was found for {unit.name}: {fed[i]:.9g} mol/s of "
            f"{mixture.names[i]} enter, but {left[i]:.9g} leave. It may be infeasible."
        )
    if mixture.is_cubic:
        liquid, ideal = (
            _check_roots(unit, t, kind, name, temperature, pressure)
            for kind, name in ((LIQUID, "liquid"), (VAPOR, "equilibrium"))
        )
        if unit.config.has_efficiency:
            _check_roots(unit, t, VAPOR, "vapor", temperature[1:-1], pressure[1:-1])
        for j in np.flatnonzero(~mixture.are_distinct(liquid, ideal)):
            raise SolveError(
                f"No valid solution was found for {unit.name}: on stage {j}, vapour and liquid "
                f"came out as one phase. It may be infeasible at {pressure[j]:.6g} Pa."
            )
        x = _values(unit.liquid_mole_frac, t).reshape(pressure.size, -1).T
        if mixture.sheds_a_liquid(liquid, temperature, pressure, x):
            warn_of_two_liquids(unit.name)
    mixture.warn_of_ranges(temperature.min(), temperature.max(), fed)


def _check_roots(unit: Any, t: float, kind: str, name: str, *conditions: Array) -> Any:
    z = _values(unit.component(f"{name}_mole_frac"), t).reshape(conditions[0].size, -1)
    phase = unit.config.property_package.mixture.phase(kind, *conditions, z.T)
    if not np.all(np.abs(_values(unit.component(f"{name}_root"), t) - phase.root) < SAME_ROOT):
        raise SolveError(
            f"No valid solution was found for {unit.name}: a phase came out on the wrong root of "
            "the cubic. It may be infeasible."
        )
    return phase


def _problem(unit: Any, t: float) -> ColumnData:
    config, pressure = unit.config, _pressures(unit, t)
    feed = np.zeros((pressure.size, len(config.property_package.component_list)))
    enthalpy, vapor, efficiency = np.zeros(pressure.size), 0 * pressure, np.ones(pressure.size)
    for tray, states in zip(config.feed_trays, unit.feed_states, strict=True):
        flows = np.maximum(states[t].flows(), 0.0)
        feed[tray] += flows
        enthalpy[tray] += flows.sum() * states[t].enth_mol.value
        vapor[tray] += flows.sum() * vapor_from(states[t].quality.value)
    drawn = {"liquid": 0 * pressure, "vapor": 0 * pressure}
    for k, (tray, phase) in enumerate(config.side_draws, 1):
        drawn[phase][tray] += unit.side_flow_mol[t, k].value
    if config.has_efficiency:
        efficiency[1:-1] = _values(unit.murphree_efficiency, t)
    is_partial, mixture = config.condenser_type == "partial", config.property_package.mixture
    return ColumnData(
        mixture, is_partial, pressure, efficiency, feed, enthalpy, vapor, *drawn.values()
    )


def _fixed_specs(unit: Any, t: float, problem: ColumnData) -> list[Spec]:
    found = [
        Spec(kind, variable.value, product, component)
        for (kind, product, component), variable in unit.specifications(t).items()
        if variable.fixed
    ]
    for product in PRODUCTS:
        flows = unit.component(f"{product}_state")[t].flow_mol_comp
        for (j, flow), fed in zip(flows.items(), problem.fed, strict=True):
            if flow.fixed and fed:
                found.append(Spec("recovery", flow.value / fed, product, j))
    return found[:2]


def _first_solved(
    problem: ColumnData, specs: list[Spec], near: Array | None
) -> tuple[MeshEquations, Array]:
    """With fewer than two specifications, as in an optimisation, usual values stand in."""
    half = Spec("flow_mol", (problem.fed.sum() - problem.drawn) / 2, "distillate")
    for reflux in _USUAL_REFLUXES if len(specs) < 2 else ():
        pair = list(dict.fromkeys([*specs, Spec("reflux_ratio", reflux), half]))[:2]
        with suppress(InputError):
            return MeshEquations(problem, pair), find_profile(problem, pair, thorough=False)
    pair = list(dict.fromkeys([*specs, half, Spec("boilup_ratio", _USUAL_REFLUXES[0])]))[:2]
    return MeshEquations(problem, pair), find_profile(problem, pair, near)


def _write(unit: Any, t: float, mesh: MeshEquations, profile: Array) -> None:
    problem, numbers = mesh.problem, np.exp(profile)
    fractions = (mesh.compositions(profile) * (problem.fed > 0)[:, None]).transpose(0, 2, 1)
    roots = [phase.root for phase in mesh.phases(profile)]
    trays = slice(1, -1)
    _set(unit.temperature, t, numbers[:, TEMPERATURE])
    _set(unit.liquid_flow_mol, t, numbers[:, LIQUID_FLOW])
    _set(unit.vapor_flow_mol, t, numbers[1:, VAPOR_FLOW])
    for name, k, stages in (("liquid", 0, ...), ("equilibrium", 1, ...), ("vapor", -1, trays)):
        if name != "vapor" or unit.config.has_efficiency:
            _set(unit.component(f"{name}_mole_frac"), t, fractions[k][stages])
            if problem.mixture.is_cubic:
                _set(unit.component(f"{name}_root"), t, roots[k][stages])

    rates = numbers[[0, -1], [VAPOR_FLOW, LIQUID_FLOW]]
    shares = np.array([fractions[int(problem.has_vapor_distillate), 0], fractions[0, -1]])
    masses = shares * problem.mixture.mw
    guess(unit.reflux_ratio[t], numbers[0, LIQUID_FLOW] / rates[0])
    guess(unit.boilup_ratio[t], numbers[-1, VAPOR_FLOW] / rates[1])
    _set(unit.flow_mol, t, rates)
    _set(unit.flow_mass, t, rates * masses.sum(axis=1))
    _set(unit.mole_frac, t, shares)
    _set(unit.mass_frac, t, masses / masses.sum(axis=1, keepdims=True))
    _set(unit.recovery, t, (rates * shares.T).T / np.where(problem.fed > 0, problem.fed, 1.0))
    for duty, j in ((unit.condenser_duty[t], 0), (unit.reboiler_duty[t], unit.stages.last())):
        guess(duty, 0.0)
        guess(duty, -value(unit.enthalpy_balances[t, j].body))


def _pressures(unit: Any, t: float) -> Array:
    return unit.pressure[t].value + unit.pressure_drop[t].value * np.arange(len(unit.stages))


def _values(variable: Any, t: float) -> Array:
    return np.array([element.value for element in _elements(variable, t)])


def _elements(variable: Any, t: float) -> list[Any]:
    """Those of one time, which is the first index."""
    elements, time = list(variable.values()), list(variable.parent_block().flowsheet().time)
    count = len(elements) // len(time)
    return elements[count * time.index(t) :][:count]


def _set(variable: Any, t: float, numbers: Array) -> None:
    for element, number in zip(_elements(variable, t), numbers.ravel().tolist(), strict=True):
        guess(element, number)
