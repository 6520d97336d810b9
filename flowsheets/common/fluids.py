"""What the flowsheets on the fluid package share: components, feeds and streams."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator
from pyomo.environ import Constraint, Expr_if, Var, exp, units

from flowfly.flowsheets.cases.inputs import FlowsheetInputs, In, Number, Section
from flowfly.flowsheets.cases.modeling import Conditional, Count, new_model
from flowfly.properties import FluidParameterBlock
from flowfly.properties.constants import ENTROPY, FLOW, MASS_FLOW
from flowfly.properties.entries import check_names
from flowfly.properties.fluid import advice, methods
from flowfly.properties.fluid.check import SATURATED
from flowfly.properties.fluid.package import default_datum
from flowfly.properties.phases.activity import ActivityLiquid
from flowfly.properties.phases.mixture import LIQUID, SECOND_LIQUID, Mixture
from flowfly.properties.phases.model import PRESSURE_RANGE
from flowfly.types import Array, Expr, Model, Numeric, Relation, State, Tree

_SUM_TOLERANCE = 1e-6

Liquid = tuple[Relation, Sequence[Expr]]  # whether it is there, and its mole fractions
Fraction = Annotated[Number, Field(ge=0, le=1)]
FluidTemperature = Annotated[float, Field(ge=1, le=2000), In("K")]
FluidPressure = Annotated[float, Field(ge=PRESSURE_RANGE[0], le=PRESSURE_RANGE[1]), In("Pa")]
MoleFlow = Annotated[float, Field(ge=1e-12, le=1e12), In("mol/s")]
MassFlow = Annotated[float, Field(ge=1e-12, le=1e12), In("kg/s")]


class Composition(Section):
    """The flow and the composition of a stream, each by moles or by mass."""

    flow_mol: MoleFlow | None = None
    """Molar flow. Give this or `flow_mass`."""
    flow_mass: MassFlow | None = None
    """Mass flow."""
    mole_frac: dict[str, Fraction] | None = None
    """Mole fractions, by component. Give these or `mass_frac`. A component left out is zero."""
    mass_frac: dict[str, Fraction] | None = None
    """Mass fractions, by component."""

    @model_validator(mode="after")
    def _one_of_each(self) -> Self:
        self.exactly(1, "flow_mol", "flow_mass")
        if self.mole_frac is None and self.mass_frac is None:
            return self  # which only a pure fluid allows
        (key,) = self.exactly(1, "mole_frac", "mass_frac")
        if abs((total := sum(getattr(self, key).values())) - 1) > _SUM_TOLERANCE:
            raise ValueError(f"{key} adds up to {total:.8g}, but must add up to 1.")
        return self

    def check_names(self, components: Sequence[str], prefix: str = "") -> None:
        if len(components) > 1 and self.mole_frac is None and self.mass_frac is None:
            raise ValueError(f"Give exactly one of {prefix}mole_frac and {prefix}mass_frac.")
        for key in ("mole_frac", "mass_frac"):
            for name in getattr(self, key) or ():
                check_names(prefix + key, [name], components, "component")

    def component_flows(self, mixture: Mixture) -> Array:
        fractions = self.mole_frac or self.mass_frac or {mixture.names[0]: 1.0}
        numbers = [fractions.get(name, 0.0) for name in mixture.names]
        return np.array(self.molar_flows(self.flow_mol or self.flow_mass, numbers, mixture))

    def molar_flows(
        self, flow: Numeric, fractions: Sequence[Numeric], mixture: Mixture
    ) -> list[Numeric]:
        """Each component's molar flow, from a flow and fractions on the bases of these inputs."""
        masses = mixture.mw.tolist()
        moles = (
            fractions
            if self.mole_frac
            else [w / mw for w, mw in zip(fractions, masses, strict=True)]
        )
        weights = masses if self.flow_mass else [1.0] * len(masses)
        whole = sum(n * weight for n, weight in zip(moles, weights, strict=True))
        return [flow * n / whole for n in moles]


class FeedInputs(Composition):
    """A single feed, whose keys stand among the flowsheet's own."""

    @model_validator(mode="before")
    @classmethod
    def _one_mole_by_default(cls, given: Any) -> Any:
        if isinstance(given, Mapping) and given.get("flow_mol") is given.get("flow_mass") is None:
            return {**given, "flow_mol": 1.0}
        return given


class Inlet(Section):
    temperature: FluidTemperature | None = None
    """Temperature of the feed. Give two of the inlet's three keys."""
    pressure: FluidPressure | None = None
    """Pressure of the feed."""
    vapor_frac: Fraction | None = None
    """Molar vapour fraction of the feed."""

    @model_validator(mode="after")
    def _is_a_state(self) -> Self:
        self.exactly(2, "temperature", "pressure", "vapor_frac")
        return self


class MethodInputs(FlowsheetInputs):
    """The options of the fluid package, beside its components and its method."""

    vapor_method: Literal["ideal", "peng_robinson", "srk"] | None = None
    """The vapour beside an activity model: `ideal`, by default, `peng_robinson` or `srk`."""
    kij: list[Literal["library"] | tuple[str, str, Number]] = Field(default=[])
    """Binary interaction parameters of a cubic: "library", or a list of [name, name, value] that
    may also hold "library"."""
    binary_parameters: list[dict[str, Any]] = Field(default=[])
    """For `nrtl` or `uniquac`: tables of `pair`, `a_ij`, `a_ji`, `b_ij`, `b_ji` and `alpha`."""
    henry_components: list[str] | None = None
    """The dissolved gases, beside an activity model. By default they are the common gases."""
    henry_constants: list[dict[str, Any]] = Field(default=[])
    """Tables of `gas`, `solvent` and four `coefficients`."""
    component_data: dict[str, dict[str, Any]] = Field(default={})
    """Constants that replace the tabulated ones, by component name."""

    @field_validator("kij", mode="wrap")
    @classmethod
    def _one_form(cls, given: Any, handler: Any) -> Any:
        try:
            return handler([given] if isinstance(given, str) else given)
        except ValueError:
            raise ValueError('must be "library", or a list of it and [name, name, value]') from None

    def package_options(self) -> Tree:
        """Those of the package's options that these inputs hold."""
        return {key: getattr(self, key) for key in methods.OPTIONS if hasattr(self, key)}


class _Components(Section):
    components: list[str]
    """Common names, formulas or CAS numbers. The results use them as typed."""
    property_method: Literal[*methods.METHODS] = "peng_robinson"  # type: ignore[valid-type]
    """The [method](fluids.md#choosing-a-method), or `auto` to have one chosen."""


class FluidInputs(MethodInputs, _Components):
    """The inputs of every flowsheet whose components are named for the fluid package."""

    liquid_phases: Literal[1, 2, "free_water"] = 1
    """The most liquids allowed: 1, 2 or "free_water"."""
    enthalpy_datum: Literal["formation", "sensible"] | None = None
    """`formation`, or `sensible` to count from the ideal gases at 298.15 K. The last is the
    default of `peng_robinson` and the `raoult` methods, except in `compression`."""

    def package_options(self) -> Tree:
        datum = self.enthalpy_datum or default_datum(self.property_method)
        return super().package_options() | {"enthalpy_datum": datum}

    def mixture(self) -> Mixture:
        return methods.make_mixture(**self.package_options())


def new_fluid_model(name: str, inputs: FluidInputs, **options: Any) -> Model:
    """An empty flowsheet with the package `m.fs.properties`."""
    m = new_model(name)
    m.fs.properties = FluidParameterBlock(**inputs.package_options(), **options)
    return m


def specify_flows(m: Model, state: State, given: Composition, prefix: str = "") -> None:
    """Tie a state's component flows to the inputs that begin with `prefix`."""
    mixture, label = m.fs.properties.mixture, prefix.replace(".", "_") or "feed_"
    flow_key, unit = ("flow_mass", MASS_FLOW) if given.flow_mass else ("flow_mol", FLOW)
    fraction_key = "mass_frac" if given.mass_frac else "mole_frac"
    flow, fractions = Var(units=unit), Var(mixture.names, initialize=float(len(mixture.names) == 1))
    m.fs.add_component(label + flow_key, flow)
    m.fs.add_component(label + fraction_key, fractions)
    fractions.fix()
    m.inputs[prefix + flow_key], named = flow, getattr(given, fraction_key) or ()
    m.inputs |= {f"{prefix}{fraction_key}.{j}": fractions[j] for j in named}
    flows = given.molar_flows(flow / unit, list(fractions.values()), mixture)
    rule = {j: state.flow_mol_comp[j] == n * FLOW for j, n in zip(fractions, flows, strict=True)}
    m.fs.add_component(f"{label}flows", Constraint(mixture.names, rule=rule))


def specify_conditions(m: Model, state: State, given: Section, prefix: str = "") -> None:
    """Make an input of each of temperature, pressure and vapour fraction that is given."""
    names = {"temperature": "temperature", "pressure": "pressure", "vapor_frac": "quality"}
    for key, name in names.items():
        if getattr(given, key) is not None:
            m.inputs[prefix + key] = state.component(name)


def fluid_stream(state: State, flow: Expr = None, mole_frac: Expr = None) -> Tree:
    """The results that describe a state, or a phase of it with this flow and composition."""
    flow = state.flow_mol if flow is None else flow
    mole_frac = dict((state.mole_frac_comp if mole_frac is None else mole_frac).items())
    masses = {j: x * state.params.mw_comp[j] for j, x in mole_frac.items()}
    mw = sum(masses.values())
    return {
        "flow_mol": flow,
        "flow_mass": flow * mw,
        "temperature": state.temperature,
        "pressure": state.pressure,
        "mole_frac": mole_frac,
        "mass_frac": {j: mass / mw for j, mass in masses.items()},
    }


def molar_properties(state: State) -> Tree:
    """The enthalpy, entropy and density of all phases together."""
    density = state.dens_mass if state.mixture.liquid.has_volume else None
    return {"enth_mol": state.enth_mol, "entr_mol": state.entr_mol, "dens_mass": density}


def phase_properties(state: State, p: str) -> Tree:
    """The same of one phase, and under an activity model, a liquid's activity coefficients."""
    phase, model = state.phase(p), state.mixture.model(p)
    found = {
        "enth_mol": state.enth_mol if state.config.product_phase else state.enth_mol_phase[p],
        "entr_mol": phase.entr_mol * ENTROPY,
        "dens_mass": phase.dens_mass * units.kg / units.m**3 if model.has_volume else None,
    }
    if isinstance(model, ActivityLiquid):
        logs = model.log_activity_coeff(phase.temperature, phase.x).items()
        found["activity_coeff"] = {state.mixture.names[i]: exp(log) for i, log in logs}
    return found


def phase_stream(state: State, p: str) -> Tree:
    """A phase as a stream. One that is absent has the mixture's composition, and no properties."""
    if p not in state.phases:
        return fluid_stream(state, 0 * FLOW)
    is_there = state.equations.extent(p) >= -SATURATED
    fractions = {
        j: Expr_if(is_there, state.phase_mole_frac[p, j], overall)
        for j, overall in state.mole_frac_comp.items()
    }
    found = phase_properties(state, p)
    if state.mixture.has_root(p):
        found["compress_fact"] = state.compress_fact_phase[p]
    found = {key: x if x is None else Conditional(x, is_there) for key, x in found.items()}
    return fluid_stream(state, state.flow_mol_phase[p], fractions) | found


def liquid_streams(state: State) -> Tree:
    second = {"liquid_2": SECOND_LIQUID} if SECOND_LIQUID in state.phases else {}
    return {key: phase_stream(state, p) for key, p in ({"liquid": LIQUID} | second).items()}


def liquids_of(*states: State) -> list[Liquid]:
    """Each liquid that these states may hold, other than free water."""
    return [
        (state.equations.extent(p) >= -SATURATED, state.phase(p).x)
        for state in states
        for p in state.mixture.liquids
        if state.mixture.model(p) is not state.mixture.free_water
    ]


def method_results(mixture: Mixture, fed: Sequence[Expr], liquids: Sequence[Liquid]) -> Tree:
    """The method in use, and the number of fed pairs that it is likely to get wrong."""

    def any_of(conditions: Iterable[Relation]) -> Expr:
        return Expr_if(sum(Expr_if(condition, 1, 0) for condition in conditions) >= 1, 1, 0)

    counts = dict.fromkeys(advice.doubtful_pairs(mixture), any_of(there for there, _ in liquids))
    for water, gas in advice.gases_in_water(mixture):
        aqueous = any_of(Expr_if(there, x[water], 0) >= 0.5 for there, x in liquids)
        counts.setdefault((min(water, gas), max(water, gas)), aqueous)
    are_fed = [Expr_if(flow <= 0 * FLOW, 0, 1) for flow in fed]
    count = sum(
        (n * are_fed[i] * are_fed[j] for (i, j), n in counts.items()), 0 * units.dimensionless
    )
    return {"property_method": mixture.method, "doubtful_pairs": Count(count)}
