"""Warnings of a property method that does not suit a stream, each naming what to use."""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

import numpy as np
from pyomo.environ import value

from flowfly.errors import listing
from flowfly.properties.compounds import pairs
from flowfly.properties.compounds.compound import WATER, Compound
from flowfly.properties.fluid import binary
from flowfly.properties.fluid.methods import ACTIVITY_METHODS, CUBICS, FAR_FROM_IDEAL
from flowfly.properties.owners import is_pump, machine_fed_by
from flowfly.properties.phases.mixture import SECOND_LIQUID, VAPOR, Mixture, Pair, Phase
from flowfly.types import Array, State

_NOTABLE_KIJ, _LARGE_KIJ = 0.025, 0.3
_DENSE_VAPOR = 30e5  # Pa, from which a large kij matters in a vapour
_IDEAL_VAPOR = 3e5  # Pa, up to which a vapour beside an activity model counts as ideal
_NOTABLE, _TRACE, _NEGLIGIBLE = 0.01, 1e-4, 1e-6  # mole fractions
_NEARLY_PURE = 0.9
_DEPRESSION = 150.0  # K by which a freezing point may fall, per mole fraction of solutes
_WET = 1e-4  # fraction of the wrong phase in a machine's inlet
_SUPERSATURATED = 1.05
_ACID_GROUPS = {42, 43}  # Dortmund's subgroups COOH and HCOOH


class Sample(NamedTuple):
    """A phase that is present, or just about to form."""

    name: str
    temperature: float
    pressure: float
    x: Sequence[float]

    @classmethod
    def of(cls, name: str, phase: Phase) -> "Sample":
        return cls(name, phase.temperature, phase.pressure, phase.x)


def advice(mixture: Mixture, subject: str, fed: Array, samples: Sequence[Sample]) -> list[str]:
    """The warnings for a stream or a column that is fed these amounts and holds these phases."""
    liquids = [sample for sample in samples if sample.name != VAPOR]
    messages = [*_on_ranges(mixture, fed, samples, bool(liquids))]
    if liquids:
        messages += doubts(mixture, fed)
        messages += _on_estimates(mixture, fed)
    for sample in samples:
        advise = _on_vapor if sample.name == VAPOR else _on_liquid
        messages += advise(mixture, subject, fed, sample)
    return list(dict.fromkeys(messages))


def doubts(mixture: Mixture, fed: Array) -> list[str]:
    """What is doubtful about the pairs that are fed, wherever there is a liquid."""
    return [text for (i, j), text in doubtful_pairs(mixture).items() if fed[i] > 0 < fed[j]]


@lru_cache(maxsize=16)
def doubtful_pairs(mixture: Mixture) -> dict[Pair, str]:
    """The pairs whose liquid the method is likely to get wrong, each with its warning."""
    method, sources, found = mixture.method, mixture.sources, {}
    is_cubic, gases = method in CUBICS, getattr(mixture.liquid, "gases", ())
    if not mixture.liquids or method in ("steam", "nrtl", "uniquac", "unifac"):
        return {}
    for (i, a), (j, b) in combinations(enumerate(mixture.compounds), 2):
        is_oil = a.is_hydrocarbon and b.is_hydrocarbon
        is_gas = i in gases or j in gases or a.is_ideal_gas or b.is_ideal_gas
        if is_gas or (is_cubic and (is_oil or (i, j) in sources.own_kij)):
            continue
        both, sentences = f"{a.name} and {b.name}", []
        if (
            is_cubic
            and not sources.has_library_kij
            and abs(k := pairs.library_kij(a, b)) > _NOTABLE_KIJ
        ):
            sentences.append(
                f"{both} have no kij here, but the library's is {k:.3g}, so a bubble pressure or a "
                'solubility may be wrong by 10 % or far more. Set kij="library".'
            )
        is_free = mixture.free_water and WATER in (a.cas, b.cas)
        if not is_free and abs(log_gamma := binary.log_gamma_dilute(a, b) or 0) > FAR_FROM_IDEAL:
            sentences.append(
                f"{both} form a liquid that is far from ideal, with an activity coefficient of "
                f"{math.exp(log_gamma):.3g} at infinite dilution. The method {method} may miss "
                "their volatility by such a factor, and any azeotrope. Use nrtl or unifac."
            )
        if sentences:
            found[i, j] = " ".join(sentences)
    return found


def gases_in_water(mixture: Mixture) -> list[Pair]:
    """Water's place and a gas's, for each gas whose solubility in it a cubic gets wrong."""
    places = list(enumerate(mixture.compounds)) if mixture.method in CUBICS else []
    gases = [i for i, c in places if c.cas in pairs.GASES_IN_WATER]
    return [(water, i) for water, c in places if c.cas == WATER for i in gases]


def advice_on_liquids(
    mixture: Mixture, subject: str, fed: Array, count: int, is_short: bool
) -> list[str]:
    """The warnings for `count` liquids, where one more would form if `is_short`."""
    if is_short and len(mixture.liquids) == 1:
        return [f"{subject} would hold two liquids, but only one is modelled. Set liquid_phases=2."]
    if is_short:
        return [f"{subject} would hold a further liquid, beyond those of its liquid_phases."]
    fitted = [pair for pair in sorted(mixture.sources.fitted_to_vle) if fed[list(pair)].all()]
    if count < 2 or not fitted:
        return []
    names = listing(" with ".join(mixture.names[i] for i in pair) for pair in fitted)
    return [
        f"There are two liquids, but the library's parameters for {names} were fitted to boiling "
        "points, and may miss a solubility by a factor of 3. Use unifac, or binary_parameters."
    ]


def advice_on_machine(state: State) -> Iterator[str]:
    """A pump takes no vapour, and a compressor no drops."""
    if (machine := machine_fed_by(state)) is None:
        return
    vapor_frac = value(state.vapor_frac)
    if is_pump(machine):
        is_dense = value(state.compress_fact_phase[VAPOR]) < 0.5 and vapor_frac > 1 - _WET
        if vapor_frac > _WET and not is_dense:
            yield (
                f"{machine.name} pumps a stream with a vapour fraction of {vapor_frac:.3g}, so its "
                "work is wrong. Cool the stream, remove the vapour in a Flash, or use a Compressor."
            )
    elif _WET < vapor_frac < 1 - _WET and value(machine.work_mechanical[state.index()]) > 0:
        yield (
            f"{machine.name} compresses a wet stream, with a vapour fraction of {vapor_frac:.3g}. "
            "Remove the liquid in a Flash, or heat the stream."
        )


def _on_ranges(
    mixture: Mixture, fed: Array, samples: Sequence[Sample], has_liquid: bool
) -> Iterator[str]:
    coldest, hottest = (extreme(s.temperature for s in samples) for extreme in (min, max))
    least = _NEGLIGIBLE * fed.sum()
    for c in (c for c, amount in zip(mixture.compounds, fed, strict=True) if amount > least):
        assert c.heat_capacity is not None
        spans = {"heat capacity": c.heat_capacity.span} if mixture.method != "steam" else {}
        spans |= {"vapour pressure": c.antoine_span} if mixture.method == "raoult_antoine" else {}
        for title, span in spans.items():
            if span and (coldest < span[0] or hottest > span[1]):
                yield (
                    f"The {title} of {c.name} is extrapolated outside its data, "
                    f"which reach from {span[0]:g} to {span[1]:g} K."
                )
        if c.heat_capacity.is_estimate:
            yield f"The heat capacity of {c.name} is estimated, to about 10 %. Give its cp_ig."
        is_used = has_liquid and mixture.method in (*ACTIVITY_METHODS, "raoult_antoine")
        if (
            is_used
            and c.name in _solvents(mixture)
            and c.vapor_pressure
            and c.vapor_pressure.is_estimate
        ):
            yield (
                f"The vapour pressure of {c.name} is estimated from its critical constants, and "
                "may be wrong by 30 %. Give its vapor_pressure in component_data."
            )


def _solvents(mixture: Mixture) -> list[str]:
    return [j for i, j in enumerate(mixture.names) if i not in getattr(mixture.liquid, "gases", ())]


def _on_estimates(mixture: Mixture, fed: Array) -> Iterator[str]:
    names, sources = mixture.names, mixture.sources
    for i, j in (pair for pair in sorted(sources.estimated) if fed[list(pair)].all()):
        yield (
            f"The {mixture.method} parameters of {names[i]} and {names[j]} are estimated by "
            "UNIFAC, as the library has none. Give measured ones in binary_parameters."
        )
    for i in (i for i in sorted(sources.rough_henry) if fed[i] > 0):
        yield (
            f"The Henry constant of {names[i]} in water is ChemSep's, some of which are wrong by a "
            "factor of 10. Give a measured one in henry_constants."
        )


def _on_liquid(mixture: Mixture, subject: str, fed: Array, sample: Sample) -> Iterator[str]:
    share = max(sample.x)
    main = mixture.compounds[list(sample.x).index(share)]
    is_free_water = mixture.free_water and sample.name == SECOND_LIQUID
    for water, i in () if is_free_water else gases_in_water(mixture):
        if sample.x[water] > 0.5 and fed[i] > 0:
            yield (
                f"A cubic equation of state may miss the solubility of {mixture.names[i]} in water "
                "by a factor of 10 or far more. Use nrtl, with the gas among its henry_components."
            )
    yield from _on_pure_water(mixture, fed)
    if share > _NEARLY_PURE and sample.temperature < 0.9 * (main.temperature_crit or math.inf):
        melting = main.temperature_melt or 0.0
        if sample.temperature < melting - _DEPRESSION * (1 - share) - 0.1:
            yield (
                f"{subject} holds nearly pure liquid {main.name} below its freezing point of "
                f"{melting:.5g} K. A solid would form, which is not modelled."
            )


def _on_vapor(mixture: Mixture, subject: str, fed: Array, sample: Sample) -> Iterator[str]:
    yield from _on_pure_water(mixture, fed)
    is_ideal = mixture.method in ACTIVITY_METHODS and not mixture.has_root(VAPOR)
    if is_ideal and sample.pressure > _IDEAL_VAPOR:
        yield (
            "The vapour is taken as an ideal gas above 3 bar, so K values and latent heats may be "
            'wrong by 10 % or more. Set vapor_method="peng_robinson".'
        )
    present = np.flatnonzero(np.array(sample.x) > _TRACE).tolist()
    if mixture.method in ACTIVITY_METHODS and not is_ideal and sample.pressure > _DENSE_VAPOR:
        yield from _on_dense_vapor(mixture, present)
    gases = [i for i in getattr(mixture.liquid, "gases", ()) if i in present]
    if sum(_saturation(mixture, i, sample) for i in gases) > _SUPERSATURATED:
        yield (
            f"In {subject}, the henry_components would condense as a liquid of their own, which "
            f"the method {mixture.method} cannot model. Use peng_robinson with liquid_phases=2."
        )
    for i in present:
        c, y = mixture.compounds[i], sample.x[i]
        if y > _NOTABLE and _is_acid(c) and sample.temperature < c.temperature_crit:
            yield (
                f"{c.name} is a carboxylic acid, and forms dimers in the vapour, which no method "
                "here models. Its K value and latent heat may be wrong by 30 % or more."
            )
        if c.is_ideal_gas and mixture.has_root(VAPOR):
            yield (
                f"{c.name} has no critical constants, so it is an ideal gas that stays out of the "
                "liquid. Give its temperature_crit, pressure_crit and omega in component_data."
            )
        if not mixture.liquids and _saturation(mixture, i, sample) > _SUPERSATURATED:
            yield f"{c.name} would condense in {subject}, but liquid_phases is 0. Set it to 1."


def _on_dense_vapor(mixture: Mixture, present: list[int]) -> Iterator[str]:
    """Beside an activity model, a cubic decides how much of a solvent a gas takes up."""
    for i, j in () if mixture.sources.has_library_kij else combinations(present, 2):
        a, b = mixture.compounds[i], mixture.compounds[j]
        if (i, j) not in mixture.sources.own_kij and (k := pairs.library_kij(a, b)) > _LARGE_KIJ:
            yield (
                f"{a.name} and {b.name} have no kij here, but the library's is {k:.3g}. Above 30 "
                "bar, the solvent's share of the vapour may be 15 % too high, or far more. Set "
                'kij="library".'
            )


def _on_pure_water(mixture: Mixture, fed: Array) -> Iterator[str]:
    is_water = [c.cas for c, n in zip(mixture.compounds, fed, strict=True) if n > 0] == [WATER]
    if is_water and mixture.method in CUBICS and len(fed) == 1:
        yield (
            f"For pure water, the method {mixture.method} misses the vapour pressure by up to 25 % "
            'and the heat capacity by 10 %. Use the method "steam".'
        )


def _is_acid(compound: Compound) -> bool:
    atoms = compound.atoms or {}
    could_be = atoms.get("O", 0) > 1 and "C" in atoms and "H" in atoms
    return could_be and bool(_ACID_GROUPS & set(compound.unifac_groups or ()))


def _saturation(mixture: Mixture, i: int, sample: Sample) -> float:
    """A vapour's partial pressure over its vapour pressure, or 0 if it cannot condense."""
    compound = mixture.compounds[i]
    if compound.is_ideal_gas or sample.temperature >= compound.temperature_crit:
        return 0.0
    log_partial = math.log(sample.x[i] * sample.pressure)
    return math.exp(min(log_partial - compound.log_vapor_pressure(sample.temperature), 100))
