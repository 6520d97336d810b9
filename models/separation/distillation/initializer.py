"""Initial values for the tray column, from a solution of its MESH equations in NumPy."""

from contextlib import suppress
from dataclasses import replace
from functools import cache

import numpy as np
from pyomo.environ import value
from pyomo.network import Port
from scipy.optimize import brentq
from scipy.special import expit, logit

from flowfly.errors import FlowflyError, InputError
from flowfly.properties.fluid.advice import doubts
from flowfly.properties.fluid.flash import would_split
from flowfly.properties.fluid.saturation import flash_at_quality
from flowfly.properties.phases.mixture import VAPOR, Mixture
from flowfly.solver.compile.layout import is_inlet
from flowfly.solver.hooks import SearchFailed
from flowfly.solver.initialize.guesses import copy_port, guess
from flowfly.solver.initializers import UnitInitializer
from flowfly.types import Array, Unit, Variable

from .column_data import ColumnData
from .feasibility import NoColumn
from .mesh_equations import LIQUID_FLOW, TEMPERATURE, VAPOR_FLOW, MeshEquations
from .search import ALL_STEPS, find_profile
from .shortcut import guess_vent
from .specifications import DISTILLATE, OF_COLUMN, PRODUCTS, RATIOS, VENT, Spec

_TYPICAL_REFLUXES = (2.0, 6.0, 20.0)
_RATES = Spec("reflux_ratio", np.nan), Spec("flow_mol", np.nan, DISTILLATE)
_FEW_STEPS = 100
_LEAST_VENT, _MOST_ODDS = 1e-9, 12.0  # a fraction of the overhead, and its logit
_COLDER, _SHORT_STEP = 0.5, 0.1  # in that logit
_TWO_LIQUIDS = (
    "The feed forms two liquids, but a column models only one. Take the split in a Flash, with "
    "liquid_phases=2."
)
_RECYCLED = 0.5  # a tear stream's first guess, as a fraction of the main feed


class ColumnInitializer(UnitInitializer):
    """Initializes a column from its feeds and whichever specifications are fixed."""

    @staticmethod
    def estimate(unit: Unit) -> None:
        _estimate(unit)
        unit.initial_profile = None

    @staticmethod
    def estimate_roughly(unit: Unit) -> None:
        """Search briefly from the last pass's profile, and settle for the nearest column."""
        _estimate(unit, steps=_FEW_STEPS)

    @staticmethod
    def estimate_torn(unit: Unit, port: Port) -> None:
        """A stream from a column or a drum is saturated, and a side draw has a known flow."""
        feeds = [p for p in unit.component_data_objects(Port, descend_into=False) if is_inlet(p)]
        known = max(
            feeds, key=lambda p: (not p.sources(), sum(map(value, p.flow_mol_comp.values())))
        )
        copy_port(known, port)
        source = port.sources()[0].source
        for t, pressure in port.pressure.items():
            state, phase = (
                pressure.parent_block(),
                source.pressure[t].parent_block().config.product_phase,
            )
            if phase is None:
                continue
            drawn = _fixed_draw(source, t)
            factor = drawn / (state.flows().sum() or 1.0) if drawn else _RECYCLED
            for flow in state.flow_mol_comp.values():
                guess(flow, factor * flow.value)
            guess(pressure, unit.pressure[t].value)
            was_fixed = state.quality.fixed
            state.quality.fix(float(phase == VAPOR))
            with suppress(InputError):
                state.estimate()
            state.quality.fixed = was_fixed


def _fixed_draw(port: Port, t: float) -> float | None:
    """The flow of a column's outlet, if that is fixed."""
    outlets = getattr(port.parent_block(), "outlets", {})
    if port.local_name not in outlets:
        return None
    *_, flows, key = outlets[port.local_name]
    return flows[t, key].value if flows[t, key].fixed else None


def _estimate(unit: Unit, steps: int = ALL_STEPS) -> None:
    for t in unit.flowsheet().time:
        for state in unit.feed_states:
            state[t].estimate()
        data = _read(unit, t)
        try:
            mesh, unit.initial_profile = _solve_for_vent(unit, t, data, steps)
        except FlowflyError as failure:
            if isinstance(failure, NoColumn) and failure.nearest is not None:
                _write(unit, t, MeshEquations(data, _RATES[2 - data.ends :]), failure.nearest)
                unit.estimate_products()
            kind = InputError if isinstance(failure, InputError) else SearchFailed
            sentences = [f"In {unit.name}: {failure}", *doubts(data.mixture, data.fed)[:2]]
            sentences += [_TWO_LIQUIDS] * feed_would_split(data.mixture, data.fed, data.pressure[0])
            raise kind(" ".join(sentences)) from None
        _write(unit, t, mesh, unit.initial_profile)
    unit.estimate_products()


def feed_would_split(mixture: Mixture, flows: Array, pressure: float) -> bool:
    """Whether these flows form two liquids at their bubble point."""
    with suppress(InputError):
        if mixture.may_split and flows.any():
            z = flows / flows.sum()
            return would_split(flash_at_quality(mixture, z, 0.0, pressure=float(pressure)))
    return False


def _read(unit: Unit, t: float) -> ColumnData:
    config, states = unit.config, [states[t] for states in unit.feed_states]
    return ColumnData(
        config.property_package.mixture,
        vapor_overhead=_vapor_overhead(unit, t),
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
        has_condenser=unit.has_condenser,
        has_reboiler=unit.has_reboiler,
    )


def _vapor_overhead(unit: Unit, t: float) -> float:
    if unit.has_vent:
        return min(max(unit.vent_frac[t].value, _LEAST_VENT), 1 - _LEAST_VENT)
    return float(unit.config.condenser_type != "total")


def _solve_for_vent(
    unit: Unit, t: float, data: ColumnData, steps: int
) -> tuple[MeshEquations, Array]:
    """Where a mixed condenser has its temperature fixed, the vent is what gives that."""
    specs = _fixed_specs(unit, t, data)
    ports = (unit.vent_state, unit.distillate_state) if unit.has_vent else ()
    wanted = [s[t].temperature.value for s in ports if s[t].temperature.fixed]
    if not wanted or unit.vent_frac[t].fixed:
        return _solve(data, specs, unit.initial_profile, steps)
    specs = [s for s in specs if (s.kind, s.product) != ("temperature", DISTILLATE)]
    solved: list[tuple[MeshEquations, Array]] = []

    @cache
    def excess(log_odds: float) -> float:
        vented = replace(data, vapor_overhead=float(expit(log_odds)))
        solved.append(_solve(vented, specs, solved[-1][1] if solved else None, steps))
        return float(np.exp(solved[-1][1][0, TEMPERATURE])) - wanted[0]

    # The more is vented, the warmer the condenser, and the less is left for the distillate.
    # So the root is approached from the cold side, by secant steps that only just pass it.
    for near in (float(logit(guess_vent(data, specs, wanted[0]))) - _COLDER, 0, -1.5, -3, -4.5):
        try:
            miss = excess(near)
            break
        except NoColumn as refusal:
            failure = refusal
    else:
        raise failure
    step = -_SHORT_STEP if miss > 0 else _SHORT_STEP
    while (last := miss) * (miss := excess(near + step)) > 0:
        if abs(near := near + step) > _MOST_ODDS:
            raise InputError(
                f"A condenser at {wanted[0]:.6g} K is infeasible: it would condense "
                f"{'all' if miss > 0 else 'none'} of the overhead product. The nearest reached "
                f"was {wanted[0] + miss:.6g} K. Use a {'total' if miss > 0 else 'partial'} one."
            )
        secant = abs(step * miss / (last - miss)) if abs(miss) < abs(last) else 1.0
        step = np.sign(step) * min(secant + _SHORT_STEP / 4, 1.0)
    brentq(excess, near, near + step, xtol=1e-4)
    return solved[-1]


def _fixed_specs(unit: Unit, t: float, data: ColumnData) -> list[Spec]:
    found = [replace(s, value=v.value) for s, v in unit.specifications(t).items() if v.fixed]
    for spec in (s for s in found if s.kind in OF_COLUMN and s.kind not in unit.of_column):
        raise InputError(f"{spec} is 0 for an end that the column lacks, and cannot be fixed.")
    for product in PRODUCTS:
        flows = unit.component(f"{product}_state")[t].flow_mol_comp
        for (j, flow), fed in zip(flows.items(), data.fed, strict=True):
            if flow.fixed and fed:
                found.append(Spec("recovery", flow.value / fed, product, j))
    return found


def _solve(
    data: ColumnData, specs: list[Spec], initial: Array | None, steps: int
) -> tuple[MeshEquations, Array]:
    """With too few specifications, as in an optimisation, typical ones are added."""
    half = Spec("flow_mol", data.distillate_share * (data.fed.sum() - data.drawn) / 2, DISTILLATE)
    if data.ends < 2:
        specs = [*specs, Spec(RATIOS[data.has_reboiler], 1.0)][: data.ends]
        return MeshEquations(data, specs), find_profile(data, specs, initial, steps=steps)
    for reflux in _TYPICAL_REFLUXES if len(specs) < 2 else ():
        pair = list(dict.fromkeys([*specs, Spec("reflux_ratio", reflux), half]))[:2]
        with suppress(FlowflyError):
            return MeshEquations(data, pair), find_profile(data, pair, initial, False, steps)
    pair = list(dict.fromkeys([*specs, half, Spec("boilup_ratio", _TYPICAL_REFLUXES[0])]))[:2]
    return MeshEquations(data, pair), find_profile(data, pair, initial, steps=steps)


def _write(unit: Unit, t: float, mesh: MeshEquations, profile: Array) -> None:
    data, numbers = mesh.data, np.exp(profile)
    fractions = (mesh.compositions(profile) * (data.fed > 0)[:, None]).transpose(0, 2, 1)
    phases = mesh.phases(profile)
    _set(unit.temperature, t, numbers[:, TEMPERATURE])
    _set(unit.liquid_flow_mol, t, numbers[:, LIQUID_FLOW])
    _set(unit.vapor_flow_mol, t, numbers[1:, VAPOR_FLOW])
    # Where every efficiency is 1, the profile's last composition is y*, which then is y too.
    for k, (_, stages, mole_frac, root) in zip((0, 1, -1), unit.phase_variables, strict=False):
        stages = np.array(stages) - data.first
        _set(mole_frac, t, fractions[k][stages])
        if root is not None:
            _set(root, t, phases[k].root[stages])

    overhead = numbers[0, VAPOR_FLOW]
    _set(unit.flow_mol, t, np.array([data.distillate_share * overhead, numbers[-1, LIQUID_FLOW]]))
    if unit.has_vent:
        guess(unit.vent_flow_mol[t, VENT], data.vapor_overhead * overhead)
        guess(unit.vent_frac[t], data.vapor_overhead)
    _set(unit.mole_frac, t, fractions[[-data.has_vapor_distillate, 0], [0, -1]])
    for duty, j in ((unit.condenser_duty[t], 0), (unit.reboiler_duty[t], unit.trays.last() + 1)):
        guess(duty, 0.0)
        guess(duty, -value(unit.enthalpy_balances[t, j].body) if j in unit.stages else 0.0)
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
